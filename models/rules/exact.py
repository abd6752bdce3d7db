"""Solving a whole model under its user's rules.

A solution meets the model's rows. Unless the user has loosened ours, its plan also passes the
instance's own check.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.errors import InputError, InvalidSolution
from ...core.host import collector_paused
from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data.fields import Array
from ..exact import close, leave_prices
from ..formulation import Dual, Formulation, ProblemFormulation
from ..rows import forbid, temporary_rows
from ..solver.checker import Checker
from ..solver.conflict import conflict
from ..solver.reading import Compiled, compile_model, compile_rows, require_model, the_objective
from .copying import CopiedRules
from .finding import require_one_model
from .noise import at_bounds, nearest

MARGIN = 2e-7  # rows that hold nonlinear terms are tightened by this share, to hold in truth
MOST_ROUNDS = 100  # of tangents for one choice of the integer variables


class ModelUnderRules(Formulation):
    """Stands between the exact loop and a built model. Its solutions are a Checker's."""

    def __init__(
        self, base: ProblemFormulation, solver: Callable[..., Any], copied: CopiedRules | None
    ) -> None:
        """Prepare to solve.

        Args:
            base: The formulation of the user's own built model, or of a fresh one.
            solver: Opens a solver on a matrix.
            copied: The rules in the fresh model; None for the user's own.
        """
        self.model = base.model
        self.whole = base.whole
        self._base = base
        self._solver = solver
        self._ours = set(copied.ours if copied else base.original.families)
        self._origins = copied.origins if copied else None
        self._counted: set[int] = set()
        self._users_rows = self._rules()  # before any cut or tangent joins them
        self._loosened = copied is not None and copied.loosened
        self._tangents = self.model.component("tangents") if copied else self._own_tangents()

    def evaluate(self, solution: Solution) -> float:
        """Return the objective of a `solution`, whose nonlinear terms `read` has made true."""
        return self._checker.evaluate(solution)

    def solve(self, run: ManagedRun, start: Solution | None) -> bool:
        """Close the `run`'s gap; say whether the plan to `start` from, if any, was of use."""
        with self.opened(run):
            fits = start is None or self._begin_from(start)
            self.close_gap()
            if self.whole:
                leave_prices(self, run)
        return fits

    @contextmanager
    def opened(self, run: ManagedRun) -> Iterator[Checker]:
        """Read the model for a `run`, and yield its checker. The block leaves no value or cut."""
        self._run = run
        model = self.model
        base = self._base
        earlier_tangents = len(self._tangents or ())
        require_model(model, lambda: run.stopped)
        if self._origins is None:
            self._loosened = base.original.is_loosened(model, lambda: run.stopped)
        try:
            self._compile_checker()
            # The new cuts rest on rows that the user may yet change.
            with temporary_rows(model.cuts), self._checker.borrowing():
                yield self._checker
        finally:
            base.forget_cuts()
            if self._origins is None and self._tangents is not None:
                base.original.adopt("tangents", earlier_tangents)

    def close_gap(self) -> None:
        """Run the exact loop on the opened model."""
        run = self._run
        if not close(self, run, self._solver) and self.whole:
            run.prove_infeasible(self._conflict(run))

    def with_tangents(self) -> Compiled:
        """Return the opened model with all its rows. Its columns are the checker's first variables.

        Those that only tangents have move up among them, so ask before there is any solution.
        """
        checker = self._checker
        if not self._tangents:
            return checker.compiled

        def columns(terms: list[Any]) -> list[Any]:
            used = self._counted | set(map(id, terms))
            checker.variables.sort(key=lambda variable: id(variable) not in used)
            return checker.variables[: len(used)]

        objective = the_objective(self.model)
        sign = 1.0 if objective.is_minimizing() else -1.0
        rows = self.model.component_data_objects(pyo.Constraint, active=True)
        run = self._run
        return compile_rows(self.model, objective.expr, sign, rows, columns, lambda: run.stopped)

    def _conflict(self, run: ManagedRun) -> str:
        """Name rows that cannot all hold, as the user wrote them."""
        compiled = compile_model(self.model, lambda: run.stopped)
        origins = self._origins or {}
        rows = [origins.get(id(row), row) for row in compiled.constraints]
        return conflict(compiled.matrix, rows, run)

    def plan(self, solution: Solution) -> Solution:
        """Load a `solution`'s values into the model, and return it in the problem's terms."""
        self._checker.load(solution)
        return self._base.plan()

    def users_variables(self) -> Sequence[Any]:
        """Return the variables that the rows or the objective use, and that are not ours."""
        return [v for v in self._checker.compiled.variables if not self._owns(v)]

    def prices(self, dual: Dual) -> dict[str, Any]:
        rules: dict[str, float] = {}
        for row, origin in self._users_rows:
            price = dual(row.parent_component().name, row.index())
            if origin.has_ub():
                price = -price
            rules[origin.name] = rules.get(origin.name, 0.0) + price
        return self._base.prices(dual) | {"rules": rules}

    def rule_names(self) -> list[str]:
        """Return the names of the user's rows."""
        return [origin.name for _, origin in self._users_rows]

    def _rules(self) -> list[tuple[Any, Any]]:
        """Return each of the user's rows as this model has it, and as the user wrote it."""
        if self._origins is not None:
            return [(row, self._origins[id(row)]) for row in self.model.rules.values()]
        rows = self._base.original.added_rows(self.model)
        return [(row, row) for row in rows]

    def _own_tangents(self) -> Any:
        """Return our tangents in the user's model, if it has any. Refuse a misuse of our names."""
        model = self.model
        original = self._base.original
        for name in ("tangents", "cuts"):
            ours = original.rows_named(name)
            if ours is not None and model.component(name) is not ours:
                raise InputError(f"model.{name} is deleted or replaced; leave it to the solver")
        for name in self._base.reserved:
            if name not in self._ours and model.component(name) is not None:
                raise InputError(f"model.{name} has a name that this problem uses; choose another")
        return original.rows_named("tangents")

    def _owns(self, variable: Any) -> bool:
        return variable.parent_component().name in self._ours

    def load(self, solution: Solution) -> None:
        self._checker.load(solution)

    def read(self) -> Solution | None:
        """Return the first reading of the variables' values that passes the checks."""
        return next(self.checked_readings(), None)

    def checked_readings(self) -> Iterator[Solution]:
        """Yield each reading that passes the checks. After the last, the values are as before."""
        raw = self._checker.snapshot()
        for values in self._readings(raw["values"]):
            self._checker.load({"values": values})
            if (found := self._checked()) is not None:
                yield found
        self._checker.load(raw)

    def _readings(self, raw: Array) -> Iterator[Array]:
        """Yield the values without a solver's noise; with it; and with the best sizes for them."""
        checker = self._checker
        base = self._base
        matrix = checker.compiled.matrix
        bounded = at_bounds(matrix, raw)
        checker.load({"values": bounded})
        base.load_if_valid(base.plan())
        yield nearest(matrix, bounded, checker.snapshot()["values"])
        yield bounded
        checker.load({"values": bounded})
        if (resized := base.read()) is not None:
            base.load_if_valid(resized)
            yield checker.snapshot()["values"]

    def _checked(self) -> Solution | None:
        """Make the nonlinear terms true, and return the values if the checks accept them."""
        if self._base.cycles() or not self._base.set_true_values(self._counted):
            return None
        found = self._checker.snapshot()
        try:
            self.evaluate(found)
            if not self._loosened:
                self._base.instance.evaluate(self._base.plan())
        except InvalidSolution:
            return None
        return found

    def refine(self) -> bool:
        """Cut off cycles. Add tangents, and follow them down with the whole numbers held.

        Values that only the checks reject are solved for again, and cut off if the instance can.
        """
        base = self._base
        raw = self._checker.snapshot()
        cycles = base.cycles()
        for cycle in cycles:
            forbid(self.model.cuts, cycle)
        refined = base.add_tangents(self._counted)
        if cycles:
            return True
        if refined or self.read() is None:
            self._checker.load(raw)
            if not refined and not self._loosened:
                refined = base.refine()
            self._complete([v for v in self._checker.variables if v.is_integer()])
        return refined

    def _compile_checker(self) -> None:
        """The check leaves out the tangents, since it sees the true values in their place."""
        tangents = self._tangents
        if tangents is not None and not tangents.active:
            raise InputError("model.tangents define the nonlinear terms; leave them active")
        ours = list((tangents or {}).values())
        if tangents is not None and self._origins is None:
            ours = self._base.original.our_rows("tangents")
        active = [row for row in ours if row.active]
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
        require_one_model(self.model, self._checker.compiled.variables)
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
        run = self._run
        values = {id(variable): variable.value or 0 for variable in held}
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
