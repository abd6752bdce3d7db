"""AFA's exact model under fixed weights: a binary variable for each leg of each connection."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.result import Solution
from ...data.afa.instance import AFA
from ...data.instance import view
from ...data.routing.igp_routes import VIA, igp_solution
from ...data.routing.traffic import REPLICA, Connection
from ...heuristics.igp.arrays import NO_STOP, SegmentArrays, segment_arrays
from ...heuristics.igp.shares import UNREACHABLE
from ..afa.links import AFAFormulation
from ..afa.paper import Carrier
from ..afa.tangents import Tangents
from ..family import Family
from ..formulation import Dual
from ..rows import Relations, assign, chosen, rows, until_stopped
from . import legs
from .legs import FallBack, Leg, Trip
from .scenarios import add_scenario_flows, load_scenario_flows
from .segments import SegmentVariables
from .variables import declare_states

NORMAL = ""  # the name of the normal routes' period, which no scenario can have


class SegmentForm(AFAFormulation):
    """`leg[period, demand, direction, source, target, position, u, v]` is 1 for a route's segments.

    A period has the name of the window that begins it, or "" for the normal routes.

    Args:
        instance: One with `igp`.
        allowed: [connection, node], false where a node may not be a connection's waypoint.
        pruned: Makes no difference: a leg that would overfill a link may not be travelled at all.
    """

    def __init__(self, instance: AFA, allowed: Any = None, pruned: bool = True) -> None:
        self._allowed = allowed
        self.has_every_route = allowed is None
        self._fall_backs: dict[tuple[Any, ...], FallBack] = {}
        self._state_carriers: list[dict[str, list[Carrier]]] = []
        super().__init__(instance)
        add_scenario_flows(self.model, instance, self._state_carriers)
        self._scenario_cuts = [
            Tangents(self.model, instance, carriers) for carriers in self._state_carriers[1:]
        ]

    @property
    def _arrays(self) -> SegmentArrays:
        """They are not kept here, since a model that is cloned would copy them."""
        return segment_arrays(view(self.instance))

    def _add_paths(self) -> None:
        model = self.model
        nodes = self.instance.nodes
        declare_states(model, self.instance)
        self._trips = list(until_stopped(self._new_trips()))
        self._declare_legs()
        model.one_route = rows(
            ((*trip.key, *place), row)
            for trip in self._trips
            for place, row in legs.one_route(trip, trip.legs, trip.made, nodes)
        )
        may_repeat = self._trips if self._arrays.waypoints > 2 else []
        model.no_repeat = rows(row for trip in may_repeat for row in legs.no_repeat(trip, nodes))
        model.tunnel_limit = rows(self._tunnel_limit())
        model.reachable = rows(self._reachable())
        self._segments = SegmentVariables(model, self.instance, self._trips)
        model.falls_back = pyo.VarList(within=pyo.Binary)
        model.travelled = pyo.VarList(within=pyo.Binary)
        model.fall_back = pyo.ConstraintList()
        self._state_carriers = [self._carriers_in(s) for s in range(self._arrays.states)]
        self.carriers.update(self._state_carriers[0])

    def _period_names(self) -> list[str]:
        states = view(self.instance).states
        first_states = np.unique(self._arrays.period, return_index=True)[1]
        return [NORMAL, *(states[s].name for s in first_states[1:])]

    def _new_trips(self) -> Iterator[Trip]:
        """Yield the trips, whose legs have no variables yet."""
        arrays = self._arrays
        inside = view(self.instance)
        nodes = inside.nodes
        for period, name in enumerate(self._period_names()):
            for k, c in enumerate(self.connections):
                between: Sequence[int] = range(arrays.nodes)
                if self._allowed is not None:
                    between = np.flatnonzero(self._allowed[k]).tolist()
                is_anycast = REPLICA in (arrays.source[k], arrays.target[k])
                for replica in inside.replicas if is_anycast else [None]:
                    source, target = (inside.index[end] for end in c.ends(replica))
                    key = (name, c.name, c.direction, nodes[source], nodes[target])
                    made = 1 if replica is None else self.model.serves[c.name, replica]
                    possible = legs.possible_legs(source, target, between, arrays.waypoints)
                    yield Trip(period, k, source, target, key, made, dict.fromkeys(possible))

    def _declare_legs(self) -> None:
        nodes = self.instance.nodes
        places = {
            (*trip.key, leg.position, nodes[leg.tail], nodes[leg.head]): (trip, leg)
            for trip in until_stopped(self._trips)
            for leg in trip.legs
        }
        self.model.leg = Family(list(places), within=pyo.Binary)
        for index, variable in self.model.leg.items():
            trip, leg = places[index]
            trip.legs[leg] = variable
        self._trip_at = {(t.period, t.connection, t.source, t.target): t for t in self._trips}

    def _tunnel_limit(self) -> Relations:
        """A trip is a tunnel if it is made, and not by the plain route."""
        if view(self.instance).max_tunnels is None:
            return
        for period, name in enumerate(self._period_names()):
            trips = [trip for trip in self._trips if trip.period == period and trip.legs]
            tunnels = pyo.quicksum(trip.made - trip.legs[trip.plain] for trip in trips)
            yield name, tunnels <= view(self.instance).max_tunnels

    def _reachable(self) -> Relations:
        """A trip is not made if it has no path in a state where it has a rate to carry."""
        arrays = self._arrays
        for trip in self._trips:
            no_path = arrays.shares.row[:, trip.source, trip.target] == UNREACHABLE
            if trip.period == 0 and arrays.rate[no_path, trip.connection].any():
                yield trip.key[1:], pyo.quicksum(trip.legs.values()) <= 0

    def _carriers_in(self, s: int) -> dict[str, list[Carrier]]:
        """Return what each variable puts on each link in state `s`."""
        arrays = self._arrays
        shares = arrays.shares
        reaches = shares.row[s] != UNREACHABLE
        pattern = None if reaches.all() else reaches.tobytes()
        names = self.network.names
        carriers: dict[str, list[Carrier]] = {link: [] for link in names}
        for trip in until_stopped(self._trips):
            rate = arrays.rate.item(s, trip.connection)
            if trip.period != arrays.period[s] or not rate or not reaches[trip.source, trip.target]:
                continue
            travelled: list[tuple[Leg, Any]] = list(trip.legs.items())
            if pattern is not None and len(legs.with_a_path(trip, reaches)) < len(trip.legs):
                fall_back = self._fall_back(trip, reaches, pattern)
                travelled = [*fall_back.travelled.items(), (trip.plain, fall_back.falls_back)]
            for leg, variable in travelled:
                row = shares.row[s, leg.tail, leg.head]
                entries = slice(shares.first[row], shares.first[row + 1])
                amounts = (rate * shares.share[entries]).tolist()
                for a, amount in zip(shares.link[entries].tolist(), amounts, strict=True):
                    carriers[names[a]].append(Carrier(amount, variable))
        return carriers

    def _fall_back(self, trip: Trip, reaches: Any, pattern: bytes) -> FallBack:
        """The states in which the same nodes reach each other have the same fall-backs."""
        model = self.model
        key = (pattern, *trip.key)
        if key not in self._fall_backs:
            travelled = {leg: model.travelled.add() for leg in legs.with_a_path(trip, reaches)}
            self._fall_backs[key] = FallBack(trip, model.falls_back.add(), travelled)
            for row in legs.fall_back_rows(self._fall_backs[key], self.instance.nodes):
                model.fall_back.add(row)
        return self._fall_backs[key]

    def _along(self, connection: Connection, route: dict[str, Any]) -> list[Any]:
        source, target = connection.ends(route.get("replica"))
        names = (source, *route.get(VIA[connection.direction], ()), target)
        stops = [view(self.instance).index[name] for name in names]
        k = self._arrays.first_connection.item(connection.demand) + (connection.direction == "up")
        own = self._trip_at[0, k, stops[0], stops[-1]].legs
        if all(leg in own for leg in legs.legs_along(stops)):
            return [own[leg] for leg in legs.legs_along(stops)]
        if self.model.component("barred") is None:
            self.model.barred = pyo.Var(bounds=(0, 0), initialize=0)  # a route that is not allowed
        return [self.model.barred]

    def hand_over(self) -> Any:
        self._segments.add_impossible()
        return super().hand_over()

    def read(self) -> Solution:
        arrays = self._arrays
        replicas = [self._replica(name) for name in view(self.instance).demand_names]
        tunnels: list[dict[int, list[int]]] = [defaultdict(list) for _ in range(arrays.periods)]
        for trip in self._trips:
            tunnels[trip.period][trip.connection] += trip.waypoints()
        return igp_solution(view(self.instance), [tunnels[p] for p in arrays.period], replicas)

    def _load_routes(self, solution: Solution) -> None:
        taken: dict[Any, int] = {}
        for period, routes in enumerate(self._arrays.routing(solution).tolist()):
            for k, route in enumerate(routes):
                stops = [stop for stop in route if stop != NO_STOP]
                own = self._trip_at[period, k, stops[0], stops[-1]].legs
                taken |= {own[leg].index(): 1 for leg in legs.legs_along(stops) if leg in own}
        assign(self.model.leg, taken)
        self._segments.load()
        fallen = {}
        travelled = {}
        for fall_back in self._fall_backs.values():
            if any(map(chosen, fall_back.blocked())):
                fallen[fall_back.falls_back.index()] = 1
                continue
            for leg, variable in fall_back.travelled.items():
                travelled[variable.index()] = int(chosen(fall_back.trip.legs[leg]))
        assign(self.model.falls_back, fallen)
        assign(self.model.travelled, travelled)

    def load(self, solution: Solution) -> None:
        super().load(solution)
        load_scenario_flows(self.model, self.instance, solution)

    def prices(self, dual: Dual) -> dict[str, Any]:
        prices = super().prices(dual)
        if self.instance.scenarios:
            prices["scenario_links"] = [
                [dual("scenario_link_flow", (name, link)) for link in self.network.names]
                for name in self.model.scenarios
            ]
        return prices

    def refine(self) -> bool:
        added = [cuts.add_at_routing() for cuts in self._scenario_cuts]
        return super().refine() or any(added)

    def forget_cuts(self) -> None:
        super().forget_cuts()
        for cuts in self._scenario_cuts:
            cuts.forget_cuts()
