"""Simulated annealing over candidate paths."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Floats2, Ints, Ints2, kernel, subkernel
from ..random_numbers import below, new_stream, uniform
from .arrays import EXCESS, Arrays, Demands
from .costs import HUGE, KNEE, PENALTY, QUEUE, rise, slopes, true_cost
from .pool import Paths, add_flow, fee, fees, load
from .reduced_costs import Candidates

SWAP_SHARE = 0.5  # the share of moves that exchange the routes of two demands of a group
EJECTION_SHARE = 0.4  # the share of the other moves that may push further demands out of their way
REVERT_SHARE = 0.3  # the share of a rerouted demand's moves that take it back to its previous route
DEPTH = 4  # demands in one ejection chain
USERS = 32  # legs remembered for each link, as candidates to push off it
# of a penalty, so a contested link is overloaded about a sixth of the time
RISE = 1.05
FALL = 0.99
OVERLOAD_PENALTIES = (
    1.0,
    4.0,
)  # the most, where overload is the objective and some may have to stay
MOST_PENALTY = 1e6  # times the least, so that a link that never fits keeps a finite cost


class Annealer(NamedTuple):
    """One search. It owns everything here, so that searches can run side by side."""

    routing: Ints2
    flow: Floats
    curves: Floats2
    least_penalty: Floats
    capacity: Floats
    measure: int
    adaptation: Floats  # the factor on the penalty of a link that fits; the most, over the least
    best: Ints2
    best_cost: Floats  # one number: the true cost of `best`
    users: Ints2  # 2 * demand + side of legs lately seen on each link
    undo: Ints2  # the demands of the current chain, and their former paths
    stream: Ints


class Walk(NamedTuple):
    """The part of an annealer that a move needs. A kernel's arguments are copied at each call."""

    routing: Ints2
    flow: Floats
    curves: Floats2
    users: Ints2
    undo: Ints2
    stream: Ints


class Shift(NamedTuple):
    """A rate that moves from one path to another."""

    old: int
    new: int
    rate: float


def new_annealer(
    arrays: Arrays, routing: Ints2, curves: Floats2, cost: float, rng: np.random.Generator
) -> Annealer:
    """Return a search that begins at `routing`, and keeps only what costs less than `cost`."""
    links = np.zeros(arrays.links), curves, curves[:, PENALTY].copy(), arrays.capacity
    adaptation = np.array(
        [FALL, rng.choice(OVERLOAD_PENALTIES) if arrays.measure == EXCESS else MOST_PENALTY]
    )
    best = routing.copy(), np.array([cost])
    users = np.full((arrays.links, USERS), -1, np.int64)
    undo = np.zeros((DEPTH + 8, 3), np.int64)  # padded, so that threads share no cache line
    return Annealer(
        routing, *links, arrays.measure, adaptation, *best, users, undo, new_stream(rng)
    )


@subkernel
def transfer(curves: Floats2, flow: Floats, start: Ints, links: Ints, shift: Shift) -> float:
    """Shift the flow, and return the change in cost."""
    (old, new, rate) = shift
    change = 0.0
    if old != new and rate != 0:
        for p, amount in ((old, -rate), (new, rate)):
            for i in range(start[p], start[p + 1]):
                a = links[i]
                change += rise(curves, a, flow[a], amount)
                flow[a] += amount
    return change


@subkernel
def restore(flow: Floats, start: Ints, links: Ints, old: int, new: int, rate: float) -> None:
    """Undo a transfer."""
    if old != new:
        add_flow(start, links, new, -rate, flow)
        add_flow(start, links, old, rate, flow)


@subkernel
def _swap(state: Walk, paths: Paths, demands: Demands, d: int, side: int, most: float) -> None:
    """Exchange routes with another demand of the group: only the difference in rates moves."""
    routing = state.routing
    rate = demands.rate
    g = demands.group[d]
    first = demands.first[g]
    end = demands.first[g + 1]
    e = demands.member[first + below(state.stream, end - first)]
    if routing[d, side] == routing[e, side]:
        return
    alone = paths.root[routing[d, side]] == paths.root[routing[e, side]]
    low = side if alone else 0
    high = side + 1 if alone else 2
    change = 0.0
    for s in range(low, high):
        shift = Shift(routing[d, s], routing[e, s], rate[d, s] - rate[e, s])
        change += transfer(state.curves, state.flow, paths.start, paths.links, shift)
    if paths.fee > 0:
        for one, other in ((d, e), (e, d)):
            down = routing[other if low == 0 else one, 0]
            up = routing[other if high == 2 else one, 1]
            change += fee(paths, one, down, up) - fee(paths, one, routing[one, 0], routing[one, 1])
    for s in range(low, high):
        old = routing[d, s]
        new = routing[e, s]
        if change <= most:
            routing[d, s] = new
            routing[e, s] = old
        else:
            restore(state.flow, paths.start, paths.links, old, new, rate[d, s] - rate[e, s])


@subkernel
def best_other(
    curves: Floats2, flow: Floats, paths: Paths, options: Ints, old: int, rate: float
) -> int:
    """Return the path among `options`, other than `old`, on which a leg adds the least cost."""
    start = paths.start
    links = paths.links
    best = old
    least = np.inf
    add_flow(start, links, old, -rate, flow)
    for position in range(len(options)):
        p = options[position]
        added = 0.0
        if p == old:
            continue
        for i in range(start[p], start[p + 1]):
            added += rise(curves, links[i], flow[links[i]], rate)
            if added >= least:
                break
        if added < least:
            best = p
            least = added
    add_flow(start, links, old, rate, flow)
    return best


