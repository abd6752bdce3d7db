"""Fitting one state's demands into given capacities, or finding a row that those capacities break.

Overloaded links grow dearer round by round, as in an augmented Lagrangean. If the demands' shortest
paths at those prices cost more than the capacities earn, no routing fits: that is a metric
inequality (Iri, 1971; Onaga and Kakusho, 1971). Once little overload is left, single demands are
packed under rising penalties.

A kernel that finds a row leaves it in `routes.row`.
"""

import numpy as np

from ..compiled import Floats, kernel, subkernel
from ..paths import grow, trace
from ..penalties import adapted
from ..random_numbers import below, uniform
from .arrays import Network
from .cuts import cut_row, set_excess, tightest
from .mending import enforce_rules, mend_rules
from .params import PARAMS
from .path_rules import NO_ROW, all_hold
from .reach import out_of_reach, rule_out_of_reach
from .rerouting import reroute
from .routes import NOISE, Routes, adopt, joining_price, lateness, sum_flows
from .store import NORMAL, table_of, take_up

# The verdicts on a state.
FITS = 0
REFUTED = 1  # every plan meets the row that these capacities break
UNDECIDED = 2  # the row is a guess

SHUT = -1.0  # the room on a link that no demand may take
LEAST_BREACH = 1e-6  # the share by which a row must be broken
SMALL_RATE = 1e-3  # whose price on a link is the marginal one


@subkernel
def _has_limits(network: Network, s: int) -> bool:
    """Whether any RTT limit holds in a state."""
    return s == 0 and network.spare > 0


@subkernel
def _has_rules(network: Network, s: int) -> bool:
    """Whether any rule on paths holds in a state."""
    return s == 0 and len(network.rules.limit) > 0


@kernel
def set_rooms(network: Network, routes: Routes, s: int, capacity: Floats) -> None:
    """Ready the `routes` for state `s` of a `network` whose circuits have this `capacity`.

    It works out what each link may carry and its delay when it does, and resets its price. In the
    normal state, the ledger of any rules starts anew too.
    """
    for a in range(len(routes.room)):
        size = capacity[network.circuit[a]]
        room = network.cap[s] * size
        if _has_limits(network, s):
            room = max(min(room, size - network.spare), 0.0)
            routes.delay[a] = network.propagation[a] + network.k1 / max(size - room, network.spare)
        routes.room[a] = SHUT if network.shut[s, a] else room
        routes.knee[a] = routes.room[a]
        routes.penalty[a] = PARAMS.least_penalty
    if _has_rules(network, s):
        sum_flows(network, routes, s)
        for r in range(len(network.rules.limit)):
            routes.ledger.penalty[r] = network.rules.least_penalty[r]


@subkernel
def _all_fit(network: Network, routes: Routes, s: int) -> bool:
    """Whether no link is overloaded, no demand is late, and no rule is broken."""
    for a in range(len(routes.room)):
        if routes.flow[s, a] > max(routes.room[a], 0.0) + NOISE:
            return False
    if _has_limits(network, s):
        for d in range(len(network.limit)):
            if lateness(network, routes, d) > 0:
                return False
    return s > 0 or all_hold(routes.ledger)


@subkernel
def _sweep(network: Network, routes: Routes, s: int) -> float:
    """Offer each demand its path in the trees at the present prices; return what those cost."""
    flow = routes.flow[s]
    price = routes.price
    tree = routes.tree
    for a in range(len(flow)):
        price[a] = joining_price(flow[a], SMALL_RATE, routes.room[a], routes.knee[a], 0.0)
    path = routes.store.path[table_of(s)]
    own_hops = routes.store.hops[table_of(s)]
    rate = network.rate[network.traffic[s]]
    roots = len(network.root)
    start = below(routes.stream, roots)
    paid = 0.0
    for step in range(roots):
        r = (start + step) % roots
        grow(network.graph, price, network.root[r], routes.goal, 0, tree)
        farthest = 0.0
        for d in network.member[network.first[r] : network.first[r + 1]]:
            if rate[d] > 0:
                least = tree.distance[network.target[d]]
                paid += rate[d] * least
                farthest = max(farthest, least)
                own = 0.0
                for i in range(own_hops[d]):
                    own += price[path[d, i]]
                if own > least * (1 + 1e-9):
                    hops = trace(network.graph, tree.via, network.target[d], routes.found)
                    adopt(network, routes, s, d, hops, False)
        for v in range(len(tree.distance)):
            routes.distance[r, v] = min(tree.distance[v], farthest)
    routes.spent.work += 2 * roots * len(flow) + len(network.member)
    return paid


