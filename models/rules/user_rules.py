"""A user's rules, as a small matrix over the variables that they touch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.errors import InvalidSolution
from ...core.result import Solution
from ...data.fields import Array
from ...data.instance import Instance
from ...data.rules import Touched
from ..solver.checker import violation
from ..solver.highs import TOLERANCE
from ..solver.matrix import Matrix
from ..table import formulations

DIFFERENCES = {"added": "capacity"}  # a family that a plan states only as part of a larger one
LAST_DIGITS = 1e-15  # of that larger figure are lost in the subtraction


@dataclass(frozen=True)
class UserRules:
    """All that a user has written on a model: rows, bounds, variables and costs.

    Attributes:
        instance: The instance whose model it is or, once restated, one with the same plans.
        matrix: The rules. Its columns are our variables, family by family, and then the user's.
        variables: The Pyomo variable of each column.
        rows: For each row, its constraint, or the variable whose bound it stands for.
        own: The first column that is the user's own variable.
        families: The columns of each of our families, and their positions in the instance.
        sign: 1 if the user minimises, and -1 if not. The matrix always minimises.
        weight: The user's objective for each unit of cost, once restated; negative if maximised.
        adds: Whether the matrix's objective is added to the problem's, or takes its place.
        unpriced: Why the rules can have no multipliers in the kernels; None if they can.
        checkable: Whether a plan tells if they hold, so that a method without multipliers may yet
            honour them.
    """

    instance: Instance
    matrix: Matrix
    variables: Sequence[Any]
    rows: Sequence[Any]
    own: int
    families: dict[str, Touched]
    sign: float = 1.0
    weight: float = 1.0
    adds: bool = True
    unpriced: str | None = None
    checkable: bool = True

    def values(self, plan: Solution) -> Array:
        """Return the values that a `plan` gives our touched variables."""
        values = np.zeros(self.own)
        for name, value_at in self._value_functions(plan).items():
            touched = self.families[name]
            if len(touched.position):
                values[touched.columns] = value_at(*touched.position.T)
        return values

    def evaluate(self, solution: Solution) -> float:
        """Check a `solution` against the instance and the rules, and return its cost.

        It is a plan, with the values of the user's variables under the key "own".
        """
        cost = self.instance.evaluate(solution)
        if not self.adds:
            cost = 0.0
        x = np.append(self.values(solution), solution["own"])
        exact = self.matrix.integer | (np.arange(len(x)) < self.own)  # no solver made these values
        rounding = self._rounding(solution)
        unit = np.where(rounding > 0, rounding / TOLERANCE, self.matrix.unit)
        matrix = self.matrix._replace(unit=unit)
        if fault := violation(matrix, x, self.variables, self.rows, exact & (rounding == 0)):
            raise InvalidSolution(fault)
        return cost + float(self.matrix.cost @ x) + self.matrix.offset

    def _value_functions(self, plan: Solution) -> dict[str, Any]:
        return formulations(self.instance).variables.values(self.instance, plan)

    def _rounding(self, plan: Solution) -> Array:
        """Return the error of each column that a plan gives only as a difference; else 0."""
        rounding = np.zeros(len(self.variables))
        for name, whole in DIFFERENCES.items():
            touched = self.families.get(name)
            if touched is not None and len(touched.position):
                whole_at = self._value_functions(plan)[whole]
                rounding[touched.columns] = LAST_DIGITS * whole_at(*touched.position.T)
        return rounding
