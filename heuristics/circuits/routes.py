"""A path for each demand in each state, and the moves of one demand."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ..compiled import Flags, Floats, Floats2, Ints, kernel, subkernel
from ..paths import Graph, Tree, new_tree
from ..penalties import Ledger, new_ledger
from ..random_numbers import below, new_stream, uniform
from ..records import new_record, record_type
from .arrays import Network
from .cuts import Cuts, new_cuts
from .params import PARAMS
from .path_rules import added_penalty, enter_path, is_ruled
from .store import NORMAL, Store, set_path, table_of, take_up

NOISE = 1e-10  # a smaller overload is rounding
LEAST_PENALTY = 1e-6  # and so is a smaller change in the penalties for rules
LEAST_GAIN = 1e-9  # and a smaller relative gain


class Spent:
    """What routing has taken in the present slice."""

    work: int


SpentRecord: TypeAlias = Annotated[Spent, record_type(Spent)]


class Routes(NamedTuple):
    """Each state's paths and flows. From `room` on, it is workspace for the state in hand."""

    store: Store
    flow: Floats2  # [state, link]
    ledger: Ledger  # of the rules on the normal paths
    room: Floats  # what each link may carry; negative if it is shut
    knee: Floats  # the flow from which its price rises
    penalty: Floats  # for each unit of its overload
    delay: Floats  # when it carries all that it may
    price: Floats  # of a little more flow on it
    weight: Floats  # for one search for paths
    length: Floats  # in one rule, for one demand
    multiplier: Floats  # on each rule, for one demand
    distance: Floats2  # [root, node], at `price`
    row: Floats  # a weight for each circuit's capacity, and then the least that they must sum to
    deepest: Floats  # the most broken such row so far
    cuts: Cuts
    tree: Tree
    goal: Flags  # by node, for `grow`
    found: Ints  # the links of a path, from its target back
    stream: Ints
    spent: SpentRecord


def new_routes(network: Network, store: Store, rng: np.random.Generator) -> Routes:
    """Return routes in a `network`, around an empty `store`, with a stream seeded from `rng`."""
    states, links = network.shut.shape
    nodes = len(network.graph.first) - 1
    circuits = network.circuit.max(initial=-1) + 1
    return Routes(
        store=store,
        flow=np.zeros((states, links)),
        ledger=new_ledger(network.rules.least_penalty, PARAMS.rule_grain),
        room=np.zeros(links),
        knee=np.zeros(links),
        penalty=np.zeros(links),
        delay=np.zeros(links),
        price=np.zeros(links),
        weight=np.zeros(links),
        length=np.zeros(links),
        multiplier=np.zeros(len(network.rules.limit)),
        distance=np.zeros((len(network.root), nodes)),
        row=np.zeros(circuits + 1),
        deepest=np.zeros(circuits + 1),
        cuts=new_cuts(nodes),
        tree=new_tree(network.graph),
        goal=np.zeros(nodes, np.bool_),
        found=np.zeros(nodes, np.int64),
        stream=new_stream(rng),
        spent=new_record(Spent),
    )


@kernel
def sum_flows(network: Network, routes: Routes, s: int) -> None:
    """Sum anew the flows of the `routes` in state `s` of the `network`, and its rules."""
    take_up(routes.store, s)
    flow = routes.flow[s]
    path = routes.store.path[table_of(s)]
    hops = routes.store.hops[table_of(s)]
    rate = network.rate[network.traffic[s]]
    flow[:] = 0.0
    for d in range(len(hops)):
        for i in range(hops[d]):
            flow[path[d, i]] += rate[d]
    routes.spent.work += len(hops)
    rules = network.rules
    if s == 0 and len(rules.limit):
        for r in range(len(rules.limit)):
            routes.ledger.excess[r] = -rules.limit[r]
        for d in range(len(hops)):
            enter_path(rules, routes.ledger, d, path[d, : hops[d]], 1.0)


@subkernel
def nearby_link(graph: Graph, stream: Ints, a: int) -> int:
    """Draw from a `stream` a link of the `graph` that leaves one of the ends of link `a`."""
    v = graph.near[a] if uniform(stream) < 0.5 else graph.far[a]
    degree = graph.first[v + 1] - graph.first[v]
    if degree == 0:
        return a
    return int(graph.link[graph.first[v] + below(stream, degree)])


