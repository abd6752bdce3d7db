"""The paths of the pool that are worth trying, judged by their reduced cost.

A path's reduced cost is what a demand pays above its cheapest route if it takes that path. Without
rules the demands of a group see the same lengths, so they share one list for each side. Rules set
them apart, and then each leg has a list of its own.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import Flags2, Floats, Floats2, Ints, Ints2, Ints3, kernel
from .arrays import DOWN, UP, Demands
from .pool import Paths, Pool, length
from .rule_terms import RouteCosts, leg_cost

MOST_PATHS = 24  # in one list
MOST_BY_COST = 16  # in a leg's own list; the other places are for the paths of given routings
HEAVY_TURNS = 4  # a leg with half its partner's rate or more matters most, so it moves more often


class Candidates(NamedTuple):
    """A leg may take path[first[k]:first[k + 1]] for k = listing[demand, side], cheapest first."""

    listing: Ints2
    first: Ints
    path: Ints
    partner: Ints  # beside each path, one for the other leg with the same root
    legs: Ints  # 2 * demand + side for the legs that have a choice, repeated by importance
    multipliers: Floats  # of the links


def shared_candidates(
    pool: Pool, multipliers: Floats, limit: float, routings: list[Ints2]
) -> Candidates:
    """Return a list for each group and side.

    It has the paths of `routings`, and others of the `pool` whose reduced cost at the links'
    `multipliers` is at most `limit` for some demand of the group.
    """
    demands = pool.arrays.demands
    count = len(pool)
    pairs = _Pairs(
        length=np.full(count, np.inf),
        partner=np.zeros(count, np.int64),
        listing=np.zeros(count, np.int64),
        shortest=np.zeros((len(demands.root_node), 2), np.int64),
    )
    _pair(pool.paths, multipliers, pairs)
    reduced = np.full(count, np.inf)
    _reduce(pool.paths, demands, pairs, reduced)
    for routing in routings:
        reduced[routing] = 0.0
    path = np.flatnonzero(reduced <= limit)
    path = path[np.lexsort((reduced[path], pairs.listing[path]))]
    rank = np.arange(len(path)) - np.searchsorted(pairs.listing[path], pairs.listing[path])
    path = path[rank < MOST_PATHS]
    first = np.searchsorted(pairs.listing[path], np.arange(pool.paths.newest.size + 1))
    listing = 2 * demands.group[:, None] + np.array([DOWN, UP])
    movable = (np.diff(first)[listing] > 1) & (demands.rate > 0)
    legs = _turns(demands, movable)
    return Candidates(listing, first, path, pairs.partner[path], legs, multipliers)


def own_candidates(
    pool: Pool, costs: RouteCosts, limit: float, routings: list[Ints2]
) -> Candidates:
    """Return a list for each leg.

    It has the paths of the `pool` whose reduced cost under `costs` is at most `limit`, and then
    those of `routings`, in order, while there is room. Even a leg of rate 0 may matter to a rule.
    """
    demands = pool.arrays.demands
    count = len(demands.group)
    roots = len(demands.root_node)
    lists = _Lists(
        path=np.zeros((count, 2, MOST_PATHS), np.int64),
        partner=np.zeros((count, 2, MOST_PATHS), np.int64),
        size=np.zeros((count, 2), np.int64),
    )
    ranking = _Ranking(
        cost=np.zeros(len(pool)),
        least=np.zeros((roots, 2)),
        best=np.zeros((roots, 2), np.int64),
        reduced=np.zeros(MOST_PATHS),
    )
    _rank(lists, pool.paths, demands, costs, limit, ranking)
    for routing in routings:
        _admit(lists, routing)
    filled = np.arange(MOST_PATHS) < lists.size[:, :, None]
    return Candidates(
        listing=np.arange(2 * count).reshape(count, 2),
        first=np.append(0, np.cumsum(lists.size)),
        path=lists.path[filled],
        partner=lists.partner[filled],
        legs=_turns(demands, lists.size > 1),
        multipliers=costs.links,
    )


def _turns(demands: Demands, movable: Flags2) -> Ints:
    """List each movable leg once for each turn that it gets."""
    heavy = demands.rate >= demands.rate[:, ::-1] / 2
    turns = np.where(heavy, HEAVY_TURNS, 1)
    turns[~movable] = 0
    return np.repeat(np.arange(turns.size), turns.ravel())


class _Pairs(NamedTuple):
    length: Floats  # by path, like the next two
    partner: Ints  # the shortest path of the other side with the same root
    listing: Ints  # 2 * group + side
    shortest: Ints2  # by root and side, for the group in hand


@kernel
def _pair(paths: Paths, multipliers: Floats, pairs: _Pairs) -> None:
    """Find each path's length, its partner and its list."""
    shortest = pairs.shortest
    for g in range(len(paths.newest)):
        for side in range(2):
            p = paths.newest[g, side]
            while p >= 0:
                pairs.length[p] = length(paths.start, paths.links, p, multipliers)
                pairs.listing[p] = 2 * g + side
                shortest[paths.root[p], side] = p
                p = paths.older[p]
            p = paths.newest[g, side]
            while p >= 0:
                if pairs.length[p] < pairs.length[shortest[paths.root[p], side]]:
                    shortest[paths.root[p], side] = p
                p = paths.older[p]
        for side in range(2):
            p = paths.newest[g, side]
            while p >= 0:
                pairs.partner[p] = shortest[paths.root[p], 1 - side]
                p = paths.older[p]


