"""The paths of the pool that are worth trying, judged by their reduced cost at the link prices."""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Ints, Ints2, kernel
from .arrays import Demands
from .pool import Paths, Pool, length

MOST_PATHS = 24  # for one group and side


class Menu(NamedTuple):
    """Shelf s = 2 * group + side offers path[first[s]:first[s + 1]], the cheapest first."""

    first: Ints
    path: Ints
    partner: Ints  # for each path of the pool, the cheapest one back to the same root
    legs: Ints  # 2 * demand + side for the legs that have a choice, repeated by importance
    prices: Floats


def new_menu(pool: Pool, prices: Floats, allowance: float, used: list[Ints2]) -> Menu:
    """Offer the paths of the routings in `used`, and others up to a reduced cost of `allowance`."""
    demands, count = pool.arrays.demands, len(pool)
    partner, shelf = np.zeros(count, np.int64), np.zeros(count, np.int64)
    reduced, best = np.full(count, np.inf), np.zeros((len(demands.root_node), 2), np.int64)
    _reduce(pool.paths, demands, prices, np.empty(count), best, partner, shelf, reduced)
    for routing in used:
        reduced[routing] = 0.0
    path = np.flatnonzero(reduced <= allowance)
    path = path[np.lexsort((reduced[path], shelf[path]))]
    path = path[np.arange(len(path)) - np.searchsorted(shelf[path], shelf[path]) < MOST_PATHS]
    first = np.searchsorted(shelf[path], np.arange(pool.paths.newest.size + 1))
    choices = np.diff(first).reshape(-1, 2)[demands.group]
    heavy = demands.rate >= demands.rate[:, ::-1] / 2
    turns = ((choices > 1) & (demands.rate > 0)) * np.where(heavy, 4, 1)
    return Menu(first, path, partner, np.repeat(np.arange(turns.size), turns.ravel()), prices)


@kernel
def _reduce(
    paths: Paths,
    demands: Demands,
    prices: Floats,
    price: Floats,
    best: Ints2,
    partner: Ints,
    shelf: Ints,
    reduced: Floats,
) -> None:
    """Find each path's partner, its shelf, and its least reduced cost for any of its demands."""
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
                    partner[p], shelf[p] = best[root, 1 - side], 2 * g + side
                    p = paths.older[p]
        for position in range(demands.first[g], demands.first[g + 1]):
            rate, least = demands.rate[demands.member[position]], np.inf
            for stage in range(2):  # find the demand's cheapest route; compare the others with it
                for side in range(2):
                    p = paths.newest[g, side]
                    while p >= 0:
                        paid = rate[side] * price[p] + rate[1 - side] * price[partner[p]]
                        least = min(least, paid)
                        if stage == 1 and rate[side] > 0:
                            reduced[p] = min(reduced[p], paid - least)
                        p = paths.older[p]
