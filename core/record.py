"""The multipliers of each iteration, for a run that was asked to keep them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .memory import memory_left

if TYPE_CHECKING:
    import pandas as pd

MOST_BYTES = 400e6
MEMORY_SHARE = 0.1  # of what is left; the table, and a pickle of it, are further copies
ROW_BYTES = 150  # what Python adds to each iteration's array


class Record:
    """A table that grows by a row an iteration, with a column for each of the `names`."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self._iterations: list[int] = []
        self._multipliers: list[NDArray[np.float64]] = []
        room = min(MOST_BYTES, MEMORY_SHARE * memory_left())
        self._most_rows = room // (8 * len(self.names) + ROW_BYTES)

    def __len__(self) -> int:
        return len(self._iterations)

    @property
    def full(self) -> bool:
        """Whether one more row would take too much memory."""
        return len(self) >= self._most_rows

    def add(self, iteration: int, multipliers: NDArray[np.float64]) -> None:
        """Keep a copy of the `multipliers` of this `iteration`."""
        self._iterations.append(iteration)
        self._multipliers.append(multipliers.copy())

    def frame(self) -> pd.DataFrame:
        """Return the table. Its index is the trace's `iteration`."""
        import pandas as pd

        values = np.array(self._multipliers).reshape(len(self), len(self.names))
        index = pd.Index(self._iterations, dtype="int64", name="iteration")
        return pd.DataFrame(values, index=index, columns=self.names, copy=False)
