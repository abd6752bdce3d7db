"""Pyomo formulations, and the only door to HiGHS.

Each of afa/, vprp/ and cfa/ has its published formulation in paper.py, and lists its other files in
its docstring. table.py leads from an instance to its package. They are all written from rows.py,
arcs.py, change_costs.py, family.py and, as arrays, flows.py. exact.py solves any of them, through
the interface in formulation.py. rules/ reads what users add, and solver/ is the solver boundary.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.host import insulated

if TYPE_CHECKING:
    from ..data.instance import Instance

__all__ = ["build", "outline"]


@insulated
def build(instance: Instance) -> Any:
    """Return the exact model of an `instance`: a Pyomo ConcreteModel indexed by the user's names.

    Edit it as you like, and solve it with `flowbound.solve(instance, model=model)`.
    """
    from .table import formulate

    return formulate(instance, pruned=False).hand_over()


@insulated
def outline(instance: Instance) -> Any:
    """Return the model that `build` makes of an `instance`, with its variables but no rows.

    A variable is made only when it is touched. Write your rules on it, add to its objective, and
    solve it with `flowbound.solve(instance, model=model)`.
    """
    from .rules.outline import new_outline

    return new_outline(instance)
