"""Choosing the rows to relax, for a modeller who names none."""

from collections import defaultdict
from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ...models.solver.blocks import blocks
from ...models.solver.matrix import Matrix
from ...models.solver.reading import Compiled, Stopped

LARGEST_SHARE = 0.7  # of the rows' entries; with more in one block, the model has not split
MOST_TRIED = 150  # sets of families


class Choice(NamedTuple):
    """Which rows are relaxed, and the names of their families."""

    relaxed: Any
    families: list[str]


def choose_rows(compiled: Compiled, stop: Callable[[], bool]) -> Choice:
    """Try each family of rows, then two or three together, and keep the best split.

    Where no family splits the model, rows of one family that differ in form count as several.
    Raise Stopped once `stop()` holds.
    """
    matrix = compiled.matrix
    found = []
    for by_form in (False, True):
        families = _families(compiled, by_form)
        names = sorted(families, key=lambda name: -len(families[name]))
        tried = (some for size in (1, 2, 3) for some in combinations(names, size))
        for some, _ in zip(tried, range(MOST_TRIED), strict=False):
            if stop():
                raise Stopped
            relaxed = np.zeros(len(compiled.constraints), bool)
            relaxed[np.concatenate([families[name] for name in some])] = True
            found.append((_demerit(matrix, relaxed), Choice(relaxed, list(some))))
        if found and not min(demerit for demerit, _ in found)[0]:
            break
    nothing = Choice(np.zeros(0, bool), [])
    return min(found, key=lambda pair: pair[0])[1] if found else nothing


def _families(compiled: Compiled, by_form: bool) -> dict[str, list[int]]:
    matrix = compiled.matrix
    families = defaultdict(list)
    even = _even(matrix)
    for i, row in enumerate(compiled.constraints):
        name = row.parent_component().getname(fully_qualified=False)
        if by_form:
            equation = matrix.row_lower[i] == matrix.row_upper[i]
            kind = "equations" if equation else "inequalities"
            name += f" (its {kind} with {'equal' if even[i] else 'unequal'} coefficients)"
        families[name].append(i)
    return families


def _even(matrix: Matrix) -> Any:
    """Return the rows whose coefficients are all of one size."""
    sizes = abs(matrix.entries)
    total = sizes.sum(axis=1)
    largest = sizes.max(axis=1).toarray().ravel() if sizes.shape[1] else total
    return np.isclose(total, largest * np.diff(sizes.indptr))


def _demerit(matrix: Matrix, relaxed: Any) -> tuple[float, bool, int]:
    """Rank by the largest block if it is too large, then by strength, then by the rows relaxed.

    A block that only counts its variables has whole corners, so it adds nothing to the LP's bound.
    """
    parts = [block for block in blocks(matrix, ~relaxed) if len(block.rows)]
    lengths = np.diff(matrix.entries.indptr)
    even = _even(matrix)
    largest = max((lengths[b.rows].sum() for b in parts), default=0) / (
        lengths[~relaxed].sum() or 1
    )
    columns = max((len(b.columns) for b in parts), default=0) / len(matrix.cost)
    weak = all((even[b.rows] & (lengths[b.rows] == len(b.columns))).all() for b in parts)
    share = min(largest, columns)
    return share if share > LARGEST_SHARE else 0.0, weak, int(relaxed.sum())
