"""Annealing over routes, by ruin and recreate. Every routing that it keeps is a plan.

A move takes some demands off their paths, and puts each back where it adds least to the cost. They
are a few on neighbouring links, or as many as let one circuit fall to a lower level. No one demand
would pay for a new circuit or a larger size, so the latter may be promised room along a path.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ..compiled import Flags, Flags2, Floats, Ints, kernel, subkernel
from ..paths import Graph, Tree, grow, trace
from ..random_numbers import below, uniform
from ..records import record_type
from .loads import Loads, add_flow, have_room, holding, purchase_cost, set_weights
from .params import RECREATE
from .routes import LEAST_GAIN, NOISE, nearby_link
from .store import Links2

NO_ROOT = -1


class Tally:
    """Where an annealer over routes stands."""

    work: int  # in the present slice
    ruined: int  # demands, in the move in hand
    root: int  # of the latest tree, while that is of use
    radius: float  # up to which that tree is final
    best_cost: float  # only cheaper plans are kept


TallyRecord: TypeAlias = Annotated[Tally, record_type(Tally)]


class Routing(NamedTuple):
    """Each demand's path, from its target back, and the steps of `Loads` that hold the flows."""

    path: Links2
    hops: Ints
    level: Ints


class Recreation(NamedTuple):
    """All that one annealer over routes reads and writes. From `old` on, it is workspace."""

    graph: Graph
    source: Ints
    target: Ints
    rate: Floats
    by_source: Ints  # the demands that have traffic; no others move
    by_rate: Ints  # the same, largest first
    loads: Loads
    path: Links2
    hops: Ints
    crosses: Flags2  # [link, demand]
    best: Routing
    tally: TallyRecord
    stream: Ints
    old: Routing  # before the move in hand, with the paths of the ruined demands alone
    old_flow: Floats
    ruined: Ints  # the demands that the move in hand has taken out
    is_ruined: Flags
    listed: Ints  # the demands on one link
    weight: Floats
    tree: Tree
    goal: Flags
    found: Ints


@subkernel
def _list_crossing(state: Recreation, a: int) -> int:
    """List the demands on link a, and return how many there are."""
    count = 0
    crosses = state.crosses[a]
    for d in range(len(crosses)):
        if crosses[d]:
            state.listed[count] = d
            count += 1
    state.tally.work += len(crosses) // 12
    return count


@subkernel
def _take_out(state: Recreation, count: int) -> int:
    """Take one of so many listed demands off its path and off the list, and return it.

    Those on long paths are more likely, since they have more ways to go.
    """
    listed = state.listed
    place = below(state.stream, count)
    for _ in range(RECREATE.rivals):
        rival = below(state.stream, count)
        if state.hops[listed[rival]] > state.hops[listed[place]]:
            place = rival
    d = listed[place]
    listed[place] = listed[count - 1]
    links = state.path[d, : state.hops[d]]
    for i in range(len(links)):
        state.old.path[d, i] = links[i]
        state.crosses[links[i], d] = False
    add_flow(state.loads, links, -state.rate[d])
    state.old.hops[d] = len(links)
    state.hops[d] = 0
    state.is_ruined[d] = True
    state.ruined[state.tally.ruined] = d
    state.tally.ruined += 1
    state.tally.work += 6 * len(links)
    return int(d)


@subkernel
def _search(state: Recreation, source: int, target: int) -> int:
    """Leave the lightest path in `found`, and return its hops; 0 if there is none."""
    state.goal[target] = True
    state.tally.radius = grow(state.graph, state.weight, source, state.goal, 1, state.tree)
    state.goal[target] = False
    state.tally.work += len(state.weight) + 20
    return trace(state.graph, state.tree.via, target, state.found)


@subkernel
def _put_back(state: Recreation, d: int) -> bool:
    """Put a demand on the path where it adds least, and say whether it has one.

    The latest tree will do, if it has the same source and a path with room.
    """
    tally = state.tally
    target = state.target[d]
    hops = 0
    if tally.root == state.source[d] and state.tree.distance[target] <= tally.radius:
        hops = trace(state.graph, state.tree.via, target, state.found)
    if hops == 0 or not have_room(state.loads, state.found[:hops], state.rate[d]):
        set_weights(state.loads, state.rate[d], state.weight)
        hops = _search(state, state.source[d], target)
        tally.root = state.source[d]
    if hops == 0 or hops > state.path.shape[1]:
        return False
    state.hops[d] = hops
    for i in range(hops):
        state.path[d, i] = state.found[i]
        state.crosses[state.found[i], d] = True
    add_flow(state.loads, state.path[d, :hops], state.rate[d])
    return True


@subkernel
def _ruin_few(state: Recreation, a: int) -> None:
    """Take out a few demands of link a, and of links near it."""
    stream = state.stream
    for _ in range(1 + below(stream, RECREATE.few)):
        count = _list_crossing(state, a)
        for taken in range(min(count, 1 + below(stream, RECREATE.few))):
            _take_out(state, count - taken)
        a = nearby_link(state.graph, stream, a)


@subkernel
def _promise(state: Recreation, source: int, target: int, amount: float) -> None:
    """Take as free the room for an `amount` of flow on a cheap path between two nodes."""
    loads = state.loads
    set_weights(loads, amount, state.weight)
    for a in range(len(state.weight)):
        state.weight[a] *= 1 + RECREATE.promise_noise * (2 * uniform(state.stream) - 1)
    for a in state.found[: _search(state, source, target)]:
        c = loads.circuit[a]
        level = holding(loads.steps.room, loads.level[c], loads.flow[a] + amount)
        loads.promised[c] = loads.steps.room[level]


