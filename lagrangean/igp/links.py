"""The links' subproblem: the flows that earn most at the prices, less what they cost."""

import math
from typing import NamedTuple

import numpy as np

from ...data.afa.instance import AFA
from ...data.afa.terms import LinkTerms
from ...data.instance import view
from ...data.view import SLACK
from ...heuristics.afa import costs
from ...heuristics.afa.arrays import Arrays
from ...heuristics.compiled import Floats
from ...heuristics.igp.arrays import segment_arrays


class Supply(NamedTuple):
    """The subproblem's answer."""

    profit: float  # no flows earn more
    flow: Floats


class Links:
    """The links of an `instance`, once for each state, in the user's units.

    Attributes:
        is_peak: Whether the objective is the congestion. Any other has only the normal state.
        is_curved: Whether the cost has more than two straight pieces.
        is_soft: Whether a link may carry more than its capacity.
        capacity: 0 for a link that is down.
        limit: No plan puts more flow on a link.
        unit: A natural size for each link's price.
        even: Prices that favour no link.
        ceiling: No plan's flows cost more; infinite where that is unknown.
    """

    def __init__(self, instance: AFA) -> None:
        inside = view(instance)
        arrays = segment_arrays(inside)
        self._units = units = Arrays(instance)
        self._terms = LinkTerms(inside)
        self._per_inner_unit = units.cost_unit / units.unit
        self.objective = units.objective
        self.is_peak = units.objective == "congestion"
        self.is_curved = units.objective in ("delay", "custom")
        self.is_soft = inside.overloadable
        self.capacity: Floats = np.where(arrays.down, 0.0, self._terms.capacity).ravel()
        is_up = self.capacity > 0
        width = np.where(is_up, self.capacity, self.capacity.max(initial=0.0) or 1.0)
        # Each of a route's segments may cross the same link.
        most_flow = (arrays.waypoints + 1) * float(arrays.rate.sum(axis=1).max())
        self.limit = np.where(is_up, np.maximum(self.capacity, most_flow), 0.0)
        if not self.is_soft:
            self.limit = self.capacity
        self.ceiling = math.inf
        if self.is_peak:
            self.unit: Floats = 1 / width
            self.even: Floats = np.where(is_up, self.unit, 0.0) / max(is_up.sum(), 1)
            self.ceiling = float((self.limit / width).max(initial=0.0)) * (1 + SLACK)
        elif units.objective == "delay":
            self.unit = (units.linear + units.unit / width) * self._per_inner_unit
            self.even = np.where(is_up, self.unit, 0.0)
        else:
            self.unit = np.full(len(width), self._per_inner_unit)
            inner = units.linear if units.objective in ("flow", "cost") else 0.1
            self.even = np.where(is_up, inner * self._per_inner_unit, 0.0)
            if not self.is_curved:
                self.ceiling = float(self.cost(self.limit).sum()) * (1 + SLACK)

    def income(self, price: Floats) -> float:
        """Return what the capacities are worth at a `price` for each."""
        return float((price * self.capacity).sum())

    def cost(self, flow: Floats) -> Floats:
        """Return each link's cost of its `flow`, under an objective that is a sum."""
        return self._terms.of_all(flow)

    def supply(self, price: Floats) -> Supply:
        """Solve the subproblem at a `price` for each link, which is 0 where that is down."""
        if self.is_peak:
            income = self.income(price)
            peak = self.ceiling if income > 1 else 0.0
            return Supply(peak * (income - 1), peak * self.capacity)
        if self.objective == "overload":
            flow = np.where(price > 1, self.limit, self.capacity)
            profit = float((price * flow - (flow - self.capacity)).sum())
            return Supply(profit * (1 + 1e-13), flow)
        units = self._units
        inner = price / self._per_inner_unit
        profit, flow = costs.conjugate(units, inner)
        if self.objective == "custom":
            # The samples end at the sum of all rates, which routes that return can exceed.
            flows, values, _ = units.samples
            beyond = units.capacity * (1 + SLACK) - flows[:, -1]
            slope = (values[:, -1] - values[:, -2]) / np.where(flows[:, 1] > 0, flows[:, 1], 1.0)
            is_steep = (inner > slope) & (flows[:, -1] < units.capacity)
            profit += float(((inner - slope) * beyond)[is_steep].sum())
            flow = np.where(is_steep, units.capacity, flow)
        return Supply(profit * units.cost_unit, flow * units.unit)
