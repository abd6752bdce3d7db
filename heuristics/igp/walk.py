"""One routing, with the activities of the rows under it and the demands that make them up."""

import math
from typing import Annotated, NamedTuple, TypeAlias

from ..compiled import Flags2, Floats, Floats2, Ints, Ints2, Ints3, kernel, subkernel
from ..random_numbers import below, uniform
from ..records import record_type
from .arrays import NO_STOP
from .rows import Costs, Layout, row_cost
from .rules import START, Terms, entries_of, segment_key
from .shares import UNREACHABLE, Shares

WORD_BITS = 63  # demands in one word of a set; the sign stays out of it
MOST_DRAWN_FROM = 128  # members of a row, from which one is drawn
ENTRY_WORK = 4  # of changing a row's activity


class Trips(NamedTuple):
    """The traffic, as in `SegmentArrays` but in the search's units."""

    rate: Floats2
    first_connection: Ints
    period: Ints
    before: Ints
    replicas: Ints
    serves: Flags2
    previous: Ints2  # each connection's route in an earlier plan; all NO_STOP if it has none
    change_cost: float


class Model(NamedTuple):
    """All that walks share, and only read."""

    shares: Shares
    trips: Trips
    terms: Terms
    layout: Layout


class Tally:
    """A walk's counts. A unit of work takes a few nanoseconds."""

    work: int
    thorough_work: int  # of replies that use no estimate
    remembered: int  # demands in the journal
    unsaved: int  # demands whose routes may differ from the best routing's


TallyRecord: TypeAlias = Annotated[Tally, record_type(Tally)]


class Walk(NamedTuple):
    """The routing `stops`, and its `costs`.

    members[row] is the set of the demands that have a part in a row, with a bit for each. The
    journal has the demands that a move has touched, and `journal_stops` two tables for each,
    with the routes that its connections had, by period.
    """

    stops: Ints3
    costs: Costs
    members: Ints2
    journal: Ints
    journal_stops: Ints3
    stream: Ints
    tally: TallyRecord


@subkernel
def segment_count(route: Ints) -> int:
    """How many segments a `route` has."""
    count = 1
    while count + 1 < len(route) and route[count + 1] != NO_STOP:
        count += 1
    return count


@subkernel
def copy_route(route: Ints, into: Ints) -> None:
    """Write a `route` `into` another's place."""
    for i in range(len(route)):
        into[i] = route[i]


@subkernel
def has_segment(route: Ints, tail: int, head: int) -> bool:
    """Whether a `route` goes from the stop `tail` straight to the stop `head`."""
    for i in range(len(route) - 1):
        if route[i] == tail:
            return bool(route[i + 1] == head)
    return False


@subkernel
def changed_segments(route: Ints, other: Ints) -> int:
    """How many segments either a `route` or the `other` has, but not both."""
    count = segment_count(route)
    changed = count + segment_count(other)
    for i in range(count):
        if has_segment(other, route[i], route[i + 1]):
            changed -= 2
    return changed


@subkernel
def _add(costs: Costs, r: int, amount: float) -> float:
    row = costs.rows[r]
    old_cost = row.cost
    row.activity += amount
    row.cost = row_cost(costs, r, row.activity)
    return float(row.cost - old_cost)


