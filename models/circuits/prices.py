"""The prices of a modeller's rules on circuits, from the LP of the bound."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..rules.user_rules import UserRules
from .bound import CircuitBound, has_entries
from .rounding import Mask


def rule_prices(rules: UserRules, bound: CircuitBound) -> dict[str, float]:
    """Return the prices of those of the `rules` that the LP of a `bound` can price, by name.

    They are its latest duals, with the sign of a result's prices.
    """
    duals = bound.added_duals[: len(rules.rows)]
    prices: dict[str, float] = {}
    for r in np.flatnonzero(_known_to_lp(rules, bound)).tolist():
        row = rules.rows[r]
        price = -duals.item(r) if row.has_ub() else duals.item(r)
        prices[row.name] = prices.get(row.name, 0.0) + price  # a range may be two rows
    return prices


def _known_to_lp(rules: UserRules, bound: CircuitBound) -> Mask:
    """Say for each rule whether the LP knows all that it restricts.

    A variable of ours that nothing ties to the LP's own is free there, so a rule on it would seem
    to cost nothing. So would a rule that shares a variable of the modeller's with such a rule.
    """
    entries = rules.matrix.entries
    first = len(bound.matrix.cost) - len(rules.matrix.cost)
    ties = bound.matrix.entries[bound.added_rows][len(rules.rows) :]
    tied = has_entries(sparse.csr_array(ties[:, first : first + rules.own].T))
    on_free = has_entries(entries[:, np.flatnonzero(~tied)])
    shared = entries[:, rules.own :]
    _, group = connected_components(sparse.block_array([[None, shared], [shared.T, None]]))
    group = group[: len(rules.rows)]
    return ~np.isin(group, group[on_free])
