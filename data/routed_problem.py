"""What the descriptions of AFA and CFA share."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from ..core.files import plain
from ..core.result import Solution
from .differences import Difference
from .findings import Heading, Shown
from .instance import Instance, view
from .network import Link
from .problem import Failure, Problem, Remainder
from .renaming import Change, Renaming
from .routed import Routed
from .routing.plan import Drawn
from .units import in_units, span

Own = TypeVar("Own", bound=Routed, covariant=True)
RATES = ("rate", "down", "up")  # the keys of a demand that are traffic


class RoutedProblem(Problem[Own]):
    """Whatever depends on how the routes are written down is left to the view's routing."""

    planned = "demands"

    @staticmethod
    @abstractmethod
    def _unroutable(instance: Any) -> Collection[str]:
        """Return the names of the demands that no amount of capacity would serve."""

    @property
    def links(self) -> Sequence[Link]:
        return self.instance.links

    def overview(self) -> Iterator[str]:
        each = self._rates()
        yield f"traffic: {in_units(sum(each), 'rate')} in all; {span(each, 'rate')} a demand"
        yield from super().overview()

    def drawn(self, solution: Solution, demand: int) -> Mapping[str, Drawn]:
        inside = view(self.instance)
        plan = inside.plan(solution)
        numbered = enumerate(inside.connections)
        return {c.direction: plan.drawn(k) for k, c in numbered if c.demand == demand}

    @property
    def headings(self) -> Mapping[str, Heading]:
        return view(self.instance).routing.headings

    def instructions(self, tables: dict[str, Any]) -> list[Shown]:
        return view(self.instance).routing.instructions(tables)

    def carried_over(self, earlier: Solution, renaming: Renaming) -> Solution:
        inside = view(self.instance)
        return inside.routing.carried_over(inside, earlier, renaming)

    def with_change_cost(self, draft: Solution, renaming: Renaming, price: float) -> Instance:
        previous = view(self.instance).plan(draft).routes
        return self.instance.replace(previous=previous, change_price=price)

    def changes(
        self, earlier: Solution, draft: Solution, solution: Solution, renaming: Renaming
    ) -> Iterator[Change]:
        return view(self.instance).plan(solution).changes(earlier, draft, renaming)

    def finer_changes(
        self, solution: Solution, other: Solution, renaming: Renaming
    ) -> Iterator[Difference]:
        return view(self.instance).plan(solution).finer_changes(other, renaming)

    def change_cost(self, solution: Solution) -> float:
        return view(self.instance).change_cost(solution)

    def without_change_cost(self) -> Own:
        free = self.instance.previous is None
        return self.instance if free else self.instance.replace(previous=None, change_price=None)

    def varied(self, factors: Callable[[tuple[int, ...]], Any]) -> Instance:
        each = factors((len(self.instance.demands),))
        pairs = zip(self._named("demands"), each, strict=True)
        demands = [d | {key: x * d[key] for key in RATES if key in d} for d, x in pairs]
        scenarios = plain(view(self.instance).scenarios)
        for scenario in scenarios:
            if "rates" in scenario:
                scenario["rates"] = each * np.array(scenario["rates"])
        return self.instance.replace(demands=demands, scenarios=scenarios)

    def failures(self, solution: Solution) -> Iterator[Failure]:
        """A scenario is a case of its own, unless it is just the failure of one link."""
        single = list(self._link_failures(np.ones(len(self.links), bool)))
        covered = {self._planned(failure) for failure in single}
        yield from single
        for s, state in enumerate(view(self.instance).states):
            if s and s not in covered:
                yield Failure("scenario", state.name, np.flatnonzero(state.failed).tolist())

    def _planned(self, failure: Failure) -> int:
        """Return the scenario that plans for a failure; 0 if none does.

        A window does not plan for an accident, as someone must change its waypoints.
        """
        states = view(self.instance).states
        for s, state in enumerate(states[1:], 1):
            if failure.kind == "scenario":
                is_planned = state.name == failure.name
            else:
                is_planned = (
                    state.budget is None
                    and np.flatnonzero(state.failed).tolist() == sorted(failure.target)
                    and np.array_equal(state.rates, states[0].rates)
                )
            if is_planned:
                return s
        return 0

    def start_after(self, failure: Failure, solution: Solution) -> Solution:
        return view(self.instance).plan(solution).in_scenario(self._planned(failure))

    def _link_ends(self) -> tuple[Any, Any, Sequence[str]]:
        network = view(self.instance).network
        return network.tail, network.head, network.names

    def after(self, failure: Failure) -> Remainder:
        links = self._named("links", without=failure.target)
        return self._remainder(self.without_change_cost().replace(links=links))

    def _remainder(self, left: Routed) -> Remainder:
        """Drop the demands that a changed instance cannot route."""
        kept = set(view(left).demand_names) - set(self._unroutable(left))
        pairs = zip(view(self.instance).demand_names, self._rates(), strict=True)
        lost = {name: rate for name, rate in pairs if name not in kept}
        demands = [demand for demand in self._named("demands") if demand["name"] in kept]
        return Remainder(left.replace(demands=demands), list(lost), sum(lost.values()))

    def _rates(self) -> list[float]:
        by_demand = view(self.instance).connections_by_demand
        return [sum(connection.rate for connection in own) for own in by_demand]
