"""Checking a result against its instance."""

import math

from ..core.errors import InvalidSolution
from ..core.result import OPTIMAL_GAP, Result, relative_gap
from .instance import Instance

AGREEMENT = 1e-7  # relative, between a stated figure and the recomputed one


def check(instance: Instance, result: Result) -> float:
    """Return the true objective of a `result` for an `instance`, or raise InvalidSolution.

    A bound cannot be recomputed from a solution, so it is only checked for consistency.
    """
    if result.problem not in ("", instance.problem):
        raise InvalidSolution(f"the result is for {result.problem}, not for {instance.problem}")
    if result.solution is None:
        raise InvalidSolution(f"the result has no solution; its status is {result.status}")
    if result.status not in ("optimal", "feasible"):
        raise InvalidSolution(f"the result has a solution, yet its status is {result.status}")
    value = instance.evaluate(result.solution) + result.change_cost
    if result.objective is None or not math.isclose(value, result.objective, rel_tol=AGREEMENT):
        raise InvalidSolution(f"the objective is {value:.10g}, not {result.objective}")
    gap = math.inf
    if result.bound is not None:
        if result.bound > value * (1 + AGREEMENT):
            raise InvalidSolution(f"the bound {result.bound} exceeds the objective {value}")
        gap = relative_gap(value, result.bound)
        if result.gap is None or abs(gap - result.gap) > AGREEMENT:
            raise InvalidSolution(f"the gap is {gap:.6g}, not {result.gap}")
    if result.status == "optimal" and gap > OPTIMAL_GAP * (1 + AGREEMENT):
        raise InvalidSolution("the result is called optimal, but its bound does not prove that")
    return value
