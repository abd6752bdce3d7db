"""Moving one demand to its best path where any capacity can be bought, and taking moves back.

What a path adds to the cost depends on the demand's multiplier, and that on the path. So a few
shortest paths are tried, each at the multiplier that the last one needed.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Ints, subkernel
from ..paths import trace
from .arrays import Arrays, change_cost, spare_cost
from .params import MOVES
from .routing import add_multiplier, binding_multiplier, list_binding, refresh
from .state import State, clear_moved, copy, copy_path, save_path, shortest_path

NEGLIGIBLE = 1e-9  # a smaller relative difference is rounding


class _Option(NamedTuple):
    """A path for one demand: what it adds to the value, at its binding multiplier there."""

    cost: float
    multiplier: float
    km: float


@subkernel
def commit(state: State) -> None:
    """Make the present routing and multipliers the ones that `undo` returns to."""
    routing = state.routing
    old = state.old
    clear_moved(state)
    old.counts.binding = routing.counts.binding
    for i, d in enumerate(routing.binding[: routing.counts.binding]):
        old.binding[i] = d
        old.multiplier[d] = routing.multiplier[d]


@subkernel
def undo(state: State) -> None:
    """Return to the last commit."""
    routing = state.routing
    old = state.old
    for d in state.moved[: routing.counts.moved]:
        copy_path(old, d, routing)
    clear_moved(state)
    for d in routing.binding[: routing.counts.binding]:
        routing.multiplier[d] = 0.0
        routing.listed[d] = False
    routing.counts.binding = old.counts.binding
    for i, d in enumerate(old.binding[: old.counts.binding]):
        routing.binding[i] = d
        routing.multiplier[d] = old.multiplier[d]
    refresh(state.arrays, routing)


@subkernel
def _spare_rise(price: float, link_multiplier: float, multiplier: float) -> float:
    """What a link's spare capacity costs more, once a demand with this `multiplier` uses it."""
    return spare_cost(price, link_multiplier + multiplier) - spare_cost(price, link_multiplier)


@subkernel
def _option(arrays: Arrays, link_multiplier: Floats, d: int, path: Ints) -> _Option:
    km = 0.0
    for a in path:
        km += arrays.length[a]
    budget = arrays.limit[d] - arrays.km_delay * km
    if budget <= 0:
        return _Option(np.inf, np.inf, km)
    multiplier = binding_multiplier(arrays.price, link_multiplier, path, budget, 0.0)
    cost = arrays.rate[d] * km - multiplier * budget + change_cost(arrays, d, path)
    if multiplier > 0:
        for a in path:
            cost += _spare_rise(arrays.price[a], link_multiplier[a], multiplier)
    return _Option(cost, multiplier, km)


@subkernel
def _with_extra(option: _Option, extra: Floats, path: Ints) -> _Option:
    cost = option.cost
    for a in path:
        cost += extra[a]
    return _Option(cost, option.multiplier, option.km)


@subkernel
def reroute(state: State, d: int, extra: Floats, release: bool) -> None:
    """Move demand `d` to the path that adds least to the value, sizing links up where it must.

    `extra` is added to each link's weight. With `release`, the demand takes its multiplier off its
    old path first. That overrates a move where other demands hold the old links as they are;
    without `release`, leaving them saves nothing.
    """
    arrays = state.arrays
    routing = state.routing
    length = arrays.length
    link_multiplier = routing.link_multiplier
    weight = state.weight
    old = routing.path[d, : routing.hops[d]]
    own = routing.multiplier[d]
    if release:
        add_multiplier(arrays.price, link_multiplier, routing.wait, old, -own)
    best = _with_extra(_option(arrays, link_multiplier, d, old), extra, old)
    hops = -1  # of the path in `state.kept`, once one beats the old
    typical = arrays.shortest[d] / arrays.limit[d] ** 2  # its multiplier on one link of its own
    trial = max(best.multiplier, NEGLIGIBLE * typical)
    if change_cost(arrays, d, old) > 0:
        previous = arrays.previous[d, : arrays.previous_hops[d]]
        option = _with_extra(_option(arrays, link_multiplier, d, previous), extra, previous)
        if option.cost < best.cost:
            best = option
            hops = len(previous)
            copy(previous, hops, state.kept)

    low = 0.0
    high = np.inf
    for _ in range(MOVES.trial_paths):
        per_km = arrays.rate[d] + trial * arrays.km_delay
        for a in range(len(length)):
            rise = _spare_rise(arrays.price[a], link_multiplier[a], trial)
            weight[a] = per_km * length[a] + max(rise, 0.0) + extra[a]
        distance = shortest_path(state, d)
        routing.counts.work += 4 * len(length) + 50
        to_beat = best.cost * (1 - NEGLIGIBLE)
        if distance == np.inf or distance - trial * arrays.limit[d] >= to_beat:
            break  # no path can do better
        found = trace(state.graph, state.tree.via, arrays.target[d], state.found)
        option = _option(arrays, link_multiplier, d, state.found[:found])
        if option.cost < to_beat and found <= routing.path.shape[1]:
            best = option
            hops = found
            copy(state.found, found, state.kept)
        if abs(option.multiplier - trial) <= NEGLIGIBLE * (typical + trial):
            break
        if option.multiplier > trial:
            low = trial
        else:
            high = trial
        if low < option.multiplier < high:
            trial = option.multiplier
        elif high == np.inf:
            trial = MOVES.multiplier_leap * max(trial, typical)
        else:
            trial = max(np.sqrt(low * high), high / MOVES.multiplier_leap)

    if not release:
        if hops < 0:
            return
        add_multiplier(arrays.price, link_multiplier, routing.wait, old, -own)
    if hops >= 0:
        save_path(state, d)
        copy(state.kept, hops, routing.path[d])
        routing.hops[d] = hops
        routing.km[d] = best.km
    routing.multiplier[d] = best.multiplier
    path = routing.path[d, : routing.hops[d]]
    add_multiplier(arrays.price, link_multiplier, routing.wait, path, best.multiplier)
    list_binding(routing.binding, routing.listed, routing.counts, d)
