"""The inside of an AFA instance, and the plain evaluation of its solutions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...core.errors import InvalidSolution
from ...core.result import Solution
from .. import fields
from ..view import RoutedView, entries, fits
from .link_cost import LinkCost, cost_at

PACKET = 0.012  # Mbit: 1500 bytes
PROPAGATION = 5e-6  # seconds for a km of fibre, one way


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


@dataclass(frozen=True, kw_only=True, eq=False)
class AFAView(RoutedView):
    problem: ClassVar[str] = "afa"

    demands: Sequence[Anycast | Unicast]
    replicas: Sequence[str]
    objective: str | LinkCost
    allow_overload: bool
    packet: float

    @property
    def queues(self) -> bool:
        """Whether the objective counts queueing, so that no link may be full."""
        return self.objective in ("delay", "latency")

    def link_delays(self, flows: Sequence[float]) -> tuple[Any, Any]:
        """Return a packet's seconds in each link's queue, and in its fibre (NaN with no length)."""
        spare = self.network.column("capacity") - flows
        queue = np.divide(self.packet, spare, out=np.full(len(spare), np.inf), where=spare > 0)
        return queue, PROPAGATION * self.network.column("length")

    def mean_delay(self, flows: Sequence[float], delays: Any) -> float:
        """Return the mean over the traffic of the links' delays."""
        used = np.array(flows) > 0
        return float(np.array(flows)[used] @ delays[used] / (self.traffic or 1.0))

    @property
    def objective_name(self) -> str:
        """The objective's name; a user's own function is called "custom"."""
        return "custom" if callable(self.objective) else self.objective

    @property
    def overloadable(self) -> bool:
        """Whether a link may carry more than its capacity, if it has any."""
        return self.allow_overload or self.objective == "overload"

    def admits(self, flow: Any, capacity: Any) -> Any:
        """Whether a capacity can carry a flow, for numbers or arrays."""
        if self.overloadable:
            return (flow == 0) | (capacity > 0)
        return (flow == 0) | (flow < capacity if self.queues else fits(flow, capacity))

    @cached_property
    def traffic(self) -> float:
        """The sum of all demands' rates."""
        return math.fsum(d.down + d.up if isinstance(d, Anycast) else d.rate for d in self.demands)

    def routes(self, solution: Solution) -> Any:
        return entries(solution, "routes", len(self.demands), "demand")

    def carry(self, flow: list[float], d: int, route: Any) -> None:
        demand = self.demands[d]
        carry = self.network.carry
        owner = f"demand {self.demand_names[d]}"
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
        return self.link_cost(self.flows(solution)) + self.change_cost(solution)

    def link_cost(self, flows: list[float]) -> float:
        """Return the objective of these flows, or raise InvalidSolution if they do not fit."""
        links = self.network.links
        terms = []
        for link, name, flow in zip(links, self.network.names, flows, strict=True):
            if flow == 0 and not callable(self.objective):
                continue
            capacity = link.capacity or 0.0
            if not self.admits(flow, capacity):
                raise InvalidSolution(f"link {name} carries {flow:g} on a capacity of {capacity:g}")
            if callable(self.objective):
                terms.append(cost_at(self.objective, flow, link))
                if terms[-1] == math.inf:
                    raise InvalidSolution(f"link {name} carries {flow:g}, at an infinite cost")
            elif self.objective == "delay":
                terms.append(flow / (capacity - flow))
            elif self.objective == "latency":
                fibre = PROPAGATION * (link.length or 0.0)
                terms.append(flow * (self.packet / (capacity - flow) + fibre))
            elif self.objective == "congestion":
                terms.append(flow / capacity)
            elif self.objective == "overload":
                terms.append(max(flow - capacity, 0.0))
            else:
                terms.append(flow * (link.cost or 0.0) if self.objective == "cost" else flow)
        if self.objective == "congestion":
            return max(terms, default=0.0)
        return math.fsum(terms) / ((self.traffic or 1.0) if self.queues else 1.0)
