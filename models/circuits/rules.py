"""A modeller's rules on circuits, for the bound. restrictions.py has them for the search.

The bound gets the edited columns and rows as they stand, tied to its own.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.cfa.view import CFAView
from ..cfa.splittable import purchases
from ..rules.switches import find_switches
from ..rules.user_rules import UserRules
from ..solver.matrix import Matrix
from ..solver.narrowing import implied_bounds
from .bound import CircuitBound
from .switching import CircuitSwitches

BOUGHT = ("capacity", "modules", "added")  # the families that a circuit's purchase decides


class Column(NamedTuple):
    """One of our variables that the rules touch."""

    number: int  # in the matrix of the rules
    family: str
    link: int
    size: int = 0  # of "modules", by its place in the link's list
    demand: int = 0  # of "uses"


def link_columns(rules: UserRules) -> Iterator[Column]:
    """Yield our variables that the `rules` touch, and that belong to a link."""
    names = rules.instance.names
    links = {name: a for a, name in enumerate(names["links"])}
    demands = {name: d for d, name in enumerate(names["demands"])}
    for number, variable in enumerate(rules.variables[: rules.own]):
        family = variable.parent_component().local_name
        if family == "uses":
            demand, link = variable.index()
            yield Column(number, family, links[link], demand=demands[demand])
        elif family == "modules":
            link, size = variable.index()
            yield Column(number, family, links[link], size=size)
        elif family in (*BOUGHT, "flow"):
            yield Column(number, family, links[variable.index()])


def on_purchases_alone(rules: UserRules) -> bool:
    """Whether the search knows all the `rules`: each closes links, or has no paths or flows."""
    matrix = rules.matrix
    lower, upper = implied_bounds(matrix, np.inf) or (matrix.lower, matrix.upper)
    known = [
        column.number
        for column in link_columns(rules)
        if column.family in BOUGHT or (column.family == "uses" and upper[column.number] < 1)
    ]
    others = np.setdiff1d(np.arange(rules.own), known)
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
    for column in link_columns(rules):
        j = column.number
        circuit = view.circuits.of[column.link]
        bought = np.flatnonzero(sold.circuit == circuit)
        if column.family == "modules":
            ties[j, bought[column.size]] = -1.0
        elif column.family in BOUGHT:
            ties[j, bought] = -sold.size[bought]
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
        cost=np.append(own.cost if rules.adds else np.zeros(width), theirs.cost),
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


def circuit_switches(view: CFAView, rules: UserRules) -> CircuitSwitches:
    """Return the switches in the `rules` that close whole circuits of a `view`'s model."""
    found = find_switches(rules.matrix, rules.own)
    count = len(found.constant)
    sold = purchases(view)
    first_purchase = np.searchsorted(sold.circuit, np.arange(len(sold.installed)))
    loaded = view.states[0].rates > 0
    for_sale = np.ones((count, len(sold.size)), bool)
    may_flow = np.ones((count, len(view.network.links)), bool)
    closed_to = np.zeros(may_flow.shape, np.int64)  # how many of the demands with traffic
    by_number = {column.number: column for column in link_columns(rules)}
    for switch, number in zip(*found.closes.nonzero(), strict=True):
        column = by_number[number]
        circuit = view.circuits.of[column.link]
        if column.family == "modules":
            for_sale[switch, first_purchase[circuit] + column.size] = False
        elif column.family in BOUGHT:
            for_sale[switch, sold.circuit == circuit] = False
        elif column.family == "flow":
            may_flow[switch, column.link] = False
        else:
            closed_to[switch, column.link] += loaded[column.demand]
    may_flow &= closed_to < loaded.sum()
    circuits = sparse.eye_array(len(sold.installed), format="csr")
    can_grow = np.bincount(sold.circuit, minlength=len(sold.installed)) > 0
    unbought = can_grow & (for_sale @ circuits[sold.circuit] == 0)
    idle = (may_flow @ circuits[view.circuits.of] == 0) | (unbought & (sold.installed == 0))
    some = np.flatnonzero((unbought | idle).any(axis=1))
    return CircuitSwitches(found.terms[some], found.constant[some], unbought[some], idle[some])
