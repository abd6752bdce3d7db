"""What a problem's relaxation and search must offer, so that any linear rule can be priced."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data.rules import Rules, Touched
from ..loop import StepRule, Vector


class Columns(NamedTuple):
    """What the problem knows of each touched variable. None of them is ever negative."""

    most: Vector  # no plan gives it more: 1 for a binary, and infinite for a capacity
    typical: Vector  # about the most that a good plan gives it
    least_cost: Vector  # `evaluate` is never given a lower extra cost; -inf where any will do
    # A row's multiplier moves by 1 / (the sum of its coefficients squared times these) for each
    # unit of its subgradient, in the unit in which the problem's own move by `scale`.
    response: Vector


class Priced(NamedTuple):
    """The problem's dual function with extra costs, and the touched variables in its answer.

    If the subproblems were not solved to the end, the answer costs `doubt` more than the proven
    `value`, and `proof()` works longer for a better one. `branch(rest)` proves bounds to the run
    by the problem's own branching at these extra costs, to which the rules add `rest`.
    """

    value: float
    subgradient: Vector
    values: Vector
    doubt: float = 0.0
    proof: Callable[[], float] | None = None
    branch: Callable[[float], Iterator[None]] | None = None


class PricedSearch(Protocol):
    """A search for plans that meet some rules. It offers them to the run that it was given."""

    def step(self, multipliers: Vector, prices: Vector, floor: float) -> bool:
        """Do about a twentieth of a second's work, and say whether more is likely to help.

        The problem's `multipliers` and the rules' `prices` are the dual's best so far. No plan is
        expected to cost less than `floor`, with the rules' extra costs.
        """


class Decomposition(Protocol):
    """All costs, values and prices are in the user's units."""

    floor: Vector  # of the problem's own multipliers
    scale: Vector
    columns: Columns
    ceiling: float  # no plan costs more, without extra costs; infinite if that is unknown
    iterations: int  # of the dual loop, that take about a twentieth of a second
    seen: NDArray[np.bool_] | None  # what the latest answers used, as `used`; None if too large

    def __init__(self, instance: Any, families: Mapping[str, Touched], run: ManagedRun) -> None: ...

    def start(self, rules: Rules) -> tuple[Vector, Vector]:
        """Return first multipliers of the problem's own, and first prices for these rules."""

    def step_rule(self, scale: Vector, warm: bool) -> StepRule:
        """Return a fresh rule for all multipliers. If `warm`, they are near their best."""

    def evaluate(
        self, multipliers: Vector, cost: Vector, lower: Vector, upper: Vector
    ) -> Priced | None:
        """Bound the problem in which the touched variables cost `cost` more, of either sign.

        The binary ones are held within `lower` and `upper`; the value is infinite, or far above the
        ceiling, if no plan can do that. Returns None if the run stopped first.
        """

    def search(self, rules: Rules, run: ManagedRun) -> PricedSearch:
        """Begin a search. The run checks the rules and adds their costs.

        It may have a solution to begin from or, as its `draft`, one that breaks the rules.
        """

    def knapsacks(self) -> tuple[Any, Vector]:
        """Return rows over touched binaries that every plan meets: weights, and capacities."""

    def used(self, plan: Solution) -> NDArray[np.bool_]:
        """Return what a plan uses, as the exact model's `allowed`, with a row for each block."""

    def published(self, multipliers: Vector) -> dict[str, Any]:
        """Return the problem's own multipliers as a result has them."""
