"""The dual loop. Every Lagrangean method is a relaxation and a step rule plugged into it.

The loop maximises a concave dual function. The problem is always a minimisation, as its Run is.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..core.run import Run

Vector: TypeAlias = NDArray[np.float64]


class _Figures(NamedTuple):
    multipliers: Vector
    value: float
    subgradient: Vector
    proven: bool = True
    planes: tuple[Vector, Any] | None = None


class Evaluation(_Figures):
    """The dual function at one vector of multipliers.

    `value` steers the step rule and is a proven bound, unless `proven` is False. `planes` may
    split the function into a sum: each term lies under height + sparse slope @ multipliers.
    `solution` may hold the subproblems' own choice, which need not fit. It lies beside the tuple,
    which unpacks into the other five.
    """

    solution: Any = None

    def __new__(
        cls,
        multipliers: Vector,
        value: float,
        subgradient: Vector,
        proven: bool = True,
        planes: tuple[Vector, Any] | None = None,
        solution: Any = None,
    ) -> Self:
        evaluation = tuple.__new__(cls, (multipliers, value, subgradient, proven, planes))
        if solution is not None:
            evaluation.solution = solution
        return evaluation

    def _replace(self, **changes: Any) -> Self:
        """Return a copy with some `changes`, which keeps the solution."""
        fields = self._asdict() | {"solution": self.solution}
        return type(self)(**(fields | changes))


class Relaxation(Protocol):
    """A problem with some of its rows priced into the objective."""

    @property
    def floor(self) -> Vector:
        """The least value of each multiplier: 0 for an inequality, -inf for an equation."""

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        """Solve the subproblems at `multipliers`; None if the run stopped before a bound."""

    def repair(self, evaluation: Evaluation) -> Mapping[str, float | None] | None:
        """Offer the run solutions made from `evaluation`; return any columns for the trace."""


class StepRule(Protocol):
    """Chooses the next multipliers. A rule keeps its own state, so each loop needs a fresh one."""

    def __call__(self, evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        """Return the next multipliers, or None once the dual has converged.

        Args:
            evaluation: The dual function at the latest multipliers.
            upper: The best objective so far, and infinite while there is no solution.
            floor: The least value of each multiplier.
        """


class DualLoop:
    """Evaluate, prove, repair, step: the scheme of Held, Wolfe and Crowder (1974).

    Args:
        relaxation: The dual function, and the repair of its answers.
        rule: Chooses each next vector of multipliers.
        start: The first. Like every later one, it is lifted to the relaxation's floor.
        run: Gets the proven values as bounds, and counts the iterations.
        observe: Returns columns for the trace from each evaluation. The repair's overrule them.

    Attributes:
        best: The evaluation with the highest value.
        converged: Whether the rule has no further step.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        rule: StepRule,
        start: Vector,
        run: Run,
        observe: Callable[[Evaluation], Mapping[str, float]] | None = None,
    ) -> None:
        self.best: Evaluation | None = None
        self.converged = False
        self._relaxation = relaxation
        self._rule = rule
        self._run = run
        self._observe = observe
        self._multipliers = np.maximum(start, relaxation.floor)

    def step(self) -> bool:
        """Do one iteration, and say whether there is more to do."""
        run = self._run
        relaxation = self._relaxation
        if self.converged or run.stopped:
            return False
        evaluation = relaxation.evaluate(self._multipliers)
        if evaluation is None:
            return False
        if self.best is None or evaluation.value > self.best.value:
            self.best = evaluation
        if evaluation.proven:
            run.prove(evaluation.value)
        columns = relaxation.repair(evaluation) or {}
        if self._observe is not None:
            columns = {**self._observe(evaluation), **columns}
        run.step(**columns)
        if run.stopped:
            return False
        following = self._rule(evaluation, run.objective, relaxation.floor)
        if following is None:
            self.converged = True
        else:
            self._multipliers = np.maximum(following, relaxation.floor)
        return not self.converged

    def restart(self, rule: StepRule) -> None:
        """Go on from the best multipliers under another `rule`."""
        self._rule = rule
        self.converged = False
        if self.best is not None:
            self._multipliers = self.best.multipliers

    def ascend(self, iterations: int | None = None) -> Evaluation | None:
        """Iterate until convergence, a stop or the end of `iterations`; return `best`."""
        done = 0
        while (iterations is None or done < iterations) and self.step():
            done += 1
        return self.best
