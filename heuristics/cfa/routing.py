"""A routing with a multiplier on each RTT limit, and the kernels that keep those multipliers right.

Sizing a routing is convex, so it has an exact dual. At any multipliers, `dual_value` is at most the
cost of the routing once sized, and at the best ones the two are equal. Coordinate ascent raises
that value, and a move can be refused as soon as it passes what is acceptable.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ..compiled import Flags, Floats, Ints, Ints2, subkernel
from ..records import new_record, record_type
from .arrays import Arrays, best_wait, spare_cost
from .params import MOVES


class _Counts:
    work: int  # each kernel adds to it about in proportion to its time
    binding: int  # the demands in `Routing.binding`
    moved: int  # the demands in the journal


Counts: TypeAlias = Annotated[_Counts, record_type(_Counts)]


class Routing(NamedTuple):
    """Demand d takes path[d, :hops[d]], listed from its target back."""

    path: Ints2
    hops: Ints
    km: Floats
    multiplier: Floats  # by demand
    link_multiplier: Floats  # the sum of those of a link's users
    wait: Floats  # by link, the best wait at that multiplier
    binding: Ints  # the first `counts.binding` include every demand that has a multiplier
    listed: Flags  # whether a demand is among those
    counts: Counts


def new_routing(arrays: Arrays, width: int) -> Routing:
    """Return an empty routing of the demands in `arrays`, for paths of up to `width` links."""
    demands = len(arrays.rate)
    links = len(arrays.length)
    return Routing(
        path=np.zeros((demands, width), np.int64),
        hops=np.zeros(demands, np.int64),
        km=np.zeros(demands),
        multiplier=np.zeros(demands),
        link_multiplier=np.zeros(links),
        wait=np.zeros(links),
        binding=np.zeros(demands, np.int64),
        listed=np.zeros(demands, np.bool_),
        counts=new_record(_Counts),
    )


@subkernel
def binding_multiplier(
    price: Floats, link_multiplier: Floats, path: Ints, budget: float, own: float
) -> float:
    """Return the least multiplier at which the waits on a `path` meet its `budget`.

    `price` is that of a spare Mbit/s on each link. `link_multiplier` already includes `own`, the
    demand's present multiplier.
    """
    least = 0.0
    for a in path:
        least = max(least, price[a] / budget**2 - max(link_multiplier[a] - own, 0.0))
    multiplier = max(own, least)
    for _ in range(MOVES.newton_steps):
        total = 0.0
        slope = 0.0
        for a in path:
            if price[a] > 0:
                trial = max(link_multiplier[a] - own, 0.0) + multiplier
                wait = best_wait(price[a], trial)
                total += wait
                slope += wait / trial
        if total == 0:
            return 0.0
        # Newton's method on total ** -2, which is concave and nearly linear in the multiplier.
        multiplier = max(least, multiplier + total * ((total / budget) ** 2 - 1) / slope)
        if abs(total - budget) < MOVES.newton_error * budget:
            break
        if multiplier == least and total < budget:
            break
    return multiplier


@subkernel
def add_multiplier(
    price: Floats, link_multiplier: Floats, wait: Floats, path: Ints, change: float
) -> None:
    """Add `change` to the `link_multiplier` along a `path`, and set the `wait` for the `price`."""
    for a in path:
        link_multiplier[a] = max(link_multiplier[a] + change, 0.0)
        wait[a] = best_wait(price[a], link_multiplier[a])


@subkernel
def list_binding(binding: Ints, listed: Flags, counts: Counts, d: int) -> None:
    """Note that demand `d` may have a multiplier. The other arguments are a routing's fields."""
    if not listed[d]:
        listed[d] = True
        binding[counts.binding] = d
        counts.binding += 1


@subkernel
def refresh(arrays: Arrays, routing: Routing) -> None:
    """Sum the listed multipliers on each link afresh, and unlist the demands with none."""
    link_multiplier = routing.link_multiplier
    kept = 0
    link_multiplier.fill(0.0)
    for d in routing.binding[: routing.counts.binding]:
        routing.listed[d] = routing.multiplier[d] > 0
        if routing.listed[d]:
            routing.binding[kept] = d
            kept += 1
            for a in routing.path[d, : routing.hops[d]]:
                link_multiplier[a] += routing.multiplier[d]
    for a in range(len(link_multiplier)):
        routing.wait[a] = best_wait(arrays.price[a], link_multiplier[a])
    routing.counts.binding = kept
    routing.counts.work += len(link_multiplier) + kept


@subkernel
def dual_value(arrays: Arrays, routing: Routing, carrying: float) -> float:
    """Return the dual value of sizing the routing, where `carrying` is the sum of rate times km."""
    total = carrying
    for a in range(len(routing.link_multiplier)):
        total += spare_cost(arrays.price[a], routing.link_multiplier[a])
    for d in routing.binding[: routing.counts.binding]:
        total -= routing.multiplier[d] * (arrays.limit[d] - arrays.km_delay * routing.km[d])
    return total


@subkernel
def sweep(arrays: Arrays, routing: Routing, full: bool) -> None:
    """Give each listed demand its binding multiplier in turn; if `full`, each demand."""
    price = arrays.price
    link_multiplier = routing.link_multiplier
    wait = routing.wait
    multiplier = routing.multiplier
    demands = len(multiplier) if full else routing.counts.binding
    work = 0
    for position in range(demands):
        d = position if full else routing.binding[position]
        path = routing.path[d, : routing.hops[d]]
        budget = arrays.limit[d] - arrays.km_delay * routing.km[d]
        total = 0.0
        for a in path:
            total += wait[a]
        work += len(path) + 1
        if total > budget or multiplier[d] > 0:
            needed = binding_multiplier(price, link_multiplier, path, budget, multiplier[d])
            add_multiplier(price, link_multiplier, wait, path, needed - multiplier[d])
            multiplier[d] = needed
            list_binding(routing.binding, routing.listed, routing.counts, d)
            work += 10 * len(path)
    routing.counts.work += work


@subkernel
def ascend(
    arrays: Arrays, routing: Routing, carrying: float, ceiling: float, error: float
) -> float:
    """Raise `dual_value` until it passes `ceiling`, or a full sweep adds less than `error`."""
    reached = dual_value(arrays, routing, carrying)
    full = False
    for done in range(MOVES.most_sweeps):
        if reached > ceiling:
            break
        sweep(arrays, routing, full)
        before = reached
        reached = dual_value(arrays, routing, carrying)
        converged = reached - before <= error
        if converged and full:
            break
        full = converged or done % MOVES.full_sweep_every == 1
    return reached
