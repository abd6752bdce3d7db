"""Completing a plan with values for the user's own variables."""

import numpy as np

from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data.view import SLACK
from ...models.rules.user_rules import UserRules
from ...models.solver.guard import Solver
from ...models.solver.matrix import Matrix
from ...models.solver.narrowing import implied_bounds
from ..loop import Vector

COMPLETION_NODES = 200  # HiGHS's search for the user's variables, given a plan


def offer_plan(user_rules: UserRules, plan: Solution, run: ManagedRun) -> bool:
    """Offer a plan with the cheapest values that it leaves the user's variables.

    Args:
        user_rules: What the user added to the model.
        plan: A solution of the problem itself.
        run: Checks the completed plan, and keeps it if it is the best.

    Returns:
        Whether the run kept it.
    """
    values = _cheapest(_left_to_the_user(user_rules, plan), run)
    return values is not None and run.offer(plan | {"own": values.tolist()})


def _left_to_the_user(user_rules: UserRules, plan: Solution) -> Matrix:
    """Return the rows that have variables of the user's, with ours held at the plan's values."""
    matrix = user_rules.matrix
    ours = matrix.entries[:, : user_rules.own]
    users = matrix.entries[:, user_rules.own :]
    values = user_rules.values(plan)
    used = ours @ values
    noise = SLACK / 4 * (abs(ours) @ values)
    rest = matrix._replace(
        row_lower=matrix.row_lower - used - noise, row_upper=matrix.row_upper - used + noise
    )
    return rest.part(np.flatnonzero(np.diff(users.indptr)), slice(user_rules.own, None))


def _cheapest(matrix: Matrix, run: ManagedRun) -> Vector | None:
    """Put each variable at its cheapest end. HiGHS is only asked if that breaks a row."""
    bounds = implied_bounds(matrix, np.inf, slack=0.0)
    if bounds is None:
        return None
    lower, upper = bounds
    ends = np.select([matrix.cost > 0, matrix.cost < 0], [lower, upper], np.clip(0, lower, upper))
    activity = matrix.entries @ ends
    holds = (matrix.row_lower <= activity) & (activity <= matrix.row_upper)
    if np.isfinite(ends).all() and holds.all():
        return ends
    solver = Solver(
        matrix, mip_max_nodes=COMPLETION_NODES, mip_heuristic_run_feasibility_jump=False
    )
    return solver.solve(seconds=run.remaining, stop=lambda: run.stopped).values
