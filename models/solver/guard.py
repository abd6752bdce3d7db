"""When a solver's word counts as a proof, and how to get one when it does not."""

import logging
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ...data.fields import Array
from ...data.view import SLACK
from .highs import Highs, Outcome
from .matrix import Matrix
from .narrowing import (
    hidden_gains,
    least_cost,
    narrowed,
    wide_costs,
    wide_rows,
    without_far_limits,
)

logger = logging.getLogger(__name__)

SEARCH_SHARE = 0.5  # of the time goes to the search for a wide model's first solution
SEARCH_GAP = 0.01  # at which that search stops
ROOM = 2.0  # the relaxation keeps solutions this many times as dear as the best, above the floor
RESCALE = 4.0  # a solution this many times cheaper is worth another relaxation, on its scale


class Solver:
    """Solves a matrix by an `engine`, which is HiGHS unless another is given.

    A model of ordinary range goes to the engine as it is, less any far limits. If the answer
    needs one of those, the model is wide. Of a wide one the engine may suggest
    solutions, but bounds and infeasibility come from its narrowed relaxation, without presolve.
    """

    def __init__(
        self,
        matrix: Matrix,
        *,
        relaxed: bool = False,
        engine: Callable[..., Any] = Highs,
        **options: Any,
    ) -> None:
        """Open a `matrix`, without its integrality if `relaxed`. `options` are the `engine`'s."""
        self._matrix = matrix.relaxed() if relaxed else matrix
        self._engine = engine
        self._options = options
        self._wide_rows = wide_rows(matrix)
        self._unlimited = None if self._wide_rows else without_far_limits(self._matrix)
        self._direct = engine(self._unlimited or self._matrix, **options)

    def set_costs(self, cost: Array) -> None:
        """Replace the objective's coefficients by `cost`."""
        self._matrix = self._matrix._replace(cost=cost)
        self._direct.set_costs(cost)

    def solve(self, **settings: Any) -> Outcome:
        """Solve under the `settings` of `Highs.solve`."""
        if not self._is_wide(settings.get("magnitude", 0.0)):
            began = time.perf_counter()
            outcome: Outcome = self._direct.solve(**settings)
            if self._unlimited is None or not self._needs_limits(outcome):
                return outcome
            spent = time.perf_counter() - began
            settings["seconds"] = max(settings.get("seconds", math.inf) - spent, 0.0)
            self._wide_rows = True
        if self._unlimited is not None:
            self._direct = self._engine(self._matrix, **self._options)
            self._unlimited = None
        logger.debug("the numbers span too much, so the bound comes from a narrowed relaxation")
        return self._solve_wide(**settings)._replace(wide=True)

    def _is_wide(self, magnitude: float) -> bool:
        matrix = self._matrix
        return self._wide_rows or wide_costs(matrix, magnitude) or hidden_gains(matrix, magnitude)

    def _needs_limits(self, outcome: Outcome) -> bool:
        """Whether the answer passes a limit that the engine was not given."""
        true = self._matrix
        given = self._unlimited
        x = outcome.values
        if x is None or given is None:
            return outcome.verdict == "unbounded"
        activity = true.entries @ x
        return bool(
            ((x < true.lower) & np.isinf(given.lower)).any()
            or ((x > true.upper) & np.isinf(given.upper)).any()
            or ((activity < true.row_lower) & np.isinf(given.row_lower)).any()
            or ((activity > true.row_upper) & np.isinf(given.row_upper)).any()
        )

    def _solve_wide(
        self,
        *,
        seconds: float = math.inf,
        gap: float = 0.0,
        start: Array | None = None,
        magnitude: float = 0.0,
        on_bound: Callable[[float], object] = lambda bound: None,
        **watchers: Any,
    ) -> Outcome:
        matrix = self._matrix
        end = time.perf_counter() + seconds
        suggestion = None
        duals = None
        if start is None or not matrix.integer.any():
            first = self._direct.solve(
                seconds=SEARCH_SHARE * seconds, gap=max(gap, SEARCH_GAP), **watchers
            )
            if first.verdict == "unbounded":
                return Outcome("unbounded", None, -math.inf)
            suggestion = first.values
            duals = first.duals
        found = suggestion
        best = start if suggestion is None else suggestion
        floor = least_cost(matrix.cost, matrix.lower, matrix.upper)

        def excess(values: Array | None) -> float:
            value = math.inf if values is None else float(matrix.cost @ values)
            return abs(value - floor) if math.isfinite(floor) else abs(value)

        bound = floor + matrix.offset
        while True:
            scale = excess(best)
            cutoff = math.inf if best is None else float(matrix.cost @ best) + (ROOM - 1) * scale
            outcome = self._solve_below(cutoff, best, end, gap, on_bound, **watchers)
            bound = max(bound, outcome.bound)
            if outcome.values is not None:
                found = outcome.values
                best = outcome.values
            elif outcome.verdict == "optimal" and suggestion is not None and best is suggestion:
                # it was cheaper than any true solution
                found = None
                best = start
                continue
            if outcome.verdict != "optimal" or not 0 < RESCALE * excess(best) < scale:
                break
        if found is not None and not _holds(matrix, found):
            found = self._completed(found, end)
        return Outcome(outcome.verdict, found, bound, duals)

    def _solve_below(
        self,
        cutoff: float,
        start: Array | None,
        end: float,
        gap: float,
        on_bound: Callable[[float], object],
        on_values: Callable[[Array], object] = lambda values: None,
        **watchers: Any,
    ) -> Outcome:
        """Bound the model by the relaxation of its solutions that cost no more than `cutoff`."""
        ceiling = cutoff + self._matrix.offset
        part = narrowed(self._matrix, cutoff)
        outcome = Outcome("infeasible", None, math.inf)
        if part is not None:
            floor = part.matrix.offset
            size = ceiling - floor if math.isfinite(ceiling - floor) else 0.0
            options = self._options | {"presolve": "off"}
            outcome = self._engine(part.matrix._replace(offset=0.0), **options).solve(
                seconds=max(end - time.perf_counter(), 0.0),
                gap=gap * min(1.0, abs(ceiling) / size) if size else gap,
                start=None if start is None else part.inward(start),
                magnitude=size or part.matrix.cost.max(initial=0.0),
                on_values=lambda y: on_values(self._whole(part.outward(y))),
                on_bound=lambda bound: on_bound(min(floor + bound, ceiling)),
                **watchers,
            )
        if part is None or outcome.verdict == "infeasible":
            if start is None:
                return outcome
            # The claim is checked against the start, which lies below the cutoff.
            if _holds(self._matrix, start):
                return Outcome("failed", None, -math.inf)
            return Outcome("optimal", None, ceiling)
        values = None if outcome.values is None else self._whole(part.outward(outcome.values))
        return Outcome(outcome.verdict, values, min(floor + outcome.bound, ceiling))

    def _whole(self, values: Array) -> Array:
        return np.where(self._matrix.integer, np.round(values), values)

    def _completed(self, values: Array, end: float) -> Array:
        """Keep the whole numbers, and find the other values under the model's own rows."""
        matrix = self._matrix
        held = matrix.holding(np.where(matrix.integer, values, np.nan))
        outcome = self._engine(held.relaxed()).solve(seconds=max(end - time.perf_counter(), 0.0))
        return values if outcome.values is None else self._whole(outcome.values)


def _holds(matrix: Matrix, values: Array) -> bool:
    activity = matrix.entries @ values
    noise = SLACK / 2 * (abs(matrix.entries) @ abs(values))
    within = (matrix.lower <= values) & (values <= matrix.upper)
    holds = (matrix.row_lower - noise <= activity) & (activity <= matrix.row_upper + noise)
    return bool(within.all() and holds.all())
