"""A peer's own process. It never imports highspy, which may clash with the peer's libraries."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...core.process import parent
from .substitution import without_defined
from .whole import WholeModel, whole_model

KEPT_SOLUTIONS = 5  # CP-SAT's best may pass a limit by a step of the grid, and fit no true solution
COMPLETING_SECONDS = 2.0
CUTOFF_ROOM = (
    4.0  # how far a cutoff lies above the linear relaxation, and grows if that is too near
)
MOST_CUTOFFS = 8


class Task(NamedTuple):
    """`matrix` has the fields of a Matrix. Each cone wants a * b >= scale * c ** 2.

    It lists the scale and then a, b and c, each as a column, a factor and a constant.
    """

    peer: str
    matrix: tuple[Any, ...]
    cones: list[Any]
    seconds: float
    gap: float
    threads: int


def _scip(task: Task, end: float, send: Callable[..., None]) -> None:
    import pyscipopt

    cost, offset, lower, upper, integer, _, entries, row_lower, row_upper = task.matrix
    model = pyscipopt.Model()
    scale = float(np.median(abs(cost[cost != 0]))) if cost.any() else 1.0
    x = [
        model.addVar(vtype="I" if whole else "C", lb=low, ub=high, obj=c / scale)
        for c, low, high, whole in zip(cost, lower, upper, integer, strict=True)
    ]
    table = entries.tolil()
    for columns, factors, low, high in zip(
        table.rows, table.data, row_lower, row_upper, strict=True
    ):
        total = pyscipopt.quicksum(a * x[j] for j, a in zip(columns, factors, strict=True))
        sides = (float(side) if np.isfinite(side) else None for side in (low, high))
        model.addCons(pyscipopt.scip.ExprCons(total, *sides))
    for times, *terms in task.cones:
        a, b, c = (factor * x[j] + plus for j, factor, plus in terms)
        model.addCons(times * c * c - a * b <= 0)
    model.hideOutput()
    model.setParams({"limits/time": max(end - time.monotonic(), 0.0), "limits/gap": task.gap})
    model.optimizeNogil()  # so that this process notices its parent's end
    if model.getNSols():
        send("values", _rounded([model.getVal(variable) for variable in x], integer))
    if abs(bound := model.getDualbound()) < model.infinity():
        send("bound", bound * scale + offset)


def _cpsat(task: Task, end: float, send: Callable[..., None]) -> None:
    matrix = without_defined(task.matrix)
    for cutoff in _cutoffs(matrix, end):
        whole = whole_model(matrix, cutoff)
        solutions, bound = _search(whole, task, end)
        if solutions or time.monotonic() >= end:
            break
    if not solutions:
        return
    for values in solutions:
        completed = _completed(task.matrix, values)
        if completed is not None:
            send("values", completed)
            break
    if whole.relaxes:
        send("bound", min(bound, cutoff))
    else:
        send("remark", "CP-SAT had to cap a variable that has no limit, so it proves no bound")


def _cutoffs(matrix: tuple[Any, ...], end: float) -> list[float]:
    """Return the costs to search below, in turn. They limit variables that the rows do not."""
    cost, offset, lower, upper, integer, unit, *_ = matrix
    if whole_model(matrix).relaxes:
        return [math.inf]
    relaxed = _linear_optimum(matrix, lower, upper, end - time.monotonic())
    if relaxed is None:
        return [math.inf]
    rounding_up = abs(cost) @ np.where(integer, 1.0, unit)
    room = abs(cost) @ abs(relaxed) + rounding_up
    least = cost @ relaxed + offset
    return [*(least + room * CUTOFF_ROOM**power for power in range(1, MOST_CUTOFFS)), math.inf]


def _search(whole: WholeModel, task: Task, end: float) -> tuple[list[Any], float]:
    """Return CP-SAT's last solutions, the best first, and its bound, in the model's own units."""
    from ortools.sat.python import cp_model

    model: Any = cp_model.CpModel()
    ranges = zip(whole.lower.tolist(), whole.upper.tolist(), strict=True)
    y = [model.new_int_var(low, high, "") for low, high in ranges]
    table = whole.entries.tolil()
    for columns, factors, low, high in zip(
        table.rows, table.data, whole.row_lower.tolist(), whole.row_upper.tolist(), strict=True
    ):
        total = cp_model.LinearExpr.weighted_sum([y[j] for j in columns], factors)
        model.add_linear_constraint(total, low, high)
    model.minimize(cp_model.LinearExpr.weighted_sum(y, whole.cost.tolist()))
    model.proto.objective.offset = whole.offset
    latest: deque[Any] = deque(maxlen=KEPT_SOLUTIONS)

    def keep(callback: Any) -> None:
        latest.appendleft(np.array(list(callback.response_proto.solution)) * whole.step)

    keeper = type("Keeper", (cp_model.CpSolverSolutionCallback,), {"on_solution_callback": keep})
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = task.threads
    solver.parameters.relative_gap_limit = task.gap / 2  # the rest is for the grid
    solver.parameters.max_time_in_seconds = max(end - time.monotonic(), 0.0)
    if solver.solve(model, keeper()) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return [], -math.inf
    return list(latest), solver.best_objective_bound / whole.cost_scale


def _completed(matrix: tuple[Any, ...], values: Any) -> Any:
    """Keep the whole numbers, and find the other values under the true rows; None if none fit."""
    _, _, lower, upper, integer, *_ = matrix
    lower = np.where(integer, values, lower)
    upper = np.where(integer, values, upper)
    completed = _linear_optimum(matrix, lower, upper, COMPLETING_SECONDS)
    return None if completed is None else _rounded(completed, integer)


def _linear_optimum(matrix: tuple[Any, ...], lower: Any, upper: Any, seconds: float) -> Any:
    """Solve the linear relaxation within these limits, by OR-Tools' own simplex."""
    from ortools.linear_solver.python import model_builder_helper as ortools
    from scipy.sparse import csr_matrix

    cost, *_, entries, row_lower, row_upper = matrix
    model = ortools.ModelBuilderHelper()
    model.fill_model_from_sparse_data(lower, upper, cost, row_lower, row_upper, csr_matrix(entries))
    solver = ortools.ModelSolverHelper("glop")
    solver.set_time_limit_in_seconds(max(seconds, 1e-3))
    solver.solve(model)
    return solver.variable_values() if solver.has_solution() else None


def _rounded(values: Any, integer: Any) -> Any:
    return np.where(integer, np.round(values), values)


def _serve() -> None:
    task, send = parent()
    {"scip": _scip, "cpsat": _cpsat}[task.peer](task, time.monotonic() + task.seconds, send)


if __name__ == "__main__":
    _serve()
