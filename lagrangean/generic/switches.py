"""Which switched blocks to turn on, given what each costs when it is on.

Where the relaxed rows demand items, the blocks that are on must have room for them in all. That
row follows from the model, and keeping it makes the bound stronger than the blocks' own.
"""

import math
from typing import Any

import numpy as np

from ...data.fields import Array
from ...data.view import SLACK
from ...models.solver.matrix import Matrix
from .knapsacks import LOWER, UPPER, knapsack_flip_costs, solve_knapsacks
from .shapes import MOST_CELLS, Switched, as_knapsack, joined


class Switches:
    """The binary variables that switch whole blocks on.

    Args:
        matrix: The model.
        blocks: What is known of each block that a kernel solves.
        demands: The rows from which the total capacity may be derived.

    Attributes:
        column: Of each switch.
        block: Its place among `blocks`.
        coupled: Whether the total capacity binds the switches together.
    """

    def __init__(self, matrix: Matrix, blocks: list[Switched | None], demands: Any) -> None:
        switched = {b: x for b, x in enumerate(blocks) if x is not None and x.switch >= 0}
        parts = list(switched.values())
        count = len(switched)
        self.block = np.array(list(switched), np.int64)
        self.column = np.array([part.switch for part in parts], np.int64)
        self._of_item = np.full(len(matrix.cost), count)  # past the last, if it has no switch
        weight = np.zeros(len(matrix.cost))
        for s, part in enumerate(parts):
            self._of_item[part.column] = s
            weight[part.column] = part.weight / np.where(part.most > 0, part.most, 1.0)
        capacity = np.array([part.capacity for part in parts]) * (1 + 4 * SLACK)
        need = _need(matrix, weight, demands) if count else 0.0
        cover = None
        if need > 0 and capacity.all():
            # Capacities are rounded up to a grid, which only relaxes the row.
            grid = 2.0 ** math.ceil(math.log2(capacity.sum() * 2 * (count + 1) / MOST_CELLS))
            cover = as_knapsack(np.arange(count), np.ceil(capacity / grid), need / grid, math.inf)
        self.coupled = cover is not None
        self._cover = joined([cover] if cover else [])

    def for_items(self, values: Any, otherwise: float) -> Any:
        """Give each column its switch's entry in `values`, or `otherwise` if it has no switch."""
        return np.append(values, otherwise)[self._of_item]

    def choose(self, cost: Array, box: Any) -> Array | None:
        """Return the cheapest setting of the switches; None if they have too little capacity.

        `cost` is that of turning each on, and `box` has the bounds of all columns.
        """
        box = np.ascontiguousarray(box[:, self.column])
        on = np.where(cost < 0, box[UPPER], box[LOWER]).astype(float)
        value = np.zeros(1)
        solve_knapsacks(self._cover, cost, box, on, value)
        return None if value[0] == math.inf else on

    def flip_costs(self, cost: Array, box: Any) -> Array:
        """Return what it adds to turn each switch the other way, at `cost` and within `box`."""
        box = np.ascontiguousarray(box[:, self.column])
        flip_cost = np.where(box[LOWER] < box[UPPER], abs(cost), np.inf)
        knapsack_flip_costs(self._cover, cost, box, np.zeros(len(cost)), flip_cost)
        return flip_cost


def _need(matrix: Matrix, weight: Array, rows: Any) -> float:
    """Return the least weight of items that meets those of the rows that share no item."""
    entries = matrix.entries
    counted = np.zeros(len(weight), bool)
    need = 0.0
    for i in rows.tolist():
        span = slice(entries.indptr[i], entries.indptr[i + 1])
        column = entries.indices[span]
        factor = entries.data[span]
        side = matrix.row_lower[i] if factor[0] > 0 else matrix.row_upper[i]
        alike = (factor * factor[0] > 0).all() and weight[column].all()
        if alike and side * factor[0] > 0 and not counted[column].any():
            counted[column] = True
            need += abs(side) * (weight[column] / abs(factor)).min()
    return need * (1 - 1e-7)  # a checked solution may miss its rows by a solver's tolerance
