"""What a modeller has changed, as a small matrix over the variables that the changes touch."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from ...core.errors import InputError, InvalidSolution
from ...core.result import Solution
from ...data.fields import Array
from ...data.instance import Instance
from ...data.rules import Touched
from ..family import Family, LazyFamily
from ..formulation import formulation_of
from ..solver.checker import violation
from ..solver.highs import TOLERANCE
from ..solver.matrix import Matrix
from ..solver.reading import compile_rows, require_variables, the_objective, watched
from ..table import formulations
from .outline import BASE_COST, outline_of

DIFFERENCES = {"added": "capacity"}  # a family that a plan states only as part of a larger one
LAST_DIGITS = 1e-15  # of that larger figure are lost in the subtraction


@dataclass(frozen=True)
class Edits:
    """The matrix's columns are our `variables`, family by family, and from `own` on the user's.

    Its objective is added to the problem's, if it `adds`, and else takes its place. Each of its
    `rows` is a constraint, or a variable whose bound it stands for. `unpriced` says why only the
    exact method can honour the edits, if that is so. Those that are `checkable` against a plan
    may yet be honoured by a method that needs no prices.
    """

    instance: Instance
    matrix: Matrix
    variables: Sequence[Any]
    rows: Sequence[Any]
    own: int
    families: dict[str, Touched]
    sign: float = 1.0
    adds: bool = True
    unpriced: str | None = None
    checkable: bool = True

    def values(self, plan: Solution) -> Array:
        """Return the values that a plan gives our touched variables."""
        values = np.zeros(self.own)
        of = formulations(self.instance).variables.values
        for name, function in of(self.instance, plan).items():
            columns, position = self.families[name]
            if len(position):
                values[columns] = function(*position.T)
        return values

    def evaluate(self, solution: Solution) -> float:
        """Check a plan and its "own" values against the instance and the edits; return its cost."""
        cost = self.instance.evaluate(solution)
        x = np.append(self.values(solution), solution["own"])
        exact = self.matrix.integer | (np.arange(len(x)) < self.own)  # no solver made these values
        rounding = self._rounding(solution)
        matrix = self.matrix._replace(
            unit=np.where(rounding > 0, rounding / TOLERANCE, self.matrix.unit)
        )
        if fault := violation(matrix, x, self.variables, self.rows, exact & (rounding == 0)):
            raise InvalidSolution(fault)
        return cost + float(self.matrix.cost @ x) + self.matrix.offset

    def _rounding(self, plan: Solution) -> Array:
        """Return the error of each column that a plan gives only as a difference; else 0."""
        rounding = np.zeros(len(self.variables))
        for name, whole in DIFFERENCES.items():
            if name in self.families and len(self.families[name].position):
                columns, position = self.families[name]
                value_of = formulations(self.instance).variables.values(self.instance, plan)
                rounding[columns] = LAST_DIGITS * value_of[whole](*position.T)
        return rounding


def read_edits(instance: Instance, model: Any, stop: Callable[[], bool]) -> Edits:
    """Find the edits of an outline or a built model. The latter may raise `original.Altered`."""
    if (outline := outline_of(model)) is not None:
        ours = outline.families
        objective = the_objective(model)
        rows = list(watched(model.component_data_objects(pyo.Constraint, active=True), stop))
        families = [model.component(name) for name in sorted(ours)]
        made = (f.made() if isinstance(f, LazyFamily) else f.values() for f in families)
        candidates = [variable for members in made for variable in members]
        cost = objective.expr
        sign = 1.0 if objective.is_minimizing() else -1.0
    else:
        original = formulation_of(model).original
        ours = set(original.families)
        sign = 1.0
        cost = original.added_cost(model)
        original.require_rows(model, stop)
        rows = list(original.added_rows(model))
        candidates = list(original.changed_variables(model, stop))
    mine = {id(model.component(name)): name for name in ours}
    users = declared_by_user(model)
    require_variables([*(v for v in candidates if v.fixed or _redefined(v)), *users])

    def distinct(terms: list[Any]) -> list[Any]:
        found = {id(variable): variable for variable in terms}
        require_one_model(model, found.values())
        others = (v for v in watched(candidates, stop) if id(v) not in found)
        found |= {id(v): v for v in others if outline is None or _is_changed(v)}
        return list((found | {id(v): v for v in users if not v.fixed}).values())

    matrix, variables, constraints, _ = compile_rows(model, cost, sign, rows, distinct, stop)
    names = [mine.get(id(variable.parent_component()), "") for variable in variables]
    require_variables(v for v, name in zip(variables, names, strict=True) if not name)
    edits = Edits(instance, matrix, variables, constraints, 0, {}, sign)
    return _by_family(_bounds_as_rows(edits, names), model, names)


def declared_by_user(model: Any) -> list[Any]:
    """Return the variables that the user has declared, but for those of deactivated blocks."""
    outline = outline_of(model)
    names = outline.families if outline else formulation_of(model).original.families
    ours = {id(model.component(name)) for name in names}
    families = model.component_objects(pyo.Var, active=True)
    return [variable for f in families if id(f) not in ours for variable in f.values()]


def require_one_model(model: Any, variables: Iterable[Any]) -> None:
    """Refuse the variables of another outline or built model: no plan would give them a value."""
    seen: set[int] = set()
    for variable in variables:
        family = variable.parent_component()
        if id(family) in seen:
            continue
        seen.add(id(family))
        home = None if family is None else family.model()
        if home is model.model():
            continue
        if family is None or isinstance(family, Family) or outline_of(home) or formulation_of(home):
            name = "a variable" if family is None else variable.name
            raise InputError(
                f"the rules or the objective use {name} of another outline or model; "
                "write them on the variables of the model that you solve"
            )


def _redefined(variable: Any) -> bool:
    """Whether one of our variables has another domain than its family was made with."""
    made = getattr(variable.parent_component(), "made_within", None)
    return made is not None and variable.domain is not made


def _is_changed(variable: Any) -> bool:
    """Whether one of an outline's variables is no longer as it was made."""
    if not isinstance(variable.parent_component(), LazyFamily):
        made = pyo.Reals if variable.local_name == BASE_COST else pyo.NonNegativeReals
        if variable.domain is not made:
            return True
    return bool(
        variable.fixed or _redefined(variable) or variable.bounds != variable.domain.bounds()
    )


