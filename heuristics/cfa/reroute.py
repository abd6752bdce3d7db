"""Moving one demand to its best path, and taking moves back."""

import numpy as np

from ..compiled import Floats, Ints, kernel, subkernel
from ..paths import trace
from .arrays import Arrays, change_cost, spare_cost
from .routing import MOVED, PRICED, WORK, add_price, binding_price, list_priced, refresh
from .state import State, clear_moved, copy, copy_path, save_path, shortest_path

TRIAL_PRICES = 4  # shortest paths tried for one demand
PRICE_LEAP = 6.0  # between trial prices, while nothing says where the right one lies
NEGLIGIBLE = 1e-9  # a smaller relative difference is rounding


@subkernel
def commit(state: State) -> None:
    """Make the present routing and prices the ones that `undo` returns to."""
    routing = state.routing
    old = state.old
    clear_moved(state)
    old.counters[PRICED] = routing.counters[PRICED]
    for i, d in enumerate(routing.priced[: routing.counters[PRICED]]):
        old.priced[i] = d
        old.price[d] = routing.price[d]


@subkernel
def undo(state: State) -> None:
    """Return to the last commit."""
    routing = state.routing
    old = state.old
    for d in state.moved[: routing.counters[MOVED]]:
        copy_path(old, d, routing)
    clear_moved(state)
    for d in routing.priced[: routing.counters[PRICED]]:
        routing.price[d] = 0.0
        routing.listed[d] = False
    routing.counters[PRICED] = old.counters[PRICED]
    for i, d in enumerate(old.priced[: old.counters[PRICED]]):
        routing.priced[i] = d
        routing.price[d] = old.price[d]
    refresh(state.arrays, routing)


@subkernel
def _spare_rise(length: float, wait_price: float, price: float) -> float:
    """What a link's spare capacity costs more, once a demand with this price uses it."""
    return spare_cost(length, wait_price + price) - spare_cost(length, wait_price)


@subkernel
def _path_cost(
    arrays: Arrays, wait_price: Floats, d: int, path: Ints
) -> tuple[float, float, float]:
    """Return what demand d adds to the value on `path`, its binding price there, and the km."""
    km = 0.0
    for a in path:
        km += arrays.length[a]
    budget = arrays.limit[d] - arrays.km_delay * km
    if budget <= 0:
        return np.inf, np.inf, km
    price = binding_price(arrays.price, wait_price, path, budget, 0.0)
    cost = arrays.rate[d] * km - price * budget + change_cost(arrays, d, path)
    if price > 0:
        for a in path:
            cost += _spare_rise(arrays.price[a], wait_price[a], price)
    return cost, price, km


@kernel
def reroute(state: State, d: int, release: bool) -> None:
    """Move demand d to the path that adds least to the value, sizing links up where it must.

    With `release`, the demand takes its price off its old path first. That overrates a move where
    other demands hold the old links as they are; without `release`, leaving them saves nothing.
    """
    arrays = state.arrays
    routing = state.routing
    length = arrays.length
    wait_price = routing.wait_price
    weight = state.weight
    old = routing.path[d, : routing.hops[d]]
    own = routing.price[d]
    if release:
        add_price(arrays.price, wait_price, routing.wait, old, -own)
    best, price, _ = _path_cost(arrays, wait_price, d, old)
    for a in old:
        best += state.penalty[a]
    typical = arrays.shortest[d] / arrays.limit[d] ** 2  # its price on one link of its own
    trial = max(price, NEGLIGIBLE * typical)
    low = 0.0
    high = np.inf
    hops = -1
    km = 0.0
    if change_cost(arrays, d, old) > 0:
        previous = arrays.previous[d, : arrays.previous_hops[d]]
        cost, binding, new_km = _path_cost(arrays, wait_price, d, previous)
        for a in previous:
            cost += state.penalty[a]
        if cost < best:
            best = cost
            price = binding
            hops = len(previous)
            km = new_km
            copy(previous, hops, state.kept)
    for _ in range(TRIAL_PRICES):
        per_km = arrays.rate[d] + trial * arrays.km_delay
        for a in range(len(length)):
            rise = _spare_rise(arrays.price[a], wait_price[a], trial)
            weight[a] = per_km * length[a] + max(rise, 0.0) + state.penalty[a]
        distance = shortest_path(state, d)
        routing.counters[WORK] += 4 * len(length) + 50
        if distance == np.inf or distance - trial * arrays.limit[d] >= best * (1 - NEGLIGIBLE):
            break  # no path can do better
        found = trace(state.graph, state.tree.via, arrays.target[d], state.found)
        cost, binding, new_km = _path_cost(arrays, wait_price, d, state.found[:found])
        if cost < best * (1 - NEGLIGIBLE) and found <= routing.path.shape[1]:
            best = cost
            price = binding
            hops = found
            km = new_km
            copy(state.found, found, state.kept)
        if abs(binding - trial) <= NEGLIGIBLE * (typical + trial):
            break
        low, high = (trial, high) if binding > trial else (low, trial)
        if low < binding < high:
            trial = binding
        elif high == np.inf:
            trial = PRICE_LEAP * max(trial, typical)
        else:
            trial = max(np.sqrt(low * high), high / PRICE_LEAP)
    if not release:
        if hops < 0:
            return
        add_price(arrays.price, wait_price, routing.wait, old, -own)
    if hops >= 0:
        save_path(state, d)
        copy(state.kept, hops, routing.path[d])
        routing.hops[d] = hops
        routing.km[d] = km
    routing.price[d] = price
    add_price(arrays.price, wait_price, routing.wait, routing.path[d, : routing.hops[d]], price)
    list_priced(routing.priced, routing.listed, routing.counters, d)
