"""CFA's variables as a modeller sees them: their sets, their positions, and their values.

This module is the problem's `models.table.Variables`.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.result import Solution
from ...data.cfa.instance import CFA
from ...data.instance import view
from ..family import LazyFamily
from ..rows import positions
from .circuit_names import declare_circuits, most_sizes
from .paper import declare_variables
from .purchases import declare_purchases

UNPRICED = ("modules", "added")  # the last of the families in `axes`
DERIVED = {"spare": {"capacity": 1.0, "flow": -1.0}}  # as a sum of others with the same index


def declare_sets(model: Any, instance: CFA) -> None:
    """Add the sets of an `instance` to its `model`."""
    model.nodes = pyo.Set(dimen=1, initialize=instance.nodes)
    model.links = pyo.Set(dimen=1, initialize=view(instance).network.names)
    model.demands = pyo.Set(dimen=1, initialize=view(instance).demand_names)
    declare_circuits(model, view(instance))


def declare_outline(model: Any, instance: CFA) -> None:
    """Add the variables of an `instance` to its outline, `model`."""
    declare_variables(model, instance, LazyFamily)
    declare_purchases(model, instance, LazyFamily)


def axes(instance: CFA) -> dict[str, list[Any]]:
    """For each family that a plan of an `instance` decides, the positions by name on each axis."""
    demands = positions(instance.names["demands"])
    links = positions(instance.names["links"])
    found: dict[str, list[Any]] = {"uses": [demands, links], "flow": [links], "capacity": [links]}
    if not view(instance).as_published:
        sizes = most_sizes(view(instance))
        found["modules"] = [links, {i: i for i in range(sizes)}]
        found["added"] = [links]
    return found


def values(instance: CFA, solution: Solution) -> dict[str, Any]:
    """For each family in the `instance`'s axes, a function from positions to `solution`'s values.

    A link's capacity is all that it has, though a plan may state less where it needs no more.
    """
    links = len(instance.links)

    def uses(d: Any, a: Any) -> Any:
        crossed = [i * links + link for i, path in enumerate(solution["paths"]) for link in path]
        return np.isin(d * links + a, crossed)

    def capacity(a: Any) -> Any:
        return np.array(view(instance).supplied(solution))[a]

    def flow(a: Any) -> Any:
        return np.array(instance.flows(solution))[a]

    def modules(a: Any, i: Any) -> Any:
        return np.vectorize(lambda link, size: solution["modules"][link][size])(a, i)

    def added(a: Any) -> Any:
        return capacity(a) - np.array([tariff.installed for tariff in view(instance).tariffs])[a]

    every = {"uses": uses, "flow": flow, "capacity": capacity, "modules": modules, "added": added}
    return {name: every[name] for name in axes(instance)}
