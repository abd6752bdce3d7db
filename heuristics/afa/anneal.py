"""Simulated annealing over the paths of a menu."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Floats2, Ints, Ints2, kernel
from ..random_numbers import below, uniform
from .arrays import Demands
from .costs import KNEE, QUEUE, TOLL, rise, slopes, true_cost
from .menu import Menu
from .pool import Paths, carry, fee, fees, load

SWAPS = 0.5  # the share of moves that exchange the routes of two demands of a group
CHAINS = 0.4  # the share of the other moves that may push further demands out of their way
HOMING = 0.3  # the share of a rerouted demand's moves that take it back to its previous route
DEPTH = 4  # demands in one chain
USERS = 32  # legs remembered for each link, as candidates to push off it
TOLL_RISE, TOLL_FALL = 1.05, 0.99  # so a contested link is overloaded about a sixth of the time


class Walk(NamedTuple):
    """One search. It owns everything here, so that searches can run side by side."""

    routing: Ints2
    flow: Floats
    curves: Floats2
    least_toll: Floats
    best: Ints2
    record: Floats  # one number: the true cost of `best`
    users: Ints2  # 2 * demand + side of legs lately seen on each link
    undo: Ints2  # the demands of the current chain, and their former paths
    stream: Ints


@kernel
def _transfer(
    curves: Floats2, flow: Floats, start: Ints, links: Ints, old: int, new: int, rate: float
) -> float:
    """Move `rate` from one path to another, and return the change in cost."""
    change = 0.0
    if old != new and rate != 0:
        for p, amount in ((old, -rate), (new, rate)):
            for i in range(start[p], start[p + 1]):
                a = links[i]
                change += rise(curves, a, flow[a], amount)
                flow[a] += amount
    return change


@kernel
def _restore(flow: Floats, start: Ints, links: Ints, old: int, new: int, rate: float) -> None:
    """Undo a transfer."""
    if old != new:
        carry(start, links, new, -rate, flow)
        carry(start, links, old, rate, flow)


@kernel
def _swap(walk: Walk, paths: Paths, demands: Demands, d: int, side: int, allowed: float) -> None:
    """Exchange routes with another demand of the group: only the difference in rates moves."""
    routing, rate, g = walk.routing, demands.rate, demands.group[d]
    e = demands.member[
        demands.first[g] + below(walk.stream, demands.first[g + 1] - demands.first[g])
    ]
    if routing[d, side] == routing[e, side]:
        return
    alone = paths.root[routing[d, side]] == paths.root[routing[e, side]]
    low, high, change = side if alone else 0, side + 1 if alone else 2, 0.0
    for s in range(low, high):
        old, new, amount = routing[d, s], routing[e, s], rate[d, s] - rate[e, s]
        change += _transfer(walk.curves, walk.flow, paths.start, paths.links, old, new, amount)
    if paths.fee > 0:
        for one, other in ((d, e), (e, d)):
            down, up = (
                routing[other if low == 0 else one, 0],
                routing[other if high == 2 else one, 1],
            )
            change += fee(paths, one, down, up) - fee(paths, one, routing[one, 0], routing[one, 1])
    for s in range(low, high):
        old, new = routing[d, s], routing[e, s]
        if change <= allowed:
            routing[d, s], routing[e, s] = new, old
        else:
            _restore(walk.flow, paths.start, paths.links, old, new, rate[d, s] - rate[e, s])


@kernel
def _best_other(walk: Walk, paths: Paths, menu: Menu, shelf: int, old: int, rate: float) -> int:
    """Return the path of a shelf, other than `old`, on which a leg adds the least cost."""
    start, links, flow = paths.start, paths.links, walk.flow
    best, least = old, np.inf
    carry(start, links, old, -rate, flow)
    for position in range(menu.first[shelf], menu.first[shelf + 1]):
        p, added = menu.path[position], 0.0
        if p == old:
            continue
        for i in range(start[p], start[p + 1]):
            added += rise(walk.curves, links[i], flow[links[i]], rate)
            if added >= least:
                break
        if added < least:
            best, least = p, added
    carry(start, links, old, rate, flow)
    return best


@kernel
def _victim(walk: Walk, paths: Paths, prices: Floats, p: int) -> int:
    """Return a leg on a link of path p that is dearer than its price, or -1."""
    link, most = -1, 0.0
    for i in range(paths.start[p], paths.start[p + 1]):
        a = paths.links[i]
        strain = (slopes(walk.curves, a, walk.flow[a])[0] - prices[a]) * uniform(walk.stream)
        if strain > most:
            link, most = a, strain
    return -1 if link < 0 else int(walk.users[link, below(walk.stream, USERS)])


@kernel
def _chain(
    walk: Walk, paths: Paths, demands: Demands, menu: Menu, leg: int, depth: int, allowed: float
) -> None:
    """Move a leg by chance, then others out of its way, until the change in cost is allowed."""
    routing, undo, rate, flow = walk.routing, walk.undo, demands.rate, walk.flow
    moved, change = 0, 0.0
    while leg >= 0:
        d, side = leg >> 1, leg & 1
        shelf, old = 2 * demands.group[d] + side, routing[d, side]
        if moved == 0:
            choices = menu.first[shelf + 1] - menu.first[shelf]
            new = menu.path[menu.first[shelf] + int(uniform(walk.stream) ** 2 * choices)]
        else:
            new = _best_other(walk, paths, menu, shelf, old, rate[d, side])
        away = fee(paths, d, routing[d, 0], routing[d, 1])
        homing = away > 0 and moved == 0 and uniform(walk.stream) < HOMING
        if new == old and not homing:
            break
        undo[moved, 0], undo[moved, 1], undo[moved, 2] = routing[d, 0], routing[d, 1], d
        routing[d, side] = new
        if paths.root[new] != paths.root[old]:
            routing[d, 1 - side] = menu.partner[new]
        if homing:
            routing[d, 0], routing[d, 1], new = (
                paths.home[d, 0],
                paths.home[d, 1],
                paths.home[d, side],
            )
        change += fee(paths, d, routing[d, 0], routing[d, 1]) - away
        for s in range(2):
            was, now = undo[moved, s], routing[d, s]
            change += _transfer(walk.curves, flow, paths.start, paths.links, was, now, rate[d, s])
        moved += 1
        if change <= allowed:
            return
        if moved == depth or change > 1e20:  # a closed link would drown the sum in rounding
            break
        leg = _victim(walk, paths, menu.prices, new)
        if leg < 0:
            leg = _victim(walk, paths, menu.prices, routing[undo[0, 2], side])
        if leg >> 1 == d:
            break
    for k in range(moved - 1, -1, -1):
        d = undo[k, 2]
        for s in range(2):
            _restore(flow, paths.start, paths.links, undo[k, s], routing[d, s], rate[d, s])
            routing[d, s] = undo[k, s]


@kernel
def _review(walk: Walk, paths: Paths, capacity: Floats, congestion: bool) -> None:
    """Keep the routing if it is the best so far, and adapt the tolls on overload."""
    curves = walk.curves
    cost = true_cost(curves, capacity, congestion, walk.flow) + fees(paths, walk.routing)
    if cost < walk.record[0]:
        walk.record[0] = cost
        for d in range(len(walk.best)):
            walk.best[d, 0], walk.best[d, 1] = walk.routing[d, 0], walk.routing[d, 1]
    for a in range(len(capacity)):
        if curves[a, QUEUE] == 0:
            over = walk.flow[a] > curves[a, KNEE] * (1 + 1e-12)
            toll, least = curves[a, TOLL] * (TOLL_RISE if over else TOLL_FALL), walk.least_toll[a]
            curves[a, TOLL] = min(max(toll, least), 1e6 * least)


@kernel
def anneal(
    walk: Walk,
    paths: Paths,
    demands: Demands,
    menu: Menu,
    capacity: Floats,
    congestion: bool,
    moves: int,
    hot: float,
    cold: float,
) -> None:
    """Try `moves` moves, while the temperature falls geometrically from `hot` to `cold`."""
    stream, period = walk.stream, (len(walk.routing) + len(capacity)) // 2 + 1
    load(paths.start, paths.links, demands.rate, walk.routing, walk.flow)
    for done in range(0, moves if len(menu.legs) else 0, period):
        temperature = hot * (cold / hot) ** (done / moves)
        for _ in range(period):
            leg, kind = menu.legs[below(stream, len(menu.legs))], uniform(stream)
            d, side, allowed = leg >> 1, leg & 1, -temperature * math.log(uniform(stream))
            g, p = demands.group[d], walk.routing[d, side]
            if kind < SWAPS and demands.first[g + 1] - demands.first[g] > 1:
                _swap(walk, paths, demands, d, side, allowed)
                continue
            slot = below(stream, USERS)
            for i in range(paths.start[p], paths.start[p + 1]):
                walk.users[paths.links[i], slot] = leg
            _chain(
                walk, paths, demands, menu, leg, DEPTH if uniform(stream) < CHAINS else 1, allowed
            )
        _review(walk, paths, capacity, congestion)
