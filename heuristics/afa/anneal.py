"""Simulated annealing over candidate paths (Kirkpatrick, Gelatt and Vecchi, 1983).

There are two moves. A *swap* exchanges the routes of two demands with the same ends. An *ejection
chain* (Glover, 1996) moves one leg, and then pushes others out of its way. Links may be overloaded
and a modeller's rows broken on the way, at penalties that adapt. Without rules the ledger is empty.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Floats2, Ints, Ints2, kernel, subkernel
from ..penalties import PenaltyLimits, adapt, adapted
from ..random_numbers import below, new_stream, uniform
from .arrays import DOWN, UP, Arrays, Demands
from .candidates import Candidates
from .costs import HUGE, KNEE, PENALTY, QUEUE, rise, slopes, true_cost
from .parameters import MOVES, PENALTIES
from .pool import Paths, add_flow, change_cost, change_costs, load
from .rule_ledger import RuleLedger, RuleRows, book_move, sides_to_book

MOVED = 2  # the column of `Walk.undo` that has the demand; DOWN and UP have its former paths


class Walk(NamedTuple):
    """What a move needs of an annealer. It is small, as each call copies a kernel's arguments."""

    routing: Ints2
    flow: Floats
    curves: Floats2
    rate: Floats2
    users: Ints2  # 2 * demand + side of legs lately seen on each link
    undo: Ints2  # a row for each step of the current chain
    stream: Ints


class Annealer(NamedTuple):
    """One annealer. It owns all that it writes, so that annealers can run side by side."""

    walk: Walk
    ledger: RuleLedger
    row_limits: PenaltyLimits
    capacity: Floats
    measure: int
    least_penalty: Floats  # by link
    most_penalty: float  # times the least
    relief: float  # the factor on the penalty of a link that fits
    best: Ints2
    best_cost: Floats  # one number: the true cost of `best`


class Shift(NamedTuple):
    """A rate that moves from one path to another."""

    old: int
    new: int
    rate: float


def new_annealer(
    arrays: Arrays,
    rules: RuleRows,
    routing: Ints2,
    curves: Floats2,
    *,
    cost_to_beat: float,
    most_penalty: float,
    rng: np.random.Generator,
) -> Annealer:
    """Return an annealer. `rules.refresh` must enter its routing in its ledger before it moves.

    Args:
        arrays: The instance.
        rules: The modeller's rows, or `no_rules`.
        routing: Where it begins. It changes this table, and the next one.
        curves: The links' costs, with their first and least penalties.
        cost_to_beat: It keeps only a routing that costs less.
        most_penalty: Of a link, times its least.
        rng: Seeds its random numbers.
    """
    walk = Walk(
        routing=routing,
        flow=np.zeros(arrays.links),
        curves=curves,
        rate=arrays.demands.rate,
        users=np.full((arrays.links, MOVES.remembered_legs), -1, np.int64),
        undo=np.zeros((MOVES.chain + 8, 3), np.int64),  # padded: threads share no cache line
        stream=new_stream(rng),
    )
    return Annealer(
        walk=walk,
        ledger=rules.new_ledger(),
        row_limits=rules.limits(),
        capacity=arrays.capacity,
        measure=arrays.measure,
        least_penalty=curves[:, PENALTY].copy(),
        most_penalty=most_penalty,
        relief=PENALTIES.holding,
        best=routing.copy(),
        best_cost=np.array([cost_to_beat]),
    )


@subkernel
def _transfer(curves: Floats2, flow: Floats, start: Ints, links: Ints, shift: Shift) -> float:
    """Shift the flow, and return the change in cost."""
    change = 0.0
    if shift.old != shift.new and shift.rate != 0:
        for p, amount in ((shift.old, -shift.rate), (shift.new, shift.rate)):
            for i in range(start[p], start[p + 1]):
                a = links[i]
                change += rise(curves, a, flow[a], amount)
                flow[a] += amount
    return change


@subkernel
def _restore(flow: Floats, start: Ints, links: Ints, shift: Shift) -> None:
    """Undo a transfer."""
    if shift.old != shift.new:
        add_flow(start, links, shift.new, -shift.rate, flow)
        add_flow(start, links, shift.old, shift.rate, flow)


