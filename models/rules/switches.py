"""Finds the switches in a user's rows: whole numbers that hold variables of ours at 0.

`flow <= M * on`, `sum(modules) <= M * lit`, `flow <= M * (1 - off)` and
`flow <= 10 * small + 40 * large` are all of this kind, however their terms are arranged.
docs/switches.md has the rows that follow from them.
"""

from itertools import pairwise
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


def find_switches(matrix: Matrix, own: int) -> Switches:
    """Return the switches of some rules. Rows that have the same state make one switch.

    Args:
        matrix: The user's rows and bounds. A row may have either side, or both.
        own: The first column of the user's own variables. Ours come before it.
    """
    width = len(matrix.cost)
    is_ours = np.arange(width) < own
    is_whole = matrix.integer & ~is_ours
    entries = sparse.csr_array(sparse.vstack([matrix.entries, -matrix.entries], format="csr"))
    limit = np.append(matrix.row_upper, -matrix.row_lower)
    rising = (entries > 0).astype(float)
    falling = (entries < 0).astype(float)
    may_switch = (
        np.isfinite(limit)
        & (rising @ is_ours > 0)
        & (falling @ ~is_whole == 0)
        & (rising @ (is_ours & (matrix.lower < 0)) == 0)
    )
    entries = entries[np.flatnonzero(may_switch)]
    entries.eliminate_zeros()
    limit = limit[may_switch]
    lower = np.where(is_whole, np.ceil(matrix.lower), matrix.lower)
    lower[is_ours] = 0.0
    upper = np.floor(matrix.upper)

    # A whole number that takes up a row's room switches it only if the others do not suffice.
    row = np.repeat(np.arange(len(limit)), np.diff(entries.indptr))
    column = entries.indices
    has_room = entries @ lower < limit
    switching = (entries.data < 0) | (is_whole[column] & has_room[row])
    off = np.where(switching & (entries.data > 0), upper[column], lower[column])
    is_bounded = np.bincount(row, ~np.isfinite(off), len(limit)) == 0
    off = np.where(is_bounded[row], off, 0.0)
    is_full = np.bincount(row, entries.data * off, len(limit)) >= limit
    signs = np.where(switching, -np.sign(entries.data), 0.0)
    terms = sparse.csr_array((signs, (row, column)), entries.shape)
    terms.eliminate_zeros()
    constant = np.bincount(row, -signs * off, len(limit)).astype(np.float64)
    found = np.flatnonzero(is_bounded & is_full & (np.diff(terms.indptr) > 0))
    ours = sparse.csr_array(entries.multiply(is_ours))
    return _merged(Switches(terms[found], constant[found], ours[found]))


def _merged(by_row: Switches) -> Switches:
    """Make one switch of all that have the same terms, from which the constant follows."""
    terms = by_row.terms
    signed = ((terms.indices + 1) * terms.data).tolist()
    numbers: dict[tuple[float, ...], int] = {}
    switch = np.zeros(len(by_row.constant), np.int64)
    for row, (begin, end) in enumerate(pairwise(terms.indptr.tolist())):
        switch[row] = numbers.setdefault(tuple(signed[begin:end]), len(numbers))
    _, first = np.unique(switch, return_index=True)
    rows = np.arange(len(switch))
    members = sparse.csr_array((np.ones(len(rows)), (switch, rows)), (len(first), len(rows)))
    closes = sparse.csr_array(members @ by_row.closes > 0, dtype=np.float64)
    return Switches(terms[first], by_row.constant[first], closes)
