"""A routing on links that come in levels, and the kernels that keep its limits."""

from typing import NamedTuple

import numpy as np

from ...data.cfa.circuits import Circuits
from ..compiled import Floats, Ints, subkernel
from ..paths import trace
from ..random_numbers import below, uniform
from .arrays import Arrays
from .levels import Levels
from .params import LEVELS
from .routing import Routing
from .state import State, copy, shortest_path

FULL = 1e20  # the wait of a link with no spare capacity


class Capacities(NamedTuple):
    """Each link's level, and what follows from it. The waits are in the Routing."""

    levels: Levels
    level: Ints
    old_level: Ints  # before the move on trial
    best_level: Ints  # in the best plan
    ceiling: Ints  # the highest level that the present move allows
    needed: Ints  # the level that the demand being inserted would need
    insertion_cost: Floats  # what that would add; infinite above the ceiling
    flow: Floats
    least_slack: Floats  # of the link's users; infinite with none
    slack: Floats  # by demand
    twin: Ints  # the next link of the same circuit, round in a ring
    sharers: Ints  # the links in that ring


def new_capacities(levels: Levels, circuits: Circuits, demands: int) -> Capacities:
    """Return room for the `levels` of links in these `circuits`, and for so many `demands`."""
    links = len(circuits.of)
    order = np.argsort(circuits.of, kind="stable")
    twin = circuits.first[circuits.of]
    followed = np.flatnonzero(np.diff(circuits.of[order]) == 0)
    twin[order[followed]] = order[followed + 1]
    return Capacities(
        levels=levels,
        level=np.zeros(links, np.int64),
        old_level=np.zeros(links, np.int64),
        best_level=np.zeros(links, np.int64),
        ceiling=np.zeros(links, np.int64),
        needed=np.zeros(links, np.int64),
        insertion_cost=np.zeros(links),
        flow=np.zeros(links),
        least_slack=np.zeros(links),
        slack=np.zeros(demands),
        twin=twin,
        sharers=circuits.sharers,
    )


@subkernel
def wait_at(levels: Levels, level: int, flow: float) -> float:
    """Return the wait of a link with this `flow`, at one `level` of its `levels`."""
    spare = levels.capacity[level] - flow
    fits = spare > 0 and flow <= levels.max_utilisation * levels.capacity[level]
    return min(1 / spare, FULL) if fits else FULL


@subkernel
def share(first: Ints, twin: Ints, level: Ints, a: int) -> None:
    """Give each `twin` of link `a` its `level`, counted from each link's `first`."""
    b = twin[a]
    while b != a:
        level[b] = first[b] + level[a] - first[a]
        b = twin[b]


@subkernel
def measure(arrays: Arrays, routing: Routing, links: Capacities) -> int:
    """Work out the waits and slacks; return the demand that most exceeds its limit, or -1."""
    levels = links.levels
    worst = -1
    least = 0.0
    for a in range(len(links.level)):
        routing.wait[a] = wait_at(levels, links.level[a], links.flow[a])
        links.least_slack[a] = np.inf
    for d in range(len(routing.hops)):
        slack = arrays.limit[d] - arrays.km_delay * routing.km[d]
        for i in range(routing.hops[d]):
            slack -= routing.wait[routing.path[d, i]]
        for i in range(routing.hops[d]):
            a = routing.path[d, i]
            links.least_slack[a] = min(links.least_slack[a], slack)
        links.slack[d] = slack
        if slack < least:
            worst = d
            least = slack
    routing.counts.work += 4 * len(routing.hops) + len(links.level)
    return worst


@subkernel
def raise_levels(arrays: Arrays, routing: Routing, links: Capacities) -> bool:
    """Raise the levels that buy the most time, until every limit holds; say whether they do."""
    levels = links.levels
    level = links.level
    flow = links.flow
    d = measure(arrays, routing, links)
    while d >= 0:
        best = -1
        best_ratio = -1.0
        overloaded = False
        for a in routing.path[d, : routing.hops[d]]:
            while level[a] < links.ceiling[a] and wait_at(levels, level[a], flow[a]) == FULL:
                level[a] += 1
                overloaded = True
            share(levels.first, links.twin, level, a)
            if level[a] < links.ceiling[a]:
                gain = routing.wait[a] - wait_at(levels, level[a] + 1, flow[a])
                added = levels.cost[level[a] + 1] - levels.cost[level[a]]
                ratio = min(gain, -links.slack[d]) / (added + 1e-300)
                if ratio > best_ratio:
                    best = a
                    best_ratio = ratio
        if not overloaded:
            if best < 0:
                return False
            level[best] += 1
            share(levels.first, links.twin, level, best)
        d = measure(arrays, routing, links)
    return True