@subkernel
def leg_to_eject(state: Walk, paths: Paths, prices: Floats, p: int) -> int:
    """Return a leg on a link of path p that is dearer than its price, or -1."""
    link = -1
    most = 0.0
    for i in range(paths.start[p], paths.start[p + 1]):
        a = paths.links[i]
        excess = (slopes(state.curves, a, state.flow[a])[0] - prices[a]) * uniform(state.stream)
        if excess > most:
            link = a
            most = excess
    return -1 if link < 0 else int(state.users[link, below(state.stream, USERS)])


@subkernel
def _eject(state: Walk, paths: Paths, candidates: Candidates, leg: int, most: float) -> None:
    """An ejection chain: move a leg, then others out of its way, until it adds at most `most`."""
    demands = candidates.demands
    routing = state.routing
    undo = state.undo
    rate = demands.rate
    flow = state.flow
    depth = DEPTH if uniform(state.stream) < EJECTION_SHARE else 1
    moved = 0
    change = 0.0
    while leg >= 0:
        d = leg >> 1
        side = leg & 1
        commodity = 2 * demands.group[d] + side
        old = routing[d, side]
        first = candidates.first[commodity]
        end = candidates.first[commodity + 1]
        if moved == 0:
            new = candidates.path[first + int(uniform(state.stream) ** 2 * (end - first))]
        else:
            options = candidates.path[first:end]
            new = best_other(state.curves, flow, paths, options, old, rate[d, side])
        away = fee(paths, d, routing[d, 0], routing[d, 1])
        reverting = away > 0 and moved == 0 and uniform(state.stream) < REVERT_SHARE
        if new == old and not reverting:
            break
        undo[moved, 0] = routing[d, 0]
        undo[moved, 1] = routing[d, 1]
        undo[moved, 2] = d
        routing[d, side] = new
        if paths.root[new] != paths.root[old]:
            routing[d, 1 - side] = candidates.partner[new]
        if reverting:
            routing[d, 0] = paths.previous[d, 0]
            routing[d, 1] = paths.previous[d, 1]
            new = routing[d, side]
        change += fee(paths, d, routing[d, 0], routing[d, 1]) - away
        for s in range(2):
            shift = Shift(undo[moved, s], routing[d, s], rate[d, s])
            change += transfer(state.curves, flow, paths.start, paths.links, shift)
        moved += 1
        if change <= most:
            return
        if moved == depth or change > HUGE:  # a closed link would drown the sum in rounding
            break
        leg = leg_to_eject(state, paths, candidates.prices, new)
        if leg < 0:
            leg = leg_to_eject(state, paths, candidates.prices, routing[undo[0, 2], side])
        if leg >> 1 == d:
            break
    for k in range(moved - 1, -1, -1):
        d = undo[k, 2]
        for s in range(2):
            restore(flow, paths.start, paths.links, undo[k, s], routing[d, s], rate[d, s])
            routing[d, s] = undo[k, s]


@subkernel
def review(state: Annealer, paths: Paths, extra: float) -> None:
    """Keep the routing if, with an `extra` cost, it is the best so far. Adapt the penalties."""
    curves = state.curves
    capacity = state.capacity
    (fall, most) = state.adaptation
    cost = true_cost(curves, capacity, state.measure, state.flow) + fees(paths, state.routing)
    if cost + extra < state.best_cost[0]:
        state.best_cost[0] = cost + extra
        for d in range(len(state.best)):
            state.best[d, 0] = state.routing[d, 0]
            state.best[d, 1] = state.routing[d, 1]
    for a in range(len(capacity)):
        if curves[a, QUEUE] == 0:
            over = state.flow[a] > curves[a, KNEE] * (1 + 1e-12)
            penalty = curves[a, PENALTY] * (RISE if over else fall)
            least = state.least_penalty[a]
            curves[a, PENALTY] = min(max(penalty, least), most * least)


@kernel
def anneal(
    state: Annealer, paths: Paths, candidates: Candidates, moves: int, hot: float, cold: float
) -> None:
    """Try `moves` moves, while the temperature falls geometrically from `hot` to `cold`."""
    demands = candidates.demands
    stream = state.stream
    walk = Walk(state.routing, state.flow, state.curves, state.users, state.undo, stream)
    period = (len(state.routing) + len(state.flow)) // 2 + 1
    load(paths.start, paths.links, demands.rate, state.routing, state.flow)
    for done in range(0, moves if len(candidates.legs) else 0, period):
        temperature = hot * (cold / hot) ** (done / moves)
        for _ in range(period):
            leg = candidates.legs[below(stream, len(candidates.legs))]
            kind = uniform(stream)
            d = leg >> 1
            side = leg & 1
            allowed = -temperature * math.log(uniform(stream))
            g = demands.group[d]
            p = state.routing[d, side]
            if kind < SWAP_SHARE and demands.first[g + 1] - demands.first[g] > 1:
                _swap(walk, paths, demands, d, side, allowed)
                continue
            slot = below(stream, USERS)
            for i in range(paths.start[p], paths.start[p + 1]):
                state.users[paths.links[i], slot] = leg
            _eject(walk, paths, candidates, leg, allowed)
        review(state, paths, 0.0)