@subkernel
def _swap(
    walk: Walk, ledger: RuleLedger, paths: Paths, d: int, e: int, side: int, most: float
) -> None:
    """Exchange the paths of demands d and e on one side, if that adds at most `most`.

    The other side goes along if the roots differ. Only the difference in rates moves.
    """
    routing = walk.routing
    rate = walk.rate
    same_root = paths.root[routing[d, side]] == paths.root[routing[e, side]]
    low = side if same_root else DOWN
    high = side if same_root else UP
    booked = sides_to_book(ledger, not same_root)
    change = 0.0
    for s in range(low, high + 1):
        shift = Shift(routing[d, s], routing[e, s], rate[d, s] - rate[e, s])
        change += _transfer(walk.curves, walk.flow, paths.start, paths.links, shift)
        if s < booked:
            change += book_move(ledger, paths, d, s, rate[d, s], shift.old, shift.new)
            change += book_move(ledger, paths, e, s, rate[e, s], shift.new, shift.old)
    if paths.change_cost > 0:
        for one, other in ((d, e), (e, d)):
            down = routing[other if low == DOWN else one, DOWN]
            up = routing[other if high == UP else one, UP]
            before = change_cost(paths, one, routing[one, DOWN], routing[one, UP])
            change += change_cost(paths, one, down, up) - before
    for s in range(low, high + 1):
        shift = Shift(routing[d, s], routing[e, s], rate[d, s] - rate[e, s])
        if change <= most:
            routing[d, s] = shift.new
            routing[e, s] = shift.old
            continue
        _restore(walk.flow, paths.start, paths.links, shift)
        if s < booked:
            book_move(ledger, paths, e, s, rate[e, s], shift.old, shift.new)
            book_move(ledger, paths, d, s, rate[d, s], shift.new, shift.old)


@subkernel
def _best_other(
    curves: Floats2, flow: Floats, paths: Paths, options: Ints, old: int, rate: float
) -> int:
    """Return where in `options` the path is, other than `old`, that adds least; or -1."""
    start = paths.start
    links = paths.links
    best = -1
    least = np.inf
    add_flow(start, links, old, -rate, flow)
    for position in range(len(options)):
        p = options[position]
        if p == old:
            continue
        added = 0.0
        for i in range(start[p], start[p + 1]):
            added += rise(curves, links[i], flow[links[i]], rate)
            if added >= least:
                break
        if added < least:
            best = position
            least = added
    add_flow(start, links, old, rate, flow)
    return best


@subkernel
def _leg_to_eject(walk: Walk, start: Ints, links: Ints, multipliers: Floats, p: int) -> int:
    """Return a leg on a link of path p whose marginal cost exceeds its multiplier, or -1."""
    link = -1
    most = 0.0
    for i in range(start[p], start[p + 1]):
        a = links[i]
        marginal_cost, _ = slopes(walk.curves, a, walk.flow[a])
        excess = (marginal_cost - multipliers[a]) * uniform(walk.stream)
        if excess > most:
            link = a
            most = excess
    if link < 0:
        return -1
    return int(walk.users[link, below(walk.stream, MOVES.remembered_legs)])


