"""Fitting one state's demands into given capacities, or finding a row that those capacities break.

Overloaded links grow dearer round by round, as in an augmented Lagrangean. If the demands' shortest
paths at those prices cost more than the capacities earn, no routing fits: a metric inequality.
"""

import numpy as np

from ...compiled import Floats, kernel, subkernel
from ...paths import grow, trace
from ...random_numbers import below, uniform
from .arrays import Network
from .cuts import cut_row, set_excess, tightest
from .routes import NOISE, Routes, adopt, lateness, load, reroute, rise
from .store import NORMAL, table_of, take_up

FITS, REFUTED, UNDECIDED = range(3)
# of a link's overload moves its knee, each way
RISE = 0.7
FALL = 0.3
# for overload, as it lasts or is gone
FIRST_FINE = 1.0
FINE_RISE = 1.25
FINE_FALL = 0.97
NEAR = 1.5  # with a smaller overload in all, single demands are packed and no trees are grown
SWEEP_WORTH = 8  # rounds of packing take about as long as one of trees
EXACT = 8.0  # demands on each overloaded link that search the whole network, in a round
DEEPENING = 6  # further rounds once the prices refute, for a row that is broken by more
CUT_SEARCHES = 6  # in one look for a cut
TIGHT = 0.97  # a cut this full is blamed if the demands do not fit
MARGIN = 1e-6  # by which a row must be broken


@kernel
def set_rooms(network: Network, routes: Routes, s: int, capacity: Floats) -> None:
    """Work out what each link may carry, and its delay when it does."""
    for a in range(len(routes.room)):
        size = capacity[network.circuit[a]]
        room = network.cap[s] * size
        if s == 0 and network.spare > 0:
            room = max(min(room, size - network.spare), 0.0)
            routes.delay[a] = network.propagation[a] + network.k1 / max(size - room, network.spare)
        routes.room[a] = routes.knee[a] = -1.0 if network.shut[s, a] else room
        routes.fine[a] = FIRST_FINE


@subkernel
def _faults(network: Network, routes: Routes, s: int) -> int:
    """Count the overloaded links and the late demands."""
    count = 0
    for a in range(len(routes.room)):
        count += routes.flow[s, a] > max(routes.room[a], 0.0) + NOISE
    for d in range(len(network.limit) if s == 0 and network.spare > 0 else 0):
        count += lateness(network, routes, d) > 0
    return count


@subkernel
def _sweep(network: Network, routes: Routes, s: int) -> float:
    """Offer each demand its path in the trees at the present prices; return what those cost."""
    flow = routes.flow[s]
    price = routes.price
    tree = routes.tree
    paid = 0.0
    for a in range(len(flow)):
        price[a] = rise(flow[a], 1e-3, routes.room[a], routes.knee[a], 0.0)
    path = routes.store.path[table_of(s)]
    taken = routes.store.hops[table_of(s)]
    rate = network.rate[network.traffic[s]]
    roots = len(network.root)
    start = below(routes.stream, roots)
    for step in range(roots):
        r = (start + step) % roots
        grow(network.graph, price, network.root[r], routes.goal, 0, tree)
        farthest = 0.0
        for d in network.member[network.first[r] : network.first[r + 1]]:
            if rate[d] > 0:
                least = tree.distance[network.target[d]]
                own = 0.0
                paid = paid + rate[d] * least
                farthest = max(farthest, least)
                for i in range(taken[d]):
                    own += price[path[d, i]]
                if own > least * (1 + 1e-9):
                    hops = trace(network.graph, tree.via, network.target[d], routes.found)
                    adopt(network, routes, s, d, hops, False)
        for v in range(len(tree.distance)):
            routes.distance[r, v] = min(tree.distance[v], farthest)
    routes.work[0] += 2 * roots * len(flow) + len(network.member)
    return paid


