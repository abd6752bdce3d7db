"""A routing with a price on each RTT limit, and the kernels that keep those prices right.

At any prices, `value` is at most the cost of the routing once sized, and at the best prices the
two are equal. So a move can be refused as soon as the rising value passes what is acceptable.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import Flags, Floats, Ints, Ints2, kernel
from .layout import Layout, best_wait, spare_cost

NEWTON_STEPS = 6  # each about doubles the digits of a price
NEWTON_ERROR = 1e-3  # of the budget: the step that follows leaves about its square
FULL_SWEEP_EVERY = 8  # sweeps, since few demands have a price and the others rarely need one
WORK, PRICED = 0, 1  # the places in Routing.tally


class Routing(NamedTuple):
    """Demand d takes path[d, :hops[d]], listed from its target back."""

    path: Ints2
    hops: Ints
    km: Floats
    price: Floats
    load: Floats  # by link, the sum of its users' prices
    wait: Floats  # by link, the best wait at that load
    priced: Ints  # the first tally[PRICED] include every demand that has a price
    listed: Flags  # whether a demand is among those
    tally: Ints


def new_routing(demands: int, links: int, width: int) -> Routing:
    """Return an empty routing for paths of up to `width` links."""
    return Routing(
        path=np.zeros((demands, width), np.int64),
        hops=np.zeros(demands, np.int64),
        km=np.zeros(demands),
        price=np.zeros(demands),
        load=np.zeros(links),
        wait=np.zeros(links),
        priced=np.zeros(demands, np.int64),
        listed=np.zeros(demands, np.bool_),
        tally=np.zeros(16, np.int64),  # a cache line of its own
    )


@kernel
def fair_price(length: Floats, load: Floats, path: Ints, budget: float, own: float) -> float:
    """The least price at which `path` meets its budget; `load` already includes `own`."""
    least = 0.0
    for a in path:
        least = max(least, length[a] / budget**2 - max(load[a] - own, 0.0))
    price = max(own, least)
    for _ in range(NEWTON_STEPS):
        total, slope = 0.0, 0.0
        for a in path:
            if length[a] > 0:
                trial = max(load[a] - own, 0.0) + price
                wait = best_wait(length[a], trial)
                total += wait
                slope += wait / trial
        if total == 0:
            return 0.0
        # Newton's method on total ** -2, which is concave and nearly linear in the price.
        price = max(least, price + total * ((total / budget) ** 2 - 1) / slope)
        if abs(total - budget) < NEWTON_ERROR * budget or (price == least and total < budget):
            break
    return price


@kernel
def shift(length: Floats, load: Floats, wait: Floats, path: Ints, change: float) -> None:
    """Add `change` to the load of each link on `path`."""
    for a in path:
        load[a] = max(load[a] + change, 0.0)
        wait[a] = best_wait(length[a], load[a])


@kernel
def enlist(priced: Ints, listed: Flags, count: Ints, d: int) -> None:
    """Note that demand d may have a price."""
    if not listed[d]:
        listed[d], priced[count[PRICED]] = True, d
        count[PRICED] += 1


@kernel
def recount(layout: Layout, routing: Routing) -> None:
    """Work out the loads afresh from the listed prices, and unlist the demands with none."""
    load, kept = routing.load, 0
    for a in range(len(load)):
        load[a] = 0.0
    for d in routing.priced[: routing.tally[PRICED]]:
        routing.listed[d] = routing.price[d] > 0
        if routing.listed[d]:
            routing.priced[kept] = d
            kept += 1
            for a in routing.path[d, : routing.hops[d]]:
                load[a] += routing.price[d]
    for a in range(len(load)):
        routing.wait[a] = best_wait(layout.length[a], load[a])
    routing.tally[PRICED] = kept
    routing.tally[WORK] += len(load) + kept


@kernel
def value(layout: Layout, routing: Routing, carrying: float) -> float:
    """The dual value of sizing the routing, where `carrying` is the sum of rate times km."""
    total = carrying
    for a in range(len(routing.load)):
        total += spare_cost(layout.length[a], routing.load[a])
    for d in routing.priced[: routing.tally[PRICED]]:
        total -= routing.price[d] * (layout.limit[d] - layout.lag * routing.km[d])
    return total


@kernel
def sweep(layout: Layout, routing: Routing, full: bool) -> None:
    """Give each listed demand its fair price in turn; if `full`, each demand."""
    length, load, wait, price = layout.length, routing.load, routing.wait, routing.price
    demands, work = len(price) if full else routing.tally[PRICED], 0
    for position in range(demands):
        d = position if full else routing.priced[position]
        path = routing.path[d, : routing.hops[d]]
        budget, total = layout.limit[d] - layout.lag * routing.km[d], 0.0
        for a in path:
            total += wait[a]
        work += len(path) + 1
        if total > budget or price[d] > 0:
            fair = fair_price(length, load, path, budget, price[d])
            shift(length, load, wait, path, fair - price[d])
            price[d] = fair
            enlist(routing.priced, routing.listed, routing.tally, d)
            work += 10 * len(path)
    routing.tally[WORK] += work


@kernel
def settle(
    layout: Layout, routing: Routing, carrying: float, ceiling: float, error: float, sweeps: int
) -> float:
    """Raise the value until it passes `ceiling` or a full sweep adds less than `error`."""
    reached, full = value(layout, routing, carrying), False
    for done in range(sweeps):
        if reached > ceiling:
            break
        sweep(layout, routing, full)
        before, reached = reached, value(layout, routing, carrying)
        calm = reached - before <= error
        if calm and full:
            break
        full = calm or done % FULL_SWEEP_EVERY == 1
    return reached
