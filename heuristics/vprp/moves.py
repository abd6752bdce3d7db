"""Moves that re-solve whole programs against what the others leave of each resource.

A *sweep* re-solves one program after another. An *exchange* is an ejection chain (Glover, 1996): a
program takes what it wants, and those in its way are re-solved in turn.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Ints, Ints2, kernel, subkernel
from ..penalties import Ledger
from ..random_numbers import below, new_stream, uniform
from .arrays import Arrays, Data, Multipliers
from .costs import load_of, own_cost, place, rules_part, serve, set_costs
from .facility_location import Facilities, new_facilities
from .terms import (
    ASK,
    PUT,
    TAKE,
    LocalMultipliers,
    descend_within_rules,
    new_local_multipliers,
    program_in_the_way,
    serve_term,
)


class ExchangeParams(NamedTuple):
    """How an exchange is drawn.

    Attributes:
        depth: The most re-solves in one exchange.
        cascade_chance: That the programs which are pushed away may push others in turn.
        hint_chance: That a program starts from its copies in the hint, and not from its own.
        most_noise: The share by which the first program may misjudge a site's cost.
        most_share: Of the multipliers. Above 1, some exchanges try to spare the resources.
    """

    depth: int = 8
    cascade_chance: float = 0.4
    hint_chance: float = 0.3
    most_noise: float = 0.25
    most_share: float = 1.2


EXCHANGE = ExchangeParams()


class PlacementState(NamedTuple):
    """A placement under way. It owns everything here, so that several can run side by side.

    Attributes:
        source: By program and node, the node that serves it.
        ledger: The resources' excess under `source`, and their penalties.
        no_penalty: A 0 for each resource.
        cascade_penalty: Workspace: the penalties that a program sees in a cascade.
        ufl: Workspace: the location problem of the program that is being re-solved.
        moved: The programs of the present exchange, in order.
        former: Their sources before each re-solve.
        stream: Its random numbers.
        best: Where annealing copies its cheapest placement.
        local: The multipliers of the rules within one program.
    """

    source: Ints2
    ledger: Ledger
    no_penalty: Floats
    cascade_penalty: Floats
    ufl: Facilities
    moved: Ints
    former: Ints2
    stream: Ints
    best: Ints2
    local: LocalMultipliers


class Move(NamedTuple):
    """The re-solve of one program.

    Attributes:
        rank: Its place in the exchange, where `moved` and `former` note it.
        start: The placement from whose copies it starts.
        penalty: The penalties that it sees.
        share: Of the multipliers, which it pays.
        noise: The share by which it may misjudge a site's cost.
    """

    rank: int
    start: Ints2
    penalty: Floats
    share: float
    noise: float


def new_state(arrays: Arrays, rng: np.random.Generator) -> PlacementState:
    """Return a state for `arrays`, seeded by `rng`, that has every program at the first node."""
    source = np.zeros((arrays.programs, arrays.nodes), np.int64)
    return PlacementState(
        source=source,
        ledger=arrays.new_ledger(),
        no_penalty=np.zeros(arrays.resources),
        cascade_penalty=np.zeros(arrays.resources),
        ufl=new_facilities(arrays.nodes),
        moved=np.zeros(EXCHANGE.depth, np.int64),
        former=np.zeros((EXCHANGE.depth, arrays.nodes), np.int64),
        stream=new_stream(rng),
        best=source,
        local=new_local_multipliers(arrays.data.terms),
    )


@kernel
def measure(data: Data, source: Ints2, ledger: Ledger) -> float:
    """Set the `ledger`'s excess to that of the placement `source`, and return its true cost."""
    total = 0.0
    for r in range(len(ledger.excess)):
        ledger.excess[r] = -data.capacity[r]
    for k in range(len(source)):
        place(data, k, source[k], PUT, ledger)
        total += own_cost(data, k, source[k])
    return total


@subkernel
def insert(data: Data, state: PlacementState, k: int, seen: Ledger) -> float:
    """Put program k in at the open sites of the `state`'s `ufl`, and return its penalties.

    The location problem took each node as if it were alone. So a node that finds its path full
    looks again, by the penalties in `seen`.
    """
    ufl = state.ufl
    source = state.source[k]
    load = load_of(data, k)
    rules = rules_part(data, state.ledger)
    rules_seen = rules_part(data, seen)
    has_rules = len(rules.excess) > 0
    paid = 0.0
    for j in range(len(source)):
        best = j if ufl.stores[j] else ufl.owner[j]
        blocked = 0.0
        if best != j:
            blocked = serve(load, best, j, ASK, seen)
            if has_rules:
                blocked += serve_term(data.terms, k, best, j, ASK, rules_seen)
        if blocked > 0:
            least = np.inf
            for i in range(len(source)):
                if ufl.stores[i] or i == j:
                    cost = ufl.fixed[j] if i == j else ufl.cost[i, j]
                    cost += serve(load, i, j, ASK, seen)
                    if has_rules:
                        cost += serve_term(data.terms, k, i, j, ASK, rules_seen)
                    if cost < least:
                        best = i
                        least = cost
        source[j] = best
        paid += serve(load, best, j, PUT, state.ledger)
        if has_rules:
            paid += serve_term(data.terms, k, best, j, PUT, rules)
    return paid


@subkernel
def _take_back(data: Data, state: PlacementState, rank: int) -> None:
    k = state.moved[rank]
    place(data, k, state.source[k], TAKE, state.ledger)
    for j in range(state.source.shape[1]):
        state.source[k, j] = state.former[rank, j]
    place(data, k, state.source[k], PUT, state.ledger)


