"""The exact loop: solve the linear model, evaluate the truth, add tangents, and repeat.

This is outer approximation (Duran and Grossmann, 1986). Each model is a relaxation, so its bound
holds, and each round makes it exact at the solutions that it has just given.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.host import collector_paused
from ..core.managed import ManagedRun
from ..data.fields import Array
from .formulation import Formulation
from .rows import forbid
from .solver.guard import RESCALE, Solver
from .solver.highs import Highs, Outcome
from .solver.matrix import Matrix
from .solver.memory import require_memory
from .solver.reading import Compiled, Contradiction, Stopped, compile_model
from .solver.remote import open_solver
from .solver.worker import grace, guarded

logger = logging.getLogger(__name__)

GAP_SHARE = 0.5  # HiGHS gets this share of the target gap, and the tangents' error the rest
REFINED_PER_ROUND = 3  # the last few solutions of a round are those that the next could return
MOST_CUT_OFF = 40  # choices of a wide model; more than these are too many to try one by one
WIDE_MODEL = (
    "The numbers span more than HiGHS can tell apart, so it was given a relaxation without the "
    "smallest terms, which may prove less."
)


def solve_exactly(
    formulate: Callable[[], Formulation],
    run: ManagedRun,
    nonzeros: int,
    infeasible: str | None,
    **options: Any,
) -> None:
    """Build a model and close the gap on it.

    Args:
        formulate: Builds the model. It must pickle, as a large model is built in a worker.
        run: Takes the solutions and bounds.
        nonzeros: An estimate of the model's size.
        infeasible: The words for HiGHS's proof that there is no solution; None if that would prove
            nothing of the instance.
        options: HiGHS's own.
    """
    require_memory(nonzeros)
    guarded(partial(_build_and_close, formulate, infeasible, options), run, nonzeros)


def _build_and_close(
    formulate: Callable[[], Formulation],
    infeasible: str | None,
    options: dict[str, Any],
    run: ManagedRun,
) -> None:
    with collector_paused():
        formulation = formulate()
    feasible = close(formulation, run, Solver if formulation.whole else Highs, **options)
    if infeasible is None:
        return
    if feasible:
        leave_prices(formulation, run)
    elif formulation.whole:
        run.prove_infeasible(infeasible)
    else:
        run.reason = "no solution lies within the candidates; allow more of them"


def close(
    formulation: Formulation, run: ManagedRun, solver: Callable[..., Any] = Solver, **options: Any
) -> bool:
    """Refine and solve until the gap is closed or the run stops; False if the model is infeasible.

    Args:
        formulation: The model.
        run: Takes the solutions and bounds.
        solver: Opens a solver on a matrix.
        options: HiGHS's own.
    """
    return _Rounds(formulation, run, partial(solver, **options)).close()


def leave_prices(formulation: Formulation, run: ManagedRun) -> None:
    """Give the `run` the duals of a `formulation`'s LP relaxation, if it has a moment to spare."""
    if run.solution is None or run.stop not in (None, "gap"):
        return
    seconds = min(run.remaining, grace(run.seconds))
    compiled = compile_model(formulation.model)
    duals = open_solver(compiled.matrix, relaxed=True).solve(seconds=seconds).duals
    if duals is not None:
        of_row: dict[tuple[str, Any], float] = defaultdict(float)
        for row, dual in zip(compiled.constraints, duals.tolist(), strict=True):
            of_row[row.parent_component().name, row.index()] += dual
        run.multipliers = formulation.prices(lambda family, index: of_row[family, index])


