"""The part of the CFA model that pays for capacity."""

from typing import Any

import pyomo.environ as pyo

from ...core.result import Solution
from ...data.cfa.instance import CFA
from ...data.instance import view
from ..rows import assign, rows


def declare_purchases(model: Any, instance: CFA, family: Any) -> None:
    """Add `modules` and `added`, unless any capacity can be bought and none is installed."""
    if not view(instance).as_published:
        tariffs = list(zip(view(instance).network.names, view(instance).tariffs, strict=True))
        kinds = [(a, i) for a, t in tariffs for i in range(len(t.modules or ()))]
        topped = [a for a, t in tariffs if t.modules is None and t.installed]
        model.modules = family(pyo.Set(dimen=2, initialize=kinds), within=pyo.NonNegativeIntegers)
        model.added = family(pyo.Set(dimen=1, initialize=topped), within=pyo.NonNegativeReals)


class Purchases:
    """`modules[link, i]` counts a link's i-th module, and `added[link]` is what goes on top of
    installed capacity where any amount can be bought. `supply` ties both to `capacity`.
    """

    def __init__(self, instance: CFA, model: Any) -> None:
        self._model = model
        self._tariffs = dict(zip(view(instance).network.names, view(instance).tariffs, strict=True))
        terms, supply = [], []
        for link, (installed, modules, per) in self._tariffs.items():
            capacity = model.capacity[link]
            if modules is not None:
                bought = [(module, model.modules[link, i]) for i, module in enumerate(modules)]
                terms += [per * module.price * count for module, count in bought]
                supply.append(
                    (link, capacity - sum(m.capacity * n for m, n in bought) == installed)
                )
            elif installed:
                terms.append(per * model.added[link])
                supply.append((link, capacity - model.added[link] == installed))
            else:
                terms.append(per * capacity)
        if supply:
            model.supply = rows(supply)
        self.cost = pyo.quicksum(terms)

    def modules(self) -> list[list[int]] | None:
        """Return the count of each link's modules; None where no link has any."""
        if all(tariff.modules is None for tariff in self._tariffs.values()):
            return None
        return [
            [round(self._model.modules[link, i].value or 0) for i in range(len(t.modules or ()))]
            for link, t in self._tariffs.items()
        ]

    def load(self, solution: Solution) -> None:
        """Give the variables their values in a solution."""
        model = self._model
        if model.component("supply") is None:
            return
        mixes = zip(self._tariffs, solution.get("modules", ()), strict=False)
        assign(model.modules, {(link, i): n for link, mix in mixes for i, n in enumerate(mix)})
        sizes = zip(self._tariffs.items(), solution["capacity"], strict=True)
        assign(model.added, {link: max(c - t.installed, 0.0) for (link, t), c in sizes})
