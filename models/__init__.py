"""Pyomo formulations, and the only door to HiGHS.

Each of afa/, vprp/ and cfa/ has its published formulation in paper.py, and lists its other files in
its docstring. igp/ is AFA as routers forward it. table.py leads from an instance to its package.
They are all written from rows.py, arcs.py, change_costs.py, family.py and, as arrays, flows.py.
exact.py solves any of them, through the interface in formulation.py, and continuous.py its LP
relaxation. indexing.py and lookups.py serve those who write rules, rules/ reads what they add, and
solver/ is the solver boundary.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError
from ..core.host import insulated

if TYPE_CHECKING:
    from ..data.instance import Instance
    from ..data.vprp.instance import VPRP

__all__ = ["build", "feas_x", "feas_y", "outline"]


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


@insulated
def feas_y(instance: VPRP, wanted: Iterable[tuple[str, str]]) -> Any:
    """Return FeasY (Bektas, Oguz and Ouveysi, 2007), a Pyomo model to edit and solve.

    It chooses copies that fit the disks, and gives up few of those that are wanted. Its variables
    are `stores[program, node]` and, for each wanted copy, `moved[program, node]`. Its rows are
    `storage_capacity`, `kept` and `stored_somewhere`. Its `objective` is the storage cost, plus
    ten times the dearest copy's for each one that is moved.

    Args:
        instance: A VPRP instance.
        wanted: A set of (program, node) names.
    """
    from .vprp import stages

    table = _copies(instance, wanted, "feas_y", "wanted")
    return stages.feas_y(instance, table, stages.moving_cost(instance)).model


@insulated
def feas_x(instance: VPRP, stored: Iterable[tuple[str, str]]) -> Any:
    """Return FeasX (Bektas, Oguz and Ouveysi, 2007), a Pyomo model to edit and solve.

    It serves every node from the stored copies, and may have no solution. Its variables are
    `sends[program, source, node]`, from each copy to each node without one. Its rows are
    `link_capacity` and `served`, and its `objective` is the transmission cost.

    Args:
        instance: A VPRP instance.
        stored: A set of (program, node) names.
    """
    from .vprp import stages

    return stages.feas_x(instance, _copies(instance, stored, "feas_x", "stored")).model


def _copies(instance: object, copies: object, function: str, argument: str) -> Any:
    """Check the `instance` that a `function` got, and return its `argument` `copies` as a table."""
    from ..data.vprp.copies import copies_as_table
    from ..data.vprp.instance import VPRP

    if not isinstance(instance, VPRP):
        raise InputError(f"{function} needs a VPRP instance, not {instance!r:.60}")
    return copies_as_table(instance, copies, f"{function}: {argument}")
