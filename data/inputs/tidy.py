"""From what a file lists to directed links and distinct demands, with a note for each change."""

import warnings
from collections import Counter
from typing import Any

import networkx as nx

from ...core.errors import InputError, InputWarning, listing
from .. import fields
from ..limits import MOST_NODES
from .risk_lists import read_risks
from .topology import Topology

Pair = tuple[str, str]
ENDS = ("from", "to", "source", "target", "client")
STRICTEST = {"rtt": min, "latency": min, "loss": min, "throughput": max}


def unhonoured(topology: Topology, note: str) -> None:
    """Warn of something in the file that the plan will not respect, and keep that on record."""
    topology.notes.append(note)
    warnings.warn(note, InputWarning, stacklevel=2)


def check_ends(records: list[dict[str, Any]], nodes: dict[str, int]) -> None:
    """Refuse a link or a demand that names an unknown node, and drop each one's "place".

    `records` are the links or demands, and `nodes` has the known names.
    """
    for record in records:
        place = record.pop("place", "")
        for key in ENDS:
            if key in record:
                fields.node(place if record[key] else f"{place}: {key}", record[key], nodes)


def tidy_links(topology: Topology, directed: bool) -> None:
    """Drop self-loops, and add the way back of each link that runs both ways.

    With `directed`, every link of the `topology` runs one way.
    """
    if not 0 < len(topology.nodes) <= MOST_NODES:
        raise InputError(f"there are {len(topology.nodes):,} nodes; give from 1 to {MOST_NODES:,}")
    check_ends(topology.links, topology.positions)
    read_risks(topology.links, topology.notes)
    notes = topology.notes
    listed = [k for k in topology.links if k["from"] != k["to"]]
    if loops := len(topology.links) - len(listed):
        notes.append(f"{loops} links from a node to itself carry nothing, and are left out")
    pairs = Counter((k["from"], k["to"]) for k in listed if not (directed or k.get("directed")))
    mirrored = {pair for pair in pairs if pair[::-1] in pairs}
    if not topology.tabular and (len(mirrored) < len(pairs) or len(pairs) == 2):
        mirrored = set()  # in an undirected graph, a few such pairs are parallel links
    separate = _separate_circuits(listed, mirrored)
    mirrored -= separate
    if separate:
        notes.append(
            f"{len(separate) // 2} pairs of nodes are listed both ways under different circuits, "
            "and each circuit runs both ways (--directed)"
        )
    if mirrored:
        notes.append(f"{len(mirrored) // 2} pairs of nodes are listed both ways, and not doubled")
    if any("metric_back" in link for link in listed):
        _refuse_half_metrics(listed)
    topology.links = []
    for link in listed:
        pair = (link["from"], link["to"])
        one_way = link.pop("directed", False) or directed or pair in mirrored
        topology.links.append(link)
        if not one_way:
            named = {"name": f"{link['name']} (back)"} if "name" in link else {}
            metric = {"metric": link.pop("metric_back")} if "metric_back" in link else {}
            topology.links.append(link | {"from": pair[1], "to": pair[0]} | named | metric)
    if doubled := len(topology.links) - len(listed):
        notes.append(f"{doubled} links run both ways, each way at the full capacity (--directed)")
    _describe(topology)


def _refuse_half_metrics(links: list[dict[str, Any]]) -> None:
    """Beside a column for the way back, an empty cell may mean the same metric or a lost one."""
    for link in links:
        if "metric" in link and "metric_back" not in link:
            raise InputError(
                f"{link['from']} to {link['to']} has no metric for the way back, as other links "
                "do; fill it in, even if it is the same"
            )


