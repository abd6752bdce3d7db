"""Moving one demand to its best path, and taking moves back."""

from typing import NamedTuple

import numpy as np

from ..compiled import Flags, Floats, Ints, Ints2, kernel
from ..paths import Graph, Tree, grow, new_tree, trace
from ..random_numbers import new_stream
from .layout import Layout, fee, spare_cost
from .routing import PRICED, WORK, Routing, enlist, fair_price, recount, shift

TRIAL_PRICES = 4  # shortest paths tried for one demand
PRICE_LEAP = 6.0  # between trial prices, while nothing says where the right one lies
NEGLIGIBLE = 1e-9


class Scratch(NamedTuple):
    """A search's workspace, and the journal of the move on trial."""

    stream: Ints
    toll: Floats  # by link: infinite while a move bars it, else 0
    weight: Floats
    goal: Flags
    found: Ints
    kept: Ints
    chosen: Ints
    moved: Ints  # moved[1 : 1 + moved[0]] are the demands whose old path is saved
    saved: Flags
    old_path: Ints2
    old_hops: Ints
    old_km: Floats
    old_priced: Ints  # laid out like `moved`
    old_price: Floats  # in the order of old_priced


def new_scratch(graph: Graph, routing: Routing, rng: np.random.Generator) -> tuple[Scratch, Tree]:
    """Return the workspace of one search."""
    nodes, links, demands = len(graph.first) - 1, len(graph.link), len(routing.hops)
    scratch = Scratch(
        stream=new_stream(rng),
        toll=np.zeros(links),
        weight=np.zeros(links),
        goal=np.zeros(nodes, np.bool_),
        found=np.zeros(nodes, np.int64),
        kept=np.zeros(nodes, np.int64),
        chosen=np.zeros(demands, np.int64),
        moved=np.zeros(demands + 1, np.int64),
        saved=np.zeros(demands, np.bool_),
        old_path=np.zeros(routing.path.shape, np.int64),
        old_hops=np.zeros(demands, np.int64),
        old_km=np.zeros(demands),
        old_priced=np.zeros(demands + 1, np.int64),
        old_price=np.zeros(demands + 1),
    )
    return scratch, new_tree(graph)


@kernel
def copy(source: Ints, hops: int, destination: Ints) -> None:
    """Copy a path."""
    for i in range(hops):
        destination[i] = source[i]


@kernel
def commit(routing: Routing, scratch: Scratch) -> None:
    """Make the present routing and prices the ones that `undo` returns to."""
    for d in scratch.moved[1 : 1 + scratch.moved[0]]:
        scratch.saved[d] = False
    scratch.moved[0], scratch.old_priced[0] = 0, routing.tally[PRICED]
    for i in range(routing.tally[PRICED]):
        scratch.old_priced[i + 1] = routing.priced[i]
        scratch.old_price[i + 1] = routing.price[routing.priced[i]]


@kernel
def undo(layout: Layout, routing: Routing, scratch: Scratch) -> None:
    """Return to the last commit."""
    for d in scratch.moved[1 : 1 + scratch.moved[0]]:
        copy(scratch.old_path[d], scratch.old_hops[d], routing.path[d])
        routing.hops[d], routing.km[d] = scratch.old_hops[d], scratch.old_km[d]
        scratch.saved[d] = False
    scratch.moved[0] = 0
    for d in routing.priced[: routing.tally[PRICED]]:
        routing.price[d], routing.listed[d] = 0.0, False
    routing.tally[PRICED] = scratch.old_priced[0]
    for i in range(scratch.old_priced[0]):
        routing.priced[i] = scratch.old_priced[i + 1]
        routing.price[routing.priced[i]] = scratch.old_price[i + 1]
    recount(layout, routing)


