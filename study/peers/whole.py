"""A relaxation of a linear model in whole numbers alone, which is all that CP-SAT takes.

Merely putting the variables on a grid would cut solutions off, and the bound would be false. Here
each solution, rounded down to the grid, meets every row and costs no more than it did.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

Array = Any  # importing data.fields for its Array would load more than a peer needs

GRID_BITS = 24  # a continuous variable's range has about 2 ** this steps
SUM_BITS = 50  # a row's terms add up to 2 ** this at most, which a float still holds exactly
NOISE = 1e-9  # of a row's terms: room for rounding in floats
CAP = 1e9  # stands in for a limit that a variable lacks
TIGHTENING_ROUNDS = 6


class WholeModel(NamedTuple):
    """Minimise (cost @ y + offset) / cost_scale, where row_lower <= entries @ y <= row_upper.

    The model's own variables are y * step. Unless it `relaxes` that model, its bounds mean nothing.
    """

    cost: Array
    offset: float
    cost_scale: float
    lower: Array
    upper: Array
    step: Array
    entries: Any
    row_lower: Array
    row_upper: Array
    relaxes: bool


def whole_model(matrix: tuple[Any, ...], cutoff: float = np.inf) -> WholeModel:
    """Return the model in whole numbers for `matrix`, which has the fields of a Matrix.

    Solutions that cost more than `cutoff` may be lost, so no bound above that follows from it.
    """
    cost, offset, lower, upper, integer, _, entries, row_lower, row_upper = matrix
    entries = csr_array(entries, dtype=float, copy=True)
    entries.eliminate_zeros()
    rows = csr_array(vstack([entries, -entries, csr_array([cost])]))
    limits = np.concatenate([row_upper, -row_lower, [cutoff - offset]])
    rows = rows[np.flatnonzero(np.isfinite(limits))]
    limits = limits[np.isfinite(limits)]
    for _ in range(TIGHTENING_ROUNDS):
        upper = _tighter_upper(cost, lower, upper, integer, rows, limits)
        lower = -_tighter_upper(-cost, -upper, -lower, integer, -rows, limits)

    largest = np.maximum(abs(lower), abs(upper))
    too_wide = np.where(integer, largest > CAP, np.isinf(largest))
    lower = np.where(too_wide, np.clip(lower, -CAP, CAP), lower)
    upper = np.where(too_wide, np.clip(upper, -CAP, CAP), upper)
    largest = np.maximum(abs(lower), abs(upper))
    step = np.where(integer, 1.0, 1 / _scale_to(GRID_BITS, largest))
    remainder = np.where(integer | (largest == 0), 0.0, 1.0)  # in steps, lost by rounding down
    lower = np.floor(lower / step)
    upper = np.floor(upper / step)
    largest = np.maximum(abs(lower), abs(upper))

    table = _rounded_rows(csr_array(entries * step), largest, remainder)
    objective = _rounded_rows(csr_array([cost * step]), largest, remainder)
    most = 2.0 ** (SUM_BITS + 1)  # no row's terms reach this
    low = np.ceil(row_lower * table.scale - table.below - table.noise)
    high = np.floor(row_upper * table.scale + table.above + table.noise)
    return WholeModel(
        cost=objective.entries.toarray()[0],
        offset=float(offset * objective.scale[0] - objective.above[0]),
        cost_scale=float(objective.scale[0]),
        lower=lower.astype(np.int64),
        upper=upper.astype(np.int64),
        step=step,
        entries=table.entries,
        row_lower=np.clip(low, -most, most).astype(np.int64),
        row_upper=np.clip(high, -most, most).astype(np.int64),
        relaxes=not too_wide.any(),
    )


class _RoundedRows(NamedTuple):
    """At a solution rounded down, each row is at most `below` under its true value times `scale`,
    and at most `above` over it."""

    entries: Any
    scale: Array
    below: Array
    above: Array
    noise: Array


def _rounded_rows(entries: Any, largest: Array, remainder: Array) -> _RoundedRows:
    size = abs(entries) @ np.maximum(largest, 1.0)
    scale = _scale_to(SUM_BITS, size)
    scaled = csr_array(entries * scale[:, None])
    whole = scaled.rint()
    error = abs(scaled - whole) @ largest
    return _RoundedRows(
        entries=whole.astype(np.int64),
        scale=scale,
        below=error + scaled.maximum(0) @ remainder,
        above=error - scaled.minimum(0) @ remainder,
        noise=NOISE * size * scale,
    )


def _scale_to(bits: int, sizes: Array) -> Array:
    """Return the powers of two that bring the sizes just under 2 ** bits. They scale exactly."""
    return np.ldexp(1.0, bits - np.frexp(sizes)[1])


def _tighter_upper(
    cost: Array, lower: Array, upper: Array, integer: Array, rows: Any, limits: Array
) -> Array:
    """Return upper limits that keep an optimum of the model with rows @ x <= limits.

    A row with a positive factor allows a variable only so much. And unless more of it is cheaper,
    none is needed beyond what meets each row with a negative factor, whatever the others are.
    """
    terms = rows.tocoo()
    rising = terms.data > 0
    least = terms.data * np.where(rising, lower[terms.col], upper[terms.col])
    most = terms.data * np.where(rising, upper[terms.col], lower[terms.col])
    limit = limits[terms.row]
    room = NOISE * abs(limit)
    allowed = np.full(len(cost), np.inf)
    left = limit + room + _others_at_most(-least, terms.row)
    np.minimum.at(allowed, terms.col[rising], (left / terms.data)[rising])
    needed = np.where(cost >= 0, lower, np.inf)
    excess = _others_at_most(most, terms.row) - limit
    np.maximum.at(needed, terms.col[~rising], (excess / -terms.data)[~rising])
    needed = np.where(needed == -np.inf, np.inf, needed)  # nothing says where such a variable lies
    allowed = np.where(integer, np.floor(allowed), allowed)
    needed = np.where(integer, np.ceil(needed), needed)
    return np.maximum(lower, np.minimum(upper, np.minimum(allowed, needed)))


def _others_at_most(terms: Array, row: Array) -> Array:
    """For each term, return a little more than the sum of the others in its row."""
    endless = np.isinf(terms)
    finite = np.where(endless, 0.0, terms)
    others = np.bincount(row, finite)[row] - finite
    noise = 1e-13 * np.bincount(row, abs(finite))[row]
    return np.where(np.bincount(row, endless)[row] > endless, np.inf, others + noise)
