"""Recognising the blocks that a kernel can solve, by their rows alone."""

import math
from collections.abc import Iterable
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ...data.fields import Array
from ...data.view import SLACK
from ...models.solver.blocks import Block
from ...models.solver.matrix import Matrix
from .fillings import Fillings
from .knapsacks import Knapsacks

MOST_CELLS = 2_000_000  # of one knapsack's table; a larger one is slower than a search
DECIMALS = 3  # weights with no more than these count as whole
EXACT = 1e-13  # relative; a weight this near to a whole number is one


class _Knapsack(NamedTuple):
    column: Any
    weight: Any
    least: int
    most: int
    cells: int


class Switched(NamedTuple):
    """Items up to their `most`, where they have a `weight`, that share a capacity.

    All are 0 unless the binary column `switch` is 1; with -1 there is none.
    """

    column: Any
    weight: Array
    most: Array
    capacity: float
    switch: int
    whole: bool


class Shapes(NamedTuple):
    """The blocks by their kind. `lone` has the columns that are in no row.

    `switched` has what is known of each knapsack and then of each filling, or None.
    """

    knapsacks: Knapsacks
    fillings: Fillings
    switched: list[Switched | None]
    lone: Any
    others: list[Block]


def shapes(matrix: Matrix, blocks: Iterable[Block]) -> Shapes:
    """Sort the `blocks` of `matrix` by what can solve them, with their switches on."""
    knapsacks = []
    known = []
    fillings = []
    others = []
    lone = np.zeros(0, np.int64)
    for block in blocks:
        if not len(block.rows):
            lone = block.columns
            continue
        part = matrix.part(*block)
        found = _as_switched(part, block.columns)
        if found is None:
            knapsack = _one_row(part, block.columns)
        elif found.whole and found.weight.all():
            knapsack = as_knapsack(found.column, found.weight, -math.inf, found.capacity)
        else:
            knapsack = None
        if knapsack:
            knapsacks.append(knapsack)
            known.append(found)
        elif found:
            fillings.append(found)
        else:
            others.append(block)
    return Shapes(joined(knapsacks), _fillings(fillings), [*known, *fillings], lone, others)


def binary(matrix: Matrix) -> Any:
    """Return which columns of `matrix` can only be 0 or 1."""
    return matrix.integer & (matrix.lower >= 0) & (matrix.upper <= 1)


def whole_step(numbers: Array) -> float:
    """Return the largest short decimal of which all `numbers` are multiples; 0 if none is."""
    for scale in 10.0 ** np.arange(DECIMALS + 1):
        scaled = abs(numbers) * scale
        if (abs(scaled - scaled.round()) <= EXACT * scaled).all() and (scaled < 1e12).all():
            return float(np.gcd.reduce(scaled.round().astype(np.int64)) / scale)
    return 0.0


def _one_row(part: Matrix, column: Any) -> _Knapsack | None:
    if len(part.row_lower) > 1 or not binary(part).all():
        return None
    return as_knapsack(column, part.entries.toarray()[0], part.row_lower[0], part.row_upper[0])


def as_knapsack(column: Any, row: Array, lower: float, upper: float) -> _Knapsack | None:
    """Return lower <= row @ x[column] <= upper, over binaries, in whole weights.

    Returns None if the weights are no short decimals, or the table would be too large.
    """
    if upper == math.inf:  # a covering row is a knapsack of what is left out
        row = -row
        upper = -lower
        lower = -math.inf
    if not row.all() or not (step := whole_step(row)):
        return None
    weight = (row / step).round().astype(np.int64)
    lightest = int(weight[weight < 0].sum())
    heaviest = int(weight[weight > 0].sum())
    noise = SLACK * (heaviest - lightest)  # as much as the check of a solution can allow
    least = math.ceil(min(max(lower / step - noise, lightest), heaviest + 1))
    most = math.floor(max(min(upper / step + noise, heaviest), lightest - 1))
    cells = (len(column) + 1) * (most - lightest + 1)
    return _Knapsack(column, weight, least, most, cells) if cells <= MOST_CELLS else None


