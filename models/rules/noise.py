"""Taking a solver's noise out of its values.

The values are those of a matrix's columns, and may go on with variables that it does not use.
"""

import numpy as np

from ...data.fields import Array
from ..solver.matrix import Matrix

ROUNDING = 1e-12  # of a variable's unit; a value this near to a bound or to 0 stands for it
NOISE = 1e-7  # of a variable's unit; above what a solver's tolerances allow


def at_bounds(matrix: Matrix, values: Array) -> Array:
    """Return `values` within the `matrix`'s bounds, and on a bound or 0 if all but there."""
    width = len(matrix.cost)
    columns = values[:width]
    for mark in (np.zeros(width), matrix.lower, matrix.upper):
        columns = np.where(abs(columns - mark) <= ROUNDING * matrix.unit, mark, columns)
    return np.append(np.clip(columns, matrix.lower, matrix.upper), values[width:])


def nearest(matrix: Matrix, values: Array, implied: Array) -> Array:
    """Return the values `implied` by a plan wherever a solver's `values` differ by noise alone.

    Noise goes by the units of the `matrix`. A larger difference is meant: a rule may ask for more
    than the plan needs.
    """
    width = len(matrix.cost)
    columns = values[:width]
    wanted = implied[:width]
    noisy = abs(wanted - columns) <= NOISE * (matrix.unit + abs(columns))
    return at_bounds(matrix, np.append(np.where(noisy, wanted, columns), values[width:]))
