"""A modeller's rows as the search keeps them. A row may be broken on the way, at a penalty.

Without rules there are no rows and no columns, and the kernels pass the ledger by.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.rules import Rules
from ..compiled import Flags, Floats, Ints2, subkernel
from ..penalties import (
    Entries,
    Ledger,
    PenaltyLimits,
    added_breach,
    new_entries,
    new_ledger,
    new_limits,
)
from .arrays import DOWN, Arrays
from .pool import Paths
from .rule_terms import TermIndex, Terms

# The penalty of a row, in its worth.
LEAST_PENALTY = 0.02
MOST_PENALTY = 1e7
LEAST_LOCAL_PENALTY = 3.0  # of a row within one demand, as no other demand can make up for it
GRAIN = 0.02  # of a typical demand's part in a row, so that a slight breach is not nearly free
TOLERANCE = 1e-11  # of a row's size: the drift of its running sum
NO_PATH = -1  # where a leg is while it is being rerouted


class RuleLedger(NamedTuple):
    """Where one routing stands under the rules, in the units of `Arrays`."""

    terms: Terms
    cost: Floats  # the extra cost of a unit of each column
    entries: Entries
    rows: Ledger
    spent: Floats  # the first number: the extra costs of the routing
    on_links: bool  # whether the rules touch `flow` or `uses`, or only the choice of replicas


class RuleRows:
    """The rows of `rules` over the columns of `index`, and then one for each held binary.

    A column changes when the cost of a unit of it does by about its `leeway`, in the user's units.

    Attributes:
        multipliers: Of the rules' own rows, in the user's units. Penalties begin above them.
        worth: By row, a multiplier that is large enough to move routes.
        local: By row, whether it lies within one demand.
        entries_per_column: Their mean.
    """

    def __init__(self, index: TermIndex, rules: Rules, leeway: Floats) -> None:
        arrays = index.arrays
        self.index = index
        self.rules = rules
        self.multipliers = np.zeros(len(rules.limit))
        binary = np.ones(index.count, np.bool_)
        binary[index.flow.columns] = False
        off = np.flatnonzero(binary & (rules.upper < 1))
        on = np.flatnonzero(binary & (rules.lower > 0))
        identity = sparse.eye_array(index.count, format="csr")
        self._matrix = sparse.vstack([rules.entries, identity[off], -identity[on]], format="csr")
        limit = np.concatenate([rules.limit, np.zeros(len(off)), -np.ones(len(on))])
        self.local = np.append(_local_rows(index, rules), np.ones(len(off) + len(on), np.bool_))

        size = abs(self._matrix)
        terms = np.maximum(np.diff(self._matrix.indptr), 1)
        rate = arrays.demands.rate
        typical = np.where(binary, 1.0, arrays.unit * rate.sum() / max(rate.size, 1))
        self.worth: Floats = size.sign() @ leeway / np.maximum(size.sum(axis=1), 1e-300)
        self._grain = GRAIN * (size @ typical / terms)
        self._limit = limit + TOLERANCE * (abs(limit) + size @ index.unit / terms)
        self._cost = rules.cost * index.unit / arrays.cost_unit
        self._entries = new_entries(self._matrix * index.unit)
        self.entries_per_column = len(self._entries.row) / max(index.count, 1)

    def new_ledger(self) -> RuleLedger:
        """Return a ledger with the first penalties. `refresh` enters a routing in it."""
        index = self.index
        return RuleLedger(
            terms=index.terms,
            cost=self._cost,
            entries=self._entries,
            rows=new_ledger(self._first_penalties(), self._grain),
            spent=np.zeros(16),  # padded, so that threads share no cache line
            on_links=len(index.links) + len(index.tabled) > 0,
        )

    def limits(self) -> PenaltyLimits:
        """Return the range of each row's penalty."""
        most = self._first_penalties() + MOST_PENALTY * self.worth / self.index.arrays.cost_unit
        return new_limits(self._least_penalties(), most)

    def refresh(self, ledger: RuleLedger, paths: Paths, routing: Ints2) -> None:
        """Work out the sums of `ledger` anew, for a `routing` over `paths`."""
        values = self.index.values(paths, routing)
        ledger.rows.excess[:] = self._matrix @ values - self._limit
        ledger.spent[0] = self._spent(values)

    def extra_cost(self, paths: Paths, routing: Ints2) -> float:
        """Return what a `routing` over `paths` pays to the rules, whether or not they hold."""
        return self._spent(self.index.values(paths, routing))

    def checked_cost(self, paths: Paths, routing: Ints2) -> float:
        """The `extra_cost` of a `routing` over `paths`, but infinite if a row is broken."""
        values = self.index.values(paths, routing)
        return math.inf if (self._matrix @ values > self._limit).any() else self._spent(values)

    def _spent(self, values: Floats) -> float:
        return float(np.sum(self._cost * values / self.index.unit))

    def _least_penalties(self) -> Floats:
        worth = self.worth / self.index.arrays.cost_unit
        return worth * np.where(self.local, LEAST_LOCAL_PENALTY, LEAST_PENALTY)

    def _first_penalties(self) -> Floats:
        first = self._least_penalties()
        first[: len(self.multipliers)] += self.multipliers / self.index.arrays.cost_unit
        return first


