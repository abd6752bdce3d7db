"""The M[X]/M/1/B queue. B counts the packet in service, and a batch may be accepted in part."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ..data.fields import Array


class Curves(NamedTuple):
    """The loss, and the mean number of packets present, for each B from 0 up."""

    loss: Array
    packets: Array


def curves(batches: Array, load: float, largest: int) -> Curves:
    """Solve the queue for every buffer up to `largest` in one pass. Nothing is subtracted.

    The balance of flow across each level gives the weight u(n) of n packets from those below it.
    Above a load of 1 the weights grow like z^n, so all sums are kept divided by that.

    `batches` has the share of batches with 1, 2, ... packets, and `load` is the link's utilisation.
    """
    batches = np.trim_zeros(batches, "b")  # short flows never fill a wide window
    at_least = np.cumsum(batches[::-1])[::-1]
    beyond = np.cumsum(at_least[::-1])[::-1]  # the packets of a batch that j free places lose
    feed = load * at_least / beyond[0]
    z = max(1.0, float(np.roots(np.append(1.0, -feed)).real.max())) if load > 1 else 1.0
    fading = z ** -np.arange(len(batches) + 1.0)
    impulse = np.zeros(largest + 1)
    impulse[0] = 1.0
    weight = lfilter([1.0], np.append(1.0, -feed) * fading, impulse)
    total, moment = (lfilter([1.0], [1.0, -1 / z], weight * x) for x in (1, np.arange(largest + 1)))
    lost = np.convolve(weight, beyond * fading[:-1])[: largest + 1]
    return Curves(lost / (beyond[0] * total), moment / total)
