"""Rows that matter only once a modeller's switches are set.

The LP spreads capacity over half-lit circuits, so its rounds never meet the cuts that bind when
some are dark. HiGHS cannot ask for rows while it branches, so they are sought at its answers. Every
plan meets them, whatever its own setting.
"""

import math
from collections.abc import Callable

import numpy as np

from ...data.fields import Array
from ..solver.highs import Highs
from ..solver.matrix import Matrix
from .bound import CircuitBound, with_purchase_rows
from .params import PARAMS, BoundParams
from .rounding import Rows, stacked


def on_switches_alone(bound: CircuitBound, metrics: Array) -> Matrix:
    """Return a `bound`'s model with `metrics` and no flows, in which only switches are whole."""
    matrix = bound.without_flows(metrics)
    integer = np.zeros(len(matrix.cost), bool)
    integer[bound.switch_columns - len(bound.flows.link)] = True
    return matrix._replace(integer=integer)


def strengthen_at(
    bound: CircuitBound,
    matrix: Matrix,
    values: Array,
    refute: Callable[[Array], Array],
    stopped: Callable[[], bool] = lambda: False,
    params: BoundParams = PARAMS,
) -> float:
    """Seek rows at one setting of the switches, and return by what share they raise its cost.

    Args:
        bound: Finds the rows, and keeps those that bind.
        matrix: As from `on_switches_alone`.
        values: A solution of it, which has the setting.
        refute: Tries to route a purchase, and returns all the metrics that are known by then.
        stopped: Once it comes true, this makes do with the rows that it has.
        params: The tuning.
    """
    matrix = matrix.holding(np.where(matrix.integer, values.round(), np.nan))
    lp = Highs(matrix, relaxed=True)
    count = len(bound.sold.size)
    first_new = len(matrix.row_lower)
    before = float(matrix.cost @ values)
    binding = stacked([], count)
    for _ in range(params.setting_rounds):
        x = np.maximum(values[:count], 0.0)
        broken = bound.broken_by(x, refute(x))
        every_row = np.ones(len(matrix.row_lower), bool)
        matrix = with_purchase_rows(matrix, broken)
        lp.change_rows(matrix, every_row)
        outcome = lp.solve(seconds=math.inf, stop=stopped)
        if outcome.values is None or outcome.duals is None:
            bound.keep(stacked([binding, broken.most_lacking(x, params.refuting_rows)], count))
            return math.inf
        values = outcome.values
        new = first_new + np.flatnonzero(outcome.duals[first_new:])
        binding = Rows(matrix.entries[new][:, :count].toarray(), matrix.row_lower[new])
    bound.keep(binding)
    return (float(matrix.cost @ values) - before) / (abs(before) or 1.0)
