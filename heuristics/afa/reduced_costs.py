"""The paths of the pool that are worth trying, judged by their reduced cost at the link prices."""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Ints, Ints2, kernel
from .arrays import Demands
from .pool import Paths, Pool, length

MOST_PATHS = 24  # for one group and side
HEAVY_TURNS = 4  # a leg with half its partner's rate or more matters most, so it moves more often


class Candidates(NamedTuple):
    """Commodity c = 2 * group + side has path[first[c]:first[c + 1]], the cheapest first."""

    first: Ints
    path: Ints
    partner: Ints  # for each path of the pool, the cheapest one back to the same root
    legs: Ints  # 2 * demand + side for the legs that have a choice, repeated by importance
    prices: Floats
    demands: Demands


def select_candidates(pool: Pool, prices: Floats, limit: float, used: list[Ints2]) -> Candidates:
    """Offer the paths of the routings in `used`, and others up to a reduced cost of `limit`."""
    demands = pool.arrays.demands
    count = len(pool)
    partner, commodity = np.zeros((2, count), np.int64)
    price, reduced = np.full((2, count), np.inf)
    best = np.zeros((len(demands.root_node), 2), np.int64)
    _pair(pool.paths, prices, price, best, partner, commodity)
    _reduce(pool.paths, demands, price, partner, reduced)
    for routing in used:
        reduced[routing] = 0.0
    path = np.flatnonzero(reduced <= limit)
    path = path[np.lexsort((reduced[path], commodity[path]))]
    rank = np.arange(len(path)) - np.searchsorted(commodity[path], commodity[path])
    path = path[rank < MOST_PATHS]
    first = np.searchsorted(commodity[path], np.arange(pool.paths.newest.size + 1))
    choices = np.diff(first).reshape(-1, 2)[demands.group]
    heavy = demands.rate >= demands.rate[:, ::-1] / 2
    turns = ((choices > 1) & (demands.rate > 0)) * np.where(heavy, HEAVY_TURNS, 1)
    legs = np.repeat(np.arange(turns.size), turns.ravel())
    return Candidates(first, path, partner, legs, prices, demands)


@kernel
def _pair(
    paths: Paths, prices: Floats, price: Floats, best: Ints2, partner: Ints, commodity: Ints
) -> None:
    """Find each path's price, its partner and its commodity."""
    for g in range(len(paths.newest)):
        for stage in range(3):  # price the paths; find the best of each root; pair them up
            for side in range(2):
                p = paths.newest[g, side]
                while p >= 0:
                    root = paths.root[p]
                    if stage == 0:
                        price[p] = length(paths.start, paths.links, p, prices)
                    if stage == 0 or (stage == 1 and price[p] < price[best[root, side]]):
                        best[root, side] = p
                    partner[p] = best[root, 1 - side]
                    commodity[p] = 2 * g + side
                    p = paths.older[p]


@kernel
def _reduce(paths: Paths, demands: Demands, price: Floats, partner: Ints, reduced: Floats) -> None:
    """Find each path's least reduced cost for any of its demands."""
    for g in range(len(paths.newest)):
        for position in range(demands.first[g], demands.first[g + 1]):
            rate = demands.rate[demands.member[position]]
            least = np.inf
            for stage in range(2):  # find the demand's cheapest route; compare the others with it
                for side in range(2):
                    p = paths.newest[g, side]
                    while p >= 0:
                        paid = rate[side] * price[p] + rate[1 - side] * price[partner[p]]
                        least = min(least, paid)
                        if stage == 1 and rate[side] > 0:
                            reduced[p] = min(reduced[p], paid - least)
                        p = paths.older[p]
