"""The paths of every state, with only what differs stored for the scenarios.

The normal state and one scenario, that in hand, have a path for each demand. Every other scenario
has a list of the demands that leave their base paths, which are the normal ones at the start.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numba import types
from numpy.typing import NDArray

from ..compiled import Flags, Ints, Ints2, kernel, subkernel
from ..records import new_record, record_type

Links: TypeAlias = Annotated[NDArray[np.int32], types.int32[::1]]
Links2: TypeAlias = Annotated[NDArray[np.int32], types.int32[:, ::1]]
Links3: TypeAlias = Annotated[NDArray[np.int32], types.int32[:, :, ::1]]

# The tables of paths. With no scenarios, there is only the first.
NORMAL = 0
IN_HAND = 1
BASE = 2

SPARE_BYTES = 128e6  # for detours beyond those of the start, if not all demands can have one


class InHand:
    """The scenario in hand."""

    state: int  # 0 if there is none
    detours: int
    quota: int  # the most detours that it may have


InHandRecord: TypeAlias = Annotated[InHand, record_type(InHand)]


class Store(NamedTuple):
    """path[table, demand] runs from the target back. State s has listed[s] detours at first[s]."""

    path: Links3
    hops: Ints2
    moved: Flags  # whether a demand is off its base path in the scenario in hand
    in_hand: InHandRecord
    first: Ints
    listed: Ints
    detour_demand: Ints
    detour_hops: Ints
    detour_path: Links2


def quotas(detours: list[int], demands: int, width: int) -> Ints:
    """Return the most detours that each state may have.

    Args:
        detours: How many each scenario has at the start.
        demands: How many there are.
        width: The most links on a path.
    """
    spare = int(SPARE_BYTES / _detour_bytes(width) / max(len(detours), 1))
    return np.array([0, *(min(count + spare, demands) for count in detours)], np.int64)


def store_bytes(quota: Ints, demands: int, width: int) -> int:
    """Return about the size of what `new_store` makes of this `quota`, `demands` and `width`."""
    return (_tables(quota) * demands + int(quota.sum())) * _detour_bytes(width)


def _detour_bytes(width: int) -> int:
    return 4 * width + 16


def _tables(quota: Ints) -> int:
    return 3 if len(quota) > 1 else 1


def new_store(quota: Ints, demands: int, width: int) -> Store:
    """Return an empty store for so many `demands`, on paths of up to `width` links.

    It has room for each state's `quota` of detours.
    """
    rows = quota.sum()
    return Store(
        path=np.zeros((_tables(quota), demands, width), np.int32),
        hops=np.zeros((_tables(quota), demands), np.int64),
        moved=np.zeros(demands, np.bool_),
        in_hand=new_record(InHand),
        first=np.append(0, np.cumsum(quota)),
        listed=np.zeros(len(quota), np.int64),
        detour_demand=np.zeros(rows, np.int64),
        detour_hops=np.zeros(rows, np.int64),
        detour_path=np.zeros((rows, width), np.int32),
    )


def copy_store(source: Store, target: Store) -> None:
    """Give `target` all that `source` holds. They must have been made alike."""
    target.path[:] = source.path
    target.hops[:] = source.hops
    target.moved[:] = source.moved
    target.in_hand.state = source.in_hand.state
    target.in_hand.detours = source.in_hand.detours
    target.in_hand.quota = source.in_hand.quota
    target.listed[:] = source.listed
    target.detour_demand[:] = source.detour_demand
    target.detour_hops[:] = source.detour_hops
    target.detour_path[:] = source.detour_path


@subkernel
def table_of(s: int) -> int:
    """Return the table that has the paths of state `s`, once it is taken up."""
    return NORMAL if s == 0 else IN_HAND


@subkernel
def _copy(source: Links, target: Links, hops: int) -> None:
    for i in range(hops):
        target[i] = source[i]


@kernel
def discard(store: Store) -> None:
    """Let go of the `store`'s scenario in hand, and forget what changed since it was taken up."""
    for d in range(len(store.moved)):
        if store.moved[d]:
            _copy(store.path[BASE, d], store.path[IN_HAND, d], store.hops[BASE, d])
            store.hops[IN_HAND, d] = store.hops[BASE, d]
            store.moved[d] = False
    store.in_hand.state = 0


@kernel
def put_away(store: Store) -> None:
    """List the detours of the `store`'s scenario in hand, if any, and let go of it."""
    s = store.in_hand.state
    if s == 0:
        return
    row = store.first[s]
    for d in range(len(store.moved)):
        if store.moved[d]:
            _copy(store.path[IN_HAND, d], store.detour_path[row], store.hops[IN_HAND, d])
            store.detour_hops[row] = store.hops[IN_HAND, d]
            store.detour_demand[row] = d
            row += 1
    store.listed[s] = row - store.first[s]
    discard(store)


@kernel
def take_up(store: Store, s: int) -> None:
    """Have the paths of state `s` in the `store`'s table `table_of(s)`."""
    if s == 0 or s == store.in_hand.state:
        return
    put_away(store)
    for row in range(store.first[s], store.first[s] + store.listed[s]):
        d = store.detour_demand[row]
        _copy(store.detour_path[row], store.path[IN_HAND, d], store.detour_hops[row])
        store.hops[IN_HAND, d] = store.detour_hops[row]
        store.moved[d] = True
    store.in_hand.state = s
    store.in_hand.detours = store.listed[s]
    store.in_hand.quota = store.first[s + 1] - store.first[s]


@subkernel
def set_path(store: Store, s: int, d: int, links: Ints, needed: bool) -> bool:
    """Put demand `d` on these `links` in state `s`, and say whether the `store` had room for that.

    The state must be taken up. Where its quota is too small for all demands, the last quarter is
    kept for `needed` moves.
    """
    if s > 0:
        is_detour = len(links) != store.hops[BASE, d]
        for i in range(len(links)):
            is_detour |= links[i] != store.path[BASE, d, i]
        if is_detour and not store.moved[d]:
            quota = store.in_hand.quota
            if not needed and quota < len(store.moved):
                quota -= quota // 4
            if store.in_hand.detours >= quota:
                return False
            store.in_hand.detours += 1
        elif store.moved[d] and not is_detour:
            store.in_hand.detours -= 1
        store.moved[d] = is_detour
    table = table_of(s)
    store.hops[table, d] = len(links)
    for i in range(len(links)):
        store.path[table, d, i] = links[i]
    return True


@kernel
def off_normal(store: Store, differs: Flags) -> None:
    """Mark in `differs` the demands that leave their normal paths in the `store`'s scenario."""
    for d in range(len(differs)):
        differs[d] = store.hops[IN_HAND, d] != store.hops[NORMAL, d]
        for i in range(store.hops[NORMAL, d]):
            differs[d] |= store.path[IN_HAND, d, i] != store.path[NORMAL, d, i]
