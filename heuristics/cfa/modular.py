"""Annealing where links come in levels: lower one, and find room for those who no longer fit."""

import numpy as np

from ...core.result import Solution
from ..compiled import Floats, Ints, Ints2, kernel
from ..paths import Graph, Tree
from ..random_numbers import below, uniform
from .anneal import neighbour
from .chain import Chain
from .layout import Layout, fee
from .levels import Levels
from .reroute import Scratch, copy
from .routing import WORK, Routing
from .sizing import Paths
from .stock import CROWDING, Stock, insert, load, measure, mend, trim

BYSTANDERS = 6  # the most demands that a move lifts from a neighbouring link, to make room


class ModularChain(Chain):
    """A chain that also chooses each link's level."""

    def __init__(
        self, graph: Graph, layout: Layout, width: int, rng: np.random.Generator, levels: Levels
    ) -> None:
        super().__init__(graph, layout, width, rng)
        self._levels, links, demands = levels, len(layout.length), len(layout.rate)
        level, ceiling, wanted, self._best, self._saved = np.zeros((5, links), np.int64)
        self._stock = Stock(
            level, ceiling, np.zeros(links), np.zeros(links), np.zeros(demands), wanted
        )

    def restart(self, paths: Paths, price: Floats, heat: float, solution: Solution | None) -> None:
        """Begin from `paths`, with the capacities of `solution` if that is theirs."""
        super().restart(paths, price, heat, solution)
        first, capacity = self._levels.first, self._levels.capacity
        self._stock.level[:] = first[:-1]
        if solution is not None and solution["paths"] is paths:
            for a, needed in enumerate(solution["capacity"]):
                below_it = capacity[first[a] : first[a + 1] - 1] < needed * (1 - 1e-9)
                self._stock.level[a] += np.count_nonzero(below_it)

    def cool(self, progress: float, work: int) -> None:
        given = (self._graph, self._layout, self._levels, self._routing, self._stock, self._scratch)
        kept = (self.record, self._saved, self._path, self._hops, self._best)
        self.record = _anneal(*given, self._tree, self.temperature(progress), work, *kept)

    def capacities(self) -> Floats | None:
        return self._levels.capacity[self._best]


@kernel
def _lift(layout: Layout, routing: Routing, stock: Stock, scratch: Scratch, d: int) -> None:
    """Take demand d off its path, and note that path in the journal."""
    scratch.moved[0] += 1
    scratch.moved[scratch.moved[0]] = d
    scratch.old_hops[d], scratch.old_km[d] = routing.hops[d], routing.km[d]
    copy(routing.path[d], routing.hops[d], scratch.old_path[d])
    load(layout, routing, stock, d, -1.0)
    routing.hops[d], routing.km[d] = 0, 0.0


@kernel
def _evict(
    layout: Layout,
    levels: Levels,
    routing: Routing,
    stock: Stock,
    scratch: Scratch,
    link: int,
    least: int,
) -> None:
    """Lift `least` users of a link by chance, and more until the rest are within their limits."""
    count, wait = 0, routing.wait[link]
    for d in range(len(routing.hops)):
        for i in range(routing.hops[d]):
            if routing.path[d, i] == link:
                place = below(scratch.stream, count + 1)
                scratch.chosen[count] = scratch.chosen[place]
                scratch.chosen[place], count = d, count + 1
    routing.tally[WORK] += 2 * len(routing.hops)
    for rank in range(count):
        d, spare = scratch.chosen[rank], levels.capacity[stock.level[link]] - stock.flow[link]
        if rank < least or spare <= 0 or 1 / spare - wait > stock.slack[d]:
            _lift(layout, routing, stock, scratch, d)


@kernel
def _disturb(
    graph: Graph, layout: Layout, levels: Levels, routing: Routing, stock: Stock, scratch: Scratch
) -> None:
    """Lower a link, perhaps raise a neighbour in its place, and lift demands off both."""
    stream, level = scratch.stream, stock.level
    link = below(stream, len(level))
    while stock.tight[link] == np.inf and uniform(stream) < 0.9:
        link = below(stream, len(level))
    other, bought = neighbour(graph, link, stream), level[link] - levels.first[link]
    if bought > 0 and uniform(stream) < 0.75:
        level[link] -= 1 + below(stream, bought) * (uniform(stream) < 0.4)
        stock.ceiling[link] = level[link]
        _evict(layout, levels, routing, stock, scratch, link, below(stream, 3))
    else:
        _evict(layout, levels, routing, stock, scratch, link, 1 + below(stream, BYSTANDERS))
    if other != link and uniform(stream) < 0.3:
        level[other] = min(level[other] + 1, stock.ceiling[other])
    if other != link and uniform(stream) < 0.5:
        _evict(layout, levels, routing, stock, scratch, other, 1 + below(stream, BYSTANDERS))


