"""What a modeller's rules add to each link's weight, when one demand seeks a path."""

import numpy as np

from ..compiled import Ints, subkernel
from ..paths import grow, trace
from ..random_numbers import uniform
from .routing import WORK
from .state import State
from .terms import Terms, shift

DETOUR = 0.4  # the chance of going out of the way for a link that pays the demand to cross it
# a broken row's first price, in first fines, and its growth
FIRST_LEAD = 0.1
LEAD_LEAP = 3.0
ALMOST = 0.999  # of a link's own weight may be paid back, so that rounding leaves none negative


@subkernel
def _lightest_leg(state: State, start: int, end: int, path: Ints) -> int:
    """Trace the lightest path between two nodes; return its hops, or -1."""
    grow(state.graph, state.weight, start, state.goal, 0, state.tree)
    state.routing.counters[WORK] += 6 * len(state.weight)
    reached = state.tree.distance[end] < np.inf
    return trace(state.graph, state.tree.via, end, path) if reached else -1


@subkernel
def _confine(state: State, terms: Terms, d: int, link: int) -> None:
    """Close all but one simple path over `link` to demand d, if a short search finds one."""
    graph = state.graph
    arrays = state.arrays
    toll = terms.toll
    weight = state.weight
    source = arrays.source[d]
    target = arrays.target[d]
    tail = graph.near[link]
    head = graph.far[link]
    if head in (source, tail) or tail == target:
        return
    for a in range(len(toll)):
        shut = toll[a] == np.inf or graph.far[a] == head or graph.far[a] == target
        weight[a] = np.inf if shut else arrays.length[a] * (1 + uniform(state.stream))
    before = _lightest_leg(state, source, tail, state.found)
    if before < 0:
        return
    for a in range(len(toll)):
        shut = toll[a] == np.inf or graph.far[a] == source
        for passed in state.found[:before]:
            shut |= graph.far[a] == graph.far[passed]
        weight[a] = np.inf if shut else arrays.length[a] * (1 + uniform(state.stream))
    after = _lightest_leg(state, head, target, state.kept)
    if after < 0:
        return
    toll.fill(np.inf)
    toll[link] = 0.0
    for a in state.found[:before]:
        toll[a] = 0.0
    for a in state.kept[:after]:
        toll[a] = 0.0


@subkernel
def set_tolls(state: State, terms: Terms, d: int, path: Ints) -> None:
    """Write the tolls of demand d, which is not booked and was on `path`.

    None pays back more than carrying the demand costs. A link that would is reached by a detour.
    """
    table = terms.table
    arrays = state.arrays
    toll = terms.toll
    slot = table.slot[d]
    rate = arrays.rate[d]
    wanted = -1
    keenest = 0.0
    for a in range(len(toll)):
        if rate > table.room[a] or (slot >= 0 and table.closed[slot, a]):
            toll[a] = np.inf
            continue
        cost = shift(terms, a, rate, False)
        if slot >= 0 and table.column[slot, a] >= 0:
            cost += shift(terms, table.column[slot, a], 1.0, False)
        toll[a] = max(cost, -ALMOST * rate * arrays.length[a])
        if cost < toll[a] and terms.closing[a] == 0:
            keenness = (toll[a] - cost) * uniform(state.stream)
            if keenness > keenest:
                wanted = a
                keenest = keenness
    state.routing.counters[WORK] += 2 * len(toll) + table.first[len(toll)]
    if wanted >= 0:
        crossed = False
        for a in path:
            crossed |= a == wanted
        if crossed or uniform(state.stream) < DETOUR:
            _confine(state, terms, d, wanted)


@subkernel
def steer(terms: Terms, d: int, path: Ints) -> bool:
    """Raise the lead of each of demand d's own rows that its booked path breaks; say if any."""
    table = terms.table
    rows = terms.rows
    broken = False
    for a in path[: len(path) * (table.slot[d] >= 0)]:
        j = table.column[table.slot[d], a]
        for entry in range(table.first[j], table.first[j + 1] if j >= 0 else 0):
            i = table.row[entry]
            if rows.own[i] and rows.excess[i] > rows.noise[i]:
                # A row is met once for each of its links, and these share one leap.
                leap = LEAD_LEAP ** (1 / len(path))
                rows.lead[i] = max(leap * rows.lead[i], FIRST_LEAD * rows.unit[i])
                broken = True
    return broken
