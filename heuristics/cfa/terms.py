"""A modeller's rules as an annealer sees them: extra costs, and penalties on the rows' excess.

A row that sizing can help to meet is *elastic*, and gets an augmented Lagrangean term (Hestenes,
1969; Powell, 1969): a multiplier, which enters the links' prices, and a square for what resizing
would cost. Any other row pays a penalty for each unit of its excess. Without rules, the annealers
take `no_terms`.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ...data.rules import Rules
from ...data.view import SLACK
from .. import penalties
from ..compiled import Flags, Flags2, Floats, Ints, Ints2, subkernel
from ..penalties import Entries, Ledger, added_breach
from ..records import new_record, record_type
from .arrays import Arrays, Layout
from .columns import ColumnIndex, Openings
from .params import RULES
from .routing import Routing


class _Total:
    """What the rules add to the cost of what is booked."""

    squares: float  # of the elastic rows
    linear: float  # all the rest


Total: TypeAlias = Annotated[_Total, record_type(_Total)]


class Table(NamedTuple):
    """The columns. Link a's flow is column a, its size is column links + a, and `uses` follow.

    A size is the spare capacity, or with levels the whole capacity.
    """

    entries: Entries
    cost: Floats
    slot: Ints  # by demand, or -1
    column: Ints2  # [slot, link], or -1
    closed: Flags2  # [slot, link]
    room: Floats  # by link, the highest rate that fits
    sized: Ints  # the links whose size is touched


class Rows(NamedTuple):
    """By row."""

    limit: Floats
    tolerance: Floats  # an excess of this much is rounding
    hard: Flags  # whether only the routing can meet it
    own: Flags  # whether it lies within one demand
    first_penalty: Floats
    ledger: Ledger  # an elastic row's penalty is 0
    stiffness: Floats  # 0 unless it is elastic, as is the next
    multiplier: Floats
    steering: Floats  # a multiplier that steers one demand's next path, and is no cost


class Terms(NamedTuple):
    """One annealer's rules."""

    in_force: bool  # if not, nothing is booked
    table: Table
    rows: Rows
    column_cost: Floats  # with the elastic rows' multipliers
    size: Floats  # by link, as booked
    total: Total
    link_cost: Floats  # what each link would add, for the demand that seeks a path


def new_terms(
    arrays: Arrays, index: ColumnIndex, rules: Rules, openings: Openings, spare: float, levels: bool
) -> Terms:
    """Return terms with nothing booked.

    Args:
        arrays: The instance's.
        index: The columns of the `rules`.
        rules: What a plan must meet and pay.
        openings: The links that the rules leave to each demand.
        spare: About what the spare capacity costs in all.
        levels: Whether the annealer chooses capacities itself, so that no row is elastic.
    """
    links = index.links
    flow = index.flow if levels else index.flow + index.capacity
    uses = sparse.eye_array(index.count, format="csc")[:, index.uses]
    ours = sparse.hstack([flow, index.capacity, uses], format="csr")
    entries = sparse.csc_array(rules.entries @ ours)
    entries.eliminate_zeros()
    cost = rules.cost @ ours
    column = np.full(openings.closed.shape, -1)
    column[index.slot[index.demand], index.link] = 2 * links + np.arange(len(index.uses))
    sizes = entries[:, links : 2 * links]
    table = Table(
        entries=penalties.new_entries(entries),
        cost=cost,
        slot=index.slot,
        column=column,
        closed=openings.closed,
        room=openings.room,
        sized=np.flatnonzero((np.diff(sizes.indptr) > 0) | (cost[links : 2 * links] != 0)),
    )

    mean_price = arrays.price.sum() / max(links, 1) or 1.0
    price = np.maximum(arrays.price, RULES.cheap_link * mean_price)
    typical_spare = spare / (price.sum() or 1.0)
    response = sizes.power(2) @ (typical_spare / price)  # of a row's activity to its multiplier
    count = len(rules.limit)
    stiffness = np.zeros(count)
    if not levels:
        np.divide(1.0, response, out=stiffness, where=response > 0)
    demands = max(len(arrays.rate), 1)
    typical_rate = arrays.rate.sum() / demands or typical_spare
    # About what moving one demand does to each row.
    step = np.where(abs(entries[:, : 2 * links]).sum(axis=1) > 0, typical_rate, 1.0)
    first_penalty = RULES.first_penalty * (arrays.demand_cost + spare / demands) / step
    rows = Rows(
        limit=rules.limit.copy(),
        tolerance=SLACK / 4 * np.maximum(abs(rules.limit), step),
        hard=response == 0,
        own=index.owners(rules.entries) >= 0,
        first_penalty=first_penalty,
        ledger=penalties.new_ledger(np.where(stiffness == 0, first_penalty, 0.0)),
        stiffness=stiffness,
        multiplier=np.zeros(count),
        steering=np.zeros(count),
    )
    return Terms(
        in_force=True,
        table=table,
        rows=rows,
        column_cost=cost.copy(),
        size=np.zeros(links),
        total=new_record(_Total),
        link_cost=np.zeros(links),
    )


