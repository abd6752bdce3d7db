"""Plans for an edited model: searches under settled choices, and the user's variables completed."""

import numpy as np

from ...core.errors import InvalidSolution
from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data.view import SLACK
from ...models.edits.changes import Edits
from ...models.solver.guard import Solver
from ...models.solver.narrowing import implied_bounds
from ..steps import dot
from .decomposition import Decomposition
from .relaxation import RulePrices
from .rows import Box, Rows

COMPLETION_NODES = 200  # HiGHS's search for the user's variables, given a plan


def offer_plan(edits: Edits, plan: Solution, run: ManagedRun) -> bool:
    """Offer a plan with the cheapest values that it leaves the user's variables."""
    matrix, own, values = edits.matrix, edits.own, edits.values(plan)
    used = matrix.entries[:, :own] @ values
    noise = SLACK / 4 * (abs(matrix.entries[:, :own]) @ values)
    rows = np.flatnonzero(np.diff(matrix.entries[:, own:].indptr))
    rest = matrix._replace(
        row_lower=matrix.row_lower - used - noise, row_upper=matrix.row_upper - used + noise
    )
    rest = rest.part(rows, slice(own, None))
    if (box := implied_bounds(rest, np.inf, slack=0.0)) is None:
        return False
    lower, upper = box
    cheapest = np.where(
        rest.cost > 0, lower, np.where(rest.cost < 0, upper, np.clip(0, lower, upper))
    )
    activity = rest.entries @ cheapest
    if not (
        np.isfinite(cheapest).all()
        and ((rest.row_lower <= activity) & (activity <= rest.row_upper)).all()
    ):
        solver = Solver(
            rest, mip_max_nodes=COMPLETION_NODES, mip_heuristic_run_feasibility_jump=False
        )
        found = solver.solve(seconds=run.remaining, stop=lambda: run.stopped).values
        if found is None:
            return False
        cheapest = found
    return run.offer(plan | {"own": cheapest.tolist()})


class Trial:
    """One search, under the rules that a box leaves. `cost` is that of its best plan, completed."""

    def __init__(
        self,
        edits: Edits,
        decomposition: Decomposition,
        rows: Rows,
        relaxed: RulePrices,
        box: Box,
        run: ManagedRun,
    ) -> None:
        self.relaxed, self.steps, self.active, self.leads = relaxed, 0, True, False
        self._edits, self._run, self._first = edits, run, len(decomposition.floor)
        self._rules, self._priced = rows.rules(box, relaxed.prices)
        self._side = side = run.side_run(
            self._evaluate,
            seed=run.rng.integers(2**32),
            max_iterations=run.max_iterations and 2**62,
        )
        self._offered: Solution | None = None
        if run.solution is None or not side.offer(run.solution):
            side.draft = run.solution or run.draft
        # What the search's costs leave out, or count too much, near the relaxation's answer.
        x = relaxed.average
        self._shift = (
            dot(rows.matrix.cost, x) + rows.matrix.offset - dot(self._rules.cost, x[: rows.own])
        )
        with side.until(lambda: run.stopped):
            self._search = decomposition.search(self._rules, side)

    def step(self) -> bool:
        """Search for a slice; say whether the run got a better solution."""
        run, side, relaxed = self._run, self._side, self.relaxed
        if run.solution is not None and run.solution is not self._offered:
            side.offer(run.solution)
        before, prices = side.solution, np.maximum(self._priced @ relaxed.prices, 0.0)
        floor = min(relaxed.value - self._shift, side.objective)
        with side.until(lambda: run.stopped):
            self.active = self._search.step(relaxed.multipliers[: self._first], prices, floor)
        self.steps += 1
        run.step()
        fresh = side.solution is not None and (side.solution is not before or self.steps == 1)
        better = fresh and side.solution is not None and offer_plan(self._edits, side.solution, run)
        self._offered = run.solution
        return better

    def _evaluate(self, plan: Solution) -> float:
        rules, cost, x = self._rules, self._edits.instance.evaluate(plan), self._edits.values(plan)
        noise = SLACK / 2 * (abs(rules.entries) @ x)
        within = (rules.lower <= x) & (x <= rules.upper * (1 + SLACK))
        if not within.all() or (rules.entries @ x > rules.limit + noise).any():
            raise InvalidSolution("the plan breaks a rule")
        return cost + dot(rules.cost, x)
