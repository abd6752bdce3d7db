"""What the views of AFA and CFA share: a way of routing, and a cost of changing routes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..core.result import Solution
from .features import Features, features_of
from .fields import Array
from .routing.plan import Plan
from .routing.traffic import Traffic


@dataclass(frozen=True, kw_only=True, eq=False)
class RoutedView(Traffic):
    """Demands over links. `routing` is the class that reads its solutions.

    Leaving its `previous` route costs a demand `change_price`.
    """

    demands: Sequence[Any]
    routing: type[Plan]
    previous: Sequence[Any] | None = None
    change_price: float | None = None

    @cached_property
    def features(self) -> Features:
        """The way of routing is always one of them."""
        return features_of(self.problem, self) | {self.routing.feature}

    def plan(self, solution: Solution) -> Plan:
        """Return a `solution` as a plan, which knows where its traffic goes."""
        return self.routing(self, solution)

    def flows(self, solution: Solution) -> list[float]:
        """Return the flow that a `solution` puts on each link in the normal state."""
        return self.plan(solution).flows

    def state_flows(self, solution: Solution) -> Array:
        """Return a `solution`'s flow[state, link]."""
        return self.plan(solution).state_flows

    def change_cost(self, solution: Solution) -> float:
        """Return what a `solution` pays for the demands that it reroutes."""
        if not self.previous or not self.change_price:
            return 0.0
        return self.plan(solution).rerouted(self.previous) * self.change_price
