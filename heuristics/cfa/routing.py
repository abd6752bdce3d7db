"""A routing with a price on each RTT limit, and the kernels that keep those prices right.

At any prices, `dual_value` is at most the cost of the routing once sized, and at the best prices
the two are equal. So a move can be refused as soon as the rising value passes what is acceptable.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import Flags, Floats, Ints, Ints2, subkernel
from .arrays import Arrays, best_wait, spare_cost

NEWTON_STEPS = 6  # each about doubles the digits of a price
NEWTON_ERROR = 1e-3  # of the budget: the step that follows leaves about its square
FULL_SWEEP_EVERY = 8  # sweeps, since few demands have a price and the others rarely need one
MOST_SWEEPS = 40  # to judge a move, so that slow convergence cannot stall the search
# The places in Routing.counters. Each kernel adds to WORK about in proportion to its time.
WORK, PRICED, MOVED = range(3)


class Routing(NamedTuple):
    """Demand d takes path[d, :hops[d]], listed from its target back."""

    path: Ints2
    hops: Ints
    km: Floats
    price: Floats
    wait_price: Floats  # by link, the sum of its users' prices
    wait: Floats  # by link, the best wait at that price
    priced: Ints  # the first counters[PRICED] include every demand that has a price
    listed: Flags  # whether a demand is among those
    counters: Ints


def new_routing(arrays: Arrays, width: int) -> Routing:
    """Return an empty routing for paths of up to `width` links."""
    demands = len(arrays.rate)
    path = np.zeros((demands, width), np.int64)
    listed = np.zeros(demands, np.bool_)
    hops, priced = np.zeros((2, demands), np.int64)
    km, price = np.zeros((2, demands))
    wait_price, wait = np.zeros((2, len(arrays.length)))
    counters = np.zeros(16, np.int64)  # a cache line of its own
    return Routing(path, hops, km, price, wait_price, wait, priced, listed, counters)


@subkernel
def binding_price(cost: Floats, wait_price: Floats, path: Ints, budget: float, own: float) -> float:
    """The least price at which `path` meets its budget; `wait_price` already includes `own`.

    `cost` is that of a spare Mbit/s on each link.
    """
    least = 0.0
    for a in path:
        least = max(least, cost[a] / budget**2 - max(wait_price[a] - own, 0.0))
    price = max(own, least)
    for _ in range(NEWTON_STEPS):
        total = 0.0
        slope = 0.0
        for a in path:
            if cost[a] > 0:
                trial = max(wait_price[a] - own, 0.0) + price
                wait = best_wait(cost[a], trial)
                total += wait
                slope += wait / trial
        if total == 0:
            return 0.0
        # Newton's method on total ** -2, which is concave and nearly linear in the price.
        price = max(least, price + total * ((total / budget) ** 2 - 1) / slope)
        if abs(total - budget) < NEWTON_ERROR * budget or (price == least and total < budget):
            break
    return price


@subkernel
def add_price(cost: Floats, wait_price: Floats, wait: Floats, path: Ints, change: float) -> None:
    """Add `change` to the price of each link on `path`."""
    for a in path:
        wait_price[a] = max(wait_price[a] + change, 0.0)
        wait[a] = best_wait(cost[a], wait_price[a])


@subkernel
def list_priced(priced: Ints, listed: Flags, count: Ints, d: int) -> None:
    """Note that demand d may have a price."""
    if not listed[d]:
        listed[d] = True
        priced[count[PRICED]] = d
        count[PRICED] += 1


@subkernel
def refresh(arrays: Arrays, routing: Routing) -> None:
    """Sum the listed prices on each link afresh, and unlist the demands with none."""
    wait_price = routing.wait_price
    kept = 0
    wait_price.fill(0.0)
    for d in routing.priced[: routing.counters[PRICED]]:
        routing.listed[d] = routing.price[d] > 0
        if routing.listed[d]:
            routing.priced[kept] = d
            kept += 1
            for a in routing.path[d, : routing.hops[d]]:
                wait_price[a] += routing.price[d]
    for a in range(len(wait_price)):
        routing.wait[a] = best_wait(arrays.price[a], wait_price[a])
    routing.counters[PRICED] = kept
    routing.counters[WORK] += len(wait_price) + kept


@subkernel
def dual_value(arrays: Arrays, routing: Routing, carrying: float) -> float:
    """The dual value of sizing the routing, where `carrying` is the sum of rate times km."""
    total = carrying
    for a in range(len(routing.wait_price)):
        total += spare_cost(arrays.price[a], routing.wait_price[a])
    for d in routing.priced[: routing.counters[PRICED]]:
        total -= routing.price[d] * (arrays.limit[d] - arrays.km_delay * routing.km[d])
    return total


@subkernel
def sweep(arrays: Arrays, routing: Routing, full: bool) -> None:
    """Give each listed demand its binding price in turn; if `full`, each demand."""
    cost = arrays.price
    wait_price = routing.wait_price
    wait = routing.wait
    price = routing.price
    demands = len(price) if full else routing.counters[PRICED]
    work = 0
    for position in range(demands):
        d = position if full else routing.priced[position]
        path = routing.path[d, : routing.hops[d]]
        budget = arrays.limit[d] - arrays.km_delay * routing.km[d]
        total = 0.0
        for a in path:
            total += wait[a]
        work += len(path) + 1
        if total > budget or price[d] > 0:
            binding = binding_price(cost, wait_price, path, budget, price[d])
            add_price(cost, wait_price, wait, path, binding - price[d])
            price[d] = binding
            list_priced(routing.priced, routing.listed, routing.counters, d)
            work += 10 * len(path)
    routing.counters[WORK] += work


@subkernel
def optimise_prices(
    arrays: Arrays, routing: Routing, carrying: float, ceiling: float, error: float
) -> float:
    """Raise the value until it passes `ceiling` or a full sweep adds less than `error`."""
    reached = dual_value(arrays, routing, carrying)
    full = False
    for done in range(MOST_SWEEPS):
        if reached > ceiling:
            break
        sweep(arrays, routing, full)
        before = reached
        reached = dual_value(arrays, routing, carrying)
        converged = reached - before <= error
        if converged and full:
            break
        full = converged or done % FULL_SWEEP_EVERY == 1
    return reached
