"""The one-way connections of AFA demands, and candidate paths for them."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..routing.traffic import REPLICA, Connection
from .view import AFAView

Path: TypeAlias = tuple[int, ...]
# For each (demand index, direction): the paths to choose from, each with its replica or None.
Candidates: TypeAlias = Mapping[tuple[int, str], Sequence[tuple[str | None, Path]]]


def connections(view: AFAView) -> Iterator[Connection]:
    """Yield "down" and "up" for each anycast demand of a `view`, and "path" for a unicast one."""
    return iter(view.connections)


class Ends(NamedTuple):
    """The connections that carry anything, as arrays, with the largest first."""

    demand: Any
    source: Any
    target: Any
    rate: Any


def by_rate(view: AFAView) -> Ends:
    """Return a `view`'s connections that must cross a link. A client at a replica need not."""
    index: dict[Any, int] = {None: REPLICA} | dict(view.index)
    sites = {*view.replicas, None}
    found = [
        c
        for c in sorted(connections(view), key=lambda c: -c.rate)
        if c.rate
        and c.source != c.target
        and (c.direction == "path" or {c.source, c.target} - sites)
    ]
    table = np.array([(c.demand, index[c.source], index[c.target]) for c in found], np.int64)
    demand, source, target = table.reshape(-1, 3).T
    return Ends(demand, source, target, np.array([c.rate for c in found]))


def fewest_hops(view: AFAView, count: int) -> Candidates:
    """Return the `count` paths of fewest hops for each connection of a `view`, by replica."""
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(view.nodes)
    # A link is a node here, so that parallel ones stay apart.
    for a, link in enumerate(view.network.links):
        nx.add_path(graph, (link.source, a, link.target))

    @cache
    def between(source: str, target: str) -> list[Path]:
        if not nx.has_path(graph, source, target):
            return []
        found = itertools.islice(nx.shortest_simple_paths(graph, source, target), count)
        return [tuple(path[1::2]) for path in found]

    return {
        (c.demand, c.direction): [
            (replica, path)
            for replica in ([None] if c.direction == "path" else view.replicas)
            for path in between(*c.ends(replica))
        ]
        for c in connections(view)
    }
