"""Moves that re-solve whole programs against what the others leave of each resource."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Ints, Ints2, kernel, subkernel
from ..random_numbers import below, new_stream, uniform
from .arrays import Arrays, Data, Prices, Resources
from .costs import own_cost, place, serve, set_costs
from .facility_location import Facilities, new_facilities
from .terms import LocalPrices, descend_within_rules, program_in_the_way

DEPTH = 8  # programs in one exchange, which is an ejection chain
CASCADE_SHARE = 0.4  # the share of exchanges in which those pushed away push others in turn
HINTED = 0.3  # the share of the programs in an exchange that start from their hinted copies
NOISE = 0.25  # the most by which an exchange misjudges a site's cost, as a share of it
MOST_FADE = 1.2  # of the prices in an exchange: above 1, so that it also tries to spare resources


class Plan(NamedTuple):
    """A placement under way. It owns everything here, so that plans can run side by side."""

    source: Ints2
    residual: Floats
    penalty: Floats
    free: Floats  # a penalty of 0 for each resource
    ejection: Floats  # the penalties of a program that is pushed away
    ufl: Facilities
    undo: Ints2  # the former sources of the programs in an exchange, each followed by its number
    stream: Ints
    best: Ints2  # where annealing copies its cheapest placement
    local: LocalPrices


class Move(NamedTuple):
    """A re-solve from the copies in `like`, at the share `fade` of the prices and with `noise`."""

    slot: int  # the row of `undo` that keeps the former sources
    like: Ints2
    penalty: Floats
    fade: float
    noise: float


def new_plan(arrays: Arrays, rng: np.random.Generator) -> Plan:
    """Return a plan that has every program at the first node, and no penalties."""
    m = arrays.programs
    n = arrays.nodes
    residual, penalty, free, ejection = np.zeros((4, len(arrays.typical)))
    source = np.zeros((m, n), np.int64)
    undo = np.zeros((DEPTH, n + 1), np.int64)
    ufl = new_facilities(n)
    stream = new_stream(rng)
    local = LocalPrices(*np.zeros((3, len(arrays.data.terms.local))))
    return Plan(source, residual, penalty, free, ejection, ufl, undo, stream, source, local)


@kernel
def measure(data: Data, source: Ints2, residual: Floats, penalty: Floats) -> float:
    """Work out the residual capacities that a placement leaves, and return its true cost."""
    resources = Resources(residual, penalty)
    total = 0.0
    for r in range(len(residual)):
        residual[r] = data.capacity[r]
    for k in range(len(source)):
        place(data, k, source[k], 1.0, resources)
        total += own_cost(data, k, source[k])
    return total


@subkernel
def insert(data: Data, plan: Plan, k: int, penalty: Floats) -> float:
    """Put program k in at its open sites, and return its penalties.

    Its costs charged each node as if it were alone, so one that finds its path full looks again.
    """
    ufl = plan.ufl
    source = plan.source[k]
    paid = 0.0
    seen = Resources(plan.residual, penalty)
    real = Resources(plan.residual, plan.penalty)
    for j in range(len(source)):
        best = j if ufl.stores[j] else ufl.owner[j]
        if best != j and serve(data, k, best, j, 0.0, seen) > 0:
            least = np.inf
            for i in range(len(source)):
                if ufl.stores[i] or i == j:
                    cost = ufl.fixed[j] if i == j else ufl.cost[i, j]
                    cost += serve(data, k, i, j, 0.0, seen)
                    if cost < least:
                        best = i
                        least = cost
        source[j] = best
        paid += serve(data, k, best, j, 1.0, real)
    return paid


@subkernel
def _restore(data: Data, plan: Plan, slot: int) -> None:
    k = plan.undo[slot, -1]
    resources = Resources(plan.residual, plan.penalty)
    place(data, k, plan.source[k], -1.0, resources)
    for j in range(plan.source.shape[1]):
        plan.source[k, j] = plan.undo[slot, j]
    place(data, k, plan.source[k], 1.0, resources)


@subkernel
def _reoptimise(data: Data, prices: Prices, plan: Plan, k: int, move: Move) -> tuple[float, float]:
    """Re-solve program k; return the change in cost, and in the plan's own penalties."""
    (slot, like, penalty, fade, noise) = move
    ufl = plan.ufl
    source = plan.source[k]
    cost = own_cost(data, k, source)
    plan.undo[slot, -1] = k
    paid = place(data, k, source, -1.0, Resources(plan.residual, plan.penalty))
    set_costs(data, prices, fade, Resources(plan.residual, penalty), k, ufl)
    for j in range(len(source)):
        plan.undo[slot, j] = source[j]
        ufl.stores[j] = like[k, j] == j
        if noise > 0:
            ufl.fixed[j] *= 1 + noise * (2 * uniform(plan.stream) - 1)
    descend_within_rules(data.terms, k, plan.residual[data.first_rule :], plan.local, ufl)
    paid = insert(data, plan, k, penalty) - paid
    return own_cost(data, k, source) - cost, paid


