"""Reading and writing routes by waypoints, and the limits on them.

A solution's "routes" has {"via": nodes} for a unicast demand, and {"replica": name, "down_via":
nodes, "up_via": nodes} for an anycast one. An empty list may be left out, so {} is a route.
"detours" has for each scenario a list of [demand, route], and "weights" a number for each link.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InvalidSolution, listing
from ...core.files import within
from ...core.result import Solution
from ..igp import LARGEST_NEW_WEIGHT
from ..network import LISTS
from ..reach import distances
from ..view import entries
from .traffic import REPLICA, Traffic

# The nodes that each connection is sent through, all by position
Waypoints: TypeAlias = Mapping[int, Sequence[int]]

ROUTES = "routes"
VIA = {"path": "via", "down": "down_via", "up": "up_via"}  # for each direction
UNICAST_KEYS = frozenset({"via"})
ANYCAST_KEYS = frozenset({"replica", "down_via", "up_via"})


class Stops(NamedTuple):
    """Each connection's ends in one state, and the `waypoints` of those that are tunnels."""

    source: NDArray[np.int64]
    target: NDArray[np.int64]
    waypoints: dict[int, tuple[int, ...]]

    def of(self, connection: int) -> tuple[int, ...]:
        """Return all the stops of a `connection`, from its source to its target."""
        via = self.waypoints.get(connection, ())
        return (self.source.item(connection), *via, self.target.item(connection))


# Writing


def igp_solution(
    traffic: Traffic,
    waypoints: Sequence[Waypoints],
    replicas: Sequence[str | None] | None = None,
    weights: Sequence[int] | None = None,
) -> Solution:
    """Return a solution for the `traffic`.

    Args:
        traffic: The instance's view.
        waypoints: All the tunnels of each state, or just those of the normal one if none changes.
            Of the scenarios, only those with a budget are read.
        replicas: A name for each anycast demand and None for each unicast one; by default the
            nearest.
        weights: One for each link, if any is new.
    """
    if replicas is None:
        replicas = nearest_replicas(traffic)
    nodes = traffic.nodes
    routes: list[dict[str, Any]] = [{} if name is None else {"replica": name} for name in replicas]
    for k, via in waypoints[0].items():
        if len(via):
            connection = traffic.connections[k]
            routes[connection.demand][VIA[connection.direction]] = [nodes[v] for v in via]
    solution: Solution = {ROUTES: routes}
    if traffic.scenarios:
        solution["detours"] = [[] for _ in traffic.scenarios]
    for s, own in enumerate(waypoints[1:], 1):
        if traffic.states[s].budget is None:
            continue
        for d in _differing(waypoints[0], own):
            names = [nodes[v] for v in own.get(d, ())]
            solution["detours"][s - 1].append([int(d), {"via": names} if names else {}])
    if weights is not None:
        solution["weights"] = list(map(int, weights))
    return solution


def _differing(first: Waypoints, second: Waypoints) -> list[int]:
    """Return the connections whose waypoints differ, in order."""
    either = first.keys() | second.keys()
    return sorted(k for k in either if tuple(first.get(k, ())) != tuple(second.get(k, ())))


def nearest_replicas(traffic: Traffic) -> list[str | None]:
    """Return for each demand of the `traffic` the replica of the shortest round trip, or None.

    The weights are today's. A direction with no rate needs no path, but one with a path is
    preferred.
    """
    found: list[str | None] = [None] * len(traffic.demand_names)
    source, target = traffic.ends
    down = np.flatnonzero(source == REPLICA)
    if not len(down):
        return found
    up = np.flatnonzero(target == REPLICA)
    weight = np.where(traffic.closed, np.inf, traffic.weights)
    sites = np.array([traffic.index[name] for name in traffic.replicas], np.int64)
    too_far = 2.0 * traffic.weights.sum() + 1
    round_trip = np.zeros((len(sites), len(down)))
    for connections, inward in ((down, False), (up, True)):
        far = distances(traffic.network, weight, sites, inward)[:, target[down]]
        is_idle = traffic.states[0].rates[connections] == 0
        round_trip += np.where(is_idle, np.minimum(far, too_far), far)
    for k, site in zip(down.tolist(), round_trip.argmin(axis=0).tolist(), strict=True):
        found[traffic.connections[k].demand] = traffic.replicas[site]
    return found


