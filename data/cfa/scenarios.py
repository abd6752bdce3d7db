"""Scenarios: further states of the network and its traffic, which one purchase must serve."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...core.errors import InputError
from .. import fields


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


def scenarios(raws: Any, links: int, demands: int) -> tuple[Scenario, ...]:
    """Return validated scenarios."""

    def failed(place: str, given: Any) -> tuple[int, ...]:
        for a in (listed := fields.sequence(place, given)):
            if not (type(a) is int or isinstance(a, np.integer)) or not 0 <= a < links:
                raise InputError(
                    f"{place} has {a!r:.40}; give indices of links, from 0 to {links - 1}"
                )
        return tuple(map(int, listed))

    def rates(place: str, given: Any) -> tuple[float, ...]:
        listed = fields.sequence(place, given)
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
