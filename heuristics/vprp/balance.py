"""For a large library: prices that follow the load while the programs are re-solved.

This is the method of multipliers, taken a few programs at a time. Each program is small beside
the disks and links, so it ends with a placement that nearly fits and prices near the dual's best.
"""

import numpy as np

from ...core.run import Run
from ..compiled import Floats, Ints2
from .arrays import Arrays
from .moves import measure, new_plan, sweep
from .terms import LocalPrices

LARGE = 150  # programs
MOST_SWEEPS = 30  # prices that still move by then are left to the dual
TIME_SHARE = 0.4  # of the time limit at most, so that a repair can follow
IDLE = 0.3  # a resource with this share left free needs no price
# two sweeps that leave this share of so little are the last
STALL = 0.85
LOW_IMBALANCE = 0.02
HALVES = 2  # fixed, so that the answer does not depend on the number of threads
PIECES = 40  # prices are renewed this often in one sweep
STIFFNESS = 1.7  # a price rises by this many times its size for 100% of overload
EXCESS = (-0.4, 2.0)  # the range of overload that moves a price, so that none swings wildly
LEAST_PRICE = 0.15  # the size of a price that is still 0, in the cost of serving one node


class Balance:
    """`source` is the placement, `prices` the resources', and `imbalance` their mismatch."""

    def __init__(self, arrays: Arrays, source: Ints2, prices: Floats, run: Run) -> None:
        self._arrays = arrays
        self._run = run
        self.source = source.copy()
        self.prices = prices.copy()
        self.imbalance = np.inf
        plans = (new_plan(arrays, run.rng) for _ in range(HALVES))
        self.local = LocalPrices(*np.zeros((3, len(arrays.data.terms.local))))
        self._plans = [plan._replace(source=self.source, local=self.local) for plan in plans]
        self._residual = np.empty(len(prices))
        self._size = np.maximum(abs(arrays.data.capacity), arrays.typical)
        self._follows = np.ones(len(prices))
        self._follows[arrays.nodes :] = not arrays.mesh  # a mesh's links hold too few streams
        self._follows[arrays.data.first_rule :] = ~arrays.data.terms.local
        self.cost = measure(arrays.data, self.source, self._residual, self.prices)

    def converge(self) -> None:
        """Sweep until the imbalance is small beside the gap that is asked for, or stops falling."""
        run = self._run
        history = [np.inf] * 2
        end = TIME_SHARE * run.time_limit if run.max_iterations is None else np.inf
        while not run.stopped and len(history) < MOST_SWEEPS and run.seconds < end:
            self.sweep()
            stuck = self.imbalance > STALL * history[-2] and self.imbalance < LOW_IMBALANCE
            if stuck or self.imbalance < max(run.target_gap / 4, 1e-3):
                break
            history.append(self.imbalance)
        self.prices[self._residual > IDLE * self._size] = 0.0

    def sweep(self) -> None:
        """Re-solve every program once."""
        arrays = self._arrays
        run = self._run
        n = self._arrays.nodes
        scale = self.prices + LEAST_PRICE * arrays.cost_unit / arrays.typical
        scale[:n] = np.maximum(scale[:n], np.median(scale[:n]))
        pieces = max(min(PIECES, arrays.programs // 10), arrays.programs // arrays.batch // HALVES)
        pieces = max(pieces, 1)
        mean = np.zeros(len(scale))
        for piece in np.array_split(run.rng.permutation(arrays.programs), pieces):
            if run.stopped:
                return
            excess = np.clip(-self._residual / self._size, *EXCESS) * self._follows
            now = arrays.prices(np.maximum(self.prices + STIFFNESS * scale * excess, 0.0))
            mean += now.resource / pieces
            for plan in self._plans:
                plan.residual[:] = self._residual
            halves = zip([now] * HALVES, self._plans, np.array_split(piece, HALVES), strict=True)
            run.map(lambda half: sweep(arrays.data, half[0], 1.0, *half[1:]), halves)
            self._residual += sum(plan.residual - self._residual for plan in self._plans)
        self.prices = mean
        self.cost = measure(arrays.data, self.source, self._residual, self.prices)
        self.imbalance = float(self.prices @ np.abs(self._residual)) / (self.cost or 1.0)
