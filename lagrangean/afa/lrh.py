"""The Lagrangean relaxation heuristic LRH (Walkowiak, 2006, section 4).

Step 0 is `lrh`. Steps 1 to 4 are the dual loop: `evaluate` is step 1, `repair` is step 2b, and
`Polyak` has steps 2c and 3.
"""

import numpy as np

from ...core.options import Count, Positive, Whole
from ...core.run import Run
from ...data.afa.instance import AFA
from ...heuristics.afa.arrays import Arrays
from ...heuristics.afa.candidate_router import CandidateRouter
from ...heuristics.afa.costs import HUGE
from ...heuristics.afa.deviation import KEPT_HEADROOM, NOT_FITTED, Deviation, Share
from ...heuristics.afa.pool import Pool
from ...heuristics.afa.router import Router
from ..loop import Evaluation, Vector
from ..options import LoopOptions, StartMultipliers, Step
from ..steps.subgradient import Polyak
from .dual_function import LinkRows
from .relaxation import LinkRelaxation, given_multipliers, in_users_units

# The paper's parameters of equation 20.
RHO = 2.0
RHO_MIN = 0.005
RHO_PATIENCE = 5


class _PublishedRelaxation(LinkRelaxation):
    """Equations 13 to 18, with ANBFD from each dual solution."""

    def __init__(self, pool: Pool, run: Run, candidates: int, kept_headroom: float) -> None:
        router = Router(pool, run)
        super().__init__(pool, router, run)
        self._candidates = CandidateRouter(pool, candidates) if candidates else None
        self.anbfd = Deviation(pool, self._candidates or router, run, kept_headroom, paired=True)

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        """Candidate routes steer the method, but the bound always comes from all routes."""
        evaluation = super().evaluate(multipliers)
        if evaluation is None or self._candidates is None:
            return evaluation
        self._run.prove(evaluation.value)
        cheapest = self._candidates.cheapest(multipliers)
        self.routing = cheapest.routing
        return self.dual_function(multipliers, cheapest.paid)._replace(proven=False)

    def repair(self, evaluation: Evaluation) -> None:
        self.anbfd.solve(self.routing)


def lrh(
    instance: AFA,
    run: Run,
    *,
    rho: Positive = RHO,
    rho_min: Positive = RHO_MIN,
    rho_patience: Count = RHO_PATIENCE,
    iterations: Count = 100,
    candidates: Whole = 0,
    kept_headroom: Share = KEPT_HEADROOM,
    step: Step = None,
    multipliers: StartMultipliers = None,
    record: bool = False,
) -> None:
    """Take subgradient steps on the links' multipliers, and run ANBFD from each dual solution.

    Args:
        instance: What to solve.
        run: Gets the plans and the bounds. Its solution and multipliers, if any, are the start.
        rho: The first factor of the step in equation 20.
        rho_min: The least that it is halved to.
        rho_patience: It is halved after more than so many iterations without a better bound.
        iterations: The most.
        candidates: The paths of fewest hops for each connection and replica; 0 for all paths.
        kept_headroom: As in `anbfd`.
        step: A step rule in place of equations 19 and 20, and so of the three `rho` options.
        multipliers: The first, in the units and order of `fb.relaxation(instance).rows`.
        record: Whether to keep each iteration's multipliers in the result's tables.
    """
    options = LoopOptions(step, multipliers, record)
    if options.rule is not None and (rho, rho_min, rho_patience) != (RHO, RHO_MIN, RHO_PATIENCE):
        run.remark("The options rho, rho_min and rho_patience have no effect beside step")
    arrays = Arrays(instance)
    pool = Pool(arrays)
    relaxation = _PublishedRelaxation(pool, run, candidates, kept_headroom)
    given = None if run.solution is None else pool.routing(run.solution)
    first_plan = relaxation.anbfd.solve(given)
    start = given_multipliers(arrays, run)
    if start is None:
        start = np.minimum(relaxation.anbfd.metric(first_plan), relaxation.floor + HUGE)
    rule = Polyak(rho, patience=rho_patience + 1, least_factor=rho_min)
    loop = options.loop(relaxation, LinkRows(arrays), rule, start, run, trace_all=True)
    best = loop.ascend(iterations)
    if best is not None:
        run.multipliers = {"links": in_users_units(arrays, best.multipliers)}
    if run.solution is None and not run.stopped:
        run.reason = NOT_FITTED
