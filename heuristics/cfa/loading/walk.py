"""Annealing over purchases, with a pool of rows in place of routing.

Every few moves, a search for overfull cuts adds to the pool. Only a purchase that would be the best
so far is routed, and one that does not fit adds a row too. So the walk learns what is needed.
"""

from typing import NamedTuple

import numpy as np

from ...compiled import Floats, Ints, kernel, subkernel
from ...random_numbers import below, uniform
from .arrays import Levels, Network
from .cover import CLOCK, COUNT, GONE, WORK, Cover, add_row, level_for, repair, set_level, trim
from .cuts import cut_row, set_excess, tightest
from .fitting import FITS, REFUTED, UNDECIDED, fit, set_rooms
from .routes import Routes
from .store import NORMAL

LIFE = 20_000  # moves for which a guessed row holds
EFFORT = (150, 900)  # of a fit
REPAIRS = 12  # of one purchase, as cuts turn up
PATIENT = 5  # of those by the rows alone, once it is being routed
SEARCHES = 12  # for cuts in a state with no failure
# for the moves between those, as they find none or some
LONGER = 1.2
SHORTER = 0.8
MOST_SPAN = 300.0
ROUTING_SHARE = 1.5  # of work may go into routing for each unit of the walk
GAIN = 1e-9  # a smaller relative gain is rounding
FINE = 3.0  # for a broken rule, in mean costs of a circuit
OVERRUN = 25_000_000  # of work beyond a slice, at which a pass over the states pauses
RECORD, HOPE, SPAN, CREDIT, MARGIN, PAUSE, NEXT = range(7)
PAUSED = UNDECIDED + 1  # the verdict on the states, if some are yet to be routed


class Walk(NamedTuple):
    """`hope` is the cheapest purchase that no cut refutes, until it is routed.

    `figures` are the cost of the best plan and of that one, the moves between searches for cuts,
    the work that routing may yet take, the share by which each row is raised, the work at which
    to pause, and the place in `states` where the search for cuts goes on after a pause.
    """

    network: Network
    levels: Levels
    cover: Cover
    routes: Routes
    states: Ints  # those that failed lately come first
    hope: Ints
    needed: Floats
    figures: Floats


@subkernel
def cost_of(levels: Levels, level: Ints) -> tuple[float, float]:
    """Return what the levels cost, and by how much they break the rules."""
    cost = 0.0
    broken = 0.0
    for c in range(len(level)):
        cost += levels.cost[level[c]]
    for rule in range(len(levels.allowed)):
        used = 0.0
        for c in range(len(level)):
            used += levels.usage[level[c], rule]
        broken += max(used - levels.allowed[rule], 0.0)
    return cost, broken


@subkernel
def _overdue(walk: Walk) -> bool:
    """Whether the caller must get its turn. It takes a large network with many states."""
    return bool(walk.cover.counters[WORK] + walk.routes.work[0] > walk.figures[PAUSE])


@subkernel
def _separate(walk: Walk) -> bool:
    """Add the rows of some overfull cuts, and say whether there were any."""
    network = walk.network
    cover = walk.cover
    routes = walk.routes
    graph = network.graph
    links = len(network.circuit)
    margin = walk.figures[MARGIN]
    found = 0
    start = int(walk.figures[NEXT])
    walk.figures[NEXT] = 0
    for step in range(len(walk.states)):
        place = (start + step) % len(walk.states)
        if _overdue(walk):
            walk.figures[NEXT] = place
            break
        s = walk.states[place]
        set_rooms(network, routes, s, cover.capacity)
        failed = 0
        for a in range(links):
            routes.room[a] = network.cap[s] * cover.capacity[network.circuit[a]] / (1 + margin)
            routes.room[a] *= not network.shut[s, a]
            if network.shut[s, a] and not network.shut[0, a]:
                failed += 1
                routes.found[below(cover.stream, min(failed, len(routes.found)))] = a
                routes.found[min(failed, len(routes.found)) - 1] = a
        set_excess(network, s, routes.room, routes.cuts)
        for k in range(min(2 * failed, SEARCHES) if failed else SEARCHES):
            a = below(cover.stream, links)
            a = routes.found[k % min(failed, len(routes.found))] if failed else a
            cover.counters[WORK] += len(routes.found) ** 2 // 2 + len(network.source) // 4
            if tightest(routes.cuts, graph.near[a], graph.far[a], cover.stream) > 1e-7:
                cut_row(network, s, routes.cuts.inside, routes.row)
                add_row(cover, routes.row, 0, margin)
                found += 1
                break
        if found >= 4:
            break
    return found > 0


