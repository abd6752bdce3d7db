"""A model from `models.build` as `relax` reads it.

Its tangents understate the truth. So its matrix gives the bounds, but a solution is valued as
`solve(model=...)` values it: with the true nonlinear terms, by the instance and the user's rules.
docs/relax.md has the arguments.
"""

import dataclasses
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..core.errors import InputError, InvalidSolution
from ..core.files import plain
from ..core.managed import ManagedRun
from ..core.result import Result, Solution, with_tables
from ..data.instance import Instance
from ..data.view import SLACK
from ..data.wording import sheets, terms_in_words
from ..lagrangean.loop import Vector
from ..models.continuous import solve_continuous
from ..models.formulation import formulation_of
from ..models.rules.exact import ModelUnderRules
from ..models.solver.checker import violation
from ..models.solver.domains import nearest_allowed
from ..models.solver.highs import Outcome
from ..models.solver.narrowing import implied_bounds
from ..models.solver.reading import Contradiction
from ..models.solver.remote import open_solver
from .relax_plain import PlainModel, model_tables
from .schedule import is_past
from .start import obstacle

TANGENTS_UNTIL = 0.15  # the share of the time limit after which the LP gets no more tangents
FIRST_PLAN_UNTIL = 0.35  # and after which no plan is sought for the caps
FIRST_PLAN_NODES = 500


def reader_of(model: Any) -> PlainModel:
    """Return a BuiltModel if the solutions of a `model` stand for plans, and else a PlainModel."""
    for part in model.block_data_objects(active=True):
        if part is not model and _has_tangents(part):
            raise InputError(
                f"{part.name} is a built model, whose tangents only approximate its nonlinear "
                "terms; add your own rows and variables to it, and relax that model itself"
            )
    if _has_tangents(model):
        return BuiltModel(model)
    if formulation_of(model) is not None and _has_whole_choices(model):
        with suppress(InputError):  # our own lists or names are taken for something else
            return BuiltModel(model)
    return PlainModel(model)


def _has_tangents(model: Any) -> bool:
    formulation = formulation_of(model)
    return formulation is not None and formulation.original.rows_named("tangents") is not None


def _has_whole_choices(model: Any) -> bool:
    """Whether all our variables are still there, and the binary ones are still whole numbers."""
    original = formulation_of(model).original
    for name, family in original.families.items():
        if model.component(name) is not family:
            return False
        was_binary = original.domain_of(name) is pyo.Binary
        if was_binary and not all(variable.is_integer() for variable in family.values()):
            return False
    return True