@subkernel
def _add_part(costs: Costs, members: Ints2, r: int, d: int, amount: float, sign: float) -> float:
    """Add demand `d`'s `amount` to row `r`, or take it off; return the change in cost."""
    bit = 1 << (d % WORD_BITS)
    if sign > 0:
        members[r, d // WORD_BITS] |= bit
    else:
        members[r, d // WORD_BITS] &= ~bit
    return _add(costs, r, sign * amount)


@subkernel
def _add_term(terms: Terms, costs: Costs, extra: int, key: int, amount: float) -> float:
    """Add an `amount` of what has this `key` to the rules, whose rows begin at `extra`."""
    change = 0.0
    begin, end = entries_of(terms, key)
    for e in range(begin, end):
        change += _add(costs, extra + terms.entries.row[e], amount * terms.entries.amount[e])
    return change


@subkernel
def carry(model: Model, walk: Walk, d: int, sign: float) -> float:
    """Put demand `d` on the `walk`'s rows, or with a `sign` of -1 take it off them.

    Returns the change in cost. The `model` says what its routes amount to.
    """
    shares, trips, terms, layout = model
    costs = walk.costs
    members = walk.members
    has_rules = len(terms.keys) > 0
    change = 0.0
    is_rerouted = False
    for c in range(trips.first_connection[d], trips.first_connection[d + 1]):
        for state in range(len(trips.period)):
            rate = trips.rate[state, c]
            if rate == 0:
                continue
            route = walk.stops[trips.period[state], c]
            segments = segment_count(route)
            stride = 1  # with a stop out of reach, the one segment is that between the ends
            for i in range(segments):
                if shares.row[state, route[i], route[i + 1]] == UNREACHABLE:
                    stride = segments
            for i in range(0, segments, stride):
                segment = shares.row[state, route[i], route[i + stride]]
                if segment == UNREACHABLE:
                    continue
                for e in range(shares.first[segment], shares.first[segment + 1]):
                    r = state * layout.links + shares.link[e]
                    amount = rate * shares.share[e]
                    change += _add_part(costs, members, r, d, amount, sign)
                    if has_rules:
                        change += _add_term(terms, costs, layout.extra, r, sign * amount)
                    walk.tally.work += ENTRY_WORK

        for p in range(len(walk.stops)):
            route = walk.stops[p, c]
            segments = segment_count(route)
            if segments > 1:
                change += _add_part(costs, members, layout.tunnels + p, d, 1.0, sign)
                change += _add_part(costs, members, layout.waypoints, d, segments - 1.0, sign)
            changed = changed_segments(route, walk.stops[trips.before[p], c])
            if changed > 0:
                change += _add_part(costs, members, layout.changes + p, d, float(changed), sign)
            if has_rules:
                for i in range(segments + 1):
                    key = segment_key(terms, p, c, route[i - 1] if i > 0 else START, route[i])
                    change += _add_term(terms, costs, layout.extra, key, sign)
        if trips.previous[c, 0] != NO_STOP:
            is_rerouted |= changed_segments(walk.stops[0, c], trips.previous[c]) > 0
    if is_rerouted:
        change += _add(costs, layout.extra, sign * trips.change_cost)
    return change


@kernel
def carry_all(model: Model, walk: Walk) -> None:
    """Put all demands of the `model` on the rows of a `walk`, which has none yet."""
    for d in range(len(model.trips.first_connection) - 1):
        carry(model, walk, d, 1.0)


@subkernel
def remember(first_connection: Ints, walk: Walk, d: int) -> None:
    """Enter demand `d`, whose connections `first_connection` gives, in the `walk`'s journal."""
    entry = walk.tally.remembered
    walk.journal[entry] = d
    walk.tally.remembered += 1
    for side in range(first_connection[d + 1] - first_connection[d]):
        for p in range(len(walk.stops)):
            route = walk.stops[p, first_connection[d] + side]
            copy_route(route, walk.journal_stops[2 * entry + side, p])


@subkernel
def undo(model: Model, walk: Walk, kept: int) -> None:
    """Take back all but the first `kept` entries in the journal of a `walk` in this `model`."""
    first_connection = model.trips.first_connection
    while walk.tally.remembered > kept:
        walk.tally.remembered -= 1
        entry = walk.tally.remembered
        d = walk.journal[entry]
        carry(model, walk, d, -1.0)
        for side in range(first_connection[d + 1] - first_connection[d]):
            for p in range(len(walk.stops)):
                route = walk.stops[p, first_connection[d] + side]
                copy_route(walk.journal_stops[2 * entry + side, p], route)
        carry(model, walk, d, 1.0)


@subkernel
def draw_member(
    members: Ints, first_connection: Ints, rate: Floats, exponent: int, stream: Ints
) -> int:
    """Draw a demand from a row's `members` by this `stream`, or return -1 if it has none.

    Its chance is the `rate` of its `first_connection`, to an `exponent` of 0, 1 or 2.
    """
    drawn = -1
    seen = 0
    total = 0.0
    position = below(stream, len(members))
    for _ in range(len(members)):
        position = position + 1 if position + 1 < len(members) else 0
        word = members[position]
        while word != 0:
            lowest = word & -word
            word -= lowest
            d = position * WORD_BITS + int(math.log2(lowest) + 0.5)
            chance = 1.0
            for _ in range(exponent):
                chance *= rate[first_connection[d]]
            total += chance
            if uniform(stream) * total <= chance:
                drawn = d
            seen += 1
        if seen >= MOST_DRAWN_FROM:
            break
    return drawn
