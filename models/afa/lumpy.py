"""A relaxation of AFA in which only the largest connections keep to single paths.

The others may split, and are added up by their source and by the links that they would overfill.
docs/afa.md has the argument.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...data.afa.connections import Ends
from ...data.afa.view import AFAView
from ...data.fields import Array
from ...data.routing.traffic import REPLICA
from ...data.view import SLACK
from ..flows import Mask, flow_rows, supplies
from ..solver.matrix import Matrix

CLASSES = 3  # a source's split connections are told apart by up to so many sizes of link


class _Commodities(NamedTuple):
    supply: Array  # [commodity, node]
    anycast: Mask  # whether it may begin or end at any replica
    rate: Array  # of a unit of its flow
    least: Array  # the rate of its smallest connection


class _Objective(NamedTuple):
    """An objective, with the columns that it adds to the flows. Each of those costs 1."""

    link_cost: Array  # of a Mbit/s
    entries: Any  # of its columns, in the rows of the links' loads
    lower: Array
    upper: Array
    load_limit: Array  # the upper side of those rows


def size(view: AFAView, ends: Ends, single: int) -> int:
    """Estimate the nonzeros of the `relaxation` with these arguments."""
    return 4 * len(view.network.links) * (single + len(np.unique(ends.source)) + 1)


def relaxation(view: AFAView, ends: Ends, single: int, levels: tuple[float, float]) -> Matrix:
    """Return the model whose first columns are uses[connection, link], for the largest.

    An objective that is not linear is left out.

    Args:
        view: The instance.
        ends: Its connections, largest first.
        single: How many of them keep to single paths.
        levels: A known bound on the peak utilisation, which only congestion uses; and the highest
            peak utilisation of the routings that the model keeps.
    """
    network = view.network
    links = len(network.links)
    capacity = network.column("capacity")
    _, highest = levels
    room = np.where(capacity > 0, highest * (1 + SLACK), 0.0) * capacity
    commodities = _commodities(view, ends, single, room)
    rate = commodities.rate
    unsplit = np.arange(len(rate)) < single
    open_end = commodities.anycast[:, None] & np.isin(view.nodes, view.replicas)
    flows = flow_rows(network.tail, network.head, commodities.supply, conserved=~open_end)
    fitting = commodities.least[:, None] <= room
    most_flow = np.where(fitting, np.where(unsplit, 1.0, np.inf)[:, None], 0.0)
    objective = _objective(view, room, levels)
    rows = [
        [flows.conservation, None],
        [flows.load(rate), objective.entries],
        [flows.load(np.where(unsplit, rate, 0.0)), None],
    ]
    entries = sparse.block_array(rows, format="csr")
    entries.eliminate_zeros()
    added = len(objective.upper)
    added_unit = np.where(np.isfinite(objective.upper), objective.upper, rate[0])
    return Matrix(
        cost=np.append(np.outer(rate, objective.link_cost), np.ones(added)),
        offset=0.0,
        lower=np.append(np.zeros(most_flow.size), objective.lower),
        upper=np.append(most_flow, objective.upper),
        integer=np.append(unsplit[flows.commodity], np.zeros(added, bool)),
        unit=np.append(np.ones(most_flow.size), added_unit),
        entries=entries,
        row_lower=np.append(flows.supply, np.full(2 * links, -np.inf)),
        row_upper=np.concatenate([flows.supply, objective.load_limit, room]),
    )


def _objective(view: AFAView, room: Array, levels: tuple[float, float]) -> _Objective:
    capacity = view.network.column("capacity")
    links = len(capacity)
    zeros = np.zeros(links)
    if view.objective_name == "congestion":  # load <= capacity * congestion
        lowest, highest = levels
        return _Objective(
            link_cost=zeros,
            entries=sparse.csr_array(-capacity[:, None]),
            lower=np.array([lowest], dtype=float),
            upper=np.array([highest * (1 + SLACK)]),
            load_limit=zeros,
        )
    if view.objective_name == "overload":  # load <= capacity + overload
        return _Objective(
            link_cost=zeros,
            entries=-sparse.eye_array(links),
            lower=zeros,
            upper=np.full(links, np.inf),
            load_limit=capacity,
        )
    link_cost = zeros
    if view.objective_name == "cost":
        link_cost = view.network.column("cost")
    elif view.objective_name == "flow":
        link_cost = np.ones(links)
    return _Objective(link_cost, sparse.csr_array((links, 0)), np.zeros(0), np.zeros(0), room)


def _commodities(view: AFAView, ends: Ends, single: int, room: Array) -> _Commodities:
    """Make a commodity of each of the `single` largest connections, and group the rest.

    The groups are measured in the largest rate, so that their flows are about 1.
    """
    rate = ends.rate
    largest_split = rate[min(single, len(rate) - 1)]
    sizes = np.unique(room[(room > 0) & (room < largest_split)])
    too_thin = np.searchsorted(sizes[:: 1 + len(sizes) // CLASSES], rate)
    # All that go up to a replica have one origin, as have all that come down from one.
    origin = np.where(ends.target == REPLICA, REPLICA - 1, ends.source)
    key = origin * (CLASSES + 1) + too_thin
    keys, group = np.unique(key[single:], return_inverse=True)
    commodity = np.append(np.arange(single), single + group)
    unit = np.append(rate[:single], np.full(len(keys), rate[0]))
    shape = (len(unit), len(view.nodes))
    supply = supplies(shape, commodity, ends.source, ends.target, rate / unit[commodity])
    anycast = np.zeros(len(unit), bool)
    anycast[commodity[(ends.source == REPLICA) | (ends.target == REPLICA)]] = True
    least = np.full(len(unit), np.inf)
    np.minimum.at(least, commodity, rate)
    return _Commodities(supply, anycast, unit, least)
