"""A relaxation of AFA in which only the largest connections keep to single paths.

The others may split, and are added up by their source and by the links that they would overfill.
docs/afa.md has the argument.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...data.afa.connections import REPLICA, Ends
from ...data.afa.view import AFAView
from ...data.fields import Array
from ...data.view import SLACK
from ..solver.matrix import Matrix

CLASSES = 3  # a source's split connections are told apart by up to so many sizes of link


class _Commodities(NamedTuple):
    """supply[commodity, node] leaves each node. An `anycast` one has no rows at the replicas."""

    supply: Array
    anycast: Any
    rate: Array  # of a unit of its flow
    least: Array  # the rate of its smallest connection


def size(view: AFAView, ends: Ends, single: int) -> int:
    """Estimate the nonzeros of the relaxation."""
    return 4 * len(view.network.links) * (single + len(np.unique(ends.source)) + 1)


def relaxation(view: AFAView, ends: Ends, single: int, levels: tuple[float, float]) -> Matrix:
    """Return the model whose first columns are uses[connection, link], for the `single` largest.

    It keeps the routings whose peak utilisation is at most the second of `levels`. For congestion,
    the first is a known bound. An objective that is not linear is left out.
    """
    network = view.network
    level = levels[1] * (1 + SLACK)
    capacity = network.column("capacity")
    links = len(network.links)
    room = np.where(capacity > 0, level, 0.0) * capacity
    supply, anycast, rate, least = _commodities(view, ends, single, room)
    whole = np.arange(len(rate)) < single
    upper = np.where(least[:, None] <= room, np.where(whole, 1.0, np.inf)[:, None], 0.0)
    each = np.arange(links)
    shape = len(view.nodes), links
    out, into = (sparse.csr_array((each * 0 + 1.0, (v, each)), shape) for v in network[3:5])
    kept = ~(anycast[:, None] & np.isin(view.nodes, view.replicas)).ravel()
    conservation = sparse.kron(sparse.eye_array(len(rate)), out - into, format="csr")[kept]
    load, lumps = (sparse.kron(r[None], sparse.eye_array(links)) for r in (rate, rate * whole))
    cost, extra, lower, top = _objective(view, capacity, levels)
    entries = sparse.block_array([[conservation, None], [load, extra], [lumps, None]], format="csr")
    entries.eliminate_zeros()
    limit = {"congestion": 0 * capacity, "overload": capacity}.get(view.objective_name, room)
    free = np.full(2 * links, -np.inf)
    return Matrix(
        cost=np.append(np.outer(rate, cost), np.ones(len(top))),
        offset=0.0,
        lower=np.append(np.zeros(upper.size), lower),
        upper=np.append(upper, top),
        integer=np.append(np.repeat(whole, links), np.zeros(len(top), bool)),
        unit=np.append(np.ones(upper.size), np.where(np.isfinite(top), top, rate[0])),
        entries=entries,
        row_lower=np.append(supply.ravel()[kept], free),
        row_upper=np.concatenate([supply.ravel()[kept], limit, room]),
    )


def _objective(
    view: AFAView, capacity: Array, levels: tuple[float, float]
) -> tuple[Array, Any, Array, Array]:
    """Return the cost of flow, and more columns: their entries in the links' rows, and bounds."""
    links = len(capacity)
    name = view.objective_name
    if name == "congestion":
        bounds = np.array(levels)[:, None] * (1 + np.array([[0], [SLACK]]))
        return 0 * capacity, sparse.csr_array(-capacity[:, None]), bounds[0], bounds[1]
    if name == "overload":
        return 0 * capacity, -sparse.eye_array(links), 0 * capacity, np.full(links, np.inf)
    cost = view.network.column("cost") if name == "cost" else np.full(links, float(name == "flow"))
    return cost, sparse.csr_array((links, 0)), np.zeros(0), np.zeros(0)


def _commodities(view: AFAView, ends: Ends, single: int, room: Array) -> _Commodities:
    """The rest are measured in the largest rate, so that their flows are about 1."""
    source = ends.source
    target = ends.target
    rate = ends.rate
    sizes = np.unique(room[(room > 0) & (room < rate[min(single, len(rate) - 1)])])
    too_thin = np.searchsorted(sizes[:: 1 + len(sizes) // CLASSES], rate)
    key = (np.where(target == REPLICA, REPLICA - 1, source) * (CLASSES + 1) + too_thin)[single:]
    commodity = np.append(np.arange(single), single + np.unique(key, return_inverse=True)[1])
    unit = np.append(rate[:single], np.full(commodity.max() + 1 - single, rate[0]))
    supply = np.zeros((len(unit), len(view.nodes)))
    anycast = np.zeros(len(unit), bool)
    for node, sign in ((source, 1), (target, -1)):
        given = node != REPLICA
        np.add.at(supply, (commodity[given], node[given]), sign * (rate / unit[commodity])[given])
        anycast[commodity[~given]] = True
    least = np.full(len(unit), np.inf)
    np.minimum.at(least, commodity, rate)
    return _Commodities(supply, anycast, unit, least)
