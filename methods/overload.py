"""What to tell a planner whose traffic did not fit."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from ..core.managed import ManagedRun
from ..data.cfa.cuts import thin_cut
from ..data.cfa.instance import CFA
from ..data.features import Feature
from ..data.instance import Instance, view
from ..data.problems import problem_of
from ..data.vprp.instance import VPRP
from . import table
from .start import obstacle

# for a bound on the peak utilisation; a rough one will do
ITERATIONS = 45
SECONDS = 3.0  # for that, and for each search for what is missing
REMEDY = (
    'For the best routing all the same, set "objective": "overload", or "congestion" with '
    '"allow_overload": true'
)
REMEDY_WITH_SCENARIOS = 'For the best routing all the same, set "allow_overload": true'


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
        with _short_run(soft, run, ITERATIONS) as side:
            method(soft, side)
        peak = side.bound
    excess = math.floor(1000 * (1 - 1 / peak)) / 1000 if peak > 1 else 0.0
    if excess > 0:
        run.remark(f"The traffic must shrink by at least {excess:.1%}")
    run.remark(REMEDY_WITH_SCENARIOS if Feature.SCENARIOS in view(soft).features else REMEDY)


def quantify(instance: Instance, run: ManagedRun) -> None:
    """Say how much capacity is missing and where, if that can be proven in a moment.

    One of our methods has ended the `run` with no plan for the `instance`. AFA has `advise`.
    """
    if run.stop == "interrupted" or run.remaining == 0:
        return
    if isinstance(instance, CFA) and run.is_infeasible and (cut := thin_cut(view(instance))):
        run.remark(cut)
    if isinstance(instance, VPRP):
        with run.off_clock():
            from .vprp_shortage import what_is_missing

        short_run = partial(_short_run, instance, run)
        if reason := what_is_missing(instance, run, short_run):
            run.prove_infeasible(reason)


@contextmanager
def _short_run(instance: Instance, run: ManagedRun, iterations: int) -> Iterator[ManagedRun]:
    """Open a side run of so many `iterations`, within the time limit of the `run`."""
    seconds = min(run.remaining, SECONDS if run.max_iterations is None else math.inf)
    side = run.side_run(instance.evaluate, time_limit=seconds, max_iterations=iterations)
    with side.until(lambda: run.stop == "interrupted"):
        yield side
