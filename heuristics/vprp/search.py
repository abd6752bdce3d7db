"""The search for placements: repairs of overloaded ones, and annealing of the best."""

import math
from typing import Any

import numpy as np

from ...core.run import Run
from ...data.instance import view
from ..compiled import Floats, Ints2
from .arrays import Arrays, Prices
from .moves import Plan, exchange, measure, new_plan, sweep

PLANS = 2  # fixed, so that the answer does not depend on the number of threads
FADES = (1.0, 0.7, 0.4, 0.0)  # the share of the prices in each sweep of a repair
FIRST_PENALTY = 0.02  # for overloading by a typical item, in the cost of serving one node
PENALTY_RISE = 2.0  # for each sweep that does not fit, and twice where the overload is
MOST_SWEEPS = 30  # of one repair
LARGEST_COPY = 20_000  # sources; a larger placement is only improved, so it need not be copied
TEMPERATURES = (0.01, 5.0)  # the range of temperatures, in gaps per program


class Search:
    """`source` is the best placement so far, at the true `cost`."""

    def __init__(self, arrays: Arrays, run: Run) -> None:
        self._arrays = arrays
        self._data = arrays.data
        self._run = run
        self.source: Ints2 | None = None
        self.cost = math.inf
        self._plans = [new_plan(arrays, run.rng) for _ in range(PLANS)]
        self._start_cost = math.inf  # the best cost when the plans were last set to it
        self.adopt()

    def adopt(self) -> None:
        """Take over the run's solution, if a start or another method gave it a better one."""
        run = self._run
        if run.solution is not None and run.objective < self.cost:
            shape = self._arrays.programs, self._arrays.nodes
            self.source = np.array(run.solution["source"], dtype=np.int64).reshape(shape)
            self.cost = run.objective

    def set_local_prices(self, prices: Floats) -> None:
        """Set the prices from which the plans tune those of the rules within one program."""
        for plan in self._plans:
            plan.local.price[:] = prices

    def repair(self, source: Ints2, prices: Prices) -> None:
        """Sweep a placement into the capacities while the prices fade and the penalties rise."""

        def work(number: int) -> float:
            plan = self._plans[number]
            plan.source[:] = source
            return self._repair(plan, prices, gentle=number == 0)

        costs = self._run.map(work, range(PLANS))
        self._start_cost = math.inf
        self.offer(self._plans[int(np.argmin(costs))].source, min(costs))

    def resume(self, prices: Prices) -> Ints2 | None:
        """Fit the run's draft, unless there is a solution; return the placement reached."""
        draft = self._run.draft
        if self.source is not None or draft is None:
            return self.source
        return self.fit(draft["source"], prices, draft.get("fresh", ()))

    def fit(self, source: Any, prices: Prices, fresh: Any = ()) -> Ints2:
        """Re-solve the `fresh` programs, and others only until all fits; return the placement."""
        arrays = self._arrays
        data = self._data
        plan = self._plans[0]
        run = self._run
        plan.source[:] = source
        plan.penalty[:] = arrays.barrier
        measure(data, plan.source, plan.residual, plan.penalty)
        order = np.append(np.array(fresh, np.int64), run.rng.permutation(arrays.programs))
        size = arrays.batch // 16 + 1
        for low in range(0, len(order), size):
            if run.stopped or (low >= len(fresh) and plan.residual.min() >= 0):
                break
            some = order[low : low + size]
            if low >= len(fresh) and plan.residual[arrays.nodes :].min() >= 0:
                stores = plan.source[some] == np.arange(arrays.nodes)
                some = some[(stores & (plan.residual[: arrays.nodes] < 0)).any(axis=1)]
            sweep(data, prices, 1.0, plan, some)
        self.offer(plan.source, measure(data, plan.source, plan.residual, plan.penalty))
        return plan.source.copy()

    def anneal(self, prices: Prices, moves: int, gap: float, hint: Ints2 | None = None) -> None:
        """Try about `moves` exchanges on each plan. `gap` is how much there may be to gain.

        `hint` is another placement, which need not fit, to borrow copies from.
        """
        if self.source is None:
            return
        best = self.source
        arrays = self._arrays
        data = self._data
        like = best if hint is None else hint
        cold, hot = TEMPERATURES
        temperatures = gap / arrays.programs * cold * (hot / cold) ** self._run.rng.random(PLANS)
        temperatures *= best.size <= LARGEST_COPY
        moves = min(moves, arrays.batch // 2 + 1)
        restart = self._start_cost != self.cost

        def work(number: int) -> tuple[float, Ints2]:
            plan = self._plans[number]
            if restart or number == 0:  # the others wander on
                plan.source[:] = best
            plan.penalty[:] = arrays.barrier
            cost = measure(data, plan.source, plan.residual, plan.penalty)
            found = plan.source.copy() if temperatures[number] else plan.source
            plan = plan._replace(best=found)
            return cost - exchange(data, prices, plan, like, moves, temperatures[number]), found

        for cost, found in self._run.map(work, range(PLANS)):
            self.offer(found, cost)
        self._start_cost = self.cost

    def offer(self, source: Ints2, cost: float) -> None:
        """Offer the run a placement, if its `cost` promises the best so far."""
        if cost < self.cost * (1 - 1e-12):
            self._run.offer(view(self._arrays.instance).solution(source.copy()))
            self.adopt()

    def _repair(self, plan: Plan, prices: Prices, gentle: bool) -> float:
        """Return the cost of the plan once it fits, or infinity."""
        arrays = self._arrays
        data = self._data
        rng = np.random.default_rng(abs(int(plan.stream[0])))
        plan.stream[0] = rng.integers(1, 2**62)
        measure(data, plan.source, plan.residual, plan.penalty)
        first = FIRST_PENALTY * arrays.cost_unit / arrays.typical
        plan.penalty[:] = first if gentle else arrays.barrier
        fades = list(FADES)
        for _ in range(MOST_SWEEPS):
            if plan.residual.min() >= 0:
                plan.penalty[:] = arrays.barrier
                del fades[0]
            else:
                plan.penalty[:] *= np.where(plan.residual < 0, PENALTY_RISE**2, PENALTY_RISE)
            order = rng.permutation(arrays.programs)
            for low in range(0, arrays.programs if fades else 0, arrays.batch):
                if not self._run.stopped:
                    sweep(data, prices, fades[0], plan, order[low : low + arrays.batch])
            cost = measure(data, plan.source, plan.residual, plan.penalty)
            if not fades or self._run.stopped:
                break
        return cost if plan.residual.min() >= 0 else math.inf
