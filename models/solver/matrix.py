"""A linear model as arrays."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...data.fields import Array


class Matrix(NamedTuple):
    """Minimise cost @ x + offset, where row_lower <= entries @ x <= row_upper.

    `entries` is a scipy CSR array. `unit` is the natural size of each variable.
    """

    cost: Array
    offset: float
    lower: Array
    upper: Array
    integer: NDArray[np.bool_]
    unit: Array
    entries: Any
    row_lower: Array
    row_upper: Array

    def part(self, rows: NDArray[np.int64], columns: Any = slice(None)) -> "Matrix":
        """Return some rows and columns, with no offset."""
        return Matrix(
            cost=self.cost[columns],
            offset=0.0,
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            unit=self.unit[columns],
            entries=self.entries[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
        )

    def holding(self, values: Array) -> "Matrix":
        """Return the matrix with each variable held at its value, unless that is NaN."""
        return self._replace(lower=np.fmax(self.lower, values), upper=np.fmin(self.upper, values))

    def without(self, values: Array) -> "Matrix":
        """Return the matrix over the variables whose value is NaN, with the others put in.

        Rows that are left with no variable are dropped, whether they hold or not.
        """
        free, held = np.flatnonzero(np.isnan(values)), np.nan_to_num(values)
        taken = self.entries @ held
        rows = np.flatnonzero(np.diff(self.entries[:, free].indptr))
        return self.part(rows, free)._replace(
            offset=self.offset + float((self.cost * held).sum()),
            row_lower=(self.row_lower - taken)[rows],
            row_upper=(self.row_upper - taken)[rows],
        )
