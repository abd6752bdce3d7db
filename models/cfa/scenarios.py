"""The part of the CFA model that routes the demands anew in each scenario."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.result import Solution
from ...data.cfa.view import CFAView
from ..family import Family
from ..rows import assign, chosen, net_outflow, path_within, rows


class Scenarios:
    """`uses_in[scenario, demand, link]`, with `conservation_in` and `capacity_in`."""

    def __init__(self, view: CFAView, model: Any) -> None:
        self._view = view
        self._model = model
        self._uses: dict[tuple[int, int], dict[int, Any]] = {}
        if not view.scenarios:
            return
        model.scenarios = pyo.Set(initialize=view.names["scenarios"])
        model.uses_in = Family(model.scenarios, model.demands, model.links, within=pyo.Binary)
        for s, state in enumerate(view.states[1:], 1):
            for d, demand in enumerate(view.demand_names):
                every = [model.uses_in[state.name, demand, link] for link in view.network.names]
                shut = state.failed | view.closed | view.cut_off(s)[d]
                for a in np.flatnonzero(shut).tolist():
                    every[a].setub(0)
                if not view.cut_off(s)[d]:
                    self._uses[s, d] = {a: every[a] for a in np.flatnonzero(~shut).tolist()}
        model.conservation_in = rows(self._conservation())
        model.capacity_in = rows(self._capacity())

    def _conservation(self) -> Iterator[tuple[Any, Any]]:
        view = self._view
        for (s, d), uses in self._uses.items():
            for node, outflow in net_outflow(view.network, uses).items():
                supply = (node == view.demands[d].source) - (node == view.demands[d].target)
                yield (view.states[s].name, view.demand_names[d], node), outflow == supply

    def _capacity(self) -> Iterator[tuple[Any, Any]]:
        view = self._view
        terms = dict[tuple[int, int], list[Any]]()
        for (s, d), uses in self._uses.items():
            for a, x in uses.items():
                terms.setdefault((s, a), []).append(view.states[s].rates.item(d) * x)
        for (s, a), carried in terms.items():
            state = view.states[s]
            link = view.network.names[a]
            room = state.max_utilisation * self._model.capacity[link]
            yield (state.name, link), pyo.quicksum(carried) - room <= 0

    def detours(self, paths: list[list[int]]) -> Solution:
        """Return the part of a solution that the variables stand for."""
        view = self._view
        found = list[list[Any]]()
        for s in range(1, len(view.states)):
            found.append([])
            for d, (demand, normal) in enumerate(zip(view.demands, paths, strict=True)):
                used = [a for a, x in self._uses.get((s, d), {}).items() if chosen(x)]
                if (s, d) not in self._uses:
                    found[-1].append([d, None])
                elif not {*used} >= {*normal}:
                    path = path_within(view.network, used, demand.source, demand.target)
                    found[-1].append([d, path])
        return {"detours": found} if found else {}

    def load(self, solution: Solution) -> None:
        """Give the variables their values in a solution."""
        view = self._view
        crossed = {}
        for scenario, detours in zip(view.scenarios, solution.get("detours", ()), strict=False):
            for d, path in (dict(enumerate(solution["paths"])) | dict(detours)).items():
                for a in path or ():
                    crossed[scenario.name, view.demand_names[d], view.network.names[a]] = 1
        if view.scenarios:
            assign(self._model.uses_in, crossed)
