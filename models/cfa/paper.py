"""CFA as published: Wille, Mellia, Leonardi and Ajmone Marsan, section 2.2.1, equations 1-5.

Choose one path for each demand and a capacity for each link, at the least cost at which every
demand's round trip stays within its limit. We write a for the paper's link (i, j), and k for its
pair of nodes (s, d).

    minimise   sum over a of d[a] C[a]                                          (1) total_cost
    such that  delta[k, out of v] - delta[k, into v] = 1 at s, -1 at d, else 0  (2) conservation
               sum over a of delta[k, a] (K1 / (C[a] - f[a]) + K2 d[a]) <= RTT[k]
                                                                                (3) rtt_limit
               f[a] = sum over k of gamma[k] delta[k, a]                        (4) link_flow
               C[a] >= f[a] >= 0, and delta is binary                           (5) link_capacity

    paper                    here
    delta[k, a]              uses[demand, link]
    f[a], C[a]               flow[link], capacity[link], in Mbit/s
    C[a] - f[a]              spare[link]
    K1 delta / (C - f)       queueing[demand, link], in seconds
    gamma[k], RTT[k]         a demand's rate and rtt
    d[a]                     a link's length; in (1), its price if it has one
    K1, K2                   the instance's k1 and k2

Only `queueing` is not linear in the others; tangents.py ties it to them.

Each function takes some of: the Pyomo `model`; its `instance`; and `uses`, which has for each
demand the variables of the links that it may use.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pyomo.environ as pyo

from ...data.cfa.instance import CFA
from ...data.instance import view
from ..arcs import Arcs, net_outflow, net_supply
from ..indexing import BY_LINK, Indexing
from ..rows import Relations
from .circuit_names import by_link_or_circuit


def declare_variables(model: Any, instance: CFA, family: Any) -> None:
    """Add the variables, with the domains of equation 5. `family` is their class."""
    amount = partial(family, within=pyo.NonNegativeReals)
    crossing = Indexing(("demand", "link"))
    model.uses = family(model.demands, model.links, within=pyo.Binary, indexing=crossing)
    model.queueing = amount(model.demands, model.links, indexing=crossing)
    model.flow = amount(model.links, indexing=BY_LINK)
    model.spare = amount(model.links, indexing=BY_LINK)
    model.capacity = amount(model.links, indexing=by_link_or_circuit(view(instance)))


def total_cost(model: Any, instance: CFA) -> Any:
    """Equation 1: each link's capacity is paid for by the Mbit/s."""
    tariffs = zip(model.links, view(instance).shares, strict=True)
    return pyo.quicksum(tariff.per * model.capacity[link] for link, tariff in tariffs)


def conservation(model: Any, instance: CFA, uses: Sequence[Arcs]) -> Relations:
    """Equation 2: the links that a demand uses lead from its source to its target."""
    network = view(instance).network
    for name, demand, arcs in zip(model.demands, instance.demands, uses, strict=True):
        for node, outflow in net_outflow(network, arcs).items():
            yield (name, node), outflow == net_supply(node, demand.source, demand.target)


def rtt_limit(model: Any, instance: CFA, uses: Sequence[Arcs]) -> Relations:
    """Equation 3: queueing and propagation along a demand's path stay within its limit."""
    network = view(instance).network
    length = network.column("length").tolist()
    for name, demand, arcs in zip(model.demands, instance.demands, uses, strict=True):
        if demand.rtt is not None:
            rtt = pyo.quicksum(
                model.queueing[name, network.names[a]] + instance.k2 * length[a] * x
                for a, x in arcs.items()
            )
            yield name, rtt <= demand.rtt


def link_flow(model: Any, instance: CFA, uses: Sequence[Arcs]) -> Relations:
    """Equation 4: a link's flow is the sum of the rates that cross it."""
    demands = list(zip(instance.demands, uses, strict=True))
    for a, link in enumerate(model.links):
        carried = pyo.quicksum(demand.rate * arcs[a] for demand, arcs in demands if a in arcs)
        yield link, model.flow[link] - carried == 0


def link_capacity(model: Any) -> Relations:
    """Equation 5: a link's capacity is its flow and a spare, which cannot be negative."""
    for link in model.links:
        yield link, model.flow[link] + model.spare[link] - model.capacity[link] == 0