@subkernel
def _relieve(network: Network, routes: Routes, s: int, exact: float) -> None:
    """Reroute the late demands, and some of those on each overloaded link."""
    flow = routes.flow[s]
    count = len(network.member)
    path = routes.store.path[table_of(s)]
    taken = routes.store.hops[table_of(s)]
    rate = network.rate[network.traffic[s]]
    start = below(routes.stream, count)
    for step in range(count):
        d = (start + step) % count
        chance = 0.0
        for i in range(taken[d] if rate[d] > 0 else 0):
            a = path[d, i]
            if flow[a] > routes.room[a] + NOISE:
                chance += exact * max(rate[d], 1.0) / flow[a] + (routes.room[a] <= 0)
        late = s == 0 and network.spare > 0 and lateness(network, routes, d) > 0
        if late or (chance > 0 and uniform(routes.stream) < chance):
            reroute(network, routes, s, d)
    routes.work[0] += count


@subkernel
def _metric_row(network: Network, routes: Routes, s: int, capacity: Floats) -> float:
    """Give each link the least weight that keeps the trees' distances; return what they earn."""
    row = routes.row
    graph = network.graph
    earned = 0.0
    row[:] = 0.0
    for a in range(len(routes.room)):
        weight = 0.0
        for r in range(len(network.root) if routes.room[a] >= 0 else 0):
            weight = max(
                weight, routes.distance[r, graph.far[a]] - routes.distance[r, graph.near[a]]
            )
        row[network.circuit[a]] += weight * network.cap[s]
        earned += weight * network.cap[s] * capacity[network.circuit[a]]
    return earned


@subkernel
def _out_of_reach(network: Network, routes: Routes, capacity: Floats, idle: bool) -> bool:
    """Seek a demand that the circuits in use cannot serve in time. It needs one of a few others.

    Its traffic says how much of one. For an `idle` demand, which has none, the row is a guess.
    """
    graph = network.graph
    weight = routes.weight
    row = routes.row
    tree = routes.tree
    for d in range(len(network.limit)):
        unbuilt = False
        for i in range(routes.store.hops[NORMAL, d] if network.limit[d] < np.inf else 0):
            unbuilt |= capacity[network.circuit[routes.store.path[NORMAL, d, i]]] == 0
        if not unbuilt or idle != (network.rate[0, d] == 0):
            continue
        for a in range(len(weight)):
            weight[a] = network.propagation[a] if capacity[network.circuit[a]] > 0 else np.inf
        grow(graph, weight, network.source[d], routes.goal, 0, tree)
        if tree.distance[network.target[d]] < network.limit[d]:
            continue
        for a in range(len(weight)):
            weight[a] = tree.distance[graph.near[a]] + network.propagation[a]
        row[:] = 0.0
        for a in range(len(weight)):  # as the first unbuilt link of a path
            if capacity[network.circuit[a]] == 0 and weight[a] < network.limit[d]:
                grow(graph, network.propagation, graph.far[a], routes.goal, 0, tree)
                if weight[a] + tree.distance[network.target[d]] <= network.limit[d] * (1 + 1e-8):
                    row[network.circuit[a]] = network.cap[0]
        row[-1] = network.cap[0] * network.spare if idle else network.rate[0, d]
        return True
    return False


@subkernel
def _fullest_cut(network: Network, routes: Routes, s: int, capacity: Floats, least: float) -> bool:
    """Seek a cut through an overloaded link that is fuller than `least`, and leave its row."""
    flow = routes.flow[s]
    room = routes.room
    graph = network.graph
    row = routes.row
    set_excess(network, s, room, routes.cuts)
    for _ in range(CUT_SEARCHES):
        link = -1
        most = 0.0
        for a in range(len(flow)):
            over = (flow[a] - max(room[a], 0.0)) * uniform(routes.stream)
            if over > most:
                link = a
                most = over
        if link < 0:
            return False
        routes.work[0] += len(routes.found) ** 2 // 2
        excess = tightest(routes.cuts, graph.near[link], graph.far[link], routes.stream)
        if excess > 0 or least < 1:
            cut_row(network, s, routes.cuts.inside, row)
            earned = 0.0
            for c in range(len(capacity)):
                earned += row[c] * capacity[c]
            if row[-1] > least * earned:
                row[-1] = row[-1] if least > 1 else max(row[-1], earned * (1 + 10 * MARGIN))
                return True
    return False


