"""Moves that re-solve whole programs against what the others leave of each resource."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Ints, Ints2, kernel
from ..random_numbers import below, new_stream, uniform
from .arrays import Arrays, Library, Prices
from .costs import own_cost, place, quote, serve
from .sites import Sites, descend, new_sites

CHAIN = 8  # programs in one exchange
PUSHY = 0.4  # the share of exchanges in which those pushed away push others in turn
HINTED = 0.3  # the share of the programs in an exchange that start from their hinted copies
NOISE = 0.25  # the most by which an exchange misjudges a site's cost, as a share of it


class Plan(NamedTuple):
    """A placement under way. It owns everything here, so that plans can run side by side."""

    source: Ints2
    room: Floats
    toll: Floats
    free: Floats  # a toll of 0 for each resource
    shunned: Floats  # the tolls of a program that is pushed away
    sites: Sites
    undo: Ints2  # the former sources of the programs in an exchange, each followed by its number
    stream: Ints


def new_plan(arrays: Arrays, rng: np.random.Generator) -> Plan:
    """Return a plan that has every program at the first node, and no tolls."""
    m, n = arrays.programs, arrays.nodes
    room, toll, free, shunned = np.zeros((4, len(arrays.typical)))
    source, undo = np.zeros((m, n), np.int64), np.zeros((CHAIN, n + 1), np.int64)
    return Plan(source, room, toll, free, shunned, new_sites(n), undo, new_stream(rng))


@kernel
def survey(library: Library, source: Ints2, room: Floats, toll: Floats) -> float:
    """Work out the room that a placement leaves, and return its true cost."""
    total = 0.0
    for r in range(len(room)):
        room[r] = library.capacity[r]
    for k in range(len(source)):
        place(library, k, source[k], 1.0, room, toll)
        total += own_cost(library, k, source[k])
    return total


@kernel
def settle(library: Library, plan: Plan, k: int, toll: Floats) -> float:
    """Put program k in at its open sites, and return its tolls.

    The quote charged each node as if it were alone, so one that finds its path full looks again.
    """
    sites, source, paid = plan.sites, plan.source[k], 0.0
    for j in range(len(source)):
        best = j if sites.stores[j] else sites.owner[j]
        if best != j and serve(library, k, best, j, 0.0, plan.room, toll) > 0:
            least = np.inf
            for i in range(len(source)):
                if sites.stores[i] or i == j:
                    cost = sites.fixed[j] if i == j else sites.cost[i, j]
                    cost += serve(library, k, i, j, 0.0, plan.room, toll)
                    if cost < least:
                        best, least = i, cost
        source[j] = best
        paid += serve(library, k, best, j, 1.0, plan.room, plan.toll)
    return paid


@kernel
def _remember(plan: Plan, slot: int, k: int) -> None:
    for j in range(plan.source.shape[1]):
        plan.undo[slot, j] = plan.source[k, j]
    plan.undo[slot, -1] = k


@kernel
def _restore(library: Library, plan: Plan, slot: int) -> None:
    k = plan.undo[slot, -1]
    place(library, k, plan.source[k], -1.0, plan.room, plan.toll)
    for j in range(plan.source.shape[1]):
        plan.source[k, j] = plan.undo[slot, j]
    place(library, k, plan.source[k], 1.0, plan.room, plan.toll)


@kernel
def _replace(
    library: Library,
    prices: Prices,
    fade: float,
    plan: Plan,
    k: int,
    like: Ints2,
    toll: Floats,
    noise: float,
) -> tuple[float, float]:
    """Re-solve program k from its copies in `like`; return the change in cost and real tolls."""
    sites, source = plan.sites, plan.source[k]
    cost, paid = own_cost(library, k, source), place(library, k, source, -1.0, plan.room, plan.toll)
    quote(library, prices, fade, plan.room, toll, k, sites)
    for j in range(len(source)):
        sites.stores[j] = like[k, j] == j
        if noise > 0:
            sites.fixed[j] *= 1 + noise * (2 * uniform(plan.stream) - 1)
    descend(sites)
    paid = settle(library, plan, k, toll) - paid
    return own_cost(library, k, source) - cost, paid


@kernel
def sweep(library: Library, prices: Prices, fade: float, plan: Plan, order: Ints) -> None:
    """Re-solve the programs in `order`, one by one."""
    for k in order:
        _remember(plan, 0, k)
        cost, paid = _replace(library, prices, fade, plan, k, plan.source, plan.toll, 0.0)
        if cost + paid > 0 and (paid > 0 or fade == 0):  # its own streams got in each other's way
            _restore(library, plan, 0)


@kernel
def _victim(library: Library, plan: Plan, k: int) -> int:
    """Draw another program on a resource that program k overloads; -1 if there is none."""
    source, (m, n) = plan.source, plan.source.shape
    for j in range(n):
        i = source[k, j]
        pair, full = i * n + j, i == j and plan.room[j] < 0
        for position in range(library.pair_first[pair], library.pair_first[pair + 1]):
            full |= plan.room[library.crossed[position]] < 0
        start = below(plan.stream, m) if full else 0
        for step in range(m if full else 0):
            other = (start + step) % m
            if other != k and source[other, j] == i:
                return int(other)
    return -1


@kernel
def exchange(
    library: Library, prices: Prices, plan: Plan, hint: Ints2, moves: int, heat: float, best: Ints2
) -> float:
    """Anneal a feasible plan: a program takes what it wants, and pushes others out of its way.

    Whenever the plan is cheaper than ever it is copied to `best`. Returns the gain of that copy.
    With no `heat` the plan never gets dearer, so nothing is copied.
    """
    stream, drift, gain = plan.stream, 0.0, 0.0
    for _ in range(moves):
        k = below(stream, len(plan.source))
        _remember(plan, 0, k)
        fade, noise = 1.2 * uniform(stream), NOISE * uniform(stream) ** 2
        like = hint if uniform(stream) < HINTED else plan.source
        change, paid = _replace(library, prices, fade, plan, k, like, plan.free, noise)
        moved, allowed = 1, -heat * math.log(uniform(stream))
        pusher, pushy = 0, uniform(stream) < PUSHY
        while pusher < moved < CHAIN - 1:
            other = _victim(library, plan, plan.undo[pusher, -1])
            if other < 0:
                pusher += 1
                continue
            _remember(plan, moved, other)
            like = hint if uniform(stream) < HINTED else plan.source
            onward = pushy and moved < CHAIN // 2
            for r in range(len(plan.room) if onward else 0):  # it shuns only what is overloaded
                plan.shunned[r] = plan.toll[r] if plan.room[r] < 0 else 0.0
            toll = plan.shunned if onward else plan.toll
            cost, more = _replace(library, prices, fade * onward, plan, other, like, toll, 0.0)
            change, paid, moved = change + cost, paid + more, moved + 1
        if change > 0 or _victim(library, plan, k) >= 0:
            _remember(plan, moved, k)
            cost, more = _replace(library, prices, 0.0, plan, k, plan.source, plan.toll, 0.0)
            change, paid, moved = change + cost, paid + more, moved + 1
        if change > allowed or paid > 1e-6 * plan.toll[0] * library.grain[0]:
            for slot in range(moved - 1, -1, -1):
                _restore(library, plan, slot)
            continue
        drift += change
        if drift < -gain - 1e-6 * heat:
            gain = -drift
            for other in range(len(best) if heat > 0 else 0):
                for j in range(best.shape[1]):
                    best[other, j] = plan.source[other, j]
    return gain
