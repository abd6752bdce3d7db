"""CFA's explicit paths.

A solution's "paths" has the links of each demand. With scenarios, "detours" has for each of them a
list of [demand, path] for the demands that go another way, with None for one that is dropped.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...core.errors import InvalidSolution
from ...core.result import Solution
from ..differences import Difference, changed_detours
from ..fields import Array
from ..findings import Heading
from ..renaming import Renaming
from ..view import entries
from .crossings import crossings
from .detours import scenario_flows
from .paths import ExplicitPaths, links_in_words
from .plan import Detours
from .traffic import Traffic


def path_solution(paths: Sequence[Sequence[int]], detours: Sequence[Any] | None = None) -> Solution:
    """Return the routes of a solution: each demand's `paths`, and any `detours` by scenario."""
    if detours is None:
        return {"paths": paths}
    return {"paths": paths, "detours": detours}


class CFAPaths(ExplicitPaths):
    """One path for each demand, and in each scenario detours for some."""

    key = "paths"
    headings: ClassVar[Mapping[str, Heading]] = {
        "paths": Heading("Paths, the most stretched first", sorted_by="stretch"),
        "detours": Heading("Detours"),
    }

    @staticmethod
    def _carry(traffic: Traffic, flow: list[float], d: int, route: Any) -> None:
        demand: Any = traffic.connections[d]
        owner = f"demand {demand.name}"
        traffic.network.carry(flow, route, demand.source, demand.target, demand.rate, owner)

    def _paths(self) -> Sequence[Sequence[int]]:
        paths: Sequence[Sequence[int]] = self.routes
        return paths

    @property
    def listed_detours(self) -> Any:
        """Each scenario's list of [demand, path], unchecked."""
        scenarios = len(self.traffic.states) - 1
        if not scenarios:
            return []
        return entries(self.solution, "detours", scenarios, "scenario")

    def routes_alone(self) -> Solution:
        """Return the solution without its capacities."""
        return path_solution(self.routes, self.listed_detours or None)

    @cached_property
    def state_flows(self) -> Array:
        states = self.traffic.states
        flows = np.empty((len(states), len(self.flows)))
        flows[0] = self.flows
        if len(states) == 1:
            return flows
        by_link = self.crossings.tocsc()
        for s, listed in enumerate(self.listed_detours, 1):
            try:
                flows[s] = scenario_flows(self.traffic, s, by_link, listed)
            except InvalidSolution as fault:
                raise InvalidSolution(f"in the scenario {states[s].name}, {fault}") from None
        return flows

    def detours(self) -> Iterator[Detours]:
        _ = self.state_flows  # which checks the detours
        for listed in self.listed_detours:
            demands = [d for d, _ in listed]
            paths = [path for _, path in listed]
            served = [() if path is None else path for path in paths]
            yield Detours(demands, paths, crossings(served, len(self.flows)))

    def tables(self) -> dict[str, Any]:
        from .path_tables import detour_table, path_table

        found = {"paths": path_table(self)}
        if len(self.traffic.states) > 1:
            found["detours"] = detour_table(self)
        return found

    @classmethod
    def findings(cls, tables: Mapping[str, Any]) -> list[str]:
        from .path_tables import stretch_in_words

        return stretch_in_words(tables["paths"], tables.get("detours"))

    @classmethod
    def frozen(cls, route: Any) -> Any:
        return None if route is None else tuple(map(int, route))

    @staticmethod
    def _renumbered(route: Any, went: Sequence[int]) -> Any:
        return [went[a] for a in route]

    @staticmethod
    def _in_words(route: Any, link_names: Sequence[str]) -> str:
        return links_in_words(link_names, route)

    @classmethod
    def carried_over(cls, traffic: Traffic, earlier: Solution, renaming: Renaming) -> Solution:
        """The detours are renumbered but not checked, so a draft's need not be sound."""
        draft = super().carried_over(traffic, earlier, renaming)
        if len(traffic.states) == 1 or "detours" not in earlier:
            return draft
        demands_went = renaming.went["demands"].tolist()
        links_went = renaming.went["links"].tolist()
        draft["detours"] = []
        for was in renaming.was["scenarios"].tolist():
            listed = earlier["detours"][was] if was >= 0 else ()
            kept = [
                [demands_went[d], None if path is None else cls._renumbered(path, links_went)]
                for d, path in listed
                if demands_went[d] >= 0
            ]
            draft["detours"].append(kept)
        return draft

    def finer_changes(self, other: Solution, renaming: Renaming) -> Iterator[Difference]:
        """Yield the changed detours, for the scenarios and demands that both plans have."""
        for s, was in enumerate(renaming.was.get("scenarios", ())):
            if was < 0:
                continue
            before = _detours_in_words(self.listed_detours[was], renaming.then)
            after = _detours_in_words(other["detours"][s], renaming.now)
            yield from changed_detours(before, after, renaming, s)

    def in_scenario(self, s: int) -> Solution:
        """A demand that is dropped gets a path with no links."""
        if s == 0:
            return self.solution
        paths = list(self.routes)
        for d, path in self.listed_detours[s - 1]:
            paths[d] = [] if path is None else path
        return self.solution | path_solution(paths)


def _detours_in_words(listed: Any, names: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Return the detours that are `listed` for one scenario, in these `names`, by demand."""
    return {
        names["demands"][d]: "dropped" if path is None else links_in_words(names["links"], path)
        for d, path in listed
    }
