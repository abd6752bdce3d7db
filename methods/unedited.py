"""The problem without the user's rules, which is solved first. docs/extending.md has the argument.

What follows it finds all in the run: its bound, its plan as `solution` if that meets the rules and
else as `draft`, and its `multipliers`.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..core.managed import ManagedRun
from ..core.progress import Progress
from ..core.result import Solution
from ..data.bounds import LEAST_COST
from ..data.instance import Instance
from ..data.prices import without_settled
from ..models.rules.added_cost import least_added_cost, only_restricts
from ..models.rules.user_rules import UserRules
from .schedule import is_timed
from .table import Method

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class UneditedParams:
    """How long the unedited problem is worked on.

    Attributes:
        first_share: Of the time, or of the iteration limit, for its first turn,
        first_seconds: and at most this long.
        brief_share: In place of that share of the time, where what follows repeats its work.
        overtime: A turn may take so many times as long, while it has no bound above 0.
        close_gap: A turn ends once its own gap is this small,
        least_part: or no more than this part of the edited model's.
        most_part: While its gap is this part of the edited model's or more, a turn goes on.
        later_share: Of the time left, for its second turn.
        offering_share: Of a turn, for completing its plans with the user's variables.
    """

    first_share: float = 0.15
    first_seconds: float = 10.0
    brief_share: float = 0.02
    overtime: float = 4.0
    close_gap: float = 1e-3
    least_part: float = 0.1
    most_part: float = 0.9
    later_share: float = 0.6
    offering_share: float = 0.2


PARAMS = UneditedParams()


class UneditedProblem:
    """Runs the problem's own method, and gives the edited model's run what carries over.

    Args:
        instance: The problem.
        rules: What the user added to its model; None if something of ours is taken away.
        method: The problem's own method.
        run: That of the edited model.
        offer: Gives a plan of the problem to that run. Without it, a plan is only a draft.
    """

    def __init__(
        self,
        instance: Instance,
        rules: UserRules | None,
        method: Method,
        run: ManagedRun,
        offer: Callable[[Solution], object] = lambda plan: None,
    ) -> None:
        self._instance = instance
        self._offer_plan = offer
        self._method = method
        self._run = run
        self._has_every_plan = rules is not None and only_restricts(rules)
        self._least_added = -math.inf if rules is None else least_added_cost(rules)
        self._side: ManagedRun | None = None  # the run of the latest turn
        self._offered: Solution | None = None
        self._offering_seconds = 0.0
        self._may_go_on = False

    @property
    def multipliers(self) -> dict[str, Any]:
        """Those that the latest turn left, with any settled prices."""
        return {} if self._side is None else self._side.multipliers

    @property
    def holds_the_gap(self) -> bool:
        """Whether the run's bound is still this problem's, and another turn may close the gap."""
        side = self._side
        if side is None or not self._may_go_on or not is_timed(self._run):
            return False
        is_the_bound = self._run.bound <= side.bound + self._least_added
        return is_the_bound and self._part_of_gap(side) > PARAMS.least_part

    def solve(self, briefly: bool = False) -> None:
        """Take the first turn, from the run's own plan or draft and its multipliers.

        Args:
            briefly: Whether the same method follows under the rules, and would repeat its work.
        """
        run = self._run
        share = PARAMS.brief_share if briefly else PARAMS.first_share
        seconds = min(share * run.remaining, PARAMS.first_seconds)
        side = self._take_turn(run, seconds)
        if run.draft is None:
            run.draft = side.solution
        run.multipliers = run.multipliers | without_settled(side.multipliers)

    def go_on(self) -> None:
        """Take another turn, from where the last one ended."""
        assert self._side is not None
        logger.debug("The unedited problem goes on, as its bound holds the gap")
        self._take_turn(self._side, PARAMS.later_share * self._run.remaining)

    def _take_turn(self, earlier: ManagedRun, seconds: float) -> ManagedRun:
        run = self._run
        iterations = None
        if run.max_iterations is not None:
            iterations = math.ceil(PARAMS.first_share * run.max_iterations)
        # With all the time as its limit, the method plans its phases as it would with no rules.
        side = run.side_run(
            self._instance.evaluate,
            time_limit=run.remaining,
            max_iterations=iterations,
            gap=run.target_gap,
            callback=self._relay,
        )
        side.set_trivial_bound(LEAST_COST, at_once=False)
        side.draft = earlier.draft
        side.multipliers = earlier.multipliers
        self._side = side
        self._offering_seconds = 0.0
        for plan in (earlier.solution, run.solution):
            if plan is not None:
                side.offer({key: value for key, value in plan.items() if key != "own"})
        with side.until(self._end_of_turn(side, seconds)):
            self._method(self._instance, side)
            self._may_go_on = side.stopped and side.stop is None
        logger.debug("The unedited problem ends its turn at a gap of %.3g", side.gap)
        self._offer(side)
        side.prove(LEAST_COST)
        run.adopt_bound(side, self._least_added)
        if side.is_infeasible and self._has_every_plan:
            run.prove_infeasible(side.reason or "")
        return side

    def _end_of_turn(self, side: ManagedRun, seconds: float) -> Callable[[], bool]:
        """Return the test of whether a turn is over. Once it holds, it always does."""
        run = self._run
        ended = False

        def has_ended() -> bool:
            nonlocal ended
            if run.stopped:
                ended = True
            part = self._part_of_gap(side)
            if is_timed(run) and part < PARAMS.most_part:
                little_to_gain = side.gap <= PARAMS.close_gap or 0 < part <= PARAMS.least_part
                lacks_bound = side.bound <= 0 and self._least_added > -math.inf
                allowed = PARAMS.overtime * seconds if lacks_bound else seconds
                if side.seconds > allowed or (little_to_gain and not self._may_go_on):
                    ended = True
            return ended

        return has_ended

    def _part_of_gap(self, side: ManagedRun) -> float:
        """Return the part of the edited model's gap that is this problem's own; 0 if unknown."""
        gap = self._run.objective - self._run.bound
        own_gap = side.objective - side.bound
        if not 0 < gap < math.inf or own_gap == math.inf or self._least_added == -math.inf:
            return 0.0
        return own_gap / gap

    def _relay(self, now: Progress) -> None:
        """Pass on each bound, and as many plans as there is time for."""
        side = self._side
        assert side is not None
        self._run.adopt_bound(side, self._least_added)
        if is_timed(side) and self._offering_seconds <= PARAMS.offering_share * now.seconds:
            self._offer(side)
            self._offering_seconds += side.seconds - now.seconds

    def _offer(self, side: ManagedRun) -> None:
        if side.solution is not None and side.solution is not self._offered:
            self._offered = side.solution
            self._offer_plan(side.solution)