# Reading


def route_stops(traffic: Traffic, d: int, route: Any) -> list[tuple[int, ...]]:
    """Return all the stops of each connection of demand `d` of the `traffic`, on a `route`.

    It raises InvalidSolution if the route is none for that demand.
    """
    connections = traffic.connections_by_demand[d]
    name = traffic.demand_names[d]
    if not isinstance(route, dict):
        raise InvalidSolution(f"demand {name} has no route")
    is_anycast = len(connections) > 1
    known = ANYCAST_KEYS if is_anycast else UNICAST_KEYS
    if not known.issuperset(route):
        other = next(key for key in route if key not in known)
        raise InvalidSolution(
            f'the route of demand {name} has "{other}"; with "igp" it can only have '
            f"{listing(sorted(known))}"
        )
    replica: Any = route.get("replica")
    if is_anycast and replica not in traffic.replicas:
        raise InvalidSolution(f"demand {name} is served by {replica}, which is no replica")
    index = traffic.index
    found = []
    for connection in connections:
        via = route.get(VIA[connection.direction], ())
        if not isinstance(via, LISTS):
            raise InvalidSolution(f"demand {name} needs its waypoints as a list of nodes")
        if len(via) > traffic.waypoints:
            raise InvalidSolution(
                f"demand {name} has too many waypoints: {len(via)}, and at most "
                f"{traffic.waypoints} are allowed"
            )
        names = (connection.source or replica, *via, connection.target or replica)
        try:
            stops = tuple(map(index.__getitem__, names))
        except (KeyError, TypeError):
            raise InvalidSolution(
                f"demand {name} has a waypoint that is no node's name, in {via!r:.80}"
            ) from None
        if len(via) and len(set(stops)) < len(stops):
            raise InvalidSolution(f"demand {name} repeats a stop, in {listing(names)}")
        found.append(stops)
    return found


def read_stops(traffic: Traffic, solution: Solution) -> list[Stops]:
    """Return a `solution`'s stops in each state of the `traffic`, or raise InvalidSolution.

    Each route is checked, but not the limits on all of them together. The states that have the
    normal routes share one object.
    """
    found = [_normal_stops(traffic, entries(solution, ROUTES, len(traffic.demand_names), "demand"))]
    for state, detours in zip(traffic.states[1:], listed_detours(traffic, solution), strict=True):
        with within(f"in the scenario {state.name}"):
            if not isinstance(detours, list | tuple):
                raise InvalidSolution("the detours must be a list of [demand, route]")
            if detours and state.budget is None:
                raise InvalidSolution("there are detours, but no budget for them")
            found.append(_with_detours(traffic, found[0], detours) if detours else found[0])
    return found


def read_draft(traffic: Traffic, draft: Solution) -> list[Stops]:
    """Return the `read_stops` of a `draft` for the `traffic`. What has no route goes as today."""
    return read_stops(traffic, with_routes_of(igp_solution(traffic, [{}]), draft))


def with_routes_of(other: Solution, draft: Solution) -> Solution:
    """Return a `draft` in which what has no route takes that of the `other` solution."""
    pairs = zip(draft[ROUTES], other[ROUTES], strict=True)
    return draft | {ROUTES: [theirs if own is None else own for own, theirs in pairs]}


def listed_detours(traffic: Traffic, solution: Solution) -> Any:
    """Return a `solution`'s list of [demand, route] for each of the `traffic`'s scenarios."""
    if _is_left_out(solution, "detours"):
        return [[] for _ in traffic.scenarios]
    return entries(solution, "detours", len(traffic.scenarios), "scenario")


def _is_left_out(solution: Solution, key: str) -> bool:
    value = solution.get(key)
    return value is None or (isinstance(value, LISTS) and len(value) == 0)


