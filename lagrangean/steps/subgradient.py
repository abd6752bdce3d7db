"""Step rules that go by the latest subgradient or two, and one that chains others."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import numpy as np

from ..loop import Evaluation, StepRule, Vector

STAND_IN = 0.1  # with no solution yet, the target lies this share above the best value
NEAR_ZERO = 0.01  # of a first value below zero: the least that a value's size is taken to be
SPENT = 1e-7  # a step factor that has shrunk to this share of the first can do no more
PROGRESS = 0.05  # of the gap: a step that closes less counts as a failure


def dot(a: Vector, b: Vector) -> float:
    """Return `a` @ `b` without BLAS, whose threads would compete with ours."""
    return float(np.einsum("i,i->", a, b))


def feasible_direction(direction: Vector, multipliers: Vector, floor: Vector) -> Vector:
    """Drop the components of `direction` that push one of the `multipliers` through its `floor`."""
    return np.where((multipliers <= floor) & (direction < 0), 0.0, direction)


def magnitude(value: float, first: float) -> float:
    """Return the size of the dual's `value`, by which a rule sets its target.

    A dual whose `first` value was negative would never pass zero by shares of its own size.
    """
    return max(abs(value), -NEAR_ZERO * first)


@dataclass
class Polyak:
    """The subgradient method, with the step length of Polyak (1969).

    Attributes:
        factor: A step is this many times the one that would reach the target.
        patience: Steps with no improvement, after which the factor shrinks.
        shrink: What it is multiplied by then.
        least_factor: It shrinks no further than this.
        watch: Whether it is the "bound" or the "objective" that must improve.
        reset: Whether an improvement restores the first factor.
        overshoot: The target is this multiple of the best objective.
        splits: Where the multipliers part into blocks, each with a step length of its own.
        epsilon: It has converged once a step length or a squared norm is this small.
    """

    factor: float = 2.0
    _: KW_ONLY
    patience: int = 10
    shrink: float = 0.5
    least_factor: float = 0.0
    watch: Literal["bound", "objective"] = "bound"
    reset: bool = False
    overshoot: float = 1.0
    splits: tuple[int, ...] = ()
    epsilon: float = 0.0
    _share: float = field(default=1.0, init=False)
    _record: float = field(default=-math.inf, init=False)
    _best: float = field(default=-math.inf, init=False)
    _first: float = field(default=0.0, init=False)
    _failures: int = field(default=0, init=False)

    def __call__(self, evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        merit = evaluation.value if self.watch == "bound" else -upper
        if self._best == -math.inf:
            self._first = evaluation.value
        self._best = max(self._best, evaluation.value)
        self._failures += 1
        if merit > self._record:
            self._record = merit
            self._failures = 0
            if self.reset:
                self._share = 1.0
        elif self._failures >= self.patience:
            self._share *= self.shrink
            self._failures = 0
        if not math.isfinite(upper):
            upper = self._best + STAND_IN * (magnitude(self._best, self._first) or 1.0)
        rise = upper + (self.overshoot - 1) * abs(upper) - evaluation.value
        factor = max(self._share * self.factor, self.least_factor)
        moves = []
        for block in np.split(evaluation.subgradient, self.splits):
            norm = dot(block, block)
            length = factor * rise / norm if norm > self.epsilon else 0.0
            moves.append(block * (length if length > self.epsilon else 0.0))
        following = np.maximum(evaluation.multipliers + np.concatenate(moves), floor)
        moved = (following != evaluation.multipliers).any()
        return following if moved and self._share > SPENT else None


@dataclass
class Deflected(Polyak):
    """The deflected subgradient method (Camerini, Fratta and Maffioli, 1975).

    Where the subgradient g turns against the last direction d, the next direction is
    g - deflection * (g @ d) / (d @ d) * d, which damps the zigzag. The step's length, and the other
    attributes, are those of `Polyak`.

    Attributes:
        deflection: From 0 to 2. With 1, a direction is at right angles to the last; the paper
            advises 1.5.
    """

    factor: float = 1.0
    _: KW_ONLY
    deflection: float = 1.5
    patience: int = 20
    _direction: Vector | None = field(default=None, init=False)

    def __call__(self, evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        direction = feasible_direction(evaluation.subgradient, evaluation.multipliers, floor)
        if self._direction is not None:
            last = feasible_direction(self._direction, evaluation.multipliers, floor)
            direction = self._deflected(direction, last)
        self._direction = direction
        return super().__call__(evaluation._replace(subgradient=direction), upper, floor)

    def _deflected(self, subgradient: Vector, last: Vector) -> Vector:
        along = dot(subgradient, last)
        length = dot(last, last)
        if along >= 0 or length == 0:
            return subgradient
        direction = subgradient - self.deflection * along / length * last
        cancelled = dot(direction, direction) <= SPENT * dot(subgradient, subgradient)
        return subgradient if cancelled else direction


@dataclass
class Resilient:
    """Each multiplier has a stride of its own, as in Rprop (Riedmiller and Braun, 1993).

    A stride grows while its subgradient keeps its sign, and shrinks when the sign turns. Where
    the rows hardly interact, that is a bisection for each of them at once.

    Attributes:
        stride: The first move of each multiplier.
        grow: The factor on a stride whose sign has stayed.
        shrink: The factor on one whose sign has turned.
        patience: Steps in a row that close little of the gap, before it gives up.
    """

    stride: Vector
    grow: float = 1.3
    shrink: float = 0.5
    patience: int = 8
    _sign: Vector | float = field(default=0.0, init=False)
    _goal: float = field(default=-math.inf, init=False)
    _failures: int = field(default=0, init=False)

    def __call__(self, evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        value = evaluation.value
        self._failures += 1
        if value > self._goal:
            self._goal = value + PROGRESS * min(upper - value, abs(value))
            self._failures = 0
        if self._failures > self.patience:
            return None
        sign = np.sign(feasible_direction(evaluation.subgradient, evaluation.multipliers, floor))
        turn = sign * self._sign
        self.stride = self.stride * np.select([turn < 0, turn > 0], [self.shrink, self.grow], 1.0)
        self._sign = np.where(sign != 0, sign, self._sign)
        move = sign * self.stride
        return evaluation.multipliers + move if move.any() else None


@dataclass
class InTurn:
    """The `rules` one after another, each from the best multipliers of those before it."""

    rules: list[StepRule]
    _best: Evaluation | None = field(default=None, init=False)

    def __call__(self, evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        if self._best is None or evaluation.value > self._best.value:
            self._best = evaluation
        while self.rules:
            if (following := self.rules[0](evaluation, upper, floor)) is not None:
                return following
            self.rules = self.rules[1:]
            evaluation = self._best
        return None
