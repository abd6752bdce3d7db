"""The part of the AFA model that both forms share: replicas, link flows and the objectives.

Walkowiak (2006) has `flow` as f, `link_flow` as equation 2, `link_capacity` as 4 and the delay
objective as 1. `serves` ties both directions to one replica, in place of equation 5.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.result import Solution
from ...data.afa.connections import Connection, connections
from ...data.afa.instance import AFA
from ...data.instance import fits
from ..formulation import Formulation, assign, chosen, forbid, new_model, rows

# The first tangents, at utilisations from 0 to 0.98: closer where the delay bends more.
FIRST_TANGENTS = 1 - np.geomspace(1, 0.02, 40)
STEEPEST_TANGENT = 0.999  # beyond it a tangent's slope drowns the row in rounding error


class Links(Formulation):
    """An AFA model, less the way in which a connection picks its path."""

    def __init__(self, instance: AFA) -> None:
        self.instance, self.network = instance, instance._network
        self.connections = list(connections(instance))
        self.capacity = dict(
            zip(self.network.names, self.network.column("capacity").tolist(), strict=True)
        )
        self.model = model = new_model("afa")
        model.nodes = pyo.Set(initialize=instance.nodes)
        model.links = pyo.Set(initialize=self.network.names)
        model.demands = pyo.Set(initialize=instance._demand_names)
        model.anycast = pyo.Set(initialize=[c.name for c in self.connections if c.source is None])
        model.replicas = pyo.Set(initialize=instance.replicas)
        model.serves = pyo.Var(model.anycast, model.replicas, within=pyo.Binary)
        model.flow = pyo.Var(model.links, within=pyo.NonNegativeReals)
        model.cuts = pyo.ConstraintList()
        self._refined: set[tuple[Any, ...]] = set()
        self.carriers: dict[str, list[tuple[float, Any]]] = {link: [] for link in model.links}
        self._one_replica()
        self._route()
        self._link_flow()
        self._link_capacity()
        getattr(self, f"_minimise_{instance.objective}")()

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
        if self.instance.objective == "delay" and rate > 0:
            return bool(rate < self.capacity[link])
        return bool(fits(rate, self.capacity[link]))

    def _one_replica(self) -> None:
        model = self.model
        model.one_replica = rows(
            (d, pyo.quicksum(model.serves[d, r] for r in model.replicas) == 1)
            for d in model.anycast
        )

    def _link_flow(self) -> None:
        model, traffic = self.model, self.instance.traffic
        model.link_flow = rows(
            (link, model.flow[link] - pyo.quicksum(rate * x for rate, x in carried if rate) == 0)
            for link, carried in self.carriers.items()
        )
        for link, capacity in self.capacity.items():
            model.scaling_factor[model.flow[link]] = 1 / (min(capacity, traffic) or traffic or 1)

    def _link_capacity(self) -> None:
        model = self.model
        model.link_capacity = rows((a, model.flow[a] <= c) for a, c in self.capacity.items())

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
        model.scaling_factor[model.congestion] = 1 / (min(typical, 1) or 1)
        model.objective = pyo.Objective(expr=model.congestion)

    def _minimise_delay(self) -> None:
        """`queue` is f / (capacity - f), the packets on a link, held up by its tangents."""
        model, traffic = self.model, self.instance.traffic
        model.queue = pyo.Var(model.links, within=pyo.NonNegativeReals)
        model.tangents = pyo.ConstraintList()
        for link, capacity in self.capacity.items():
            if capacity and traffic:
                model.scaling_factor[model.queue[link]] = max(1, capacity / traffic)
                for utilisation in FIRST_TANGENTS[capacity * FIRST_TANGENTS <= traffic].tolist():
                    self._tangent(link, utilisation)
        model.objective = pyo.Objective(expr=pyo.quicksum(model.queue.values()) / (traffic or 1))

    def _tangent(self, link: str, at: float) -> None:
        model, slope = self.model, 1 / (1 - at) ** 2
        rise = slope / self.capacity[link] * model.flow[link]
        model.tangents.add(model.queue[link] - rise >= -slope * at**2)

    def read(self) -> Solution:
        model, replicas = self.model, self.instance.replicas
        routes: list[dict[str, Any]] = [{} for _ in self.instance.demands]
        for c in self.connections:
            route = routes[c.demand]
            if c.direction == "down":
                route["replica"] = max(replicas, key=lambda r: chosen(model.serves[c.name, r]))
            route[c.direction] = list(self._path(c, route.get("replica")))
        return {"routes": routes}

    def load(self, solution: Solution) -> None:
        model, routes = self.model, solution["routes"]
        served = zip(self.instance._demand_names, routes, strict=True)
        assign(model.serves, {(name, route.get("replica")): 1 for name, route in served})
        self._load_paths(routes)
        flows = dict(zip(self.network.names, self.instance.flows(solution), strict=True))
        assign(model.flow, flows)
        used = {link: f / self.capacity[link] for link, f in flows.items() if f}
        if self.instance.objective == "delay":
            assign(model.queue, {link: u / (1 - u) for link, u in used.items()})
        elif self.instance.objective == "congestion":
            assign(model.congestion, {None: max(used.values(), default=0.0)})

    def refine(self) -> bool:
        before = len(self._refined)
        for link, carried in self.carriers.items():
            on = [(rate, x) for rate, x in carried if rate and chosen(x)]
            flow, variables = sum(rate for rate, _ in on), [x for _, x in on]
            exact_set = (link, *map(id, variables))
            if not self.admits(link, flow):
                if self._is_new(exact_set):
                    forbid(self.model.cuts, variables)
            elif self.instance.objective == "delay" and flow:
                used = flow / self.capacity[link]
                if self._is_new((link, min(used, STEEPEST_TANGENT))):
                    self._tangent(link, min(used, STEEPEST_TANGENT))
                if used > STEEPEST_TANGENT and self._is_new(exact_set):
                    all_on = pyo.quicksum(variables) - len(variables) + 1
                    self.model.cuts.add(self.model.queue[link] - used / (1 - used) * all_on >= 0)
        return len(self._refined) > before

    def _is_new(self, key: tuple[Any, ...]) -> bool:
        new = key not in self._refined
        self._refined.add(key)
        return new
