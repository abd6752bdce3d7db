"""Filling in what a topology leaves out. Each assumption adds a line to the topology's notes."""

import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import networkx as nx
import numpy as np

from ...core.errors import InputError
from .topology import Plane, Point, Topology

MOST_PAIRS = 5000  # generated demands: all pairs up to 71 nodes, and a sample beyond
LOAD = 0.7  # of the busiest link when every demand takes a path of fewest hops
EARTH_RADIUS = 6371.0  # km
LENGTH = 100.0  # km, where no link has a length
MEDIAN = ", the median of the others"
NEARLY_ALL = 0.9  # a habit of a whole file shows in this share of its entries, despite a few slips
ROUNDING = 0.01  # relative; published lengths and coordinates have few digits


def rounded_up(value: float) -> float:
    """Round up to two significant digits, so that an assumed figure reads like one."""
    if value <= 0:
        return 0.0
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / step - 1e-9) * step:.3g}")


def digraph(topology: Topology, weight: str | None = None) -> Any:
    """Return a graph that keeps the lightest, or else the widest, of parallel links.

    `weight` is the key of the links' number to go by. With None it is the capacity, and closed
    links are left out.
    """
    graph = nx.DiGraph()
    graph.add_nodes_from(topology.nodes)

    def merit(link: dict[str, Any]) -> float:
        return float(-link[weight] if weight else link.get("capacity", 0.0))

    for link in sorted(topology.links, key=merit):
        if weight or link.get("capacity") != 0:
            graph.add_edge(link["from"], link["to"], link=link, weight=link.get(weight or "", 1))
    return graph


def connected_pairs(topology: Topology, graph: Any, most: int, seed: int) -> list[tuple[str, str]]:
    """Return the ordered pairs of nodes that can reach each other, or a sample of `most`.

    `graph` has the links of the `topology` that count, and `seed` fixes the sample.
    """
    order = {node: i for i, node in enumerate(topology.nodes)}
    components = nx.strongly_connected_components(graph)
    parts = [sorted(part, key=order.__getitem__) for part in components]
    parts.sort(key=lambda part: order[part[0]])
    ends = np.cumsum([len(part) * (len(part) - 1) for part in parts])
    total = int(ends[-1])
    picks = np.sort(np.random.default_rng(seed).choice(total, min(most, total), replace=False))
    pairs = []
    for pick, p in zip(picks, np.searchsorted(ends, picks, side="right"), strict=True):
        part = parts[p]
        i, j = divmod(int(pick - (ends[p - 1] if p else 0)), len(part) - 1)
        pairs.append((part[i], part[j + (j >= i)]))
    return pairs


def traffic(
    topology: Topology, rate: float | None, pairs: int, seed: int, replicas: Sequence[str] = ()
) -> list[dict[str, Any]]:
    """Return the demands. With none given, connected pairs of nodes get equal ones.

    At most so many `pairs` send `rate` each; with None, the rate follows from the capacities.
    `seed` fixes the sample. With `replicas`, only nodes that can reach one take part.
    """
    if topology.demands is not None:
        return topology.demands
    graph = digraph(topology)
    if replicas:  # a part with no replica can have no clients
        parts = nx.strongly_connected_components(graph)
        graph = graph.subgraph(n for part in parts if part & set(replicas) for n in part)
    chosen = connected_pairs(topology, graph, pairs, seed)
    each = 1.0 if rate is None else rate
    demands = [{"source": s, "target": t, "rate": each} for s, t in chosen]
    loads = [pair for pair in fewest_hop_loads(topology, demands) if "capacity" in pair[0]]
    why = ""
    if rate is None and loads:
        each = float(f"{LOAD * min(link['capacity'] / load for link, load in loads):.2g}")
        demands = [demand | {"rate": each} for demand in demands]
        why = f", which loads the busiest link to about {LOAD:.0%} on paths of fewest hops"
    which = f"a sample of {pairs} (--pairs)" if len(chosen) == pairs else f"all {len(chosen)}"
    topology.notes.append(
        f"traffic: none given, so {which} connected pairs of nodes "
        f"send {each:g} Mbit/s{why} (--rate)"
    )
    return demands


def fewest_hop_loads(
    topology: Topology, demands: Iterable[dict[str, Any]]
) -> list[tuple[dict[str, Any], float]]:
    """Return the links that unicast demands load on paths of fewest hops, with those loads."""
    graph = digraph(topology)
    by_source: dict[str, list[dict[str, Any]]] = {}
    for demand in demands:
        by_source.setdefault(demand["source"], []).append(demand)
    loads: dict[tuple[str, str], float] = {}
    for source, sent in by_source.items():
        previous = dict(nx.bfs_predecessors(graph, source))
        for demand in sent:
            node = demand["target"]
            while node in previous:
                edge = (previous[node], node)
                node = previous[node]
                loads[edge] = loads.get(edge, 0.0) + demand["rate"]
    return [(graph.edges[edge]["link"], load) for edge, load in loads.items() if load > 0]


def fill(topology: Topology, key: str, value: float, unit: str, why: str) -> None:
    """Give `value` to the links that have no `key`.

    The note says the `unit` after the value, and then `why` it was chosen.
    """
    missing = [link for link in topology.links if key not in link]
    for link in missing:
        link[key] = value
    if missing:
        count = f"all {len(missing)}" if len(missing) == len(topology.links) else len(missing)
        topology.notes.append(
            f"{key}: {count} links have none, and get {value:g}{unit}{why} (--{key})"
        )


def _known(topology: Topology, key: str) -> list[float]:
    return [link[key] for link in topology.links if link.get(key)]


