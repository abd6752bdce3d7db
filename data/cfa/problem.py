"""The description of CFA."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.result import Result, Solution
from ..differences import Cost, Difference
from ..findings import Findings
from ..instance import Instance, view
from ..problem import Failure, Remainder
from ..reach import shortest_paths
from ..renaming import Change, Renaming
from ..routed_problem import RoutedProblem
from ..routing.cfa_paths import CFAPaths, path_solution
from .account import account
from .generate import generate
from .instance import CFA
from .obstacles import obstacle, unserved
from .sizer import sizer

RESIZED = 1e-3  # a smaller relative change of a capacity is not listed


class CFAProblem(RoutedProblem[CFA]):
    instance_class = CFA
    generate = staticmethod(generate)
    title = "Capacities and routes"
    objective_label = "cost (Mbit/s \u00d7 km)"
    buys_capacity = True

    def findings(self, result: Result, tables: dict[str, Any], baseline: float | None) -> Findings:
        from .findings import findings

        return findings(view(self.instance), result, tables, sizer())

    def overview(self) -> Iterator[str]:
        return account(view(self.instance))

    def forwarding(self, tables: dict[str, Any]) -> list[str]:
        return view(self.instance).routing.requirements(tables["links"], "the lengths in km")

    @property
    def multiplier_axes(self) -> Mapping[str, Sequence[str]]:
        by_demand = ["demands"]
        return {"demands": by_demand, "dual_prices": by_demand, "potentials": [*by_demand, "nodes"]}

    def obstacle(self) -> str | None:
        return obstacle(view(self.instance))

    def carried_over(self, earlier: Solution, renaming: Renaming) -> Solution:
        draft = super().carried_over(earlier, renaming)
        draft["capacity"] = renaming.table(earlier["capacity"], ["links"]).tolist()
        if "modules" in earlier:
            was = renaming.was["links"].tolist()
            draft["modules"] = [[] if a < 0 else earlier["modules"][a] for a in was]
        return draft

    def changes(
        self, earlier: Solution, draft: Solution, solution: Solution, renaming: Renaming
    ) -> Iterator[Change]:
        yield from super().changes(earlier, draft, solution, renaming)
        sizes = zip(renaming.now["links"], draft["capacity"], solution["capacity"], strict=True)
        for name, old, new in sizes:
            if abs(new - old) > RESIZED * old:
                yield Change("resized", name, f"{old:.6g}", f"{new:.6g}")

    def finer_changes(
        self, solution: Solution, other: Solution, renaming: Renaming
    ) -> Iterator[Difference]:
        for a in np.flatnonzero(renaming.was["links"] < 0).tolist():
            if capacity := other["capacity"][a]:
                yield Difference("resized", renaming.now["links"][a], "0", f"{capacity:.6g}")
        yield from super().finer_changes(solution, other, renaming)

    def costs(self, solution: Solution) -> Iterator[Cost]:
        from .tables import purchase_in_words

        inside = view(self.instance)
        inside.rtts(solution)  # which checks the routes, and that each link has a capacity
        circuits = inside.circuits
        amounts = np.bincount(circuits.of, inside.link_costs(solution)).tolist()
        for name, a, amount in zip(circuits.names, circuits.first.tolist(), amounts, strict=True):
            yield Cost("purchase", name, amount, purchase_in_words(inside, solution, a))

    def as_built(self, solution: Solution) -> tuple[Instance, Solution]:
        there = zip(self._named("links"), view(self.instance).supplied(solution), strict=True)
        links = [link | {"installed": capacity} for link, capacity in there]
        if "modules" in solution:
            solution = solution | {"modules": [[0] * len(mix) for mix in solution["modules"]]}
        return self.without_change_cost().replace(links=links), solution

    def after(self, failure: Failure) -> Remainder:
        """A failure that was planned for has its scenario's traffic and cap, and no RTT limits."""
        if not self.instance.scenarios:
            return super().after(failure)
        now = self.without_change_cost().replace(scenarios=())
        if s := self._planned(failure):
            state = view(self.instance).states[s]
            pairs = zip(self._named("demands"), state.rates.tolist(), strict=True)
            demands = [demand | {"rate": rate, "rtt": None} for demand, rate in pairs]
            now = now.replace(demands=demands, max_utilisation=state.max_utilisation)
        return CFAProblem(now).after(failure)

    def peak(self, draft: Solution) -> float:
        inside = view(self.instance)
        capacity = np.maximum(draft["capacity"], [tariff.installed for tariff in inside.tariffs])
        length = inside.network.column("length")
        km = np.where(capacity == 0, length + (2 * length.sum() + 1), length)  # the unbuilt last
        shortest = CFAPaths(inside, path_solution(shortest_paths(inside.network, km, *inside.ends)))
        flow = np.array(inside.plan(draft).completed(shortest).flows)
        used = np.divide(flow, capacity, out=np.where(flow > 0, np.inf, 0.0), where=capacity > 0)
        return float(used.max(initial=0.0))

    def installed_worth(self) -> list[float]:
        return [tariff.unit_price * tariff.installed for tariff in view(self.instance).tariffs]

    @staticmethod
    def _unroutable(instance: CFA) -> Collection[str]:
        return unserved(view(instance))
