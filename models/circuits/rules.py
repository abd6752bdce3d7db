"""A modeller's rules on circuits. The bound takes them all, and the search some.

The bound gets the edited columns and rows as they stand, tied to its own. The search knows the
rules on purchases, and the links that are closed to a demand.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.cfa.tariff import Tariff
from ...data.cfa.view import CFAView
from ...data.fields import Array
from ...data.view import SLACK
from ...heuristics.circuits.arrays import Choices, Restrictions, choices, new_levels
from ..rules.user_rules import UserRules
from ..solver.matrix import Matrix
from ..solver.narrowing import implied_bounds
from .bound import CircuitBound, has_entries
from .rounding import Mask

BOUGHT = ("capacity", "modules", "added")  # the families that a circuit's purchase decides


class _Column(NamedTuple):
    """One of our variables that the rules touch."""

    number: int  # in the matrix of the rules
    family: str
    link: int
    size: int = 0  # of "modules", by its place in the link's list
    demand: int = 0  # of "uses"


def _columns(rules: UserRules) -> Iterator[_Column]:
    """Yield our touched variables that belong to a link."""
    names = rules.instance.names
    links = {name: a for a, name in enumerate(names["links"])}
    demands = {name: d for d, name in enumerate(names["demands"])}
    for number, variable in enumerate(rules.variables[: rules.own]):
        family = variable.parent_component().local_name
        if family == "uses":
            demand, link = variable.index()
            yield _Column(number, family, links[link], demand=demands[demand])
        elif family == "modules":
            link, size = variable.index()
            yield _Column(number, family, links[link], size=size)
        elif family in (*BOUGHT, "flow"):
            yield _Column(number, family, links[variable.index()])


def on_purchases_alone(rules: UserRules) -> bool:
    """Whether the search knows all the `rules`: each is on purchases, or closes links."""
    matrix = rules.matrix
    lower, upper = implied_bounds(matrix, np.inf) or (matrix.lower, matrix.upper)
    known = [
        column.number
        for column in _columns(rules)
        if column.family in BOUGHT or (column.family == "uses" and upper[column.number] < 1)
    ]
    others = np.setdiff1d(np.arange(len(matrix.cost)), known)
    return not (matrix.entries[:, others].nnz or matrix.cost[others].any() or lower[others].any())


def with_rules(view: CFAView, rules: UserRules, bound: CircuitBound) -> Matrix:
    """Return the LP of a `bound` with the columns and rows of the `rules` on a `view`'s model.

    An equation ties each of those columns to the LP's own, where it has them. Purchases lose their
    upper bounds, since a rule may make a poor one necessary.
    """
    own = bound.matrix
    theirs = rules.matrix
    sold = bound.sold
    count = len(sold.size)
    width = len(own.cost)
    ties = sparse.lil_array((len(theirs.cost), width + len(theirs.cost)))
    constant = np.zeros(len(theirs.cost))
    unit = theirs.unit.copy()
    capacity_unit = (own.unit[:count] * sold.size).max(initial=0) or 1.0
    for column in _columns(rules):
        j = column.number
        circuit = view.circuits.of[column.link]
        purchases = np.flatnonzero(sold.circuit == circuit)
        if column.family == "modules":
            ties[j, purchases[column.size]] = -1.0
        elif column.family in BOUGHT:
            ties[j, purchases] = -sold.size[purchases]
            if column.family == "capacity":
                constant[j] = sold.installed[circuit]
        elif column.family == "flow" and bound.states:
            normal_flows = (bound.flows.state == 0) & (bound.flows.link == column.link)
            ties[j, count + np.flatnonzero(normal_flows)] = -1.0
        else:
            continue
        ties[j, width + j] = 1.0
        unit[j] = 1.0 if column.family == "modules" else capacity_unit
    joined = Matrix(
        cost=np.append(own.cost, theirs.cost),
        offset=theirs.offset,
        lower=np.append(own.lower, theirs.lower),
        upper=np.concatenate([np.full(count, np.inf), own.upper[count:], theirs.upper]),
        integer=np.append(own.integer, theirs.integer),
        unit=np.append(own.unit, unit),
        entries=sparse.csr_array(sparse.block_diag([own.entries, theirs.entries])),
        row_lower=np.append(own.row_lower, theirs.row_lower),
        row_upper=np.append(own.row_upper, theirs.row_upper),
    )
    return joined.with_rows(ties, constant, constant)


def restrictions(view: CFAView, rules: UserRules) -> Restrictions:
    """Return what the search can know of the `rules` on a `view`'s model.

    A rule on one circuit narrows its choices. One on several has a penalty for breaking it.
    """
    matrix = rules.matrix
    if (implied := implied_bounds(matrix, np.inf)) is not None:
        _, upper = implied
        matrix = matrix._replace(upper=np.where(matrix.integer, upper, matrix.upper))
    barred = np.zeros((len(view.demands), len(view.network.links)), np.bool_)
    touched: list[list[_Column]] = [[] for _ in view.circuits.first]
    circuit_of = np.full(len(matrix.cost), -1)  # by column; -1 for one that is no purchase
    for column in _columns(rules):
        if column.family in BOUGHT:
            circuit = view.circuits.of[column.link]
            touched[circuit].append(column)
            circuit_of[column.number] = circuit
        elif column.family == "uses":
            barred[column.demand, column.link] = matrix.upper[column.number] < 1
    rows, limit = _at_most(matrix, ~has_entries(matrix.entries[:, circuit_of < 0]))
    circuits_in = [set(circuit_of[rows[[r]].indices].tolist()) for r in range(len(limit))]
    shared = np.array([len(circuits) > 1 for circuits in circuits_in], dtype=bool)
    listed = []
    usage = [np.zeros((0, shared.sum()))]
    for c, first_link in enumerate(view.circuits.first):
        alone = np.array([circuits == {c} for circuits in circuits_in], dtype=bool)
        numbers = [column.number for column in touched[c]]
        tariff = view.tariffs[first_link]
        banned = {
            column.size
            for column in touched[c]
            if column.family == "modules" and matrix.upper[column.number] < 1
        }
        own = _choices_without(view, tariff, banned)
        values = _values(own, tariff, touched[c])
        used = values @ rows[:, numbers].T
        kept = ((matrix.lower[numbers] <= values) & (values <= matrix.upper[numbers])).all(axis=1)
        kept &= (used[:, alone] <= limit[alone]).all(axis=1)
        if not kept.any():  # the search needs some level; the run will refuse its plans
            kept[:] = True
        cost = own.cost + values @ matrix.cost[numbers]
        listed.append(Choices(own.capacity[kept], cost[kept], own.counts[kept]))
        usage.append(used[kept][:, shared])
    scale = _scale(rows[shared], limit[shared], len(listed))
    levels = new_levels(view, listed)._replace(
        usage=np.ascontiguousarray(np.vstack(usage) / scale), allowed=limit[shared] / scale
    )
    return Restrictions(listed, levels, barred if barred.any() else barred[:0])


def _at_most(matrix: Matrix, wanted: Mask) -> tuple[sparse.csr_array, Array]:
    """Return each finite side of the wanted rows as entries @ x <= limit, with a little slack."""
    entries = matrix.entries[np.flatnonzero(wanted)]
    rows = sparse.vstack([entries, -entries], format="csr")
    limit = np.append(matrix.row_upper[wanted], -matrix.row_lower[wanted])
    finite = np.isfinite(limit)
    return rows[finite], limit[finite] + SLACK / 2 * abs(limit[finite])


def _scale(rows: sparse.csr_array, limit: Array, circuits: int) -> Array:
    """Return about what one move changes in each row, so that one penalty serves them all."""
    if not len(limit):
        return limit
    largest = abs(rows).max(axis=1).toarray().ravel()
    return np.asarray(np.maximum(abs(limit) / np.sqrt(circuits), largest))


def _values(own: Choices, tariff: Tariff, columns: list[_Column]) -> Array:
    """Return value[level, column] for the columns of one circuit."""
    values = np.zeros((len(columns), len(own.cost)))
    for place, column in enumerate(columns):
        if column.family == "modules":
            values[place] = own.counts[:, column.size]
        elif column.family == "added":
            values[place] = own.capacity - tariff.installed
        else:
            values[place] = own.capacity
    return values.T


def _choices_without(view: CFAView, tariff: Tariff, banned: set[int]) -> Choices:
    """Return a circuit's choices if it may buy none of the sizes at these places in its list."""
    if not banned or not tariff.modules:
        return choices(view, tariff)
    left = [i for i in range(len(tariff.modules)) if i not in banned]
    found = choices(view, tariff._replace(modules=tuple(tariff.modules[i] for i in left)))
    return found._replace(counts=found.counts @ np.eye(len(tariff.modules))[left])
