"""relax(): a proven bound for any linear Pyomo model."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from itertools import compress, zip_longest
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..core.errors import InputError, listing, unknown
from ..core.host import as_host, insulated
from ..core.managed import ManagedRun
from ..core.progress import Progress
from ..core.provenance import recorded_options
from ..core.record import Record
from ..core.result import Result, Solution
from ..lagrangean.generic.ascent import Request
from ..lagrangean.generic.choice import choose_rows
from ..lagrangean.loop import StepRule, Vector
from ..lagrangean.options import LoopOptions, StartMultipliers, Step
from ..lagrangean.users_rule import chosen_rule
from ..models.solver.checker import fixed_variables
from ..models.solver.domains import nearest_allowed, open_end_remark
from ..models.solver.reading import Contradiction, Stopped, require_components, the_objective
from .relax_built import reader_of
from .relax_plain import PlainModel
from .relax_schedule import RelaxSchedule
from .solve import DEFAULT_GAP, DEFAULT_SECONDS


@insulated
def relax(
    model: Any,
    rows: Any = None,
    *,
    step: Step = None,
    multipliers: StartMultipliers = None,
    record: bool = False,
    options: Mapping[str, Any] | None = None,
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

    The model is left as it was. For one from `flowbound.models.build`, the result is one of its
    instance, with a plan.

    Args:
        model: A linear Pyomo model.
        rows: Its constraints to relax, whole or by index. Left out, they are chosen.
        step: "bundle", "volume", "polyak", "deflected", a rule from `flowbound.steps` or one of
            your own. Left out, it is the one that suits the blocks.
        multipliers: Where the dual starts: by name as a result has them, in that order, or one
            number for all. Left out, they are the LP's duals.
        record: Whether the result gets the multipliers of each iteration as a table.
        options: Any of those three, as `solve` takes them.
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
    given = _options({"step": step, "multipliers": multipliers, "record": record}, options)
    if repair is not None and not callable(repair):
        raise InputError("step and repair must be functions; docs/relax.md shows both")
    rule = chosen_rule(given["step"], copy_rule=False) if "step" in given else None
    # The rule is kept apart, since it sees the rows scaled.
    loop_options = LoopOptions(None, given.get("multipliers"), given.get("record", False))
    named = None if rows is None else _named(model, rows)
    reader = reader_of(model)
    call = _RelaxCall(reader, named, rule, loop_options, repair)
    recorded = recorded_options(given)
    run = ManagedRun(
        reader.evaluate,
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
    if loop_options.record and run.record is None:
        run.record = Record([])  # the run ended before its dual loop was made
    return call.result(run, recorded)


def _options(keywords: dict[str, Any], options: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the options that are given, as `keywords` or in `options`."""
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options is {options!r:.60}; give a dictionary")
    given = {name: value for name, value in keywords.items() if _is_given(value)}
    for name, value in (options or {}).items():
        if name not in keywords:
            raise InputError(f"relax: {unknown('option', name, keywords)}")
        if name in given:
            raise InputError(f"{name} is given both as a keyword and in options; keep one")
        if _is_given(value):
            given[name] = value
    return given


def _is_given(option: Any) -> bool:
    return option is not None and option is not False


