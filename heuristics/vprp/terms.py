"""A modeller's rules in VPRP's kernels: each touched variable is a term, and each row a resource.

A row within one program is *local*. It is met by re-solving that program while the row's multiplier
is tuned. Any other row has a multiplier and a penalty, like a disk. Here the rows are numbered from
0, and a ledger holds them alone.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.rules import Rules, Touched
from ..compiled import Flags, Floats, Ints, Ints2, subkernel
from ..penalties import Entries, Ledger, added_breach, new_entries
from ..random_numbers import below
from .facility_location import Facilities, descend

# The signs of an entry in a ledger: put an amount in, take it out, or only ask what it would bear.
PUT = 1.0
TAKE = -1.0
ASK = 0.0


class BisectionParams(NamedTuple):
    """How the multiplier of a local row is tuned.

    Attributes:
        most_tries: Re-solves of the program.
        free_tries: After so many, the multipliers only rise.
        first_stride: The first change of a multiplier, as a share of it,
        least_stride: plus this share of the cost of serving one node.
        spare: A row with this much to spare, half an item, may have too high a multiplier.
    """

    most_tries: int = 24
    free_tries: int = 6
    first_stride: float = 0.05
    least_stride: float = 0.002
    spare: float = 0.5


BISECTION = BisectionParams()


class Terms(NamedTuple):
    """The touched variables. Term t is 1 if sender[t] serves program[t] to node[t].

    Attributes:
        first: Program k has the terms first[k]:first[k + 1], by node and then by sender.
        cost: By term, the extra cost of its being 1.
        held: By term, -1 if it must be 0, 1 if it must be 1, and otherwise 0.
        barrier: One number: the cost of breaking that, which is more than any plan gains.
        entries: What each term adds to the rows.
        row_first: Row r has the entries
        row_entry: row_entry[row_first[r]:row_first[r + 1]].
        entry_term: By entry, its term.
        local: By row, whether it lies within one program.
        local_first: Program k has the local rows
        local_row: local_row[local_first[k]:local_first[k + 1]].
        least_stride: Of a local row's multiplier.
    """

    first: Ints
    program: Ints
    sender: Ints
    node: Ints
    cost: Floats
    held: Ints
    barrier: Floats
    entries: Entries
    row_first: Ints
    row_entry: Ints
    entry_term: Ints
    local: Flags
    local_first: Ints
    local_row: Ints
    least_stride: float


class LocalMultipliers(NamedTuple):
    """By row: the `multiplier` that a search last needed, its last change, and how that grows."""

    multiplier: Floats
    stride: Floats
    growth: Floats


def new_local_multipliers(terms: Terms) -> LocalMultipliers:
    """Return multipliers of 0 for the rows of these `terms`."""
    rows = len(terms.local)
    return LocalMultipliers(np.zeros(rows), np.zeros(rows), np.zeros(rows))


class TermIndex:
    """Orders the rules' columns as terms: `column[t]` is the column of term t.

    Args:
        programs: How many the instance has.
        families: The touched variables of `stores` and `sends`.
        cost_unit: About the cost of serving one program to one node.
    """

    def __init__(self, programs: int, families: Mapping[str, Touched], cost_unit: float) -> None:
        untouched = Touched(slice(0, 0), np.zeros((0, 3), np.int64))
        stores = families.get("stores", untouched).position
        sends = families.get("sends", untouched).position
        self_served = stores[:, [0, 1, 1]]  # a node that stores a program sends it to itself
        program, sender, node = np.vstack([self_served, sends]).T
        self.column = np.lexsort((sender, node, program))
        self.program = program[self.column]
        self.sender = sender[self.column]
        self.node = node[self.column]
        self._programs = programs
        self._cost_unit = cost_unit

    def terms(self, rules: Rules | None = None) -> Terms:
        """Return the terms under some `rules`; with none, they cost nothing."""
        count = len(self.column)
        if rules is None:
            rules = Rules(
                cost=np.zeros(count),
                lower=np.zeros(count),
                upper=np.ones(count),
                entries=sparse.csr_array((0, count)),
                limit=np.zeros(0),
            )
        entries = new_entries(rules.entries[:, self.column])
        entry_term = np.repeat(np.arange(count), np.diff(entries.first))
        rows = len(rules.limit)
        first_program = np.full(rows, self._programs)
        last_program = np.full(rows, -1)
        np.minimum.at(first_program, entries.row, self.program[entry_term])
        np.maximum.at(last_program, entries.row, self.program[entry_term])
        local = first_program == last_program
        local_row = np.flatnonzero(local)
        local_row = local_row[np.argsort(first_program[local_row], kind="stable")]
        terms = Terms(
            first=_firsts(self.program, self._programs),
            program=self.program,
            sender=self.sender,
            node=self.node,
            cost=np.zeros(count),
            held=np.zeros(count, np.int64),
            barrier=np.zeros(1),
            entries=entries,
            row_first=_firsts(entries.row, rows),
            row_entry=np.argsort(entries.row, kind="stable"),
            entry_term=entry_term,
            local=local,
            local_first=_firsts(first_program[local_row], self._programs),
            local_row=local_row,
            least_stride=BISECTION.least_stride * self._cost_unit,
        )
        self.set_costs(terms, rules.cost, rules.lower, rules.upper, 0.0)
        return terms

    def set_costs(
        self, terms: Terms, cost: Floats, lower: Floats, upper: Floats, ceiling: float
    ) -> None:
        """Give the `terms` each column's `cost`, and its `lower` and `upper` bound.

        No plan costs more than `ceiling` without these costs.
        """
        held = np.where(lower > 0, 1, 0) - np.where(upper < 1, 1, 0)
        terms.cost[:] = cost[self.column]
        terms.held[:] = held[self.column]
        terms.barrier[0] = 2 * (ceiling + abs(cost).sum() + self._cost_unit)


def _firsts(keys: Ints, count: int) -> Ints:
    """Return where each of `count` keys would begin, were the `keys` sorted, and then their end."""
    return np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))])


@subkernel
def enter(ledger: Ledger, r: int, amount: float, sign: float) -> float:
    """Enter an `amount` in row r with a `sign`; return how much of the row's breach it causes."""
    without = ledger.excess[r] - amount if sign == TAKE else ledger.excess[r]
    ledger.excess[r] += sign * amount
    return added_breach(without, amount, ledger.grain[r])


