"""AFA and CFA instances from a topology."""

from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx

from ...core.options import Count, NotNegative, Positive, Whole
from .. import fields
from ..afa.instance import AFA
from ..cfa.instance import CFA, K2
from ..generate import UPSTREAM
from . import assume
from .topology import Topology

RTT = 0.052  # seconds: what a 20-segment transfer in 0.4 s needs at 1% loss
RTT_MARGIN = 2.0  # an assumed limit is at least this many times any demand's propagation delay


def common_fields(topology: Topology) -> dict[str, Any]:
    """Return the fields that every instance takes from its topology."""
    return {
        "name": topology.name,
        "nodes": topology.nodes,
        "coordinates": topology.coordinates,
        "assumptions": topology.notes,
    }


def afa(
    topology: Topology,
    *,
    replicas: Sequence[str] = (),
    upstream: NotNegative = UPSTREAM,
    objective: str = "delay",
    capacity: Positive | None = None,
    cost: NotNegative | None = None,
    length: NotNegative | None = None,
    rate: Positive | None = None,
    pairs: Count = assume.MOST_PAIRS,
    seed: Whole = 0,
) -> AFA:
    """With `replicas`, each demand becomes an anycast demand of the node that receives it."""
    index = {node: i for i, node in enumerate(topology.nodes)}
    for replica in replicas:
        fields.node("replicas", replica, index)
    demands = assume.traffic(topology, rate, pairs, seed)
    if replicas:
        demands = [
            {"client": d["target"], "down": d["rate"], "up": upstream * d["rate"]} for d in demands
        ]
        topology.notes.append(
            f"anycast: each node's incoming traffic comes from any one replica, and {upstream:.0%} "
            "as much goes back to it (--upstream)"
        )
    assume.capacities(topology, _as_unicast(topology, demands, replicas), capacity)
    if objective == "cost":
        assume.costs(topology, cost, length)
    given = {"links": topology.links, "demands": demands, "replicas": replicas}
    return AFA._from_fields(common_fields(topology) | given | {"objective": objective})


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


def cfa(
    topology: Topology,
    *,
    rtt: Positive | None = None,
    length: NotNegative | None = None,
    rate: Positive = 1.0,
    pairs: Count = assume.MOST_PAIRS,
    seed: Whole = 0,
) -> CFA:
    """Every demand with no limit of its own gets `rtt`."""
    assume.lengths(topology, length)
    links = [{key: v for key, v in link.items() if key != "capacity"} for link in topology.links]
    topology.links = links
    demands = assume.traffic(topology, rate, pairs, seed)
    if unlimited := [demand for demand in demands if "rtt" not in demand]:
        why = ""
        if rtt is None:
            longest = K2 * _longest_route(topology, unlimited)
            rtt = max(RTT, assume.rounded_up(RTT_MARGIN * longest))
            why = f"; propagation takes up to {longest:.2g} s of it" if longest else ""
        topology.notes.append(f"RTT limit: {rtt:g} s for {len(unlimited)} demands{why} (--rtt)")
    topology.notes.append(
        "cost and delay: capacity costs 1 per Mbit/s and km; queues see TCP's bursts of 1500-byte "
        "packets (k1), and fibre takes 0.01 ms per km there and back (k2)"
    )
    limited = [{"rtt": rtt} | demand for demand in demands]
    return CFA._from_fields(common_fields(topology) | {"links": links, "demands": limited})


def _longest_route(topology: Topology, demands: list[dict[str, Any]]) -> float:
    """Return the km of the longest among the demands' shortest paths."""
    graph = assume.digraph(topology, "length")
    targets: dict[str, list[str]] = {}
    for demand in demands:
        targets.setdefault(demand["source"], []).append(demand["target"])
    longest = 0.0
    for source, wanted in targets.items():
        km = nx.single_source_dijkstra_path_length(graph, source)
        longest = max(longest, *(km.get(target, 0.0) for target in wanted))
    return longest
