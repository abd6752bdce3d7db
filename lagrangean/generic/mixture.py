"""The cheapest mix of the blocks' solutions seen that meets the relaxed rows."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...models.solver.highs import Highs
from ...models.solver.matrix import Matrix
from ..loop import Vector
from .relaxation import RowRelaxation

EXCESS_PENALTY = 10.0  # times the largest multiplier: what the mix pays where it breaks a row


def mixture(
    relaxation: RowRelaxation, seen: Sequence[Vector], multipliers: Vector
) -> Vector | None:
    """Solve the master LP of Dantzig and Wolfe (1960); None if HiGHS finds no solution.

    It mixes no more blocks than there are rows.

    Args:
        relaxation: The model and its blocks.
        seen: Solutions of all blocks. Each block chooses its own mix of them.
        multipliers: The best so far, which set the penalty on a broken row.
    """
    planes = [relaxation.planes(x) for x in seen]
    blocks = len(relaxation.blocks)
    rows = len(relaxation.limit)
    slopes = sparse.vstack([slope[:blocks] for _, slope in planes]).T
    excess = sparse.eye_array(rows)
    choices = sparse.hstack([sparse.eye_array(blocks)] * len(seen))
    penalties = np.full(2 * rows, EXCESS_PENALTY * (abs(multipliers).max(initial=0.0) or 1.0))
    cost = np.concatenate([*(heights[:blocks] for heights, _ in planes), penalties])
    master = Matrix(
        cost=cost,
        offset=0.0,
        lower=np.zeros(len(cost)),
        upper=np.full(len(cost), np.inf),
        integer=np.zeros(len(cost), bool),
        unit=np.ones(len(cost)),
        entries=sparse.block_array([[slopes, -excess, excess], [choices, None, None]]).tocsr(),
        row_lower=np.append(
            np.where(relaxation.floor < 0, relaxation.limit, -np.inf), np.ones(blocks)
        ),
        row_upper=np.append(relaxation.limit, np.ones(blocks)),
    )
    if (weights := Highs(master).solve().values) is None:
        return None
    shares = weights[: blocks * len(seen)].reshape(len(seen), blocks)[:, relaxation.owner]
    return np.asarray((shares * np.array(seen)).sum(axis=0))
