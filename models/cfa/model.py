"""CFA's exact model: the paper's rows, assembled with our features and strengthenings."""

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

import pyomo.environ as pyo

from ...core.result import Solution
from ...data.cfa.instance import CFA
from ...data.instance import view
from ...heuristics.cfa.buying import Modules, Sized
from ...heuristics.cfa.sizing import size_and_price, size_routes
from ..arcs import cycles_among, read_path
from ..change_costs import Kept, add_change_costs, load_changes
from ..family import Family
from ..formulation import Cone, Dual, ProblemFormulation
from ..rows import assign, chosen, new_model, rows
from . import paper
from .pruning import UsableLinks
from .purchases import NOISE, Purchases, declare_purchases, without_noise
from .scaling import set_units
from .scenarios import Scenarios, utilisation
from .tangents import Tangents
from .variables import declare_sets


class TangentForm(ProblemFormulation):
    """CFA as a linear model, with each demand's queueing on each link held up by tangents."""

    instance: CFA
    reserved = ("modules",)

    def __init__(self, instance: CFA, allowed: Any = None, pruned: bool = True) -> None:
        """Build the model.

        Args:
            instance: The instance.
            allowed: [demand, link], false where a link is closed to a demand.
            pruned: Whether to use what follows from the RTT limits. A model for a user is not
                pruned, as the user may lift a limit.
        """
        inside = view(instance)
        model = new_model("cfa")
        self.instance = instance
        self.model = model
        declare_sets(model, instance)
        paper.declare_variables(model, instance, Family)
        declare_purchases(model, instance, Family)
        self._usable = UsableLinks(model, instance, allowed, pruned)
        self.uses = self._usable.uses

        self._purchases = Purchases(model, instance)
        cost = paper.total_cost(model, instance) if inside.as_published else self._purchases.cost()
        model.objective = pyo.Objective(expr=cost)
        self._kept = self._earlier_routes()
        add_change_costs(model, instance.change_price, self._kept)

        model.conservation = rows(paper.conservation(model, instance, self.uses))
        model.link_flow = rows(paper.link_flow(model, instance, self.uses))
        model.link_capacity = rows(paper.link_capacity(model))
        model.rtt_limit = rows(paper.rtt_limit(model, instance, self.uses))

        if instance.max_utilisation < 1:
            model.utilisation = rows(utilisation(model, instance.max_utilisation))
        self._scenarios = Scenarios(model, inside)
        if pruned:
            model.least_spare = rows(self._usable.least_spare(model))
        model.cuts = pyo.ConstraintList()
        self._tangents = Tangents(model, instance, self._usable)
        set_units(model, instance, self._usable)

    def _index(self, d: int, a: int) -> tuple[str, str]:
        inside = view(self.instance)
        return inside.demand_names[d], inside.network.names[a]

    def _earlier_routes(self) -> Kept:
        names = view(self.instance).demand_names
        return {
            names[d]: [self.model.uses[self._index(d, a)] for a in path]
            for d, path in enumerate(self.instance.previous or ())
            if path
        }

    def _paths(self) -> list[list[int]]:
        network = view(self.instance).network
        previous = self.instance.previous
        paths = []
        for d, demand in enumerate(self.instance.demands):
            earlier = previous[d] if previous else None
            paths.append(read_path(network, self.uses[d], demand.source, demand.target, earlier))
        return paths

    def _sized(self, paths: list[list[int]], modules: Modules | None) -> Sized | None:
        if detours := self._scenarios.detours(paths):
            return size_routes(view(self.instance), {"paths": paths} | detours, modules)
        return size_and_price(self.instance, paths, modules=modules)

    def read(self) -> Solution | None:
        """Tangents understate the delay, so the routing is kept and sized exactly."""
        paths = self._paths()
        modules = self._purchases.modules()
        sized = self._sized(paths, modules)
        if sized is None and modules is not None:
            sized = self._sized(paths, None)
        return None if sized is None else sized.solution

    def load(self, solution: Solution) -> None:
        model = self.model
        instance = self.instance
        paths = solution["paths"]
        flows = dict(zip(model.links, instance.flows(solution), strict=True))
        capacity = dict(zip(model.links, view(instance).supplied(solution), strict=True))
        spare = {link: capacity[link] - flows[link] for link in flows}
        crossed = [self._index(d, a) for d, path in enumerate(paths) for a in path]
        assign(model.uses, dict.fromkeys(crossed, 1))
        waiting = [self._index(d, a) for d in self._usable.limited for a in paths[d]]
        assign(model.queueing, {(d, link): instance.k1 / spare[link] for d, link in waiting})
        assign(model.flow, flows)
        assign(model.spare, spare)
        assign(model.capacity, capacity)
        self._scenarios.load(solution)
        self._purchases.load(solution)
        load_changes(model, self._kept)

    def plan(self) -> Solution:
        paths = self._paths()
        modules = self._purchases.modules()
        plan: Solution = {"paths": paths}
        plan["capacity"] = [self._capacity(link) for link in self.model.links]
        plan |= self._scenarios.detours(paths)
        plan["capacity"] = without_noise(view(self.instance), plan, modules)
        if modules:
            plan["modules"] = modules
        return plan

    def _capacity(self, link: str) -> float:
        """A capacity is its flow and its spare, to more digits than a solver gives."""
        model = self.model
        demands = zip(model.demands, self.instance.demands, strict=True)
        carried = math.fsum(d.rate for name, d in demands if chosen(model.uses[name, link]))
        stated = model.capacity[link].value or 0.0
        summed = carried + (model.spare[link].value or 0.0)
        return max(0.0, summed if math.isclose(stated, summed, rel_tol=NOISE) else stated)

    def refine(self) -> bool:
        """Tangents at a routing's best capacities make the model exact for that routing."""
        paths = self._paths()
        sized = self._sized(paths, self._purchases.modules())
        if sized is not None:
            return self._tangents.add_at_plan(sized.solution | {"paths": paths})
        if self._usable.forbid_long(self.model, paths):
            return True
        return self.add_tangents({id(variable) for variable in self.model.queueing.values()})

    def prices(self, dual: Dual) -> dict[str, Any]:
        return {"demands": [0.0 - dual("rtt_limit", d) for d in self.model.demands]}

    def add_tangents(self, counted: set[int]) -> bool:
        return self._tangents.add_at_values(counted)

    def add_tangents_at_fractions(self) -> bool:
        return self._tangents.add_at_fractions()

    def temporary_tangents(self) -> AbstractContextManager[None]:
        return self._tangents.temporary()

    def set_true_values(self, counted: set[int]) -> bool:
        return self._tangents.set_true_values(counted)

    def cones(self) -> Iterable[Cone]:
        return self._tangents.cones()

    def cycles(self) -> list[list[Any]]:
        return cycles_among(view(self.instance).network, self.uses)

    def nonlinear_rows(self) -> Iterable[Any]:
        return list(self.model.rtt_limit.values())
