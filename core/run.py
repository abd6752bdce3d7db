"""The Run: what a method reports to, and the one owner of the clock and the incumbent."""

import copy
import math
import pickle
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any, TypeVar

import numpy as np

from .errors import InputError, InvalidSolution
from .files import plain
from .host import as_host
from .process import cores
from .progress import Progress
from .record import Record
from .result import OPTIMAL_GAP, Sense, Solution, Stop, relative_gap

TRACE_SPACING = 1.02  # improvements closer in time than this ratio share a row of the trace
ROUNDING = OPTIMAL_GAP  # relative; a bound that passes a checked solution by more is refuted
TIE = 1e-12  # relative; objectives this close differ only by the order of their sums

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def _check_number(name: str, value: object, least: int, whole: bool = False) -> None:
    kinds = (int, np.integer) if whole else (int, float, np.integer, np.floating)
    if isinstance(value, bool) or not isinstance(value, kinds) or not value >= least:
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} is {value!r}; give {kind}, {least} or more")


def _is_finite(name: str, value: Any) -> bool:
    try:
        return math.isfinite(value)
    except TypeError:
        raise InputError(f"{name} is {value!r:.60}; give one number") from None


def _copied(solution: Solution) -> Solution:
    """Return a deep copy. On long lists, pickling is many times as fast as `deepcopy`."""
    try:
        twin: Solution = pickle.loads(pickle.dumps(solution, protocol=4))
    except (pickle.PicklingError, TypeError, AttributeError):
        return copy.deepcopy(solution)
    return twin


