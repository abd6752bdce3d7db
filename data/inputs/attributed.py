"""Graphs with attributes on nodes and edges: what GML, GraphML and networkx have in common."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...core.errors import InputError, unknown
from ...core.files import plain
from .. import fields
from .amounts import amount, unit_factor
from .columns import LINKS, NODES, Schema, match
from .sheet import name
from .topology import Topology

Attributes = Mapping[str, Any]

LABELS = ("label", "name", "Label", "Name")
OC_1 = 51.84  # Mbit/s
SPEED = re.compile(r"OC-?(\d{1,4})c?\b|(?<![\d.,/-])(\d{1,6}(?:\.\d+)? ?[KMGT]b(?:ps|it/s|/s))")


def node_names(given: list[str | None], ids: Iterable[str], notes: list[str]) -> list[str]:
    """Name the nodes by their labels; by their ids where there is none; and number repeats."""
    wanted = [label or key for label, key in zip(given, ids, strict=True)]
    first = {label: i for i, label in reversed(list(enumerate(wanted)))}
    own = [label if first[label] == i else None for i, label in enumerate(wanted)]
    if repeats := own.count(None):
        notes.append(f"{repeats} nodes repeat a name, and are numbered with #")
    if any(given) and (missing := sum(not label for label in given)):
        notes.append(f"{missing} nodes have no label, and are named by their id")
    return list(fields.labels("nodes", own, wanted))


def from_attributes(title: str, nodes: list[Attributes], edges: list[Attributes]) -> Topology:
    """Nodes have an "id", and edges a "source", a "target" and perhaps "directed"."""
    notes: list[str] = []
    ids = [_key(f"node {i}", node, "id") for i, node in enumerate(nodes, 1)]
    fields.names("the list of node ids", ids)
    labels = [next((name(n[k]) for k in LABELS if n.get(k) is not None), None) for n in nodes]
    names = dict(zip(ids, node_names(labels, ids, notes), strict=True))
    links = []
    for number, edge in enumerate(edges, 1):
        place, ends = f"edge {number}", {}
        for key, end in (("from", "source"), ("to", "target")):
            if (node := _key(place, edge, end)) not in names:
                raise InputError(f"{place}: {unknown('node', node, names)}")
            ends[key] = names[node]
        links.append(ends | _speed(place, edge) | {"directed": bool(edge.get("directed"))})
    places = [_position(f"node {key}", node) for key, node in zip(ids, nodes, strict=True)]
    geographic = any("longitude" in place for place in places)
    x, y = ("longitude", "latitude") if geographic else ("x", "y")
    points = [(place[x], place[y]) if x in place and y in place else None for place in places]
    topology = Topology(title, list(names.values()), links, points, notes=notes)
    topology.plane = "degrees" if geographic else "pixels"
    return topology


def from_node_link(document: Any, title: str) -> Topology:
    """Read networkx's node-link JSON. A traffic matrix may be in graph.demands, as in topohub."""
    parts = document if isinstance(document, dict) else {}
    if "problem" in parts:
        raise InputError("this is a flowbound file already; give it to `flowbound solve`")
    nodes, edges = parts.get("nodes"), parts.get("edges", parts.get("links"))
    for key, listed in (("nodes", nodes), ("edges", edges)):
        if not isinstance(listed, list) or not all(isinstance(item, dict) for item in listed):
            raise InputError(f'"{key}" is no list of objects; give networkx node-link JSON')
    assert nodes is not None
    assert edges is not None
    directed = {"directed": parts.get("directed")}
    topology = from_attributes(title, nodes, [edge | directed for edge in edges])
    graph = parts.get("graph")
    matrix = graph.get("demands") if isinstance(graph, dict) else None
    if matrix:
        if not isinstance(matrix, dict) or not all(isinstance(r, dict) for r in matrix.values()):
            raise InputError("graph.demands is no {source: {target: rate}}; write it so")
        index = {name(node["id"]): i for i, node in enumerate(nodes)}

        def node(key: Any) -> str:
            return topology.nodes[index[fields.node("graph.demands", name(key), index)]]

        topology.demands = [
            {"source": node(s), "target": node(t), "rate": amount(f"demand {s} to {t}", r, "rate")}
            for s, row in matrix.items()
            for t, r in row.items()
        ]
    return topology


def _key(place: str, attributes: Attributes, key: str) -> str:
    if attributes.get(key) is None or not name(attributes[key]):
        raise InputError(f'{place} has no "{key}"; add it')
    return name(attributes[key])


def _numbers(place: str, attributes: Attributes, schema: Schema) -> dict[str, float]:
    """Return the attributes that are known numbers. One under its proper name wins."""
    found: dict[str, float] = {}
    for title in sorted(attributes, key=lambda title: title not in schema):
        key, unit = match(str(title), schema) or ("", "")
        value = attributes[title]
        if key and key not in found and schema[key].kind != "name" and value not in (None, ""):
            kind = schema[key].kind
            found[key] = amount(f"{place}: {title}", value, kind, unit_factor(unit, kind) or 1.0)
    return found


def _speed(place: str, edge: Attributes) -> dict[str, float]:
    """Return an edge's numbers. The Topology Zoo gives its speed in bit/s, or in words."""
    found = _numbers(place, {k: v for k, v in edge.items() if k != "LinkSpeed"}, LINKS)
    if "capacity" in found:
        return found
    if "LinkSpeedRaw" in edge:
        found["capacity"] = amount(f"{place}: LinkSpeedRaw", edge["LinkSpeedRaw"], "rate", 1e-6)
    elif worded := SPEED.search(f"{edge.get('LinkType')} {edge.get('LinkLabel')}"):
        carrier, speed = worded.groups()
        found["capacity"] = amount(place, speed, "rate") if speed else round(OC_1 * int(carrier), 2)
    elif re.fullmatch(r"[\d.]+", str(edge.get("LinkSpeed"))):
        speed = f"{edge['LinkSpeed']}{edge.get('LinkSpeedUnits', '')}"
        found["capacity"] = amount(f"{place}: LinkSpeed", speed, "rate")
    return found


def _position(place: str, node: Attributes) -> dict[str, float]:
    drawn, pair = node.get("graphics"), node.get("pos")
    extra = {k: drawn.get(k) for k in "xy"} if isinstance(drawn, dict) else {}
    if isinstance(pair, list | tuple | np.ndarray):
        extra = dict(zip("xy", plain(pair), strict=False))
    return _numbers(place, extra | dict(node), NODES)
