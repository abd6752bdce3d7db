"""Simulated annealing over routings, where any capacity can be bought.

A move reroutes one demand, or many around a link that it closes, opens or swaps. It is judged with
the capacities sized anew, by the dual ascent of `routing`, and accepted by the rule of Metropolis
(Kirkpatrick, Gelatt and Vecchi, 1983). One kernel serves with and without a modeller's rules.
It asks `terms.in_force` before a frequent call, not inside it, since passing the terms takes time.
"""

import numpy as np

from ..compiled import Floats, kernel, subkernel
from ..paths import Graph
from ..random_numbers import below, uniform
from .annealer import Annealer
from .arrays import change_cost
from .params import MOVES, RULES
from .reroute import commit, reroute, undo
from .routing import Routing, ascend, refresh, sweep
from .state import State, copy_paths, neighbour, shuffle_in
from .steering import set_link_costs, steer
from .terms import Terms, adapt, book, book_all, holds, rebook, resize


class ContinuousAnnealer(Annealer):
    """The annealer for the paper's problem, in which the capacities follow from the routing."""

    def anneal(self, temperature: float, work: int) -> None:
        terms = self._terms
        if terms.rows.stiffness.any():  # a record at other multipliers says little
            self.record = np.inf
        parts = RULES.adaptations if terms.in_force else 1
        for _ in range(parts):
            self.record = _anneal(
                self._state, terms, temperature, work // parts, self.record, self._best
            )
            adapt(terms)


@subkernel
def _close_link(graph: Graph, closing: Floats, link: int, both_ways: bool) -> None:
    closing[link] = np.inf
    far = graph.far[link]
    for a in graph.link[graph.first[far] : graph.first[far + 1]]:
        if both_ways and graph.far[a] == graph.near[link]:
            closing[a] = np.inf


@subkernel
def _choose_demands(state: State, opened: int, only_tight: bool) -> int:
    """List, in random order, the demands on a closed link and those near the opened one."""
    graph = state.graph
    arrays = state.arrays
    routing = state.routing
    count = 0
    for d in range(len(routing.hops)):
        closing = 0.0
        delay = arrays.km_delay * routing.km[d]
        for a in routing.path[d, : routing.hops[d]]:
            closing += state.closing[a]
            delay += routing.wait[a]
        wanted = closing > 0
        if only_tight and delay < MOVES.tight * arrays.limit[d]:
            wanted = False
        if opened >= 0 and not wanted:
            km = arrays.outward[arrays.row[d], graph.near[opened]] + arrays.length[opened]
            km += arrays.inward[arrays.column[d], graph.far[opened]]
            stretch = MOVES.stretch if routing.multiplier[d] > 0 else 1.0
            wanted = km < routing.km[d] * stretch
        if wanted:
            count = shuffle_in(state.chosen, count, d, state.stream)
    routing.counts.work += 6 * len(routing.hops)
    return min(count, MOVES.most_moved)


@subkernel
def _disturb(state: State) -> int:
    """Close a link, relieve it of its tight users, open it at no cost, or swap it for another.

    Returns how many demands are `chosen` to be rerouted.
    """
    graph = state.graph
    stream = state.stream
    multiplier = state.routing.link_multiplier
    link = below(stream, len(multiplier))
    kind = uniform(stream)
    opened = -1
    if multiplier[link] == 0 or kind < MOVES.open_below:
        opened = link
        if kind > MOVES.open_alone:
            other = neighbour(graph, link, stream)
            _close_link(graph, state.closing, other, uniform(stream) < MOVES.variant)
    else:
        _close_link(graph, state.closing, link, uniform(stream) < MOVES.variant)
        if kind < MOVES.swap_below:
            opened = neighbour(graph, link, stream)
    count = _choose_demands(state, opened, uniform(stream) < MOVES.variant)
    if opened >= 0:  # a multiplier that no demand pays makes the link look well built
        factor = 2 * uniform(stream)
        other = neighbour(graph, opened, stream)
        multiplier[opened] += factor * max(multiplier[opened], multiplier[other])
    return count


