"""AFA's explicit paths.

A solution's "routes" has {"path": links} for a unicast demand, and {"replica": name, "down": links,
"up": links} for an anycast one.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from ...core.errors import InvalidSolution
from ...core.result import Solution
from .paths import ExplicitPaths, links_in_words
from .traffic import Traffic

DIRECTIONS = ("down", "up", "path")


def route_solution(
    traffic: Traffic, paths: Sequence[Sequence[int]], replicas: Sequence[str | None]
) -> Solution:
    """Return the solution with `paths` for the `traffic`'s connections.

    `replicas` has a name for each anycast demand, and None for each unicast one.
    """
    routes: list[dict[str, Any]] = [{} if name is None else {"replica": name} for name in replicas]
    for connection, path in zip(traffic.connections, paths, strict=True):
        routes[connection.demand][connection.direction] = path
    return {AFAPaths.key: routes}


def route_in_words(route: Any, link_names: Sequence[str]) -> str:
    """Write a `route` by paths, with these `link_names`, or one by waypoints."""
    parts = []
    for key, value in route.items():
        if key == "replica":
            parts.append(f"{key}: {value}")
        elif key in DIRECTIONS:
            parts.append(f"{key}: {links_in_words(link_names, value)}")
        elif value:
            parts.append(f"{key}: {', '.join(value)}")
    return "; ".join(parts) or "plain route"


class AFAPaths(ExplicitPaths):
    """A replica for each client, and one path for each connection."""

    key = "routes"

    @staticmethod
    def _carry(traffic: Traffic, flow: list[float], d: int, route: Any) -> None:
        owner = f"demand {traffic.demand_names[d]}"
        if not isinstance(route, dict):
            raise InvalidSolution(f"{owner} has no route")
        carry = traffic.network.carry
        replica: Any = route.get("replica")
        for _, _, direction, rate, source, target in traffic.connections_by_demand[d]:
            if source is None and replica not in traffic.replicas:
                raise InvalidSolution(f"{owner} is served by {replica}, which is no replica")
            carry(flow, route.get(direction), source or replica, target or replica, rate, owner)

    def _paths(self) -> Sequence[Sequence[int]]:
        routes = self.routes
        return [routes[c.demand][c.direction] for c in self.traffic.connections]

    @cached_property
    def replicas(self) -> Sequence[str | None]:
        _ = self.flows  # which checks the routes
        return [route.get("replica") for route in self.routes]

    @classmethod
    def frozen(cls, route: Any) -> Any:
        if route is None:
            return None
        found = {}
        for key, value in route.items():
            if key == "replica":
                found[key] = value
            elif key in DIRECTIONS:
                found[key] = None if value is None else tuple(map(int, value))
        return found

    @staticmethod
    def _renumbered(route: Any, went: Sequence[int]) -> Any:
        """Waypoints are left out, so a route by those has no path here."""
        return {
            key: value if key == "replica" else [went[a] for a in value]
            for key, value in route.items()
            if key == "replica" or key in DIRECTIONS
        }

    @staticmethod
    def _in_words(route: Any, link_names: Sequence[str]) -> str:
        return route_in_words(route, link_names)
