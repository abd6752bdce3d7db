"""Solving a model that its user has edited. Only its own rows and objective count."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..core.errors import InputError, InputWarning, InvalidSolution
from ..core.files import plain
from ..core.managed import ManagedRun
from ..core.result import Result, Sense, Solution
from ..data.instance import Instance
from .exact import close, leave_prices
from .formulation import Formulation, formulation_of
from .solver.checker import Checker
from .solver.conflict import conflict
from .solver.foreign import foreign_solver
from .solver.reading import Contradiction, collector_paused, compile_model, require_model
from .solver.remote import open_solver

MARGIN = 2e-7  # rows that hold nonlinear terms are tightened by this share, to hold in truth
MOST_ROUNDS = 100  # of tangents for one choice of the integer variables


class Edited(Formulation):
    """Stands between the exact loop and a built model. Its solutions are a Checker's."""

    method = "exact"

    def __init__(self, instance: Instance, model: Any, solver: Any, start: Solution | None) -> None:
        require_model(model)
        base = formulation_of(model)
        if base is None or base.instance != instance:
            raise InputError(
                "the model was not built from this instance; use flowbound.models.build(instance), "
                "or flowbound.relax for a model of your own"
            )
        self.model, self._base, self._start = model, base, start
        self._solver: Callable[..., Any] = (
            open_solver if solver in (None, "highs") else foreign_solver(solver)
        )
        objective = next(model.component_data_objects(pyo.Objective, active=True), None)
        self.sense: Sense = "min" if objective is None or objective.is_minimizing() else "max"
        self._counted: set[int] = set()

    def evaluate(self, solution: Solution) -> float:
        """Return the edited model's objective. `read` has made its nonlinear terms true."""
        return self._checker.evaluate(solution)

    def solve(self, run: ManagedRun) -> None:
        """Close the gap, and leave the best solution's values in the model."""
        self._run, model, base = run, self.model, self._base
        cuts = set(model.cuts)
        try:
            self._compile_checker()
            with self._checker.borrowing():
                if self._start is not None:
                    self._begin_from(self._start)
                if not close(self, run, self._solver):
                    compiled = compile_model(model)
                    run.prove_infeasible(conflict(compiled.matrix, compiled.constraints, run))
                leave_prices(base, run)
        except Contradiction as error:
            run.prove_infeasible(f"{error}; relax it, or free one of its variables")
        finally:
            for index in set(model.cuts) - cuts:  # they rest on rows that the user may yet change
                del model.cuts[index]
            base.forget_cuts()

    def described(self, result: Result) -> Result:
        """Load a result's values into the model, and put its solution in the problem's terms."""
        if result.solution is None:
            return result
        self._checker.load(result.solution)
        added = [v for v in self._checker.variables if not self._base.owns(v)]
        own = {"variables": {v.name: v.value for v in added}} if added else {}
        return dataclasses.replace(result, solution=plain(self._base.plan() | own))

    def load(self, solution: Solution) -> None:
        self._checker.load(solution)

    def read(self) -> Solution | None:
        """Take the values as they are or, failing that, with the best sizes for their routes."""
        raw = self._checker.snapshot()
        for resized in (False, True):
            if resized and (solution := self._base.read()) is not None:
                self._base.load_if_valid(solution)
            if self._base.set_true_values(self._counted):
                found = self._checker.snapshot()
                try:
                    self.evaluate(found)
                    return found
                except InvalidSolution:
                    pass
            self._checker.load(raw)
        return None

    def refine(self) -> bool:
        """Add tangents, and follow them down with the integer variables held where they are."""
        refined = self._base.add_tangents(self._counted)
        if refined:
            self._complete([v for v in self._checker.variables if v.is_integer()])
        return bool(refined)

    def _compile_checker(self) -> None:
        """The check leaves out the tangents, since it sees the true values in their place."""
        tangents = self.model.component("tangents")
        if tangents is not None and not tangents.active:
            raise InputError("model.tangents define the nonlinear terms; leave them active")
        active = [row for row in (tangents or {}).values() if row.active]
        try:
            for row in active:
                row.deactivate()
            with collector_paused():
                self._checker = Checker(
                    self.model, compile_model(self.model), self._base.nonlinear_rows()
                )
        finally:
            for row in active:
                row.activate()
        self._counted = {id(variable) for variable in self._checker.compiled.variables}

    def _begin_from(self, start: Solution) -> None:
        self._base.load(start)
        if (solution := self.read()) is not None:
            self._run.offer(solution)
        self._base.load(start)
        self._complete(
            [v for v in self._checker.variables if v.is_integer() and self._base.owns(v)]
        )
        if self._run.solution is None and not self._run.stopped:
            warnings.warn("the start does not fit the edited model", InputWarning, stacklevel=6)

    def _complete(self, held: list[Any]) -> None:
        """Solve for the other variables until the tangents are exact, and offer the outcome."""
        run, values = self._run, {id(variable): variable.value or 0 for variable in held}
        curved = {id(row) for row in self._base.nonlinear_rows()}
        for _ in range(MOST_ROUNDS):
            if run.stopped:
                return
            compiled = compile_model(self.model)
            matrix = compiled.matrix
            at = np.array([values.get(id(v), np.nan) for v in compiled.variables], dtype=float)
            tight = np.array([id(row) in curved for row in compiled.constraints], dtype=bool)
            upper = matrix.row_upper.copy()
            upper[tight] *= 1 - MARGIN * np.sign(upper[tight])
            part = matrix.holding(at)._replace(row_upper=upper)
            found = self._solver(part).solve(seconds=run.remaining, stop=lambda: run.stopped).values
            if found is None:
                return
            compiled.store(found)
            if not self._base.add_tangents(self._counted):
                break
        if (solution := self.read()) is not None:
            run.offer(solution)
