"""A modeller's rules in the method for loading. The bound takes them all, and the search some."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ....core.managed import ManagedRun
from ....data.cfa.tariff import Tariff
from ....data.cfa.view import CFAView
from ....data.instance import view
from ....data.view import SLACK
from ....heuristics.cfa.loading.arrays import Choices, choices, new_levels
from ....heuristics.cfa.loading.search import Restrictions
from ....models.rules.changes import Edits
from ....models.solver.matrix import Matrix
from ....models.solver.narrowing import implied_bounds
from ...rules.completion import offer_plan
from .bound import Bound
from .tuned import Edited, Tuned

BOUGHT = ("capacity", "modules", "added")  # the families that a circuit's purchase decides


def tuned(edits: Edits, run: ManagedRun) -> Tuned:
    """Return the method under these edits."""
    instance: Any = edits.instance
    rules = _restrictions(view(instance), edits)
    return Tuned(
        instance, run, Edited(rules, partial(_extended, edits), partial(offer_plan, edits, run=run))
    )


def on_purchases_alone(edits: Edits) -> bool:
    """Whether the search knows every rule: they concern purchases, or close links to demands."""
    matrix = edits.matrix
    columns = list(_columns(edits))
    box = implied_bounds(matrix, np.inf) or (matrix.lower, matrix.upper)
    known = [j for j, kind, *_ in columns if kind in BOUGHT or (kind == "uses" and box[1][j] < 1)]
    others = np.setdiff1d(np.arange(len(matrix.cost)), known)
    return not (matrix.entries[:, others].nnz or matrix.cost[others].any() or box[0][others].any())


def _columns(edits: Edits) -> Iterator[tuple[int, str, int, int]]:
    """Yield our touched variables by link: the column, family, link, and size or demand."""
    names = edits.instance.names
    links, demands = ({name: i for i, name in enumerate(names[k])} for k in ("links", "demands"))
    for j, variable in enumerate(edits.variables[: edits.own]):
        family = variable.parent_component().local_name
        index = variable.index()
        if family == "uses":
            yield j, family, links[index[1]], demands[index[0]]
        elif family == "modules":
            yield j, family, links[index[0]], index[1]
        elif family in (*BOUGHT, "flow"):
            yield j, family, links[index], 0


def _extended(edits: Edits, bound: Bound) -> Matrix:
    """Add the edits' columns and rows, and tie the columns that the splittable model has."""
    own = bound.matrix
    theirs = edits.matrix
    sold = bound.sold
    flows = bound.flows
    instance: Any = edits.instance
    of = view(instance).circuits.of
    count = len(sold.size)
    width = len(own.cost)
    ties = sparse.lil_array((len(theirs.cost), width + len(theirs.cost)))
    level = np.zeros(len(theirs.cost))
    unit = theirs.unit.copy()
    for j, family, a, i in _columns(edits):
        columns = np.flatnonzero(sold.circuit == of[a])
        if family == "modules":
            ties[j, columns[i]] = -1.0
        elif family in BOUGHT:
            ties[j, columns] = -sold.size[columns]
            level[j] = sold.installed[of[a]] * (family == "capacity")
        elif family == "flow" and bound.states:
            ties[j, count + np.flatnonzero((flows.state == 0) & (flows.link == a))] = -1.0
        else:
            continue
        ties[j, width + j] = 1.0
        unit[j] = (
            1.0 if family == "modules" else (own.unit[:count] * sold.size).max(initial=0) or 1.0
        )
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
    return joined.with_rows(ties, level, level)


def _restrictions(inside: CFAView, edits: Edits) -> Restrictions:
    """Rules on one circuit narrow its choices, and those on several purchases become fines."""
    matrix = edits.matrix
    of = inside.circuits.of
    if (box := implied_bounds(matrix, np.inf)) is not None:
        matrix = matrix._replace(upper=np.where(matrix.integer, box[1], matrix.upper))
    barred = np.zeros((len(inside.demands), len(of)), np.bool_)
    members: list[list[tuple[int, str, int]]] = [[] for _ in inside.circuits.first]
    circuit = np.full(len(matrix.cost), -1)
    for j, family, a, i in _columns(edits):
        if family in BOUGHT:
            members[of[a]].append((j, family, i))
            circuit[j] = of[a]
        elif family == "uses":
            barred[i, a] = matrix.upper[j] < 1
    known = np.flatnonzero(np.diff(matrix.entries[:, circuit < 0].indptr) == 0)
    rows = sparse.vstack([matrix.entries[known], -matrix.entries[known]], format="csr")
    limit = np.append(matrix.row_upper[known], -matrix.row_lower[known])
    rows = rows[np.isfinite(limit)]
    limit = limit[np.isfinite(limit)]
    limit = limit + SLACK / 2 * abs(limit)
    spans = [set(circuit[rows[[r]].indices].tolist()) for r in range(len(limit))]
    shared = np.array([len(span) > 1 for span in spans], dtype=bool)
    listed = []
    usage = []
    for c, (a, touched) in enumerate(zip(inside.circuits.first, members, strict=True)):
        alone = np.array([span == {c} for span in spans], dtype=bool)
        columns = [j for j, _, _ in touched]
        tariff = inside.tariffs[a]
        banned = {i for j, family, i in touched if family == "modules" and matrix.upper[j] < 1}
        own = _choices_without(inside, tariff, banned)
        by_family = {"capacity": own.capacity, "added": own.capacity - tariff.installed}
        values = np.array(
            [own.counts[:, i] if f == "modules" else by_family[f] for _, f, i in touched]
        )
        values = values.reshape(len(touched), len(own.cost)).T
        used = values @ rows[:, columns].T
        kept = ((matrix.lower[columns] <= values) & (values <= matrix.upper[columns])).all(axis=1)
        kept &= (used[:, alone] <= limit[alone]).all(axis=1)
        kept |= not kept.any()
        cost = own.cost + values @ matrix.cost[columns]
        listed.append(Choices(own.capacity[kept], cost[kept], own.counts[kept]))
        usage.append(used[kept][:, shared])
    table = np.vstack([np.zeros((0, shared.sum())), *usage])
    scale = np.maximum(
        abs(limit[shared]) / np.sqrt(len(listed) or 1),
        abs(rows[shared]).max(axis=1).toarray().ravel() if shared.any() else 1.0,
    )
    levels = new_levels(inside, listed)
    levels = levels._replace(
        usage=np.ascontiguousarray(table / scale), allowed=limit[shared] / scale
    )
    return Restrictions(listed, levels, barred if barred.any() else barred[:0])


def _choices_without(inside: CFAView, tariff: Tariff, banned: set[int]) -> Choices:
    if not banned or not tariff.modules:
        return choices(inside, tariff)
    left = [i for i in range(len(tariff.modules)) if i not in banned]
    found = choices(inside, tariff._replace(modules=tuple(tariff.modules[i] for i in left)))
    return found._replace(counts=found.counts @ np.eye(len(tariff.modules))[left])
