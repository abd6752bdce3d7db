"""XML, read safely, and GraphML."""

import io
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from ....core.errors import InputError
from ...notation.attributes import is_directed, lookup, present, without
from ...notation.graph_units import inherited
from ..topology import Topology
from .assemble import from_attributes, left_out
from .gml import DEEPEST
from .yed import follow_arrows, ungrouped

STRUCTURE = ("key", "default", "graph", "node", "edge", "data")


def parse_xml(text: str) -> Element:
    """Return the root element, with the namespaces taken off all tags."""
    depth = 0
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            depth += 1 if event == "start" else -1
            element.tag = element.tag.rpartition("}")[2]
            if depth > DEEPEST:
                raise InputError(f"<{element.tag}> is over {DEEPEST} levels deep; flatten the XML")
    except DefusedXmlException:
        raise InputError("XML entities are not read; remove the DOCTYPE's declarations") from None
    except (ParseError, LookupError, UnicodeError) as error:
        raise InputError(f"{error}; mend the XML, or is the file cut short?") from None
    root: Element = element
    return root


def read_graphml(root: Element, title: str) -> Topology:
    """Return the file's one graph. The nodes and edges of nested graphs belong to it."""
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise InputError(f"there are {len(graphs)} <graph> elements; give exactly one")
    if graphs[0].find(".//hyperedge") is not None:
        raise InputError("a <hyperedge> is no link; replace it by a node and edges")
    keys = {key.get("id"): key for key in root.findall("key")}
    notes: list[str] = []
    edges = []
    heads = []
    for element, given in _edges(graphs[0], keys, {"directed": False}, nested=False):
        own = present(_attributes(element, keys))
        edges.append(without(given, *own) | own)
        heads.append(_heads(element) if given["directed"] and "directed" not in own else None)
    follow_arrows(edges, heads, notes)
    elements = list(graphs[0].iter("node"))
    groups = [element.find("graph/node") is not None for element in elements]
    nodes = ungrouped([_attributes(element, keys) for element in elements], groups, edges, notes)
    graph = without(_attributes(root, keys), *root.attrib) | present(_attributes(graphs[0], keys))
    topology = from_attributes(title, nodes, edges, without(graph, "id", "edgedefault"))
    parents = (e for e in root.iter() if e.tag in ("graphml", "graph", "node", "edge"))
    others = (f"<{child.tag}>" for p in parents for child in p if child.tag not in STRUCTURE)
    topology.notes += notes + left_out("the elements", others)
    return topology


def _edges(
    graph: Element, keys: dict[str | None, Element], outer: dict[str, Any], nested: bool = True
) -> Iterator[tuple[Element, dict[str, Any]]]:
    """Yield each edge, with the attributes that the graphs around it give it."""
    default = lookup(graph.attrib, "edgedefault")
    given = inherited(outer, present(_attributes(graph, keys, defaults=False))) if nested else {}
    given["directed"] = is_directed("edgedefault", default, outer["directed"])
    for child in graph:
        if child.tag == "edge":
            yield child, given
        for inner in [child] if child.tag == "graph" else child.findall("graph"):
            yield from _edges(inner, keys, given)


def _attributes(
    element: Element, keys: dict[str | None, Element], defaults: bool = True
) -> dict[str, Any]:
    """Return an element's data by name, over the keys' defaults."""
    found: dict[str, Any] = {
        key.get("attr.name") or ref or "": key.findtext("default")
        for ref, key in keys.items()
        if defaults and key.get("for", "all") in (element.tag, "all") and key.findtext("default")
    }
    for data in element.findall("data"):
        if (box := data.find(".//Geometry")) is not None:  # as yEd draws a node
            label = data.findtext(".//NodeLabel")
            found |= present({"x": box.get("x"), "y": box.get("y"), "label": label})
        if element.tag == "edge":
            found |= present({"EdgeLabel": data.findtext(".//EdgeLabel")})
        key = keys.get(data.get("key"), data)
        text = (data.text or "").strip()
        if text.lower() == "nan" and key.get("attr.type") in ("float", "double"):
            text = ""
        found[key.get("attr.name") or data.get("key") or ""] = text
    return found | element.attrib


def _heads(edge: Element) -> tuple[bool, bool] | None:
    """Return which ends yEd draws with an arrowhead."""
    if (arrows := edge.find("data//Arrows")) is None:
        return None
    source, target = (arrows.get(end, "none").lower() != "none" for end in ("source", "target"))
    return source, target
