"""The method `exact` for VPRP."""

from functools import partial

from ...core.managed import ManagedRun
from ...data.vprp.instance import VPRP
from ..exact import solve_exactly
from . import nonzeros
from .linear import settled_prices
from .model import FormulationF

INFEASIBLE = (
    "no placement of whole programs fits both the disks and the links, as HiGHS proved by search; "
    "add storage or link capacity"
)


def exact(instance: VPRP, run: ManagedRun) -> None:
    """Solve an `instance`'s formulation F, and report to the `run`."""
    solve_exactly(partial(FormulationF, instance), run, nonzeros(instance), INFEASIBLE)
    run.multipliers = run.multipliers | settled_prices(instance, run)
