"""The search for one demand's best path, within its RTT limit and a modeller's rules."""

import numpy as np

from ..compiled import kernel, subkernel
from ..paths import grow, trace
from ..random_numbers import below, uniform
from .arrays import Network
from .params import PARAMS
from .path_rules import add_rule_prices, enter_path, is_ruled, raise_multipliers
from .routes import Routes, adopt, joining_price, lateness
from .store import NORMAL, table_of, take_up


@subkernel
def _set_weights(network: Network, routes: Routes, s: int, d: int, on_delay: float) -> None:
    """Weigh each link by what a demand pays to join it, with a multiplier on its delay."""
    flow = routes.flow[s]
    path = routes.store.path[table_of(s), d]
    rate = network.rate[network.traffic[s], d]
    weight = routes.weight
    room = routes.room
    knee = routes.knee
    penalty = routes.penalty
    for a in range(len(flow)):
        price = joining_price(flow[a], rate, room[a], knee[a], penalty[a])
        weight[a] = price + on_delay * routes.delay[a]
    for i in range(routes.store.hops[table_of(s), d]):
        a = path[i]
        price = joining_price(flow[a] - rate, rate, room[a], knee[a], penalty[a])
        weight[a] = price + on_delay * routes.delay[a]
    if s == 0 and len(network.barred):
        for a in range(len(flow)):
            if network.barred[d, a]:
                weight[a] = np.inf


@subkernel
def _lightest(network: Network, routes: Routes, source: int, target: int) -> float:
    """Return the weight of the lightest path, and leave it in the tree."""
    routes.goal[target] = True
    least = grow(network.graph, routes.weight, source, routes.goal, 1, routes.tree)
    routes.goal[target] = False
    routes.spent.work += 2 * len(routes.weight)
    return least


@subkernel
def _close_node(network: Network, routes: Routes, v: int) -> None:
    """Give the links into a node an infinite weight."""
    backward = network.backward
    for a in backward.link[backward.first[v] : backward.first[v + 1]]:
        routes.weight[a] = np.inf


@subkernel
def _add_rule_prices(network: Network, routes: Routes, d: int) -> int:
    """Do `add_rule_prices` for a demand that is in the ledger."""
    path = routes.store.path[NORMAL, d, : routes.store.hops[NORMAL, d]]
    enter_path(network.rules, routes.ledger, d, path, -1.0)
    helpful = add_rule_prices(network.rules, routes.ledger, routes.multiplier, d, routes.weight)
    enter_path(network.rules, routes.ledger, d, path, 1.0)
    routes.spent.work += len(routes.weight)
    return helpful


@subkernel
def _try_helpful_link(network: Network, routes: Routes, d: int, skipped: int) -> None:
    """Offer a demand a simple path through a link of weight 0, the next after so many `skipped`.

    A rule may reward a link by more than it weighs, which no shortest path can take into account.
    """
    graph = network.graph
    found = routes.found
    through = 0
    while routes.weight[through] > 0 or skipped > 0:
        if routes.weight[through] == 0:
            skipped -= 1
        through += 1
    source = network.source[d]
    target = network.target[d]
    if graph.far[through] == source:
        return
    _close_node(network, routes, source)
    _close_node(network, routes, graph.near[through])
    if _lightest(network, routes, graph.far[through], target) == np.inf:
        return
    hops = trace(graph, routes.tree.via, target, found)
    found[hops] = through
    hops += 1
    _set_weights(network, routes, 0, d, 0.0)
    _add_rule_prices(network, routes, d)
    for a in found[:hops]:
        _close_node(network, routes, graph.far[a])
    if _lightest(network, routes, source, graph.near[through]) < np.inf:
        hops += trace(graph, routes.tree.via, graph.near[through], found[hops:])
        adopt(network, routes, 0, d, hops, False)


@subkernel
def _tips_a_rule(network: Network, routes: Routes, d: int, hops: int, least: float) -> bool:
    """Do `raise_multipliers` for the path just found, which has so many links and this weight."""
    rules = network.rules
    path = routes.store.path[NORMAL, d, : routes.store.hops[NORMAL, d]]
    price = (PARAMS.link_price + least / hops) * (0.5 + 2 * uniform(routes.stream))
    enter_path(rules, routes.ledger, d, path, -1.0)
    tips = raise_multipliers(rules, routes.ledger, routes.multiplier, d, routes.found[:hops], price)
    enter_path(rules, routes.ledger, d, path, 1.0)
    return tips


@kernel
def reroute(network: Network, routes: Routes, s: int, d: int) -> None:
    """Move demand `d` to the path on which it adds least to the `routes` of state `s`.

    While that is too slow for its limit in the `network`, a multiplier on the links' delays rises.
    So does one on each rule that the path would break.
    """
    take_up(routes.store, s)
    target = network.target[d]
    limit = network.limit[d] if s == 0 else np.inf
    ruled = s == 0 and is_ruled(network.rules, d)
    if ruled:
        routes.multiplier[:] = 0.0
    on_delay = 0.0
    helpful = 0
    for _ in range(PARAMS.delay_trials):
        _set_weights(network, routes, s, d, on_delay)
        if ruled:
            helpful = _add_rule_prices(network, routes, d)
        least = _lightest(network, routes, network.source[d], target)
        if least == np.inf:
            return
        hops = trace(network.graph, routes.tree.via, target, routes.found)
        always = not ruled or lateness(network, routes, d) > 0
        if adopt(network, routes, s, d, hops, always) and not ruled:
            return
        delay = 0.0
        for a in routes.found[:hops]:
            delay += routes.delay[a]
        tips = ruled and hops > 0 and _tips_a_rule(network, routes, d, hops, least)
        if limit < np.inf and (delay > limit or not ruled):
            on_delay = on_delay * PARAMS.delay_growth if on_delay else 2 * least / limit
        elif not tips:
            break
    if helpful:
        _try_helpful_link(network, routes, d, below(routes.stream, helpful))
