"""Annealing under a modeller's rules, where links come in levels."""

import numpy as np

from ...data.cfa.circuits import Circuits
from ..compiled import kernel, subkernel
from ..random_numbers import uniform
from .capacities import (
    Capacities,
    add_flow,
    insert,
    measure,
    price_links,
    raise_levels,
    share,
    trim,
)
from .levels import Levels
from .modular import ModularAnnealer, begin_move, costs, next_removed, remove_all, ruin, take_back
from .routing import MOVED, WORK, Routing
from .state import State, copy, copy_paths
from .terms import LINEAR, Terms, adapt, book, book_all, holds, resize, shift
from .tolls import set_tolls, steer

LEAD_MEMORY = 0.99  # of the rows' leads outlasts a move, since an insertion is not tried again


class RuledModularAnnealer(ModularAnnealer):
    """Its record counts the rules' costs, and the fines of the rows that sizing has yet to mend."""

    def __init__(self, state: State, levels: Levels, circuits: Circuits, terms: Terms) -> None:
        super().__init__(state, levels, circuits)
        self._terms = terms

    def _anneal(self, temperature: float, work: int) -> float:
        given = self._state, self._links, self._terms
        record = _anneal(given, temperature, work, self.record, self._best)
        adapt(self._terms)
        return record


@subkernel
def _book_levels(links: Capacities, terms: Terms) -> None:
    for a in terms.table.sized:
        resize(terms, a, links.levels.capacity[links.level[a]])


@subkernel
def _top_up(links: Capacities, terms: Terms) -> None:
    """Raise each level while that saves the rules more than it costs."""
    levels = links.levels
    level = links.level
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
def _recreate(state: State, links: Capacities, terms: Terms) -> bool:
    """Route the removed demands anew under their tolls; say whether every RTT limit holds."""
    arrays = state.arrays
    routing = state.routing
    old = state.old
    for d in state.moved[: routing.counters[MOVED]]:
        book(terms, arrays.rate, old, d, -1.0)
    if not raise_levels(arrays, routing, links):
        return False
    for rank in range(routing.counters[MOVED]):
        d = next_removed(state, rank)
        set_tolls(state, terms, d, old.path[d, : old.hops[d]])
        price_links(state, links, d)
        for a in range(len(terms.toll)):
            state.penalty[a] = max(state.penalty[a] + terms.toll[a], 0.0)
        fits = insert(state, links, d)
        book(terms, arrays.rate, routing, d, 1.0)
        steer(terms, d, routing.path[d, : routing.hops[d]])
        if not fits:
            return False
    trim(arrays, routing, links, state.stream)
    if len(terms.table.sized):
        _book_levels(links, terms)
        _top_up(links, terms)
        measure(arrays, routing, links)
    return True


@kernel
def _anneal(
    given: tuple[State, Capacities, Terms],
    temperature: float,
    work: int,
    record: float,
    best: Routing,
) -> float:
    """Do about `work` units of moves. Keep any plan that beats `record`; return the record."""
    state, links, terms = given
    routing = state.routing
    rate = state.arrays.rate
    current = np.inf
    links.flow.fill(0.0)
    for d in range(len(rate)):
        add_flow(routing, d, rate[d], links.flow)
    book_all(terms, rate, routing)
    routing.counters[WORK] = 0
    first = True
    while routing.counters[WORK] < work:
        begin_move(state, links)
        if current < np.inf:
            ruin(state, links)
        elif not first:  # the start fits no levels, so all is routed anew
            remove_all(state, links)
        first = False
        fits = _recreate(state, links, terms)
        cost, guide = costs(state, links)
        cost = cost + terms.total[LINEAR]
        guide = guide + terms.total[LINEAR]
        if fits and cost < record and holds(terms.rows):
            record = cost
            copy(links.level, len(links.level), links.best_level)
            copy_paths(routing, best)
        if fits and guide <= current - temperature * np.log(uniform(state.stream)):
            current = guide
        else:
            for d in state.moved[: routing.counters[MOVED]]:
                book(terms, rate, routing, d, -1.0)
                book(terms, rate, state.old, d, 1.0)
            take_back(state, links)
            _book_levels(links, terms)
        for i in range(len(terms.rows.lead)):
            lead = terms.rows.lead[i]
            terms.rows.lead[i] = min(LEAD_MEMORY * lead, terms.rows.fine[i]) * (lead > 1e-300)
        routing.counters[WORK] += len(terms.rows.lead) // 4
    return record
