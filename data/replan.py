"""Carrying an earlier result over to a changed instance, by name, and listing what then changed."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.result import Result, Solution
from .instance import Instance
from .problems import problem_of
from .renaming import Change, Renaming


class Earlier:
    """An earlier result in the terms of the present instance. Its solution is the `draft`."""

    def __init__(self, instance: Instance, result: Result) -> None:
        if result.problem not in ("", instance.problem):
            raise InputError(
                f"start is a result for {result.problem}; give one for {instance.problem}"
            )
        self._problem = problem = problem_of(instance)
        self._renaming = renaming = Renaming(result.names or instance.names, instance.names)
        self._solution = result.solution
        self.multipliers: dict[str, Any] = {}
        for key, axes in problem.multiplier_axes.items():
            with suppress(LookupError, TypeError, ValueError):  # they are only a hint
                self.multipliers[key] = renaming.table(result.multipliers[key], axes)
        self.draft: Solution | None = None
        try:
            if result.solution is not None:
                self.draft = problem.carried_over(result.solution, renaming)
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError(
                "start's solution does not match its names; give a result of `solve`"
            ) from None

    def priced(self, change_price: float) -> Instance:
        """Return the instance in which each change from the draft costs `change_price`."""
        if self.draft is None:
            raise InputError("change_price needs a start with a solution; give an earlier result")
        return self._problem.with_change_cost(self.draft, self._renaming, change_price)

    def changes(self, solution: Solution) -> list[dict[str, Any]] | None:
        """Return a row for each thing that a solution does differently; None with no draft."""
        if self._solution is None or self.draft is None:
            return None
        return [row._asdict() for row in self.changed(solution)]

    def changed(self, solution: Solution) -> list[Change]:
        """Return what a `solution` does differently from the earlier one, which must exist."""
        assert self._solution is not None
        assert self.draft is not None
        renaming = self._renaming
        kind = self._problem.planned
        new = np.flatnonzero(renaming.was[kind] < 0).tolist()
        gone = np.flatnonzero(renaming.went[kind] < 0).tolist()
        rows = [Change("new", renaming.now[kind][i]) for i in new]
        rows += [Change("gone", renaming.then[kind][i]) for i in gone]
        rows += self._problem.changes(self._solution, self.draft, solution, renaming)
        return rows