@kernel
def _reduce(paths: Paths, demands: Demands, pairs: _Pairs, reduced: Floats) -> None:
    """Find each path's least reduced cost for any of its demands."""
    for g in range(len(paths.newest)):
        for position in range(demands.first[g], demands.first[g + 1]):
            rate = demands.rate[demands.member[position]]
            least = np.inf
            for comparing in (False, True):  # the first pass finds the demand's cheapest route
                for side in range(2):
                    p = paths.newest[g, side]
                    while p >= 0:
                        back = pairs.length[pairs.partner[p]]
                        paid = rate[side] * pairs.length[p] + rate[1 - side] * back
                        least = min(least, paid)
                        if comparing and rate[side] > 0:
                            reduced[p] = min(reduced[p], paid - least)
                        p = paths.older[p]


class _Lists(NamedTuple):
    """Leg (d, side) has path[d, side, k] and partner[d, side, k] for k < size[d, side]."""

    path: Ints3
    partner: Ints3
    size: Ints2


class _Ranking(NamedTuple):
    cost: Floats  # of each path, for the demand in hand
    least: Floats2  # of those costs, by root and side
    best: Ints2  # the path that has it
    reduced: Floats  # of the paths listed for the leg in hand


@kernel
def _rank(
    lists: _Lists,
    paths: Paths,
    demands: Demands,
    costs: RouteCosts,
    limit: float,
    ranking: _Ranking,
) -> None:
    """Fill each leg's list with its paths of least reduced cost, by insertion."""
    least = ranking.least
    reduced = ranking.reduced
    for d in range(len(demands.group)):
        g = demands.group[d]
        low = demands.choices[d, 0]
        high = demands.choices[d, 1]
        least[low:high] = np.inf
        for side in range(2):
            p = paths.newest[g, side]
            while p >= 0:
                ranking.cost[p] = leg_cost(costs, paths, d, side, p, demands.rate[d, side])
                root = paths.root[p]
                if ranking.cost[p] < least[root, side]:
                    least[root, side] = ranking.cost[p]
                    ranking.best[root, side] = p
                p = paths.older[p]
        cheapest = np.inf
        for root in range(low, high):
            cheapest = min(cheapest, least[root, DOWN] + least[root, UP])
        if cheapest == np.inf:
            continue
        for side in range(2):
            path = lists.path[d, side]
            partner = lists.partner[d, side]
            count = 0
            p = paths.newest[g, side]
            while p >= 0:
                excess = ranking.cost[p] + least[paths.root[p], 1 - side] - cheapest
                if excess <= limit:
                    k = count
                    while k > 0 and reduced[k - 1] > excess:
                        path[k] = path[k - 1]
                        partner[k] = partner[k - 1]
                        reduced[k] = reduced[k - 1]
                        k -= 1
                    path[k] = p
                    partner[k] = ranking.best[paths.root[p], 1 - side]
                    reduced[k] = excess
                    count = min(count + 1, MOST_BY_COST)
                p = paths.older[p]
            lists.size[d, side] = count


@kernel
def _admit(lists: _Lists, routing: Ints2) -> None:
    """Add the paths of a routing that are missing, while there is room."""
    for d in range(len(routing)):
        for side in range(2):
            path = lists.path[d, side]
            count = lists.size[d, side]
            k = 0
            while k < count and path[k] != routing[d, side]:
                k += 1
            if k == count and count < MOST_PATHS:
                path[k] = routing[d, side]
                lists.partner[d, side, k] = routing[d, 1 - side]
                lists.size[d, side] += 1
