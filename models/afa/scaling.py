"""The natural sizes of AFA's continuous variables, in which solvers see them."""

from typing import Any

from ...data.afa.instance import AFA
from ...data.afa.link_cost import sample
from ...data.instance import view
from ..rows import set_unit
from .tangents import FIRST_SUPPORTS
from .variables import capacities


def set_units(model: Any, instance: AFA) -> None:
    """Measure each variable of a `model` by what its link can carry in the `instance`."""
    inside = view(instance)
    traffic = instance.traffic
    capacity = capacities(instance)
    for name, link in zip(inside.network.names, inside.network.links, strict=True):
        most_flow = min(capacity[name], traffic)
        flow_unit = most_flow or traffic or 1
        set_unit(model.flow[name], flow_unit)
        if instance.objective == "overload":
            set_unit(model.overload[name], flow_unit)
        elif callable(instance.objective):
            costs = sample(instance.objective, link, most_flow, FIRST_SUPPORTS).values
            set_unit(model.queue[name], costs[FIRST_SUPPORTS // 2] or 1.0)
        elif inside.queues and most_flow:
            set_unit(model.queue[name], min(1, traffic / capacity[name]))
    if instance.objective == "congestion":
        typical = traffic / (sum(capacity.values()) or 1)
        set_unit(model.congestion, min(typical, 1) or 1)