@subkernel
def _add_cost(terms: Terms, t: int, cost: float, ufl: Facilities) -> None:
    if terms.sender[t] == terms.node[t]:
        ufl.fixed[terms.node[t]] += cost
    else:
        ufl.cost[terms.sender[t], terms.node[t]] += cost


@subkernel
def _add_to_node(ufl: Facilities, j: int, cost: float, spared: int) -> None:
    """Add a cost to every way of serving node j, but for the sender `spared`, which may be -1."""
    for i in range(len(ufl.fixed)):
        if i == spared:
            continue
        if i == j:
            ufl.fixed[j] += cost
        else:
            ufl.cost[i, j] += cost


@subkernel
def _shift(terms: Terms, k: int, ufl: Facilities) -> float:
    """Make the costs of program k's terms 0 or more; return what that adds to every placement."""
    total = 0.0
    for t in range(terms.first[k], terms.first[k + 1]):
        i = terms.sender[t]
        j = terms.node[t]
        cost = ufl.fixed[j] if i == j else ufl.cost[i, j]
        if cost < 0:
            _add_to_node(ufl, j, -cost, -1)
            total -= cost
    return total


@subkernel
def add_terms(
    terms: Terms, k: int, multiplier: Floats, ledger: Ledger, share: float, ufl: Facilities
) -> float:
    """Add program k's terms to its location problem `ufl`; return what all placements gained.

    Each row that is not local adds this `share` of its `multiplier`, and the `ledger`'s penalty.
    """
    entries = terms.entries
    for t in range(terms.first[k], terms.first[k + 1]):
        cost = terms.cost[t]
        if terms.held[t] < 0:
            cost += terms.barrier[0]
        for entry in range(entries.first[t], entries.first[t + 1]):
            r = entries.row[entry]
            amount = entries.amount[entry]
            if not terms.local[r]:
                breach = added_breach(ledger.excess[r], amount, ledger.grain[r])
                cost += share * multiplier[r] * amount + ledger.penalty[r] * breach
        _add_cost(terms, t, cost, ufl)
        if terms.held[t] > 0:
            _add_to_node(ufl, terms.node[t], terms.barrier[0], terms.sender[t])
    return _shift(terms, k, ufl)


@subkernel
def terms_cost(terms: Terms, k: int, source: Ints) -> float:
    """Return what program k's terms cost with these sources."""
    total = 0.0
    for t in range(terms.first[k], terms.first[k + 1]):
        if source[terms.node[t]] == terms.sender[t]:
            total += terms.cost[t]
            if terms.held[t] < 0:
                total += terms.barrier[0]
        elif terms.held[t] > 0:
            total += terms.barrier[0]
    return total


