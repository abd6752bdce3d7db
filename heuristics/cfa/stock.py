"""A routing on links that come in levels, and the kernels that keep its limits."""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Ints, kernel
from ..paths import Graph, Tree, grow, trace
from ..random_numbers import below, uniform
from .layout import Layout
from .levels import Levels
from .reroute import Scratch, copy
from .routing import WORK, Routing

FULL = 1e20  # the wait of a link with no spare capacity
CROWDING = 0.15  # of its unit price is charged for each Mbit/s on a link, so that room is valued
TRIALS = 4  # prices on a demand's delay


class Stock(NamedTuple):
    """Each link's level, and what follows from it. The waits are in the Routing."""

    level: Ints
    ceiling: Ints  # the highest level that the present move allows
    flow: Floats
    tight: Floats  # by link, the least slack of its users; infinite with none
    slack: Floats  # by demand
    wanted: Ints  # by link, the level that the demand being placed would need


@kernel
def wait_at(levels: Levels, level: int, flow: float) -> float:
    """The wait of a link at one of its levels."""
    spare = levels.capacity[level] - flow
    return min(1 / spare, FULL) if spare > 0 else FULL


@kernel
def measure(layout: Layout, levels: Levels, routing: Routing, stock: Stock) -> int:
    """Work out the waits and slacks; return the demand that most exceeds its limit, or -1."""
    worst, least = -1, 0.0
    for a in range(len(stock.level)):
        routing.wait[a], stock.tight[a] = wait_at(levels, stock.level[a], stock.flow[a]), np.inf
    for d in range(len(routing.hops)):
        slack = layout.limit[d] - layout.lag * routing.km[d]
        for i in range(routing.hops[d]):
            slack -= routing.wait[routing.path[d, i]]
        for i in range(routing.hops[d]):
            a = routing.path[d, i]
            stock.tight[a] = min(stock.tight[a], slack)
        stock.slack[d] = slack
        if slack < least:
            worst, least = d, slack
    routing.tally[WORK] += 4 * len(routing.hops) + len(stock.level)
    return worst


@kernel
def mend(layout: Layout, levels: Levels, routing: Routing, stock: Stock) -> bool:
    """Raise the levels that buy the most time, until every limit holds; say whether they do."""
    while True:
        d = measure(layout, levels, routing, stock)
        if d < 0:
            return True
        best, merit = -1, -1.0
        for a in routing.path[d, : routing.hops[d]]:
            while (
                stock.level[a] < stock.ceiling[a]
                and levels.capacity[stock.level[a]] <= stock.flow[a]
            ):
                stock.level[a], best, merit = stock.level[a] + 1, -2, np.inf
            level = stock.level[a]
            if level < stock.ceiling[a]:
                gain = min(
                    routing.wait[a] - wait_at(levels, level + 1, stock.flow[a]), -stock.slack[d]
                )
                worth = gain / (levels.cost[level + 1] - levels.cost[level] + 1e-300)
                if worth > merit:
                    best, merit = a, worth
        if best == -1:
            return False
        if best >= 0:
            stock.level[best] += 1


@kernel
def trim(layout: Layout, levels: Levels, routing: Routing, stock: Stock, stream: Ints) -> None:
    """Lower each level as far as the limits allow."""
    links = len(stock.level)
    start = below(stream, links)
    for step in range(links):
        a = (start + step) % links
        level, used = stock.level[a], stock.tight[a] < np.inf
        while level > levels.first[a] and (
            wait_at(levels, level - 1, stock.flow[a]) - routing.wait[a] <= stock.tight[a]
        ):
            level -= 1
        if level < stock.level[a]:
            stock.level[a] = level
            if used:
                measure(layout, levels, routing, stock)


@kernel
def load(layout: Layout, routing: Routing, stock: Stock, d: int, sign: float) -> None:
    """Put demand d's rate on its path (`sign` 1), or take it off (-1)."""
    for a in routing.path[d, : routing.hops[d]]:
        stock.flow[a] = max(stock.flow[a] + sign * layout.rate[d], 0.0)


@kernel
def _needs(
    layout: Layout, levels: Levels, routing: Routing, stock: Stock, d: int, scratch: Scratch
) -> None:
    """Find the level that each link needs to take demand d too, and its cost as the toll."""
    longest = layout.limit[d] - layout.lag * layout.shortest[d]
    for a in range(len(stock.level)):
        level, flow = stock.level[a], stock.flow[a] + layout.rate[d]
        needed = flow + 1 / min(routing.wait[a] + max(stock.tight[a], 0.0), longest)
        while level <= stock.ceiling[a] and levels.capacity[level] < needed:
            level += 1
        stock.wanted[a], scratch.toll[a] = level, np.inf
        if level <= stock.ceiling[a]:
            added = levels.cost[level] - levels.cost[stock.level[a]]
            crowding = CROWDING * layout.price[a] * layout.rate[d]
            scratch.toll[a] = (added + crowding) * (0.7 + 0.6 * uniform(scratch.stream))


@kernel
def insert(
    graph: Graph,
    layout: Layout,
    levels: Levels,
    routing: Routing,
    stock: Stock,
    scratch: Scratch,
    tree: Tree,
    d: int,
) -> bool:
    """Route demand d, which has no path, where it adds least; say whether all limits then hold."""
    _needs(layout, levels, routing, stock, d, scratch)
    hops, price, path = -1, 1e-9 * layout.worth / layout.limit[d], routing.path[d]
    scratch.goal[layout.target[d]] = True
    for trial in range(TRIALS):
        for a in range(len(stock.level)):
            scratch.weight[a] = np.inf
            if scratch.toll[a] < np.inf:
                wait = wait_at(levels, stock.wanted[a], stock.flow[a] + layout.rate[d])
                scratch.weight[a] = scratch.toll[a] + price * (wait + layout.lag * layout.length[a])
        routing.tally[WORK] += 8 * len(stock.level)
        if grow(graph, scratch.weight, layout.source[d], scratch.goal, 1, tree) == np.inf:
            break
        found = trace(graph, tree.via, layout.target[d], scratch.found)
        km, waits, toll, at_home = 0.0, 0.0, 0.0, 0.0
        for a in scratch.found[:found]:
            km, toll = km + layout.length[a], toll + scratch.toll[a]
            waits += wait_at(levels, stock.wanted[a], stock.flow[a] + layout.rate[d])
        for a in layout.home[d, : max(layout.home_hops[d], 0)]:
            at_home += scratch.toll[a]
        if (
            trial == 0
            and layout.home_hops[d] > 0
            and at_home < toll + layout.fee
            and uniform(scratch.stream) < 0.8
        ):
            hops = layout.home_hops[d]
            copy(layout.home[d], hops, path)
            break
        if found <= len(path) and layout.lag * km < layout.limit[d]:
            hops = found
            copy(scratch.found, hops, path)
            if waits + layout.lag * km <= layout.limit[d] or uniform(scratch.stream) < 0.2:
                break
        price = max(10 * price, 0.3 * layout.worth / layout.limit[d])
    scratch.goal[layout.target[d]] = False
    if hops < 0:
        return False
    routing.hops[d], routing.km[d] = hops, 0.0
    for a in path[:hops]:
        routing.km[d] += layout.length[a]
        stock.level[a] = stock.wanted[a]
    load(layout, routing, stock, d, 1.0)
    return mend(layout, levels, routing, stock)