@subkernel
def _reroute_under_rules(state: State, terms: Terms, d: int, release: bool) -> None:
    """Reroute a demand around the move's closed links, and keep the rules' books."""
    routing = state.routing
    rate = state.arrays.rate
    steered = False
    for _ in range(RULES.attempts):
        book(terms, rate, routing, d, -1.0)
        set_link_costs(state, terms, d, routing.path[d, : routing.hops[d]])
        for a, closing in enumerate(state.closing):
            terms.link_cost[a] += closing
        reroute(state, d, terms.link_cost, release)
        book(terms, rate, routing, d, 1.0)
        if not steer(terms, d, routing.path[d, : routing.hops[d]]):
            break
        steered = True
    if steered:
        terms.rows.steering.fill(0.0)


@subkernel
def _move_many(state: State, terms: Terms, under_rules: bool) -> None:
    """Disturb a link, and reroute the demands around it. `under_rules` is `terms.in_force`."""
    routing = state.routing
    stream = state.stream
    count = _disturb(state)
    release = uniform(stream) < 0.5
    for d in state.chosen[:count]:
        if under_rules:
            _reroute_under_rules(state, terms, d, release)
        else:
            reroute(state, d, state.closing, release)
    refresh(state.arrays, routing)
    if routing.counts.moved > 0 and uniform(stream) < MOVES.second_pass:
        sweep(state.arrays, routing, False)
        sweep(state.arrays, routing, False)
        for d in state.moved[: min(routing.counts.moved, MOVES.most_moved)]:
            if under_rules:
                _reroute_under_rules(state, terms, d, release)
            else:
                reroute(state, d, state.closing, release)
    state.closing.fill(0.0)


@subkernel
def _draw_demand(state: State, under_rules: bool) -> tuple[int, int]:
    """Draw a demand to move alone, and one of its links; -1 if it is as well off as it can be.

    If its limit or a rule may bind, that link is sometimes closed.
    """
    arrays = state.arrays
    routing = state.routing
    stream = state.stream
    d = below(stream, len(routing.hops))
    if routing.counts.binding > 0 and uniform(stream) < MOVES.pick_binding:
        d = routing.binding[below(stream, routing.counts.binding)]
    routing.counts.work += 5
    path = routing.path[d, : routing.hops[d]]
    if len(path) == 0:
        return -1, -1
    binds = routing.multiplier[d] > 0
    content = (
        not binds and routing.km[d] <= arrays.shortest[d] and change_cost(arrays, d, path) == 0
    )
    if content and (not under_rules or uniform(stream) < RULES.leave_alone):
        return -1, -1
    link = path[below(stream, len(path))]
    if (binds or under_rules) and uniform(stream) < MOVES.variant:
        state.closing[link] = np.inf
    return d, link


@subkernel
def _top_up(terms: Terms, a: int, length: float) -> None:
    """Add the spare capacity to link a that saves the elastic rows more than it costs."""
    entries = terms.table.entries
    rows = terms.rows
    j = len(terms.size) + a
    least = terms.size[a]
    for _ in range(RULES.top_ups):
        slope = length + terms.column_cost[j]
        curvature = 0.0
        for entry in range(entries.first[j], entries.first[j + 1]):
            i = entries.row[entry]
            coefficient = entries.amount[entry]
            pull = rows.stiffness[i] * rows.ledger.excess[i]
            slope += coefficient * max(pull, -rows.multiplier[i])
            if pull > -rows.multiplier[i]:
                curvature += rows.stiffness[i] * coefficient**2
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
    routing.counts.work += 8 * len(terms.table.sized)
    return float(added + terms.total.linear + terms.total.squares)


