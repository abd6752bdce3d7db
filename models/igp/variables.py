"""The variables under `igp` as a modeller sees them: their sets, positions and values.

This module is the form's `models.table.Variables`. A scenario's position is that of its state.
"""

from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.result import Solution
from ...data.afa.instance import AFA
from ...data.instance import view
from ...heuristics.compiled import Ints3
from ...heuristics.igp.arrays import NO_STOP, SegmentArrays, segment_arrays
from ..afa import variables as afa
from ..family import LazyFamily
from ..indexing import Indexing
from ..lookups import Refusal, add_lookups
from ..rows import positions

UNPRICED = ()  # of the families in `axes`
DERIVED: dict[str, dict[str, float]] = {}
_DIRECTIONS = 'A unicast demand has the direction "path", and an anycast one "down" and "up".'
SEGMENT = Indexing(("demand", "direction", "node", "next node"), _DIRECTIONS)
VIA = Indexing(("demand", "direction", "node"), _DIRECTIONS)
WINDOW_SEGMENT = Indexing(
    ("window", "demand", "node", "next node"),
    "A window is a scenario with a budget; the others have the normal routes, in model.segment.",
)
SCENARIO_FLOW = Indexing(("scenario", "link"), "The normal state's flows are in model.flow.")
NO_PATHS = Refusal(
    'with "igp" the routers choose the links, so write the rule on flow[link], '
    "via[demand, direction, node] or segment[demand, direction, node, next node]"
)


def scenario_states(instance: AFA) -> dict[str, int]:
    """Return the state of each of an `instance`'s scenarios, by its name."""
    return {state.name: s for s, state in enumerate(view(instance).states) if s > 0}


def window_states(instance: AFA) -> dict[str, int]:
    """Return the `scenario_states` of an `instance` that have a budget."""
    states = view(instance).states
    return {state.name: s for s, state in enumerate(states) if state.budget is not None}


def declare_sets(model: Any, instance: AFA) -> None:
    """Add the sets of an `instance` to its `model`."""
    afa.declare_sets(model, instance)
    declare_states(model, instance)


def declare_states(model: Any, instance: AFA) -> None:
    """Add to a `model` the sets of an `instance` that explicit paths do not have."""
    model.scenarios = pyo.Set(dimen=1, initialize=list(scenario_states(instance)))
    model.windows = pyo.Set(dimen=1, initialize=list(window_states(instance)))
    add_lookups(model, uses=NO_PATHS)


def declare_outline(model: Any, instance: AFA) -> None:
    """Add the variables of an `instance` to its outline, `model`."""
    nodes = model.nodes
    afa.declare_flows(model, instance)
    model.via = LazyFamily(model.connections, nodes, within=pyo.Binary, indexing=VIA)
    model.segment = LazyFamily(model.connections, nodes, nodes, within=pyo.Binary, indexing=SEGMENT)
    model.window_segment = LazyFamily(
        model.windows, model.demands, nodes, nodes, within=pyo.Binary, indexing=WINDOW_SEGMENT
    )
    model.scenario_flow = LazyFamily(
        model.scenarios, model.links, within=pyo.NonNegativeReals, indexing=SCENARIO_FLOW
    )


def axes(instance: AFA) -> dict[str, list[Any]]:
    """For each family of an `instance` that can be priced, the positions by name on each axis."""
    demands = positions(instance.names["demands"])
    links = positions(instance.names["links"])
    nodes = positions(instance.nodes)
    return {
        "serves": [demands, positions(instance.replicas)],
        "via": [demands, afa.SIDES, nodes],
        "segment": [demands, afa.SIDES, nodes, nodes],
        "window_segment": [window_states(instance), demands, nodes, nodes],
        "flow": [links],
        "scenario_flow": [scenario_states(instance), links],
    }


def values(instance: AFA, solution: Solution) -> dict[str, Any]:
    """For each family in the `instance`'s axes, a function from positions to its `solution`."""
    inside = view(instance)
    arrays = segment_arrays(inside)

    @cache
    def plan() -> Any:
        return inside.plan(solution)

    def flow(a: Any) -> Any:
        return plan().state_flows[0, a]

    def scenario_flow(s: Any, a: Any) -> Any:
        return plan().state_flows[s, a]

    flows = {"flow": flow, "scenario_flow": scenario_flow}
    return route_values(arrays, arrays.routing(solution)) | flows


def route_values(arrays: SegmentArrays, stops: Ints3) -> dict[str, Any]:
    """Return the `values` of the binary families, in the routing `stops` on these `arrays`."""
    first = arrays.first_connection

    def has_segment(routes: Any, tail: Any, head: Any) -> Any:
        leaves = routes[..., :-1] == np.expand_dims(tail, -1)
        reaches = routes[..., 1:] == np.expand_dims(head, -1)
        return (leaves & reaches).any(axis=-1) & (tail != head)

    def serves(d: Any, r: Any) -> Any:
        return stops[0, first[d], 0] == arrays.replicas[r]

    def via(d: Any, side: Any, node: Any) -> Any:
        routes = stops[0, first[d] + side]
        goes_on = routes[..., 2:] != NO_STOP
        return (goes_on & (routes[..., 1:-1] == np.expand_dims(node, -1))).any(axis=-1)

    def segment(d: Any, side: Any, tail: Any, head: Any) -> Any:
        return has_segment(stops[0, first[d] + side], tail, head)

    def window_segment(s: Any, d: Any, tail: Any, head: Any) -> Any:
        return has_segment(stops[arrays.period[s], first[d]], tail, head)

    return {"serves": serves, "via": via, "segment": segment, "window_segment": window_segment}
