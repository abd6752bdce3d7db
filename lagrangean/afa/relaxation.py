"""The relaxation of the rows that tie each link's flow to the routes. docs/afa.md has the proof."""

import math

import numpy as np

from ...core.run import Run
from ...heuristics.afa import costs
from ...heuristics.afa.pool import Pool
from ...heuristics.afa.router import Router
from ...heuristics.compiled import Ints2
from ..loop import Evaluation, Vector
from ..steps.subgradient import dot

ROUNDING = 1e-12  # the share of the routes' price that a bound gives up to rounding errors
MARGIN = 1e-7  # the share by which the routes must outprice the capacities to prove infeasibility
NAMED_LINKS = 5  # in the reason for an infeasibility


class LinkPrices:
    """Multipliers are link prices in the units of `Arrays`; values are in the user's units.

    `routing` is the cheapest routing of the latest evaluation.
    """

    def __init__(self, pool: Pool, router: Router, run: Run) -> None:
        self._pool = pool
        self._arrays = pool.arrays
        self._router = router
        self._run = run
        self.floor = np.where(pool.arrays.open, 0.0, costs.CLOSED)
        self.routing: Ints2 = np.zeros((0, 2), np.int64)

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        """Return the dual function; None if the run stopped or the prices prove infeasibility."""
        arrays = self._arrays
        fee = self._pool.paths.fee
        if fee and arrays.objective == "congestion":  # only then are prices and fees in one unit
            multipliers = multipliers / (dot(multipliers, arrays.capacity) or 1.0)
        if (found := self._router.cheapest(multipliers)) is None:
            return None
        self.routing = found[0]
        paid = found[1] * (1 - ROUNDING)
        income = dot(multipliers, arrays.limit)
        if (for_links := paid - fee * len(self.routing)) > income * (1 + MARGIN):
            self._run.prove_infeasible(self._reason(multipliers, for_links, income))
            return None
        self._run.prove(0.0)
        return self.dual_function(multipliers, paid)

    def dual_function(self, multipliers: Vector, paid: float) -> Evaluation:
        """Add the links' subproblems to what `routing` has `paid`."""
        arrays = self._arrays
        flow = self._pool.flows(self.routing)
        if arrays.objective == "congestion":
            income = dot(multipliers, arrays.capacity)
            value = paid / income if income else 0.0
            supply = value * arrays.capacity
        else:
            profit, supply = costs.conjugate(arrays, multipliers)
            value = paid - profit
        return Evaluation(multipliers, value * arrays.cost_unit, (flow - supply) * arrays.cost_unit)

    def published(self, multipliers: Vector) -> list[float]:
        """Return prices in objective units per Mbit/s; 0 for a link without capacity."""
        arrays = self._arrays
        prices = multipliers * arrays.open * (arrays.cost_unit / arrays.unit)
        if arrays.objective == "congestion":
            prices /= dot(multipliers, arrays.capacity) or 1.0
        return [float(price) for price in prices]

    def _reason(self, prices: Vector, paid: float, income: float) -> str:
        arrays = self._arrays
        if paid == math.inf:
            return "a demand has no route"
        flow = self._pool.flows(self.routing)
        if flow[~arrays.open].any():
            weight = flow * ~arrays.open
            fault = "a demand must cross a link without capacity"
        else:
            weight = prices * arrays.capacity
            fault = "the links cannot carry the demands, even split over many paths: "
            fault += f"at least {paid / income:.6g} times the capacity is needed"
        dearest = np.argsort(-weight, kind="stable")[:NAMED_LINKS]
        names = arrays.instance.names["links"]
        listed = ", ".join(names[a] for a in dearest if weight[a] > 0.01 * weight.max())
        return f"{fault}; the tightest links are {listed}"


def given_prices(pool: Pool, run: Run) -> Vector | None:
    """Return the run's starting multipliers in the units of `Arrays`, if they are usable."""
    arrays = pool.arrays
    scale = pool.arrays.unit / pool.arrays.cost_unit
    try:
        prices = np.array(run.multipliers.get("links"), np.float64) * scale
    except (TypeError, ValueError):
        return None
    usable = prices.shape == (arrays.links,) and np.all((prices >= 0) & (prices < costs.HUGE))
    return prices if usable else None