@kernel
def quote(layout: Layout, load: Floats, d: int, path: Ints) -> tuple[float, float, float]:
    """Return what demand d adds to the value on `path`, its fair price there, and the km."""
    km = 0.0
    for a in path:
        km += layout.length[a]
    budget = layout.limit[d] - layout.lag * km
    if budget <= 0:
        return np.inf, np.inf, km
    price = fair_price(layout.length, load, path, budget, 0.0)
    cost = layout.rate[d] * km - price * budget + fee(layout, d, path)
    if price > 0:
        for a in path:
            length = layout.length[a]
            cost += spare_cost(length, load[a] + price) - spare_cost(length, load[a])
    return cost, price, km


@kernel
def reroute(
    graph: Graph, layout: Layout, routing: Routing, scratch: Scratch, tree: Tree, d: int, lift: bool
) -> None:
    """Move demand d to the path that adds least to the value, sizing links up where it must.

    With `lift`, the demand takes its price off its old path first. That overrates a move where
    other demands hold the old links as they are; without `lift`, leaving them saves nothing.
    """
    length, load, weight = layout.length, routing.load, scratch.weight
    old, own = routing.path[d, : routing.hops[d]], routing.price[d]
    if lift:
        shift(length, load, routing.wait, old, -own)
    best, price, _ = quote(layout, load, d, old)
    for a in old:
        best += scratch.toll[a]
    typical = layout.shortest[d] / layout.limit[d] ** 2  # the price of one link of its own
    trial, low, high = max(price, NEGLIGIBLE * typical), 0.0, np.inf
    scratch.goal[layout.target[d]] = True
    hops, km = -1, 0.0
    if fee(layout, d, old) > 0:
        home = layout.home[d, : layout.home_hops[d]]
        cost, fair, far = quote(layout, load, d, home)
        for a in home:
            cost += scratch.toll[a]
        if cost < best:
            best, price, hops, km = cost, fair, len(home), far
            copy(home, hops, scratch.kept)
    for _ in range(TRIAL_PRICES):
        per_km = layout.rate[d] + trial * layout.lag
        for a in range(len(length)):
            rise = spare_cost(length[a], load[a] + trial) - spare_cost(length[a], load[a])
            weight[a] = per_km * length[a] + max(rise, 0.0) + scratch.toll[a]
        reach = grow(graph, weight, layout.source[d], scratch.goal, 1, tree)
        routing.tally[WORK] += 4 * len(length) + 50
        if reach == np.inf or reach - trial * layout.limit[d] >= best * (1 - NEGLIGIBLE):
            break  # no path can do better
        found = trace(graph, tree.via, layout.target[d], scratch.found)
        cost, fair, far = quote(layout, load, d, scratch.found[:found])
        if cost < best * (1 - NEGLIGIBLE) and found <= routing.path.shape[1]:
            best, price, hops, km = cost, fair, found, far
            copy(scratch.found, found, scratch.kept)
        if abs(fair - trial) <= NEGLIGIBLE * (typical + trial):
            break
        low, high = (trial, high) if fair > trial else (low, trial)
        if low < fair < high:
            trial = fair
        elif high == np.inf:
            trial = PRICE_LEAP * max(trial, typical)
        else:
            trial = max(np.sqrt(low * high), high / PRICE_LEAP)
    scratch.goal[layout.target[d]] = False
    if not lift:
        if hops < 0:
            return
        shift(length, load, routing.wait, old, -own)
    if hops >= 0:
        if not scratch.saved[d]:
            scratch.moved[0] += 1
            scratch.saved[d], scratch.moved[scratch.moved[0]] = True, d
            scratch.old_hops[d], scratch.old_km[d] = len(old), routing.km[d]
            copy(old, len(old), scratch.old_path[d])
        copy(scratch.kept, hops, routing.path[d])
        routing.hops[d], routing.km[d] = hops, km
    routing.price[d] = price
    shift(length, load, routing.wait, routing.path[d, : routing.hops[d]], price)
    enlist(routing.priced, routing.listed, routing.tally, d)
