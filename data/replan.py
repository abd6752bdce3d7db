"""Carrying an earlier result over to a changed instance, by name, and listing what then changed."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, cast

import numpy as np

from ..core.errors import InputError, InvalidSolution
from ..core.result import Result, Solution
from .afa.instance import AFA
from .cfa.instance import CFA
from .instance import Instance
from .vprp.instance import VPRP

# What the axes of each kind of multiplier are.
AXES = {
    "links": ["links"],
    "storage": ["nodes"],
    "demands": ["demands"],
    "potentials": ["demands", "nodes"],
    "dual_prices": ["demands"],
}
RESIZED = 1e-3  # a smaller relative change of a capacity is not listed


class Earlier:
    """An earlier result in the terms of the present instance.

    `draft` is its solution, which need not fit. It has None for a route that is new or broken,
    and lists such programs under "fresh".
    """

    def __init__(self, instance: Instance, result: Result) -> None:
        if result.problem not in ("", instance.problem):
            raise InputError(
                f"start is a result for {result.problem}; give one for {instance.problem}"
            )
        self._instance, self._now = instance, instance.names
        self._then, self._solution = result.names or self._now, result.solution
        self._was = {
            kind: _positions(self._then.get(kind, []), now) for kind, now in self._now.items()
        }
        self._is = {
            kind: _positions(self._now.get(kind, []), then) for kind, then in self._then.items()
        }
        self.multipliers: dict[str, Any] = {}
        for key in AXES.keys() & result.multipliers.keys():
            mesh = key == "links" and "links" not in self._now
            with suppress(LookupError, TypeError, ValueError):  # they are only a hint
                self.multipliers[key] = self._table(
                    result.multipliers[key], ["nodes"] * 2 if mesh else AXES[key]
                )
        try:
            self.draft = None if result.solution is None else self._draft(result.solution)
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError(
                "start's solution does not match its names; give a result of `solve`"
            ) from None

    def priced(self, change_price: float) -> Instance:
        """Return the instance in which each change from the draft has this price."""
        instance, draft = self._instance, self.draft
        if draft is None:
            raise InputError("change_price needs a start with a solution; give an earlier result")
        if isinstance(instance, VPRP):
            new = ~self._held() & (self._was["programs"] >= 0)[:, None]
            return instance.replace(storage_cost=instance.storage_cost + change_price * new)
        return instance.replace(
            previous=draft.get("routes", draft.get("paths")), change_price=change_price
        )

    def changes(self, solution: Solution) -> list[dict[str, Any]]:
        """Return a row for each thing that a solution does differently."""
        kind = "programs" if isinstance(self._instance, VPRP) else "demands"
        rows = [
            ("new", self._now[kind][i], "", "")
            for i in np.flatnonzero(self._was[kind] < 0).tolist()
        ]
        rows += [
            ("gone", self._then[kind][i], "", "")
            for i in np.flatnonzero(self._is[kind] < 0).tolist()
        ]
        rows += self._copies(solution) if kind == "programs" else self._routes(solution)
        return [dict(zip(("change", "name", "before", "after"), row, strict=True)) for row in rows]

    def _table(self, values: Any, kinds: Sequence[str]) -> Any:
        """Rearrange a table's axes; what is new gets 0."""
        table = np.array(values, dtype=np.float64)
        if table.shape != tuple(len(self._then[kind]) for kind in kinds):
            raise ValueError
        return np.pad(table, (0, 1))[np.ix_(*(self._was[kind] for kind in kinds))]

    def _draft(self, solution: Solution) -> Solution:
        instance = self._instance
        if isinstance(instance, VPRP):
            return self._placement(instance, solution)
        assert isinstance(instance, AFA | CFA)
        key = "routes" if isinstance(instance, AFA) else "paths"
        routes = [
            None if d < 0 else self._renumbered(solution[key][d])
            for d in self._was["demands"].tolist()
        ]
        for d, route in enumerate(routes):
            try:
                instance._carry([0.0] * len(instance.links), d, route)
            except InvalidSolution:
                routes[d] = None
        draft: Solution = {key: routes}
        if isinstance(instance, CFA):
            draft["capacity"] = self._table(solution["capacity"], ["links"]).tolist()
            if "modules" in solution:
                draft["modules"] = [
                    [] if a < 0 else solution["modules"][a] for a in self._was["links"].tolist()
                ]
        return draft

    def _renumbered(self, route: Any) -> Any:
        if isinstance(route, dict):
            return {key: v if key == "replica" else self._renumbered(v) for key, v in route.items()}
        return [self._is["links"].item(a) for a in route]

    def _placement(self, instance: VPRP, solution: Solution) -> Solution:
        """A node whose source is gone is served by any copy that is left."""
        shape = len(self._then["programs"]), len(self._then["nodes"])
        earlier = np.array(solution["source"], dtype=np.int64).reshape(shape)
        renamed = np.pad(self._is["nodes"][earlier], (0, 1), constant_values=-1)
        source = renamed[np.ix_(self._was["programs"], self._was["nodes"])]
        left = source.max(axis=1, keepdims=True)
        source = np.where(source < 0, np.maximum(left, 0), source)
        return instance._solution(source) | {"fresh": np.flatnonzero(left < 0)}

    def _held(self) -> Any:
        draft = cast(Solution, self.draft)
        held = draft["source"] == np.arange(len(self._instance.nodes))
        held[draft["fresh"]] = False
        return held

    def _copies(self, solution: Solution) -> Iterator[tuple[str, str, str, str]]:
        nodes, programs, held = self._now["nodes"], self._now["programs"], self._held()
        holds = np.reshape(solution["source"], held.shape) == np.arange(len(nodes))
        for k, j in np.argwhere((held != holds) & (self._was["programs"] >= 0)[:, None]).tolist():
            where = ("", nodes[j]) if holds[k, j] else (nodes[j], "")
            yield "copy added" if holds[k, j] else "copy dropped", programs[k], *where

    def _routes(self, solution: Solution) -> Iterator[tuple[str, str, str, str]]:
        draft, earlier = cast(Solution, self.draft), cast(Solution, self._solution)
        key = "routes" if "routes" in solution else "paths"
        for d, (name, was) in enumerate(
            zip(self._now["demands"], self._was["demands"].tolist(), strict=True)
        ):
            if was >= 0 and draft[key][d] != solution[key][d]:
                before = _in_words(earlier[key][was], self._then["links"])
                yield "rerouted", name, before, _in_words(solution[key][d], self._now["links"])
        capacities = zip(
            self._now["links"],
            draft.get("capacity", ()),
            solution.get("capacity", ()),
            strict=False,
        )
        for name, old, new in capacities:
            if abs(new - old) > RESIZED * old:
                yield "resized", name, f"{old:.6g}", f"{new:.6g}"


def _positions(among: Sequence[str], names: Sequence[str]) -> Any:
    """Return where each name stands `among` others, or -1."""
    index = {name: i for i, name in enumerate(among)}
    return np.array([index.get(name, -1) for name in names], dtype=np.int64)


def _in_words(route: Any, links: Sequence[str]) -> str:
    if not isinstance(route, dict):
        return ", ".join(links[a] for a in route)
    return "; ".join(
        f"{k}: {v if k == 'replica' else _in_words(v, links)}" for k, v in route.items()
    )
