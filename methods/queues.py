"""The last steps of a design: buffers, RED settings and predictions for a solved CFA."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..data.fields import Array
from ..data.instance import view
from ..data.routing.plan import Plan
from ..lagrangean.buffers import size_buffers
from ..qos.buffers import Buffers
from ..qos.design import DemandDesign, Design, LinkDesign
from ..qos.queue import curves
from ..qos.red import red
from ..qos.targets import SHORT, Translation, own_rtt
from ..qos.tcp import TCP

LEAST_LOSS = 1e-12  # the TCP models need some


class _Route(NamedTuple):
    demand: int
    path: tuple[int, ...]


class _Load(NamedTuple):
    """A link's normal Mbit/s and load, and its load in the state in which it is busiest."""

    flow: float
    load: float
    peak_load: float


def buffered(planned: Design, shares: Array, limits: list[Translation]) -> Design:
    """Add buffers and RED settings to a `planned` design, and predict what its users get.

    `shares` are those of the batches with 1, 2, ... segments, and `limits` each demand's targets.
    Every path and detour keeps to its loss target with each link at its peak load. A link loses
    no more at a lower load, so the targets hold in every state.
    """
    instance = planned.instance
    tcp = planned.tcp
    assert instance is not None
    assert planned.result is not None
    solution = planned.result.solution
    assert solution is not None
    inside = view(instance)
    plan = inside.plan(solution)
    traffic = _traffic(plan)
    routes = _routes(plan)
    problem = Buffers(
        shares,
        np.array([link.peak_load for link in traffic]),
        [route.path for route in routes],
        np.array([limits[route.demand].loss for route in routes]),
    )
    buffers = size_buffers(problem)
    assert buffers.solution is not None
    packets = buffers.solution["packets"]
    links = [_link(own, size, shares, tcp) for own, size in zip(traffic, packets, strict=True)]
    normal_loss = problem.crosses[: len(limits)] @ np.array([link.loss for link in links])
    worst_loss = np.zeros(len(limits))
    owners = np.array([route.demand for route in routes], dtype=np.int64)
    np.maximum.at(worst_loss, owners, problem.crosses @ problem.losses(packets))
    demands = []
    for d, (limit, rtt) in enumerate(zip(limits, inside.rtts_of(plan), strict=True)):
        loss = float(normal_loss[d])
        demands.append(
            DemandDesign(
                offered=instance.demands[d].rate * (1 - limit.loss),
                binds=limit.binds,
                loss=loss,
                loss_target=limit.loss,
                latency=tcp.latency(rtt, max(loss, LEAST_LOSS), SHORT) if rtt else None,
                latency_target=limit.latency,
                throughput=tcp.throughput(rtt, max(loss, LEAST_LOSS)) if rtt else None,
                throughput_target=limit.throughput,
                rtt_target=own_rtt(limit),
                worst_loss=float(worst_loss[d]) if instance.scenarios else None,
            )
        )
    return dataclasses.replace(
        planned,
        links=links,
        demands=demands,
        buffer_total=sum(packets),
        buffer_bound=buffers.bound,
        buffer_gap=buffers.gap,
    )


def _traffic(plan: Plan) -> list[_Load]:
    """A scenario may use all that was bought, which can be more than the plan states."""
    flows = plan.state_flows
    supplied = np.array(plan.traffic.supplied(plan.solution))
    loads = _loads(flows[0], np.array(plan.solution["capacity"]))
    in_scenarios = _loads(flows[1:].max(axis=0, initial=0.0), supplied)
    rows = np.column_stack([flows[0], loads, np.maximum(loads, in_scenarios)])
    return [_Load(*row) for row in rows.tolist()]


def _loads(flow: Array, capacity: Array) -> Array:
    loads: Array = np.divide(flow, capacity, out=np.zeros(len(flow)), where=capacity > 0)
    return loads


def _routes(plan: Plan) -> list[_Route]:
    """Return each demand's own path, in order, and then the distinct detours."""
    routes = [_Route(d, tuple(path)) for d, path in enumerate(plan.links)]
    for detours in plan.detours():
        pairs = zip(detours.connections, detours.links, strict=True)
        routes += [_Route(d, tuple(path)) for d, path in pairs if path is not None]
    return list(dict.fromkeys(routes))


def _link(traffic: _Load, buffer: int, shares: Array, tcp: TCP) -> LinkDesign:
    """RED is set for the peak load, since it drops less at the shorter queue of a lower one."""
    loss, present = _queue(shares, traffic.load, buffer)
    delay = present * tcp.packet / (traffic.flow * (1 - loss)) if traffic.flow else 0.0
    rule = red(buffer, *_queue(shares, traffic.peak_load, buffer))
    return LinkDesign(buffer, delay, loss, "droptail" if rule.reason else "red", *rule)


def _queue(shares: Array, load: float, buffer: int) -> tuple[float, float]:
    """Return the loss and the mean number of packets. Only an unused link has no buffer."""
    if not buffer:
        return 0.0, 0.0
    found = curves(shares, load, buffer)
    return float(found.loss[-1]), float(found.packets[-1])
