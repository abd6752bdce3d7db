"""An AFA instance, and the plain evaluation of its solutions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from ...core.errors import InputError, InvalidSolution, unknown
from ...core.result import Result, Solution
from .. import fields
from ..instance import entries, fits
from ..network import network
from ..routed import Routed
from .link_cost import LinkCost, cost_at

if TYPE_CHECKING:
    import pandas as pd

OBJECTIVES = ("delay", "flow", "cost", "congestion")


class Anycast(fields.Record, frozen=True):
    """A client that any one replica may serve, with the rates to it and from it."""

    client: str
    down: float
    up: float
    name: str | None = None


class Unicast(fields.Record, frozen=True):
    """Traffic between two given nodes."""

    source: str
    target: str
    rate: float
    name: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AFA(Routed):
    """Anycast flow assignment: a replica for each client, and one path for each flow.

    Links and demands are given as dictionaries with the keys of the file format. `objective`
    may be a function of a flow and its link, convex and rising in the flow, to sum over the links.
    """

    problem: ClassVar[str] = "afa"

    demands: Sequence[Anycast | Unicast]
    replicas: Sequence[str] = ()
    objective: str | LinkCost = "delay"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.objective) and self.objective not in OBJECTIVES:
            raise InputError(unknown("objective", self.objective, OBJECTIVES))
        needed = ("capacity", "cost") if self.objective == "cost" else ("capacity",)
        links = network(self._index, self.links, needed)
        replicas = fields.names("replicas", self.replicas)
        for i, replica in enumerate(replicas):
            fields.node(f"replicas[{i}]", replica, self._index)
        demands = tuple(
            fields.record(f"demands[{d}]", raw, _kind(raw), self._index)
            for d, raw in enumerate(fields.sequence("demands", self.demands))
        )
        if not replicas and any(isinstance(demand, Anycast) for demand in demands):
            raise InputError('there are anycast demands but no replica; list some in "replicas"')
        defaults = (
            d.client if isinstance(d, Anycast) else f"{d.source}->{d.target}" for d in demands
        )
        self._set(
            links=links.links,
            replicas=replicas,
            demands=demands,
            _network=links,
            _demand_names=fields.labels("demands", [d.name for d in demands], defaults),
        )
        self._check_previous()

    @classmethod
    def from_networkx(cls, graph: Any, demands: Sequence[Any], **others: Any) -> AFA:
        """Build an instance from a graph whose edges have a "capacity"."""
        from ..graphs import graph_fields

        return cls._from_fields(graph_fields(graph) | {"demands": demands} | others)

    @classmethod
    def from_arrays(
        cls, capacity: Any, *, traffic: Any = None, down: Any = None, up: Any = None, **others: Any
    ) -> AFA:
        """Build an instance from capacity[from, to], where 0 means no link.

        The demands are traffic[source, target] and, for anycast, down[client] and up[client].
        """
        from ..graphs import matrix_demands, matrix_fields

        given = matrix_fields("capacity", capacity, others.pop("nodes", None))
        nodes = given["nodes"]
        demands = [] if traffic is None else matrix_demands(traffic, nodes)
        rates = [
            fields.array(key, [0] * len(nodes) if value is None else value, {"nodes": len(nodes)})
            for key, value in (("down", down), ("up", up))
        ]
        demands += [
            {"client": client, "down": d, "up": u}
            for client, d, u in zip(nodes, *rates, strict=True)
            if d or u
        ]
        return cls._from_fields(given | {"demands": demands} | others)

    @property
    def _kind(self) -> str:
        return "custom" if callable(self.objective) else self.objective

    def _document(self) -> dict[str, Any]:
        if callable(self.objective):
            raise InputError('a function cannot go into a file; write replace(objective="flow")')
        return super()._document()

    @property
    def traffic(self) -> float:
        """The sum of all demands' rates."""
        return math.fsum(d.down + d.up if isinstance(d, Anycast) else d.rate for d in self.demands)

    def flows(self, solution: Solution) -> list[float]:
        """Return the flow that a solution's routes put on each link."""
        return self._flows(entries(solution, "routes", len(self.demands), "demand"))

    def _carry(self, flow: list[float], d: int, route: Any) -> None:
        demand, carry, owner = (
            self.demands[d],
            self._network.carry,
            f"demand {self._demand_names[d]}",
        )
        if not isinstance(route, dict):
            raise InvalidSolution(f"{owner} has no route")
        if isinstance(demand, Unicast):
            carry(flow, route.get("path"), demand.source, demand.target, demand.rate, owner)
            return
        replica = route.get("replica")
        if replica is None or replica not in self.replicas:
            raise InvalidSolution(f"{owner} is served by {replica}, which is no replica")
        carry(flow, route.get("down"), replica, demand.client, demand.down, owner)
        carry(flow, route.get("up"), demand.client, replica, demand.up, owner)

    def evaluate(self, solution: Solution) -> float:
        return self._cost(self.flows(solution)) + self._change_cost(solution["routes"])

    def _cost(self, flows: list[float]) -> float:
        terms = []
        for link, name, flow in zip(self.links, self._network.names, flows, strict=True):
            if flow == 0 and not callable(self.objective):
                continue
            capacity = link.capacity or 0.0
            if not (flow < capacity if self.objective == "delay" else fits(flow, capacity)):
                raise InvalidSolution(f"link {name} carries {flow:g} on a capacity of {capacity:g}")
            if callable(self.objective):
                terms.append(cost_at(self.objective, flow, link))
                if terms[-1] == math.inf:
                    raise InvalidSolution(f"link {name} carries {flow:g}, at an infinite cost")
            elif self.objective == "delay":
                terms.append(flow / (capacity - flow))
            elif self.objective == "congestion":
                terms.append(flow / capacity)
            else:
                terms.append(flow * (link.cost or 0.0) if self.objective == "cost" else flow)
        if self.objective == "congestion":
            return max(terms, default=0.0)
        return math.fsum(terms) / ((self.traffic or 1.0) if self.objective == "delay" else 1.0)

    def tables(self, result: Result) -> dict[str, pd.DataFrame]:
        from .tables import tables

        return tables(self, result)

    def _obstacle(self) -> str | None:
        from .obstacles import obstacle

        return obstacle(self)


def _kind(raw: Any) -> type[Anycast | Unicast]:
    keyed = isinstance(raw, Mapping) and not raw.keys().isdisjoint({"client", "down", "up"})
    return Anycast if keyed or isinstance(raw, Anycast) else Unicast
