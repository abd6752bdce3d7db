"""The prices of disks and links: the duals of formulation F with fractions allowed."""

from typing import Any

import numpy as np
from scipy import sparse

from ...core.managed import ManagedRun
from ...data.instance import view
from ...data.prices import as_settled
from ...data.vprp.instance import VPRP
from ...data.vprp.prices import publish
from ...data.vprp.view import VPRPView
from ..solver.matrix import Matrix

MOST_STREAMS = 6_000  # programs times nodes squared; a larger LP would slow the run down
# Each capacity is raised by this share of its mean item. Where the last unit saved more than the
# next will, as on a disk of size 0, that makes the dual the saving of the next.
NUDGE = 1e-4


def settled_prices(instance: VPRP, run: ManagedRun) -> dict[str, Any]:
    """Return the settled entries of the multipliers of a `run` on an `instance`.

    There are none for a large instance, or if the run has no plan or no time left.
    """
    streams = len(instance.programs) * len(instance.nodes) ** 2
    if streams > MOST_STREAMS or run.solution is None or run.stop in ("time", "interrupted"):
        return {}
    if not run.remaining:
        return {}
    from ..solver.highs import Highs

    inside = view(instance)
    solver = Highs(relaxation(inside), relaxed=True)
    duals = solver.solve(seconds=run.remaining, magnitude=run.objective).duals
    if duals is None:
        return {}
    resources = len(inside.nodes) + len(inside.delivery.capacity)
    return as_settled(publish(inside, np.maximum(0.0 - duals[:resources], 0.0)))


def relaxation(inside: VPRPView) -> Matrix:
    """Return the LP of the instance `inside`. Its first rows are the disks, and then the links.

    A column is the share of a program that one node serves to another, or stores itself.
    """
    delivery = inside.delivery
    programs, nodes = inside.storage_cost.shape
    idle = inside.streams[:, None, :] == 0
    program, source, node = np.nonzero(delivery.reachable | idle)
    columns = len(program)
    streams = inside.streams[program, node]
    copy = source == node
    sending = streams * delivery.stream_cost(program, source, node)

    def one_entry_each(row: Any, height: int, value: Any = 1.0) -> Any:
        values = np.broadcast_to(value, columns)
        return sparse.csr_array((values, (row, np.arange(columns))), shape=(height, columns))

    disks = one_entry_each(node, nodes, np.where(copy, inside.size[program], 0.0))
    pairs = one_entry_each(source * nodes + node, nodes**2, streams * inside.bandwidth[program])
    loads = sparse.vstack([disks, delivery.crosses.T @ pairs], format="csr")
    loads.eliminate_zeros()
    mean_item = loads.sum(axis=1) / np.maximum(np.diff(loads.indptr), 1)
    capacity = np.append(inside.storage_capacity, delivery.capacity) + NUDGE * mean_item

    served = one_entry_each(program * nodes + node, programs * nodes)
    itself = sparse.eye_array(columns, format="csr")
    its_copy = np.flatnonzero(copy)[program * nodes + source]
    sends_stored = itself[~copy] - itself[its_copy[~copy]]

    ones = np.ones(served.shape[0])
    zeros = np.zeros(sends_stored.shape[0])
    return Matrix(
        cost=np.where(copy, inside.storage_cost[program, node], sending),
        offset=0.0,
        lower=np.zeros(columns),
        upper=np.ones(columns),
        integer=np.zeros(columns, dtype=bool),
        unit=np.ones(columns),
        entries=sparse.vstack([loads, served, sends_stored], format="csr"),
        row_lower=np.concatenate(
            [np.full(len(capacity), -np.inf), ones, np.full_like(zeros, -np.inf)]
        ),
        row_upper=np.concatenate([capacity, ones, zeros]),
    )