@subkernel
def _resolve(
    data: Data, multipliers: Multipliers, state: PlacementState, k: int, move: Move
) -> tuple[float, float]:
    """Re-solve program k; return the change in cost, and in the state's own penalties."""
    ufl = state.ufl
    ledger = state.ledger
    seen = Ledger(ledger.excess, move.penalty, ledger.grain)
    source = state.source[k]
    cost_before = own_cost(data, k, source)
    paid_before = place(data, k, source, TAKE, ledger)
    set_costs(data, multipliers, move.share, seen, k, ufl)
    state.moved[move.rank] = k
    for j in range(len(source)):
        state.former[move.rank, j] = source[j]
        ufl.stores[j] = move.start[k, j] == j
        if move.noise > 0:
            ufl.fixed[j] *= 1 + move.noise * (2 * uniform(state.stream) - 1)
    descend_within_rules(data.terms, k, ledger.excess[data.first_rule :], state.local, ufl)
    paid = insert(data, state, k, seen)
    return own_cost(data, k, source) - cost_before, paid - paid_before


@kernel
def sweep(
    data: Data, multipliers: Multipliers, share: float, state: PlacementState, order: Ints
) -> None:
    """Re-solve the `state`'s programs in `order`, at this `share` of the `multipliers`."""
    move = Move(0, state.source, state.ledger.penalty, share, 0.0)
    for k in order:
        cost, paid = _resolve(data, multipliers, state, k, move)
        if cost + paid > 0 and (paid > 0 or share == 0):  # its own streams got in each other's way
            _take_back(data, state, 0)


@subkernel
def _program_to_eject(data: Data, state: PlacementState, k: int) -> int:
    """Draw another program on a resource that program k overloads; -1 if there is none."""
    source = state.source
    excess = state.ledger.excess
    (programs, nodes) = source.shape
    for j in range(nodes):
        i = source[k, j]
        pair = i * nodes + j
        overloaded = i == j and excess[j] > 0
        for position in range(data.pair_first[pair], data.pair_first[pair + 1]):
            overloaded |= excess[data.crossed[position]] > 0
        if not overloaded:
            continue
        start = below(state.stream, programs)
        for step in range(programs):
            other = (start + step) % programs
            if other != k and source[other, j] == i:
                return int(other)
    return program_in_the_way(data.terms, k, source, excess[data.first_rule :], state.stream)


@subkernel
def _set_cascade_penalties(state: PlacementState) -> None:
    """Penalise the overloaded resources alone, so that a program may fill others."""
    ledger = state.ledger
    for r in range(len(ledger.excess)):
        state.cascade_penalty[r] = ledger.penalty[r] if ledger.excess[r] > 0 else 0.0


@kernel
def exchange(
    data: Data,
    multipliers: Multipliers,
    state: PlacementState,
    hint: Ints2,
    exchanges: int,
    temperature: float,
) -> float:
    """Anneal a `state` that fits, by so many `exchanges` at one `temperature`.

    `hint` is another placement to borrow copies from. One that is cheaper than ever is copied to
    the state's `best`, and the gain of that copy is returned. At the temperature 0 the state never
    gets dearer, so nothing is copied.
    """
    stream = state.stream
    penalty = state.ledger.penalty
    rounding = 1e-6 * penalty[0] * data.grain[0]  # far less than any overload pays
    drift = 0.0
    gain = 0.0
    for _ in range(exchanges):
        # One program takes what it wants.
        k = below(stream, len(state.source))
        share = EXCHANGE.most_share * uniform(stream)
        noise = EXCHANGE.most_noise * uniform(stream) ** 2
        start = hint if uniform(stream) < EXCHANGE.hint_chance else state.source
        move = Move(0, start, state.no_penalty, share, noise)
        change, paid = _resolve(data, multipliers, state, k, move)
        moved = 1
        allowed = -temperature * math.log(uniform(stream))

        # Each program of the chain pushes others out of its way.
        cascade = uniform(stream) < EXCHANGE.cascade_chance
        ejector = 0
        while ejector < moved < EXCHANGE.depth - 1:
            other = _program_to_eject(data, state, state.moved[ejector])
            if other < 0:
                ejector += 1
                continue
            start = hint if uniform(stream) < EXCHANGE.hint_chance else state.source
            if cascade and moved < EXCHANGE.depth // 2:
                _set_cascade_penalties(state)
                move = Move(moved, start, state.cascade_penalty, share, 0.0)
            else:
                move = Move(moved, start, penalty, 0.0, 0.0)
            added_cost, added_penalty = _resolve(data, multipliers, state, other, move)
            change += added_cost
            paid += added_penalty
            moved += 1

        # The first program adapts to what the others have left.
        if change > 0 or _program_to_eject(data, state, k) >= 0:
            move = Move(moved, state.source, penalty, 0.0, 0.0)
            added_cost, added_penalty = _resolve(data, multipliers, state, k, move)
            change += added_cost
            paid += added_penalty
            moved += 1

        if change > allowed or paid > rounding:
            for rank in range(moved - 1, -1, -1):
                _take_back(data, state, rank)
            continue
        drift += change
        if drift < -gain - 1e-6 * temperature:
            gain = -drift
            if temperature > 0:
                for program in range(len(state.best)):
                    for j in range(state.best.shape[1]):
                        state.best[program, j] = state.source[program, j]
    return gain
