"""A modeller's costs on paths. The walk weighs purchases alone, so the paths get a budget.

The budget is one more rule on paths, and each cooling draws it anew: the epsilon-constraint method
for two objectives. A purchase is then worth routing if it and the budget beat the best plan.
"""

import numpy as np

from ..compiled import Floats
from .arrays import Network
from .fitting import FITS, fit
from .params import PARAMS
from .routes import Routes, sum_flows
from .store import NORMAL


class PathCosts:
    """The budget for the paths of a `network` whose rules have a cost row."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._rules = network.rules
        self._best_total = np.inf
        self._best = 0.0  # what the paths of that plan cost
        self._lowest = np.inf  # of any paths so far
        self._highest = -np.inf

    def lower(self, routes: Routes, capacity: Floats, purchase: float) -> None:
        """Make normal `routes` that fit each circuit's `capacity` cheaper, by bisecting the budget.

        They count as the best plan if they are, with what that `purchase` costs.
        """
        store = routes.store
        budget = self._rules.limit[self._rules.cost_row] * self._rules.cost_unit
        cost = self._cost(routes)
        self._highest = max(self._highest, cost)
        too_low = cost - abs(cost) - self._rules.cost_unit
        for _ in range(PARAMS.budget_halvings):
            path = store.path[NORMAL].copy()
            hops = store.hops[NORMAL].copy()
            tried = (too_low + cost) / 2
            self._set_budget(tried)
            if fit(self._network, routes, 0, capacity, PARAMS.budget_effort) == FITS:
                cost = self._cost(routes)
            else:
                too_low = tried
                self._lowest = min(self._lowest, self._cost(routes))
                store.path[NORMAL] = path
                store.hops[NORMAL] = hops
        self._set_budget(budget)
        sum_flows(self._network, routes, 0)
        self._lowest = min(self._lowest, cost)
        if purchase + cost < self._best_total:
            self._best_total = purchase + cost
            self._best = cost

    def draw_budget(self, rng: np.random.Generator) -> float:
        """Draw a budget near the best plan's with `rng`; return what a purchase must then beat."""
        if self._best_total == np.inf:
            return np.inf
        least_span = PARAMS.least_budget_span * (self._highest - self._lowest)
        span = max(self._best - self._lowest, least_span)
        budget = self._lowest + span * rng.lognormal(sigma=PARAMS.budget_spread)
        self._set_budget(budget)
        return float(self._best_total - min(budget, self._best))

    def _set_budget(self, budget: float) -> None:
        self._rules.limit[self._rules.cost_row] = budget / self._rules.cost_unit

    def _cost(self, routes: Routes) -> float:
        """Return what the normal routes cost. It leaves the budget at 0."""
        self._set_budget(0.0)
        sum_flows(self._network, routes, 0)
        return float(routes.ledger.excess[self._rules.cost_row] * self._rules.cost_unit)
