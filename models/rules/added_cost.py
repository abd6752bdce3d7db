"""The least that a user's edits can add to the problem's own cost."""

import math

import numpy as np

from ..family import has_new_domain
from ..solver.matrix import Matrix
from ..solver.narrowing import implied_bounds
from .user_rules import UserRules


def only_restricts(rules: UserRules) -> bool:
    """Say whether each solution under the `rules` is a plan of the problem itself."""
    return not any(map(has_new_domain, rules.variables[: rules.own]))


def least_added_cost(rules: UserRules) -> float:
    """Return a bound on what any solution pays beyond the problem's own objective.

    It is -inf if there is none, or if the `rules` replace that objective or admit more plans.
    """
    matrix = rules.matrix
    if not rules.adds or not only_restricts(rules):
        return -math.inf
    least = _least_within_bounds(matrix)
    if matrix.cost.any() and (implied := implied_bounds(matrix, np.inf)) is not None:
        lower, upper = implied
        least = max(least, _least_within_bounds(matrix._replace(lower=lower, upper=upper)))
    return least


def rows_add_nothing(rules: UserRules) -> bool:
    """Say whether the least added cost would be the same without the rows of the `rules`."""
    return least_added_cost(rules) == _least_within_bounds(rules.matrix)


def _least_within_bounds(matrix: Matrix) -> float:
    return matrix.dual_bound(np.zeros(len(matrix.row_upper)))
