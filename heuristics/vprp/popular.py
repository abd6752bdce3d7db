"""The baseline of today's operators: keep the most popular titles everywhere."""

import numpy as np

from ...core.run import Run
from ...data.instance import view
from ...data.vprp.instance import VPRP
from ..compiled import Flags2, Floats2, Ints, Ints2, kernel
from .arrays import Arrays, Data, Prices, Resources
from .costs import set_costs
from .facility_location import assign
from .moves import Plan, insert, new_plan
from .search import Search

SHRINK = 0.98  # of the titles are kept everywhere, if the gaps on the disks take too few others


def popular(instance: VPRP, run: Run) -> None:
    """Store as many of the most watched titles as fit on every disk, and the others once each.

    A single copy goes to the cheapest disk with room. Each node is served by its nearest copy whose
    path has room. If that does not fit, titles are placed anew one by one until it does.
    """
    arrays = Arrays(instance)
    data = arrays.data
    m = arrays.programs
    order = np.argsort(-data.streams.sum(axis=1), kind="stable")
    unit = np.broadcast_to(data.unit, (m, *data.unit.shape[1:]))
    served = np.einsum("kij,kj->ki", unit, data.streams)
    alone = data.storage_cost + data.scale[:, None] * served
    disks = instance.storage_capacity
    top = np.append(0.0, np.cumsum(instance.size[order]))
    needed = np.minimum(top[:, None], disks).sum(axis=1) + top[-1] - top
    everywhere = max(0, int(np.argmax(np.append(needed > disks.sum(), True))) - 1)
    stores = _stored(arrays, order, everywhere, alone)
    while stores is None and everywhere and not run.stopped:
        everywhere = int(everywhere * SHRINK)
        stores = _stored(arrays, order, everywhere, alone)
    if stores is None:
        stores = alone == alone.min(axis=1, keepdims=True)
    source = _serve(arrays, stores, order, run)
    if run.solution is None and not run.stopped:
        _mend(arrays, source, run)
    run.step()


def _mend(arrays: Arrays, source: Ints2, run: Run) -> None:
    search = Search(arrays, run)
    free = arrays.prices(np.zeros(len(arrays.typical)))
    source = search.fit(source, free)
    if run.solution is None:
        search.repair(source, free)
    if run.solution is None:
        run.reason = "the most popular titles leave no placement that fits; try lagrangean"
    else:
        run.remark("Some titles were placed anew, since the most popular everywhere did not fit")


def _stored(arrays: Arrays, order: Ints, everywhere: int, alone: Floats2) -> Flags2 | None:
    size = arrays.data.size
    residual = arrays.data.capacity[: arrays.nodes].copy()
    stores = np.zeros(alone.shape, dtype=bool)
    for rank, k in enumerate(order.tolist()):
        fitting = size[k] <= residual
        if not fitting.any():
            return None
        nodes = fitting if rank < everywhere else np.argmin(np.where(fitting, alone[k], np.inf))
        stores[k, nodes] = True
        residual[nodes] -= size[k]
    return stores


def _serve(arrays: Arrays, stores: Flags2, order: Ints, run: Run) -> Ints2:
    data = arrays.data
    plan = new_plan(arrays, run.rng)
    plan.penalty[:] = arrays.barrier
    plan.residual[:] = data.capacity
    plan.residual[: arrays.nodes] -= data.size @ stores
    for low in range(0, arrays.programs, arrays.batch):
        if run.stopped:
            return plan.source
        _connect(data, arrays.prices(plan.free), plan, stores, order[low : low + arrays.batch])
    run.offer(view(arrays.instance).solution(plan.source))
    return plan.source


@kernel
def _connect(data: Data, prices: Prices, plan: Plan, stores: Flags2, order: Ints) -> None:
    """Serve the programs in `order` from given copies, whose disk space is already taken."""
    ufl = plan.ufl
    for k in order:
        for j in range(len(ufl.stores)):
            ufl.stores[j] = stores[k, j]
            plan.residual[j] += data.size[k] * stores[k, j]
        set_costs(data, prices, 0.0, Resources(plan.residual, plan.penalty), k, ufl)
        assign(ufl)
        insert(data, plan, k, plan.penalty)
