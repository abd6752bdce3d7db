"""The relaxed rows of a model as its user sees them, and as a step rule does."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...models.solver.reading import Compiled
from ..loop import Evaluation, Vector
from ..priced_rows import PricedRows
from .relaxation import RowRelaxation

LARGEST = 1e100  # multiplier; sums of larger ones could overflow


class NamedRows(PricedRows):
    """One multiplier for each of the model's relaxed rows, in that row's own units.

    It is not negative for an inequality. For an equation or a range it is positive where the upper
    side binds. The relaxation has a row for each side of a range, and none for a constant row.

    Args:
        rows: The Pyomo constraints that are relaxed.
        compiled: The model.
        relaxation: Its dual function.
    """

    def __init__(self, rows: Sequence[Any], compiled: Compiled, relaxation: RowRelaxation) -> None:
        two_sided = [row.has_lb() and row.has_ub() for row in rows]
        sides = [compiled.constraints[i] for i in relaxation.rows.tolist()]
        position = {id(row): i for i, row in enumerate(rows)}
        super().__init__(lambda: [row.name for row in rows], np.where(two_sided, -np.inf, 0.0))
        self._row_of_side = np.array([position[id(row)] for row in sides], dtype=np.int64)
        self._factor = relaxation.factor * [1.0 if row.has_ub() else -1.0 for row in sides]

    def inward(self, multipliers: Vector) -> Vector:
        """The side of a range that does not bind gets a negative one, which the loop lifts to 0."""
        return np.clip(multipliers[self._row_of_side], -LARGEST, LARGEST) / self._factor

    def outward(self, evaluation: Evaluation) -> Evaluation:
        """Only the multipliers are converted, as a step rule sees ScaledRows."""
        return evaluation._replace(multipliers=self.of_user(evaluation.multipliers))

    def of_user(self, multipliers: Vector) -> Vector:
        """Return the relaxation's `multipliers` as the user reads them."""
        summed = np.zeros(len(self.floor))
        np.add.at(summed, self._row_of_side, multipliers * self._factor)
        return summed


class ScaledRows(PricedRows):
    """The rows of a `relaxation` of the model `compiled`, just as it holds them."""

    def __init__(self, compiled: Compiled, relaxation: RowRelaxation) -> None:
        def names() -> list[str]:
            return [compiled.constraints[i].name for i in relaxation.rows.tolist()]

        super().__init__(names, relaxation.floor)

    def inward(self, multipliers: Vector) -> Vector:
        return np.clip(multipliers, -LARGEST, LARGEST)
