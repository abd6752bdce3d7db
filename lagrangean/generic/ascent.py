"""The dual ascent of `relax`: its relaxation, its step rule and its loop."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.run import Run
from ...models.solver.narrowing import implied_bounds
from ...models.solver.reading import Compiled
from ..loop import DualLoop, StepRule, Vector
from ..options import LoopOptions
from ..steps.bundle import Bundle
from ..steps.volume import Volume
from ..users_rule import UsersRule
from .dual import ModelDual, Unbounded
from .named_rows import NamedRows, ScaledRows
from .relaxation import RowRelaxation

logger = logging.getLogger(__name__)

VOLUME_PATIENCE = 15  # failed steps before they shrink; each is cheap where kernels solve it


class Request(NamedTuple):
    """What the caller of `relax` asks of the dual.

    Attributes:
        rows: The Pyomo constraints to relax.
        rule: The step rule; None for the one that suits the blocks.
        options: The first multipliers, and whether to record them all.
        offer: Takes the values of the columns, which may or may not be a solution.
        repair: The user's, which is given each of the blocks' solutions.
    """

    rows: Sequence[Any]
    rule: StepRule | None
    options: LoopOptions
    offer: Callable[[Vector], None]
    repair: Callable[[Vector], None] | None


class ModelAscent:
    """Raises the dual of a linear model, one iteration at a time.

    Args:
        compiled: The model.
        request: The rows to relax, and how.
        run: Gets the bounds.
        closing: Whether searches will go on to close the gap. The dual need not converge then, and
            may rest on a row that the relaxed ones imply.
        spared: How many of the run's threads the dual leaves to other work.
    """

    def __init__(
        self, compiled: Compiled, request: Request, run: Run, *, closing: bool, spared: int = 0
    ) -> None:
        compiled = _with_implied_bounds(compiled)
        ids = set(map(id, request.rows))
        relaxed = np.array([id(row) in ids for row in compiled.constraints], dtype=bool)
        self.relaxation = RowRelaxation(
            compiled.matrix, relaxed, run, derive=closing, spared=spared
        )
        slow_blocks = len(self.relaxation.shapes.others)
        rule = request.rule
        if rule is None:
            rule = Volume(patience=VOLUME_PATIENCE) if closing and not slow_blocks else Bundle()
        logger.debug(
            "The dual steps by %s; no kernel solves %d of its %d blocks",
            type(rule).__name__,
            slow_blocks,
            len(self.relaxation.blocks),
        )
        planes = type(rule) is not Volume
        self.dual = ModelDual(compiled, self.relaxation, run, request.offer, request.repair, planes)
        if request.rule is not None:
            rule = UsersRule(rule, ScaledRows(compiled, self.relaxation))
        self._rows = NamedRows(request.rows, compiled, self.relaxation)
        self._options = request.options
        self._run = run
        self._rule = rule
        self._start = np.zeros(len(self.relaxation.rows))
        self._loop: DualLoop | None = None

    def begin(self) -> None:
        """Solve the LP, whose duals are the first multipliers, unless the user gave those."""
        if self._options.multipliers is None:
            self._start = self.dual.start()
        self._loop = self._options.loop(self.dual, self._rows, self._rule, self._start, self._run)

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

    def row_multipliers(self) -> dict[str, float]:
        """Return the best multipliers by the names of their rows, in those rows' own units."""
        best = self.dual.best
        multipliers = np.maximum(self._start, self.dual.floor) if best is None else best.multipliers
        return dict(zip(self._rows.names, self._rows.of_user(multipliers).tolist(), strict=True))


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
