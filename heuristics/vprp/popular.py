"""The baseline of today's operators: keep the most popular titles everywhere."""

import numpy as np

from ...core.run import Run
from ...data.instance import view
from ...data.vprp.instance import VPRP
from ..compiled import Flags2, Floats2, Ints, kernel
from .arrays import Arrays, Library, Prices
from .costs import quote
from .moves import Plan, new_plan, settle
from .sites import assign

RETREAT = 0.98  # of the titles are kept everywhere, if the gaps on the disks take too few others


def popular(instance: VPRP, run: Run) -> None:
    """Store as many of the most watched titles as fit on every disk, and the others once each.

    A single copy goes to the cheapest disk with room. Each node is served by its nearest copy whose
    path has room.
    """
    arrays = Arrays(instance)
    library, m = arrays.catalog, arrays.programs
    order = np.argsort(-library.streams.sum(axis=1), kind="stable")
    served = np.einsum(
        "kij,kj->ki", np.broadcast_to(library.unit, (m, *library.unit.shape[1:])), library.streams
    )
    alone = library.storage_cost + library.scale[:, None] * served
    disks, top = instance.storage_capacity, np.append(0.0, np.cumsum(instance.size[order]))
    needed = np.minimum(top[:, None], disks).sum(axis=1) + top[-1] - top
    everywhere = max(0, int(np.argmax(np.append(needed > disks.sum(), True))) - 1)
    while (stores := _stored(arrays, order, everywhere, alone)) is None:
        if everywhere == 0 or run.stopped:
            run.reason = (
                None if run.stopped else "the single copies do not fit the disks; try lagrangean"
            )
            return
        everywhere = int(everywhere * RETREAT)
    _serve(arrays, stores, order, run)
    run.step()


def _stored(arrays: Arrays, order: Ints, everywhere: int, alone: Floats2) -> Flags2 | None:
    size, room = arrays.catalog.size, arrays.catalog.capacity[: arrays.nodes].copy()
    stores = np.zeros(alone.shape, dtype=bool)
    for rank, k in enumerate(order.tolist()):
        fitting = size[k] <= room
        if not fitting.any():
            return None
        sites = fitting if rank < everywhere else np.argmin(np.where(fitting, alone[k], np.inf))
        stores[k, sites] = True
        room[sites] -= size[k]
    return stores


def _serve(arrays: Arrays, stores: Flags2, order: Ints, run: Run) -> None:
    library, plan = arrays.catalog, new_plan(arrays, run.rng)
    plan.toll[:], plan.room[:] = arrays.barrier, library.capacity
    plan.room[: arrays.nodes] -= library.size @ stores
    for low in range(0, arrays.programs, arrays.batch):
        if run.stopped:
            return
        _connect(library, arrays.prices(plan.free), plan, stores, order[low : low + arrays.batch])
    run.offer(view(arrays.instance).solution(plan.source))
    if full := np.count_nonzero(plan.room < 0):
        run.reason = (
            f"this placement overloads {full} links or disks, or leaves viewers with no path; "
            "try lagrangean"
        )


@kernel
def _connect(library: Library, prices: Prices, plan: Plan, stores: Flags2, order: Ints) -> None:
    """Serve the programs in `order` from given copies, whose disk space is already taken."""
    sites = plan.sites
    for k in order:
        for j in range(len(sites.stores)):
            sites.stores[j] = stores[k, j]
            plan.room[j] += library.size[k] * stores[k, j]
        quote(library, prices, 0.0, plan.room, plan.toll, k, sites)
        assign(sites)
        settle(library, plan, k, plan.toll)
