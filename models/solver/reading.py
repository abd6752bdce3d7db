"""Reading a linear Pyomo model into arrays, as its author means it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InvalidConstraintError
from pyomo.core.expr import NegationExpression, NumericValue, ProductExpression, SumExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ...core.errors import InputError, listing
from ...core.host import collector_paused
from ...core.result import Sense
from ...data.fields import Array
from ...data.view import SLACK
from .domains import bounds_of
from .domains import require_variables as require_variables
from .matrix import Matrix

UNITS = "flowbound_unit"  # the suffix in which our formulations give the size of their variables
BETWEEN_LOOKS = 256  # rows or variables are read between two looks at the clock
LONG_SUM = 10_000  # terms are read between two looks at the clock
# Components that are read, or that constrain nothing.
READABLE = (
    *(pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Expression, pyo.Param, pyo.Suffix),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.ExternalFunction, pyo.BuildAction, pyo.BuildCheck),
)

Item = TypeVar("Item")


class Compiled(NamedTuple):
    """A matrix, with the Pyomo variable of each column and the constraint of each row.

    A model that maximises is negated, as the figures of its Run are. `sense` is the model's own.
    """

    matrix: Matrix
    variables: Sequence[Any]
    constraints: Sequence[Any]
    sense: Sense

    def values(self) -> Array:
        """Return the variables' present values."""
        return np.array([variable.value or 0.0 for variable in self.variables], dtype=np.float64)

    def store(self, values: Array) -> None:
        """Load `values` into the variables."""
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


class _Linear(NamedTuple):
    constant: float
    linear_vars: list[Any]
    linear_coefs: list[float]


class Contradiction(Exception):
    """The model is infeasible: a row of fixed variables fails, or a variable has no value."""


class Stopped(Exception):
    """The run ended while a model was being read."""


def never() -> bool:
    """The `stop` of a reading that nothing stops."""
    return False


def watched(items: Iterable[Item], stop: Callable[[], bool]) -> Iterator[Item]:
    """Yield the `items`, and raise Stopped soon after `stop()` holds."""
    for number, item in enumerate(items, 1):
        if number % BETWEEN_LOOKS == 0 and stop():
            raise Stopped
        yield item


def compile_model(model: Any, stop: Callable[[], bool] = never) -> Compiled:
    """Turn a linear Pyomo `model` into arrays. Fixed and unused variables get no column.

    Stopped is raised soon after `stop()` holds.
    """
    objective = the_objective(model)
    rows = model.component_data_objects(pyo.Constraint, True)
    sign = 1.0 if objective.is_minimizing() else -1.0
    return compile_rows(model, objective.expr, sign, rows, partial(_in_order, model, stop), stop)


@collector_paused()
def compile_rows(
    model: Any,
    objective: Any,
    sign: float,
    rows: Iterable[Any],
    order: Callable[[list[Any]], list[Any]],
    stop: Callable[[], bool],
) -> Compiled:
    """Turn an expression and some rows into arrays.

    A range becomes two rows, so that each row is an equation or has one side.

    Args:
        model: The model to which they belong.
        objective: The expression.
        sign: 1 to minimise it, or -1 to maximise.
        rows: The constraints.
        order: From the variable of every term to the columns: each of those once, and any others.
        stop: Asked now and then; once it holds, Stopped is raised.
    """
    paid = linear(objective, the_objective(model), stop)
    constraints = []
    sides = []
    terms = list(paid.linear_vars)
    factors: list[float] = []
    starts = [0]
    next_look = LONG_SUM
    for row in watched(rows, stop):
        if len(factors) > next_look:
            next_look = len(factors) + LONG_SUM
            if stop():
                raise Stopped
        low, body, high = _sides(row)
        form = linear(body, row, stop)
        if not form.linear_vars:
            _require_holding(row, low, form.constant, high)
            continue
        for least, most in _one_sided(low, high):
            constraints.append(row)
            sides.append((least - form.constant, most - form.constant))
            terms += form.linear_vars
            factors += form.linear_coefs
            starts.append(len(factors))
    variables = order(terms)
    position = {id(variable): j for j, variable in enumerate(variables)}
    columns = np.array([position[id(variable)] for variable in terms], dtype=np.int64)
    costed, columns = np.split(columns, [len(paid.linear_vars)])
    cost = np.zeros(len(variables))
    shape = (len(sides), len(variables))
    cost[costed] = paid.linear_coefs
    bounds = [(v.value, v.value) if v.fixed else bounds_of(v) for v in watched(variables, stop)]
    lower, upper = np.array(bounds, dtype=np.float64).reshape(-1, 2).T  # None becomes NaN
    integer = np.array([v.is_integer() for v in watched(variables, stop)], dtype=bool)
    row_lower, row_upper = np.array(sides, dtype=np.float64).reshape(-1, 2).T
    matrix = Matrix(
        cost=sign * cost,
        offset=sign * float(paid.constant),
        lower=np.where(np.isnan(lower), -np.inf, lower),
        upper=np.where(np.isnan(upper), np.inf, upper),
        integer=integer,
        unit=np.where(integer, 1.0, _units(model, variables)),
        entries=sparse.csr_array((np.array(factors, np.float64), columns, starts), shape=shape),
        row_lower=row_lower,
        row_upper=row_upper,
    )
    _require_finite(matrix, constraints)
    return Compiled(matrix, variables, constraints, "min" if sign > 0 else "max")


