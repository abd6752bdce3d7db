"""An AFA plan in a planner's words."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.errors import InvalidSolution, listing
from ...core.result import Result
from ..findings import Findings, against, busiest, counted, money, percentage
from ..routing import igp_findings
from ..units import in_units
from .practice import ShortestPaths, today
from .view import AFAView

DOMINATES = 10.0  # distance does, once its delay is this many times the queues'


def findings(view: AFAView, result: Result, tables: dict[str, Any]) -> Findings:
    """Say how a `result`'s routes perform, beside today's practice.

    `view` is its instance, and `tables` are its tables.
    """
    links = tables["links"]
    plan = view.plan(result.solution or {})
    value = view.link_cost(plan.state_flows.max(axis=0).tolist())
    if view.igp is None:
        decision = f"Route {_traffic(view, tables)}: {_performance(view, value)}."
        worth = _beside_practice(view, plan.flows, value)
        fullest = busiest(links)
    else:
        decision, *worth = _beside_today(view, tables, value)
        fullest = igp_findings.busiest(links)
    advice = None
    in_queue, in_fibre = view.link_delays(plan.flows)
    queueing = view.mean_delay(plan.flows, in_queue)
    propagation = view.mean_delay(plan.flows, in_fibre)
    if propagation > 0 and np.isfinite(queueing):
        worth.append(
            f"On average a packet spends {in_units(queueing, 'time')} in queues and "
            f"{in_units(propagation, 'time')} in fibre, one way."
        )
        if view.objective == "delay" and propagation > DOMINATES * queueing:
            advice = 'Distance dominates, and "delay" leaves it out: set "objective": "latency".'
    worth += view.routing.findings(tables)
    shown = [*view.routing.instructions(tables), fullest]
    return Findings(decision, worth, shown, _bottleneck(links), advice)


def _traffic(view: AFAView, tables: dict[str, Any]) -> str:
    serving = tables["replicas"].query("demands > 0")
    served = f" from {listing(serving.index.tolist())}" if len(serving) else ""
    return f"{len(view.demands):,} demands, {in_units(view.traffic, 'rate')} in all{served}"


def _bottleneck(links: Any) -> str | None:
    used = links.get("worst_utilisation", links["utilisation"])
    if not used.any():
        return None
    name = used.idxmax()
    state = f" ({links.at[name, 'worst_scenario']})" if "worst_scenario" in links else ""
    line = f"The busiest link is {name}, at {percentage(used[name])}{state}."
    if overloaded := int((used > 1 + 1e-9).sum()):
        line += f" {counted(overloaded, 'link')} {'is' if overloaded == 1 else 'are'} overloaded."
    return line


def _performance(view: AFAView, value: float) -> str:
    if view.objective == "delay":
        return (
            f"the mean queueing delay is {in_units(value * view.packet, 'time')}, without distance"
        )
    if view.objective == "latency":
        return f"the mean latency is {in_units(value, 'time')} one way"
    if view.objective == "congestion":
        return f"no link is more than {percentage(value)} full"
    if view.objective == "flow":
        return f"the links together carry {in_units(value, 'rate')}"
    if view.objective == "overload":
        return f"the links together carry {in_units(value, 'rate')} beyond their capacity"
    return f"the routes cost {money(value)}"


def _beside_practice(view: AFAView, flows: list[float], value: float) -> list[str]:
    practice = ShortestPaths(view)
    try:
        theirs = practice.plan().flows
    except InvalidSolution:  # costs too far apart to be added up
        return []
    ours = practice.peak(flows)
    single = practice.peak(theirs)
    split = practice.peak(practice.equal_cost_flows())
    lines = [
        f"Peak utilisation is {percentage(ours)}, against {percentage(single)} on shortest paths "
        f"by {'cost' if practice.by_cost else 'hops'} and {percentage(split)} with equal-cost "
        "multipath."
    ]
    try:
        other = view.link_cost(theirs)
    except InvalidSolution:
        return [lines[0] + " So shortest paths do not fit."]
    if view.objective == "congestion":
        return lines
    return against(value, other, "shortest paths", _written(view, other)) + lines


def _written(view: AFAView, value: float) -> str | None:
    """Return a `value` of the objective in its unit; None if it is money."""
    if view.objective == "delay":
        return in_units(value * view.packet, "time")
    if view.objective == "latency":
        return in_units(value, "time")
    if view.objective in ("flow", "overload"):
        return in_units(value, "rate")
    return None


def _beside_today(view: AFAView, tables: dict[str, Any], value: float) -> list[str]:
    """Say what to tell the routers, and then what that gains over today's forwarding."""
    before = today(view)
    action = _action(view, tables, before.replicas)
    peak = _peak_beside_today(tables["links"])
    traffic = f"The network carries {_traffic(view, tables)}."
    if view.objective == "congestion":
        return [f"{action}: the {peak}.", traffic]
    try:
        other = view.link_cost(before.flows)
    except InvalidSolution:
        gain = ["Today's routes do not fit."]
    else:
        gain = against(value, other, "today's routes", _written(view, other))
    return [f"{action}: {_performance(view, value)}.", *gain, f"The {peak}.", traffic]


def _action(view: AFAView, tables: dict[str, Any], nearest: Sequence[str | None]) -> str:
    """Say what a plan does. `nearest` has each demand's replica today, if it is anycast."""
    tunnels = len(tables["tunnels"])
    steps = [f"set up {counted(tunnels, 'tunnel')}"] if tunnels else []
    if changes := len(tables.get("windows", ())):
        steps.append(f"make {counted(changes, 'change')} for windows")
    replica_today = dict(zip(view.demand_names, nearest, strict=True))
    served = tables["demands"]["replica"].items()
    if moved := sum(replica != replica_today[name] for name, replica in served):
        steps.append(f"serve {counted(moved, 'demand')} from another replica than the nearest")
    return ", and ".join(steps).capitalize() or "With no tunnels"


def _peak_beside_today(links: Any) -> str:
    has_scenarios = "worst_utilisation" in links
    column = "worst_utilisation" if has_scenarios else "utilisation"
    peak = "peak utilisation of all states" if has_scenarios else "peak utilisation"
    planned = links[column].to_numpy().max(initial=0.0)
    before = links[f"today_{column}"].to_numpy().max(initial=0.0)
    if math.isclose(planned, before, rel_tol=1e-9):
        return f"{peak} is {percentage(planned)}, as it is today"
    change = "falls" if planned < before else "rises"
    return f"{peak} {change} from {percentage(before)} today to {percentage(planned)}"
