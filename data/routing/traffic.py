"""What a routing knows of an instance: the links, the connections over them, and the states."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.result import Solution
from ..ecmp import Routers
from ..fields import Array
from ..igp import IGP
from ..network import Network
from ..reach import distances, unreachable
from ..scenarios import Scenario
from ..view import View

REPLICA = -1  # among the ends of connections, by position
NORMAL = "normal"  # the name of state 0


class Connection(NamedTuple):
    """One direction of a demand. An end that is None is the demand's replica.

    `demand` is the demand's position, and `name` its name. `direction` is "path" for a unicast
    demand, and "down" or "up" for an anycast one.
    """

    demand: int
    name: str
    direction: str
    rate: float
    source: str | None
    target: str | None

    def ends(self, replica: str | None) -> tuple[str, str]:
        """Return the first and the last node, given the demand's `replica`."""
        source = self.source or replica
        target = self.target or replica
        assert source is not None
        assert target is not None
        return source, target


class State(NamedTuple):
    """The normal state or a scenario, with a flag for each link and a rate for each connection.

    One with a `budget` is a window, in which so many segments may change.
    """

    name: str
    failed: NDArray[np.bool_]
    rates: Array
    max_utilisation: float = 1.0
    budget: int | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Traffic(View):
    """The part of a view that does not depend on the objective, or on the routing."""

    network: Network
    demand_names: Sequence[str]
    replicas: Sequence[str] = ()
    scenarios: Sequence[Scenario] = ()
    igp: IGP | None = None

    @property
    def names(self) -> dict[str, list[str]]:
        named = {"nodes": self.nodes, "links": self.network.names, "demands": self.demand_names}
        if self.scenarios:
            named["scenarios"] = [scenario.name for scenario in self.scenarios]
        return {kind: list(names) for kind, names in named.items()}

    @abstractmethod
    def connections_of(self, d: int) -> Sequence[Connection]:
        """Return the connections of the demand at position `d`."""

    @abstractmethod
    def supplied(self, solution: Solution) -> list[float]:
        """Return all the capacity that each link has under a `solution`."""

    @cached_property
    @abstractmethod
    def closed(self) -> NDArray[np.bool_]:
        """The links that have no capacity, and can get none."""

    @cached_property
    def connections_by_demand(self) -> list[Sequence[Connection]]:
        """The connections of each demand."""
        return [self.connections_of(d) for d in range(len(self.demand_names))]

    @cached_property
    def connections(self) -> list[Connection]:
        """All connections, in the order of their demands. A unicast demand has just one."""
        return [connection for own in self.connections_by_demand for connection in own]

    @cached_property
    def ends(self) -> NDArray[np.int64]:
        """The connections' sources, and their targets, by position."""
        position: dict[str | None, int] = {None: REPLICA}
        position.update(self.index.items())
        pairs = [(position[c.source], position[c.target]) for c in self.connections]
        return np.array(pairs, np.int64).reshape(-1, 2).T.copy()

    @cached_property
    @abstractmethod
    def states(self) -> list[State]:
        """The normal state, and then any scenarios. Those need unicast demands."""

    def _state(self, scenario: Scenario, normal_rates: Array) -> State:
        """Return what the scenarios of all problems share. Those with no rates share the normal."""
        failed = np.zeros(len(self.network.links), bool)
        failed[list(scenario.failed or ())] = True
        rates = normal_rates if scenario.rates is None else np.array(scenario.rates, float)
        return State(scenario.name, failed, rates)

    def cut_off(self, s: int) -> NDArray[np.bool_]:
        """Say which unicast demands no surviving link, installed or on sale, serves in state `s`.

        A plan may drop these and no others, so the solvers read it as part of the instance.
        """
        if s not in self._cut_off:
            lost = unreachable(self.network, self.states[s].failed | self.closed, *self.ends)
            self._cut_off[s] = lost if lost.any() else self._nobody
        return self._cut_off[s]

    @cached_property
    def _nobody(self) -> NDArray[np.bool_]:
        """One answer for all the states that cut no demand off."""
        flags = np.zeros(len(self.connections), bool)
        flags.flags.writeable = False
        return flags

    @cached_property
    def _cut_off(self) -> dict[int, NDArray[np.bool_]]:
        return {}

    # For routers that forward by weights

    @cached_property
    def weights(self) -> NDArray[np.int64]:
        """Each link's weight today."""
        return np.array([link.weight or 1 for link in self.network.links], np.int64)

    @cached_property
    def waypoints(self) -> int:
        """The most waypoints that a connection can have, given that no stop repeats."""
        return 0 if self.igp is None else max(min(self.igp.waypoints, len(self.nodes) - 2), 0)

    @property
    def max_tunnels(self) -> int | None:
        """The most connections that may have waypoints in one state, if there is a limit."""
        return None if self.igp is None else self.igp.max_tunnels

    @cached_property
    def reaches(self) -> NDArray[np.bool_]:
        """Whether [source, target] has a path over links that are not closed."""
        hops = np.where(self.closed, np.inf, 1.0)
        return np.asarray(np.isfinite(distances(self.network, hops, np.arange(len(self.nodes)))))

    def present(self, solution: Solution) -> NDArray[np.bool_]:
        """Say which links the routers see under a `solution`: those that have capacity."""
        return ~self.closed

    def routers(self, weight: Array) -> Routers:
        """Return the routers under a `weight` for each link. The last ones are used again."""
        for routers in self._last_routers:
            if np.array_equal(routers.weight, weight):
                return routers
        routers = Routers(self.network, weight)
        self._last_routers[:] = [routers]
        return routers

    @cached_property
    def _last_routers(self) -> list[Routers]:
        return []
