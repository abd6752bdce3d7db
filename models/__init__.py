"""Pyomo formulations, and the only door to HiGHS."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.host import insulated

if TYPE_CHECKING:
    from ..data.instance import Instance

__all__ = ["build"]


@insulated
def build(instance: Instance) -> Any:
    """Return the exact model of an instance: a Pyomo ConcreteModel indexed by the user's names.

    Edit it as you like, and solve it with `flowbound.solve(instance, model=model)`.
    """
    from .table import formulate

    return formulate(instance, pruned=False).hand_over()
