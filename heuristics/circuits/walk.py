"""Annealing over purchases, with a pool of rows in place of routing.

A move lowers or raises a few neighbouring circuits, repairs the rows that this breaks, and trims.
Every few moves, a search for overfull cuts adds to the pool. Only a purchase that would be the best
so far is routed, and one that does not fit adds a row too. So the walk learns what is needed, as
the master problem does in Benders's decomposition (1962).
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ..compiled import Floats, Ints, kernel, subkernel
from ..penalties import adapted
from ..random_numbers import below, uniform
from ..records import new_record, record_type
from .arrays import Levels, Network
from .charges import charge_and_breach
from .cuts import cut_row, set_excess, tightest
from .fitting import FITS, REFUTED, UNDECIDED, fit
from .params import PARAMS
from .path_rules import NO_ROW
from .pool import EXPIRED_SLACK, NEVER, Pool, add_row, level_for, repair, set_level, trim
from .reach import rule_out_of_reach
from .routes import LEAST_GAIN, Routes, nearby_link
from .shared_rules import best_level
from .store import NORMAL

LEAST_EXCESS = 1e-7  # of a cut that counts as overfull
PAUSED = UNDECIDED + 1  # the verdict on the states, if some are yet to be routed


class Progress:
    """Where a walk stands."""

    best_cost: float  # of the best plan known; only cheaper purchases are routed
    candidate_cost: float  # infinite while there is no candidate
    cut_interval: float  # moves between two searches for cuts
    routing_credit: float  # the work that routing may yet take
    margin: float  # the share by which each row is raised
    pause_at: int  # the work at which a pass over the states pauses
    resume_at: int  # the place in `states` where the search for cuts then goes on


ProgressRecord: TypeAlias = Annotated[Progress, record_type(Progress)]


class Walk(NamedTuple):
    """All that one annealer reads and writes."""

    network: Network
    levels: Levels
    pool: Pool
    routes: Routes
    states: Ints  # those that failed lately come first
    candidate: Ints  # the levels of the cheapest purchase that no cut refutes, until it is routed
    needed: Floats  # workspace, by circuit
    progress: ProgressRecord


def new_walk(network: Network, levels: Levels, pool: Pool, routes: Routes) -> Walk:
    """Return a walk among the `levels` of a `network`, from the purchase in `pool` and `routes`."""
    progress = new_record(Progress)
    progress.best_cost = np.inf
    progress.candidate_cost = np.inf
    progress.cut_interval = 1.0
    return Walk(
        network=network,
        levels=levels,
        pool=pool,
        routes=routes,
        states=np.arange(len(network.cap)),
        candidate=pool.level.copy(),
        needed=np.zeros(len(pool.level)),
        progress=progress,
    )


@subkernel
def _cost_and_breach(levels: Levels, level: Ints) -> tuple[float, float]:
    """Return what a purchase costs, and by how much it breaks a modeller's rules."""
    cost = 0.0
    for c in range(len(level)):
        cost += levels.cost[level[c]]
    if len(levels.allowed) == 0:
        return cost, 0.0
    excess = levels.charges.excess
    for rule in range(len(excess)):
        excess[rule] = -levels.allowed[rule]
    for c in range(len(level)):
        for rule in range(len(excess)):
            excess[rule] += levels.usage[level[c], rule]
    charge, breach = charge_and_breach(levels.charges)
    return cost + charge, breach


@subkernel
def _cost(levels: Levels, level: Ints) -> float:
    cost, _ = _cost_and_breach(levels, level)
    return cost


@subkernel
def _overdue(walk: Walk) -> bool:
    """Whether the caller must get its turn. It takes a large network with many states."""
    return bool(walk.pool.counters.work + walk.routes.spent.work > walk.progress.pause_at)


