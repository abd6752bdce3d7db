"""The shortest-path kernel."""

from typing import NamedTuple

import numpy as np

from .compiled import Flags, Floats, Floats2, Ints, kernel


class Graph(NamedTuple):
    """Links by node: node v has link[first[v]:first[v + 1]], each leading to far[link]."""

    first: Ints
    link: Ints
    near: Ints
    far: Ints


class Tree(NamedTuple):
    """Shortest paths from a root: via[v] is the last link to v, or -1. The rest is workspace."""

    distance: Floats
    via: Ints
    heap_key: Floats
    heap_node: Ints


def new_graph(nodes: int, tail: Ints, head: Ints) -> Graph:
    """Return the links that leave each node. Swap `tail` and `head` to search backwards."""
    first = np.concatenate([[0], np.cumsum(np.bincount(tail, minlength=nodes))])
    return Graph(first, np.argsort(tail, kind="stable"), tail.copy(), head.copy())


def new_tree(graph: Graph) -> Tree:
    """Return the workspace of one search. Each thread needs its own."""
    nodes = len(graph.first) - 1
    entries = len(graph.link) + 1
    return Tree(
        np.empty(nodes), np.empty(nodes, np.int64), np.empty(entries), np.empty(entries, np.int64)
    )


@kernel
def grow(graph: Graph, weight: Floats, root: int, goal: Flags, goals: int, tree: Tree) -> float:
    """Run Dijkstra's algorithm until `goals` of the nodes marked in `goal` are reached.

    With `goals` at 0 the tree is grown in full and `goal` is not read. Weights are not negative,
    and an infinite one closes its link. Returns the radius of the search: distances up to it are
    final, and every other node is at least that far away.
    """
    distance, via, key, node = tree
    for v in range(len(distance)):
        distance[v] = np.inf
        via[v] = -1
    distance[root] = 0.0
    key[0] = 0.0
    node[0] = root
    size = 1
    while size > 0:
        reach = key[0]
        v = node[0]
        size -= 1
        hole = 0
        child = 1
        while child < size:
            if child + 1 < size and key[child + 1] < key[child]:
                child += 1
            if key[child] >= key[size]:
                break
            key[hole] = key[child]
            node[hole] = node[child]
            hole = child
            child = 2 * child + 1
        key[hole] = key[size]
        node[hole] = node[size]
        if reach > distance[v]:
            continue
        if goals > 0 and goal[v]:
            goals -= 1
            if goals == 0:
                return float(reach)
        for position in range(graph.first[v], graph.first[v + 1]):
            a = graph.link[position]
            w = graph.far[a]
            further = reach + weight[a]
            if further < distance[w]:
                distance[w] = further
                via[w] = a
                hole = size
                while hole > 0 and key[(hole - 1) // 2] > further:
                    parent = (hole - 1) // 2
                    key[hole] = key[parent]
                    node[hole] = node[parent]
                    hole = parent
                key[hole] = further
                node[hole] = w
                size += 1
    return np.inf


@kernel
def trace(graph: Graph, via: Ints, node: int, path: Ints) -> int:
    """Write the links from `node` back to the tree's root into `path`; return how many.

    `via` has the last link to each node of the `graph`, as in a Tree.
    """
    hops = 0
    while via[node] >= 0:
        path[hops] = via[node]
        node = graph.near[via[node]]
        hops += 1
    return hops


def routes(graph: Graph, weight: Floats, source: Ints, target: Ints) -> list[list[int]]:
    """Return a lightest path from each source to its target.

    `weight` has one for each link of the `graph`, and `source` and `target` a node for each path.
    """
    roots, row = np.unique(source, return_inverse=True)
    via = trees(graph, weight, roots)[1]
    path = np.empty(len(graph.first), np.int64)
    return [
        path[: trace(graph, via[r], end, path)][::-1].tolist()
        for r, end in zip(row.tolist(), target.tolist(), strict=True)
    ]


def trees(graph: Graph, length: Floats, roots: Ints) -> tuple[Floats2, list[Ints]]:
    """Return the distance[root, node] under these link lengths, and each root's tree."""
    tree = new_tree(graph)
    distance = np.empty((len(roots), len(tree.via)))
    via = []
    for r, root in enumerate(roots):
        grow(graph, length, root, np.zeros(0, np.bool_), 0, tree)
        distance[r] = tree.distance
        via.append(tree.via.copy())
    return distance, via
