"""AFA in arc form: a binary variable for each connection and link."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyomo.environ as pyo

from ...data.afa.connections import Connection
from ...data.afa.instance import AFA
from ..family import Family
from ..rows import assign, chosen, cycle_among, net_outflow, path_within, rows
from .links import Links


class Exact(Links):
    """`uses[demand, direction, link]` is 1 where a connection crosses a link."""

    def __init__(self, instance: AFA, allowed: Any = None, pruned: bool = True) -> None:
        """allowed[demand, 0 or 1 for "up", link] closes links to connections."""
        self._allowed = allowed
        self._pruned = pruned
        self.has_every_route = allowed is None
        super().__init__(instance)

    def _route(self) -> None:
        model = self.model
        network = self.network
        model.uses = Family(model.connections, model.links, within=pyo.Binary)
        self.uses: dict[Connection, dict[int, Any]] = {c: {} for c in self.connections}
        for c, usable in self.uses.items():
            up = int(c.direction == "up")
            for a, (link, name) in enumerate(zip(network.links, network.names, strict=True)):
                variable = model.uses[c.name, c.direction, name]
                looping = link.target in (link.source, c.source) or link.source == c.target
                barred = self._allowed is not None and not self._allowed[c.demand, up, a]
                if looping or barred or (self._pruned and not self.admits(name, c.rate)):
                    variable.setub(0)
                else:
                    usable[a] = variable
                    self.carriers[name].append((c.rate, variable))
        model.conservation = rows(self._conservation())

    def _conservation(self) -> Iterator[tuple[Any, Any]]:
        model = self.model
        for c, usable in self.uses.items():
            for node, outflow in net_outflow(self.network, usable).items():
                if c.direction != "path" and node in model.replicas:
                    outflow += (1 if c.direction == "up" else -1) * model.serves[c.name, node]
                yield (
                    (c.name, c.direction, node),
                    outflow == (node == c.source) - (node == c.target),
                )

    def cycles(self) -> list[list[Any]]:
        return [cycle for uses in self.uses.values() for cycle in cycle_among(self.network, uses)]

    def _along(self, connection: Connection, route: dict[str, Any]) -> list[Any]:
        names = self.network.names
        uses = self.model.uses
        return [
            uses[connection.name, connection.direction, names[a]]
            for a in route[connection.direction]
        ]

    def _path(self, connection: Connection, replica: str | None) -> Sequence[int]:
        used = [a for a, variable in self.uses[connection].items() if chosen(variable)]
        previous = self.instance.previous[connection.demand] if self.instance.previous else None
        if (
            previous
            and previous.get("replica") == replica
            and {*used} >= {*previous[connection.direction]}
        ):
            used = previous[connection.direction]  # the rest are cycles
        return path_within(self.network, used, *connection.ends(replica))

    def _load_paths(self, routes: Sequence[dict[str, Any]]) -> None:
        crossings = {
            (c.name, c.direction, self.network.names[a]): 1
            for c in self.connections
            for a in routes[c.demand][c.direction]
        }
        assign(self.model.uses, crossings)
