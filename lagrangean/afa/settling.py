"""Link prices that are fit to report: those of a splittable flow that has converged."""

import numpy as np

from ...core.run import Run
from ...heuristics.afa.arrays import Arrays
from ...heuristics.afa.pool import Pool
from ...heuristics.afa.router import Router
from ...heuristics.afa.split import SplitFlow
from ...heuristics.compiled import Ints2
from ..loop import DualLoop, Evaluation, Vector
from .relaxation import LinkPrices

DUALITY_GAP = 1e-5  # between the split flow's cost and the bound that its prices prove
DRIFT = 2e-4  # of a price and the mean price, by which one more round may still move it


def advance(
    arrays: Arrays, split: SplitFlow, evaluation: Evaluation, routing: Ints2
) -> Vector | None:
    """Shift the flow towards an evaluation's routing; return its prices if they have settled.

    They have once they prove the flow's cost, and the shift leaves them where they were.
    """
    prices = evaluation.multipliers
    cost = split.value * arrays.cost_unit
    split.advance(routing)
    if cost == 0 and arrays.objective in ("overload", "congestion"):  # nothing is left to save
        return np.zeros(arrays.links)
    if not abs(cost - evaluation.value) <= DUALITY_GAP * abs(evaluation.value):
        return None
    drift = abs(split.prices - prices)[arrays.open]
    size = prices[arrays.open] + prices[arrays.open].mean()
    return prices if (drift <= DRIFT * size).all() else None


class Settling(LinkPrices):
    """Goes on with a splittable flow once the routes are done, on a run of its own."""

    def __init__(self, pool: Pool, split: SplitFlow, run: Run) -> None:
        super().__init__(pool, Router(pool, run), run)
        self._split = split
        self._settled: Vector | None = None

    def settle(self, rounds: int) -> Vector | None:
        """Return the settled prices, or None if `rounds` or the run's time were not enough."""
        DualLoop(self, self._next_prices, self._split.prices, self._run).ascend(rounds)
        return self._settled

    def repair(self, evaluation: Evaluation) -> None:
        """No plan is wanted here."""

    def _next_prices(self, evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        self._settled = advance(self._arrays, self._split, evaluation, self.routing)
        return self._split.prices if self._settled is None else None
