"""Naming those of a modeller's rules on circuits that leave no plan."""

import numpy as np
from scipy import sparse

from ...core.run import Run
from ..rules.user_rules import UserRules
from ..solver.conflict import cannot_all_hold, rows_in_conflict
from ..solver.matrix import Matrix
from .bound import has_entries


def rules_to_blame(rules: UserRules, matrix: Matrix, run: Run) -> str | None:
    """Return a sentence that names rules in conflict; None if their rows are not the cause.

    Args:
        rules: What the modeller added.
        matrix: A model of the bound that has no solution. The rules' columns are its last.
        run: Limits the time.
    """
    theirs = rules.matrix
    first = len(matrix.cost) - len(theirs.cost)
    on_ours = has_entries(matrix.entries[:, :first])
    on_theirs = has_entries(matrix.entries[:, first:])
    is_equation = matrix.row_lower == matrix.row_upper  # as a tie is, and no cut made of the rules
    network = matrix.part(np.flatnonzero(on_ours & (is_equation | ~on_theirs)))
    entries = sparse.hstack([sparse.csr_array((len(rules.rows), first)), theirs.entries])
    whole = network.with_rows(entries, theirs.row_lower, theirs.row_upper)
    names = rows_in_conflict(whole, rules.rows, run)
    if not names:
        return None
    return cannot_all_hold(names, given="the traffic, the variables' bounds and fixed values")
