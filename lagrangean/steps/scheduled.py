"""Steps with momentum, whose lengths are set beforehand."""

from dataclasses import dataclass, field

import numpy as np

from ..loop import Evaluation, Vector


@dataclass
class Scheduled:
    """Follows an average of the subgradients, with ever shorter steps, and never turns back.

    So it soon leaves a point at which very many of the subproblems' answers tie. There most
    trials fail, and a rule that keeps to its best point moves slowly.

    Attributes:
        scale: How far each multiplier moves for a unit of its subgradient, times the factor.
        steps: How many it takes.
        first_factor: Of the first step. The factor falls geometrically,
        last_factor: to this.
        weight: Of the latest subgradient in the average.
    """

    scale: Vector
    steps: int
    first_factor: float = 0.15
    last_factor: float = 0.003
    weight: float = 0.05
    _taken: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self._average = np.zeros(len(self.scale))

    def __call__(self, evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        if self._taken == self.steps:
            return None
        fall = (self.last_factor / self.first_factor) ** (self._taken / self.steps)
        self._taken += 1
        move = self.weight * evaluation.subgradient
        self._average *= 1 - self.weight
        self._average += move
        move += self._average  # the latest counts twice, which damps the swings
        move *= self.scale
        move *= self.first_factor * fall
        move += evaluation.multipliers
        return move
