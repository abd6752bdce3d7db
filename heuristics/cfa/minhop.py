"""Minimum-hop routes with exact capacities: the baseline of Wille et al."""

from ...core.run import Run
from ...data.cfa.instance import CFA
from ..paths import routes
from .buying import size_and_price
from .layout import lay_out


def minhop(instance: CFA, run: Run) -> None:
    """Among paths of equally few hops, the shortest wins."""
    graph, layout, _ = lay_out(instance)
    weight = 1 + layout.length / (2 * layout.length.sum() or 1.0)
    paths = routes(graph, weight, layout.source, layout.target)
    sized = size_and_price(instance, paths, lambda: run.stopped)
    run.step()
    if sized is None:
        run.reason = "a path of fewest hops is too long for its RTT limit; try lagrangean"
    elif run.offer(sized.solution):
        run.multipliers = {"demands": sized.prices}
