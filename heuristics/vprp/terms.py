"""A modeller's rules in VPRP's kernels: each touched variable is a term, and each row a resource.

A row within one program is `local`. It is met by re-solving that program while its price is tuned.
Any other row is priced and penalised like a disk.
"""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ...data.rules import Rules, Touched
from ..compiled import Flags, Floats, Ints, Ints2, subkernel
from ..random_numbers import below
from .facility_location import Facilities, descend

# re-solves of a program; after the first few, prices only rise
FREE_TRIES = 6
MOST_TRIES = 24
STRIDE = 0.05  # the first change of a local price, as a share of it
HALF_ITEM = 0.5  # a local row with this much to spare may be priced too high

RowState: TypeAlias = tuple[Floats, Floats, Floats]  # each row's residual, penalty and grain


class Terms(NamedTuple):
    """Program k has the terms first[k]:first[k + 1], by node and then by sender.

    A term is 1 if `sender` serves `node`.
    Term t adds amount[e] to row[e], for e in entry_first[t]:entry_first[t + 1]. Rows are numbered
    from 0 here, and follow the disks and links among the resources.
    """

    first: Ints
    program: Ints
    sender: Ints
    node: Ints
    cost: Floats
    held: Ints  # -1 if it must be 0, and 1 if it must be 1
    barrier: Floats  # one number: the cost of breaking that, which is more than any plan gains
    entry_first: Ints
    row: Ints
    amount: Floats
    row_first: Ints  # row r has the entries row_entry[row_first[r]:row_first[r + 1]]
    row_entry: Ints
    entry_term: Ints
    local: Flags
    local_first: Ints  # program k has the rows local_row[local_first[k]:local_first[k + 1]]
    local_row: Ints
    least_stride: float  # of a local price


class LocalPrices(NamedTuple):
    """By row: the price that a search last needed, and workspace."""

    price: Floats
    stride: Floats
    growth: Floats


class TermIndex:
    """`column[t]` is the column of term t."""

    def __init__(self, programs: int, families: Mapping[str, Touched], cost_unit: float) -> None:
        none = Touched(slice(0, 0), np.zeros((0, 3), np.int64))
        stores, sends = (families.get(name, none).position for name in ("stores", "sends"))
        table = np.vstack([stores[:, [0, 1, 1]], sends])
        self.column = np.lexsort(table.T[[1, 2, 0]])
        self.program, self.sender, self.node = (axis.copy() for axis in table[self.column].T)
        self._programs = programs
        self._cost_unit = cost_unit

    def terms(self, rules: Rules | None = None) -> Terms:
        """Return the terms under some rules; with none, they cost nothing."""
        count = len(self.column)
        if rules is None:
            zeros = np.zeros(count)
            none = sparse.csr_array((0, count))
            rules = Rules(zeros, zeros, zeros + 1, none, np.zeros(0))
        entries = sparse.csc_array(rules.entries[:, self.column])
        row = entries.indices.astype(np.int64)
        height = len(rules.limit)
        entry_term = np.repeat(np.arange(count), np.diff(entries.indptr))
        lowest = np.full(height, self._programs)
        highest = np.full(height, -1)
        np.minimum.at(lowest, row, self.program[entry_term])
        np.maximum.at(highest, row, self.program[entry_term])
        local = np.flatnonzero(lowest == highest)
        local = local[np.argsort(lowest[local], kind="stable")]
        terms = Terms(
            first=_firsts(self.program, self._programs),
            program=self.program,
            sender=self.sender,
            node=self.node,
            cost=np.zeros(count),
            held=np.zeros(count, np.int64),
            barrier=np.zeros(1),
            entry_first=entries.indptr.astype(np.int64),
            row=row,
            amount=entries.data.astype(np.float64),
            row_first=_firsts(row, height),
            row_entry=np.argsort(row, kind="stable"),
            entry_term=entry_term,
            local=lowest == highest,
            local_first=_firsts(lowest[local], self._programs),
            local_row=local,
            least_stride=0.002 * self._cost_unit,
        )
        self.set_costs(terms, *rules[:3], 0.0)
        return terms

    def set_costs(
        self, terms: Terms, cost: Floats, lower: Floats, upper: Floats, ceiling: float
    ) -> None:
        """Give the terms costs and bounds. No plan costs more than `ceiling` without them."""
        terms.cost[:] = cost[self.column]
        terms.held[:] = (1 * (lower > 0) - (upper < 1))[self.column]
        terms.barrier[0] = 2 * (ceiling + abs(cost).sum() + self._cost_unit)


def _firsts(keys: Ints, count: int) -> Ints:
    return np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))])


@subkernel
def overload(amount: float, residual: float, grain: float) -> float:
    """How much `amount`, of either sign, adds to the overload where `residual` is left."""
    if amount == 0 or amount <= residual:
        return 0.0 if residual >= 0 or amount == 0 else residual - grain
    return amount if residual < 0 else amount - residual + grain


@subkernel
def _add(terms: Terms, t: int, cost: float, ufl: Facilities) -> None:
    if terms.sender[t] == terms.node[t]:
        ufl.fixed[terms.node[t]] += cost
    else:
        ufl.cost[terms.sender[t], terms.node[t]] += cost


@subkernel
def _raise_node(ufl: Facilities, j: int, cost: float) -> None:
    """Add a cost to every way of serving node j."""
    ufl.fixed[j] += cost
    for i in range(len(ufl.fixed)):
        ufl.cost[i, j] += cost * (i != j)


