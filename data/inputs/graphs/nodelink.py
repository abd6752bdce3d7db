"""networkx's node-link JSON, of today and from when it named a link's ends by position."""

from typing import Any

from ....core.errors import InputError
from ...notation.attributes import lookup, spelling, without
from ...notation.graph_units import stated_units
from ..tables.cells import name
from ..topology import Topology
from .assemble import LABELS, from_attributes, left_out

ENDS = ("source", "target")


def from_node_link(document: Any, title: str) -> Topology:
    """Read a parsed document. A traffic matrix may be in graph.demands, as in topohub."""
    parts = document if isinstance(document, dict) else {}
    if "problem" in parts:
        raise InputError("this is a flowbound file already; give it to `flowbound solve`")
    edge_key = "links" if lookup(parts, "edges") is None else "edges"
    nodes = lookup(parts, "nodes")
    edges = lookup(parts, edge_key)
    for key, listed in (("nodes", nodes), ("edges", edges)):
        if not isinstance(listed, list) or not all(isinstance(item, dict) for item in listed):
            raise InputError(f'"{key}" is no list of objects; give networkx node-link JSON')
    if all(lookup(node, "id") is None for node in nodes):
        nodes = [node | {"id": _label(node, i)} for i, node in enumerate(nodes)]
    notes: list[str] = []
    edges = _ends_as_ids([lookup(node, "id") for node in nodes], edges, edge_key, notes)
    graph = _graph(lookup(parts, "graph"))
    others = without(parts, "nodes", edge_key, "graph", "multigraph")
    beside = [unit.title for unit in stated_units("the graph", others).values()]
    graph |= {key: others[key] for key in others if key in beside or key.lower() == "directed"}
    topology = from_attributes(title, nodes, edges, graph)
    if topology.demands is None and lookup(graph, "demands"):
        raise InputError("graph.demands is no {source: {target: rate}}; write it so")
    topology.notes += notes + left_out("the keys", without(others, "directed", *beside))
    return topology


def _label(node: dict[str, Any], position: int) -> Any:
    return next((node[key] for key in LABELS if key in node), position)


def _graph(given: Any) -> dict[str, Any]:
    """Return the graph's attributes, which used to be written as a list of pairs."""
    if isinstance(given, list) and all(isinstance(p, list) and len(p) == 2 for p in given):
        return {str(key): value for key, value in given}
    return dict(given) if isinstance(given, dict) else {}


def _ends_as_ids(
    ids: list[Any], edges: list[dict[str, Any]], edge_key: str, notes: list[str]
) -> list[dict[str, Any]]:
    """Return the edges with ids for ends. Numbers are positions, unless all of them are ids."""
    ends = [lookup(edge, end) for edge in edges for end in ENDS]
    if not all(type(end) is int and 0 <= end < len(ids) for end in ends):
        return edges
    if all(name(ids[end]) == str(end) for end in ends):
        return edges
    if set(ends) <= {key for key in ids if isinstance(key, int | float)}:
        if edge_key == "links":  # no networkx that wrote positions wrote "edges"
            notes.append("the links' ends are read as node ids, not as positions in the list")
        return edges
    notes.append("the links' ends are read as positions in the list of nodes, from 0, not as ids")
    return [edge | {spelling(edge, end): ids[lookup(edge, end)] for end in ENDS} for edge in edges]
