"""A modeller's rules on purchases, and the user's own variables, as the search sees them.

A few whole numbers that one circuit alone decides, such as a switch for lighting it, become part of
that circuit's levels: each level takes their cheapest values. The others, such as a switch for a
site, are settled for each purchase by heuristics/circuits/charges.py.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...data.cfa.tariff import Tariff
from ...data.cfa.view import CFAView
from ...data.fields import Array
from ...data.network import Module
from ...data.view import SLACK
from ...heuristics.circuits.arrays import Choices, Restrictions, choices, new_levels
from ...heuristics.circuits.charges import new_charges
from ..rules.user_rules import UserRules
from ..solver.matrix import Matrix
from ..solver.narrowing import implied_bounds
from .bound import has_entries
from .mixes import is_beaten, sparing_mixes
from .rounding import Mask
from .rules import BOUGHT, Column, circuit_switches, link_columns

IN_USE = "in use"  # a column of our own: 1 if the circuit may carry traffic in the normal state
SHARED = -1  # in place of a circuit, for a column that no single one decides
MOST_SETTINGS = 256  # of one circuit's own whole numbers, for all to be tried at each level


class _Known(NamedTuple):
    """The rules that the search knows, as rows @ x <= limit.

    Each variable of the user's is turned so that its lower bound is where it rests.
    """

    rows: sparse.csr_array
    limit: Array
    cost: Array
    lower: Array
    upper: Array
    whole: Mask
    is_users: Mask


def restrictions(view: CFAView, rules: UserRules) -> Restrictions:
    """Return what the search can know of the `rules` on a `view`'s model.

    A rule on one circuit narrows its choices. One on several has a penalty for breaking it.
    """
    matrix = rules.matrix
    if (implied := implied_bounds(matrix, np.inf)) is not None:
        lower, upper = implied
        is_users = np.arange(len(lower)) >= rules.own
        matrix = matrix._replace(
            lower=np.where(is_users, lower, matrix.lower),
            upper=np.where(matrix.integer, upper, matrix.upper),
        )
    barred = np.zeros((len(view.demands), len(view.network.links)), np.bool_)
    for column in link_columns(rules):
        if column.family == "uses":
            barred[column.demand, column.link] = matrix.upper[column.number] < 1
    known, touched = _known(view, rules, matrix)
    owner = _owners(known, touched)
    circuits_in = [set(owner[row].tolist()) for row in _columns_by_row(known.rows)]
    row_owner = np.array([min(own) if len(own) == 1 else SHARED for own in circuits_in], np.int64)
    shared = np.flatnonzero(row_owner == SHARED)
    rows = known.rows[shared]
    listed = []
    usage = [np.zeros((0, len(shared)))]
    for c, first_link in enumerate(view.circuits.first):
        tariff = view.tariffs[first_link]
        own, is_sparing = _choices(view, tariff, touched[c], known, rules.adds)
        users = np.flatnonzero((owner == c) & known.is_users)
        numbers = np.array([*(column.number for column in touched[c]), *users], np.int64)
        values, kept = _settled(known, _values(own, tariff, touched[c]), numbers, row_owner == c)
        if not kept.any():  # the search needs some level; the run will refuse its plans
            kept[:] = True
        cost = own.cost + values @ known.cost[numbers]
        used = values @ rows[:, numbers].T
        if is_sparing.any():
            beaten = is_beaten(own.capacity[kept], cost[kept], used[kept])
            kept[kept] = ~(beaten & is_sparing[kept])
        listed.append(Choices(own.capacity[kept], cost[kept], own.counts[kept]))
        usage.append(used[kept])
    users = np.flatnonzero((owner == SHARED) & known.is_users)
    scale = _scale(rows[:, owner != SHARED], known.limit[shared], len(listed))
    levels = new_levels(view, listed)._replace(
        usage=np.ascontiguousarray(np.vstack(usage) / scale),
        allowed=known.limit[shared] / scale,
        charges=new_charges(
            sparse.csr_array(rows[:, users] / scale[:, None]),
            known.cost[users],
            known.lower[users],
            known.upper[users],
            known.whole[users],
        ),
    )
    return Restrictions(listed, levels, barred if barred.any() else barred[:0])


def _known(view: CFAView, rules: UserRules, matrix: Matrix) -> tuple[_Known, list[list[Column]]]:
    """Return the rows on purchases and the user's variables, and each circuit's columns in them.

    A switch on a circuit's traffic gives the row that the circuit is in use only if it is on.
    """
    width = len(matrix.cost)
    touched: list[list[Column]] = [[] for _ in view.circuits.first]
    is_users = np.arange(width) >= rules.own
    is_known = is_users.copy()
    for column in link_columns(rules):
        if column.family in BOUGHT:
            touched[view.circuits.of[column.link]].append(column)
            is_known[column.number] = True
    wanted = has_entries(matrix.entries) & ~has_entries(matrix.entries[:, ~is_known])
    rows, limit = _at_most(matrix, wanted)

    switches = circuit_switches(view, rules)
    switch, circuit = np.nonzero(switches.idle & ~switches.unbought)
    circuits, place = np.unique(circuit, return_inverse=True)
    count = len(circuits)
    for number, c in enumerate(circuits.tolist(), start=width):
        touched[c].append(Column(number, IN_USE, view.circuits.first[c]))
    in_use = sparse.csr_array(
        (np.ones(len(place)), (np.arange(len(place)), place)), (len(place), count)
    )
    rows.resize(len(limit), width + count)
    rows = sparse.vstack([rows, sparse.hstack([-switches.terms[switch], in_use])], format="csr")

    turns_off = (switches.terms < 0).sum(axis=0) > 0
    turned = is_users & np.where(matrix.cost == 0, turns_off, matrix.cost < 0)
    sign = np.append(np.where(turned, -1.0, 1.0), np.ones(count))
    lower = np.where(turned, -matrix.upper, matrix.lower)
    upper = np.where(turned, -matrix.lower, matrix.upper)
    lower = np.where(np.isfinite(lower), lower, np.minimum(upper, 0.0))
    known = _Known(
        rows=sparse.csr_array(rows * sign),
        limit=np.append(limit, switches.constant[switch]),
        cost=np.pad(matrix.cost, (0, count)) * sign,
        lower=np.pad(lower, (0, count)),
        upper=np.append(upper, np.ones(count)),
        whole=np.pad(matrix.integer, (0, count)),
        is_users=np.pad(is_users, (0, count)),
    )
    known.rows.eliminate_zeros()
    return known, touched


def _at_most(matrix: Matrix, wanted: Mask) -> tuple[sparse.csr_array, Array]:
    """Return each finite side of the wanted rows as entries @ x <= limit, with a little slack."""
    entries = matrix.entries[np.flatnonzero(wanted)]
    rows = sparse.vstack([entries, -entries], format="csr")
    limit = np.append(matrix.row_upper[wanted], -matrix.row_lower[wanted])
    finite = np.isfinite(limit)
    return rows[finite], limit[finite] + SLACK / 2 * abs(limit[finite])


def _columns_by_row(rows: sparse.csr_array) -> list[NDArray[np.int64]]:
    return np.split(rows.indices, rows.indptr[1:])[:-1]


def _owners(known: _Known, touched: list[list[Column]]) -> NDArray[np.int64]:
    """Return the circuit that decides each column, or SHARED.

    A variable of the user's depends on all that is in the rows which raising it helps to meet.
    """
    owner = np.full(len(known.cost), SHARED)
    for c, columns in enumerate(touched):
        owner[[column.number for column in columns]] = c
    helps = sparse.csr_array((known.rows < 0) * known.is_users).T
    depends = sparse.coo_array(helps.astype(float) @ abs(known.rows))
    settings = np.where(known.whole, known.upper - known.lower + 1, np.inf)

    # The lowest and the highest circuit that each column depends on, at any remove.
    lowest = np.where(owner == SHARED, len(touched), owner)
    lowest[known.is_users & (settings > MOST_SETTINGS)] = SHARED
    highest = owner.copy()
    while (lowest[depends.col] < lowest[depends.row]).any() or (
        highest[depends.col] > highest[depends.row]
    ).any():
        np.minimum.at(lowest, depends.row, lowest[depends.col])
        np.maximum.at(highest, depends.row, highest[depends.col])
    for c in range(len(touched)):
        own = known.is_users & (lowest == c) & (highest == c)
        if math.prod(settings[own].tolist()) <= MOST_SETTINGS:
            owner[own] = c
    return owner


def _settled(
    known: _Known, ours: Array, numbers: NDArray[np.int64], alone: Mask
) -> tuple[Array, Mask]:
    """Return value[level, column] for one circuit, and whether each level meets its own rows.

    Args:
        known: The rules.
        ours: The values of the circuit's purchase, by level.
        numbers: Its columns: those of `ours`, and then the user's, which get their cheapest values.
        alone: Marks the rows that have no other columns.
    """
    bought, users = np.split(numbers, [ours.shape[1]])
    ranges = [np.arange(known.lower[j], known.upper[j] + 1) for j in users]
    settings = np.array(list(product(*ranges)))
    settings = settings[np.lexsort((settings.sum(axis=1), settings @ known.cost[users]))]
    rows = known.rows[np.flatnonzero(alone)]
    used = ours @ rows[:, bought].T
    room = known.limit[alone] - settings @ rows[:, users].T
    meets = (used[:, None] <= room).all(axis=2)  # [level, setting]
    within = ((known.lower[bought] <= ours) & (ours <= known.upper[bought])).all(axis=1)
    return np.hstack([ours, settings[meets.argmax(axis=1)]]), within & meets.any(axis=1)


def _scale(rows: sparse.csr_array, limit: Array, circuits: int) -> Array:
    """Return about what one move changes in each row, so that one penalty serves them all."""
    largest = np.zeros(len(limit))
    listed = sparse.coo_array(rows)
    np.maximum.at(largest, listed.row, abs(listed.data))
    scale = np.maximum(abs(limit) / np.sqrt(circuits), largest)
    return np.where(scale > 0, scale, 1.0)


def _values(own: Choices, tariff: Tariff, columns: list[Column]) -> Array:
    """Return value[level, column] for the columns of one circuit."""
    values = np.zeros((len(columns), len(own.cost)))
    capacity = np.maximum(own.capacity, tariff.installed)
    for place, column in enumerate(columns):
        if column.family == "modules":
            values[place] = own.counts[:, column.size]
        elif column.family == "added":
            values[place] = capacity - tariff.installed
        elif column.family == IN_USE:
            values[place] = own.capacity > 0
        else:
            values[place] = capacity
    return values.T


def _choices(
    view: CFAView, tariff: Tariff, columns: list[Column], known: _Known, adds: bool
) -> tuple[Choices, Mask]:
    """Return a circuit's choices, and which are listed only for what they spare of the rules.

    They are at what they cost before the rules' own costs.

    Args:
        view: The instance.
        tariff: The circuit's.
        columns: Its columns in the rules.
        known: The rules. They may ban sizes, and their costs may favour other mixes.
        adds: Whether the tariff's prices count at all.
    """
    paid = tariff.per if adds else 0.0
    if tariff.modules:
        size = np.array([module.capacity for module in tariff.modules])
        price = paid * np.array([module.price for module in tariff.modules])
        counts, is_sparing = _mixes(view, tariff, price, columns, known)
        own = Choices(tariff.installed + counts @ size, counts @ price, counts)
    else:
        own = choices(view, tariff._replace(per=paid))
        is_sparing = np.zeros(len(own.cost), bool)
    if tariff.installed and any(column.family == IN_USE for column in columns):
        # A level below what is installed leaves the circuit idle.
        own = Choices(*(np.insert(by_level, 0, 0.0, axis=0) for by_level in own))
        is_sparing = np.insert(is_sparing, 0, False)
    return own, is_sparing


def _mixes(
    view: CFAView, tariff: Tariff, price: Array, columns: list[Column], known: _Known
) -> tuple[Array, Mask]:
    """Return counts[level, size] by rising capacity, and which mixes are only sparing ones.

    The others are the cheapest at each `price` plus the rules' costs.
    """
    modules = tariff.modules or ()
    size = np.array([module.capacity for module in modules])
    most = np.full(len(modules), np.inf)
    per_module = np.zeros((len(known.cost), len(modules)))  # what it adds to each column
    for column in columns:
        if column.family == "modules":
            per_module[column.number, column.size] = 1.0
            most[column.size] = min(most[column.size], known.upper[column.number])
        elif column.family in BOUGHT:
            per_module[column.number] = size
    price = price + known.cost @ per_module
    if (price <= 0).any():  # such prices list too few mixes for a rule to choose from
        price = np.array([module.price for module in modules])
    left = np.flatnonzero(most >= 1)
    repriced = tuple(Module(modules[i].capacity, float(price[i])) for i in left)
    found = choices(view, tariff._replace(modules=repriced, per=1.0))
    cheapest = found.counts @ np.eye(len(modules))[left]
    usage = known.rows @ per_module
    if not usage.any() or (price <= 0).any():
        return cheapest, np.zeros(len(cheapest), bool)
    sparing = sparing_mixes(size, price, usage, most, view.most_capacity)
    counts, first = np.unique(np.vstack([cheapest, sparing]), axis=0, return_index=True)
    order = np.lexsort((counts @ price, counts @ size))
    return counts[order], first[order] >= len(cheapest)
