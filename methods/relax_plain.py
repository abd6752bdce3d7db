"""A model as `relax` reads it, where its rows and its objective are the whole truth."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from ..core.managed import ManagedRun
from ..core.result import Result, Solution, with_tables
from ..lagrangean.loop import Vector
from ..models.solver.checker import Checker
from ..models.solver.reading import Compiled, compile_model, require_model


class PlainModel:
    """Stands between `relax` and a Pyomo model. Its solutions are a Checker's.

    Attributes:
        compiled: The model's matrix, while it is open. Its columns are the checker's first.
        checker: Holds the variables.
        finish: Closes a gap that the matrix's optimum leaves open; None if that leaves none.
    """

    compiled: Compiled
    checker: Checker
    finish: Callable[[], None] | None = None

    def __init__(self, model: Any) -> None:
        self.model = model

    @contextmanager
    def opened(self, run: ManagedRun) -> Iterator[None]:
        """Read the model on the clock of `run`, which gets the solutions offered in the block."""
        self._run = run
        require_model(self.model, lambda: run.stopped)
        self.compiled = compile_model(self.model, lambda: run.stopped)
        self.checker = Checker(self.model, self.compiled)
        yield

    def prepare(self, relaxed: Collection[int], from_lp: bool) -> None:
        """Make `compiled` ready for a dual of the rows whose ids are `relaxed`.

        Unless that starts `from_lp`, no LP gives the run a bound.
        """

    def evaluate(self, solution: Solution) -> float:
        """Return the objective of a `solution`, or raise InvalidSolution."""
        return self.checker.evaluate(solution)

    def offer(self, values: Vector) -> None:
        """Offer the run the solution that the variables' `values` stand for."""
        self._run.offer({"values": values})

    def described(self, result: Result, solution: Solution | None) -> Result:
        """Give a `result` its tables. `solution` is its own, as the run has it."""
        return with_tables(result, model_tables)


def model_tables(result: Result) -> dict[str, pd.DataFrame]:
    """Return the variables' values and the rows' multipliers in a `result` of `relax`."""
    assert result.solution is not None
    values = pd.Series(result.solution["variables"]).rename_axis("variable")
    multipliers = pd.Series(result.multipliers).rename_axis("row")
    return {"variables": values.to_frame("value"), "rows": multipliers.to_frame("multiplier")}
