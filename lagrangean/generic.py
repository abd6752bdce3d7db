"""The Lagrangean relaxation of any linear model, with its blocks solved by HiGHS."""

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..core.errors import InputError, listing
from ..core.run import Run
from ..data.view import SLACK
from ..models.solver.blocks import blocks
from ..models.solver.conflict import conflict
from ..models.solver.highs import Outcome
from ..models.solver.reading import Compiled
from ..models.solver.remote import open_solver
from .loop import Evaluation, Vector
from .steps import dot

REMEMBERED = 12  # iterates that the default repair compares
REPAIR_NODES = 200
REPAIR_SHARE = 0.25  # of the time left, for one repair on the way


class RowPrices:
    """Each relaxed row is held as row @ x <= limit, divided by its largest coefficient.

    Values are those of the matrix, which minimises. `mend` is the user's repair, if any.
    """

    def __init__(
        self,
        compiled: Compiled,
        relaxed: NDArray[np.bool_],
        run: Run,
        mend: Callable[[Vector], None] | None,
    ) -> None:
        self._compiled, self._run, self._mend = compiled, run, mend
        self._matrix = matrix = compiled.matrix
        self.rows = np.flatnonzero(relaxed)
        entries, lower, upper = (
            x[self.rows] for x in (matrix.entries, matrix.row_lower, matrix.row_upper)
        )
        largest = abs(entries).max(axis=1).toarray().ravel() if entries.shape[1] else upper * 0
        self.factor = np.where(np.isfinite(upper), 1.0, -1.0) / np.where(largest > 0, largest, 1.0)
        self._entries = sparse.csr_array(sparse.diags_array(self.factor) @ entries)
        self._limit = self.factor * np.where(np.isfinite(upper), upper, lower)
        self.floor = np.where(lower == upper, -np.inf, 0.0)
        self.blocks = blocks(matrix, ~relaxed)
        self._solvers = [
            open_solver(matrix.part(*block), mip_heuristic_run_feasibility_jump=False)
            for block in self.blocks
        ]
        self._owner = np.zeros(len(matrix.cost), np.int64)
        for b, block in enumerate(self.blocks):
            self._owner[block.columns] = b
        paid = matrix.cost != 0
        dearest = np.where(matrix.cost > 0, matrix.upper, matrix.lower)[paid]
        self._ceiling = matrix.offset + dot(matrix.cost[paid], dearest)
        self._iterates: deque[Vector] = deque(maxlen=REMEMBERED)
        self._next_repair = 4

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        """Solve the blocks; None if the run stopped or the model is proven infeasible."""
        matrix, run = self._matrix, self._run
        cost = matrix.cost + multipliers @ self._entries
        last = self._iterates[-1] if self._iterates else None

        def solve(b: int) -> Outcome:
            if run.stopped:
                return Outcome("stopped", None, -np.inf)
            columns, solver = self.blocks[b].columns, self._solvers[b]
            solver.set_costs(cost[columns])
            start = None if last is None else last[columns]
            outcome: Outcome = solver.solve(
                seconds=run.remaining, start=start, stop=lambda: run.stopped
            )
            return outcome

        x, bounds = np.zeros(len(cost)), []
        for b, outcome in enumerate(run.map(solve, range(len(self.blocks)))):
            if outcome.verdict in ("infeasible", "unbounded"):
                self._refuse(b, outcome.verdict, cost)
            if outcome.values is None:
                return None
            x[self.blocks[b].columns] = outcome.values
            bounds.append(outcome.bound)
        self._iterates.append(x)
        charged = multipliers * self._limit
        value = matrix.offset + sum(bounds) - charged.sum() - 1e-12 * abs(charged).sum()
        if value > self._ceiling + 1e-6 * (abs(self._ceiling) + abs(charged).sum()) + SLACK:
            run.prove_infeasible(conflict(matrix, self._compiled.constraints, run))
            return None
        shape = (len(self.blocks), len(x))
        parts = sparse.csr_array((x, (self._owner, np.arange(len(x)))), shape=shape)
        slopes = sparse.vstack(
            [parts @ self._entries.T, sparse.csr_array(-self._limit[None])], format="csr"
        )
        planes = np.append(parts @ matrix.cost, matrix.offset), slopes
        return Evaluation(multipliers, value, self._entries @ x - self._limit, planes=planes)

    def repair(self, evaluation: Evaluation) -> dict[str, float]:
        """Offer the blocks' own solution, and what the user's repair or ours makes of it."""
        run, x = self._run, self._iterates[-1]
        run.offer({"values": x})
        if self._mend is not None:
            self._mend(x)
        elif run.iteration >= self._next_repair:
            self._next_repair *= 3
            self.solve_the_rest(REPAIR_SHARE)
        return {"dual": self._compiled.sign * evaluation.value}

    def solve_the_rest(self, share: float) -> None:
        """Fix the whole numbers that the iterates agree on; if that fails, ever fewer of them."""
        matrix, run = self._matrix, self._run
        if not self._iterates:
            return
        end, latest = run.seconds + share * run.remaining, self._iterates[-1]
        best = [] if run.solution is None else [run.solution["values"][: len(latest)]]
        agreed = matrix.integer & (np.array([*self._iterates, *best]) == latest).all(axis=0)
        chosen = agreed & (latest != 0)
        for held in (agreed, chosen, chosen & (run.rng.random(len(latest)) < 0.5), agreed & False):
            if run.stopped or run.seconds >= end:
                return
            solver = open_solver(
                matrix.holding(np.where(held, latest, np.nan)), mip_max_nodes=REPAIR_NODES
            )
            outcome = solver.solve(
                seconds=max(end - run.seconds, 0.0),
                gap=run.target_gap,
                start=best[0] if best else None,
                stop=lambda: run.stopped,
                on_values=lambda x: run.offer({"values": x}),
            )
            if outcome.values is not None:
                run.offer({"values": outcome.values})
                return
        if outcome.verdict == "infeasible":  # with nothing fixed
            run.prove_infeasible(conflict(matrix, self._compiled.constraints, run))

    def _refuse(self, b: int, verdict: str, cost: Vector) -> None:
        (rows, columns), matrix = self.blocks[b], self._matrix
        if verdict == "infeasible":
            constraints = [self._compiled.constraints[i] for i in rows.tolist()]
            reason = conflict(matrix.part(rows, columns), constraints, self._run)
            return self._run.prove_infeasible(f"a block has no solution: {reason}")
        loose = np.isinf(np.where(cost > 0, matrix.lower, matrix.upper)) & (cost != 0)
        names = [self._compiled.variables[j].name for j in columns[loose[columns]].tolist()]
        raise InputError(
            f"without the relaxed rows a block is unbounded, through {listing(names)}; "
            "give those variables finite bounds, or relax fewer rows"
        )
