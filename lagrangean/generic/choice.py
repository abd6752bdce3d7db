"""Choosing the rows to relax, for a modeller who names none."""

from collections import defaultdict
from collections.abc import Callable
from itertools import combinations, islice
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


class _Demerit(NamedTuple):
    """Ranks a choice, field by field; the least is the best."""

    unsplit: float  # the share of the largest block if that is too large, and else 0
    weak: bool  # whether every block only counts its variables
    rows: int  # that are relaxed


def choose_rows(compiled: Compiled, stop: Callable[[], bool]) -> Choice:
    """Try each family of rows, then two or three together, and keep the best split.

    Where no family splits the model `compiled`, rows of one family that differ in form count as
    several. Raise Stopped once `stop()` holds.
    """
    best = Choice(np.zeros(0, bool), [])
    least: _Demerit | None = None
    for by_form in (False, True):
        families = _families(compiled, by_form)
        names = sorted(families, key=lambda name: -len(families[name]))
        sets = (some for size in (1, 2, 3) for some in combinations(names, size))
        for some in islice(sets, MOST_TRIED):
            if stop():
                raise Stopped
            relaxed = np.zeros(len(compiled.constraints), bool)
            relaxed[np.concatenate([families[name] for name in some])] = True
            demerit = _demerit(compiled.matrix, relaxed)
            if least is None or demerit < least:
                least = demerit
                best = Choice(relaxed, list(some))
        if least is not None and not least.unsplit:
            break
    return best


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


def _demerit(matrix: Matrix, relaxed: Any) -> _Demerit:
    """A block that only counts its variables has whole corners, so it adds nothing to the LP."""
    parts = [block for block in blocks(matrix, ~relaxed) if len(block.rows)]
    lengths = np.diff(matrix.entries.indptr)
    even = _even(matrix)
    most_entries = max((lengths[block.rows].sum() for block in parts), default=0)
    most_columns = max((len(block.columns) for block in parts), default=0)
    share = min(most_entries / (lengths[~relaxed].sum() or 1), most_columns / len(matrix.cost))
    weak = all((even[b.rows] & (lengths[b.rows] == len(b.columns))).all() for b in parts)
    return _Demerit(share if share > LARGEST_SHARE else 0.0, weak, int(relaxed.sum()))
