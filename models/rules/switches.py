"""Finds the switches in a user's rows: whole numbers that hold variables of ours at 0.

`flow <= M * on`, `sum(modules) <= M * lit`, `flow <= M * (1 - off)` and
`flow <= 10 * small + 40 * large` are all of this kind, however their terms are arranged.
docs/switches.md has the rows that follow from them.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...data.fields import Array
from ..solver.matrix import Matrix


class Switches(NamedTuple):
    """The state of switch s is `(terms @ x + constant)[s]`, a whole number that is never negative.

    It is 0 if the switch is off. So whatever is at most 1, and is 0 when all that the switch closes
    is 0, is at most the state. For `flow <= M * on`, the state is just `on`.

    Attributes:
        terms: Sparse [switch, column], with 1 or -1 at some of the user's whole numbers.
        constant: By switch.
        closes: Sparse [switch, column], with 1 at each of our columns that is 0 while it is off.
    """

    terms: Any
    constant: Array
    closes: Any


class _State(NamedTuple):
    """One switch's row of `terms`, and its constant."""

    columns: tuple[int, ...]
    signs: tuple[float, ...]
    constant: float


def find_switches(matrix: Matrix, own: int) -> Switches:
    """Return the switches of some rules. Rows that have the same state make one switch.

    Args:
        matrix: The user's rows and bounds. A row may have either side, or both.
        own: The first column of the user's own variables. Ours come before it.
    """
    entries = sparse.csr_array(sparse.vstack([matrix.entries, -matrix.entries], format="csr"))
    entries.eliminate_zeros()
    entries.sort_indices()
    limit = np.append(matrix.row_upper, -matrix.row_lower)
    width = len(matrix.cost)
    is_ours = np.arange(width) < own
    rising = (entries > 0).astype(float)
    falling = (entries < 0).astype(float)
    is_whole = matrix.integer & ~is_ours
    candidates = (
        np.isfinite(limit)
        & (rising @ is_ours > 0)
        & (abs(entries) @ is_whole > 0)
        & (falling @ ~is_whole == 0)
        & (rising @ (is_ours & (matrix.lower < 0)) == 0)
    )
    lower = np.where(is_whole, np.ceil(matrix.lower), matrix.lower)
    lower[:own] = 0.0
    upper = np.floor(matrix.upper)

    closed: dict[_State, set[int]] = {}
    for row in np.flatnonzero(candidates).tolist():
        span = slice(entries.indptr[row], entries.indptr[row + 1])
        columns = entries.indices[span]
        factors = entries.data[span]
        # Whole numbers that take up the row's room count only if the others do not suffice.
        for switching in (factors < 0, is_whole[columns]):
            signs = -np.sign(factors[switching])
            off = np.where(switching & (factors > 0), upper[columns], lower[columns])
            if switching.any() and np.isfinite(off).all() and factors @ off >= limit[row]:
                constant = -float(signs @ off[switching])
                state = _State(tuple(columns[switching].tolist()), tuple(signs.tolist()), constant)
                closed.setdefault(state, set()).update(columns[columns < own].tolist())
                break

    terms = sparse.lil_array((len(closed), width))
    closes = sparse.lil_array((len(closed), width))
    for switch, (state, ours) in enumerate(closed.items()):
        terms[switch, list(state.columns)] = state.signs
        closes[switch, sorted(ours)] = 1.0
    constants = np.array([state.constant for state in closed])
    return Switches(sparse.csr_array(terms), constants, sparse.csr_array(closes))
