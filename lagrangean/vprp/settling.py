"""Whether the dual's multipliers are fit to report as prices, where the LP is too large."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...heuristics.compiled import Flags, Floats, Floats2
from ...heuristics.vprp.arrays import Arrays
from ..loop import Evaluation


@dataclass(frozen=True)
class SettlingParams:
    """When multipliers count as settled.

    Attributes:
        near: The share of a multiplier by which another may differ, and still count as the same.
        negligible: Of the most that a typical item pays for any resource; less is as good as 0.
        cleared: The share of a capacity by which the load may miss it.
        kept: So many of the latest evaluations are mixed.
        most_binding: Resources; a mixture of so few evaluations could not fill more.
    """

    near: float = 0.05
    negligible: float = 0.005
    cleared: float = 0.02
    kept: int = 200
    most_binding: int = 1000


PARAMS = SettlingParams()


class _Answer(NamedTuple):
    """Multipliers per unit, and the programs' overload there, as a share of capacity."""

    per_unit: Floats
    overload: Floats


class Settling:
    """Remembers what the programs in `arrays` asked of the resources, at the multipliers tried.

    Multipliers have settled if a mixture of the answers near them fills each resource that has one,
    and overloads nothing. That is the condition for the dual's optimum. One answer is not enough,
    since at the best multipliers many programs have several placements that are equally cheap.
    """

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays
        self._capacity = arrays.data.capacity
        self._answers: deque[_Answer] = deque(maxlen=PARAMS.kept)

    def note(self, evaluation: Evaluation) -> None:
        """Keep an `evaluation`, unless a knapsack binds: its multipliers are not per unit."""
        per_unit, by_item = np.split(evaluation.multipliers, [len(self._capacity)])
        excess, unpacked = np.split(evaluation.subgradient, [len(self._capacity)])
        if not by_item.any() and not unpacked.any():
            overload = excess / np.where(self._capacity > 0, self._capacity, 1.0)
            self._answers.append(_Answer(per_unit.copy(), overload))

    def prices(self, best: Evaluation) -> Floats | None:
        """Return the `best` evaluation's multipliers as prices; None unless they have settled.

        A resource that one copy or stream would overload gets NaN: a penalty keeps that item out,
        so its worth does not show in the price.
        """
        per_unit, by_item = np.split(best.multipliers, [len(self._capacity)])
        typical = self._arrays.typical
        negligible = PARAMS.negligible * (per_unit * typical).max() / typical
        near = [
            answer.overload
            for answer in self._answers
            if (abs(answer.per_unit - per_unit) <= PARAMS.near * per_unit + negligible).all()
        ]
        if by_item.any() or not near or not _clears(np.array(near).T, per_unit > negligible):
            return None
        return np.where(self._largest_items() > self._capacity, np.nan, per_unit)

    def _largest_items(self) -> Floats:
        """Return, by resource, the most that one copy or one node's streams take of it."""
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
    if binding.sum() > PARAMS.most_binding:
        return False
    overloads = overloads[binding]
    priced = priced[binding]
    # Least squares finds weights of the answers that sum to 1, and the unused share of each
    # resource that is not priced.
    unused = np.eye(len(priced))[:, ~priced]
    in_all = np.append(np.ones(overloads.shape[1]), np.zeros(unused.shape[1]))
    entries = np.vstack([np.hstack([overloads, unused]), in_all])
    try:
        weights = nnls(entries, np.append(np.zeros(len(priced)), 1.0))[0]
    except RuntimeError:  # it ran out of iterations
        return False
    total = in_all @ weights
    return bool(total > 0 and (abs(entries[:-1] @ weights) <= PARAMS.cleared * total).all())
