"""Simulated annealing with restarts: the one schedule that all searches follow.

A search runs a few annealers side by side. Each *cooling* lowers their temperatures geometrically
(Kirkpatrick, Gelatt and Vecchi, 1983), and is followed by a restart and a longer cooling, so that a
short run gets whole coolings and a long one gets slow ones. No temperature suits every instance, so
each annealer draws its first one anew at each restart. A cooling is done in *slices*, between which
other solvers take their turns. Work is counted in the search's own units, never by the clock, so a
seed fixes the result.

The search says where its annealers start and how they move:

    if restarts.due:
        ...  # put the annealers at their starts
        restarts.begin(restarts.work_for(size), restarts.draw_temperatures(unit))
    restarts.advance(anneal)
    ...  # offer the best plan, and call restarts.improved() if the run takes it
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from ..core.run import Run

ANNEALERS = 2  # fixed, so that the number of threads cannot change the answer

Outcome = TypeVar("Outcome")


@dataclass(frozen=True, kw_only=True)
class CoolingParams:
    """How long and how hot a search's coolings are.

    Attributes:
        hot: The range from which a first temperature is drawn, in the search's unit of cost.
        cold: The last temperature, in the same unit. With None, it is `cold_share` of the first.
        cold_share: See `cold`. At 1 the temperature stays as it was drawn.
        first_work: The work of the first cooling, for each unit of the instance's size.
        growth: Each cooling is this many times as long as the one before,
        most_growth: up to this many times the first, so that restarts keep coming.
        slice_work: The work of a slice: little enough that the search soon answers a stop.
        least_stages: With None, the temperature falls within each slice. With a number, a cooling
            has at least so many equal slices, each at one temperature, the last at the coldest.
    """

    hot: tuple[float, float]
    cold: float | None = None
    cold_share: float = 1.0
    first_work: float = 1.0
    growth: float = 1.0
    most_growth: float = 1.0
    slice_work: int = 2**62
    least_stages: int | None = None


class Temperatures(NamedTuple):
    """Those at which one annealer begins and ends a cooling."""

    hot: float
    cold: float

    def at(self, progress: float) -> float:
        """Return the temperature when the share `progress` of the cooling is done."""
        if self.hot in (0, self.cold):
            return self.hot
        return float(self.hot * (self.cold / self.hot) ** progress)


class Slice(NamedTuple):
    """What one annealer does next: so much `work`, while it cools from `hot` to `cold`."""

    work: int
    hot: float
    cold: float


@dataclass
class Fruitless:
    """What each annealer has done since the last better plan. A search's patience is in these."""

    coolings: int = 0
    slices: int = 0
    work: int = 0


class Restarts:
    """The place of one search in its schedule, as `params` sets it. It draws from `run`.

    Attributes:
        coolings: How many have begun.
        work: The length of the present cooling, for each annealer.
        done: How much of that has been handed out,
        slices: and in how many slices.
        fruitless: What has been done since `improved` was last called.
    """

    def __init__(self, params: CoolingParams, run: Run) -> None:
        self.params = params
        self._run = run
        self.coolings = 0
        self.work = 0
        self.done = 0
        self.slices = 0
        self.fruitless = Fruitless()
        self._stages = 0
        self._temperatures: Sequence[Temperatures] = ()

    @property
    def due(self) -> bool:
        """Whether no cooling is under way, so that the search must `begin` one."""
        return self.done >= self.work

    @property
    def growth(self) -> float:
        """How many times as long as the first the next cooling should be."""
        params = self.params
        exponent = min(self.coolings, 500)  # more could overflow
        return min(params.growth**exponent, params.most_growth)

    def work_for(self, size: float) -> int:
        """Return the work of the next cooling, for an instance of this `size`."""
        return int(self.params.first_work * self.growth * size)

    def draw(self, unit: float) -> Temperatures:
        """Draw one annealer's temperatures. `unit` is about what one move can gain or lose."""
        params = self.params
        hot = unit * log_uniform(self._run.rng, *params.hot)
        if params.cold is None:
            return Temperatures(hot, hot * params.cold_share)
        return Temperatures(hot, unit * params.cold)

    def draw_temperatures(self, unit: float) -> list[Temperatures]:
        """Draw the temperatures of every annealer, in the same `unit`."""
        return [self.draw(unit) for _ in range(ANNEALERS)]

    def begin(self, work: int, temperatures: Sequence[Temperatures]) -> None:
        """Begin a cooling of so much `work`, for as many annealers as there are `temperatures`."""
        params = self.params
        self.coolings += 1
        self.work = max(work, 1)
        self.done = 0
        self.slices = 0
        self._temperatures = temperatures
        if params.least_stages is not None:
            self._stages = max(params.least_stages, work // params.slice_work)
            stage_work = max(work // self._stages, 1)
            self.work = self._stages * stage_work

    def next_slices(self, most_work: int | None = None) -> list[Slice]:
        """Return each annealer's next slice, and count it as done.

        `most_work` makes the slice shorter than usual. Stages are equal, so they ignore it.
        """
        if self._stages:
            work = self.work // self._stages
            first = self.slices / max(self._stages - 1, 1)
            last = first
        else:
            work = min(self.params.slice_work, self.work - self.done)
            if most_work is not None:
                work = min(work, most_work)
            first = self.done / self.work
            last = (self.done + work) / self.work
        self.done += work
        self.slices += 1
        self.fruitless.work += work
        self.fruitless.slices += 1
        if self.due:
            self.fruitless.coolings += 1
        return [Slice(work, own.at(first), own.at(last)) for own in self._temperatures]

    def advance(
        self, anneal: Callable[[int, Slice], Outcome], most_work: int | None = None
    ) -> list[Outcome]:
        """Do the next slices on the run's threads, and return what each gave.

        `anneal` takes an annealer's number and its slice. `most_work` is as for `next_slices`.
        """
        slices = self.next_slices(most_work)
        return self._run.map(lambda number: anneal(number, slices[number]), range(len(slices)))

    def interrupt(self) -> None:
        """Give up the present cooling, as when there is a better place to start from."""
        self.done = self.work

    def improved(self) -> None:
        """Note a better plan, which renews the search's patience."""
        self.fruitless = Fruitless()


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw from `rng` a number between `low` and `high` whose logarithm is uniform."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))