def no_rules(arrays: Arrays) -> RuleRows:
    """Return the empty rules of the instance in `arrays`."""
    nothing = np.zeros(0)
    rules = Rules(nothing, nothing, nothing, sparse.csr_array((0, 0)), nothing)
    return RuleRows(TermIndex(arrays, {}), rules, nothing)


def _local_rows(index: TermIndex, rules: Rules) -> Flags:
    """Say of each row whether all its columns belong to one demand."""
    owner = np.full(index.count, -1)
    for family in (index.serves, index.uses):
        owner[family.columns] = family.position[:, 0]
    filled = np.diff(rules.entries.indptr) > 0
    first = rules.entries.indptr[:-1][filled]
    owners = owner[rules.entries.indices]
    lowest = np.minimum.reduceat(owners, first)
    highest = np.maximum.reduceat(owners, first)
    local = np.zeros(len(filled), np.bool_)
    local[filled] = (lowest >= 0) & (lowest == highest)
    return local


@subkernel
def has_rules(ledger: RuleLedger) -> bool:
    """Whether any route can matter to the `ledger`."""
    return len(ledger.cost) > 0


@subkernel
def quote(ledger: RuleLedger, column: int, size: float) -> float:
    """What `size` more units of a `column` would add to the `ledger`'s costs and penalties.

    An untouched variable has the column -1, and adds nothing.
    """
    if column < 0:
        return 0.0
    entries = ledger.entries
    rows = ledger.rows
    added = size * ledger.cost[column]
    for e in range(entries.first[column], entries.first[column + 1]):
        r = entries.row[e]
        breach = added_breach(rows.excess[r], size * entries.amount[e], rows.grain[r])
        added += rows.penalty[r] * breach
    return float(added)


@subkernel
def sides_to_book(ledger: RuleLedger, root_changes: bool) -> int:
    """How many of a demand's sides, from DOWN on, the `ledger` must be told of if its route moves.

    Rules on replicas alone care only whether the `root_changes`. Asking this first spares a move
    the copying of `book_move`'s arguments.
    """
    if ledger.on_links:
        return 2
    return 1 if root_changes and has_rules(ledger) else 0


@subkernel
def book_move(
    ledger: RuleLedger, paths: Paths, d: int, side: int, rate: float, old: int, new: int
) -> float:
    """Move that `side` of demand `d`, at its `rate`, between two `paths`: from `old` to `new`.

    Either may be NO_PATH. Return the change in the `ledger`'s extra costs and penalties.
    """
    terms = ledger.terms
    entries = ledger.entries
    rows = ledger.rows

    def enter(column: int, size: float) -> float:
        """Book `size` units of a `column`. As a kernel of its own, this would halve the speed."""
        if column < 0:
            return 0.0
        added = size * ledger.cost[column]
        ledger.spent[0] += added
        for e in range(entries.first[column], entries.first[column + 1]):
            r = entries.row[e]
            amount = size * entries.amount[e]
            added += rows.penalty[r] * added_breach(rows.excess[r], amount, rows.grain[r])
            rows.excess[r] += amount
        return float(added)

    change = 0.0
    table = terms.table[d]
    for p, sign in ((old, -1.0), (new, 1.0)):
        if p == NO_PATH or old == new:
            continue
        if side == DOWN and paths.root[p] < terms.serves.shape[1]:
            change += enter(terms.serves[d, paths.root[p]], sign)
        if ledger.on_links:
            for i in range(paths.start[p], paths.start[p + 1]):
                change += enter(terms.flow[paths.links[i]], sign * rate)
                if table >= 0:
                    change += enter(terms.uses[table, side, paths.links[i]], sign)
    return change
