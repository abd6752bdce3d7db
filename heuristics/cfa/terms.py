"""A modeller's rules as an annealer sees them: extra costs, and penalties on the rows' excess.

A row that sizing can help to meet is elastic, and gets an augmented Lagrangean term: a price, which
enters the links' prices, and a square for what resizing would cost. Any other row pays a fine for
each unit of its excess.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.rules import Rules
from ...data.view import SLACK
from ..compiled import Flags, Flags2, Floats, Ints, Ints2, subkernel
from .arrays import Arrays
from .columns import ColumnIndex, Openings
from .routing import Routing

FIRST_FINE = 2.0  # times what moving one demand is about worth
# for a row that is broken, and one that holds
FINE_RISE = 1.6
FINE_FALL = 0.93
FINE_RANGE = (0.03, 1e6)  # in first fines
PRICE_STEP = 0.5  # of Newton's step, since the routing answers to a price as well
CHEAP = 0.1  # a link that costs less than this share of the mean is as stiff as if it cost that
LINEAR, SQUARES = range(2)  # the places in Terms.total


class Table(NamedTuple):
    """Column j has the entries first[j]:first[j + 1].

    Link a's flow is column a, its size is column links + a, and `uses` follow. A size is the spare
    capacity, or with levels the whole capacity.
    """

    first: Ints
    row: Ints
    coefficient: Floats
    cost: Floats
    slot: Ints  # by demand, or -1
    column: Ints2  # [slot, link], or -1
    closed: Flags2  # [slot, link]
    room: Floats  # by link, the highest rate that fits
    sized: Ints  # the links whose size is touched


class Penalties(NamedTuple):
    """By row."""

    limit: Floats
    noise: Floats  # an excess of this much is rounding
    hard: Flags  # whether only the routing can meet it
    own: Flags  # whether it lies within one demand
    unit: Floats  # the first fine
    fine: Floats
    stiffness: Floats  # 0 unless it is elastic
    price: Floats
    lead: Floats  # a price that steers one demand's next path, and is no cost
    excess: Floats


class Terms(NamedTuple):
    """One annealer's rules. After `total` comes workspace."""

    table: Table
    rows: Penalties
    charge: Floats  # by column: its cost, with the elastic rows' prices
    size: Floats  # by link, as booked
    total: Floats
    toll: Floats
    closing: Floats


def new_terms(
    arrays: Arrays, index: ColumnIndex, rules: Rules, openings: Openings, spare: float, levels: bool
) -> Terms:
    """Return terms with nothing booked. `spare` is about what the spare capacity costs in all."""
    links = index.links
    count = len(rules.limit)
    flow = index.flow if levels else index.flow + index.capacity
    uses = sparse.eye_array(index.count, format="csc")[:, index.uses]
    ours = sparse.hstack([flow, index.capacity, uses], format="csr")
    entries = sparse.csc_array(rules.entries @ ours)
    cost = rules.cost @ ours
    entries.eliminate_zeros()
    column = np.full(openings.closed.shape, -1)
    column[index.slot[index.demand], index.link] = 2 * links + np.arange(len(index.uses))
    sizes = entries[:, links : 2 * links]
    sized = np.flatnonzero(np.diff(sizes.indptr) + abs(cost[links : 2 * links]))
    layout = entries.indptr.astype(np.int64), entries.indices.astype(np.int64), entries.data
    table = Table(*layout, cost, index.slot, column, *openings, sized)

    price = np.maximum(arrays.price, CHEAP * (arrays.price.sum() / (links or 1) or 1.0))
    typical = spare / (price.sum() or 1.0)
    give = sizes.power(2) @ (typical / price)  # how far a row's activity answers to its price
    stiffness = np.divide(1.0, give, out=np.zeros(count), where=(give > 0) & (not levels))
    rate = arrays.rate.sum() / (len(arrays.rate) or 1) or typical
    step = np.where(abs(entries[:, : 2 * links]).sum(axis=1) > 0, rate, 1.0)
    unit = FIRST_FINE * (arrays.demand_cost + spare / (len(arrays.rate) or 1)) / step
    kinds = (
        SLACK / 4 * np.maximum(abs(rules.limit), step),
        give == 0,
        index.owners(rules.entries) >= 0,
    )
    fines = unit, unit * (stiffness == 0), stiffness
    rows = Penalties._make((rules.limit.copy(), *kinds, *fines, *np.zeros((3, count))))
    size, toll, closing = np.zeros((3, links))
    return Terms(table, rows, cost.copy(), size, np.zeros(16), toll, closing)


