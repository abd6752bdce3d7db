"""The dual ascent of the method `lagrangean`: two step rules take turns in the one dual loop.

Resilient steps settle the rows that hardly interact, and the volume algorithm (Barahona and Anbil,
2000) the rest. Each turn starts from the best multipliers so far.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.run import Run
from ...data.instance import view
from ...data.prices import as_settled
from ...data.vprp.prices import publish
from ...heuristics.compiled import Flags3, Ints2
from ...heuristics.vprp.arrays import Arrays
from ..loop import Evaluation, StepRule, Vector
from ..options import DEFAULT_OPTIONS, LoopOptions
from ..steps.subgradient import Resilient
from ..steps.volume import Volume
from .capacity_rows import CapacityRows
from .relaxation import CapacityRelaxation
from .settling import Settling

logger = logging.getLogger(__name__)

MOST_SEEN = 1_000_000  # streams; a larger table is not kept for recombination


@dataclass(frozen=True)
class AscentParams:
    """The tuning of `CapacityAscent`.

    Attributes:
        progress: A pair of turns that closes less of the gap is the last.
        warm_factor: The volume algorithm's first factor, from multipliers that are near the best.
        most_weight: Of the latest subgradient in its average. Evaluations are dear, so that forgets
            fast,
        patience: and its steps shrink after so few without a better bound,
        least_factor: down to this factor.
    """

    progress: float = 0.02
    warm_factor: float = 0.02
    most_weight: float = 0.7
    patience: int = 3
    least_factor: float = 3e-3

    def volume(self, scale: Vector, warm: bool) -> Volume:
        """Return a fresh rule for multipliers of this `scale`, with short steps if `warm`."""
        return Volume(
            self.warm_factor if warm else 1.0,
            most_weight=self.most_weight,
            patience=self.patience,
            least_factor=self.least_factor,
            scale=scale,
        )


PARAMS = AscentParams()


class CapacityAscent:
    """Raises the bound of a `relaxation` in steps, and proves it to the `run`.

    Args:
        relaxation: The dual function.
        start: The first multipliers.
        run: Each step is one of its iterations.
        warm: Whether `start` is near the best.
        heuristic: Is called with each evaluation, to make plans from it. The ascent needs none.
        options: The user's. A step rule of theirs has the only turn. With that or with their
            multipliers, the `relaxation` must have no knapsacks.

    Attributes:
        converged: Whether more steps are unlikely to raise the bound.
        seen: The streams of the programs' answers in the present turn; see `new_stream_table`.
    """

    def __init__(
        self,
        relaxation: CapacityRelaxation,
        start: Vector,
        run: Run,
        *,
        warm: bool = False,
        heuristic: Callable[[Evaluation], None] | None = None,
        options: LoopOptions = DEFAULT_OPTIONS,
    ) -> None:
        self._relaxation = relaxation
        self._run = run
        self._heuristic = heuristic
        self.floor = relaxation.floor
        self.converged = False
        self.seen = new_stream_table(relaxation.arrays)
        self._settling = Settling(relaxation.arrays)
        self._bounds = [-math.inf]  # at the start, and at the end of each turn
        rule = PARAMS.volume(relaxation.scale, warm=True) if warm else Resilient(relaxation.stride)
        self._takes_turns = options.rule is None
        per_unit = relaxation.per_unit if relaxation.has_knapsacks else None
        rows = CapacityRows(relaxation.arrays, len(self.floor), per_unit=per_unit)
        self._loop = options.loop(self, rows, rule, start, run)
        if options.record and relaxation.has_knapsacks:
            run.remark(
                "Some disks or links have a multiplier for each program, and the record has what "
                "they earn for each unit; give step or multipliers to price the paper's rows alone"
            )

    @property
    def best(self) -> Evaluation | None:
        """The evaluation with the highest bound."""
        return self._loop.best

    def step(self) -> bool:
        """Do one iteration, and say whether the ascent has yet to converge."""
        self._loop.step()
        if self._loop.converged and not self.converged:
            if self._takes_turns:
                self._end_turn()
            else:
                self.converged = True
        return not self.converged

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        """For the dual loop: the relaxation at these `multipliers`."""
        return self._relaxation.evaluate(multipliers)

    def repair(self, evaluation: Evaluation) -> None:
        """For the dual loop: note the `evaluation`, and hand it to the heuristic."""
        self._settling.note(evaluation)
        if self.seen is not None:
            mark_streams(self.seen, self._relaxation.programs.answers.source)
        if self._heuristic is not None:
            self._heuristic(evaluation)

    def published(self) -> dict[str, Any]:
        """Return the best multipliers as a result has them, and as prices if they have settled."""
        best = self.best
        if best is None:
            return {}
        inside = view(self._relaxation.arrays.instance)
        multipliers = publish(inside, self._relaxation.per_unit(best.multipliers))
        if (prices := self._settling.prices(best)) is None:
            return multipliers
        return multipliers | as_settled(publish(inside, prices))

    def _end_turn(self) -> None:
        """Give the other rule its turn, unless the last two have gained little."""
        assert self.best is not None
        bound = self.best.value
        bounds = self._bounds
        bounds.append(bound)
        gap = min(self._run.objective, 2 * self._relaxation.arrays.ceiling) - bound
        self.converged = len(bounds) > 3 and bound - bounds[-3] <= PARAMS.progress * gap
        if self.converged:
            return
        if self.seen is not None:
            self.seen.fill(False)
        rule: StepRule
        if len(bounds) % 2 == 0:
            rule = PARAMS.volume(self._relaxation.scale, warm=False)
        else:
            rule = Resilient(self._relaxation.stride / len(bounds))
        logger.debug("%s takes over, as the last rule stalled at %g", type(rule).__name__, bound)
        self._loop.restart(rule)


def new_stream_table(arrays: Arrays) -> Flags3 | None:
    """Return an empty table by program, sender and node of `arrays`; None if that is too large."""
    shape = (arrays.programs, arrays.nodes, arrays.nodes)
    return np.zeros(shape, dtype=bool) if math.prod(shape) <= MOST_SEEN else None


def mark_streams(streams: Flags3, source: Ints2) -> None:
    """Set in the table `streams` what the placement `source` uses. Copies are on the diagonal."""
    np.put_along_axis(streams, source[:, None, :], True, axis=1)
