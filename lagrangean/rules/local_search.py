"""Local search over the user's whole numbers, which proposes choices for trials.

One search anneals by the choices' dual values, which is quick where those are near the truth. The
other tries the best plan's neighbours one by one, and trusts only the plans that it gets.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

import numpy as np

from ...core.managed import ManagedRun
from ...heuristics.restarts import log_uniform
from ..loop import Vector
from .neighbours import Neighbours
from .relaxation import RuleRelaxation

# Searches under the choice of a dual. It yields after each slice, and says if a plan was better.
Attempt: TypeAlias = Callable[[RuleRelaxation], Generator[None, None, bool]]


@dataclass(frozen=True)
class LocalSearchParams:
    """The tuning of both searches. A sweep is one move for each of the user's whole numbers.

    Attributes:
        first_slices: Of the first choice's dual. Later ones begin warm, and get one.
        confirming: Iterations that a move's value must stand, before it is made.
        most_looseness: Of the run's gap may lie between the best plan and its choice's dual, for
            annealing to go by such values.
        first_sweeps: In the first cooling, which only descends. Each later one has one more.
        hot: The range of the first temperature, in the median change of a move.
        attempt_every: Slices, after which a cooling's best choice gets a trial.
        coolings: In a row without a better plan, before no more are begun.
        neighbours: The same for trials of the best plan's neighbours.
    """

    first_slices: int = 3
    confirming: int = 5
    most_looseness: float = 0.5
    first_sweeps: int = 3
    hot: tuple[float, float] = (0.05, 0.3)
    attempt_every: int = 8
    coolings: int = 10
    neighbours: int = 100


PARAMS = LocalSearchParams()


class LocalSearch:
    """Both searches begin at the best plan.

    Args:
        neighbours: The moves.
        attempt: Makes a trial of a choice.
        first: The choice to anneal from while there is no plan. It meets the user's own rows.
        run: Has the best plan.
    """

    def __init__(
        self, neighbours: Neighbours, attempt: Attempt, first: Vector, run: ManagedRun
    ) -> None:
        self._choice = first
        self._neighbours = neighbours
        self._attempt = attempt
        self._run = run
        self._best: RuleRelaxation | None = None  # the dual of the best plan's choice
        self._unit = 0.0  # of temperature
        self._slice_end = 0  # in the moves' `work`
        self._batch = 1  # so many flips that save are tried at once
        self._failures = np.zeros(len(neighbours.columns), np.int64)  # of each such flip
        self._exhausted_at = math.inf  # the cost of the latest plan whose neighbours were no better

    @property
    def has_neighbours(self) -> bool:
        """Whether there is a best plan with neighbours that have not been tried."""
        return self._run.objective < self._exhausted_at

    def anneal(self) -> Iterator[None]:
        """Yield after each slice of work, until coolings no longer help."""
        patience = min(PARAMS.coolings, len(self._neighbours.columns))
        sweeps = PARAMS.first_sweeps
        fruitless = 0
        while fruitless < patience and (start := (yield from self._dual_of_best())):
            fruitless += 1
            if self._is_near_truth(start):
                if (yield from self._cool(start, sweeps)):
                    fruitless = 0
                sweeps += 1
            else:
                start.ascend()
                yield

    def try_neighbours(self) -> Iterator[None]:
        """Yield after each slice of work. It is to be resumed only while it `has_neighbours`."""
        run = self._run
        while start := (yield from self._dual_of_best()):
            before = run.objective
            for relaxed in islice(self._around(start), PARAMS.neighbours):
                if relaxed.bound < run.objective:
                    yield from self._settle_and_attempt(relaxed)
                elif self._slice_is_over():
                    yield
                if run.objective < before:
                    break
            else:
                self._exhausted_at = before
                yield

    def _around(self, start: RuleRelaxation) -> Iterator[RuleRelaxation]:
        """Yield by turns flips that save, and the best move of a variable drawn at random.

        It is resumed only if the latest was no better. Flips that save are made in batches, which
        double while they help, and those that have failed before come last.
        """
        neighbours = self._neighbours
        assert self._run.solution is not None
        savings = neighbours.savings(self._run.solution)
        savings = savings[np.argsort(self._failures[savings], kind="stable")]
        for place in self._run.rng.permutation(len(neighbours.columns))[: PARAMS.neighbours]:
            if self._run.stopped:
                return
            if len(savings):
                batch = savings[: self._batch]
                choice = neighbours.choice_in(start)
                choice[batch] += neighbours.saving_step[batch]
                self._batch = 2 * len(batch)
                if relaxed := neighbours.relax(choice, start):
                    yield relaxed
                self._batch = max(len(batch) // 2, 1)
                if len(batch) > 1:
                    continue
                self._failures[batch] += 1
                savings = savings[1:]
            if moves := list(neighbours.moves(start, place)):
                yield min(moves, key=lambda move: move.value)

    def _dual_of_best(self) -> Generator[None, None, RuleRelaxation | None]:
        neighbours = self._neighbours
        solution = self._run.solution
        choice = self._choice if solution is None else neighbours.choice_of(solution)
        known = self._best
        if known is not None and np.array_equal(choice, neighbours.choice_in(known)):
            return known
        relaxed = neighbours.relax(choice, known)
        if relaxed is None:
            return None
        for _ in range(PARAMS.first_slices if known is None else 1):
            if not relaxed.ended:
                relaxed.ascend()
                yield
        self._best = relaxed
        return relaxed

    def _cool(self, current: RuleRelaxation, sweeps: int) -> Generator[None, None, bool]:
        """Anneal from the choice of `current`. Say if a trial of the best on the way helped."""
        run = self._run
        neighbours = self._neighbours
        count = len(neighbours.columns)
        places = np.concatenate([run.rng.permutation(count) for _ in range(sweeps)])
        hot = self._unit * log_uniform(run.rng, *PARAMS.hot)
        records = [current]
        changes = []
        slices = 0
        helped = False
        for place, temperature in zip(places, np.linspace(hot, 0.0, len(places)), strict=True):
            threshold = current.value + temperature * run.rng.exponential()
            for move in neighbours.moves(current, place):
                change = abs(move.value - current.value)
                if change < abs(current.value):  # a larger one comes from a demand that is cut off
                    changes.append(change)
                if confirmed := self._confirmed(move, threshold):
                    current = confirmed
                    break
            if current.value < records[-1].value:
                records.append(current)
            if (
                current.value < run.bound
            ):  # no plan is so cheap, so the values have lost their worth
                break
            if self._slice_is_over():
                yield
                slices += 1
                if slices % PARAMS.attempt_every == 0:
                    helped |= yield from self._attempt_records(records)
        helped |= yield from self._attempt_records(records)
        self._choice = neighbours.choice_in(records[-1])
        if changes:
            self._unit = float(np.median(changes))
        return helped

    def _confirmed(self, move: RuleRelaxation, threshold: float) -> RuleRelaxation | None:
        """Return the dual of a `move`, if it stays below `threshold` as its multipliers answer.

        Those of a far-off choice would make any move look cheap, so the first ones are tried too.
        """
        if move.value >= threshold:
            return None
        afresh = self._neighbours.relax(self._neighbours.choice_in(move), None)
        if afresh is not None and afresh.value > move.value:
            move = afresh
        for _ in range(PARAMS.confirming):
            if move.value < threshold:
                move.ascend(1)
                self._neighbours.work += 1
        return move if move.value < threshold else None

    def _slice_is_over(self) -> bool:
        """Say whether the moves have done a slice of work. If so, the next one begins."""
        neighbours = self._neighbours
        if neighbours.work < self._slice_end and not self._run.stopped:
            return False
        self._slice_end = neighbours.work + neighbours.decomposition.iterations
        return True

    def _is_near_truth(self, best: RuleRelaxation) -> bool:
        """Say whether the dual of the `best` choice is tight enough to compare choices by."""
        run = self._run
        if run.solution is None:
            return True
        return run.objective - best.value <= PARAMS.most_looseness * (run.objective - run.bound)

    def _attempt_records(self, records: list[RuleRelaxation]) -> Generator[None, None, bool]:
        """Try the last of `records`, and then ever earlier ones until a plan is better.

        The first has had its trial. Only the last is kept.
        """
        place = len(records) - 1
        helped = False
        while place and not helped and records[place].value < self._run.objective:
            helped = yield from self._settle_and_attempt(records[place])
            place //= 2
        del records[:-1]
        return helped

    def _settle_and_attempt(self, relaxed: RuleRelaxation) -> Generator[None, None, bool]:
        relaxed.ascend()
        yield
        helped = yield from self._attempt(relaxed)
        if helped:
            self._best = relaxed
        return helped
