"""A VPRP instance, and the plain evaluation of its solutions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InvalidSolution
from ...core.result import Result, Solution
from .. import fields
from ..fields import Array
from ..instance import Instance, entries, fits

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class VPRP(Instance):
    """Video placement and routing: which nodes store each program, and who serves whom.

    The tables are given as numpy arrays or nested lists, and kept as read-only arrays.
    """

    problem: ClassVar[str] = "vprp"

    programs: Sequence[str]
    size: Array
    bandwidth: Array
    storage_capacity: Array
    storage_cost: Array
    demand: Array | None = None
    link_capacity: Array
    transmission_cost: Array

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
            "link_capacity": pairs,
            "transmission_cost": programs | pairs,
        }
        if self.demand is not None:
            shapes["demand"] = programs | nodes
        for key, shape in shapes.items():
            self._set(**{key: fields.array(key, getattr(self, key), shape, mesh="to" in shape)})

    @classmethod
    def from_arrays(cls, **arrays: Any) -> VPRP:
        """Build an instance from its tables alone; nodes and programs default to 0, 1, 2, ..."""
        for key, table in (("nodes", "storage_capacity"), ("programs", "size")):
            arrays.setdefault(key, range(len(fields.sequence(table, arrays.get(table)))))
        return cls._from_fields(arrays)

    @classmethod
    def from_networkx(cls, graph: Any, **others: Any) -> VPRP:
        """Build a full mesh from a graph whose edges have a "capacity" and a "cost" per Mbit/s.

        Nodes with no edge between them cannot serve each other.
        """
        from ..graphs import graph_fields, mesh_fields

        given = graph_fields(graph)
        given |= mesh_fields(given["nodes"], given.pop("links"), others.get("bandwidth"))
        return cls.from_arrays(**(given | others))

    @property
    def names(self) -> dict[str, list[str]]:
        return {"nodes": list(self.nodes), "programs": list(self.programs)}

    @property
    def streams(self) -> Array:
        """The concurrent streams of each program at each node: `demand`, or 1 everywhere."""
        return np.broadcast_to(1.0, self.storage_cost.shape) if self.demand is None else self.demand

    def _sources(self, solution: Solution) -> NDArray[np.integer[Any]]:
        """Return a solution's source[program, node], once every source is seen to store."""
        m, n = self.storage_cost.shape
        rows = entries(solution, "source", m, "program")
        try:
            source = np.asarray(rows) if m else np.zeros((0, n), dtype=np.int64)
        except ValueError:
            source = np.zeros(0)
        indices = source.shape == (m, n) and source.dtype.kind in "iu"
        if not indices or ((source < 0) | (source >= n)).any():
            raise InvalidSolution(f'each row of "source" needs {n} node indices, from 0 to {n - 1}')
        absent = np.take_along_axis(source, source, axis=1) != source
        if absent.any():
            k, j = np.argwhere(absent)[0]
            program, sender = self.programs[k], self.nodes[source[k, j]]
            raise InvalidSolution(f"{program} is sent from {sender}, which does not store it")
        return source

    def _traffic(self, source: NDArray[np.integer[Any]]) -> Array:
        """Return the rate[from, to] that the sources send."""
        n = len(self.nodes)
        rates = self.streams * self.bandwidth[:, None]
        pairs = source.astype(np.int64) * n + np.arange(n)
        traffic = np.bincount(pairs.ravel(), rates.ravel(), n * n).reshape(n, n).astype(np.float64)
        np.fill_diagonal(traffic, 0.0)
        return traffic

    def _costs(self, source: NDArray[np.integer[Any]]) -> Array:
        """Return what each node pays for each program, for its storage or its transmission."""
        sent = np.take_along_axis(self.transmission_cost, source[:, None, :], axis=1)[:, 0]
        stores = source == np.arange(len(self.nodes))
        return np.where(stores, self.storage_cost, self.streams * sent)

    def evaluate(self, solution: Solution) -> float:
        source = self._sources(solution)
        stored = self.size @ (source == np.arange(len(self.nodes)))
        for j in np.flatnonzero(~fits(stored, self.storage_capacity)).tolist():
            raise InvalidSolution(
                f"{self.nodes[j]} stores {stored[j]:g} on a disk of {self.storage_capacity[j]:g}"
            )
        traffic = self._traffic(source)
        for i, j in np.argwhere(~fits(traffic, self.link_capacity)):
            raise InvalidSolution(
                f"link {self.nodes[i]}->{self.nodes[j]} carries {traffic[i, j]:g} "
                f"on a capacity of {self.link_capacity[i, j]:g}"
            )
        return float(self._costs(source).sum())

    def tables(self, result: Result) -> dict[str, pd.DataFrame]:
        from .tables import tables

        return tables(self, result)

    def _obstacle(self) -> str | None:
        from .obstacles import obstacle

        return obstacle(self)
