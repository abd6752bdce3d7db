"""The options `step`, `multipliers` and `record`, which every method on the dual loop takes."""

from numbers import Real
from typing import Annotated, Any, TypeAlias

import numpy as np

from ..core.errors import InputError
from ..core.options import AS_GIVEN
from ..core.record import Record
from ..core.run import Run
from .loop import DualLoop, Evaluation, Relaxation, StepRule, Vector
from .priced_rows import PricedRows, as_numbers, read_multipliers, require_floor
from .users_rule import UsersRule, chosen_rule

Step: TypeAlias = Annotated[str | StepRule | type | None, AS_GIVEN]
StartMultipliers: TypeAlias = Annotated[Any, AS_GIVEN]

TRACE_SPACING = 1.25  # by default, each traced iteration is about this many times the last


class LoopOptions:
    """What the user asks of a method's dual loop, in the user's own units and names.

    Args:
        step: A step rule in place of the method's: a name, a class, a function or an object.
        multipliers: Where to start: an array, a Series or mapping by row, or one number for all.
        record: Whether the result gets the multipliers of each iteration as a table.
        copy_rule: Whether a rule that is an object is copied, and so left as it was.

    Attributes:
        rule: The rule that `step` stands for, if there is one.
    """

    def __init__(
        self,
        step: Step = None,
        multipliers: StartMultipliers = None,
        record: bool = False,
        *,
        copy_rule: bool = True,
    ) -> None:
        if record not in (True, False):
            raise InputError(f"record is {record!r:.60}; give True or False")
        self.rule = None if step is None else chosen_rule(step, copy_rule)
        self.multipliers = multipliers
        self.record = bool(record)

    @property
    def given(self) -> bool:
        """Whether the user has asked for anything."""
        return bool(self._given_names())

    def refuse(self, feature: str) -> None:
        """Refuse any option that is given, for a `feature` whose bound is not the loop's."""
        if names := self._given_names():
            options = "option" if len(names) == 1 else "options"
            raise InputError(
                f"the {options} {' and '.join(names)} cannot be honoured for {feature}, where the "
                f"bound does not come from the dual loop; leave the {options} out"
            )

    def start(self, rows: PricedRows) -> Vector | None:
        """Return the user's start for these `rows`, if any, in the relaxation's own units."""
        if self.multipliers is None:
            return None
        return rows.inward(_users_start(rows, self.multipliers))

    def loop(
        self,
        relaxation: Relaxation,
        rows: PricedRows,
        rule: StepRule,
        start: Vector,
        run: Run,
        trace_all: bool = False,
    ) -> DualLoop:
        """Return a method's dual loop, which traces the dual's value in the column "dual".

        Args:
            relaxation: The dual function, in units of its own.
            rows: Its rows, as the user sees them.
            rule: The method's own, for where the user gave none.
            start: Likewise.
            run: Gets the bounds, the trace and the record.
            trace_all: Whether to trace every iteration even if no option is given.
        """
        if self.rule is not None:
            rule = UsersRule(self.rule, rows)
        if (users_start := self.start(rows)) is not None:
            start = users_start
        spacing = 1.0 if trace_all or self.given else TRACE_SPACING
        return DualLoop(relaxation, rule, start, run, _Tracer(rows, run, spacing, self.record))

    def _given_names(self) -> list[str]:
        given = {
            "step": self.rule is not None,
            "multipliers": self.multipliers is not None,
            "record": self.record,
        }
        return [name for name, is_given in given.items() if is_given]


DEFAULT_OPTIONS = LoopOptions()


def _users_start(rows: PricedRows, given: Any) -> Vector:
    place = "the option multipliers"
    if isinstance(given, str):  # from the command line
        numbers = as_numbers(given.strip("[]").split(","), place)
        given = numbers[0] if len(numbers) == 1 else numbers
    if isinstance(given, Real) and not isinstance(given, bool):
        given = np.full(len(rows.floor), as_numbers(given, place))
    start = read_multipliers(rows, given, place)
    require_floor(rows, start, place)
    return start


class _Tracer:
    """Gives the trace the dual's value at iterations so far apart, and may record all of them."""

    def __init__(self, rows: PricedRows, run: Run, spacing: float, record: bool) -> None:
        self._rows = rows
        self._run = run
        self._spacing = spacing
        self._iterations = 0
        self._due = 0.0
        if record and (run.record is None or run.record.names != rows.names):
            run.record = Record(rows.names)
        self._record = run.record if record else None

    def __call__(self, evaluation: Evaluation) -> dict[str, float]:
        if self._record is not None:
            self._add(self._record, evaluation)
        self._iterations += 1
        if self._iterations < self._due:
            return {}
        self._due = self._spacing * self._iterations
        return {"dual": float(evaluation.value)}

    def _add(self, record: Record, evaluation: Evaluation) -> None:
        if record.full:
            self._record = None
            self._run.remark(
                f"The table of multipliers ends after {len(record):,} iterations, as more would "
                "take too much memory"
            )
        else:
            record.add(self._run.iteration + 1, self._rows.outward(evaluation).multipliers)
