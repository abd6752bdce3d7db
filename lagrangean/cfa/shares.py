"""The links' part of the primal-dual method: the share of each demand that each link carries.

Potentials are in time here: a demand's cost, over the multiplier on its RTT limit. A demand *gains*
on a link what its potential rises there, less what the link's km cost it. Users whose multipliers
sum to B pay 2 * sqrt(length * B) for spare capacity. docs/cfa.md has the arguments.
"""

from typing import NamedTuple

import numpy as np

from ...heuristics.cfa.arrays import best_wait, spare_cost
from ...heuristics.compiled import Floats, Floats2, Ints, kernel, subkernel
from .links import sort_down


class Network(NamedTuple):
    """The links."""

    tail: Ints
    head: Ints
    length: Floats
    km_delay: float


class Point(NamedTuple):
    """The multipliers of the priced demands."""

    potential: Floats2  # [node, demand]
    multiplier: Floats  # on the RTT limit; positive
    per_km: Floats  # km_delay + rate / multiplier


class Ranking(NamedTuple):
    """One link's demands by falling score. `mass` and `worth` are by the length of a prefix."""

    score: Floats  # by demand
    candidates: Ints  # those that are ranked, in their own order
    bucket: Ints
    place: Ints
    key: Floats
    order: Ints
    mass: Floats  # the sum of the multipliers
    worth: Floats  # the sum of multiplier * score, less the cost of spare capacity


class Part(NamedTuple):
    """The links that one thread moves, its sums over them, and its workspace."""

    links: Ints
    surplus: Floats2  # [node, demand]: out less in, at the shares as they would be a step later
    delay: Floats  # by demand
    ranking: Ranking
    corner: Ints
    moved: Floats  # by demand: its new share of the link in hand


def new_part(links: Ints, nodes: int, demands: int) -> Part:
    """Return the part with these `links`, for so many `nodes` and priced `demands`."""
    ranking = Ranking(
        score=np.zeros(demands),
        candidates=np.zeros(demands, np.int64),
        bucket=np.zeros(demands, np.int64),
        place=np.zeros(demands + 2, np.int64),
        key=np.zeros(demands),
        order=np.zeros(demands, np.int64),
        mass=np.zeros(demands + 1),
        worth=np.zeros(demands + 1),
    )
    return Part(
        links=links,
        surplus=np.zeros((nodes, demands)),
        delay=np.zeros(demands),
        ranking=ranking,
        corner=np.zeros(demands + 1, np.int64),
        moved=np.zeros(demands),
    )


@subkernel
def _rank(ranking: Ranking, count: int) -> None:
    """Sort the first `count` candidates. Buckets do most of it, in linear time."""
    score = ranking.score
    candidates = ranking.candidates
    place = ranking.place
    highest = 0.0
    for i in range(count):
        highest = max(highest, score[candidates[i]])
    for i in range(count + 2):
        place[i] = 0
    for i in range(count):
        height = score[candidates[i]]
        bucket = count - int(count * np.sqrt(height / highest)) if height > 0 else count
        ranking.bucket[i] = min(max(bucket, 0), count)
        place[ranking.bucket[i] + 1] += 1
    for i in range(count):
        place[i + 1] += place[i]
    for i in range(count):
        position = place[ranking.bucket[i]]
        place[ranking.bucket[i]] += 1
        ranking.key[position] = score[candidates[i]]
        ranking.order[position] = candidates[i]
    sort_down(ranking.key, ranking.order, count)


@subkernel
def _best_prefix(ranking: Ranking, count: int, multiplier: Floats, price: float) -> int:
    """Rank `count` candidates, and return how many of the first are worth most together."""
    _rank(ranking, count)
    best = 0
    mass = 0.0
    scored = 0.0
    for i in range(count):
        own = multiplier[ranking.order[i]]
        mass += own
        scored += own * ranking.key[i]
        ranking.mass[i + 1] = mass
        ranking.worth[i + 1] = scored - spare_cost(price, mass)
        if ranking.worth[i + 1] > ranking.worth[best]:
            best = i + 1
    return best


