"""VPRP as published: formulation F of Bektas, Oguz and Ouveysi (2007), section 2, equations 1-6.

Each node j stores program k, or is sent it by a node i that does. The cost of both is to be least.

    minimise   sum of c[k, j] y[k, j] + sum of c[k, i, j] x[k, i, j]   (1) storage_cost,
                                                                           transmission_cost
    such that  sum over k of m[k] y[k, j] <= S[j]                      (2) storage_capacity
               sum over k of mu[k] x[k, i, j] <= S[i, j]               (3) link_capacity
               y[k, j] + sum over i of x[k, i, j] = 1                  (4) served
               x[k, i, j] <= y[k, i]                                   (5) sends_stored
               x and y are binary                                      (6)

    paper                    here
    y[k, j]                  stores[program, node]
    x[k, i, j]               sends[program, source, node]
    m[k], mu[k]              a program's size and bandwidth
    S[j], S[i, j]            a node's storage capacity, a link's capacity

The paper has one stream for each program and node, and a link between any two nodes. With more
streams, c[k, i, j] and mu[k] are multiplied by their number. Over a network, a link's row in (3)
has every x whose path crosses the link.

Each function takes a `placement`, which has the variables. F, a program's subproblem, FeasY and
FeasX are each made of some of these functions.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.instance import view
from ..rows import Relations
from .placement import Placement, Resource


def storage_cost(placement: Placement) -> Any:
    """The first sum of equation 1: what the copies cost."""
    cost = placement.instance.storage_cost
    return pyo.quicksum(cost.item(k, j) * y for (k, j), y in placement.stores.items())


def transmission_cost(placement: Placement) -> Any:
    """The second sum of equation 1: what the streams cost."""
    instance = placement.instance
    k, i, j = np.array(list(placement.sends), dtype=np.int64).reshape(-1, 3).T
    costs = instance.streams[k, j] * view(instance).delivery.stream_cost(k, i, j)
    sends = placement.sends.values()
    return pyo.quicksum(cost * x for cost, x in zip(costs.tolist(), sends, strict=True))


def storage_capacity(placement: Placement) -> Relations:
    """Equation 2: a node's copies fit its disk."""
    return _within_capacity(placement.disks())


def link_capacity(placement: Placement) -> Relations:
    """Equation 3: a link's streams fit its capacity."""
    return _within_capacity(placement.links())


def served(placement: Placement, wanted: Iterable[Sequence[int]]) -> Relations:
    """Equation 4: for each `wanted` (program, node), the node stores it or is sent it once."""
    instance = placement.instance
    ways: dict[tuple[int, int], list[Any]] = {(k, j): [] for k, j in wanted}
    for (k, j), y in placement.stores.items():
        ways[k, j].append(y)
    for (k, _, j), x in placement.sends.items():
        ways[k, j].append(x)
    for (k, j), variables in ways.items():
        yield (instance.programs[k], instance.nodes[j]), pyo.quicksum(variables) == 1


def sends_stored(placement: Placement) -> Relations:
    """Equation 5: a node sends only what it stores."""
    for (k, i, _), x in placement.sends.items():
        yield x.index(), x - placement.stores[k, i] <= 0


def _within_capacity(resources: Iterable[Resource]) -> Relations:
    for resource in resources:
        load = pyo.quicksum(amount * x for amount, x in resource.loads if amount)
        yield resource.row, load <= resource.capacity
