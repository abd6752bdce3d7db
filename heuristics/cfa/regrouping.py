"""A search for large networks with light traffic, where sizing after each move takes too long.

A round holds the limits' multipliers still, so a move is judged on the links that it touches. It
takes out one demand, or all those on a lightly used link, and puts each back where it adds least.
Exact multipliers are 0 for most demands, which would then open links for nothing. So each is a
power of the share of its budget that its demand waits.
"""

import numpy as np

from ..compiled import kernel, subkernel
from ..paths import trace
from ..random_numbers import below, uniform
from .annealer import Annealer
from .arrays import spare_cost
from .params import REGROUPING
from .sizing import Paths
from .state import (
    State,
    clear_moved,
    copy,
    copy_path,
    save_path,
    shortest_path,
    shuffle_in,
)
from .terms import Terms


class Regrouping(Annealer):
    """Improves `paths` that can meet their limits, on its own `state`. The `terms` have no rules.

    It keeps no record: `paths()` are the latest.
    """

    def __init__(self, state: State, terms: Terms, paths: Paths) -> None:
        super().__init__(state, terms)
        self.restart(paths, np.ones(len(paths)), None)
        self._exponents = np.zeros(len(paths))  # the logarithms of the multipliers, but for a scale
        self._power = REGROUPING.first_power

    def anneal(self, temperature: float, work: int) -> None:
        """Do a round of about `work` units. It only descends, whatever the `temperature`."""
        self._set_multipliers()
        multiplier = self._state.routing.multiplier
        lightest = multiplier.min() / 2  # less than this is what rounding leaves on an unused link
        _regroup(self._state, work, lightest, REGROUPING.most_users * multiplier.mean())
        self._best.path[:] = self._state.routing.path
        self._best.hops[:] = self._state.routing.hops

    def _set_multipliers(self) -> None:
        arrays = self._state.arrays
        routing = self._state.routing
        demand, place = np.nonzero(np.arange(routing.path.shape[1]) < routing.hops[:, None])
        link = routing.path[demand, place]
        budget = arrays.limit - arrays.km_delay * routing.km
        self._power = min(self._power * REGROUPING.growth, REGROUPING.most_power)
        for _ in range(REGROUPING.updates):
            multiplier = np.exp(self._exponents)
            on_link = np.bincount(link, multiplier[demand], len(arrays.price))
            scale = (np.sqrt(arrays.price * on_link).sum() / (multiplier * budget).sum()) ** 2
            routing.multiplier[:] = scale * multiplier
            routing.link_multiplier[:] = scale * on_link
            waits = np.sqrt(arrays.price[link] / routing.link_multiplier[link])
            used = np.bincount(demand, waits, len(budget)) / budget
            excess = np.log(np.maximum(used, REGROUPING.least_used))
            self._exponents += REGROUPING.step * (excess - self._exponents / self._power)


@subkernel
def _book(state: State, d: int, sign: float) -> float:
    """Put demand `d` on its path, or take it off at a `sign` of -1; return the change in value."""
    arrays = state.arrays
    routing = state.routing
    on_link = routing.link_multiplier
    change = sign * (arrays.rate[d] + routing.multiplier[d] * arrays.km_delay) * routing.km[d]
    for a in routing.path[d, : routing.hops[d]]:
        change -= spare_cost(arrays.price[a], on_link[a])
        on_link[a] = max(on_link[a] + sign * routing.multiplier[d], 0.0)
        change += spare_cost(arrays.price[a], on_link[a])
    return float(change)


@subkernel
def _choose_path(state: State, d: int, closed: int) -> None:
    """Give demand `d` the path that adds least, around a `closed` link unless that is -1."""
    graph = state.graph
    arrays = state.arrays
    routing = state.routing
    weight = state.weight
    on_link = routing.link_multiplier
    own = routing.multiplier[d]
    per_km = arrays.rate[d] + own * arrays.km_delay
    to_go = arrays.inward[arrays.column[d]]
    for a in range(len(weight)):
        price = arrays.price[a]
        weight[a] = spare_cost(price, on_link[a] + own) - spare_cost(price, on_link[a])
    for a in range(len(weight)):  # counting only detours draws the search to the target, as in A*
        onward = arrays.length[a] + to_go[graph.far[a]]
        weight[a] += per_km * (onward - to_go[graph.near[a]]) if onward < np.inf else np.inf
    if closed >= 0:
        weight[closed] = np.inf
    if shortest_path(state, d) == np.inf:
        return
    hops = trace(graph, state.tree.via, arrays.target[d], state.found)
    km = 0.0
    for a in state.found[:hops]:
        km += arrays.length[a]
    budget = arrays.limit[d] - arrays.km_delay * arrays.shortest[d]
    detour = arrays.km_delay * (km - arrays.shortest[d])
    if hops <= routing.path.shape[1] and detour <= REGROUPING.longest * budget:
        save_path(state, d)
        copy(state.found, hops, routing.path[d])
        routing.hops[d] = hops
        routing.km[d] = km


@subkernel
def _choose_users(state: State, link: int) -> int:
    """List the demands on a `link` as `chosen`, in random order; return how many."""
    routing = state.routing
    count = 0
    for d in range(len(routing.hops)):
        for i in range(routing.hops[d]):
            if routing.path[d, i] == link:
                count = shuffle_in(state.chosen, count, d, state.stream)
    return count


@kernel
def _regroup(state: State, work: int, lightest: float, heaviest: float) -> None:
    """Do about `work` units of moves, and take back each that raises the value.

    A move may close a link whose multipliers sum to between `lightest` and `heaviest`.
    """
    routing = state.routing
    links = len(state.weight)
    while work > 0:
        count = 0
        closed = -1
        if uniform(state.stream) < REGROUPING.alone:
            state.chosen[0] = below(state.stream, len(routing.hops))
            count = 1
        else:
            closed = below(state.stream, links)
            if lightest < routing.link_multiplier[closed] < heaviest:
                count = _choose_users(state, closed)
        change = 0.0
        for d in state.chosen[:count]:
            change += _book(state, d, -1.0)
        for d in state.chosen[:count]:
            _choose_path(state, d, closed)
            change += _book(state, d, 1.0)
        if change > 0:
            for d in state.moved[: routing.counts.moved]:
                _book(state, d, -1.0)
                copy_path(state.old, d, routing)
                _book(state, d, 1.0)
        clear_moved(state)
        work -= REGROUPING.link_work * links * count
