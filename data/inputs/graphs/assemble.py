"""Graphs with attributes on nodes and edges: what GML, GraphML and networkx have in common."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ....core.errors import InputError, listing, unknown
from ... import fields
from ...notation import attributes
from ...notation.amounts import amount
from ...notation.attributes import Attributes, is_directed, lookup, present, spelling, without
from ...notation.columns import LINK_DETAILS, match
from ..tables.cells import name
from ..topology import Topology, coordinates_of
from .numbers import NumberReader

LABELS = ("label", "name", "Label", "Name", "LABEL", "NAME")
EDGE_FORM = ("id", "key", "source", "target", "directed")
EDGES = "the edges' attributes"
MOST_NAMED = 12  # attributes in a note; the Topology Zoo's graphs have about 30


def node_names(given: list[str | None], ids: Iterable[str], notes: list[str]) -> list[str]:
    """Name the nodes by their labels; by their ids where there is none; and number repeats.

    `given` has each node's label or None, in the order of the `ids`.
    """
    wanted = [label or key for label, key in zip(given, ids, strict=True)]
    first = {label: i for i, label in reversed(list(enumerate(wanted)))}
    own = [label if first[label] == i else None for i, label in enumerate(wanted)]
    if repeats := own.count(None):
        notes.append(f"{repeats} nodes repeat a name, and are numbered with #")
    if any(given) and (unlabelled := sum(not label for label in given)):
        notes.append(f"{unlabelled} nodes have no label, and are named by their id")
    return list(fields.labels("nodes", own, wanted))


def left_out(what: str, titles: Iterable[str]) -> list[str]:
    """Return the note, if one is due, that names the parts of a file that nothing uses.

    `what` introduces the `titles`, as in "the edges' attributes".
    """
    distinct = [title[:40] for title in dict.fromkeys(titles)]
    return [f"left out: {what} {listing(distinct, MOST_NAMED)}"] if distinct else []


def from_attributes(
    title: str,
    nodes: Sequence[Attributes],
    edges: Sequence[Attributes],
    graph: Attributes | None = None,
) -> Topology:
    """Nodes have an "id", and edges a "source" and a "target".

    An edge or the graph may say "directed", and state units. The graph may have "demands".

    `title` is the name of the network.
    """
    graph = present(graph or {})
    nodes = [*map(present, nodes)]
    edges = [*map(present, edges)]
    notes: list[str] = []
    numbers = NumberReader(graph)
    ids = [_key(f"node {i}", node, "id") for i, node in enumerate(nodes, 1)]
    fields.names("the list of node ids", ids)
    titles = [next((key for key in LABELS if key in node), None) for node in nodes]
    labels = [key and name(node[key]) for key, node in zip(titles, nodes, strict=True)]
    numbers.used["node"].update(filter(None, titles))
    names = dict(zip(ids, node_names(labels, ids, notes), strict=True))
    directed = is_directed("the graph: directed", lookup(graph, "directed"), False)
    links = [
        _link(f"edge {number}", edge, names, directed, numbers)
        for number, edge in enumerate(edges, 1)
    ]
    places = [numbers.of_node(f"node {key}", n) for key, n in zip(ids, nodes, strict=True)]
    plane, points = coordinates_of(places)
    demands = _demands(graph, names, numbers)
    notes += [*numbers.notes, *_one_way(links)]
    for owner, whose, records, known in (
        ("graph", "the graph's", [graph], ("directed", "multigraph", "name")),
        ("node", "the nodes'", nodes, ("id",)),
    ):
        listed = (key for record in records for key in without(record, *known))
        used = numbers.used[owner]
        notes += left_out(f"{whose} attributes", (key for key in listed if key not in used))
    of_edges = dict.fromkeys(key for link in links for key in link["attributes"])
    unused = [key for key in of_edges if key not in numbers.used["edge"]]
    notes += left_out(EDGES, unused)
    # Read as a routing cost, a price is still no part of a purchase.
    used = {title for title in numbers.used["edge"] if "price" not in title.lower()}
    for link in links:
        link["others"] = {t: value for t, value in link["attributes"].items() if t not in used}
    return Topology(
        title, list(names.values()), links, points, demands, notes, plane, unused=unused
    )


def from_graph(graph: Any) -> Topology:
    """Read a networkx graph."""
    attributes.check_nodes(graph)
    nodes = [data | {"id": str(node)} for node, data in graph.nodes(data=True)]
    edges = [data | {"source": str(u), "target": str(v)} for u, v, data in graph.edges(data=True)]
    own = {key: value for key, value in graph.graph.items() if not isinstance(value, dict) or value}
    return from_attributes(str(graph.name), nodes, edges, own | {"directed": graph.is_directed()})


def _key(place: str, record: Attributes, key: str) -> str:
    if (value := lookup(record, key)) is None or not name(value):
        raise InputError(f'{place} has no "{key}"; add it')
    return name(value)


def _node(place: str, key: str, names: Mapping[str, str]) -> str:
    if key not in names:
        raise InputError(f"{place}: {unknown('node', key, names)}")
    return names[key]


def _link(
    place: str, edge: Attributes, names: Mapping[str, str], directed: bool, numbers: NumberReader
) -> dict[str, Any]:
    return {
        "from": _node(place, _key(place, edge, "source"), names),
        "to": _node(place, _key(place, edge, "target"), names),
        **numbers.of_edge(place, edge),
        **_details(edge, numbers),
        "directed": is_directed(f"{place}: directed", lookup(edge, "directed"), directed),
    }


def _details(edge: Attributes, numbers: NumberReader) -> dict[str, Any]:
    """Return an edge's shared risks, and its "attributes" that are no part of the graph's form."""
    details: dict[str, Any] = {"attributes": without(edge, *EDGE_FORM)}
    for title, value in edge.items():
        if _lists_risks(title):
            listed = value if isinstance(value, list | tuple | set | np.ndarray) else [value]
            details.setdefault("risks", []).extend(sorted(map(name, listed)))
            numbers.used["edge"].add(title)
    return details


@lru_cache(maxsize=1000)
def _lists_risks(title: str) -> bool:
    """A drawing's "group" is no risk, though a table's may be."""
    key, _ = match(title.rstrip("0123456789"), LINK_DETAILS) or ("", "")
    return key == "risk" and not title.lower().startswith("group")


def _one_way(links: list[dict[str, Any]]) -> list[str]:
    back = {(link["to"], link["from"]) for link in links}
    back |= {(link["from"], link["to"]) for link in links if not link["directed"]}
    count = sum((link["from"], link["to"]) not in back for link in links)
    return [f"{count} directed links run one way only, with no link back"] if count else []


def _demands(
    graph: Attributes, names: Mapping[str, str], numbers: NumberReader
) -> list[dict[str, Any]] | None:
    """Return the traffic matrix {source: {target: rate}}, which is how topohub gives it."""
    title = spelling(graph, "demands")
    matrix = graph.get(title)
    if not isinstance(matrix, dict) or not all(isinstance(row, dict) for row in matrix.values()):
        return None
    numbers.used["graph"].add(title)
    if not matrix:
        return None
    factor = numbers.factor("rate", {})
    place = f"graph.{title}"
    return [
        {
            "source": _node(place, name(s), names),
            "target": _node(place, name(t), names),
            "rate": amount(f"demand {s} to {t}", rate, "rate", factor),
        }
        for s, row in matrix.items()
        for t, rate in row.items()
    ]
