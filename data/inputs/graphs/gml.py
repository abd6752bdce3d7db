"""GML. networkx refuses most real files: repeated labels, parallel edges, bare words."""

import html
import re
from collections.abc import Iterator
from typing import Any

from ....core.errors import InputError
from ...notation.attributes import is_directed, lookup, without
from ...notation.graph_units import inherited
from ..topology import Topology
from .assemble import LABELS, from_attributes, left_out
from .numbers import POINTS
from .yed import follow_arrows, ungrouped

DEEPEST = 100
TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
REST_OF_LINE = re.compile(r'[^\n\[\]"]*')
LISTED = ("graph", "node", "edge")  # the blocks that are always lists
LIST_START = "_networkx_list_start"  # what networkx puts before a list of one item
ARROWS = {
    "none": (False, False),
    "first": (True, False),
    "last": (False, True),
    "both": (True, True),
}
YED_ARROWS = ("sourceArrow", "targetArrow")


def read_gml(text: str, title: str) -> Topology:
    """Return the file's one graph. The nodes and edges of nested graphs belong to it."""
    document = _parse(text)
    graphs = document.get("graph", [])
    if len(graphs) != 1:
        raise InputError(f'there are {len(graphs)} "graph [ ... ]" blocks; give exactly one')
    notes: list[str] = []
    parts = list(_graphs(graphs[0], False, {}, nested=False))
    nodes = [node for graph, _ in parts for node in graph.get("node", [])]
    listed = [(edge, given) for graph, given in parts for edge in graph.get("edge", [])]
    by_yed = str(lookup(document, "creator")).lower().startswith(("yfiles", "yed")) or any(
        lookup(lookup(edge, "graphics"), key) for edge, _ in listed for key in YED_ARROWS
    )
    edges = [without(given, *edge) | edge for edge, given in listed]
    heads = [
        _heads(edge, by_yed) if given["directed"] and lookup(edge, "directed") is None else None
        for edge, given in listed
    ]
    follow_arrows(edges, heads, notes)
    groups = ["graph" in node or lookup(node, "isGroup") == "1" for node in nodes]
    nodes = ungrouped([without(node, "graph") for node in nodes], groups, edges, notes)
    topology = from_attributes(title, nodes, edges, without(graphs[0], *LISTED))
    topology.notes += notes + left_out("the keys", without(document, "graph", "creator", "version"))
    return topology


def _graphs(
    graph: dict[str, Any], directed: bool, units: dict[str, Any], nested: bool = True
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Yield a graph and those within it, each with the attributes that it gives its edges."""
    directed = is_directed("the graph: directed", lookup(graph, "directed"), directed)
    units = inherited(units, graph) if nested else units
    yield graph, units | {"directed": directed}
    for owner in (graph, *graph.get("node", [])):
        for inner in owner.get("graph", []):
            yield from _graphs(inner, directed, units)


def _heads(edge: dict[str, Any], by_yed: bool) -> tuple[bool, bool] | None:
    """Return which ends are drawn with an arrowhead. yEd writes only those that are."""
    graphics = lookup(edge, "graphics")
    if (arrow := lookup(graphics, "arrow")) is not None:
        return ARROWS.get(str(arrow).lower())
    if not by_yed or graphics is None:
        return None
    source, target = (str(lookup(graphics, key)).lower() != "none" for key in YED_ARROWS)
    return source, target


def _store(block: dict[str, Any], key: str, value: Any) -> None:
    """A repeated key makes a list, as of a position's x and y; of labels, the last one holds."""
    if isinstance(value, dict) and key.lower() in LISTED:
        block.setdefault(key.lower(), []).append(value)
    elif value == LIST_START:
        block[key] = []
    elif isinstance(block.get(key), list):
        block[key].append(value)
    elif key not in block or key in LABELS or (block[key] == value and key.lower() not in POINTS):
        block[key] = value
    else:
        block[key] = [block[key], value]


def _parse(text: str) -> dict[str, Any]:
    stack: list[dict[str, Any]] = [{}]
    key = None
    position = 0
    own_line = False
    while found := TOKEN.search(text, position):
        token = found[0]
        position = found.end()
        if token[0] == "#":
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and token[0] not in '[]"':
            key = token
            before = text[max(0, found.start() - 80) : found.start()]
            own_line = before.rstrip(" \t").endswith("\n")
        elif key is None or token in ("]", '"') or (key in LISTED and token != "["):
            raise InputError(f"{_line(text, position)}: {token[:30]} is out of place; mend the GML")
        elif token == "[":
            if len(stack) > DEEPEST:
                raise InputError(f"{_line(text, position)}: over {DEEPEST} levels deep; flatten it")
            block: dict[str, Any] = {}
            _store(stack[-1], key, block)
            stack.append(block)
            key = None
        else:
            if key.lower() == "label" and own_line and token[0] != '"':  # bare, such as New York
                rest = REST_OF_LINE.match(text, position)
                assert rest is not None
                if text[rest.end() : rest.end() + 1] == "\n" and len(rest[0]) < 200:
                    token = token + rest[0].rstrip()
                    position = rest.end()
            _store(stack[-1], key, None if token == "NAN" else _unescaped(token.strip('"')))
            key = None
    if key is not None or len(stack) > 1:
        raise InputError(
            f"{_line(text, len(text))}: the file ends inside a block; is it cut short?"
        )
    return stack[0]


def _unescaped(text: str) -> str:
    """Only whole entities count, so that AT&T and R&notes stay as they are."""
    return re.sub(r"&#?\w{1,10};", lambda entity: html.unescape(entity[0]), text)


def _line(text: str, position: int) -> str:
    return f"line {text.count(chr(10), 0, position) + 1}"
