"""The plain evaluation of any linear Pyomo model: its rows, its bounds and its objective."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.errors import InvalidSolution
from ...core.result import Solution
from ...data.fields import Array
from ...data.view import SLACK
from .domains import nearest_allowed
from .highs import TOLERANCE
from .matrix import Matrix
from .reading import Compiled


def violation(
    matrix: Matrix,
    x: Array,
    variables: Sequence[Any],
    rows: Sequence[Any],
    exact: Any,
    strict: Any = False,
) -> str | None:
    """Name the first bound or row that some values break; None if they break none.

    Args:
        matrix: The bounds and rows.
        x: The value of each column.
        variables: What to name for each column.
        rows: What to name for each row.
        exact: For each column, whether its value is free of a solver's tolerance.
        strict: For each row, whether it must hold without that tolerance.
    """
    tolerance = 2 * TOLERANCE * np.where(exact, 0.0, matrix.unit)
    sizes = abs(matrix.entries)
    noise = tolerance + SLACK * abs(x)
    within = (matrix.lower - noise <= x) & (x <= matrix.upper + noise)
    fractional = matrix.integer & (x != np.round(x))
    outside = np.flatnonzero(~within | fractional)
    if len(outside):
        j = outside.item(0)
        return f"{variables[j].name} is {x[j]}, outside its domain"
    activity = matrix.entries @ x
    noise = sizes @ (SLACK / 2 * abs(x)) + np.where(strict, 0.0, sizes @ tolerance)
    holds = (matrix.row_lower - noise <= activity) & (activity <= matrix.row_upper + noise)
    broken = np.flatnonzero(~holds)
    if len(broken):
        return f"{rows[broken.item(0)].name} does not hold"
    return None


def fixed_variables(model: Any) -> list[Any]:
    """Return a `model`'s fixed variables, which get no column but are part of every solution."""
    return [variable for variable in model.component_data_objects(pyo.Var) if variable.fixed]


class Checker:
    """A solution is {"values": ...}, with a number for each of `variables`."""

    def __init__(self, model: Any, compiled: Compiled, strict: Iterable[Any] = ()) -> None:
        """Check a `model` by its `compiled` form.

        The rows in `strict` hold true values, and get no more than rounding to spare.
        """
        self.compiled = compiled
        every = {id(v): v for v in model.component_data_objects(pyo.Var) if not v.fixed}
        for variable in compiled.variables:
            every.pop(id(variable), None)
        self.variables = [*compiled.variables, *every.values()]  # the columns come first
        ids = set(map(id, strict))
        self._strict = np.array([id(row) in ids for row in compiled.constraints], dtype=bool)

    def snapshot(self) -> Solution:
        """Return the variables' present values. One with none takes the nearest to 0."""
        values = [nearest_allowed(v, 0.0) if v.value is None else v.value for v in self.variables]
        return {"values": np.array(values, dtype=np.float64)}

    def load(self, solution: Solution) -> None:
        """Give the variables their values in a `solution`."""
        values = np.asarray(solution["values"]).tolist()
        for variable, value in zip(self.variables, values, strict=False):
            variable.set_value(value, skip_validation=True)

    def evaluate(self, solution: Solution) -> float:
        """Return a `solution`'s objective, or raise InvalidSolution with what it breaks first."""
        matrix, variables, constraints, sense = self.compiled
        x: Array = np.asarray(solution["values"])[: len(variables)]
        if fault := violation(matrix, x, variables, constraints, matrix.integer, self._strict):
            raise InvalidSolution(fault)
        cost = float(matrix.cost @ x + matrix.offset)
        return cost if sense == "min" else -cost

    @contextmanager
    def borrowing(self) -> Iterator[None]:
        """Put the variables' values back after the block."""
        before = [(v, v.value, v.stale) for v in self.variables]
        try:
            yield
        finally:
            for variable, value, stale in before:
                variable.set_value(value, skip_validation=True)
                variable.stale = stale
