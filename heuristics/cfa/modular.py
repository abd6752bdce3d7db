"""Annealing where links come in levels: lower one, and reroute the demands that no longer fit.

That is ruin and recreate (Schrimpf, Schneider, Stamm-Wilbrandt and Dueck, 2000). Every plan that it
keeps meets the RTT limits. One kernel serves with and without a modeller's rules.
"""

from typing import NamedTuple

import numpy as np

from ...data.cfa.circuits import Circuits
from ..compiled import Floats, kernel, subkernel
from ..random_numbers import below, uniform
from .annealer import Annealer
from .arrays import change_cost
from .capacities import (
    FULL,
    Capacities,
    add_flow,
    insert,
    measure,
    new_capacities,
    price_links,
    raise_levels,
    share,
    trim,
    wait_at,
)
from .levels import Levels
from .params import LEVELS
from .routing import Routing
from .sizing import Paths
from .state import State, clear_moved, copy, copy_path, copy_paths, neighbour, save_path, shuffle_in
from .steering import fade_steering, set_link_costs, steer
from .terms import Terms, adapt, book, book_all, holds, rebook, resize, shift


class ModularAnnealer(Annealer):
    """An annealer that also chooses among the `levels` of each of the `circuits`."""

    def __init__(self, state: State, terms: Terms, levels: Levels, circuits: Circuits) -> None:
        super().__init__(state, terms)
        self._links = new_capacities(levels, circuits, len(state.arrays.rate))

    def restart(self, paths: Paths, multipliers: Floats, capacities: Floats | None) -> None:
        super().restart(paths, multipliers, capacities)
        levels = self._links.levels
        self._links.level[:] = levels.first[:-1]
        if capacities is None:
            return
        for a, needed in enumerate(capacities):
            below_highest = levels.capacity[levels.first[a] : levels.first[a + 1] - 1]
            self._links.level[a] += np.count_nonzero(below_highest < needed * (1 - 1e-9))

    def anneal(self, temperature: float, work: int) -> None:
        self.record = _anneal(
            self._state, self._links, self._terms, temperature, work, self.record, self._best
        )
        adapt(self._terms)

    def capacities(self) -> Floats | None:
        return self._links.levels.capacity[self._links.best_level]


class _Costs(NamedTuple):
    """A plan's true cost, and that with congestion, which guides the moves that buy nothing."""

    true: float
    guiding: float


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
    routing.counts.work += 2 * len(routing.hops)
    for rank in range(count):
        d = state.chosen[rank]
        now = wait_at(links.levels, links.level[link], links.flow[link])
        if rank < least or now == FULL or now - wait > links.slack[d]:
            _remove(state, links.flow, d)


@subkernel
def _ruin(state: State, links: Capacities) -> None:
    """Lower a link, perhaps raise a neighbour in its place, and remove demands from both."""
    stream = state.stream
    level = links.level
    link = below(stream, len(level))
    while links.least_slack[link] == np.inf and uniform(stream) < LEVELS.redraw_unused:
        link = below(stream, len(level))
    other = neighbour(state.graph, link, stream)
    bought = level[link] - links.levels.first[link]
    if bought > 0 and uniform(stream) < LEVELS.lower:
        level[link] -= 1
        further = below(stream, bought)
        if uniform(stream) < LEVELS.lower_far:
            level[link] -= further
        links.ceiling[link] = level[link]
        share(links.levels.first, links.twin, level, link)
        share(links.levels.first, links.twin, links.ceiling, link)
        for _ in range(links.sharers[link]):
            _remove_users(state, links, link, below(stream, LEVELS.most_extra + 1))
            link = links.twin[link]
    else:
        _remove_users(state, links, link, 1 + below(stream, LEVELS.most_removed))
    if other != link and uniform(stream) < LEVELS.raise_neighbour:
        level[other] = min(level[other] + 1, links.ceiling[other])
        share(links.levels.first, links.twin, level, other)
    if other != link and uniform(stream) < LEVELS.relieve_neighbour:
        _remove_users(state, links, other, 1 + below(stream, LEVELS.most_removed))


@subkernel
def _remove_all(state: State, links: Capacities) -> None:
    for d in range(len(state.routing.hops)):
        if state.routing.hops[d] > 0:
            _remove(state, links.flow, d)


@subkernel
def _begin_move(state: State, links: Capacities) -> None:
    """Note the levels to return to, and allow any."""
    clear_moved(state)
    for a in range(len(links.level)):
        links.old_level[a] = links.level[a]
        links.ceiling[a] = links.levels.first[a + 1] - 1


@subkernel
def _next_removed(state: State, rank: int) -> int:
    """Draw the removed demand that is routed after `rank` others, a large one sooner."""
    rate = state.arrays.rate
    removed = state.moved
    left = state.routing.counts.moved - rank
    one = rank + below(state.stream, left)
    two = rank + below(state.stream, left)
    pick = one if rate[removed[one]] > rate[removed[two]] else two
    d = removed[pick]
    removed[pick] = removed[rank]
    removed[rank] = d
    return int(d)


