"""Shortest-path trees that grow from one demand's client, for weights that are its own."""

from typing import NamedTuple

import numpy as np

from ..compiled import Flags, Floats, Floats2, Ints2, subkernel
from ..paths import Graph, Tree, new_tree, trace
from .arrays import UP, Arrays, Demands
from .pool import Paths, find_or_add


class ClientTrees(NamedTuple):
    """The trees of one demand, by side and node. That of the leg down grows backwards."""

    distance: Floats2
    via: Ints2
    forward: Graph
    backward: Graph
    heap: Tree
    goal: Flags
    weight: Floats  # workspace, by link
    node_cost: Floats  # workspace, by node


def new_client_trees(arrays: Arrays) -> ClientTrees:
    """Return the workspace for the network in `arrays`."""
    return ClientTrees(
        distance=np.zeros((2, arrays.nodes)),
        via=np.zeros((2, arrays.nodes), np.int64),
        forward=arrays.forward,
        backward=arrays.backward,
        heap=new_tree(arrays.forward),
        goal=np.zeros(arrays.nodes, np.bool_),
        weight=np.zeros(arrays.links),
        node_cost=np.zeros(arrays.nodes),
    )


@subkernel
def client_tree(trees: ClientTrees, side: int) -> Tree:
    """Return the tree of one `side`, as `grow` takes it."""
    return Tree(trees.distance[side], trees.via[side], trees.heap.heap_key, trees.heap.heap_node)


@subkernel
def add_leg(
    trees: ClientTrees, demands: Demands, paths: Paths, d: int, side: int, root: int
) -> int:
    """Add to `paths` the leg of demand `d` that the tree of its `side` has for `root`.

    Return the path's number.
    """
    graph = trees.forward if side == UP else trees.backward
    draft = paths.links[paths.start[paths.size[0]] :]
    hops = trace(graph, trees.via[side], demands.root_node[root], draft)
    return find_or_add(paths, hops, side == UP, demands.group[d], side, root)