class BuiltModel(PlainModel):
    """One of our problems' models, edited or not. No tangent, cut or value is left in it."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._base = formulation_of(model)
        self._under_rules = ModelUnderRules(self._base, open_solver, None)
        self._tried: set[int] = set()  # the hashes of whole numbers whose plans were offered
        self.finish = self._under_rules.close_gap

    @contextmanager
    def opened(self, run: ManagedRun) -> Iterator[None]:
        self._run = run
        with self._under_rules.opened(run) as self.checker, self._base.temporary_tangents():
            self.compiled = self._under_rules.with_tangents()
            matrix = self.checker.compiled.matrix
            has_fractions = abs(matrix.entries) @ ~matrix.integer > 0
            self._whole_columns = np.flatnonzero(matrix.integer)
            self._whole_part = matrix.part(np.flatnonzero(~has_fractions), self._whole_columns)
            yield

    def prepare(self, relaxed: Collection[int], from_lp: bool) -> None:
        run = self._run
        original = self._base.original
        tangents = original.rows_named("tangents")
        if tangents is None:
            return
        reason = obstacle(self._base.instance, rules=True)
        if reason and not original.is_loosened(self.model, lambda: run.stopped):
            raise Contradiction(reason)

        def prove(outcome: Outcome) -> None:
            if from_lp:
                run.prove(outcome.bound, by_solver=True)

        # A new tangent would tie together the blocks that relaxing the others has set apart.
        if tangents and not any(id(row) in relaxed for row in tangents.values()):
            with run.until(lambda: is_past(run, TANGENTS_UNTIL)):
                solve_continuous(self._base, run, open_solver, prove)
            self.compiled = self._under_rules.with_tangents()
        self._cap(np.flatnonzero([id(row) in relaxed for row in self.compiled.constraints]))

    def offer(self, values: Vector) -> None:
        """Values that break the matrix's rows may yet choose routes that make a plan."""
        run = self._run
        whole = values[self._whole_columns]
        if not self._chooses_a_plan(whole):
            run.offer({"values": values})  # it is rejected, and the run notes why
            return
        cost = self._cost_under_tangents(values)
        key = hash(whole.tobytes())
        if key in self._tried and not cost < run.objective:
            return
        self._tried.add(key)
        unused = [nearest_allowed(v, 0.0) for v in self.checker.variables[len(values) :]]
        given = {"values": np.append(values, unused)}
        self.checker.load(given)
        solutions = list(self._under_rules.checked_readings())
        for solution in solutions:
            run.offer(solution)
        if not solutions and cost < run.objective:
            self.checker.load(given)
            self._under_rules.refine()  # it offers the best values for these whole numbers

    def described(self, result: Result, solution: Solution | None) -> Result:
        instance = self._base.instance
        result = dataclasses.replace(
            result,
            problem=instance.problem,
            instance=instance.name,
            names=instance.names | result.names,
        )
        if solution is not None and result.solution is not None:
            with self.checker.borrowing():
                plan = plain(self._under_rules.plan(solution))
            result = dataclasses.replace(result, solution=plan | result.solution)
            if not _can_be_tabulated(instance, result):
                return with_tables(result, model_tables)
        words = partial(terms_in_words, instance)
        return with_tables(result, partial(_tables, instance), words, partial(sheets, instance))

    def _chooses_a_plan(self, whole: Vector) -> bool:
        """Whether the whole numbers meet the rows that have no other variables."""
        part = self._whole_part
        activity = part.entries @ whole
        noise = SLACK * (abs(part.entries) @ abs(whole))
        holds = (part.row_lower - noise <= activity) & (activity <= part.row_upper + noise)
        return bool(holds.all() and (whole == np.round(whole)).all())

    def _cost_under_tangents(self, values: Vector) -> float:
        """Return the matrix's objective, which is infinite if the values break its rows."""
        matrix, variables, rows, _ = self.compiled
        x = values[: len(variables)]
        if violation(matrix, x, variables, rows, matrix.integer):
            return math.inf
        return float(matrix.cost @ x) + matrix.offset

    def _cap(self, relaxed_rows: Any) -> None:
        """Bound the variables that could make a block unbounded, by the cost of a first plan.

        The caps follow from the model's own objective, whatever that is, and keep every solution
        that is no dearer than the plan.
        """
        matrix = self.compiled.matrix
        box = implied_bounds(matrix, math.inf)
        if box is None:
            return
        priced = abs(matrix.entries[relaxed_rows]).sum(axis=0) > 0
        open_below, open_above = np.isinf(box)
        if not (priced & (open_below | open_above)).any():
            return
        self._seek_first_plan()
        if self._run.solution is None:
            return
        paid = self._run.objective - matrix.offset
        box = implied_bounds(matrix, paid + abs(paid))  # wide, so that no cap binds in the LP
        if box is not None:
            lower = np.where(open_below, box[0], matrix.lower)
            upper = np.where(open_above, box[1], matrix.upper)
            self.compiled = self.compiled._replace(matrix=matrix._replace(lower=lower, upper=upper))

    def _seek_first_plan(self) -> None:
        run = self._run

        def take(values: Vector) -> None:
            if run.solution is None:  # how soon a worker stops must not change the answer
                self.offer(values)

        def stop() -> bool:
            return run.stopped or run.solution is not None or is_past(run, FIRST_PLAN_UNTIL)

        solver = open_solver(self.compiled.matrix, mip_max_nodes=FIRST_PLAN_NODES)
        outcome = solver.solve(seconds=run.remaining, stop=stop, on_values=take)
        if outcome.values is not None:
            take(outcome.values)


def _can_be_tabulated(instance: Instance, result: Result) -> bool:
    """A user who deactivates our rows may leave no plan that the instance can read."""
    try:
        instance.evaluate(result.solution or {})
    except InvalidSolution:
        try:
            _tables(instance, result)
        except InvalidSolution:
            return False
    return True


def _tables(instance: Instance, result: Result) -> dict[str, pd.DataFrame]:
    """The multipliers are by the names of rows, so they are no prices for the instance's tables."""
    return instance.tables(dataclasses.replace(result, multipliers={})) | model_tables(result)
