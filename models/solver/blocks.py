"""A matrix with some rows taken out, as the independent blocks that remain."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .matrix import Matrix


class Block(NamedTuple):
    """Rows and columns of a matrix that share nothing with its other blocks."""

    rows: NDArray[np.int64]
    columns: NDArray[np.int64]


def blocks(matrix: Matrix, kept: NDArray[np.bool_]) -> list[Block]:
    """Return the blocks of a `matrix`'s `kept` rows. The columns in none come last, as one."""
    rows = np.flatnonzero(kept)
    entries = matrix.entries[rows]
    if not len(rows):
        return [Block(rows, np.arange(entries.shape[1]))]
    graph = sparse.block_array([[None, entries], [entries.T, None]])
    count, label = connected_components(graph, directed=False)
    of_row = label[: len(rows)]
    of_column = label[len(rows) :].copy()
    of_column[~np.isin(of_column, of_row)] = count

    def grouped(labels: Any) -> list[NDArray[np.int64]]:
        ends = np.cumsum(np.bincount(labels, minlength=count + 1))[:-1]
        return np.split(np.argsort(labels, kind="stable"), ends)

    pairs = zip(grouped(of_row), grouped(of_column), strict=True)
    return [Block(rows[some], columns) for some, columns in pairs if len(some) or len(columns)]
