"""A CFA instance as arrays. Times are divided by k1, so that a link's wait is 1 / spare."""

from typing import NamedTuple

import numpy as np

from ...data.cfa.instance import CFA
from ...data.instance import view
from ..compiled import Floats, Floats2, Ints, Ints2, kernel
from ..paths import Graph, new_graph, routes, trees


class Layout(NamedTuple):
    """Links and demands. Demand d is outward[row[d], v] km from v, and inward[column[d], v] on."""

    length: Floats
    lag: float  # the propagation delay of a km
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
    worth: float  # about what one demand adds to the cost
    home: Ints2  # each demand's previous path, from its target back
    home_hops: Ints  # -1 where it has none
    fee: float  # for leaving it


@kernel
def fee(layout: Layout, d: int, path: Ints) -> float:
    """What demand d pays for taking `path`."""
    same = layout.home_hops[d] == len(path)
    for i in range(len(path) if same else 0):
        same &= path[i] == layout.home[d, i]
    return 0.0 if same or layout.home_hops[d] < 0 else layout.fee


@kernel
def best_wait(length: float, load: float) -> float:
    """The w that minimises length / w + load * w, where `load` is the price of a link's wait."""
    return float(np.sqrt(length / load)) if length > 0 else 0.0


@kernel
def spare_cost(length: float, load: float) -> float:
    """The least value of length / w + load * w."""
    return float(2 * np.sqrt(length * load))


def lay_out(instance: CFA) -> tuple[Graph, Layout, list[list[int]]]:
    """Return the instance's graph, its arrays and a shortest path for each demand."""
    network, index, demands = view(instance).network, view(instance).index, instance.demands
    length = network.column("length")
    source = np.array([index[d.source] for d in demands], dtype=np.int64)
    target = np.array([index[d.target] for d in demands], dtype=np.int64)
    sources, row = np.unique(source, return_inverse=True)
    targets, column = np.unique(target, return_inverse=True)
    graph = new_graph(len(index), network.tail, network.head)
    closed = [tariff.closed for tariff in view(instance).tariffs]
    km = np.where(closed, np.inf, length).astype(float)
    outward, _ = trees(graph, km, sources)
    inward, _ = trees(new_graph(len(index), network.head, network.tail), km, targets)
    price = np.array([tariff.unit_price for tariff in view(instance).tariffs], dtype=float)
    previous = (
        instance.previous if instance.change_price and instance.previous else [None] * len(demands)
    )
    home_hops = np.array([-1 if path is None else len(path) for path in previous], dtype=np.int64)
    home = np.zeros((len(demands), home_hops.max(initial=0)), np.int64)
    for d, path in enumerate(previous):
        home[d, : len(path or ())] = (path or ())[::-1]
    sizes = [d.rate + instance.k1 / d.rtt for d in demands if d.rtt]
    layout = Layout(
        length=length,
        lag=instance.k2 / instance.k1,
        source=source,
        target=target,
        rate=np.array([d.rate for d in demands], dtype=float),
        limit=np.array([d.rtt for d in demands], dtype=float) / instance.k1,
        shortest=outward[row, target],
        row=row,
        column=column,
        outward=outward,
        inward=inward,
        price=price,
        worth=float(price.sum() / (len(price) or 1) * sum(sizes) / (len(sizes) or 1)) or 1.0,
        home=home,
        home_hops=home_hops,
        fee=instance.change_price or 0.0,
    )
    return graph, layout, routes(graph, km, source, target)
