"""The least overload of some disks or links, with whole programs: formulation F made elastic."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...core.run import Run
from ...data import bounds
from ...data.vprp.shortage import Kind, capacities
from ...data.vprp.view import VPRPView
from ..solver.guard import Solver
from ..solver.matrix import Matrix
from .linear import relaxation

MOST_NODES = 200  # of the search tree; its bound holds wherever it ends
NEGLIGIBLE = 1e-5  # of the largest item; HiGHS's tolerances could make up an overload this small


class Overload(NamedTuple):
    """What the search for the least overload found.

    Attributes:
        least: No placement has less in all. It is infinite if no growth of the kind gives a plan.
        where: The resources that the best placement found overloads.
    """

    least: float
    where: NDArray[np.int64]


def least_overload(inside: VPRPView, kind: Kind, where: NDArray[np.int64], run: Run) -> Overload:
    """Bound the total overload of the resources of a `kind` at `where`, until the `run` stops.

    The others of that kind in the instance `inside` may have any size, and the rest keep theirs.
    """
    bounds.VPRP_MODEL.require(inside)
    items = inside.size if kind == "disks" else inside.streams * inside.bandwidth[:, None]
    largest = float(items.max()) or 1.0
    solver = Solver(_elastic(inside, kind, where, largest), mip_max_nodes=MOST_NODES)
    outcome = solver.solve(seconds=run.remaining, magnitude=largest, stop=lambda: run.stopped)
    if outcome.verdict == "infeasible":
        return Overload(math.inf, where[:0])
    overloads = np.zeros(len(where)) if outcome.values is None else outcome.values[-len(where) :]
    least = outcome.bound if outcome.bound > NEGLIGIBLE * largest else 0.0
    if not (items % 1).any() and not (capacities(inside, kind) % 1).any():
        least = float(math.ceil(least))  # every overload is a whole number
    return Overload(least, where[overloads > NEGLIGIBLE * largest])


def _elastic(inside: VPRPView, kind: Kind, where: NDArray[np.int64], unit: float) -> Matrix:
    """Return F with a last column for each overload, of this natural `unit`, and no other cost."""
    plain = relaxation(inside)
    height, width = plain.entries.shape
    first = 0 if kind == "disks" else len(inside.nodes)
    count = len(where)
    capacity = np.append(inside.storage_capacity, inside.delivery.capacity)
    row_upper = np.append(capacity, plain.row_upper[len(capacity) :])
    unlimited = np.setdiff1d(np.arange(len(capacities(inside, kind))), where)
    row_upper[first + unlimited] = np.inf
    places = (first + where, np.arange(count))
    overloads = sparse.csr_array((np.full(count, -1.0), places), shape=(height, count))
    most = plain.entries[first + where].sum(axis=1)
    return Matrix(
        cost=np.append(np.zeros(width), np.ones(count)),
        offset=0.0,
        lower=np.zeros(width + count),
        upper=np.append(plain.upper, most),
        integer=np.arange(width + count) < width,
        unit=np.append(plain.unit, np.full(count, unit)),
        entries=sparse.hstack([plain.entries, overloads], format="csr"),
        row_lower=plain.row_lower,
        row_upper=row_upper,
    )
