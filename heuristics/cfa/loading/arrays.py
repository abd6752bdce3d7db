"""A CFA instance as arrays, by circuit and by state. Rates are in multiples of the mean one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....data.cfa.practice import needed_spare
from ....data.cfa.tariff import Tariff
from ....data.cfa.view import CFAView
from ...compiled import Flags2, Floats, Floats2, Ints
from ...paths import Graph, new_graph

# between the levels of a circuit of any capacity; the first, in rates
FINE = 1.01
LEAST_STEP = 0.02


class Network(NamedTuple):
    """Root r is the source of the demands member[first[r]:first[r + 1]]. State 0 is the normal.

    The rates are the instance's own, zeros too, since the bound takes rows that are made of them.
    `spare` is the search's guess, and enters no such row.
    """

    graph: Graph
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
    propagation: Floats
    limit: Floats  # infinite with none
    k1: float
    spare: float  # kept free on each link in the normal state, for the RTT limits; 0 with none


class Levels(NamedTuple):
    """Circuit c has the levels first[c]:first[c + 1], by rising capacity.

    A modeller's rules want the sum of usage[level] over the circuits to be within `allowed`.
    """

    first: Ints
    capacity: Floats
    cost: Floats
    usage: Floats2
    allowed: Floats


def rate_unit(view: CFAView) -> float:
    """Return the Mbit/s in one unit of these arrays."""
    return view.mean_rate or 1.0


def served_rates(view: CFAView) -> tuple[Floats2, Ints]:
    """Return the distinct rows of Mbit/s by demand, 0 where cut off, and each state's row."""
    rows: dict[bytes, int] = {}
    traffic = []
    for s, state in enumerate(view.states):
        if s and state.rates is view.states[0].rates and view.cut_off(s) is view.cut_off(0):
            traffic.append(0)
        else:
            served = state.rates * ~view.cut_off(s)
            traffic.append(rows.setdefault(served.tobytes(), len(rows)))
    return np.array([np.frombuffer(row) for row in rows]), np.array(traffic, np.int64)


def new_network(view: CFAView, barred: Flags2 | None = None) -> Network:
    """Return the links, the demands and the states."""
    network = view.network
    unit = rate_unit(view)
    (source, target) = view.ends
    rate, traffic = served_rates(view)
    rate /= unit
    root, count = np.unique(source, return_counts=True)
    return Network(
        graph=new_graph(len(view.nodes), network.tail, network.head),
        circuit=view.circuits.of.astype(np.int64),
        root=root,
        first=np.append(0, np.cumsum(count)),
        member=np.lexsort((-rate[0], source)),
        source=source,
        target=target,
        rate=rate,
        traffic=traffic,
        cap=np.array([state.max_utilisation for state in view.states]),
        shut=np.array([state.failed | view.closed for state in view.states]),
        barred=np.zeros((0, len(network.links)), np.bool_) if barred is None else barred,
        propagation=view.k2 * network.column("length"),
        limit=view.limits,
        k1=view.k1 / unit,
        spare=float(needed_spare(view).max(initial=0.0)) / unit,
    )


class Choices(NamedTuple):
    """The capacities of one circuit in Mbit/s, their costs, and counts[level, module]."""

    capacity: Floats
    cost: Floats
    counts: np.ndarray


def choices(view: CFAView, tariff: Tariff) -> Choices:
    """Return what a circuit may buy."""
    if tariff.modules is None:
        least = LEAST_STEP * rate_unit(view)
        steps = np.arange(np.log1p(view.most_capacity * (FINE - 1) / least) / np.log(FINE) + 1)
        added = least * (FINE**steps - 1) / (FINE - 1)
        return Choices(tariff.installed + added, tariff.per * added, np.zeros((len(added), 0)))
    counts = np.array(tariff.mixes(view.most_capacity)[0], dtype=np.float64)
    size, price = np.array([(m.capacity, m.price) for m in tariff.modules]).reshape(-1, 2).T
    return Choices(tariff.installed + counts @ size, tariff.per * (counts @ price), counts)


def new_levels(view: CFAView, listed: Sequence[Choices]) -> Levels:
    """Return the circuits' choices as one table, with no rules."""
    first = np.cumsum([0, *(len(own.cost) for own in listed)], dtype=np.int64)
    capacity, cost = (np.concatenate([np.zeros(0), *(own[i] for own in listed)]) for i in (0, 1))
    return Levels(first, capacity / rate_unit(view), cost, np.zeros((len(cost), 0)), np.zeros(0))
