"""Restating edits of the objective as what the tuned methods take: rows, and costs added to ours.

The plans and their order stay the same. docs/extending.md has the argument.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..family import has_new_domain
from ..solver.matrix import Matrix
from .columns import by_family, family_names
from .objectives import CONGESTION, Pieces, linear_pieces, recosted
from .outline import BASE_COST, outline_of
from .user_rules import UserRules

MOST_ENTRIES = 2_000_000  # in the rows that are written once for each piece of the objective


def restated(rules: UserRules, model: Any, names: Sequence[str]) -> UserRules | None:
    """Return the rules with no column that stands for our objective; None if one must stay.

    Args:
        rules: The rules as they were read, with their bounds as rows.
        model: The outline or built model on which they are written.
        names: The name of each column's family, or USERS_OWN.
    """
    matrix = rules.matrix
    is_objective = np.array([name in (BASE_COST, CONGESTION) for name in names], dtype=bool)
    if not all(_is_as_made(rules, j, names[j]) for j in np.flatnonzero(is_objective).tolist()):
        return None
    weight = float(matrix.cost[is_objective].sum())
    if outline_of(model) is None and rules.adds:
        weight += 1.0  # a built model's matrix has only what is added
    in_rows = matrix.entries @ is_objective.astype(float)

    kept = np.flatnonzero(~is_objective).tolist()
    names = [names[j] for j in kept]
    rules = replace(
        rules,
        matrix=matrix.part(np.arange(len(in_rows)), kept)._replace(offset=matrix.offset),
        variables=[rules.variables[j] for j in kept],
    )
    pieces = linear_pieces(rules.instance)
    objective = None
    if pieces is not None and (in_rows.any() or weight <= 0):
        rules, names, objective = _with_family(rules, names, model, pieces)
    if in_rows.any():
        if objective is None or not _can_substitute(rules.matrix, in_rows, objective):
            return None
        rules = _substituted(rules, in_rows, objective)

    if weight > 0:
        return by_family(_divided(rules, weight), model, names, adds=True)
    if weight < 0:
        if objective is None or objective.shape[0] > 1:
            return None
        rules = _with_cost(rules, rules.matrix.cost + weight * objective.toarray()[0])
    return _in_place_of_ours(by_family(_divided(rules, 1.0), model, names, adds=False), model)


def _is_as_made(rules: UserRules, j: int, name: str) -> bool:
    """Whether a column that stands for our objective has no limit or domain of the user's."""
    matrix = rules.matrix
    least = -np.inf if name == BASE_COST else 0.0
    is_free = matrix.lower[j] == least and matrix.upper[j] == np.inf
    return bool(is_free and not matrix.integer[j] and not has_new_domain(rules.variables[j]))


def _with_family(
    rules: UserRules, names: Sequence[str], model: Any, pieces: Pieces
) -> tuple[UserRules, list[str], Any]:
    """Give each variable of the pieces a column. Return the rules, the names and the pieces."""
    members = [model.component(pieces.family)[link] for link in model.links]
    known = set(map(id, rules.variables))
    new = [member for member in members if id(member) not in known]
    variables = [*rules.variables, *new]
    old = rules.matrix
    entries = sparse.csr_array(old.entries, copy=True)
    entries.resize(entries.shape[0], len(variables))
    matrix = old._replace(
        cost=np.append(old.cost, np.zeros(len(new))),
        lower=np.append(old.lower, np.zeros(len(new))),
        upper=np.append(old.upper, np.full(len(new), np.inf)),
        integer=np.append(old.integer, np.zeros(len(new), bool)),
        unit=np.append(old.unit, np.ones(len(new))),
        entries=entries,
    )
    column = {id(variable): j for j, variable in enumerate(variables)}
    placed = sparse.eye_array(len(variables), format="csr")[[column[id(m)] for m in members]]
    widened = replace(rules, matrix=matrix, variables=variables)
    return widened, [*names, *[pieces.family] * len(new)], sparse.csr_array(pieces.factors @ placed)


def _can_substitute(matrix: Matrix, in_rows: Any, objective: Any) -> bool:
    """The largest of several pieces can only be held down: then each of them is."""
    pieces = objective.shape[0]
    from_below = np.where(in_rows > 0, matrix.row_lower, matrix.row_upper)
    using = np.flatnonzero(in_rows)
    if pieces > 1 and np.isfinite(from_below[using]).any():
        return False
    return bool(pieces * matrix.entries[using].nnz + len(using) * objective.nnz <= MOST_ENTRIES)


def _substituted(rules: UserRules, in_rows: Any, objective: Any) -> UserRules:
    """Write each row that has our objective, by the factor `in_rows`, once for each piece."""
    matrix = rules.matrix
    others = np.flatnonzero(in_rows == 0)
    using = np.flatnonzero(in_rows)
    repeated = np.repeat(using, objective.shape[0])
    entries = matrix.entries[repeated] + sparse.kron(in_rows[using, None], objective, format="csr")
    rest = matrix.part(others)._replace(offset=matrix.offset)
    return replace(
        rules,
        matrix=rest.with_rows(entries, matrix.row_lower[repeated], matrix.row_upper[repeated]),
        rows=[rules.rows[i] for i in np.append(others, repeated).tolist()],
    )


def _divided(rules: UserRules, weight: float) -> UserRules:
    """Return the rules as a minimisation, with their costs in units of `weight`."""
    matrix = rules.matrix
    matrix = matrix._replace(cost=matrix.cost / weight, offset=matrix.offset / weight)
    return replace(rules, matrix=matrix, sign=1.0, weight=rules.sign * rules.weight * weight)


def _with_cost(rules: UserRules, cost: Any) -> UserRules:
    return replace(rules, matrix=rules.matrix._replace(cost=cost))


def _in_place_of_ours(rules: UserRules, model: Any) -> UserRules:
    """Make an objective without our own one that is added to an instance's, where that can be."""
    cost = rules.matrix.cost
    names = family_names(rules, model)
    found = recosted(rules.instance, rules.families, cost)
    if found is not None:
        rest = _with_cost(replace(rules, instance=found.instance), cost - found.taken)
        return by_family(rest, model, names, adds=True)
    pieces = linear_pieces(rules.instance)
    if pieces is None:
        return rules
    # Our objective is taken off again. A capacity that then costs nothing has no best size.
    rules, names, objective = _with_family(rules, names, model, pieces)
    ours = objective.toarray()[0]
    prices = rules.matrix.cost[ours > 0] / ours[ours > 0]
    if not len(prices) or prices.min() <= 0:
        return by_family(rules, model, names, adds=False)
    rules = _divided(rules, float(prices.min()))
    return by_family(_with_cost(rules, rules.matrix.cost - ours), model, names, adds=True)
