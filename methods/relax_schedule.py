"""How `relax` shares the time: the dual first, then searches in turns, with HiGHS beside them."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import islice

from ..core.run import Run
from ..lagrangean.generic.ascent import ModelAscent, Request
from ..lagrangean.generic.depth_first import DepthFirstSearch, branchable
from ..lagrangean.generic.plans import PlanSearches
from ..models.solver.beside import Beside
from ..models.solver.reading import Compiled
from .schedule import Schedule, Task, in_steps, is_past, is_timed

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class RelaxParams:
    """How `relax` shares the time. A search's share is 1, unless it is given here.

    Attributes:
        least_for_worker: Nonzeros. A smaller model is solved before a process has started.
        worker_gap: Of the gap that is asked for, at which HiGHS ends beside us.
        worker_notice: Of the time limit: so long before the end, that HiGHS is told to finish.
        dual_first: Of the time limit goes to the dual before any search.
        first_rounds: That the dual gets before any search, as fewer say little about the plan.
        first_rounds_until: The share of the time limit after which two such rounds must do.
        dual_until: The share of the time limit after which the rest is kept for plans.
        first_plan: The iteration at which a run of the dual alone first looks for a plan.
        plan_spacing: The factor from each such iteration to the next.
        last_cores: That such a run tries at its end, until it has a plan.
        slow_dual_share: For a dual that has HiGHS solve some of its blocks.
        weak_share: For HiGHS's searches where the dual's bound is stronger than the LP's.
        dives_share: For dives by the dual's bound.
        branchings_share: For neighbourhoods that are searched by that bound.
        proofs_share: For the searches that raise the bound.
        reward: What closing the whole gap adds to a search's share.
        reward_kept: Of that, after the search has had a tenth of the time limit.
    """

    least_for_worker: int = 1500
    worker_gap: float = 0.9
    worker_notice: float = 0.03
    dual_first: float = 0.1
    first_rounds: int = 12
    first_rounds_until: float = 0.35
    dual_until: float = 0.85
    first_plan: int = 4
    plan_spacing: int = 3
    last_cores: int = 8
    slow_dual_share: float = 3.0
    weak_share: float = 0.3
    dives_share: float = 2.0
    branchings_share: float = 3.0
    proofs_share: float = 4.0
    reward: float = 20.0
    reward_kept: float = 0.7


PARAMS = RelaxParams()


class RelaxSchedule:
    """One run of `relax`.

    With a time limit, it tries to close the gap. Without one, at an iteration limit or with the
    user's repair, the bound stays the dual's own.

    Args:
        compiled: The model.
        request: The rows to relax, and how. It takes the solutions.
        run: Gets the bounds.
        finish: Closes the gap that the matrix's optimum leaves, where the matrix relaxes the truth.

    Attributes:
        ascent: The dual, once the schedule is opened.
        cut_short: Whether that was ended to leave time for plans.
    """

    ascent: ModelAscent

    def __init__(
        self,
        compiled: Compiled,
        request: Request,
        run: Run,
        finish: Callable[[], None] | None,
    ) -> None:
        self._run = run
        self._compiled = compiled
        self._request = request
        self._whole = compiled.matrix
        self._offer = request.offer
        self._finish = finish
        self._has_repair = request.repair is not None
        self._closing = not self._has_repair and is_timed(run) and run.time_limit < math.inf
        self._beside = Beside()
        self._worker = ExitStack()
        self.cut_short = False

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Start HiGHS on a core of its own, if there is one, and only then find the blocks."""
        run = self._run
        large = self._whole.entries.nnz > PARAMS.least_for_worker
        has_worker = self._closing and run.threads > 1 and large
        with self._worker:
            if has_worker:
                logger.debug("HiGHS takes the whole model beside the dual, as a core is free")
                solving = self._beside.solving(
                    self._whole,
                    seconds=run.remaining,
                    notice=PARAMS.worker_notice * run.time_limit,
                    gap=PARAMS.worker_gap * run.target_gap,
                )
                self._worker.enter_context(solving)
            spared = 1 if has_worker else 0
            self.ascent = ModelAscent(
                self._compiled, self._request, run, closing=self._closing, spared=spared
            )
            yield

    def solve(self) -> None:
        """Run to the end, within `opened`."""
        run = self._run
        with self._worker:  # which ends before the last of its findings are collected
            self.ascent.begin()
            ascent = self.ascent
            plans = PlanSearches(ascent.relaxation, ascent.dual, run, self._offer, self._collect)
            if self._has_repair:
                Schedule(run, [Task("The dual with the user's repair", self.ascent.step)]).work()
            elif self._closing:
                self._close_gap(plans)
            else:
                self._ascend(plans)
        if not self._collect() and self._closing and self._finish is not None:
            self._finish()

    def _ascend(self, plans: PlanSearches) -> None:
        """Raise the dual, and look for a plan ever less often."""
        run = self._run
        due = PARAMS.first_plan

        def plan_is_due() -> bool:
            return run.iteration >= due or run.iteration + 1 == run.max_iterations

        def seek_plan() -> bool:
            nonlocal due
            due *= PARAMS.plan_spacing
            next(plans.cores(prove=False), None)
            return True

        def out_of_time() -> bool:
            return run.seconds >= PARAMS.dual_until * run.time_limit

        dual = Task("The dual", self.ascent.step)
        core = Task(
            "HiGHS on a core",
            seek_plan,
            ready=lambda: dual in schedule.unfinished and plan_is_due(),
        )
        schedule: Schedule = Schedule(run, [dual, core])
        schedule.work(until=out_of_time)
        self.cut_short = dual in schedule.unfinished and not run.stopped
        for _ in islice(plans.cores(prove=False), PARAMS.last_cores):
            if run.solution is not None or run.stopped:
                break

    def _close_gap(self, plans: PlanSearches) -> None:
        run = self._run
        slow_blocks = bool(self.ascent.relaxation.shapes.others)
        dual_steps = self._dual_steps()

        def has_had_its_start() -> bool:
            rounds = self.ascent.dual.rounds
            if rounds >= PARAMS.first_rounds:
                return is_past(run, PARAMS.dual_first)
            return rounds > 1 and is_past(run, PARAMS.first_rounds_until)

        first = Schedule(run, [Task("The dual alone", in_steps(dual_steps))])
        first.work(until=lambda: self._collect() or has_had_its_start())
        dual = self._rewarded("The dual", dual_steps, PARAMS.slow_dual_share if slow_blocks else 1)
        highs_share = PARAMS.weak_share if self._branches() else 1.0
        cores = self._rewarded("HiGHS on cores", plans.cores(), highs_share)

        def may_search_near() -> bool:
            """With no solution, such a search would only use up the time of the cores."""
            return run.solution is not None or cores not in schedule.unfinished

        tasks = self._tasks(plans, [cores, dual], highs_share, may_search_near)
        schedule: Schedule = Schedule(run, tasks, by_clock=True)

        def is_time_to_finish() -> bool:
            matrix_is_solved = self._beside.settled or cores not in schedule.unfinished
            return matrix_is_solved and self._finish is not None

        schedule.work(until=lambda: self._collect() or is_time_to_finish())

    def _branches(self) -> bool:
        """Whether the searches by the dual's bound suit the model."""
        return branchable(self.ascent.relaxation) and self.ascent.dual.best is not None

    def _tasks(
        self,
        plans: PlanSearches,
        always: list[Task],
        highs_share: float,
        may_search_near: Callable[[], bool],
    ) -> list[Task]:
        """Return the searches that suit the model, with those among them that `always` do."""
        integer = self._whole.integer
        tasks = list(always)

        def near_task(name: str, steps: Iterator[None], share: float) -> Task:
            return replace(self._rewarded(name, steps, share), ready=may_search_near)

        if integer.any():
            near = plans.neighbourhoods(rigid=True)
            tasks.append(near_task("HiGHS on neighbourhoods", near, highs_share))
        if integer.any() and not integer.all():
            near = plans.neighbourhoods(rigid=False)
            tasks.append(near_task("HiGHS on loose neighbourhoods", near, highs_share))
        if not self._branches():
            return tasks
        search = DepthFirstSearch(self.ascent.relaxation, self._run, self._offer)
        return [
            self._rewarded("Diving", plans.dives(search), PARAMS.dives_share),
            near_task("Local branching", plans.branchings(search), PARAMS.branchings_share),
            *tasks,
            self._rewarded("The search for a proof", plans.proofs(search), PARAMS.proofs_share),
        ]

    def _rewarded(self, name: str, steps: Iterator[None], share: float) -> Task:
        """Return a task whose share is larger for a while after it has narrowed the gap."""
        run = self._run
        advance = in_steps(steps)
        reward = 0.0

        def step() -> bool:
            nonlocal reward
            self._collect()  # what HiGHS found beside us earns no reward
            began = run.seconds
            gap_before = run.gap
            more = not run.stopped and advance()
            tenths = 10 * (run.seconds - began) / run.time_limit
            reward *= PARAMS.reward_kept**tenths
            if 0 < gap_before < 1:
                reward += PARAMS.reward * max(1 - run.gap / gap_before, 0.0)
            return more

        return Task(name, step, share=lambda: share + reward)

    def _dual_steps(self) -> Iterator[None]:
        """Yield after each iteration. None begins that would end in the time kept for plans."""
        run = self._run
        beside = self._beside
        more = True
        last_seconds = 0.0
        while more and run.seconds + last_seconds < PARAMS.dual_until * run.time_limit:
            began = run.seconds
            with run.until(lambda: beside.settled and beside.unread):
                more = self.ascent.step()
            self._prove_rounded(run.bound)
            last_seconds = run.seconds - began
            yield

    def _collect(self) -> bool:
        """Take what HiGHS has found beside us, and say whether the run has stopped."""
        run = self._run
        beside = self._beside
        beside.collect(self._offer, self._prove_rounded)
        if beside.settled and beside.outcome and beside.outcome.verdict == "infeasible":
            beside.outcome = None
            if run.solution is None:
                self.ascent.dual.refute()
        return run.stopped

    def _prove_rounded(self, bound: float) -> None:
        self._run.prove(self.ascent.relaxation.rounded_up(bound), by_solver=True)
