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
from ..network import Link, network
from .view import VPRPView

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class VPRP(Instance):
    """Video placement and routing: which nodes store each program, and who serves whom.

    The tables are given as numpy arrays or nested lists, and kept as read-only arrays. With
    `links`, streams follow cheapest paths and share them; without, the nodes form a full mesh.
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
        super().__post_init__()
        self._set(programs=fields.names("programs", self.programs))
        programs, nodes = {"programs": len(self.programs)}, {"nodes": len(self.nodes)}
        pairs = {"from": len(self.nodes), "to": len(self.nodes)}
        shapes = {
            "size": programs,
            "bandwidth": programs,
            "storage_capacity": nodes,
            "storage_cost": programs | nodes,
        }
        mesh = {"link_capacity": pairs, "transmission_cost": programs | pairs}
        if any((getattr(self, key) is None) == (self.links is None) for key in mesh):
            raise InputError(
                'give either "links", for a network, or both "link_capacity" and '
                '"transmission_cost", for a full mesh'
            )
        links = None
        if self.links is None:
            shapes |= mesh
        else:
            links = network(self._index, self.links, ("capacity", "cost"))
            self._set(links=links.links)
        if self.demand is not None:
            shapes["demand"] = programs | nodes
        for key, shape in shapes.items():
            self._set(**{key: fields.array(key, getattr(self, key), shape, mesh="to" in shape)})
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

    @classmethod
    def from_arrays(cls, **arrays: Any) -> VPRP:
        """Build an instance from its tables alone; nodes and programs default to 0, 1, 2, ..."""
        for key, table in (("nodes", "storage_capacity"), ("programs", "size")):
            arrays.setdefault(key, range(len(fields.sequence(table, arrays.get(table)))))
        return from_fields(cls, arrays)

    @classmethod
    def from_networkx(cls, graph: Any, **others: Any) -> VPRP:
        """Build a full mesh from a graph whose edges have a "capacity" and a "cost" per Mbit/s.

        Nodes with no edge between them cannot serve each other.
        """
        given = graph_fields(graph)
        given |= mesh_fields(given["nodes"], given.pop("links"), others.get("bandwidth"))
        return cls.from_arrays(**(given | others))

    @property
    def streams(self) -> Array:
        """The concurrent streams of each program at each node: `demand`, or 1 everywhere."""
        return np.broadcast_to(1.0, self.storage_cost.shape) if self.demand is None else self.demand

    def tables(self, result: Result) -> dict[str, pd.DataFrame]:
        from .tables import tables

        return tables(self._view, result)
