"""A CFA instance as arrays, by circuit and by state. Rates are in multiples of the mean one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.cfa.practice import needed_spare
from ...data.cfa.tariff import Tariff
from ...data.cfa.view import CFAView
from ..compiled import Flags2, Floats, Floats2, Ints
from ..paths import Graph, new_graph
from .charges import Charges, no_charges
from .params import PARAMS
from .path_rules import PathRules, no_path_rules
from .traffic import served_traffic


class Network(NamedTuple):
    """Root r is the source of the demands member[first[r]:first[r + 1]]. State 0 is the normal.

    The rates are the instance's own, zeros too, since the bound takes rows that are made of them.
    `spare` is the search's guess, and enters no such row.
    """

    graph: Graph
    backward: Graph
    circuit: Ints  # of each link
    root: Ints
    first: Ints
    member: Ints
    source: Ints
    target: Ints
    rate: Floats2  # [traffic, demand]; 0 where it is cut off
    traffic: Ints  # of each state; those with the same rates share a row of them
    cap: Floats  # on the utilisation in each state
    shut: Flags2  # [state, link]: failed, or with no capacity to be had
    barred: Flags2  # [demand, link], in the normal state; may have no rows
    rules: PathRules  # on the normal paths
    propagation: Floats  # each link's part of a round trip, in seconds
    limit: Floats  # on each demand's RTT; infinite with none
    k1: float  # over a link's spare capacity gives its queueing delay
    spare: float  # kept free on each link in the normal state, for the RTT limits; 0 with none


class Levels(NamedTuple):
    """Circuit c has the levels first[c]:first[c + 1], by rising capacity.

    Under rules on several circuits, a level may cost more than a later one, or have its capacity.
    A modeller's rules want the sum of usage[level] over the circuits to be within `allowed`.
    The modeller's own variables, the `charges`, have a part in those rows too.
    """

    first: Ints
    capacity: Floats
    cost: Floats
    usage: Floats2
    allowed: Floats
    charges: Charges


class Choices(NamedTuple):
    """The capacities of one circuit in Mbit/s, their costs, and counts[level, module]."""

    capacity: Floats
    cost: Floats
    counts: np.ndarray


class Restrictions(NamedTuple):
    """What a modeller's rules make of the choices, and the links that they bar to each demand."""

    choices: Sequence[Choices]
    levels: Levels
    barred: Flags2 | None  # as in `Network`; None where there are no rules at all
    paths: PathRules | None = None


def rate_unit(view: CFAView) -> float:
    """Return the Mbit/s in one unit of the arrays for this `view`."""
    return view.mean_rate or 1.0


def new_network(
    view: CFAView, barred: Flags2 | None = None, rules: PathRules | None = None
) -> Network:
    """Return the arrays of a `view`, with any links `barred` to demands and `rules` on paths."""
    network = view.network
    unit = rate_unit(view)
    source, target = view.ends
    traffic = served_traffic(view)
    rate = traffic.rates / unit
    root, demands_by_root = np.unique(source, return_counts=True)
    return Network(
        graph=new_graph(len(view.nodes), network.tail, network.head),
        backward=new_graph(len(view.nodes), network.head, network.tail),
        circuit=view.circuits.of.astype(np.int64),
        root=root,
        first=np.append(0, np.cumsum(demands_by_root)),
        member=np.lexsort((-rate[0], source)),
        source=source,
        target=target,
        rate=rate,
        traffic=traffic.row,
        cap=np.array([state.max_utilisation for state in view.states]),
        shut=np.array([state.failed | view.closed for state in view.states]),
        barred=np.zeros((0, len(network.links)), np.bool_) if barred is None else barred,
        rules=no_path_rules() if rules is None else rules,
        propagation=view.k2 * network.column("length"),
        limit=view.limits,
        k1=view.k1 / unit,
        spare=float(needed_spare(view).max(initial=0.0)) / unit,
    )


def choices(view: CFAView, tariff: Tariff) -> Choices:
    """Return what a circuit with this `tariff` may buy, up to what the `view` is likely to need.

    Where any capacity is on sale, the steps between the levels grow geometrically.
    """
    if tariff.modules is None:
        first_step = PARAMS.first_step * rate_unit(view)
        growth = PARAMS.step_growth
        count = np.log1p(view.most_capacity * (growth - 1) / first_step) / np.log(growth) + 1
        added = first_step * (growth ** np.arange(count) - 1) / (growth - 1)
        return Choices(tariff.installed + added, tariff.per * added, np.zeros((len(added), 0)))
    counts = np.array(tariff.mixes(view.most_capacity)[0], dtype=np.float64)
    size, price = np.array([(m.capacity, m.price) for m in tariff.modules]).reshape(-1, 2).T
    return Choices(tariff.installed + counts @ size, tariff.per * (counts @ price), counts)


def new_levels(view: CFAView, listed: Sequence[Choices]) -> Levels:
    """Return the `listed` choices of the circuits of a `view` as one table, with no rules."""
    capacity = np.concatenate([np.zeros(0), *(own.capacity for own in listed)])
    cost = np.concatenate([np.zeros(0), *(own.cost for own in listed)])
    return Levels(
        first=np.cumsum([0, *(len(own.cost) for own in listed)], dtype=np.int64),
        capacity=capacity / rate_unit(view),
        cost=cost,
        usage=np.zeros((len(cost), 0)),
        allowed=np.zeros(0),
        charges=no_charges(),
    )
