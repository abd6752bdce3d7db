"""What both annealers work on, and what their moves share: the journal and the random draws."""

from typing import NamedTuple

import numpy as np

from ..compiled import Flags, Floats, Ints, kernel, subkernel
from ..paths import Graph, Tree, grow, new_tree
from ..random_numbers import below, new_stream, uniform
from .arrays import Arrays
from .routing import MOVED, Routing, new_routing


class State(NamedTuple):
    """One annealer's routing, the journal of the move on trial, and workspace."""

    graph: Graph
    arrays: Arrays
    routing: Routing
    old: Routing  # the paths of the demands in `moved`, and the prices, before the move
    moved: Ints  # the first routing.counters[MOVED] are in the journal
    saved: Flags  # whether a demand is among those
    stream: Ints
    penalty: Floats  # by link, added to its weight; infinite while a move closes it
    weight: Floats
    tree: Tree
    goal: Flags
    found: Ints  # the latest shortest path
    kept: Ints  # the best of those
    chosen: Ints  # the demands that a move may reroute


def new_state(graph: Graph, arrays: Arrays, width: int, rng: np.random.Generator) -> State:
    """Return an empty state for paths of up to `width` links."""
    nodes = len(graph.first) - 1
    demands = len(arrays.rate)
    routing = new_routing(arrays, width)
    old = new_routing(arrays, width)
    moved, chosen = np.zeros((2, demands), np.int64)
    penalty, weight = np.zeros((2, len(arrays.length)))
    found, kept = np.zeros((2, nodes), np.int64)
    saved = np.zeros(demands, np.bool_)
    goal = np.zeros(nodes, np.bool_)
    workspace = penalty, weight, new_tree(graph), goal, found, kept, chosen
    return State(graph, arrays, routing, old, moved, saved, new_stream(rng), *workspace)


@kernel
def copy(source: Ints, count: int, destination: Ints) -> None:
    """Copy the first `count` entries."""
    for i in range(count):
        destination[i] = source[i]


@subkernel
def copy_path(source: Routing, d: int, destination: Routing) -> None:
    """Copy demand d's path from one routing to another."""
    copy(source.path[d], source.hops[d], destination.path[d])
    destination.hops[d] = source.hops[d]
    destination.km[d] = source.km[d]


@subkernel
def copy_paths(source: Routing, destination: Routing) -> None:
    """Copy every path, as to keep the best routing."""
    for d in range(len(source.hops)):
        copy_path(source, d, destination)


@subkernel
def save_path(state: State, d: int) -> None:
    """Enter demand d's path in the journal, unless this move has already changed it."""
    if not state.saved[d]:
        state.saved[d] = True
        state.moved[state.routing.counters[MOVED]] = d
        state.routing.counters[MOVED] += 1
        copy_path(state.routing, d, state.old)


@subkernel
def clear_moved(state: State) -> None:
    """Empty the journal."""
    for d in state.moved[: state.routing.counters[MOVED]]:
        state.saved[d] = False
    state.routing.counters[MOVED] = 0


@subkernel
def shortest_path(state: State, d: int) -> float:
    """Grow the tree under `state.weight` as far as demand d's target; return that distance."""
    state.goal[state.arrays.target[d]] = True
    distance = grow(state.graph, state.weight, state.arrays.source[d], state.goal, 1, state.tree)
    state.goal[state.arrays.target[d]] = False
    return distance


@subkernel
def shuffle_in(items: Ints, count: int, item: int, stream: Ints) -> int:
    """Add an item to `count` others so that their order stays random; return the new count."""
    place = below(stream, count + 1)
    items[count] = items[place]
    items[place] = item
    return count + 1


@subkernel
def neighbour(graph: Graph, link: int, stream: Ints) -> int:
    """Draw a link that shares a node with `link`."""
    ends = graph.near if uniform(stream) < 0.5 else graph.far
    node = graph.near[link] if uniform(stream) < 0.5 else graph.far[link]
    start = below(stream, len(ends))
    for i in range(len(ends)):
        a = (start + i) % len(ends)
        if ends[a] == node and a != link:
            return a
    return link
