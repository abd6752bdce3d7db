"""The method `exact` for CFA."""

from functools import partial

from ...core.managed import ManagedRun
from ...data.cfa.instance import CFA
from ..exact import solve_exactly
from . import nonzeros
from .model import TangentForm

INFEASIBLE = (
    "no capacities carry the demands within their limits, as HiGHS proved by search; relax the "
    "limits, or let more links grow"
)


def exact(instance: CFA, run: ManagedRun) -> None:
    """Solve an `instance`'s linear model, adding tangents until the `run` has its proof."""
    solve_exactly(partial(TangentForm, instance), run, nonzeros(instance), INFEASIBLE)
