"""Checking a scenario's explicit detours, and adding up its flows."""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InvalidSolution
from ..fields import Array
from .crossings import users_of
from .traffic import Traffic

MANY_DETOURS = 30  # from here on, it pays to check a scenario's detours all at once


class _Detoured(NamedTuple):
    """The flows of a scenario's detours alone, and the demands that keep their normal paths."""

    flow: Array
    stays: NDArray[np.bool_]


class _Flattened(NamedTuple):
    """A scenario's detours as arrays. `links` holds their paths, one after the other."""

    demands: NDArray[np.int64]
    hops: NDArray[np.int64]
    links: NDArray[np.int64]


def scenario_flows(traffic: Traffic, s: int, normal: Any, detours: Any) -> Array:
    """Return the flows in state `s` of the `traffic`, or raise InvalidSolution.

    `normal` is the crossings of the normal paths, by column, and `detours` should be a list of
    [demand, path].
    """
    state = traffic.states[s]
    detoured = _all_at_once(traffic, s, detours) or _one_by_one(traffic, s, detours)
    hit = users_of(normal, state.failed)
    stuck = hit[detoured.stays[hit]]
    if len(stuck):
        raise InvalidSolution(f"demand {traffic.demand_names[stuck[0]]} crosses a failed link")
    staying_rates = np.where(detoured.stays, state.rates, 0.0)
    return np.asarray(normal.T @ staying_rates + detoured.flow)


def _one_by_one(traffic: Traffic, s: int, detours: Any) -> _Detoured:
    """The plain check, which names the first fault."""
    malformed = "the detours must be [demand, path], with no demand twice"
    if not isinstance(detours, list | tuple):
        raise InvalidSolution(malformed)
    state = traffic.states[s]
    stays = np.ones(len(state.rates), bool)
    flow = [0.0] * len(state.failed)
    failed = set(np.flatnonzero(state.failed).tolist())
    for pair in detours:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InvalidSolution(malformed)
        d, path = pair
        if type(d) is not int or not 0 <= d < len(stays) or not stays[d]:
            raise InvalidSolution(malformed)
        stays[d] = False
        demand: Any = traffic.connections[d]
        owner = f"demand {demand.name}"
        if path is None:
            if not traffic.cut_off(s)[d]:
                raise InvalidSolution(f"{owner} is dropped, though a path is left for it")
            continue
        traffic.network.carry(flow, path, demand.source, demand.target, state.rates.item(d), owner)
        if not failed.isdisjoint(path):
            raise InvalidSolution(f"{owner} crosses a failed link")
    return _Detoured(np.array(flow), stays)


def _all_at_once(traffic: Traffic, s: int, detours: Any) -> _Detoured | None:
    """The quick check of many detours. It returns None unless all are sound and none is dropped."""
    if type(detours) is not list or len(detours) < MANY_DETOURS:
        return None
    state = traffic.states[s]
    flat = _flattened(detours, len(state.rates), len(state.failed))
    if flat is None or state.failed[flat.links].any() or not _are_paths(traffic, flat):
        return None
    stays = np.ones(len(state.rates), bool)
    stays[flat.demands] = False
    rates = np.repeat(state.rates[flat.demands], flat.hops)
    return _Detoured(np.bincount(flat.links, rates, len(state.failed)).astype(float), stays)


def _flattened(detours: list[Any], demands: int, links: int) -> _Flattened | None:
    """Return None unless each is a demand of its own with a plain list of some links."""
    if set(map(type, detours)) != {list} or set(map(len, detours)) != {2}:
        return None
    owners, paths = zip(*detours, strict=True)
    if set(map(type, owners)) != {int} or set(map(type, paths)) != {list} or not all(paths):
        return None
    listed = list(chain.from_iterable(paths))
    if set(map(type, listed)) != {int} or len(set(owners)) < len(owners):
        return None
    if min(owners) < 0 or max(owners) >= demands:
        return None
    if min(listed) < 0 or max(listed) >= links:
        return None
    hops = np.array(list(map(len, paths)), np.int64)
    return _Flattened(np.array(owners, np.int64), hops, np.array(listed, np.int64))


def _are_paths(traffic: Traffic, flat: _Flattened) -> bool:
    """Whether each detour leads from its demand's source to its target, with no gap or loop."""
    network = traffic.network
    source, target = traffic.ends[:, flat.demands]
    reached = network.head[flat.links]
    last = np.cumsum(flat.hops) - 1
    first = last + 1 - flat.hops
    left = np.roll(reached, 1)
    left[first] = source
    if (left != network.tail[flat.links]).any() or (reached[last] != target).any():
        return False
    # Each detour gets its own copy of the nodes, so a number that comes twice is a loop.
    offset = np.arange(len(flat.demands)) * len(network.nodes)
    visits = np.sort(np.append(offset + source, np.repeat(offset, flat.hops) + reached))
    return bool(np.diff(visits).all())