@subkernel
def joining_price(flow: float, rate: float, room: float, knee: float, penalty: float) -> float:
    """Return what each unit of `rate` pays to join the `flow` on a link.

    The link costs half the square of its flow beyond the `knee`, and the `penalty` for each unit
    beyond its `room`.
    """
    if room <= 0:
        return np.inf if room < 0 else PARAMS.unbuilt_price
    if rate == 0:
        return PARAMS.link_price
    before = max(flow - knee, 0.0)
    after = max(flow + rate - knee, 0.0)
    overload = min(max(flow + rate - room, 0.0), rate)
    if overload > NOISE and flow <= room + NOISE:
        overload += PARAMS.overload_grain
    added = 0.5 * (after - before) * (after + before) + penalty * overload
    return PARAMS.link_price + added / rate


@subkernel
def lateness(network: Network, routes: Routes, d: int) -> float:
    """Return by how much demand `d` of the `network` passes its RTT limit on the normal `routes`.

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
    """Move demand `d` to the first `hops` links of `routes.found`, and say whether it moved.

    The `network` must allow it that path in state `s`. Unless `always`, it must be cheaper too,
    with the penalties for rules; with `always`, it must not add to those.
    """
    flow = routes.flow[s]
    path = routes.store.path[table_of(s), d]
    own_hops = routes.store.hops[table_of(s)]
    found = routes.found
    rate = network.rate[network.traffic[s], d]
    room = routes.room
    knee = routes.knee
    penalty = routes.penalty
    delay = 0.0
    if s == 0:
        for i in range(hops):
            delay += routes.delay[found[i]]
            if len(network.barred) and network.barred[d, found[i]]:
                return False
    if hops > len(path) or delay > network.limit[d]:
        return False
    rules = network.rules
    ruled = s == 0 and is_ruled(rules, d)
    gain = 0.0
    if ruled:
        gain = -added_penalty(rules, routes.ledger, d, path[: own_hops[d]], found[:hops])
        if always and gain < -LEAST_PENALTY:
            return False
        enter_path(rules, routes.ledger, d, path[: own_hops[d]], -1.0)
    for i in range(own_hops[d]):
        a = path[i]
        flow[a] -= rate
        gain += joining_price(flow[a], rate, room[a], knee[a], penalty[a])
    for i in range(hops):
        a = found[i]
        gain -= joining_price(flow[a], rate, room[a], knee[a], penalty[a])
    moved = False
    if always or gain > 1e-12:
        moved = set_path(routes.store, s, d, found[:hops], always)
    for i in range(own_hops[d]):
        flow[path[i]] += rate
    if ruled:
        enter_path(rules, routes.ledger, d, path[: own_hops[d]], 1.0)
    routes.spent.work += 3 * hops
    return moved


@kernel
def start_from_preferred(network: Network, routes: Routes, s: int, preferred: Store) -> None:
    """Move each demand of state `s` to its normal path in `preferred`, whatever the room.

    Where the `network` has that path shut, the demand keeps the one in its `routes`.
    """
    take_up(routes.store, s)
    for d in range(len(network.source)):
        hops = preferred.hops[NORMAL, d]
        usable = hops > 0
        for i in range(hops):
            routes.found[i] = preferred.path[NORMAL, d, i]
            usable &= not network.shut[s, routes.found[i]]
        if usable:
            set_path(routes.store, s, d, routes.found[:hops], True)
    sum_flows(network, routes, s)


@kernel
def return_to_preferred(network: Network, routes: Routes, s: int, preferred: Store) -> None:
    """Move each demand of state `s` to its normal path in `preferred`, where there is room.

    The rooms in `routes` must be set for that state of the `network`.
    """
    take_up(routes.store, s)
    flow = routes.flow[s]
    path = routes.store.path[table_of(s)]
    own_hops = routes.store.hops[table_of(s)]
    rate = network.rate[network.traffic[s]]
    for d in range(len(own_hops)):
        hops = preferred.hops[NORMAL, d]
        there = hops == own_hops[d]
        for i in range(hops):
            there &= path[d, i] == preferred.path[NORMAL, d, i]
        if there or hops == 0:
            continue
        needs_spare = s == 0 and network.limit[d] < np.inf
        for i in range(own_hops[d]):
            flow[path[d, i]] -= rate[d]
        fits = True
        for i in range(hops):
            a = preferred.path[NORMAL, d, i]
            routes.found[i] = a
            if flow[a] + rate[d] > routes.room[a] or (needs_spare and routes.room[a] == 0):
                fits = False
        for i in range(own_hops[d]):
            flow[path[d, i]] += rate[d]
        if fits:
            adopt(network, routes, s, d, hops, True)
