"""The capacities for a routing, by the sizing that the instance needs."""

from collections.abc import Callable

from ...data.cfa.buying import Modules, Sized, buy
from ...data.cfa.instance import CFA
from ...data.cfa.practice import shortest_routes_until
from ...data.cfa.sizing import size_circuits
from ...data.instance import view
from .sizing import Paths, size_around


def size_and_price(
    instance: CFA,
    paths: Paths,
    stopped: Callable[[], bool] = lambda: False,
    modules: Modules | None = None,
) -> Sized | None:
    """Return a routing with capacities that meet its limits; None if there are none.

    Without modules they are the cheapest. With them, they are the given `modules`, or else those
    that cover the best continuous sizes. Once `stopped()`, dearer capacities will do. In a
    scenario, the demands that a failure hits take shortest paths; a large instance gives None
    if it is stopped before it has those.
    """
    inside = view(instance)
    if inside.operated:
        routes = shortest_routes_until(inside, stopped, paths)
        if routes is None:
            return None
        return size_circuits(inside, routes, None if inside.scenarios else modules, stopped)
    return buy(inside, lambda given: size_around(instance, paths, given, stopped), modules)
