"""A VPRP instance, and the plain evaluation of its solutions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, InvalidSolution
from ...core.result import Result, Solution
from .. import fields
from ..fields import Array
from ..instance import Instance, entries, fits
from ..network import Link, Network, network

if TYPE_CHECKING:
    import pandas as pd

    from .delivery import Delivery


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
        def _network(self) -> Network: ...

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
        if self.links is None:
            shapes |= mesh
        else:
            links = network(self._index, self.links, ("capacity", "cost"))
            self._set(links=links.links, _network=links)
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
        links = {} if self.links is None else {"links": list(self._network.names)}
        return {"nodes": list(self.nodes), "programs": list(self.programs)} | links

    @cached_property
    def _delivery(self) -> Delivery:
        from .delivery import over_mesh, over_network

        if self.link_capacity is None or self.transmission_cost is None:
            return over_network(self._network, self.bandwidth)
        return over_mesh(self.link_capacity, self.transmission_cost)

    def _link_name(self, a: int) -> str:
        if self.links is not None:
            return self._network.names[a]
        return f"{self.nodes[self._delivery.tail[a]]}->{self.nodes[self._delivery.head[a]]}"

    def _solution(self, source: Any) -> Solution:
        """Return the solution with these sources; over a network it lists the paths too."""
        paths = self._delivery.paths
        return {"source": source} | ({} if paths is None else {"paths": paths})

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
        k, j = np.arange(len(source))[:, None], np.arange(len(self.nodes))
        sent = self._delivery.stream_cost(k, source, j)
        return np.where(source == j, self.storage_cost, self.streams * sent)

    def evaluate(self, solution: Solution) -> float:
        source = self._sources(solution)
        stored = self.size @ (source == np.arange(len(self.nodes)))
        for j in np.flatnonzero(~fits(stored, self.storage_capacity)).tolist():
            raise InvalidSolution(
                f"{self.nodes[j]} stores {stored[j]:g} on a disk of {self.storage_capacity[j]:g}"
            )
        traffic, delivery = self._traffic(source), self._delivery
        if delivery.paths is not None:
            self._check_paths(source, solution.get("paths", delivery.paths), delivery.paths)
        flow = traffic.ravel() @ delivery.crosses
        for a in np.flatnonzero(~fits(flow, delivery.capacity)).tolist():
            raise InvalidSolution(
                f"link {self._link_name(a)} carries {flow[a]:g} "
                f"on a capacity of {delivery.capacity[a]:g}"
            )
        return float(self._costs(source).sum())

    def _check_paths(self, source: NDArray[np.integer[Any]], given: Any, fixed: Any) -> None:
        n = len(self.nodes)
        pairs = (source.astype(np.int64) * n + np.arange(n))[self.streams > 0]
        for pair in np.flatnonzero(np.bincount(pairs)).tolist():
            i, j = divmod(pair, n)
            ends = f"from {self.nodes[i]} to {self.nodes[j]}"
            if fixed[i][j] is None:
                raise InvalidSolution(f"streams are sent {ends}, but no path leads there")
            try:
                same = i == j or list(given[i][j]) == fixed[i][j]
            except (LookupError, TypeError):
                same = False
            if not same:
                raise InvalidSolution(
                    f"streams {ends} must follow the cheapest path, {fixed[i][j]}"
                )

    def tables(self, result: Result) -> dict[str, pd.DataFrame]:
        from .tables import tables

        return tables(self, result)

    def _obstacle(self) -> str | None:
        from .obstacles import obstacle

        return obstacle(self)