@subkernel
def _ruin_circuit(state: Recreation, c: int) -> None:
    """Take out demands until a circuit fits a lower level, and perhaps promise them other room."""
    loads = state.loads
    stream = state.stream
    lowest = loads.steps.first[c]
    level = loads.level[c] - 1
    draw = uniform(stream)
    if draw < RECREATE.emptying_chance:
        level = lowest
    elif draw < RECREATE.falling_chance:
        level = lowest + below(stream, loads.level[c] - lowest)
    loads.ceiling[c] = loads.steps.room[level]
    most_taken = 0.0
    source = 0
    target = 0
    for a in loads.link[loads.first[c] : loads.first[c + 1]]:
        before = loads.flow[a]
        count = _list_crossing(state, a)
        d = 0
        while count > 0 and loads.flow[a] > loads.ceiling[c] + NOISE:
            d = _take_out(state, count)
            count -= 1
        if before - loads.flow[a] > most_taken:
            most_taken = before - loads.flow[a]
            from_source = uniform(stream) < RECREATE.far_end_chance
            to_target = uniform(stream) < RECREATE.far_end_chance
            source = state.source[d] if from_source else state.graph.near[a]
            target = state.target[d] if to_target else state.graph.far[a]
    if uniform(stream) < RECREATE.promise_chance:
        _promise(state, source, target, most_taken)


@subkernel
def _likely_cost(state: Recreation, d: int) -> float:
    """Return about the least that a ruined demand will pay in slopes."""
    slope = 0.0
    for i in range(state.old.hops[d]):
        slope += state.loads.slope[state.old.path[d, i]]
    return float(RECREATE.likely_share * slope * state.rate[d])


@subkernel
def _recreate(state: Recreation, most_change: float) -> bool:
    """Put back the ruined demands; give up once the cost is likely to rise by more than it may."""
    to_come = 0.0
    for d in state.ruined[: state.tally.ruined]:
        to_come += _likely_cost(state, d)
    order = state.by_rate
    place = 0
    if uniform(state.stream) >= RECREATE.largest_first_chance:
        order = state.by_source
        place = below(state.stream, len(order))
    state.tally.work += len(order) // 10
    state.tally.root = NO_ROOT
    for _ in range(len(order)):
        d = order[place]
        place = place + 1 if place + 1 < len(order) else 0
        if state.is_ruined[d]:
            to_come -= _likely_cost(state, d)
            if not _put_back(state, d) or state.loads.change.cost + to_come > most_change:
                return False
    return True


@subkernel
def _undo(state: Recreation) -> None:
    """Go back to where the move in hand began."""
    loads = state.loads
    for d in state.ruined[: state.tally.ruined]:
        for i in range(state.hops[d]):
            state.crosses[state.path[d, i], d] = False
        state.hops[d] = state.old.hops[d]
        for i in range(state.hops[d]):
            state.path[d, i] = state.old.path[d, i]
            state.crosses[state.path[d, i], d] = True
    for a in range(len(loads.flow)):
        loads.flow[a] = state.old_flow[a]
    for c in range(len(loads.level)):
        loads.level[c] = state.old.level[c]


@subkernel
def _move(state: Recreation, temperature: float) -> None:
    """Ruin and recreate, and undo that unless it is accepted."""
    loads = state.loads
    stream = state.stream
    for a in range(len(loads.flow)):
        state.old_flow[a] = loads.flow[a]
    for c in range(len(loads.level)):
        state.old.level[c] = loads.level[c]
        loads.promised[c] = 0.0
        loads.ceiling[c] = np.inf
    loads.change.cost = 0.0
    state.tally.ruined = 0
    state.tally.work += len(loads.flow) // 5 + 10
    a = below(stream, len(loads.flow))
    c = loads.circuit[a]
    if uniform(stream) < RECREATE.few_chance:
        _ruin_few(state, a)
    elif loads.level[c] > loads.steps.first[c]:
        _ruin_circuit(state, c)
    if state.tally.ruined and not _recreate(state, -temperature * np.log(uniform(stream))):
        _undo(state)
    for d in state.ruined[: state.tally.ruined]:
        state.is_ruined[d] = False


@subkernel
def _keep_as_best(state: Recreation) -> None:
    best = state.best
    for d in range(len(state.hops)):
        best.hops[d] = state.hops[d]
        for i in range(state.hops[d]):
            best.path[d, i] = state.path[d, i]
    for c in range(len(best.level)):
        best.level[c] = state.loads.level[c]


@kernel
def sum_loads(state: Recreation) -> None:
    """Work out anew the flows, levels and crossings of the paths in a `state`."""
    loads = state.loads
    loads.flow[:] = 0.0
    state.crosses.fill(False)
    for c in range(len(loads.level)):
        loads.level[c] = loads.steps.first[c]
    for d in state.by_source:
        links = state.path[d, : state.hops[d]]
        add_flow(loads, links, state.rate[d])
        for a in links:
            state.crosses[a, d] = True


@kernel
def anneal_routes(state: Recreation, temperature: float, work: int) -> bool:
    """Do about `work` units of moves at a `temperature`; say if the `state` has a new best plan."""
    tally = state.tally
    tally.work = 0
    improved = False
    while tally.work < work:
        _move(state, temperature)
        cost = purchase_cost(state.loads)
        if cost < tally.best_cost - LEAST_GAIN * cost:
            tally.best_cost = cost
            _keep_as_best(state)
            improved = True
    return improved
