"""Removing the continuous variables that equations define by whole numbers, such as a link's flow.

On a grid those equations could hold only roughly, which costs CP-SAT most of its search.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

CANCELLED = 1e-13  # a sum this small beside its terms is 0, but for rounding


def without_defined(matrix: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return a model with the same optimum and columns, in which such variables are fixed at 0.

    `matrix` has the fields of a Matrix.
    """
    while (smaller := _substituted(matrix)) is not None:
        matrix = smaller
    return matrix


def _substituted(matrix: tuple[Any, ...]) -> tuple[Any, ...] | None:
    """Put x = mapping @ x + shift for each variable that is an equation's only continuous one."""
    cost, offset, lower, upper, integer, unit, entries, row_lower, row_upper = matrix
    continuous = csr_array(entries * ~integer)
    continuous.eliminate_zeros()
    rows = np.flatnonzero((row_lower == row_upper) & (np.diff(continuous.indptr) == 1))
    if not len(rows):
        return None
    columns, first = np.unique(continuous.indices[continuous.indptr[rows]], return_index=True)
    rows = rows[first]
    factors = continuous.data[continuous.indptr[rows]]
    defined = np.isin(np.arange(len(cost)), columns)
    solved_for = csr_array((1 / factors, (columns, rows)), shape=entries.shape[::-1])
    mapping = csr_array(diags_array(np.where(defined, 0.0, 1.0)) - solved_for @ (entries * integer))
    shift = np.zeros(len(cost))
    shift[columns] = row_lower[rows] / factors

    kept = np.setdiff1d(np.arange(len(row_lower)), rows)
    others = csr_array(entries)[kept]
    moved = others @ shift
    rewritten = _product(others, mapping)
    noise = CANCELLED * (abs(others) @ abs(shift))
    noise[abs(rewritten) @ ~integer > 0] = 0.0  # a continuous variable absorbs it
    room = CANCELLED * abs(shift)
    return (
        _product(csr_array([cost]), mapping).toarray()[0],
        offset + cost @ shift,
        np.where(defined, 0.0, lower),
        np.where(defined, 0.0, upper),
        integer,
        unit,
        csr_array(vstack([rewritten, mapping[columns]])),
        np.concatenate([row_lower[kept] - moved - noise, (lower - shift - room)[columns]]),
        np.concatenate([row_upper[kept] - moved + noise, (upper - shift + room)[columns]]),
    )


def _product(left: Any, right: Any) -> Any:
    product = left @ right
    real = abs(product) > CANCELLED * (abs(left) @ abs(right))
    return csr_array(product * real)
