"""The part of the CFA model that pays for capacity."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.errors import InvalidSolution
from ...core.result import Solution
from ...data.cfa.instance import CFA
from ...data.cfa.view import CFAView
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
    installed capacity where any amount can be bought. `supply` ties both to `capacity`, and
    `same_circuit` each link's purchase to that of its circuit's first link.
    """

    def __init__(self, instance: CFA, model: Any) -> None:
        self._model = model
        self._tariffs = dict(zip(view(instance).network.names, view(instance).shares, strict=True))
        terms = []
        supply = []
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
        names = view(instance).network.names
        circuits = view(instance).circuits
        same = []
        for link, a in zip(names, circuits.first[circuits.of].tolist(), strict=True):
            if link != names[a] and (modules := self._tariffs[link].modules) is None:
                same.append(((link, 0), model.capacity[link] == model.capacity[names[a]]))
            elif link != names[a]:
                counts = model.modules
                sizes = range(len(modules or ()))
                same += [((link, i), counts[link, i] == counts[names[a], i]) for i in sizes]
        if same:
            model.same_circuit = rows(same)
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
        if model.component("modules") is None:
            return
        mixes = zip(self._tariffs, solution.get("modules", ()), strict=False)
        assign(model.modules, {(link, i): n for link, mix in mixes for i, n in enumerate(mix)})
        sizes = zip(self._tariffs.items(), solution["capacity"], strict=True)
        assign(model.added, {link: max(c - t.installed, 0.0) for (link, t), c in sizes})


def without_noise(inside: CFAView, plan: Solution, modules: list[list[int]] | None) -> list[float]:
    """Return a solver's capacities, equal within each circuit and up to the caps to the digit."""
    capacity = np.array(plan["capacity"])
    circuits = inside.circuits
    with suppress(InvalidSolution):  # the edits may have changed what a route is
        needed = inside.needed(inside.state_flows(plan))
        capacity = np.where(
            np.isclose(needed, capacity, 1e-7, 0), np.fmax(needed, capacity), capacity
        )
    installed = np.array([tariff.installed for tariff in inside.tariffs], dtype=float)
    capacity = np.where(np.isclose(installed, capacity, rtol=1e-12, atol=0), installed, capacity)
    largest = circuits.largest(capacity)[circuits.of]
    capacity = np.where(
        np.isclose(largest, capacity, 1e-7, 1e-9 * inside.most_capacity), largest, capacity
    )
    for a, tariff in enumerate(inside.tariffs if modules else ()):
        if modules and tariff.modules is not None:
            supply = tariff.supply(modules[a])
            capacity[a] = (
                supply
                if math.isclose(
                    supply, capacity[a], rel_tol=1e-7, abs_tol=1e-9 * inside.most_capacity
                )
                else capacity[a]
            )
    return [float(c) for c in capacity]