@subkernel
def _separate_state(walk: Walk, s: int) -> bool:
    """Add the row of a cut that is overfull in state `s`, and say whether one was found.

    It is sought through the links that have failed there, or else through any.
    """
    network = walk.network
    pool = walk.pool
    routes = walk.routes
    graph = network.graph
    links = len(network.circuit)
    nodes = len(routes.found)
    margin = walk.progress.margin
    sample = routes.found  # of the failed links
    failed = 0
    for a in range(links):
        if not network.shut[s, a]:
            routes.room[a] = network.cap[s] * pool.capacity[network.circuit[a]] / (1 + margin)
            continue
        routes.room[a] = 0.0
        if not network.shut[0, a]:
            failed += 1
            sample[below(pool.stream, min(failed, nodes))] = a
            sample[min(failed, nodes) - 1] = a
    set_excess(network, s, routes.room, routes.cuts)
    searches = min(2 * failed, PARAMS.cut_searches) if failed else PARAMS.cut_searches
    for search in range(searches):
        a = below(pool.stream, links)
        if failed:
            a = sample[search % min(failed, nodes)]
        pool.counters.work += nodes**2 // 2 + len(network.source) // 4
        if tightest(routes.cuts, graph.near[a], graph.far[a], pool.stream) > LEAST_EXCESS:
            cut_row(network, s, routes.cuts.inside, routes.row)
            add_row(pool, routes.row, NEVER, margin)
            return True
    return False


@subkernel
def _separate_rule(walk: Walk) -> bool:
    """Add the reach row of a rule on paths that the purchase cannot meet; say if there is one."""
    pool = walk.pool
    routes = walk.routes
    work_before = routes.spent.work
    rule = rule_out_of_reach(walk.network, routes, pool.capacity)
    pool.counters.work += routes.spent.work - work_before
    if rule == NO_ROW:
        return False
    is_guess = rule == walk.network.rules.cost_row
    expiry = pool.counters.moves + PARAMS.guess_life if is_guess else NEVER
    add_row(pool, routes.row, expiry, walk.progress.margin)
    return True


@subkernel
def _separate(walk: Walk) -> bool:
    """Add a rule's reach row, or the rows of some overfull cuts; say whether there were any."""
    if _separate_rule(walk):
        return True
    progress = walk.progress
    start = progress.resume_at
    progress.resume_at = 0
    found = 0
    for step in range(len(walk.states)):
        place = (start + step) % len(walk.states)
        if _overdue(walk):
            progress.resume_at = place
            break
        if _separate_state(walk, walk.states[place]):
            found += 1
        if found >= PARAMS.cuts_at_once:
            break
    return found > 0


@subkernel
def _mend(walk: Walk) -> bool:
    """Meet the rows at any cost. If that cannot be, the guessed rows and the margin lapse."""
    pool = walk.pool
    pool.held[:] = False
    mended = repair(walk.levels, pool, np.inf)
    for r in range(pool.counters.rows):
        if not mended:
            pool.slack[r] += walk.progress.margin
        guessed = pool.expiry[r] != NEVER
        if guessed and (pool.expiry[r] < pool.counters.moves or not mended):
            pool.slack[r] = EXPIRED_SLACK
            pool.bound_at[r] = -1
    if not mended:
        walk.progress.margin = 0.0
    return mended


@subkernel
def _route(walk: Walk) -> int:
    """Route every state in the present capacities, or add the row of the first that fails."""
    pool = walk.pool
    states = walk.states
    effort_span = PARAMS.most_effort - PARAMS.least_effort
    effort = PARAMS.least_effort + int(effort_span * uniform(pool.stream) ** 2)
    for place in range(len(states)):
        if _overdue(walk):
            return PAUSED
        s = states[place]
        verdict = fit(walk.network, walk.routes, s, pool.capacity, effort)
        if verdict != FITS:
            expiry = NEVER if verdict == REFUTED else pool.counters.moves + PARAMS.guess_life
            add_row(pool, walk.routes.row, expiry, walk.progress.margin)
            for later in range(place, 0, -1):
                states[later] = states[later - 1]
            states[0] = s
            return verdict
    return FITS


@subkernel
def _set_needed(walk: Walk, fits: bool) -> None:
    """Work out the capacity that the flows need on each circuit. `fits` is whether they do now."""
    network = walk.network
    capacity = walk.pool.capacity
    needed = walk.needed
    needed[:] = 0.0
    for s in range(len(network.cap)):
        for a in range(len(network.circuit)):
            c = network.circuit[a]
            flow = walk.routes.flow[s, a]
            needed[c] = max(needed[c], flow / network.cap[s])
            if s == 0 and network.spare > 0 and flow > 0:  # less capacity would slow it
                needed[c] = max(needed[c], capacity[c], 0.0 if fits else flow + network.spare)
    if network.spare == 0:
        return
    store = walk.routes.store
    for d in range(len(network.limit)):
        if network.rate[0, d] == 0 and network.limit[d] < np.inf:  # it waits, though it has no flow
            for i in range(store.hops[NORMAL, d]):
                c = network.circuit[store.path[NORMAL, d, i]]
                needed[c] = max(needed[c], capacity[c], 0.0 if fits else 2 * network.spare)


