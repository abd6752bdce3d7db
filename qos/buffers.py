"""The buffer problem: the fewest packets that keep each path's summed loss within its target."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from ..core.errors import InputError, InvalidSolution
from ..core.result import Solution
from ..data.fields import Array
from ..data.view import fits
from .queue import curves

LARGEST_BUFFER = 2**21  # packets
SPARE = 30  # a link's curve goes on until its loss is this many times below its even share


class Buffers:
    """`loss[link][B]` is tabulated; an unused link has the buffer 0 alone."""

    def __init__(
        self, batches: Array, loads: Array, paths: Sequence[Sequence[int]], targets: Array
    ) -> None:
        hops = np.array([len(path) for path in paths], dtype=np.int64)
        link = np.fromiter(chain.from_iterable(paths), np.int64)
        owner = np.repeat(range(len(hops)), hops)
        shape = (len(paths), len(loads))
        self.crosses = csr_array((np.ones(len(link)), (owner.astype(np.int64), link)), shape=shape)
        self.targets = targets
        self.share = np.full(len(loads), np.inf)  # a loss at which every path would hold
        np.minimum.at(self.share, link, np.repeat(targets / np.maximum(hops, 1), hops))
        self.loss = [_tabulated(batches, *pair) for pair in zip(loads, self.share, strict=True)]

    def losses(self, packets: Sequence[int]) -> Array:
        """Return each link's loss."""
        return np.array([table[b] for table, b in zip(self.loss, packets, strict=True)])

    def evaluate(self, solution: Solution) -> float:
        """Return the total of solution["packets"], or raise InvalidSolution."""
        if not fits(self.crosses @ self.losses(solution["packets"]), self.targets).all():
            raise InvalidSolution("a path loses more than its target")
        return float(sum(solution["packets"]))


def _tabulated(batches: Array, load: float, share: float) -> Array:
    if share == np.inf:
        return np.zeros(1)
    largest = 256
    while True:
        loss = curves(batches, load, largest).loss
        enough = np.flatnonzero(loss <= share / SPARE)
        if len(enough):
            return loss[: enough[0] + 1]
        if largest >= LARGEST_BUFFER:
            if loss[-1] <= share:
                return loss
            raise InputError(
                f"a link at a load of {load:.6g} needs over {largest:,} packets of buffer; "
                "allow more loss, or lower --max-utilisation or --failure-utilisation"
            )
        largest *= 2
