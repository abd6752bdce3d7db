"""What to tell a planner whose traffic did not fit."""

import math

from ..core.managed import ManagedRun
from ..data.instance import Instance
from ..data.problems import problem_of
from . import table
from .start import obstacle

# for a bound on the peak utilisation; a rough one will do
ITERATIONS = 45
SECONDS = 3.0
REMEDY = (
    'For the best routing all the same, set "objective": "overload", or "congestion" with '
    '"allow_overload": true'
)


def advise(instance: Instance, run: ManagedRun) -> None:
    """Say how to get an overloaded plan, and by how much the traffic must shrink at least.

    The advice is added to the remarks of the `run`, which found no plan for the `instance`.
    """
    soft = problem_of(instance).overloadable()
    if soft is None or run.stop == "interrupted" or obstacle(soft):
        return
    peak = 0.0
    if run.remaining > 0 and table.supports(soft, "lagrangean"):
        with run.off_clock():
            method = table.load(soft, "lagrangean", {})
        seconds = min(run.remaining, SECONDS if run.max_iterations is None else math.inf)
        side = run.side_run(soft.evaluate, time_limit=seconds, max_iterations=ITERATIONS)
        with side.until(lambda: run.stop == "interrupted"):
            method(soft, side)
        peak = side.bound
    excess = math.floor(1000 * (1 - 1 / peak)) / 1000 if peak > 1 else 0.0
    if excess > 0:
        run.remark(f"The traffic must shrink by at least {excess:.1%}")
    run.remark(REMEDY)