@subkernel
def _relieve(network: Network, routes: Routes, s: int, rerouted: float) -> None:
    """Reroute about `rerouted` demands on each overloaded link, and all that break a limit."""
    flow = routes.flow[s]
    demands = len(network.member)
    path = routes.store.path[table_of(s)]
    own_hops = routes.store.hops[table_of(s)]
    rate = network.rate[network.traffic[s]]
    has_limits = _has_limits(network, s)
    start = below(routes.stream, demands)
    for step in range(demands):
        d = (start + step) % demands
        chance = 0.0
        if rate[d] > 0:
            for i in range(own_hops[d]):
                a = path[d, i]
                if flow[a] > routes.room[a] + NOISE:
                    chance += rerouted * max(rate[d], 1.0) / flow[a]
                    if routes.room[a] <= 0:
                        chance += 1.0
        late = has_limits and lateness(network, routes, d) > 0
        if late or (chance > 0 and uniform(routes.stream) < chance):
            reroute(network, routes, s, d)
    routes.spent.work += demands
    if _has_rules(network, s):
        mend_rules(network, routes, PARAMS.rule_growth)


@subkernel
def _metric_row(network: Network, routes: Routes, s: int, capacity: Floats) -> float:
    """Give each link the least weight that keeps the trees' distances; return what they earn."""
    row = routes.row
    graph = network.graph
    distance = routes.distance
    earned = 0.0
    row[:] = 0.0
    for a in range(len(routes.room)):
        weight = 0.0
        if routes.room[a] >= 0:
            for r in range(len(network.root)):
                weight = max(weight, distance[r, graph.far[a]] - distance[r, graph.near[a]])
        row[network.circuit[a]] += weight * network.cap[s]
        earned += weight * network.cap[s] * capacity[network.circuit[a]]
    return earned


@subkernel
def _any_out_of_reach(network: Network, routes: Routes, s: int, capacity: Floats) -> bool:
    """Whether some demand, idle or not, needs a circuit that is not built."""
    if not _has_limits(network, s):
        return False
    busy = out_of_reach(network, routes, capacity, False)
    return busy or out_of_reach(network, routes, capacity, True)


@subkernel
def _full_cut(network: Network, routes: Routes, s: int, capacity: Floats, guess: bool) -> bool:
    """Seek an overfull cut through an overloaded link, and leave its row.

    For a `guess`, one that is nearly full will do, and its row asks for a little more than it has.
    """
    flow = routes.flow[s]
    room = routes.room
    graph = network.graph
    row = routes.row
    fullness = PARAMS.blamed_fullness if guess else 1 + LEAST_BREACH
    set_excess(network, s, room, routes.cuts)
    for _ in range(PARAMS.overload_searches):
        link = -1
        most = 0.0
        for a in range(len(flow)):
            overload = (flow[a] - max(room[a], 0.0)) * uniform(routes.stream)
            if overload > most:
                link = a
                most = overload
        if link < 0:
            return False
        routes.spent.work += len(routes.found) ** 2 // 2
        excess = tightest(routes.cuts, graph.near[link], graph.far[link], routes.stream)
        if excess > 0 or guess:
            cut_row(network, s, routes.cuts.inside, row)
            earned = 0.0
            for c in range(len(capacity)):
                earned += row[c] * capacity[c]
            if row[-1] > fullness * earned:
                if guess:
                    row[-1] = max(row[-1], earned * (1 + 10 * LEAST_BREACH))
                return True
    return False


@subkernel
def _blame_for_rules(routes: Routes) -> None:
    """Add weight to the links that meeting the rules has overloaded; to all, if none has any."""
    weight = routes.weight
    total = 0.0
    for a in range(len(weight)):
        if routes.flow[0, a] > max(routes.room[a], 0.0) + NOISE:
            weight[a] += 1.0
        total += weight[a]
    if total <= 0:
        weight[:] = 1.0


@subkernel
def _guess_row(network: Network, routes: Routes, s: int, capacity: Floats) -> None:
    """Leave a row that asks for a little more capacity where the demands did not fit."""
    if _has_limits(network, s) and out_of_reach(network, routes, capacity, True):
        return
    if _full_cut(network, routes, s, capacity, True):
        return
    flow = routes.flow[s]
    room = routes.room
    weight = routes.weight
    for a in range(len(flow)):  # how much dearer each link has grown
        weight[a] = room[a] - routes.knee[a] + routes.penalty[a] - PARAMS.least_penalty
    if _has_limits(network, s):
        for d in range(len(network.limit)):
            if lateness(network, routes, d) > 0:
                for i in range(routes.store.hops[NORMAL, d]):
                    weight[routes.store.path[NORMAL, d, i]] += 1.0
    if _has_rules(network, s):
        _blame_for_rules(routes)
    routes.row[:] = 0.0
    for a in range(len(flow)):
        routes.row[network.circuit[a]] += weight[a]
        a_little_more = capacity[network.circuit[a]] * (1 + 10 * LEAST_BREACH) + LEAST_BREACH
        routes.row[-1] += weight[a] * (a_little_more + max(flow[a] - max(room[a], 0.0), 0.0))


