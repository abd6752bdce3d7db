"""XML, read safely, and GraphML."""

import io
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from ...core.errors import InputError
from .attributed import from_attributes
from .gml import DEEPEST
from .topology import Topology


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
    names = {ref: key.get("attr.name") or ref or "" for ref, key in keys.items()}

    def attributes(element: Element) -> dict[str, Any]:
        found: dict[str, Any] = {
            names[ref]: key.findtext("default")
            for ref, key in keys.items()
            if key.get("for", "all") in (element.tag, "all") and key.findtext("default")
        }
        for data in element.findall("data"):
            if (box := data.find(".//Geometry")) is not None:  # as yEd draws a node
                found |= {
                    "x": box.get("x"),
                    "y": box.get("y"),
                    "label": data.findtext(".//NodeLabel"),
                }
            found[names.get(data.get("key"), data.get("key") or "")] = (data.text or "").strip()
        return found | element.attrib

    default = "true" if graphs[0].get("edgedefault") == "directed" else "false"
    edges = [
        attributes(edge) | {"directed": edge.get("directed", default) == "true"}
        for edge in graphs[0].iter("edge")
    ]
    return from_attributes(
        title, [attributes(node) for node in graphs[0].iter("node")], list(edges)
    )
