"""A modeller's rows on the normal paths, and the ledger of how far the routes break them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..compiled import Flags, Floats, Ints, subkernel
from ..penalties import Entries, Ledger, added_breach, new_entries
from .params import PARAMS
from .store import Links

NO_ROW = -1
ROUNDING = 1e-11  # by which each limit is widened, since the ledger adds and takes away


class PathRules(NamedTuple):
    """Each row keeps a weighted sum of the links on the demands' paths within its limit.

    Column d * links + a of the `entries` is demand d on link a. Row r has entries for the demands
    member[first[r]:first[r + 1]], and the largest is 1 or -1.
    """

    entries: Entries
    links: int
    limit: Floats
    first: Ints
    member: Ints
    attracts: Flags  # whether a row has a negative entry, so that a link can help it to hold
    least_penalty: Floats
    cost_row: int  # its sum is what the paths cost, and its limit is the search's own; or NO_ROW
    cost_unit: float  # what one unit of that sum costs


def new_path_rules(
    rows: sparse.csr_array, limit: Floats, cost: sparse.csr_array, links: int
) -> PathRules:
    """Return the rules `rows` @ uses <= `limit`, with the one row `cost` as their objective.

    There is a column for each demand on each of so many `links`, as in `PathRules`.
    """
    rows = sparse.vstack([rows, cost], format="csr")
    rows.eliminate_zeros()
    kept = np.flatnonzero(np.diff(rows.indptr))
    has_cost = len(limit) in kept
    rows = rows[kept]
    starts = rows.indptr[:-1]
    largest = np.maximum.reduceat(abs(rows.data), starts)
    terms = rows.tocoo()
    demands = rows.shape[1] // max(links, 1)
    members = sparse.csr_array(
        (np.ones(rows.nnz), (terms.row, terms.col // max(links, 1))), shape=(len(kept), demands)
    )
    shared = np.diff(members.indptr) > 1
    return PathRules(
        entries=new_entries(sparse.diags_array(1 / largest) @ rows),
        links=links,
        limit=np.append(limit, np.inf)[kept] / largest + ROUNDING,
        first=members.indptr.astype(np.int64),
        member=members.indices.astype(np.int64),
        attracts=np.minimum.reduceat(rows.data, starts) < 0,
        least_penalty=np.where(shared, PARAMS.least_penalty, PARAMS.most_rule_penalty),
        cost_row=len(kept) - 1 if has_cost else NO_ROW,
        cost_unit=float(largest[-1]) if has_cost else 0.0,
    )


def no_path_rules() -> PathRules:
    """Return rules with no rows, which take no memory for each demand and link."""
    return new_path_rules(sparse.csr_array((0, 0)), np.zeros(0), sparse.csr_array((1, 0)), 0)


@subkernel
def is_ruled(rules: PathRules, d: int) -> bool:
    """Whether demand `d` has an entry in any of the `rules`."""
    first = rules.entries.first
    return bool(first[d * rules.links] < first[(d + 1) * rules.links])


@subkernel
def amount_in(rules: PathRules, r: int, d: int, a: int) -> float:
    """Return what demand `d` on link `a` adds to row `r` of the `rules`."""
    entries = rules.entries
    column = d * rules.links + a
    for e in range(entries.first[column], entries.first[column + 1]):
        if entries.row[e] == r:
            return float(entries.amount[e])
    return 0.0


@subkernel
def enter_link(rules: PathRules, ledger: Ledger, d: int, a: int, sign: float) -> float:
    """Put demand `d` on link `a` in the `ledger` of the `rules`, or with `sign` -1 take it off.

    Returns what that adds to the penalties.
    """
    entries = rules.entries
    column = d * rules.links + a
    added = 0.0
    for e in range(entries.first[column], entries.first[column + 1]):
        r = entries.row[e]
        amount = sign * entries.amount[e]
        added += ledger.penalty[r] * added_breach(ledger.excess[r], amount, ledger.grain[r])
        ledger.excess[r] += amount
    return added


@subkernel
def enter_path(rules: PathRules, ledger: Ledger, d: int, path: Links, sign: float) -> float:
    """Do `enter_link` with these `rules`, `ledger`, `d` and `sign` for each link of a `path`."""
    added = 0.0
    for a in path:
        added += enter_link(rules, ledger, d, a, sign)
    return added


@subkernel
def added_penalty(rules: PathRules, ledger: Ledger, d: int, old: Links, new: Ints) -> float:
    """Return what the `ledger` of the `rules` would charge demand `d` to go from `old` to `new`."""
    added = enter_path(rules, ledger, d, old, -1.0)
    for a in new:
        added += enter_link(rules, ledger, d, a, 1.0)
    for a in new:
        enter_link(rules, ledger, d, a, -1.0)
    enter_path(rules, ledger, d, old, 1.0)
    return added


@subkernel
def all_hold(ledger: Ledger) -> bool:
    """Whether no row of the `ledger` is broken."""
    for excess in ledger.excess:  # noqa: SIM110 (kernels have no generators)
        if excess > 0:
            return False
    return True


@subkernel
def add_rule_prices(
    rules: PathRules, ledger: Ledger, multiplier: Floats, d: int, weight: Floats
) -> int:
    """Add to each link's `weight` what the `rules` charge demand `d` for it, down to 0 at least.

    That is the penalty for the link alone, and each row's `multiplier`. The demand must be out of
    the `ledger`. Returns the number of links that would help to mend a row; their weight is 0.
    """
    entries = rules.entries
    helpful = 0
    for a in range(rules.links):
        column = d * rules.links + a
        charge = 0.0
        for e in range(entries.first[column], entries.first[column + 1]):
            r = entries.row[e]
            amount = entries.amount[e]
            charge += ledger.penalty[r] * added_breach(ledger.excess[r], amount, ledger.grain[r])
            charge += multiplier[r] * max(amount, 0.0)
        weight[a] = max(weight[a] + charge, 0.0)
        if weight[a] == 0:
            helpful += 1
    return helpful


@subkernel
def raise_multipliers(
    rules: PathRules, ledger: Ledger, multiplier: Floats, d: int, path: Ints, price: float
) -> bool:
    """Raise the `multiplier` of each of the `rules` that a `path` tips over; say if there is one.

    Demand `d` must be out of the `ledger`. Each multiplier becomes at least this `price`.
    """
    entries = rules.entries
    raised = False
    for a in path:
        column = d * rules.links + a
        for e in range(entries.first[column], entries.first[column + 1]):
            r = entries.row[e]
            if ledger.excess[r] <= 0 < ledger.excess[r] + entries.amount[e]:
                multiplier[r] = max(multiplier[r] * PARAMS.delay_growth, price)
                raised = True
            ledger.excess[r] += entries.amount[e]
    for a in path:
        enter_link(rules, ledger, d, a, -1.0)
    return raised
