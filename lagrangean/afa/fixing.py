"""Reduced-cost fixing: the links that a solution as good as the best may use."""

import numpy as np

from ...heuristics.afa.arrays import DOWN, UP, Arrays
from ...heuristics.compiled import Flags3
from ...heuristics.paths import trees
from ..loop import Evaluation
from ..steps import dot

NO_PATH = 1e40  # finite, since a leg of rate 0 pays nothing for it
MARGIN = 1e-8  # of the objective, against rounding


def usable_links(arrays: Arrays, dual: Evaluation, objective: float) -> Flags3:
    """Return allowed[demand, side, link].

    A solution costs at least the dual value, plus what a demand pays above its cheapest route.
    """
    demands, prices, graph = arrays.demands, dual.multipliers, arrays.forward
    slack = (objective * (1 + MARGIN) - dual.value) / arrays.cost_unit
    if arrays.objective == "congestion":
        slack *= dot(prices, arrays.capacity)
    between = np.minimum(trees(graph, prices, np.arange(arrays.nodes))[0], NO_PATH)
    allowed = np.zeros((len(demands.client), 2, arrays.links), dtype=bool)
    for d, client in enumerate(demands.client.tolist()):
        roots = demands.root_node[slice(*demands.choices[d])]
        down, up = demands.rate[d]
        plain = down * between[roots, client], up * between[client, roots]
        most = (plain[DOWN] + plain[UP]).min() * (1 + MARGIN) + slack
        via = between[roots][:, graph.near] + prices + between[graph.far, client]
        allowed[d, DOWN] = (down * via + plain[UP][:, None]).min(axis=0) <= most
        if demands.choices[d, 0] < demands.replicas:
            via = between[client, graph.near] + prices + between[graph.far][:, roots].T
            allowed[d, UP] = (up * via + plain[DOWN][:, None]).min(axis=0) <= most
    if arrays.objective == "congestion":
        allowed &= demands.rate[:, :, None] <= objective * (1 + MARGIN) * arrays.capacity
    return allowed
