"""The fields of an instance, from networkx graphs and numpy matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError
from . import fields
from .labelled import Axis, in_order, is_labelled, is_stacked, labels_of
from .network import network
from .notation.amounts import amount
from .notation.attributes import check_nodes, missing, present
from .notation.graph_units import KINDS, edge_units, stated_units

LINK_NUMBERS = ("capacity", "length", "cost")


def graph_fields(graph: Any, weights: bool = False) -> dict[str, Any]:
    """Return the nodes, links and coordinates ("pos") of a `graph`; plain edges run both ways.

    With `weights`, an edge's "weight" is its metric. Otherwise that may be anything, and is left.
    """
    if not hasattr(graph, "is_directed"):
        raise InputError(f"{graph!r:.60} is no graph; give a networkx graph")
    check_nodes(graph)
    links = []
    units = stated_units("the graph", present(graph.graph))
    for u, v, data in graph.edges(data=True):
        place = f"edge {u} to {v}"
        given = present(data)
        numbers = {key: given[key] for key in LINK_NUMBERS if key in given}
        for key, unit in (units | edge_units(place, given)).items():
            if key in numbers:
                numbers[key] = amount(f"{place}: {key}", numbers[key], KINDS[key], unit.factor)
        if weights and "weight" in given:
            numbers["weight"] = fields.whole(f"{place}: weight", given["weight"], least=1)
        ways = [(u, v)] if graph.is_directed() or u == v else [(u, v), (v, u)]
        links += [{"from": str(tail), "to": str(head), **numbers} for tail, head in ways]
    points = [_point(point) for _, point in graph.nodes(data="pos")]
    return {
        "name": str(graph.name),
        "nodes": [str(node) for node in graph],
        "links": links,
        "coordinates": points if any(point is not None for point in points) else None,
    }


def _point(point: Any) -> Any:
    return None if missing(point) or (np.iterable(point) and any(map(missing, point))) else point


def node_axis(key: str, matrix: Any, nodes: Any) -> Axis:
    """Return the nodes of the square `matrix` under `key`: those given, or else 0, 1, 2, ...

    Other tables may name them as the matrix does, unless its labels are the given names. A Series
    of pairs has no order of its own, so its labels are the names.
    """
    if is_stacked(matrix):
        return Axis("node", fields.names("nodes", _ends(matrix) if nodes is None else nodes))
    aliases = labels_of(matrix)
    if nodes is None:
        count = len(aliases or fields.sequence(key, matrix))
        return Axis("node", fields.names("nodes", range(count)), aliases)
    names = fields.names("nodes", nodes)
    foreign = len(aliases) == len(names) and set(aliases).isdisjoint(names)
    return Axis("node", names, aliases if foreign else ())


def _ends(pairs: Any) -> list[Any]:
    """Return the nodes in a Series of pairs as they first come, or in order if they are numbers."""
    ends = list(dict.fromkeys([*pairs.index.unique(0), *pairs.index.unique(1)]))
    return sorted(ends) if all(isinstance(end, int | np.integer) for end in ends) else ends


def node_table(
    key: str, table: Any, nodes: Axis, *axes: str, mesh: bool = False, absent: Any = 0.0
) -> fields.Array:
    """Return the table under `key`, each of whose `axes` runs over the nodes.

    With `mesh`, its diagonal is ignored. What a Series of pairs leaves out is `absent`.
    """
    ordered = in_order(key, table, [nodes] * len(axes), absent=absent)
    labels = [nodes.names] * len(axes) if is_labelled(table) else []
    return fields.array(key, ordered, dict.fromkeys(axes, len(nodes.names)), mesh, labels)


def matrix_fields(key: str, matrix: Any, nodes: Axis) -> dict[str, Any]:
    """Return the `nodes`, and a link for each entry of the `matrix` above 0 off the diagonal.

    The entry becomes the link's number under `key`.
    """
    names = nodes.names
    values = node_table(key, matrix, nodes, "from", "to", mesh=True)
    links = [{"from": names[i], "to": names[j], key: values[i, j]} for i, j in np.argwhere(values)]
    return {"nodes": names, "links": links}


def matrix_demands(traffic: Any, nodes: Axis, **extras: Any) -> list[dict[str, Any]]:
    """Return a demand for each entry of `traffic` above 0, between `nodes`.

    `extras` are further keys of the demands. Each has one value, or a matrix of them.
    """
    names = nodes.names
    columns = {"rate": node_table("traffic", traffic, nodes, "from", "to")}
    unknown_where_needed = np.where(columns["rate"] > 0, np.nan, 0.0)
    for key, value in extras.items():
        matrix = np.full((len(names), len(names)), value) if np.isscalar(value) else value
        columns[key] = node_table(key, matrix, nodes, "from", "to", absent=unknown_where_needed)
    return [
        {"source": names[i], "target": names[j]} | {key: c[i, j] for key, c in columns.items()}
        for i, j in np.argwhere(columns["rate"])
    ]


def mesh_fields(nodes: Sequence[str], links: Any, bandwidth: Any) -> dict[str, Any]:
    """Return a VPRP mesh's tables from links with a capacity and a cost per Mbit/s.

    `links` join the named `nodes`, and `bandwidth` has each program's Mbit/s.
    """
    mesh = network({name: i for i, name in enumerate(nodes)}, links, ("capacity", "cost"))
    if len({(link.source, link.target) for link in mesh.links}) < len(mesh.links):
        raise InputError("a full mesh has one link from each node to another; merge parallel edges")
    rates = fields.array(
        "bandwidth", bandwidth, {"programs": len(fields.sequence("bandwidth", bandwidth))}
    )
    capacity, cost = np.zeros((2, len(nodes), len(nodes)))
    capacity[mesh.tail, mesh.head] = mesh.column("capacity")
    cost[mesh.tail, mesh.head] = mesh.column("cost")
    return {"link_capacity": capacity, "transmission_cost": rates[:, None, None] * cost}
