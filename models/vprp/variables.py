"""VPRP's variables as a modeller sees them: their sets, their positions, and their values."""

from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from ...core.result import Solution
from ...data.instance import view
from ...data.vprp.instance import VPRP
from ..family import LazyFamily

UNPRICED = ()  # of the families in `axes`
DERIVED: dict[str, dict[str, float]] = {}


def declare_sets(model: Any, instance: VPRP) -> None:
    """Add the sets of the model."""
    model.programs = pyo.Set(initialize=instance.programs)
    model.nodes = pyo.Set(initialize=instance.nodes)


def declare_outline(model: Any, instance: VPRP) -> None:
    """Add the variables of an outline."""
    model.stores = LazyFamily(model.programs, model.nodes, within=pyo.Binary)
    pairs = pyo.Set(dimen=2, initialize=list(permutations(instance.nodes, 2)))
    model.sends = LazyFamily(model.programs, pairs, within=pyo.Binary)


def axes(instance: VPRP) -> dict[str, list[Any]]:
    """For each family that can be priced, the position of each name along each of its axes."""
    programs = {name: k for k, name in enumerate(instance.programs)}
    nodes = view(instance).index
    return {"stores": [programs, nodes], "sends": [programs, nodes, nodes]}


def values(instance: VPRP, solution: Solution) -> dict[str, Any]:
    """For each of those families, a function from arrays of positions to a solution's values."""
    source = view(instance).sources(solution)
    return {"stores": lambda k, j: source[k, j] == j, "sends": lambda k, i, j: source[k, j] == i}
