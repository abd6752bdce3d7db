"""Blocks that size the lots of one item, by the recursion of Wagner and Whitin (1958).

The recursion ignores every upper limit. So it solves a relaxation of the block, and its solution
counts only if it keeps those limits.
"""

from typing import Any, NamedTuple

import numpy as np

from ...data.fields import Array
from ...heuristics.compiled import Ints
from ...models.solver.highs import Outcome
from ...models.solver.matrix import Matrix

ROUNDING = 1e-12  # of the recursion's terms is given up to rounding errors
LEAST_NEED = 1e-7  # of the quantities; a smaller need may be met by a tolerance, with no set-up
MOST_PERIODS = 500  # the block's rows are read as a dense table


class Lots(NamedTuple):
    """A block whose rows read, for each period: stock before + made - stock after = need.

    Attributes:
        made: The column of each period's lot.
        set_up: The binary column without which that lot is 0.
        stock: The column of the stock after each period. The last period may have none.
        needed: The sum of the needs up to each period.
        required: The least that must be made up to each period, for the stocks' lower bounds too.
        largest_lot: Of each period.
        largest_stock: After each period; 0 where there is no column.
    """

    made: Ints
    set_up: Ints
    stock: Ints
    needed: Array
    required: Array
    largest_lot: Array
    largest_stock: Array

    def solve(self, cost: Array) -> Outcome | None:
        """Return the block's optimum at `cost`; None if it may depend on an upper limit."""
        kept = len(self.stock)
        holding = np.zeros(len(self.made))
        holding[:kept] = cost[self.stock]
        unit_cost = cost[self.made] + np.cumsum(holding[::-1])[::-1]  # as if kept to the end
        if (unit_cost < 0).any():
            return None
        charge = cost[self.set_up]
        made_so_far = _cheapest_lots(self.required, unit_cost, np.maximum(charge, 0.0))
        lots = np.diff(made_so_far, prepend=0.0)
        stocks = made_so_far - self.needed
        if (lots > self.largest_lot).any() or (stocks > self.largest_stock).any():
            return None
        x = np.zeros(len(cost))
        x[self.made] = lots
        x[self.set_up] = (lots > 0) | (charge < 0)
        x[self.stock] = stocks[:kept]
        most = self.required[-1] + abs(self.needed).max()
        terms = abs(cost) @ abs(x) + most * abs(holding).sum()
        return Outcome("optimal", x, float(cost @ x - ROUNDING * terms))


def _cheapest_lots(required: Array, unit_cost: Array, charge: Array) -> Array:
    """Return how much is made up to each period. No cost may be negative.

    Some optimum makes a lot only when the last is used up, so each covers a run of periods.
    """
    totals = [0.0, *required.tolist()]
    unit_costs = unit_cost.tolist()
    charges = charge.tolist()
    least = [0.0]  # the cost of covering so many periods
    last_lot = [0]  # the period of the last lot in that cover
    for total in totals[1:]:
        costs = []
        for period, before in enumerate(least):
            lot = total - totals[period]
            costs.append(before + charges[period] + unit_costs[period] * lot if lot else before)
        least.append(min(costs))
        last_lot.append(costs.index(least[-1]))
    made_so_far = np.zeros(len(required))
    end = len(required)
    while end:
        made_so_far[last_lot[end] : end] = totals[end]
        end = last_lot[end]
    return made_so_far


