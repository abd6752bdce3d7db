"""Rows from partitions of the nodes into three or more parts, and from any metric."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ....data.cfa.view import CFAView
from ....data.fields import Array
from ....data.view import SLACK
from ....models.cfa.splittable import Purchases
from .rounding import Rows, deepest, rounded, stacked

CONTRACTIONS = 6  # random ones in a round
MOST_PARTS = 40
MOST_JOINED = 12
MOST_DIVISORS = 6


def metric_rows(sold: Purchases, metrics: Array) -> Rows:
    """Return rows on the circuits' Mbit/s, weights and then a least sum, as rows on purchases."""
    weight = metrics[:, :-1]
    least = metrics[:, -1] * (1 - 2 * SLACK) - weight @ sold.installed * (1 + 1e-12)
    return Rows(weight[:, sold.circuit] * sold.size, least).at(least > 0)


def rounded_metrics(sold: Purchases, metrics: Array, x: Array, most: int) -> Rows:
    """Return the rounded forms of such rows that x breaks."""
    rows = metric_rows(sold, metrics)
    heaviest = (rows.coefficients / sold.size).max(axis=1, initial=0.0)
    sizes = np.unique(sold.size[sold.whole])[-MOST_DIVISORS:]
    divisors = [np.where(heaviest > 0, heaviest, 1.0) * size for size in sizes]
    return _most_broken(sold, rows, x, divisors, most)


def _most_broken(sold: Purchases, rows: Rows, x: Array, divisors: list[Any], most: int) -> Rows:
    rows, depth = deepest(rows, sold.whole, x, 1 / (sold.price + 1e-9) ** 2, divisors, False)
    return rows.at(np.argsort(-depth)[: min(most, np.count_nonzero(depth > 0))])


