"""The states, merged into *layers* within which the costs of a segment simply add up.

States share a layer if they have the same period, the same rates, and the same segments in reach.
"""

import numpy as np

from ...core.run import Run
from ...heuristics.compiled import Floats, Floats2, Ints
from ...heuristics.igp.arrays import SegmentArrays
from ...heuristics.igp.shares import UNREACHABLE, segment_costs
from .cheapest import Tables, look_ahead


class Layers:
    """The layers of the instance in `arrays`, whose links have a `capacity`.

    Attributes:
        period: By layer.
        tables: At the prices that were last set.
        highest: By layer, the most that any connection could fill a link with one segment.
    """

    def __init__(self, arrays: SegmentArrays, capacity: Floats) -> None:
        self._arrays = arrays
        self._is_lost = arrays.shares.row == UNREACHABLE
        alike: dict[tuple[int, bytes, bytes], list[int]] = {}
        for s in range(arrays.states):
            key = (arrays.period.item(s), arrays.rate[s].tobytes(), self._is_lost[s].tobytes())
            alike.setdefault(key, []).append(s)
        self._states = list(alike.values())
        first = [states[0] for states in self._states]
        self._is_lost = self._is_lost[first]
        self.period: Ints = arrays.period[first]
        by_row = _peak_of_rows(arrays, capacity)
        alone = np.array([by_row[arrays.shares.row[states]].max(axis=0) for states in self._states])
        self.tables = Tables(
            cost=np.zeros(alone.shape),
            alone=alone,
            ahead=np.zeros((len(first) * arrays.waypoints, arrays.nodes, arrays.nodes)),
            rate=arrays.rate[first],
            is_broken=self._is_lost.any(axis=(1, 2)),
        )
        self.highest: Floats = alone.max(axis=(1, 2)) * self.tables.rate.max(axis=1, initial=0.0)

    def set_prices(self, price: Floats2, run: Run) -> list[bool]:
        """Fill the tables at a price[state, link], and say of each layer whether it has any."""
        return run.map(lambda layer: self._price_layer(layer, price), range(len(self.period)))

    def _price_layer(self, layer: int, price: Floats2) -> bool:
        arrays = self._arrays
        cost = self.tables.cost[layer]
        cost[:] = np.where(self._is_lost[layer], np.inf, 0.0)
        priced = [s for s in self._states[layer] if price[s].any()]
        in_state = np.empty_like(cost)
        for s in priced:
            segment_costs(arrays.shares, s, price[s], in_state)
            cost += in_state
        ahead = self.tables.ahead[layer * arrays.waypoints : (layer + 1) * arrays.waypoints]
        ahead[:1] = cost.T
        if priced:
            look_ahead(ahead, False)
        else:
            ahead[1:] = 0.0
        return bool(priced)

    def least_peaks(self, layer: int) -> Floats2:
        """Return, by source and target, the least peak that a unit causes alone in a `layer`."""
        arrays = self._arrays
        ahead = np.empty((arrays.waypoints + 1, arrays.nodes, arrays.nodes))
        ahead[0] = np.where(self._is_lost[layer], np.inf, self.tables.alone[layer]).T
        look_ahead(ahead, True)
        least: Floats2 = ahead[-1].T
        return least


def _peak_of_rows(arrays: SegmentArrays, capacity: Floats) -> Floats:
    """Return the utilisation that a unit causes on each row of the shares; 0 for UNREACHABLE."""
    shares = arrays.shares
    utilisation = np.append(shares.share / capacity[shares.link], 0.0)
    peak: Floats = np.maximum.reduceat(utilisation, shares.first)
    peak[:-1][np.diff(shares.first) == 0] = 0.0
    return peak
