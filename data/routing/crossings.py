"""Paths as a sparse matrix."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse


def crossings(paths: Sequence[Sequence[int]], links: int) -> Any:
    """Return the sparse matrix [path, link] of what `paths` cross, in a network of `links`."""
    link = np.fromiter(chain.from_iterable(paths), np.int64)
    ends = np.cumsum([0, *map(len, paths)])
    return sparse.csr_array((np.ones(len(link)), link, ends), shape=(len(paths), links))


def users_of(by_link: Any, links: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Return the paths that cross any flagged `links`; `by_link` is their crossings by column."""
    ends = by_link.indptr
    users = [by_link.indices[ends[a] : ends[a + 1]] for a in np.flatnonzero(links)]
    return np.unique(np.concatenate([np.zeros(0, np.int64), *users]))
