"""A connection's cheapest waypoints, by depth-first branch and bound.

With one layer the estimate of what lies ahead is exact, and the search walks straight to the
answer. It branches where a route serves several layers, falls back, or may not use some segments.
"""

from typing import NamedTuple

import numpy as np

from ...heuristics.compiled import (
    Flags,
    Floats,
    Floats2,
    Floats3,
    Ints,
    Ints2,
    kernel,
    subkernel,
)
from ...heuristics.igp.arrays import NO_STOP

DROPPED = 1e100  # the cost of a unit on a dropped segment; infinity would mean "out of reach"
HOPELESS = 1e50  # a route that costs this much has a dropped segment
TIE = 1e-12  # the share by which a cheaper route is cheaper


class Tables(NamedTuple):
    """The segments of each layer, under the links' prices."""

    cost: Floats3  # [layer, from, to], of a unit; infinite if out of reach
    alone: Floats3  # [layer, from, to]: the peak utilisation that a unit causes
    ahead: Floats3  # [layer * waypoints + j, to, from]: at most the cost with j + 1 segments
    rate: Floats2  # [layer, connection]
    is_broken: Flags  # by layer, whether some segment is out of reach


class Query(NamedTuple):
    """What the routes of one search have in common."""

    layers: Ints  # in which they are used
    tunnel_price: float
    trial_peak: float  # a connection may not use a segment that it would fill further, alone
    most_visits: int  # for one connection
    # Connection c pays toll[e] from tail[e] to head[e], for each e in first[c]:first[c + 1].
    first: Ints
    tail: Ints
    head: Ints
    toll: Floats


class Trips(NamedTuple):
    """Connections with both ends given, and room for the answers."""

    connection: Ints
    routes: Ints2  # each begins as the plain one
    value: Floats  # no route costs less


class Stack(NamedTuple):
    """The search's workspace. At depth d, the route has d waypoints."""

    stop: Ints  # [depth]
    tolls: Floats  # [depth], with the tunnel's price
    so_far: Floats2  # [depth, layer], of a unit
    estimate: Floats2  # [depth, next stop]: no route that goes on there costs less
    label: Floats2  # [depth, node]: the least cost with which the search has left it
    plain: Floats  # [layer], of a unit
    toll: Floats2  # [from, to]; zero between two trips


def new_stack(layers: int, nodes: int, waypoints: int) -> Stack:
    """Return the workspace of one thread, for so many `layers`, `nodes` and `waypoints`."""
    depths = waypoints + 1
    return Stack(
        stop=np.zeros(depths, np.int64),
        tolls=np.zeros(depths),
        so_far=np.zeros((depths, layers)),
        estimate=np.zeros((depths, nodes)),
        label=np.zeros((depths, nodes)),
        plain=np.zeros(layers),
        toll=np.zeros((nodes, nodes)),
    )


@kernel
def look_ahead(ahead: Floats3, is_bottleneck: bool) -> None:
    """From the segments in ahead[0, to, from], write the best with j + 1 of them to ahead[j].

    A route's length is the sum of its segments, or if `is_bottleneck` the longest of them.
    """
    nodes = ahead.shape[1]
    for j in range(1, len(ahead)):
        for target in range(nodes):
            known = ahead[j - 1, target]
            best = ahead[j, target]
            for u in range(nodes):
                best[u] = known[u]
            for v in range(nodes):
                onward = known[v]
                if j > 1 and onward == ahead[j - 2, target, v]:
                    continue
                into = ahead[0, v]
                for u in range(nodes):
                    length = max(into[u], onward) if is_bottleneck else into[u] + onward
                    best[u] = min(best[u], length)


@subkernel
def _segment(tables: Tables, layer: int, u: int, v: int, most: float) -> float:
    """The cost of a unit from `u` to `v`, where a unit may cause a utilisation of `most`."""
    return DROPPED if tables.alone[layer, u, v] > most else float(tables.cost[layer, u, v])


@subkernel
def _estimate(
    tables: Tables, query: Query, c: int, target: int, depth: int, rebate: float, stack: Stack
) -> None:
    """Bound the routes of connection `c` that go on from the stop at `depth` to each waypoint.

    The tolls that are still to come add up to `rebate` at least.
    """
    waypoints = len(stack.stop) - 1
    left = waypoints - depth
    u = stack.stop[depth]
    estimate = stack.estimate[depth]
    for v in range(len(estimate)):
        estimate[v] = stack.tolls[depth] + rebate
    for layer in query.layers:
        rate = tables.rate[layer, c]
        if rate == 0:
            continue
        most = query.trial_peak / rate
        so_far = stack.so_far[depth, layer]
        plain = stack.plain[layer]
        may_fall_back = plain if tables.is_broken[layer] and left > 1 else np.inf
        cost = tables.cost[layer, u]
        alone = tables.alone[layer, u]
        ahead = tables.ahead[layer * waypoints + left - 1, target]
        for v in range(len(estimate)):
            whole = so_far + cost[v] + ahead[v] + (DROPPED if alone[v] > most else 0.0)
            estimate[v] += rate * (plain if whole == np.inf else min(whole, may_fall_back))
    estimate[target] = np.inf
    for earlier in range(depth + 1):
        estimate[stack.stop[earlier]] = np.inf


