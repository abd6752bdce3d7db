"""relax(): a proven bound for any linear Pyomo model."""

import dataclasses
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import partial
from itertools import compress, zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..core.errors import InputError, listing, unknown
from ..core.host import as_host, insulated
from ..core.managed import ManagedRun
from ..core.progress import Progress
from ..core.result import Result, Solution, with_tables
from ..lagrangean.generic.choice import choose_rows
from ..lagrangean.loop import StepRule, Vector
from ..lagrangean.steps.bundle import Bundle
from ..lagrangean.steps.subgradient import Polyak
from ..lagrangean.steps.volume import Volume
from ..models.formulation import formulation_of
from ..models.solver.checker import Checker, fixed_variables
from ..models.solver.domains import nearest_allowed, open_end_remark
from ..models.solver.reading import (
    Contradiction,
    Stopped,
    compile_model,
    require_components,
    require_model,
    the_objective,
)
from .relax_schedule import RelaxSchedule
from .solve import DEFAULT_GAP, DEFAULT_SECONDS

STEP_RULES: dict[str, Callable[[], StepRule]] = {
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

    The model is left as it was.

    Args:
        model: A linear Pyomo model.
        rows: Its constraints to relax, whole or by index. Left out, they are chosen.
        step: "bundle", "volume", "polyak", a rule from `flowbound.steps` or one of your own. Left
            out, it is the one that suits the blocks.
        repair: `repair(model)` finds the blocks' solution in the variables' values, and may change
            those values into a feasible solution. It takes the place of the searches.
        time_limit: In seconds, with the reading of the model; None for no limit.
        gap: The run ends once the proven relative gap is this small.
        max_iterations: Of the dual. With a limit, the result does not depend on the machine.
        seed: Of the searches' random choices.
        threads: How many may work at once; None for all cores.
        callback: Gets the progress at each improvement, and ends the run by returning True.
        progress: Whether to show the progress in the terminal.
    """
    require_components(model)
    if formulation_of(model) and model.component("tangents") is not None:
        raise InputError(
            "this model only approximates its nonlinear terms by tangents, so its solutions would "
            "be false; use flowbound.solve(instance, model=model), which prices your own rules "
            "in the problem's Lagrangean method"
        )
    if isinstance(step, str) and step not in STEP_RULES:
        raise InputError(unknown("step rule", step, STEP_RULES))
    rule = STEP_RULES[step]() if isinstance(step, str) else step
    if not all(given is None or callable(given) for given in (rule, repair)):
        raise InputError("step and repair must be functions; docs/extending.md shows both")
    named = None if rows is None else _named(model, rows)
    call = _RelaxCall(model, named, rule, repair)
    run = ManagedRun(
        call.evaluate,
        sense="min" if the_objective(model).is_minimizing() else "max",
        time_limit=time_limit,
        gap=gap,
        max_iterations=max_iterations,
        seed=seed,
        threads=threads,
        callback=callback,
    )
    with run.running(progress):
        try:
            call.solve(run)
        except Contradiction as error:
            run.prove_infeasible(str(error))
        except Stopped:
            run.remark("The run ended while the model was still being read")
    return call.result(run)


class _RelaxCall:
    """One model, from its reading to its result."""

    def __init__(
        self,
        model: Any,
        named: dict[int, str] | None,
        rule: StepRule | None,
        repair: Callable[[Any], object] | None,
    ) -> None:
        """`named` has the name of each row to relax, by its id; with None they are chosen."""
        self._model = model
        self._choosing = named is None
        self._named = named or {}
        self._rule = rule
        self._repair = repair
        self._schedule: RelaxSchedule | None = None

    def evaluate(self, solution: Solution) -> float:
        return self._checker.evaluate(solution)

    def solve(self, run: ManagedRun) -> None:
        def stop() -> bool:
            return run.stopped

        require_model(self._model, stop)
        compiled = compile_model(self._model, stop)
        self._checker = Checker(self._model, compiled)
        self._fixed = fixed_variables(self._model)
        if self._choosing:
            chosen, families = choose_rows(compiled, stop)
            self._named = {id(row): row.name for row in compress(compiled.constraints, chosen)}
        relaxed = np.array([id(row) in self._named for row in compiled.constraints], dtype=bool)
        repair = None if self._repair is None else partial(self._apply_repair, run)
        self._schedule = RelaxSchedule(compiled, relaxed, run, self._rule, repair)
        if self._choosing:
            blocks = self._schedule.ascent.relaxation.blocks
            run.remark(
                f"The rows chosen for relaxing were {listing(families) or 'none'}: without these "
                f"{len(self._named):,}, the model has {len(blocks):,} block(s)"
            )
        with nullcontext() if repair is None else self._checker.borrowing():
            self._schedule.solve()

    def result(self, run: ManagedRun) -> Result:
        """Close the run, and put its solution and multipliers in the model's own names."""
        about = {"problem": "model", "instance": self._model.name, "method": "relax"}
        schedule = self._schedule
        if schedule is None:
            return run.result(**about)
        solution = None
        if run.solution is not None:
            solution = {"variables": self._values_by_name(run.solution, run)}
        multipliers = self._multipliers(schedule)
        variables = self._checker.variables
        firsts = [
            j for block in schedule.ascent.relaxation.blocks for j in block.columns[:1].tolist()
        ]
        names = {"rows": list(multipliers), "blocks": [variables[j].name for j in firsts]}
        result = with_tables(run.result(names=names, **about), _tables)
        if schedule.cut_short and result.stop == "converged" and result.status != "infeasible":
            result = dataclasses.replace(result, stop="time")
        return dataclasses.replace(
            result, solution=solution, multipliers=multipliers, trace=_signed_trace(result)
        )

    def _apply_repair(self, run: ManagedRun, values: Vector) -> None:
        self._checker.load({"values": values})
        assert self._repair is not None
        with as_host():
            self._repair(self._model)
        run.offer(self._checker.snapshot())

    def _values_by_name(self, solution: Solution, run: ManagedRun) -> dict[str, float]:
        """Return the value of every variable, and remark on any at an open end of its domain."""
        width = len(self._checker.compiled.variables)
        values = solution["values"][:width].tolist()
        # A variable in no row has no column, and no value unless a repair gave it one.
        repaired = np.nan_to_num(solution["values"][width:]).tolist()
        for variable, value in zip_longest(self._checker.variables[width:], repaired, fillvalue=0):
            values.append(nearest_allowed(variable, value))
        values += [float(variable.value) for variable in self._fixed]
        variables = self._checker.variables + self._fixed
        run.remark(open_end_remark(variables, values))
        return {variable.name: value for variable, value in zip(variables, values, strict=True)}

    def _multipliers(self, schedule: RelaxSchedule) -> dict[str, float]:
        multipliers = dict.fromkeys(self._named.values(), 0.0)
        for i, multiplier in schedule.ascent.row_multipliers().items():
            row = self._checker.compiled.constraints[i]
            multipliers[self._named[id(row)]] += multiplier if row.has_ub() else -multiplier
        return multipliers


def _signed_trace(result: Result) -> list[dict[str, Any]]:
    """Return the trace with the dual's values in the model's own sense."""
    if result.sense == "min":
        return result.trace
    return [row | {"dual": -row["dual"]} if row.get("dual") else row for row in result.trace]


def _named(model: Any, rows: Any) -> dict[int, str]:
    """Return the name of each row to relax, by its id."""
    is_component = getattr(rows, "ctype", None) is not None  # an indexed one is iterable too
    listed = rows if isinstance(rows, Iterable) and not is_component else [rows]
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
