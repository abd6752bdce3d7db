"""Today's spreadsheet: shortest paths in every state, with each circuit rounded up."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...core.result import Solution
from ..fields import Array
from ..reach import shortest_paths
from .buying import Sized
from .scenarios import crossings
from .sizing import size_circuits
from .view import CFAView


def shortest_routes(
    view: CFAView, paths: Sequence[Sequence[int]] | None = None, detours: bool = True
) -> Solution:
    """Return these paths, or else the shortest, and shortest detours where a failure hits one."""
    network, (source, target) = view.network, view.ends
    length = network.column("length")
    if paths is None:
        paths = shortest_paths(
            network, length + view.closed * (2 * length.sum() + 1), source, target
        )
    routes: Solution = {"paths": [list(map(int, path)) for path in paths]}
    if view.scenarios and detours:
        normal = crossings(routes["paths"], len(length))
        routes["detours"] = [_detours(view, s, normal, length) for s in range(1, len(view.states))]
    return routes


def _detours(view: CFAView, s: int, normal: Any, length: Array) -> list[list[Any]]:
    down = view.states[s].failed | view.closed
    hit = np.flatnonzero(normal @ down)
    found = shortest_paths(view.network, np.where(down, np.inf, length), *view.ends[:, hit])
    return [[d, path or None] for d, path in zip(hit.tolist(), found, strict=True)]


def rounded_up(view: CFAView, stopped: Callable[[], bool] = lambda: False) -> Sized | None:
    """Return the plan of shortest paths; None if links that cannot grow stand in its way."""
    return size_circuits(view, shortest_routes(view), None, stopped)


def needed_spare(view: CFAView) -> Array:
    """Return about the Mbit/s that each demand needs to spare on every link of its path."""
    length, limited = view.network.column("length"), np.flatnonzero(np.isfinite(view.limits))
    paths = shortest_paths(
        view.network, np.where(view.closed, np.inf, length), *view.ends[:, limited]
    )
    crossed, spare = crossings(paths, len(length)), np.zeros(len(view.demands))
    hops, budget = np.diff(crossed.indptr), view.limits[limited] - view.k2 * (crossed @ length)
    spare[limited] = view.k1 * (hops + 1) * (hops > 0) / np.where(budget > 0, budget, np.inf)
    return spare
