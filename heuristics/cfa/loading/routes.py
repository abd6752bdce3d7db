"""A path for each demand in each state, and the moves of one demand."""

from typing import NamedTuple

import numpy as np

from ...compiled import Flags, Floats, Floats2, Ints, kernel, subkernel
from ...paths import Tree, grow, new_tree, trace
from ...random_numbers import new_stream
from .arrays import Network
from .cuts import Cuts, new_cuts
from .store import NORMAL, Store, set_path, table_of, take_up

BASE = 0.01  # the price of any link, so that paths stay short
BARRIER = 1e4  # that of a link with no capacity
NOISE = 1e-10  # a smaller overload is rounding
# prices on a demand's delay, and the factor between them
DELAY_TRIALS = 8
DELAY_LEAP = 8.0


class Routes(NamedTuple):
    """Each state's paths and flows. From `room` on, it is all workspace."""

    store: Store
    flow: Floats2
    room: Floats  # what each link may carry in the state in hand; negative if it is shut
    knee: Floats  # the flow from which its price rises
    fine: Floats  # for each unit of overload
    delay: Floats
    price: Floats
    weight: Floats
    distance: Floats2  # [root, node], at `price`
    row: Floats  # a weight for each circuit's capacity, and then the least that they must sum to
    deepest: Floats
    cuts: Cuts
    tree: Tree
    goal: Flags
    found: Ints
    stream: Ints
    work: Ints  # one number, in units of about ten nanoseconds


def new_routes(network: Network, store: Store, rng: np.random.Generator) -> Routes:
    """Return routes around an empty store."""
    states, links = network.shut.shape
    nodes = len(network.graph.first) - 1
    circuits = network.circuit.max(initial=-1) + 1
    room, knee, fine, delay, price, weight = np.zeros((6, links))
    return Routes(
        store,
        np.zeros((states, links)),
        room,
        knee,
        fine,
        delay,
        price,
        weight,
        np.zeros((len(network.root), nodes)),
        np.zeros(circuits + 1),
        np.zeros(circuits + 1),
        new_cuts(nodes),
        new_tree(network.graph),
        np.zeros(nodes, np.bool_),
        np.zeros(nodes, np.int64),
        new_stream(rng),
        np.zeros(8, np.int64),
    )


@kernel
def load(network: Network, routes: Routes, s: int) -> None:
    """Sum a state's flows anew."""
    take_up(routes.store, s)
    flow = routes.flow[s]
    path = routes.store.path[table_of(s)]
    hops = routes.store.hops[table_of(s)]
    rate = network.rate[network.traffic[s]]
    flow[:] = 0.0
    for d in range(len(hops)):
        for i in range(hops[d]):
            flow[path[d, i]] += rate[d]
    routes.work[0] += len(hops)


@subkernel
def rise(flow: float, rate: float, room: float, knee: float, fine: float) -> float:
    """What a unit of `rate` pays to join a link: a square beyond the knee, and any fine."""
    if room <= 0:
        return np.inf if room < 0 else BARRIER
    if rate == 0:
        return BASE
    before = max(flow - knee, 0.0)
    after = max(flow + rate - knee, 0.0)
    over = min(max(flow + rate - room, 0.0), rate)
    return (
        BASE
        + (
            0.5 * (after - before) * (after + before)
            + fine * (over + 0.03 * (over > NOISE) * (flow <= room + NOISE))
        )
        / rate
    )


@subkernel
def lateness(network: Network, routes: Routes, d: int) -> float:
    """By how much demand d's normal path passes its RTT limit.

    A demand with no traffic overloads no link, so it counts as late on one that has no room.
    """
    late = -network.limit[d]
    idle = network.rate[0, d] == 0 and network.limit[d] < np.inf
    for i in range(routes.store.hops[NORMAL, d]):
        a = routes.store.path[NORMAL, d, i]
        late += routes.delay[a]
        if idle and routes.room[a] <= 0:
            late += network.limit[d]
    return float(late)