@kernel
def sweep(data: Data, prices: Prices, fade: float, plan: Plan, order: Ints) -> None:
    """Re-solve the programs in `order`, one by one."""
    move = Move(0, plan.source, plan.penalty, fade, 0.0)
    for k in order:
        cost, paid = _reoptimise(data, prices, plan, k, move)
        if cost + paid > 0 and (paid > 0 or fade == 0):  # its own streams got in each other's way
            _restore(data, plan, 0)


@subkernel
def _program_to_eject(data: Data, plan: Plan, k: int) -> int:
    """Draw another program on a resource that program k overloads; -1 if there is none."""
    source = plan.source
    (m, n) = plan.source.shape
    for j in range(n):
        i = source[k, j]
        pair = i * n + j
        full = i == j and plan.residual[j] < 0
        for position in range(data.pair_first[pair], data.pair_first[pair + 1]):
            full |= plan.residual[data.crossed[position]] < 0
        start = below(plan.stream, m) if full else 0
        for step in range(m if full else 0):
            other = (start + step) % m
            if other != k and source[other, j] == i:
                return int(other)
    return program_in_the_way(data.terms, k, source, plan.residual[data.first_rule :], plan.stream)


@kernel
def exchange(data: Data, prices: Prices, plan: Plan, hint: Ints2, moves: int, temp: float) -> float:
    """Anneal a feasible plan: a program takes what it wants, and pushes others out of its way.

    A plan that is cheaper than ever is copied to its `best`. Returns the gain of that copy.
    At the temperature `temp` = 0 the plan never gets dearer, so nothing is copied.
    """
    stream = plan.stream
    best = plan.best
    drift = 0.0
    gain = 0.0
    for _ in range(moves):
        k = below(stream, len(plan.source))
        fade = MOST_FADE * uniform(stream)
        noise = NOISE * uniform(stream) ** 2
        like = hint if uniform(stream) < HINTED else plan.source
        change, paid = _reoptimise(data, prices, plan, k, Move(0, like, plan.free, fade, noise))
        moved = 1
        allowed = -temp * math.log(uniform(stream))
        ejector = 0
        cascade = uniform(stream) < CASCADE_SHARE
        while ejector < moved < DEPTH - 1:
            other = _program_to_eject(data, plan, plan.undo[ejector, -1])
            if other < 0:
                ejector += 1
                continue
            like = hint if uniform(stream) < HINTED else plan.source
            onward = cascade and moved < DEPTH // 2
            for r in range(len(plan.residual) if onward else 0):  # it avoids only overloads
                plan.ejection[r] = plan.penalty[r] if plan.residual[r] < 0 else 0.0
            move = Move(moved, like, plan.ejection if onward else plan.penalty, fade * onward, 0.0)
            cost, more = _reoptimise(data, prices, plan, other, move)
            change = change + cost
            paid = paid + more
            moved = moved + 1
        if change > 0 or _program_to_eject(data, plan, k) >= 0:
            move = Move(moved, plan.source, plan.penalty, 0.0, 0.0)
            cost, more = _reoptimise(data, prices, plan, k, move)
            change = change + cost
            paid = paid + more
            moved = moved + 1
        if change > allowed or paid > 1e-6 * plan.penalty[0] * data.grain[0]:
            for slot in range(moved - 1, -1, -1):
                _restore(data, plan, slot)
            continue
        drift += change
        if drift < -gain - 1e-6 * temp:
            gain = -drift
            for other in range(len(best) if temp > 0 else 0):
                for j in range(best.shape[1]):
                    best[other, j] = plan.source[other, j]
    return gain
