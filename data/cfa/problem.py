"""The description of CFA."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from ...core.result import Solution
from ..instance import Instance, view
from ..problem import Change
from ..renaming import Renaming
from ..routed_problem import RoutedProblem
from .generate import generate
from .instance import CFA
from .obstacles import obstacle, unserved

RESIZED = 1e-3  # a smaller relative change of a capacity is not listed


class CFAProblem(RoutedProblem[CFA]):
    instance_class, generate, routes_key = CFA, staticmethod(generate), "paths"
    title, objective_label = "Capacities and routes", "cost (Mbit/s \u00d7 km)"
    buys_capacity = True

    @property
    def meaning(self) -> tuple[str, str]:
        as_published = view(self.instance).as_published
        return "Cost", "Mbit/s times km of capacity" if as_published else "of the capacity to buy"

    @property
    def multiplier_axes(self) -> Mapping[str, Sequence[str]]:
        by_demand = ["demands"]
        return {"demands": by_demand, "dual_prices": by_demand, "potentials": [*by_demand, "nodes"]}

    def obstacle(self) -> str | None:
        return obstacle(view(self.instance))

    def paths(self, solution: Solution, demand: int) -> Mapping[str, Sequence[int]]:
        return {"path": solution["paths"][demand]}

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
                yield "resized", name, f"{old:.6g}", f"{new:.6g}"

    def as_built(self, solution: Solution) -> tuple[Instance, Solution]:
        there = zip(self._named("links"), view(self.instance).supplied(solution), strict=True)
        links = [link | {"installed": capacity} for link, capacity in there]
        if "modules" in solution:
            solution = solution | {"modules": [[0] * len(mix) for mix in solution["modules"]]}
        return self.without_fees().replace(links=links), solution

    def installed_worth(self) -> list[float]:
        return [tariff.unit_price * tariff.installed for tariff in view(self.instance).tariffs]

    @staticmethod
    def _unroutable(instance: CFA) -> Collection[str]:
        return unserved(view(instance))