@subkernel
def adopt(network: Network, routes: Routes, s: int, d: int, hops: int, always: bool) -> bool:
    """Move a demand to the path in `found`, if it may take that: `always`, or if it is cheaper."""
    flow = routes.flow[s]
    path = routes.store.path[table_of(s), d]
    taken = routes.store.hops[table_of(s)]
    found = routes.found
    rate = network.rate[network.traffic[s], d]
    room = routes.room
    knee = routes.knee
    fine = routes.fine
    delay = 0.0
    gain = 0.0
    for i in range(hops if s == 0 else 0):
        delay += routes.delay[found[i]]
        if len(network.barred) and network.barred[d, found[i]]:
            return False
    if hops > len(path) or delay > network.limit[d]:
        return False
    for i in range(taken[d]):
        a = path[i]
        flow[a] -= rate
        gain += rise(flow[a], rate, room[a], knee[a], fine[a])
    for i in range(hops):
        a = found[i]
        gain -= rise(flow[a], rate, room[a], knee[a], fine[a])
    better = bool(always or gain > 1e-12) and set_path(routes.store, s, d, found[:hops], always)
    for i in range(taken[d]):
        flow[path[i]] += rate
    routes.work[0] += 3 * hops
    return better


@kernel
def reroute(network: Network, routes: Routes, s: int, d: int) -> None:
    """Move a demand to the path on which it truly adds least, among those within its limit."""
    take_up(routes.store, s)
    flow = routes.flow[s]
    path = routes.store.path[table_of(s), d]
    rate = network.rate[network.traffic[s], d]
    weight = routes.weight
    target = network.target[d]
    room = routes.room
    knee = routes.knee
    fine = routes.fine
    price = 0.0
    for trial in range(DELAY_TRIALS if s == 0 and network.limit[d] < np.inf else 1):
        for a in range(len(flow)):
            weight[a] = rise(flow[a], rate, room[a], knee[a], fine[a]) + price * routes.delay[a]
        for i in range(routes.store.hops[table_of(s), d]):
            a = path[i]
            weight[a] = (
                rise(flow[a] - rate, rate, room[a], knee[a], fine[a]) + price * routes.delay[a]
            )
        for a in range(len(flow) if s == 0 and len(network.barred) else 0):
            weight[a] = np.inf if network.barred[d, a] else weight[a]
        routes.goal[target] = True
        least = grow(network.graph, weight, network.source[d], routes.goal, 1, routes.tree)
        routes.goal[target] = False
        routes.work[0] += 2 * len(flow)
        if least == np.inf:
            return
        hops = trace(network.graph, routes.tree.via, target, routes.found)
        if adopt(network, routes, s, d, hops, True):
            return
        price = (
            2 * least if trial == 0 else DELAY_LEAP * price * network.limit[d]
        ) / network.limit[d]


@kernel
def start_from_home(network: Network, routes: Routes, s: int, home: Store) -> None:
    """Move each demand to its normal path in `home`, unless that is shut, whatever the room."""
    take_up(routes.store, s)
    for d in range(len(network.source)):
        hops = home.hops[NORMAL, d]
        usable = hops > 0
        for i in range(hops):
            routes.found[i] = home.path[NORMAL, d, i]
            usable &= not network.shut[s, routes.found[i]]
        if usable:
            set_path(routes.store, s, d, routes.found[:hops], True)
    load(network, routes, s)


@kernel
def return_home(network: Network, routes: Routes, s: int, home: Store) -> None:
    """Move each demand to its normal path in `home`, where there is room."""
    take_up(routes.store, s)
    flow = routes.flow[s]
    path = routes.store.path[table_of(s)]
    taken = routes.store.hops[table_of(s)]
    rate = network.rate[network.traffic[s]]
    for d in range(len(taken)):
        hops = home.hops[NORMAL, d]
        there = hops == taken[d]
        for i in range(hops):
            there &= path[d, i] == home.path[NORMAL, d, i]
        if there or hops == 0:
            continue
        waits = s == 0 and network.limit[d] < np.inf
        fits = True
        for i in range(taken[d]):
            flow[path[d, i]] -= rate[d]
        for i in range(hops):
            routes.found[i] = a = home.path[NORMAL, d, i]
            fits &= flow[a] + rate[d] <= routes.room[a] and not (waits and routes.room[a] == 0)
        for i in range(taken[d]):
            flow[path[d, i]] += rate[d]
        if fits:
            adopt(network, routes, s, d, hops, True)
