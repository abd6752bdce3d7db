"""The description of AFA."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from ...core.result import Result, Solution
from ..differences import Cost
from ..findings import Findings
from ..instance import Instance, view
from ..problem import Failure, Remainder
from ..routed_problem import RoutedProblem
from .findings import findings
from .generate import generate
from .instance import AFA
from .obstacles import obstacle, routable
from .practice import ShortestPaths, by_cost
from .terms import costs


class AFAProblem(RoutedProblem[AFA]):
    instance_class = AFA
    generate = staticmethod(generate)
    title = "Replicas and routes"
    objective_label = "objective (for delay: s per Mbit)"

    @property
    def marked_nodes(self) -> Sequence[str]:
        return self.instance.replicas

    @property
    def multiplier_axes(self) -> Mapping[str, Sequence[str]]:
        return {"links": ["links"]}

    def obstacle(self) -> str | None:
        return obstacle(view(self.instance))

    def least_congestion(self) -> Instance:
        soft = view(self.instance).overloadable
        return self.instance.replace(objective="congestion", allow_overload=soft)

    def overloadable(self) -> Instance | None:
        if view(self.instance).overloadable:
            return None
        return self.without_change_cost().replace(objective="congestion", allow_overload=True)

    def findings(self, result: Result, tables: dict[str, Any], baseline: float | None) -> Findings:
        return findings(view(self.instance), result, tables)

    def forwarding(self, tables: dict[str, Any]) -> list[str]:
        inside = view(self.instance)
        weights = "the links' costs" if by_cost(inside) else "hops"
        return inside.routing.requirements(tables["links"], weights)

    def costs(self, solution: Solution) -> Iterator[Cost]:
        return costs(view(self.instance), solution)

    def peak(self, draft: Solution) -> float:
        inside = view(self.instance)
        practice = ShortestPaths(inside)
        return practice.peak(inside.plan(draft).completed(practice.plan()).flows)

    def failures(self, solution: Solution) -> Iterator[Failure]:
        yield from (Failure("replica", name, name) for name in self.instance.replicas)
        yield from super().failures(solution)

    def after(self, failure: Failure) -> Remainder:
        if failure.kind not in ("replica", "node"):
            return super().after(failure)
        replicas = [name for name in self.instance.replicas if name != failure.name]
        links = self._named("links", without=failure.target if failure.kind == "node" else ())
        served = [d for d in self._named("demands") if replicas or "client" not in d]
        return self._remainder(
            self.without_change_cost().replace(links=links, replicas=replicas, demands=served)
        )

    @staticmethod
    def _unroutable(instance: AFA) -> Collection[str]:
        inside = view(instance)
        connected = routable(inside, list(range(len(inside.demands))), 0.0, 0.0)
        return [name for name, ok in zip(inside.demand_names, connected, strict=True) if not ok]