def adapt(terms: Terms) -> None:
    """Raise the fines and prices of the rows that are broken, and lower the others."""
    rows = terms.rows
    fine = rows.fine * np.where(rows.excess > rows.noise, FINE_RISE, FINE_FALL)
    rows.fine[:] = np.clip(fine, *(end * rows.unit for end in FINE_RANGE)) * (rows.stiffness == 0)
    rows.price[:] = np.maximum(rows.price + PRICE_STEP * rows.stiffness * rows.excess, 0.0)


@subkernel
def _square(stiffness: float, price: float, excess: float) -> float:
    """An elastic row's augmented Lagrangean term, less price * excess. It is never negative."""
    held = max(excess, -price / stiffness)
    return stiffness * held * held / 2 + price * (held - excess)


@subkernel
def shift(terms: Terms, j: int, amount: float, booking: bool) -> float:
    """Return what it costs to add to column j, and with `booking` add it."""
    table = terms.table
    rows = terms.rows
    linear = terms.charge[j] * amount
    squares = 0.0
    lead = 0.0
    for entry in range(table.first[j], table.first[j + 1]):
        i = table.row[entry]
        change = table.coefficient[entry] * amount
        before = rows.excess[i]
        stiffness = rows.stiffness[i]
        price = rows.price[i]
        if stiffness > 0:
            squares += _square(stiffness, price, before + change) - _square(
                stiffness, price, before
            )
        else:
            linear += rows.fine[i] * (max(before + change, 0.0) - max(before, 0.0))
            lead += rows.lead[i] * change
        if booking:
            rows.excess[i] = before + change
    if booking:
        terms.total[LINEAR] += linear
        terms.total[SQUARES] += squares
    return float(linear + squares + lead)


@subkernel
def book(terms: Terms, rate: Floats, routing: Routing, d: int, sign: float) -> None:
    """Put demand d's path in the rows, or with a `sign` of -1 take it out."""
    slot = terms.table.slot[d]
    for a in routing.path[d, : routing.hops[d]]:
        shift(terms, a, sign * rate[d], True)
        if slot >= 0 and terms.table.column[slot, a] >= 0:
            shift(terms, terms.table.column[slot, a], sign, True)


@subkernel
def resize(terms: Terms, a: int, size: float) -> None:
    """Book a new size for link a."""
    if size != terms.size[a]:
        shift(terms, len(terms.size) + a, size - terms.size[a], True)
        terms.size[a] = size


@subkernel
def book_all(terms: Terms, rate: Floats, routing: Routing) -> None:
    """Book a routing afresh, at the present fines and prices, with every size at 0."""
    table = terms.table
    rows = terms.rows
    total = terms.total
    total.fill(0.0)
    terms.size.fill(0.0)
    for j in range(len(table.cost)):
        terms.charge[j] = table.cost[j]
        for entry in range(table.first[j], table.first[j + 1]):
            terms.charge[j] += rows.price[table.row[entry]] * table.coefficient[entry]
    for i, limit in enumerate(rows.limit):
        rows.excess[i] = -limit
        total[LINEAR] += rows.fine[i] * max(-limit, 0.0) - rows.price[i] * limit
        if rows.stiffness[i] > 0:
            total[SQUARES] += _square(rows.stiffness[i], rows.price[i], -limit)
    for d in range(len(rate)):
        book(terms, rate, routing, d, 1.0)


@subkernel
def holds(rows: Penalties) -> bool:
    """Whether the routing meets every row that no sizing could mend."""
    broken = False
    for i in range(len(rows.excess)):
        broken |= rows.hard[i] & (rows.excess[i] > rows.noise[i])
    return not broken
