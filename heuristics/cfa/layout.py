"""A CFA instance as arrays. Times are divided by k1, so that a link's wait is 1 / spare."""

from typing import NamedTuple

import numpy as np

from ...data.cfa.instance import CFA
from ..compiled import Floats, Floats2, Ints, kernel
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
    network, index, demands = instance._network, instance._index, instance.demands
    length = network.column("length")
    source = np.array([index[d.source] for d in demands], dtype=np.int64)
    target = np.array([index[d.target] for d in demands], dtype=np.int64)
    sources, row = np.unique(source, return_inverse=True)
    targets, column = np.unique(target, return_inverse=True)
    graph = new_graph(len(index), network.tail, network.head)
    outward, _ = trees(graph, length, sources)
    inward, _ = trees(new_graph(len(index), network.head, network.tail), length, targets)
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
    )
    return graph, layout, routes(graph, length, source, target)
