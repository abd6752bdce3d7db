"""A repair of the user's own, in place of the two stages of `lrd`: its call and its checks."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ...core.errors import InputError, InvalidSolution, described
from ...core.host import as_host
from ...core.managed import ManagedRun
from ...core.provenance import function_name
from ...core.result import Solution
from ...data.instance import view
from ...data.vprp.copies import copies_as_table, copies_by_name
from ...data.vprp.instance import VPRP
from ...heuristics.compiled import Flags2


class UsersRepair:
    """Calls `function(instance, wanted)` for an `instance`, and offers the `run` what fits.

    An answer of the wrong form is an error. One that does not fit is a repair that failed, as the
    paper's may, and the first such is remarked on.
    """

    def __init__(self, function: Callable[..., Any], instance: VPRP, run: ManagedRun) -> None:
        if not callable(function):
            raise InputError(f"repair is {function!r:.60}; give a function of (instance, wanted)")
        self._function = function
        self._instance = instance
        self._run = run
        self.name = f"the repair {function_name(function)}"
        self._has_remarked = False

    def stored(self, wanted: Flags2) -> Flags2 | None:
        """Return the copies that it makes of the `wanted` ones; None if none are left to serve.

        That is so if it gave up, or gave a whole solution.
        """
        names = copies_by_name(self._instance, wanted)
        try:
            with as_host():
                answer = self._function(self._instance, names)
                if isinstance(answer, Iterator):  # the user's code runs as it is read
                    answer = list(answer)
        except Exception as error:
            raise InputError(f"{self.name} raised {described(error)}") from error
        if answer is None:
            return None
        if isinstance(answer, Mapping):
            self._take(dict(answer))
            return None
        return copies_as_table(self._instance, answer, f"the answer of {self.name}")

    def offer(self, solution: Solution) -> None:
        """Offer the run a `solution` that comes of this repair, if it fits."""
        try:
            self._run.evaluator(solution)
        except InvalidSolution as fault:
            if not self._has_remarked:
                self._run.remark(f"a plan from {self.name} did not fit: {fault}")
            self._has_remarked = True
        else:
            self._run.offer(solution)

    def _take(self, solution: Solution) -> None:
        inside = view(self._instance)
        try:
            source = inside.sources(solution)
        except InvalidSolution as fault:
            raise InputError(
                f"the answer of {self.name} is no solution: {fault}; "
                "return a solution, a set of (program, node) names, or None"
            ) from None
        self.offer(inside.solution(source))