@subkernel
def _eject(
    walk: Walk, ledger: RuleLedger, paths: Paths, candidates: Candidates, leg: int, most: float
) -> None:
    """Move a leg, then others out of its way, until the chain adds at most `most`; or undo it."""
    routing = walk.routing
    undo = walk.undo
    rate = walk.rate
    flow = walk.flow
    stream = walk.stream
    start = paths.start
    links = paths.links
    longest = MOVES.chain if uniform(stream) < MOVES.ejection_share else 1
    moved = 0
    change = 0.0
    while leg >= 0:
        d = leg // 2
        side = leg % 2
        old = routing[d, side]
        first = candidates.first[candidates.listing[d, side]]
        end = candidates.first[candidates.listing[d, side] + 1]
        if moved == 0:  # at random, and the cheap ones more often
            rank = int(uniform(stream) ** 2 * (end - first))
        else:
            options = candidates.path[first:end]
            rank = _best_other(walk.curves, flow, paths, options, old, rate[d, side])
            if rank < 0:
                break
        new = candidates.path[first + rank]
        other = routing[d, 1 - side]
        if paths.root[new] != paths.root[old] or (
            ledger.on_links and moved == 0 and uniform(stream) < MOVES.both_legs_share
        ):
            other = candidates.partner[first + rank]
        paid = change_cost(paths, d, routing[d, DOWN], routing[d, UP])
        if paid > 0 and moved == 0 and uniform(stream) < MOVES.revert_share:
            new = paths.previous[d, side]
            other = paths.previous[d, 1 - side]
        if new == old and other == routing[d, 1 - side]:
            break

        undo[moved, DOWN] = routing[d, DOWN]
        undo[moved, UP] = routing[d, UP]
        undo[moved, MOVED] = d
        routing[d, side] = new
        routing[d, 1 - side] = other
        change += change_cost(paths, d, routing[d, DOWN], routing[d, UP]) - paid
        booked = sides_to_book(ledger, paths.root[new] != paths.root[old])
        for s in range(2):
            shift = Shift(undo[moved, s], routing[d, s], rate[d, s])
            change += _transfer(walk.curves, flow, start, links, shift)
            if s < booked and shift.old != shift.new:
                change += book_move(ledger, paths, d, s, shift.rate, shift.old, shift.new)
        moved += 1
        if change <= most:
            return
        if moved == longest or change > HUGE:  # a closed link would drown the sum in rounding
            break

        leg = _leg_to_eject(walk, start, links, candidates.multipliers, new)
        if leg < 0:
            first_path = routing[undo[0, MOVED], side]
            leg = _leg_to_eject(walk, start, links, candidates.multipliers, first_path)
        if leg // 2 == d:
            break

    for step in range(moved - 1, -1, -1):
        d = undo[step, MOVED]
        booked = sides_to_book(ledger, paths.root[undo[step, DOWN]] != paths.root[routing[d, DOWN]])
        for s in range(2):
            shift = Shift(undo[step, s], routing[d, s], rate[d, s])
            _restore(flow, start, links, shift)
            if s < booked and shift.old != shift.new:
                book_move(ledger, paths, d, s, shift.rate, shift.new, shift.old)
            routing[d, s] = shift.old


@subkernel
def _review(state: Annealer, paths: Paths) -> None:
    """Keep the routing if it is the best so far, and adapt the penalties."""
    walk = state.walk
    curves = walk.curves
    rows_hold = adapt(state.ledger.rows, state.row_limits, PENALTIES)
    if rows_hold:
        cost = true_cost(curves, state.capacity, state.measure, walk.flow)
        cost += change_costs(paths, walk.routing) + state.ledger.spent[0]
        if cost < state.best_cost[0]:
            state.best_cost[0] = cost
            for d in range(len(state.best)):
                state.best[d, DOWN] = walk.routing[d, DOWN]
                state.best[d, UP] = walk.routing[d, UP]
    for a in range(len(curves)):
        if curves[a, QUEUE] == 0:  # a delay has its own barrier
            overloaded = walk.flow[a] > curves[a, KNEE] * (1 + 1e-12)
            factor = PENALTIES.broken if overloaded else state.relief
            least = state.least_penalty[a]
            most = state.most_penalty * least
            curves[a, PENALTY] = adapted(curves[a, PENALTY], factor, least, most)


@kernel
def anneal(
    state: Annealer,
    paths: Paths,
    demands: Demands,
    candidates: Candidates,
    moves: int,
    hot: float,
    cold: float,
) -> None:
    """Try about so many `moves`, while the temperature falls geometrically from `hot` to `cold`.

    The annealer `state` moves the `demands` among their `candidates`, which are numbers of `paths`.
    """
    walk = state.walk
    routing = walk.routing
    stream = walk.stream
    load(paths.start, paths.links, walk.rate, routing, walk.flow)
    if len(candidates.legs) == 0:
        return
    period = (len(routing) + len(walk.flow)) // 2 + 1  # moves that take as long as a few reviews
    for done in range(0, moves, period):
        temperature = hot * (cold / hot) ** (done / moves)
        for _ in range(period):
            leg = candidates.legs[below(stream, len(candidates.legs))]
            d = leg // 2
            side = leg % 2
            swapping = uniform(stream) < MOVES.swap_share
            allowed = -temperature * math.log(uniform(stream))  # Metropolis's rule, drawn ahead
            first = demands.first[demands.group[d]]
            size = demands.first[demands.group[d] + 1] - first
            if swapping and size > 1:
                e = demands.member[first + below(stream, size)]
                if routing[d, side] != routing[e, side]:
                    _swap(walk, state.ledger, paths, d, e, side, allowed)
                continue
            p = routing[d, side]
            slot = below(stream, MOVES.remembered_legs)
            for i in range(paths.start[p], paths.start[p + 1]):
                walk.users[paths.links[i], slot] = leg
            _eject(walk, state.ledger, paths, candidates, leg, allowed)
        _review(state, paths)
