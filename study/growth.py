"""The largest growth in traffic that still fits: between a plan that exists and a proof."""

import math
from collections.abc import Callable
from typing import Any

from ..core.progress import Progress
from ..core.result import Result
from ..data.instance import Instance
from ..data.problems import problem_of
from ..methods.solve import solve
from .runner import Row

ROUNDING = 1e-6  # of a link's worth: a solver may add this much to it for no reason
MARGIN = 1e-8  # relative: keeps each side of the bracket clear of the checks' slack
MOST_SOLVES = 14
MOST_GROWTH = 1000.0
PRECISION = 1.01  # the search ends once its two sides are this close


def largest_growth(instance: Instance, result: Result, settings: dict[str, Any]) -> Row:
    """Return "fits_up_to", a factor with a checked plan, and "fails_from", one proven to have none.

    For CFA, to fit is to need no more capacity than `instance` has installed. Each solve starts
    from the `result`, and takes the `settings` as its keywords.
    """
    problem = problem_of(problem_of(instance).without_change_cost())
    if (even := problem.least_congestion()) is not None:
        fits, fails = _by_congestion(even, result, settings)
    else:
        fits, fails = _by_bisection(lambda factor: _fits(problem.grown(factor), result, settings))
    known = fails < math.inf
    return {
        "status": "bracketed" if known else "feasible",
        "reason": None if known else "no growth was proven to be too much",
        "fits_up_to": fits,
        "fails_from": fails if known else None,
    }


def negligible(instance: Instance) -> float:
    """Return the cost up to which a purchase is mere rounding, on an `instance`'s smallest link."""
    return ROUNDING * min(filter(None, problem_of(instance).installed_worth()), default=0.0)


def _by_congestion(even: Instance, result: Result, settings: dict[str, Any]) -> tuple[float, float]:
    """Routes with the congestion u carry up to 1 / u times the traffic, and a bound caps that."""
    longer = settings | {"time_limit": settings["time_limit"] * MOST_SOLVES / 2}
    found = solve(even, start=result.solution, **longer)
    fits = (1 - MARGIN) / found.objective if found.objective else MOST_GROWTH
    if (found.objective or 0.0) <= 1 + MARGIN:
        fits = max(fits, 1.0)
    fails = (1 + MARGIN) / found.bound if found.bound else math.inf
    return fits, fails


def _fits(instance: Instance, start: Result, settings: dict[str, Any]) -> bool | None:
    allowed = negligible(instance) if problem_of(instance).buys_capacity else math.inf

    def decided(now: Progress | Result) -> bool | None:
        if now.objective is not None and now.objective <= allowed:
            return True
        return False if (now.bound or 0.0) > allowed else None

    found = solve(instance, start=start, callback=lambda now: decided(now) is not None, **settings)
    return False if found.status == "infeasible" else decided(found)


def _by_bisection(fits: Callable[[float], bool | None]) -> tuple[float, float]:
    """Between the two sides may lie factors that stay undecided; each side closes in on them."""
    low = 1.0
    high = math.inf
    unsure = list[float]()
    for _ in range(MOST_SOLVES):
        unsure = [factor for factor in unsure if low < factor < high]
        sides = [(low, min(unsure, default=high)), (max(unsure, default=low), high)]
        open_sides = (side for side in sides if side[0] < MOST_GROWTH)
        start, end = max(open_sides, key=lambda side: side[1] / side[0], default=(1, 1))
        if end / start <= PRECISION:
            break
        if end < math.inf:
            factor = math.sqrt(start * end)
        else:
            factor = min(max(1.25, start**3), MOST_GROWTH)
        verdict = fits(factor)
        if verdict is None:
            unsure.append(factor)
        elif verdict:
            low = factor
        else:
            high = factor
    return low, high
