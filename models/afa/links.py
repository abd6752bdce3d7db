"""The part of the AFA model that both forms share: replicas, link flows and the objectives.

Walkowiak (2006) has `flow` as f, `link_flow` as equation 2, `link_capacity` as 4 and the delay
objective as 1. `serves` ties both directions to one replica, in place of equation 5.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.result import Solution
from ...data.afa.connections import Connection, connections
from ...data.afa.instance import AFA
from ...data.afa.link_cost import cost_at, sample, support
from ...data.afa.view import PROPAGATION
from ...data.instance import view
from ...data.prices import as_settled
from ..family import Family
from ..formulation import Editable
from ..rows import assign, charge_changes, chosen, forbid, new_model, note_changes, rows, set_unit
from .variables import declare_sets

# The first tangents, at utilisations from 0 to 0.98: closer where the delay bends more.
FIRST_TANGENTS = 1 - np.geomspace(1, 0.02, 40)
FIRST_SUPPORTS = 32  # tangents of a user's own cost
STEEPEST_TANGENT = 0.999  # beyond it a tangent's slope drowns the row in rounding error


class Links(Editable):
    """An AFA model, less the way in which a connection picks its path."""

    instance: AFA
    reserved = ("queue",)
    has_every_route = False  # if not, its duals are no prices of the instance

    def __init__(self, instance: AFA) -> None:
        self.instance = instance
        self.network = view(instance).network
        self.connections = list(connections(view(instance)))
        self.capacity = dict(
            zip(self.network.names, self.network.column("capacity").tolist(), strict=True)
        )
        self._link = dict(zip(self.network.names, self.network.links, strict=True))
        self.model = model = new_model("afa")
        declare_sets(model, instance)
        model.serves = Family(model.anycast, model.replicas, within=pyo.Binary)
        model.flow = pyo.Var(model.links, within=pyo.NonNegativeReals)
        model.cuts = pyo.ConstraintList()
        self._refined: set[tuple[Any, ...]] = set()
        self.carriers: dict[str, list[tuple[float, Any]]] = {link: [] for link in model.links}
        self._one_replica()
        self._route()
        self._link_flow()
        self._link_capacity()
        getattr(self, f"_minimise_{view(instance).objective_name}")()
        self._kept: dict[str, list[Any]] = {}
        for c in self.connections:
            if instance.previous and (route := instance.previous[c.demand]) is not None:
                kept = self._kept.setdefault(c.name, [])
                kept += self._along(c, route)
                kept += [model.serves[c.name, route["replica"]]] if c.direction == "down" else []
        charge_changes(model, instance.change_price, self._kept)

    @abstractmethod
    def _along(self, connection: Connection, route: dict[str, Any]) -> list[Any]:
        """Return variables that are all 1 only if a connection keeps to its path in `route`."""

    @abstractmethod
    def _route(self) -> None:
        """Add the choice of paths, and list each link's (rate, binary variable) in `carriers`."""

    @abstractmethod
    def _path(self, connection: Connection, replica: str | None) -> Sequence[int]:
        """Return the path that the variables give a connection."""

    @abstractmethod
    def _load_paths(self, routes: Sequence[dict[str, Any]]) -> None:
        """Set the variables that choose paths."""

    def admits(self, link: str, rate: float) -> bool:
        """Whether a link can carry this flow."""
        fitting = view(self.instance).admits(rate, self.capacity[link])
        return bool(fitting) and self._curve(link, rate) < math.inf

    def _curve(self, link: str, flow: float) -> float:
        """The nonlinear cost of a flow: what `queue` stands for, or 0 if there is none."""
        objective = self.instance.objective
        capacity = self.capacity[link]
        if callable(objective):
            return cost_at(objective, flow, self._link[link])
        if not view(self.instance).queues or flow <= 0:
            return 0.0
        return flow / (capacity - flow) if flow < capacity * (1 - 1e-13) else math.inf

    def _one_replica(self) -> None:
        model = self.model
        model.one_replica = rows(
            (d, pyo.quicksum(model.serves[d, r] for r in model.replicas) == 1)
            for d in model.anycast
        )

    def _link_flow(self) -> None:
        model = self.model
        traffic = self.instance.traffic
        model.link_flow = rows(
            (link, model.flow[link] - pyo.quicksum(rate * x for rate, x in carried if rate) == 0)
            for link, carried in self.carriers.items()
        )
        for link, capacity in self.capacity.items():
            set_unit(model.flow[link], min(capacity, traffic) or traffic or 1)

    def _link_capacity(self) -> None:
        model = self.model
        soft = view(self.instance).overloadable
        limited = ((a, c) for a, c in self.capacity.items() if not (soft and c))
        model.link_capacity = rows((a, model.flow[a] <= c) for a, c in limited)

    def _minimise_flow(self) -> None:
        self.model.objective = pyo.Objective(expr=pyo.quicksum(self.model.flow.values()))

    def _minimise_cost(self) -> None:
        priced = zip(self.network.column("cost").tolist(), self.model.flow.values(), strict=True)
        self.model.objective = pyo.Objective(expr=pyo.quicksum(c * f for c, f in priced))

    def _minimise_congestion(self) -> None:
        model = self.model
        model.congestion = pyo.Var(within=pyo.NonNegativeReals)
        model.utilisation = rows(
            (a, model.flow[a] / c - model.congestion <= 0) for a, c in self.capacity.items() if c
        )
        typical = self.instance.traffic / (sum(self.capacity.values()) or 1)
        set_unit(model.congestion, min(typical, 1) or 1)
        model.objective = pyo.Objective(expr=model.congestion)

    def _minimise_overload(self) -> None:
        model = self.model
        traffic = self.instance.traffic
        model.overload = pyo.Var(model.links, within=pyo.NonNegativeReals)
        model.excess = rows(
            (a, model.flow[a] - model.overload[a] <= c) for a, c in self.capacity.items()
        )
        for link, capacity in self.capacity.items():
            set_unit(model.overload[link], min(capacity, traffic) or traffic or 1)
        model.objective = pyo.Objective(expr=pyo.quicksum(model.overload.values()))

    def _minimise_delay(self) -> None:
        """`queue` is f / (capacity - f), the packets on a link, held up by its tangents."""
        model = self.model
        traffic = self.instance.traffic
        model.queue = pyo.Var(model.links, within=pyo.NonNegativeReals)
        model.tangents = pyo.ConstraintList()
        for link, capacity in self.capacity.items():
            if capacity and traffic:
                set_unit(model.queue[link], min(1, traffic / capacity))
                for utilisation in FIRST_TANGENTS[capacity * FIRST_TANGENTS <= traffic].tolist():
                    self._tangent(link, utilisation)
        model.objective = pyo.Objective(expr=pyo.quicksum(model.queue.values()) / (traffic or 1))

    def _minimise_latency(self) -> None:
        self._minimise_delay()
        model = self.model
        instance = self.instance
        fibre = (
            PROPAGATION * (link.length or 0.0) * model.flow[a] for a, link in self._link.items()
        )
        total = instance.packet * pyo.quicksum(model.queue.values()) + pyo.quicksum(fibre)
        model.objective.set_value(total / (instance.traffic or 1))

    def _minimise_custom(self) -> None:
        """Here `queue` is the user's cost of each link."""
        model = self.model
        objective = self.instance.objective
        assert callable(objective)
        model.queue = pyo.Var(model.links, within=pyo.NonNegativeReals)
        model.tangents = pyo.ConstraintList()
        for link, capacity in self.capacity.items():
            top = min(capacity, self.instance.traffic)
            values = sample(objective, self._link[link], top, FIRST_SUPPORTS).values
            set_unit(model.queue[link], values[FIRST_SUPPORTS // 2] or 1.0)
            for flow in np.linspace(0, top, FIRST_SUPPORTS + 1).tolist():
                if self._curve(link, flow) < math.inf:
                    self._support(link, flow)
        model.objective = pyo.Objective(expr=pyo.quicksum(model.queue.values()))

    def _support(self, link: str, flow: float) -> None:
        """Add the tangent at a flow, unless it is there."""
        model = self.model
        objective = self.instance.objective
        capacity = self.capacity[link]
        if not self._is_new((link, round(flow / (capacity or 1.0), 12))):
            return
        if callable(objective):
            top = min(capacity, self.instance.traffic)
            slope, height = (
                support(objective, self._link[link], top, flow)
                if top
                else (0, self._curve(link, 0))
            )
            model.tangents.add(model.queue[link] - slope * model.flow[link] >= height)
        else:
            self._tangent(link, min(flow / capacity, STEEPEST_TANGENT))

    def _tangent(self, link: str, at: float) -> None:
        model = self.model
        slope = 1 / (1 - at) ** 2
        rise = slope / self.capacity[link] * model.flow[link]
        model.tangents.add(model.queue[link] - rise >= -slope * at**2)

    def read(self) -> Solution:
        model = self.model
        replicas = self.instance.replicas
        routes: list[dict[str, Any]] = [{} for _ in self.instance.demands]
        for c in self.connections:
            route = routes[c.demand]
            if c.direction == "down":
                route["replica"] = max(replicas, key=lambda r: chosen(model.serves[c.name, r]))
            route[c.direction] = list(self._path(c, route.get("replica")))
        return {"routes": routes}

    def load(self, solution: Solution) -> None:
        model = self.model
        routes = solution["routes"]
        served = zip(view(self.instance).demand_names, routes, strict=True)
        assign(model.serves, {(name, route.get("replica")): 1 for name, route in served})
        self._load_paths(routes)
        note_changes(model, self._kept)
        flows = dict(zip(self.network.names, self.instance.flows(solution), strict=True))
        assign(model.flow, flows)
        used = {link: f / self.capacity[link] for link, f in flows.items() if f}
        if model.component("queue") is not None:
            assign(model.queue, {link: self._curve(link, f) for link, f in flows.items()})
        elif self.instance.objective == "congestion":
            assign(model.congestion, {None: max(used.values(), default=0.0)})
        elif self.instance.objective == "overload":
            assign(model.overload, {a: max(f - self.capacity[a], 0.0) for a, f in flows.items()})

    def cones(self) -> Iterable[Any]:
        """(queue + 1) (1 - flow / capacity) >= 1."""
        for link, capacity in self.capacity.items() if view(self.instance).queues else ():
            queue = self.model.queue[link]
            flow = self.model.flow[link]
            if capacity:
                yield 1.0, (queue, 1.0, 1.0), (flow, -1 / capacity, 1.0), (flow, 0.0, 1.0)

    def plan(self) -> Solution:
        return self.read()

    def prices(self, dual: Callable[[Any, Any], float]) -> dict[str, Any]:
        duals = [dual("link_flow", link) for link in self.capacity]
        if not self.has_every_route:
            return {"links": duals}
        known = np.where(self.network.column("capacity") > 0, duals, np.nan)
        return {"links": duals} | as_settled({"links": known})

    def refine(self) -> bool:
        before = len(self._refined)
        for link in self.carriers:
            flow, variables = self._carried(link)
            if not self.admits(link, flow):
                self._cut(link, variables, math.inf)
            elif flow and self.model.component("queue") is not None:
                self._make_exact(link, flow)
        return len(self._refined) > before

    def add_tangents(self, counted: set[int]) -> bool:
        before = len(self._refined)
        for link, flow in self._nonlinear_flows(counted):
            if flow > 0 and self.capacity[link]:
                self._make_exact(link, flow)
        return len(self._refined) > before

    def set_true_values(self, counted: set[int]) -> bool:
        true = {link: self._curve(link, flow) for link, flow in self._nonlinear_flows(counted)}
        for link, value in true.items():
            if not self.model.queue[link].fixed:
                self.model.queue[link].set_value(value, skip_validation=True)
        return all(value <= self.model.queue[link].value < math.inf for link, value in true.items())

    def forget_cuts(self) -> None:
        self._refined = {key for key in self._refined if key[0] is not None}

    def _nonlinear_flows(self, counted: set[int]) -> list[tuple[str, float]]:
        queues = self.model.component("queue") or {}
        links = (link for link, queue in queues.items() if id(queue) in counted or queue.fixed)
        return [(link, self.model.flow[link].value or 0.0) for link in links]

    def _carried(self, link: str) -> tuple[float, list[Any]]:
        on = [(rate, x) for rate, x in self.carriers[link] if rate and chosen(x)]
        return sum(rate for rate, _ in on), [x for _, x in on]

    def _make_exact(self, link: str, flow: float) -> None:
        """Make `queue` exact at this flow: by a tangent or, where none will do, by a cut."""
        cost = self._curve(link, flow)
        (carried, variables) = self._carried(link)
        if cost < math.inf:
            self._support(link, flow)
        steep = view(self.instance).queues and flow > STEEPEST_TANGENT * self.capacity[link]
        if (steep or cost == math.inf) and math.isclose(carried, flow, rel_tol=1e-7):
            self._cut(link, variables, self._curve(link, carried))

    def _cut(self, link: str, together: list[Any], cost: float) -> None:
        """Charge `cost` if all these connections cross the link, or forbid that if infinite."""
        if not self._is_new((None, link, *map(id, together))):
            return
        if cost == math.inf:
            forbid(self.model.cuts, together)
        else:
            all_on = pyo.quicksum(together) - len(together) + 1
            self.model.cuts.add(self.model.queue[link] - cost * all_on >= 0)

    def _is_new(self, key: tuple[Any, ...]) -> bool:
        new = key not in self._refined
        self._refined.add(key)
        return new