@subkernel
def _mend(walk: Walk) -> bool:
    """Meet the rows at any cost. If that cannot be, the guessed rows and the margin lapse."""
    cover = walk.cover
    cover.held[:] = False
    mended = repair(walk.levels, cover, np.inf)
    for r in range(cover.counters[COUNT]):
        cover.slack[r] += 0.0 if mended else walk.figures[MARGIN]
        if cover.expiry[r] > 0 and (cover.expiry[r] < cover.counters[CLOCK] or not mended):
            cover.slack[r] = GONE
            cover.bound_at[r] = -1
    walk.figures[MARGIN] *= mended
    return mended


@subkernel
def _route(walk: Walk) -> int:
    """Route every state in the present capacities, or add the row of the first that fails."""
    cover = walk.cover
    states = walk.states
    routes = walk.routes
    effort = EFFORT[0] + int((EFFORT[1] - EFFORT[0]) * uniform(cover.stream) ** 2)
    for i in range(len(states)):
        if _overdue(walk):
            return PAUSED
        s = states[i]
        verdict = fit(walk.network, routes, s, cover.capacity, effort)
        if verdict > FITS:
            expiry = 0 if verdict == REFUTED else cover.counters[CLOCK] + LIFE
            add_row(cover, routes.row, expiry, walk.figures[MARGIN])
            for j in range(i, 0, -1):
                states[j] = states[j - 1]
            states[0] = s
            return verdict
    return FITS


@subkernel
def _cover_flows(walk: Walk, fits: bool) -> float:
    """Set `hope` to the levels that the states' flows need, and return their cost."""
    network = walk.network
    levels = walk.levels
    cover = walk.cover
    needed = walk.needed
    needed[:] = 0.0
    for s in range(len(network.cap)):
        for a in range(len(network.circuit)):
            c = network.circuit[a]
            flow = walk.routes.flow[s, a]
            needed[c] = max(needed[c], flow / network.cap[s])
            if s == 0 and network.spare > 0 and flow > 0:  # less would slow it
                needed[c] = max(needed[c], cover.capacity[c], 0.0 if fits else flow + network.spare)
    store = walk.routes.store
    for d in range(len(network.limit) if network.spare > 0 else 0):
        if network.rate[0, d] == 0 and network.limit[d] < np.inf:  # it waits, though it has no flow
            for i in range(store.hops[NORMAL, d]):
                c = network.circuit[store.path[NORMAL, d, i]]
                needed[c] = max(needed[c], cover.capacity[c], 0.0 if fits else 2 * network.spare)
    for c in range(len(needed)):
        level = level_for(levels, c, needed[c])
        cheaper = levels.cost[level] < levels.cost[cover.level[c]] and len(levels.allowed) == 0
        walk.hope[c] = level if cheaper or (level > cover.level[c] and not fits) else cover.level[c]
    return cost_of(levels, walk.hope)[0]


@subkernel
def _nearby(network: Network, stream: Ints, a: int) -> int:
    """Draw a link that leaves one of the ends of link a."""
    graph = network.graph
    v = graph.near[a] if uniform(stream) < 0.5 else graph.far[a]
    degree = graph.first[v + 1] - graph.first[v]
    return int(graph.link[graph.first[v] + below(stream, degree)]) if degree else a


@subkernel
def _disturb(network: Network, levels: Levels, cover: Cover) -> None:
    """Lower or raise a few circuits that lie near each other, and hold them there."""
    stream = cover.stream
    a = below(stream, len(network.circuit))
    lowering = uniform(stream) < 0.7
    for _ in range(1 + int(4 * uniform(stream) ** 2)):
        for _ in range(4):
            c = network.circuit[a]
            if not cover.held[c] and (cover.level[c] > levels.first[c] or not lowering):
                break
            a = _nearby(network, stream, a)
        first = levels.first[c]
        now = cover.level[c]
        kind = uniform(stream)
        if lowering:
            level = first + below(stream, now - first) if kind < 0.4 else max(now - 1, first)
            level = first if kind < 0.2 else level
        else:
            like = cover.capacity[network.circuit[_nearby(network, stream, a)]]
            level = level_for(levels, c, like + cover.capacity[c] * (kind < 0.3))
            level = min(
                level if level > now else now + 1 + below(stream, 4), levels.first[c + 1] - 1
            )
        if not cover.held[c]:
            set_level(levels, cover, c, level)
        cover.held[c] = True
        a = _nearby(network, stream, a)
        lowering = uniform(stream) < 0.55


