"""Reach rows: where the circuits in use have no path that is short enough, another is needed.

A path that is short enough then has a first unbuilt link, so one of those circuits must carry the
demand. The lengths are delays for an RTT limit, and a row's entries for a modeller's rule. A kernel
that finds a row leaves it in `routes.row`.
"""

import numpy as np

from ..compiled import Floats, subkernel
from ..paths import grow
from ..random_numbers import below
from .arrays import Network
from .path_rules import NO_ROW, amount_in
from .routes import Routes
from .store import NORMAL

LEEWAY = 1e-6  # of a rule's limit and its largest entry: far more than the check allows


@subkernel
def _crosses_unbuilt(network: Network, routes: Routes, d: int, capacity: Floats) -> bool:
    """Whether a demand's normal path has a link with no capacity."""
    unbuilt = False
    for i in range(routes.store.hops[NORMAL, d]):
        unbuilt |= capacity[network.circuit[routes.store.path[NORMAL, d, i]]] == 0
    return unbuilt


@subkernel
def _built_distance(
    network: Network, routes: Routes, d: int, length: Floats, capacity: Floats
) -> float:
    """Return the length of a demand's shortest path over built links, and leave their tree."""
    weight = routes.weight
    for a in range(len(weight)):
        weight[a] = length[a] if capacity[network.circuit[a]] > 0 else np.inf
    grow(network.graph, weight, network.source[d], routes.goal, 0, routes.tree)
    routes.spent.work += 2 * len(weight)
    return float(routes.tree.distance[network.target[d]])


@subkernel
def _mark_first_unbuilt(
    network: Network,
    routes: Routes,
    d: int,
    length: Floats,
    capacity: Floats,
    most: float,
    mark: float,
) -> bool:
    """Raise the row to `mark` on each first unbuilt circuit of a path no longer than `most`.

    It follows `_built_distance` for the same demand, and says whether there is such a circuit.
    """
    graph = network.graph
    tree = routes.tree
    weight = routes.weight
    for a in range(len(weight)):  # over built links, and then over this one
        weight[a] = tree.distance[graph.near[a]] + length[a]
    grow(network.backward, length, network.target[d], routes.goal, 0, tree)
    routes.spent.work += 2 * len(weight)
    marked = False
    for a in range(len(weight)):
        c = network.circuit[a]
        if capacity[c] == 0 and weight[a] + tree.distance[graph.far[a]] <= most:
            routes.row[c] = max(routes.row[c], mark)
            marked = True
    return marked


@subkernel
def out_of_reach(network: Network, routes: Routes, capacity: Floats, idle: bool) -> bool:
    """Seek a demand of the `network` that circuits of this `capacity` cannot serve in time.

    Its traffic says how much of another circuit it needs. With `idle`, only demands with no traffic
    are tried, for which the row in `routes` is a guess; without, only the others.
    """
    delay = network.propagation
    for d in range(len(network.limit)):
        limit = network.limit[d]
        if limit == np.inf or idle != (network.rate[0, d] == 0):
            continue
        if not _crosses_unbuilt(network, routes, d, capacity):
            continue
        if _built_distance(network, routes, d, delay, capacity) < limit:
            continue
        routes.row[:] = 0.0
        _mark_first_unbuilt(network, routes, d, delay, capacity, limit * (1 + 1e-8), network.cap[0])
        routes.row[-1] = network.cap[0] * network.spare if idle else network.rate[0, d]
        return True
    return False


@subkernel
def _set_lengths(network: Network, routes: Routes, r: int, d: int) -> None:
    """Make a demand's entries in a rule the lengths. A link that it cannot take has no end."""
    for a in range(len(routes.length)):
        routes.length[a] = amount_in(network.rules, r, d, a)
        if len(network.barred) and network.barred[d, a]:
            routes.length[a] = np.inf
    routes.spent.work += len(routes.length)


@subkernel
def _rule_needs_circuit(network: Network, routes: Routes, r: int, capacity: Floats) -> bool:
    """Say whether a rule with no negative entry is broken by the best paths over built links.

    Then one of its demands must find a path that is shorter than its best, and within the limit.
    Demands with no traffic need no circuit, so they count as adding nothing.
    """
    rules = network.rules
    members = rules.member[rules.first[r] : rules.first[r + 1]]
    rate = network.rate[0]
    limit = rules.limit[r] + LEEWAY * (1 + abs(rules.limit[r]))
    least = 0.0
    for d in members:
        if rate[d] > 0:
            _set_lengths(network, routes, r, d)
            least += _built_distance(network, routes, d, routes.length, capacity)
    if least <= limit:
        return False
    gain = min(least - limit, 1.0) / len(members)  # some demand's path is shorter by this at least
    routes.row[:] = 0.0
    routes.row[-1] = 1.0
    marked = False
    for d in members:
        if rate[d] > 0:
            _set_lengths(network, routes, r, d)
            best = _built_distance(network, routes, d, routes.length, capacity)
            most = min(best - gain, limit)
            mark = network.cap[0] / rate[d]
            marked |= _mark_first_unbuilt(network, routes, d, routes.length, capacity, most, mark)
    return marked


@subkernel
def rule_out_of_reach(network: Network, routes: Routes, capacity: Floats) -> int:
    """Return a rule of the `network` that circuits of this `capacity` cannot meet, or NO_ROW.

    Rules that the `routes` meet on built links are not tried.
    """
    rules = network.rules
    count = len(rules.limit)
    if count == 0:
        return NO_ROW
    start = below(routes.stream, count)
    for step in range(count):
        r = (start + step) % count
        if rules.attracts[r] or rules.limit[r] == np.inf:
            continue
        in_doubt = routes.ledger.excess[r] > 0
        for d in rules.member[rules.first[r] : rules.first[r + 1]]:
            in_doubt = in_doubt or _crosses_unbuilt(network, routes, d, capacity)
        routes.spent.work += rules.first[r + 1] - rules.first[r]
        if in_doubt and _rule_needs_circuit(network, routes, r, capacity):
            return int(r)
    return NO_ROW
