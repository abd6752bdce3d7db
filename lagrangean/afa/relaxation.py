"""The relaxation of the rows that tie each link's flow to the routes (Walkowiak, 2006, section 3).

With a multiplier m >= 0 on each link, the problem falls apart:

    dual(m) = sum over demands of the cheapest route at m
            + sum over links of the least of cost(f) - m f, for 0 <= f <= capacity

docs/afa.md has the proof, and the form for congestion.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from ...core.run import Run
from ...data import bounds
from ...data.instance import view
from ...data.view import SLACK
from ...heuristics.afa import costs
from ...heuristics.afa.arrays import Arrays
from ...heuristics.afa.pool import Pool
from ...heuristics.afa.router import Router
from ...heuristics.compiled import Ints2
from ..loop import Evaluation, Vector
from ..steps.subgradient import dot

ROUNDING = 1e-12  # the share of what the routes pay that a bound gives up to rounding errors
MARGIN = 1e-7  # the share by which the routes must outweigh the capacities to prove infeasibility
NAMED_LINKS = 5  # in the reason for an infeasibility


class LinkRelaxation:
    """A `Relaxation` for the dual loop, under any step rule.

    Multipliers are by link, in the units of `Arrays`. Values are in the user's units.

    Args:
        pool: The instance, and the paths seen so far.
        router: Finds routes for that pool.
        run: Is told if the multipliers prove that there is no solution.
        make_plan: Is given each evaluation's routing, which need not fit, to offer plans from.
        rescales: Under congestion, take multipliers at their best multiple. That proves more, but
            is not concave, so a step rule that follows subgradients needs it off.

    Attributes:
        routing: The cheapest routing of the latest evaluation.
    """

    def __init__(
        self,
        pool: Pool,
        router: Router,
        run: Run,
        make_plan: Callable[[Ints2], object] = lambda routing: None,
        *,
        rescales: bool = True,
    ) -> None:
        bounds.AFA_DUAL.require(view(pool.arrays.instance))
        self._pool = pool
        self._arrays = pool.arrays
        self._router = router
        self._run = run
        self._make_plan = make_plan
        self._rescales = rescales and pool.arrays.objective == "congestion"
        self.floor = np.where(pool.arrays.open, 0.0, costs.CLOSED)
        self.routing: Ints2 = np.zeros((0, 2), np.int64)

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        """Return the dual function; None if the run stopped or `multipliers` refute all plans."""
        arrays = self._arrays
        change_cost = self._pool.paths.change_cost
        if change_cost and self._rescales:  # bring the two into one unit
            multipliers = at_best_multiple(arrays, multipliers)
        cheapest = self._router.cheapest(multipliers)
        if cheapest is None:
            return None
        self.routing = cheapest.routing
        paid = cheapest.paid * (1 - ROUNDING)
        paid_to_links = paid - change_cost * len(self.routing)  # at least
        most_income = dot(multipliers, arrays.limit)
        if paid_to_links > most_income * (1 + MARGIN):
            self._run.prove_infeasible(self._reason(multipliers, paid_to_links, most_income))
            return None
        self._run.prove(0.0)
        return self.dual_function(multipliers, paid)

    def dual_function(self, multipliers: Vector, paid: float) -> Evaluation:
        """Add the links' subproblems at `multipliers` to what `routing` has `paid` at them."""
        arrays = self._arrays
        flow = self._pool.flows(self.routing)
        if self._rescales:
            income = dot(multipliers, arrays.capacity)
            value = paid / income if income else 0.0
            supply = value * arrays.capacity
        elif arrays.objective == "congestion":
            income = dot(multipliers, arrays.capacity)
            peak = arrays.top * (1 + SLACK) if income > 1 else 0.0
            value = paid - peak * (income - 1)
            supply = peak * arrays.capacity
        else:
            profit, supply = costs.conjugate(arrays, multipliers)
            value = paid - profit
        return Evaluation(multipliers, value * arrays.cost_unit, (flow - supply) * arrays.cost_unit)

    def repair(self, evaluation: Evaluation) -> Mapping[str, float] | None:
        """Hand on the routing of the latest `evaluation`."""
        self._make_plan(self.routing)
        return None

    def _reason(self, multipliers: Vector, paid: float, income: float) -> str:
        arrays = self._arrays
        if paid == math.inf:
            return "a demand has no route"
        flow = self._pool.flows(self.routing)
        if flow[~arrays.open].any():
            weight = np.where(arrays.open, 0.0, flow)
            fault = "a demand must cross a link without capacity"
        else:
            weight = multipliers * arrays.capacity
            fault = "the links cannot carry the demands, even split over many paths: "
            fault += f"at least {paid / income:.6g} times the capacity is needed"
        tightest = np.argsort(-weight, kind="stable")[:NAMED_LINKS]
        names = arrays.instance.names["links"]
        listed = ", ".join(names[a] for a in tightest if weight[a] > 0.01 * weight.max())
        return f"{fault}; the tightest links are {listed}"


def at_best_multiple(arrays: Arrays, multipliers: Vector) -> Vector:
    """Under congestion, scale `multipliers` so that the capacities in `arrays` are worth 1.

    Under any other objective, return them as they are.
    """
    if arrays.objective != "congestion":
        return multipliers
    return multipliers / (dot(multipliers, arrays.capacity) or 1.0)


def in_users_units(arrays: Arrays, multipliers: Vector) -> list[float]:
    """Return `multipliers`, in the units of `arrays`, as the objective's units per Mbit/s.

    A link without capacity gets 0.
    """
    converted = np.where(arrays.open, multipliers, 0.0) * (arrays.cost_unit / arrays.unit)
    if arrays.objective == "congestion":
        converted /= dot(multipliers, arrays.capacity) or 1.0
    return [float(multiplier) for multiplier in converted]


def given_multipliers(arrays: Arrays, run: Run) -> Vector | None:
    """Return the `run`'s starting multipliers in the units of `arrays`, if they are usable."""
    try:
        given = np.array(run.multipliers.get("links"), np.float64)
    except (TypeError, ValueError):
        return None
    given = given * (arrays.unit / arrays.cost_unit)
    usable = given.shape == (arrays.links,) and np.all((given >= 0) & (given < costs.HUGE))
    return given if usable else None
