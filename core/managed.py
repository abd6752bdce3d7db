"""The side of a Run that its owner sees, and a method of the user's does not."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from .files import plain
from .host import as_host, insulation
from .progress import display
from .provenance import versions
from .result import OPTIMAL_GAP, Result, Solution, Status, Stop
from .run import Run

EMPTY_HANDED = {
    "time": "the time limit came before any solution; allow more time",
    "iterations": "the iteration limit came before any solution; allow more iterations",
    "interrupted": "the run was interrupted before it had a solution",
    "converged": "the method ended with no solution and no proof; try another method",
}


class ManagedRun(Run):
    """A Run that can be started, paused and closed into a Result. Our own methods all get one.

    Its `evaluate` gives the user's objective, in the user's `sense`. Its `objective`, `bound` and
    `prove` are always those of a minimisation.
    """

    is_side_run = False  # whose result no user sees
    _always_minimises = True
    _has_users_method = False
    _shared: tuple[Solution, Solution | None] | None = None  # the best solution, and its copy

    @property
    def solution(self) -> Solution | None:
        """A copy of the best solution so far.

        Our own methods ask often and only read, so they share one copy until a better is found.
        """
        best = self._solution
        if best is None or self._has_users_method:
            return super().solution
        if self._shared is None or self._shared[0] is not best:
            self._shared = (best, super().solution)
        return self._shared[1]

    @property
    def stop(self) -> Stop | None:
        """Why the run has ended, if it has. A pause is no end."""
        return self._stop()

    @property
    def is_infeasible(self) -> bool:
        """Whether it is proven that there is no solution."""
        return self._infeasible

    @property
    def evaluator(self) -> Callable[[Solution], float]:
        """The check that a solution must pass."""
        return self._evaluate

    @contextmanager
    def running(self, show_progress: bool) -> Iterator[None]:
        """Start the clock, the threads and the display, and turn Ctrl-C into a stop."""
        with ExitStack() as stack:
            stack.enter_context(insulation())
            if threading.current_thread() is threading.main_thread():
                previous = signal.signal(signal.SIGINT, self._interrupt)
                stack.callback(signal.signal, signal.SIGINT, previous or signal.SIG_DFL)
            if self.threads > 1:
                self._pool = ThreadPoolExecutor(self.threads)
                stack.callback(setattr, self, "_pool", None)
                stack.callback(self._pool.shutdown, cancel_futures=True)
            self._started = time.perf_counter()
            if show_progress:
                stack.enter_context(display(self.progress))
            try:
                yield
            except KeyboardInterrupt:
                self._interrupted = True

    @contextmanager
    def users_method(self) -> Iterator[None]:
        """Within the block the host's settings hold, and each `solution` is a fresh copy."""
        self._has_users_method = True
        try:
            with as_host():
                yield
        finally:
            self._has_users_method = False

    @contextmanager
    def off_clock(self) -> Iterator[None]:
        """Stop the clock, for loading code."""
        began = time.perf_counter()
        yield
        self._started += time.perf_counter() - began

    def offer_equal(self, solution: Solution) -> bool:
        """Keep a `solution` if it is feasible and no worse than the best, and say whether it was.

        This is for a method that prefers it on other grounds than the objective.
        """
        return self._offer(solution, may_tie=True)

    def side_run(self, evaluate: Callable[[Solution], float], **settings: Any) -> "ManagedRun":
        """Return a run for a side problem, with this one's seed, threads and iterations.

        `evaluate` checks its solutions, and `settings` are further keywords of a Run.
        """
        shared = {"seed": self.seed, "threads": self.threads, "max_iterations": self.max_iterations}
        settings = shared | settings
        inner = ManagedRun(evaluate, **settings)
        inner._pool = self._pool
        inner.is_side_run = True
        return inner

    def count_costs_in(self, unit: float) -> None:
        """Let methods see the objective in multiples of a positive `unit`. Call it before them."""
        self._sign = math.copysign(unit, self._sign)

    @property
    def own_bound(self) -> float:
        """The best bound that rests on no solver."""
        return min(self._own_lower, self.bound)

    def set_trivial_bound(self, cost: float, *, at_once: bool) -> None:
        """Note that no solution is cheaper than `cost`. Call it before the method.

        Any lower bound that the method proves counts as that. With `at_once`, the run starts from
        it; otherwise a method that proves nothing still reports no bound.
        """
        self._trivial = cost
        if at_once:
            self._lower = cost
            self._own_lower = cost

    def adopt_bound(self, side: "ManagedRun", more: float) -> None:
        """Prove the bound of a `side` run, where each solution here costs at least `more` more.

        What rests on a solver there does so here.
        """
        self.prove(side.own_bound + more)
        self.prove(side.bound + more, by_solver=True)

    @contextmanager
    def past_the_gap(self) -> Iterator[None]:
        """Within the block the run ends at its limits, but not at a closed gap."""
        target = self.target_gap
        self.target_gap = -math.inf
        try:
            yield
        finally:
            self.target_gap = target

    def result(self, **description: Any) -> Result:
        """Close the run. `description` holds the fields of the Result that the Run cannot know."""
        now = self.progress()
        status: Status = "infeasible" if self._infeasible else "unknown"
        if self._solution is not None:
            status = "optimal" if self.gap <= OPTIMAL_GAP else "feasible"
        stop = self._stop() or "converged"
        why_none: list[str | None] = []
        if self._solution is None:
            why_none = [self.reason] if self.reason else [EMPTY_HANDED[stop], self._rejection]
        return Result(
            status=status,
            stop=stop,
            objective=now.objective,
            bound=None if self._infeasible else now.bound,
            gap=now.gap,
            seconds=now.seconds,
            iterations=self.iteration,
            seed=self.seed,
            sense=self.sense,
            reason="; ".join(filter(None, [*why_none, *self._remarks])) or None,
            solution=plain(self._solution),
            references={
                name: min(value, self.objective) for name, value in self.references.items()
            },
            multipliers=plain(self.multipliers),
            trace=[*self._trace, now._asdict()],
            versions=dict(versions()),
            limits=self._limits(),
            _record=self.record,
            **description,
        )

    def _limits(self) -> dict[str, Any]:
        limits = {
            "time_limit": self.time_limit,
            "gap": self._asked_gap,
            "max_iterations": self.max_iterations,
            "threads": self.threads,
        }
        return {name: None if limit == math.inf else plain(limit) for name, limit in limits.items()}

    def _interrupt(self, *_: object) -> None:
        if self._interrupted:  # a second Ctrl-C does not wait for the method
            raise KeyboardInterrupt
        self._interrupted = True
