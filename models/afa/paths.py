"""AFA in the published path form, over candidate paths."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from ...core.result import Solution
from ...data.afa.connections import Candidates
from ...data.afa.instance import AFA
from ...data.routing.traffic import Connection
from ..rows import assign, chosen, rows
from . import paper
from .links import OnSinglePaths


class PathForm(OnSinglePaths):
    """`takes[demand, direction, k]` is 1 where a connection takes its k-th candidate.

    A better route may lie outside the candidates, so no bound of this model is the instance's.
    """

    whole = False

    def __init__(self, instance: AFA, candidates: Candidates) -> None:
        """Build the model of an `instance`, over each connection's `candidates`."""
        self.candidates = candidates
        super().__init__(instance)

    def _add_paths(self) -> None:
        model = self.model
        indices = [
            (c.name, c.direction, k)
            for c in self.connections
            for k in range(len(self.candidates[c.demand, c.direction]))
        ]
        model.takes = pyo.Var(indices, within=pyo.Binary)
        # This stands for a path that is no candidate.
        model.absent = pyo.Var(bounds=(0, 0), initialize=0)
        self._options: dict[Connection, list[paper.Option]] = {c: [] for c in self.connections}
        for c, options in self._options.items():
            for k, (replica, path) in enumerate(self.candidates[c.demand, c.direction]):
                variable = model.takes[c.name, c.direction, k]
                options.append(paper.Option(replica, path, variable))
                for a in path:
                    self.carriers[self.network.names[a]].append(paper.Carrier(c.rate, variable))
        model.one_path = rows(paper.one_path(model, self._options))

    def _matching(self, connection: Connection, route: dict[str, Any]) -> list[Any]:
        """Return the variables of the candidates that are a connection's path in a route."""
        path = list(route[connection.direction])
        return [
            option.variable
            for option in self._options[connection]
            if option.replica == route.get("replica") and list(option.path) == path
        ]

    def _along(self, connection: Connection, route: dict[str, Any]) -> list[Any]:
        return self._matching(connection, route)[:1] or [self.model.absent]

    def _path(self, connection: Connection, replica: str | None) -> Sequence[int]:
        options = self._options[connection]
        return next((option.path for option in options if chosen(option.variable)), ())

    def _load_routes(self, solution: Solution) -> None:
        routes = solution["routes"]
        taken = [x.index() for c in self.connections for x in self._matching(c, routes[c.demand])]
        assign(self.model.takes, dict.fromkeys(taken, 1))
