"""Whole numbers that meet the user's rows alone, as near to the dual's answers as HiGHS finds.

Where those rows are a hard problem of their own, such as a packing, rounding does not meet them.
Nearness is the objective of the feasibility pump (Fischetti, Glover and Lodi, 2005).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core.run import Run
from ...models.rules.user_rules import UserRules
from ...models.solver.guard import Solver
from ...models.solver.matrix import Matrix
from ..loop import Vector
from .ascent import RuleAscent
from .rows import Box

MOST_ENTRIES = 100_000  # in the user's rows; with more, HiGHS would hold up the searches
NODES = 30  # of HiGHS's search
GAP = 0.05  # of the distance
TIME_SHARE = 0.1  # of the time left
USERS_WEIGHT = 0.01  # of the median weight of our variables: the user's mostly follow those


class _Choice(NamedTuple):
    """Members of a family that differ only on `axis` sum to at least 1, and to at most `most`.

    The instance's field `among` lists what that axis runs over.
    """

    axis: int
    among: str
    most: float


CHOICES = {
    "serves": _Choice(axis=1, among="replicas", most=1.0),
    "sends": _Choice(axis=1, among="nodes", most=1.0),
    "stores": _Choice(axis=1, among="nodes", most=np.inf),
}


def assignment(ascent: RuleAscent, noise: float, run: Run) -> Box | None:
    """Return a box with all the user's whole numbers fixed, or None if none is found.

    Args:
        ascent: Has the rows, and the average of the dual's answers.
        noise: The spread of the logarithm of a factor on each variable's weight, so that
            assignments differ.
        run: Draws that noise, and limits the time.
    """
    rows = ascent.rows
    if rows.entries[: rows.count].nnz > MOST_ENTRIES:
        return None
    root = ascent.root
    matrix = rows.matrix.part(np.arange(rows.count))
    matrix = matrix._replace(lower=root.box.lower, upper=root.box.upper)
    weights, capacity = ascent.decomposition.knapsacks()
    matrix = matrix.with_rows(weights, np.full(len(capacity), -np.inf), capacity)
    matrix = _with_choices(matrix, ascent.user_rules)

    columns = ascent.decomposition.columns
    weight = columns.typical / np.where(columns.response > 0, columns.response, np.inf)
    weight /= np.median(weight[weight > 0]) if weight.any() else 1.0
    weight = np.append(weight, np.where(matrix.integer[rows.own :], USERS_WEIGHT, 0.0))
    weight *= np.exp(noise * run.rng.standard_normal(len(weight)))

    seconds = TIME_SHARE * run.remaining if run.max_iterations is None else run.remaining
    solver = Solver(_nearest(matrix, root.average, weight), mip_max_nodes=NODES)
    values = solver.solve(seconds=seconds, gap=GAP, stop=lambda: run.stopped).values
    if values is None:
        return None
    return rows.fixing(root.box, np.round(values[rows.undecided(root.box)]))


def _with_choices(matrix: Matrix, user_rules: UserRules) -> Matrix:
    """Add the problem's own rows by which a demand takes one replica, and their like."""
    for name, touched in user_rules.families.items():
        choice = CHOICES.get(name)
        if choice is None or not len(touched.position):
            continue
        others = np.delete(touched.position, choice.axis, axis=1)
        _, chooser, options = np.unique(others, axis=0, return_inverse=True, return_counts=True)
        columns = np.arange(user_rules.own)[touched.columns]
        entries = sparse.csr_array((np.ones(len(columns)), (chooser.ravel(), columns)))
        has_all = options == len(getattr(user_rules.instance, choice.among))
        least = np.where(has_all, 1.0, -np.inf)
        matrix = matrix.with_rows(entries, least, np.full(len(options), choice.most))
    return matrix


def _nearest(matrix: Matrix, aim: Vector, weight: Vector) -> Matrix:
    """Make the objective the weighted distance from `aim`, which is linear for a binary.

    Each other variable gets one more after the last column, which is its distance.
    """
    binary = matrix.integer & (matrix.lower >= 0) & (matrix.upper <= 1)
    others = np.flatnonzero(~binary & (weight > 0))
    count = len(others)
    picked: Any = sparse.eye_array(len(aim), format="csr")[others]
    distance: Any = sparse.eye_array(count)
    blocks = [[matrix.entries, None], [picked, -distance], [-picked, -distance]]
    return Matrix(
        cost=np.append(np.where(binary, weight * (1 - 2 * aim), 0.0), weight[others]),
        offset=float((weight * aim)[binary].sum()),
        lower=np.append(matrix.lower, np.zeros(count)),
        upper=np.append(matrix.upper, np.full(count, np.inf)),
        integer=np.append(matrix.integer, np.zeros(count, np.bool_)),
        unit=np.append(matrix.unit, matrix.unit[others]),
        entries=sparse.block_array(blocks, format="csr"),
        row_lower=np.append(matrix.row_lower, np.full(2 * count, -np.inf)),
        row_upper=np.concatenate([matrix.row_upper, aim[others], -aim[others]]),
    )