class _Rounds:
    """Each round solves the model as it stands.

    Where a wide model's relaxation cannot tell how dear its best choice is, that choice is bounded
    on its own, in which the large terms are constant, and then cut off.
    """

    def __init__(
        self, formulation: Formulation, run: ManagedRun, solver: Callable[..., Any]
    ) -> None:
        self._formulation = formulation
        self._run = run
        self._solver = solver
        self._cut_off: list[float] = []  # the bound of each choice that the model no longer has
        self._gap = GAP_SHARE * run.target_gap  # of the whole objective, its constant included

    def close(self) -> bool:
        formulation = self._formulation
        run = self._run
        wide = False
        if run.solution is not None:
            formulation.load(run.solution)
            formulation.refine()
        while not run.stopped:
            try:
                compiled = compile_model(formulation.model, lambda: run.stopped)
            except Contradiction:
                return False
            except Stopped:
                break
            scaled_for = abs(run.objective - compiled.matrix.offset)
            outcome, seen = self._solve(compiled, self._prove)
            logger.debug(
                "%s with %d nonzeros: %s, bound %g",
                type(formulation).__name__,
                compiled.matrix.entries.nnz,
                outcome.verdict,
                outcome.bound,
            )
            run.step()
            wide |= outcome.wide
            if outcome.verdict == "failed":
                run.remark("The solver failed on this model, so it proves no more")
            if outcome.verdict == "unbounded":
                raise InputError("the model is unbounded; give its variables finite bounds")
            if outcome.verdict == "infeasible" and min(self._cut_off, default=math.inf) == math.inf:
                return False
            if outcome.verdict != "optimal" or run.stopped:
                break
            # A model scaled for an objective far from its optimum may have left the proof short.
            size = abs(run.objective - compiled.matrix.offset)
            rescale = RESCALE * size < scaled_for and formulation.whole
            worth_another_round = (
                self._refine(compiled, seen)
                or rescale
                or self._ask_for_no_gap(compiled.matrix, outcome)
                or self._set_apart(compiled, outcome)
            )
            if not worth_another_round:
                break
        if wide and run.gap > run.target_gap:
            run.remark(WIDE_MODEL)
        return True

    def _solve(
        self, compiled: Compiled, on_bound: Callable[[float], object]
    ) -> tuple[Outcome, list[Array]]:
        """Return the outcome, and the solver's improving solutions."""
        formulation = self._formulation
        run = self._run
        matrix = compiled.matrix
        seen: list[Array] = []

        def take(values: Array) -> None:
            seen.append(values)
            compiled.store(values)
            if (solution := formulation.read()) is not None:
                run.offer(solution)

        start = None
        magnitude = 0.0
        gap = self._gap
        if run.solution is not None:
            formulation.load(run.solution)
            start = compiled.values()
            magnitude = run.objective - matrix.offset
            if abs(run.objective) < abs(magnitude):  # the solver's gap leaves out the constant
                gap *= abs(run.objective / magnitude)
        # With an iteration limit the answer must not depend on the number of threads.
        threads = run.threads if run.max_iterations is None else 1
        outcome: Outcome = self._solver(matrix, threads=threads).solve(
            seconds=run.remaining,
            gap=gap,
            start=start,
            magnitude=magnitude,
            stop=lambda: run.stopped,
            on_values=take,
            on_bound=on_bound,
        )
        if outcome.values is not None and not (seen and (seen[-1] == outcome.values).all()):
            take(outcome.values)
        on_bound(outcome.bound)
        return outcome, seen

    def _prove(self, bound: float) -> None:
        if self._formulation.whole:
            self._run.prove(min([bound, *self._cut_off]), by_solver=True)

    def _ask_for_no_gap(self, matrix: Matrix, outcome: Outcome) -> bool:
        """Say whether the solver stopped short of the run's gap; it will not do so again.

        Its own gap is a share of another figure: the objective less a constant. With none to aim
        for, it goes on until the run stops it.
        """
        if self._gap == 0 or outcome.values is None or not self._formulation.whole:
            return False
        value = float(matrix.cost @ outcome.values) + matrix.offset
        if value - outcome.bound <= self._gap * abs(value):
            return False
        self._gap = 0.0
        return True

    def _refine(self, compiled: Compiled, seen: list[Array]) -> bool:
        refined = False
        for values in seen[-REFINED_PER_ROUND:]:
            compiled.store(values)
            refined |= self._formulation.refine()
        return refined

    def _set_apart(self, compiled: Compiled, outcome: Outcome) -> bool:
        """Bound the solutions that share this one's binary ones, and cut them off."""
        matrix = compiled.matrix
        run = self._run
        if not outcome.wide or outcome.values is None or len(self._cut_off) == MOST_CUT_OFF:
            return False
        ones = matrix.integer & (matrix.lower == 0) & (matrix.upper == 1) & (outcome.values == 1)
        best = run.objective
        if not ones.any() or outcome.bound > best - run.target_gap * abs(best):
            return False
        held = compiled._replace(matrix=matrix.holding(np.where(ones, 1.0, np.nan)))
        part, seen = self._solve(held, lambda bound: None)
        if not self._refine(compiled, seen):
            self._cut_off.append(max(part.bound, outcome.bound))
            forbid(self._formulation.model.cuts, list(compress(compiled.variables, ones)))
        return True