def _normal_stops(traffic: Traffic, routes: Any) -> Stops:
    source, target = traffic.ends.copy()
    waypoints = {}
    k = 0
    for d, connections in enumerate(traffic.connections_by_demand):
        route = routes[d]
        is_anycast = len(connections) > 1
        if type(route) is dict and not route and not is_anycast:  # by far the most common
            k += 1
            continue
        for stops in route_stops(traffic, d, route):
            if is_anycast:
                source[k] = stops[0]
                target[k] = stops[-1]
            if len(stops) > 2:
                waypoints[k] = stops[1:-1]
            k += 1
    return Stops(source, target, waypoints)


def _with_detours(traffic: Traffic, normal: Stops, detours: Sequence[Any]) -> Stops:
    """Scenarios have unicast demands alone, so a demand's position is that of its connection."""
    malformed = "the detours must be [demand, route], with no demand twice"
    waypoints = dict(normal.waypoints)
    seen = set()
    for pair in detours:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InvalidSolution(malformed)
        d, route = pair
        if type(d) is not int or not 0 <= d < len(traffic.demand_names) or d in seen:
            raise InvalidSolution(malformed)
        seen.add(d)
        (stops,) = route_stops(traffic, d, route)
        if len(stops) > 2:
            waypoints[d] = stops[1:-1]
        else:
            waypoints.pop(d, None)
    return normal._replace(waypoints=waypoints)


def read_weights(traffic: Traffic, solution: Solution) -> NDArray[np.int64]:
    """Return each link's weight in a `solution` for the `traffic`, or raise InvalidSolution."""
    if _is_left_out(solution, "weights"):
        return traffic.weights
    network = traffic.network
    weights = list(entries(solution, "weights", len(network.links), "link"))
    changed = []
    for a, (old, new) in enumerate(zip(traffic.weights.tolist(), weights, strict=True)):
        if isinstance(new, int | float | np.number) and new == old:
            continue
        is_whole = type(new) is int or isinstance(new, np.integer)
        if not is_whole or not 1 <= new <= LARGEST_NEW_WEIGHT:
            raise InvalidSolution(
                f"link {network.names[a]} gets the weight {new!r:.40}; a new one is a whole "
                f"number from 1 to {LARGEST_NEW_WEIGHT:,}"
            )
        changed.append(a)
    most = traffic.igp.most_changes if traffic.igp else 0
    if most is not None and len(changed) > most:
        limit = f"max_changes is {most}" if most else "none may"
        names = listing([network.names[a] for a in changed])
        raise InvalidSolution(f"{len(changed)} weights change ({names}), and {limit}")
    changed_in = {network.links[a].circuit: a for a in changed}
    for a, link in enumerate(network.links):
        other = a if link.circuit is None else changed_in.get(link.circuit, a)
        if weights[a] != weights[other]:
            raise InvalidSolution(
                f"links {network.names[other]} and {network.names[a]} share a circuit, but not "
                "their new weight"
            )
    return np.array(weights, np.int64)


# The limits on all routes together


def changed_segments(before: Stops, after: Stops) -> int:
    """Count the segments that are added or removed between the stops `before` and `after`."""
    return sum(changes_by_connection(before, after).values())


def changes_by_connection(before: Stops, after: Stops) -> dict[int, int]:
    """Return the `changed_segments` of each connection that differs `before` and `after`."""
    if before is after:
        return {}
    return {
        k: len(set(pairwise(before.of(k))) ^ set(pairwise(after.of(k))))
        for k in _differing(before.waypoints, after.waypoints)
    }


def check_limits(traffic: Traffic, stops: Sequence[Stops]) -> None:
    """Raise InvalidSolution if the `stops` by state break the `traffic`'s limits.

    These are the number of tunnels, and the budgets.
    """
    for s, state in enumerate(traffic.states):
        with within(f"in the scenario {state.name}" if s else None):
            tunnels = len(stops[s].waypoints)
            if traffic.max_tunnels is not None and tunnels > traffic.max_tunnels:
                raise InvalidSolution(
                    f"there are {tunnels} tunnels, and max_tunnels is {traffic.max_tunnels}"
                )
            if state.budget is None:
                continue
            changes = changed_segments(stops[s - 1], stops[s])
            if changes > state.budget:
                raise InvalidSolution(
                    f"{changes} segments are added or removed, and the budget is {state.budget}"
                )
