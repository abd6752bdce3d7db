"""Reduced-cost fixing: the links that a solution as good as the best may use."""

import numpy as np

from ...data import bounds
from ...data.instance import view
from ...heuristics.afa.arrays import DOWN, UP, Arrays
from ...heuristics.compiled import Flags3, Floats
from ...heuristics.paths import trees
from ..loop import Evaluation
from ..steps.subgradient import dot

MARGIN = 1e-8  # of the objective, against rounding


def usable_links(arrays: Arrays, dual: Evaluation, objective: float) -> Flags3:
    """Return allowed[demand, side, link] for the plans of `arrays` that cost at most `objective`.

    A plan costs at least the value of `dual`, plus what a demand pays above its cheapest route at
    its multipliers. Where that is not proven, every link is allowed.
    """
    demands = arrays.demands
    if not bounds.AFA_FIXING.holds_for(view(arrays.instance)):
        return np.ones((len(demands.client), 2, arrays.links), dtype=bool)
    multipliers = dual.multipliers
    graph = arrays.forward
    slack = (objective + MARGIN * abs(objective) - dual.value) / arrays.cost_unit
    if arrays.objective == "congestion":
        slack *= dot(multipliers, arrays.capacity)
    between, _ = trees(graph, multipliers, np.arange(arrays.nodes))
    allowed = np.zeros((len(demands.client), 2, arrays.links), dtype=bool)
    for d, client in enumerate(demands.client.tolist()):
        roots = demands.root_node[slice(*demands.choices[d])]
        down, up = demands.rate[d]
        anycast = demands.choices[d, 0] < demands.replicas
        least_down = _paid(down, between[roots, client])
        least_up = _paid(up, between[client, roots]) if anycast else np.zeros(len(roots))
        most = (least_down + least_up).min() * (1 + MARGIN) + slack
        via = between[roots][:, graph.near] + multipliers + between[graph.far, client]
        allowed[d, DOWN] = (_paid(down, via) + least_up[:, None]).min(axis=0) <= most
        if anycast:
            via = between[client, graph.near] + multipliers + between[graph.far][:, roots].T
            allowed[d, UP] = (_paid(up, via) + least_down[:, None]).min(axis=0) <= most
    if arrays.objective == "congestion":
        allowed &= demands.rate[:, :, None] <= objective * (1 + MARGIN) * arrays.capacity
    return allowed


def _paid(rate: float, lengths: Floats) -> Floats:
    """Return what legs of these lengths pay. One of rate 0 is free, but it must exist."""
    paid = np.full(lengths.shape, np.inf)
    np.multiply(rate, lengths, out=paid, where=np.isfinite(lengths))
    return paid
