"""What the flows cost, where each circuit buys the lowest level that holds them.

Each unit of flow also pays a *slope* on each link. Steps in cost alone would not tell a long path
from a short one, and short ones leave room for others.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ..compiled import Floats, Ints, subkernel
from ..records import new_record, record_type
from .arrays import Levels, Network
from .routes import NOISE
from .store import Links


class Change:
    """What the move in hand has added to the cost of the levels and the slopes."""

    cost: float


ChangeRecord: TypeAlias = Annotated[Change, record_type(Change)]


class Steps(NamedTuple):
    """The levels, as in `Levels`. Each circuit has one more, of infinite room and cost."""

    first: Ints
    room: Floats  # what each link of the circuit may carry
    cost: Floats


class Loads(NamedTuple):
    """Circuit c has the links link[first[c]:first[c + 1]]."""

    steps: Steps
    first: Ints
    link: Ints
    circuit: Ints  # of each link
    flow: Floats  # on each link
    slope: Floats  # of each link
    level: Ints  # by circuit: the lowest of the steps that holds its links' flows
    promised: Floats  # by circuit: room that the move in hand takes as free
    ceiling: Floats  # by circuit: the most that the move in hand lets a link carry
    change: ChangeRecord


def new_loads(network: Network, levels: Levels) -> Loads:
    """Return no flow in a `network`, at the lowest of its `levels`."""
    ends = levels.first[1:]
    circuits = len(ends)
    steps = Steps(
        first=levels.first + np.arange(circuits + 1),
        room=np.insert(network.cap[0] * levels.capacity, ends, np.inf),
        cost=np.insert(levels.cost, ends, np.inf),
    )
    return Loads(
        steps=steps,
        first=np.append(0, np.cumsum(np.bincount(network.circuit))),
        link=np.argsort(network.circuit, kind="stable"),
        circuit=network.circuit,
        flow=np.zeros(len(network.circuit)),
        slope=np.zeros(len(network.circuit)),
        level=steps.first[:-1].copy(),
        promised=np.zeros(circuits),
        ceiling=np.full(circuits, np.inf),
        change=new_record(Change),
    )


@subkernel
def holding(room: Floats, level: int, flow: float) -> int:
    """Return the first level, from this `level` up, whose `room` holds a `flow`."""
    while room[level] + NOISE < flow:
        level += 1
    return level


@subkernel
def add_flow(loads: Loads, links: Links, rate: float) -> None:
    """Add a `rate` of either sign to some `links`, and set their circuits' levels in `loads`."""
    lowest, room, cost = loads.steps
    for a in links:
        c = loads.circuit[a]
        loads.flow[a] += rate
        peak = 0.0
        for i in range(loads.first[c], loads.first[c + 1]):
            peak = max(peak, loads.flow[loads.link[i]])
        level = holding(room, loads.level[c], peak)
        while level > lowest[c] and room[level - 1] + NOISE >= peak:
            level -= 1
        loads.change.cost += cost[level] - cost[loads.level[c]] + rate * loads.slope[a]
        loads.level[c] = level


@subkernel
def set_weights(loads: Loads, rate: float, weight: Floats) -> None:
    """Give each link the `weight` that so much more `rate` on it would add to the `loads`."""
    _, room, cost = loads.steps
    for a in range(len(weight)):
        c = loads.circuit[a]
        level = loads.level[c]
        flow = loads.flow[a] + rate
        weight[a] = rate * loads.slope[a]
        if flow > loads.ceiling[c] + NOISE:
            weight[a] = np.inf
        elif flow > max(room[level], loads.promised[c]) + NOISE:
            weight[a] += cost[holding(room, level, flow)] - cost[level]


@subkernel
def have_room(loads: Loads, links: Ints, rate: float) -> bool:
    """Say whether these `links` take a `rate` in room that the `loads` have, or are promised."""
    for a in links:
        c = loads.circuit[a]
        room = max(loads.steps.room[loads.level[c]], loads.promised[c])
        if loads.flow[a] + rate > min(room, loads.ceiling[c]) + NOISE:
            return False
    return True


@subkernel
def purchase_cost(loads: Loads) -> float:
    """Return the cost of the levels of the `loads`."""
    cost = 0.0
    for level in loads.level:
        cost += loads.steps.cost[level]
    return cost
