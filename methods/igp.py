"""The methods `lagrangean` and `auto` under `igp`: how dual, search and HiGHS share the time."""

import math
from dataclasses import dataclass
from functools import partial

from ..core.managed import ManagedRun
from ..data.afa.instance import AFA
from ..heuristics.igp.search import SegmentSearch
from ..lagrangean.igp.ascent import SegmentAscent
from ..lagrangean.igp.master import Master
from ..lagrangean.igp.recombining import recombined
from ..lagrangean.options import DEFAULT_OPTIONS, LoopOptions, StartMultipliers, Step
from ..models.table import formulations, has_model, nonzeros
from .auto import SMALL, Model, combine, load_models
from .schedule import Schedule, Task, is_timed


@dataclass(frozen=True, kw_only=True)
class IGPParams:
    """How the time is shared.

    Attributes:
        dual_share: Of the dual, for each unit of the search's.
        stagnant: Of the search's patience. After that, HiGHS makes better use of the time.
        recombine_share: Of the time left, for HiGHS on the columns.
    """

    dual_share: float = 1.0
    stagnant: float = 0.05
    recombine_share: float = 0.3


PARAMS = IGPParams()


class IGPLagrangean:
    """The method `lagrangean` on `instance`, in steps that report to `run`.

    The search gives column generation its start, and gets the LP's answer back, rounded.

    Args:
        instance: One with `igp`, whose weights stay as they are.
        run: Gets the plans and the bounds.
        options: The user's, for the dual loop.
        recombines: Whether HiGHS also makes whole routes of the LP's columns.
    """

    def __init__(
        self,
        instance: AFA,
        run: ManagedRun,
        options: LoopOptions = DEFAULT_OPTIONS,
        *,
        recombines: bool = False,
    ) -> None:
        self._run = run
        self.search = SegmentSearch(instance, run)
        self.dual = SegmentAscent(instance, run, options)
        self._rounded: Master | None = None
        self._may_recombine = recombines and not self.dual.relaxation.links.is_curved
        tasks = [
            Task("The dual", self._raise_bound, PARAMS.dual_share, ready=lambda: self.dual.active),
            Task("The search", self._search_slice, ready=lambda: not self.search.stalled),
            Task("HiGHS on the columns", self._recombine, ready=self._recombining_is_due),
        ]
        self._schedule = Schedule(run, tasks, by_clock=True)

    @property
    def settled(self) -> bool:
        """Whether neither the bound nor the plan has moved much of late."""
        return self.search.stagnation > PARAMS.stagnant and not self.dual.active

    def step(self) -> bool:
        """Do a fraction of a second's work, and say whether there is more to do."""
        return self._schedule.step()

    def close(self) -> None:
        """Leave the best plan and the best multipliers with the run."""
        self.search.report()
        self.dual.publish_multipliers()

    def _raise_bound(self) -> bool:
        self.dual.step(self.search.routing)
        master = self.dual.master
        if master is not None and master is not self._rounded:
            self._rounded = master
            self.search.suggest(master.rounded())
        return True

    def _search_slice(self) -> bool:
        self.search.step()
        if self.search.stalled:
            self.search.report()
        return True

    def _recombining_is_due(self) -> bool:
        return self._may_recombine and self.dual.master is not None

    def _recombine(self) -> bool:
        run = self._run
        assert self.dual.master is not None
        seconds = PARAMS.recombine_share * run.remaining if is_timed(run) else math.inf
        stops = recombined(self.dual.relaxation, self.dual.master, run, seconds)
        if stops is not None:
            self.search.suggest(stops)
        return False


def lagrangean(
    instance: AFA,
    run: ManagedRun,
    *,
    step: Step = None,
    multipliers: StartMultipliers = None,
    record: bool = False,
) -> None:
    """Find waypoints and replicas and prove a bound, until neither improves.

    Args:
        instance: What to solve.
        run: Gets the plans and the bounds, and may end the method sooner.
        step: A step rule that sets the multipliers, in place of column generation.
        multipliers: The first, in the units and order of `fb.relaxation(instance).rows`.
        record: Whether to keep each iteration's multipliers in the result's tables.
    """
    method = IGPLagrangean(instance, run, LoopOptions(step, multipliers, record))
    while method.step():
        pass
    method.close()


def auto(instance: AFA, run: ManagedRun) -> None:
    """Run `lagrangean` on `instance`, and report to `run`.

    HiGHS makes whole routes of the columns, and takes the exact model if that is small.
    """
    method = IGPLagrangean(instance, run, recombines=True)
    combine(instance, run, method, partial(_small_model, instance, run))
    method.close()


def _small_model(instance: AFA, run: ManagedRun) -> Model | None:
    if not has_model(instance) or nonzeros(instance) > SMALL or not load_models(instance, run):
        return None
    return Model(partial(formulations(instance).exact_model, instance), nonzeros(instance))
