"""Bounds from single paths alone: the connections across a cut must be packed into its links."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...core.run import Run
from ...data import bounds
from ...data.afa.connections import Ends, by_rate
from ...data.afa.view import AFAView
from ...data.reach import distances
from ...data.routing.traffic import REPLICA
from .relaxation import MARGIN

MOST_ITEMS = 14  # the largest connections of a cut
MOST_NODES = 3000  # of the search among them
MOST_PAIRED = 400  # links; in a larger network, cuts around two neighbours are left out
WIDEST = 200  # connections whose widest paths are sought
WIDTHS = 16  # capacities that are told apart for that
ROUNDING = 1e-12


def prove_by_packing(view: AFAView, dual_bound: float, run: Run) -> None:
    """Bound the congestion or the overload of `view` for `run`, or show that it has no plan.

    `dual_bound` is the objective's bound so far. The search passes over what cannot beat it.
    """
    if not bounds.AFA_PACKING.holds_for(view):
        return
    if view.objective == "overload":
        run.prove(least_overload(view, lambda: run.stopped))
        return
    is_congestion = view.objective == "congestion"
    known_peak = dual_bound if is_congestion and not view.change_price else 0.0
    peak = least_congestion(view, known_peak, lambda: run.stopped)
    if peak > 1 + MARGIN and not view.overloadable:
        run.prove_infeasible(
            "the largest demands cannot be packed into the links on single paths: at least "
            f"{peak:.6g} times the capacity is needed"
        )
    elif is_congestion:
        run.prove(peak)


def least_congestion(view: AFAView, known: float, stop: Callable[[], bool]) -> float:
    """Return a bound on the peak utilisation in `view` that is at least the `known` one.

    Once `stop()` holds, no further cut is tried.
    """
    bounds.AFA_PACKING.require(view)
    ends = by_rate(view)
    network = view.network
    bound = max(known, _widest_paths(view, ends))
    nodes = np.arange(len(view.nodes))
    sites = np.isin(view.nodes, view.replicas)
    regions: list[Any] = [[node] for node in nodes]
    if len(network.links) <= MOST_PAIRED:
        linked = zip(network.tail, network.head, strict=True)
        regions += sorted({tuple(sorted(pair)) for pair in linked})
    for region in [*regions, nodes[sites]]:
        if stop():
            break
        inside = np.isin(nodes, region)
        for side in (inside, ~inside):
            rates, capacities = _cut(view, ends, sites, side)
            bound = _packed(rates, capacities, _peak, bound)
    return max(known, bound * (1 - ROUNDING))


def least_overload(view: AFAView, stop: Callable[[], bool]) -> float:
    """Return a bound on the sum of overloads in `view`. Once `stop()` holds, no more is tried.

    No link leaves two nodes, or enters two, so the nodes' least overloads add up either way.
    """
    bounds.AFA_PACKING.require(view)
    ends = by_rate(view)
    sites = np.isin(view.nodes, view.replicas)
    leaving = 0.0
    entering = 0.0
    for inside in np.eye(len(view.nodes), dtype=bool):
        if stop():
            break
        leaving += _packed(*_cut(view, ends, sites, inside), _overload, 0.0)
        entering += _packed(*_cut(view, ends, sites, ~inside), _overload, 0.0)
    return max(max(leaving, entering) - ROUNDING * view.traffic, 0.0)


def _peak(loads: list[float], capacities: list[float]) -> float:
    return max(load / capacity for load, capacity in zip(loads, capacities, strict=True))


def _overload(loads: list[float], capacities: list[float]) -> float:
    return sum(max(load - capacity, 0.0) for load, capacity in zip(loads, capacities, strict=True))


def _cut(view: AFAView, ends: Ends, sites: Any, inside: Any) -> tuple[list[float], list[float]]:
    """Return the rates that must leave a set of nodes, and the capacities of the links that do."""
    network = view.network
    capacity = view.network.column("capacity")
    starts = np.where(ends.source == REPLICA, inside[sites].all(), inside[ends.source])
    stays = np.where(ends.target == REPLICA, inside[sites].any(), inside[ends.target])
    leaving = inside[network.tail] & ~inside[network.head] & (capacity > 0)
    return ends.rate[starts & ~stays].tolist(), capacity[leaving].tolist()


def _packed(
    rates: list[float],
    capacities: list[float],
    cost: Callable[[list[float], list[float]], float],
    known: float,
) -> float:
    """Return the least cost of packing the largest rates, or `known` if that is more.

    The cost must not fall as loads rise. So fewer rates give a bound too, where the search is long.
    """
    if not capacities:
        return known
    spread = cost([sum(rates) * c / sum(capacities) for c in capacities], capacities)
    known = max(known, spread)
    loads = [0.0] * len(capacities)
    best = math.inf
    nodes = 0

    def placings(rate: float) -> Iterator[tuple[float, float, int]]:
        """Yield the cost, the utilisation and the link, for one of each set of equal links."""
        unequal = {(loads[a], capacity): a for a, capacity in enumerate(capacities)}
        for a in unequal.values():
            before = loads[a]
            loads[a] = loads[a] + rate
            value = cost(loads, capacities)
            use = loads[a] / capacities[a]
            loads[a] = before
            yield value, use, a

    def search(left: list[float]) -> None:
        nonlocal best, nodes
        nodes += 1
        for value, _, a in sorted(placings(left[0])):
            if value >= best or best <= known or nodes > MOST_NODES:
                return
            if len(left) == 1:
                best = value
            else:
                before = loads[a]
                loads[a] = loads[a] + left[0]
                search(left[1:])
                loads[a] = before

    count = min(len(rates), MOST_ITEMS)
    while count:
        best = math.inf
        nodes = 0
        search(rates[:count])
        if nodes <= MOST_NODES:
            return max(known, best)
        count = 2 * count // 3
    return known


def _widest_paths(view: AFAView, ends: Ends) -> float:
    """A connection with no path of links above some capacity crosses one that has no more."""
    network = view.network
    capacity = view.network.column("capacity")
    bound = 0.0
    sizes = np.unique(capacity[capacity > 0])
    sites = np.isin(view.nodes, view.replicas)
    source = ends.source[:WIDEST]
    target = ends.target[:WIDEST]
    rate = ends.rate[:WIDEST]
    if not len(rate):
        return 0.0
    roots, row = np.unique(np.append(source, np.flatnonzero(sites)), return_inverse=True)
    stride = max(1, len(sizes) // WIDTHS)
    for most in sizes[::-stride].tolist():
        wider = np.where(capacity > most, 1.0, np.inf)
        reach = np.isfinite(distances(network, wider, roots.clip(0)))
        reach[roots == REPLICA] = reach[row[len(source) :]].any(axis=0)
        reached = reach[row[: len(source)]]
        arrives = np.where(
            target == REPLICA, reached[:, sites].any(axis=1), reached[np.arange(len(rate)), target]
        )
        bound = max(bound, rate[~arrives].max(initial=0.0) / most)
    return bound
