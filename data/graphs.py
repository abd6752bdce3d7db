"""The fields of an instance, from networkx graphs and numpy matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError
from . import fields
from .network import network
from .notation.amounts import amount
from .notation.attributes import check_nodes, missing, present
from .notation.graph_units import KINDS, edge_units, stated_units

LINK_NUMBERS = ("capacity", "length", "cost")


def graph_fields(graph: Any) -> dict[str, Any]:
    """Return the nodes, links and coordinates ("pos") of a graph; plain edges run both ways."""
    if not hasattr(graph, "is_directed"):
        raise InputError(f"{graph!r:.60} is no graph; give a networkx graph")
    check_nodes(graph)
    links, units = [], stated_units("the graph", present(graph.graph))
    for u, v, data in graph.edges(data=True):
        place, given = f"edge {u} to {v}", present(data)
        numbers = {key: given[key] for key in LINK_NUMBERS if key in given}
        for key, unit in (units | edge_units(place, given)).items():
            if key in numbers:
                numbers[key] = amount(f"{place}: {key}", numbers[key], KINDS[key], unit.factor)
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


def _square(key: str, matrix: Any, size: int) -> fields.Array:
    return fields.array(key, matrix, {"from": size, "to": size}, mesh=True)


def matrix_fields(key: str, matrix: Any, nodes: Any) -> dict[str, Any]:
    """Return nodes, and a link with the number `key` for each entry above 0 off the diagonal."""
    names = fields.names(
        "nodes", range(len(fields.sequence(key, matrix))) if nodes is None else nodes
    )
    values = _square(key, matrix, len(names))
    links = [{"from": names[i], "to": names[j], key: values[i, j]} for i, j in np.argwhere(values)]
    return {"nodes": names, "links": links}


def matrix_demands(traffic: Any, nodes: Sequence[str], **extras: Any) -> list[dict[str, Any]]:
    """Return a demand for each entry above 0. Each extra key has one value, or a matrix of them."""
    shape = {"from": len(nodes), "to": len(nodes)}
    columns = {"rate": fields.array("traffic", traffic, shape)} | {
        key: fields.array(
            key, np.full((len(nodes),) * 2, value) if np.isscalar(value) else value, shape
        )
        for key, value in extras.items()
    }
    return [
        {"source": nodes[i], "target": nodes[j]} | {key: c[i, j] for key, c in columns.items()}
        for i, j in np.argwhere(columns["rate"])
    ]


def mesh_fields(nodes: Sequence[str], links: Any, bandwidth: Any) -> dict[str, Any]:
    """Return a VPRP mesh's tables from links with a capacity and a cost per Mbit/s."""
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
