"""A CFA instance as arrays. Times are divided by k1, so that a link's wait is 1 / spare."""

from typing import NamedTuple

import numpy as np

from ...data.cfa.instance import CFA
from ...data.instance import view
from ..compiled import Floats, Floats2, Ints, Ints2, subkernel
from ..paths import Graph, new_graph, routes, trees

NO_LIMIT = 1e19  # stands for it: far beyond any wait, and below that of a full link


class Arrays(NamedTuple):
    """Links and demands. Demand d is outward[row[d], v] km from v, and inward[column[d], v] on."""

    length: Floats
    km_delay: float  # the propagation delay of a km
    source: Ints
    target: Ints
    rate: Floats
    limit: Floats
    shortest: Floats  # the km of each demand's shortest path
    row: Ints
    column: Ints
    outward: Floats2
    inward: Floats2
    price: Floats  # the least that a Mbit/s costs on each link
    demand_cost: float  # about what one demand adds to the cost
    previous: Ints2  # each demand's previous path, from its target back
    previous_hops: Ints  # -1 where it has none
    change_price: float  # for leaving it


@subkernel
def change_cost(arrays: Arrays, d: int, path: Ints) -> float:
    """What demand d pays for taking `path`."""
    same = arrays.previous_hops[d] == len(path)
    for i in range(len(path) if same else 0):
        same &= path[i] == arrays.previous[d, i]
    return 0.0 if same or arrays.previous_hops[d] < 0 else arrays.change_price


@subkernel
def best_wait(length: float, price: float) -> float:
    """The w that minimises length / w + price * w: a link's wait at that price."""
    return float(np.sqrt(length / price)) if length > 0 else 0.0


@subkernel
def spare_cost(length: float, price: float) -> float:
    """The least value of length / w + price * w."""
    return float(2 * np.sqrt(length * price))


def to_arrays(instance: CFA) -> tuple[Graph, Arrays, list[list[int]]]:
    """Return the instance's graph, its arrays and a shortest path for each demand."""
    data = view(instance)
    demands = instance.demands
    network = data.network
    index = data.index
    length = network.column("length")
    source, target = data.ends
    sources, row = np.unique(source, return_inverse=True)
    targets, column = np.unique(target, return_inverse=True)
    graph = new_graph(len(index), network.tail, network.head)
    km = np.where(data.closed, np.inf, length).astype(float)
    outward, _ = trees(graph, km, sources)
    inward, _ = trees(new_graph(len(index), network.head, network.tail), km, targets)
    price = np.array([tariff.unit_price for tariff in data.shares], dtype=float)
    paths = (instance.change_price and instance.previous) or [None] * len(demands)
    previous_hops = np.array([-1 if path is None else len(path) for path in paths], dtype=np.int64)
    previous = np.zeros((len(demands), previous_hops.max(initial=0)), np.int64)
    for d, path in enumerate(paths):
        previous[d, : len(path or ())] = (path or ())[::-1]
    sizes = [d.rate + instance.k1 / (d.rtt or np.inf) for d in demands if d.rtt != 0]
    arrays = Arrays(
        length=length,
        km_delay=instance.k2 / instance.k1,
        source=source,
        target=target,
        rate=np.array([d.rate for d in demands], dtype=float),
        limit=np.where(np.isinf(data.limits), NO_LIMIT, data.limits / instance.k1),
        shortest=outward[row, target],
        row=row,
        column=column,
        outward=outward,
        inward=inward,
        price=price,
        demand_cost=float(price.sum() / (len(price) or 1) * sum(sizes) / (len(sizes) or 1)) or 1.0,
        previous=previous,
        previous_hops=previous_hops,
        change_price=instance.change_price or 0.0,
    )
    return graph, arrays, routes(graph, km, source, target)
