"""Reading a linear Pyomo model into arrays, as its author means it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ...core.errors import InputError, listing
from ...core.host import collector_paused
from ...core.result import Sense
from ...data.fields import Array
from ...data.view import SLACK
from .matrix import Matrix

UNITS = "flowbound_unit"  # the suffix in which our formulations give the size of their variables
BETWEEN_LOOKS = 256  # rows or variables are read between two looks at the clock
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

    @property
    def sign(self) -> float:
        """From the matrix's objective to the Run's, both of which minimise."""
        return 1.0

    def values(self) -> Array:
        """Return the variables' present values."""
        return np.array([variable.value or 0.0 for variable in self.variables], dtype=np.float64)

    def store(self, values: Array) -> None:
        """Load values into the variables."""
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


class Contradiction(Exception):
    """A row with no free variable does not hold, so the model is infeasible."""


class Stopped(Exception):
    """The run ended while a model was being read."""


def watched(items: Iterable[Item], stop: Callable[[], bool]) -> Iterator[Item]:
    """Yield the items, and raise Stopped soon after `stop()` holds."""
    for number, item in enumerate(items, 1):
        if number % BETWEEN_LOOKS == 0 and stop():
            raise Stopped
        yield item


def compile_model(model: Any, stop: Callable[[], bool] = bool) -> Compiled:
    """Turn a linear Pyomo model into arrays. Fixed and unused variables get no column."""
    objective, rows = the_objective(model), model.component_data_objects(pyo.Constraint, True)
    sign = 1.0 if objective.is_minimizing() else -1.0
    return compile_rows(model, objective.expr, sign, rows, partial(_in_order, model), stop)


@collector_paused()
def compile_rows(
    model: Any,
    objective: Any,
    sign: float,
    rows: Iterable[Any],
    order: Callable[[list[Any]], list[Any]],
    stop: Callable[[], bool],
) -> Compiled:
    """Turn an expression and some rows into arrays. `order` makes columns of their variables.

    A range becomes two rows, so that each row is an equation or has one side.
    """
    paid = linear(objective, the_objective(model))
    constraints, sides, terms, factors, starts = [], [], list(paid.linear_vars), [], [0]
    for row in watched(rows, stop):
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        form = linear(body, row)
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        if not form.linear_vars:
            _require_holding(row, low, form.constant, high)
            continue
        for side in [(low, high)] if low == high else [(-math.inf, high), (low, math.inf)]:
            if side != (-math.inf, math.inf):
                constraints.append(row)
                sides.append((side[0] - form.constant, side[1] - form.constant))
                terms += form.linear_vars
                factors += form.linear_coefs
                starts.append(len(factors))
    variables = order(terms)
    position = {id(variable): j for j, variable in enumerate(variables)}
    columns = np.array([position[id(variable)] for variable in terms], dtype=np.int64)
    costed, columns = np.split(columns, [len(paid.linear_vars)])
    cost, shape = np.zeros(len(variables)), (len(sides), len(variables))
    cost[costed] = paid.linear_coefs
    bounds = np.array(
        [(v.value,) * 2 if v.fixed else v.bounds for v in watched(variables, stop)],
        dtype=np.float64,
    ).reshape(-1, 2)
    integer = np.array([v.is_integer() for v in variables], dtype=bool)
    row_lower, row_upper = np.array(sides, dtype=np.float64).reshape(-1, 2).T
    matrix = Matrix(
        cost=sign * cost,
        offset=sign * float(paid.constant),
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integer=integer,
        unit=np.where(integer, 1.0, _units(model, variables)),
        entries=sparse.csr_array((np.array(factors, np.float64), columns, starts), shape=shape),
        row_lower=row_lower,
        row_upper=row_upper,
    )
    _require_finite(matrix, constraints)
    return Compiled(matrix, variables, constraints, "min" if sign > 0 else "max")


def the_objective(model: Any) -> Any:
    """Return the one active objective."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model has {len(objectives)} active objectives; leave exactly one")
    return objectives[0]


def linear(expression: Any, owner: Any) -> Any:
    """Return an expression's `constant`, `linear_vars` and `linear_coefs`."""
    try:
        form = generate_standard_repn(expression, quadratic=False)
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"{owner.name}: {error}; give each parameter a usable value") from None
    if not form.is_linear():
        raise InputError(
            f"{owner.name} is nonlinear, and only linear models can be solved; linearise it"
        )
    return form