def _one_sided(low: float, high: float) -> list[tuple[float, float]]:
    """Split a row's limits into those of an equation, or of a row for each finite side."""
    if low == high:
        return [(low, high)]
    sides = []
    if high != math.inf:
        sides.append((-math.inf, high))
    if low != -math.inf:
        sides.append((low, math.inf))
    return sides


def the_objective(model: Any) -> Any:
    """Return a `model`'s one active objective."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model has {len(objectives)} active objectives; leave exactly one")
    return objectives[0]


def linear(expression: Any, owner: Any, stop: Callable[[], bool] = never) -> Any:
    """Return an `expression`'s `constant`, `linear_vars` and `linear_coefs`.

    `owner` is the row or objective to name in an error. A long sum is read in pieces, and raises
    Stopped once `stop()` holds.
    """
    if not isinstance(expression, SumExpression) or expression.nargs() <= LONG_SUM:
        return _linear_at_once(expression, owner)
    constant = 0.0
    variables: dict[int, Any] = {}
    factors: dict[int, float] = {}
    terms = expression.args
    for first in range(0, len(terms), LONG_SUM):
        if stop():
            raise Stopped
        piece = _linear_at_once(type(expression)(terms[first : first + LONG_SUM]), owner)
        constant += piece.constant
        for variable, factor in zip(piece.linear_vars, piece.linear_coefs, strict=True):
            variables[id(variable)] = variable
            factors[id(variable)] = factors.get(id(variable), 0) + factor
    used = [key for key, factor in factors.items() if factor != 0]
    return _Linear(constant, [variables[key] for key in used], [factors[key] for key in used])


def _linear_at_once(expression: Any, owner: Any) -> Any:
    try:
        form = generate_standard_repn(expression, quadratic=False)
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"{owner.name}: {error}; give each parameter a usable value") from None
    except AttributeError:
        if (unset := _unset_part(expression, owner)) is None:
            raise
        raise InputError(f"{owner.name}: {unset.name} was never set; give it a value") from None
    if not form.is_linear():
        raise InputError(
            f"{owner.name} is nonlinear, and only linear models can be solved; linearise it"
        )
    return form


def _unset_part(expression: Any, owner: Any) -> Any:
    """Return a named expression within this one that has no content; None if there is none."""
    if expression is None:
        return owner
    for part in getattr(expression, "args", ()):
        if (unset := _unset_part(part, expression)) is not None:
            return unset
    return None


def _sides(row: Any) -> tuple[float, Any, float]:
    """Return a row's lower limit, its body and its upper limit."""
    try:
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
    except InvalidConstraintError:
        raise InputError(
            f"{row.name} is a range with a variable in one of its limits; write it as two rows"
        ) from None
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"{row.name}: {error}; give each limit a usable value") from None
    return -math.inf if low is None else low, body, math.inf if high is None else high


