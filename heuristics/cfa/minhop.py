"""Minimum-hop routes with exact capacities: the baseline of Wille et al."""

from typing import Literal

from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.cfa.practice import if_large
from ...data.instance import view
from ..paths import routes
from .arrays import to_arrays
from .sizing import size_and_price


def minhop(instance: CFA, run: Run, *, ties: Literal["length", "order"] = "length") -> None:
    """Among paths of equally few hops the shortest wins; or, as in the paper, the first found."""
    graph, arrays, _ = to_arrays(instance)
    weight = 1 + (ties == "length") * arrays.length / (2 * arrays.length.sum() or 1.0)
    paths = routes(graph, weight, arrays.source, arrays.target)
    sized = size_and_price(instance, paths, lambda: run.stopped)
    if sized is None and if_large(view(instance), lambda: run.stopped)():
        return
    run.step()
    if sized is None:
        run.reason = "a path of fewest hops is too long for its RTT limit; try lagrangean"
    elif run.offer(sized.solution):
        run.multipliers = {"demands": sized.prices}
