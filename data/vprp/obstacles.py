"""Quick proofs that a VPRP instance has no solution."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from ..fields import Array
from ..units import at_least, in_full
from ..view import fits
from .cuts import thin_cut
from .shortage import Shortage
from .view import VPRPView


def obstacle(view: VPRPView) -> str | None:
    """Name what a `view`'s disks and links cannot hold, and how much is missing."""
    return _too_large(view) or thin_cut(view) or _starved(view)


def _too_large(view: VPRPView) -> str | None:
    library = view.size.sum()
    disks = view.storage_capacity.sum()
    if not fits(library, disks):
        return (
            f"the library ({in_full(library)} GB) is larger than all disks together "
            f"({in_full(disks)} GB), so they need at least {at_least(library - disks)} GB more"
        )
    largest = view.storage_capacity.max()
    if not fits(view.size, largest).all():
        k = int(view.size.argmax())
        lacking = view.size[k] - largest
        return (
            f"{view.programs[k]} ({in_full(view.size[k])} GB) fits on no disk; the largest holds "
            f"{in_full(largest)} GB, so one needs at least {at_least(lacking)} GB more"
        )
    return None


def _starved(view: VPRPView) -> str | None:
    """A node must store whatever is too fast for each of the links into it."""
    rates = view.streams * view.bandwidth[:, None]
    widest = np.zeros(len(view.nodes))
    np.maximum.at(widest, view.delivery.head, view.delivery.capacity)
    forced = ~fits(rates, widest)
    needed = view.size @ forced
    for j in np.flatnonzero(~fits(needed, view.storage_capacity)).tolist():
        first = view.programs[int(np.argmax(forced[:, j]))]
        disk = Shortage("disks", np.array([j]), needed[j] - view.storage_capacity[j])
        return (
            f"no link into {view.nodes[j]} can carry {forced[:, j].sum()} of its programs "
            f"({first} is one), so {disk.in_words(view)}"
        )
    return None


def stranded(view: VPRPView) -> tuple[list[str], float]:
    """Return the viewers who cannot reach disks that hold what they watch, and their rate."""
    viewed = view.streams > 0
    loading = viewed & (view.bandwidth > 0)[:, None]  # the others pass a link of capacity 0
    has_capacity = view.delivery.capacity > 0
    served = fits(view.size @ loading, _disks_in_reach(view, has_capacity))
    served &= fits(view.size @ viewed, _disks_in_reach(view, np.ones_like(has_capacity)))
    short = np.flatnonzero(~served)
    watched = float((view.bandwidth @ view.streams)[short].sum())
    return [f"viewers at {view.nodes[j]}" for j in short.tolist()], watched


def _disks_in_reach(view: VPRPView, usable: NDArray[np.bool_]) -> Array:
    """Return, for each node, the size of all disks with a way to it over the usable links."""
    delivery = view.delivery
    n = len(view.nodes)
    ends = delivery.tail[usable].astype(np.int32), delivery.head[usable].astype(np.int32)
    hops = shortest_path(csr_array((np.ones(usable.sum()), ends), shape=(n, n)), unweighted=True)
    return np.asarray(view.storage_capacity @ np.isfinite(hops))
