"""An instance after one failure, or under more traffic."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ..core.files import plain
from ..core.result import Solution
from ..data.afa.instance import AFA, Anycast
from ..data.afa.obstacles import routable
from ..data.cfa.instance import CFA
from ..data.cfa.obstacles import unserved
from ..data.cfa.tariff import tariff
from ..data.instance import Instance
from ..data.vprp.instance import VPRP

ROUNDING = 1e-6  # of a link's worth: a solver may add this much to it for no reason


class Scenario(NamedTuple):
    """`target` is the positions of links, the position of a node, or a factor on all traffic."""

    kind: str
    name: str
    target: Any


def scenarios(
    instance: Instance, solution: Solution, growth: Sequence[float]
) -> Iterator[Scenario]:
    """Yield each single failure, and each growth. In a full mesh, only links in use fail."""
    if isinstance(instance, VPRP):
        delivery = instance._delivery
        ends = zip(delivery.tail.tolist(), delivery.head.tolist(), strict=True)
        flow = instance._traffic(instance._sources(solution)).ravel() @ delivery.crosses
        fails = (flow > 0) | (instance.links is not None)
        for j in np.flatnonzero(instance.storage_capacity).tolist():
            yield Scenario("server", instance.nodes[j], j)
    else:
        assert isinstance(instance, AFA | CFA)
        ends = zip(instance._network.tail.tolist(), instance._network.head.tolist(), strict=True)
        fails = np.ones(len(instance.links), dtype=bool)
        yield from (Scenario("replica", name, name) for name in getattr(instance, "replicas", ()))
    ways: dict[tuple[int, int], list[int]] = {}
    cables: dict[tuple[int, int, int], list[int]] = {}  # the n-th link each way between two nodes
    for a, (i, j) in enumerate(ends):
        ways.setdefault((i, j), []).append(a)
        cables.setdefault((min(i, j), max(i, j), len(ways[i, j])), []).append(a)
    for (i, j, number), links in cables.items():
        if fails[links].any():
            name = f"{instance.nodes[i]} - {instance.nodes[j]}" + f" #{number}" * (number > 1)
            yield Scenario("link", name, links)
    yield from (Scenario("growth", f"x {factor:g}", factor) for factor in growth)


def without_fees(instance: Instance) -> Instance:
    """Return the instance in which rerouting is free."""
    if isinstance(instance, AFA | CFA) and instance.previous is not None:
        return instance.replace(previous=None, change_price=None)
    return instance


def as_built(instance: Instance, solution: Solution) -> Instance:
    """Return the instance with no fees and a CFA plan's purchases installed: only more costs."""
    instance = without_fees(instance)
    if not isinstance(instance, CFA):
        return instance
    links = _named(instance, "links")
    for a, link in enumerate(instance.links):
        # A plan may state less capacity than is there, where it needs no more.
        offer = tariff(link, instance.line_rates)
        there = offer.supply(solution["modules"][a] if offer.modules else ())
        links[a]["installed"] = max(there, solution["capacity"][a])
    return instance.replace(links=links)


def worth(instance: CFA) -> list[float]:
    """Return what each link's installed capacity would cost at its best price."""
    offers = (tariff(link, instance.line_rates) for link in instance.links)
    return [offer.unit_price * offer.installed for offer in offers]


def negligible(instance: CFA) -> float:
    """Return the cost up to which a purchase is mere rounding, even on the smallest link."""
    return ROUNDING * min(filter(None, worth(instance)), default=0.0)


def grown(instance: Instance, factor: float) -> Instance:
    """Return the instance with all traffic multiplied."""
    if isinstance(instance, VPRP):
        return instance.replace(demand=instance.streams * factor)
    rates = ("rate", "down", "up")
    rows = _named(instance, "demands")
    return instance.replace(demands=[d | {k: factor * d[k] for k in rates if k in d} for d in rows])


def under(scenario: Scenario, instance: Instance) -> tuple[Instance, list[str], float]:
    """Return what is left to plan, the demands that are cut off, and their Mbit/s."""
    if scenario.kind == "growth":
        return grown(instance, scenario.target), [], 0.0
    if isinstance(instance, VPRP):
        return _video_failure(scenario, instance), [], 0.0
    instance = without_fees(instance)
    assert isinstance(instance, AFA | CFA)
    demands = _named(instance, "demands")
    if scenario.kind == "link":
        links = [
            link for a, link in enumerate(_named(instance, "links")) if a not in scenario.target
        ]
        left = instance.replace(links=links)
    else:
        replicas = [name for name in getattr(instance, "replicas", ()) if name != scenario.target]
        served = [d for d in demands if replicas or "client" not in d]
        left = instance.replace(replicas=replicas, demands=served)
    kept = set(left._demand_names) - _cut_off(left)
    lost = [
        (name, d)
        for name, d in zip(instance._demand_names, instance.demands, strict=True)
        if name not in kept
    ]
    traffic = sum(d.down + d.up if isinstance(d, Anycast) else d.rate for _, d in lost)
    return (
        left.replace(demands=[d for d in demands if d["name"] in kept]),
        [n for n, _ in lost],
        traffic,
    )


def stranded(instance: Instance) -> tuple[list[str], float]:
    """Return the viewers of a VPRP whose nodes cannot reach disks that hold what they watch."""
    if not isinstance(instance, VPRP):
        return [], 0.0
    delivery, graph = instance._delivery, nx.DiGraph()
    graph.add_nodes_from(range(len(instance.nodes)))
    graph.add_edges_from(
        np.column_stack([delivery.tail, delivery.head])[delivery.capacity > 0].tolist()
    )
    disks = [instance.storage_capacity[[j, *nx.ancestors(graph, j)]].sum() for j in graph]
    short = np.flatnonzero(instance.size @ (instance.streams > 0) > np.array(disks) * (1 + 1e-9))
    watched = float((instance.bandwidth @ instance.streams)[short].sum())
    return [f"viewers at {instance.nodes[j]}" for j in short.tolist()], watched


def _cut_off(instance: AFA | CFA) -> set[str]:
    if isinstance(instance, CFA):
        return set(unserved(instance))
    connected = routable(instance, list(range(len(instance.demands))), 0.0, 0.0)
    return {name for name, ok in zip(instance._demand_names, connected, strict=True) if not ok}


def _video_failure(scenario: Scenario, instance: VPRP) -> VPRP:
    if scenario.kind == "server":
        disks = instance.storage_capacity.copy()
        disks[scenario.target] = 0.0
        return instance.replace(storage_capacity=disks)
    if instance.link_capacity is None:
        links = _named(instance, "links")
        return instance.replace(links=[k for a, k in enumerate(links) if a not in scenario.target])
    capacity, delivery = instance.link_capacity.copy(), instance._delivery
    capacity[delivery.tail[scenario.target], delivery.head[scenario.target]] = 0.0
    return instance.replace(link_capacity=capacity)


def _named(instance: Any, kind: str) -> list[dict[str, Any]]:
    """Return the links or demands with their names spelt out, so that these survive a removal."""
    records = zip(plain(getattr(instance, kind)), instance.names[kind], strict=True)
    return [record | {"name": name} for record, name in records]
