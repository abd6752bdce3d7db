"""CFA as a linear model under tangents.

In Wille, Mellia, Leonardi and Ajmone Marsan, `uses` is delta, `conservation` is equation 2,
`rtt_limit` 3 and `link_flow` 4. A demand's `queueing` on a link is k1 x / s, for x in {0, 1} and
the spare capacity s. That equals the convex k1 x^2 / s, whose tangent at 1 / s = w is
k1 (2 w x - w^2 s). These tangents take the place of the paper's equations 17-19.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.result import Solution
from ...data.cfa.buying import Modules, Sized
from ...data.cfa.instance import CFA
from ...data.cfa.obstacles import allowances
from ...data.cfa.sizing import size_circuits
from ...data.instance import view
from ...heuristics.cfa.buying import size_and_price
from ..family import Family
from ..formulation import Editable
from ..rows import (
    assign,
    charge_changes,
    chosen,
    cycle_among,
    forbid,
    net_outflow,
    new_model,
    note_changes,
    path_within,
    rows,
    set_unit,
)
from .purchases import Purchases, without_noise
from .scenarios import Scenarios
from .variables import declare_outline, declare_sets

# The first tangents, as shares of a demand's whole allowance for queueing spent on one link.
FIRST_TANGENTS = np.geomspace(1, 0.1, 8).tolist()
TANGENT_RANGE = 1e12  # between the waits of one curve's tangents; steeper ones end in overflow
SAME_TANGENT = 1e-4  # a tangent this near to another, relatively, gains about its square


class Exact(Editable):
    """`uses[demand, link]`, and each link's `flow`, `spare` and `capacity` in Mbit/s."""

    instance: CFA
    reserved = ("modules",)

    def __init__(self, instance: CFA, allowed: Any = None, pruned: bool = True) -> None:
        """allowed[demand, link] closes links to demands."""
        self.instance = instance
        self.network = view(instance).network
        self.length = self.network.column("length").tolist()
        self.model = model = new_model("cfa")
        declare_sets(model, instance)
        declare_outline(model, instance, Family)
        self.purchases = Purchases(instance, model)
        model.objective = pyo.Objective(expr=self.purchases.cost)
        self._kept = {
            view(instance).demand_names[d]: [model.uses[self._key(d, a)] for a in path]
            for d, path in enumerate(instance.previous or ())
            if path
        }
        charge_changes(model, instance.change_price, self._kept)
        self._limited = np.flatnonzero(np.isfinite(view(instance).limits)).tolist()
        self.allowance = allowances(view(instance))
        if not pruned:  # an edit may lift a limit, so these only place the first tangents
            typical = np.where(view(instance).limits > 0, view(instance).limits, 1.0)[:, None]
            self.allowance = np.where(self.allowance > 0, self.allowance, typical)
        if allowed is not None:
            self.allowance = np.where(allowed, self.allowance, 0.0)
        self.uses = [self._usable(d) for d in range(len(instance.demands))]
        self._touched: dict[tuple[int, int], list[float]] = {}
        self._forbidden: set[tuple[int, ...]] = set()
        model.conservation = rows(self._conservation())
        model.link_flow = rows(self._link_flow())
        model.link_capacity = rows(self._link_capacity())
        model.rtt_limit = rows(self._rtt_limit())
        if (most := instance.max_utilisation) < 1:
            model.utilisation = rows(
                (a, model.flow[a] - most * model.capacity[a] <= 0) for a in model.links
            )
        self._scenarios = Scenarios(view(instance), model)
        if pruned:
            model.least_spare = rows(self._least_spare())
        model.cuts = pyo.ConstraintList()
        model.tangents = pyo.ConstraintList()
        for d, a, _ in self._crossings():
            for share in FIRST_TANGENTS:
                self._tangent(d, a, share * self.allowance.item(d, a) / instance.k1)
        self._scale()

    def _key(self, d: int, a: int) -> tuple[str, str]:
        return view(self.instance).demand_names[d], self.network.names[a]

    def _usable(self, d: int) -> dict[int, Any]:
        """Close the links that no simple path within the demand's limit can cross."""
        demand = self.instance.demands[d]
        usable = {}
        for a, link in enumerate(self.network.links):
            variable = self.model.uses[self._key(d, a)]
            looping = link.target in (link.source, demand.source) or link.source == demand.target
            if looping or not self.allowance[d, a] > 0:
                variable.setub(0)
            else:
                usable[a] = variable
        return usable

    def _crossings(self) -> Iterator[tuple[int, int, Any]]:
        """Yield each demand with an RTT limit, and each link that it may use."""
        return ((d, a, x) for d in self._limited for a, x in self.uses[d].items())

    def _conservation(self) -> Iterator[tuple[Any, Any]]:
        for d, demand in enumerate(self.instance.demands):
            for node, outflow in net_outflow(self.network, self.uses[d]).items():
                supply = (node == demand.source) - (node == demand.target)
                yield (view(self.instance).demand_names[d], node), outflow == supply

    def _link_flow(self) -> Iterator[tuple[Any, Any]]:
        demands = list(zip(self.instance.demands, self.uses, strict=True))
        for a, link in enumerate(self.network.names):
            carried = pyo.quicksum(d.rate * usable[a] for d, usable in demands if a in usable)
            yield link, self.model.flow[link] - carried == 0

    def _link_capacity(self) -> Iterator[tuple[Any, Any]]:
        model = self.model
        return ((a, model.flow[a] + model.spare[a] - model.capacity[a] == 0) for a in model.links)

    def _rtt_limit(self) -> Iterator[tuple[Any, Any]]:
        instance = self.instance
        for d in self._limited:
            rtt = pyo.quicksum(
                self.model.queueing[self._key(d, a)] + instance.k2 * self.length[a] * x
                for a, x in self.uses[d].items()
            )
            yield view(instance).demand_names[d], rtt <= instance.demands[d].rtt

    def _least_spare(self) -> Iterator[tuple[Any, Any]]:
        """No link may take more than a user's whole allowance. This only tightens the LP."""
        for d, a, x in self._crossings():
            least = self.instance.k1 / self.allowance.item(d, a)
            yield self._key(d, a), self.model.spare[self.network.names[a]] - least * x >= 0

    def _tangent(self, d: int, a: int, w: float) -> bool:
        touched = self._touched.setdefault((d, a), [])
        if any(abs(w / other - 1) < SAME_TANGENT for other in touched):
            return False
        touched.append(w)
        model = self.model
        k1 = self.instance.k1
        below = 2 * k1 * w * self.uses[d][a] - k1 * w * w * model.spare[self.network.names[a]]
        model.tangents.add(model.queueing[self._key(d, a)] - below >= 0)
        return True

    def _scale(self) -> None:
        model = self.model
        demands = self.instance.demands
        allowed = [self.allowance.item(d, a) for d, a, _ in self._crossings()]
        spare = self.instance.k1 / float(np.median(allowed or [self.instance.k1]))
        flow = max((demand.rate for demand in demands), default=0.0) or spare
        spare = (
            spare if 0 < len(self._limited) == len(demands) else max(flow, spare * bool(allowed))
        )
        for d, a, _ in self._crossings():
            set_unit(model.queueing[self._key(d, a)], self.allowance.item(d, a))
        for link in model.links:
            set_unit(model.flow[link], flow)
            set_unit(model.spare[link], spare)
            set_unit(model.capacity[link], flow + spare)
        for extra in (model.component("added") or {}).values():
            set_unit(extra, flow + spare)

    def _paths(self) -> list[list[int]]:
        paths = []
        previous = self.instance.previous
        for d, demand in enumerate(self.instance.demands):
            used = [a for a, x in self.uses[d].items() if chosen(x)]
            if previous and previous[d] and {*used} >= {*previous[d]}:
                used = previous[d]  # the rest are cycles
            paths.append(path_within(self.network, used, demand.source, demand.target))
        return paths

    def read(self) -> Solution | None:
        """Tangents understate the delay, so the routing is kept and sized exactly."""
        paths = self._paths()
        modules = self.purchases.modules()
        sized = self._sized(paths, modules)
        if sized is None and modules is not None:
            sized = self._sized(paths, None)
        return None if sized is None else sized.solution

    def _sized(self, paths: list[list[int]], modules: Modules | None) -> Sized | None:
        if detours := self._scenarios.detours(paths):
            return size_circuits(view(self.instance), {"paths": paths} | detours, modules)
        return size_and_price(self.instance, paths, modules=modules)

    def load(self, solution: Solution) -> None:
        model = self.model
        names = self.network.names
        flows = dict(zip(names, self.instance.flows(solution), strict=True))
        capacity = dict(zip(names, view(self.instance).supplied(solution), strict=True))
        spare = {link: capacity[link] - flows[link] for link in names}
        crossed = [self._key(d, a) for d, path in enumerate(solution["paths"]) for a in path]
        assign(model.uses, dict.fromkeys(crossed, 1))
        waiting = [self._key(d, a) for d in self._limited for a in solution["paths"][d]]
        assign(model.queueing, {(d, link): self.instance.k1 / spare[link] for d, link in waiting})
        self._scenarios.load(solution)
        assign(model.flow, flows)
        assign(model.spare, spare)
        assign(model.capacity, capacity)
        self.purchases.load(solution)
        note_changes(model, self._kept)

    def plan(self) -> Solution:
        """A capacity is its flow and its spare, to more digits than a solver gives."""
        model = self.model
        capacity = []
        for link in model.links:
            carried = math.fsum(
                d.rate
                for d, name in zip(self.instance.demands, model.demands, strict=True)
                if chosen(model.uses[name, link])
            )
            stated = model.capacity[link].value or 0.0
            summed = carried + (model.spare[link].value or 0.0)
            agree = math.isclose(stated, summed, rel_tol=1e-7)
            capacity.append(max(0.0, summed if agree else stated))
        modules = self.purchases.modules()
        paths = self._paths()
        inside = view(self.instance)
        plan: Solution = {"paths": paths, "capacity": capacity} | self._scenarios.detours(paths)
        plan["capacity"] = without_noise(inside, plan, modules)
        return plan | ({"modules": modules} if modules else {})

    def prices(self, dual: Callable[[Any, Any], float]) -> dict[str, Any]:
        return {"demands": [0.0 - dual("rtt_limit", d) for d in self.model.demands]}

    def cones(self) -> Iterable[Any]:
        model = self.model
        for d, a, x in self._crossings():
            terms = model.queueing[self._key(d, a)], model.spare[self.network.names[a]], x
            yield self.instance.k1, *((variable, 1.0, 0.0) for variable in terms)

    def cycles(self) -> list[list[Any]]:
        return [cycle for uses in self.uses for cycle in cycle_among(self.network, uses)]

    def nonlinear_rows(self) -> Iterable[Any]:
        return list(self.model.rtt_limit.values())

    def _waits(self, counted: set[int]) -> Iterator[tuple[int, int, Any, float]]:
        """Yield each crossing whose queueing counts, with that variable and its true value."""
        for d, a, x in self._crossings():
            queueing = self.model.queueing[self._key(d, a)]
            spare = self.model.spare[self.network.names[a]]
            if id(queueing) in counted or queueing.fixed:
                wait = self.instance.k1 / spare.value if (spare.value or 0.0) > 0 else math.inf
                yield d, a, queueing, wait if chosen(x) else 0.0

    def add_tangents(self, counted: set[int]) -> bool:
        added = False
        for d, a, queueing, wait in self._waits(counted):
            if wait > (queueing.value or 0.0) * (1 + SAME_TANGENT**2):
                touched = self._touched[d, a]
                steepest = min(4 * max(touched), TANGENT_RANGE * min(touched))
                added |= self._tangent(d, a, min(wait / self.instance.k1, steepest))
        return added

    def set_true_values(self, counted: set[int]) -> bool:
        holds = True
        for _, _, queueing, wait in self._waits(counted):
            if not queueing.fixed:
                queueing.set_value(wait, skip_validation=True)
            holds &= wait <= queueing.value < math.inf
        return holds

    def refine(self) -> bool:
        """Tangents at a routing's best capacities make the model exact for that routing."""
        paths = self._paths()
        sized = self._sized(paths, self.purchases.modules())
        if sized is None:
            return self._forbid_long(paths) or self.add_tangents(
                set(map(id, self.model.queueing.values()))
            )
        spare = np.array(sized.solution["capacity"]) - self.instance.flows(sized.solution)
        added = [
            self._tangent(d, a, 1 / spare.item(a))
            for d in self._limited
            for a in paths[d]
            if view(self.instance).tariffs[a].per > 0
        ]
        return any(added)

    def _forbid_long(self, paths: list[list[int]]) -> bool:
        """Cut off the paths whose propagation leaves no time for queueing."""
        before = len(self._forbidden)
        for d, (limit, path) in enumerate(zip(view(self.instance).limits, paths, strict=True)):
            too_long = path and self.instance.k2 * sum(self.length[a] for a in path) >= limit
            if too_long and (d, *path) not in self._forbidden:
                self._forbidden.add((d, *path))
                forbid(self.model.cuts, [self.uses[d][a] for a in path])
        return len(self._forbidden) > before
