"""The bound for queueing: an ascent of the link relaxation, and then branching on its waits.

It needs no search. The run's best objective only sets the length of the steps.
"""

import logging

import numpy as np

from ...core.run import Run
from ...data import bounds
from ...data.cfa.instance import CFA
from ...data.instance import view
from ..loop import StepRule, Vector
from ..options import DEFAULT_OPTIONS, LoopOptions
from ..steps.volume import Volume
from .branch import Branching
from .params import DUAL
from .relaxation import LinkRelaxation
from .rows import QueueingRows

logger = logging.getLogger(__name__)


def volume_rule(scale: Vector, warm: bool) -> StepRule:
    """Return our step rule for multipliers of this `scale`; if `warm`, they start near the best."""
    factor = DUAL.warm_factor if warm else DUAL.cold_factor
    return Volume(factor, patience=DUAL.patience, least_factor=DUAL.least_factor, scale=scale)


def iterations_per_step(relaxation: LinkRelaxation) -> int:
    """Return how many evaluations of a `relaxation` take about as long as a slice of the search."""
    return max(2, DUAL.step_work // (relaxation.entries + DUAL.iteration_work))


class QueueingBound:
    """Proves ever higher bounds on an `instance` to the `run`, by its `relaxation`.

    The ascent starts from the run's multipliers, if it has any, and steps by the volume algorithm
    (Barahona and Anbil, 2000). The user's `options` may replace either. No branching follows a
    user's step rule, so that the bound is that rule's own.

    Attributes:
        iterations: Of the dual loop, in one step.
    """

    def __init__(
        self,
        instance: CFA,
        relaxation: LinkRelaxation,
        run: Run,
        options: LoopOptions = DEFAULT_OPTIONS,
    ) -> None:
        self._instance = instance
        self._run = run
        self.relaxation = relaxation
        self.iterations = iterations_per_step(relaxation)
        start = relaxation.given(run.multipliers)
        warm = start is not None or options.multipliers is not None
        rule = volume_rule(relaxation.scale, warm)
        if start is None:
            start = np.zeros(len(relaxation.scale))
        rows = QueueingRows(instance, relaxation)
        self._loop = options.loop(relaxation, rows, rule, start, run)
        self._may_branch = options.rule is None
        self._branching: Branching | None = None

    @property
    def ascending(self) -> bool:
        """Whether the dual has yet to converge."""
        return not self._loop.converged

    def step(self) -> bool:
        """Do a fraction of a second's work, and say whether the bound can rise any more."""
        run = self._run
        if self.ascending:
            best = self._loop.ascend(self.iterations)
            if best is not None:
                run.multipliers = run.multipliers | self.relaxation.published(best.multipliers)
            return True
        if self._branching is None:
            return self._may_branch and self._begin_branching()
        until = run.iteration + self.iterations
        while run.iteration < until:
            if not self._branching.step():
                return False
        return True

    def _begin_branching(self) -> bool:
        root = self._loop.best
        if root is None or not bounds.CFA_BRANCHING.holds_for(view(self._instance)):
            return False
        logger.debug("the dual has converged at %g, so branching on the waits begins", root.value)
        price = self.relaxation.layout.arrays.price
        self._branching = Branching(self.relaxation, root, price, self._run)
        return True
