"""Each demand's own candidate routes, since tolls set the demands of a group apart."""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Floats2, Ints, Ints2, Ints3, kernel
from .arrays import DOWN, UP, Demands
from .pool import Paths, Pool
from .reduced_costs import HEAVY_TURNS
from .terms import Tolls, leg_price

# options of a leg: those chosen by price, and with the given ones
CHEAPEST = 16
WIDTH = 24


class Options(NamedTuple):
    """Leg (d, side) may take path[d, side, k] for k < size[d, side], the cheapest first."""

    path: Ints3
    partner: Ints3  # a path for the other leg, with the same root
    size: Ints2
    legs: Ints  # as in `Candidates`
    prices: Floats


class _Ranking(NamedTuple):
    price: Floats  # of each path, for the demand in hand
    least: Floats2  # by root and side
    best: Ints2
    reduced: Floats  # of the options of the leg in hand


def select_options(pool: Pool, tolls: Tolls, limit: float, given: list[Ints2]) -> Options:
    """Offer the paths up to a reduced cost of `limit`, and those of the first `given` routings."""
    demands = pool.arrays.demands
    count = len(demands.group)
    roots = len(demands.root_node)
    path, partner = np.zeros((2, count, 2, WIDTH), np.int64)
    choices = np.zeros((count, 2), np.int64)
    options = Options(path, partner, choices, np.zeros(0, np.int64), tolls.prices)
    by_root = np.zeros((roots, 2)), np.zeros((roots, 2), np.int64)
    ranking = _Ranking(np.zeros(len(pool)), *by_root, np.zeros(WIDTH))
    _rank(options, pool.paths, demands, tolls, limit, ranking)
    for routing in given:
        _admit(options, routing)
    heavy = demands.rate >= demands.rate[:, ::-1] / 2
    turns = (choices > 1) * np.where(heavy, HEAVY_TURNS, 1)
    return options._replace(legs=np.repeat(np.arange(turns.size), turns.ravel()))


@kernel
def _rank(
    options: Options, paths: Paths, demands: Demands, tolls: Tolls, limit: float, ranking: _Ranking
) -> None:
    price, least, best, reduced = ranking
    for d in range(len(demands.group)):
        g = demands.group[d]
        low = demands.choices[d, 0]
        high = demands.choices[d, 1]
        least[low:high] = np.inf
        cheapest = np.inf
        for side in range(2):
            p = paths.newest[g, side]
            while p >= 0:
                price[p] = leg_price(tolls, paths, d, side, p, demands.rate[d, side])
                root = paths.root[p]
                if price[p] < least[root, side]:
                    least[root, side] = price[p]
                    best[root, side] = p
                p = paths.older[p]
        for root in range(low, high):
            cheapest = min(cheapest, least[root, DOWN] + least[root, UP])
        for side in range(2 if cheapest < np.inf else 0):
            path = options.path[d, side]
            partner = options.partner[d, side]
            p = paths.newest[g, side]
            count = 0
            while p >= 0:
                excess = price[p] + least[paths.root[p], 1 - side] - cheapest
                k = count
                if excess <= limit:
                    while k > 0 and reduced[k - 1] > excess:
                        path[k] = path[k - 1]
                        partner[k] = partner[k - 1]
                        reduced[k] = reduced[k - 1]
                        k -= 1
                    path[k] = p
                    partner[k] = best[paths.root[p], 1 - side]
                    reduced[k] = excess
                    count = min(count + 1, CHEAPEST)
                p = paths.older[p]
            options.size[d, side] = count


@kernel
def _admit(options: Options, routing: Ints2) -> None:
    """Add the routes that are missing, while there is room. A demand at -1 has none."""
    for d in range(len(routing)):
        for side in range(2 if routing[d, DOWN] >= 0 else 0):
            path = options.path[d, side]
            count = options.size[d, side]
            k = 0
            while k < count and path[k] != routing[d, side]:
                k += 1
            if k == count < WIDTH:
                path[k] = routing[d, side]
                options.partner[d, side, k] = routing[d, 1 - side]
                options.size[d, side] += 1
