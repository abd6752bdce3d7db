"""An AFA plan in a planner's words."""

from typing import Any

import numpy as np

from ...core.errors import InvalidSolution, listing
from ...core.result import Result
from ..findings import Findings, against, busiest, money, percentage
from ..units import in_units
from .practice import ShortestPaths
from .view import AFAView

DOMINATES = 10.0  # distance does, once its delay is this many times the queues'


def findings(view: AFAView, result: Result, tables: dict[str, Any]) -> Findings:
    """Say how a `result`'s routes perform, beside shortest paths and equal-cost multipath.

    `view` is its instance, and `tables` are its tables.
    """
    links = tables["links"]
    flows = view.flows(result.solution or {})
    value = view.link_cost(flows)
    serving = tables["replicas"].query("demands > 0")
    served = f" from {listing(serving.index.tolist())}" if len(serving) else ""
    decision = (
        f"Route {len(view.demands):,} demands, {in_units(view.traffic, 'rate')} in all{served}: "
        f"{_performance(view, value)}."
    )
    worth = _beside_practice(view, flows, value)
    advice = None
    in_queue, in_fibre = view.link_delays(flows)
    queueing = view.mean_delay(flows, in_queue)
    propagation = view.mean_delay(flows, in_fibre)
    if propagation > 0 and np.isfinite(queueing):
        worth.append(
            f"On average a packet spends {in_units(queueing, 'time')} in queues and "
            f"{in_units(propagation, 'time')} in fibre, one way."
        )
        if view.objective == "delay" and propagation > DOMINATES * queueing:
            advice = 'Distance dominates, and "delay" leaves it out: set "objective": "latency".'
    worth += view.routing.findings(tables)
    bottleneck = None
    over = links[links["utilisation"] > 1 + 1e-9]
    if links["flow"].any():
        name = links["utilisation"].idxmax()
        bottleneck = f"The busiest link is {name}, at {percentage(links.at[name, 'utilisation'])}."
        if len(over):
            bottleneck += f" {len(over):,} links are overloaded."
    return Findings(decision, worth, [busiest(links)], bottleneck, advice)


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
    written = None
    if view.objective == "delay":
        written = in_units(other * view.packet, "time")
    elif view.objective == "latency":
        written = in_units(other, "time")
    elif view.objective in ("flow", "overload"):
        written = in_units(other, "rate")
    return against(value, other, "shortest paths", written) + lines
