"""AFA instances from a topology, and what every instance takes from one."""

from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx

from ...core.errors import InputError
from ...core.options import Count, NotNegative, Positive, Whole
from .. import fields
from ..afa.generate import UPSTREAM
from ..afa.instance import AFA
from ..instance import from_fields
from ..notation.columns import TARGETS
from . import assume
from .tidy import unhonoured
from .topology import Topology

# What a link may have as it is read, and a file has in another form or not at all.
READ_ONLY = ("modules", "circuit", "prices", "capacity_on_sale", "capacity_absent")


def common_fields(topology: Topology) -> dict[str, Any]:
    """Return the fields that every instance takes from its topology."""
    return {
        "name": topology.name,
        "nodes": topology.nodes,
        "coordinates": topology.coordinates,
        "assumptions": topology.notes,
    }


def plain_links(topology: Topology) -> list[dict[str, Any]]:
    """Return the links with the keys of the file format alone."""
    return [{key: v for key, v in link.items() if key not in READ_ONLY} for link in topology.links]


def without(topology: Topology, demands: list[dict[str, Any]], *keys: str) -> list[dict[str, Any]]:
    if given := [key for key in keys if any(key in demand for demand in demands)]:
        unhonoured(topology, f"this problem does not honour the demands' {', '.join(given)}")
    return [{key: v for key, v in demand.items() if key not in keys} for demand in demands]


def afa(
    topology: Topology,
    *,
    replicas: Sequence[str] = (),
    upstream: NotNegative = UPSTREAM,
    objective: str | None = None,
    allow_overload: bool = False,
    capacity: Positive | None = None,
    cost: NotNegative | None = None,
    length: NotNegative | None = None,
    rate: Positive | None = None,
    pairs: Count = assume.MOST_PAIRS,
    seed: Whole = 0,
) -> AFA:
    """With `replicas`, each demand becomes an anycast demand of the node that receives it."""
    for replica in replicas:
        fields.node("replicas", replica, topology.positions)
    demands = without(topology, assume.traffic(topology, rate, pairs, seed, replicas), *TARGETS)
    if any("client" in demand for demand in demands):
        if not replicas:
            raise InputError("the demands are those of clients; name their servers, --replicas A,B")
        if silent := sum("up" not in demand for demand in demands):
            topology.notes.append(
                f"{silent} clients send {upstream:.0%} of what they get (--upstream)"
            )
        demands = [d | {"up": d.get("up", upstream * d["down"])} for d in demands]
    elif replicas:
        demands = [
            {"client": d["target"], "down": d["rate"], "up": upstream * d["rate"]} for d in demands
        ]
        topology.notes.append(
            f"anycast: each node's incoming traffic comes from any one replica, and {upstream:.0%} "
            "as much goes back to it (--upstream)"
        )
    assume.capacities(topology, _as_unicast(topology, demands, replicas), capacity)
    if objective == "latency":
        assume.lengths(topology, length)
    elif topology.plane == "degrees" and objective != "cost":
        assume.great_circles(topology)
    if objective == "cost":
        assume.costs(topology, cost, length)
    given = {"links": plain_links(topology), "demands": demands, "replicas": replicas}
    objective = ("congestion" if allow_overload else "delay") if objective is None else objective
    aim = {"objective": objective, "allow_overload": allow_overload}
    return from_fields(AFA, common_fields(topology) | given | aim)


def _as_unicast(
    topology: Topology, demands: list[dict[str, Any]], replicas: Sequence[str]
) -> Iterator[dict[str, Any]]:
    """Tie each anycast demand to its nearest replica."""
    nearest = nx.multi_source_dijkstra_path(assume.digraph(topology), replicas) if replicas else {}
    for demand in demands:
        if "client" not in demand:
            yield demand
        elif path := nearest.get(demand["client"]):
            yield {"source": path[0], "target": path[-1], "rate": demand["down"]}
            yield {"source": path[-1], "target": path[0], "rate": demand["up"]}
