"""The Lagrangean relaxation heuristic of Walkowiak (2006)."""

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
from ..loop import DualLoop, Evaluation, Vector
from ..steps.subgradient import Polyak
from .relaxation import LinkPrices, given_prices


class _Heuristic(LinkPrices):
    """Equations 13-18, with ANBFD from each dual solution."""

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
        self.routing, paid = self._candidates.cheapest(multipliers)
        return self.dual_function(multipliers, paid)._replace(proven=False)

    def repair(self, evaluation: Evaluation) -> dict[str, float]:
        self.anbfd.solve(self.routing)
        return {"dual": evaluation.value}


def lrh(
    instance: AFA,
    run: Run,
    *,
    rho: Positive = 2.0,
    rho_min: Positive = 0.005,
    rho_patience: Count = 5,
    iterations: Count = 100,
    candidates: Whole = 0,
    kept_headroom: Share = KEPT_HEADROOM,
) -> None:
    """Subgradient steps on the link prices, over all routes or `candidates` of fewest hops."""
    pool = Pool(Arrays(instance))
    method = _Heuristic(pool, run, candidates, kept_headroom)
    first = method.anbfd.solve(None if run.solution is None else pool.routing(run.solution))
    if (start := given_prices(pool, run)) is None:
        start = np.minimum(method.anbfd.metric(first), method.floor + HUGE)
    rule = Polyak(rho, patience=rho_patience + 1, least_factor=rho_min)
    if (best := DualLoop(method, rule, start, run).ascend(iterations)) is not None:
        run.multipliers = {"links": method.published(best.multipliers)}
    if run.solution is None and not run.stopped:
        run.reason = NOT_FITTED
