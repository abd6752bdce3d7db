"""The baseline's plan as the last resort of an edited model's run."""

from ..core.managed import ManagedRun
from ..core.result import OPTIMAL_GAP, relative_gap
from ..lagrangean.rules.completion import offer_plan
from ..models.rules.user_rules import UserRules
from .schedule import deadline
from .table import Method

BASELINES = {"afa": "shortest", "vprp": "popular", "cfa": "shortest"}
MOST_SHARE = 0.1  # of the time left, to find the plan and complete it


class Fallback:
    """Finds the baseline's plan and keeps it back, so that no search begins from so poor a one.

    Args:
        rules: What the user added to the model.
        name: Of the problem's baseline.
        baseline: That method.
        run: That of the edited model.
    """

    def __init__(self, rules: UserRules, name: str, baseline: Method, run: ManagedRun) -> None:
        self._name = name
        self._run = run
        self._completed = run.side_run(rules.evaluate)
        late = deadline(run, MOST_SHARE)

        def must_end() -> bool:
            return run.stopped or late()

        side = run.side_run(rules.instance.evaluate)
        with side.until(must_end), self._completed.until(must_end):
            baseline(rules.instance, side)
            if side.solution is not None:
                offer_plan(rules, side.solution, self._completed)

    def offer(self) -> None:
        """Offer the plan. Unless the run has a better one or has reached its gap, say so."""
        run = self._run
        completed = self._completed
        if completed.solution is None:
            return
        run.offer(completed.solution)
        is_no_better = relative_gap(completed.objective, run.objective) <= OPTIMAL_GAP
        if is_no_better and run.stop != "gap":
            run.remark(
                f"The run falls back to the baseline {self._name}: "
                "no search found a better plan that meets the rules"
            )
