"""The user's rows as the dual prices them, and the boxes of bounds that they leave."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...data.rules import Rules
from ...data.view import SLACK
from ...models.solver.matrix import Matrix
from ...models.solver.narrowing import implied_bounds
from ..loop import Vector
from .cuts import switch_cuts
from .decomposition import Decomposition

REACH = 2.0  # an unbounded variable is steered within this many times what any row could ask of it


class Box(NamedTuple):
    """Bounds on all columns. A row is `idle` if nothing within them can break it."""

    lower: Vector
    upper: Vector
    idle: NDArray[np.bool_]


class Rows:
    """Each row is entries @ x <= limit, or an `equation`, and is `factor` times the user's.

    The user's rows come first, and then cuts. Our columns come first, and from `own` on the user's.
    """

    def __init__(self, matrix: Matrix, own: int, decomposition: Decomposition) -> None:
        self.own = own
        self.count = len(matrix.row_upper)
        columns = decomposition.columns
        side = np.where(np.isfinite(matrix.row_upper), 1.0, -1.0)
        matrix = matrix._replace(
            upper=np.append(np.minimum(matrix.upper[:own], columns.most), matrix.upper[own:]),
            entries=sparse.diags_array(side) @ matrix.entries,
            row_lower=np.where(matrix.row_lower == matrix.row_upper, matrix.row_lower, -np.inf),
            row_upper=np.where(side > 0, matrix.row_upper, -matrix.row_lower),
        )
        cuts = switch_cuts(matrix, own, *decomposition.knapsacks())
        entries = sparse.vstack([matrix.entries, cuts], format="csr")
        none = np.zeros(cuts.shape[0])
        entries.eliminate_zeros()
        largest = _largest(abs(entries))
        scale = 1 / np.where(largest > 0, largest, 1.0)
        self.factor = side * scale[: self.count]
        self.entries = sparse.csr_array(sparse.diags_array(scale) @ entries)
        self.limit = scale * np.append(matrix.row_upper, none)
        row_lower = scale * np.append(matrix.row_lower, none - np.inf)
        self.equation = np.isfinite(row_lower)
        self.matrix = matrix._replace(
            entries=self.entries, row_lower=row_lower, row_upper=self.limit
        )
        self.by_column = sparse.csr_array(self.entries.T)
        self.rising = self.entries.maximum(0)
        self.falling = self.entries.minimum(0)
        self._continuous = ~matrix.integer & (np.arange(len(matrix.cost)) < own)
        self.scale = self._scale(columns.response)
        self.idle_at_first = self._idle(self.matrix.lower, self.matrix.upper)
        self._typical = np.append(columns.typical, np.ones(len(matrix.cost) - own))

    def box(self, lower: Vector, upper: Vector) -> Box | None:
        """Return these bounds with all that follows from them; None if no values are left."""
        found = implied_bounds(self.matrix._replace(lower=lower, upper=upper), np.inf)
        if found is None:
            return None
        # The kernels hold binaries within their bounds, but only prices move the others.
        low = np.where(self._continuous, self.matrix.lower, found[0])
        high = np.where(self._continuous, self.matrix.upper, found[1])
        return Box(*found, self._idle(low, high))

    def _idle(self, lower: Vector, upper: Vector) -> NDArray[np.bool_]:
        (least, most) = self.activities(lower, upper)
        noise = SLACK * abs(self.limit)
        return (most <= self.limit + noise) & ~(self.equation & (least < self.limit - noise))

    def activities(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """Return the least and the most that each row can be within bounds."""
        rising = self.rising
        falling = self.falling
        return rising @ lower + falling @ upper, rising @ upper + falling @ lower

    def working_bounds(self, box: Box) -> tuple[Vector, Vector]:
        """Return finite bounds to steer by. A value that rests on made-up ones proves nothing."""
        size = np.maximum(*(np.where(np.isfinite(x), abs(x), 0.0) for x in box[:2]))
        size = np.where(np.isfinite(box.upper - box.lower), size, np.maximum(size, self._typical))
        asked = abs(self.limit) + abs(self.entries) @ size
        reach = abs(self.by_column)
        reach.data = asked[reach.indices] / reach.data - np.repeat(size, np.diff(reach.indptr))
        far = np.maximum(REACH * _largest(reach), REACH * size)
        return np.maximum(box.lower, -far), np.minimum(box.upper, far)

    def rules(self, box: Box, prices: Vector) -> tuple[Rules, Any]:
        """Return what a plan must meet to have any values of the user's variables within a box.

        The second value maps the rows' multipliers to the rules' prices. A row in which a variable
        of the user's is still free leaves its cost to the `prices`.
        """
        own = self.own
        ours = np.arange(len(box.lower)) < self.own
        least, most = self.activities(*(np.where(ours, 0.0, bound) for bound in box[:2]))
        soft = most > least
        entries = self.entries[:, :own]
        kept = np.flatnonzero(~box.idle & np.isfinite(least) & (np.diff(entries.indptr) > 0))
        turned = np.flatnonzero(~box.idle & np.isfinite(most) & self.equation)
        same = sparse.eye_array(len(self.limit), format="csr")
        chosen = sparse.vstack([same[kept], -same[turned]], format="csr")
        rules = Rules(
            cost=self.matrix.cost[:own] + (prices * soft) @ entries,
            lower=np.where(self._continuous, self.matrix.lower, box.lower)[:own],
            upper=np.where(self._continuous, self.matrix.upper, box.upper)[:own],
            entries=sparse.csr_array(chosen @ entries),
            limit=np.append((self.limit - least)[kept], (most - self.limit)[turned]),
        )
        return rules, sparse.csr_array(chosen * ~soft)

    def _scale(self, response: Vector) -> Vector:
        """Return how far each row's multiplier moves for a unit of its subgradient."""
        squares = self.entries.power(2)
        users = len(self.matrix.cost) - self.own
        stiffness = squares @ np.append(response, np.zeros(users))
        scale = np.divide(1.0, stiffness, out=np.zeros(len(stiffness)), where=stiffness > 0)
        # A row of the user's variables alone answers to the rows that tie them to ours.
        ties = scale @ squares
        ties[ties == 0] = np.median(ties[ties > 0]) if ties.any() else 1.0
        alone = squares @ (1 / ties)
        return np.where(stiffness > 0, scale, 1 / np.where(alone > 0, alone, 1.0))


def _largest(table: Any) -> Vector:
    """Return the largest entry of each row, and at least 0."""
    largest = np.zeros(table.shape[0])
    np.maximum.at(largest, np.repeat(np.arange(len(largest)), np.diff(table.indptr)), table.data)
    return largest