class _Capacities(NamedTuple):
    """Rows that read `factor @ items <= side + room * switch`, by the entries of the items.

    `limit` is side + room. `switches` has the position of the switch, or is empty.
    """

    row: Any
    item: Any
    factor: Array
    side: Array
    limit: Array
    switches: Any


def _as_capacities(part: Matrix) -> _Capacities | None:
    """Read each row in that form, with nothing negative, and with one binary switch at most."""
    if (part.row_lower == part.row_upper).any() or part.lower.any():
        return None
    sign = np.where(np.isfinite(part.row_upper), 1.0, -1.0)
    side = sign * np.where(sign > 0, part.row_upper, part.row_lower)
    entries = part.entries.tocoo()
    factor = entries.data * sign[entries.row]
    switches = np.unique(entries.col[factor < 0])
    of_switch = np.isin(entries.col, switches)
    if len(switches) > 1 or (factor[of_switch] > 0).any() or (side < 0).any() or not factor.all():
        return None
    if not (part.integer & (part.upper == 1))[switches].all():
        return None
    room = -np.bincount(entries.row[of_switch], factor[of_switch], len(side))
    of_item = ~of_switch
    return _Capacities(
        entries.row[of_item], entries.col[of_item], factor[of_item], side, side + room, switches
    )


def _as_switched(part: Matrix, column: Any) -> Switched | None:
    """Recognise items that share one row at most; each other row only limits one of them."""
    rows = _as_capacities(part)
    if rows is None:
        return None
    items = np.setdiff1d(np.arange(len(column)), rows.switches)
    shared = np.flatnonzero(np.bincount(rows.row, minlength=len(rows.side)) > 1)
    if not len(items) or len(shared) > 1:
        return None
    switched_off = rows.item[rows.side[rows.row] == 0]
    if len(rows.switches) and not np.isin(items, switched_off).all():
        return None
    whole = bool(len(shared) and part.integer[items].any())
    if whole and not (part.integer & (part.upper == 1))[items].all():
        return None

    most = part.upper.copy()
    np.minimum.at(most, rows.item, rows.limit[rows.row] / rows.factor)
    most = np.where(part.integer, np.floor(most * (1 + SLACK)), most)[items]
    weight = np.zeros(len(column))
    in_shared = np.isin(rows.row, shared)
    weight[rows.item[in_shared]] = rows.factor[in_shared]
    weight = weight[items]
    capacity = float(rows.limit[shared].sum())
    if whole:  # an item that can never be taken is one too heavy to fit
        weight = np.where(most > 0, weight, np.maximum(weight, 2 * capacity + 1))
        most = np.ones(len(items))
    switch = int(column[rows.switches[0]]) if len(rows.switches) else -1
    return Switched(column[items], weight * most, most, capacity, switch, whole)


def _stacked(arrays: Iterable[Any], dtype: type) -> Any:
    return np.concatenate([np.zeros(0, dtype), *arrays]).astype(dtype)


def _starts(parts: list[Any]) -> Any:
    return np.array([0, *accumulate(len(part.column) for part in parts)], np.int64)


def joined(parts: list[_Knapsack]) -> Knapsacks:
    """Return the knapsacks `parts` in the form that their kernels take."""
    return Knapsacks(
        start=_starts(parts),
        column=_stacked((part.column for part in parts), np.int64),
        weight=_stacked((part.weight for part in parts), np.int64),
        least=np.array([part.least for part in parts], np.int64),
        most=np.array([part.most for part in parts], np.int64),
        table=np.zeros(max((part.cells for part in parts), default=0)),
        items=np.zeros(max((len(part.column) for part in parts), default=0), np.int64),
    )


def _fillings(parts: list[Switched]) -> Fillings:
    longest = max((len(part.column) for part in parts), default=0)
    whole = np.array([part.whole for part in parts], bool)
    capacity = np.array([part.capacity for part in parts], np.float64)
    return Fillings(
        start=_starts(parts),
        column=_stacked((part.column for part in parts), np.int64),
        weight=_stacked((part.weight for part in parts), np.float64),
        most=_stacked((part.most for part in parts), np.float64),
        capacity=np.where(whole, capacity * (1 + SLACK), capacity),
        whole=whole,
        profit=np.zeros(longest),
        share=np.zeros(longest),
        orders=np.zeros((2, longest), np.int64),
    )
