"""AFA's variables as a modeller sees them: their sets, their positions, and their values.

This module is the problem's `models.table.Variables`.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.result import Solution
from ...data.afa.connections import connections
from ...data.afa.instance import AFA
from ...data.instance import view
from ..family import LazyFamily
from ..indexing import BY_LINK, Indexing
from ..lookups import Lookup, add_lookups, link_ends
from ..rows import positions

UNPRICED = ()  # of the families in `axes`
DERIVED: dict[str, dict[str, float]] = {}
SIDES = {"down": 0, "path": 0, "up": 1}  # a direction's position
SERVES = Indexing(("demand", "replica"), "Only the demands in model.anycast have a replica.")
USES = Indexing(
    ("demand", "direction", "link"),
    'A unicast demand has the direction "path", and an anycast one "down" and "up"; '
    "uses[demand, :, :] suits both.",
)


def capacities(instance: AFA) -> dict[str, float]:
    """Return the capacity of each link of an `instance`, by its name."""
    network = view(instance).network
    return dict(zip(network.names, network.column("capacity").tolist(), strict=True))


def most_carried(instance: AFA) -> float:
    """Return the most flow that an `instance` could put on a link: each segment may cross it."""
    return instance.traffic * (1 + view(instance).waypoints)


def declare_sets(model: Any, instance: AFA) -> None:
    """Add the sets of an `instance` to its `model`."""
    inside = view(instance)
    legs = list(connections(inside))
    model.nodes = pyo.Set(dimen=1, initialize=instance.nodes)
    model.links = pyo.Set(dimen=1, initialize=inside.network.names)
    model.demands = pyo.Set(dimen=1, initialize=inside.demand_names)
    model.anycast = pyo.Set(dimen=1, initialize=[c.name for c in legs if c.source is None])
    model.replicas = pyo.Set(dimen=1, initialize=instance.replicas)
    model.connections = pyo.Set(dimen=2, initialize=[(c.name, c.direction) for c in legs])
    add_lookups(model, ends_of=Lookup("link", link_ends(inside.network)))


def declare_outline(model: Any, instance: AFA) -> None:
    """Add the variables of an `instance` to its outline, `model`."""
    declare_flows(model, instance)
    model.uses = LazyFamily(model.connections, model.links, within=pyo.Binary, indexing=USES)


def declare_flows(model: Any, instance: AFA) -> None:
    """Add to an outline, `model`, the variables that an `instance` has under any routing."""
    model.serves = LazyFamily(model.anycast, model.replicas, within=pyo.Binary, indexing=SERVES)
    model.flow = LazyFamily(model.links, within=pyo.NonNegativeReals, indexing=BY_LINK)
    if view(instance).objective_name in ("delay", "latency", "custom"):
        model.queue = LazyFamily(model.links, within=pyo.NonNegativeReals, indexing=BY_LINK)
    elif instance.objective == "congestion":
        model.congestion = pyo.Var(within=pyo.NonNegativeReals)
    elif instance.objective == "overload":
        model.overload = LazyFamily(model.links, within=pyo.NonNegativeReals, indexing=BY_LINK)


def axes(instance: AFA) -> dict[str, list[Any]]:
    """For each family of an `instance` that can be priced, the positions by name on each axis."""
    demands = positions(instance.names["demands"])
    links = positions(instance.names["links"])
    serves = [demands, positions(instance.replicas)]
    return {"serves": serves, "uses": [demands, SIDES, links], "flow": [links]}


def values(instance: AFA, solution: Solution) -> dict[str, Any]:
    """For each family in the `instance`'s axes, a function from positions to its `solution`."""
    routes = solution["routes"]
    replicas = positions(instance.replicas)
    links = len(instance.links)

    def serves(d: Any, r: Any) -> Any:
        return np.array([replicas.get(route.get("replica"), -1) for route in routes])[d] == r

    def uses(d: Any, side: Any, a: Any) -> Any:
        crossed = [
            (2 * i + SIDES[way]) * links + link
            for i, route in enumerate(routes)
            for way in SIDES.keys() & route.keys()
            for link in route[way]
        ]
        return np.isin((2 * d + side) * links + a, crossed)

    def flow(a: Any) -> Any:
        return np.array(instance.flows(solution))[a]

    return {"serves": serves, "uses": uses, "flow": flow}
