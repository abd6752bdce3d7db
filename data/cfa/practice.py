"""Today's spreadsheet: shortest paths in every state."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.memory import shortage
from ...core.result import Solution
from ..fields import Array
from ..reach import shortest_paths
from ..routing.crossings import crossings, users_of
from .view import CFAView

BRIEF = 3e6  # states times demands and links, up to which a first plan takes no time to speak of
DETOUR_BYTES = 1200  # as lists: in a plan, in the run's copy of it, and in the result


def shortest_routes(
    view: CFAView, paths: Sequence[Sequence[int]] | None = None, detours: bool = True
) -> Solution:
    """Return these `paths`, or else the shortest in the `view`.

    With `detours`, each demand whose path a failure hits gets a shortest path around it.
    """
    network = view.network
    source, target = view.ends
    length = network.column("length")
    if paths is None:
        paths = shortest_paths(
            network, length + view.closed * (2 * length.sum() + 1), source, target
        )
    routes: Solution = {"paths": [list(map(int, path)) for path in paths]}
    if view.scenarios and detours:
        routes["detours"] = list(_detours(view, routes["paths"]))
    return routes


def shortest_routes_until(
    view: CFAView, stopped: Callable[[], bool], paths: Sequence[Sequence[int]] | None = None
) -> Solution | None:
    """Return `shortest_routes` for a `view` and any `paths`.

    It is None if the instance is large and `stopped()` comes first.
    """
    routes = shortest_routes(view, paths, detours=False)
    stopped = if_large(view, stopped)
    for own in _detours(view, routes["paths"]) if view.scenarios else ():
        if stopped():
            return None
        routes.setdefault("detours", []).append(own)
    return routes


def if_large(view: CFAView, stopped: Callable[[], bool]) -> Callable[[], bool]:
    """Return `stopped` for work on a plan, or never if the `view` is of a small instance."""
    size = len(view.scenarios) * (len(view.demands) + len(view.nodes) * len(view.network.links))
    return stopped if size > BRIEF else lambda: False


def _detours(view: CFAView, paths: Sequence[Sequence[int]]) -> Iterator[list[list[Any]]]:
    """Yield each scenario's shortest detours, if there is memory for them all."""
    length = view.network.column("length")
    by_link = crossings(paths, len(length)).tocsc()
    hits = [users_of(by_link, state.failed | view.closed) for state in view.states[1:]]
    count = sum(map(len, hits))
    if lack := shortage(count * DETOUR_BYTES):
        raise InputError(
            f"a plan for {len(hits):,} scenarios has {count:,} detours and needs {lack}; plan "
            "for fewer scenarios, or merge demands"
        )
    for state, hit in zip(view.states[1:], hits, strict=True):
        weight = np.where(state.failed | view.closed, np.inf, length)
        found = shortest_paths(view.network, weight, *view.ends[:, hit])
        yield [[d, path or None] for d, path in zip(hit.tolist(), found, strict=True)]


def needed_spare(view: CFAView) -> Array:
    """Return about the Mbit/s that each demand in a `view` needs to spare on each of its links."""
    length = view.network.column("length")
    limited = np.flatnonzero(np.isfinite(view.limits))
    paths = shortest_paths(
        view.network, np.where(view.closed, np.inf, length), *view.ends[:, limited]
    )
    crossed = crossings(paths, len(length))
    spare = np.zeros(len(view.demands))
    hops = np.diff(crossed.indptr)
    budget = view.limits[limited] - view.k2 * (crossed @ length)
    shares = np.where(hops > 0, hops + 1, 0)  # of the budget; one is left for a detour
    spare[limited] = view.k1 * shares / np.where(budget > 0, budget, np.inf)
    return spare
