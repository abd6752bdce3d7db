"""A true relaxation of a model whose numbers span more than a solver can bear.

docs/solving.md has the argument. Every variable gets a finite range and is measured in shares of
it, so that a coefficient is the most that its term can move its row. A term that moves it too
little to be seen is taken out, and the row is widened by all that the term could have added.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...data.fields import Array
from ...data.view import SLACK
from .matrix import Matrix
from .scaling import OBJECTIVE_SIZE, cost_scale

RANGE = 1e6  # between the coefficients of one row; a hundredth of what the tolerance could hide
WIDE = 1e5  # a model that comes this near to the range is not taken at the solver's word
FAINT = 1e-5  # a scaled cost under this is too near a solver's tolerance of 1e-7 on reduced costs
PASSES = 12  # of bound propagation; any number of them is sound
ROUNDING = 1e-13  # of a row's terms is given up to rounding errors


class Narrowed(NamedTuple):
    """The relaxation is `matrix`, over y. The model's variables are origin + span * y."""

    matrix: Matrix
    origin: Array
    span: Array

    def inward(self, values: Array) -> Array:
        """Return the y of the model's `values`."""
        return (values - self.origin) / np.where(self.span != 0, self.span, np.inf)

    def outward(self, values: Array) -> Array:
        """Return the model's values at the y in `values`."""
        return self.origin + self.span * values


def wide_rows(matrix: Matrix) -> bool:
    """Whether a `matrix` has a row of far-apart coefficients, or forces values far above units."""
    entries = matrix.entries
    movable = (matrix.lower != 0) | (matrix.upper != 0)
    size = abs(entries.data) * np.where(movable, matrix.unit, 0.0)[entries.indices]
    row = _row_numbers(entries)
    largest = _largest(row, size, entries.shape[0])
    forced = np.maximum(matrix.row_lower, -matrix.row_upper)
    return bool(
        ((size > 0) & (size * WIDE < largest[row])).any()
        or ((largest > 0) & (forced > WIDE * largest)).any()
        or (np.maximum(matrix.lower, -matrix.upper) > WIDE * matrix.unit).any()
    )


def without_far_limits(matrix: Matrix) -> Matrix | None:
    """Drop a `matrix`'s sides and bounds that lie far beyond their units; None if it has none.

    HiGHS moves a free variable out to such a limit, where rounding swamps the rest of its rows.
    """
    entries = matrix.entries
    size = abs(entries.data) * matrix.unit[entries.indices]
    reach = RANGE * _largest(_row_numbers(entries), size, entries.shape[0])
    far_lower = _far(-matrix.lower, RANGE * matrix.unit)
    far_upper = _far(matrix.upper, RANGE * matrix.unit)
    far_row_lower = _far(-matrix.row_lower, reach)
    far_row_upper = _far(matrix.row_upper, reach)
    if not any(far.any() for far in (far_lower, far_upper, far_row_lower, far_row_upper)):
        return None
    return matrix._replace(
        lower=np.where(far_lower, -np.inf, matrix.lower),
        upper=np.where(far_upper, np.inf, matrix.upper),
        row_lower=np.where(far_row_lower, -np.inf, matrix.row_lower),
        row_upper=np.where(far_row_upper, np.inf, matrix.row_upper),
    )


def _far(limit: Array, most: Array) -> Any:
    return np.isfinite(limit) & (limit > most)


def wide_costs(matrix: Matrix, magnitude: float) -> bool:
    """Whether a `matrix` has a cost far above `magnitude` or, if that is 0, above the median."""
    size = abs(matrix.cost * matrix.unit)[(matrix.cost != 0) & (matrix.lower < matrix.upper)]
    return bool(len(size) and size.max() > WIDE * (abs(magnitude) or np.median(size)))