def no_terms(layout: Layout) -> Terms:
    """Return the terms for an instance with this `layout` and no rules."""
    index = ColumnIndex(layout.graph, layout.arrays, {})
    empty = np.zeros(0)
    rules = Rules(empty, empty, empty, sparse.csr_array((0, 0)), empty)
    terms = new_terms(layout.arrays, index, rules, index.openings(empty), 1.0, levels=False)
    return terms._replace(in_force=False)


def adapt(terms: Terms) -> None:
    """Raise the penalties and multipliers of the rows that are broken, and lower the others."""
    rows = terms.rows
    unit = np.where(rows.stiffness == 0, rows.first_penalty, 0.0)
    limits = penalties.new_limits(
        RULES.least_penalty * unit, RULES.most_penalty * unit, rows.tolerance
    )
    penalties.adapt(rows.ledger, limits, RULES.adaptation)
    step = RULES.multiplier_step * rows.stiffness * rows.ledger.excess
    rows.multiplier[:] = np.maximum(rows.multiplier + step, 0.0)


@subkernel
def _square(stiffness: float, multiplier: float, excess: float) -> float:
    """An elastic row's augmented term, less multiplier * excess. It is never negative."""
    held = max(excess, -multiplier / stiffness)
    return stiffness * held * held / 2 + multiplier * (held - excess)


@subkernel
def shift(terms: Terms, j: int, amount: float, booking: bool) -> float:
    """Return what it costs to add an `amount` to column `j`, and with `booking` add it."""
    entries = terms.table.entries
    rows = terms.rows
    ledger = rows.ledger
    linear = terms.column_cost[j] * amount
    squares = 0.0
    steering = 0.0
    for entry in range(entries.first[j], entries.first[j + 1]):
        i = entries.row[entry]
        change = entries.amount[entry] * amount
        before = ledger.excess[i]
        stiffness = rows.stiffness[i]
        if stiffness > 0:
            after = _square(stiffness, rows.multiplier[i], before + change)
            squares += after - _square(stiffness, rows.multiplier[i], before)
        else:
            linear += ledger.penalty[i] * added_breach(before, change, 0.0)
            steering += rows.steering[i] * change
        if booking:
            ledger.excess[i] = before + change
    if booking:
        terms.total.linear += linear
        terms.total.squares += squares
    return float(linear + squares + steering)


@subkernel
def book(terms: Terms, rate: Floats, routing: Routing, d: int, sign: float) -> None:
    """Put demand `d`'s path in the rows at its `rate`, or with a `sign` of -1 take it out."""
    slot = terms.table.slot[d]
    for a in routing.path[d, : routing.hops[d]]:
        shift(terms, a, sign * rate[d], True)
        if slot >= 0 and terms.table.column[slot, a] >= 0:
            shift(terms, terms.table.column[slot, a], sign, True)


@subkernel
def rebook(terms: Terms, rate: Floats, demands: Ints, booked: Routing, wanted: Routing) -> None:
    """Replace the `booked` paths of some `demands` by the `wanted` ones, each at its `rate`."""
    for d in demands:
        book(terms, rate, booked, d, -1.0)
        book(terms, rate, wanted, d, 1.0)


@subkernel
def resize(terms: Terms, a: int, size: float) -> None:
    """Book a new `size` for link `a`."""
    if size != terms.size[a]:
        shift(terms, len(terms.size) + a, size - terms.size[a], True)
        terms.size[a] = size


@subkernel
def book_all(terms: Terms, rate: Floats, routing: Routing) -> None:
    """Book a `routing` afresh, at the present penalties and multipliers, with every size at 0."""
    entries = terms.table.entries
    rows = terms.rows
    total = terms.total
    total.linear = 0.0
    total.squares = 0.0
    terms.size.fill(0.0)
    for j, cost in enumerate(terms.table.cost):
        terms.column_cost[j] = cost
        for entry in range(entries.first[j], entries.first[j + 1]):
            terms.column_cost[j] += rows.multiplier[entries.row[entry]] * entries.amount[entry]
    for i, limit in enumerate(rows.limit):
        rows.ledger.excess[i] = -limit
        total.linear += rows.ledger.penalty[i] * max(-limit, 0.0) - rows.multiplier[i] * limit
        if rows.stiffness[i] > 0:
            total.squares += _square(rows.stiffness[i], rows.multiplier[i], -limit)
    for d in range(len(rate)):
        book(terms, rate, routing, d, 1.0)


@subkernel
def holds(rows: Rows) -> bool:
    """Say whether the booked routing meets each of the `rows` that no sizing could mend."""
    broken = False
    for i, excess in enumerate(rows.ledger.excess):
        broken |= rows.hard[i] & (excess > rows.tolerance[i])
    return not broken
