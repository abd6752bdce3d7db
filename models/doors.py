"""The ways to solve a matrix: HiGHS here, HiGHS in a worker, or any solver that Pyomo knows."""

import logging
import math
import subprocess
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.result import Solution
from ..core.run import Run
from ..data.fields import Array
from .guard import Solver
from .highs import Highs, Outcome
from .matrix import Matrix
from .scaling import cost_scale, scaled_rows
from .worker import SMALL_MODEL, apart

FOREIGN_MARGIN = 2e-7  # relative; other solvers prune by about half of this
WHAT_TO_GIVE = (
    'give a name such as "glpk" or "appsi_highs", or the object that pyomo.environ.SolverFactory '
    "makes of one; the classes of pyomo.contrib.appsi and pyomo.contrib.solver go by those names"
)


def open_door(matrix: Matrix, **options: Any) -> Any:
    """Return a `Solver`; for a large matrix, one that keeps its time limit by using a worker."""
    return (
        Solver(matrix, **options) if matrix.entries.nnz <= SMALL_MODEL else _Apart(matrix, options)
    )


class _Apart:
    def __init__(self, matrix: Matrix, options: dict[str, Any]) -> None:
        self._matrix, self._options = matrix, options

    def set_costs(self, cost: Array) -> None:
        self._matrix = self._matrix._replace(cost=cost)

    def solve(
        self,
        *,
        seconds: float = math.inf,
        stop: Callable[[], bool] = lambda: False,
        on_values: Callable[[Array], object] = lambda values: None,
        on_bound: Callable[[float], object] = lambda bound: None,
        **settings: Any,
    ) -> Outcome:
        best = Outcome("stopped", None, -math.inf)

        def receive(message: Solution) -> float:
            nonlocal best
            best = best._replace(**message)
            if message.keys() == {"bound"}:
                on_bound(best.bound)
            elif message.keys() == {"values"}:
                on_values(message["values"])
            return math.inf

        run = Run(receive, time_limit=seconds, threads=1)
        with run.until(stop):
            apart(partial(_serve, self._matrix, self._options, settings), run, evaluate=_accepted)
        return best


def _accepted(message: Solution) -> float:
    """Make the worker's Run relay every message, each as an offer better than the last."""
    return float(message.pop("rank"))


def _serve(matrix: Matrix, options: dict[str, Any], settings: dict[str, Any], run: Run) -> None:
    highest = -math.inf

    def send(**message: Any) -> None:
        run.offer(message | {"rank": min(run.objective, 0.0) - 1})

    def prove(bound: float) -> None:
        nonlocal highest
        if bound > highest:
            send(bound=(highest := bound))

    solver = Solver(matrix, **options)
    send(**solver.solve(on_values=lambda x: send(values=x), on_bound=prove, **settings)._asdict())


def foreign_door(solver: Any) -> Callable[..., Any]:
    """Return the door to a Pyomo solver, given as an object or by its name."""
    import pyomo.environ as pyo

    name = solver
    if isinstance(solver, str):
        level = logging.root.manager.disable
        logging.disable(max(level, logging.WARNING))  # Pyomo logs a traceback for an unknown name
        try:
            solver = pyo.SolverFactory(solver)
        finally:
            logging.disable(level)
    if not hasattr(solver, "available") or not hasattr(solver, "solve"):
        raise InputError(f"solver is {name!r:.40}; {WHAT_TO_GIVE}")
    try:
        available = solver.available(exception_flag=False)
    except TypeError:
        raise InputError(f"solver is {name!r:.40}; {WHAT_TO_GIVE}") from None
    if not available:
        raise InputError(
            f"the solver {name!r:.40} is not installed, or Pyomo knows none of that name"
        )
    return partial(Solver, engine=partial(_Foreign, solver))


class _Foreign:
    """The solver sees the same scaled matrix as HiGHS would, and none of the user's names."""

    def __init__(self, solver: Any, matrix: Matrix, **_: Any) -> None:
        self._solver, self._matrix, self._integer = solver, matrix, matrix.integer

    def solve(self, *, seconds: float = math.inf, magnitude: float = 0.0, **_: Any) -> Outcome:
        matrix = self._matrix
        if not matrix.entries.nnz:
            return Highs(matrix).solve()
        cost, scale = cost_scale(matrix, matrix.cost, magnitude)
        model = self._model(cost)
        limit = {"timelimit": max(1, int(seconds))} if math.isfinite(seconds) else {}
        try:
            results = self._solver.solve(model, load_solutions=False, **limit)
        except subprocess.TimeoutExpired:
            return Outcome("stopped", None, -math.inf)
        ending = str(results.solver.termination_condition)
        if ending in ("infeasible", "unbounded"):
            return Outcome("infeasible" if ending == "infeasible" else "unbounded", None, -math.inf)
        values = None
        if len(results.solution):
            results.solver.status = "ok"  # or Pyomo refuses an incumbent found before a limit
            model.solutions.load_from(results)
            found = np.array([x.value or 0.0 for x in model.x.values()]) * matrix.unit
            values = np.where(self._integer, np.round(found), found)
        bound = results.problem.lower_bound if ending == "optimal" else None
        bound = bound - FOREIGN_MARGIN * abs(bound) if isinstance(bound, int | float) else -math.inf
        return Outcome(
            "optimal" if ending == "optimal" else "stopped", values, bound / scale + matrix.offset
        )

    def _model(self, cost: Array) -> Any:
        import pyomo.environ as pyo

        def finite(value: float) -> float | None:
            return float(value) if math.isfinite(value) else None

        matrix, model = self._matrix, pyo.ConcreteModel()
        model.x = x = pyo.Var(range(len(cost)))
        for j, (low, high) in enumerate(
            zip(matrix.lower / matrix.unit, matrix.upper / matrix.unit, strict=True)
        ):
            x[j].domain = pyo.Integers if self._integer[j] else pyo.Reals
            x[j].bounds = finite(low), finite(high)
        model.objective = pyo.Objective(
            expr=pyo.quicksum(c * x[j] for j, c in enumerate(cost.tolist()))
        )
        entries, lower, upper, _ = scaled_rows(matrix)
        model.rows, table = pyo.ConstraintList(), entries.tolil()
        for columns, factors, low, high in zip(table.rows, table.data, lower, upper, strict=True):
            body = pyo.quicksum(a * x[j] for j, a in zip(columns, factors, strict=True))
            model.rows.add((finite(low), body if columns else 0 * x[0], finite(high)))
        return model