@subkernel
def _guess_row(network: Network, routes: Routes, s: int, capacity: Floats) -> None:
    """Leave a row that asks for a little more capacity where the demands did not fit."""
    if s == 0 and network.spare > 0 and _out_of_reach(network, routes, capacity, True):
        return
    if _fullest_cut(network, routes, s, capacity, TIGHT):
        return
    flow = routes.flow[s]
    room = routes.room
    weight = routes.weight
    for a in range(len(flow)):
        weight[a] = room[a] - routes.knee[a] + routes.fine[a] - FIRST_FINE
    for d in range(len(network.limit) if s == 0 and network.spare > 0 else 0):
        for i in range(routes.store.hops[NORMAL, d] if lateness(network, routes, d) > 0 else 0):
            weight[routes.store.path[NORMAL, d, i]] += 1.0
    routes.row[:] = 0.0
    for a in range(len(flow)):
        routes.row[network.circuit[a]] += weight[a]
        least = capacity[network.circuit[a]] * (1 + 10 * MARGIN) + MARGIN
        routes.row[-1] += weight[a] * (least + max(flow[a] - max(room[a], 0.0), 0.0))


@kernel
def fit(network: Network, routes: Routes, s: int, capacity: Floats, effort: int) -> int:
    """Reroute until state s fits. If it does not, leave a row that these capacities break.

    Every plan meets that row if the answer is REFUTED. With a negative `effort`, only demands on
    overloaded links move, and no row is left.
    """
    set_rooms(network, routes, s, capacity)
    routes.work[0] += len(routes.room)
    if _faults(network, routes, s) == 0:
        return FITS
    if effort > 0 and _fullest_cut(network, routes, s, capacity, 1 + MARGIN):
        return REFUTED
    take_up(routes.store, s)
    flow = routes.flow[s]
    room = routes.room
    knee = routes.knee
    fine = routes.fine
    verdict = UNDECIDED
    spent = 0
    deepening = 0
    most = 1 + MARGIN
    for done in range(abs(effort)):
        overload = 0.0
        for a in range(len(flow)):
            overload += max(flow[a] - max(room[a], 0.0), 0.0)
        sweeping = effort > 0 and (overload > NEAR or deepening > 0 or done % 16 == 15)
        for a in range(len(flow)):
            over = flow[a] - max(room[a], 0.0)
            if sweeping or effort < 0:
                knee[a] = min(knee[a] - over * (RISE if over > 0 else FALL), room[a])
            fine[a] = max(
                fine[a] * (FINE_RISE if over > NOISE and not sweeping else FINE_FALL), FIRST_FINE
            )
        if sweeping:
            paid = _sweep(network, routes, s)
            ratio = paid / (_metric_row(network, routes, s, capacity) + 1e-300)
            deepening += ratio > most or deepening > 0
            routes.row[-1] = paid
            for c in range(len(routes.row) if ratio > most else 0):
                routes.deepest[c] = routes.row[c]
            most = max(most, ratio)
        if deepening > DEEPENING:
            break
        _relieve(network, routes, s, EXACT if effort > 0 else np.inf)
        spent += SWEEP_WORTH if sweeping else 1
        if _faults(network, routes, s) == 0:
            verdict = FITS
            break
        timing = s == done == 0 and network.spare > 0
        late = timing and _out_of_reach(network, routes, capacity, False)
        if late or (sweeping and _fullest_cut(network, routes, s, capacity, 1 + MARGIN)):
            verdict = REFUTED
            break
        if spent >= abs(effort) or (timing and _out_of_reach(network, routes, capacity, True)):
            break
    if verdict == UNDECIDED and deepening:
        verdict = REFUTED
        for c in range(len(routes.row)):
            routes.row[c] = routes.deepest[c]
    elif verdict == UNDECIDED and effort > 0:
        _guess_row(network, routes, s, capacity)
    load(network, routes, s)
    return verdict
