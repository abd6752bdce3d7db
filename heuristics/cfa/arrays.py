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


class Layout(NamedTuple):
    """What the searches and the relaxations know of an instance before they begin."""

    graph: Graph
    arrays: Arrays
    shortest: list[list[int]]  # a shortest path for each demand
    cheapest: Floats2  # as `arrays.outward`, but the least cost of a Mbit/s
    floor: float  # no plan costs less: the cheapest paths, less the worth of what is installed


@subkernel
def change_cost(arrays: Arrays, d: int, path: Ints) -> float:
    """Return what demand `d` pays for taking `path` in place of its previous one."""
    if arrays.previous_hops[d] < 0:
        return 0.0
    same = arrays.previous_hops[d] == len(path)
    if same:
        for i in range(len(path)):
            same &= path[i] == arrays.previous[d, i]
    return 0.0 if same else arrays.change_price


@subkernel
def best_wait(price: float, multiplier: float) -> float:
    """Return the wait w that minimises `price` / w + `multiplier` * w (equation 24)."""
    return float(np.sqrt(price / multiplier)) if price > 0 else 0.0


@subkernel
def spare_cost(price: float, multiplier: float) -> float:
    """Return the least value of `price` / w + `multiplier` * w."""
    return float(2 * np.sqrt(price * multiplier))


def lay_out(instance: CFA) -> Layout:
    """Return the layout of an `instance`."""
    inside = view(instance)
    network = inside.network
    nodes = len(inside.nodes)
    length = network.column("length")
    source, target = inside.ends
    sources, row = np.unique(source, return_inverse=True)
    targets, column = np.unique(target, return_inverse=True)
    graph = new_graph(nodes, network.tail, network.head)
    km = np.where(inside.closed, np.inf, length).astype(float)
    outward, _ = trees(graph, km, sources)
    inward, _ = trees(new_graph(nodes, network.head, network.tail), km, targets)
    price = np.array([tariff.unit_price for tariff in inside.shares], dtype=float)
    previous, previous_hops = _previous_paths(instance)
    arrays = Arrays(
        length=length,
        km_delay=instance.k2 / instance.k1,
        source=source,
        target=target,
        rate=np.array([demand.rate for demand in instance.demands], dtype=float),
        limit=np.where(np.isinf(inside.limits), NO_LIMIT, inside.limits / instance.k1),
        shortest=outward[row, target],
        row=row,
        column=column,
        outward=outward,
        inward=inward,
        price=price,
        demand_cost=_demand_cost(instance, price),
        previous=previous,
        previous_hops=previous_hops,
        change_price=instance.change_price or 0.0,
    )
    cheapest = outward
    if not inside.as_published:
        cheapest, _ = trees(graph, price, sources)
    carrying = float(arrays.rate @ cheapest[row, target])
    installed = float(price @ [tariff.installed for tariff in inside.shares])
    shortest = routes(graph, km, source, target)
    return Layout(graph, arrays, shortest, cheapest, floor=max(carrying - installed, 0.0))


def _previous_paths(instance: CFA) -> tuple[Ints2, Ints]:
    """Return the paths that it costs to leave, each from its target back, and their hops."""
    hops = np.full(len(instance.demands), -1, np.int64)
    if not instance.change_price or not instance.previous:
        return np.zeros((len(hops), 0), np.int64), hops
    known = {d: path for d, path in enumerate(instance.previous) if path is not None}
    previous = np.zeros((len(hops), max(map(len, known.values()), default=0)), np.int64)
    for d, path in known.items():
        hops[d] = len(path)
        previous[d, : len(path)] = path[::-1]
    return previous, hops


def _demand_cost(instance: CFA, price: Floats) -> float:
    """Return the cost of a mean demand, with its spare capacity, alone on a mean link."""
    sizes = [d.rate + instance.k1 / (d.rtt or np.inf) for d in instance.demands if d.rtt != 0]
    mean_price = price.sum() / max(len(price), 1)
    return float(mean_price * sum(sizes) / max(len(sizes), 1)) or 1.0
