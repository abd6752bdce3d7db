"""Caps on utilisation, and scenarios in which the demands are routed anew. The paper has neither.

flow[link] <= cap * capacity[link]                                        (utilisation)
uses_in[scenario, demand, :] is a path around the scenario's failures     (conservation_in)
sum over demands of rate * uses_in <= the scenario's cap * capacity[link] (capacity_in)
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.result import Solution
from ...data.cfa.view import CFAView
from ..arcs import Arcs, net_outflow, net_supply, path_within
from ..family import Family
from ..indexing import Indexing
from ..rows import Relations, assign, chosen, rows


def utilisation(model: Any, cap: float) -> Relations:
    """Yield the rows that keep each link of a `model` within the share `cap` of its capacity."""
    for link in model.links:
        yield link, model.flow[link] - cap * model.capacity[link] <= 0


class Scenarios:
    """The variables and rows of the scenarios. State 0 is the normal one, and has none here."""

    def __init__(self, model: Any, view: CFAView) -> None:
        """Add them to a `model`, if the instance in `view` has scenarios."""
        self._view = view
        self._model = model
        self._uses: dict[tuple[int, int], Arcs] = {}  # by state and demand, unless it is cut off
        if not view.scenarios:
            return
        model.scenarios = pyo.Set(initialize=view.names["scenarios"])
        model.uses_in = Family(
            model.scenarios,
            model.demands,
            model.links,
            within=pyo.Binary,
            indexing=Indexing(("scenario", "demand", "link")),
        )
        for s in range(1, len(view.states)):
            self._close_links(s)
        model.conservation_in = rows(self._conservation())
        model.capacity_in = rows(self._capacity())

    def _close_links(self, s: int) -> None:
        view = self._view
        state = view.states[s]
        cut_off = view.cut_off(s)
        for d, demand in enumerate(view.demand_names):
            every = [self._model.uses_in[state.name, demand, link] for link in view.network.names]
            closed = state.failed | view.closed | cut_off[d]
            for a in np.flatnonzero(closed).tolist():
                every[a].setub(0)
            if not cut_off[d]:
                self._uses[s, d] = {a: every[a] for a in np.flatnonzero(~closed).tolist()}

    def _conservation(self) -> Relations:
        view = self._view
        for (s, d), uses in self._uses.items():
            demand = view.demands[d]
            for node, outflow in net_outflow(view.network, uses).items():
                index = (view.states[s].name, view.demand_names[d], node)
                yield index, outflow == net_supply(node, demand.source, demand.target)

    def _capacity(self) -> Relations:
        view = self._view
        terms: dict[tuple[int, int], list[Any]] = {}
        for (s, d), uses in self._uses.items():
            for a, x in uses.items():
                terms.setdefault((s, a), []).append(view.states[s].rates.item(d) * x)
        for (s, a), carried in terms.items():
            state = view.states[s]
            link = view.network.names[a]
            room = state.max_utilisation * self._model.capacity[link]
            yield (state.name, link), pyo.quicksum(carried) - room <= 0

    def detours(self, paths: list[list[int]]) -> Solution:
        """Return the part of a solution that the variables stand for, given its normal `paths`."""
        found = [self._detours_in(s, paths) for s in range(1, len(self._view.states))]
        return {"detours": found} if found else {}

    def _detours_in(self, s: int, paths: list[list[int]]) -> list[list[Any]]:
        """List each demand that leaves its normal path, with its new one or None if cut off."""
        view = self._view
        detours: list[list[Any]] = []
        for d, (demand, normal) in enumerate(zip(view.demands, paths, strict=True)):
            if (s, d) not in self._uses:
                detours.append([d, None])
                continue
            used = [a for a, x in self._uses[s, d].items() if chosen(x)]
            if not set(normal) <= set(used):
                detours.append([d, path_within(view.network, used, demand.source, demand.target)])
        return detours

    def load(self, solution: Solution) -> None:
        """Give the variables their values in a `solution`."""
        view = self._view
        if not view.scenarios:
            return
        crossed = {}
        for scenario, detours in zip(view.scenarios, solution.get("detours", ()), strict=False):
            paths = dict(enumerate(solution["paths"])) | dict(detours)
            for d, path in paths.items():
                for a in path or ():
                    crossed[scenario.name, view.demand_names[d], view.network.names[a]] = 1
        assign(self._model.uses_in, crossed)
