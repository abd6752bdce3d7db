"""Annealing under a modeller's rules. A row may be broken on the way, at a penalty.

The moves are those of `anneal`, but any route may matter to a row, whatever its rates. So they are
made one whole demand at a time, and entered in a ledger.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Floats2, Ints, kernel, subkernel
from ..random_numbers import below, uniform
from .anneal import (
    DEPTH,
    EJECTION_SHARE,
    FALL,
    REVERT_SHARE,
    RISE,
    SWAP_SHARE,
    USERS,
    Annealer,
    Shift,
    Walk,
    best_other,
    leg_to_eject,
    restore,
    review,
    transfer,
)
from .arrays import DOWN, UP, Demands
from .costs import HUGE
from .options import Options
from .pool import Paths, fee, load
from .terms import Terms

# The columns of a table of rows. A broken row pays its penalty for its excess plus its grain.
EXCESS, PENALTY, GRAIN, LEAST, MOST = range(5)
WHOLE_SHARE = 0.2  # of the moves within one root, those that move the other leg too
WAITING_FALL = 0.999  # of a penalty while another row is broken, so that all get to hold at once


class Ledger(NamedTuple):
    """A unit of column j costs cost[j], and adds amount[e] to row[e] for e from first[j] on."""

    terms: Terms
    cost: Floats
    first: Ints
    row: Ints
    amount: Floats
    rate: Floats2
    rows: Floats2  # each annealer has its own, and its own `spent`
    spent: Floats  # the first number: the extra costs of the routing


@subkernel
def _enter(ledger: Ledger, paths: Paths, d: int, side: int, p: int, sign: float) -> float:
    """Put a leg on path p (`sign` 1) or take it off (-1); return the change in cost and penalty."""
    terms = ledger.terms
    rows = ledger.rows
    start = paths.start[p]
    root = paths.root[p]
    t = terms.table[d]
    hops = paths.start[p + 1] - start
    spent = 0.0
    fined = 0.0
    for i in range(-1, 2 * hops):  # the replica, and then each link's flow and use
        j = -1
        size = sign
        if i < 0:
            if side == DOWN and root < terms.serves.shape[1]:
                j = terms.serves[d, root]
        elif i < hops:
            j = terms.flow[paths.links[start + i]]
            size = sign * ledger.rate[d, side]
        elif t < 0:
            break
        else:
            j = terms.uses[t, side, paths.links[start + i - hops]]
        if j >= 0:
            spent += size * ledger.cost[j]
            for e in range(ledger.first[j], ledger.first[j + 1]):
                r = ledger.row[e]
                before = rows[r, EXCESS]
                rows[r, EXCESS] = after = before + size * ledger.amount[e]
                if after > 0:
                    fined += rows[r, PENALTY] * (after + rows[r, GRAIN])
                if before > 0:
                    fined -= rows[r, PENALTY] * (before + rows[r, GRAIN])
    ledger.spent[0] += spent
    return spent + fined


@subkernel
def _move(
    walk: Walk, ledger: Ledger, paths: Paths, k: int, d: int, route: tuple[int, int]
) -> float:
    """Give demand d a route, as the k-th step of a move; return the change in cost."""
    down = walk.routing[d, DOWN]
    up = walk.routing[d, UP]
    walk.undo[k, DOWN] = down
    walk.undo[k, UP] = up
    walk.undo[k, 2] = d
    change = fee(paths, d, route[DOWN], route[UP]) - fee(paths, d, down, up)
    for side in range(2):
        old = walk.routing[d, side]
        new = route[side]
        if old != new:
            shift = Shift(old, new, ledger.rate[d, side])
            walk.routing[d, side] = new
            change += transfer(walk.curves, walk.flow, paths.start, paths.links, shift)
            change += _enter(ledger, paths, d, side, old, -1.0)
            change += _enter(ledger, paths, d, side, new, 1.0)
    return change


@subkernel
def _take_back(walk: Walk, ledger: Ledger, paths: Paths, steps: int) -> None:
    for k in range(steps - 1, -1, -1):
        d = walk.undo[k, 2]
        for side in range(2):
            old = walk.undo[k, side]
            new = walk.routing[d, side]
            if old != new:
                restore(walk.flow, paths.start, paths.links, old, new, ledger.rate[d, side])
                _enter(ledger, paths, d, side, new, -1.0)
                _enter(ledger, paths, d, side, old, 1.0)
                walk.routing[d, side] = old


@subkernel
def _swap(walk: Walk, ledger: Ledger, paths: Paths, leg: int, e: int, most: float) -> None:
    """Exchange a leg's path with demand e's, and the other leg's too if the roots differ."""
    routing = walk.routing
    d = leg >> 1
    side = leg & 1
    ours = (routing[d, DOWN], routing[d, UP])
    theirs = (routing[e, DOWN], routing[e, UP])
    if ours[side] == theirs[side]:
        return
    if paths.root[ours[side]] == paths.root[theirs[side]]:
        ours, theirs = (ours[DOWN], theirs[UP]), (theirs[DOWN], ours[UP])
        if side == UP:
            ours, theirs = theirs, ours
    if _move(walk, ledger, paths, 0, d, theirs) + _move(walk, ledger, paths, 1, e, ours) > most:
        _take_back(walk, ledger, paths, 2)


