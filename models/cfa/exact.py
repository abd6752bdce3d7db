"""The method `exact` for CFA."""

from functools import partial

from ...core.run import Run
from ...data.cfa.instance import CFA
from ..exact import solve_exactly
from ..formulations import nonzeros
from .model import Exact

INFEASIBLE = "no capacities meet every RTT limit, as HiGHS proved by search; relax the limits"


def exact(instance: CFA, run: Run) -> None:
    """Solve the linearised model, refining its tangents until the true cost is proven."""
    solve_exactly(partial(Exact, instance), run, nonzeros(instance), INFEASIBLE)
