"""For a large library: prices that follow the load while the programs are re-solved.

This is the method of multipliers, taken a few programs at a time. Each program is small beside
the disks and links, so it ends with a placement that nearly fits and prices near the dual's best.
"""

import numpy as np

from ...core.run import Run
from ..compiled import Floats, Ints2
from .arrays import Arrays
from .moves import new_plan, survey, sweep

LARGE = 150  # programs
MOST_SWEEPS = 30
TIME_SHARE = 0.4  # of the time limit at most, so that a repair can follow
IDLE = 0.3  # a resource with this share left free needs no price
SETTLED = 0.02  # a strain that may be as low as it gets
HALVES = 2  # fixed, so that the answer does not depend on the number of threads
PIECES = 40  # prices are renewed this often in one sweep
STIFFNESS = 1.7  # a price rises by this many times its size for 100% of overload
LEAST_PRICE = 0.15  # the size of a price that is still 0, in the cost of serving one node


class Balance:
    """`source` is the placement, `prices` those of the resources, and `strain` their mismatch."""

    def __init__(self, arrays: Arrays, source: Ints2, prices: Floats, run: Run) -> None:
        self._arrays, self._run = arrays, run
        self.source, self.prices, self.strain = source.copy(), prices.copy(), np.inf
        self._plans = [
            new_plan(arrays, run.rng)._replace(source=self.source) for _ in range(HALVES)
        ]
        self._room = np.empty(len(prices))
        self._size = np.maximum(arrays.catalog.capacity, arrays.typical)
        self._follows = np.ones(len(prices))
        self._follows[arrays.nodes :] = not arrays.mesh  # a mesh's links hold too few streams
        self.cost = survey(arrays.catalog, self.source, self._room, self.prices)

    def settle(self) -> None:
        """Sweep until the strain is small beside the gap that is asked for, or stops falling."""
        run, strains = self._run, [np.inf] * 2
        end = TIME_SHARE * run.time_limit if run.max_iterations is None else np.inf
        while not run.stopped and len(strains) < MOST_SWEEPS and run.seconds < end:
            self.sweep()
            stuck = self.strain > 0.85 * strains[-2] and self.strain < SETTLED
            if stuck or self.strain < max(run.target_gap / 4, 1e-3):
                break
            strains.append(self.strain)
        self.prices[self._room > IDLE * self._size] = 0.0

    def sweep(self) -> None:
        """Re-solve every program once."""
        arrays, run, n = self._arrays, self._run, self._arrays.nodes
        scale = self.prices + LEAST_PRICE * arrays.worth / arrays.typical
        scale[:n] = np.maximum(scale[:n], np.median(scale[:n]))
        pieces = max(min(PIECES, arrays.programs // 10), arrays.programs // arrays.batch // HALVES)
        mean = np.zeros(len(scale))
        for piece in np.array_split(run.rng.permutation(arrays.programs), pieces):
            if run.stopped:
                return
            excess = np.clip(-self._room / self._size, -0.4, 2.0) * self._follows
            now = arrays.prices(np.maximum(self.prices + STIFFNESS * scale * excess, 0.0))
            mean += now.resource / pieces
            for plan in self._plans:
                plan.room[:] = self._room
            halves = zip([now] * HALVES, self._plans, np.array_split(piece, HALVES), strict=True)
            run.map(lambda half: sweep(arrays.catalog, half[0], 1.0, *half[1:]), halves)
            self._room += sum(plan.room - self._room for plan in self._plans)
        self.prices = mean
        self.cost = survey(arrays.catalog, self.source, self._room, self.prices)
        self.strain = float(self.prices @ np.abs(self._room)) / (self.cost or 1.0)
