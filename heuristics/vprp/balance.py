"""For a large library: multipliers that follow the load while the programs are re-solved.

This is the method of multipliers (Hestenes, 1969), taken a few programs at a time. Each program is
small beside the disks and links, so it ends with a placement that nearly fits, and with multipliers
near the dual's best. They only steer: the bound comes from `lagrangean.vprp`.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.run import Run
from ..compiled import Floats, Ints, Ints2
from ..restarts import ANNEALERS
from .arrays import Arrays, Multipliers
from .moves import measure, new_state, sweep
from .terms import new_local_multipliers


@dataclass(frozen=True)
class BalanceParams:
    """The tuning of `Balance`.

    Attributes:
        least_programs: A library of so many is large.
        most_sweeps: Multipliers that still move by then are left to the dual.
        time_share: Of the time limit at most, so that a repair can follow.
        low_imbalance: Below this imbalance,
        stalled_share: two sweeps that leave this share of it are the last.
        idle_share: A resource with this share left free needs no multiplier.
        pieces: The multipliers are renewed this often in one sweep.
        stiffness: A multiplier rises by this many times its size for 100% of overload.
        overloads: The range of overload that moves a multiplier, so that none swings wildly.
        least_size: Of a multiplier that is still 0, in the cost of serving one node.
    """

    least_programs: int = 150
    most_sweeps: int = 30
    time_share: float = 0.4
    low_imbalance: float = 0.02
    stalled_share: float = 0.85
    idle_share: float = 0.3
    pieces: int = 40
    stiffness: float = 1.7
    overloads: tuple[float, float] = (-0.4, 2.0)
    least_size: float = 0.15


PARAMS = BalanceParams()


def is_large(arrays: Arrays) -> bool:
    """Whether the library in `arrays` has enough programs for `Balance`."""
    return arrays.programs >= PARAMS.least_programs


class Balance:
    """Starts from copies of the placement `source` and of the multipliers `per_unit`.

    Attributes:
        source: The placement, which need not fit.
        per_unit: By resource, its multiplier.
        local: The multipliers of the rules within one program.
        imbalance: What the load misses the capacities by, at the multipliers, over the cost.
    """

    def __init__(self, arrays: Arrays, source: Ints2, per_unit: Floats, run: Run) -> None:
        self._arrays = arrays
        self._run = run
        data = arrays.data
        self.source = source.copy()
        self.per_unit = per_unit.copy()
        self.local = new_local_multipliers(data.terms)
        self.imbalance = math.inf
        # The states work on different programs, so they can share the placement.
        self._states = [
            new_state(arrays, run.rng)._replace(source=self.source, local=self.local)
            for _ in range(ANNEALERS)
        ]
        self._size = np.maximum(abs(data.capacity), arrays.typical)
        self._follows_load = np.ones(arrays.resources, np.bool_)
        self._follows_load[arrays.nodes :] = not arrays.mesh  # a mesh's links hold too few streams
        self._follows_load[data.first_rule :] = ~data.terms.local
        self._ledger = arrays.new_ledger()
        measure(data, self.source, self._ledger)

    @property
    def multipliers(self) -> Multipliers:
        """The multipliers, as the kernels read them."""
        return self._arrays.multipliers(self.per_unit)

    def converge(self) -> None:
        """Sweep until the imbalance is small beside the gap that is asked for, or stops falling."""
        run = self._run
        history = [math.inf, math.inf]
        end = PARAMS.time_share * run.time_limit if run.max_iterations is None else math.inf
        while not run.stopped and len(history) < PARAMS.most_sweeps and run.seconds < end:
            self.sweep()
            stalled = PARAMS.stalled_share * history[-2] < self.imbalance < PARAMS.low_imbalance
            if stalled or self.imbalance < max(run.target_gap / 4, 1e-3):
                break
            history.append(self.imbalance)
        idle = -self._ledger.excess > PARAMS.idle_share * self._size
        self.per_unit[idle] = 0.0

    def sweep(self) -> None:
        """Re-solve every program once. The multipliers become the mean of those that were used."""
        arrays = self._arrays
        run = self._run
        excess = self._ledger.excess
        scale = self.per_unit + PARAMS.least_size * arrays.cost_unit / arrays.typical
        disks = scale[: arrays.nodes]
        disks[:] = np.maximum(disks, np.median(disks))
        kernel_calls = arrays.programs // arrays.batch // ANNEALERS
        pieces = max(min(PARAMS.pieces, arrays.programs // 10), kernel_calls, 1)
        mean = np.zeros(arrays.resources)
        for piece in np.array_split(run.rng.permutation(arrays.programs), pieces):
            if run.stopped:
                return
            overload = np.clip(excess / self._size, *PARAMS.overloads)
            overload[~self._follows_load] = 0.0
            per_unit = np.maximum(self.per_unit + PARAMS.stiffness * scale * overload, 0.0)
            mean += per_unit / pieces
            self._resolve(piece, arrays.multipliers(per_unit))
        self.per_unit = mean
        cost = measure(arrays.data, self.source, self._ledger)
        self.imbalance = float(self.per_unit @ np.abs(excess)) / (cost or 1.0)

    def _resolve(self, programs: Ints, multipliers: Multipliers) -> None:
        """Let each state re-solve its part of the programs, and add up what they changed."""
        excess = self._ledger.excess
        parts = np.array_split(programs, len(self._states))

        def work(number: int) -> Floats:
            state = self._states[number]
            state.ledger.excess[:] = excess
            sweep(self._arrays.data, multipliers, 1.0, state, parts[number])
            return state.ledger.excess - excess

        excess += sum(self._run.map(work, range(len(parts))))