class _RelaxCall:
    """One model, from its reading to its result."""

    def __init__(
        self,
        reader: PlainModel,
        named: dict[int, Any] | None,
        rule: StepRule | None,
        options: LoopOptions,
        repair: Callable[[Any], object] | None,
    ) -> None:
        """`named` has each row to relax, by its id; with None they are chosen."""
        self._reader = reader
        self._named = named
        self._rule = rule
        self._options = options
        self._repair = repair
        self._schedule: RelaxSchedule | None = None

    def solve(self, run: ManagedRun) -> None:
        reader = self._reader
        with reader.opened(run), ExitStack() as stack:
            self._fixed = fixed_variables(reader.model)
            named = self._named
            if named is None:
                chosen, families = choose_rows(reader.compiled, lambda: run.stopped)
                named = {id(row): row for row in compress(reader.compiled.constraints, chosen)}
            reader.prepare(named, from_lp=self._options.multipliers is None)
            repair = None if self._repair is None else self._apply_repair
            request = Request(list(named.values()), self._rule, self._options, reader.offer, repair)
            schedule = RelaxSchedule(reader.compiled, request, run, reader.finish)
            stack.enter_context(schedule.opened())
            self._schedule = schedule
            if self._named is None:
                blocks = schedule.ascent.relaxation.blocks
                run.remark(
                    f"The rows chosen for relaxing were {listing(families) or 'none'}: without "
                    f"these {len(named):,}, the model has {len(blocks):,} block(s)"
                )
            if repair is not None:
                stack.enter_context(reader.checker.borrowing())
            schedule.solve()

    def result(self, run: ManagedRun, options: dict[str, Any]) -> Result:
        """Close the run, and put its solution and multipliers in the model's own names."""
        reader = self._reader
        values = run.solution
        solution = None if values is None else {"variables": self._values_by_name(values, run)}
        result = run.result(
            problem="model", instance=reader.model.name, method="relax", options=options
        )
        result = dataclasses.replace(result, solution=solution, trace=_signed_trace(result))
        if self._schedule is not None:
            result = self._with_dual(result, self._schedule)
        return reader.described(result, values)

    def _with_dual(self, result: Result, schedule: RelaxSchedule) -> Result:
        """Add the multipliers, and the names of the rows and the blocks."""
        multipliers = schedule.ascent.row_multipliers()
        variables = self._reader.compiled.variables
        blocks = schedule.ascent.relaxation.blocks
        firsts = [j for block in blocks for j in block.columns[:1].tolist()]
        names = {"rows": list(multipliers), "blocks": [variables[j].name for j in firsts]}
        if schedule.cut_short and result.stop == "converged" and result.status != "infeasible":
            result = dataclasses.replace(result, stop="time")
        return dataclasses.replace(result, multipliers=multipliers, names=names)

    def _apply_repair(self, values: Vector) -> None:
        reader = self._reader
        reader.checker.load({"values": values})
        assert self._repair is not None
        with as_host():
            self._repair(reader.model)
        reader.offer(reader.checker.snapshot()["values"])

    def _values_by_name(self, solution: Solution, run: ManagedRun) -> dict[str, float]:
        """Return the value of every variable, and remark on any at an open end of its domain."""
        checker = self._reader.checker
        width = len(checker.compiled.variables)
        values = solution["values"][:width].tolist()
        # A variable in no row has no column, and no value unless a repair gave it one.
        repaired = np.nan_to_num(solution["values"][width:]).tolist()
        for variable, value in zip_longest(checker.variables[width:], repaired, fillvalue=0):
            values.append(nearest_allowed(variable, value))
        values += [float(variable.value) for variable in self._fixed]
        variables = checker.variables + self._fixed
        run.remark(open_end_remark(variables, values))
        return {variable.name: value for variable, value in zip(variables, values, strict=True)}


def _signed_trace(result: Result) -> list[dict[str, Any]]:
    """Return the trace with the dual's values in the model's own sense."""
    if result.sense == "min":
        return result.trace
    return [row | {"dual": -row["dual"]} if row.get("dual") else row for row in result.trace]


def _named(model: Any, rows: Any) -> dict[int, Any]:
    """Return each row to relax, by its id."""
    is_component = getattr(rows, "ctype", None) is not None  # an indexed one is iterable too
    listed = rows if isinstance(rows, Iterable) and not is_component else [rows]
    named: dict[int, Any] = {}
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
            id(row): row
            for row in (entry.values() if entry.is_indexed() else [entry])
            if row.active
        }
    if not named:
        raise InputError("rows holds no active constraint; name some to relax")
    return named
