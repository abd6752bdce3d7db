"""Solving an edited model: by the tuned method where the edits can be priced, and else exactly."""

import dataclasses
import math
import warnings
from contextlib import suppress
from typing import Any

from ..core.errors import InputError, InputWarning
from ..core.files import plain
from ..core.host import collector_paused
from ..core.managed import ManagedRun
from ..core.progress import Progress
from ..core.result import Result, Sense, Solution
from ..data.problems import problem_of
from ..lagrangean.rules.completion import offer_plan
from ..lagrangean.rules.decomposition import Decomposition
from ..lagrangean.rules.tuned import Tuned
from ..models.formulation import Editable, formulation_of
from ..models.original import Altered
from ..models.rows import building_until
from ..models.rules.changes import Edits, declared_by_user, read_edits
from ..models.rules.exact import Edited
from ..models.rules.loading import load_plan, load_transplant
from ..models.rules.outline import outline_of
from ..models.rules.transplant import Transplant
from ..models.solver.domains import open_end_remark
from ..models.solver.foreign import foreign_solver
from ..models.solver.reading import (
    Contradiction,
    Stopped,
    require_components,
    the_objective,
)
from ..models.solver.remote import open_solver
from ..models.solver.worker import SMALL_MODEL
from ..models.table import formulate, formulations, nonzeros
from . import table
from .auto import SEARCHABLE, SMALL
from .start import Start

RESTRICTED_NODES = 100  # of HiGHS's search in one restricted model
RESTRICTED_SHARE = 0.2  # of the time left, for one restricted model
MOST_ALLOWED = 12_000  # binary variables in a restricted model
MOST_TO_BUILD = 3_000_000  # nonzeros of the whole model, beyond which a part is too slow to build
RESTRICTED_PATIENCE = 6  # restricted models without a better plan
STEPS_BETWEEN = 20  # of the tuned method, between two restricted models
LEAST_SECONDS = 3e-6  # for each nonzero; no machine builds and reads a model in less
LATE = 0.3  # with no plan after this share of the time limit, HiGHS helps


class EditedTask:
    """`method` is the one that is run in the end."""

    def __init__(self, start: Start, method: Any, model: Any, solver: Any, announce: bool) -> None:
        self._start = start
        self._model = model
        self._instance = start.instance
        require_components(model)
        origin = outline_of(model) or formulation_of(model)
        if origin is None or origin.instance != start.instance:
            raise InputError(
                "the model was not built from this instance; use flowbound.models.build(instance), "
                "or flowbound.relax for a model of your own"
            )
        self._solver = open_solver if solver in (None, "highs") else foreign_solver(solver)
        self.method: str = method if solver is None else "exact"
        self.sense: Sense = "min" if the_objective(model).is_minimizing() else "max"
        self._exact: Edited | None = None
        self._transplant: Transplant | None = None
        self._edits: Edits | None = None
        self._direct: Any = None
        if self.method != "exact":
            self._decompose = table.decomposition(start.instance, announce)
            self._direct = table.before_pricing(start.instance, announce)

    def evaluate(self, solution: Solution) -> float:
        checker = self._exact or self._edits
        assert checker is not None
        return checker.evaluate(solution)

    def solve(self, run: ManagedRun) -> None:
        try:
            self._read(run)
            if self.method == "exact":
                self._solve_exactly(run)
            elif self._edits is not None:
                priced = _Priced(self._edits, self._start, run)
                priced.solve(self._decompose, self._direct, self.method == "auto")
        except Contradiction as error:
            run.prove_infeasible(f"{error}; relax it, or free one of its variables")
        except Stopped:
            run.remark("The run ended while the model was still being read or built")

    def described(self, result: Result) -> Result:
        """Load a result's values into the model, and put its solution in the problem's terms."""
        solution = result.solution
        edits = self._edits
        if solution is None:
            return result
        if self._exact is not None:
            plan = self._exact.plan(solution)
            own = self._exact.users_variables()
            if edits is not None and self._transplant is not None:
                load_transplant(self._model, edits, self._transplant)
                own = edits.variables[edits.own :]
        else:
            assert edits is not None
            load_plan(self._model, edits, solution)
            plan = {k: v for k, v in solution.items() if k != "own"}
            own = edits.variables[edits.own :]
        listed = {v.name: v.value for v in (*own, *declared_by_user(self._model))}
        values = {"variables": listed} if listed else {}
        used = [variable for variable in own if variable.value is not None]
        remark = open_end_remark(used, [variable.value for variable in used])
        result = dataclasses.replace(
            result, reason="; ".join(filter(None, [result.reason, remark])) or None
        )
        prices = dict.fromkeys(self._rule_names()) | result.multipliers.get("rules", {})
        return dataclasses.replace(
            result,
            solution=plain(plan | values),
            multipliers=result.multipliers | {"rules": prices},
        )

    def _rule_names(self) -> list[str]:
        """Name the rows that have a price, whether or not this run came to know it."""
        if self._exact is not None:
            return self._exact.rule_names()
        assert self._edits is not None
        return [row.name for row in self._edits.rows]

    def _read(self, run: ManagedRun) -> None:
        """Find the edits, and turn to the exact method if they cannot be priced."""
        if self.method == "exact" and outline_of(self._model) is None:
            return
        try:
            with collector_paused():
                self._edits = read_edits(self._instance, self._model, lambda: run.stopped)
            direct = self._direct is not None and self._edits.checkable
            cause = None if direct else self._edits.unpriced
        except Altered as altered:
            cause = str(altered)
        if cause and self.method != "exact":
            run.remark(f"The method exact took the place of {self.method}, since {cause}")
            self.method = "exact"

    def _solve_exactly(self, run: ManagedRun) -> None:
        base = formulation_of(self._model)
        if self._edits is not None and base is None:
            if not _has_time_to_build(nonzeros(self._instance), run):
                return
            with building_until(lambda: run.stopped):
                base = formulate(self._instance, pruned=False)
            self._transplant = Transplant(self._edits, base)
        self._exact = Edited(base, self._solver, self._transplant)
        if not self._exact.solve(run, self._start.solution):
            _warn_of_start()


