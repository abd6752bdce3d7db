"""Pyomo formulations, and the only door to HiGHS."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.host import insulated

if TYPE_CHECKING:
    from ..data.instance import Instance

__all__ = ["build", "outline"]


@insulated
def build(instance: Instance) -> Any:
    """Return the exact model of an instance: a Pyomo ConcreteModel indexed by the user's names.

    Edit it as you like, and solve it with `flowbound.solve(instance, model=model)`.
    """
    from .table import formulate

    return formulate(instance, pruned=False).hand_over()


@insulated
def outline(instance: Instance) -> Any:
    """Return the model of `build` without its bulk: the same sets and variables, but no rows.

    A variable is made only when it is touched. Write your rules on it, add to its objective, and
    solve it with `flowbound.solve(instance, model=model)`.
    """
    from .rules.outline import new_outline

    return new_outline(instance)
