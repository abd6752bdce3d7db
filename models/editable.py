"""What a formulation must offer so that its model can be edited and still be solved exactly."""

from abc import abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo

from ..core.errors import InvalidSolution
from ..core.result import Solution
from .formulation import Formulation


class Editable(Formulation):
    """After an edit the instance no longer tells what is feasible, so these go by the variables.

    `matters` holds the ids of the variables that the objective or a row other than a tangent has.
    """

    def seal(self) -> Any:
        """Return the model for its user to edit. It, and any clone, knows its formulation."""
        self._own = {variable.name for variable in self.model.component_objects(pyo.Var)}
        self.model._formulation = self
        return self.model

    def owns(self, variable: Any) -> bool:
        """Whether a variable is ours, and not the user's."""
        return variable.parent_component().name in self._own

    def load_if_valid(self, solution: Solution) -> None:
        """Load a solution, unless the edits have made it none of the instance's."""
        with suppress(InvalidSolution, ZeroDivisionError):
            self.load(solution)

    @abstractmethod
    def plan(self) -> Solution:
        """Return the variables' values in the terms of the problem."""

    def tighten(self, matters: set[int]) -> bool:
        """Add tangents at the variables' values; say whether any is new."""
        return False

    def settle(self, matters: set[int]) -> bool:
        """Give the nonlinear terms their true values; say whether those are finite."""
        return True

    def curved_rows(self) -> Iterable[Any]:
        """The rows that limit nonlinear terms of continuous variables."""
        return ()

    def forget_cuts(self) -> None:
        """Note that the cuts have been taken out of the model."""
