"""The table "copies": what each copy serves, and what dropping it would cost with all else kept."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..positions import NONE, first_flagged, named
from ..view import fits
from .view import VPRPView


def copy_table(view: VPRPView, source: NDArray[np.integer[Any]]) -> pd.DataFrame:
    """Return a row for each copy in a `view`'s plan with this `source`[program, node].

    When a copy is dropped, each node that it serves turns to its own next best source.
    """
    nodes = len(view.nodes)
    stores = source == np.arange(nodes)
    program, node = np.nonzero(stores)
    count = len(program)
    number = np.zeros(source.shape, np.int64)
    number[stores] = np.arange(count)
    next_best = _next_best(view, source)

    # From here on, an entry for each program and node with viewers.
    k, j = np.nonzero(view.streams)
    old = source[k, j].astype(np.int64)
    new = next_best[k, j]
    copy = number[k, old]
    streams = view.streams[k, j]
    rate = streams * view.bandwidth[k]
    stranded = first_flagged(copy, j, new == NONE, count)
    new = np.where(new == NONE, old, new)
    cost_before = np.where(old == j, 0.0, view.delivery.stream_cost(k, old, j))
    cost_after = view.delivery.stream_cost(k, new, j)
    shape = (count, nodes * nodes)
    rates_before = csr_array((rate, (copy, old * nodes + j)), shape)
    rates_after = csr_array((rate, (copy, new * nodes + j)), shape)
    overloaded = _overloaded(view, source, rates_after - rates_before)

    def by_copy(amounts: Any) -> Any:
        return np.bincount(copy, amounts, count).astype(float)

    storage_cost = view.storage_cost[stores]
    drop_cost = by_copy(streams * (cost_after - cost_before)) - storage_cost
    alone = stores.sum(axis=1)[program] == 1
    links = range(len(view.delivery.capacity))
    obstacle = named([f"link {view.link_name(a)}" for a in links], overloaded)
    no_path = named([f"no path to {name}" for name in view.nodes], stranded)
    obstacle = np.where(stranded == NONE, obstacle, no_path)
    obstacle[alone] = "only copy"
    columns = {
        "node": named(view.nodes, node),
        "nodes_served": np.bincount(copy, minlength=count),
        "streams": by_copy(streams),
        "sent": by_copy(np.where(old == j, 0.0, rate)),
        "storage_cost": storage_cost,
        "next_best": named(view.nodes, next_best[stores]),
        "drop_cost": np.where(alone | (stranded != NONE), np.nan, drop_cost),
        "fits": obstacle == "",
        "obstacle": obstacle,
    }
    return pd.DataFrame(columns, index=pd.Index(named(view.programs, program), name="program"))


def _next_best(view: VPRPView, source: NDArray[np.integer[Any]]) -> NDArray[np.int64]:
    """Return the cheapest other source[program, node] with an open path; of equals, the first."""
    delivery = view.delivery
    nodes = np.arange(len(view.nodes))
    closed_links = delivery.crosses @ (delivery.capacity == 0).astype(float)
    closed = closed_links.reshape(len(nodes), len(nodes)) > 0
    best = np.full(source.shape, NONE)
    least = np.full(source.shape, np.inf)
    for i in nodes.tolist():
        k = np.flatnonzero(source[:, i] == i)
        cost = delivery.stream_cost(k[:, None], i, nodes)
        blocked = closed[i] & (view.bandwidth[k, None] > 0)
        better = (cost < least[k]) & (source[k] != i) & delivery.reachable[i] & ~blocked
        least[k] = np.where(better, cost, least[k])
        best[k] = np.where(better, i, best[k])
    return best


def _overloaded(view: VPRPView, source: NDArray[np.integer[Any]], more: Any) -> NDArray[np.int64]:
    """Return for each copy a link that cannot take its sparse `more`[copy, pair] of Mbit/s."""
    delivery = view.delivery
    flow = view.traffic(source).ravel() @ delivery.crosses
    added = (more @ delivery.crosses).tocoo()
    over = (added.data > 0) & ~fits(flow[added.col] + added.data, delivery.capacity[added.col])
    return first_flagged(added.row, added.col, over, more.shape[0])
