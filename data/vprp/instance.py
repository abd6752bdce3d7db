"""A VPRP instance, as users hold it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...core.errors import InputError
from ...core.result import Result
from .. import fields
from ..fields import Array
from ..graphs import graph_fields, mesh_fields
from ..instance import Instance, from_fields
from ..labelled import Axis, in_order, labels_of
from ..network import Link, network
from .view import VPRPView

if TYPE_CHECKING:
    import pandas as pd

# The axes of each table.
TABLES = {
    "size": ("programs",),
    "bandwidth": ("programs",),
    "storage_capacity": ("nodes",),
    "storage_cost": ("programs", "nodes"),
    "demand": ("programs", "nodes"),
    "link_capacity": ("from", "to"),
    "transmission_cost": ("programs", "from", "to"),
}
MESH = ("link_capacity", "transmission_cost")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class VPRP(Instance):
    """Video placement and routing: which nodes store each program, and who serves whom.

    The tables are given as numpy arrays or nested lists, or by name as Series, frames or mappings.
    They are kept as read-only arrays. With `links`, streams follow cheapest paths and share them;
    without, the nodes form a full mesh.
    """

    problem: ClassVar[str] = "vprp"

    programs: Sequence[str]
    size: Array
    bandwidth: Array
    storage_capacity: Array
    storage_cost: Array
    demand: Array | None = None
    link_capacity: Array | None = None
    transmission_cost: Array | None = None
    links: Sequence[Link] | None = None

    if TYPE_CHECKING:

        @property
        def _view(self) -> VPRPView: ...

    def __post_init__(self) -> None:
        node_aliases = labels_of(self.nodes)
        program_aliases = labels_of(self.programs)
        super().__post_init__()
        self._set(programs=fields.names("programs", self.programs))
        if any((getattr(self, key) is None) == (self.links is None) for key in MESH):
            raise InputError(
                'give either "links", for a network, or both "link_capacity" and '
                '"transmission_cost", for a full mesh'
            )
        links = None
        if self.links is not None:
            links = network(self._index, self.links, ("capacity", "cost"))
            self._set(links=links.links)
        for key, axes in self._axes(node_aliases, program_aliases).items():
            given = getattr(self, key)
            if given is None and key in ("demand", *MESH):
                continue
            shape = {name: len(axis.names) for name, axis in zip(TABLES[key], axes, strict=True)}
            table = fields.array(key, in_order(key, given, axes), shape, mesh=key in MESH)
            self._set(**{key: table})
        inside = VPRPView(
            nodes=self.nodes,
            index=self._index,
            programs=self.programs,
            size=self.size,
            bandwidth=self.bandwidth,
            storage_capacity=self.storage_capacity,
            storage_cost=self.storage_cost,
            streams=self.streams,
            network=links,
            mesh=(self.link_capacity, self.transmission_cost),
        )
        self._set(_view=inside)

    def _axes(
        self, node_aliases: Sequence[str] = (), program_aliases: Sequence[str] = ()
    ) -> dict[str, list[Axis]]:
        nodes = Axis("node", self.nodes, node_aliases)
        programs = Axis("program", self.programs, program_aliases)
        return {
            key: [programs if name == "programs" else nodes for name in names]
            for key, names in TABLES.items()
        }

    def _by_label(self, key: str, change: Any) -> Any:
        if key not in TABLES:
            return super()._by_label(key, change)
        current = self.streams if key == "demand" else getattr(self, key)
        return in_order(key, change, self._axes()[key], current)

    @classmethod
    def from_arrays(cls, **arrays: Any) -> VPRP:
        """Build an instance from its tables alone; nodes and programs default to 0, 1, 2, ...

        `arrays` are the fields of the class. Tables with labels take the order of the first one.
        """
        for key, table in (("nodes", "storage_capacity"), ("programs", "size")):
            if key not in arrays:
                count = len(fields.sequence(table, arrays.get(table)))
                arrays[key] = _numbered(key, count, arrays)
        return from_fields(cls, arrays)

    @classmethod
    def from_networkx(cls, graph: Any, **others: Any) -> VPRP:
        """Build a full mesh from a graph whose edges have a "capacity" and a "cost" per Mbit/s.

        Nodes with no edge between them cannot serve each other.
        """
        given = graph_fields(graph)
        bandwidth = others.get("bandwidth")
        programs = others.get("programs")
        if programs is None:
            programs = _numbered("programs", len(fields.sequence("bandwidth", bandwidth)), others)
        axis = Axis("program", fields.names("programs", programs), labels_of(programs))
        bandwidth = in_order("bandwidth", bandwidth, [axis])
        given |= mesh_fields(given["nodes"], given.pop("links"), bandwidth)
        return cls.from_arrays(**(given | others))

    @property
    def streams(self) -> Array:
        """The concurrent streams of each program at each node: `demand`, or 1 everywhere."""
        return np.broadcast_to(1.0, self.storage_cost.shape) if self.demand is None else self.demand

    def tables(self, result: Result) -> dict[str, pd.DataFrame]:
        from .tables import tables

        return tables(self._view, result)


def _numbered(axis: str, count: int, arrays: dict[str, Any]) -> Any:
    """Return the names 0, 1, 2, ... of an axis, under the labels of the first table with any."""
    for key, names in TABLES.items():
        for position, name in enumerate(names):
            labels = labels_of(arrays.get(key), position)
            if len(labels) == count and (name == "programs") == (axis == "programs"):
                import pandas as pd

                return pd.Series(range(count), index=labels)
    return range(count)