def _separate_circuits(links: list[dict[str, Any]], mirrored: set[Pair]) -> set[Pair]:
    """Return the pairs whose rows in the two directions share no circuit, though all name one."""
    rows: dict[Pair, list[dict[str, Any]]] = {pair: [] for pair in mirrored}
    for link in links:
        rows.get((link["from"], link["to"]), []).append(link)

    def circuits(pair: Pair) -> list[str]:
        return [link.get("circuit", [""])[0] for link in rows[pair]]

    def sizes(pair: Pair) -> Counter[tuple[Any, ...]]:
        return Counter((link.get("capacity"), link.get("length")) for link in rows[pair])

    separate = set()
    for pair in mirrored:
        back = pair[1], pair[0]
        there = circuits(pair)
        again = circuits(back)
        if all(there) and all(again) and set(there).isdisjoint(again):
            separate.add(pair)
        elif all(there) and all(again) and sorted(there) != sorted(again):
            raise InputError(
                f"between {pair[0]} and {pair[1]}, some circuits are listed both ways and some one "
                "way; list all alike, or say --directed"
            )
    everywhere = len(separate) > 2 and sum(len(rows[pair]) for pair in separate) == len(links)
    if everywhere and all(sizes(pair) == sizes((pair[1], pair[0])) for pair in separate):
        raise InputError(
            "every link is listed both ways, each way under a circuit of its own; if the two rows "
            "are one circuit, --ignore the column of circuits, and if not, list both from one end"
        )
    return separate


def _describe(topology: Topology) -> None:
    capacities: dict[tuple[str, str], list[float]] = {}
    for link in topology.links:
        capacities.setdefault((link["from"], link["to"]), []).append(link.get("capacity", 0.0))
    if parallel := len(topology.links) - len(capacities):
        topology.notes.append(f"{parallel} directed links are parallel to others, and stay apart")
    uneven = sum(sum(c) != sum(capacities.get(p[::-1], c)) for p, c in capacities.items())
    if uneven:
        topology.notes.append(f"{uneven // 2} pairs of nodes keep a different capacity each way")
    graph = nx.Graph(list(capacities))
    graph.add_nodes_from(topology.nodes)
    if (parts := nx.number_connected_components(graph)) > 1:
        topology.notes.append(f"the network has {parts} separate parts; all their nodes stay")


def tidy_demands(topology: Topology) -> None:
    """Add up demands that agree but for their rate, drop zeros, and name those with no path."""
    if topology.demands is None:
        return
    notes = topology.notes
    merged = dict[tuple[Any, ...], dict[str, Any]]()
    wanted = [d for d in topology.demands if d.get("rate") or d.get("down") or d.get("up")]
    for number, demand in enumerate(wanted):
        # Each row of a client is a demand of its own, free to choose its replica.
        key: tuple[Any, ...] = (number,)
        if "client" not in demand:
            key = tuple(demand.get(field) for field in ("source", "target", *STRICTEST))
        if (first := merged.setdefault(key, demand)) is not demand:
            first["rate"] += demand["rate"]
    if zeros := len(topology.demands) - len(wanted):
        notes.append(f"{zeros} demands of rate 0 are left out")
    if repeats := len(wanted) - len(merged):
        notes.append(f"{repeats} demands repeat a pair of nodes, and are added to the first")
    topology.demands = list(merged.values())
    pairs = list(dict.fromkeys(key[:2] for key in merged if len(key) > 1))
    if apart := sum(len(key) > 1 for key in merged) - len(pairs):
        notes.append(f"{apart} demands repeat a pair of nodes with other targets, and stay apart")
    if local := sum(source == target for source, target in pairs):
        notes.append(f"{local} demands from a node to itself stay, and load no link")
    if not merged:
        notes.append("the traffic matrix has no demands, so there is nothing to route")
    graph = nx.DiGraph([(link["from"], link["to"]) for link in topology.links])
    graph.add_nodes_from(topology.nodes)
    parts = nx.condensation(graph)
    part = parts.graph["mapping"]
    across = [(s, t) for s, t in pairs if part[s] != part[t]]
    if lost := [f"{s}->{t}" for s, t in across if not nx.has_path(parts, part[s], part[t])]:
        remedy = "add links, or remove them"
        unhonoured(topology, f"no path serves the demands {listing(lost)}; {remedy}")
