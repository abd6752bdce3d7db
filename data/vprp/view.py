"""The inside of a VPRP instance, and the plain evaluation of its solutions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InvalidSolution
from ...core.result import Solution
from ..fields import Array
from ..network import Network
from ..view import View, entries, fits
from .delivery import Delivery, over_mesh, over_network


@dataclass(frozen=True, kw_only=True, eq=False)
class VPRPView(View):
    """A full mesh has no `network`. Its `mesh` is the links' capacities and the streams' costs."""

    problem: ClassVar[str] = "vprp"

    programs: Sequence[str]
    size: Array
    bandwidth: Array
    storage_capacity: Array
    storage_cost: Array
    streams: Array
    network: Network | None
    mesh: tuple[Any, Any]

    @property
    def names(self) -> dict[str, list[str]]:
        links = {} if self.network is None else {"links": list(self.network.names)}
        return {"nodes": list(self.nodes), "programs": list(self.programs)} | links

    @cached_property
    def delivery(self) -> Delivery:
        """How streams get from node to node."""
        if self.network is None:
            return over_mesh(*self.mesh)
        return over_network(self.network, self.bandwidth)

    def link_name(self, a: int) -> str:
        """Return the name of a link of `delivery`."""
        if self.network is not None:
            return self.network.names[a]
        return f"{self.nodes[self.delivery.tail[a]]}->{self.nodes[self.delivery.head[a]]}"

    def solution(self, source: Any) -> Solution:
        """Return the solution with these sources; over a network it lists the paths too."""
        paths = self.delivery.paths
        return {"source": source} | ({} if paths is None else {"paths": paths})

    def sources(self, solution: Solution) -> NDArray[np.integer[Any]]:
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
            program = self.programs[k]
            sender = self.nodes[source[k, j]]
            raise InvalidSolution(f"{program} is sent from {sender}, which does not store it")
        return source

    def traffic(self, source: NDArray[np.integer[Any]]) -> Array:
        """Return the rate[from, to] that the sources send."""
        n = len(self.nodes)
        rates = self.streams * self.bandwidth[:, None]
        pairs = source.astype(np.int64) * n + np.arange(n)
        traffic = np.bincount(pairs.ravel(), rates.ravel(), n * n).reshape(n, n).astype(np.float64)
        np.fill_diagonal(traffic, 0.0)
        return traffic

    def costs(self, source: NDArray[np.integer[Any]]) -> Array:
        """Return what each node pays to store or receive each program, given its `source`."""
        k = np.arange(len(source))[:, None]
        j = np.arange(len(self.nodes))
        sent = self.delivery.stream_cost(k, source, j)
        return np.where(source == j, self.storage_cost, self.streams * sent)

    def evaluate(self, solution: Solution) -> float:
        source = self.sources(solution)
        stored = self.size @ (source == np.arange(len(self.nodes)))
        for j in np.flatnonzero(~fits(stored, self.storage_capacity)).tolist():
            raise InvalidSolution(
                f"{self.nodes[j]} stores {stored[j]:g} on a disk of {self.storage_capacity[j]:g}"
            )
        traffic = self.traffic(source)
        delivery = self.delivery
        if delivery.paths is not None:
            self._check_paths(source, solution.get("paths", delivery.paths), delivery.paths)
        flow = traffic.ravel() @ delivery.crosses
        for a in np.flatnonzero(~fits(flow, delivery.capacity)).tolist():
            raise InvalidSolution(
                f"link {self.link_name(a)} carries {flow[a]:g} "
                f"on a capacity of {delivery.capacity[a]:g}"
            )
        return float(self.costs(source).sum())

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
