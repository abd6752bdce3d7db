"""The inside of an AFA instance, and the plain evaluation of its solutions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InvalidSolution
from ...core.result import Solution
from .. import fields, scenarios
from ..routed_view import RoutedView
from ..routing.traffic import NORMAL, Connection, State
from ..view import fits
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


class Scenario(scenarios.Scenario, frozen=True):
    """One with a `budget` is a planned window, in which so many segments may change."""

    budget: int | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class AFAView(RoutedView):
    problem: ClassVar[str] = "afa"

    demands: Sequence[Anycast | Unicast]
    scenarios: Sequence[Scenario]
    objective: str | LinkCost
    allow_overload: bool
    packet: float

    @property
    def queues(self) -> bool:
        """Whether the objective counts queueing, so that no link may be full."""
        return self.objective in ("delay", "latency")

    def link_delays(self, flows: Sequence[float]) -> tuple[Any, Any]:
        """Return a packet's seconds in each link's queue under `flows`, and in its fibre.

        The latter is NaN for a link with no length.
        """
        spare = self.network.column("capacity") - flows
        queue = np.divide(self.packet, spare, out=np.full(len(spare), np.inf), where=spare > 0)
        return queue, PROPAGATION * self.network.column("length")

    def mean_delay(self, flows: Sequence[float], delays: Any) -> float:
        """Return the mean over the traffic of the links' `delays`, given their `flows`."""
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

    def connections_of(self, d: int) -> Sequence[Connection]:
        demand = self.demands[d]
        name = self.demand_names[d]
        if isinstance(demand, Unicast):
            return (Connection(d, name, "path", demand.rate, demand.source, demand.target),)
        down = Connection(d, name, "down", demand.down, None, demand.client)
        up = Connection(d, name, "up", demand.up, demand.client, None)
        return down, up

    def supplied(self, solution: Solution) -> list[float]:
        return [link.capacity or 0.0 for link in self.network.links]

    @cached_property
    def closed(self) -> NDArray[np.bool_]:
        return np.asarray(self.network.column("capacity") == 0)

    @cached_property
    def states(self) -> list[State]:
        normal_rates = np.array([connection.rate for connection in self.connections], dtype=float)
        return [
            self._state(scenario, normal_rates)._replace(budget=scenario.budget)
            for scenario in (Scenario(name=NORMAL), *self.scenarios)
        ]

    def evaluate(self, solution: Solution) -> float:
        plan = self.plan(solution)
        flows = self._highest(plan.state_flows) if self.scenarios else plan.flows
        return self.link_cost(flows) + self.change_cost(solution)

    def _highest(self, flows: fields.Array) -> list[float]:
        """Return each link's most in `flows`[state, link], whose congestion is the worst state's.

        It raises InvalidSolution if those of any state do not fit.
        """
        capacity = self.network.column("capacity")
        overloaded = np.argwhere(~self.admits(flows, capacity))
        if len(overloaded):
            s, a = overloaded[0].tolist()
            where = f"in the scenario {self.states[s].name}: " if s else ""
            raise InvalidSolution(where + self._overloaded(a, flows[s, a]))
        highest: list[float] = flows.max(axis=0).tolist()
        return highest

    def _overloaded(self, a: int, flow: float) -> str:
        capacity = self.network.links[a].capacity or 0.0
        return f"link {self.network.names[a]} carries {flow:g} on a capacity of {capacity:g}"

    def link_cost(self, flows: list[float]) -> float:
        """Return the objective of these flows, or raise InvalidSolution if they do not fit."""
        links = self.network.links
        terms = []
        for a, (link, flow) in enumerate(zip(links, flows, strict=True)):
            if flow == 0 and not callable(self.objective):
                continue
            capacity = link.capacity or 0.0
            if not self.admits(flow, capacity):
                raise InvalidSolution(self._overloaded(a, flow))
            if callable(self.objective):
                terms.append(cost_at(self.objective, flow, link))
                if terms[-1] == math.inf:
                    name = self.network.names[a]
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
