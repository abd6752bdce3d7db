"""What AFA's forms share: the replicas, the links' flows and the objective."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.result import Solution
from ...data.afa.connections import connections
from ...data.afa.instance import AFA
from ...data.instance import view
from ...data.prices import as_settled
from ...data.routing.traffic import Connection
from ..change_costs import Kept, add_change_costs, load_changes
from ..family import Family
from ..formulation import Cone, Dual, ProblemFormulation
from ..indexing import BY_LINK
from ..rows import assign, chosen, new_model, rows
from . import paper
from .objectives import add_objective, load_objective
from .scaling import set_units
from .tangents import Tangents
from .variables import SERVES, capacities, declare_sets


class AFAFormulation(ProblemFormulation):
    """An AFA model, less the way in which a connection picks its path."""

    instance: AFA
    reserved = ("queue",)
    has_every_route = False  # if not, its duals are no prices of the instance

    def __init__(self, instance: AFA) -> None:
        """Build the model of an `instance`."""
        model = new_model("afa")
        self.instance = instance
        self.model = model
        self.network = view(instance).network
        self.connections = list(connections(view(instance)))
        self.carriers: dict[str, list[paper.Carrier]] = {link: [] for link in self.network.names}
        self.tangents = Tangents(model, instance, self.carriers)
        declare_sets(model, instance)
        model.serves = Family(model.anycast, model.replicas, within=pyo.Binary, indexing=SERVES)
        model.flow = Family(model.links, within=pyo.NonNegativeReals, indexing=BY_LINK)
        model.cuts = pyo.ConstraintList()

        model.one_replica = rows(paper.one_replica(model))
        self._add_paths()
        model.link_flow = rows(paper.link_flow(model, self.carriers))
        model.link_capacity = rows(paper.link_capacity(model, self._hard_capacities()))
        add_objective(model, instance)

        set_units(model, instance)
        self.tangents.add_first()
        self._kept = self._earlier_routes()
        add_change_costs(model, instance.change_price, self._kept)

    @abstractmethod
    def _add_paths(self) -> None:
        """Add the variables and rows that choose paths, and list each link's `carriers`."""

    @abstractmethod
    def _along(self, connection: Connection, route: dict[str, Any]) -> list[Any]:
        """Return variables that are all 1 only if a connection keeps to its path in `route`."""

    @abstractmethod
    def _load_routes(self, solution: Solution) -> None:
        """Set the variables that choose paths."""

    @abstractmethod
    def read(self) -> Solution:
        """Return the solution that the variables stand for."""

    def _hard_capacities(self) -> dict[str, float]:
        """Where links may be overloaded, only those with no capacity at all are limited."""
        capacity = capacities(self.instance)
        if view(self.instance).overloadable:
            return {link: most for link, most in capacity.items() if not most}
        return capacity

    def _earlier_routes(self) -> Kept:
        previous = self.instance.previous
        kept: dict[str, list[Any]] = {}
        for c in self.connections:
            route = previous[c.demand] if previous else None
            if route is None:
                continue
            kept.setdefault(c.name, []).extend(self._along(c, route))
            if c.direction == "down":
                kept[c.name].append(self.model.serves[c.name, route["replica"]])
        return kept

    def _replica(self, demand: str) -> str | None:
        """Return the one that the variables give a demand; None if it is unicast."""
        if demand not in self.model.anycast:
            return None
        return max(self.instance.replicas, key=lambda r: chosen(self.model.serves[demand, r]))

    def plan(self) -> Solution:
        return self.read()

    def load(self, solution: Solution) -> None:
        model = self.model
        routes = solution["routes"]
        served = zip(view(self.instance).demand_names, routes, strict=True)
        assign(model.serves, {(name, route.get("replica")): 1 for name, route in served})
        self._load_routes(solution)
        load_changes(model, self._kept)
        flows = dict(zip(self.network.names, self.instance.flows(solution), strict=True))
        assign(model.flow, flows)
        load_objective(model, self.instance, flows)
        if model.component("queue") is not None:
            queues = {link: self.tangents.true_queue(link, flow) for link, flow in flows.items()}
            assign(model.queue, queues)

    def prices(self, dual: Dual) -> dict[str, Any]:
        duals = [dual("link_flow", link) for link in self.network.names]
        if not self.has_every_route:
            return {"links": duals}
        known = np.where(self.network.column("capacity") > 0, duals, np.nan)
        return {"links": duals} | as_settled({"links": known})

    def refine(self) -> bool:
        return self.tangents.add_at_routing()

    def add_tangents(self, counted: set[int]) -> bool:
        return self.tangents.add_at_values(counted)

    def add_tangents_at_fractions(self) -> bool:
        return self.tangents.add_at_fractions()

    def temporary_tangents(self) -> AbstractContextManager[None]:
        return self.tangents.temporary()

    def set_true_values(self, counted: set[int]) -> bool:
        return self.tangents.set_true_values(counted)

    def forget_cuts(self) -> None:
        self.tangents.forget_cuts()

    def cones(self) -> Iterable[Cone]:
        return self.tangents.cones()


class OnSinglePaths(AFAFormulation):
    """A form in which each connection has one explicit path."""

    @abstractmethod
    def _path(self, connection: Connection, replica: str | None) -> Sequence[int]:
        """Return the path that the variables give a connection."""

    def read(self) -> Solution:
        routes: list[dict[str, Any]] = [{} for _ in self.instance.demands]
        for c in self.connections:
            route = routes[c.demand]
            if c.direction == "down":
                route["replica"] = self._replica(c.name)
            route[c.direction] = list(self._path(c, route.get("replica")))
        return {"routes": routes}