@subkernel
def _concave_hull(ranking: Ranking, count: int, corner: Ints) -> int:
    """List the prefixes, up to `count`, on the hull of worth by mass; return its segments."""
    mass = ranking.mass
    worth = ranking.worth
    segments = 0
    for i in range(1, count + 1):
        while segments > 0:
            last = corner[segments]
            before = corner[segments - 1]
            onward = (worth[i] - worth[last]) * (mass[last] - mass[before])
            if onward < (worth[last] - worth[before]) * (mass[i] - mass[last]):
                break
            segments -= 1
        segments += 1
        corner[segments] = i
    return segments


@subkernel
def _share_out(part: Part, taken: int, length: float, km_delay: float) -> None:
    """Give the first `taken` demands their shares and delays on a link of this `length`.

    The shares are the slopes of the hull. Each slice of the link, between two of them, is sized
    for the demands whose shares reach it.
    """
    ranking = part.ranking
    below = 0.0
    delay = 0.0
    for segment in range(_concave_hull(ranking, taken, part.corner), 0, -1):
        first = part.corner[segment - 1]
        end = part.corner[segment]
        rise = ranking.worth[end] - ranking.worth[first]
        share = min(rise / (ranking.mass[end] - ranking.mass[first]), 1.0)
        wait = best_wait(length, ranking.mass[end])
        delay += (share - below) * (wait + km_delay * length)
        below = share
        for i in range(first, end):
            part.moved[ranking.order[i]] = share
            part.delay[ranking.order[i]] += delay


@subkernel
def _write_gains(network: Network, a: int, point: Point, gain: Floats) -> None:
    behind = point.potential[network.tail[a]]
    ahead = point.potential[network.head[a]]
    length = network.length[a]
    for d in range(len(gain)):
        gain[d] = ahead[d] - behind[d] - point.per_km[d] * length


@kernel
def move_shares(network: Network, point: Point, step: float, part: Part, shares: Floats2) -> None:
    """Take a proximal `step` in the `shares[link, demand]` of a `part` of the `network`.

    The step is at the multipliers of `point`. It adds to the part's surplus, and writes its delays.
    """
    ranking = part.ranking
    score = ranking.score
    candidates = ranking.candidates
    everyone = point.multiplier.sum()
    part.delay.fill(0.0)
    for a in part.links:
        share = shares[a]
        length = network.length[a]
        least = step * best_wait(length, everyone)
        _write_gains(network, a, point, score)
        for d in range(len(score)):
            score[d] = share[d] + step * score[d]
        count = 0
        for d in range(len(score)):  # the innermost loop, so it has no branch
            candidates[count] = d
            count += (score[d] > least) | (share[d] > 0)
        taken = _best_prefix(ranking, count, point.multiplier, step**2 * length)
        _share_out(part, taken, length, network.km_delay)
        leaving = part.surplus[network.tail[a]]
        entering = part.surplus[network.head[a]]
        for d in candidates[:count]:
            ahead = 2 * part.moved[d] - share[d]
            leaving[d] += ahead
            entering[d] -= ahead
            share[d] = part.moved[d]
            part.moved[d] = 0.0


@kernel
def least_value(network: Network, point: Point, part: Part) -> float:
    """Return the sum of the links' minima at `point`, over a `part` of the `network`."""
    ranking = part.ranking
    everyone = point.multiplier.sum()
    total = 0.0
    for a in part.links:
        least = best_wait(network.length[a], everyone)
        _write_gains(network, a, point, ranking.score)
        count = 0
        for d, gain in enumerate(ranking.score):
            ranking.candidates[count] = d
            count += gain > least
        total -= ranking.worth[_best_prefix(ranking, count, point.multiplier, network.length[a])]
    return total
