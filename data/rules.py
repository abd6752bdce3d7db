"""A modeller's rules as arrays, in the form in which the relaxations and searches take them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .fields import Array


class Touched(NamedTuple):
    """The members of one family of our variables that the edits touch. Each is one column.

    position[i] is the index of the i-th of them, as numbers: (program, node) for `stores`,
    (program, source, node) for `sends`, (demand, replica) for `serves`, (link,) for `flow` and
    `capacity`, and for `uses` (demand, link) in CFA and (demand, 1 if up else 0, link) in AFA.
    """

    columns: slice
    position: NDArray[np.int64]


class Rules(NamedTuple):
    """What a plan must meet, and what it pays, once the modeller's own variables are settled.

    For the touched columns x it pays cost @ x more, and needs entries @ x <= limit. `entries` is a
    scipy CSR array, with each row's largest coefficient about 1; an equation is two rows. `lower`
    and `upper` hold binary columns at 0 or 1. All limits on continuous columns are rows.
    """

    cost: Array
    lower: Array
    upper: Array
    entries: Any
    limit: Array
