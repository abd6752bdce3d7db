"""The baseline of today's operators: keep the most popular titles everywhere."""

import numpy as np

from ...core.run import Run
from ...data.instance import view
from ...data.vprp.instance import VPRP
from ..compiled import Flags2, Floats2, Ints, Ints2, kernel
from .arrays import Arrays, Data, Multipliers
from .costs import set_costs
from .facility_location import assign
from .moves import PlacementState, insert, new_state
from .search import PlacementSearch

SHRINK = 0.98  # of the titles are kept everywhere, if the gaps on the disks take too few others


def popular(instance: VPRP, run: Run) -> None:
    """Store as many of the most watched titles as fit on every disk, and the others once each.

    A single copy goes to the cheapest disk with room. Each node is served by its nearest copy whose
    path has room. If that does not fit, titles are placed anew one by one until it does.
    The placement of `instance` is offered to `run`.
    """
    arrays = Arrays(instance)
    order = np.argsort(-arrays.data.streams.sum(axis=1), kind="stable")
    alone = _cost_of_single_copies(arrays)
    everywhere = _most_kept_everywhere(instance, order)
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


def _cost_of_single_copies(arrays: Arrays) -> Floats2:
    """Return, by program and node, the program's cost if that node alone stores it."""
    data = arrays.data
    unit = np.broadcast_to(data.unit, (arrays.programs, arrays.nodes, arrays.nodes))
    served = np.einsum("kij,kj->ki", unit, data.streams)
    return np.asarray(data.storage_cost + data.scale[:, None] * served)


def _most_kept_everywhere(instance: VPRP, order: Ints) -> int:
    """Return how many of the first titles in `order` leave room in all for one of each other."""
    disks = instance.storage_capacity
    size_of_first = np.append(0.0, np.cumsum(instance.size[order]))
    on_all_disks = np.minimum(size_of_first[:, None], disks).sum(axis=1)
    needed = on_all_disks + size_of_first[-1] - size_of_first
    too_many = np.flatnonzero(needed > disks.sum())
    return max(int(too_many[0]) - 1, 0) if len(too_many) else len(order)


def _stored(arrays: Arrays, order: Ints, everywhere: int, alone: Floats2) -> Flags2 | None:
    """Return the copies by program and node, or None if a title finds no room."""
    size = arrays.data.size
    room = arrays.data.capacity[: arrays.nodes].copy()
    stores = np.zeros(alone.shape, dtype=bool)
    for rank, k in enumerate(order.tolist()):
        fitting = size[k] <= room
        if not fitting.any():
            return None
        nodes = fitting if rank < everywhere else np.argmin(np.where(fitting, alone[k], np.inf))
        stores[k, nodes] = True
        room[nodes] -= size[k]
    return stores


def _serve(arrays: Arrays, stores: Flags2, order: Ints, run: Run) -> Ints2:
    """Serve each node from the copies in `stores`; offer the placement, and return it."""
    data = arrays.data
    state = new_state(arrays, run.rng)
    state.ledger.penalty[:] = arrays.barrier
    state.ledger.excess[:] = -data.capacity
    state.ledger.excess[: arrays.nodes] += data.size @ stores
    for low in range(0, arrays.programs, arrays.batch):
        if run.stopped:
            return state.source
        _connect(data, arrays.multipliers(), state, stores, order[low : low + arrays.batch])
    run.offer(view(arrays.instance).solution(state.source))
    return state.source


def _mend(arrays: Arrays, source: Ints2, run: Run) -> None:
    search = PlacementSearch(arrays, run)
    multipliers = arrays.multipliers()
    source = search.fit(source, multipliers)
    if run.solution is None:
        search.repair(source, multipliers)
    if run.solution is None:
        run.reason = "the most popular titles leave no placement that fits; try lagrangean"
    else:
        run.remark("Some titles were placed anew, since the most popular everywhere did not fit")


@kernel
def _connect(
    data: Data, multipliers: Multipliers, state: PlacementState, stores: Flags2, order: Ints
) -> None:
    """Serve the programs in `order` from given copies, whose disk space is already taken."""
    ufl = state.ufl
    ledger = state.ledger
    for k in order:
        for j in range(len(ufl.stores)):
            ufl.stores[j] = stores[k, j]
            if stores[k, j]:  # `insert` takes this space again
                ledger.excess[j] -= data.size[k]
        set_costs(data, multipliers, 0.0, ledger, k, ufl)
        assign(ufl)
        insert(data, state, k, ledger)