@subkernel
def _cover_flows(walk: Walk, fits: bool) -> float:
    """Make the levels that the flows need the candidate, and return their cost."""
    levels = walk.levels
    _set_needed(walk, fits)
    may_fall = len(levels.allowed) == 0  # a lower level might break a rule
    for c in range(len(walk.needed)):
        now = walk.pool.level[c]
        level = level_for(levels, c, walk.needed[c])
        if level > now:
            level = best_level(levels, walk.pool.shared, c, now, level)
        falls = may_fall and levels.cost[level] < levels.cost[now]
        rises = not fits and level > now
        walk.candidate[c] = level if falls or rises else now
    return _cost(levels, walk.candidate)


@subkernel
def _lower_level(levels: Levels, pool: Pool, c: int) -> int:
    """Draw a level for circuit c: its lowest, any lower one, or the next lower one."""
    lowest = int(levels.first[c])
    now = int(pool.level[c])
    draw = uniform(pool.stream)
    if draw >= PARAMS.falling_chance:
        return max(now - 1, lowest)
    fallen = lowest + below(pool.stream, now - lowest)
    return lowest if draw < PARAMS.emptying_chance else fallen


@subkernel
def _higher_level(network: Network, levels: Levels, pool: Pool, c: int, a: int) -> int:
    """Draw a level for circuit c that matches a circuit near link a, or takes its traffic too."""
    merging = uniform(pool.stream) < PARAMS.merging_chance
    wanted = pool.capacity[network.circuit[nearby_link(network.graph, pool.stream, a)]]
    if merging:
        wanted += pool.capacity[c]
    level = level_for(levels, c, wanted)
    if level <= pool.level[c]:
        level = pool.level[c] + 1 + below(pool.stream, PARAMS.most_raised)
    return int(min(level, levels.first[c + 1] - 1))


@subkernel
def _disturb(network: Network, levels: Levels, pool: Pool) -> None:
    """Lower or raise a few circuits that lie near each other, and hold them there."""
    stream = pool.stream
    a = below(stream, len(network.circuit))
    lowering = uniform(stream) < PARAMS.first_lowering_chance
    for _ in range(1 + int(PARAMS.most_disturbed * uniform(stream) ** 2)):
        for _ in range(PARAMS.circuit_draws):
            c = network.circuit[a]
            if not pool.held[c] and (pool.level[c] > levels.first[c] or not lowering):
                break
            a = nearby_link(network.graph, stream, a)
        if lowering:
            level = _lower_level(levels, pool, c)
        else:
            level = _higher_level(network, levels, pool, c, a)
        if not pool.held[c]:
            set_level(levels, pool, c, level)
        pool.held[c] = True
        a = nearby_link(network.graph, stream, a)
        lowering = uniform(stream) < PARAMS.lowering_chance


@subkernel
def _adapt_penalty(pool: Pool, breach: float, mean_cost: float) -> float:
    """Return the next move's penalty for a unit of breach of the rules on several circuits."""
    penalty = pool.shared.penalty
    factor = PARAMS.breach_growth if breach > 0 else PARAMS.breach_decay
    penalty.relative = adapted(
        penalty.relative, factor, PARAMS.least_breach_penalty, PARAMS.most_breach_penalty
    )
    penalty.absolute = penalty.relative * mean_cost
    return penalty.absolute


