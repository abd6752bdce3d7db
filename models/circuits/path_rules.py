"""A modeller's rules on `uses` and `flow`, in the form that the search for circuits takes."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...data.cfa.view import CFAView
from ...data.fields import Array
from ...data.view import SLACK
from ...heuristics.circuits.path_rules import PathRules, new_path_rules
from ..rules.user_rules import UserRules
from ..solver.narrowing import implied_bounds
from .bound import has_entries
from .rounding import Mask

ROUTED = ("uses", "flow")  # the families that the normal paths decide


def _routed_columns(rules: UserRules) -> Mask:
    """Return which columns of the `rules` the normal paths decide."""
    routed = np.zeros(len(rules.matrix.cost), np.bool_)
    for family in ROUTED:
        if family in rules.families:
            routed[rules.families[family].columns] = True
    return routed


def besides_paths(rules: UserRules) -> UserRules:
    """Return the `rules` without the rows and bounds on paths alone, which the search knows.

    Costs on paths stay, since pricing them may give a better bound.
    """
    matrix = rules.matrix
    routed = _routed_columns(rules)
    others = np.flatnonzero(has_entries(matrix.entries[:, ~routed]))
    rest = matrix._replace(
        entries=matrix.entries[others],
        row_lower=matrix.row_lower[others],
        row_upper=matrix.row_upper[others],
        lower=np.where(routed, 0.0, matrix.lower),
    )
    return replace(rules, matrix=rest, rows=[rules.rows[r] for r in others.tolist()])


def path_rules(view: CFAView, rules: UserRules) -> PathRules | None:
    """Return the rows, bounds and costs that the `rules` put on a `view`'s paths; None if none.

    Any other variable of a row counts at the end of its range that leaves the paths most room. So
    every plan that meets the rules meets these rows, and the bound may take what follows from them.
    """
    matrix = rules.matrix
    routed = _routed_columns(rules)
    if not routed.any():
        return None
    lower, upper = implied_bounds(matrix, np.inf) or (matrix.lower, matrix.upper)
    rows = sparse.vstack([matrix.entries, -matrix.entries], format="csr")
    limit = np.append(matrix.row_upper, -matrix.row_lower)
    finite = np.isfinite(limit)
    rows = rows[finite]
    limit = limit[finite] - _least_sum(rows[:, ~routed], lower[~routed], upper[~routed])
    bounds, bound_limit = _bounds_as_rows(view, rules)
    rows = sparse.vstack([rows, bounds], format="csr")
    limit = np.append(limit, bound_limit)
    finite = np.isfinite(limit)
    by_use = _by_use(view, rules)
    rows = sparse.csr_array(rows[finite] @ by_use)
    limit = limit[finite] + SLACK / 2 * abs(limit[finite])
    can_break = rows.maximum(0).sum(axis=1) > limit
    cost = sparse.csr_array(matrix.cost[None]) @ by_use
    return new_path_rules(rows[can_break], limit[can_break], cost, len(view.network.links))


def _least_sum(rows: sparse.csr_array, lower: Array, upper: Array) -> Array:
    """Return the least sum of each row within these bounds; it may be minus infinity."""
    terms = rows.tocoo()
    terms.eliminate_zeros()
    end = np.where(terms.data > 0, lower[terms.col], upper[terms.col])
    return np.asarray(np.bincount(terms.row, terms.data * end, rows.shape[0]), np.float64)


def _bounds_as_rows(view: CFAView, rules: UserRules) -> tuple[sparse.csr_array, Array]:
    """Return the bounds on the routed columns as rows and their limits.

    The links that are closed to one demand make one row.
    """
    matrix = rules.matrix
    width = len(matrix.cost)
    routed = _routed_columns(rules)
    capped = routed.copy()
    closing = sparse.lil_array((len(view.demands), width))
    if (uses := rules.families.get("uses")) is not None and len(uses.position):
        columns = np.arange(width)[uses.columns]
        closed = matrix.upper[columns] < 1 - SLACK
        closing[uses.position[closed, 0], columns[closed]] = 1.0
        capped[columns] = False
    required = routed & (matrix.lower > 0)
    single = sparse.eye_array(width, format="csr")
    rows = sparse.vstack([closing, single[capped], -single[required]], format="csr")
    limits = [np.zeros(len(view.demands)), matrix.upper[capped], -matrix.lower[required]]
    return rows, np.concatenate(limits)


def _by_use(view: CFAView, rules: UserRules) -> sparse.csr_array:
    """Return what each demand on each link adds to each column of the rules."""
    links = len(view.network.links)
    demands = len(view.demands)
    numbers = np.arange(len(rules.matrix.cost))
    shape = (len(numbers), demands * links)
    by_use = sparse.csr_array(shape)
    if (uses := rules.families.get("uses")) is not None and len(uses.position):
        demand, link = uses.position.T
        places = (numbers[uses.columns], demand * links + link)
        by_use += sparse.csr_array((np.ones(len(link)), places), shape=shape)
    if (flow := rules.families.get("flow")) is not None and len(flow.position):
        crossings = flow.position + links * np.arange(demands)  # [column, demand]
        places = (np.repeat(numbers[flow.columns], demands), crossings.ravel())
        rates = np.tile(view.states[0].rates, len(crossings))
        by_use += sparse.csr_array((rates, places), shape=shape)
    return by_use
