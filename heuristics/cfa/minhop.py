"""Minimum-hop routes with exact capacities: the baseline of Wille et al. (section 4)."""

from typing import Literal

import numpy as np

from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.cfa.practice import if_large
from ...data.instance import view
from ..paths import new_graph, routes
from .sizing import size_and_price


def minhop(instance: CFA, run: Run, *, ties: Literal["length", "order"] = "length") -> None:
    """Offer the `run` paths of fewest hops for the `instance`, sized at least cost.

    Among paths of equally few hops, `ties` lets the shortest win; or, as in the paper, the first.
    """
    inside = view(instance)
    network = inside.network
    length = network.column("length")
    weight = np.ones(len(length))
    if ties == "length":
        weight += length / (2 * length.sum() or 1.0)
    graph = new_graph(len(inside.nodes), network.tail, network.head)
    paths = routes(graph, weight, *inside.ends)
    sized = size_and_price(instance, paths, lambda: run.stopped)
    cut_short = if_large(inside, lambda: run.stopped)()
    if sized is None and cut_short:
        return
    run.step()
    if sized is None:
        run.reason = "a path of fewest hops is too long for its RTT limit; try lagrangean"
    elif run.offer(sized.solution):
        run.multipliers = {"demands": sized.prices}
