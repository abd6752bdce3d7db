"""What a modeller's rules add to each link's weight, when one demand seeks a path.

A shortest path sees only costs by link. A row within the demand, such as a limit on its hops, is
not of that kind. So each path that breaks it raises a multiplier, which steers the next one.
"""

import numpy as np

from ..compiled import Ints, subkernel
from ..paths import grow, trace
from ..random_numbers import uniform
from .params import RULES
from .state import State
from .terms import Rows, Terms, shift

MOST_REFUND = 0.999  # of a link's own weight may be paid back, so that rounding leaves it positive
FADED = 1e-300  # a smaller multiplier becomes 0, as subnormal numbers are slow


@subkernel
def _lightest_leg(state: State, start: int, end: int, path: Ints) -> int:
    """Trace the lightest path between two nodes; return its hops, or -1."""
    grow(state.graph, state.weight, start, state.goal, 0, state.tree)
    state.routing.counts.work += 6 * len(state.weight)
    if state.tree.distance[end] == np.inf:
        return -1
    return trace(state.graph, state.tree.via, end, path)


@subkernel
def _confine(state: State, terms: Terms, d: int, link: int) -> None:
    """Close all but one simple path over `link` to demand d, if a short search finds one."""
    graph = state.graph
    arrays = state.arrays
    link_cost = terms.link_cost
    weight = state.weight
    source = arrays.source[d]
    target = arrays.target[d]
    tail = graph.near[link]
    head = graph.far[link]
    if head in (source, tail) or tail == target:
        return
    for a in range(len(link_cost)):
        shut = link_cost[a] == np.inf or graph.far[a] == head or graph.far[a] == target
        weight[a] = np.inf if shut else arrays.length[a] * (1 + uniform(state.stream))
    before = _lightest_leg(state, source, tail, state.found)
    if before < 0:
        return
    for a in range(len(link_cost)):
        shut = link_cost[a] == np.inf or graph.far[a] == source
        for passed in state.found[:before]:
            shut |= graph.far[a] == graph.far[passed]
        weight[a] = np.inf if shut else arrays.length[a] * (1 + uniform(state.stream))
    after = _lightest_leg(state, head, target, state.kept)
    if after < 0:
        return
    link_cost.fill(np.inf)
    link_cost[link] = 0.0
    for a in state.found[:before]:
        link_cost[a] = 0.0
    for a in state.kept[:after]:
        link_cost[a] = 0.0


@subkernel
def set_link_costs(state: State, terms: Terms, d: int, path: Ints) -> None:
    """Write `terms.link_cost` for demand `d`, which is not booked and was on `path`.

    No link pays back more than carrying the demand costs. One that would is reached by a detour.
    """
    table = terms.table
    arrays = state.arrays
    link_cost = terms.link_cost
    slot = table.slot[d]
    rate = arrays.rate[d]
    wanted = -1
    most_withheld = 0.0
    for a in range(len(link_cost)):
        if rate > table.room[a] or (slot >= 0 and table.closed[slot, a]):
            link_cost[a] = np.inf
            continue
        cost = shift(terms, a, rate, False)
        if slot >= 0 and table.column[slot, a] >= 0:
            cost += shift(terms, table.column[slot, a], 1.0, False)
        link_cost[a] = max(cost, -MOST_REFUND * rate * arrays.length[a])
        if cost < link_cost[a] and state.closing[a] == 0:
            withheld = (link_cost[a] - cost) * uniform(state.stream)  # so that the choice varies
            if withheld > most_withheld:
                wanted = a
                most_withheld = withheld
    state.routing.counts.work += 2 * len(link_cost) + table.entries.first[len(link_cost)]
    if wanted >= 0:
        crossed = False
        for a in path:
            crossed |= a == wanted
        if crossed or uniform(state.stream) < RULES.detour:
            _confine(state, terms, d, wanted)


@subkernel
def steer(terms: Terms, d: int, path: Ints) -> bool:
    """Steer demand `d` away from its own rows that its booked `path` breaks; say if it does."""
    table = terms.table
    entries = table.entries
    rows = terms.rows
    if table.slot[d] < 0:
        return False
    broken = False
    for a in path:
        j = table.column[table.slot[d], a]
        if j < 0:
            continue
        for i in entries.row[entries.first[j] : entries.first[j + 1]]:
            if rows.own[i] and rows.ledger.excess[i] > rows.tolerance[i]:
                # A row is met once for each of its links, and these share one leap.
                leap = RULES.steering_leap ** (1 / len(path))
                first = RULES.first_steering * rows.first_penalty[i]
                rows.steering[i] = max(leap * rows.steering[i], first)
                broken = True
    return broken


@subkernel
def fade_steering(rows: Rows) -> None:
    """Lower the steering multipliers of the `rows` after a move, to their penalties at most."""
    for i, steering in enumerate(rows.steering):
        kept = min(RULES.steering_memory * steering, rows.ledger.penalty[i])
        rows.steering[i] = kept if steering > FADED else 0.0
