"""An AFA instance as arrays, in units that do not depend on the user's.

Every demand has two legs: side DOWN from a root to its client, and side UP back. The root of an
anycast demand is any replica. That of a unicast demand is its source, and its UP leg is empty.
"""

from typing import NamedTuple

import numpy as np

from ...data.afa.instance import AFA
from ...data.afa.link_cost import LinkCost, sample
from ...data.afa.view import PROPAGATION, Anycast
from ...data.instance import view
from ..compiled import Floats, Floats2, Ints, Ints2
from ..paths import new_graph

DOWN = 0
UP = 1
# How an objective is measured: as a sum over links that must fit, as the peak utilisation up to 1
# or beyond, or as the sum of overloads.
SUM, PEAK, ANY_PEAK, EXCESS = range(4)
SAMPLES = 300_000  # of a user's own cost, over all links
LEAST_PIECES = 64  # for one link
MOST_PIECES = 2048


class Demands(NamedTuple):
    """The demands. Those with the same ends form a group, which shares its paths."""

    rate: Floats2  # by demand and side
    client: Ints
    choices: Ints2  # demand d may use the roots from choices[d, 0] up to, not with, choices[d, 1]
    group: Ints
    first: Ints  # group g has the demands member[first[g]:first[g + 1]]
    member: Ints
    root_node: Ints
    replicas: int  # the replicas come first among the roots, then the unicast sources


class Samples(NamedTuple):
    """A user's own cost, by link and sample."""

    flows: Floats2  # evenly spaced from 0
    values: Floats2
    lower: Floats2  # straight lines through these stay below the cost


class Arrays:
    """An `instance`, with rates in multiples of `unit` Mbit/s and costs in those of `cost_unit`.

    Attributes:
        objective: Its name, where "delay" stands for latency too, and "custom" for a user's own.
        measure: SUM, PEAK, ANY_PEAK or EXCESS.
        open: By link, whether it has any capacity.
        limit: The most flow that a plan can put on each link.
        top: The highest utilisation that a plan can have.
        linear: The cost of a unit of flow on each link.
        samples: Of a user's own cost.
    """

    def __init__(self, instance: AFA) -> None:
        network = view(instance).network
        self.instance = instance
        self.objective = view(instance).objective_name
        if view(instance).queues:  # latency is the delay with a linear cost besides
            self.objective = "delay"
        self.nodes = len(instance.nodes)
        self.links = len(instance.links)
        self.forward = new_graph(self.nodes, network.tail, network.head)
        self.backward = new_graph(self.nodes, network.head, network.tail)
        demands = _demands(instance)
        self.unit = float(demands.rate.max(initial=0.0)) or 1.0
        self.demands = demands._replace(rate=demands.rate / self.unit)
        self.capacity: Floats = network.column("capacity") / self.unit
        self.open = self.capacity > 0
        self.measure = {"congestion": PEAK, "overload": EXCESS}.get(self.objective, SUM)
        if instance.allow_overload:
            self.measure = ANY_PEAK
        self.limit = self.capacity
        self.top = 1.0
        if view(instance).overloadable:
            self.limit = np.where(
                self.open, np.maximum(self.capacity, self.demands.rate.sum()), 0.0
            )
            self.top = float((self.limit[self.open] / self.capacity[self.open]).max(initial=1.0))
        self.linear: Floats = np.zeros(self.links)
        self.cost_unit = 1.0
        self.samples = Samples(*np.zeros((3, self.links, 0)))
        if instance.objective == "latency":
            self.cost_unit = instance.packet / (instance.traffic or 1.0)
            self.linear = PROPAGATION * network.column("length") * self.unit / instance.packet
        elif self.objective == "delay":
            self.cost_unit = 1 / (instance.traffic or 1.0)
        elif callable(instance.objective):
            self._tabulate(instance.objective)
        elif self.objective == "overload":
            self.cost_unit = self.unit
        elif self.objective != "congestion":
            cost = network.column("cost") if self.objective == "cost" else np.ones(self.links)
            typical = float(np.median(cost[cost > 0])) if cost.any() else 1.0
            self.linear = cost / typical
            self.cost_unit = typical * self.unit

    def _tabulate(self, cost: LinkCost) -> None:
        instance = self.instance
        pieces = min(max(SAMPLES // max(self.links, 1), LEAST_PIECES), MOST_PIECES)
        tops = np.minimum(self.capacity * self.unit, instance.traffic).tolist()
        sampled = [sample(cost, *pair, pieces) for pair in zip(instance.links, tops, strict=True)]
        flows, values, lower = np.array(sampled).reshape(-1, 3, pieces + 1).transpose(1, 0, 2)
        risen = values[:, pieces // 2] - values[:, 0]
        middle = flows[:, pieces // 2]
        slopes = risen[risen > 0] / middle[risen > 0]
        self.cost_unit = self.unit * (float(np.median(slopes)) if len(slopes) else 1.0)
        self.samples = Samples(flows / self.unit, values / self.cost_unit, lower / self.cost_unit)


def _demands(instance: AFA) -> Demands:
    index = view(instance).index
    replicas = len(instance.replicas)
    sources: dict[str, int] = {}
    groups: dict[tuple[int, int], int] = {}
    rates = []
    clients = []
    choices = []
    numbers = []
    for demand in instance.demands:
        if isinstance(demand, Anycast):
            client = index[demand.client]
            low = 0
            high = replicas
            rates.append((demand.down, demand.up))
        else:
            low = replicas + sources.setdefault(demand.source, len(sources))
            client = index[demand.target]
            high = low + 1
            rates.append((demand.rate, 0.0))
        clients.append(client)
        choices.append((low, high))
        numbers.append(groups.setdefault((client, low), len(groups)))
    group = np.array(numbers, np.int64)
    return Demands(
        rate=np.array(rates, np.float64).reshape(-1, 2),
        client=np.array(clients, np.int64),
        choices=np.array(choices, np.int64).reshape(-1, 2),
        group=group,
        first=np.append(0, np.cumsum(np.bincount(group))),
        member=np.argsort(group, kind="stable"),
        root_node=np.array([index[name] for name in (*instance.replicas, *sources)], np.int64),
        replicas=replicas,
    )
