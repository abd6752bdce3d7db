"""One path as a binary variable for each link, as the models of AFA and CFA have it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from ..data.network import Link, Network
from .rows import chosen

Arcs = Mapping[int, Any]  # a path's variable on each link that it may use, by the link's position


def net_outflow(network: Network, uses: Arcs) -> dict[str, Any]:
    """Return, for each node of a `network`, the sum of `uses` out of it, less the sum into it."""
    terms: dict[str, list[Any]] = {node: [] for node in network.nodes}
    for a, variable in uses.items():
        terms[network.links[a].source].append(variable)
        terms[network.links[a].target].append(-variable)
    return {node: pyo.quicksum(listed) for node, listed in terms.items()}


def net_supply(node: str, source: str | None, target: str | None) -> int:
    """Return how often a path from `source` to `target` leaves a `node`, less its arrivals."""
    if node == source and node != target:
        return 1
    if node == target and node != source:
        return -1
    return 0


def only_loops(link: Link, source: str | None, target: str | None) -> bool:
    """Whether a `link` is a loop, or enters a path's `source`, or leaves its `target`."""
    return link.target in (link.source, source) or link.source == target


def read_path(
    network: Network, uses: Arcs, start: str, end: str, earlier: Sequence[int] | None = None
) -> list[int]:
    """Return a simple path over the chosen links, which may also hold cycles that cost nothing.

    Args:
        network: The network.
        uses: The path's variables.
        start: Its first node.
        end: Its last node.
        earlier: The path in an earlier plan. It is kept if all its links are chosen.
    """
    used = [a for a, variable in uses.items() if chosen(variable)]
    if earlier and set(earlier) <= set(used):
        used = list(earlier)
    return path_within(network, used, start, end)


def path_within(network: Network, used: Iterable[int], start: str, end: str) -> list[int]:
    """Return a path from `start` to `end` over the `used` links of a `network`; empty if none."""
    leaving: dict[str, list[int]] = {}
    for a in used:
        leaving.setdefault(network.links[a].source, []).append(a)
    paths: dict[str, list[int]] = {start: []}
    frontier = [start]
    for node in frontier:
        for a in leaving.get(node, ()):
            target = network.links[a].target
            if target not in paths:
                paths[target] = [*paths[node], a]
                frontier.append(target)
    return paths.get(end, [])


def cycles_among(network: Network, paths: Iterable[Arcs]) -> list[list[Any]]:
    """Return the variables of one cycle in the `network` for each of the `paths` that has any."""
    import networkx as nx

    cycles = []
    for uses in paths:
        graph = nx.MultiDiGraph()
        graph.add_edges_from(
            (network.tail[a], network.head[a], a) for a, x in uses.items() if chosen(x)
        )
        try:
            cycles.append([uses[a] for _, _, a in nx.find_cycle(graph)])
        except nx.NetworkXNoCycle:
            continue
    return cycles
