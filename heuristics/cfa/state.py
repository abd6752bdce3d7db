"""What both annealers work on, and what their moves share: the journal and the random draws."""

from typing import NamedTuple

import numpy as np

from ..compiled import Flags, Floats, Ints, subkernel
from ..paths import Graph, Tree, grow, new_tree
from ..random_numbers import below, new_stream, uniform
from .arrays import Arrays
from .routing import Routing, new_routing


class State(NamedTuple):
    """One annealer's routing, the journal of the move on trial, and workspace."""

    graph: Graph
    arrays: Arrays
    routing: Routing
    old: Routing  # the paths of the demands in `moved`, and the multipliers, before the move
    moved: Ints  # the first `routing.counts.moved` are in the journal
    saved: Flags  # whether a demand is among those
    stream: Ints
    closing: Floats  # by link: infinite while a move closes it, and else 0
    weight: Floats  # by link, for the next shortest path
    tree: Tree
    goal: Flags
    found: Ints  # the latest shortest path
    kept: Ints  # the best of those
    chosen: Ints  # the demands that a move may reroute


def new_state(graph: Graph, arrays: Arrays, width: int, rng: np.random.Generator) -> State:
    """Return an empty state for paths of up to `width` links, with a stream seeded from `rng`."""
    nodes = len(graph.first) - 1
    links = len(arrays.length)
    demands = len(arrays.rate)
    return State(
        graph=graph,
        arrays=arrays._replace(price=arrays.price.copy()),  # rules change an annealer's prices
        routing=new_routing(arrays, width),
        old=new_routing(arrays, width),
        moved=np.zeros(demands, np.int64),
        saved=np.zeros(demands, np.bool_),
        stream=new_stream(rng),
        closing=np.zeros(links),
        weight=np.zeros(links),
        tree=new_tree(graph),
        goal=np.zeros(nodes, np.bool_),
        found=np.zeros(nodes, np.int64),
        kept=np.zeros(nodes, np.int64),
        chosen=np.zeros(demands, np.int64),
    )


@subkernel
def copy(source: Ints, count: int, destination: Ints) -> None:
    """Copy the first `count` entries of `source` to `destination`."""
    for i in range(count):
        destination[i] = source[i]


@subkernel
def copy_path(source: Routing, d: int, destination: Routing) -> None:
    """Copy demand `d`'s path from the routing `source` to `destination`."""
    copy(source.path[d], source.hops[d], destination.path[d])
    destination.hops[d] = source.hops[d]
    destination.km[d] = source.km[d]


@subkernel
def copy_paths(source: Routing, destination: Routing) -> None:
    """Copy every path from `source` to `destination`, as to keep the best routing."""
    for d in range(len(source.hops)):
        copy_path(source, d, destination)


@subkernel
def save_path(state: State, d: int) -> None:
    """Enter demand `d`'s path in the journal, unless this move has already changed it."""
    if not state.saved[d]:
        state.saved[d] = True
        state.moved[state.routing.counts.moved] = d
        state.routing.counts.moved += 1
        copy_path(state.routing, d, state.old)


@subkernel
def clear_moved(state: State) -> None:
    """Empty the journal."""
    for d in state.moved[: state.routing.counts.moved]:
        state.saved[d] = False
    state.routing.counts.moved = 0


@subkernel
def shortest_path(state: State, d: int) -> float:
    """Grow the tree under `state.weight` as far as demand `d`'s target; return that distance."""
    state.goal[state.arrays.target[d]] = True
    distance = grow(state.graph, state.weight, state.arrays.source[d], state.goal, 1, state.tree)
    state.goal[state.arrays.target[d]] = False
    return distance


@subkernel
def shuffle_in(items: Ints, count: int, item: int, stream: Ints) -> int:
    """Add an `item` to `count` `items` at a place drawn from `stream`; return the new count."""
    place = below(stream, count + 1)
    items[count] = items[place]
    items[place] = item
    return count + 1


@subkernel
def neighbour(graph: Graph, link: int, stream: Ints) -> int:
    """Draw from `stream` a link that shares a node with `link`."""
    ends = graph.near if uniform(stream) < 0.5 else graph.far
    node = graph.near[link] if uniform(stream) < 0.5 else graph.far[link]
    start = below(stream, len(ends))
    for i in range(len(ends)):
        a = (start + i) % len(ends)
        if ends[a] == node and a != link:
            return a
    return link
