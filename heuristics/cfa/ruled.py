"""Annealing over routings under a modeller's rules, where any capacity can be bought."""

import numpy as np

from ..compiled import kernel, subkernel
from ..random_numbers import below, uniform
from .anneal import (
    ERROR,
    MOST_MOVED,
    PICK_PRICED,
    RECHECK_EVERY,
    RECHECK_FIRST,
    SECOND_PASS,
    VARIANT,
    WIDE_WORK,
    disturb,
)
from .annealer import Annealer
from .arrays import change_cost
from .reroute import commit, reroute, undo
from .routing import MOVED, PRICED, WORK, Routing, optimise_prices, refresh, sweep
from .state import State, copy_paths
from .terms import LINEAR, SQUARES, Terms, adapt, book, book_all, holds, resize
from .tolls import set_tolls, steer

REPRICINGS = 4  # paths tried for a demand, while they break its own rows
LEAST_PRICE = 0.02  # of a link's length: sizing at a lower price would buy without measure
FREE_PRICE = 1e-3  # km: the same for a link of length 0, whose size a rule may need to be finite
TOP_UPS = 2  # Newton steps for the capacity that the rows ask for beyond the limits' needs
LEAVE_ALONE = 0.8  # the chance of passing over a demand that is on its shortest path, unpriced
ADAPTATIONS = 4  # of the fines and prices, in a round


class RuledAnnealer(Annealer):
    """Its record counts the rules' costs, and a guess at those of meeting the elastic rows."""

    def __init__(self, state: State, terms: Terms) -> None:
        super().__init__(
            state._replace(arrays=state.arrays._replace(price=state.arrays.price.copy()))
        )
        self._terms = terms

    def _anneal(self, temperature: float, work: int) -> float:
        # A record at other prices says little.
        record = np.inf if self._terms.rows.stiffness.any() else self.record
        for _ in range(ADAPTATIONS):
            share = work // ADAPTATIONS
            record = _anneal(self._state, self._terms, temperature, share, record, self._best)
            adapt(self._terms)
        return record


@subkernel
def _reroute(state: State, terms: Terms, d: int, release: bool) -> None:
    """Reroute a demand under its tolls and the move's closings, and book its new path."""
    routing = state.routing
    rate = state.arrays.rate
    steered = False
    for _ in range(REPRICINGS):
        book(terms, rate, routing, d, -1.0)
        set_tolls(state, terms, d, routing.path[d, : routing.hops[d]])
        for a in range(len(terms.toll)):
            state.penalty[a] = terms.closing[a] + terms.toll[a]
        reroute(state, d, release)
        book(terms, rate, routing, d, 1.0)
        if not steer(terms, d, routing.path[d, : routing.hops[d]]):
            break
        steered = True
    if steered:
        terms.rows.lead.fill(0.0)


@subkernel
def _move(state: State, terms: Terms, wide: bool) -> None:
    """Reroute the demands around a disturbed link, or else one, perhaps around one of its links."""
    arrays = state.arrays
    routing = state.routing
    stream = state.stream
    if wide:
        state.penalty.fill(0.0)
        count = disturb(state)
        release = uniform(stream) < 0.5
        for a, penalty in enumerate(state.penalty):
            terms.closing[a] = penalty
        for d in state.chosen[:count]:
            _reroute(state, terms, d, release)
        refresh(arrays, routing)
        if routing.counters[MOVED] > 0 and uniform(stream) < SECOND_PASS:
            sweep(arrays, routing, False)
            sweep(arrays, routing, False)
            for d in state.moved[: min(routing.counters[MOVED], MOST_MOVED)]:
                _reroute(state, terms, d, release)
    else:
        d = below(stream, len(routing.hops))
        if routing.counters[PRICED] > 0 and uniform(stream) < PICK_PRICED:
            d = routing.priced[below(stream, routing.counters[PRICED])]
        routing.counters[WORK] += 5
        content = routing.price[d] == 0 and routing.km[d] <= arrays.shortest[d]
        if routing.hops[d] == 0 or (content and uniform(stream) < LEAVE_ALONE):
            return
        if uniform(stream) < VARIANT:
            terms.closing[routing.path[d, below(stream, routing.hops[d])]] = np.inf
        _reroute(state, terms, d, True)
    terms.closing.fill(0.0)


