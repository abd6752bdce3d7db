"""The dual of the whole model: its start from the LP, and its ascent."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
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
from .relaxation import ROUNDING, BlockSolution, RowRelaxation
from .subproblems import Unsolvable

HUGE = 1e6  # times the largest cost: beside such multipliers, rounding may swallow the costs
CEILING_MARGIN = 1e-6  # of the terms in a bound: one that passes the ceiling by more leaves nothing


@dataclass(frozen=True)
class DualParams:
    """The tuning of the dual.

    Attributes:
        lp_share: Of the time limit. If the LP takes longer, the multipliers start at 0.
        mixed: The latest rounds of slow blocks, among whose solutions a mix is chosen.
        remembered: About how many of the blocks' solutions make up their average.
    """

    lp_share: float = 0.3
    mixed: int = 20
    remembered: int = 100


PARAMS = DualParams()


class Unbounded(InputError):
    """A block has no cheapest solution at the multipliers that were tried."""


class ModelDual:
    """The relaxation as the dual loop takes it.

    Args:
        compiled: The model.
        relaxation: Its dual function.
        run: Gets the LP's bound, and any proof that there is no solution.
        offer: Gets each of the blocks' solutions.
        repair: The user's, which is given each of the blocks' solutions.
        planes: Whether the step rule wants a plane for each block.

    Attributes:
        best: The blocks' solution with the highest bound so far.
        reduced_costs: The LP's.
        rounds: How often the blocks were solved.
    """

    def __init__(
        self,
        compiled: Compiled,
        relaxation: RowRelaxation,
        run: Run,
        offer: Callable[[Vector], None],
        repair: Callable[[Vector], None] | None,
        planes: bool,
    ) -> None:
        matrix = compiled.matrix
        self.floor = relaxation.floor
        self.best: BlockSolution | None = None
        self.reduced_costs = np.zeros(len(matrix.cost))
        self.rounds = 0
        self._compiled = compiled
        self._relaxation = relaxation
        self._run = run
        self._offer = offer
        self._users_repair = repair
        self._huge = HUGE * abs(matrix.cost).max(initial=0.0)
        self._planes = planes
        paid = matrix.cost != 0
        dearest = np.where(matrix.cost > 0, matrix.upper, matrix.lower)[paid]
        self._ceiling = matrix.offset + dot(matrix.cost[paid], dearest)  # no solution costs more
        self._average = np.zeros(len(matrix.cost))
        self._seen = deque[Vector](maxlen=PARAMS.mixed)

    def start(self) -> Vector:
        """Solve the LP, and return its duals as multipliers."""
        run = self._run
        matrix = self._compiled.matrix
        seconds = PARAMS.lp_share * run.remaining if run.max_iterations is None else run.remaining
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
        return np.asarray(-lp.duals[self._relaxation.rows] / self._relaxation.factor)

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        """Solve the blocks at `multipliers`; None if the run stopped or there is no solution."""
        relaxation = self._relaxation
        try:
            found = relaxation.solve(multipliers)
        except Unsolvable as fault:
            if fault.verdict == "unbounded":
                raise self._unbounded(fault, multipliers) from None
            self.refute()
            return None
        if found is None or found.value == -math.inf:
            return None
        if abs(multipliers).max(initial=0.0) > self._huge:
            found = found._replace(value=found.value - self._rounding(found))
        size = abs(self._ceiling) + abs(multipliers * relaxation.limit).sum()
        noise = CEILING_MARGIN * size + SLACK
        if found.value == math.inf or found.value > self._ceiling + noise:
            self.refute()
            return None
        if self.best is None or found.value > self.best.value:
            self.best = found
        self.rounds += 1
        remembered = min(self.rounds, PARAMS.remembered)
        self._average = self._average + (found.x - self._average) / remembered
        self._seen.append(found.x)
        planes = relaxation.planes(found.x) if self._planes else None
        return Evaluation(multipliers, found.value, relaxation.slope(found.x), planes=planes)

    def repair(self, evaluation: Evaluation) -> dict[str, float]:
        """Offer the blocks' solution of `evaluation`, and what the user's repair makes of it."""
        latest = self._seen[-1]
        self._offer(latest)
        if self._users_repair is not None:
            self._users_repair(latest)
        return {"dual": evaluation.value}

    def consensus(self) -> Vector:
        """Return a mix of the blocks' solutions that nearly meets the relaxed rows.

        Slow blocks have too few rounds for their average to do.
        """
        relaxation = self._relaxation
        mixed = None
        if self.best and relaxation.shapes.others and not relaxation.switches.coupled:
            mixed = mixture(relaxation, self._seen, self.best.multipliers)
        return self._average if mixed is None else mixed

    def regrets(self, x: Vector) -> Vector:
        """Return the least that a block was seen to lose where a variable left its value in `x`.

        The loss is at the best multipliers, and infinite for a variable that never left. It lies
        above the flip cost, so it can rank variables but proves nothing.
        """
        regrets = np.full(len(x), np.inf)
        if self.best is None:
            return regrets
        owner = self._relaxation.owner
        for seen in self._seen:
            loss = np.bincount(owner, self.best.cost * (seen - self.best.x))[owner]
            regrets = np.where(seen != x, np.minimum(regrets, np.maximum(loss, 0.0)), regrets)
        return regrets

    def above_every_solution(self, cost: float) -> bool:
        """Whether the variables' own bounds keep the objective well below `cost`."""
        return bool(cost > self._ceiling + CEILING_MARGIN * abs(self._ceiling) + SLACK)

    def refute(self) -> None:
        """Report that the model is infeasible, with the rows that make it so."""
        compiled = self._compiled
        self._run.prove_infeasible(conflict(compiled.matrix, compiled.constraints, self._run))

    def _rounding(self, found: BlockSolution) -> float:
        """Return the most that rounding the reduced costs can have added to the blocks' value."""
        matrix = self._compiled.matrix
        reach = np.maximum(abs(matrix.lower), abs(matrix.upper))
        reach = np.where(np.isfinite(reach), reach, np.maximum(abs(found.x), matrix.unit))
        return ROUNDING * dot(abs(found.multipliers) @ abs(self._relaxation.entries), reach)

    def _unbounded(self, fault: Unsolvable, multipliers: Vector) -> Unbounded:
        matrix = self._compiled.matrix
        columns = fault.block.columns
        cost = matrix.cost + multipliers @ self._relaxation.entries
        loose = np.isinf(np.where(cost > 0, matrix.lower, matrix.upper)) & (cost != 0)
        names = [self._compiled.variables[j].name for j in columns[loose[columns]].tolist()]
        return Unbounded(
            f"without the relaxed rows a block is unbounded, through {listing(names)}; "
            "give those variables finite bounds, or relax fewer rows"
        )
