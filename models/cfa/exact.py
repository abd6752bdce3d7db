"""The method `exact` for CFA."""

from functools import partial

from ...core.managed import ManagedRun
from ...data.cfa.instance import CFA
from ..exact import solve_exactly
from . import nonzeros
from .model import Exact

INFEASIBLE = (
    "no capacities carry the demands within their limits, as HiGHS proved by search; relax the "
    "limits, or let more links grow"
)


def exact(instance: CFA, run: ManagedRun) -> None:
    """Solve the linearised model, refining its tangents until the true cost is proven."""
    solve_exactly(partial(Exact, instance), run, nonzeros(instance), INFEASIBLE)
