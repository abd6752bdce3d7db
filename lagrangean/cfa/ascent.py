"""The bound for queueing: an ascent of the link relaxation, one with layers, and then branching.

It needs no search. The run's best objective only sets the length of the steps.
"""

import logging
from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ...data import bounds
from ...data.cfa.instance import CFA
from ...data.instance import view
from ..loop import DualLoop, StepRule, Vector
from ..options import DEFAULT_OPTIONS, LoopOptions
from ..steps.scheduled import Scheduled
from ..steps.volume import Volume
from .branch import Branching, Restrictable
from .layered import LayeredRelaxation
from .params import DUAL, LAYERED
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


class _Layers(NamedTuple):
    relaxation: LayeredRelaxation
    loop: DualLoop


class QueueingBound:
    """Proves ever higher bounds on an `instance` to the `run`, by its `relaxation`.

    The ascent starts from the run's multipliers, if it has any, and steps by the volume algorithm
    (Barahona and Anbil, 2000). The user's `options` may replace either. No layers and no branching
    follow a user's step rule, so that the bound is that rule's own.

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
        self._layers: _Layers | None = None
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
        if not self._may_branch:
            return False
        if self._layers is None and self._branching is None:
            self._layers = self._new_layers()
        if self._layers is not None and not self._layers.loop.converged:
            self._layers.loop.ascend(LAYERED.haste * self.iterations)
            return True
        if self._branching is None:
            return self._begin_branching()
        until = run.iteration + self.iterations
        while run.iteration < until:
            if not self._branching.step():
                return False
        return True

    def _new_layers(self) -> _Layers | None:
        """Return the ascent with layers of delay, if the instance is one for it."""
        root = self._loop.best
        in_range = LAYERED.least_entries <= self.relaxation.entries <= LAYERED.most_entries
        if root is None or not in_range or not bounds.CFA_LAYERED.holds_for(view(self._instance)):
            return None
        logger.debug("the dual has converged at %g, so it gets layers of delay", root.value)
        layered = LayeredRelaxation(self.relaxation, root.multipliers, self._run)
        rule = Scheduled(layered.scale, LAYERED.steps)
        return _Layers(layered, DualLoop(layered, rule, layered.start, self._run))

    def _begin_branching(self) -> bool:
        root = self._loop.best
        if root is None or not bounds.CFA_BRANCHING.holds_for(view(self._instance)):
            return False
        relaxation: Restrictable = self.relaxation
        if self._layers is not None and (layered_root := self._layers.loop.best) is not None:
            gain = layered_root.value - root.value
            if gain > LAYERED.least_gain * (self._run.objective - root.value):
                relaxation = self._layers.relaxation
                root = layered_root
        logger.debug("the dual has converged at %g, so branching on the waits begins", root.value)
        price = self.relaxation.layout.arrays.price
        self._branching = Branching(relaxation, root, price, self._run)
        return True