@subkernel
def _shift(terms: Terms, k: int, ufl: Facilities) -> float:
    """Make the costs of program k's terms 0 or more; return what that adds to every placement."""
    total = 0.0
    for t in range(terms.first[k], terms.first[k + 1]):
        i = terms.sender[t]
        j = terms.node[t]
        cost = ufl.fixed[j] if i == j else ufl.cost[i, j]
        if cost < 0:
            _raise_node(ufl, j, -cost)
            total -= cost
    return total


@subkernel
def add_terms(
    terms: Terms,
    k: int,
    price: Floats,
    state: RowState,
    fade: float,
    ufl: Facilities,
) -> float:
    """Add program k's terms to its location problem, and return what all placements gained."""
    residual, penalty, grain = state
    for t in range(terms.first[k], terms.first[k + 1]):
        cost = terms.cost[t] + terms.barrier[0] * (terms.held[t] < 0)
        for e in range(terms.entry_first[t], terms.entry_first[t + 1]):
            r = terms.row[e]
            amount = terms.amount[e]
            if not terms.local[r]:
                cost += fade * price[r] * amount + penalty[r] * overload(
                    amount, residual[r], grain[r]
                )
        _add(terms, t, cost, ufl)
        if terms.held[t] > 0:
            j = terms.node[t]
            for i in range(len(ufl.fixed)):
                if i == j != terms.sender[t]:
                    ufl.fixed[j] += terms.barrier[0]
                elif i != terms.sender[t]:
                    ufl.cost[i, j] += terms.barrier[0]
    return _shift(terms, k, ufl)


@subkernel
def terms_cost(terms: Terms, k: int, source: Ints) -> float:
    """What program k's terms cost with these sources."""
    total = 0.0
    for t in range(terms.first[k], terms.first[k + 1]):
        on = source[terms.node[t]] == terms.sender[t]
        total += terms.cost[t] * on + terms.barrier[0] * (terms.held[t] == (-1 if on else 1))
    return total


@subkernel
def serve_term(terms: Terms, k: int, i: int, j: int, sign: float, state: RowState) -> float:
    """Count in the rows that i serves j (`sign` 1), stops (-1) or might (0); return the penalties.

    To a mere question, a local row answers with a barrier: no other program can make room in it.
    """
    (residual, penalty, grain) = state
    low = terms.first[k]
    high = terms.first[k + 1]
    while low < high:
        t = (low + high) // 2
        if (terms.node[t], terms.sender[t]) == (j, i):
            paid = 0.0
            for e in range(terms.entry_first[t], terms.entry_first[t + 1]):
                r = terms.row[e]
                amount = terms.amount[e]
                rate = terms.barrier[0] if sign == 0 and terms.local[r] else penalty[r]
                paid += rate * overload(amount, residual[r] + amount * (sign < 0), grain[r])
                residual[r] -= sign * amount
            return paid
        low, high = (t + 1, high) if (terms.node[t], terms.sender[t]) < (j, i) else (low, t)
    return 0.0


@subkernel
def _charge_local(terms: Terms, r: int, change: float, ufl: Facilities) -> None:
    for e in terms.row_entry[terms.row_first[r] : terms.row_first[r + 1]]:
        _add(terms, terms.entry_term[e], change * terms.amount[e], ufl)


@subkernel
def descend_within_rules(
    terms: Terms, k: int, residual: Floats, prices: LocalPrices, ufl: Facilities
) -> None:
    """Descend again and again, while each local price is bisected to where its row just holds."""
    (price, stride, _) = prices
    rows = terms.local_row[terms.local_first[k] : terms.local_first[k + 1]]
    for r in rows:
        _charge_local(terms, r, price[r], ufl)
        stride[r] = 0.0
        prices.growth[r] = 2.0
    for tries in range(MOST_TRIES):
        _shift(terms, k, ufl)
        descend(ufl)
        moved = False
        for r in rows:
            spare = residual[r]
            for e in terms.row_entry[terms.row_first[r] : terms.row_first[r + 1]]:
                t = terms.entry_term[e]
                spare -= terms.amount[e] * (ufl.owner[terms.node[t]] == terms.sender[t])
            way = (
                1.0
                if spare < 0
                else -1.0 * (spare > HALF_ITEM and price[r] > 0 and tries < FREE_TRIES)
            )
            if way != 0:
                if way * stride[r] < 0:
                    prices.growth[r] = 0.5
                size = abs(stride[r]) * (2.0 if tries >= FREE_TRIES else prices.growth[r])
                stride[r] = way * (size if size > 0 else STRIDE * price[r] + terms.least_stride)
                change = max(stride[r], -price[r])
                _charge_local(terms, r, change, ufl)
                price[r] = price[r] + change
                moved = True
        if not moved:
            return


@subkernel
def program_in_the_way(terms: Terms, k: int, source: Ints2, residual: Floats, stream: Ints) -> int:
    """Draw another program that could mend a broken row in which program k is; -1 if none."""
    for e in range(terms.entry_first[terms.first[k]], terms.entry_first[terms.first[k + 1]]):
        r = terms.row[e]
        count = terms.row_first[r + 1] - terms.row_first[r] if residual[r] < 0 else 0
        start = below(stream, count) if count else 0
        for step in range(count):
            other = terms.row_entry[terms.row_first[r] + (start + step) % count]
            t = terms.entry_term[other]
            on = source[terms.program[t], terms.node[t]] == terms.sender[t]
            if terms.program[t] != k and on == (terms.amount[other] > 0):
                return int(terms.program[t])
    return -1
