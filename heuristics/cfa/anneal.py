"""Simulated annealing over routings. A move reroutes one demand, or many around a link or node."""

import numpy as np

from ..compiled import Floats, kernel, subkernel
from ..paths import Graph
from ..random_numbers import below, uniform
from .arrays import change_cost
from .reroute import commit, reroute, undo
from .routing import MOVED, PRICED, WORK, Routing, optimise_prices, refresh, sweep
from .state import State, copy_paths, neighbour, shuffle_in

WIDE_WORK = 0.5  # the share of the work that goes to moves of many demands
MOST_MOVED = 400  # demands in one move, which keeps a move short on any instance
ERROR = 0.01  # of the temperature: how closely a move is judged
# refusals in a row, which hint at a value that is too low
RECHECK_FIRST = 8
RECHECK_EVERY = 64
DETOUR = 1.3  # a demand looks at an opened link if that stretches its path by less than this
TIGHT = 0.95  # of its limit: a demand with this much delay is likely to set its links' sizes
# a draw below these opens a built link, or swaps it; above, it closes
OPEN = 0.2
SWAP = 0.5
OPEN_UNBUILT = 0.4  # the chance that an unbuilt link opens with no neighbour closing for it
VARIANT = 0.3  # the chance of each narrower form of a move, so that the plain form prevails
SECOND_PASS = 0.7  # the chance of rerouting again: the first to move saw little of the rest
PICK_PRICED = 0.15  # the chance of drawing among the few demands whose limits bind


@subkernel
def _close_link(graph: Graph, penalty: Floats, link: int, both_ways: bool) -> None:
    penalty[link] = np.inf
    far = graph.far[link]
    for a in graph.link[graph.first[far] : graph.first[far + 1]]:
        if both_ways and graph.far[a] == graph.near[link]:
            penalty[a] = np.inf


@subkernel
def _choose_demands(state: State, opened: int, only_tight: bool) -> int:
    """List, in random order, the demands on a closed link and those near the opened one."""
    graph = state.graph
    arrays = state.arrays
    routing = state.routing
    count = 0
    for d in range(len(routing.hops)):
        penalty = 0.0
        delay = arrays.km_delay * routing.km[d]
        for a in routing.path[d, : routing.hops[d]]:
            penalty += state.penalty[a]
            delay += routing.wait[a]
        wanted = penalty > 0 and not (only_tight and delay < TIGHT * arrays.limit[d])
        if opened >= 0 and not wanted:
            km = arrays.outward[arrays.row[d], graph.near[opened]] + arrays.length[opened]
            km += arrays.inward[arrays.column[d], graph.far[opened]]
            wanted = km < routing.km[d] * (DETOUR if routing.price[d] > 0 else 1.0)
        if wanted:
            count = shuffle_in(state.chosen, count, d, state.stream)
    routing.counters[WORK] += 6 * len(routing.hops)
    return min(count, MOST_MOVED)


@subkernel
def disturb(state: State) -> int:
    """Close a link, relieve it of its tight users, open it at no cost, or swap it for another.

    Returns how many demands are `chosen` to be rerouted.
    """
    graph = state.graph
    routing = state.routing
    stream = state.stream
    prices = routing.wait_price
    link = below(stream, len(prices))
    kind = uniform(stream)
    opened = -1
    if prices[link] == 0 or kind < OPEN:
        opened = link
        if kind > OPEN_UNBUILT:
            other = neighbour(graph, link, stream)
            _close_link(graph, state.penalty, other, uniform(stream) < VARIANT)
    else:
        _close_link(graph, state.penalty, link, uniform(stream) < VARIANT)
        if kind < SWAP:
            opened = neighbour(graph, link, stream)
    count = _choose_demands(state, opened, uniform(stream) < VARIANT)
    if opened >= 0:  # a price that no demand pays makes the link look well built
        extra = 2 * uniform(stream) * max(prices[opened], prices[neighbour(graph, opened, stream)])
        prices[opened] += extra
    return count


@subkernel
def _move_many(state: State) -> None:
    """Disturb a link, and reroute the demands around it."""
    routing = state.routing
    stream = state.stream
    count = disturb(state)
    release = uniform(stream) < 0.5
    for d in state.chosen[:count]:
        reroute(state, d, release)
    refresh(state.arrays, routing)
    if routing.counters[MOVED] > 0 and uniform(stream) < SECOND_PASS:
        sweep(state.arrays, routing, False)
        sweep(state.arrays, routing, False)
        for d in state.moved[: min(routing.counters[MOVED], MOST_MOVED)]:
            reroute(state, d, release)
    state.penalty.fill(0.0)


@subkernel
def _move_one(state: State) -> None:
    """Reroute one demand; if its limit binds, perhaps around one of its links."""
    arrays = state.arrays
    routing = state.routing
    stream = state.stream
    d = below(stream, len(routing.hops))
    if routing.counters[PRICED] > 0 and uniform(stream) < PICK_PRICED:
        d = routing.priced[below(stream, routing.counters[PRICED])]
    routing.counters[WORK] += 5
    path = routing.path[d, : routing.hops[d]]
    cheapest = routing.price[d] == 0 and routing.km[d] <= arrays.shortest[d]
    if len(path) == 0 or (cheapest and change_cost(arrays, d, path) == 0):
        return
    link = path[below(stream, len(path))]
    if routing.price[d] > 0 and uniform(stream) < VARIANT:
        state.penalty[link] = np.inf
    reroute(state, d, True)
    state.penalty[link] = 0.0


@kernel
def anneal(state: State, temperature: float, work: int, record: float, best: Routing) -> float:
    """Do about `work` units of moves. Keep any routing that beats `record`; return the record."""
    arrays = state.arrays
    routing = state.routing
    old = state.old
    counters = routing.counters
    error = ERROR * temperature
    carrying = 0.0
    for d in range(len(routing.hops)):
        path = routing.path[d, : routing.hops[d]]
        carrying += arrays.rate[d] * routing.km[d] + change_cost(arrays, d, path)
    counters[WORK] = 0
    wide_work = 0
    refused = 0
    unsaved = True
    refresh(arrays, routing)
    current = optimise_prices(arrays, routing, carrying, np.inf, error)
    commit(state)
    while counters[WORK] < work:
        before = counters[WORK]
        wide = wide_work < WIDE_WORK * before
        if wide:
            _move_many(state)
        else:
            _move_one(state)
        if counters[MOVED] > 0:
            after = carrying
            for d in state.moved[: counters[MOVED]]:
                after += arrays.rate[d] * (routing.km[d] - old.km[d])
                after += change_cost(arrays, d, routing.path[d, : routing.hops[d]])
                after -= change_cost(arrays, d, old.path[d, : old.hops[d]])
            ceiling = current - temperature * np.log(uniform(state.stream))
            reached = optimise_prices(arrays, routing, after, ceiling, error)
            if reached <= ceiling:
                current = reached
                carrying = after
                refused = 0
                unsaved = True
            else:
                undo(state)
                refused += 1
            # A value that was judged too kindly would refuse every move, so look at it again.
            if refused == RECHECK_FIRST or (refused + 1) % RECHECK_EVERY == 0:
                refresh(arrays, routing)
                current = optimise_prices(arrays, routing, carrying, np.inf, error / 10)
                if unsaved and current < record:
                    record = current
                    unsaved = False
                    copy_paths(routing, best)
            commit(state)
        if wide:
            wide_work += counters[WORK] - before
    return record
