"""Our ascent of AFA's dual: the multipliers are the marginal costs of a splittable flow.

The dual's maximum is the cost of the best splittable flow, and that flow's marginal costs attain
it. So each step shifts a flow towards the cheapest routing, which is far quicker than following
the subgradient. Once flow and multipliers stand still, the multipliers are fit to report as prices.

A user's step rule raises the bound in a loop of its own. The flow goes on beside it and proves
nothing, as the search still needs it.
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
from ..options import DEFAULT_OPTIONS, LoopOptions
from .dual_function import LinkRows
from .relaxation import LinkRelaxation, at_best_multiple, given_multipliers, in_users_units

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


class _RescaledRows(LinkRows):
    """Shows multipliers as a `LinkRelaxation` that rescales has valued them."""

    def outward(self, evaluation: Evaluation) -> Evaluation:
        rescaled = at_best_multiple(self.arrays, evaluation.multipliers)
        return super().outward(evaluation._replace(multipliers=rescaled))


class DualAscent:
    """The relaxation and the rule in the dual loop, from the run's multipliers if it has any.

    It needs no search. `options` are the user's, and the other arguments those of `LinkRelaxation`.

    Attributes:
        split: The splittable flow.
        loop: Moves that flow. It reports to the run, unless the user has given a step rule.
        users_loop: Runs that step rule and reports to the run; None if there is none.
    """

    def __init__(
        self,
        pool: Pool,
        router: Router,
        run: Run,
        make_plan: Callable[[Ints2], object] = lambda routing: None,
        options: LoopOptions = DEFAULT_OPTIONS,
    ) -> None:
        arrays = pool.arrays
        self._pool = pool
        self._run = run
        self._rows = LinkRows(arrays)
        self.relaxation = LinkRelaxation(pool, router, run, make_plan)
        self.split = SplitFlow(pool, self._head_start(options.start(self._rows)))
        self.rule = MarginalCosts(arrays, self.relaxation, self.split)
        self.users_loop: DualLoop | None = None
        start = self.split.multipliers
        if options.rule is None:
            rows = _RescaledRows(arrays)
            self.loop = options.loop(self.relaxation, rows, self.rule, start, run)
        else:
            unreported = Run(arrays.instance.evaluate, threads=1)
            self.loop = DualLoop(self.relaxation, self.rule, start, unreported)
            concave = LinkRelaxation(pool, router, run, make_plan, rescales=False)
            start = at_best_multiple(arrays, start)
            self.users_loop = options.loop(concave, self._rows, self.rule, start, run)

    def publish_multipliers(self) -> None:
        """Leave the best multipliers with the run."""
        if self.users_loop is None:
            if self.loop.best is not None:
                links = in_users_units(self._pool.arrays, self.loop.best.multipliers)
                self._run.multipliers = {"links": links}
        elif self.users_loop.best is not None:
            links = self._rows.outward(self.users_loop.best).multipliers.tolist()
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

    def _head_start(self, users_start: Vector | None) -> Vector | None:
        """Return multipliers for the flow to begin from: the user's, or else the run's.

        The flow is slow to forget wild ones, so the user's must prove more than zeros would.
        """
        arrays = self._pool.arrays
        if users_start is not None:
            evaluation = self.relaxation.evaluate(users_start)
            if evaluation is not None and evaluation.value > 0:
                return at_best_multiple(arrays, users_start)
        return given_multipliers(arrays, self._run)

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
