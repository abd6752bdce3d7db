"""What a problem's relaxation and search must offer, so that any linear rule can be priced."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data.rules import Rules, Touched
from ...heuristics.compiled import Ints
from ...models.rules.switches import Switches
from ..loop import StepRule, Vector


class Columns(NamedTuple):
    """What the problem knows of each variable that the rules touch. None of them is ever negative.

    Attributes:
        most: No plan gives it more: 1 for a binary, and infinite for a capacity.
        typical: About the most that a good plan gives it.
        least_cost: `evaluate` is never given a lower extra cost; -inf where any will do.
        response: How readily it moves with its cost. A row's multiplier moves by 1 / (the sum of
            its coefficients squared times these) for each unit of its subgradient, in the unit in
            which the problem's own multipliers move by `scale`.
    """

    most: Vector
    typical: Vector
    least_cost: Vector
    response: Vector


class DualAnswer(NamedTuple):
    """The problem's dual function with extra costs, and its subproblems' answer there.

    Attributes:
        value: A proven bound.
        subgradient: For the problem's own multipliers.
        values: Of the touched variables in the answer.
        unproven: By how much the answer costs more than `value`, if the subproblems were not
            solved to the end.
        proof: Works longer on those subproblems, and returns a better `value`.
        branch: Given what the rules add to `value`, it proves bounds to the run by the problem's
            own branching at these extra costs, and yields after each slice of work.
    """

    value: float
    subgradient: Vector
    values: Vector
    unproven: float = 0.0
    proof: Callable[[], float] | None = None
    branch: Callable[[float], Iterator[None]] | None = None


class SearchUnderRules(Protocol):
    """A search for plans that meet some rules. It offers them to the run that it was given."""

    def step(self, multipliers: Vector, rule_multipliers: Vector, floor: float, /) -> bool:
        """Do about a twentieth of a second's work, and say whether more is likely to help.

        Args:
            multipliers: The dual's best so far, of the problem's own rows.
            rule_multipliers: The same of the rules.
            floor: No plan is expected to cost less, with the rules' extra costs.
        """


class Decomposition(Protocol):
    """A problem's own relaxation and search, open to extra costs on the variables that rules touch.

    All costs, values and rules' multipliers are in the user's units.

    Attributes:
        floor: The least value of each of the problem's own multipliers.
        scale: How far each of them moves for a unit of its subgradient.
        columns: What is known of the touched variables.
        ceiling: No plan costs more, without extra costs; infinite if that is unknown.
        iterations: Of the dual loop in one slice, which takes about a twentieth of a second.
        switch_of_row: The switch of each row that `add_switch_rows` added.
    """

    floor: Vector
    scale: Vector
    columns: Columns
    ceiling: float
    iterations: int
    switch_of_row: Ints

    def __init__(self, instance: Any, families: Mapping[str, Touched], run: ManagedRun) -> None:
        """`families` has the touched variables of `instance`, by the name of their family."""

    @property
    def seen(self) -> NDArray[np.bool_] | None:
        """What the latest answers used, in the form of `used`; None if that is too large."""

    def add_switch_rows(self, switches: Switches) -> None:
        """Relax any rows of the problem's own that the `switches` imply. Call it once, at most.

        Each says that some part of a plan is at most a switch's state. Their multipliers follow
        the others. `evaluate` gives only the left sides, and the caller adds the states.
        """

    def start(self, rules: Rules) -> tuple[Vector, Vector]:
        """Return first multipliers for the problem's own rows, and for these `rules`."""

    def step_rule(self, scale: Vector, warm: bool) -> StepRule:
        """Return a fresh step rule for all multipliers, the problem's own and then the rules'.

        Args:
            scale: How far each moves for a unit of its subgradient.
            warm: Whether they start near their best.
        """

    def evaluate(
        self, multipliers: Vector, cost: Vector, lower: Vector, upper: Vector
    ) -> DualAnswer | None:
        """Return the dual function with extra costs, or None if the run stopped first.

        Its value is infinite, or far above the ceiling, if no plan keeps within the bounds.

        Args:
            multipliers: The problem's own.
            cost: What each touched variable costs more, of either sign.
            lower: The least value of each touched variable. Only binary ones are held to it.
            upper: Likewise, the most.
        """

    def search(self, rules: Rules, run: ManagedRun) -> SearchUnderRules:
        """Begin a search for plans that meet `rules`.

        `run` checks the rules and adds their costs. It may have a solution to begin from or, as its
        `draft`, one that breaks the rules.
        """

    def knapsacks(self) -> tuple[Any, Vector]:
        """Return rows over touched binaries that every plan meets: weights, and capacities."""

    def used(self, plan: Solution) -> NDArray[np.bool_]:
        """Return what `plan` uses, as the exact model's `allowed`, with a row for each block."""

    def published(self, multipliers: Vector) -> dict[str, Any]:
        """Return the problem's own `multipliers` as a result has them."""
