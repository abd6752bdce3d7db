"""The method `lp`: the bound of the exact model's continuous relaxation, and no plan."""

from functools import partial

from ..core.managed import ManagedRun
from ..data import bounds
from ..data.instance import Instance, view
from ..models.continuous import solve_continuous
from ..models.exact import WIDE_MODEL
from ..models.solver.guard import Solver
from ..models.solver.highs import Outcome
from ..models.solver.memory import require_memory
from ..models.solver.worker import guarded
from ..models.table import formulate, nonzeros

BOUNDS = {"afa": bounds.AFA_LP, "vprp": bounds.VPRP_LP, "cfa": bounds.CFA_LP}
BOUND_ALONE = "lp gives the LP relaxation's bound and seeks no plan; for a plan, use auto"
INFEASIBLE = (
    "even the LP relaxation, which may split every choice into fractions, has no solution, as "
    "HiGHS proved; add capacity, or relax the limits"
)
UNFINISHED = "The run ended before the LP relaxation was solved, so any bound may lie below its own"


def lp(instance: Instance, run: ManagedRun) -> None:
    """Prove to the `run` the LP bound of the model that `models.build` makes of the `instance`."""
    BOUNDS[instance.problem].require(view(instance))
    size = nonzeros(instance)
    require_memory(size)
    guarded(partial(_build_and_solve, instance), run, size)
    if run.reason is None:
        run.reason = BOUND_ALONE
        if run.stop != "gap":
            run.remark(UNFINISHED)


def _build_and_solve(instance: Instance, run: ManagedRun) -> None:
    """The run is given a reason only if the relaxation is solved to its end."""

    def report(outcome: Outcome) -> None:
        run.prove(outcome.bound, by_solver=True)
        if outcome.wide:
            run.remark(WIDE_MODEL)
        run.step()

    verdict = solve_continuous(formulate(instance, pruned=False), run, Solver, report)
    if verdict == "infeasible":
        run.prove_infeasible(INFEASIBLE)
    elif verdict == "optimal":
        run.reason = BOUND_ALONE
