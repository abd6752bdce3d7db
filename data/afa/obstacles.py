"""Quick proofs that an AFA instance has no solution."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from ...core.errors import listing
from ..fields import Array
from ..reach import distances
from ..routing.igp_routes import igp_solution, read_stops
from ..routing.traffic import REPLICA, Connection
from .view import AFAView, Anycast, Unicast

FLOW_UNITS = 2**29  # scipy's maximum flow takes 32-bit integers; its cut is checked in floats


def obstacle(view: AFAView) -> str | None:
    """Name a demand of a `view` with no way through, or a cut that is too thin for its traffic.

    Routers split a demand, so under "igp" it needs a path, but none with room for all of it.
    """
    reason = _unreachable(view) if view.igp is None else _cut_off(view)
    if reason or view.overloadable:  # then any cut that has a link will do
        return reason
    for s, state in enumerate(view.states):
        if reason := _thin_cut(view, s):
            return f"in the scenario {state.name}, {reason}" if s else reason
    return None


def out_of_reach(view: AFAView) -> NDArray[np.bool_]:
    """Say which connections of a `view` no router can forward, from or to the best replica."""
    stops = read_stops(view, igp_solution(view, [{}]))[0]
    return np.asarray(~view.reaches[stops.source, stops.target])


def _cut_off(view: AFAView) -> str | None:
    """Name traffic that has no path, though no link has failed."""
    pathless = out_of_reach(view)
    for s, state in enumerate(view.states):
        lost = pathless & (state.rates > 0)
        if lost.any() and not state.failed.any():
            reason = _no_path(view.connections[int(lost.argmax())])
            return f"in the scenario {state.name}, {reason}" if s else reason
    return None


def _no_path(connection: Connection) -> str:
    name = connection.name
    if connection.direction == "path":
        return f"demand {name}: no path leads from {connection.source} to {connection.target}"
    client = connection.source or connection.target
    return f"demand {name}: client {client} has no path to and from a replica"


def _rates(demand: Anycast | Unicast) -> tuple[float, float]:
    return (demand.down, demand.up) if isinstance(demand, Anycast) else (demand.rate, 0.0)


def routable(view: AFAView, chosen: list[int], down: float, up: float) -> list[bool]:
    """Say which `chosen` demands of a `view` have a route with room for some rates.

    `down` is the rate from a replica, or of a unicast demand, and `up` that to a replica.
    """
    network = view.network
    index = view.index
    capacity = network.column("capacity")
    down_links = np.where(view.admits(down, capacity), 1, np.inf)
    up_links = np.where(view.admits(up, capacity), 1, np.inf)
    demands = [view.demands[d] for d in chosen]
    replicas = np.array([index[r] for r in view.replicas], dtype=np.int64)
    round_trip = distances(network, down_links, replicas)
    round_trip += distances(network, up_links, replicas, inward=True)
    served = np.isfinite(round_trip.min(axis=0, initial=np.inf))
    sources = sorted({index[d.source] for d in demands if isinstance(d, Unicast)})
    reached = np.isfinite(distances(network, down_links, np.array(sources, dtype=np.int64)))
    rows = dict(zip(sources, reached, strict=True))
    return [
        served[index[d.client]]
        if isinstance(d, Anycast)
        else rows[index[d.source]][index[d.target]]
        for d in demands
    ]


def _stranded(view: AFAView, chosen: list[int]) -> int | None:
    """Find a demand with no route even when it is alone. `chosen` is sorted by rate.

    Whatever can be routed at the group's highest rates is cleared; the rest is halved.
    """
    down, up = np.max([_rates(view.demands[d]) for d in chosen], axis=0)
    cleared = routable(view, chosen, down, up)
    left = [d for d, clear in zip(chosen, cleared, strict=True) if not clear]
    if not left or len(chosen) == 1:
        return left[0] if left else None
    for half in (left[len(left) // 2 :], left[: len(left) // 2]):
        if half and (found := _stranded(view, half)) is not None:
            return found
    return None


def _unreachable(view: AFAView) -> str | None:
    order = sorted(range(len(view.demands)), key=lambda d: _rates(view.demands[d]))
    d = _stranded(view, order) if order else None
    if d is None:
        return None
    demand = view.demands[d]
    name = view.demand_names[d]
    connected = routable(view, [d], 0.0, 0.0)[0]
    if isinstance(demand, Anycast):
        room = f" with room for {demand.down:g} down and {demand.up:g} up" if connected else ""
        return f"demand {name}: client {demand.client} has no path to and from a replica{room}"
    room = f" with room for {demand.rate:g}" if connected else ""
    return f"demand {name}: no path{room} leads from {demand.source} to {demand.target}"


def _thin_cut(view: AFAView, s: int) -> str | None:
    """Name a cut that is too thin in state `s`, however the traffic is split."""
    network = view.network
    n = len(view.nodes)
    state = view.states[s]
    capacity = np.where(state.failed, 0.0, network.column("capacity"))
    replicas = [view.index[r] for r in view.replicas]
    rates = np.where(view.cut_off(s), 0.0, state.rates) if s else state.rates
    start, end = view.ends
    is_down = start == REPLICA
    is_up = end == REPLICA
    down = np.bincount(end[is_down], rates[is_down], n).astype(float)
    up = np.bincount(start[is_up], rates[is_up], n).astype(float)
    is_unicast = ~is_down & ~is_up
    source = start[is_unicast]
    target = end[is_unicast]
    rate = rates[is_unicast]
    sides = (
        ("into", down, network.tail, network.head, source, target),
        ("out of", up, network.head, network.tail, target, source),
    )
    for way, wanted, far, near, far_end, near_end in sides:
        for inside in _regions(far, near, capacity, replicas, wanted):
            needed = math.fsum(rate[inside[near_end] & ~inside[far_end]])
            if not inside[replicas].any():
                needed += math.fsum(wanted[inside])
            cut = np.flatnonzero(inside[near] & ~inside[far] & ~state.failed)
            if not view.admits(needed, math.fsum(capacity[cut])):
                region = listing([view.nodes[v] for v in np.flatnonzero(inside).tolist()])
                return (
                    f"the links {way} {region} "
                    f"({listing([network.names[a] for a in cut.tolist()])}) have a capacity of "
                    f"{capacity[cut].sum():g}, too little for the {needed:g} that must cross them"
                )
    return None


def _regions(
    far: NDArray[np.int64],
    near: NDArray[np.int64],
    capacity: Array,
    replicas: list[int],
    wanted: Array,
) -> Iterator[NDArray[np.bool_]]:
    """Yield sets of nodes whose border may be too thin: each node, then the minimum cut's side."""
    n = len(wanted)
    yield from (np.arange(n) == v for v in range(n))
    if not wanted.any():
        return
    root = n
    sink = n + 1
    tails = np.concatenate([far, [root] * len(replicas), np.arange(n)]).astype(np.int32)
    heads = np.concatenate([near, replicas, [sink] * n]).astype(np.int32)
    amounts = np.concatenate([capacity, [2 * wanted.sum()] * len(replicas), wanted])
    graph = csr_array((amounts / wanted.sum(), (tails, heads)), shape=(n + 2, n + 2))
    graph.data = np.floor(np.minimum(graph.data, 1.5) * FLOW_UNITS)
    graph = graph.astype(np.int32)
    residual = graph - maximum_flow(graph, root, sink).flow
    inside = np.ones(n + 2, dtype=bool)
    inside[breadth_first_order(residual > 0, root, return_predecessors=False)] = False
    yield inside[:n]