def hidden_gains(matrix: Matrix, magnitude: float) -> bool:
    """Whether a gain too small for a solver to see could add up over a range in a `matrix`.

    Either the variable's own cost is faint, or it pays to move it very far, so that a faint
    difference between its cost and another's counts. `magnitude` is as in `cost_scale`.
    """
    cost, _ = cost_scale(matrix, matrix.cost, magnitude)
    size = np.where(matrix.lower < matrix.upper, abs(cost), 0.0)
    faint = (size > 0) & (size < FAINT)

    def distant(lower: Array, upper: Array) -> Any:
        return (size > 0) & (np.where(cost < 0, upper, -lower) > RANGE * matrix.unit)

    if not faint.any() and not distant(matrix.lower, matrix.upper).any():
        return False
    if (box := implied_bounds(matrix, np.inf)) is None:
        return False
    lower, upper = box
    if (distant(lower, upper) & np.isfinite(np.where(cost < 0, upper, lower))).any():
        return True
    span = (upper - lower) / matrix.unit
    # On an endless range, what is left of two costs that cancel is rounding and no gain.
    counted = faint & (np.isfinite(span) | (size > ROUNDING * size.max()))
    return bool((size[counted] * span[counted]).sum() > FAINT)


def least_cost(cost: Array, lower: Array, upper: Array) -> float:
    """Return the least `cost` @ x with `lower` <= x <= `upper`."""
    paid = cost != 0
    return float((cost[paid] * np.where(cost > 0, lower, upper)[paid]).sum())


def narrowed(matrix: Matrix, cutoff: float) -> Narrowed | None:
    """Relax the part of a `matrix` where cost @ x <= `cutoff`; None if that is seen to be empty."""
    matrix = _loosened(matrix, SLACK)
    box = implied_bounds(matrix, cutoff, slack=0.0)
    if box is None:
        return None
    lower, upper = box
    width = upper - lower
    boxed = np.isfinite(width)
    integer = matrix.integer & (width <= RANGE)
    # Each variable starts from its cheapest end, so that no cost is negative.
    falling = np.where(matrix.cost != 0, matrix.cost < 0, np.isinf(lower))
    origin = np.where(falling, upper, lower)
    origin = np.where(np.isfinite(origin), origin, 0.0)
    step = np.where(integer, np.sign(width), np.where(boxed, width, 0.0))
    span = np.where(falling, -step, step)
    top = np.where(span != 0, np.where(integer, width, 1.0), 0.0)

    # Terms too small to be seen are taken out, and each row is widened by what they could add.
    entries = matrix.entries
    height = entries.shape[0]
    row = _row_numbers(entries)
    column = entries.indices
    effect = entries.data * span[column]
    largest = _largest(row, abs(effect), height)
    kept = (effect != 0) & (abs(effect) * RANGE >= largest[row])
    ends = np.where(kept, origin[column], [lower[column], upper[column]]) * entries.data
    least = ends.min(axis=0)
    most = ends.max(axis=0)
    error = ROUNDING * np.bincount(row, np.where(np.isfinite(ends), abs(ends), 0).max(0), height)
    scale = np.exp2(-np.floor(np.log2(np.where(largest > 0, largest, 1.0))))
    low = (matrix.row_lower - np.bincount(row, most, height) - error) * scale
    high = (matrix.row_upper - np.bincount(row, least, height) + error) * scale
    data = np.where(kept, effect, 0.0) * scale[row]

    # A side that cannot be met leaves nothing, and one that cannot be broken is dropped.
    lowest = np.bincount(row, np.fmin(data, 0) * top[column], height)
    highest = np.bincount(row, np.fmax(data, 0) * top[column], height)
    if ((low > highest + 1 / RANGE) | (high < lowest - 1 / RANGE)).any():
        return None
    low = np.where(low > lowest, low, -np.inf)
    high = np.where(high < highest, high, np.inf)
    binding = np.flatnonzero((largest > 0) & (np.isfinite(low) | np.isfinite(high)))
    table = sparse.csr_array((data, column, entries.indptr), shape=entries.shape)[binding]
    table.eliminate_zeros()

    cost = matrix.cost * span
    floor = least_cost(matrix.cost, lower, upper)
    if math.isfinite(floor):
        floor -= ROUNDING * float(abs(matrix.cost * origin).sum())
    cost[cost * RANGE * OBJECTIVE_SIZE < min(cutoff - floor, cost.max(initial=0.0))] = 0.0
    relaxation = Matrix(
        cost=cost,
        offset=matrix.offset + floor,
        lower=np.zeros(len(cost)),
        upper=top,
        integer=integer,
        unit=np.ones(len(cost)),
        entries=table,
        row_lower=low[binding],
        row_upper=high[binding],
    )
    return Narrowed(relaxation, origin, span)


