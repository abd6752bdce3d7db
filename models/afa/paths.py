"""AFA in the published path form, over candidate routes (Walkowiak, 2006, equations 1-6)."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyomo.environ as pyo

from ...data.afa.connections import Candidates, Connection
from ...data.afa.instance import AFA
from ..rows import assign, chosen, rows
from .links import Links


class PathForm(Links):
    """`takes[demand, direction, i]` is x, and `one_path` is equation 3 for each replica.

    A better route may lie outside the candidates, so no bound of this model is the instance's.
    """

    whole = False

    def __init__(self, instance: AFA, candidates: Candidates) -> None:
        self.candidates = candidates
        super().__init__(instance)

    def _options(self, c: Connection) -> Iterator[tuple[Any, str | None, Sequence[int]]]:
        for i, (replica, path) in enumerate(self.candidates[c.demand, c.direction]):
            yield (c.name, c.direction, i), replica, path

    def _route(self) -> None:
        model = self.model
        indices = [index for c in self.connections for index, _, _ in self._options(c)]
        model.takes = pyo.Var(indices, within=pyo.Binary)
        model.absent = pyo.Var(
            bounds=(0, 0), initialize=0
        )  # stands for a path that is no candidate
        for c in self.connections:
            for index, _, path in self._options(c):
                for a in path:
                    self.carriers[self.network.names[a]].append((c.rate, model.takes[index]))
        model.one_path = rows(self._one_path())

    def _one_path(self) -> Iterator[tuple[Any, Any]]:
        model = self.model
        for c in self.connections:
            taken: dict[str | None, list[Any]] = {}
            for index, replica, _ in self._options(c):
                taken.setdefault(replica, []).append(model.takes[index])
            if c.direction == "path":
                yield (c.name, c.direction, c.source), pyo.quicksum(taken.get(None, ())) == 1
                continue
            for replica in model.replicas:
                paths = pyo.quicksum(taken.get(replica, ()))
                yield (c.name, c.direction, replica), paths - model.serves[c.name, replica] == 0

    def _along(self, connection: Connection, route: dict[str, Any]) -> list[Any]:
        wanted = route.get("replica"), tuple(route[connection.direction])
        found = [
            i for i, replica, path in self._options(connection) if (replica, tuple(path)) == wanted
        ]
        return [self.model.takes[found[0]] if found else self.model.absent]

    def _path(self, connection: Connection, replica: str | None) -> Sequence[int]:
        options = self._options(connection)
        return next((path for index, _, path in options if chosen(self.model.takes[index])), ())

    def _load_paths(self, routes: Sequence[dict[str, Any]]) -> None:
        taken = {
            index: 1
            for c in self.connections
            for index, replica, path in self._options(c)
            if replica == routes[c.demand].get("replica")
            and list(path) == list(routes[c.demand][c.direction])
        }
        assign(self.model.takes, taken)