def capacities(topology: Topology, demands: Iterable[dict[str, Any]], given: float | None) -> None:
    """Give links with no capacity one that carries the unicast `demands`.

    `given` is the user's own value for them, if any.
    """
    if given is not None:
        return fill(topology, "capacity", given, " Mbit/s", "")
    if all("capacity" in link for link in topology.links):
        return None
    loaded = fewest_hop_loads(topology, demands)
    _install_modules(topology, {(link["from"], link["to"]): load for link, load in loaded})
    loads = [load for link, load in loaded if "capacity" not in link]
    needed = rounded_up(max(loads, default=0.0) / LOAD)
    usual = statistics.median(_known(topology, "capacity") or [0.0])
    fitted = f", so that paths of fewest hops load them to at most {LOAD:.0%}"
    why = MEDIAN if usual > needed else fitted
    return fill(topology, "capacity", max(needed, usual) or 1.0, " Mbit/s", why)


def _install_modules(topology: Topology, loads: dict[tuple[str, str], float]) -> None:
    bare = [link for link in topology.links if "capacity" not in link and "modules" in link]
    for link in bare:
        largest = max(link["modules"])[0]
        load = loads.get((link["from"], link["to"]), 0.0)
        link["capacity"] = largest * max(1, math.ceil(min(load / LOAD / largest, 1e15)))
    if bare:
        topology.notes.append(
            f"capacity: {len(bare)} links have modules and none installed, and get enough of their "
            f"largest to keep paths of fewest hops within {LOAD:.0%} (--capacity)"
        )


def plane(topology: Topology, given: Plane | None) -> None:
    """Decide whether the coordinates are degrees. Pixels serve for drawing only.

    `given` is the user's own word on it, if any.
    """
    points = [point for point in topology.coordinates or () if point is not None]
    if not points:
        topology.coordinates = None
        return
    on_earth = _on_earth(points)
    if given == "degrees" and not on_earth:
        raise InputError("--coordinates degrees: some lie beyond 180 or 90; say pixels")
    topology.plane = given or ((topology.plane or "degrees") if on_earth else "pixels")
    if topology.plane == "pixels" and any("length" not in link for link in topology.links):
        topology.notes.append("the coordinates are pixels, and give no lengths (--coordinates)")
    if missing := len(topology.nodes) - len(points):
        topology.notes.append(f"{missing} nodes have no coordinates")


def _on_earth(points: Iterable[Point]) -> bool:
    return all(abs(x) <= 180 and abs(y) <= 90 for x, y in points)


def _great_circle(a: Point, b: Point) -> float:
    x1, y1, x2, y2 = map(math.radians, (*a, *b))
    across = math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
    half_chord = min(1.0, math.sqrt(max(0.0, math.sin((y2 - y1) / 2) ** 2 + across)))
    return 2 * EARTH_RADIUS * math.asin(half_chord)


def note_drawn_lengths(topology: Topology) -> None:
    """Say so if the given lengths were worked out from coordinates that are a drawing's."""
    points = {n: p for n, p in zip(topology.nodes, topology.coordinates or (), strict=False) if p}
    spans = [
        (link["length"], points[link["from"]], points[link["to"]])
        for link in topology.links
        if link.get("length") and link["from"] in points and link["to"] in points
    ]
    if not spans:
        return

    def measured_by(distance: Callable[[Point, Point], float]) -> bool:
        fit = sum(math.isclose(km, distance(a, b), rel_tol=ROUNDING) for km, a, b in spans)
        return fit >= NEARLY_ALL * len(spans)

    on_earth = _on_earth(points.values())
    on_grid = all(x % 1 == y % 1 == 0 for x, y in points.values())
    if (on_grid or not on_earth) and measured_by(_great_circle):
        topology.notes.append(
            f"length: the given lengths {'seem to ' if on_earth else ''}come from a drawing's "
            "pixels taken for degrees, so they are not real km, nor are delays and costs real "
            "that follow from them"
        )
    elif not on_earth and measured_by(math.dist):
        topology.notes.append(
            "length: the given lengths are straight lines in a drawing, at 1 km to the pixel"
        )


def great_circles(topology: Topology) -> None:
    """Give links with no length the distance of their ends, where those are on the earth."""
    if topology.plane != "degrees" or topology.coordinates is None:
        return
    points = dict(zip(topology.nodes, topology.coordinates, strict=True))
    count = 0
    for link in topology.links:
        a = points[link["from"]]
        b = points[link["to"]]
        if "length" not in link and a and b:
            link["length"] = round(_great_circle(a, b), 3)
            count = count + 1
    if count:
        topology.notes.append(
            f"length: {count} links get the great-circle distance of their ends (--coordinates)"
        )


def lengths(topology: Topology, given: float | None) -> None:
    """Give links with no length the distance of their ends, or else the median of the others.

    `given` is the user's own value in place of the median, if any.
    """
    great_circles(topology)
    known = _known(topology, "length")
    if given is None and known:
        fill(topology, "length", statistics.median(known), " km", MEDIAN)
    else:
        fill(topology, "length", LENGTH if given is None else given, " km", "")


def costs(topology: Topology, given: float | None, length: float | None) -> None:
    """Give links with no cost per Mbit/s the median of the others, or else their length.

    `given` and `length` are the user's own values for links with no cost and no length, if any.
    """
    known = _known(topology, "cost")
    if given is not None:
        fill(topology, "cost", given, " per Mbit/s", "")
    elif known:
        fill(topology, "cost", statistics.median(known), " per Mbit/s", MEDIAN)
    elif unpriced := [link for link in topology.links if "cost" not in link]:
        lengths(topology, length)
        for link in unpriced:
            link["cost"] = link["length"]
        topology.notes.append("cost: each Mbit/s costs 1 per km of its route (--cost)")
