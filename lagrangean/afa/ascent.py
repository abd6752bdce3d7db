"""Our ascent of AFA's dual: the multipliers are the marginal costs of a splittable flow.

The dual's maximum is the cost of the best splittable flow, and that flow's marginal costs attain
it. So each step shifts a flow towards the cheapest routing, which is far quicker than following
the subgradient. Once flow and multipliers stand still, the multipliers are fit to report as prices.
"""

from collections.abc import Callable

import numpy as np

from ...core.managed import ManagedRun
from ...core.run import Run
from ...data.prices import as_settled
from ...heuristics.afa.arrays import Arrays
from ...heuristics.afa.pool import Pool
from ...heuristics.afa.router import Router
from ...heuristics.afa.split import SplitFlow
from ...heuristics.compiled import Ints2
from ..loop import DualLoop, Evaluation, Vector
from .relaxation import LinkRelaxation, given_multipliers, in_users_units

PATIENCE = 300  # iterations without a better bound, after which the dual has converged
LEAST_RISE = 1e-8  # the share by which a better bound is better
# Multipliers have settled once they prove the flow's cost within this share,
DUALITY_GAP = 1e-5
DRIFT = 2e-4  # and one more round moves each by at most this share of itself and their mean.


class MarginalCosts:
    """The `StepRule`. It shifts `split` towards each routing of `relaxation`, on the same `arrays`.

    Attributes:
        bound: The best value so far, in the units of `Arrays`.
        prices: The latest multipliers that had settled, if any have.
    """

    def __init__(self, arrays: Arrays, relaxation: LinkRelaxation, split: SplitFlow) -> None:
        self.bound = 0.0
        self.prices: Vector | None = None
        self._arrays = arrays
        self._relaxation = relaxation
        self._split = split
        self._last_rise = split.rounds

    def __call__(self, evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        arrays = self._arrays
        split = self._split
        value = evaluation.value / arrays.cost_unit
        if value > self.bound * (1 + LEAST_RISE):
            self.bound = value
            self._last_rise = split.rounds
        if split.rounds - self._last_rise > PATIENCE or not arrays.open.any():
            return None
        self.advance(evaluation)
        return split.multipliers

    def advance(self, evaluation: Evaluation) -> None:
        """Shift the flow, and keep the `evaluation`'s multipliers as prices if they settled."""
        arrays = self._arrays
        split = self._split
        multipliers = evaluation.multipliers
        cost = split.value * arrays.cost_unit
        split.advance(self._relaxation.routing)
        if cost == 0 and arrays.objective in ("overload", "congestion"):  # nothing is left to save
            self.prices = np.zeros(arrays.links)
        elif abs(cost - evaluation.value) <= DUALITY_GAP * abs(evaluation.value):
            drift = abs(split.multipliers - multipliers)[arrays.open]
            size = multipliers[arrays.open] + multipliers[arrays.open].mean()
            if (drift <= DRIFT * size).all():
                self.prices = multipliers


class DualAscent:
    """The relaxation and the rule in the dual loop, from the run's multipliers if it has any.

    It needs no search. The arguments are those of `LinkRelaxation`.
    """

    def __init__(
        self,
        pool: Pool,
        router: Router,
        run: Run,
        make_plan: Callable[[Ints2], object] = lambda routing: None,
    ) -> None:
        self._pool = pool
        self._run = run
        self.split = SplitFlow(pool, given_multipliers(pool.arrays, run))
        self.relaxation = LinkRelaxation(pool, router, run, make_plan)
        self.rule = MarginalCosts(pool.arrays, self.relaxation, self.split)
        self.loop = DualLoop(self.relaxation, self.rule, self.split.multipliers, run)

    def publish_multipliers(self) -> None:
        """Leave the best multipliers with the run."""
        if self.loop.best is not None:
            links = in_users_units(self._pool.arrays, self.loop.best.multipliers)
            self._run.multipliers = {"links": links}

    def publish_prices(self, rounds: int) -> None:
        """Leave the links' prices with the run, if they settle within so many more `rounds`."""
        run = self._run
        arrays = self._pool.arrays
        prices = self.rule.prices
        if prices is None and run.solution is not None and arrays.open.any():
            prices = self._settle(rounds)
        if prices is not None:
            known = np.where(arrays.open, in_users_units(arrays, prices), np.nan)
            run.multipliers = run.multipliers | as_settled({"links": known})

    def _settle(self, rounds: int) -> Vector | None:
        """Go on with the flow on a run of its own, since this one may have reached its gap."""
        run = self._run
        pool = self._pool
        if not isinstance(run, ManagedRun):
            return None
        side = run.side_run(run.evaluator, time_limit=run.remaining, max_iterations=None)
        relaxation = LinkRelaxation(pool, Router(pool, side), side)
        rule = MarginalCosts(pool.arrays, relaxation, self.split)

        def until_settled(evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
            rule.advance(evaluation)
            return self.split.multipliers if rule.prices is None else None

        with side.until(lambda: run.stop == "interrupted"):
            DualLoop(relaxation, until_settled, self.split.multipliers, side).ascend(rounds)
        return rule.prices