@kernel
def _rebuild(
    graph: Graph,
    layout: Layout,
    levels: Levels,
    routing: Routing,
    stock: Stock,
    scratch: Scratch,
    tree: Tree,
) -> bool:
    """Route the lifted demands anew, the large ones sooner; say whether every limit holds."""
    lifted = scratch.moved[1 : 1 + scratch.moved[0]]
    if not mend(layout, levels, routing, stock):
        return False
    for rank in range(len(lifted)):
        one, two = (
            rank + below(scratch.stream, len(lifted) - rank),
            rank + below(scratch.stream, len(lifted) - rank),
        )
        pick = one if layout.rate[lifted[one]] > layout.rate[lifted[two]] else two
        lifted[rank], lifted[pick] = lifted[pick], lifted[rank]
        if not insert(graph, layout, levels, routing, stock, scratch, tree, lifted[rank]):
            return False
    trim(layout, levels, routing, stock, scratch.stream)
    return True


@kernel
def _put_back(
    layout: Layout, levels: Levels, routing: Routing, stock: Stock, scratch: Scratch, saved: Ints
) -> None:
    for d in scratch.moved[1 : 1 + scratch.moved[0]]:
        load(layout, routing, stock, d, -1.0)
        copy(scratch.old_path[d], scratch.old_hops[d], routing.path[d])
        routing.hops[d], routing.km[d] = scratch.old_hops[d], scratch.old_km[d]
        load(layout, routing, stock, d, 1.0)
    copy(saved, len(saved), stock.level)
    measure(layout, levels, routing, stock)


@kernel
def _costs(layout: Layout, levels: Levels, routing: Routing, stock: Stock) -> tuple[float, float]:
    """Return the true cost, and that with the crowding, which guides moves that buy nothing."""
    cost, crowding = 0.0, 0.0
    for a in range(len(stock.level)):
        cost += levels.cost[stock.level[a]]
        crowding += CROWDING * layout.price[a] * stock.flow[a]
    for d in range(len(routing.hops) if layout.fee > 0 else 0):
        cost += fee(layout, d, routing.path[d, : routing.hops[d]])
    return cost, cost + crowding


@kernel
def _anneal(
    graph: Graph,
    layout: Layout,
    levels: Levels,
    routing: Routing,
    stock: Stock,
    scratch: Scratch,
    tree: Tree,
    temperature: float,
    work: int,
    record: float,
    saved: Ints,
    best_path: Ints2,
    best_hops: Ints,
    best_level: Ints,
) -> float:
    """Do about `work` units of moves. Keep any plan that beats `record`; return the record."""
    links, demands, current = len(saved), len(best_hops), np.inf
    for a in range(links):
        stock.flow[a] = 0.0
    for d in range(demands):
        load(layout, routing, stock, d, 1.0)
    routing.tally[WORK], first = 0, True
    while routing.tally[WORK] < work:
        scratch.moved[0] = 0
        for a in range(links):
            saved[a], stock.ceiling[a] = stock.level[a], levels.first[a + 1] - 1
        if current < np.inf:
            _disturb(graph, layout, levels, routing, stock, scratch)
        elif not first:  # the start fits no levels, so all is routed anew
            for d in range(demands):
                if routing.hops[d] > 0:
                    _lift(layout, routing, stock, scratch, d)
        first, fits = False, _rebuild(graph, layout, levels, routing, stock, scratch, tree)
        cost, guide = _costs(layout, levels, routing, stock)
        if fits and cost < record:
            record = cost
            copy(stock.level, links, best_level)
            for d in range(demands):
                best_hops[d] = routing.hops[d]
                copy(routing.path[d], routing.hops[d], best_path[d])
        if fits and guide <= current - temperature * np.log(uniform(scratch.stream)):
            current = guide
        else:
            _put_back(layout, levels, routing, stock, scratch, saved)
    return record
