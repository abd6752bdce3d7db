"""The flows in the scenarios. They keep the capacities, and count in the congestion."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from ...core.result import Solution
from ...data.afa.instance import AFA
from ...data.instance import view
from ..afa.paper import Carrier
from ..afa.variables import capacities
from ..family import Family
from ..rows import assign, rows, set_unit
from .variables import SCENARIO_FLOW, scenario_states


def add_scenario_flows(
    model: Any, instance: AFA, carriers: Sequence[Mapping[str, Sequence[Carrier]]]
) -> None:
    """Add `scenario_flow` and its rows to an `instance`'s `model`, from each state's `carriers`."""
    inside = view(instance)
    capacity = capacities(instance)
    states = scenario_states(instance)
    flow = Family(model.scenarios, model.links, within=pyo.NonNegativeReals, indexing=SCENARIO_FLOW)
    model.scenario_flow = flow
    model.scenario_link_flow = rows(
        ((name, link), flow[name, link] - pyo.quicksum(rate * x for rate, x in carried) == 0)
        for name, s in states.items()
        for link, carried in carriers[s].items()
    )
    open_links = [(name, link) for name in states for link, most in capacity.items() if most]
    limited = [] if inside.overloadable else open_links
    model.scenario_capacity = rows(
        ((name, link), flow[name, link] <= capacity[link]) for name, link in limited
    )
    model.scenario_utilisation = rows(
        ((name, link), flow[name, link] / capacity[link] - model.congestion <= 0)
        for name, link in open_links
    )
    for name, s in states.items():
        traffic = float(inside.states[s].rates.sum())
        for link, most in capacity.items():
            set_unit(flow[name, link], min(most, traffic) or traffic or 1)


def load_scenario_flows(model: Any, instance: AFA, solution: Solution) -> None:
    """Give an `instance`'s `model` the scenarios' flows in a `solution`, and the worst peak."""
    if not instance.scenarios:
        return
    capacity = capacities(instance)
    state_flows = view(instance).plan(solution).state_flows
    flows = {
        (name, link): flow
        for name, s in scenario_states(instance).items()
        for link, flow in zip(capacity, state_flows[s].tolist(), strict=True)
    }
    assign(model.scenario_flow, flows)
    loads = [flow / capacity[link] for (_, link), flow in flows.items() if flow]
    assign(model.congestion, {None: max([model.congestion.value, *loads])})