def require_model(model: Any) -> None:
    """Refuse a model that says something that its rows and bounds do not."""
    require_components(model)
    require_variables(model.component_data_objects(pyo.Var))


def require_components(model: Any) -> None:
    """Refuse what is no concrete model, or has parts that are neither rows nor variables."""
    if not isinstance(model, pyo.Block) or not model.is_constructed():
        raise InputError(f"model is {model!r:.60}; give a Pyomo ConcreteModel")
    kinds = [kind for kind in model.collect_ctypes(active=True) if _constrains(kind)]
    if others := [part.name for kind in kinds for part in model.component_objects(kind, True)]:
        raise InputError(
            f"{listing(others)}: only variables, linear rows and an objective can be solved; "
            "write it as rows, or transform the model first"
        )


def require_variables(variables: Iterable[Any]) -> None:
    """Refuse a domain with gaps, and a variable that is fixed at a value that it cannot take."""
    gapless: dict[int, bool] = {}
    misfixed, gapped = [], []
    for variable in variables:
        domain = variable.domain
        if id(domain) not in gapless:
            gapless[id(domain)] = _gapless(variable)
        if variable.fixed and not _allowed(variable, gapless[id(domain)]):
            misfixed.append(f"{variable.name} = {variable.value}")
        elif not variable.fixed and not gapless[id(domain)]:
            gapped.append(variable.name)
    if misfixed:
        raise InputError(
            f"fixed outside its bounds or domain: {listing(misfixed)}; choose another value"
        )
    if gapped:
        raise InputError(
            f"the domain of {listing(gapped)} is neither an interval nor consecutive whole "
            "numbers; write it as a step times a whole number, or choose among its values with "
            "binary variables"
        )


def _constrains(kind: Any) -> bool:
    return kind not in READABLE and kind.__name__ not in ("Port", "BooleanVar")


def _gapless(variable: Any) -> bool:
    """Pyomo's own verdict on a union or a list does not look at what lies between the ends."""
    domain = variable.domain
    if not (variable.is_integer() or variable.is_continuous()):
        return False
    if domain.isfinite() and variable.is_integer():
        low, high = domain.bounds()
        return bool(len(domain) == high - low + 1)
    pieces = list(domain.ranges())
    if len(pieces) == 1:
        return True
    # The integers are two ranges that leave one point in opposite directions.
    endless = {piece.step for piece in pieces if piece.start == pieces[0].start}
    return variable.is_integer() and len(pieces) == 2 and endless == {1, -1}


def _allowed(variable: Any, gapless: bool) -> bool:
    value, (low, high) = variable.value, variable.bounds
    if value is None or (variable.is_integer() and value % 1):
        return False
    within = (low is None or value >= low - SLACK) and (high is None or value <= high + SLACK)
    return bool(within and (gapless or value in variable.domain))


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
    name = expression.getname() if hasattr(expression, "args") else ""
    if name in ("sum", "neg") or getattr(expression, "is_named_expression_type", bool)():
        return sum(map(_magnitude, expression.args))
    if name in ("prod", "mon"):
        return math.prod(map(_magnitude, expression.args))
    return float(abs(pyo.value(expression)))


def _in_order(model: Any, terms: Sequence[Any]) -> list[Any]:
    """Return the distinct variables as the model declares them; another model's come last."""
    used = {id(variable): variable for variable in terms}
    declared = [
        v for v in model.component_data_objects(pyo.Var) if used.pop(id(v), None) is not None
    ]
    require_variables(used.values())
    return [*declared, *used.values()]


def _units(model: Any, variables: Sequence[Any]) -> Array:
    """Return each variable's natural size, from which its tolerance follows.

    A modeller's own scaling suffix may make that finer, but no coarser.
    """
    ours, theirs = model.component(UNITS), model.component("scaling_factor")
    unit = (
        np.ones(len(variables)) if ours is None else np.array([ours.get(v, 1.0) for v in variables])
    )
    for j, variable in enumerate(variables if isinstance(theirs, pyo.Suffix) and theirs else ()):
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