def _bounds_as_rows(edits: Edits, names: Sequence[str]) -> Edits:
    """Turn the limits on our continuous variables into rows, which can be priced."""
    matrix = edits.matrix
    ours = np.array([name not in ("", BASE_COST) for name in names], dtype=bool) & ~matrix.integer
    floors = np.flatnonzero(ours & (matrix.lower > 0))
    limited = np.append(floors, np.flatnonzero(ours & np.isfinite(matrix.upper)))
    is_floor = np.arange(len(limited)) < len(floors)
    bounds = sparse.eye_array(len(names), format="csr")[limited]
    matrix = matrix._replace(
        lower=np.where(ours, np.minimum(matrix.lower, 0.0), matrix.lower),
        upper=np.where(ours, np.inf, matrix.upper),
        entries=sparse.vstack([matrix.entries, bounds], format="csr"),
        row_lower=np.append(matrix.row_lower, np.where(is_floor, matrix.lower[limited], -np.inf)),
        row_upper=np.append(matrix.row_upper, np.where(is_floor, np.inf, matrix.upper[limited])),
    )
    rows = [*edits.rows, *(edits.variables[j] for j in limited.tolist())]
    return replace(edits, matrix=matrix, rows=rows)


def _by_family(edits: Edits, model: Any, names: Sequence[str]) -> Edits:
    """Order the columns, and write each derived variable as the sum that it stands for."""
    described = formulations(edits.instance).variables
    old = edits.matrix
    axes = described.axes(edits.instance)
    adds = outline_of(model) is None or _only_adds(edits, names)
    members: dict[str, dict[int, Any]] = {name: {} for name in (*axes, *names) if name}
    members[""] = {}
    terms = []  # an old column, a variable with its factor in it, and whether the two are one
    for j, (name, variable) in enumerate(zip(names, edits.variables, strict=True)):
        derived = name in described.DERIVED and not _redefined(variable)
        for part, factor in described.DERIVED[name].items() if derived else [(name, 1.0)]:
            member = variable if part == name else model.component(part)[variable.index()]
            if part != BASE_COST or not adds:
                members[part][id(member)] = member
                terms.append((j, id(member), factor, member is variable))
    variables = [variable for family in members.values() for variable in family.values()]
    column = {id(variable): j for j, variable in enumerate(variables)}
    was, now = np.array([(j, column[key]) for j, key, *_ in terms], np.int64).reshape(-1, 2).T
    sums = sparse.csr_array(([t[2] for t in terms], (was, now)), shape=(len(names), len(variables)))
    same = np.array([term[3] for term in terms], dtype=bool)

    def moved(values: Any, default: Any) -> Any:
        found = np.full(len(variables), default)
        found[now[same]] = values[was[same]]
        return found

    matrix = old._replace(
        cost=old.cost @ sums,
        lower=moved(old.lower, 0.0),
        upper=moved(old.upper, np.inf),
        integer=moved(old.integer, False),
        unit=moved(old.unit, 1.0),
        entries=sparse.csr_array(old.entries @ sums),
    )
    families = {}
    first = 0
    for name, maps in axes.items():
        indices = [v.index() if len(maps) > 1 else (v.index(),) for v in members[name].values()]
        position = [[along[index[i]] for index in indices] for i, along in enumerate(maps)]
        table = np.array(position, np.int64).reshape(len(maps), -1).T.copy()
        families[name] = Touched(slice(first, first + len(table)), table)
        first = first + len(table)
    own = len(variables) - len(members[""])
    edits = replace(edits, matrix=matrix, variables=variables, own=own, families=families)
    priced = sum(len(families[name].position) for name in axes if name not in described.UNPRICED)
    checkable = _unpriced(edits, first, adds) is None
    return replace(edits, adds=adds, unpriced=_unpriced(edits, priced, adds), checkable=checkable)


def _only_adds(edits: Edits, names: Sequence[str]) -> bool:
    """Whether an outline's base cost is minimised as it is, and appears nowhere else."""
    if BASE_COST not in names:
        return False
    j = names.index(BASE_COST)
    matrix = edits.matrix
    free = matrix.lower[j] == -np.inf and matrix.upper[j] == np.inf
    return bool(edits.sign > 0 and matrix.cost[j] == 1 and free and j not in matrix.entries.indices)


def _unpriced(edits: Edits, priced: int, adds: bool) -> str | None:
    if not adds:
        return "the objective is replaced or used in a row, and not only added to"
    for variable in filter(_redefined, edits.variables[: edits.own]):
        return f"the domain of {variable.name} is changed"
    if priced < edits.own:
        return f"the edits use {edits.variables[priced].name}, which has no price in the kernels"
    return None
