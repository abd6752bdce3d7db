"""Any solver that Pyomo knows, in place of HiGHS."""

import logging
import math
import subprocess
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...data.fields import Array
from .domains import finite_or_none
from .guard import Solver
from .highs import Highs, Outcome
from .matrix import Matrix
from .scaling import cost_scale, scaled_rows

logger = logging.getLogger(__name__)

FOREIGN_MARGIN = 2e-7  # relative; other solvers prune by about half of this
WHAT_TO_GIVE = (
    'give a name such as "glpk" or "appsi_highs", or the object that pyomo.environ.SolverFactory '
    "makes of one; the classes of pyomo.contrib.appsi and pyomo.contrib.solver go by those names"
)


def foreign_solver(solver: Any) -> Callable[..., Any]:
    """Return what opens a Pyomo `solver`, given as an object or by its name, on a matrix."""
    import pyomo.environ as pyo

    name = solver
    if isinstance(solver, str):
        level = logging.root.manager.disable
        logging.disable(max(level, logging.WARNING))  # Pyomo logs a traceback for an unknown name
        try:
            solver = pyo.SolverFactory(solver)
        finally:
            logging.disable(level)
    try:
        available = solver.available(exception_flag=False) and callable(solver.solve)
    except (AttributeError, TypeError):
        raise InputError(f"solver is {name!r:.40}; {WHAT_TO_GIVE}") from None
    if not available:
        raise InputError(
            f"the solver {name!r:.40} is not installed, or Pyomo knows none of that name"
        )
    logger.debug("solving with %s in place of HiGHS, as the caller asks", name)
    return partial(Solver, engine=partial(_Foreign, solver))


class _Foreign:
    """The solver sees the same scaled matrix as HiGHS would, and none of the user's names."""

    def __init__(self, solver: Any, matrix: Matrix, **_: Any) -> None:
        self._solver = solver
        self._matrix = matrix
        self._integer = matrix.integer

    def solve(self, *, seconds: float = math.inf, magnitude: float = 0.0, **_: Any) -> Outcome:
        matrix = self._matrix
        if not matrix.entries.nnz:
            return Highs(matrix).solve()
        deadline = time.perf_counter() + seconds
        cost, scale = cost_scale(matrix, matrix.cost, magnitude)
        model = self._model(cost)
        limit = {"timelimit": max(1, int(seconds))} if math.isfinite(seconds) else {}
        try:
            results = self._solver.solve(model, load_solutions=False, **limit)
        except subprocess.TimeoutExpired:
            return Outcome("stopped", None, -math.inf)
        ending = str(results.solver.termination_condition)
        if ending == "infeasibleOrUnbounded":
            return self._infeasible_or_unbounded(deadline - time.perf_counter())
        if ending in ("infeasible", "unbounded"):
            return Outcome("infeasible" if ending == "infeasible" else "unbounded", None, -math.inf)
        values = None
        if len(results.solution):
            results.solver.status = "ok"  # or Pyomo refuses an incumbent found before a limit
            model.solutions.load_from(results)
            found = np.array([x.value or 0.0 for x in model.x.values()]) * matrix.unit
            values = np.where(self._integer, np.round(found), found)
        if ending != "optimal":
            return Outcome("stopped", values, -math.inf)
        bound = results.problem.lower_bound
        if not isinstance(bound, int | float):
            return Outcome("optimal", values, -math.inf)
        bound -= FOREIGN_MARGIN * abs(bound)
        return Outcome("optimal", values, bound / scale + matrix.offset)

    def _infeasible_or_unbounded(self, seconds: float) -> Outcome:
        """Tell the two apart by solving without costs, since nothing is then unbounded."""
        matrix = self._matrix
        if not matrix.cost.any():
            return Outcome("infeasible", None, -math.inf)
        free_of_cost = matrix._replace(cost=np.zeros(len(matrix.cost)))
        outcome = _Foreign(self._solver, free_of_cost).solve(seconds=seconds)
        return Outcome(outcome.verdict if outcome.values is None else "unbounded", None, -math.inf)

    def _model(self, cost: Array) -> Any:
        import pyomo.environ as pyo

        matrix = self._matrix
        model = pyo.ConcreteModel()
        x = pyo.Var(range(len(cost)))
        model.x = x
        bounds = zip(matrix.lower / matrix.unit, matrix.upper / matrix.unit, strict=True)
        for j, (low, high) in enumerate(bounds):
            x[j].domain = pyo.Integers if self._integer[j] else pyo.Reals
            x[j].bounds = finite_or_none(low), finite_or_none(high)
        model.objective = pyo.Objective(
            expr=pyo.quicksum(c * x[j] for j, c in enumerate(cost.tolist()))
        )
        scaled = scaled_rows(matrix)
        model.rows = pyo.ConstraintList()
        table = scaled.entries.tolil()
        rows = zip(table.rows, table.data, scaled.lower, scaled.upper, strict=True)
        for columns, factors, low, high in rows:
            body = pyo.quicksum(a * x[j] for j, a in zip(columns, factors, strict=True))
            model.rows.add(
                (finite_or_none(low), body if columns else 0 * x[0], finite_or_none(high))
            )
        return model