@subkernel
def _move(network: Network, levels: Levels, pool: Pool, temperature: float) -> bool:
    """Disturb, repair and trim. Keep the outcome, and say so, if it is new and accepted."""
    counters = pool.counters
    circuits = len(pool.level)
    before, breach = _cost_and_breach(levels, pool.level)
    mean_cost = abs(before) / circuits
    penalty = _adapt_penalty(pool, breach, mean_cost)
    accepted = before + penalty * breach - temperature * np.log(uniform(pool.stream))
    counters.moves += 1
    for c in range(circuits):
        pool.old_level[c] = pool.level[c]
        pool.held[c] = False
    for r in range(counters.rows):
        pool.old_slack[r] = pool.slack[r]
    for rule in range(len(levels.allowed)):
        pool.shared.old_excess[rule] = pool.shared.excess[rule]
    counters.work += counters.rows // 20 + circuits + 20
    _disturb(network, levels, pool)
    disturbed = _cost(levels, pool.level)
    trimmable = abs(disturbed - before) + mean_cost  # about what trimming may win back
    if repair(levels, pool, accepted - disturbed + trimmable):
        trim(levels, pool)
        cost, breach = _cost_and_breach(levels, pool.level)
        if cost + penalty * breach <= accepted:
            for c in range(circuits):
                if pool.level[c] != pool.old_level[c]:
                    return True
    for c in range(circuits):
        pool.level[c] = pool.old_level[c]
        pool.capacity[c] = levels.capacity[pool.level[c]]
    for r in range(counters.rows):
        pool.slack[r] = pool.old_slack[r]
    for rule in range(len(levels.allowed)):
        pool.shared.excess[rule] = pool.shared.old_excess[rule]
    return False


@subkernel
def _keep_as_candidate(walk: Walk, cost: float) -> None:
    walk.progress.candidate_cost = cost
    for c in range(len(walk.candidate)):
        walk.candidate[c] = walk.pool.level[c]


@subkernel
def _go_to_candidate(walk: Walk) -> None:
    for c in range(len(walk.candidate)):
        set_level(walk.levels, walk.pool, c, walk.candidate[c])


@subkernel
def _route_candidate(walk: Walk) -> bool:
    """Route the candidate, mending it while it may yet be the best; say if that gave a plan."""
    progress = walk.progress
    _go_to_candidate(walk)
    progress.candidate_cost = np.inf
    for attempt in range(PARAMS.repairs):
        mended = _mend(walk)
        cost, breach = _cost_and_breach(walk.levels, walk.pool.level)
        if not mended or breach > 0 or cost >= progress.best_cost - LEAST_GAIN * abs(cost):
            break
        work_before = walk.routes.spent.work
        verdict = _route(walk)
        progress.routing_credit -= walk.routes.spent.work - work_before
        if verdict == PAUSED:  # the states that fit by now will take no time in the next slice
            _keep_as_candidate(walk, cost)
            break
        if verdict == FITS:
            progress.best_cost = _cover_flows(walk, True)
            return True
        if _cover_flows(walk, False) < progress.best_cost and attempt >= PARAMS.repairs_by_rows:
            _go_to_candidate(walk)  # buy what the overloads need
    return False


@subkernel
def _meet_cuts(walk: Walk) -> bool:
    """Seek overfull cuts and mend them in turn, and say whether that came to an end."""
    repairs = 0
    while repairs < PARAMS.repairs and _separate(walk) and _mend(walk):
        repairs += 1
    factor = PARAMS.interval_decay if repairs else PARAMS.interval_growth
    interval = walk.progress.cut_interval * factor
    walk.progress.cut_interval = min(max(interval, 1.0), PARAMS.longest_interval)
    return repairs < PARAMS.repairs


@kernel
def anneal(walk: Walk, temperature: float, work: int) -> bool:
    """Do about `work` units of moves at a `temperature`, and route any candidate.

    Says whether the candidate and the routes of the `walk` are then the best plan.
    """
    levels = walk.levels
    pool = walk.pool
    progress = walk.progress
    counters = pool.counters
    counters.work = 0
    walk.routes.spent.work = 0
    progress.pause_at = work + PARAMS.overrun
    unchecked = 0  # moves that were taken since the last search for cuts
    _mend(walk)
    while counters.work < work:
        work_before = counters.work
        if _move(walk.network, levels, pool, temperature):
            unchecked += 1
        cost, breach = _cost_and_breach(levels, pool.level)
        to_beat = min(progress.best_cost, progress.candidate_cost) - LEAST_GAIN * abs(cost)
        if (breach == 0 and cost < to_beat) or unchecked >= progress.cut_interval:
            unchecked = 0
            met = _meet_cuts(walk)
            cost, breach = _cost_and_breach(levels, pool.level)
            if met and breach == 0 and cost < to_beat:
                _keep_as_candidate(walk, cost)
        progress.routing_credit += PARAMS.routing_share * (counters.work - work_before)
    progress.pause_at = counters.work + PARAMS.overrun
    if progress.candidate_cost < progress.best_cost and progress.routing_credit > 0:
        return _route_candidate(walk)
    return False
