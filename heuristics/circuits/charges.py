"""A modeller's own variables as a function of the purchase, so that the search sees their cost.

Each starts at its lower bound, and a broken row raises those that mend it, the cheapest first.
Where only one variable can mend each row, as with a charge for a site or a conduit, that gives the
least values that the rows allow. Elsewhere it is an estimate; the run completes each plan anew.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..compiled import Flags, Floats, Ints, subkernel

PASSES = 8  # over the rows; a variable that is raised may break an earlier one
TOLERANCE = 1e-9  # on a row that has such variables


class Charges(NamedTuple):
    """Row r has the entries first[r]:first[r + 1], each a `factor` on a `variable`.

    From `value` on, it is workspace.
    """

    first: Ints
    variable: Ints
    factor: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    whole: Flags
    alone: Flags  # in one row only
    limited: Flags  # raising it may break a row
    value: Floats  # of each variable
    excess: Floats  # by which the purchase alone breaks each row

    def with_own_workspace(self) -> "Charges":
        """Return a copy for another thread."""
        return self._replace(value=self.value.copy(), excess=self.excess.copy())


def new_charges(
    entries: sparse.csr_array, cost: Floats, lower: Floats, upper: Floats, whole: Flags
) -> Charges:
    """Return the variables' part in some rows of the form `<=`.

    Args:
        entries: [row, variable].
        cost: Of each variable; not negative.
        lower: Its least value; finite.
        upper: Its greatest value.
        whole: Whether it is a whole number.
    """
    listed = sparse.coo_array(entries)
    listed.eliminate_zeros()
    order = np.lexsort((cost[listed.col] / abs(listed.data), listed.row))
    height = entries.shape[0]
    return Charges(
        first=np.searchsorted(listed.row[order], np.arange(height + 1)).astype(np.int64),
        variable=listed.col[order].astype(np.int64),
        factor=listed.data[order],
        cost=cost,
        lower=lower,
        upper=upper,
        whole=whole,
        alone=np.bincount(listed.col, minlength=len(cost)) == 1,
        limited=np.bincount(listed.col[listed.data > 0], minlength=len(cost)) > 0,
        value=lower.copy(),
        excess=np.zeros(height),
    )


def no_charges() -> Charges:
    """Return those of no rows and no variables."""
    empty = np.zeros(0)
    return new_charges(sparse.csr_array((0, 0)), empty, empty, empty, np.zeros(0, np.bool_))


@subkernel
def charge_and_breach(charges: Charges) -> tuple[float, float]:
    """Settle the variables of `charges`; return their cost, and by how much rows stay broken."""
    value = charges.value
    for j in range(len(value)):
        value[j] = charges.lower[j]
    breach = 0.0
    for _ in range(PASSES):
        breach = 0.0
        unsettled = False
        for r in range(len(charges.excess)):
            entries = range(charges.first[r], charges.first[r + 1])
            excess = charges.excess[r]
            tolerance = TOLERANCE if len(entries) else 0.0
            for e in entries:
                excess += charges.factor[e] * value[charges.variable[e]]
            for e in entries:
                if excess <= tolerance:
                    break
                j = charges.variable[e]
                if charges.factor[e] > 0 or value[j] >= charges.upper[j]:
                    continue
                rise = (excess - tolerance / 2) / -charges.factor[e]
                if charges.whole[j]:
                    rise = float(math.ceil(rise))
                rise = min(rise, charges.upper[j] - value[j])
                value[j] += rise
                excess += charges.factor[e] * rise
                unsettled = True
            if excess > tolerance:
                breach += excess
        if not unsettled:
            break
    cost = 0.0
    for j in range(len(value)):
        cost += charges.cost[j] * (value[j] - charges.lower[j])
    return cost, breach
