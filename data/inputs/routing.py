"""AFA and CFA instances from a topology."""

from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx

from ...core.errors import InputError
from ...core.options import Count, NotNegative, Positive, Whole
from .. import fields
from ..afa.generate import UPSTREAM
from ..afa.instance import AFA
from ..cfa.instance import CFA, K2
from ..instance import from_fields
from ..notation.amounts import amount
from ..notation.columns import TARGETS
from . import assume
from .tidy import unhonoured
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


def plain_links(topology: Topology) -> list[dict[str, Any]]:
    """Return the links with the keys of the file format alone."""
    return [{key: v for key, v in link.items() if key != "modules"} for link in topology.links]


def _without(topology: Topology, demands: list[dict[str, Any]], *keys: str) -> list[dict[str, Any]]:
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
    demands = _without(topology, assume.traffic(topology, rate, pairs, seed, replicas), *TARGETS)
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


def cfa(
    topology: Topology,
    *,
    rtt: Positive | None = None,
    line_rates: Any = None,
    installed: bool = False,
    continuous: bool = False,
    length: NotNegative | None = None,
    rate: Positive = 1.0,
    pairs: Count = assume.MOST_PAIRS,
    seed: Whole = 0,
) -> CFA:
    """Every demand with no limit of its own gets `rtt`."""
    assume.lengths(topology, length)
    rates = None if line_rates is None else _line_rates(line_rates)
    links = _for_sale(topology, rates is None and not continuous, installed)
    demands = assume.traffic(topology, rate, pairs, seed)
    if any("client" in demand for demand in demands):
        raise InputError("CFA needs demands with a source, a target and a rate, not clients")
    demands = _without(topology, demands, "latency", "throughput", "loss")
    if unlimited := [demand for demand in demands if "rtt" not in demand]:
        why = ""
        if rtt is None:
            longest = K2 * _longest_route(topology, unlimited)
            rtt = max(RTT, assume.rounded_up(RTT_MARGIN * longest))
            why = f"; propagation takes up to {longest:.2g} s of it" if longest else ""
        topology.notes.append(f"RTT limit: {rtt:g} s for {len(unlimited)} demands{why} (--rtt)")
    topology.notes.append(
        "delay: queues see TCP's bursts (k1), and fibre takes 0.01 ms per km there and back (k2)"
    )
    limited = [{"rtt": rtt} | demand for demand in demands]
    given = {"links": links, "demands": limited, "line_rates": rates}
    return from_fields(CFA, common_fields(topology) | given)


def _line_rates(given: Any) -> Any:
    """Take "155:100,622:300", or (capacity, price) pairs, or the file's own form."""
    pairs = [part.split(":") for part in given.split(",")] if isinstance(given, str) else given
    rates = []
    for pair in fields.sequence("line_rates", pairs):
        if isinstance(pair, list | tuple):
            if len(pair) != 2:
                raise InputError(
                    f"line rates: {pair} is no RATE:PRICE; write such as 155:100,622:300"
                )
            capacity = amount("a line rate", pair[0], "rate")
            pair = {"capacity": capacity, "price": amount("a line rate's price", pair[1], "number")}
        rates.append(pair)
    return rates


def _for_sale(topology: Topology, own_modules: bool, installed: bool) -> list[dict[str, Any]]:
    """Return the links, with the file's modules and installed capacity where those count."""
    links, notes = plain_links(topology), topology.notes
    modular = own_modules and any("modules" in link for link in topology.links)
    capacities = [link.pop("capacity", None) for link in links]
    for link, listed, capacity in zip(links, topology.links, capacities, strict=True):
        if modular:
            link["modules"] = [{"capacity": c, "price": p} for c, p in listed.get("modules", ())]
        if capacity and (installed or modular):
            link["installed"] = capacity
    if modular:
        notes.append(
            "cost: each direction buys the file's modules on top of what is installed; set-up and "
            "routing costs are left out (--continuous)"
        )
    elif own_modules:
        notes.append("cost: any capacity can be had, at 1 per Mbit/s and km (--line-rates)")
    if any(capacities) and not (installed or modular):
        notes.append("capacity: the links' own is set aside, and all is bought anew (--installed)")
    return links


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
