"""relax(): a proven bound for any linear Pyomo model."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..core.errors import InputError, unknown
from ..core.host import as_host, insulated
from ..core.managed import ManagedRun
from ..core.progress import Progress
from ..core.result import Result, with_tables
from ..lagrangean.bundle import Bundle
from ..lagrangean.generic import RowPrices
from ..lagrangean.loop import DualLoop, StepRule, Vector
from ..lagrangean.steps import Polyak
from ..lagrangean.volume import Volume
from ..models.formulation import formulation_of
from ..models.solver.checker import Checker
from ..models.solver.reading import Contradiction, compile_model, require_model
from .solve import DEFAULT_GAP, DEFAULT_SECONDS

RULES: dict[str, Callable[[], StepRule]] = {
    "bundle": Bundle,
    "volume": lambda: Volume(0.5, reach=0.5, patience=5),
    "polyak": Polyak,
}
DUAL_SHARE = 0.85  # of the time limit; the rest is kept for the default repair


@insulated
def relax(
    model: Any,
    rows: Any,
    *,
    step: str | StepRule = "bundle",
    repair: Callable[[Any], object] | None = None,
    time_limit: float | None = DEFAULT_SECONDS,
    gap: float = DEFAULT_GAP,
    max_iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    progress: bool = False,
) -> Result:
    """Dualise `rows` of a linear model, and solve the blocks that remain with HiGHS.

    `rows` lists constraints, whole or by index. `step` is "bundle", "volume", "polyak" or a rule
    from `flowbound.steps`. `repair(model)` finds the blocks' solution in the variables' values,
    and may change those values into a feasible solution. The model is left as it was.
    """
    require_model(model)
    if isinstance(step, str) and step not in RULES:
        raise InputError(unknown("step rule", step, RULES))
    rule = RULES[step]() if isinstance(step, str) else step
    if not callable(rule) or not (repair is None or callable(repair)):
        raise InputError("step and repair must be functions; docs/extending.md shows both")
    named, about = (
        _named(model, rows),
        {"problem": "model", "instance": model.name, "method": "relax"},
    )
    try:
        compiled = compile_model(model)
    except Contradiction as error:
        return Result(status="infeasible", reason=str(error), **about)
    checker = Checker(model, compiled)
    if formulation_of(model) and model.component("tangents") is not None:
        raise InputError(
            "this model only approximates its nonlinear terms by tangents, so its solutions would "
            "be false; use flowbound.solve(instance, model=model)"
        )
    run = ManagedRun(
        checker.evaluate,
        sense="min" if compiled.sign > 0 else "max",
        time_limit=time_limit,
        gap=gap,
        max_iterations=max_iterations,
        seed=seed,
        threads=threads,
        callback=callback,
    )

    def mend(values: Vector) -> None:
        checker.load({"values": values})
        assert repair is not None
        with as_host():
            repair(model)
        run.offer(checker.snapshot())

    multipliers, first_columns = dict.fromkeys(named.values(), 0.0), []
    with checker.borrowing(), run.running(progress):
        relaxed = np.array([id(row) in named for row in compiled.constraints], dtype=bool)
        relaxation = RowPrices(compiled, relaxed, run, repair and mend)
        first_columns = [j for block in relaxation.blocks for j in block.columns[:1].tolist()]
        loop = DualLoop(relaxation, rule, np.zeros(len(relaxation.floor)), run)
        with run.until(lambda: repair is None and run.seconds > DUAL_SHARE * run.time_limit):
            best = loop.ascend()
        if repair is None:
            relaxation.solve_the_rest(1.0)
        prices = [] if best is None else (best.multipliers * relaxation.factor).tolist()
        for i, price in zip(relaxation.rows.tolist(), prices, strict=False):
            row = compiled.constraints[i]
            multipliers[named[id(row)]] += price if row.has_ub() else -price
    names = {
        "rows": list(multipliers),
        "blocks": [compiled.variables[j].name for j in first_columns],
    }
    result = with_tables(run.result(names=names, **about), _tables)
    solution = result.solution and {
        "variables": dict(
            zip((v.name for v in checker.variables), result.solution["values"], strict=False)
        )
    }
    cut_short = result.stop == "converged" and not loop.converged and result.status != "infeasible"
    stop = "time" if cut_short else result.stop
    return dataclasses.replace(result, solution=solution, multipliers=multipliers, stop=stop)


def _named(model: Any, rows: Any) -> dict[int, str]:
    """Return the name of each row to relax, by its id."""
    listed = rows if isinstance(rows, Iterable) and not hasattr(rows, "ctype") else [rows]
    named: dict[int, str] = {}
    for entry in listed:
        if (
            getattr(entry, "ctype", None) is not pyo.Constraint
            or entry.model() is not model.model()
        ):
            shown = getattr(entry, "name", entry)
            raise InputError(
                f"rows: {shown!r:.60} is no constraint of this model; give such as model.limit"
            )
        named |= {
            id(row): row.name
            for row in (entry.values() if entry.is_indexed() else [entry])
            if row.active
        }
    if not named:
        raise InputError("rows holds no active constraint; name some to relax")
    return named


def _tables(result: Result) -> dict[str, pd.DataFrame]:
    assert result.solution is not None
    return {
        "variables": pd.Series(result.solution["variables"])
        .rename_axis("variable")
        .to_frame("value"),
        "rows": pd.Series(result.multipliers).rename_axis("row").to_frame("multiplier"),
    }
