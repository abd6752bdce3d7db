"""The user's rows in the form that the dual relaxes, and the boxes of bounds that they leave."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...data.rules import Rules
from ...data.view import SLACK
from ...heuristics.compiled import Ints
from ...models.rules.switches import find_switches
from ...models.solver.matrix import Matrix
from ...models.solver.narrowing import Propagation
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

    The first `count` rows are the user's, and cuts follow. `scale` says how far each row's
    multiplier moves for a unit of its subgradient.

    Args:
        matrix: The user's rows, costs and bounds. A row is an equation or has one side.
        own: The first column of the user's own variables. Ours come before it.
        decomposition: Knows the range of our variables, and the knapsacks over them.
    """

    def __init__(self, matrix: Matrix, own: int, decomposition: Decomposition) -> None:
        self.own = own
        self.count = len(matrix.row_upper)
        self.is_ours = np.arange(len(matrix.cost)) < own
        columns = decomposition.columns

        sign = np.where(np.isfinite(matrix.row_upper), 1.0, -1.0)
        matrix = matrix._replace(
            upper=np.append(np.minimum(matrix.upper[:own], columns.most), matrix.upper[own:]),
            entries=sparse.diags_array(sign) @ matrix.entries,
            row_lower=np.where(matrix.row_lower == matrix.row_upper, matrix.row_lower, -np.inf),
            row_upper=np.where(sign > 0, matrix.row_upper, -matrix.row_lower),
        )
        self.switches = find_switches(matrix, own)
        weights, capacity = decomposition.knapsacks()
        cuts, cut_limit = switch_cuts(matrix, self.switches, weights, capacity)
        cut_count = cuts.shape[0]
        entries = sparse.vstack([matrix.entries, cuts], format="csr")
        entries.eliminate_zeros()

        largest = _largest(abs(entries))
        to_unit = 1 / np.where(largest > 0, largest, 1.0)
        self.factor = sign * to_unit[: self.count]
        self.entries = sparse.csr_array(sparse.diags_array(to_unit) @ entries)
        self.limit = to_unit * np.append(matrix.row_upper, cut_limit)
        row_lower = to_unit * np.append(matrix.row_lower, np.full(cut_count, -np.inf))
        self.equation = np.isfinite(row_lower)
        self.matrix = matrix._replace(
            entries=self.entries, row_lower=row_lower, row_upper=self.limit
        )

        self.by_column = sparse.csr_array(self.entries.T)
        self._propagation = Propagation(self.matrix, np.inf)
        self._rising = self.entries.maximum(0)
        self._falling = self.entries.minimum(0)
        self._our_continuous = ~matrix.integer & self.is_ours
        self.scale = self._scale(columns.response)
        self.idle_at_first = self._idle(self.matrix.lower, self.matrix.upper)
        self._typical = np.append(columns.typical, np.ones(len(matrix.cost) - own))

    def box(self, lower: Vector, upper: Vector) -> Box | None:
        """Return the bounds `lower` and `upper` with all that follows; None if none is left."""
        implied = self._propagation.tighten(lower, upper)
        if implied is None:
            return None
        lower, upper = implied
        return Box(lower, upper, self._idle(*self._enforced(lower, upper)))

    def fixing(self, box: Box, choice: Vector) -> Box | None:
        """Return `box` with its `undecided` columns fixed at `choice`; None if nothing is left."""
        columns = self.undecided(box)
        lower = box.lower.copy()
        upper = box.upper.copy()
        lower[columns] = choice
        upper[columns] = choice
        return self.box(lower, upper)

    def activities(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """Return the least and the most that each row can be between `lower` and `upper`."""
        least = self._rising @ lower + self._falling @ upper
        most = self._rising @ upper + self._falling @ lower
        return least, most

    def undecided(self, box: Box) -> Ints:
        """Return the columns of the user's whole numbers that `box` leaves a choice."""
        return np.flatnonzero(self.matrix.integer & ~self.is_ours & (box.lower < box.upper))

    def working_bounds(self, box: Box) -> tuple[Vector, Vector]:
        """Return finite bounds within `box` to steer by. A made-up bound proves nothing."""
        if np.isfinite(box.upper - box.lower).all():
            return box.lower, box.upper
        size = np.maximum(_finite_size(box.lower), _finite_size(box.upper))
        size = np.where(np.isfinite(box.upper - box.lower), size, np.maximum(size, self._typical))
        row_size = abs(self.limit) + abs(self.entries) @ size
        # For each column and row: the value at which it outweighs all the rest of the row.
        needed = abs(self.by_column)
        own_size = np.repeat(size, np.diff(needed.indptr))
        needed.data = row_size[needed.indices] / needed.data - own_size
        far = REACH * np.maximum(_largest(needed), size)
        return np.maximum(box.lower, -far), np.minimum(box.upper, far)

    def rules(self, box: Box, multipliers: Vector) -> tuple[Rules, Any]:
        """Return what a plan must meet to have any values of the user's variables within `box`.

        A row in which a variable of the user's is still free can give way, at a cost that is left
        to its entry in `multipliers`. The second value is a sparse matrix that maps the rows'
        multipliers to those of the rules.
        """
        own = self.own
        users_least, users_most = self.activities(
            np.where(self.is_ours, 0.0, box.lower), np.where(self.is_ours, 0.0, box.upper)
        )
        gives_way = users_most > users_least
        entries = self.entries[:, :own]
        has_ours = np.diff(entries.indptr) > 0
        from_above = np.flatnonzero(~box.idle & np.isfinite(users_least) & has_ours)
        from_below = np.flatnonzero(~box.idle & np.isfinite(users_most) & self.equation)
        identity = sparse.eye_array(len(self.limit), format="csr")
        chosen = sparse.vstack([identity[from_above], -identity[from_below]], format="csr")
        lower, upper = self._enforced(box.lower, box.upper)
        rules = Rules(
            cost=self.matrix.cost[:own] + np.where(gives_way, multipliers, 0.0) @ entries,
            lower=lower[:own],
            upper=upper[:own],
            entries=sparse.csr_array(chosen @ entries),
            limit=np.append(
                (self.limit - users_least)[from_above], (users_most - self.limit)[from_below]
            ),
        )
        return rules, sparse.csr_array(chosen.multiply(~gives_way))

    def _enforced(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """The kernels hold our binaries within bounds, but only multipliers move our others."""
        return (
            np.where(self._our_continuous, self.matrix.lower, lower),
            np.where(self._our_continuous, self.matrix.upper, upper),
        )

    def _idle(self, lower: Vector, upper: Vector) -> NDArray[np.bool_]:
        least, most = self.activities(lower, upper)
        noise = SLACK * abs(self.limit)
        may_fall_short = self.equation & (least < self.limit - noise)
        return (most <= self.limit + noise) & ~may_fall_short

    def _scale(self, response: Vector) -> Vector:
        squares = self.entries.power(2)
        users = len(self.matrix.cost) - self.own
        stiffness = squares @ np.append(response, np.zeros(users))
        scale = np.divide(1.0, stiffness, out=np.zeros(len(stiffness)), where=stiffness > 0)
        # A row of the user's variables alone answers to the rows that tie them to ours.
        ties = scale @ squares
        ties[ties == 0] = np.median(ties[ties > 0]) if ties.any() else 1.0
        alone = squares @ (1 / ties)
        return np.where(stiffness > 0, scale, 1 / np.where(alone > 0, alone, 1.0))


def _finite_size(bounds: Vector) -> Vector:
    return np.where(np.isfinite(bounds), abs(bounds), 0.0)


def _largest(table: Any) -> Vector:
    """Return the largest entry of each row of a CSR array, and at least 0."""
    largest = np.zeros(table.shape[0])
    row_of_entry = np.repeat(np.arange(len(largest)), np.diff(table.indptr))
    np.maximum.at(largest, row_of_entry, table.data)
    return largest
