"""A route as one segment at each position, and its fall-back on the plain route.

A *trip* is a connection in one period, between two given ends: an anycast connection has one for
each replica. A *leg* is a segment at a position in a trip's route. Nothing here knows the weights.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, permutations
from typing import Any, NamedTuple

import pyomo.environ as pyo

from ...heuristics.compiled import Flags2
from ..rows import Relations, chosen


class Leg(NamedTuple):
    """The segment from the node `tail` to the node `head`, after so many others."""

    position: int
    tail: int
    head: int


Legs = Mapping[Leg, Any]  # the binary variable of each


class Trip(NamedTuple):
    """The routes of a `connection` in a `period`, from the node `source` to the node `target`.

    Attributes:
        key: The start of its indices in the model.
        made: 1, or the variable that says whether its replica serves the demand.
        legs: There are none if the two ends are one node.
    """

    period: int
    connection: int
    source: int
    target: int
    key: tuple[Any, ...]
    made: Any
    legs: dict[Leg, Any]

    @property
    def plain(self) -> Leg:
        """The one leg of the route with no waypoint."""
        return Leg(0, self.source, self.target)

    def waypoints(self) -> list[int]:
        """Return those that the variables' values give it."""
        heads = (leg.head for leg, variable in self.legs.items() if chosen(variable))
        return [head for head in heads if head != self.target]


class FallBack(NamedTuple):
    """What a `trip` travels where some of its legs have no path.

    Attributes:
        falls_back: The variable that is 1 if it takes the plain route for that reason.
        travelled: For each leg that has a path, the variable that is 1 if the traffic takes it.
    """

    trip: Trip
    falls_back: Any
    travelled: Legs

    def blocked(self) -> list[Any]:
        """Return the variables of the legs that have no path."""
        return [variable for leg, variable in self.trip.legs.items() if leg not in self.travelled]


def possible_legs(source: int, target: int, nodes: Sequence[int], waypoints: int) -> Iterator[Leg]:
    """Yield by position the legs from `source` to `target`, by so many `waypoints` of `nodes`."""
    if source == target:
        return
    between = [v for v in nodes if v not in (source, target)] if waypoints else []
    yield from (Leg(0, source, head) for head in (target, *between))
    last = min(waypoints, len(between))
    for position in range(1, last + 1):
        yield from (Leg(position, tail, target) for tail in between)
        if position < last:
            yield from (Leg(position, *pair) for pair in permutations(between, 2))


def legs_along(stops: Sequence[int]) -> list[Leg]:
    """Return the legs of the route with these `stops`."""
    return [Leg(k, tail, head) for k, (tail, head) in enumerate(pairwise(stops)) if tail != head]


def with_a_path(trip: Trip, reaches: Flags2) -> list[Leg]:
    """Return the legs of a `trip` whose tail `reaches` their head."""
    return [leg for leg in trip.legs if reaches[leg.tail, leg.head]]


def one_route(trip: Trip, legs: Legs, made: Any, nodes: Sequence[str]) -> Relations:
    """If `made` is 1, some `legs` join the `trip`'s ends. A row has a position and one of `nodes`.

    The source is left once, and a waypoint is left at the position after the one that reaches it.
    """
    balance: dict[tuple[int, int], list[Any]] = defaultdict(list)
    for leg, variable in legs.items():
        balance[leg.position, leg.tail].append(variable)
        if leg.head != trip.target:
            balance[leg.position + 1, leg.head].append(-variable)
    for (position, node), terms in balance.items():
        yield (position, nodes[node]), pyo.quicksum(terms) == (made if position == 0 else 0)


def no_repeat(trip: Trip, nodes: Sequence[str]) -> Relations:
    """A `trip` stops at each of the `nodes` once at most. Two waypoints differ without that."""
    arriving: dict[int, list[Any]] = defaultdict(list)
    for leg, variable in trip.legs.items():
        if leg.head != trip.target:
            arriving[leg.head].append(variable)
    for node, variables in arriving.items():
        yield (*trip.key, nodes[node]), pyo.quicksum(variables) - trip.made <= 0


def fall_back_rows(fall_back: FallBack, nodes: Sequence[str]) -> Iterator[Any]:
    """Yield the rows of a `fall_back`, in a network of these `nodes`.

    The traffic travels the whole of the chosen route, or none of it. It may only do the latter if
    a chosen leg has no path, and then it cannot do the former.
    """
    trip = fall_back.trip
    follows = trip.made - fall_back.falls_back
    yield from (row for _, row in one_route(trip, fall_back.travelled, follows, nodes))
    yield from (variable - trip.legs[leg] <= 0 for leg, variable in fall_back.travelled.items())
    yield fall_back.falls_back - pyo.quicksum(fall_back.blocked()) <= 0