@subkernel
def _find_term(terms: Terms, k: int, i: int, j: int) -> int:
    """Return the term in which i serves program k to j, or -1. This is a binary search."""
    low = terms.first[k]
    high = terms.first[k + 1]
    while low < high:
        t = (low + high) // 2
        if (terms.node[t], terms.sender[t]) == (j, i):
            return int(t)
        if (terms.node[t], terms.sender[t]) < (j, i):
            low = t + 1
        else:
            high = t
    return -1


@subkernel
def serve_term(terms: Terms, k: int, i: int, j: int, sign: float, ledger: Ledger) -> float:
    """Enter in the rows, with a `sign`, that i serves program k to j; return its penalties.

    To ASK, a local row answers with a barrier: no other program can make room in it.
    """
    t = _find_term(terms, k, i, j)
    if t < 0:
        return 0.0
    entries = terms.entries
    paid = 0.0
    for entry in range(entries.first[t], entries.first[t + 1]):
        r = entries.row[entry]
        penalty = terms.barrier[0] if sign == ASK and terms.local[r] else ledger.penalty[r]
        paid += penalty * enter(ledger, r, entries.amount[entry], sign)
    return paid


@subkernel
def _add_row(terms: Terms, r: int, multiplier: float, ufl: Facilities) -> None:
    """Add row r, times a `multiplier`, to a location problem's costs."""
    for entry in terms.row_entry[terms.row_first[r] : terms.row_first[r + 1]]:
        _add_cost(terms, terms.entry_term[entry], multiplier * terms.entries.amount[entry], ufl)


@subkernel
def _spare(terms: Terms, r: int, excess: float, owner: Ints) -> float:
    """Return what row r has left with a program at these sources, given its `excess` without."""
    spare = -excess
    for entry in terms.row_entry[terms.row_first[r] : terms.row_first[r + 1]]:
        t = terms.entry_term[entry]
        if owner[terms.node[t]] == terms.sender[t]:
            spare -= terms.entries.amount[entry]
    return spare


@subkernel
def descend_within_rules(
    terms: Terms, k: int, excess: Floats, local: LocalMultipliers, ufl: Facilities
) -> None:
    """Descend in program k's location problem `ufl`, until its local rows just hold.

    `excess` is the rows' without the program. Between descents, each `local` multiplier moves by
    strides that double until they turn round, and halve from then on.
    """
    (multiplier, stride, growth) = local
    rows = terms.local_row[terms.local_first[k] : terms.local_first[k + 1]]
    for r in rows:
        _add_row(terms, r, multiplier[r], ufl)
        stride[r] = 0.0
        growth[r] = 2.0
    for tries in range(BISECTION.most_tries):
        _shift(terms, k, ufl)
        descend(ufl)
        may_fall = tries < BISECTION.free_tries
        moved = False
        for r in rows:
            spare = _spare(terms, r, excess[r], ufl.owner)
            if spare < 0:
                direction = 1.0
            elif may_fall and spare > BISECTION.spare and multiplier[r] > 0:
                direction = -1.0
            else:
                continue
            if direction * stride[r] < 0:
                growth[r] = 0.5
            length = abs(stride[r]) * (growth[r] if may_fall else 2.0)
            if length == 0:
                length = BISECTION.first_stride * multiplier[r] + terms.least_stride
            stride[r] = direction * length
            change = max(stride[r], -multiplier[r])
            _add_row(terms, r, change, ufl)
            multiplier[r] += change
            moved = True
        if not moved:
            return


@subkernel
def program_in_the_way(terms: Terms, k: int, source: Ints2, excess: Floats, stream: Ints) -> int:
    """Draw another program that could mend a broken row in which program k is; -1 if none.

    `source` is the placement, `excess` that of the rows, and `stream` gives the random numbers.
    """
    entries = terms.entries
    for entry in range(entries.first[terms.first[k]], entries.first[terms.first[k + 1]]):
        r = entries.row[entry]
        if excess[r] <= 0:
            continue
        count = terms.row_first[r + 1] - terms.row_first[r]
        start = below(stream, count)
        for step in range(count):
            other = terms.row_entry[terms.row_first[r] + (start + step) % count]
            t = terms.entry_term[other]
            is_one = source[terms.program[t], terms.node[t]] == terms.sender[t]
            could_mend = is_one == (entries.amount[other] > 0)
            if could_mend and terms.program[t] != k:
                return int(terms.program[t])
    return -1
