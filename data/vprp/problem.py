"""The description of VPRP."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.result import Result, Solution
from ..differences import Cost, Difference
from ..findings import Findings
from ..instance import Instance, view
from ..network import Link
from ..problem import Failure, Problem, Remainder
from ..renaming import Change, Renaming
from ..units import in_units, span
from .differences import costs, finer_changes
from .findings import findings
from .generate import generate
from .instance import VPRP
from .obstacles import obstacle, stranded


class VPRPProblem(Problem[VPRP]):
    """A draft lists under "fresh" the programs that are new, or have lost every copy."""

    instance_class = VPRP
    generate = staticmethod(generate)
    planned = "programs"
    title = "Video placement"
    objective_label = "cost"
    baseline = "popular"

    def findings(self, result: Result, tables: dict[str, Any], baseline: float | None) -> Findings:
        return findings(tables, baseline)

    @property
    def links(self) -> Sequence[Link] | None:
        return self.instance.links

    @property
    def multiplier_axes(self) -> Mapping[str, Sequence[str]]:
        return {"storage": ["nodes"], "links": ["nodes"] * 2 if self.links is None else ["links"]}

    def obstacle(self) -> str | None:
        return obstacle(view(self.instance))

    def stranded(self) -> tuple[list[str], float]:
        return stranded(view(self.instance))

    def placement(self, solution: Solution) -> Any:
        return view(self.instance).sources(solution)

    def overview(self) -> Iterator[str]:
        instance = self.instance
        rates = instance.bandwidth @ instance.streams
        library = instance.size.sum()
        yield f"traffic: {in_units(rates.sum(), 'rate')} in all; {span(rates, 'rate')} at a node"
        disks = span(instance.storage_capacity, "size")
        yield f"library: {in_units(library, 'size')}; disks: {disks}"
        if instance.link_capacity is not None:
            yield f"link capacity: {span(filter(None, instance.link_capacity.flat), 'rate')}"
        yield from super().overview()

    def carried_over(self, earlier: Solution, renaming: Renaming) -> Solution:
        """A node whose source is gone is served by any copy that is left."""
        shape = len(renaming.then["programs"]), len(renaming.then["nodes"])
        before = np.array(earlier["source"], dtype=np.int64).reshape(shape)
        renamed = np.pad(renaming.went["nodes"][before], (0, 1), constant_values=-1)
        source = renamed[np.ix_(renaming.was["programs"], renaming.was["nodes"])]
        left = source.max(axis=1, keepdims=True)
        source = np.where(source < 0, np.maximum(left, 0), source)
        return view(self.instance).solution(source) | {"fresh": np.flatnonzero(left < 0)}

    def with_change_cost(self, draft: Solution, renaming: Renaming, price: float) -> Instance:
        new = ~self._copies(draft) & (renaming.was["programs"] >= 0)[:, None]
        change_cost = np.where(new, price, 0.0)
        return self.instance.replace(storage_cost=self.instance.storage_cost + change_cost)

    def changes(
        self, earlier: Solution, draft: Solution, solution: Solution, renaming: Renaming
    ) -> Iterator[Change]:
        nodes = self.instance.nodes
        programs = self.instance.programs
        stores = self._copies(solution)
        changed = (self._copies(draft) != stores) & (renaming.was["programs"] >= 0)[:, None]
        for k, j in np.argwhere(changed).tolist():
            if stores[k, j]:
                yield Change("copy added", programs[k], after=nodes[j])
            else:
                yield Change("copy dropped", programs[k], before=nodes[j])

    def finer_changes(
        self, solution: Solution, other: Solution, renaming: Renaming
    ) -> Iterator[Difference]:
        return finer_changes(view(self.instance), solution, other, renaming)

    def costs(self, solution: Solution) -> Iterator[Cost]:
        return costs(view(self.instance), solution)

    def varied(self, factors: Callable[[tuple[int, ...]], Any]) -> Instance:
        streams = self.instance.streams
        return self.instance.replace(demand=streams * factors(streams.shape))

    def failures(self, solution: Solution) -> Iterator[Failure]:
        """In a full mesh, only the links in use fail."""
        inside = view(self.instance)
        for j in np.flatnonzero(inside.storage_capacity).tolist():
            yield Failure("server", inside.nodes[j], j)
        flow = inside.traffic(inside.sources(solution)).ravel() @ inside.delivery.crosses
        fails = (flow > 0) | (self.links is not None)
        yield from self._link_failures(fails)

    def _link_ends(self) -> tuple[Any, Any, Sequence[str]]:
        inside = view(self.instance)
        tail = inside.delivery.tail
        head = inside.delivery.head
        return tail, head, [inside.link_name(a) for a in range(len(tail))]

    def peak(self, draft: Solution) -> float:
        """A viewer whose source is gone or out of reach draws on the nearest copy that is left."""
        inside = view(self.instance)
        source = np.array(draft["source"], np.int64)
        delivery = inside.delivery
        n = len(inside.nodes)
        hops = delivery.crosses @ np.where(delivery.capacity > 0, 1.0, np.inf)
        far = np.where((hops > 0) | np.eye(n, dtype=bool).ravel(), hops, np.inf).reshape(n, n)
        far[inside.storage_capacity == 0] = np.inf
        traffic = np.zeros((n, n))
        each = np.arange(n)
        for k, planned in enumerate(source.reshape(-1, n)):
            copies = np.flatnonzero(planned == each)
            if not len(copies):
                continue
            nearest = copies[far[copies].argmin(axis=0)]
            sender = np.where(np.isfinite(far[planned, each]), planned, nearest)
            rates = inside.bandwidth[k] * inside.streams[k]
            traffic[sender, each] += np.where(np.isfinite(far[sender, each]), rates, 0.0)
        flow = traffic.ravel() @ delivery.crosses
        built = delivery.capacity > 0
        return float((flow[built] / delivery.capacity[built]).max(initial=0.0))

    def after(self, failure: Failure) -> Remainder:
        instance = self.instance
        delivery = view(self.instance).delivery
        changes: dict[str, Any] = {}
        viewers = list[str]()
        lost = 0.0
        if failure.kind in ("server", "node"):
            j = instance.nodes.index(failure.name)
            gone = np.arange(len(instance.nodes)) == j
            changes["storage_capacity"] = np.where(gone, 0.0, instance.storage_capacity)
        if failure.kind == "node":
            changes["demand"] = np.where(gone, 0.0, instance.streams)
            lost = float(instance.bandwidth @ instance.streams[:, j])
            if lost > 0:
                viewers.append(failure.name)
        if failure.kind != "server" and instance.link_capacity is None:
            changes["links"] = self._named("links", without=failure.target)
        elif failure.kind != "server" and instance.link_capacity is not None:
            capacity = instance.link_capacity.copy()
            capacity[delivery.tail[failure.target], delivery.head[failure.target]] = 0.0
            changes["link_capacity"] = capacity
        return Remainder(instance.replace(**changes), viewers, lost)

    def _copies(self, solution: Solution) -> Any:
        shape = self.instance.storage_cost.shape
        stores = np.reshape(solution["source"], shape) == np.arange(shape[1])
        stores[solution.get("fresh", [])] = False
        return stores
