"""Branching on the links' spare capacities, which the relaxation likes to buy in fractions.

A box holds each link's wait to a range. It is split at the mean answer of the link whose cost
wavered most during its ascent. docs/cfa.md has the argument.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ...core.run import Run
from ...heuristics.compiled import Floats
from ..loop import DualLoop, Evaluation, Relaxation, Vector
from ..steps.volume import Volume
from ..tree import BestFirstTree
from .links import Answers
from .params import DUAL


class Restrictable(Relaxation, Protocol):
    """What branching needs of a `LinkRelaxation`."""

    scale: Vector
    answers: Answers

    def restrict(self, least_wait: Floats, most_wait: Floats) -> bool:
        """Hold each wait from `least_wait` to `most_wait`; say whether any plan may be left."""


class Split(NamedTuple):
    """One half of a box has at least this `wait` on the `link`, and the other at most."""

    link: int
    wait: float


class Box(NamedTuple):
    """The plans whose waits lie within ranges. None costs less than `bound`."""

    bound: float
    least_wait: Floats
    most_wait: Floats
    multipliers: Vector
    split: Split | None  # None if no split would help


def ascend_nearby(relaxation: Restrictable, start: Vector, run: Run) -> Evaluation | None:
    """Return the best of a short ascent of a `relaxation` from `start`; None if `run` stopped."""
    rule = Volume(DUAL.box_factor, most_weight=DUAL.box_weight, scale=relaxation.scale)
    return DualLoop(relaxation, rule, start, run).ascend(DUAL.box_iterations)


class Branching:
    """Proves to the `run` the bound of the lowest box.

    `root` is the best evaluation of the `relaxation` with no restriction, whose answers it still
    holds. `price` is that of a Mbit/s on each link.
    """

    def __init__(self, relaxation: Restrictable, root: Evaluation, price: Floats, run: Run) -> None:
        self._relaxation = relaxation
        self._price = price
        self._run = run
        self._next_review = DUAL.first_review
        self._reviewed_bound = root.value
        self._slow_reviews = 0
        least_wait = np.zeros(len(price))
        most_wait = np.full(len(price), np.inf)
        box = Box(root.value, least_wait, most_wait, root.multipliers, self._split(root.value))
        self._tree = BestFirstTree(box, root.multipliers.nbytes)

    def step(self) -> bool:
        """Split the lowest box, and say whether there is more to do."""
        tree = self._tree
        box = tree.lowest
        if box is None or box.split is None:
            return False
        if tree.full or self._slow_reviews == DUAL.slow_reviews or self._run.stopped:
            return False
        raised = box.least_wait.copy()
        raised[box.split.link] = box.split.wait
        lowered = box.most_wait.copy()
        lowered[box.split.link] = box.split.wait
        slower = self._bounded(box._replace(least_wait=raised))
        faster = self._bounded(box._replace(most_wait=lowered))
        tree.split([slower, faster])
        if tree.lowest is not None:
            self._run.prove(tree.bound)
        if tree.splits == self._next_review:
            self._review()
        return True

    def _review(self) -> None:
        run = self._run
        if run.bound - self._reviewed_bound < DUAL.least_progress * (run.objective - run.bound):
            self._slow_reviews += 1
        else:
            self._slow_reviews = 0
        self._next_review *= 2
        self._reviewed_bound = run.bound

    def _bounded(self, box: Box) -> Box:
        """Return a box that has its parent's bound and multipliers, with its own."""
        if not self._relaxation.restrict(box.least_wait, box.most_wait):
            return box._replace(bound=math.inf)
        best = ascend_nearby(self._relaxation, box.multipliers, self._run)
        if best is None:  # the run has stopped
            return box._replace(split=None)
        bound = max(best.value, box.bound)
        return box._replace(bound=bound, multipliers=best.multipliers, split=self._split(bound))

    def _split(self, bound: float) -> Split | None:
        """Return where to split the box with this `bound`, by the answers of its ascent."""
        answers = self._relaxation.answers
        weight = np.maximum(answers.weight, 1e-300)
        mean = answers.spare / weight
        variance = np.maximum(answers.spare_squared / weight - mean**2, 0.0)
        spread = self._price * np.sqrt(variance)
        link = int(np.argmax(spread))
        if spread[link] > DUAL.least_spread * max(bound, 0.0):
            return Split(link, 1 / mean[link])
        return None
