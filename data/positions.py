"""Columns of positions, in which a row may have none."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

NONE = -1


def named(names: Sequence[str], positions: Any) -> NDArray[np.object_]:
    """Return the `names` at these `positions`, and no text for NONE."""
    found: NDArray[np.object_] = np.array([*names, ""], dtype=object)[positions]
    return found


def first_flagged(row: Any, position: Any, flagged: Any, rows: int) -> NDArray[np.int64]:
    """Return for each of so many `rows` the least `position` of its `flagged` entries, or NONE.

    `row` says which row each entry is in.
    """
    beyond = np.iinfo(np.int64).max
    least = np.full(rows, beyond)
    np.minimum.at(least, row[flagged], position[flagged].astype(np.int64))
    return np.where(least == beyond, NONE, least)
