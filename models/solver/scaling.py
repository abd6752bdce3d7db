"""Bringing a matrix to numbers near 1, since solvers' tolerances are absolute."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...data.fields import Array
from .matrix import Matrix

NEGLIGIBLE = 1e-11  # a scaled coefficient that cannot move its row by the tolerance
OBJECTIVE_SIZE = 1e4  # what an objective of known magnitude is scaled to
COST_SIZE = 1e2  # what the median cost is scaled to otherwise
LARGEST_COST = 1e14  # scaled; HiGHS takes costs not far above this for infinite


class ScaledRows(NamedTuple):
    """A matrix's rows, each times its `scale`, over variables that are measured in their units."""

    entries: Any
    lower: Array
    upper: Array
    scale: Array


def scaled_rows(matrix: Matrix) -> ScaledRows:
    """Scale each row of a `matrix` by a power of 2, so that its largest coefficient is about 1."""
    entries = matrix.entries.copy()
    height = entries.shape[0]
    row = np.repeat(np.arange(height), np.diff(entries.indptr))
    reach = np.maximum(abs(matrix.lower), abs(matrix.upper)) / matrix.unit
    entries.data *= np.where(reach > 0, matrix.unit, 0.0)[entries.indices]
    largest = np.zeros(height)
    np.maximum.at(largest, row, abs(entries.data))
    scale: Array = np.exp2(-np.floor(np.log2(np.where(largest > 0, largest, 1.0))))
    entries.data *= scale[row]
    tiny = (abs(entries.data) < NEGLIGIBLE) & (entries.data != 0)
    # What a dropped term could have added to its row widens the row, so bounds stay proven.
    slack = np.bincount(row[tiny], abs(entries.data[tiny]) * reach[entries.indices[tiny]], height)
    entries.data[tiny] = 0.0
    entries.eliminate_zeros()
    lower = matrix.row_lower * scale - slack
    upper = matrix.row_upper * scale + slack
    return ScaledRows(entries, lower, upper, scale)


def cost_scale(matrix: Matrix, cost: Array, magnitude: float) -> tuple[Array, float]:
    """Return the scaled costs, and their scale, which is a power of 2.

    Args:
        matrix: Gives the variables' bounds and units.
        cost: The cost of each variable.
        magnitude: About the size of the optimum; 0 if that is unknown.
    """
    cost = np.where((matrix.lower == 0) & (matrix.upper == 0), 0.0, cost * matrix.unit)
    if 0 < abs(magnitude) < math.inf:
        scale = OBJECTIVE_SIZE / abs(magnitude)
    elif cost.any():
        scale = COST_SIZE / float(np.median(abs(cost[cost != 0])))
    else:
        scale = 1.0
    # Capping a cost relaxes the model if its variable cannot be negative. Others must fit.
    uncapped = abs(cost[(cost < 0) | (matrix.lower < 0)]).max(initial=0.0)
    if uncapped:
        scale = min(scale, LARGEST_COST / 2 / uncapped)
    scale = 2.0 ** round(math.log2(scale))
    return np.minimum(cost * scale, LARGEST_COST), scale
