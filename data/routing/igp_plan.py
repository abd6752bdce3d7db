"""A plan of weights and waypoints: carrying it over to another instance, and comparing two."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

from ...core.errors import InvalidSolution
from ...core.result import Solution
from ..differences import Difference, changed_detours
from ..findings import Heading, Shown
from ..renaming import Change, Renaming
from . import igp_findings
from .afa_paths import DIRECTIONS, route_in_words
from .igp_flows import Forwarded
from .igp_routes import igp_solution, listed_detours, route_stops, with_routes_of
from .plan import Plan
from .traffic import Traffic

LONGEST_TABLE = 1000  # rows in a report, of those with one for each demand, or each link and state


class IGPPlan(Forwarded):
    """The routing of an instance with the key "igp"."""

    headings: ClassVar[Mapping[str, Heading]] = {
        "tunnels": Heading("Tunnels", is_decision=True),
        "windows": Heading("What changes in each window", is_decision=True),
        "routes": Heading("Routes, the largest first", "rate", most_rows=LONGEST_TABLE),
        "loads": Heading("Links in each state, the fullest first", most_rows=LONGEST_TABLE),
    }

    @cached_property
    def today(self) -> Forwarded:
        """The same links with their given weights, no tunnels, and the nearest replicas."""
        untouched = igp_solution(self.traffic, [{}], weights=self.traffic.weights.tolist())
        return type(self)(self.traffic, self.solution | untouched)

    def via(self, k: int) -> Sequence[str]:
        return [self.traffic.nodes[v] for v in self.stops[0].waypoints.get(k, ())]

    def link_columns(self) -> dict[str, Any]:
        from .igp_tables import link_columns

        return link_columns(self, self.today)

    def tables(self) -> dict[str, Any]:
        from .igp_tables import tables

        return tables(self, self.today)

    @classmethod
    def findings(cls, tables: Mapping[str, Any]) -> list[str]:
        return igp_findings.findings(tables)

    @classmethod
    def instructions(cls, tables: Mapping[str, Any]) -> list[Shown]:
        return igp_findings.instructions(tables)

    @classmethod
    def requirements(cls, links: Any, weights: str) -> list[str]:
        return [
            f"Routers are taken to forward on the shortest paths by {weights}, and to split "
            "traffic evenly at ties (ECMP). Today's figures are for no tunnels."
        ]

    @classmethod
    def check_route(cls, traffic: Traffic, d: int, route: Any) -> None:
        """A replica that is out of reach makes no route. A waypoint does, as it is passed over."""
        pairs = zip(traffic.connections_by_demand[d], route_stops(traffic, d, route), strict=True)
        for connection, stops in pairs:
            if connection.rate and not traffic.reaches[stops[0], stops[-1]]:
                raise InvalidSolution(
                    f"demand {connection.name} has no path from {traffic.nodes[stops[0]]} to "
                    f"{traffic.nodes[stops[-1]]}"
                )

    @classmethod
    def frozen(cls, route: Any) -> Any:
        if route is None:
            return None
        stated = {key: value for key, value in route.items() if len(value)}
        return {key: value if key == "replica" else tuple(value) for key, value in stated.items()}

    @classmethod
    def carried_over(cls, traffic: Traffic, earlier: Solution, renaming: Renaming) -> Solution:
        """Each route is sound, but together they may break the limits on tunnels and changes.

        Of a plan of explicit paths, only the replicas are kept.
        """
        given = earlier[cls.key]
        routes = [
            None if was < 0 else cls._if_sound(traffic, d, given[was])
            for d, was in enumerate(renaming.was["demands"].tolist())
        ]
        draft: Solution = {cls.key: routes}
        if traffic.scenarios:
            draft["detours"] = [
                cls._carried_detours(traffic, s, earlier, renaming)
                for s in range(1, len(traffic.states))
            ]
        if earlier.get("weights") and traffic.igp and traffic.igp.most_changes != 0:
            pairs = zip(renaming.was["links"].tolist(), traffic.weights.tolist(), strict=True)
            draft["weights"] = [own if a < 0 else earlier["weights"][a] for a, own in pairs]
        return draft

    @classmethod
    def _if_sound(cls, traffic: Traffic, d: int, earlier: Any) -> Any:
        route = {key: value for key, value in earlier.items() if key not in DIRECTIONS}
        try:
            cls.check_route(traffic, d, route)
        except InvalidSolution:
            return None
        return route

    @classmethod
    def _carried_detours(
        cls, traffic: Traffic, s: int, earlier: Solution, renaming: Renaming
    ) -> list[list[Any]]:
        was = renaming.was["scenarios"].item(s - 1)
        if was < 0 or traffic.states[s].budget is None or not earlier.get("detours"):
            return []
        detours = []
        for old, given in earlier["detours"][was]:
            d = renaming.went["demands"].item(old)
            if d >= 0 and (route := cls._if_sound(traffic, d, given)) is not None:
                detours.append([d, route])
        return detours

    def changes(self, earlier: Solution, draft: Solution, renaming: Renaming) -> Iterator[Change]:
        """An earlier plan that lists no weights is taken to have had this instance's."""
        routes = self.routes
        for d, was in enumerate(renaming.was["demands"].tolist()):
            if was >= 0 and self.frozen(earlier[self.key][was]) != self.frozen(routes[d]):
                before = route_in_words(earlier[self.key][was], renaming.then["links"])
                after = route_in_words(routes[d], renaming.now["links"])
                yield Change("rerouted", renaming.now["demands"][d], before, after)
        for a, was in enumerate(renaming.was["links"].tolist()):
            if was < 0:
                continue
            old = earlier["weights"][was] if earlier.get("weights") else self.traffic.weights[a]
            if old != self.weights[a]:
                yield Change("reweighted", renaming.now["links"][a], str(old), str(self.weights[a]))

    def finer_changes(self, other: Solution, renaming: Renaming) -> Iterator[Difference]:
        """Yield the changed detours, for the scenarios and demands that both plans have."""
        own = listed_detours(self.traffic, self.solution)
        for s, was in enumerate(renaming.was.get("scenarios", ())):
            if was < 0:
                continue
            theirs = other["detours"][s] if other.get("detours") else ()
            before = _detours_in_words(own[was], renaming.then["demands"])
            after = _detours_in_words(theirs, renaming.now["demands"])
            yield from changed_detours(before, after, renaming, s)

    def completed(self, shortest: Plan) -> Self:
        assert isinstance(shortest, type(self))
        return type(self)(self.traffic, with_routes_of(shortest.solution, self.solution))

    def in_scenario(self, s: int) -> Solution:
        if s == 0:
            return self.solution
        routes = list(self.routes)
        for d, route in listed_detours(self.traffic, self.solution)[s - 1]:
            routes[d] = route
        others = {key: value for key, value in self.solution.items() if key != "detours"}
        return others | {self.key: routes}


def _detours_in_words(listed: Any, demand_names: Sequence[str]) -> dict[str, str]:
    return {demand_names[d]: route_in_words(route, ()) for d, route in listed}