@subkernel
def _eject(
    walk: Walk, ledger: Ledger, paths: Paths, options: Options, leg: int, most: float
) -> None:
    """An ejection chain, as in `anneal`."""
    routing = walk.routing
    stream = walk.stream
    depth = DEPTH if uniform(stream) < EJECTION_SHARE else 1
    moved = 0
    change = 0.0
    while leg >= 0:
        d = leg >> 1
        side = leg & 1
        old = routing[d, side]
        other = routing[d, 1 - side]
        choices = options.path[d, side, : options.size[d, side]]
        k = 0
        if moved == 0:
            k = int(uniform(stream) ** 2 * len(choices))
        else:
            new = best_other(walk.curves, walk.flow, paths, choices, old, ledger.rate[d, side])
            if new == old:
                break
            while choices[k] != new:
                k += 1
        new = choices[k]
        if paths.root[new] != paths.root[old] or (moved == 0 and uniform(stream) < WHOLE_SHARE):
            other = options.partner[d, side, k]
        route = (new, other) if side == DOWN else (other, new)
        now = routing[d]
        if moved == 0 and fee(paths, d, now[DOWN], now[UP]) > 0 and uniform(stream) < REVERT_SHARE:
            route = paths.previous[d, DOWN], paths.previous[d, UP]
        if route[DOWN] == now[DOWN] and route[UP] == now[UP]:
            break
        change += _move(walk, ledger, paths, moved, d, route)
        moved += 1
        if change <= most:
            return
        if moved == depth or change > HUGE:
            break
        leg = leg_to_eject(walk, paths, options.prices, route[side])
        if leg >> 1 == d:
            break
    if moved:
        _take_back(walk, ledger, paths, moved)


@subkernel
def _adapt(rows: Floats2) -> bool:
    """Raise the penalties of the broken rows and lower the others; say whether all rows hold."""
    hold = True
    for r in range(len(rows)):
        hold &= rows[r, EXCESS] <= 0
    for r in range(len(rows)):
        factor = RISE if rows[r, EXCESS] > 0 else FALL if hold else WAITING_FALL
        rows[r, PENALTY] = min(max(rows[r, PENALTY] * factor, rows[r, LEAST]), rows[r, MOST])
    return hold


@kernel
def anneal_within_rules(
    state: Annealer,
    ledger: Ledger,
    paths: Paths,
    options: Options,
    demands: Demands,
    schedule: tuple[int, float, float],
) -> None:
    """Try the schedule's moves between its two temperatures. The ledger must be up to date."""
    (moves, hot, cold) = schedule
    stream = state.stream
    legs = options.legs
    walk = Walk(state.routing, state.flow, state.curves, state.users, state.undo, stream)
    period = (len(state.routing) + len(state.flow)) // 2 + 1
    load(paths.start, paths.links, demands.rate, state.routing, state.flow)
    review(state, paths, ledger.spent[0] if _adapt(ledger.rows) else np.inf)
    for done in range(0, moves if len(legs) else 0, period):
        temperature = hot * (cold / hot) ** (done / moves)
        for _ in range(period):
            leg = legs[below(stream, len(legs))]
            allowed = -temperature * math.log(uniform(stream))
            g = demands.group[leg >> 1]
            p = state.routing[leg >> 1, leg & 1]
            first = demands.first[g]
            size = demands.first[g + 1] - demands.first[g]
            if size > 1 and uniform(stream) < SWAP_SHARE:
                _swap(
                    walk, ledger, paths, leg, demands.member[first + below(stream, size)], allowed
                )
                continue
            slot = below(stream, USERS)
            for i in range(paths.start[p], paths.start[p + 1]):
                state.users[paths.links[i], slot] = leg
            _eject(walk, ledger, paths, options, leg, allowed)
        review(state, paths, ledger.spent[0] if _adapt(ledger.rows) else np.inf)
