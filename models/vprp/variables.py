"""VPRP's variables as a modeller sees them: their sets, their positions, and their values.

This module is the problem's `models.table.Variables`.
"""

from dataclasses import dataclass
from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from ...core.result import Solution
from ...data.instance import view
from ...data.vprp.instance import VPRP
from ..family import LazyFamily
from ..indexing import Indexing, Named

UNPRICED = ()  # of the families in `axes`
DERIVED: dict[str, dict[str, float]] = {}
STORES = Indexing(("program", "node"))


@dataclass(frozen=True)
class _SendsIndexing(Indexing):
    """A node that has no way to or from others sends or gets nothing, which adds up to 0."""

    names: tuple[frozenset[str], ...] = ()  # for each place

    def may_be_empty(self, named: Named) -> bool:
        to_itself = 1 in named and named[1] == named.get(2)
        return not to_itself and all(name in self.names[i] for i, name in named.items())


def sends_indexing(instance: VPRP) -> Indexing:
    """Return the indexing of `sends`, for an `instance`."""
    hint = "A source sends to other nodes that it reaches; its own copy is stores[program, node]."
    nodes = frozenset(instance.nodes)
    names = (frozenset(instance.programs), nodes, nodes)
    return _SendsIndexing(("program", "source", "node"), hint, names=names)


def declare_sets(model: Any, instance: VPRP) -> None:
    """Add the sets of an `instance` to its `model`."""
    model.programs = pyo.Set(initialize=instance.programs)
    model.nodes = pyo.Set(initialize=instance.nodes)


def declare_outline(model: Any, instance: VPRP) -> None:
    """Add the variables of an `instance` to its outline, `model`."""
    model.stores = LazyFamily(model.programs, model.nodes, within=pyo.Binary, indexing=STORES)
    pairs = pyo.Set(dimen=2, initialize=list(permutations(instance.nodes, 2)))
    model.sends = LazyFamily(
        model.programs, pairs, within=pyo.Binary, indexing=sends_indexing(instance)
    )


def axes(instance: VPRP) -> dict[str, list[Any]]:
    """For each family of an `instance` that can be priced, the positions by name on each axis."""
    programs = {name: k for k, name in enumerate(instance.programs)}
    nodes = view(instance).index
    return {"stores": [programs, nodes], "sends": [programs, nodes, nodes]}


def values(instance: VPRP, solution: Solution) -> dict[str, Any]:
    """For each family in the `instance`'s axes, a function from positions to its `solution`."""
    source = view(instance).sources(solution)
    return {"stores": lambda k, j: source[k, j] == j, "sends": lambda k, i, j: source[k, j] == i}
