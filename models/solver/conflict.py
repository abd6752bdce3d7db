"""A small set of rows that cannot all hold, by QuickXplain (Junker, 2004)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.errors import listing
from ...core.run import Run
from .matrix import Matrix
from .remote import open_solver

MOST_SECONDS = 20.0  # then the set stays larger than it need be
NAMED = 12  # rows, at most


def conflict(matrix: Matrix, constraints: Sequence[Any], run: Run) -> str:
    """Return a sentence that names rows in conflict. Later rows, the user's, come first.

    Args:
        matrix: An infeasible model.
        constraints: What to name for each of its rows.
        run: Limits the time.
    """
    names = rows_in_conflict(matrix, constraints, run)
    if not names:
        return "a variable's bounds leave it no value"
    return cannot_all_hold(names, given="the variables' bounds and fixed values")


def cannot_all_hold(names: Sequence[str], given: str) -> str:
    """Return the sentence for the `names` of rows in conflict with each other and the `given`."""
    return (
        f"these rows cannot all hold, given {given}: "
        f"{listing(names, NAMED)}; relax or deactivate one"
    )


def rows_in_conflict(matrix: Matrix, constraints: Sequence[Any], run: Run) -> list[str]:
    """Return the names of rows in conflict, the later ones first; none if no named row is needed.

    Args:
        matrix: An infeasible model.
        constraints: What to name for each of its last rows. Any before those always hold.
        run: Limits the time.
    """
    end = run.seconds + MOST_SECONDS
    given = len(matrix.row_lower) - len(constraints)

    def infeasible(rows: list[int], relaxed: bool) -> bool:
        if run.stopped or run.seconds > end:
            return False
        part = matrix.part(np.append(np.arange(given), given + np.array(rows, dtype=np.int64)))
        solver = open_solver(part._replace(cost=0 * part.cost), relaxed=relaxed)
        seconds = min(run.remaining, end - run.seconds)
        outcome = solver.solve(seconds=max(seconds, 0.0), stop=lambda: run.stopped)
        return bool(outcome.verdict == "infeasible")

    def needed(kept: list[int], grown: bool, others: list[int]) -> list[int]:
        """Return those `others` that conflict with `kept`, which is tried alone if it has grown."""
        if run.stopped or run.seconds > end:
            return others
        if grown and infeasible(kept, relaxed):
            return []
        if len(others) <= 1:
            return others
        first = others[: len(others) // 2]
        second = others[len(others) // 2 :]
        of_second = needed(kept + first, True, second)
        return needed(kept + of_second, bool(of_second), first) + of_second

    every = list(range(len(constraints)))[::-1]
    relaxed = infeasible(every, relaxed=True)  # LPs are far quicker to ask, where they will do
    rows = needed([], True, every)
    return list(dict.fromkeys(constraints[i].name for i in rows))
