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
from .obstacles import obstacle, out_of_reach, routable
from .practice import ShortestPaths, by_cost, today
from .terms import costs


class AFAProblem(RoutedProblem[AFA]):
    instance_class = AFA
    generate = staticmethod(generate)
    title = "Replicas and routes"
    objective_label = "objective (for delay: s per Mbit)"

    @property
    def report_title(self) -> str:
        if self.instance.igp is None:
            return self.title
        return "Replicas and tunnels" if self.instance.replicas else "Tunnels"

    @property
    def marked_nodes(self) -> Sequence[str]:
        return self.instance.replicas

    @property
    def multiplier_axes(self) -> Mapping[str, Sequence[str]]:
        return {"links": ["links"], "scenario_links": ["scenarios", "links"]}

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
        if inside.igp is not None:
            weights = "the links' metrics"
        return inside.routing.requirements(tables["links"], weights)

    def costs(self, solution: Solution) -> Iterator[Cost]:
        return costs(view(self.instance), solution)

    def peak(self, draft: Solution) -> float:
        inside = view(self.instance)
        flows = inside.plan(draft).completed(today(inside)).state_flows
        return ShortestPaths(inside).peak(flows.max(axis=0))

    def failures(self, solution: Solution) -> Iterator[Failure]:
        yield from (Failure("replica", name, name) for name in self.instance.replicas)
        yield from super().failures(solution)

    def after(self, failure: Failure) -> Remainder:
        """The failure is the only state that is left. A scenario brings its own traffic."""
        if self.instance.scenarios:
            rates = view(self.instance).states[self._planned(failure)].rates.tolist()
            pairs = zip(self._named("demands"), rates, strict=True)
            demands = [demand | {"rate": rate} for demand, rate in pairs]
            now = self.without_change_cost().replace(demands=demands, scenarios=())
            return AFAProblem(now).after(failure)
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
        if inside.igp is not None:
            pairs = zip(inside.connections, out_of_reach(inside), strict=True)
            return {connection.name for connection, is_lost in pairs if is_lost and connection.rate}
        connected = routable(inside, list(range(len(inside.demands))), 0.0, 0.0)
        return [name for name, ok in zip(inside.demand_names, connected, strict=True) if not ok]
