"""The dual of the whole model: its start from the LP, and its ascent."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.errors import InputError, listing
from ...core.result import OPTIMAL_GAP
from ...core.run import Run
from ...data.view import SLACK
from ...models.solver.conflict import conflict
from ...models.solver.reading import Compiled
from ...models.solver.remote import open_solver
from ..loop import Evaluation, Vector
from ..steps.subgradient import dot
from .mixture import mixture
from .relaxation import Priced, RowPrices
from .subproblems import Unsolvable

LP_SHARE = 0.3  # of the time limit; if the LP takes longer, the multipliers start at 0
MIXED = 20  # rounds of slow blocks among whose solutions a mix is chosen
COMPARED = 4  # the last few of those rounds show which variables are in doubt
REMEMBERED = 100  # about how many of the blocks' solutions make up their average


class Unbounded(InputError):
    """A block has no cheapest solution at the multipliers that were tried."""


class Dual:
    """The relaxation in the dual loop. `mend` is the user's repair, if any.

    `best` has the highest bound so far.
    """

    def __init__(
        self,
        compiled: Compiled,
        prices: RowPrices,
        run: Run,
        mend: Callable[[Vector], None] | None,
        planes: bool,
    ) -> None:
        self._compiled = compiled
        self._prices = prices
        self._run = run
        self._mend = mend
        self._planes = planes
        self.floor = prices.floor
        matrix = compiled.matrix
        paid = matrix.cost != 0
        dearest = np.where(matrix.cost > 0, matrix.upper, matrix.lower)[paid]
        self._ceiling = matrix.offset + dot(matrix.cost[paid], dearest)  # no solution costs more
        self.best: Priced | None = None
        self._average = self._latest = np.zeros(len(matrix.cost))
        self.reduced_costs = np.zeros(len(matrix.cost))  # the LP's
        self.rounds = 0
        self._seen = deque[Vector](maxlen=MIXED)

    def start(self) -> Vector:
        """Solve the LP, and return its duals as multipliers."""
        run = self._run
        prices = self._prices
        matrix = self._compiled.matrix
        seconds = run.remaining * (LP_SHARE if run.max_iterations is None else 1.0)
        solve = partial(open_solver(matrix, relaxed=True).solve, stop=lambda: run.stopped)
        lp = solve(seconds=seconds)
        if lp.verdict == "infeasible":
            self.refute()
        if lp.duals is None or lp.values is None:
            return np.zeros(len(self.floor))
        run.prove(lp.bound, by_solver=True)
        paid = dot(matrix.cost, lp.values)
        if paid and paid + matrix.offset - lp.bound > OPTIMAL_GAP * abs(paid):
            # The solver's margin went by the typical cost, which is far above the optimum.
            finer = solve(seconds=min(seconds, run.remaining), magnitude=paid)
            run.prove(finer.bound, by_solver=True)
        self._average = lp.values
        self.reduced_costs = matrix.cost - lp.duals @ matrix.entries
        return np.asarray(-lp.duals[prices.rows] / prices.factor)

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        """Solve the blocks; None if the run stopped or the model is proven infeasible."""
        prices = self._prices
        try:
            priced = prices.solve(multipliers)
        except Unsolvable as fault:
            if fault.verdict == "unbounded":
                raise self._unbounded(fault, multipliers) from None
            self.refute()
            return None
        if priced is None or priced.value == -math.inf:
            return None
        noise = 1e-6 * (abs(self._ceiling) + abs(multipliers * prices.limit).sum()) + SLACK
        if priced.value == math.inf or priced.value > self._ceiling + noise:
            self.refute()
            return None
        if self.best is None or priced.value > self.best.value:
            self.best = priced
        self.rounds = self.rounds + 1
        self._latest = priced.x
        self._average = self._average + (priced.x - self._average) / min(self.rounds, REMEMBERED)
        self._seen.append(priced.x)
        planes = prices.planes(priced.x) if self._planes else None
        return Evaluation(multipliers, priced.value, prices.slope(priced.x), planes=planes)

    def repair(self, evaluation: Evaluation) -> dict[str, float]:
        """Offer the blocks' own solution, and what the user's repair makes of it."""
        self._run.offer({"values": self._latest})
        if self._mend is not None:
            self._mend(self._latest)
        return {"dual": evaluation.value}

    def consensus(self) -> tuple[Vector, Vector]:
        """Return a mix of the blocks' solutions that nearly meets the relaxed rows, and its spread.

        Slow blocks have too few rounds for their average to do.
        """
        prices = self._prices
        mixed = None
        if self.best and prices.shapes.others and not prices.switches.coupled:
            mixed = mixture(prices, self._seen, self.best.multipliers)
        if mixed is None:
            return self._average, 0 * self._average
        return mixed, np.ptp(np.array(self._seen)[-COMPARED:], axis=0)

    def above_every_solution(self, cost: float) -> bool:
        """Whether the variables' own bounds keep the objective well below `cost`."""
        return bool(cost > self._ceiling + 1e-6 * abs(self._ceiling) + SLACK)

    def refute(self) -> None:
        """Report that the model is infeasible, with the rows that make it so."""
        matrix, _, constraints, _ = self._compiled
        self._run.prove_infeasible(conflict(matrix, constraints, self._run))

    def _unbounded(self, fault: Unsolvable, multipliers: Vector) -> Unbounded:
        matrix = self._compiled.matrix
        columns = fault.block.columns
        cost = matrix.cost + multipliers @ self._prices.entries
        loose = np.isinf(np.where(cost > 0, matrix.lower, matrix.upper)) & (cost != 0)
        names = [self._compiled.variables[j].name for j in columns[loose[columns]].tolist()]
        return Unbounded(
            f"without the relaxed rows a block is unbounded, through {listing(names)}; "
            "give those variables finite bounds, or relax fewer rows"
        )
