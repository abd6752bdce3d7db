"""A connection's best reply: its cheapest waypoints, while all other traffic stays where it is.

A segment costs what the rows' costs would rise by, so the reply is a shortest path of a limited
number of segments. It is found best first, over labels of a number of segments and a node. The
cheapest way on over single links estimates what is still to pay. That can be too much where ties
split the traffic, so some replies are *thorough*, and do without it.

A reply is only a proposal. It prices a route's segments apart, though they may share a link.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ..compiled import Flags, Floats, Floats2, Ints, Ints2, Ints3, subkernel
from ..paths import Graph, Tree, grow, new_graph, new_tree
from ..records import new_record, record_type
from .arrays import NO_STOP, SMALLEST_CHANGE, SegmentArrays
from .rows import Costs, rise
from .rules import Terms, entries_of, segment_key
from .shares import UNREACHABLE, Shares
from .walk import Model, Walk, changed_segments, copy_route, has_segment, segment_count

UNBOUNDED = 1e300  # stands for an infinite bound, from which infinities can be taken
THOROUGH_SHARE = 0.2  # of a walk's work
EXPANSIONS = 3  # labels for each waypoint that a reply with an estimate goes on from
SEGMENT_WORK = 4  # of looking a segment up in one state
DIJKSTRA_WORK = 4  # for each link


class Request:
    """What a reply is asked for, and how it stands."""

    connection: int
    source: int
    target: int
    first_period: int  # the route is for these periods, and those between
    last_period: int
    states: int  # how many states of those periods the connection has a rate in
    borders: int  # how many budgets compare the route with one in another period
    tunnel_cost: float
    best_cost: float
    bound: float  # on the cost of a route that is worth a look
    work: int


RequestRecord: TypeAlias = Annotated[Request, record_type(Request)]


class Prices(NamedTuple):
    """What the connection of the `request` pays on the links, in each `state` at its `rate`."""

    request: RequestRecord
    state: Ints
    rate: Floats
    whole: Floats2  # by such a state and link, for all of the rate
    ruled: Floats2  # the part of that which a modeller's rules charge


class Routes(NamedTuple):
    """The `best` route so far, one on `trial`, and the borders' rows and other periods."""

    best: Ints
    trial: Ints
    border_row: Ints
    border_period: Ints
    segment_cost: Floats  # workspace, by node


class Labels(NamedTuple):
    """The workspace of the search for a path. A label is indexed by its segments and its node."""

    paid: Floats2
    parent: Ints2
    key: Floats2  # infinite unless the label waits to be gone on from
    onward: Floats  # by node: the cost of the segment to it from the present label,
    closing: Floats  # of that from it to the target,
    estimate: Floats  # and of the whole way there
    backward: Graph
    is_next_hop: Flags  # whether a link is on any shortest path
    length: Floats
    tree: Tree


class Replies(NamedTuple):
    """All the workspace of one walk's replies."""

    prices: Prices
    routes: Routes
    labels: Labels


def new_replies(arrays: SegmentArrays) -> Replies:
    """Return workspace for replies on these `arrays`."""
    network = arrays.view.network
    nodes = arrays.nodes
    backward = new_graph(nodes, network.head, network.tail)
    prices = Prices(
        request=new_record(Request),
        state=np.zeros(arrays.states, np.int64),
        rate=np.zeros(arrays.states),
        whole=np.zeros((arrays.states, arrays.links)),
        ruled=np.zeros((arrays.states, arrays.links)),
    )
    routes = Routes(
        best=np.zeros(arrays.waypoints + 2, np.int64),
        trial=np.zeros(arrays.waypoints + 2, np.int64),
        border_row=np.zeros(arrays.periods, np.int64),
        border_period=np.zeros(arrays.periods, np.int64),
        segment_cost=np.zeros(nodes),
    )
    labels = Labels(
        paid=np.zeros((arrays.waypoints + 1, nodes)),
        parent=np.zeros((arrays.waypoints + 1, nodes), np.int64),
        key=np.zeros((arrays.waypoints + 1, nodes)),
        onward=np.zeros(nodes),
        closing=np.zeros(nodes),
        estimate=np.zeros(nodes),
        backward=backward,
        is_next_hop=np.bincount(arrays.shares.link, minlength=arrays.links) > 0,
        length=np.zeros(arrays.links),
        tree=new_tree(backward),
    )
    return Replies(prices, routes, labels)


@subkernel
def _term_rise(terms: Terms, costs: Costs, extra: int, key: int, amount: float) -> float:
    """What the rules, whose rows begin at `extra`, charge for an `amount` of what has a `key`."""
    total = 0.0
    begin, end = entries_of(terms, key)
    for e in range(begin, end):
        total += rise(costs, extra + terms.entries.row[e], amount * terms.entries.amount[e])
    return total


