"""From a solution's paths and detours to the search's routes, and back."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...core.result import Solution
from ..compiled import Floats, Ints
from .arrays import Network
from .fitting import fit_with_few_moves, set_rooms
from .params import PARAMS
from .routes import Routes, return_to_preferred, start_from_preferred, sum_flows
from .store import IN_HAND, NORMAL, Store, copy_store, discard, off_normal, put_away, take_up


def put_paths(store: Store, paths: Sequence[Sequence[int] | None]) -> None:
    """Fill the tables of an empty `store` with these `paths`. One that is too long is left out."""
    _write(paths, store.path[NORMAL], store.hops[NORMAL])
    store.path[1:] = store.path[NORMAL]
    store.hops[1:] = store.hops[NORMAL]


def put_routes(
    network: Network, routes: Routes, given: Solution, stopped: Callable[[], bool]
) -> None:
    """Fill the empty `routes` of a `network` with the "paths" and any "detours" that are `given`.

    Once `stopped()`, it leaves the remaining scenarios out.
    """
    store = routes.store
    put_paths(store, given["paths"])
    sum_flows(network, routes, 0)
    for s, detours in enumerate(given.get("detours", ()), 1):
        if stopped():
            return
        rows = slice(store.first[s], store.first[s] + len(detours))
        store.listed[s] = len(detours)
        store.detour_demand[rows] = [d for d, _ in detours]
        _write([path for _, path in detours], store.detour_path[rows], store.detour_hops[rows])
        sum_flows(network, routes, s)


def _write(paths: Sequence[Sequence[int] | None], table: Any, hops: Ints) -> None:
    width = table.shape[1]
    fitting = [path if path is not None and len(path) <= width else () for path in paths]
    hops[:] = [len(path) for path in fitting]
    table[np.arange(width) < hops[:, None]] = [a for path in fitting for a in reversed(path)]


def copy_routes(source: Routes, target: Routes) -> None:
    """Give `target` the paths and the flows of `source`."""
    copy_store(source.store, target.store)
    target.flow[:] = source.flow


def tidy(
    network: Network,
    routes: Routes,
    capacity: Floats,
    previous: Store | None,
    stopped: Callable[[], bool],
) -> Solution | None:
    """Return "paths" and any "detours", with as many demands as may be on their preferred paths.

    Args:
        network: The instance.
        routes: Paths that fit. Their scenarios stay as they are.
        capacity: Of each circuit, which the answer fits too.
        previous: An earlier plan's paths, which the normal state prefers. Scenarios prefer the
            normal paths.
        stopped: If it comes true first, the answer is None.
    """
    store = routes.store
    if previous is not None:
        path = store.path[NORMAL].copy()
        hops = store.hops[NORMAL].copy()
        if not _fits_from(previous, network, routes, 0, capacity):
            store.path[NORMAL] = path
            store.hops[NORMAL] = hops
        _return_to(previous, network, routes, 0, capacity)
    solution: Solution = {"paths": _listed(store, NORMAL, slice(None))}
    put_away(store)
    for s in range(1, len(network.cap)):
        if stopped():
            return None
        solution.setdefault("detours", []).append(_few_detours(network, routes, s, capacity))
    return solution


def _few_detours(network: Network, routes: Routes, s: int, capacity: Floats) -> list[list[Any]]:
    """Return [demand, path] for as few demands as must leave their normal paths in a scenario."""
    store = routes.store
    flow = routes.flow[s].copy()
    _take_up_without_quota(store, s)
    if not _fits_from(store, network, routes, s, capacity):
        discard(store)
        _take_up_without_quota(store, s)
    _return_to(store, network, routes, s, capacity)
    differs = np.zeros(len(network.source), np.bool_)
    off_normal(store, differs)
    moved = np.flatnonzero(differs)
    paths = _listed(store, IN_HAND, moved)
    discard(store)
    routes.flow[s] = flow
    return [[d, links or None] for d, links in zip(moved.tolist(), paths, strict=True)]


def _take_up_without_quota(store: Store, s: int) -> None:
    """Take up a scenario that will be discarded, and so needs no room in the list of detours."""
    take_up(store, s)
    store.in_hand.quota = len(store.moved)


def _fits_from(
    preferred: Store, network: Network, routes: Routes, s: int, capacity: Floats
) -> bool:
    start_from_preferred(network, routes, s, preferred)
    return fit_with_few_moves(network, routes, s, capacity)


def _return_to(
    preferred: Store, network: Network, routes: Routes, s: int, capacity: Floats
) -> None:
    sum_flows(network, routes, s)
    set_rooms(network, routes, s, capacity)
    for _ in range(PARAMS.return_passes):
        return_to_preferred(network, routes, s, preferred)


def _listed(store: Store, table: int, demands: Any) -> list[list[int]]:
    """Return the paths of some demands in a table, from source to target."""
    hops = store.hops[table, demands]
    paths = store.path[table, demands, : hops.max(initial=0)]
    return [links[:count][::-1] for links, count in zip(paths.tolist(), hops.tolist(), strict=True)]
