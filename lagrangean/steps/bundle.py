"""A cutting-plane step rule, stabilised by a box (Marsten, Hogan and Blankenship, 1975)."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...models.solver.matrix import Matrix
from ..loop import Evaluation, Vector

LARGEST_RADIUS = 1e12  # times the first; a dual that rises beyond it is unbounded
FIRST_RISE = 0.1  # of the value: about what the first box lets the dual gain
SHRINK = 0.9  # the factor on the box after a step that gained nothing
GROW = 2  # after a gain at its edge
WIDEN = 4  # when the planes allow a gain, but none within it
EDGE = 0.99  # of the radius: a longer move has reached the edge


class _Plane(NamedTuple):
    """A block's term of the dual function lies under height + slope @ multipliers[rows]."""

    block: int
    height: float
    rows: Any
    slope: Vector


@dataclass
class Bundle:
    """Maximises the planes seen so far, within a box around the best multipliers.

    It ends only once the planes, with no box, allow no value more than `tolerance` above the best.
    `ceiling` is then that proven limit of the dual. Each block has planes of its own.
    """

    tolerance: float = 1e-6
    ceiling: float = field(default=math.inf, init=False)
    _centre: Evaluation | None = field(default=None, init=False)
    _radius: float = field(default=0.0, init=False)
    _first_radius: float = field(default=0.0, init=False)
    _planes: dict[Any, _Plane] = field(default_factory=dict, init=False)

    def __call__(self, evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        self._learn(evaluation)
        centre = self._centre
        assert centre is not None
        enough = self.tolerance * (abs(centre.value) or 1.0)
        while self._radius < LARGEST_RADIUS * self._first_radius:
            move, top = self._highest(centre, floor, self._radius)
            if move is not None and top > centre.value + enough / 2:
                return np.asarray(centre.multipliers + move)
            self.ceiling = self._highest(centre, floor, math.inf)[1]
            if self.ceiling <= centre.value + enough:
                break
            self._radius *= WIDEN
        return None

    def _learn(self, evaluation: Evaluation) -> None:
        point = evaluation.multipliers
        value = evaluation.value
        slope = evaluation.subgradient
        whole = np.array([value - slope @ point]), sparse.csr_array(slope[None])
        heights, slopes = evaluation.planes or whole
        slopes = sparse.csr_array(slopes)
        for block, height in enumerate(heights.tolist()):
            own = slice(slopes.indptr[block], slopes.indptr[block + 1])
            plane = _Plane(block, height, slopes.indices[own].copy(), slopes.data[own].copy())
            key = block, plane.rows.tobytes(), plane.slope.tobytes()
            if key not in self._planes or height < self._planes[key].height:
                self._planes[key] = plane
        centre = self._centre
        if centre is None:
            rise = FIRST_RISE * (abs(value) or 1.0)
            self._radius = rise / (abs(slope).sum() or 1.0)
            self._first_radius = self._radius
        elif value <= centre.value:
            self._radius *= SHRINK
            return
        elif abs(point - centre.multipliers).max() > EDGE * self._radius:
            self._radius *= GROW
        self._centre = evaluation

    def _highest(
        self, centre: Evaluation, floor: Vector, radius: float
    ) -> tuple[Vector | None, float]:
        """Return the move to the planes' highest point within `radius`, and its height."""
        from ...models.solver.highs import Highs

        planes = self._planes.values()
        block = np.array([plane.block for plane in planes])
        heights = np.array([plane.height for plane in planes])
        n = len(floor)
        entries = np.concatenate([plane.slope for plane in planes])
        rows = np.concatenate([plane.rows for plane in planes])
        starts = np.cumsum([0, *(len(plane.rows) for plane in planes)])
        slopes = sparse.csr_array((entries, rows, starts), shape=(len(planes), n))
        at_centre = heights + slopes @ centre.multipliers
        count = int(block.max()) + 1
        lowest = np.full(count, np.inf)
        np.minimum.at(lowest, block, at_centre)
        rises = sparse.csr_array((np.ones(len(block)), (np.arange(len(block)), block)))
        rise = self._radius * (abs(slopes.data).mean() if slopes.nnz else 1.0)
        least_move = np.maximum(floor - centre.multipliers, -radius)
        matrix = Matrix(
            cost=np.append(np.zeros(n), -np.ones(count)),
            offset=0.0,
            lower=np.append(least_move, np.full(count, -np.inf)),
            upper=np.append(np.full(n, radius), np.full(count, np.inf)),
            integer=np.zeros(n + count, dtype=bool),
            unit=np.append(np.full(n, self._radius), np.full(count, rise)),
            entries=sparse.hstack([-slopes, rises], format="csr"),
            row_lower=np.full(len(block), -np.inf),
            row_upper=at_centre - lowest[block],
        )
        outcome = Highs(matrix).solve()
        if outcome.verdict != "optimal" or outcome.values is None:
            return None, math.inf
        return outcome.values[:n], float(lowest.sum() - outcome.bound)