class _Priced:
    """The tuned method, with HiGHS on restricted models and, if asked, on the whole one."""

    def __init__(self, edits: Edits, start: Start, run: ManagedRun) -> None:
        self._edits = edits
        self._start = start
        self._run = run
        self._size = nonzeros(edits.instance)
        self._fruitless = 0

    def solve(self, decompose: type[Decomposition], direct: Any, whole: bool) -> None:
        edits = self._edits
        run = self._run
        start = self._start
        start.hand_over(run)
        if start.solution is not None and not offer_plan(edits, start.solution, run):
            run.draft = start.solution
            _warn_of_start()
        if run.solution is None and (obstacle := problem_of(edits.instance).obstacle()):
            return run.prove_infeasible(obstacle)
        if not run.stopped and direct is not None and not direct(edits, run, not edits.unpriced):
            if self._size <= SEARCHABLE and (whole or run.solution is None):
                self._hand_over(None, 1.0)
            return
        if run.stopped:
            return
        tuned = Tuned(edits, decompose(edits.instance, edits.families, run), run)
        try:
            self._combine(tuned, whole and self._size <= SEARCHABLE)
            tuned.settle_prices()
        finally:
            tuned.close()
        if run.solution is None and run.reason is None:
            run.remark(f"The rules that weigh most are {tuned.dearest_rules()}")

    def _combine(self, tuned: Tuned, whole: bool) -> None:
        run = self._run
        working = not self._run.stopped
        timed = run.max_iterations is None

        def needs_help() -> bool:
            return run.solution is None and timed and run.seconds > LATE * run.time_limit

        while (
            working and not (whole and self._size <= SMALL and tuned.settled) and not needs_help()
        ):
            working = tuned.step()
        if whole and self._size <= SMALL:
            self._hand_over(None, 1.0)
        while not run.stopped and (working or self._fruitless < RESTRICTED_PATIENCE):
            if not working or (run.solution is None and self._fruitless < RESTRICTED_PATIENCE):
                self._restrict(tuned.decomposition)
            for _ in range(STEPS_BETWEEN):
                working = working and tuned.step()
        if (
            whole
            and self._size > SMALL
            and (run.solution is None or (timed and run.time_limit < math.inf))
        ):
            self._hand_over(None, 1.0)

    def _restrict(self, decomposition: Decomposition) -> None:
        """Let HiGHS choose among what was seen, with some blocks free; more, after a failure."""
        run = self._run
        before = self._run.objective
        self._fruitless += 1
        if decomposition.seen is None or self._size > MOST_TO_BUILD:
            return
        allowed = decomposition.seen.copy()
        if run.solution is not None:
            allowed |= decomposition.used(run.solution)
        room = MOST_ALLOWED * self._fruitless / RESTRICTED_PATIENCE - allowed.sum()
        blocks = max(0, int(room // (allowed.size / max(len(allowed), 1) or 1)))
        allowed[run.rng.permutation(len(allowed))[:blocks]] = True
        self._hand_over(allowed, RESTRICTED_SHARE, mip_max_nodes=RESTRICTED_NODES)
        if run.objective < before:
            self._fruitless = 0

    def _hand_over(self, allowed: Any, share: float, **options: int) -> None:
        """Solve a model with the user's rows in it. Only the whole one proves anything."""
        edits = self._edits
        run = self._run
        if run.stopped or (allowed is None and not _has_time_to_build(self._size, run)):
            return
        with collector_paused(), building_until(lambda: run.stopped):
            formulation: Editable = formulations(edits.instance).exact_model(
                edits.instance, allowed
            )
            formulation.whole = allowed is None
            transplant = Transplant(edits, formulation)
        exact = Edited(
            formulation, lambda matrix, **more: open_solver(matrix, **more, **options), transplant
        )
        taken: list[Solution | None] = [None]

        def relay(now: Progress) -> None:
            if side.solution is not None and side.solution is not taken[-1]:
                taken[-1] = side.solution
                plan = exact.plan(side.solution)
                own = [term.value for term in transplant.terms[edits.own :]]
                if not run.offer(plan | {"own": own}):
                    offer_plan(edits, plan, run)
            if now.bound is not None and formulation.whole:
                run.prove(now.bound, by_solver=True)

        seconds = run.remaining * (share if run.max_iterations is None else 1.0)
        side = run.side_run(exact.evaluate, time_limit=seconds, gap=run.target_gap, callback=relay)
        with (
            side.until(lambda: run.stopped),
            suppress(Stopped, *[Contradiction] * (allowed is not None)),
        ):
            exact.solve(side, run.solution or self._start.solution)
        run.step()
        ended = side.result()
        if formulation.whole and ended.status == "infeasible" and run.solution is None:
            run.prove_infeasible(ended.reason or "")


def _has_time_to_build(size: int, run: ManagedRun) -> bool:
    """Say whether a model of so many nonzeros is worth beginning.

    Writing its rows ends with the run, but Pyomo cannot be stopped while it declares variables.
    """
    if size <= SMALL_MODEL or LEAST_SECONDS * size <= run.remaining:
        return True
    run.remark("The whole model takes longer to build than the time that was left; allow more time")
    return False


def _warn_of_start() -> None:
    warnings.warn("the start does not fit the edited model", InputWarning, stacklevel=6)