@subkernel
def trim(arrays: Arrays, routing: Routing, links: Capacities, stream: Ints) -> None:
    """Lower each level as far as the limits allow, beginning at a link drawn from `stream`."""
    levels = links.levels
    count = len(links.level)
    start = below(stream, count)
    for step in range(count):
        a = (start + step) % count
        b = a
        drop = links.level[a] - levels.first[a]
        used = False
        for _ in range(links.sharers[a]):  # each link of the circuit may allow less
            flow = links.flow[b]
            slack = links.least_slack[b]
            most = drop
            drop = 0
            next_lower = links.level[b] - 1
            wait = routing.wait[b]
            while drop < most and wait_at(levels, next_lower - drop, flow) - wait <= slack:
                drop += 1
            b = links.twin[b]
            used = used or slack < np.inf
        links.level[a] -= drop
        share(levels.first, links.twin, links.level, a)
        if drop == 0 or not used:
            continue
        late = measure(arrays, routing, links)
        if late >= 0 and links.sharers[a] > 1:  # one path has two links of the circuit
            links.level[a] += drop
            share(levels.first, links.twin, links.level, a)
            measure(arrays, routing, links)


@subkernel
def add_flow(routing: Routing, d: int, rate: float, flow: Floats) -> None:
    """Add `rate` to the `flow` on demand `d`'s path; a negative one takes the demand off."""
    for a in routing.path[d, : routing.hops[d]]:
        flow[a] = max(flow[a] + rate, 0.0)


@subkernel
def price_links(state: State, links: Capacities, d: int) -> None:
    """Find the level that each link needs to take demand `d` too, and what that would cost."""
    arrays = state.arrays
    routing = state.routing
    levels = links.levels
    longest = arrays.limit[d] - arrays.km_delay * arrays.shortest[d]
    for a in range(len(links.level)):
        level = links.level[a]
        flow = links.flow[a] + arrays.rate[d]
        needed = flow + 1 / min(routing.wait[a] + max(links.least_slack[a], 0.0), longest)
        needed = max(needed, flow / levels.max_utilisation)
        while level <= links.ceiling[a] and levels.capacity[level] < needed:
            level += 1
        links.needed[a] = level
        links.insertion_cost[a] = np.inf
        if level <= links.ceiling[a]:
            added = (levels.cost[level] - levels.cost[links.level[a]]) * links.sharers[a]
            added += LEVELS.congestion * arrays.price[a] * arrays.rate[d]
            noise = LEVELS.least_noise + LEVELS.noise_range * uniform(state.stream)
            links.insertion_cost[a] = added * noise


@subkernel
def insert(state: State, links: Capacities, d: int) -> bool:
    """Route demand `d`, which has no path, where it adds least; say whether all limits then hold.

    `price_links` has priced the `links` for it.
    """
    arrays = state.arrays
    routing = state.routing
    levels = links.levels
    link_cost = links.insertion_cost
    hops = -1
    multiplier = LEVELS.first_multiplier * arrays.demand_cost / arrays.limit[d]
    path = routing.path[d]
    previous = arrays.previous[d, : max(arrays.previous_hops[d], 0)]
    for trial in range(LEVELS.trial_paths):
        for a in range(len(links.level)):
            state.weight[a] = np.inf
            if link_cost[a] < np.inf:
                wait = wait_at(levels, links.needed[a], links.flow[a] + arrays.rate[d])
                delay = wait + arrays.km_delay * arrays.length[a]
                state.weight[a] = link_cost[a] + multiplier * delay
        routing.counts.work += 8 * len(links.level)
        if shortest_path(state, d) == np.inf:
            break
        found = trace(state.graph, state.tree.via, arrays.target[d], state.found)
        km = 0.0
        waits = 0.0
        cost = 0.0
        previous_cost = 0.0
        for a in state.found[:found]:
            km += arrays.length[a]
            cost += link_cost[a]
            waits += wait_at(levels, links.needed[a], links.flow[a] + arrays.rate[d])
        for a in previous:
            previous_cost += link_cost[a]
        cheaper = len(previous) > 0 and previous_cost < cost + arrays.change_price
        if trial == 0 and cheaper and uniform(state.stream) < LEVELS.go_back:
            hops = len(previous)
            copy(previous, hops, path)
            break
        if found <= len(path) and arrays.km_delay * km < arrays.limit[d]:
            hops = found
            fast = waits + arrays.km_delay * km <= arrays.limit[d]
            copy(state.found, hops, path)
            if fast or uniform(state.stream) < LEVELS.accept_slow:
                break
        second = LEVELS.second_multiplier * arrays.demand_cost / arrays.limit[d]
        multiplier = max(LEVELS.multiplier_leap * multiplier, second)
    if hops < 0:
        return False
    routing.hops[d] = hops
    routing.km[d] = 0.0
    for a in path[:hops]:
        routing.km[d] += arrays.length[a]
        links.level[a] = max(links.level[a], links.needed[a])
        share(levels.first, links.twin, links.level, a)
    add_flow(routing, d, arrays.rate[d], links.flow)
    return raise_levels(arrays, routing, links)
