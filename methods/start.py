"""What a solve begins from, and what that adds to its result."""

import dataclasses
from contextlib import suppress

from ..core.errors import InputError, InvalidSolution
from ..core.files import plain, within
from ..core.result import Result, Solution
from ..core.run import Run
from ..data import bounds
from ..data.fields import amount
from ..data.instance import Instance, view
from ..data.problems import problem_of
from ..data.replan import Earlier

OBSTACLES = {
    "afa": bounds.AFA_OBSTACLES,
    "vprp": bounds.VPRP_OBSTACLES,
    "cfa": bounds.CFA_OBSTACLES,
}


def obstacle(instance: Instance, rules: bool = False) -> str | None:
    """Return a quick proof, in words, that the `instance` has no solution, if one is found.

    `rules` says that it is solved under a user's rules.
    """
    if not OBSTACLES[instance.problem].holds_for(view(instance), rules):
        return None
    return problem_of(instance).obstacle()


class Start:
    """`instance` has any change costs, and `solution` is the start if it fits.

    A bare solution must fit. A result's is matched by name, and may be left to a method to repair.
    `given` is either, and `change_price` is what each change from a result's plan costs.
    """

    def __init__(
        self, instance: Instance, given: Result | Solution | None, change_price: float | None
    ) -> None:
        earlier = Earlier(instance, given) if isinstance(given, Result) else None
        self.instance = instance
        self._unpriced = instance
        self._earlier = earlier
        self._before: dict[str, float] = {}
        if isinstance(given, Result) and given.objective is not None:
            self._before["before"] = given.objective - given.change_cost
        if change_price is not None:
            if earlier is None:
                raise InputError("change_price needs an earlier result as the start")
            self.instance = earlier.priced(amount("change_price", change_price))
        self.solution: Solution | None = None
        if earlier is not None:
            with suppress(InvalidSolution):
                draft = earlier.draft or {}
                self.instance.evaluate(draft)
                self.solution = {key: value for key, value in draft.items() if key != "fresh"}
        elif given is not None:
            self.solution = plain(given)
            with within("start does not fit this instance"):
                instance.evaluate(self.solution)

    @property
    def earlier_draft(self) -> Solution | None:
        """The plan of an earlier result in this instance's terms, if the start is one."""
        return None if self._earlier is None else self._earlier.draft

    def hand_over(self, run: Run) -> None:
        """Give a run the earlier draft and multipliers."""
        if self._earlier is not None:
            run.draft = self._earlier.draft
            run.multipliers = self._earlier.multipliers

    def with_changes(self, result: Result) -> Result:
        """Add to a result what differs from the start, and what it pays for that."""
        if self._earlier is None or result.solution is None or result.objective is None:
            return result
        priced = self.instance is not self._unpriced
        paid = result.objective - self._unpriced.evaluate(result.solution) if priced else 0.0
        changes = self._earlier.changes(result.solution)
        references = result.references | self._before
        return dataclasses.replace(
            result, changes=changes, change_cost=max(paid, 0.0), references=references
        )