@subkernel
def _visit(
    tables: Tables, query: Query, c: int, target: int, depth: int, stack: Stack
) -> tuple[float, float]:
    """Return what connection `c` pays up to its stop at `depth`, and if the `target` comes next."""
    u = stack.stop[depth - 1]
    v = stack.stop[depth]
    paid = stack.tolls[depth - 1] + stack.toll[u, v]
    stack.tolls[depth] = paid
    total = paid + stack.toll[v, target]
    for layer in query.layers:
        rate = tables.rate[layer, c]
        if rate > 0:
            most = query.trial_peak / rate
            so_far = stack.so_far[depth - 1, layer] + _segment(tables, layer, u, v, most)
            stack.so_far[depth, layer] = so_far
            whole = so_far + _segment(tables, layer, v, target, most)
            paid += rate * so_far
            total += rate * (stack.plain[layer] if whole == np.inf else whole)
    return paid, total


@subkernel
def _least(values: Floats) -> int:
    position = 0
    least = values[0]
    for v in range(1, len(values)):
        if values[v] < least:
            position = v
            least = values[v]
    return position


@subkernel
def _cheapest(
    tables: Tables, query: Query, c: int, route: Ints, rebate: float, stack: Stack
) -> float:
    """Turn the plain `route` of connection `c` into its cheapest, and return a bound on the cost.

    The two agree, unless the search runs out of visits.
    """
    source = route[0]
    target = route[1]
    waypoints = len(stack.stop) - 1
    best = float(stack.toll[source, target])
    is_additive = rebate == 0  # then the cheaper of two ways to a stop is the better one
    for layer in query.layers:
        rate = tables.rate[layer, c]
        if rate > 0:
            stack.plain[layer] = _segment(tables, layer, source, target, query.trial_peak / rate)
            best += rate * stack.plain[layer]
            if tables.is_broken[layer]:
                is_additive = False
    if waypoints == 0 or source == target or best == np.inf or best <= query.tunnel_price + rebate:
        return best
    best = min(best, HOPELESS)
    for depth in range(1, waypoints):
        for v in range(stack.label.shape[1]):
            stack.label[depth, v] = np.inf
    stack.stop[0] = source
    stack.tolls[0] = query.tunnel_price
    _estimate(tables, query, c, target, 0, rebate, stack)
    depth = 0
    visits = 0
    while depth >= 0 and visits < query.most_visits:
        v = _least(stack.estimate[depth])
        if stack.estimate[depth, v] >= best - TIE * abs(best):
            depth -= 1
            continue
        visits += 1
        stack.estimate[depth, v] = np.inf
        stack.stop[depth + 1] = v
        paid, total = _visit(tables, query, c, target, depth + 1, stack)
        if total < best - TIE * abs(best):
            best = total
            for position in range(1, len(route)):
                route[position] = stack.stop[position] if position <= depth + 1 else NO_STOP
            route[depth + 2] = target
        if depth + 1 < waypoints and not (is_additive and paid >= stack.label[depth + 1, v]):
            depth += 1
            for deeper in range(depth, waypoints):
                stack.label[deeper, v] = min(stack.label[deeper, v], paid)
            _estimate(tables, query, c, target, depth, rebate, stack)
    for unfinished in range(depth + 1):
        best = min(best, stack.estimate[unfinished, _least(stack.estimate[unfinished])])
    return best


@kernel
def cheapest_routes(tables: Tables, query: Query, trips: Trips, stack: Stack) -> None:
    """Give each of the `trips` its cheapest route by the `tables` and the `query`, and a value."""
    for trip in range(len(trips.value)):
        c = trips.connection[trip]
        rebate = 0.0
        for e in range(query.first[c], query.first[c + 1]):
            stack.toll[query.tail[e], query.head[e]] += query.toll[e]
            rebate += min(query.toll[e], 0.0)
        trips.value[trip] = _cheapest(tables, query, c, trips.routes[trip], rebate, stack)
        for e in range(query.first[c], query.first[c + 1]):
            stack.toll[query.tail[e], query.head[e]] = 0.0