@subkernel
def _value(state: State, terms: Terms, carrying: float, ceiling: float, error: float) -> float:
    """Return the routing's value with the rules, or infinity once it is seen to pass `ceiling`."""
    known = terms.total.linear
    for a in terms.table.sized:
        known -= terms.column_cost[len(terms.size) + a] * terms.size[a]
    reached = ascend(state.arrays, state.routing, carrying, ceiling - known, error)
    if reached > ceiling - known:
        return np.inf
    return reached + _book_spares(state, terms)


@subkernel
def _begin(state: State, terms: Terms) -> float:
    """Book the routing and price the links; return what carrying the demands costs."""
    arrays = state.arrays
    routing = state.routing
    if terms.in_force:
        book_all(terms, arrays.rate, routing)
    for a in terms.table.sized:
        length = arrays.length[a]
        least = RULES.least_price * length if length > 0 else RULES.free_price
        arrays.price[a] = max(length + terms.column_cost[len(terms.size) + a], least)
    carrying = 0.0
    for d in range(len(routing.hops)):
        path = routing.path[d, : routing.hops[d]]
        carrying += arrays.rate[d] * routing.km[d] + change_cost(arrays, d, path)
    routing.counts.work = 0
    refresh(arrays, routing)
    return carrying


@subkernel
def _carrying_after(state: State, carrying: float) -> float:
    """Return what carrying the demands costs after the move, given that before it."""
    arrays = state.arrays
    routing = state.routing
    old = state.old
    for d in state.moved[: routing.counts.moved]:
        carrying += arrays.rate[d] * (routing.km[d] - old.km[d])
        carrying += change_cost(arrays, d, routing.path[d, : routing.hops[d]])
        carrying -= change_cost(arrays, d, old.path[d, : old.hops[d]])
    return carrying


@kernel
def _anneal(
    state: State, terms: Terms, temperature: float, work: int, record: float, best: Routing
) -> float:
    """Do about `work` units of moves. Keep in `best` what beats `record`; return the record."""
    arrays = state.arrays
    routing = state.routing
    counts = routing.counts
    error = MOVES.error * temperature
    carrying = _begin(state, terms)
    current = _value(state, terms, carrying, np.inf, error)
    commit(state)
    wide_work = 0
    refused = 0
    unsaved = True
    while counts.work < work:
        before = counts.work
        wide = wide_work < MOVES.wide_share * before
        if wide and terms.in_force:
            _move_many(state, terms, True)
        elif wide:  # a constant lets the compiler drop the rules' code
            _move_many(state, terms, False)
        else:
            d, link = _draw_demand(state, terms.in_force)
            if d >= 0:
                if terms.in_force:
                    _reroute_under_rules(state, terms, d, True)
                else:
                    reroute(state, d, state.closing, True)
                state.closing[link] = 0.0

        moved = counts.moved > 0
        recheck = False
        if moved:
            after = _carrying_after(state, carrying)
            ceiling = current - temperature * np.log(uniform(state.stream))
            if terms.in_force:
                reached = _value(state, terms, after, ceiling, error)
            else:
                reached = ascend(arrays, routing, after, ceiling, error)
            if reached <= ceiling:
                current = reached
                carrying = after
                refused = 0
                unsaved = True
            else:
                if terms.in_force:
                    rebook(terms, arrays.rate, state.moved[: counts.moved], routing, state.old)
                undo(state)
                refused += 1
                if terms.in_force and reached < np.inf:
                    _book_spares(state, terms)
            # A value that was judged too kindly would refuse every move, so look at it again.
            recheck = refused == MOVES.recheck_first or (refused + 1) % MOVES.recheck_every == 0
        if terms.in_force and counts.work >= work:  # the penalties are about to change
            recheck = True
        if recheck:
            refresh(arrays, routing)
            current = _value(state, terms, carrying, np.inf, error / 10)
            if unsaved and current < record and holds(terms.rows):
                record = current
                unsaved = False
                copy_paths(routing, best)
        if moved:
            commit(state)
        if wide:
            wide_work += counts.work - before
    return record
