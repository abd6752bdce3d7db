"""A peer's own process. It never imports highspy, which may clash with the peer's libraries."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...core.process import parent

FINEST = 1000  # CP-SAT takes continuous variables in steps of one over this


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
    model, scale = pyscipopt.Model(), float(np.median(abs(cost[cost != 0])))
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
    model.optimize()
    if model.getNSols():
        send("values", _rounded([model.getVal(variable) for variable in x], integer))
    if abs(bound := model.getDualbound()) < model.infinity():
        send("bound", bound * scale + offset)


def _cpsat(task: Task, end: float, send: Callable[..., None]) -> None:
    from ortools.linear_solver.python import model_builder_helper as ortools
    from scipy.sparse import csr_matrix

    cost, offset, lower, upper, integer, unit, entries, row_lower, row_upper = task.matrix
    step = np.where(integer, 1.0, np.where(unit > 10, 1.0, 1 / FINEST) / FINEST)
    model, solver = ortools.ModelBuilderHelper(), ortools.ModelSolverHelper("sat")
    scaled = (
        lower / step,
        upper / step,
        cost * step,
        row_lower,
        row_upper,
        csr_matrix(entries * step),
    )
    model.fill_model_from_sparse_data(*scaled)
    for j in range(len(cost)):
        model.set_var_integrality(j, True)
    solver.set_solver_specific_parameters(
        f"num_workers:{task.threads} relative_gap_limit:{task.gap} mip_max_bound:1e8 "
        "mip_max_activity_exponent:60"
    )
    solver.set_time_limit_in_seconds(max(end - time.monotonic(), 0.0))
    solver.solve(model)
    if solver.has_solution():
        send("values", _rounded(solver.variable_values() * step, integer))
        send("bound", solver.best_objective_bound() + offset - abs(cost * step)[~integer].sum())


def _rounded(values: Any, integer: Any) -> Any:
    return np.where(integer, np.round(values), values)


def _serve() -> None:
    task, send = parent()
    {"scip": _scip, "cpsat": _cpsat}[task.peer](task, time.monotonic() + task.seconds, send)


if __name__ == "__main__":
    _serve()
