"""The cost of leaving an earlier plan, which is ours and in none of the papers.

    rerouted[demand] + x >= 1   for each variable x that was 1 on the demand's earlier route

and the objective gains the change cost for each demand that is rerouted.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from .family import Family
from .indexing import Indexing
from .rows import assign, chosen, rows

Kept = Mapping[str, Sequence[Any]]  # by demand, variables that are all 1 only if its route stays


def add_change_costs(model: Any, cost: float | None, kept: Kept) -> None:
    """Add the variables `rerouted` and the rows `stays`, if a change costs anything.

    Args:
        model: A model that has its objective already.
        cost: What it costs to reroute one demand.
        kept: The variables of each demand that has an earlier route.
    """
    if not cost or not kept:
        return
    indexing = Indexing(("demand",), "Only a demand with an earlier route has it.")
    model.rerouted = Family(list(kept), within=pyo.Binary, indexing=indexing)
    model.stays = rows(
        ((demand, i), x + model.rerouted[demand] >= 1)
        for demand, route in kept.items()
        for i, x in enumerate(route)
    )
    model.objective.set_value(model.objective.expr + cost * pyo.quicksum(model.rerouted.values()))


def load_changes(model: Any, kept: Kept) -> None:
    """Give the `model`'s `rerouted` the values that the `kept` variables imply."""
    if model.component("rerouted") is not None:
        moved = [demand for demand, route in kept.items() if not all(map(chosen, route))]
        assign(model.rerouted, dict.fromkeys(moved, 1))
