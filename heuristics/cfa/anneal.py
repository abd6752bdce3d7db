"""Simulated annealing over routings. A move reroutes one demand, or many around a link or node."""

import numpy as np

from ..compiled import Floats, Ints, Ints2, kernel
from ..paths import Graph, Tree
from ..random_numbers import below, uniform
from .layout import Layout, fee
from .reroute import Scratch, commit, copy, reroute, undo
from .routing import PRICED, WORK, Routing, recount, settle, sweep

WIDE_WORK = 0.5  # the share of the work that goes to moves of many demands
MOST_MOVED = 400  # demands in one move, which keeps a move short on any instance
SWEEPS = 40  # to judge a move
ERROR = 0.01  # of the temperature: how closely a move is judged
DETOUR = 1.3  # a demand looks at a link on offer if that stretches its path by less than this


@kernel
def bar(graph: Graph, toll: Floats, link: int, both_ways: bool) -> None:
    """Close a link for the present move."""
    toll[link] = np.inf
    far = graph.far[link]
    for a in graph.link[graph.first[far] : graph.first[far + 1]]:
        if both_ways and graph.far[a] == graph.near[link]:
            toll[a] = np.inf


@kernel
def neighbour(graph: Graph, link: int, stream: Ints) -> int:
    """Draw a link that shares a node with `link`."""
    ends = graph.near if uniform(stream) < 0.5 else graph.far
    node = graph.near[link] if uniform(stream) < 0.5 else graph.far[link]
    start = below(stream, len(ends))
    for i in range(len(ends)):
        a = (start + i) % len(ends)
        if ends[a] == node and a != link:
            return a
    return link


@kernel
def gather(
    graph: Graph, layout: Layout, routing: Routing, scratch: Scratch, offered: int, only_tight: bool
) -> int:
    """List, in random order, the demands on a barred link and those near the link on offer."""
    count = 0
    for d in range(len(routing.hops)):
        toll, total = 0.0, layout.lag * routing.km[d]
        for a in routing.path[d, : routing.hops[d]]:
            toll += scratch.toll[a]
            total += routing.wait[a]
        wanted = toll > 0 and not (only_tight and total < 0.95 * layout.limit[d])
        if offered >= 0 and not wanted:
            km = layout.outward[layout.row[d], graph.near[offered]] + layout.length[offered]
            km += layout.inward[layout.column[d], graph.far[offered]]
            wanted = km < routing.km[d] * (DETOUR if routing.price[d] > 0 else 1.0)
        if wanted:
            place = below(scratch.stream, count + 1)
            scratch.chosen[count] = scratch.chosen[place]
            scratch.chosen[place] = d
            count += 1
    routing.tally[WORK] += 6 * len(routing.hops)
    return min(count, MOST_MOVED)


@kernel
def move_many(graph: Graph, layout: Layout, routing: Routing, scratch: Scratch, tree: Tree) -> None:
    """Close a link, relieve it of its tight users, offer it at no cost, or swap it for another."""
    stream, load, length = scratch.stream, routing.load, layout.length
    link, kind = below(stream, len(load)), uniform(stream)
    offered, gift = -1, 0.0
    if load[link] == 0 or kind < 0.2:
        offered = link
        if kind > 0.4:
            bar(graph, scratch.toll, neighbour(graph, link, stream), uniform(stream) < 0.3)
    else:
        bar(graph, scratch.toll, link, uniform(stream) < 0.3)
        if kind < 0.5:
            offered = neighbour(graph, link, stream)
    count = gather(graph, layout, routing, scratch, offered, uniform(stream) < 0.3)
    if offered >= 0:  # a load that nobody pays for makes the link look well built
        gift = 2 * uniform(stream) * max(load[offered], load[neighbour(graph, offered, stream)])
        load[offered] += gift
    lift = uniform(stream) < 0.5
    for d in scratch.chosen[:count]:
        reroute(graph, layout, routing, scratch, tree, d, lift)
    recount(layout, routing)
    if scratch.moved[0] > 0 and uniform(stream) < 0.7:  # the first to move saw little of the rest
        sweep(layout, routing, False)
        sweep(layout, routing, False)
        for d in scratch.moved[1 : 1 + min(scratch.moved[0], MOST_MOVED)]:
            reroute(graph, layout, routing, scratch, tree, d, lift)
    for a in range(len(length)):
        scratch.toll[a] = 0.0


@kernel
def move_one(graph: Graph, layout: Layout, routing: Routing, scratch: Scratch, tree: Tree) -> None:
    """Reroute one demand; if its limit binds, perhaps around one of its links."""
    stream = scratch.stream
    d = below(stream, len(routing.hops))
    if routing.tally[PRICED] > 0 and uniform(stream) < 0.15:
        d = routing.priced[below(stream, routing.tally[PRICED])]
    routing.tally[WORK] += 5
    content = routing.price[d] == 0 and routing.km[d] <= layout.shortest[d]
    if routing.hops[d] == 0 or (
        content and fee(layout, d, routing.path[d, : routing.hops[d]]) == 0
    ):
        return
    link = routing.path[d, below(stream, routing.hops[d])]
    if routing.price[d] > 0 and uniform(stream) < 0.3:
        scratch.toll[link] = np.inf
    reroute(graph, layout, routing, scratch, tree, d, True)
    scratch.toll[link] = 0.0


@kernel
def anneal(
    graph: Graph,
    layout: Layout,
    routing: Routing,
    scratch: Scratch,
    tree: Tree,
    temperature: float,
    work: int,
    record: float,
    best_path: Ints2,
    best_hops: Ints,
) -> float:
    """Do about `work` units of moves. Keep any routing that beats `record`; return the record."""
    count, error = routing.tally, ERROR * temperature
    carrying = 0.0
    for d in range(len(routing.hops)):
        carrying += layout.rate[d] * routing.km[d] + fee(
            layout, d, routing.path[d, : routing.hops[d]]
        )
    count[WORK], wide_work, refused, unsaved = 0, 0, 0, True
    recount(layout, routing)
    current = settle(layout, routing, carrying, np.inf, error, SWEEPS)
    commit(routing, scratch)
    while count[WORK] < work:
        before = count[WORK]
        wide = wide_work < WIDE_WORK * before
        if wide:
            move_many(graph, layout, routing, scratch, tree)
        else:
            move_one(graph, layout, routing, scratch, tree)
        if scratch.moved[0] > 0:
            after = carrying
            for d in scratch.moved[1 : 1 + scratch.moved[0]]:
                after += layout.rate[d] * (routing.km[d] - scratch.old_km[d])
                after += fee(layout, d, routing.path[d, : routing.hops[d]])
                after -= fee(layout, d, scratch.old_path[d, : scratch.old_hops[d]])
            ceiling = current - temperature * np.log(uniform(scratch.stream))
            reached = settle(layout, routing, after, ceiling, error, SWEEPS)
            if reached <= ceiling:
                current, carrying, refused, unsaved = reached, after, 0, True
            else:
                undo(layout, routing, scratch)
                refused += 1
            # A value that was judged too kindly would refuse every move, so look at it again.
            if refused == 8 or refused % 64 == 63:
                recount(layout, routing)
                current = settle(layout, routing, carrying, np.inf, error / 10, SWEEPS)
                if unsaved and current < record:
                    record, unsaved = current, False
                    for d in range(len(best_hops)):
                        best_hops[d] = routing.hops[d]
                        copy(routing.path[d], routing.hops[d], best_path[d])
            commit(routing, scratch)
        if wide:
            wide_work += count[WORK] - before
    return record
