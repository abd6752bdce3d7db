"""The continuous relaxation: a model with fractions allowed, and with its convex terms made true.

This is the cutting-plane method of Kelley (1960). Each LP relaxes the next, so each gives a bound.
"""

from collections.abc import Callable
from typing import Any

from ..core.result import OPTIMAL_GAP
from ..core.run import Run
from .formulation import ProblemFormulation
from .solver.highs import Outcome, Verdict
from .solver.reading import Contradiction, Stopped, compile_model

MOST_ROUNDS = 100  # only a solver's noise keeps a model from converging in so many


def solve_continuous(
    formulation: ProblemFormulation,
    run: Run,
    solver: Callable[..., Any],
    on_round: Callable[[Outcome], object] = lambda outcome: None,
) -> Verdict:
    """Solve the LP and add tangents, in turns. The verdict is "optimal" once none is missing.

    Args:
        formulation: Its model gains the tangents, and its variables get the LP's values.
        run: Ends the work when it stops.
        solver: Opens a solver on a matrix.
        on_round: Gets the outcome of each LP that was solved to its end.
    """

    def stop() -> bool:
        return run.stopped

    magnitude = 0.0
    for _ in range(MOST_ROUNDS):
        if run.stopped:
            break
        try:
            compiled = compile_model(formulation.model, stop)
        except Contradiction:
            return "infeasible"
        except Stopped:
            break
        matrix = compiled.matrix
        lp = solver(matrix, relaxed=True)
        outcome: Outcome = lp.solve(seconds=run.remaining, magnitude=magnitude, stop=stop)
        if outcome.verdict != "optimal":
            return outcome.verdict
        on_round(outcome)
        if outcome.values is None:
            return "failed"
        compiled.store(outcome.values)
        paid = float(matrix.cost @ outcome.values)
        # With no magnitude, the solver's margin goes by the typical cost, which may be far larger.
        margin = paid + matrix.offset - outcome.bound
        rescale = magnitude == 0 and 0 < OPTIMAL_GAP * abs(paid) < margin
        if not formulation.add_tangents_at_fractions() and not rescale:
            return "optimal"
        magnitude = paid
    return "stopped"
