"""A plan's findings, with today's practice run beside it where that takes a method."""

from typing import Any

from ..core.host import insulated
from ..core.result import Result
from ..data import wording
from ..data.findings import Findings
from ..data.instance import Instance
from ..data.problems import problem_of
from .solve import solve

# its time limit: at least, and of the solve's time
BASELINE_SECONDS = 3.0
BASELINE_SHARE = 0.2


@insulated
def findings(instance: Instance, result: Result, tables: dict[str, Any]) -> Findings:
    """Return what a `result` for an `instance` comes to, given its `tables`.

    It must have a solution. The findings' `worth` ends with the proof.
    """
    problem = problem_of(instance)
    baseline = None
    if problem.baseline not in (None, result.method):
        seconds = max(BASELINE_SECONDS, BASELINE_SHARE * result.seconds)
        baseline = solve(instance, problem.baseline or "", time_limit=seconds).objective
    return wording.findings(instance, result, tables, baseline)
