"""AFA's exact model, in arc form: a binary variable for each connection and link."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from ...core.result import Solution
from ...data.afa.instance import AFA
from ...data.routing.traffic import Connection
from ..arcs import Arcs, cycles_among, only_loops, read_path
from ..family import Family
from ..rows import assign, rows
from . import paper
from .links import OnSinglePaths
from .variables import SIDES, USES


class ArcForm(OnSinglePaths):
    """`uses[demand, direction, link]` is 1 where a connection crosses a link."""

    def __init__(self, instance: AFA, allowed: Any = None, pruned: bool = True) -> None:
        """Build the model.

        Args:
            instance: The instance.
            allowed: [demand, 1 if up else 0, link], false where a link is closed to a connection.
            pruned: Whether to close each link to the connections that alone would overfill it. A
                model for a user is not pruned, as the user may lift a capacity.
        """
        self._allowed = allowed
        self._pruned = pruned
        self.has_every_route = allowed is None
        super().__init__(instance)

    def _add_paths(self) -> None:
        model = self.model
        model.uses = Family(model.connections, model.links, within=pyo.Binary, indexing=USES)
        self.uses = {c: self._usable_links(c) for c in self.connections}
        model.conservation = rows(paper.conservation(model, self.network, self.uses))

    def _usable_links(self, c: Connection) -> Arcs:
        """List a connection among the carriers of the links that it may use; close the others."""
        usable = {}
        for a, link in enumerate(self.network.names):
            variable = self.model.uses[c.name, c.direction, link]
            if self._may_use(c, a):
                usable[a] = variable
                self.carriers[link].append(paper.Carrier(c.rate, variable))
            else:
                variable.setub(0)
        return usable

    def _may_use(self, c: Connection, a: int) -> bool:
        if only_loops(self.network.links[a], c.source, c.target):
            return False
        if self._allowed is not None and not self._allowed[c.demand, SIDES[c.direction], a]:
            return False
        return not self._pruned or self.tangents.admits(self.network.names[a], c.rate)

    def cycles(self) -> list[list[Any]]:
        return cycles_among(self.network, self.uses.values())

    def _along(self, connection: Connection, route: dict[str, Any]) -> list[Any]:
        links = [self.network.names[a] for a in route[connection.direction]]
        return [self.model.uses[connection.name, connection.direction, link] for link in links]

    def _path(self, connection: Connection, replica: str | None) -> Sequence[int]:
        route = self.instance.previous[connection.demand] if self.instance.previous else None
        earlier = None
        if route and route.get("replica") == replica:
            earlier = route[connection.direction]
        start, end = connection.ends(replica)
        return read_path(self.network, self.uses[connection], start, end, earlier)

    def _load_routes(self, solution: Solution) -> None:
        routes = solution["routes"]
        crossings = {
            (c.name, c.direction, self.network.names[a]): 1
            for c in self.connections
            for a in routes[c.demand][c.direction]
        }
        assign(self.model.uses, crossings)
