"""A region whose viewers watch more than its disks hold and the links into it carry.

Every stream of a program with no copy in the region enters it. The copies keep at most the value
of a fractional knapsack off those links. docs/vprp.md has the argument.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.errors import listing
from ..fields import Array
from ..view import SLACK, fits
from .shortage import Shortage
from .view import VPRPView


class _Cut(NamedTuple):
    """Some nodes, and the links by which streams can enter them."""

    region: NDArray[np.int64]
    links: NDArray[np.int64]


class _Thin(NamedTuple):
    """A cut, and the rate by which its links fall short."""

    cut: _Cut
    missing: float


def thin_cut(view: VPRPView) -> str | None:
    """Name the fewest links of a `view` that are too thin for a region, and what is missing."""
    missing = (_Thin(cut, _missing_rate(view, cut)) for cut in _cuts(view))
    found = [thin for thin in missing if thin.missing > 0]
    if not found:
        return None
    worst = min(found, key=lambda thin: (len(thin.cut.links), -thin.missing, len(thin.cut.region)))
    region = worst.cut.region
    reason = _in_words(view, worst)
    alone = [thin.cut.region[0] for thin in found if len(thin.cut.region) == 1]
    others = [view.nodes[j] for j in alone if j not in region]
    return f"{reason}; the links into {listing(others)} are too thin as well" if others else reason


def _in_words(view: VPRPView, thin: _Thin) -> str:
    cut = thin.cut
    viewers = f"the viewers at {listing([view.nodes[j] for j in cut.region.tolist()])}"
    disks = Shortage("disks", cut.region, _missing_storage(view, cut))
    if not len(cut.links):
        reason = f"{viewers} watch more than their disk holds, and no other disk reaches them"
        return f"{reason}: {disks.in_words(view)}"
    links = Shortage("links", cut.links, thin.missing)
    reason = f"to bring {viewers} what cannot be stored there, {links.in_words(view)}"
    return f"{reason}; if no link grows, {disks.in_words(view)}" if disks.amount > 0 else reason


def _cuts(view: VPRPView) -> Iterator[_Cut]:
    """Yield each node, and each larger region that one link alone leads into."""
    delivery = view.delivery
    n = len(view.nodes)
    from_a_disk = np.repeat(view.storage_capacity > 0, n)
    used = from_a_disk @ delivery.crosses > 0
    for j in range(n):
        yield _Cut(np.array([j]), np.flatnonzero(used & (delivery.head == j)))
    if view.network is None:
        return
    pair, link = delivery.crosses.nonzero()
    sender, node = np.divmod(pair, n)
    is_first = sender == delivery.tail[link]
    behind = np.zeros((len(used), n), dtype=bool)
    behind[link[is_first], node[is_first]] = True
    for inside in behind[behind.sum(axis=1) > 1]:
        links = np.flatnonzero(used & inside[delivery.head] & ~inside[delivery.tail])
        if len(links) == 1:
            yield _Cut(np.flatnonzero(inside), links)


def _rates(view: VPRPView, cut: _Cut) -> Array:
    """Return what the region's viewers draw of each program. One of size 0 needs no link."""
    drawn = view.bandwidth * view.streams[:, cut.region].sum(axis=1)
    return np.where(view.size > 0, drawn, 0.0)


def _missing_rate(view: VPRPView, cut: _Cut) -> float:
    """Return a lower bound on what the cut's links lack; 0 if they may do."""
    rates = _rates(view, cut)
    capacity = view.delivery.capacity[cut.links].sum()
    if fits(rates.sum(), capacity):
        return 0.0
    disks = view.storage_capacity[cut.region]
    storable = fits(view.size, disks.max())
    stored, left = _knapsack(view.size[storable], rates[storable])
    streamed = rates[~storable].sum()
    # A solution may fill a disk a hair beyond its size, so the proof must hold for that too.
    if fits(streamed + np.interp(disks.sum() * (1 + SLACK), stored, left), capacity):
        return 0.0
    return float(streamed + np.interp(disks.sum(), stored, left) - capacity)


def _missing_storage(view: VPRPView, cut: _Cut) -> float:
    """Return a lower bound on what the region's disks lack, with the cut's links as they are."""
    stored, left = _knapsack(view.size, _rates(view, cut))
    capacity = view.delivery.capacity[cut.links].sum()
    needed = np.interp(capacity, left[::-1], stored[::-1])
    return float(needed - view.storage_capacity[cut.region].sum())


def _knapsack(size: Array, rates: Array) -> tuple[Array, Array]:
    """Store 0, 1, 2, ... programs, those with the most rate for their size first.

    Returns the size that is stored and the rate that is left, for each count.
    """
    watched = np.flatnonzero(rates)
    order = watched[np.argsort(size[watched] / rates[watched])]
    stored = np.append(0.0, np.cumsum(size[order]))
    left = np.append(np.cumsum(rates[order][::-1])[::-1], 0.0)
    return stored, left
