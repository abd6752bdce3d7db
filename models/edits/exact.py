"""Solving a model that its user has edited. Only its own rows and objective count."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError, InvalidSolution
from ...core.host import collector_paused
from ...core.managed import ManagedRun
from ...core.result import Solution
from ..exact import close, leave_prices
from ..formulation import Editable, Formulation
from ..rows import forbid
from ..solver.checker import Checker
from ..solver.conflict import conflict
from ..solver.reading import compile_model, require_model
from .transplant import Transplant

MARGIN = 2e-7  # rows that hold nonlinear terms are tightened by this share, to hold in truth
MOST_ROUNDS = 100  # of tangents for one choice of the integer variables


class Edited(Formulation):
    """Stands between the exact loop and a built model. Its solutions are a Checker's."""

    def __init__(
        self, base: Editable, solver: Callable[..., Any], transplant: Transplant | None
    ) -> None:
        """`base` is the formulation of the user's own model, or that of a `transplant`."""
        self.model, self.whole, self._base, self._solver = base.model, base.whole, base, solver
        self._ours = set(transplant.ours if transplant else base.original.families)
        self._origins = transplant.origins if transplant else None
        self._counted: set[int] = set()

    def evaluate(self, solution: Solution) -> float:
        """Return the edited model's objective. `read` has made its nonlinear terms true."""
        return self._checker.evaluate(solution)

    def solve(self, run: ManagedRun, start: Solution | None) -> bool:
        """Close the gap; say whether the start, if there is one, was of use."""
        self._run, model, base, fits = run, self.model, self._base, True
        cuts, tangents = set(model.cuts), len(model.component("tangents") or ())
        require_model(model)
        try:
            self._compile_checker()
            with self._checker.borrowing():
                fits = start is None or self._begin_from(start)
                if not close(self, run, self._solver) and self.whole:
                    compiled = compile_model(model, lambda: run.stopped)
                    rows = [(self._origins or {}).get(id(row), row) for row in compiled.constraints]
                    run.prove_infeasible(conflict(compiled.matrix, rows, run))
                if self.whole:
                    leave_prices(self, run)
        finally:
            for index in set(model.cuts) - cuts:  # they rest on rows that the user may yet change
                del model.cuts[index]
            base.forget_cuts()
            if self._origins is None and model.component("tangents") is not None:
                base.original.adopt("tangents", tangents)
        return fits

    def plan(self, solution: Solution) -> Solution:
        """Load a solution's values into the model, and return it in the problem's terms."""
        self._checker.load(solution)
        return self._base.plan()

    def users_variables(self) -> Sequence[Any]:
        """Return the variables that are not ours."""
        return [v for v in self._checker.variables if not self._owns(v)]

    def prices(self, dual: Callable[[Any, Any], float]) -> dict[str, Any]:
        rules: dict[str, float] = {}
        rows = (
            self.model.rules.values()
            if self._origins is not None
            else self._base.original.added_rows(self.model)
        )
        for row in rows:
            origin = (self._origins or {}).get(id(row), row)
            price = dual(row.parent_component().name, row.index()) * (-1 if origin.has_ub() else 1)
            rules[origin.name] = rules.get(origin.name, 0.0) + price
        return self._base.prices(dual) | {"rules": rules}

    def _owns(self, variable: Any) -> bool:
        return variable.parent_component().name in self._ours

    def load(self, solution: Solution) -> None:
        self._checker.load(solution)

    def read(self) -> Solution | None:
        """Take the values as they are or, failing that, with the best sizes for their routes."""
        raw = self._checker.snapshot()
        for resized in (False, True):
            if resized and (solution := self._base.read()) is not None:
                self._base.load_if_valid(solution)
            if not self._base.cycles() and self._base.set_true_values(self._counted):
                found = self._checker.snapshot()
                try:
                    self.evaluate(found)
                    return found
                except InvalidSolution:
                    pass
            self._checker.load(raw)
        return None

    def refine(self) -> bool:
        """Cut off cycles. Add tangents, and follow them down with the whole numbers held."""
        for cycle in (cycles := self._base.cycles()):
            forbid(self.model.cuts, cycle)
        refined = self._base.add_tangents(self._counted)
        if refined and not cycles:
            self._complete([v for v in self._checker.variables if v.is_integer()])
        return bool(refined or cycles)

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
                    self.model,
                    compile_model(self.model, lambda: self._run.stopped),
                    self._base.nonlinear_rows(),
                )
        finally:
            for row in active:
                row.activate()
        self._counted = {id(variable) for variable in self._checker.compiled.variables}

    def _begin_from(self, start: Solution) -> bool:
        self._base.load(start)
        if (solution := self.read()) is not None:
            self._run.offer(solution)
        self._base.load(start)
        self._complete([v for v in self._checker.variables if v.is_integer() and self._owns(v)])
        return self._run.solution is not None or self._run.stopped

    def _complete(self, held: list[Any]) -> None:
        """Solve for the other variables until the tangents are exact, and offer the outcome."""
        run, values = self._run, {id(variable): variable.value or 0 for variable in held}
        curved = {id(row) for row in self._base.nonlinear_rows()}
        for _ in range(MOST_ROUNDS):
            if run.stopped:
                return
            compiled = compile_model(self.model, lambda: run.stopped)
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
