"""ascend(): a relaxation of the user's own in the one dual loop."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from ..core.errors import InputError
from ..core.host import as_host, insulated
from ..core.managed import ManagedRun
from ..core.run import Run
from .loop import Evaluation, Vector
from .options import LoopOptions, StartMultipliers, Step
from .priced_rows import PricedRows, as_numbers, read_multipliers


@insulated
def ascend(
    relaxation: Any,
    rule: Step,
    run: Run,
    *,
    multipliers: StartMultipliers = None,
    record: bool = False,
    iterations: int | None = None,
) -> Evaluation | None:
    """Maximise a dual function until the rule has converged or the run stops.

    Each value is proven to the run on your word: it must be a lower bound for the whole instance.

    Args:
        relaxation: Has `floor`, the least value of each multiplier, and `evaluate(multipliers)`,
            which returns an Evaluation, any object with `value` and `subgradient`, or None to end.
            It may name its `rows`. It may have `repair`, which is given what `evaluate` returned,
            and offers the run a solution or returns one.
        rule: A step rule: one of ours, its name, or a function. An object is copied.
        run: The one that your method was given.
        multipliers: Where to start; by default at 0, or at the floor if that is higher.
        record: Whether the result gets each iteration's multipliers as `tables["multipliers"]`.
        iterations: The most that this call does.

    Returns:
        The evaluation with the highest value, or None if there was none.
    """
    if not isinstance(run, Run):
        raise InputError(f"run is {run!r:.60}; give the Run that your method was called with")
    if run.sense == "max" and not isinstance(run, ManagedRun):
        raise InputError("ascend needs a Run that minimises; negate the objective")
    if iterations is not None and not (isinstance(iterations, Integral) and iterations >= 0):
        raise InputError(f"iterations is {iterations!r:.60}; give a whole number, 0 or more")
    options = LoopOptions(rule, multipliers, record)
    if options.rule is None:
        raise InputError("rule is None; give a step rule, such as flowbound.steps.Volume()")
    checked = _OwnRelaxation(relaxation, run)
    start = np.zeros(len(checked.floor))
    return options.loop(checked, checked.rows, options.rule, start, run).ascend(iterations)


class _OwnRelaxation:
    """Gives the user's object the form of a `Relaxation`, and checks what it returns."""

    def __init__(self, relaxation: Any, run: Run) -> None:
        self._name = type(relaxation).__name__
        if not hasattr(relaxation, "floor") or not callable(getattr(relaxation, "evaluate", None)):
            raise InputError(
                f"the relaxation {relaxation!r:.60} needs floor and evaluate(multipliers); "
                "docs/research.md shows one"
            )
        self._relaxation = relaxation
        self._run = run
        self._answer: Any = None
        self.floor = as_numbers(relaxation.floor, f"{self._name}.floor")
        if self.floor.ndim != 1 or not (self.floor < math.inf).all():
            raise InputError(
                f"{self._name}.floor is {relaxation.floor!r:.60}; give a flat array with one "
                "number for each multiplier: 0, or -inf for an equation"
            )
        self.rows = PricedRows(self._row_names, self.floor)

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        with as_host():
            self._answer = self._relaxation.evaluate(multipliers.copy())
        if self._answer is None:
            return None
        answer = self._with_fields(self._answer)
        place = f"from {self._name}.evaluate"
        value = as_numbers(answer.value, f"the value {place}")
        if value.size != 1 or not np.isfinite(value).all():
            raise InputError(f"the value {place} is {answer.value!r:.60}; give one finite number")
        if getattr(answer, "multipliers", None) is not None:
            multipliers = read_multipliers(self.rows, answer.multipliers, f"multipliers {place}")
        planes = getattr(answer, "planes", None)
        if planes is not None:
            heights, slopes = planes
            planes = (as_numbers(heights, f"planes {place}"), sparse.csr_array(slopes))
        return Evaluation(
            multipliers,
            value.item(),
            read_multipliers(self.rows, answer.subgradient, f"the subgradient {place}"),
            bool(getattr(answer, "proven", True)),
            planes,
            getattr(answer, "solution", None),
        )

    def repair(self, evaluation: Evaluation) -> Mapping[str, float | None] | None:
        """A mapping of numbers from the user's repair is for the trace. Any other is a solution."""
        repair = getattr(self._relaxation, "repair", None)
        if repair is None:
            return None
        with as_host():
            repaired = repair(self._answer)
        if not isinstance(repaired, Mapping):
            return None
        if all(entry is None or isinstance(entry, Real | np.bool_) for entry in repaired.values()):
            return repaired
        self._run.offer(dict(repaired))
        return None

    def _with_fields(self, answer: Any) -> Any:
        """Return what `evaluate` gave as an object with a value and a subgradient."""
        if isinstance(answer, Mapping):
            answer = SimpleNamespace(**{str(key): entry for key, entry in answer.items()})
        elif type(answer) is tuple and len(answer) == 2:
            answer = SimpleNamespace(value=answer[0], subgradient=answer[1])
        if not hasattr(answer, "value") or not hasattr(answer, "subgradient"):
            raise InputError(
                f"{self._name}.evaluate returned {self._answer!r:.60}; return "
                "flowbound.steps.Evaluation(multipliers, value, subgradient)"
            )
        return answer

    def _row_names(self) -> list[str]:
        """Return the user's names if `rows` holds any, and else the rows' positions."""
        rows = getattr(self._relaxation, "rows", None)
        count = len(self.floor)
        names = np.asarray(rows, dtype=object)
        if names.shape == (count,) and all(isinstance(name, str) for name in names):
            return [str(name) for name in names]
        return [str(position) for position in range(count)]
