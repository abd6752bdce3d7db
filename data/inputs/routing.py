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
from .igp_flags import Weights, igp_key, name_circuits, refuse_without_igp
from .metrics import give_weights
from .tables.choices import listed
from .tidy import unhonoured
from .topology import Topology

# What a link may have as it is read, and a file has in another form or not at all.
READ_ONLY = ("modules", "circuit", "prices", "capacity_on_sale", "capacity_absent", "id")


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
    allow_overload: bool | None = None,
    igp: Weights | None = None,
    metric: float | str | None = None,
    waypoints: Whole | None = None,
    max_tunnels: Whole | None = None,
    survive: str | Sequence[str] = (),
    capacity: Positive | None = None,
    cost: NotNegative | None = None,
    length: NotNegative | None = None,
    rate: Positive | None = None,
    pairs: Count = assume.MOST_PAIRS,
    seed: Whole = 0,
) -> AFA:
    """With `replicas`, each demand becomes an anycast demand of the node that receives it.

    The keywords are the flags of `import afa`, which docs/inputs.md explains.
    """
    failures = listed(survive)
    if topology.challenge:
        igp = igp or "fixed"
        waypoints = topology.waypoints if waypoints is None else waypoints
    if igp is None:
        refuse_without_igp(
            metric=metric, waypoints=waypoints, max_tunnels=max_tunnels, survive=failures or None
        )
    if failures and (replicas or objective not in (None, "congestion")):
        raise InputError(
            "--survive plans the congestion of unicast demands; drop --replicas and --objective"
        )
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
    if igp:
        if metric == "length":
            assume.lengths(topology, length)
        give_weights(topology, metric, cost_is_money=objective == "cost")
    if objective == "cost":
        assume.costs(topology, cost, length)
    given: dict[str, Any] = {
        "links": plain_links(topology),
        "demands": demands,
        "replicas": replicas,
    }
    if igp:
        name_circuits(topology, given["links"])
        given["igp"] = igp_key(topology, igp, waypoints, max_tunnels)
        given["scenarios"] = topology.windows
        given |= _igp_aim(topology, objective, allow_overload)
    else:
        usual = "congestion" if allow_overload else "delay"
        given["objective"] = usual if objective is None else objective
        given["allow_overload"] = bool(allow_overload)
    return _surviving(from_fields(AFA, common_fields(topology) | given), failures)


def _igp_aim(
    topology: Topology, objective: str | None, allow_overload: bool | None
) -> dict[str, Any]:
    """Routers overload a link if their metrics say so, and the plan should tell by how much."""
    if objective is None:
        objective = "congestion"
        topology.notes.append("objective: the least utilisation of the busiest link (--objective)")
    if allow_overload is None and objective == "congestion":
        allow_overload = True
        topology.notes.append("overload: a link may be over 100% full (--no-overload)")
    return {"objective": objective, "allow_overload": bool(allow_overload)}


def _surviving(instance: AFA, failures: list[str]) -> AFA:
    if not failures:
        return instance
    before = len(instance.scenarios)
    for kind in failures:
        instance = instance.surviving(kind)
    note = (
        f"failures: {len(instance.scenarios) - before} scenarios, each with the normal traffic; "
        "the metrics and waypoints stay, and the routers find the new shortest paths (--survive)"
    )
    return instance.replace(assumptions=[*instance.assumptions, note])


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
