"""Whether the dual's prices are fit to report, for an instance too large for the LP."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...heuristics.compiled import Flags, Floats, Floats2
from ...heuristics.vprp.arrays import Arrays
from ..loop import Evaluation

NEAR = 0.05  # of a price, by which another may differ and still count as the same
NEGLIGIBLE = 0.005  # of the dearest price of a typical item; a lower price is as good as 0
CLEARED = 0.02  # of a capacity, by which the load may miss it
KEPT = 200  # the latest evaluations
MOST_BINDING = 1000  # resources; a mixture of the evaluations kept could not fill more


class _Answer(NamedTuple):
    """Prices per unit, and the overload that the programs chose there, as a share of capacity."""

    prices: Floats
    overload: Floats


class Settling:
    """Remembers what the programs asked of the resources at the prices that the dual tried.

    Prices have settled if a mixture of the answers at about those prices fills what has a price,
    and overloads nothing. That is the condition for the dual's optimum. One answer is not enough,
    since at the best prices many programs have several placements that are equally cheap.
    """

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays
        self._capacity = arrays.data.capacity
        self._answers: deque[_Answer] = deque(maxlen=KEPT)

    def note(self, evaluation: Evaluation) -> None:
        """Keep an evaluation, unless a knapsack binds: its charges are no price per unit."""
        prices, surcharges = np.split(evaluation.multipliers, [len(self._capacity)])
        excess, unpacked = np.split(evaluation.subgradient, [len(self._capacity)])
        if not surcharges.any() and not unpacked.any():
            overload = excess / np.where(self._capacity > 0, self._capacity, 1.0)
            self._answers.append(_Answer(prices.copy(), overload))

    def prices(self, best: Evaluation) -> Floats | None:
        """Return the best evaluation's prices if they have settled, and otherwise None.

        A resource that one copy or stream would overload gets NaN: a penalty keeps that item out,
        so its worth does not show in the price.
        """
        prices, surcharges = np.split(best.multipliers, [len(self._capacity)])
        typical = self._arrays.typical
        negligible = NEGLIGIBLE * (prices * typical).max() / typical
        near = [
            answer.overload
            for answer in self._answers
            if (abs(answer.prices - prices) <= NEAR * prices + negligible).all()
        ]
        if surcharges.any() or not near or not _clears(np.array(near).T, prices > negligible):
            return None
        return np.where(self._largest_items() > self._capacity, np.nan, prices)

    def _largest_items(self) -> Floats:
        arrays = self._arrays
        data = self._arrays.data
        fastest = (data.streams * data.bandwidth[:, None]).max(axis=0, initial=0.0)
        by_pair = np.tile(fastest, arrays.nodes)
        largest = np.zeros(len(self._capacity))
        np.maximum.at(largest, data.crossed, np.repeat(by_pair, np.diff(data.pair_first)))
        largest[: arrays.nodes] = data.size.max(initial=0.0)
        return largest


def _clears(overloads: Floats2, priced: Flags) -> bool:
    """Say whether some mixture of overloads[resource, answer] is about 0, or less if not priced."""
    binding = priced | (overloads.max(axis=1) > 0)
    if binding.sum() > MOST_BINDING:
        return False
    overloads = overloads[binding]
    priced = priced[binding]
    unused = np.eye(len(priced))[:, ~priced]
    in_all = np.append(np.ones(overloads.shape[1]), np.zeros(unused.shape[1]))
    entries = np.vstack([np.hstack([overloads, unused]), in_all])
    try:
        weights = nnls(entries, np.append(np.zeros(len(priced)), 1.0))[0]
    except RuntimeError:  # it ran out of iterations
        return False
    total = in_all @ weights
    return bool(total > 0 and (abs(entries[:-1] @ weights) <= CLEARED * total).all())