@subkernel
def _price_segments(
    shares: Shares, costs: Costs, prices: Prices, tail: int, head: int, cost: Floats
) -> None:
    """Price the segments from `tail` to `head`, of which one may be NO_STOP for every node.

    cost[node] is first the most that is of interest, and then the cost, or infinite beyond that.
    The node is the head, unless the tail is left open.
    """
    request = prices.request
    links = prices.whole.shape[1]
    is_single = tail != NO_STOP and head != NO_STOP
    work = 0
    for node in range(head if is_single else 0, head + 1 if is_single else len(cost)):
        most = cost[node]
        cost[node] = np.inf
        u = node if tail == NO_STOP else tail
        v = head if tail == NO_STOP else node
        if most <= 0 or shares.row[0, u, v] == UNREACHABLE:
            continue
        total = 0.0
        for i in range(request.states):
            state = prices.state[i]
            segment = shares.row[state, u, v]
            part = 1.0
            if segment == UNREACHABLE:  # as a rule, two segments share the plain route's cost
                segment = shares.row[state, request.source, request.target]
                part = 0.5
            work += SEGMENT_WORK
            for e in range(shares.first[segment], shares.first[segment + 1]):
                a = shares.link[e]
                share = shares.share[e]
                if share == 1:
                    total += part * prices.whole[i, a]
                else:
                    split = rise(costs, state * links + a, share * prices.rate[i])
                    total += part * (split + share * prices.ruled[i, a])
                work += 1
                if total >= most:
                    break
            if total >= most:
                break
        if total < most:
            cost[node] = total
    request.work += work


@subkernel
def _try(model: Model, costs: Costs, stops: Ints3, prices: Prices, routes: Routes) -> None:
    """Make the route on trial the best, if it repeats no stop and is cheaper."""
    shares, trips, terms, layout = model
    request = prices.request
    c = request.connection
    trial = routes.trial
    segments = segment_count(trial)
    total = 0.0
    for i in range(segments):
        for later in range(i + 1, segments + 1):
            if trial[later] == trial[i]:
                return
        routes.segment_cost[trial[i + 1]] = request.bound
        _price_segments(shares, costs, prices, trial[i], trial[i + 1], routes.segment_cost)
        total += routes.segment_cost[trial[i + 1]]
        for p in range(request.first_period, request.last_period + 1):
            key = segment_key(terms, p, c, trial[i], trial[i + 1])
            total += _term_rise(terms, costs, layout.extra, key, 1.0)
    if segments > 1:
        periods = request.last_period - request.first_period + 1.0
        total += request.tunnel_cost + rise(costs, layout.waypoints, periods * (segments - 1))
    for i in range(request.borders):
        changed = changed_segments(trial, stops[routes.border_period[i], c])
        if changed > 0:
            total += rise(costs, routes.border_row[i], float(changed))
    is_bound = request.first_period == 0 and trips.previous[c, 0] != NO_STOP
    if is_bound and changed_segments(trial, trips.previous[c]) > 0:
        total += rise(costs, layout.extra, trips.change_cost)
    if total < request.best_cost:
        request.best_cost = total
        copy_route(trial, routes.best)
        if len(terms.keys) == 0:  # a rule may pay for a dear route
            request.bound = total


@subkernel
def _prepare(model: Model, costs: Costs, prices: Prices, routes: Routes) -> None:
    """Work out what the connection of the request pays on each link, and for a tunnel."""
    _, trips, terms, layout = model
    request = prices.request
    first = request.first_period
    last = request.last_period
    request.states = 0
    for state in range(len(trips.period)):
        rate = trips.rate[state, request.connection]
        if rate == 0 or not first <= trips.period[state] <= last:
            continue
        i = request.states
        request.states += 1
        prices.state[i] = state
        prices.rate[i] = rate
        for a in range(layout.links):
            r = state * layout.links + a
            if len(terms.keys) > 0:
                prices.ruled[i, a] = _term_rise(terms, costs, layout.extra, r, rate)
            prices.whole[i, a] = rise(costs, r, rate) + prices.ruled[i, a]
    request.work += 2 * request.states * layout.links
    request.tunnel_cost = 0.0
    request.borders = 0
    for p in range(len(trips.before)):
        is_inside = first <= p <= last
        if is_inside:
            request.tunnel_cost += rise(costs, layout.tunnels + p, 1.0)
        if is_inside != (first <= trips.before[p] <= last):
            routes.border_row[request.borders] = layout.changes + p
            routes.border_period[request.borders] = trips.before[p] if is_inside else p
            request.borders += 1


