"""Branching on the links' waits under a modeller's rules, whose prices are held."""

from collections.abc import Iterator

import numpy as np

from ...core.run import Run
from ...heuristics.compiled import Floats, Floats2
from ..loop import Evaluation, Vector
from .branch import Branching, ascend_nearby
from .charged import ChargedRelaxation


class HeldPrices:
    """The charged relaxation with fixed extra costs and bounds, as `Branching` takes one."""

    def __init__(
        self, relaxation: ChargedRelaxation, cost: Vector, lower: Vector, upper: Vector
    ) -> None:
        self._relaxation = relaxation
        self._cost = cost
        self._bounds = (lower, upper)
        self.floor = relaxation.floor
        self.scale = relaxation.scale
        self._rest = 0.0

    def branch(self, start: Vector, price: Floats, run: Run, rest: float) -> Iterator[None]:
        """Prove bounds, yielding after each split. The rules add `rest` to the dual function."""
        self._rest = rest
        self.restrict(np.zeros(len(price)), np.full(len(price), np.inf))
        if (root := ascend_nearby(self, start, run)) is not None:
            branching = Branching(self, root, price, run)
            while branching.step():
                yield

    @property
    def spare_moments(self) -> Floats2:
        return self._relaxation.spare_moments

    def restrict(self, least_wait: Floats, most_wait: Floats) -> bool:
        region = self._relaxation.region(*self._bounds, least_wait, most_wait)
        self._relaxation.charged_within(region, 0 * self.scale, self._cost)
        return region.allowance is not None

    def evaluate(self, multipliers: Vector) -> Evaluation:
        found = self._relaxation.evaluate(multipliers)
        return found._replace(value=found.value + self._relaxation.extra + self._rest, proven=False)

    def repair(self, evaluation: Evaluation) -> None:
        """Plans come from the searches."""
