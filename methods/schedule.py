"""The one scheduler: how searches, duals and trees share a run.

Tasks work in short steps and take turns by deficit round robin (Shreedhar and Varghese, 1996).
In each round, a task earns its share as credit, and takes steps while it has any. A step costs the
work that it did, so a task that overdraws sits out some rounds. A task may also rest, for longer
and longer while it gains nothing.

At an iteration limit nothing here reads the clock. Work is then counted, and so a seeded result
depends neither on the machine's speed nor on the number of threads.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

from ..core.run import Run
from ..heuristics.backoff import Backoff

logger = logging.getLogger(__name__)

ROUND_SECONDS = 0.025  # what a share of 1 earns in a round, where time is shared by the clock


class Stepwise(Protocol):
    """A method in steps, so that other work can come between them."""

    @property
    def settled(self) -> bool:
        """Whether more steps are unlikely to change much."""

    def step(self) -> bool:
        """Do a fraction of a second's work, and say whether there is more to do."""


@dataclass(frozen=True)
class Task:
    """One piece of work that takes turns with others.

    Attributes:
        name: What the log calls it.
        step: Works for a moment, and says whether there is more to do. After False, it is never
            called again.
        share: The work that it earns in each round; positive. A function is asked once a round.
        work: The work of its latest step, in the unit of `share`; positive.
        ready: Whether it can be of use now. While it cannot, it is passed over and saves nothing.
        backoff: Makes it sit out rounds. `step` tells the backoff whether it gained anything.
        overdue: Ends a rest early. It may read the clock, as it is not asked at an iteration limit.
    """

    name: str
    step: Callable[[], bool]
    share: float | Callable[[], float] = 1.0
    work: Callable[[], float] = lambda: 1.0
    ready: Callable[[], bool] = lambda: True
    backoff: Backoff | None = None
    overdue: Callable[[], bool] = lambda: False


@dataclass(eq=False)
class _Account:
    """Where a task stands. `state` is what the log last said of it."""

    task: Task
    credit: float = 0.0
    state: str = ""


class Schedule:
    """Gives tasks their turns.

    Args:
        run: No step begins once it has stopped.
        tasks: In the order of their turns within a round.
        by_clock: Share seconds in place of counted work, unless the run has an iteration limit.
            This is for tasks whose steps have no common unit of work.
    """

    def __init__(self, run: Run, tasks: Iterable[Task], *, by_clock: bool = False) -> None:
        self._run = run
        self._accounts = [_Account(task) for task in tasks]
        self._by_clock = by_clock and is_timed(run)

    @property
    def unfinished(self) -> list[Task]:
        """The tasks that have not said that they are done."""
        return [account.task for account in self._accounts]

    @property
    def active(self) -> bool:
        """Whether the run goes on, and some task is ready."""
        return not self._run.stopped and any(task.ready() for task in self.unfinished)

    def add(self, task: Task) -> None:
        """Let `task` take the last turn of each round, from the next round on."""
        self._accounts.append(_Account(task))

    def step(self) -> bool:
        """Do one round, and say whether there is more to do.

        Rounds in which every task would sit out are skipped, so no rest leaves the run idle.
        """
        worked = False
        while not worked and self.active:
            for account in list(self._accounts):
                if self._take_turn(account):
                    worked = True
        return self.active

    def work(self, until: Callable[[], bool] = lambda: False) -> None:
        """Do rounds while there is more to do. `until` is asked before each, and ends them."""
        while not until() and self.step():
            pass

    def _take_turn(self, account: _Account) -> bool:
        """Let a task spend its credit, and say whether it took a step."""
        task = account.task
        if self._run.stopped:
            return False
        if not task.ready():
            account.credit = min(account.credit, 0.0)
            self._log(account, "waits, as it is of no use now")
            return False
        if self._rests(task):
            self._log(account, "rests")
            return False
        account.credit += task.share() if callable(task.share) else task.share
        worked = False
        while account.credit > 0:
            self._log(account, "runs")
            worked = True
            began = self._run.seconds
            if not task.step():
                self._log(account, "ends with the run" if self._run.stopped else "is done")
                self._accounts.remove(account)
                break
            if self._by_clock:
                account.credit -= (self._run.seconds - began) / ROUND_SECONDS
            else:
                account.credit -= task.work()
            if self._run.stopped or not task.ready():
                account.credit = min(account.credit, 0.0)
        return worked

    def _rests(self, task: Task) -> bool:
        if task.backoff is None or task.backoff.due():
            return False
        return not (is_timed(self._run) and task.overdue())

    def _log(self, account: _Account, state: str) -> None:
        if state != account.state:
            account.state = state
            run = self._run
            logger.debug(
                "%s %s (iteration %d, gap %.3g)", account.task.name, state, run.iteration, run.gap
            )


def in_steps(work: Iterator[object]) -> Callable[[], bool]:
    """Return a task's `step` for `work`, a generator that yields after each moment of it."""

    def step() -> bool:
        for _ in work:
            return True
        return False

    return step


def is_timed(run: Run) -> bool:
    """Whether the clock may steer `run`. At an iteration limit, it may only end it."""
    return run.max_iterations is None


def is_past(run: Run, share: float) -> bool:
    """Whether `run` has used this `share` of its time limit; never so at an iteration limit."""
    return is_timed(run) and run.seconds > share * run.time_limit


def deadline(run: Run, share: float, *, count_iterations: bool = False) -> Callable[[], bool]:
    """Return a test of whether a phase that begins now is over, as for `run.until`.

    Args:
        run: The run that the phase is part of.
        share: Of the time that is left, which the phase may take.
        count_iterations: At an iteration limit, the phase may take that share of the iterations
            that are left. Without this, it has no deadline there.
    """
    if run.max_iterations is None:
        end = run.seconds + share * run.remaining
        return lambda: run.seconds > end
    last = run.iteration + share * (run.max_iterations - run.iteration)
    return lambda: count_iterations and run.iteration > last