@subkernel
def _move_knees(routes: Routes, s: int) -> None:
    """Make the overloaded links dearer and the others cheaper: the step in the multipliers."""
    flow = routes.flow[s]
    for a in range(len(flow)):
        overload = flow[a] - max(routes.room[a], 0.0)
        share = PARAMS.knee_fall if overload > 0 else PARAMS.knee_rise
        routes.knee[a] = min(routes.knee[a] - overload * share, routes.room[a])


@subkernel
def _adapt_penalties(routes: Routes, s: int, packing: bool) -> None:
    """Lower the penalties, except that a round of `packing` raises those of overloaded links."""
    flow = routes.flow[s]
    for a in range(len(flow)):
        overloaded = flow[a] - max(routes.room[a], 0.0) > NOISE
        factor = PARAMS.penalty_growth if overloaded and packing else PARAMS.penalty_decay
        routes.penalty[a] = adapted(routes.penalty[a], factor, PARAMS.least_penalty, np.inf)


@subkernel
def _overload(routes: Routes, s: int) -> float:
    """Return the sum of the links' overloads."""
    flow = routes.flow[s]
    overload = 0.0
    for a in range(len(flow)):
        overload += max(flow[a] - max(routes.room[a], 0.0), 0.0)
    return overload


@kernel
def fit(network: Network, routes: Routes, s: int, capacity: Floats, effort: int) -> int:
    """Move the `routes` of state `s` of a `network` until they fit each circuit's `capacity`.

    It gives up after the work of `effort` rounds of packing, and returns the verdict. Unless that
    is FITS, it leaves a row that these capacities break.
    """
    set_rooms(network, routes, s, capacity)
    routes.spent.work += len(routes.room)
    if _all_fit(network, routes, s):
        return FITS
    if _full_cut(network, routes, s, capacity, False):
        return REFUTED
    take_up(routes.store, s)
    verdict = UNDECIDED
    spent = 0
    sweeps_since_refuted = 0
    deepest_ratio = 1 + LEAST_BREACH  # of what the demands pay to what the capacities earn
    for number in range(effort):
        sweeping = (
            _overload(routes, s) > PARAMS.packing_overload
            or sweeps_since_refuted > 0
            or (number + 1) % PARAMS.sweep_interval == 0
        )
        _adapt_penalties(routes, s, not sweeping)
        if sweeping:
            _move_knees(routes, s)
            paid = _sweep(network, routes, s)
            ratio = paid / (_metric_row(network, routes, s, capacity) + 1e-300)
            routes.row[-1] = paid
            if ratio > deepest_ratio or sweeps_since_refuted > 0:
                sweeps_since_refuted += 1
            if ratio > deepest_ratio:
                deepest_ratio = ratio
                for c in range(len(routes.row)):
                    routes.deepest[c] = routes.row[c]
        if sweeps_since_refuted > PARAMS.deepening:
            break
        _relieve(network, routes, s, PARAMS.rerouted)
        spent += PARAMS.sweep_rounds if sweeping else 1
        if _all_fit(network, routes, s):
            verdict = FITS
            break
        if number == 0 and _has_rules(network, s):
            rule = rule_out_of_reach(network, routes, capacity)
            if rule != NO_ROW:
                enforce_rules(network, routes)
                return UNDECIDED if rule == network.rules.cost_row else REFUTED
        check_reach = number == 0 and _has_limits(network, s)
        unreached = check_reach and out_of_reach(network, routes, capacity, False)
        if unreached or (sweeping and _full_cut(network, routes, s, capacity, False)):
            verdict = REFUTED
            break
        if spent >= effort or (check_reach and out_of_reach(network, routes, capacity, True)):
            break
    if verdict != FITS and _has_rules(network, s):
        enforce_rules(network, routes)
        if verdict == UNDECIDED and _all_fit(network, routes, s):
            verdict = FITS
    if verdict == UNDECIDED and sweeps_since_refuted > 0:
        verdict = REFUTED
        for c in range(len(routes.row)):
            routes.row[c] = routes.deepest[c]
    elif verdict == UNDECIDED:
        _guess_row(network, routes, s, capacity)
    sum_flows(network, routes, s)
    return verdict


@kernel
def fit_with_few_moves(network: Network, routes: Routes, s: int, capacity: Floats) -> bool:
    """Say whether the `routes` of state `s` of a `network` soon fit each circuit's `capacity`.

    Only the late demands and those on overloaded links move, and no row is left.
    """
    set_rooms(network, routes, s, capacity)
    routes.spent.work += len(routes.room)
    if _all_fit(network, routes, s):
        return True
    take_up(routes.store, s)
    fits = False
    for number in range(PARAMS.tidy_effort):
        _adapt_penalties(routes, s, True)
        _move_knees(routes, s)
        _relieve(network, routes, s, np.inf)
        fits = _all_fit(network, routes, s)
        if fits or (number == 0 and _any_out_of_reach(network, routes, s, capacity)):
            break
    sum_flows(network, routes, s)
    return fits
