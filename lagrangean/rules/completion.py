"""Completing a plan with values for the user's own variables."""

import numpy as np

from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data.view import SLACK
from ...models.rules.changes import Edits
from ...models.solver.guard import Solver
from ...models.solver.narrowing import implied_bounds

COMPLETION_NODES = 200  # HiGHS's search for the user's variables, given a plan


def offer_plan(edits: Edits, plan: Solution, run: ManagedRun) -> bool:
    """Offer a plan with the cheapest values that it leaves the user's variables."""
    matrix = edits.matrix
    own = edits.own
    values = edits.values(plan)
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
