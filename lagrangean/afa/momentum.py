"""Subgradient steps with momentum, judged by the average of the points that they visit."""

from dataclasses import dataclass, field

import numpy as np

from ..loop import Evaluation, Vector


@dataclass
class Momentum:
    """It goes on where single steps fail, and so follows a narrow ridge of the dual to its top.

    The multiplier of a modeller's row and those of the links that it relieves form such a ridge.
    The step is Nesterov's (1983).
    """

    scale: Vector  # about the inverse of the dual's curvature along each multiplier
    factor: float = 0.3  # of a step
    memory: float = 0.97  # the weight of the earlier subgradients in the direction
    period: int = 25  # steps between two evaluations of the average
    grow: float = 1.15  # the factor, after an average that beat the one before
    shrink: float = 0.75  # and after any other
    most_factor: float = 2.0
    least_factor: float = 2e-3  # the dual has converged below this
    astray: float = 0.02  # an average this share below the best value sends it back there
    _best: Evaluation | None = field(default=None, init=False)
    _latest: float = field(default=0.0, init=False)  # the value of the last average
    _steps: int = field(default=0, init=False)

    def __call__(self, evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        if self._best is None:
            self._begin(evaluation)
        if self._best is None or evaluation.value > self._best.value:
            self._best = evaluation
        best = self._best
        if self._steps < self.period:
            return self._step(evaluation, floor)
        self._steps = 0
        rose = evaluation.value > self._latest
        self._latest = evaluation.value
        self.factor = min(self.factor * (self.grow if rose else self.shrink), self.most_factor)
        if evaluation.value < best.value - self.astray * abs(best.value):
            self.factor *= self.shrink**3
            self._begin(best)
        return self._point if self.factor >= self.least_factor else None

    def _begin(self, start: Evaluation) -> None:
        self._point = start.multipliers
        self._average = start.multipliers
        self._direction = np.zeros(len(self.scale))
        self._latest = start.value

    def _step(self, evaluation: Evaluation, floor: Vector) -> Vector:
        """Return the new point or, at the end of a period, the average."""
        pull = (1 - self.memory) * evaluation.subgradient
        direction = self.memory * self._direction + pull
        self._direction = np.where(self._point > floor, direction, np.maximum(direction, 0.0))
        move = self.factor * self.scale * (self.memory * self._direction + pull)
        self._point = np.maximum(self._point + move, floor)
        self._average = self._average + (self._point - self._average) / self.period
        self._steps += 1
        return self._point if self._steps < self.period else self._average
