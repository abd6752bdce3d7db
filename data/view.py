"""What our own code sees of an instance: validated data by position, and the plain evaluation."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..core.errors import InvalidSolution
from ..core.result import Solution
from .features import Features, features_of
from .network import Network

SLACK = 1e-9  # a solution meets every constraint to this, relative


def fits(used: Any, limit: Any) -> Any:
    """Whether `used` is within `limit`, for numbers or arrays."""
    return used <= limit * (1 + SLACK)


def entries(solution: Any, key: str, count: int, per: str) -> Any:
    """Return the list under `key` of a solution, which must have one entry `per` something."""
    found = solution.get(key) if isinstance(solution, dict) else None
    if not isinstance(found, list | tuple | np.ndarray) or len(found) != count:
        raise InvalidSolution(f'the solution needs "{key}", with one entry per {per} ({count})')
    return found


@dataclass(frozen=True, kw_only=True, eq=False)
class View(ABC):
    """The inside of an instance, which `data.instance.view` hands out."""

    problem: ClassVar[str]

    nodes: Sequence[str]
    index: Mapping[str, int]  # the position of each node

    @cached_property
    def features(self) -> Features:
        """What a method or a bound must be declared for, to be used on the instance."""
        return features_of(self.problem, self)

    @property
    @abstractmethod
    def names(self) -> dict[str, list[str]]:
        """The names of the things that a solution's indices refer to."""

    @abstractmethod
    def evaluate(self, solution: Solution) -> float:
        """Return the objective of a solution, or raise InvalidSolution with its first fault."""


@dataclass(frozen=True, kw_only=True, eq=False)
class RoutedView(View):
    """Demands on paths over links. Leaving its `previous` route costs a demand `change_price`."""

    network: Network
    demands: Sequence[Any]
    demand_names: Sequence[str]
    previous: Sequence[Any] | None = None
    change_price: float | None = None

    @property
    def names(self) -> dict[str, list[str]]:
        named = {"nodes": self.nodes, "links": self.network.names, "demands": self.demand_names}
        return {kind: list(names) for kind, names in named.items()}

    @abstractmethod
    def carry(self, flow: list[float], d: int, route: Any) -> None:
        """Add demand d's rates to `flow`, or raise InvalidSolution if the route is none for it."""

    @abstractmethod
    def routes(self, solution: Solution) -> Any:
        """Return a solution's route for each demand."""

    def flows(self, solution: Solution) -> list[float]:
        """Return the flow that a solution's routes put on each link."""
        flow = [0.0] * len(self.network.links)
        for d, route in enumerate(self.routes(solution)):
            self.carry(flow, d, route)
        return flow

    def change_cost(self, solution: Solution) -> float:
        """Return what a solution pays for the demands that it reroutes."""
        pairs = zip(self.previous or (), self.routes(solution), strict=False)
        moved = sum(old is not None and old != frozen_route(new) for old, new in pairs)
        return moved * (self.change_price or 0.0)


def frozen_route(route: Any) -> Any:
    """Return a route with tuples for its paths, so that equal routes compare as equal."""
    if isinstance(route, dict):
        kept = {key: route[key] for key in route if key in ("replica", "down", "up", "path")}
        return {key: v if key == "replica" else frozen_route(v) for key, v in kept.items()}
    return None if route is None else tuple(map(int, route))
