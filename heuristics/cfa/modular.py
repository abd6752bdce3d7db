"""Annealing where links come in levels: lower one, and reroute the demands that no longer fit."""

import numpy as np

from ...core.result import Solution
from ...data.cfa.circuits import Circuits
from ..compiled import Floats, kernel, subkernel
from ..random_numbers import below, uniform
from .annealer import Annealer
from .arrays import change_cost
from .capacities import (
    CONGESTION,
    FULL,
    Capacities,
    add_flow,
    insert,
    measure,
    price_links,
    raise_levels,
    share,
    trim,
    wait_at,
)
from .levels import Levels
from .routing import MOVED, WORK, Routing
from .sizing import Paths
from .state import State, clear_moved, copy, copy_path, copy_paths, neighbour, save_path, shuffle_in

MOST_REMOVED = 6  # demands taken off a link that keeps its level, to free capacity for others
MOST_EXTRA = 2  # demands taken off a lowered link whether they fit or not, for variety
REDRAW_UNUSED = 0.9  # the chance of passing over a link that no demand uses
# the chances of lowering a link, which is what saves; and by more
LOWER = 0.75
LOWER_FAR = 0.4
# the chances of making a neighbour fit to stand in
RAISE_OTHER = 0.3
RELIEVE_OTHER = 0.5


class ModularAnnealer(Annealer):
    """An annealer that also chooses each link's level."""

    def __init__(self, state: State, levels: Levels, circuits: Circuits) -> None:
        super().__init__(state)
        links = len(state.arrays.length)
        demands = len(state.arrays.rate)
        by_link = *np.zeros((5, links), np.int64), *np.zeros((2, links))
        order = np.argsort(circuits.of, kind="stable")
        twin = circuits.first[circuits.of]
        within = np.flatnonzero(np.diff(circuits.of[order]) == 0)
        twin[order[within]] = order[within + 1]
        self._links = Capacities._make(
            (levels, *by_link, np.zeros(demands), twin, circuits.sharers)
        )

    def restart(
        self, paths: Paths, price: Floats, temperature: float, best: Solution | None
    ) -> None:
        """Begin from `paths`, with the capacities of `best` if they are its paths."""
        super().restart(paths, price, temperature, best)
        first, capacity = self._links.levels[:2]
        self._links.level[:] = first[:-1]
        if best is not None and best["paths"] is paths:
            for a, needed in enumerate(best["capacity"]):
                too_small = capacity[first[a] : first[a + 1] - 1] < needed * (1 - 1e-9)
                self._links.level[a] += np.count_nonzero(too_small)

    def _anneal(self, temperature: float, work: int) -> float:
        return _anneal(self._state, self._links, temperature, work, self.record, self._best)

    def capacities(self) -> Floats | None:
        return self._links.levels.capacity[self._links.best_level]


@subkernel
def _remove(state: State, flow: Floats, d: int) -> None:
    """Take demand d off its path, and note that path in the journal."""
    save_path(state, d)
    add_flow(state.routing, d, -state.arrays.rate[d], flow)
    state.routing.hops[d] = 0
    state.routing.km[d] = 0.0


@subkernel
def _remove_users(state: State, links: Capacities, link: int, least: int) -> None:
    """Remove `least` users of a link at random, and more until the rest are within their limits."""
    routing = state.routing
    count = 0
    wait = state.routing.wait[link]
    for d in range(len(routing.hops)):
        for i in range(routing.hops[d]):
            if routing.path[d, i] == link:
                count = shuffle_in(state.chosen, count, d, state.stream)
    routing.counters[WORK] += 2 * len(routing.hops)
    for rank in range(count):
        d = state.chosen[rank]
        now = wait_at(links.levels, links.level[link], links.flow[link])
        if rank < least or now == FULL or now - wait > links.slack[d]:
            _remove(state, links.flow, d)