class Partitions:
    """They come from merging the nodes that the most is bought between."""

    def __init__(
        self,
        view: CFAView,
        sold: Purchases,
        rng: np.random.Generator,
        stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        """Once `stopped()`, it makes do with the rows that it has."""
        self._stopped = stopped
        self._view = view
        self._sold = sold
        self._rng = rng
        self._sizes = np.unique(sold.size[sold.whole])[-MOST_DIVISORS:]

    def violated(self, x: Array, most: int) -> Rows:
        """Return up to `most` rows over the purchases that x breaks."""
        view = self._view
        sold = self._sold
        rng = self._rng
        found = []
        for turn in range(CONTRACTIONS):
            s = int(rng.integers(len(view.states))) * (turn % 2)
            count = np.bincount(sold.circuit, x, len(sold.installed)) + 9 * (sold.installed > 0)
            merit = (count if turn % 3 == 0 else sold.capacity(x)) * rng.lognormal(
                0, 0.3, len(count)
            )
            for part in self._contracted(merit[view.circuits.of] * ~view.states[s].failed):
                if not self._stopped():
                    found += self._rows(s, part)
        rows = stacked(found, len(x))
        return _most_broken(sold, rows.at(rows.least > 0), x, [1.0, 2.0], most)

    def _contracted(self, merit: Array) -> list[Any]:
        network = self._view.network
        found = []
        part = np.arange(len(network.nodes))
        count = len(network.nodes)
        for a in np.argsort(-merit).tolist():
            one = part[network.tail[a]]
            other = part[network.head[a]]
            if one != other and count > 3:
                part[part == other] = one
                count = count - 1
                if count <= 8 or (count <= MOST_PARTS and self._rng.random() < 0.25):
                    found.append(np.unique(part, return_inverse=True)[1])
        return found

    def _rows(self, s: int, part: Any) -> list[Rows]:
        view = self._view
        sold = self._sold
        state = self._view.states[s]
        parts = part.max() + 1
        tail = part[view.network.tail]
        head = part[view.network.head]
        source, target = part[view.ends]
        between = (tail != head) & ~state.failed
        circuits = len(sold.installed)
        rate = state.rates * ~view.cut_off(s) * (source != target) / state.max_utilisation
        rate = rate * (1 - 2 * SLACK)

        def on_purchases(weight: Array, least: Any) -> Rows:
            return Rows(
                weight[:, sold.circuit] * sold.size, least - weight @ sold.installed * (1 + 1e-12)
            )

        # Each part's own cut, the way that needs more. Their sum counts each circuit twice.
        ways = []
        for link_end, demand_end in ((tail, source), (head, target)):
            weight = np.zeros((parts, circuits))
            np.add.at(weight, (link_end[between], view.circuits.of[between]), 1.0)
            ways.append(on_purchases(weight, np.bincount(demand_end, rate, parts)))
        cuts = stacked(ways, len(sold.size)).at(
            np.arange(parts) + parts * (ways[1].least > ways[0].least)
        )
        cuts = cuts.at(cuts.least > 0)
        found = []
        for size in self._sizes.tolist():
            each = rounded(cuts, sold.whole, size)
            found.append(Rows(each.coefficients.sum(axis=0)[None], each.least.sum()[None]))
        if len(self._sizes):
            found += self._spanning(s, tail, head, source[rate > 0], target[rate > 0])
            found += self._forest(
                s, tail, head, sparse.coo_array((rate, (source, target)), (parts, parts)).toarray()
            )
        return found

    def _spanning(self, s: int, tail: Any, head: Any, source: Any, target: Any) -> list[Rows]:
        """Parts that exchange traffic must be joined: k of them by k - 1 circuits."""
        view = self._view
        sold = self._sold
        of = self._view.circuits.of
        parts = max(tail.max(), head.max(), *source, *target) + 1
        alive = ~view.states[s].failed
        free = sold.installed > 0
        free[sold.circuit[~sold.whole]] = True
        given = alive & free[of]

        def pieces(one: Any, other: Any) -> int:
            joined = sparse.coo_array((np.ones(len(one)), (one, other)), (parts, parts))
            return int(connected_components(joined, directed=False)[0])

        there = tail[given], head[given]
        missing = pieces(*there) - pieces(np.append(there[0], source), np.append(there[1], target))
        ends = np.column_stack([of, np.minimum(tail, head), np.maximum(tail, head)])
        joins = np.unique(ends[alive & ~given & (tail != head)], axis=0)[:, 0]
        weight = np.bincount(joins, minlength=len(free))[sold.circuit]
        return [Rows(1.0 * weight[None], np.array([float(missing)]))]

    def _forest(self, s: int, tail: Any, head: Any, traffic: Array) -> list[Rows]:
        """Large sizes join k parts with k - 1 circuits, or else small ones do the work of each."""
        view = self._view
        sold = self._sold
        parts = len(traffic)
        between = (tail != head) & ~view.states[s].failed
        ends = np.column_stack([view.circuits.of, np.minimum(tail, head), np.maximum(tail, head)])
        joins, which = np.unique(ends[between], axis=0, return_inverse=True)
        if (
            parts > MOST_JOINED
            or np.bincount(which.ravel() * 2 + (tail < head)[between]).max(initial=0) > 1
        ):
            return []
        sets = (np.arange(1, 2**parts - 1)[:, None] >> np.arange(parts) & 1).astype(bool)
        crossing = sets[:, joins[:, 1]] != sets[:, joins[:, 2]]
        out = ((sets @ traffic) * ~sets).sum(axis=1)
        needed = np.maximum(out, out[::-1]) - crossing @ sold.installed[joins[:, 0]] * (1 + 1e-12)
        if needed.min() <= 0:
            return []
        if sold.whole.all() and not (sold.size % sold.size.min()).any():
            needed = np.ceil(needed / sold.size.min()) * sold.size.min()
        # The least that j groups of parts need in all: each at least the least for its count.
        by_count = [needed[sets.sum(axis=1) == n].min() for n in range(1, parts)]
        least = np.append(0.0, [*by_count, np.inf])
        worth = 0.0
        total = np.append(np.inf, least[1:])
        for groups in range(2, parts + 1):
            total = np.array(
                [
                    min((total[n - m] + least[m] for m in range(1, n)), default=np.inf)
                    for n in range(parts + 1)
                ]
            )
            worth = max(worth, 2 * (groups - 1) / total[parts])
        weight = np.bincount(joins[:, 0], minlength=len(sold.installed))[sold.circuit]
        share = np.where(sold.whole, np.minimum(worth * sold.size, 1.0), worth * sold.size)
        return [Rows((weight * share)[None], np.array([parts - 1.0]))]
