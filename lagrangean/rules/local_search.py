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
from .neighbours import Neighbours
from .relaxation import RuleRelaxation

# Searches under the choice of a dual. It yields after each slice, and says if a plan was better.
Attempt: TypeAlias = Callable[[RuleRelaxation], Generator[None, None, bool]]


@dataclass(frozen=True)
class LocalSearchParams:
    """The tuning of both searches. A sweep is one move for each of the user's whole numbers.

    Attributes:
        first_slices: Of the first choice's dual, before it may count as stalled.
        confirming: Iterations that a move's value must stand, before it is made.
        first_sweeps: In the first cooling, which only descends. Each later one has one more.
        hot: The range of the first temperature, in the median change of a move.
        attempt_every: Slices, after which a cooling's best choice gets a trial.
        coolings: In a row without a better plan, before no more are begun.
        neighbours: The same for trials of the best plan's neighbours.
    """

    first_slices: int = 4
    confirming: int = 5
    first_sweeps: int = 3
    hot: tuple[float, float] = (0.05, 0.3)
    attempt_every: int = 8
    coolings: int = 10
    neighbours: int = 100


PARAMS = LocalSearchParams()


class LocalSearch:
    """Both searches begin at the best plan, so they need one.

    Args:
        neighbours: The moves.
        attempt: Makes a trial of a choice.
        run: Has the best plan.
    """

    def __init__(self, neighbours: Neighbours, attempt: Attempt, run: ManagedRun) -> None:
        self._neighbours = neighbours
        self._attempt = attempt
        self._run = run
        self._best: RuleRelaxation | None = None  # the dual of the best plan's choice
        self._unit = 0.0  # of temperature

    def anneal(self) -> Iterator[None]:
        """Yield after each slice of work, until coolings no longer help."""
        run = self._run
        patience = min(PARAMS.coolings, len(self._neighbours.columns))
        sweeps = PARAMS.first_sweeps
        fruitless = 0
        while fruitless < patience and (start := (yield from self._dual_of_best())):
            before = run.objective
            yield from self._cool(start, sweeps)
            sweeps += 1
            fruitless = 0 if run.objective < before else fruitless + 1

    def try_neighbours(self) -> Iterator[None]:
        """Yield after each slice of work, until the best plan's neighbours no longer help."""
        run = self._run
        while start := (yield from self._dual_of_best()):
            before = run.objective
            for relaxed in islice(self._around(start), PARAMS.neighbours):
                if relaxed.bound < run.objective:
                    relaxed.ascend()
                    yield
                    yield from self._attempt(relaxed)
                if run.objective < before:
                    break
            else:
                return

    def _around(self, start: RuleRelaxation) -> Iterator[RuleRelaxation]:
        """Yield by turns a flip that saves, and the moves of a variable drawn at random."""
        neighbours = self._neighbours
        assert self._run.solution is not None
        savings = neighbours.savings(self._run.solution)
        for place in self._run.rng.permutation(len(neighbours.columns))[: PARAMS.neighbours]:
            choice = next(savings, None)
            if choice is not None and (relaxed := neighbours.relax(choice, start)):
                yield relaxed
            moves = list(neighbours.moves(start, place))
            if moves:
                yield min(moves, key=lambda move: move.value)

    def _dual_of_best(self) -> Generator[None, None, RuleRelaxation | None]:
        neighbours = self._neighbours
        assert self._run.solution is not None
        choice = neighbours.choice_of(self._run.solution)
        known = self._best
        if known is not None and np.array_equal(choice, neighbours.choice_in(known)):
            return known
        relaxed = neighbours.relax(choice, known)
        if relaxed is None:
            return None
        while not relaxed.stalled(PARAMS.first_slices if known is None else 1):
            relaxed.ascend()
            yield
        self._best = relaxed
        return relaxed

    def _cool(self, current: RuleRelaxation, sweeps: int) -> Iterator[None]:
        """Anneal from the choice of `current`, and give the best ones on the way their trials."""
        run = self._run
        neighbours = self._neighbours
        count = len(neighbours.columns)
        places = np.concatenate([run.rng.permutation(count) for _ in range(sweeps)])
        hot = self._unit * log_uniform(run.rng, *PARAMS.hot)
        records = [current]
        changes = []
        slice_end = run.iteration + neighbours.decomposition.iterations
        slices = 0
        for place, temperature in zip(places, np.linspace(hot, 0.0, len(places)), strict=True):
            threshold = current.value + temperature * run.rng.exponential()
            for move in neighbours.moves(current, place):
                if math.isfinite(change := move.value - current.value):
                    changes.append(abs(change))
                if self._stays_below(move, threshold):
                    current = move
                    break
            if current.value < records[-1].value:
                records.append(current)
            run.step()
            if run.iteration >= slice_end or run.stopped:
                yield
                slices += 1
                if slices % PARAMS.attempt_every == 0:
                    yield from self._attempt_records(records)
                slice_end = run.iteration + neighbours.decomposition.iterations
        yield from self._attempt_records(records)
        if changes:
            self._unit = float(np.median(changes))

    def _stays_below(self, move: RuleRelaxation, threshold: float) -> bool:
        """Say whether a `move` costs less than `threshold` once the multipliers answer to it."""
        for _ in range(PARAMS.confirming):
            if move.value >= threshold:
                return False
            move.ascend(1)
        return move.value < threshold

    def _attempt_records(self, records: list[RuleRelaxation]) -> Iterator[None]:
        """Try the last of `records`, and then ever earlier ones until a plan is better.

        The first has had its trial. Only the last is kept.
        """
        place = len(records) - 1
        while place and records[place].value < self._run.objective:
            records[place].ascend()
            yield
            if (yield from self._attempt(records[place])):
                break
            place //= 2
        del records[:-1]
