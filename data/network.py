"""Directed links, and the plain checks of paths over them."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, InvalidSolution
from . import fields

LISTS = (list, tuple, np.ndarray)  # what a path may be; made once, as every evaluation asks


class Module(fields.Record, frozen=True):
    """A piece of capacity that can be bought any number of times."""

    capacity: float
    price: float


def modules(place: str, raws: Any) -> tuple[Module, ...]:
    """Return validated modules, from the dictionaries `raws` at a `place` in the input."""
    found = fields.records(place, raws, Module, {})
    for i, module in enumerate(found):
        fields.amount(f"{place}[{i}].capacity", module.capacity, positive=True)
    return found


class Link(fields.Record, frozen=True):
    """A directed link. Its ends are "from" and "to" in files and dictionaries."""

    source: str = msgspec.field(name="from")
    target: str = msgspec.field(name="to")
    capacity: float | None = None
    length: float | None = None
    cost: float | None = None
    name: str | None = None
    installed: float | None = None
    modules: tuple[Module, ...] | None = None
    circuit: str | None = None
    risks: tuple[str, ...] | None = None
    weight: int | None = None


class Network(NamedTuple):
    """The links of an instance by name, and their ends by the nodes' positions."""

    nodes: Sequence[str]
    links: Sequence[Link]
    names: Sequence[str]
    tail: NDArray[np.int64]
    head: NDArray[np.int64]

    def column(self, key: str) -> fields.Array:
        """Return every link's number under `key`; NaN where it has none."""
        return np.array([getattr(link, key) for link in self.links], dtype=np.float64)

    def visits(self, start: str, path: Sequence[int]) -> list[str]:
        """Return the nodes along a `path` from the node `start`."""
        return [start, *(self.links[a].target for a in path)]

    def carry(
        self, flow: list[float], path: Any, start: str, end: str, rate: float, owner: str
    ) -> None:
        """Add `rate` to `flow` along `path`, which must lead from start to end with no loop.

        Otherwise it raises InvalidSolution, which names the `owner` of the path.
        """
        links = self.links
        count = len(links)
        at = start
        seen = {start}
        if not isinstance(path, LISTS):
            raise InvalidSolution(f"{owner} needs a path, as a list of link indices")
        for a in path:
            if not (type(a) is int or isinstance(a, np.integer)) or not 0 <= a < count:
                raise InvalidSolution(
                    f"the path of {owner} has {a!r:.40}, which is no link's index"
                )
            link = links[a]  # type: ignore[index]  # numpy's integers index too
            if link.source != at:
                raise InvalidSolution(
                    f"the path of {owner} jumps from {at} to link {self.names[int(a)]}"
                )
            at = link.target
            if at in seen:
                raise InvalidSolution(f"the path of {owner} visits {at} twice")
            seen.add(at)
            flow[a] += rate
        if at != end:
            raise InvalidSolution(f"the path of {owner} ends at {at}, not at {end}")


def network(nodes: dict[str, int], raw_links: Any, needed: Sequence[str]) -> Network:
    """Validate `raw_links` between the `nodes`. Each must have the numbers in `needed`."""
    checks: fields.Checks = {
        "modules": modules,
        "risks": fields.names,
        "weight": partial(fields.whole, least=1),
    }
    links = fields.records("links", raw_links, Link, nodes, checks)
    for a, link in enumerate(links):
        for key in needed:
            if getattr(link, key) is None:
                raise InputError(
                    f'links[{a}] ({link.source} to {link.target}) has no "{key}"; add it'
                )
    defaults = (f"{link.source}->{link.target}" for link in links)
    return Network(
        tuple(nodes),
        links,
        fields.labels("links", [link.name for link in links], defaults),
        np.array([nodes[link.source] for link in links], dtype=np.int64),
        np.array([nodes[link.target] for link in links], dtype=np.int64),
    )