@subkernel
def ruin(state: State, links: Capacities) -> None:
    """Lower a link, perhaps raise a neighbour in its place, and remove demands from both."""
    stream = state.stream
    level = links.level
    link = below(stream, len(level))
    while links.least_slack[link] == np.inf and uniform(stream) < REDRAW_UNUSED:
        link = below(stream, len(level))
    other = neighbour(state.graph, link, stream)
    bought = level[link] - links.levels.first[link]
    if bought > 0 and uniform(stream) < LOWER:
        level[link] -= 1 + below(stream, bought) * (uniform(stream) < LOWER_FAR)
        links.ceiling[link] = level[link]
        share(links.levels.first, links.twin, level, link)
        share(links.levels.first, links.twin, links.ceiling, link)
        for _ in range(links.sharers[link]):
            _remove_users(state, links, link, below(stream, MOST_EXTRA + 1))
            link = links.twin[link]
    else:
        _remove_users(state, links, link, 1 + below(stream, MOST_REMOVED))
    if other != link and uniform(stream) < RAISE_OTHER:
        level[other] = min(level[other] + 1, links.ceiling[other])
        share(links.levels.first, links.twin, level, other)
    if other != link and uniform(stream) < RELIEVE_OTHER:
        _remove_users(state, links, other, 1 + below(stream, MOST_REMOVED))


@subkernel
def remove_all(state: State, links: Capacities) -> None:
    """Take every demand off its path."""
    for d in range(len(state.routing.hops)):
        if state.routing.hops[d] > 0:
            _remove(state, links.flow, d)


@subkernel
def begin_move(state: State, links: Capacities) -> None:
    """Note the levels to return to, and allow any."""
    clear_moved(state)
    for a in range(len(links.level)):
        links.old_level[a] = links.level[a]
        links.ceiling[a] = links.levels.first[a + 1] - 1


@subkernel
def next_removed(state: State, rank: int) -> int:
    """Draw the removed demand that is routed after `rank` others, a large one sooner."""
    rate = state.arrays.rate
    removed = state.moved
    left = state.routing.counters[MOVED] - rank
    one = rank + below(state.stream, left)
    two = rank + below(state.stream, left)
    pick = one if rate[removed[one]] > rate[removed[two]] else two
    removed[rank], removed[pick] = removed[pick], removed[rank]
    return int(removed[rank])


@subkernel
def _recreate(state: State, links: Capacities) -> bool:
    """Route the removed demands anew; say whether every limit holds."""
    arrays = state.arrays
    routing = state.routing
    if not raise_levels(arrays, routing, links):
        return False
    for rank in range(routing.counters[MOVED]):
        d = next_removed(state, rank)
        price_links(state, links, d)
        if not insert(state, links, d):
            return False
    trim(arrays, routing, links, state.stream)
    return True


@subkernel
def take_back(state: State, links: Capacities) -> None:
    """Return to the plan before the move."""
    for d in state.moved[: state.routing.counters[MOVED]]:
        add_flow(state.routing, d, -state.arrays.rate[d], links.flow)
        copy_path(state.old, d, state.routing)
        add_flow(state.routing, d, state.arrays.rate[d], links.flow)
    copy(links.old_level, len(links.level), links.level)
    measure(state.arrays, state.routing, links)


@subkernel
def costs(state: State, links: Capacities) -> tuple[float, float]:
    """Return the true cost, and that with congestion, which guides moves that buy nothing."""
    arrays = state.arrays
    routing = state.routing
    cost = 0.0
    congestion = 0.0
    for a in range(len(links.level)):
        cost += links.levels.cost[links.level[a]]
        congestion += CONGESTION * arrays.price[a] * links.flow[a]
    for d in range(len(routing.hops) if arrays.change_price > 0 else 0):
        cost += change_cost(arrays, d, routing.path[d, : routing.hops[d]])
    return cost, cost + congestion


@kernel
def _anneal(
    state: State, links: Capacities, temperature: float, work: int, record: float, best: Routing
) -> float:
    """Do about `work` units of moves. Keep any plan that beats `record`; return the record."""
    routing = state.routing
    current = np.inf
    links.flow.fill(0.0)
    for d in range(len(routing.hops)):
        add_flow(routing, d, state.arrays.rate[d], links.flow)
    routing.counters[WORK] = 0
    first = True
    while routing.counters[WORK] < work:
        begin_move(state, links)
        if current < np.inf:
            ruin(state, links)
        elif not first:  # the start fits no levels, so all is routed anew
            remove_all(state, links)
        first = False
        fits = _recreate(state, links)
        cost, guide = costs(state, links)
        if fits and cost < record:
            record = cost
            copy(links.level, len(links.level), links.best_level)
            copy_paths(routing, best)
        if fits and guide <= current - temperature * np.log(uniform(state.stream)):
            current = guide
        else:
            take_back(state, links)
    return record
