"""relax(): a proven bound for any linear Pyomo model."""

import dataclasses
from collections.abc import Callable, Iterable
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..core.errors import InputError, listing, unknown
from ..core.host import as_host, insulated
from ..core.managed import ManagedRun
from ..core.progress import Progress
from ..core.result import Result, with_tables
from ..lagrangean.bundle import Bundle
from ..lagrangean.generic.choice import choose_rows
from ..lagrangean.generic.tuned import Course
from ..lagrangean.loop import StepRule, Vector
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


@insulated
def relax(
    model: Any,
    rows: Any = None,
    *,
    step: str | StepRule | None = None,
    repair: Callable[[Any], object] | None = None,
    time_limit: float | None = DEFAULT_SECONDS,
    gap: float = DEFAULT_GAP,
    max_iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    progress: bool = False,
) -> Result:
    """Dualise `rows` of a linear model, solve the blocks that remain, and close the gap.

    `rows` lists constraints, whole or by index; left out, they are chosen. `step` is "bundle",
    "volume", "polyak" or a rule from `flowbound.steps`. `repair(model)` finds the blocks' solution
    in the variables' values, and may change those values into a feasible solution. The model is
    left as it was.
    """
    require_model(model)
    if formulation_of(model) and model.component("tangents") is not None:
        raise InputError(
            "this model only approximates its nonlinear terms by tangents, so its solutions would "
            "be false; use flowbound.solve(instance, model=model), which prices your own rules "
            "in the problem's Lagrangean method"
        )
    if isinstance(step, str) and step not in RULES:
        raise InputError(unknown("step rule", step, RULES))
    rule = RULES[step]() if isinstance(step, str) else step
    if not all(given is None or callable(given) for given in (rule, repair)):
        raise InputError("step and repair must be functions; docs/extending.md shows both")
    named = {} if rows is None else _named(model, rows)
    about = {"problem": "model", "instance": model.name, "method": "relax"}
    try:
        compiled = compile_model(model)
    except Contradiction as error:
        return Result(status="infeasible", reason=str(error), **about)
    checker = Checker(model, compiled)
    run = ManagedRun(
        checker.evaluate,
        sense=compiled.sense,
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

    with checker.borrowing(), run.running(progress):
        if rows is None:
            relaxed, families = choose_rows(compiled)
            named = {id(row): row.name for row in compress(compiled.constraints, relaxed)}
        relaxed = np.array([id(row) in named for row in compiled.constraints], dtype=bool)
        course = Course(compiled, relaxed, run, rule, repair and mend)
        if rows is None:
            run.remark(
                f"The rows chosen for relaxing were {listing(families) or 'none'}: without these "
                f"{len(named):,}, the model has {len(course.prices.blocks):,} block(s)"
            )
        course.solve()
    multipliers = dict.fromkeys(named.values(), 0.0)
    for i, price in course.row_prices().items():
        row = compiled.constraints[i]
        multipliers[named[id(row)]] += price if row.has_ub() else -price
    firsts = [j for block in course.prices.blocks for j in block.columns[:1].tolist()]
    names = {"rows": list(multipliers), "blocks": [compiled.variables[j].name for j in firsts]}
    result = with_tables(run.result(names=names, **about), _tables)
    solution = result.solution and {
        "variables": dict(
            zip((v.name for v in checker.variables), result.solution["values"], strict=False)
        )
    }
    cut_short = result.stop == "converged" and course.cut_short and result.status != "infeasible"
    stop = "time" if cut_short else result.stop
    return dataclasses.replace(
        result, solution=solution, multipliers=multipliers, stop=stop, trace=_signed_trace(result)
    )


def _signed_trace(result: Result) -> list[dict[str, Any]]:
    """Return the trace with the dual's values in the model's own sense."""
    if result.sense == "min":
        return result.trace
    return [row | {"dual": -row["dual"]} if row.get("dual") else row for row in result.trace]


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