@subkernel
def _move(network: Network, levels: Levels, cover: Cover, most: float, fine: float) -> bool:
    """Disturb, repair and trim. Keep the outcome, and say so, if it is new and costs no more."""
    counters = cover.counters
    before = cost_of(levels, cover.level)[0]
    counters[CLOCK] += 1
    for c in range(len(cover.level)):
        cover.old_level[c] = cover.level[c]
        cover.held[c] = False
    for r in range(counters[COUNT]):
        cover.old_slack[r] = cover.slack[r]
    counters[WORK] += counters[COUNT] // 20 + len(cover.level) + 20
    _disturb(network, levels, cover)
    now = cost_of(levels, cover.level)[0]
    if repair(levels, cover, most - now + abs(now - before) + fine / FINE):
        trim(levels, cover)
        now, broken = cost_of(levels, cover.level)
        for c in range(len(cover.level) if now + fine * broken <= most else 0):
            if cover.level[c] != cover.old_level[c]:
                return True
    for c in range(len(cover.level)):
        cover.level[c] = cover.old_level[c]
        cover.capacity[c] = levels.capacity[cover.level[c]]
    for r in range(counters[COUNT]):
        cover.slack[r] = cover.old_slack[r]
    return False


@subkernel
def _realise(walk: Walk) -> bool:
    """Route the hope, mending it while it may yet be the best; say whether that gave a plan."""
    levels = walk.levels
    cover = walk.cover
    figures = walk.figures
    for c in range(len(cover.level)):
        set_level(levels, cover, c, walk.hope[c])
    figures[HOPE] = np.inf
    for attempt in range(REPAIRS):
        mended = _mend(walk)
        cost, broken = cost_of(levels, cover.level)
        if not mended or broken > 0 or cost >= figures[RECORD] - GAIN * abs(cost):
            break
        before = walk.routes.work[0]
        verdict = _route(walk)
        figures[CREDIT] -= walk.routes.work[0] - before
        if verdict == PAUSED:  # the states that fit by now will take no time in the next slice
            figures[HOPE] = cost
            for c in range(len(cover.level)):
                walk.hope[c] = cover.level[c]
            break
        if verdict == FITS:
            figures[RECORD] = _cover_flows(walk, True)
            return True
        for c in range(len(cover.level) if _cover_flows(walk, False) < figures[RECORD] else 0):
            if attempt >= PATIENT:  # buy what the overloads need
                set_level(levels, cover, c, walk.hope[c])
    return False


@kernel
def wander(walk: Walk, temperature: float, work: int) -> bool:
    """Do about `work` units of moves. Say whether `hope` and the routes are then the best plan."""
    levels = walk.levels
    cover = walk.cover
    figures = walk.figures
    pending = 0
    counters = cover.counters
    figures[PAUSE] = work + OVERRUN
    _mend(walk)
    while counters[WORK] + walk.routes.work[0] < work:
        cost, broken = cost_of(levels, cover.level)
        fine = FINE * abs(cost) / len(cover.level)
        before = counters[WORK]
        most = cost + fine * broken - temperature * np.log(uniform(cover.stream))
        pending += _move(walk.network, levels, cover, most, fine)
        cost, broken = cost_of(levels, cover.level)
        least = min(figures[RECORD], figures[HOPE]) - GAIN * abs(cost)
        if (broken == 0 and cost < least) or pending >= figures[SPAN]:
            tries = 0
            pending = 0
            while tries < REPAIRS and _separate(walk) and _mend(walk):
                tries += 1
            figures[SPAN] = min(max(figures[SPAN] * (SHORTER if tries else LONGER), 1.0), MOST_SPAN)
            cost, broken = cost_of(levels, cover.level)
            if broken == 0 and cost < least and tries < REPAIRS:
                figures[HOPE] = cost
                for c in range(len(cover.level)):
                    walk.hope[c] = cover.level[c]
        figures[CREDIT] += ROUTING_SHARE * (counters[WORK] - before)
    figures[PAUSE] = counters[WORK] + walk.routes.work[0] + OVERRUN
    return bool(figures[HOPE] < figures[RECORD] and figures[CREDIT] > 0) and _realise(walk)
