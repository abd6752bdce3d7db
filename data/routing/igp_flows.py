"""Where the traffic goes when routers forward it by their weights, through a plan's waypoints."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...core.errors import InvalidSolution
from ..ecmp import Routers, Splits
from ..features import Feature
from ..fields import Array
from ..reach import distances
from .igp_routes import ROUTES, Stops, check_limits, read_stops, read_weights
from .plan import Described, Detours, NewRoutes, Plan

ROUNDING = 1e-12  # shares that differ by less are equal


class Segments(NamedTuple):
    """The ways from one stop to the next: the `connection` of each, and its two nodes."""

    connection: NDArray[np.int64]
    start: NDArray[np.int64]
    end: NDArray[np.int64]


class Forwarded(Plan):
    """The flows of a plan of weights and waypoints, in each state.

    Each segment follows the shortest paths, and is split evenly at every node. A connection that
    cannot reach one of its stops takes the plain route between its ends. If there is none, it is
    dropped, which only a failure can excuse.
    """

    feature = Feature.IGP
    key = ROUTES

    @cached_property
    def stops(self) -> list[Stops]:
        """Those of each state, as planned. The states with the normal routes share one object."""
        found = read_stops(self.traffic, self.solution)
        check_limits(self.traffic, found)
        return found

    @cached_property
    def weights(self) -> NDArray[np.int64]:
        """Each link's weight, whether new or today's."""
        _ = self.routes  # which checks that the solution is a dictionary
        return read_weights(self.traffic, self.solution)

    @cached_property
    def replicas(self) -> Sequence[str | None]:
        _ = self.stops  # which checks the routes
        return [route.get("replica") for route in self.routes]

    @cached_property
    def flows(self) -> list[float]:
        flows: list[float] = self._flows_in(0).tolist()
        return flows

    @cached_property
    def state_flows(self) -> Array:
        scenarios = range(1, len(self.traffic.states))
        return np.array([self.flows, *map(self._flows_in, scenarios)])

    @cached_property
    def crossings(self) -> Any:
        """A share exceeds 1 where several segments cross the link."""
        return self.crossings_in(0)

    @cached_property
    def links(self) -> Sequence[Sequence[int]]:
        """They come in the order of the instance, as they need not form a path."""
        return _columns(self.crossings)

    def crossings_in(self, s: int) -> Any:
        """Return the sparse share[connection, link] in state `s`."""
        splits = self._splits(s)
        segments = self._travelled(s, splits)
        count = len(segments.connection)
        places = (segments.connection, np.arange(count))
        owners = sparse.csr_array((np.ones(count), places), (len(self.traffic.connections), count))
        return (owners @ splits.shares(segments.start, segments.end)).sorted_indices()

    def dropped(self, s: int) -> NDArray[np.bool_]:
        """Say which connections have no path in state `s`, whatever their rates."""
        stops = self.stops[s]
        return np.asarray(~self._splits(s).reaches[stops.target, stops.source])

    def fallen_back(self, s: int) -> NDArray[np.bool_]:
        """Say which tunnels take the plain route in state `s`, as a stop is out of reach."""
        return self._blocked(s, self._splits(s)) & ~self.dropped(s)

    def detours(self) -> Iterator[Detours]:
        for s in range(1, len(self.traffic.states)):
            crossings = self.crossings_in(s)
            differs = abs(crossings - self.crossings).sum(axis=1) > ROUNDING
            dropped = self.dropped(s)
            moved = np.flatnonzero(differs | dropped)
            pairs = zip(_columns(crossings[moved]), dropped[moved].tolist(), strict=True)
            links = [None if is_dropped else own for own, is_dropped in pairs]
            yield Detours(moved.tolist(), links, crossings[moved])

    def new_routes(
        self, source: NDArray[np.int64], target: NDArray[np.int64], weight: Array
    ) -> NewRoutes:
        """Each takes the plain route, as the routers choose it."""
        shares = self._shares_in_order(source, target)
        return NewRoutes(_columns(shares), shares.sorted_indices())

    def described(self) -> Described:
        """The hops are a mean. The links come segment by segment, with the shares below 100%."""
        network = self.traffic.network
        segments = self._travelled(0, self._splits(0))
        shares = self._shares_in_order(segments.start, segments.end)
        amounts, amount_of = np.unique(shares.data, return_inverse=True)
        suffixes = [
            "" if abs(share - 1) < ROUNDING else f" ({100 * share:.3g}%)" for share in amounts
        ]
        pairs = zip(shares.indices.tolist(), amount_of.tolist(), strict=True)
        words = [network.names[a] + suffixes[amount] for a, amount in pairs]
        parts: list[list[str]] = [[] for _ in self.traffic.connections]
        spans = pairwise(shares.indptr.tolist())
        for k, (first, last) in zip(segments.connection.tolist(), spans, strict=True):
            parts[k].append(", ".join(words[first:last]))
        links = ["; ".join(own) for own in parts]
        nodes = []
        for k in range(len(links)):
            source, *via, target = (network.nodes[v] for v in self.stops[0].of(k))
            nodes.append(f"{source} to {target}" + (f" via {', '.join(via)}" if via else ""))
        return Described(self.crossings.sum(axis=1).tolist(), nodes, links)

    def _shares_in_order(self, start: NDArray[np.int64], end: NDArray[np.int64]) -> Any:
        """Return the normal share[segment, link], with each row's links as traffic meets them."""
        network = self.traffic.network
        shares = self._splits(0).shares(start, end)
        far = distances(network, self._routers.weight, np.arange(len(network.nodes)), inward=True)
        rank = np.argsort(-far[:, network.tail], axis=1, kind="stable").argsort(axis=1)
        segment = np.repeat(np.arange(len(end)), np.diff(shares.indptr))
        places = segment * len(network.links) + rank[end[segment], shares.indices]
        order = np.argsort(places, kind="stable")
        entries = (shares.data[order], shares.indices[order], shares.indptr)
        return sparse.csr_array(entries, shares.shape)

    @cached_property
    def _routers(self) -> Routers:
        present = self.traffic.present(self.solution)
        return self.traffic.routers(np.where(present, self.weights, np.inf))

    def _splits(self, s: int) -> Splits:
        return self._routers.splits(self.traffic.states[s].failed)

    def _flows_in(self, s: int) -> Array:
        splits = self._splits(s)
        segments = self._travelled(s, splits)
        rates = self.traffic.states[s].rates[segments.connection]
        return splits.flows(segments.start, segments.end, rates)

    @cached_property
    def _normal_segments(self) -> Segments:
        return _segments(self.stops[0])

    def _planned(self, s: int) -> Segments:
        is_normal = self.stops[s] is self.stops[0]
        return self._normal_segments if is_normal else _segments(self.stops[s])

    def _blocked(self, s: int, splits: Splits) -> NDArray[np.bool_]:
        """Say which connections have a segment with no path."""
        planned = self._planned(s)
        blocked = np.zeros(len(self.traffic.connections), bool)
        blocked[planned.connection[~splits.reaches[planned.end, planned.start]]] = True
        return blocked

    def _travelled(self, s: int, splits: Splits) -> Segments:
        """Return the segments that the traffic takes in state `s`, and check what is dropped."""
        planned = self._planned(s)
        if splits.is_connected:
            return planned
        stops = self.stops[s]
        dropped = ~splits.reaches[stops.target, stops.source]
        self._check_dropped(s, dropped)
        blocked = self._blocked(s, splits)
        kept = ~blocked[planned.connection]
        plain = np.flatnonzero(blocked & ~dropped)
        return Segments(
            connection=np.append(planned.connection[kept], plain),
            start=np.append(planned.start[kept], stops.source[plain]),
            end=np.append(planned.end[kept], stops.target[plain]),
        )

    def _check_dropped(self, s: int, dropped: NDArray[np.bool_]) -> None:
        traffic = self.traffic
        state = traffic.states[s]
        lost = dropped & (state.rates > 0)
        if state.failed.any():
            lost &= ~traffic.cut_off(s)
        if lost.any():
            k = int(lost.argmax())
            source, *_, target = (traffic.nodes[v] for v in self.stops[s].of(k))
            where = f"in the scenario {state.name}: " if s else ""
            raise InvalidSolution(
                f"{where}demand {traffic.connections[k].name} is cut off, as no path with "
                f"capacity leads from {source} to {target}"
            )


def _segments(stops: Stops) -> Segments:
    """Return each connection's segments in turn, which are one more than its waypoints."""
    tunnels = sorted(stops.waypoints)
    via = [stops.waypoints[k] for k in tunnels]
    counts = np.ones(len(stops.source), np.int64)
    counts[tunnels] += np.fromiter(map(len, via), np.int64)
    connection = np.repeat(np.arange(len(counts)), counts)
    start = stops.source[connection]
    end = stops.target[connection]
    waypoints = np.fromiter(chain.from_iterable(via), np.int64)
    has_next = np.flatnonzero(connection[:-1] == connection[1:])
    end[has_next] = waypoints
    start[has_next + 1] = waypoints
    return Segments(connection, start, end)


def _columns(matrix: Any) -> list[list[int]]:
    """Return the columns that each row of a sparse `matrix` has an entry in."""
    columns = matrix.indices.tolist()
    return [columns[first:last] for first, last in pairwise(matrix.indptr.tolist())]
