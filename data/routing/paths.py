"""Routing on explicit paths: each connection follows one path, which its plan names."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InvalidSolution
from ...core.result import Solution
from ..features import Feature
from ..fields import Array
from ..findings import percentage
from ..network import Network
from ..reach import shortest_paths
from ..renaming import Change, Renaming
from .crossings import crossings
from .plan import Described, NewRoutes, Plan
from .traffic import Traffic


class ExplicitPaths(Plan):
    """What AFA's and CFA's plans share. They differ in how a route is written down."""

    feature = Feature.SINGLE_PATHS

    @staticmethod
    @abstractmethod
    def _carry(traffic: Traffic, flow: list[float], d: int, route: Any) -> None:
        """Add demand d's rates to `flow`, or raise InvalidSolution if the route is none for it."""

    @abstractmethod
    def _paths(self) -> Sequence[Sequence[int]]:
        """Return each connection's path, from routes that have passed the check."""

    @staticmethod
    @abstractmethod
    def _renumbered(route: Any, went: Sequence[int]) -> Any:
        """Return a route in which each link a has become went[a]."""

    @staticmethod
    @abstractmethod
    def _in_words(route: Any, link_names: Sequence[str]) -> str:
        """Write a route for the list of changes."""

    @cached_property
    def flows(self) -> list[float]:
        traffic = self.traffic
        carry = self._carry
        flow = [0.0] * len(traffic.network.links)
        for d, route in enumerate(self.routes):
            carry(traffic, flow, d, route)
        return flow

    @cached_property
    def links(self) -> Sequence[Sequence[int]]:
        """Each connection's path."""
        _ = self.flows  # which checks the routes
        return self._paths()

    @cached_property
    def crossings(self) -> Any:
        return crossings(self.links, len(self.traffic.network.links))

    def along(self, amounts: Sequence[float]) -> list[float]:
        """The sums are exact, and on a small network quicker than a sparse matrix."""
        return [math.fsum([amounts[a] for a in path]) for path in self.links]

    def new_routes(
        self, source: NDArray[np.int64], target: NDArray[np.int64], weight: Array
    ) -> NewRoutes:
        """Each takes a path of least weight. The search starts at the end with fewer nodes."""
        network = self.traffic.network
        if len(np.unique(source)) <= len(np.unique(target)):
            paths = shortest_paths(network, weight, source, target)
        else:
            backwards = network._replace(tail=network.head, head=network.tail)
            paths = [path[::-1] for path in shortest_paths(backwards, weight, target, source)]
        return NewRoutes(paths, crossings(paths, len(network.links)))

    def described(self) -> Described:
        network = self.traffic.network
        found = Described([], [], [])
        replicas = self.replicas
        for connection, path in zip(self.traffic.connections, self.links, strict=True):
            source, _ = connection.ends(replicas[connection.demand])
            found.hops.append(len(path))
            found.nodes.append(nodes_in_words(network, source, path))
            found.links.append(links_in_words(network.names, path))
        return found

    @classmethod
    def requirements(cls, links: Any, weights: str) -> list[str]:
        if not links["flow"].any() and not links["ecmp_utilisation"].any():
            return []
        name = links["ecmp_utilisation"].idxmax()
        pinned = "each demand pinned to its own"
        place = f"on {name}"
        if "ecmp_scenario" in links:
            pinned += ", and to its detour in each scenario"
            place += f" ({links.at[name, 'ecmp_scenario']})"
        return [
            f"The plan needs explicit paths: {pinned}. If routers forward by shortest paths "
            f"instead (ECMP, with {weights} as weights), the worst utilisation is "
            f"{percentage(links.at[name, 'ecmp_utilisation'])}, {place}."
        ]

    @classmethod
    def check_route(cls, traffic: Traffic, d: int, route: Any) -> None:
        cls._carry(traffic, [0.0] * len(traffic.network.links), d, route)

    @classmethod
    def carried_over(cls, traffic: Traffic, earlier: Solution, renaming: Renaming) -> Solution:
        given = earlier[cls.key]
        went = renaming.went["links"].tolist()
        routes: list[Any] = [None] * len(traffic.demand_names)
        for d, was in enumerate(renaming.was["demands"].tolist()):
            if was < 0:
                continue
            route = cls._renumbered(given[was], went)
            try:
                cls.check_route(traffic, d, route)
            except InvalidSolution:
                continue
            routes[d] = route
        return {cls.key: routes}

    def changes(self, earlier: Solution, draft: Solution, renaming: Renaming) -> Iterator[Change]:
        routes = self.routes
        for d, was in enumerate(renaming.was["demands"].tolist()):
            if was >= 0 and draft[self.key][d] != routes[d]:
                before = self._in_words(earlier[self.key][was], renaming.then["links"])
                after = self._in_words(routes[d], renaming.now["links"])
                yield Change("rerouted", renaming.now["demands"][d], before, after)

    def completed(self, shortest: Plan) -> Self:
        assert isinstance(shortest, type(self))
        pairs = zip(self.routes, shortest.routes, strict=True)
        routes = [own or other for own, other in pairs]
        return type(self)(self.traffic, self.solution | {self.key: routes})


def nodes_in_words(network: Network, start: str, path: Sequence[int]) -> str:
    """Write a `path` of the `network` as the nodes that it visits, from `start` on."""
    return " > ".join(network.visits(start, path))


def links_in_words(link_names: Sequence[str], path: Sequence[int]) -> str:
    """Write a `path` as the `link_names` along it, which tells parallel links apart."""
    return ", ".join([link_names[a] for a in path])