def require_model(model: Any, stop: Callable[[], bool] = never) -> None:
    """Refuse a `model` that says something that its rows and bounds do not.

    Raise Contradiction if a variable has no value, even one that is in no row; and Stopped soon
    after `stop()` holds.
    """
    require_components(model)
    declared = model.component_data_objects(pyo.Var, active=True)
    if valueless := require_variables(watched(declared, stop)):
        names = listing([variable.name for variable in valueless])
        raise Contradiction(f"a variable's bounds leave it no value: {names}")


def require_components(model: Any) -> None:
    """Refuse a `model` that is not concrete, or has parts that are neither rows nor variables."""
    if not isinstance(model, pyo.Block) or not model.is_constructed():
        raise InputError(f"model is {model!r:.60}; give a Pyomo ConcreteModel")
    if model.is_indexed():
        raise InputError(f"{model.name} is a family of blocks; give a Pyomo ConcreteModel")
    kinds = [kind for kind in model.collect_ctypes(active=True) if _constrains(kind)]
    if others := [part.name for kind in kinds for part in model.component_objects(kind, True)]:
        raise InputError(
            f"{listing(others)}: only variables, linear rows and an objective can be solved; "
            "write it as rows, or transform the model first"
        )


def _constrains(kind: Any) -> bool:
    return kind not in READABLE and kind.__name__ not in ("Port", "BooleanVar")


def _require_holding(row: Any, low: float, value: float, high: float) -> None:
    """Check a row whose variables are all fixed, to the tolerance of any other."""
    if math.isnan(value):
        raise InputError(f"{row.name}: a number is infinite or NaN; give finite ones")
    if not low <= value <= high:
        noise = SLACK * _magnitude(row.body)
        if not low - noise <= value <= high + noise:
            raise Contradiction(f"the row {row.name} cannot hold")


def _magnitude(expression: Any) -> float:
    """Return the size of an expression's terms, were none to cancel another."""
    named = isinstance(expression, NumericValue) and expression.is_named_expression_type()
    if named or isinstance(expression, SumExpression | NegationExpression):
        return sum(map(_magnitude, expression.args))
    if isinstance(expression, ProductExpression):
        return math.prod(map(_magnitude, expression.args))
    return float(abs(pyo.value(expression)))


def _in_order(model: Any, stop: Callable[[], bool], terms: Sequence[Any]) -> list[Any]:
    """Return the distinct variables as the model declares them; another model's come last."""
    used = {id(variable): variable for variable in terms}
    every = watched(model.component_data_objects(pyo.Var), stop)
    declared = [variable for variable in every if used.pop(id(variable), None) is not None]
    hidden = [variable for variable in declared if not variable.parent_block().active]
    require_variables([*hidden, *used.values()])
    return [*declared, *used.values()]


def _units(model: Any, variables: Sequence[Any]) -> Array:
    """Return each variable's natural size, from which its tolerance follows.

    A modeller's own scaling suffix may make that finer, but no coarser.
    """
    ours = model.component(UNITS)
    theirs = model.component("scaling_factor")
    unit = np.ones(len(variables))
    if ours is not None:
        unit[:] = [ours.get(variable, 1.0) for variable in variables]
    if not isinstance(theirs, pyo.Suffix) or not theirs:
        return unit
    for j, variable in enumerate(variables):
        factor = theirs.get(variable)
        if isinstance(factor, int | float) and 0 < abs(factor) < math.inf:
            unit[j] = min(unit[j], 1 / abs(factor))
    return unit


def _require_finite(matrix: Matrix, constraints: Sequence[Any]) -> None:
    """HiGHS would drop such rows, or call the model infeasible, and say nothing."""
    faulty = ~np.isfinite(abs(matrix.entries).sum(axis=1))
    faulty |= ~(matrix.row_lower < np.inf) | ~(matrix.row_upper > -np.inf)
    names = [constraints[i].name for i in np.flatnonzero(faulty).tolist()]
    if not np.isfinite(matrix.cost).all() or not np.isfinite(matrix.offset):
        names.append("the objective")
    if names:
        raise InputError(f"{listing(names)}: a number is infinite or NaN; give finite ones")
