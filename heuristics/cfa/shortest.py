"""The method `shortest` for CFA, which is today's practice and the baseline of the tables."""

from collections.abc import Callable

from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.cfa.practice import if_large, shortest_routes_until
from ...data.cfa.view import CFAView
from ...data.instance import view
from .buying import Sized
from .sizing import size_routes


def rounded_up(inside: CFAView, stopped: Callable[[], bool] = lambda: False) -> Sized | None:
    """Return the plan of shortest paths in every state, with each circuit rounded up.

    It is None if links that cannot grow stand in its way, or if `stopped()` comes long before it.
    """
    routes = shortest_routes_until(inside, stopped)
    if routes is None:
        return None
    return size_routes(inside, routes, None, stopped)


def shortest(instance: CFA, run: Run) -> None:
    """Offer the `run` shortest paths in every state of the `instance`, and what covers them."""
    sized = rounded_up(view(instance), lambda: run.stopped)
    cut_short = if_large(view(instance), lambda: run.stopped)()
    run.step()
    if sized is not None:
        run.offer(sized.solution)
    elif not cut_short:
        run.reason = "shortest paths do not fit the links that cannot grow; try the method auto"
