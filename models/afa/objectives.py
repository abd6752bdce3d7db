"""AFA's objectives. The paper has only the delay.

    delay        sum of queue / traffic
    latency      (packet * sum of queue + sum of propagation * flow) / traffic
    custom       sum of queue, which here is the user's own cost of each link
    flow         sum of flow
    cost         sum of cost * flow
    congestion   the least z with flow / capacity <= z on every link        (utilisation)
    overload     sum of overload, where flow - overload <= capacity         (excess)

Each function adds the variables and rows that its objective needs, and returns the expression.
"""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from ...data.afa.instance import AFA
from ...data.afa.view import PROPAGATION
from ...data.instance import view
from ..family import Family
from ..indexing import BY_LINK
from ..rows import assign, rows
from . import paper
from .variables import capacities


def add_objective(model: Any, instance: AFA) -> None:
    """Give a `model` that has its flows the objective of its `instance`."""
    expression = _OBJECTIVES[view(instance).objective_name]
    model.objective = pyo.Objective(expr=expression(model, instance))


def load_objective(model: Any, instance: AFA, flows: dict[str, float]) -> None:
    """Give a `model`'s congestion or overload its value in an `instance`, at these `flows`."""
    capacity = capacities(instance)
    if instance.objective == "congestion":
        peak = max((flow / capacity[link] for link, flow in flows.items() if flow), default=0.0)
        assign(model.congestion, {None: peak})
    elif instance.objective == "overload":
        assign(model.overload, {a: max(flow - capacity[a], 0.0) for a, flow in flows.items()})


def _declare_queues(model: Any) -> None:
    model.queue = Family(model.links, within=pyo.NonNegativeReals, indexing=BY_LINK)
    model.tangents = pyo.ConstraintList()


def _delay(model: Any, instance: AFA) -> Any:
    _declare_queues(model)
    return paper.mean_delay(model, instance.traffic)


def _latency(model: Any, instance: AFA) -> Any:
    _declare_queues(model)
    links = zip(view(instance).network.links, model.flow.values(), strict=True)
    propagation = pyo.quicksum(PROPAGATION * (link.length or 0.0) * flow for link, flow in links)
    queueing = instance.packet * pyo.quicksum(model.queue.values())
    return (queueing + propagation) / (instance.traffic or 1)


def _custom(model: Any, instance: AFA) -> Any:
    _declare_queues(model)
    return pyo.quicksum(model.queue.values())


def _flow(model: Any, instance: AFA) -> Any:
    return pyo.quicksum(model.flow.values())


def _cost(model: Any, instance: AFA) -> Any:
    costs = view(instance).network.column("cost").tolist()
    return pyo.quicksum(cost * flow for cost, flow in zip(costs, model.flow.values(), strict=True))


def _congestion(model: Any, instance: AFA) -> Any:
    model.congestion = pyo.Var(within=pyo.NonNegativeReals)
    model.utilisation = rows(
        (link, model.flow[link] / capacity - model.congestion <= 0)
        for link, capacity in capacities(instance).items()
        if capacity
    )
    return model.congestion


def _overload(model: Any, instance: AFA) -> Any:
    model.overload = Family(model.links, within=pyo.NonNegativeReals, indexing=BY_LINK)
    model.excess = rows(
        (link, model.flow[link] - model.overload[link] <= capacity)
        for link, capacity in capacities(instance).items()
    )
    return pyo.quicksum(model.overload.values())


_OBJECTIVES: dict[str, Callable[[Any, AFA], Any]] = {
    "delay": _delay,
    "latency": _latency,
    "custom": _custom,
    "flow": _flow,
    "cost": _cost,
    "congestion": _congestion,
    "overload": _overload,
}
