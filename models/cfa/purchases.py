"""Capacity that is installed, sold in sizes, or shared by the links of a circuit.

The paper buys any amount on every link. Here, for each link,

    capacity = installed + sum over i of size[i] * modules[link, i]   (supply, if sold in sizes)
    capacity = installed + added[link]                                (supply, if any is on sale)

and `same_circuit` makes each link's purchase that of its circuit's first link.
"""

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
from ..rows import Relations, assign, rows
from .circuit_names import by_link_and_size, by_link_or_circuit

NOISE = 1e-7  # of a capacity, is a solver's error
NOISE_OF_LARGEST = 1e-9  # of the most that any link could need, likewise
ROUNDING = 1e-12  # of a capacity, is lost in arithmetic


def declare_purchases(model: Any, instance: CFA, family: Any) -> None:
    """Add `modules` and `added` to a `model`, unless its `instance` is as published.

    `family` is the class of the variables.
    """
    inside = view(instance)
    if inside.as_published:
        return
    sizes = []
    topped_up = []
    for link, tariff in zip(inside.network.names, inside.tariffs, strict=True):
        if tariff.modules is not None:
            sizes += [(link, i) for i in range(len(tariff.modules))]
        elif tariff.installed:
            topped_up.append(link)
    model.modules = family(
        pyo.Set(dimen=2, initialize=sizes),
        within=pyo.NonNegativeIntegers,
        indexing=by_link_and_size(inside),
    )
    hint = "Only a link with installed capacity and no sizes has it; any link has capacity[link]."
    model.added = family(
        pyo.Set(dimen=1, initialize=topped_up),
        within=pyo.NonNegativeReals,
        indexing=by_link_or_circuit(inside, hint),
    )


class Purchases:
    """The rows, the cost and the values of what is bought."""

    def __init__(self, model: Any, instance: CFA) -> None:
        """Add to a `model` those of the rows that its `instance` needs."""
        inside = view(instance)
        self._model = model
        self._tariffs = dict(zip(inside.network.names, inside.shares, strict=True))
        if supply := list(self._supply()):
            model.supply = rows(supply)
        if same_circuit := list(self._same_circuit(inside)):
            model.same_circuit = rows(same_circuit)

    def _supply(self) -> Relations:
        model = self._model
        for link, tariff in self._tariffs.items():
            if tariff.modules is not None:
                sizes = enumerate(tariff.modules)
                bought = sum(module.capacity * model.modules[link, i] for i, module in sizes)
                yield link, model.capacity[link] - bought == tariff.installed
            elif tariff.installed:
                yield link, model.capacity[link] - model.added[link] == tariff.installed

    def _same_circuit(self, inside: CFAView) -> Relations:
        model = self._model
        firsts = inside.circuits.first[inside.circuits.of].tolist()
        for (link, tariff), a in zip(self._tariffs.items(), firsts, strict=True):
            first = inside.network.names[a]
            if link == first:
                continue
            if tariff.modules is None:
                yield (link, 0), model.capacity[link] == model.capacity[first]
            else:
                for i in range(len(tariff.modules)):
                    yield (link, i), model.modules[link, i] == model.modules[first, i]

    def cost(self) -> Any:
        """Return the cost of all that is bought, which takes the place of equation 1."""
        model = self._model
        terms = []
        for link, tariff in self._tariffs.items():
            if tariff.modules is not None:
                for i, module in enumerate(tariff.modules):
                    terms.append(tariff.per * module.price * model.modules[link, i])
            elif tariff.installed:
                terms.append(tariff.per * model.added[link])
            else:
                terms.append(tariff.per * model.capacity[link])
        return pyo.quicksum(terms)

    def modules(self) -> list[list[int]] | None:
        """Return the count of each link's modules; None where no link has any."""
        if all(tariff.modules is None for tariff in self._tariffs.values()):
            return None
        return [
            [round(self._model.modules[link, i].value or 0) for i in range(len(t.modules or ()))]
            for link, t in self._tariffs.items()
        ]

    def load(self, solution: Solution) -> None:
        """Give the variables their values in a `solution`."""
        model = self._model
        if model.component("modules") is None:
            return
        mixes = zip(self._tariffs, solution.get("modules", ()), strict=False)
        assign(model.modules, {(link, i): n for link, mix in mixes for i, n in enumerate(mix)})
        sizes = zip(self._tariffs.items(), solution["capacity"], strict=True)
        assign(model.added, {link: max(c - t.installed, 0.0) for (link, t), c in sizes})


def without_noise(inside: CFAView, plan: Solution, modules: list[list[int]] | None) -> list[float]:
    """Return a solver's capacities, equal within each circuit and up to the caps to the digit.

    Args:
        inside: The instance.
        plan: The solver's routes and capacities.
        modules: Its count of each link's modules, if any are on sale.
    """
    capacity = np.array(plan["capacity"])
    least_noise = NOISE_OF_LARGEST * inside.most_capacity
    with suppress(InvalidSolution):  # a user may have changed what a route is
        needed = inside.needed(inside.state_flows(plan))
        at_cap = np.isclose(needed, capacity, rtol=NOISE, atol=0)
        capacity = np.where(at_cap, np.fmax(needed, capacity), capacity)
    installed = np.array([tariff.installed for tariff in inside.tariffs], dtype=float)
    as_installed = np.isclose(installed, capacity, rtol=ROUNDING, atol=0)
    capacity = np.where(as_installed, installed, capacity)
    largest = inside.circuits.largest(capacity)[inside.circuits.of]
    as_largest = np.isclose(largest, capacity, rtol=NOISE, atol=least_noise)
    capacity = np.where(as_largest, largest, capacity)
    for a, tariff in enumerate(inside.tariffs):
        if modules and tariff.modules is not None:
            supply = tariff.supply(modules[a])
            if math.isclose(supply, capacity[a], rel_tol=NOISE, abs_tol=least_noise):
                capacity[a] = supply
    return [float(c) for c in capacity]
