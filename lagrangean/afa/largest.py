"""Branching on the paths of the largest connections, by HiGHS, while the others may split."""

import math

import numpy as np

from ...core.result import Solution
from ...core.run import Run
from ...data import bounds
from ...data.afa.connections import by_rate
from ...data.fields import Array
from ...data.instance import view
from ...data.routing.traffic import REPLICA
from ...heuristics.afa.arrays import Arrays
from ...heuristics.afa.costs import CLOSED
from ...heuristics.afa.search import AFASearch
from ...heuristics.afa.split import SplitFlow
from ...heuristics.paths import routes
from ...models.afa.lumpy import relaxation, size
from ...models.solver.remote import open_solver

FIRST_SINGLE = 10  # connections on single paths; twice as many each time that proves too little
MOST_NONZEROS = 150_000
SHARE = 0.25  # of the time left, for one solve
NODES = 2000  # for one solve, in place of that share under an iteration limit
FIRST_REACH = 0.9  # of the gap in congestion, that a solve tries to refute
TELLING = 0.002  # multipliers that prove this much more than the split flow's guide the search
EVEN_SHARE = 1e-3  # of those multipliers is spread over all links, so that none is free
INFEASIBLE = (
    "the largest demands do not fit on single paths, even if all others are split, as HiGHS proved "
    "by search; add capacity, or split the largest demands"
)


class LargestFirst:
    """Each `step` is one solve.

    Args:
        arrays: The instance.
        split: Its splittable flow, whose cost a solve must beat to be worth following.
        search: Gets the routes of the largest demands, and for congestion the links' multipliers.
        run: Gets the bounds.
    """

    def __init__(self, arrays: Arrays, split: SplitFlow, search: AFASearch, run: Run) -> None:
        self._view = view(arrays.instance)
        bounds.AFA_LARGEST_FIRST.require(self._view)
        self._arrays = arrays
        self._split = split
        self._run = run
        self._search = search
        self._lp_is_due = arrays.objective == "congestion"
        self._ends = by_rate(self._view)
        self._single = min(FIRST_SINGLE, len(self._ends.rate))
        self._reach = FIRST_REACH

    def step(self) -> bool:
        """Raise the bound or refute the instance, and say whether another step may do more."""
        inside = self._view
        run = self._run
        single = self._single
        linear = inside.objective in ("flow", "cost", "congestion", "overload")
        if not single or size(inside, self._ends, single) > MOST_NONZEROS or run.stopped:
            return False
        if run.solution is not None and not linear:
            return False
        if self._lp_is_due and run.solution is not None:
            self._lp_is_due = False
            return self._solve_lp()
        least_peak, most_peak = self._levels()
        timed = run.max_iterations is None
        matrix = relaxation(inside, self._ends, single, (least_peak, most_peak))
        outcome = open_solver(matrix, **({} if timed else {"mip_max_nodes": NODES})).solve(
            seconds=run.remaining * (SHARE if timed else 1.0),
            gap=max(run.target_gap / 2, min(run.gap, 1.0) / 20),
            magnitude=run.objective if linear and run.solution else 0.0,
            stop=lambda: run.stopped,
        )
        run.step()
        if outcome.verdict == "infeasible" and run.solution is None and not inside.overloadable:
            run.prove_infeasible(INFEASIBLE)
        elif linear:
            ceiling = most_peak if inside.objective == "congestion" else math.inf
            run.prove_with_cutoff(outcome.bound, ceiling, by_solver=True)
        if outcome.values is not None:
            self._search.suggest(self._routes(outcome.values))
        if outcome.verdict == "optimal":
            self._single = min(2 * single, len(self._ends.rate))
            return self._single > single
        if outcome.verdict == "infeasible":
            self._reach = (1 + self._reach) / 2 if run.gap > 0.01 else 1.0
            return most_peak > least_peak
        self._reach /= 2
        return inside.objective == "congestion" and self._reach > FIRST_REACH / 5

    def _solve_lp(self) -> bool:
        """Let all connections split, but only over links that they would not overfill alone."""
        inside = self._view
        run = self._run
        links = len(self._view.network.links)
        peak = inside.link_cost(inside.flows(run.solution or {}))
        outcome = open_solver(relaxation(inside, self._ends, 0, (0.0, peak))).solve(
            seconds=run.remaining * (SHARE if run.max_iterations is None else 1.0),
            magnitude=peak,
            stop=lambda: run.stopped,
        )
        if outcome.duals is not None and outcome.bound > self._split.value * (1 + TELLING):
            capacity_rows = slice(-2 * links, -links)
            self._guide(np.maximum(-outcome.duals[capacity_rows], 0.0))
        run.prove_with_cutoff(outcome.bound, peak, by_solver=True)
        return True

    def _guide(self, multipliers: Array) -> None:
        """Hand the search these multipliers, scaled as the splittable flow's are."""
        arrays = self._arrays
        income = float((multipliers * arrays.capacity).sum())
        if income > 0:
            even = 1 / (arrays.links * np.where(arrays.open, arrays.capacity, 1.0))
            scaled = multipliers / income + EVEN_SHARE * even
            self._search.guide(np.where(arrays.open, scaled, CLOSED))

    def _levels(self) -> tuple[float, float]:
        """Return a bound on the peak utilisation, and the highest one to look at."""
        inside = self._view
        run = self._run
        if inside.objective != "congestion" or run.solution is None:
            return 0.0, math.inf if inside.overloadable else 1.0
        best = inside.link_cost(inside.flows(run.solution)) * (1 - run.target_gap / 2)
        known = 0.0 if inside.change_price else min(max(run.bound, 0.0), best)
        return known, known + self._reach * (best - known)

    def _routes(self, values: Array) -> Solution:
        """Return the routes of the unicast demands that the model kept on single paths."""
        network = self._view.network
        graph = self._arrays.forward
        ends = self._ends
        found: list[dict[str, list[int]] | None] = [None] * len(self._view.demands)
        uses = values[: self._single * len(network.links)].reshape(self._single, -1)
        for d, source, target, used in zip(
            ends.demand, ends.source, ends.target, uses, strict=False
        ):
            if REPLICA not in (source, target):
                weight = np.where(used > 0.5, 1.0, np.inf)
                if path := routes(graph, weight, np.array([source]), np.array([target]))[0]:
                    found[d] = {"path": path}
        return {"routes": found}
