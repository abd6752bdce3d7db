"""Flow lengths, and the batches in which TCP sends them (after Garetto and Towsley, 2003)."""

from typing import Any, NamedTuple

import numpy as np

from ..data.fields import Array
from .targets import SHORT
from .tcp import TCP

# A reconstruction of the paper's 15 equally likely classes: 13 of them are under 20 segments.
BUILT_IN = (1, 1, 1, 2, 2, 3, 4, 5, 6, 8, 10, 13, 19, 42, 195)


class Flows(NamedTuple):
    """Distinct lengths in segments, and the share of the flows that has each."""

    lengths: Array
    shares: Array

    @property
    def longest_short(self) -> float:
        """The longest of the lengths that a latency target covers; 0 if there is none."""
        return float(self.lengths[self.lengths <= SHORT].max(initial=0))


def flows_of(lengths: Any = BUILT_IN, weights: Any = None) -> Flows:
    """Return the distribution of whole lengths of at least 1.

    `weights` says how frequent each of the `lengths` is, in any unit.
    """
    whole, kind = np.unique(np.maximum(np.ceil(lengths), 1), return_inverse=True)
    counts = np.bincount(kind, weights)
    return Flows(whole[counts > 0], counts[counts > 0] / counts.sum())


def batches(flows: Flows, tcp: TCP, loss: float = 0.0) -> Array:
    """Return the share of batches with 1, 2, ... segments, as windows double up to the largest.

    A window wider than the paper's also stops at 1 / `loss`, the mean run between two losses.

    `flows` is the distribution of their lengths, and `tcp` has the first and the largest window.
    """
    largest = tcp.largest_window
    window = tcp.initial_window
    left = flows.lengths
    if loss:
        largest = min(largest, max(round(1 / loss), window, TCP.largest_window))
    counts = np.zeros(largest + 1)
    while window < largest:
        sent = np.minimum(left, window)
        counts += np.bincount(sent.astype(np.int64), flows.shares, largest + 1)
        left = left - sent
        window = 2 * window
    counts[largest] += flows.shares @ (left // largest)
    counts += np.bincount((left % largest).astype(np.int64), flows.shares, largest + 1)
    shares: Array = counts[1:] / counts[1:].sum()
    return shares


def batch_factor(shares: Array) -> float:
    """Return K, by which batches lengthen the delay of an M/M/1 queue: equation 7.

    `shares` has the share of batches with 1, 2, ... segments.
    """
    sizes = np.arange(1, len(shares) + 1)
    return float(shares @ (sizes + sizes**2) / (2 * shares @ sizes))