def _loosened(matrix: Matrix, slack: float) -> Matrix:
    """Widen the inequalities by a share of their sides, as the check of a solution does."""
    loose = np.where(matrix.row_lower < matrix.row_upper, slack, 0.0)
    return matrix._replace(
        row_lower=matrix.row_lower * (1 - loose * np.sign(matrix.row_lower)),
        row_upper=matrix.row_upper * (1 + loose * np.sign(matrix.row_upper)),
    )


def implied_bounds(
    matrix: Matrix, cutoff: float, slack: float = SLACK
) -> tuple[Array, Array] | None:
    """Tighten each variable's bounds by what the rest of each row leaves it; None if nothing.

    This is the bound propagation of any presolve (Savelsbergh, 1994).

    Args:
        matrix: The model.
        cutoff: The limit on the objective, which counts as a row.
        slack: The share of its side by which each inequality is widened first.
    """
    return Propagation(matrix, cutoff, slack).tighten(matrix.lower, matrix.upper)


class Propagation:
    """`implied_bounds` for many bounds on the same rows. It has the same parameters."""

    def __init__(self, matrix: Matrix, cutoff: float, slack: float = SLACK) -> None:
        matrix = _loosened(matrix, slack)
        objective = sparse.csr_array(matrix.cost[None])
        rows = sparse.vstack([matrix.entries, -matrix.entries, objective])
        limit = np.concatenate([matrix.row_upper, -matrix.row_lower, [cutoff]])
        self._rows = sparse.csr_array(rows)[np.isfinite(limit)]
        self._rows.eliminate_zeros()
        self._row = _row_numbers(self._rows)
        self._limit = limit[np.isfinite(limit)]
        self._integer = matrix.integer

    def tighten(self, lower: Array, upper: Array) -> tuple[Array, Array] | None:
        """Return the bounds `lower` and `upper` with all that follows; None if nothing is left."""
        row = self._row
        column = self._rows.indices
        factor = self._rows.data
        limit = self._limit
        integer = self._integer
        lower = lower.copy()
        upper = upper.copy()
        rising = factor > 0
        for _ in range(PASSES):
            least = factor * np.where(rising, lower[column], upper[column])
            endless = np.isinf(least)
            least[endless] = 0.0
            total = np.bincount(row, least, len(limit))
            size = np.bincount(row, abs(least), len(limit))
            endless_terms = np.bincount(row, endless, len(limit))
            left = (limit - total + ROUNDING * (size + abs(limit)))[row] + least
            implied = np.where(endless_terms[row] > endless, np.inf, left) / factor
            before = lower.copy(), upper.copy()
            np.minimum.at(upper, column[rising], implied[rising])
            np.maximum.at(lower, column[~rising], implied[~rising])
            lower = np.where(integer, np.ceil(lower * (1 - SLACK * np.sign(lower))), lower)
            upper = np.where(integer, np.floor(upper * (1 + SLACK * np.sign(upper))), upper)
            if (lower > upper).any():
                return None
            if np.array_equal(before, (lower, upper)):
                break
        return lower, upper


def _row_numbers(entries: sparse.csr_array) -> np.ndarray:
    return np.repeat(np.arange(entries.shape[0]), np.diff(entries.indptr))


def _largest(row: np.ndarray, size: Array, height: int) -> Array:
    largest = np.zeros(height)
    np.maximum.at(largest, row, size)
    return largest
