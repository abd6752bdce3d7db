"""A linear model as arrays."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...data.fields import Array

ROUNDING = 1e-13  # of the terms of a bound is given up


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
        """Return some `rows` and `columns`, by position, with no offset."""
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

    def with_rows(self, entries: Any, lower: Array, upper: Array) -> "Matrix":
        """Return the matrix with the further rows `lower` <= `entries` @ x <= `upper`.

        Their entries may leave out the last columns.
        """
        entries = sparse.csr_array(entries, copy=True)
        entries.resize(entries.shape[0], len(self.cost))
        return self._replace(
            entries=sparse.vstack([self.entries, entries], format="csr"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )

    def dual_bound(self, duals: Array) -> float:
        """Return the bound that any `duals` on the rows prove, with no trust in a solver."""
        side = np.where(duals > 0, self.row_lower, self.row_upper)
        duals = np.where(np.isfinite(side), duals, 0.0)
        side = np.where(np.isfinite(side), side, 0.0)
        reduced = self.cost - duals @ self.entries
        at = np.where(reduced > 0, self.lower, np.where(reduced < 0, self.upper, 0.0))
        if not np.isfinite(at).all():
            return -np.inf
        terms = np.append(duals * side, reduced * at)
        sizes = abs(terms).sum() + (abs(duals) @ abs(self.entries) * abs(at))[at != 0].sum()
        return float(terms.sum() - ROUNDING * sizes + self.offset)

    def relaxed(self) -> "Matrix":
        """Return the matrix with fractions allowed."""
        return self._replace(integer=np.zeros_like(self.integer))

    def holding(self, values: Array) -> "Matrix":
        """Return the matrix with the variables held at their `values`, but for those of NaN."""
        return self._replace(lower=np.fmax(self.lower, values), upper=np.fmin(self.upper, values))

    def without(self, values: Array) -> "Matrix":
        """Return the matrix over the variables whose `values` are NaN, with the others put in.

        Rows that are left with no variable are dropped, whether they hold or not.
        """
        free = np.flatnonzero(np.isnan(values))
        held = np.nan_to_num(values)
        taken = self.entries @ held
        rows = np.flatnonzero(np.diff(self.entries[:, free].indptr))
        return self.part(rows, free)._replace(
            offset=self.offset + float((self.cost * held).sum()),
            row_lower=(self.row_lower - taken)[rows],
            row_upper=(self.row_upper - taken)[rows],
        )
