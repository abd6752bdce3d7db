"""Non-bifurcated flow deviation: the methods `anbfd` and `cr` (Walkowiak, 2005).

ANBFD (section 2) measures each link by the derivative of the objective, and finds each demand's
shortest paths (step 1). It moves the demands to them one by one, wherever that fits and lowers the
cost (step 2), and repeats this until none moves (step 3). Its first plan comes from the initial
phase of flow deviation (Fratta, Gerla and Kleinrock, 1973). CR (section 3) is its yardstick.
"""

import math
from collections.abc import Callable
from typing import Annotated, TypeAlias

import numpy as np
from msgspec import Meta

from ...core.run import Run
from ...data.afa.instance import AFA
from ..compiled import Floats, Floats2, Ints2, kernel
from . import costs
from .arrays import DOWN, SUM, Arrays
from .candidate_router import CandidateRouter
from .costs import marginal, rise, true_cost
from .pool import Assignment, Paths, Pool, add_flow
from .router import Router

Share: TypeAlias = Annotated[float, Meta(gt=0, lt=1)]

KEPT_HEADROOM = 0.5  # of the busiest link's headroom stays free when the demands are scaled up
LEAST_HEADROOM = 1e-4  # with less than this left, the initial phase gives up
NOT_FITTED = "the initial phase of flow deviation found no routing that fits; try lagrangean"


class Deviation:
    """Moves demands to their shortest paths under the derivative of the objective.

    Args:
        pool: The instance, and the paths seen so far.
        router: Finds the shortest paths.
        run: Is offered the plans.
        kept: The share of the busiest link's headroom that the initial phase keeps free.
        paired: Whether both directions of a demand move together or not at all.
    """

    def __init__(
        self, pool: Pool, router: Router | CandidateRouter, run: Run, kept: float, paired: bool
    ) -> None:
        self._pool = pool
        self._router = router
        self._run = run
        self._arrays = pool.arrays
        arrays = pool.arrays
        self._kept = kept
        self._paired = paired
        self._delay = costs.delay_curves(arrays, np.zeros(arrays.links))
        self._curves = self._delay if arrays.objective == "delay" else costs.new_curves(arrays)
        self._downstream = downstream_only(arrays)

    def metric(self, routing: Ints2 | None = None) -> Floats:
        """Return the objective's derivative on each link, under a `routing` or with no flow."""
        flow = np.zeros(self._arrays.links) if routing is None else self._pool.flows(routing)
        return _derivative(self._curves, flow)

    def solve(self, routing: Ints2 | None, step: Callable[[], None] = lambda: None) -> Ints2 | None:
        """Make a `routing` fit, improve it, offer it and return it; None if it does not fit.

        With no routing, start from shortest paths. `step` is called after each pass that moved any.
        """
        if routing is None:
            if (found := self._router.cheapest(self.metric(), self._downstream)) is None:
                return None
            routing = found.routing
        routing = routing.copy()
        if not self._fit(routing):
            return None
        self._run.offer(self._pool.solution(routing))
        while self._pass(routing, self._curves, 1.0):
            step()
        self._run.offer(self._pool.solution(routing))
        return routing

    def _fit(self, routing: Ints2) -> bool:
        """The initial phase: scale the demands down until they fit, deviate, scale up, repeat."""
        arrays = self._arrays
        scale = 0.0
        while not self._run.stopped:
            flow = self._pool.flows(routing)
            if true_cost(self._curves, arrays.capacity, SUM, flow) < math.inf:
                return True
            if flow[~arrays.open].any():
                return False
            peak = float((flow[arrays.open] / arrays.capacity[arrays.open]).max())
            if (headroom := 1 - scale * peak) < LEAST_HEADROOM:
                return False
            scale = (1 - self._kept * headroom) / peak
            while self._pass(routing, self._delay, scale):
                pass
        return False

    def _pass(self, routing: Ints2, curves: Floats2, scale: float) -> bool:
        """Steps 1 and 2: find the shortest paths, and try each demand on its own."""
        arrays = self._arrays
        flow = scale * self._pool.flows(routing)
        found = self._router.cheapest(_derivative(curves, flow), self._downstream)
        if found is None or self._run.stopped:
            return False
        rate = scale * arrays.demands.rate
        state = Assignment(routing, flow, curves)
        return _deviate(self._pool.paths, rate, arrays.capacity, self._paired, found.routing, state)


def downstream_only(arrays: Arrays) -> Floats2:
    """Return rates for `arrays` under which a router picks the replica by the path down alone."""
    return np.tile([1.0, 0.0], (len(arrays.demands.rate), 1))


def _derivative(curves: Floats2, flow: Floats) -> Floats:
    metric = np.empty(len(flow))
    marginal(curves, flow, metric)
    return metric


@kernel
def _deviate(
    paths: Paths, rate: Floats2, capacity: Floats, paired: bool, shortest: Ints2, state: Assignment
) -> bool:
    """Move each demand whose shortest paths fit and lower the cost; say whether any moved."""
    routing = state.routing
    flow = state.flow
    curves = state.curves
    start = paths.start
    links = paths.links
    moved = False
    for d in range(len(routing)):
        for low in range(1 if paired else 2):
            high = 2 if paired else low + 1
            saved = 0.0
            added = 0.0
            for side in range(low, high):
                for a in links[start[routing[d, side]] : start[routing[d, side] + 1]]:
                    saved -= rise(curves, a, flow[a], -rate[d, side])
                    flow[a] -= rate[d, side]
            for side in range(low, high):
                for a in links[start[shortest[d, side]] : start[shortest[d, side] + 1]]:
                    added += rise(curves, a, flow[a], rate[d, side])
                    flow[a] += rate[d, side]
                    if rate[d, side] > 0 and flow[a] > capacity[a] * (1 + costs.ROUNDING):
                        added = np.inf
            for side in range(low, high):
                if added < saved * (1 - 1e-9):
                    routing[d, side] = shortest[d, side]
                    moved = True
                else:
                    add_flow(start, links, shortest[d, side], -rate[d, side], flow)
                    add_flow(start, links, routing[d, side], rate[d, side], flow)
    return moved


def anbfd(instance: AFA, run: Run, *, kept_headroom: Share = KEPT_HEADROOM) -> None:
    """Anycast non-bifurcated flow deviation on `instance`, from the `run`'s start if there is one.

    While the demands do not fit, they are scaled down, and then up again step by step. Each step
    leaves free the share `kept_headroom` of what the busiest link had left.
    """
    pool = Pool(Arrays(instance))
    method = Deviation(pool, Router(pool, run), run, kept_headroom, paired=True)
    start = None if run.solution is None else pool.routing(run.solution)
    if method.solve(start, run.step) is None and not run.stopped:
        run.reason = NOT_FITTED


def cr(instance: AFA, run: Run, *, kept_headroom: Share = KEPT_HEADROOM) -> None:
    """Tie each client to its closest replica by hops, and deviate each connection on its own.

    `instance`, `run` and `kept_headroom` are as in `anbfd`.
    """
    arrays = Arrays(instance)
    pool = Pool(arrays)
    hops = np.where(arrays.open, 1.0, costs.CLOSED)
    found = Router(pool, run).cheapest(hops, downstream_only(arrays))
    if found is not None:
        closest = pool.paths.root[found.routing[:, DOWN]]
        arrays.demands.choices[:] = np.column_stack([closest, closest + 1])
        method = Deviation(pool, Router(pool, run), run, kept_headroom, paired=False)
        if method.solve(None, run.step) is None and not run.stopped:
            run.reason = NOT_FITTED
