"""Putting the columns of a user's rules in the order in which the kernels take them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...data.rules import Touched
from ..family import has_new_domain
from ..formulation import formulation_of
from ..solver.matrix import Matrix
from ..table import formulations
from .outline import BASE_COST, outline_of
from .user_rules import UserRules

USERS_OWN = ""  # in place of a family's name, for a variable that is not ours
NOT_ADDED = "the objective is replaced or used in a row, and not only added to"


class _Term(NamedTuple):
    """A variable's part in an old column."""

    old_column: int
    variable: Any
    factor: float
    is_itself: bool  # the column is this variable, and not one that is derived from it


def with_bounds_as_rows(rules: UserRules, names: Sequence[str]) -> UserRules:
    """Turn the limits on our continuous variables into rows, which can have multipliers.

    Args:
        rules: The rules as they were read.
        names: The name of each column's family, or USERS_OWN.
    """
    matrix = rules.matrix
    ours = np.array([name not in (USERS_OWN, BASE_COST) for name in names], dtype=bool)
    continuous = ours & ~matrix.integer
    floors = np.flatnonzero(continuous & (matrix.lower > 0))
    ceilings = np.flatnonzero(continuous & np.isfinite(matrix.upper))
    limited = np.append(floors, ceilings)
    bounds = sparse.eye_array(len(names), format="csr")[limited]
    row_lower = np.append(matrix.lower[floors], np.full(len(ceilings), -np.inf))
    row_upper = np.append(np.full(len(floors), np.inf), matrix.upper[ceilings])
    matrix = matrix.with_rows(bounds, row_lower, row_upper)._replace(
        lower=np.where(continuous, np.minimum(matrix.lower, 0.0), matrix.lower),
        upper=np.where(continuous, np.inf, matrix.upper),
    )
    rows = [*rules.rows, *(rules.variables[j] for j in limited.tolist())]
    return replace(rules, matrix=matrix, rows=rows)


def by_family(rules: UserRules, model: Any, names: Sequence[str], *, adds: bool) -> UserRules:
    """Order the columns, and write each derived variable as the sum that it stands for.

    Args:
        rules: The rules as they were read.
        model: The outline or built model on which they are written.
        names: The name of each column's family, or USERS_OWN.
        adds: Whether their objective is added to the problem's.
    """
    described = formulations(rules.instance).variables
    axes = described.axes(rules.instance)
    members: dict[str, dict[int, Any]] = {name: {} for name in (*axes, *names) if name != USERS_OWN}
    members[USERS_OWN] = {}
    terms = []
    for j, (name, variable) in enumerate(zip(names, rules.variables, strict=True)):
        parts = {name: 1.0}
        if name in described.DERIVED and not has_new_domain(variable):
            parts = described.DERIVED[name]
        for part, factor in parts.items():
            if part == BASE_COST and adds:
                continue
            member = variable if part == name else model.component(part)[variable.index()]
            members[part][id(member)] = member
            terms.append(_Term(j, member, factor, is_itself=member is variable))
    variables = [variable for family in members.values() for variable in family.values()]
    families = {}
    in_plan = 0  # the columns so far, all of which a plan decides
    for name, positions in axes.items():
        position = _positions(list(members[name].values()), positions)
        families[name] = Touched(slice(in_plan, in_plan + len(position)), position)
        in_plan += len(position)
    rules = replace(
        rules,
        matrix=_substituted(rules.matrix, terms, variables),
        variables=variables,
        own=len(variables) - len(members[USERS_OWN]),
        families=families,
        adds=adds,
    )
    priced = sum(len(families[name].position) for name in axes if name not in described.UNPRICED)
    checkable = _why_beyond(rules, in_plan) is None
    unpriced = _why_beyond(rules, priced) if adds else NOT_ADDED
    return replace(rules, unpriced=unpriced, checkable=checkable)


def our_families(model: Any) -> dict[int, str]:
    """Return the name of each of our families of variables in a `model`, by its id."""
    outline = outline_of(model)
    names = outline.families if outline else formulation_of(model).original.families
    return {id(model.component(name)): name for name in names}


def family_names(rules: UserRules, model: Any) -> list[str]:
    """Return the name of the family in `model` of each column of the `rules`, or USERS_OWN."""
    ours = our_families(model)
    return [ours.get(id(variable.parent_component()), USERS_OWN) for variable in rules.variables]


def _substituted(old: Matrix, terms: Sequence[_Term], variables: Sequence[Any]) -> Matrix:
    """Return the matrix over these variables, with each old column as the sum of its terms."""
    column = {id(variable): j for j, variable in enumerate(variables)}
    was = np.array([term.old_column for term in terms], dtype=np.int64)
    now = np.array([column[id(term.variable)] for term in terms], dtype=np.int64)
    same = np.array([term.is_itself for term in terms], dtype=bool)
    factors = [term.factor for term in terms]
    sums = sparse.csr_array((factors, (was, now)), shape=(len(old.cost), len(variables)))

    def moved(values: Any, default: Any) -> Any:
        found = np.full(len(variables), default)
        found[now[same]] = values[was[same]]
        return found

    return old._replace(
        cost=old.cost @ sums,
        lower=moved(old.lower, 0.0),
        upper=moved(old.upper, np.inf),
        integer=moved(old.integer, False),
        unit=moved(old.unit, 1.0),
        entries=sparse.csr_array(old.entries @ sums),
    )


def _positions(variables: Sequence[Any], axes: Sequence[Any]) -> Any:
    """Return position[variable, axis], from each axis's positions by name."""
    indices = [v.index() if len(axes) > 1 else (v.index(),) for v in variables]
    by_axis = [[axis[index[i]] for index in indices] for i, axis in enumerate(axes)]
    return np.array(by_axis, np.int64).reshape(len(axes), -1).T.copy()


def only_adds(rules: UserRules, names: Sequence[str]) -> bool:
    """Whether the base cost, among the columns' `names`, is minimised and in no row of `rules`."""
    if BASE_COST not in names:
        return False
    j = names.index(BASE_COST)
    matrix = rules.matrix
    free = matrix.lower[j] == -np.inf and matrix.upper[j] == np.inf
    return bool(rules.sign > 0 and matrix.cost[j] == 1 and free and j not in matrix.entries.indices)


def _why_beyond(rules: UserRules, known: int) -> str | None:
    """Say why a method that has only the first `known` columns of ours cannot honour the rules."""
    for variable in rules.variables[: rules.own]:
        if has_new_domain(variable):
            return f"the domain of {variable.name} is changed"
    if known < rules.own:
        return f"the rules use {rules.variables[known].name}, which has no price in the kernels"
    return None