@subkernel
def _book_levels(links: Capacities, terms: Terms) -> None:
    for a in terms.table.sized:
        resize(terms, a, links.levels.capacity[links.level[a]])


@subkernel
def _top_up(links: Capacities, terms: Terms) -> None:
    """Raise each level while that saves the rules more than it costs."""
    levels = links.levels
    level = links.level
    _book_levels(links, terms)
    for a in terms.table.sized:
        while level[a] + 1 < levels.first[a + 1]:
            larger = levels.capacity[level[a] + 1]
            added = (levels.cost[level[a] + 1] - levels.cost[level[a]]) * links.sharers[a]
            if added + shift(terms, len(level) + a, larger - terms.size[a], False) >= 0:
                break
            level[a] += 1
            resize(terms, a, larger)
        share(levels.first, links.twin, level, a)
    _book_levels(links, terms)


@subkernel
def _recreate(state: State, links: Capacities, terms: Terms, under_rules: bool) -> bool:
    """Route the removed demands anew; say whether every RTT limit holds.

    `under_rules` is `terms.in_force`.
    """
    arrays = state.arrays
    routing = state.routing
    old = state.old
    if under_rules:
        for d in state.moved[: routing.counts.moved]:
            book(terms, arrays.rate, old, d, -1.0)
    if not raise_levels(arrays, routing, links):
        return False
    for rank in range(routing.counts.moved):
        d = _next_removed(state, rank)
        if under_rules:
            set_link_costs(state, terms, d, old.path[d, : old.hops[d]])
        price_links(state, links, d)
        if under_rules:
            for a, cost in enumerate(terms.link_cost):
                links.insertion_cost[a] = max(links.insertion_cost[a] + cost, 0.0)
        fits = insert(state, links, d)
        if under_rules:
            book(terms, arrays.rate, routing, d, 1.0)
            steer(terms, d, routing.path[d, : routing.hops[d]])
        if not fits:
            return False
    trim(arrays, routing, links, state.stream)
    if under_rules and len(terms.table.sized):
        _top_up(links, terms)
        measure(arrays, routing, links)
    return True


@subkernel
def _take_back(state: State, links: Capacities) -> None:
    """Return to the plan before the move."""
    for d in state.moved[: state.routing.counts.moved]:
        add_flow(state.routing, d, -state.arrays.rate[d], links.flow)
        copy_path(state.old, d, state.routing)
        add_flow(state.routing, d, state.arrays.rate[d], links.flow)
    copy(links.old_level, len(links.level), links.level)
    measure(state.arrays, state.routing, links)


@subkernel
def _costs(state: State, links: Capacities, of_rules: float) -> _Costs:
    arrays = state.arrays
    routing = state.routing
    cost = 0.0
    congestion = 0.0
    for a in range(len(links.level)):
        cost += links.levels.cost[links.level[a]]
        congestion += LEVELS.congestion * arrays.price[a] * links.flow[a]
    if arrays.change_price > 0:
        for d in range(len(routing.hops)):
            cost += change_cost(arrays, d, routing.path[d, : routing.hops[d]])
    return _Costs(cost + of_rules, cost + congestion + of_rules)


@kernel
def _anneal(
    state: State,
    links: Capacities,
    terms: Terms,
    temperature: float,
    work: int,
    record: float,
    best: Routing,
) -> float:
    """Do about `work` units of moves. Keep in `best` what beats `record`; return the record."""
    routing = state.routing
    counts = routing.counts
    rate = state.arrays.rate
    links.flow.fill(0.0)
    for d in range(len(rate)):
        add_flow(routing, d, rate[d], links.flow)
    if terms.in_force:
        book_all(terms, rate, routing)
    counts.work = 0
    current = np.inf
    first = True
    while counts.work < work:
        _begin_move(state, links)
        if current < np.inf:
            _ruin(state, links)
        elif not first:  # the start fits no levels, so all is routed anew
            _remove_all(state, links)
        first = False
        # A constant lets the compiler drop the rules' code, which would cost 30% of the speed.
        if terms.in_force:
            fits = _recreate(state, links, terms, True)
        else:
            fits = _recreate(state, links, terms, False)
        costs = _costs(state, links, terms.total.linear)
        if fits and costs.true < record and holds(terms.rows):
            record = costs.true
            copy(links.level, len(links.level), links.best_level)
            copy_paths(routing, best)
        if fits and costs.guiding <= current - temperature * np.log(uniform(state.stream)):
            current = costs.guiding
        else:
            if terms.in_force:
                rebook(terms, rate, state.moved[: counts.moved], routing, state.old)
            _take_back(state, links)
            _book_levels(links, terms)
        if terms.in_force:
            fade_steering(terms.rows)
            counts.work += len(terms.rows.limit) // 4
    return record