@subkernel
def _top_up(terms: Terms, a: int, length: float) -> None:
    """Add the spare capacity to link a that saves the elastic rows more than it costs."""
    table = terms.table
    rows = terms.rows
    j = len(terms.size) + a
    least = terms.size[a]
    for _ in range(TOP_UPS):
        slope = length + terms.charge[j]
        curvature = 0.0
        for entry in range(table.first[j], table.first[j + 1]):
            i = table.row[entry]
            coefficient = table.coefficient[entry]
            pull = rows.stiffness[i] * rows.excess[i]
            slope += coefficient * max(pull, -rows.price[i])
            curvature += rows.stiffness[i] * coefficient**2 * (pull > -rows.price[i])
        if curvature == 0 or (slope >= 0 and terms.size[a] == least):
            return
        resize(terms, a, max(least, terms.size[a] - slope / curvature))


@subkernel
def _book_spares(state: State, terms: Terms) -> float:
    """Book the spare capacities; return what the rules add to the value of sizing the routing."""
    arrays = state.arrays
    routing = state.routing
    added = 0.0
    for a in terms.table.sized:
        spare = 1 / routing.wait[a] if routing.wait[a] > 0 else 0.0
        resize(terms, a, spare)
        added -= arrays.price[a] * spare
    for a in terms.table.sized:
        _top_up(terms, a, arrays.length[a])
        added += arrays.length[a] * terms.size[a]
    routing.counters[WORK] += 8 * len(terms.table.sized)
    return float(added + terms.total[LINEAR] + terms.total[SQUARES])


@subkernel
def _value(state: State, terms: Terms, carrying: float, ceiling: float, error: float) -> float:
    """Return the routing's value with the rules, or infinity once it is seen to pass `ceiling`."""
    known = terms.total[LINEAR]
    for a in terms.table.sized:
        known -= terms.charge[len(terms.size) + a] * terms.size[a]
    reached = optimise_prices(state.arrays, state.routing, carrying, ceiling - known, error)
    return np.inf if reached > ceiling - known else reached + _book_spares(state, terms)


@subkernel
def _begin(state: State, terms: Terms) -> float:
    """Book the routing and price the links; return what carrying the demands costs."""
    arrays = state.arrays
    routing = state.routing
    carrying = 0.0
    book_all(terms, arrays.rate, routing)
    for a in terms.table.sized:
        least = LEAST_PRICE * arrays.length[a] if arrays.length[a] > 0 else FREE_PRICE
        arrays.price[a] = max(arrays.length[a] + terms.charge[len(terms.size) + a], least)
    for d in range(len(routing.hops)):
        path = routing.path[d, : routing.hops[d]]
        carrying += arrays.rate[d] * routing.km[d] + change_cost(arrays, d, path)
    refresh(arrays, routing)
    return carrying


@kernel
def _anneal(
    state: State, terms: Terms, temperature: float, work: int, record: float, best: Routing
) -> float:
    """Do about `work` units of moves. Keep any routing that beats `record`; return the record."""
    arrays = state.arrays
    routing = state.routing
    old = state.old
    counters = routing.counters
    error = ERROR * temperature
    carrying = _begin(state, terms)
    counters[WORK] = 0
    wide_work = 0
    refused = 0
    unsaved = True
    current = _value(state, terms, carrying, np.inf, error)
    commit(state)
    while counters[WORK] < work:
        before = counters[WORK]
        wide = wide_work < WIDE_WORK * before
        _move(state, terms, wide)
        if counters[MOVED] > 0:
            after = carrying
            for d in state.moved[: counters[MOVED]]:
                after += arrays.rate[d] * (routing.km[d] - old.km[d])
                after += change_cost(arrays, d, routing.path[d, : routing.hops[d]])
                after -= change_cost(arrays, d, old.path[d, : old.hops[d]])
            ceiling = current - temperature * np.log(uniform(state.stream))
            reached = _value(state, terms, after, ceiling, error)
            if reached <= ceiling:
                current = reached
                carrying = after
                refused = 0
                unsaved = True
            else:
                for d in state.moved[: counters[MOVED]]:
                    book(terms, arrays.rate, routing, d, -1.0)
                    book(terms, arrays.rate, old, d, 1.0)
                undo(state)
                refused += 1
                if reached < np.inf:
                    _book_spares(state, terms)
        if wide:
            wide_work += counters[WORK] - before
        due = refused == RECHECK_FIRST or (refused + 1) % RECHECK_EVERY == 0
        if due or counters[WORK] >= work:
            refresh(arrays, routing)
            current = _value(state, terms, carrying, np.inf, error / 10)
            refused = refused + 1
            if unsaved and current < record and holds(terms.rows):
                record = current
                unsaved = False
                copy_paths(routing, best)
        commit(state)
    return record
