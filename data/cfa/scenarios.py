"""Scenarios: further states of the network and its traffic, which one purchase must serve."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...core.errors import InputError
from .. import fields
from ..labelled import Axis, in_order
from ..network import Network


class Scenario(fields.Record, frozen=True):
    """Failed links by index, a rate for each demand, a utilisation cap, or any mix of these."""

    name: str
    failed: tuple[int, ...] | None = None
    rates: tuple[float, ...] | None = None
    max_utilisation: float | None = None


class State(NamedTuple):
    """The normal state or a scenario, with nothing left to a default."""

    name: str
    failed: NDArray[np.bool_]
    rates: fields.Array
    max_utilisation: float


def utilisation(place: str, value: Any) -> float:
    """Return a cap on utilisation."""
    if (share := fields.amount(place, value, positive=True)) > 1:
        raise InputError(f"{place} is {value!r}; give a share of at most 1, such as 0.8 for 80%")
    return share


def scenarios(raws: Any, links: int, demand_names: Sequence[str]) -> tuple[Scenario, ...]:
    """Return validated scenarios. Rates that have labels are matched with the demands' names."""
    demands = len(demand_names)

    def failed(place: str, given: Any) -> tuple[int, ...]:
        for a in (listed := fields.sequence(place, given)):
            if not (type(a) is int or isinstance(a, np.integer)) or not 0 <= a < links:
                raise InputError(
                    f"{place} has {a!r:.40}; give indices of links, from 0 to {links - 1}"
                )
        return tuple(map(int, listed))

    def rates(place: str, given: Any) -> tuple[float, ...]:
        listed = fields.sequence(place, in_order(place, given, [Axis("demand", demand_names)]))
        if len(listed) != demands:
            raise InputError(f"{place} has {len(listed)} rates; give one per demand ({demands})")
        return tuple(fields.amount(f"{place}[{d}]", rate) for d, rate in enumerate(listed))

    checks = {"failed": failed, "rates": rates, "max_utilisation": utilisation}
    found = fields.records("scenarios", raws, Scenario, {}, checks)
    fields.names("scenarios", [scenario.name for scenario in found])
    return found


def crossings(paths: Sequence[Sequence[int]], links: int) -> Any:
    """Return the sparse matrix [demand, link] of the links on each path."""
    link = np.fromiter(chain.from_iterable(paths), np.int64)
    ends = np.cumsum([0, *map(len, paths)])
    return sparse.csr_array((np.ones(len(link)), link, ends), shape=(len(paths), links))


def users_of(by_link: Any, links: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Return the demands that cross any of these links, given their `crossings` by column."""
    ends = by_link.indptr
    users = [by_link.indices[ends[a] : ends[a + 1]] for a in np.flatnonzero(links)]
    return np.unique(np.concatenate([np.zeros(0, np.int64), *users]))


class Detours(NamedTuple):
    """A scenario's detours as arrays. `links` holds their paths, one after the other."""

    demands: NDArray[np.int64]
    hops: NDArray[np.int64]
    links: NDArray[np.int64]


def sound_detours(
    network: Network, ends: NDArray[np.int64], failed: NDArray[np.bool_], detours: Any
) -> Detours | None:
    """Check a list of [demand, path] all at once; `ends` are the demands' sources and targets.

    Returns None unless each is a plain list of surviving links, from the source to the target
    with no loop, and no demand comes twice. A caller then checks them one by one, for the reason.
    """
    if type(detours) is not list or set(map(type, detours)) != {list}:
        return None
    if set(map(len, detours)) != {2}:
        return None
    owners, paths = zip(*detours, strict=True)
    if set(map(type, owners)) != {int} or set(map(type, paths)) != {list} or not all(paths):
        return None
    listed = list(chain.from_iterable(paths))
    if set(map(type, listed)) != {int} or len(set(owners)) < len(owners):
        return None
    if min(owners) < 0 or max(owners) >= ends.shape[1]:
        return None
    if min(listed) < 0 or max(listed) >= len(failed):
        return None
    demands = np.array(owners, np.int64)
    hops = np.array(list(map(len, paths)), np.int64)
    links = np.array(listed, np.int64)
    source, target = ends[:, demands]
    reached = network.head[links]
    last = np.cumsum(hops) - 1
    left = np.roll(reached, 1)
    left[last + 1 - hops] = source
    if failed[links].any() or (left != network.tail[links]).any():
        return None
    offset = np.arange(len(demands)) * len(network.nodes)
    visits = np.sort(np.append(offset + source, np.repeat(offset, hops) + reached))
    if (reached[last] != target).any() or not np.diff(visits).all():
        return None
    return Detours(demands, hops, links)
