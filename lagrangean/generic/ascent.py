"""The dual ascent of `relax`: its relaxation, its step rule and its loop."""

import logging
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...core.run import Run
from ...models.solver.narrowing import implied_bounds
from ...models.solver.reading import Compiled
from ..loop import DualLoop, StepRule, Vector
from ..steps.bundle import Bundle
from ..steps.volume import Volume
from .dual import ModelDual, Unbounded
from .relaxation import RowRelaxation

logger = logging.getLogger(__name__)

VOLUME_PATIENCE = 15  # failed steps before they shrink; each is cheap where kernels solve it


class ModelAscent:
    """Raises the dual of a linear model, one iteration at a time.

    Args:
        compiled: The model.
        relaxed: Which of its rows are relaxed.
        run: Gets the bounds, and the blocks' solutions where those are feasible.
        rule: The step rule; None for the one that suits the blocks.
        repair: The user's, which is given each of the blocks' solutions.
        closing: Whether searches will go on to close the gap. The dual need not converge then, and
            may rest on a row that the relaxed ones imply.
    """

    def __init__(
        self,
        compiled: Compiled,
        relaxed: NDArray[np.bool_],
        run: Run,
        rule: StepRule | None,
        repair: Callable[[Vector], None] | None,
        *,
        closing: bool,
    ) -> None:
        compiled = _with_implied_bounds(compiled)
        self.relaxation = RowRelaxation(compiled.matrix, relaxed, run, derive=closing)
        slow_blocks = len(self.relaxation.shapes.others)
        if rule is None:
            rule = Volume(patience=VOLUME_PATIENCE) if closing and not slow_blocks else Bundle()
        logger.debug(
            "The dual steps by %s; HiGHS solves %d of its %d blocks",
            type(rule).__name__,
            slow_blocks,
            len(self.relaxation.blocks),
        )
        planes = type(rule) is not Volume
        self.dual = ModelDual(compiled, self.relaxation, run, repair, planes=planes)
        self._run = run
        self._rule = rule
        self._start = np.zeros(len(self.relaxation.rows))
        self._loop: DualLoop | None = None

    def begin(self) -> None:
        """Solve the LP, whose duals are the first multipliers."""
        self._start = self.dual.start()
        self._loop = DualLoop(self.dual, self._rule, self._start, self._run)

    def step(self) -> bool:
        """Do one iteration, and say whether there is more to do.

        A block that is unbounded ends the ascent if there is a bound, and is an error if not.
        """
        assert self._loop is not None
        try:
            return self._loop.step()
        except Unbounded as fault:
            if math.isinf(self._run.bound):
                raise
            self._run.remark(f"The dual ended early, since {fault}")
            return False

    def row_multipliers(self) -> dict[int, float]:
        """Return the best multipliers by the matrix's rows, in those rows' own units."""
        best = self.dual.best
        multipliers = self._start if best is None else best.multipliers
        unscaled = multipliers * self.relaxation.factor
        return dict(zip(self.relaxation.rows.tolist(), unscaled.tolist(), strict=True))


def _with_implied_bounds(compiled: Compiled) -> Compiled:
    """Give each unbounded variable bounds that the rows imply, so that its block has them.

    They are left wide, so that they never bind in place of a row and take its multiplier.
    """
    matrix = compiled.matrix
    if np.isfinite([matrix.lower, matrix.upper]).all():
        return compiled
    lower, upper = implied_bounds(matrix, math.inf) or (matrix.lower, matrix.upper)
    lower = np.where(np.isinf(matrix.lower), lower - abs(lower), matrix.lower)
    upper = np.where(np.isinf(matrix.upper), upper + abs(upper), matrix.upper)
    return compiled._replace(matrix=matrix._replace(lower=lower, upper=upper))
