"""A VPRP instance, as users hold it."""

from __future__ import annotations

import itertools
import math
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
from ..labelled import Axis, in_order, is_labelled, is_pandas, labels_of
from ..listings import Listing, Row, record_listing, vector_listing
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
SPARSE = ("demand", "link_capacity")  # what a Series of pairs leaves out is 0
LINK_COLUMNS = ("from", "to", "capacity", "cost", "length", "circuit", "risks")
# The titles of the axes of each table that is a frame of its own.
FRAMES = {
    "demand": ("program", "node"),
    "storage_cost": ("program", "node"),
    "transmission_cost": ("program", "from", "to"),
}
# In the `attrs` of frames["demand"] if the instance has none, so that it goes back as none.
NO_DEMAND = "one stream everywhere"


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
            self._set(**{key: _table(key, given, axes)})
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
        if not is_labelled(change):
            return change
        table = _table(key, change, self._axes()[key], self._current(key))
        from_default = is_pandas(change) and NO_DEMAND in change.attrs
        if key == "demand" and self.demand is None and from_default and (table == 1).all():
            return None
        return table

    def _current(self, key: str) -> Array | None:
        return self.streams if key == "demand" else getattr(self, key)

    @property
    def frames(self) -> dict[str, pd.DataFrame]:
        """The instance's own data by name, as new frames. `replace` takes each under its key."""
        from ..frames import table_frame

        frames = super().frames
        for key, titles in FRAMES.items():
            if (table := self._current(key)) is not None:
                frames[key] = table_frame(key, table, self._axes()[key], titles)
        if self.demand is None:
            frames["demand"].attrs[NO_DEMAND] = True
        return frames

    def _listings(self) -> list[Listing]:
        shared = self._view.network
        return [
            *super()._listings(),
            vector_listing("servers", "node", self.nodes, storage_capacity=self.storage_capacity),
            vector_listing(
                "programs", "program", self.programs, size=self.size, bandwidth=self.bandwidth
            ),
            _mesh_listing(self.nodes, self.link_capacity)
            if shared is None
            else record_listing("link", shared.names, shared.links, LINK_COLUMNS),
        ]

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


def _table(key: str, given: Any, axes: Sequence[Axis], current: Array | None = None) -> Array:
    """Return the validated table under `key`. What `given` does not name is as in `current`."""
    ordered = in_order(key, given, axes, current, absent=0.0 if key in SPARSE else math.nan)
    shape = {name: len(axis.names) for name, axis in zip(TABLES[key], axes, strict=True)}
    labels = [axis.names for axis in axes] if is_labelled(given) else []
    return fields.array(key, ordered, shape, mesh=key in MESH, labels=labels)


def _mesh_listing(nodes: Sequence[str], capacity: Any) -> Listing:
    """Return a full mesh's `capacity` as a link from each of the `nodes` to each other one."""
    pairs = list(itertools.permutations(range(len(nodes)), 2))
    rows = [{"from": nodes[i], "to": nodes[j], "capacity": float(capacity[i, j])} for i, j in pairs]
    defaults = (f"{row['from']}->{row['to']}" for row in rows)
    names = fields.labels("links", [None] * len(rows), defaults)

    def to_fields(edited: list[Row]) -> dict[str, Any]:
        table = np.zeros(capacity.shape)
        for name, (i, j), row in zip(names, pairs, edited, strict=True):
            if str(row.get("from")) != nodes[i] or str(row.get("to")) != nodes[j]:
                raise InputError(f"links[{name}]: in a full mesh, change only the capacity")
            table[i, j] = fields.amount(f"links[{name}].capacity", row.get("capacity"))
        return {"link_capacity": table}

    columns = ("from", "to", "capacity")
    return Listing("links", "link", names, rows, columns, to_fields, keywords=("capacity",))


def _numbered(axis: str, count: int, arrays: dict[str, Any]) -> Any:
    """Return the names 0, 1, 2, ... of an axis, under the labels of the first table with any."""
    for key, names in TABLES.items():
        for position, name in enumerate(names):
            labels = labels_of(arrays.get(key), position)
            if len(labels) == count and (name == "programs") == (axis == "programs"):
                import pandas as pd

                return pd.Series(range(count), index=labels)
    return range(count)
