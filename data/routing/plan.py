"""The routing interface: a solution of AFA or CFA, as everything but its solvers sees it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...core.result import Solution
from ..differences import Difference
from ..features import Feature
from ..fields import Array
from ..findings import Heading, Shown
from ..renaming import Change, Renaming
from ..view import entries
from .traffic import Traffic


class Detours(NamedTuple):
    """The connections that leave their normal routes in one scenario.

    `links` and the rows of `crossings` are those of `Plan`, for these connections alone. One that
    is dropped has None for its links.
    """

    connections: list[int]
    links: Sequence[Sequence[int] | None]
    crossings: Any

    @property
    def dropped(self) -> list[int]:
        """The connections that are not served at all."""
        pairs = zip(self.connections, self.links, strict=True)
        return [connection for connection, links in pairs if links is None]


class NewRoutes(NamedTuple):
    """The `links` and `crossings`, as `Plan` has them, of connections that it does not have."""

    links: Sequence[Sequence[int]]
    crossings: Any


class Drawn(NamedTuple):
    """A connection on a map: its `shares` by link, and the nodes that are its `stops`.

    The stops are its two ends, and between them any waypoints.
    """

    shares: Mapping[int, float]
    stops: Sequence[str]


class Described(NamedTuple):
    """Each connection's route for a table: its mean hops, and its nodes and its links as text."""

    hops: list[float]
    nodes: list[str]
    links: list[str]


class Plan(ABC):
    """A `solution` for some `traffic`, read under one way of routing.

    Nothing is worked out until it is asked for, and nothing twice, so the solution must not change
    meanwhile. Asking for flows or links checks the routes, and raises InvalidSolution with the
    first fault. Whether the flows fit the capacities is for the problem to say.

    A *draft* is a solution with None for each route that is new or broken.
    """

    # Only the methods and bounds that list this feature are used under the routing.
    feature: ClassVar[Feature] = Feature.UNDECLARED_ROUTING
    key: ClassVar[str]  # under which a solution has a route for each demand
    headings: ClassVar[Mapping[str, Heading]] = {}  # of its own `tables`, in a report's order

    def __init__(self, traffic: Traffic, solution: Solution) -> None:
        self.traffic = traffic
        self.solution = solution

    # Where the traffic goes

    @cached_property
    @abstractmethod
    def flows(self) -> list[float]:
        """Each link's flow in the normal state."""

    @cached_property
    def state_flows(self) -> Array:
        """The table flow[state, link]. A routing that knows scenarios overrides this."""
        return np.array([self.flows])

    def detours(self) -> Iterator[Detours]:
        """Yield who is routed differently in each scenario, in their order."""
        return iter(())

    @property
    def replicas(self) -> Sequence[str | None]:
        """The replica that serves each anycast demand; None for a unicast one."""
        return [None] * len(self.traffic.demand_names)

    @cached_property
    @abstractmethod
    def links(self) -> Sequence[Sequence[int]]:
        """The links that carry each connection in the normal state, which a map draws."""

    @cached_property
    @abstractmethod
    def crossings(self) -> Any:
        """The sparse share[connection, link] of each connection's rate, in the normal state."""

    def along(self, amounts: Sequence[float]) -> list[float]:
        """Return for each connection the sum of the links' `amounts` that its mean packet meets."""
        sums: list[float] = (self.crossings @ np.array(amounts, dtype=float)).tolist()
        return sums

    def new_routes(
        self, source: NDArray[np.int64], target: NDArray[np.int64], weight: Array
    ) -> NewRoutes:
        """Return how traffic would go from each `source` to its `target`, with all else kept.

        Each target can be reached. `weight` is what using a link would add to the objective, for a
        routing that has a choice. One that serves anycast demands must override this.
        """
        raise NotImplementedError

    # What to list and to say

    @abstractmethod
    def described(self) -> Described:
        """Return the normal routes in words."""

    def drawn(self, k: int) -> Drawn:
        """Return what a map shows of connection `k` in the normal state."""
        connection = self.traffic.connections[k]
        source, target = connection.ends(self.replicas[connection.demand])
        shares = self.crossings[[k]].toarray()[0]
        return Drawn({a: shares.item(a) for a in self.links[k]}, [source, *self.via(k), target])

    def via(self, k: int) -> Sequence[str]:
        """Return the waypoints of connection `k` in the normal state, if the routing has any."""
        return ()

    def link_columns(self) -> dict[str, Any]:
        """Return the columns that only this routing adds to the table of links, by name."""
        return {}

    def tables(self) -> dict[str, Any]:
        """Return the data frames that only this routing has, by name."""
        return {}

    @classmethod
    def findings(cls, tables: Mapping[str, Any]) -> list[str]:
        """Say what is worth knowing about the routes, given all the `tables` of a result."""
        return []

    @classmethod
    def instructions(cls, tables: Mapping[str, Any]) -> list[Shown]:
        """Return short tables of what to set on the routers, given all the `tables` of a result."""
        return []

    @classmethod
    @abstractmethod
    def requirements(cls, links: Any, weights: str) -> list[str]:
        """Say what a plan asks of the routers.

        `links` is its table of links, and `weights` says in words what plain forwarding, as that
        table has it beside the plan, took as weights.
        """

    # Re-planning

    @property
    def routes(self) -> Any:
        """Each demand's route as a file has it, unchecked. Only the routing can read one."""
        return entries(self.solution, self.key, len(self.traffic.demand_names), "demand")

    @classmethod
    @abstractmethod
    def check_route(cls, traffic: Traffic, d: int, route: Any) -> None:
        """Raise InvalidSolution unless `route` is one for demand `d` of the `traffic`."""

    @classmethod
    @abstractmethod
    def frozen(cls, route: Any) -> Any:
        """Return a `route`, or None, in a form in which equal routes compare as equal."""

    @classmethod
    @abstractmethod
    def carried_over(cls, traffic: Traffic, earlier: Solution, renaming: Renaming) -> Solution:
        """Return the `earlier` routes as a draft for the `traffic`, matched by `renaming`."""

    @abstractmethod
    def changes(self, earlier: Solution, draft: Solution, renaming: Renaming) -> Iterator[Change]:
        """Yield what differs from the `draft`, which `renaming` made of the `earlier` solution."""

    def finer_changes(self, other: Solution, renaming: Renaming) -> Iterator[Difference]:
        """Yield what `changes` leaves out, on the way to `other`, where `renaming` leads."""
        return iter(())

    @abstractmethod
    def completed(self, shortest: "Plan") -> Self:
        """Return a draft in which what has no route goes as it does in the plan `shortest`."""

    def in_scenario(self, s: int) -> Solution:
        """Return the solution whose normal routes are those of state `s`."""
        return self.solution

    def kept(self, routes: Sequence[Any]) -> list[bool]:
        """Say for each demand whether it has its route among the `routes` of a draft."""
        pairs = zip(routes, self.routes, strict=True)
        return [self.frozen(old) == self.frozen(new) for old, new in pairs]

    def rerouted(self, previous: Sequence[Any]) -> int:
        """Count the demands that leave their `previous` routes, which are frozen or None."""
        pairs = zip(previous, self.routes, strict=True)
        return sum(old is not None and old != self.frozen(new) for old, new in pairs)
