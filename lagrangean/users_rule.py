"""A step rule that the user chose: how it is given, and how the loop is kept safe from it."""

import copy
import inspect
from contextlib import nullcontext
from functools import partial
from typing import Any, cast

import numpy as np

from ..core.errors import InputError, described, listing, unknown
from ..core.host import as_host
from ..core.provenance import function_name
from .loop import Evaluation, StepRule, Vector
from .priced_rows import PricedRows, read_multipliers
from .steps import Bundle, Deflected, Polyak, Volume
from .steps.named import STEP_RULES


def chosen_rule(step: Any, copy_rule: bool = True) -> StepRule:
    """Return the rule that `step` stands for: a name, a class, a function or an object.

    With `copy_rule` an object is copied, so that what it learns in one run stays out of the next.
    """
    if isinstance(step, str):
        if step not in STEP_RULES:
            raise InputError(unknown("step rule", step, STEP_RULES))
        return STEP_RULES[step]()
    if not callable(step):
        raise InputError(
            f"step is {step!r:.60}; step rules are functions of (evaluation, upper, floor), "
            f"those in flowbound.steps, or one of {listing(list(STEP_RULES))}"
        )
    function = step.func if isinstance(step, partial) else step
    is_class = isinstance(function, type)
    if not is_class and (not copy_rule or inspect.isroutine(function)):
        return cast(StepRule, step)
    try:
        return cast(StepRule, step() if is_class else copy.deepcopy(step))
    except Exception as error:
        raise InputError(
            f"the step rule {function_name(step)} cannot be made afresh for this run "
            f"({described(error)}); give a plain function that calls it"
        ) from error


class UsersRule:
    """Runs a `rule` in the units of the user's `rows`, on copies, and checks what it returns.

    It can only choose where the dual is evaluated, so it cannot cause a false bound.
    """

    def __init__(self, rule: StepRule, rows: PricedRows) -> None:
        self._rule = rule
        self._rows = rows
        self._name = f"the step rule {function_name(rule)}"
        is_ours = type(rule) in (Bundle, Deflected, Polyak, Volume)
        self._settings = nullcontext if is_ours else as_host

    def __call__(self, evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        rows = self._rows
        shown = _copied(rows.outward(evaluation))
        try:
            with self._settings():
                answer = self._rule(shown, upper, rows.floor.copy())
        except Exception as error:
            raise InputError(f"{self._name} raised {described(error)}") from error
        if answer is None:
            return None
        multipliers = read_multipliers(rows, answer, f"the answer of {self._name}")
        return rows.inward(np.maximum(multipliers, rows.floor))


def _copied(evaluation: Evaluation) -> Evaluation:
    planes = evaluation.planes
    if planes is not None:
        heights, slopes = planes
        planes = (heights.copy(), slopes.copy())
    return Evaluation(
        evaluation.multipliers.copy(),
        float(evaluation.value),
        evaluation.subgradient.copy(),
        evaluation.proven,
        planes,
        evaluation.solution,
    )
