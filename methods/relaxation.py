"""relaxation(): a problem's dual function, for the user to evaluate."""

import math
from typing import Any

from ..core.host import insulated
from ..core.managed import ManagedRun
from ..data.instance import Instance
from ..data.problems import problem_of
from ..lagrangean.loop import Evaluation
from ..lagrangean.priced_rows import read_multipliers, require_floor
from . import table


class Relaxation:
    """The Lagrangean dual function of an instance, in the user's units and names.

    Attributes:
        rows: The name of each priced row.
        floor: The least value of each multiplier: 0, or -inf for an equation.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        run = ManagedRun(instance.evaluate, threads=1)
        self._dual = table.dual_function(instance)(instance, run)
        self.rows = list(self._dual.rows.names)
        self.floor = self._dual.rows.floor.copy()

    @insulated
    def evaluate(self, multipliers: Any) -> Evaluation:
        """Solve the subproblems, and return a proven bound, a subgradient and their own choice.

        `multipliers` are in the objective's units for each unit of their rows, and at or above
        `floor`. They are an array in the order of `rows`, or a Series or mapping by name, in
        which a row that is left out gets 0.
        """
        rows = self._dual.rows
        checked = read_multipliers(rows, multipliers, "multipliers")
        require_floor(rows, checked, "multipliers")
        evaluation = self._dual.evaluate(checked)
        value = float(evaluation.value)
        if not value < math.inf:  # a sum that has overflowed proves nothing
            value = -math.inf
        return evaluation._replace(value=value, subgradient=evaluation.subgradient.copy())

    def __reduce__(self) -> tuple[Any, ...]:
        return relaxation, (self._instance,)

    def __repr__(self) -> str:
        return f"Relaxation({self._instance.problem}, {len(self.rows):,} priced rows)"


@insulated
def relaxation(instance: Instance) -> Relaxation:
    """Return the dual function of an `instance`: `rows`, `floor` and `evaluate(multipliers)`.

    It is the paper's for AFA and VPRP, and ours for CFA. An instance with a feature that it does
    not cover is refused.
    """
    problem_of(instance)
    return Relaxation(instance)
