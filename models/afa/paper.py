"""AFA as published: Walkowiak (2006), section 2, equations 1-6.

An anycast demand is two connections, one down from a replica and one up to the same replica. Choose
one path for each connection p, so that the mean delay is least.

    minimise   1 / T * sum over a of f[a] / (c[a] - f[a])          (1) mean_delay
    such that  f[a] = sum of Q[p] x[p, k] over the paths through a (2) link_flow
               sum over k of x[p, k] = 1                           (3) one_path
               0 <= f[a] <= c[a]                                   (4) link_capacity
               p and its partner tau(p) have the same replica      (5) one_path, one_replica
               x is binary                                         (6)

    paper                    here
    x[p, k]                  takes[demand, direction, k]
    f[a]                     flow[link]
    f[a] / (c[a] - f[a])     queue[link], which tangents.py ties to the flow
    Q[p], c[a], T            a connection's rate, a link's capacity, the instance's traffic

The paper's equation 5 compares the numbers of nodes. We state it with a binary variable,
serves[demand, replica]: a demand has one replica, and each of its connections takes a path there.
A unicast demand is one connection, whose direction is "path".

The paper lists candidate paths. The arc form has every path without listing any: its
uses[demand, direction, link] is the sum of x[p, k] over the paths through the link, and
`conservation` takes the place of `one_path`.

Every function takes the Pyomo `model`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo

from ...data.network import Network
from ...data.routing.traffic import Connection
from ..arcs import Arcs, net_outflow, net_supply
from ..rows import Relations


class Carrier(NamedTuple):
    """A binary variable that, if it is 1, puts a rate on a link."""

    rate: float
    variable: Any


class Option(NamedTuple):
    """One of a connection's candidate paths, with its variable x."""

    replica: str | None
    path: Sequence[int]
    variable: Any


def mean_delay(model: Any, traffic: float) -> Any:
    """Equation 1: the packets on all links over the `traffic` T, by Little's law."""
    return pyo.quicksum(model.queue.values()) / (traffic or 1)


def link_flow(model: Any, carriers: Mapping[str, Sequence[Carrier]]) -> Relations:
    """Equation 2: a link's flow is the sum of the rates of its `carriers` that are chosen."""
    for link, carried in carriers.items():
        yield link, model.flow[link] - pyo.quicksum(rate * x for rate, x in carried if rate) == 0


def one_path(model: Any, options: Mapping[Connection, Sequence[Option]]) -> Relations:
    """Equations 3 and 5: a connection takes one of its `options`, at its demand's replica."""
    for c, candidates in options.items():
        by_replica: dict[str | None, list[Any]] = {}
        for option in candidates:
            by_replica.setdefault(option.replica, []).append(option.variable)
        if c.direction == "path":
            yield (c.name, c.direction, c.source), pyo.quicksum(by_replica.get(None, ())) == 1
            continue
        for replica in model.replicas:
            taken = pyo.quicksum(by_replica.get(replica, ()))
            yield (c.name, c.direction, replica), taken - model.serves[c.name, replica] == 0


def conservation(model: Any, network: Network, uses: Mapping[Connection, Arcs]) -> Relations:
    """Equations 3 and 5 in arc form: the links that a connection `uses` join its two ends.

    In the `network`, a path up ends at the replica that serves it, and a path down begins there.
    """
    for c, arcs in uses.items():
        for node, outflow in net_outflow(network, arcs).items():
            if c.direction == "up" and node in model.replicas:
                outflow += model.serves[c.name, node]
            elif c.direction == "down" and node in model.replicas:
                outflow -= model.serves[c.name, node]
            yield (c.name, c.direction, node), outflow == net_supply(node, c.source, c.target)


def link_capacity(model: Any, capacity: Mapping[str, float]) -> Relations:
    """Equation 4: no link carries more than its `capacity`."""
    for link, most in capacity.items():
        yield link, model.flow[link] <= most


def one_replica(model: Any) -> Relations:
    """Equation 5: one replica serves both connections of an anycast demand."""
    for demand in model.anycast:
        yield demand, pyo.quicksum(model.serves[demand, r] for r in model.replicas) == 1
