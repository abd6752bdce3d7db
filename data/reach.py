"""Distances for the checks that run before any method. The solvers have their own kernel."""

import heapq

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from .fields import Array
from .network import Network


def distances(
    network: Network, weight: Array, roots: NDArray[np.int64], inward: bool = False
) -> Array:
    """Return distance[root, node] in the `network`, or from each node to the root if `inward`.

    A link of infinite weight is closed.
    """
    graph = _lightest(network, weight)
    found: Array = dijkstra(graph.T if inward else graph, indices=roots)
    return found.reshape(len(roots), len(network.nodes))


def unreachable(
    network: Network, down: NDArray[np.bool_], source: NDArray[np.int64], target: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """Say whether each `source` has no path to its `target` in the `network` less the links `down`.

    The nodes of a strong component reach the same nodes, so one of them stands for all.
    """
    nodes = len(network.nodes)
    ends = (network.tail[~down].astype(np.int32), network.head[~down].astype(np.int32))
    graph = csr_array((np.ones(len(ends[0])), ends), shape=(nodes, nodes))
    count, component = connected_components(graph, connection="strong")
    if count <= 1:
        return np.zeros(len(source), bool)
    leaders = np.unique(component, return_index=True)[1]
    reach = distances(network, np.where(down, np.inf, 1.0), leaders)
    return np.asarray(np.isinf(reach)[component[source], target])


def shortest_paths(
    network: Network, weight: Array, source: NDArray[np.int64], target: NDArray[np.int64]
) -> list[list[int]]:
    """Return a path of least `weight` in the `network` from each `source` to its `target`.

    The path is empty where there is none.
    """
    roots, row = np.unique(source, return_inverse=True)
    before = dijkstra(_lightest(network, weight), indices=roots, return_predecessors=True)[1]
    order = np.argsort(weight, kind="stable")[::-1]
    ends = zip(network.tail[order].tolist(), network.head[order].tolist(), strict=True)
    link = dict(zip(ends, order.tolist(), strict=True))
    trees = before.tolist()
    paths = []
    for r, node in zip(row.tolist(), target.tolist(), strict=True):
        path = []
        tree = trees[r]
        while tree[node] >= 0:
            path.append(link[tree[node], node])
            node = tree[node]
        paths.append(path[::-1])
    return paths


def cheapest_paths(network: Network, weight: Array) -> list[list[list[int] | None]]:
    """Return the `network`'s path[from][to] of least `weight`, or None where there is none.

    Of equally cheap paths, the one with fewer links wins, and then the one whose links are listed
    first. Stored solutions rely on this rule.
    """
    leaving: list[list[tuple[int, int, float]]] = [[] for _ in network.nodes]
    for a, (tail, head) in enumerate(
        zip(network.tail.tolist(), network.head.tolist(), strict=True)
    ):
        leaving[tail].append((a, head, weight.item(a)))
    table = []
    for root in range(len(leaving)):
        paths: list[list[int] | None] = [None] * len(leaving)
        heap: list[tuple[float, int, list[int], int]] = [(0.0, 0, [], root)]
        while heap:
            reach, hops, path, node = heapq.heappop(heap)
            if paths[node] is None:
                paths[node] = path
                for a, head, step in leaving[node]:
                    if paths[head] is None:
                        heapq.heappush(heap, (reach + step, hops + 1, [*path, a], head))
        table.append(paths)
    return table


def _lightest(network: Network, weight: Array) -> csr_array:
    n = len(network.nodes)
    order = np.flatnonzero(np.isfinite(weight))
    order = order[np.argsort(weight[order], kind="stable")]
    _, first = np.unique((network.tail * n + network.head)[order], return_index=True)
    kept = order[first]  # the lightest of parallel links, which a sparse matrix would add up
    ends = (network.tail[kept].astype(np.int32), network.head[kept].astype(np.int32))
    return csr_array((weight[kept], ends), shape=(n, n))
