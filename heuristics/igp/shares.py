"""The share of a segment's traffic that each link carries, when routers split evenly at ties."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core.errors import InputError
from ...core.memory import shortage
from ...data.network import Network
from ..compiled import Flags2, Floats, Floats2, Ints, Ints2, Ints3, kernel
from ..paths import Graph, new_graph, trees

UNREACHABLE = -1  # the row of a segment that has no path
WHOLE = 1 - 1e-13  # parts that add up to more than this are all of the traffic


class Shares(NamedTuple):
    """The segment from u to v has the row r = row[state, u, v], or UNREACHABLE.

    It puts share[e] of its traffic on link[e], for each entry e in first[r]:first[r + 1]. The row
    from a node to itself is empty. A segment that no failure touches keeps its row of state 0.
    """

    row: Ints3
    first: Ints
    link: Ints
    share: Floats


def segment_shares(network: Network, weight: Floats, down: Flags2) -> Shares:
    """Return the shares of all segments in a `network` whose links have a whole, positive `weight`.

    Routers do not see the links that are down[state, link]. What is down in state 0 always is.
    """
    nodes = len(network.nodes)
    _require_memory(len(down) * nodes**2)
    forward = new_graph(nodes, network.tail, network.head)
    backward = new_graph(nodes, network.head, network.tail)
    row = np.full((len(down), nodes, nodes), UNREACHABLE)
    shares = Shares(row, np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0))
    rows = 0
    sums = np.zeros(len(weight))
    normal_weight = np.where(down[0], np.inf, weight)
    normal_distance = trees(backward, normal_weight, np.arange(nodes))[0]
    for state, is_down in enumerate(down):
        length = np.where(is_down, np.inf, weight)
        targets = np.arange(nodes)
        distances = normal_distance
        if state > 0:
            row[state] = row[0]
            failed = np.flatnonzero(is_down & ~down[0])
            onward = normal_distance[:, network.head[failed]] + weight[failed]
            was_next_hop = normal_distance[:, network.tail[failed]] == onward
            targets = np.flatnonzero(was_next_hop.any(axis=1))
            distances = trees(backward, length, targets)[0]
        for target, distance in zip(targets.tolist(), distances, strict=True):
            next_hops = np.count_nonzero(distance[network.tail] == distance[network.head] + length)
            shares = shares._replace(
                first=_with_room(shares.first, rows + 1, nodes),
                link=_with_room(shares.link, shares.first[rows], nodes * int(next_hops)),
                share=_with_room(shares.share, shares.first[rows], nodes * int(next_hops)),
            )
            order = np.argsort(distance, kind="stable")
            rows = _add_rows(
                forward, length, target, distance, order, row[state], shares, rows, sums
            )
    entries = shares.first[rows]
    return Shares(row, shares.first[: rows + 1], shares.link[:entries], shares.share[:entries])


def share_matrix(shares: Shares, links: int) -> Any:
    """Return the `shares` as a sparse matrix of rows by so many `links`."""
    shape = (len(shares.first) - 1, links)
    return sparse.csr_array((shares.share, shares.link, shares.first), shape=shape, copy=True)


def _with_room(values: Any, used: int, more: int) -> Any:
    """Return an array that begins with the `used` ones of the `values`, and has room for `more`."""
    if used + more <= len(values):
        return values
    _require_memory(2 * (used + more))
    longer = np.empty(2 * (used + more), values.dtype)
    longer[:used] = values[:used]
    return longer


def _require_memory(numbers: int) -> None:
    if lack := shortage(8 * numbers):
        raise InputError(
            f"the table of segments needs {lack}; plan for fewer nodes or fewer scenarios"
        )


@kernel
def _add_rows(
    graph: Graph,
    length: Floats,
    target: int,
    distance: Floats,
    order: Ints,
    row: Ints2,
    shares: Shares,
    rows: int,
    sums: Floats,
) -> int:
    """Give a new row to each segment into `target` that has none, or has a link that is down.

    The nodes come in the `order` of their `distance`, so the rows of a node's next hops are ready,
    and its own is their mean. `sums` is zero for each link, before and after. Returns the new
    number of `rows`.
    """
    _, first, link, share = shares
    for node in order:
        if distance[node] == np.inf:
            row[node, target] = UNREACHABLE
            continue
        old = row[node, target]
        if old != UNREACHABLE:
            is_intact = True
            for e in range(first[old], first[old + 1]):
                if length[link[e]] == np.inf:
                    is_intact = False
            if is_intact:
                continue
        end = first[rows]
        ways = 0
        for position in range(graph.first[node], graph.first[node + 1]):
            a = graph.link[position]
            if distance[graph.far[a]] + length[a] != distance[node]:
                continue
            ways += 1
            link[end] = a
            sums[a] = 1.0
            end += 1
            onward = row[graph.far[a], target]
            for e in range(first[onward], first[onward + 1]):
                if sums[link[e]] == 0:
                    link[end] = link[e]
                    end += 1
                sums[link[e]] += share[e]
        for e in range(first[rows], end):
            mean = sums[link[e]] / ways
            share[e] = 1.0 if mean > WHOLE else mean
            sums[link[e]] = 0.0
        row[node, target] = rows
        rows += 1
        first[rows] = end
    return rows


@kernel
def segment_costs(shares: Shares, state: int, price: Floats, cost: Floats2) -> None:
    """Write the cost[u, v] of a unit of traffic on each segment of the `shares`, in a `state`.

    Each link has a `price`. A segment with no path costs infinitely much.
    """
    for v in range(len(cost)):
        for u in range(len(cost)):
            r = shares.row[state, u, v]
            total = np.inf
            if r != UNREACHABLE:
                total = 0.0
                for e in range(shares.first[r], shares.first[r + 1]):
                    total += shares.share[e] * price[shares.link[e]]
            cost[u, v] = total
