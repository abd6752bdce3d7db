"""A linear model as arrays, and the way there from Pyomo."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, listing
from ..data.fields import Array


class Matrix(NamedTuple):
    """Minimise cost @ x + offset, where row_lower <= entries @ x <= row_upper.

    `entries` is a scipy CSR array. `unit` is the natural size of each variable.
    """

    cost: Array
    offset: float
    lower: Array
    upper: Array
    integer: NDArray[np.bool_]
    unit: Array
    entries: Any
    row_lower: Array
    row_upper: Array

    def part(self, rows: NDArray[np.int64], columns: Any = slice(None)) -> "Matrix":
        """Return some rows and columns, with no offset."""
        return Matrix(
            cost=self.cost[columns],
            offset=0.0,
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            unit=self.unit[columns],
            entries=self.entries[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
        )

    def holding(self, values: Array) -> "Matrix":
        """Return the matrix with each variable held at its value, unless that is NaN."""
        return self._replace(lower=np.fmax(self.lower, values), upper=np.fmin(self.upper, values))


class Compiled(NamedTuple):
    """A matrix, with the Pyomo variable of each column and the constraint of each row.

    A model that maximises is negated, and has the `sign` -1.
    """

    matrix: Matrix
    variables: Sequence[Any]
    constraints: Sequence[Any]
    sign: float

    def values(self) -> Array:
        """Return the variables' present values."""
        return np.array([variable.value or 0.0 for variable in self.variables], dtype=np.float64)

    def store(self, values: Array) -> None:
        """Load values into the variables."""
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


class Contradiction(Exception):
    """A row with no free variable does not hold, so the model is infeasible."""


def compile_model(model: Any) -> Compiled:
    """Turn a linear Pyomo model into arrays. Fixed and unused variables get no column."""
    import pyomo.environ as pyo
    from pyomo.common.errors import InfeasibleConstraintException
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model has {len(objectives)} active objectives; leave exactly one")
    try:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
    except InfeasibleConstraintException as error:
        row = re.search("'(.*)'", str(error))
        raise Contradiction(f"the row {row[1] if row else error} cannot hold") from None
    except ValueError as error:
        raise InputError(f"{error} Only linear models can be solved; linearise it") from None
    variables, constraints = form.columns, [row.constraint for row in form.rows]
    bounds = np.array([v.bounds for v in variables], dtype=np.float64).reshape(-1, 2)
    lower = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
    upper = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
    integer = np.array([v.is_integer() for v in variables], dtype=bool)
    unit = np.ones(len(variables))
    if (factors := model.component("scaling_factor")) is not None:
        for j in np.flatnonzero(~integer).tolist():
            unit[j] = 1 / factors.get(variables[j], 1.0)
    side, rhs = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, np.float64)
    matrix = Matrix(
        cost=form.c.toarray().astype(np.float64).ravel(),
        offset=float(form.c_offset[0]),
        lower=lower,
        upper=upper,
        integer=integer,
        unit=unit,
        entries=form.A.tocsr().astype(np.float64),
        row_lower=np.where(side <= 0, rhs, -np.inf),
        row_upper=np.where(side >= 0, rhs, np.inf),
    )
    _require_finite(matrix, constraints)
    return Compiled(matrix, variables, constraints, 1.0 if objectives[0].is_minimizing() else -1.0)


def _require_finite(matrix: Matrix, constraints: Sequence[Any]) -> None:
    """HiGHS would drop such rows, or call the model infeasible, and say nothing."""
    faulty = ~np.isfinite(abs(matrix.entries).sum(axis=1))
    faulty |= np.isnan(matrix.row_lower) | np.isnan(matrix.row_upper)
    names = [constraints[i].name for i in np.flatnonzero(faulty).tolist()]
    if not np.isfinite(matrix.cost).all() or not np.isfinite(matrix.offset):
        names.append("the objective")
    if names:
        raise InputError(f"{listing(names)}: a number is infinite or NaN; give finite ones")