class Run:
    """One solve in progress.

    A method offers solutions, proves bounds, counts its iterations and returns when `stopped`.
    The objective always comes from `evaluate`, which raises InvalidSolution for what it rejects.

    Every Run that flowbound hands to a method minimises. Where the user maximises, the method sees
    the negated objective, and only the progress, the trace and the result have the user's sign.
    A Run that you make yourself with `sense="max"` takes and gives figures as `evaluate` does.
    """

    _always_minimises = False

    def __init__(
        self,
        evaluate: Callable[[Solution], float],
        *,
        sense: Sense = "min",
        time_limit: float | None = None,
        gap: float = 0.0,
        max_iterations: int | None = None,
        seed: int = 0,
        threads: int | None = None,
        callback: Callable[[Progress], object] | None = None,
    ) -> None:
        self.time_limit = math.inf if time_limit is None else time_limit
        self.threads = cores() if threads is None else threads
        _check_number("time_limit", self.time_limit, 0)
        _check_number("gap", gap, 0)
        _check_number("seed", seed, 0, whole=True)
        _check_number("threads", self.threads, 1, whole=True)
        if max_iterations is not None:
            _check_number("max_iterations", max_iterations, 1, whole=True)
        self.sense = sense
        self.target_gap = max(gap, OPTIMAL_GAP)
        self._asked_gap = gap
        self.max_iterations = max_iterations
        self.seed = int(seed)
        self.rng = np.random.default_rng(seed)
        self.iteration = 0
        self.multipliers: dict[str, Any] = {}  # a start's at first; a method leaves its own here
        self.draft: Solution | None = None  # a start that need not fit, for a method to repair
        self.references: dict[str, float] = {}  # the objectives of other plans, to compare with
        self.record: Record | None = None  # the dual loop's multipliers, if they are asked for
        self.reason: str | None = None
        self._remarks: list[str] = []
        self._rejection: str | None = None
        self._evaluate = evaluate
        self._callback = callback
        self._sign = 1.0 if sense == "min" else -1.0  # from a cost to the user's objective
        self._method_sign = 1.0 if self._always_minimises else self._sign
        self._solution: Solution | None = None
        # of the problem as a minimisation
        self._upper = math.inf
        self._lower = -math.inf
        self._trivial = -math.inf  # no solution costs less, so a lower bound is raised to this
        self._own_lower = -math.inf  # the best bound that rests on no solver
        self._infeasible = self._interrupted = self._discredited = self._solver_refuted = False
        self._pauses: list[Callable[[], bool]] = []
        self._trace: list[dict[str, Any]] = []
        self._provisional = False  # whether the last row of the trace may be overwritten
        self._pool: ThreadPoolExecutor | None = None
        self._started = time.perf_counter()

    @property
    def solution(self) -> Solution | None:
        """A copy of the best solution so far, which the method may change."""
        return None if self._solution is None else _copied(self._solution)

    @property
    def objective(self) -> float:
        """The objective of the best solution; infinitely bad while there is none."""
        return self._method_sign * self._upper

    @property
    def bound(self) -> float:
        """The best proven bound; infinitely weak while there is none."""
        return self._method_sign * self._clamped_lower()

    @property
    def gap(self) -> float:
        """The proven relative gap; infinite until there is a solution and a bound."""
        if self._upper == math.inf:
            return math.inf
        return relative_gap(self._upper, self._clamped_lower())

    @property
    def seconds(self) -> float:
        """The time on the clock."""
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        """The seconds left."""
        return max(0.0, self.time_limit - self.seconds)

    @property
    def stopped(self) -> bool:
        """Whether the method must return now. Any thread may ask."""
        return self._stop() is not None or any(pause() for pause in self._pauses)

    def offer(self, solution: Solution) -> bool:
        """Keep `solution` if it is feasible and the best so far, and say whether it was.

        The Run keeps a copy, so the method may go on changing its own.
        """
        return self._offer(solution, may_tie=False)

    def _offer(self, solution: Solution, may_tie: bool) -> bool:
        try:
            value = self._evaluate(solution) / self._sign
        except InvalidSolution as fault:
            self._rejection = f"the last solution offered failed its check: {fault}"
            return False
        if may_tie and self._upper <= value <= self._upper + TIE * abs(self._upper):
            self._solution = _copied(solution)
            return True
        if not value < self._upper:
            return False
        self._solution = _copied(solution)
        self._upper = value
        self._improved()
        return True

    def prove(self, bound: float, *, by_solver: bool = False) -> None:
        """Record a bound that is proven for the whole instance.

        One that rests on a solver's word is given up for the others if a solution refutes it.
        Never trim a bound to fit the best solution: that would hide such a contradiction.

        `by_solver` says that the `bound` rests on a solver's tolerances, and not on our own
        arithmetic.
        """
        if not _is_finite("the bound", bound):
            return
        if self._discredited or (by_solver and self._solver_refuted):
            return
        value = max(self._method_sign * float(bound), self._trivial)
        if not by_solver:
            self._own_lower = max(self._own_lower, value)
        if value > self._lower:
            self._lower = value
            self._improved()

    def prove_with_cutoff(self, bound: float, cutoff: float, *, by_solver: bool = False) -> None:
        """Record the bound of a search that left out solutions no better than `cutoff`.

        `bound` holds for all that the search kept, and is infinite if it kept nothing. `cutoff` is
        the tightest one by which it did leave something out. The weaker of the two is proven.

        `by_solver` is as for `prove`.
        """
        weaker = min if self._method_sign > 0 else max
        self.prove(weaker(bound, cutoff), by_solver=by_solver)

    def prove_infeasible(self, reason: str) -> None:
        """Record the proof, in the user's names, that there is no solution."""
        if self._solution is None:
            self._infeasible = True
            self.reason = reason
        else:
            self._discredit(f"a claim of infeasibility ({reason})")

    def remark(self, text: str) -> None:
        """Add a sentence to the result's `reason`, whatever its status. A repeat is left out."""
        if (sentence := text.strip().removesuffix(".")) and sentence not in self._remarks:
            self._remarks.append(sentence)

    def step(self, **columns: float | None) -> None:
        """Count one iteration. With `columns`, it gets a row of its own in the trace."""
        self.iteration += 1
        if columns:
            finite = {
                name: value
                for name, value in columns.items()
                if value is not None and _is_finite(f"the trace's column {name}", value)
            }
            self._trace.append(self.progress()._asdict() | dict.fromkeys(columns) | plain(finite))
            self._provisional = False

    def map(self, work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
        """Do independent pieces of work on the run's threads; the answers keep their order.

        The work may ask `stopped`, but must not report to the Run.

        `work` is called once with each of the `items`.
        """
        if self._pool is None:
            return [work(item) for item in items]
        caller = copy_context()  # it holds numpy's error handling, and our insulation
        return list(self._pool.map(lambda item: caller.copy().run(work, item), items))

    @contextmanager
    def until(self, pause: Callable[[], bool]) -> Iterator[None]:
        """Within the block, the run also counts as stopped while `pause()` holds."""
        self._pauses.append(pause)
        try:
            yield
        finally:
            self._pauses.pop()

    def progress(self) -> Progress:
        """Return where the run stands, in the user's own sense."""
        figures = (self._sign * self._upper, self._sign * self._clamped_lower(), self.gap)
        objective, bound, gap = (float(x) if math.isfinite(x) else None for x in figures)
        return Progress(self.seconds, self.iteration, objective, bound, gap)

    def _clamped_lower(self) -> float:
        """The one place where a bound is cut to the objective. Beyond ROUNDING it is refuted."""
        return min(self._lower, self._upper)

    def _stop(self) -> Stop | None:
        if self._interrupted:
            return "interrupted"
        if self._infeasible:
            return "converged"
        if self._upper < math.inf and self.gap <= self.target_gap:
            return "gap"
        if self.max_iterations is not None and self.iteration >= self.max_iterations:
            return "iterations"
        return "time" if self.seconds >= self.time_limit else None

    def _improved(self) -> None:
        if self._refuted(self._lower) and not self._refuted(self._own_lower):
            self._distrust_solver()
        if self._refuted(self._lower):
            self._discredit(f"the bound {self._sign * self._lower}")
        if self._infeasible and self._solution is not None:
            self._discredit(f"a claim of infeasibility ({self.reason})")
        now = self.progress()
        if self._provisional:
            self._trace.pop()
        last = self._trace[-1] if self._trace else None
        self._provisional = (
            last is not None
            and now.seconds < TRACE_SPACING * last["seconds"]
            and (last["objective"] is None) == (now.objective is None)
        )
        self._trace.append(now._asdict())
        if self._callback is not None:
            with as_host():
                if self._callback(now) is True:
                    self._interrupted = True

    def _refuted(self, lower: float) -> bool:
        return lower > self._upper and relative_gap(self._upper, lower) > ROUNDING

    def _distrust_solver(self) -> None:
        self.remark(
            f"The solver's bound of {self._sign * self._lower} contradicts a checked solution, "
            "so no bound of this run rests on the solver"
        )
        self._lower = self._own_lower
        self._solver_refuted = True
        for row in self._trace:
            if row["bound"] is not None and row["bound"] / self._sign > self._lower:
                row["bound"] = row["gap"] = None

    def _discredit(self, claim: str) -> None:
        """A checked solution outweighs any proof: keep it, and report no bound from this run."""
        self._lower = -math.inf
        self._discredited = True
        self._infeasible = False
        for row in self._trace:
            row["bound"] = row["gap"] = None
        fault = (
            f"{claim} contradicts a checked solution of {self._sign * self._upper}, so this run "
            "reports no bound; the method that made the claim has a fault"
        )
        self.remark(fault)
        with as_host():
            warnings.warn(fault, RuntimeWarning, stacklevel=3)
