"""The exact loop: solve the linear model, evaluate the truth, add tangents, and repeat."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from ..core.errors import InputError
from ..core.run import Run
from ..data.fields import Array
from .doors import open_door
from .formulation import Formulation, uncollected
from .formulations import require_memory
from .highs import Outcome, Solver
from .matrix import Compiled, Contradiction, compile_model
from .worker import grace, guarded

GAP_SHARE = 0.5  # HiGHS gets this share of the target gap, and the tangents' error the rest
REFINED_PER_ROUND = 3  # the last few solutions of a round are those that the next could return


def solve_exactly(
    formulate: Callable[[], Formulation],
    run: Run,
    nonzeros: int,
    infeasible: str | None,
    **options: Any,
) -> None:
    """Build a model and close the gap on it, under HiGHS's `options`.

    `infeasible` words HiGHS's proof that there is no solution; with None it proves nothing.
    """
    require_memory(nonzeros)
    guarded(partial(_build_and_close, formulate, infeasible, options), run, nonzeros)


def _build_and_close(
    formulate: Callable[[], Formulation], infeasible: str | None, options: dict[str, Any], run: Run
) -> None:
    with uncollected():
        formulation = formulate()
    if close(formulation, run, Solver, **options) or infeasible is None:
        if infeasible is not None:
            leave_prices(formulation, run)
        return
    if formulation.whole:
        run.prove_infeasible(infeasible)
    else:
        run.reason = "no solution lies within the candidates; allow more of them"


def close(
    formulation: Formulation, run: Run, door: Callable[..., Any] = Solver, **options: Any
) -> bool:
    """Refine and solve until the gap is closed or the run stops; False if the model is infeasible.

    `door` opens a solver on a matrix, under HiGHS's `options`.
    """
    if run.solution is not None:
        formulation.load(run.solution)
        formulation.refine()
    while not run.stopped:
        scaled_blindly = run.solution is None
        try:
            with uncollected():
                compiled = compile_model(formulation.model)
        except Contradiction:
            return False
        outcome, seen = _round(formulation, compiled, run, partial(door, **options))
        run.step()
        if outcome.verdict == "unbounded":
            raise InputError("the model is unbounded; give its variables finite bounds")
        if outcome.verdict != "optimal":
            return outcome.verdict != "infeasible"
        if run.stopped:
            break
        refined = False
        for values in seen[-REFINED_PER_ROUND:]:
            compiled.store(values)
            refined |= formulation.refine()
        # A model scaled with no idea of its optimum may have left the proof short.
        rescale = scaled_blindly and run.solution is not None and formulation.whole
        if not refined and not rescale:
            break
    return True


def leave_prices(formulation: Formulation, run: Run) -> None:
    """Give the run the duals of the LP relaxation, if it has a moment to spare."""
    if run.solution is None or run._stop() not in (None, "gap"):
        return
    seconds = min(run.remaining, grace(run.seconds))
    with uncollected():
        compiled = compile_model(formulation.model)
    duals = open_door(compiled.matrix, relaxed=True).solve(seconds=seconds).duals
    if duals is not None:
        of_row: dict[int, float] = {}
        for row, dual in zip(compiled.constraints, duals.tolist(), strict=True):
            of_row[id(row)] = of_row.get(id(row), 0.0) + dual
        run.multipliers = formulation.prices(
            lambda family, index: of_row.get(id(family[index]), 0.0) if index in family else 0.0
        )


def _round(
    formulation: Formulation, compiled: Compiled, run: Run, door: Callable[..., Any]
) -> tuple[Outcome, list[Array]]:
    """Solve the model as it stands; return the outcome and HiGHS's improving solutions."""
    seen: list[Array] = []

    def take(values: Array) -> None:
        seen.append(values)
        compiled.store(values)
        if (solution := formulation.read()) is not None:
            run.offer(solution)

    def prove(bound: float) -> None:
        if formulation.whole:
            run.prove(compiled.sign * bound)

    start, magnitude = None, 0.0
    if run.solution is not None:
        formulation.load(run.solution)
        start, magnitude = compiled.values(), compiled.sign * run.objective - compiled.matrix.offset
    # With an iteration limit the answer must not depend on the number of threads.
    threads = run.threads if run.max_iterations is None else 1
    outcome: Outcome = door(compiled.matrix, threads=threads).solve(
        seconds=run.remaining,
        gap=GAP_SHARE * run.target_gap,
        start=start,
        magnitude=magnitude,
        stop=lambda: run.stopped,
        on_values=take,
        on_bound=prove,
    )
    if outcome.values is not None and not (seen and (seen[-1] == outcome.values).all()):
        take(outcome.values)
    if math.isfinite(outcome.bound):
        prove(outcome.bound)
    return outcome, seen
