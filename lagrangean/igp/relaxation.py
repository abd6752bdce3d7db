"""The relaxation of the links' flows, the limit on tunnels and the windows' budgets.

dual(m) = sum over demands of the cheapest replica and waypoints at m
        - the most that the links earn at m, less their cost
        - what the limits on tunnels and changes are worth at m
"""

import math

import numpy as np

from ...core.run import Run
from ...data import bounds
from ...data.afa.instance import AFA
from ...data.instance import view
from ...heuristics.igp.arrays import segment_arrays
from ..loop import Evaluation, Vector
from .links import Links
from .pricing import Extras, Pricing
from .rows import SegmentRows, Usage

ROUNDING = 1e-11  # the share of its terms that a bound gives up, to ties and rounding errors
MARGIN = 1e-7  # the share by which the routes must outweigh the capacities to prove infeasibility
TRIAL = 1 - 2e-7  # of the best objective: proving that much closes the gap
NAMED_LINKS = 5  # in the reason for an infeasibility
NO_ROUTE = 1e30  # any number is a bound if some demand has none


class SegmentRelaxation:
    """A `Relaxation` of an `instance` for the dual loop, in the user's units.

    An evaluation's `solution` is the cheapest routing, which need not fit.

    Args:
        instance: One with `igp`, whose weights stay as they are.
        run: Is told if the multipliers prove that there is no solution.
        rescales: Under congestion, take multipliers at their best multiple, and drop the segments
            that no better plan than the run's can use. That proves more, but is not concave.
    """

    def __init__(self, instance: AFA, run: Run, *, rescales: bool = True) -> None:
        inside = view(instance)
        bounds.IGP_DUAL.require(inside)
        self._instance = instance
        self._run = run
        self.arrays = segment_arrays(inside)
        self.links = Links(instance)
        self.rows = SegmentRows(self.arrays, self.links)
        self.usage = Usage(self.arrays, self.rows)
        self.pricing = Pricing(instance, self.rows, run)
        self.floor = self.rows.floor
        self._rescales = rescales and self.links.is_peak
        self._drops = self._rescales and bounds.IGP_TRIAL_PEAK.holds_for(inside)

    @property
    def trial_peak(self) -> float:
        """No plan that is worth finding has a higher peak; infinite if no segment is dropped."""
        trial = TRIAL * self._run.objective
        return trial if self._drops and trial < self.pricing.layers.highest.max() else math.inf

    def start(self) -> Vector:
        """Return the first multipliers: the run's, or else even ones."""
        given = self.rows.given(self._run)
        return self.rows.even() if given is None else self.at_best_multiple(given)

    def at_best_multiple(self, multipliers: Vector) -> Vector:
        """Under congestion, scale `multipliers` so that the capacities are worth 1."""
        if not self.links.is_peak:
            return multipliers
        return multipliers / (self.links.income(multipliers[self.rows.flows]) or 1.0)

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        """Return the dual function; None if the run stopped or `multipliers` refute all plans."""
        if self._rescales:
            multipliers = self.at_best_multiple(self.rows.usable(multipliers))
        trial_peak = self.trial_peak
        answer = self._solved(multipliers, trial_peak, None)
        if answer is None:
            return None
        evaluation, paid = answer
        if self._run.objective == math.inf and (reason := self._refutation(multipliers, paid)):
            self._run.prove_infeasible(reason)
            return None
        return evaluation._replace(value=min(evaluation.value, trial_peak))

    def dual_function(self, multipliers: Vector, extras: Extras | None = None) -> Evaluation | None:
        """Return the dual function at `multipliers`, with `extras`; None if the run has stopped.

        It tells the run nothing. The value is infinite if some demand has no route.
        """
        answer = self._solved(multipliers, math.inf, extras)
        return None if answer is None else answer[0]

    def repair(self, evaluation: Evaluation) -> None:
        """Do nothing with the `evaluation`: its routing crowds the cheapest links."""

    def _solved(
        self, multipliers: Vector, trial_peak: float, extras: Extras | None
    ) -> tuple[Evaluation, float] | None:
        """Return the evaluation, and the least that any plan pays to the links and for changes."""
        rows = self.rows
        usable = rows.usable(multipliers)
        cheapest = self.pricing.cheapest(usable, trial_peak, extras)
        if cheapest is None:
            return None
        allowance = float((usable * rows.limit).sum())
        paid = cheapest.paid - allowance
        if paid < math.inf:
            paid -= ROUNDING * (cheapest.size + allowance)
        subgradient = self.usage.total(cheapest.stops) - rows.limit
        if self._rescales:
            value = paid
            subgradient[rows.flows] -= min(paid, trial_peak, NO_ROUTE) * self.links.capacity
        else:
            supply = self.links.supply(usable[rows.flows])
            value = paid - supply.profit
            subgradient[rows.flows] -= supply.flow
        return Evaluation(multipliers, value, subgradient, solution=cheapest.stops), paid

    def _refutation(self, multipliers: Vector, paid: float) -> str | None:
        """Return why there is no plan, if what all have `paid` at `multipliers` shows that."""
        if paid == math.inf:
            return "a demand has no route"
        price = self.rows.usable(multipliers)[self.rows.flows]
        income = self.links.income(price)
        paid_to_links = paid - float(self.pricing.change_price.sum())
        if self.links.is_soft or not paid_to_links > income * (1 + MARGIN) > 0:
            return None
        worth = self.rows.by_state(price * self.links.capacity).sum(axis=0)
        tightest = np.argsort(-worth, kind="stable")[:NAMED_LINKS]
        names = self._instance.names["links"]
        listed = ", ".join(names[a] for a in tightest if worth[a] > 0.01 * worth.max())
        return (
            "the links cannot carry the demands on any routes that igp allows: at least "
            f"{paid_to_links / income:.6g} times the capacity is needed; "
            f"the tightest links are {listed}"
        )


class SegmentDualFunction:
    """The dual function of an `instance`, for `fb.relaxation`. `run` must never stop.

    Attributes:
        rows: The priced rows.
    """

    def __init__(self, instance: AFA, run: Run) -> None:
        self._relaxation = SegmentRelaxation(instance, run, rescales=False)
        self.rows = self._relaxation.rows

    def evaluate(self, multipliers: Vector) -> Evaluation:
        """Return the bound at `multipliers`, with the cheapest routes as its solution."""
        evaluation = self._relaxation.dual_function(multipliers)
        assert evaluation is not None
        solution = self._relaxation.arrays.solution(evaluation.solution)
        return evaluation._replace(value=min(evaluation.value, NO_ROUTE), solution=solution)
