"""What the exact loop needs from a Pyomo model, and what it needs once a user has added rules."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, NamedTuple

from ..core.errors import InvalidSolution
from ..core.result import Solution
from .original import Original

BUILT_BY = "flowbound_formulation"  # the attribute in which a model keeps its formulation

Dual = Callable[[str, Any], float]  # from the name of a row's family, and its index, to its dual


class Affine(NamedTuple):
    """factor * variable + constant."""

    variable: Any
    factor: float = 1.0
    constant: float = 0.0


class Cone(NamedTuple):
    """The nonlinear row first * second >= scale * squared ** 2."""

    scale: float
    first: Affine
    second: Affine
    squared: Affine


class Formulation(ABC):
    """A linear model, and the translation between its variables and solutions.

    The model is a relaxation of its instance until `refine` has nothing more to add.
    """

    model: Any
    whole = True  # False if the model leaves out solutions, so that its bounds prove nothing

    @abstractmethod
    def load(self, solution: Solution) -> None:
        """Give every variable its value in `solution`."""

    @abstractmethod
    def read(self) -> Solution | None:
        """Return the solution that the variables stand for, if they stand for one."""

    @abstractmethod
    def refine(self) -> bool:
        """Add rows that make the model exact at the variables' values; say whether any is new."""

    def prices(self, dual: Dual) -> dict[str, Any]:
        """Return a result's multipliers, from the `dual` of each row."""
        return {}


class ProblemFormulation(Formulation):
    """The model of one of our problems, on which a user may write rules.

    Under rules the instance no longer tells what is feasible, so these methods go by the variables.
    `counted` holds the ids of the variables that the objective or a row other than a tangent has.
    """

    instance: Any  # of the formulation's own problem
    reserved: tuple[str, ...] = ()  # names that it takes for its own, wherever a model has them

    def hand_over(self) -> Any:
        """Return the model for its user to write on. It, and any clone, knows its formulation."""
        self.original = Original(self.model)
        setattr(self.model, BUILT_BY, self)
        return self.model

    def load_if_valid(self, solution: Solution) -> None:
        """Load a `solution`, unless a user's changes have made it none of the instance's."""
        with suppress(InvalidSolution, ZeroDivisionError):
            self.load(solution)

    @abstractmethod
    def plan(self) -> Solution:
        """Return the variables' values in the terms of the problem."""

    def add_tangents(self, counted: set[int]) -> bool:
        """Add tangents at the variables' values; say whether any is new."""
        return False

    def add_tangents_at_fractions(self) -> bool:
        """Add tangents where an LP's values understate a convex term; say whether any is new."""
        return False

    def temporary_tangents(self) -> AbstractContextManager[None]:
        """Return a block after which the tangents that it has added are taken out again."""
        return nullcontext()

    def set_true_values(self, counted: set[int]) -> bool:
        """Give the nonlinear terms their true values; say whether those are finite."""
        return True

    def cones(self) -> Iterable[Cone]:
        """Yield the nonlinear rows that the tangents stand for, for a solver that takes them."""
        return ()

    def cycles(self) -> list[list[Any]]:
        """Return the binary variables of cycles that lie beside the paths, which no plan has."""
        return []

    def nonlinear_rows(self) -> Iterable[Any]:
        """The rows that limit nonlinear terms of continuous variables."""
        return ()

    def forget_cuts(self) -> None:
        """Note that the cuts have been taken out of the model."""


def formulation_of(model: Any) -> Any:
    """Return the formulation that built a `model` or its original; None for the user's own."""
    return getattr(model, BUILT_BY, None)
