"""The paths of every state, with only what differs stored for the scenarios.

The normal state and one scenario, that in hand, have a path for each demand. Every other scenario
has a list of the demands that leave their base paths, which are the normal ones at the start.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numba import types
from numpy.typing import NDArray

from ...compiled import Flags, Ints, Ints2, kernel, subkernel

Links: TypeAlias = Annotated[NDArray[np.int32], types.int32[::1]]
Links2: TypeAlias = Annotated[NDArray[np.int32], types.int32[:, ::1]]
Links3: TypeAlias = Annotated[NDArray[np.int32], types.int32[:, :, ::1]]

NORMAL, IN_HAND, BASE = range(3)  # the tables of paths
STATE, MOVED, MOST_MOVED = range(3)  # of the scenario in hand; its STATE is 0 if there is none
SPARE_BYTES = 128e6  # for detours beyond those of the start, if not all demands can have one


class Store(NamedTuple):
    """path[table, demand] runs from the target back. State s has listed[s] detours at first[s]."""

    path: Links3
    hops: Ints2
    moved: Flags  # whether a demand is off its base path in the scenario in hand
    hand: Ints
    first: Ints
    listed: Ints
    detour_demand: Ints
    detour_hops: Ints
    detour_path: Links2


def quotas(detours: list[int], demands: int, width: int) -> Ints:
    """Return the most detours that each state may have, given those that the scenarios have."""
    spare = int(SPARE_BYTES / _detour_bytes(width) / max(len(detours), 1))
    return np.array([0, *(min(count + spare, demands) for count in detours)], np.int64)


def store_bytes(quota: Ints, demands: int, width: int) -> int:
    """Return about the size of a store."""
    return (_tables(quota) * demands + int(quota.sum())) * _detour_bytes(width)


def _detour_bytes(width: int) -> int:
    return 4 * width + 16


def _tables(quota: Ints) -> int:
    return 3 if len(quota) > 1 else 1


def new_store(quota: Ints, demands: int, width: int) -> Store:
    """Return empty paths of up to `width` links, with room for each state's `quota` of detours."""
    rows = quota.sum()
    return Store(
        path=np.zeros((_tables(quota), demands, width), np.int32),
        hops=np.zeros((_tables(quota), demands), np.int64),
        moved=np.zeros(demands, np.bool_),
        hand=np.zeros(3, np.int64),
        first=np.append(0, np.cumsum(quota)),
        listed=np.zeros(len(quota), np.int64),
        detour_demand=np.zeros(rows, np.int64),
        detour_hops=np.zeros(rows, np.int64),
        detour_path=np.zeros((rows, width), np.int32),
    )


@subkernel
def table_of(s: int) -> int:
    """The table that has a state's paths, once it is taken up."""
    return IN_HAND if s else NORMAL


@subkernel
def _copy(source: Links, target: Links, hops: int) -> int:
    for i in range(hops):
        target[i] = source[i]
    return hops


@kernel
def discard(store: Store) -> None:
    """Let go of the scenario in hand, and forget how it has changed since it was taken up."""
    for d in range(len(store.moved)):
        if store.moved[d]:
            hops = _copy(store.path[BASE, d], store.path[IN_HAND, d], store.hops[BASE, d])
            store.hops[IN_HAND, d] = hops
            store.moved[d] = False
    store.hand[STATE] = 0


@kernel
def put_away(store: Store) -> None:
    """List the detours of the scenario in hand, if any, and let go of it."""
    s = store.hand[STATE]
    if s == 0:
        return
    row = store.first[s]
    for d in range(len(store.moved)):
        if store.moved[d]:
            hops = _copy(store.path[IN_HAND, d], store.detour_path[row], store.hops[IN_HAND, d])
            store.detour_hops[row] = hops
            store.detour_demand[row] = d
            row += 1
    store.listed[s] = row - store.first[s]
    discard(store)


@kernel
def take_up(store: Store, s: int) -> None:
    """Have a state's paths in `table_of(s)`."""
    if s == 0 or s == store.hand[STATE]:
        return
    put_away(store)
    for row in range(store.first[s], store.first[s] + store.listed[s]):
        d = store.detour_demand[row]
        hops = _copy(store.detour_path[row], store.path[IN_HAND, d], store.detour_hops[row])
        store.hops[IN_HAND, d] = hops
        store.moved[d] = True
    store.hand[STATE] = s
    store.hand[MOVED] = store.listed[s]
    store.hand[MOST_MOVED] = store.first[s + 1] - store.first[s]


@subkernel
def set_path(store: Store, s: int, d: int, links: Ints, needed: bool) -> bool:
    """Give a demand a path in a state that is taken up, and say whether there was room for it.

    The last quarter of a quota that some demands must go without is kept for `needed` moves.
    """
    if s:
        differs = len(links) != store.hops[BASE, d]
        for i in range(len(links)):
            differs |= links[i] != store.path[BASE, d, i]
        most = store.hand[MOST_MOVED]
        if not needed and most < len(store.moved):
            most -= most // 4
        if differs and not store.moved[d] and store.hand[MOVED] >= most:
            return False
        store.hand[MOVED] += int(differs) - int(store.moved[d])
        store.moved[d] = differs
    table = table_of(s)
    store.hops[table, d] = len(links)
    for i in range(len(links)):
        store.path[table, d, i] = links[i]
    return True


@kernel
def off_normal(store: Store, differs: Flags) -> None:
    """Mark the demands whose paths in the scenario in hand are not their normal ones."""
    for d in range(len(differs)):
        differs[d] = store.hops[IN_HAND, d] != store.hops[NORMAL, d]
        for i in range(store.hops[NORMAL, d]):
            differs[d] |= store.path[IN_HAND, d, i] != store.path[NORMAL, d, i]
