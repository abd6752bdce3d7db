"""Penalties for rows that a search may break on its way: the one ledger, and how it adapts.

A row is `activity <= limit`, and its *excess* is activity - limit. A broken row has the *breach*
excess + grain, and costs its penalty times that. The grain keeps a slight excess from being nearly
free. Penalties rise on the rows that are broken and fall on the others, so that the search stays
near the edge of what is feasible, where the good plans are. The model is the penalty manager of
PyVRP (Wouda, Lan and Kool, 2024), with a penalty for each row.

Penalties only steer a search. They are no part of a plan's cost, and prove no bound.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .compiled import Floats, Ints, kernel, subkernel


class PenaltyParams(NamedTuple):
    """The factors by which one adaptation multiplies a row's penalty. Kernels can read a tuple.

    A contested row is broken for the share -log(holding) / log(broken / holding) of the time.

    Attributes:
        broken: For a row that is broken.
        holding: For every row, when all hold.
        waiting: For a row that holds while another is broken. Nearer to 1 than `holding`, it lets
            many rows come to hold at once.
    """

    broken: float
    holding: float
    waiting: float


class Ledger(NamedTuple):
    """By row, what a move reads and writes. Each annealer has its own `excess` and `penalty`."""

    excess: Floats
    penalty: Floats
    grain: Floats


class PenaltyLimits(NamedTuple):
    """By row: the `least` and the `most` penalty, and the excess that is only rounding."""

    least: Floats
    most: Floats
    tolerance: Floats


class Entries(NamedTuple):
    """The rows, by column.

    A unit of column j adds amount[e] to row[e], for each entry e in first[j]:first[j + 1].
    """

    first: Ints
    row: Ints
    amount: Floats


def new_ledger(penalty: Floats, grain: Floats | float = 0.0) -> Ledger:
    """Return a ledger with no excess, and with copies of each row's first `penalty` and `grain`."""
    count = len(penalty)
    return Ledger(np.zeros(count), np.array(penalty, np.float64), np.full(count, grain, np.float64))


def new_limits(
    least: Floats, most: Floats | float, tolerance: Floats | float = 0.0
) -> PenaltyLimits:
    """Return limits for as many rows as `least` has; `most` and `tolerance` may be one number."""
    count = len(least)
    return PenaltyLimits(
        np.array(least, np.float64),
        np.full(count, most, np.float64),
        np.full(count, tolerance, np.float64),
    )


def new_entries(matrix: sparse.sparray) -> Entries:
    """Return the entries of a sparse `matrix` of rows by columns."""
    by_column = sparse.csc_array(matrix)
    return Entries(
        by_column.indptr.astype(np.int64),
        by_column.indices.astype(np.int64),
        by_column.data.astype(np.float64),
    )


@subkernel
def added_breach(excess: float, amount: float, grain: float) -> float:
    """Return how much a row's breach grows when `amount`, of either sign, joins its `excess`."""
    if amount == 0:
        return 0.0
    if amount <= -excess:  # the row holds afterwards
        return -excess - grain if excess > 0 else 0.0
    return amount if excess > 0 else amount + excess + grain


@subkernel
def adapted(penalty: float, factor: float, least: float, most: float) -> float:
    """Return a `penalty` times a `factor`, kept between `least` and `most`."""
    return min(max(penalty * factor, least), most)


@kernel
def adapt(ledger: Ledger, limits: PenaltyLimits, params: PenaltyParams) -> bool:
    """Adapt the `ledger`'s penalties by `params`, within `limits`; say whether all rows hold."""
    all_hold = True
    for row in range(len(ledger.excess)):
        if ledger.excess[row] > limits.tolerance[row]:
            all_hold = False
    if_holding = params.holding if all_hold else params.waiting
    for row in range(len(ledger.excess)):
        factor = params.broken if ledger.excess[row] > limits.tolerance[row] else if_holding
        ledger.penalty[row] = adapted(
            ledger.penalty[row], factor, limits.least[row], limits.most[row]
        )
    return all_hold
