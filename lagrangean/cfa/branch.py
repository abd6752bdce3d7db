"""Branching on the links' spare capacities, which the relaxation likes to buy in fractions."""

import heapq
from typing import NamedTuple, Protocol

import numpy as np

from ...core.run import Run
from ...heuristics.compiled import Floats, Floats2
from ..loop import DualLoop, Evaluation, Relaxation, Vector
from ..steps.volume import Volume

STEPS = 80  # dual iterations for one box
# a box starts near its optimum: short steps, a short memory
FACTOR = 0.03
MOST_WEIGHT = 0.2
NEGLIGIBLE = 1e-7  # of the bound: a link whose cost varies less needs no split
PROGRESS = 0.02  # of the gap must close whenever the number of splits doubles
FIRST_REVIEW = 8  # splits
MOST_BYTES = 300e6  # of multipliers held for the open boxes


class Restrictable(Relaxation, Protocol):
    """What branching needs of a `LinkRelaxation`."""

    scale: Vector

    @property
    def spare_moments(self) -> Floats2: ...

    def restrict(self, least_wait: Floats, most_wait: Floats) -> bool: ...


def ascend_nearby(relaxation: Restrictable, start: Vector, run: Run) -> Evaluation | None:
    """Return the best evaluation of a short ascent, or None if the run has stopped."""
    rule = Volume(FACTOR, most_weight=MOST_WEIGHT, scale=relaxation.scale)
    return DualLoop(relaxation, rule, start, run).ascend(STEPS)


class Box(NamedTuple):
    """The plans whose waits lie within ranges. None costs less than `bound`."""

    bound: float
    number: int
    least_wait: Floats
    most_wait: Floats
    multipliers: Vector
    link: int  # where to split it, or -1
    wait: float


class Branching:
    """Best first: the bound for the whole instance is that of the lowest box."""

    def __init__(self, relaxation: Restrictable, root: Evaluation, price: Floats, run: Run):
        self._relaxation = relaxation
        self._price = price
        self._run = run
        self._made = self._splits = 0
        self._review = FIRST_REVIEW
        self._reviewed = root.value
        self._fruitless = 0
        ranges = np.zeros(len(price)), np.full(len(price), np.inf)
        self._boxes = [self._box(root.value, *ranges, root.multipliers)]

    def step(self) -> bool:
        """Split the lowest box, and say whether there is more to do."""
        run = self._run
        boxes = self._boxes
        full = len(boxes) * self._relaxation.floor.nbytes > MOST_BYTES
        if full or self._fruitless == 2 or not boxes or boxes[0].link < 0 or run.stopped:
            return False
        box = heapq.heappop(boxes)
        slower = box.least_wait.copy()
        faster = box.most_wait.copy()
        slower[box.link] = faster[box.link] = box.wait
        for least, most in ((slower, box.most_wait), (box.least_wait, faster)):
            if self._relaxation.restrict(least, most):
                heapq.heappush(boxes, self._bounded(box, least, most))
        if boxes:
            run.prove(boxes[0].bound)
        self._splits += 1
        if self._splits == self._review:
            slow = run.bound - self._reviewed < PROGRESS * (run.objective - run.bound)
            self._review = 2 * self._review
            self._reviewed = run.bound
            self._fruitless = self._fruitless + 1 if slow else 0
        return True

    def _bounded(self, parent: Box, least: Floats, most: Floats) -> Box:
        self._made += 1
        best = ascend_nearby(self._relaxation, parent.multipliers, self._run)
        if best is None:  # the run has stopped
            return Box(parent.bound, self._made, least, most, parent.multipliers, -1, 0.0)
        return self._box(max(best.value, parent.bound), least, most, best.multipliers)

    def _box(self, bound: float, least: Floats, most: Floats, multipliers: Vector) -> Box:
        weight, first, second = self._relaxation.spare_moments.T
        weight = np.maximum(weight, 1e-300)
        mean = first / weight
        spread = self._price * np.sqrt(np.maximum(second / weight - mean**2, 0.0))
        link = int(np.argmax(spread))
        if not spread[link] > NEGLIGIBLE * bound:
            return Box(bound, self._made, least, most, multipliers, -1, 0.0)
        return Box(bound, self._made, least, most, multipliers, link, 1 / mean[link])