def as_lots(part: Matrix) -> Lots | None:
    """Recognise a block as the lots of one item, in any order of its rows and columns."""
    is_balance = part.row_lower == part.row_upper
    periods = int(is_balance.sum())
    if not 0 < periods <= MOST_PERIODS or len(is_balance) != 2 * periods:
        return None
    if len(part.cost) > 3 * periods or part.integer.sum() != periods:
        return None
    table = part.entries.toarray()
    set_ups = _set_ups(part, table, ~is_balance)
    if set_ups is None:
        return None

    # Each balance has one lot and no binary. It is divided so that its lot counts once.
    balances = table[is_balance]
    of_lots = balances[:, set_ups.made] != 0
    if balances[:, set_ups.binary].any() or not _is_permutation(of_lots):
        return None
    own = of_lots.argmax(axis=0)
    factor = balances[own, set_ups.made]
    balances = balances[own] / factor[:, None]
    need = part.row_upper[is_balance][own] / factor

    stocks = np.setdiff1d(np.flatnonzero(~part.integer), set_ups.made)
    chain = _chain(balances[:, stocks])
    if chain is None:
        return None
    order, stock_order = chain
    stock = stocks[stock_order]
    least_stock = np.zeros(periods)
    least_stock[: len(stock)] = part.lower[stock]
    largest_stock = np.zeros(periods)
    largest_stock[: len(stock)] = part.upper[stock]
    needed = np.cumsum(need[order])
    required = np.maximum.accumulate(np.maximum(needed + least_stock, 0.0))
    net_need = np.diff(required, prepend=0.0)
    quantities = abs(need).sum() + required[-1] + part.unit.max()
    if (net_need[net_need > 0] < LEAST_NEED * quantities).any():
        return None
    return Lots(
        made=set_ups.made[order],
        set_up=set_ups.binary[order],
        stock=stock,
        needed=needed,
        required=required,
        largest_lot=set_ups.largest_lot[order],
        largest_stock=largest_stock,
    )


class _SetUps(NamedTuple):
    """Rows that hold the column `made` to 0 unless `binary` is 1, and else to `largest_lot`."""

    made: Ints
    binary: Ints
    largest_lot: Array


def _set_ups(part: Matrix, table: Any, rows: Any) -> _SetUps | None:
    """Read each of the `rows` as made <= most * binary, with a binary of its own."""
    sign = np.where(np.isfinite(part.row_upper), 1.0, -1.0)[rows]
    side = np.where(sign > 0, part.row_upper[rows], part.row_lower[rows])
    limits = table[rows] * sign[:, None]
    if side.any() or ((limits > 0).sum(axis=1) != 1).any() or ((limits < 0).sum(axis=1) != 1).any():
        return None
    made = limits.argmax(axis=1)
    binary = limits.argmin(axis=1)
    if not np.array_equal(np.sort(binary), np.flatnonzero(part.integer)):
        return None
    if part.lower[binary].any() or (part.upper[binary] != 1).any():
        return None
    if part.integer[made].any() or part.lower[made].any():
        return None
    most = -limits.min(axis=1) / limits.max(axis=1)
    return _SetUps(made, binary, np.minimum(most, part.upper[made]))


def _is_permutation(marks: Any) -> bool:
    return bool((marks.sum(axis=0) == 1).all() and (marks.sum(axis=1) == 1).all())


def _chain(stocks: Any) -> tuple[list[int], list[int]] | None:
    """Order the periods, and the stocks after them; None if they form no single chain.

    `stocks` is [period, stock]: -1 where a stock is left, and 1 where it is taken up.
    """
    left = stocks == -1
    taken = stocks == 1
    if ((stocks != 0) != (left | taken)).any() or (left.sum(axis=0) != 1).any():
        return None
    if max(marks.max(initial=0) for marks in (left.sum(1), taken.sum(0), taken.sum(1))) > 1:
        return None
    firsts = np.flatnonzero(~taken.any(axis=1))
    if len(firsts) != 1:
        return None
    stock_after = {int(period): int(stock) for period, stock in np.argwhere(left)}
    period_after = {int(stock): int(period) for period, stock in np.argwhere(taken)}
    order = [int(firsts[0])]
    while stock_after.get(order[-1]) in period_after:
        order.append(period_after[stock_after[order[-1]]])
    if len(order) < len(stocks):
        return None
    return order, [stock_after[period] for period in order if period in stock_after]
