"""The volume algorithm (Barahona and Anbil, 2000)."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...heuristics.compiled import Floats, kernel
from ..loop import Evaluation, Vector
from .subgradient import magnitude

SPENT = 1e-18  # an average this small beside the subgradient, in squares, is only rounding
MOST_FACTOR = 2.0  # a longer step would overshoot the target by more than it gains


class _Step(NamedTuple):
    slope: Floats  # the subgradient at `point`
    point: Floats
    centre: Floats  # where the step began


@dataclass
class Volume:
    """Steps from the best point so far along an average of the subgradients.

    Attributes:
        factor: The step, as a share of the one that would reach the target. It adapts.
        reach: The target is the best objective, but at most this share above the best value.
        most_weight: Of the latest subgradient in the average.
        patience: Failed steps before the factor shrinks.
        shrink: What it is multiplied by then.
        grow: The same after a better value, beyond which the dual still rises.
        least_factor: The dual has converged below this.
        scale: How far each multiplier moves for a unit of its subgradient.
    """

    factor: float = 0.1
    reach: float = 0.05
    most_weight: float = 0.1
    patience: int = 10
    shrink: float = 0.66
    grow: float = 1.1
    least_factor: float = 1e-5
    scale: Vector | float = 1.0
    _centre: Evaluation | None = field(default=None, init=False)
    _failures: int = field(default=0, init=False)
    _first: float | None = field(default=None, init=False)

    def __call__(self, evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        if self._first is None:
            self._first = evaluation.value
        fresh = self._centre is None
        if self._centre is None:
            self._centre = evaluation
            self._average = evaluation.subgradient.copy()
            self._scale = np.full(len(floor), self.scale, dtype=np.float64)
        else:
            self._learn(evaluation, self._centre, floor)
        centre = self._centre
        direction = np.empty(len(floor))
        slope = _direction(
            self._average, evaluation.subgradient, centre.multipliers, floor, self._scale, direction
        )
        if slope == 0 and not fresh:  # the average is spent: begin again from the centre
            self._centre = None
            self.factor *= self.shrink
            return self(centre, upper, floor)
        if slope == 0 or self.factor < self.least_factor:
            return None
        size = magnitude(centre.value, self._first)
        if size == 0:
            size = abs(upper) if math.isfinite(upper) else 1.0
        direction *= self.factor * min(upper - centre.value, self.reach * size) / slope
        direction += centre.multipliers
        return direction

    def _learn(self, latest: Evaluation, centre: Evaluation, floor: Vector) -> None:
        step = _Step(latest.subgradient, latest.multipliers, centre.multipliers)
        onward = _mix(self._average, step, floor, self._scale, self.most_weight)
        if latest.value > centre.value:
            self._centre = latest
            self._failures = 0
            if onward >= 0:
                self.factor = min(MOST_FACTOR, self.factor * self.grow)
        else:
            self._failures += 1
            if self._failures >= self.patience:
                self.factor *= self.shrink
                self._failures = 0


@kernel
def _mix(average: Floats, step: _Step, floor: Floats, scale: Floats, most: float) -> float:
    """Mix the slope into the average so that it gets short; return its rise along the step."""
    slope, point, centre = step
    along = 0.0
    length = 0.0
    onward = 0.0
    for i in range(len(average)):
        lowest = 0.0 if centre[i] <= floor[i] else -np.inf
        held = max(average[i], lowest)
        change = max(slope[i], lowest) - held
        along += held * scale[i] * change
        length += change * scale[i] * change
        onward += slope[i] * (point[i] - centre[i])
    shortest_at = -along / length if length > 0 else 0.0
    weight = min(max(shortest_at, most / 10), most)
    for i in range(len(average)):
        average[i] += weight * (slope[i] - average[i])
    return onward


@kernel
def _direction(
    average: Floats, slope: Floats, centre: Floats, floor: Floats, scale: Floats, direction: Floats
) -> float:
    """Write the scaled average, less what pushes through a floor; return the rise along it."""
    rise = 0.0
    latest = 0.0
    for i in range(len(average)):
        ascent = max(average[i], 0.0 if centre[i] <= floor[i] else -np.inf)
        direction[i] = scale[i] * ascent
        rise += direction[i] * ascent
        latest += scale[i] * slope[i] ** 2
    return rise if rise > SPENT * latest else 0.0