@subkernel
def _estimate(prices: Prices, labels: Labels, is_thorough: bool) -> None:
    """Estimate what the way from each node to the target costs."""
    request = prices.request
    if not is_thorough:
        for a in range(len(labels.length)):
            length = 0.0 if labels.is_next_hop[a] else np.inf
            for i in range(request.states):
                length += prices.whole[i, a]
            labels.length[a] = max(length, 0.0)
        grow(labels.backward, labels.length, request.target, labels.is_next_hop, 0, labels.tree)
        request.work += DIJKSTRA_WORK * len(labels.length)
    for v in range(len(labels.estimate)):
        labels.estimate[v] = 0.0 if is_thorough else min(labels.tree.distance[v], labels.closing[v])


@subkernel
def best_reply(model: Model, walk: Walk, replies: Replies) -> None:
    """Answer the request in `replies` by its best route, for a `walk` in this `model`.

    The connection's demand is off the rows, and the best route is at first the plain one.
    """
    shares, trips, terms, layout = model
    prices, routes, labels = replies
    costs = walk.costs
    request = prices.request
    c = request.connection
    trial = routes.trial
    waypoints = len(trial) - 2
    nodes = len(labels.onward)
    request.work = 0
    request.best_cost = np.inf
    request.bound = UNBOUNDED
    _prepare(model, costs, prices, routes)
    for known in range(len(walk.stops) + 2):
        route = routes.best
        if known > 0:
            route = trips.previous[c] if known == 1 else walk.stops[known - 2, c]
        if route[0] == request.source and route[segment_count(route)] == request.target:
            copy_route(route, trial)
            _try(model, costs, walk.stops, prices, routes)

    for v in range(nodes):
        labels.closing[v] = request.bound - request.tunnel_cost
        for segments in range(1, waypoints + 1):
            labels.paid[segments, v] = UNBOUNDED
            labels.key[segments, v] = np.inf
    _price_segments(shares, costs, prices, NO_STOP, request.target, labels.closing)
    is_thorough = waypoints == 1 or walk.tally.thorough_work < THOROUGH_SHARE * walk.tally.work
    _estimate(prices, labels, is_thorough)
    waypoint_cost = rise(costs, layout.waypoints, 1.0)
    node = request.source
    segments = 1
    paid = request.tunnel_cost + waypoint_cost
    for _ in range(2 * nodes if is_thorough else EXPANSIONS * waypoints):
        for v in range(nodes):
            rest = labels.closing[v] if segments == waypoints else labels.estimate[v]
            labels.onward[v] = min(request.bound - rest, labels.paid[segments, v]) - paid
        labels.onward[node] = 0.0
        labels.onward[request.source] = 0.0
        labels.onward[request.target] = 0.0
        _price_segments(shares, costs, prices, node, NO_STOP, labels.onward)
        request.work += waypoints * nodes
        for v in range(nodes):
            total = paid + labels.onward[v]
            if total == np.inf:
                continue
            for i in range(request.borders):
                if not has_segment(walk.stops[routes.border_period[i], c], node, v):
                    total += rise(costs, routes.border_row[i], SMALLEST_CHANGE) / SMALLEST_CHANGE
            if len(terms.keys) > 0:
                key = segment_key(terms, request.first_period, c, node, v)
                total += _term_rise(terms, costs, layout.extra, key, 1.0)
            if total >= labels.paid[segments, v]:
                continue
            for more in range(segments, waypoints + 1):  # no label with more segments may cost more
                if total < labels.paid[more, v]:
                    labels.paid[more, v] = total
                    labels.key[more, v] = np.inf
            labels.parent[segments, v] = node
            labels.key[segments, v] = total + labels.estimate[v]
            if total + labels.closing[v] < request.bound:
                for i in range(segments + 1, len(trial)):
                    trial[i] = NO_STOP
                trial[segments + 1] = request.target
                trial[segments] = v
                for i in range(segments, 0, -1):
                    trial[i - 1] = labels.parent[i, trial[i]]
                _try(model, costs, walk.stops, prices, routes)

        least = request.bound
        reached = 0
        for count in range(1, waypoints):
            for v in range(nodes):
                if labels.key[count, v] < least:
                    least = labels.key[count, v]
                    reached = count
                    node = v
        if reached == 0:
            break
        labels.key[reached, node] = np.inf
        paid = labels.paid[reached, node] + waypoint_cost
        segments = reached + 1
    walk.tally.work += request.work
    if is_thorough:
        walk.tally.thorough_work += request.work
