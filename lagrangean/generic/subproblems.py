"""Blocks that no kernel solves: each is held in a warm HiGHS, unless it only sizes lots."""

import math
import threading
from collections import defaultdict
from itertools import count
from typing import Any

import numpy as np

from ...core.run import Run
from ...data.fields import Array
from ...models.solver.blocks import Block
from ...models.solver.highs import Outcome
from ...models.solver.matrix import Matrix
from ...models.solver.reading import watched
from ...models.solver.remote import open_solver
from .lots import as_lots

ROUND_SHARE = 0.6  # of the time left: by then every block of a round has had its turn
BLOCK_SHARE = 0.1  # of the time left, the most for one block
UNEVEN = 4.0  # a block may take this many times its even share of what is left of the round
# Of a variable's unit. A value below it is HiGHS's rounding error. In a plane, such a slope would
# be too small to pass to HiGHS again, and the bundle could then never prove that it has converged.
NOISE = 1e-9
# On a small model, HiGHS's heuristics and restarts take far longer than its search.
QUICK = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
}


class Unsolvable(Exception):
    """A block is infeasible, or unbounded at these costs."""

    def __init__(self, block: Block, verdict: str) -> None:
        super().__init__(verdict)
        self.block = block
        self.verdict = verdict


class Subproblems:
    """Solves `blocks` of `matrix` on so many `threads` of `run`; once, if two are equal."""

    def __init__(self, matrix: Matrix, blocks: list[Block], run: Run, threads: int) -> None:
        self._blocks = blocks
        self._run = run
        self._parts = [matrix.part(*block) for block in watched(blocks, lambda: run.stopped)]
        kinds: dict[bytes, int] = {}
        self._kinds = [kinds.setdefault(_fingerprint(part), len(kinds)) for part in self._parts]
        self._lots = [as_lots(part) for part in watched(self._parts, lambda: run.stopped)]
        self._threads = threads
        self._turns = threading.Semaphore(threads)
        self._solvers: dict[int, Any] = {}
        self._last: dict[int, Array] = {}

    def solve(self, cost: Array, x: Array) -> float | None:
        """Write the blocks' solutions at `cost` into `x`; return their bound, or None on a stop."""
        run = self._run
        value = 0.0
        equal = defaultdict(list)
        for b, block in enumerate(self._blocks):
            own = cost[block.columns]
            lots = self._lots[b]
            sized = None if lots is None else lots.solve(own)
            if sized is None:
                equal[self._kinds[b], own.tobytes()].append(b)
            else:
                x[block.columns] = sized.values
                value += sized.bound
        groups = list(equal.values())
        begun = count()
        timed = run.max_iterations is None and math.isfinite(run.time_limit)
        end = run.seconds + ROUND_SHARE * run.remaining

        def solve(group: list[int]) -> Outcome:
            with self._turns:
                even = self._threads * max(end - run.seconds, 0.0) / (len(groups) - next(begun))
                share = min(UNEVEN * even, BLOCK_SHARE * run.remaining)
                return self._solve_block(group[0], cost, share if timed else run.remaining)

        for group, outcome in zip(groups, run.map(solve, groups), strict=True):
            if outcome.verdict in ("infeasible", "unbounded"):
                raise Unsolvable(self._blocks[group[0]], outcome.verdict)
            if outcome.values is None:
                return None
            is_noise = abs(outcome.values) < NOISE * self._parts[group[0]].unit
            for b in group:
                x[self._blocks[b].columns] = np.where(is_noise, 0.0, outcome.values)
            value += len(group) * outcome.bound
        return value

    def _solve_block(self, b: int, cost: Array, seconds: float) -> Outcome:
        """A block that runs out of time gives its bound, or its LP's, and the best values known."""
        run = self._run
        part = self._parts[b]
        own = cost[self._blocks[b].columns]
        if run.stopped:
            return Outcome("stopped", None, -math.inf)
        if b not in self._solvers:
            self._solvers[b] = open_solver(part, **QUICK)
        self._solvers[b].set_costs(own)
        outcome: Outcome = self._solvers[b].solve(
            seconds=seconds if part.integer.any() else run.remaining,
            start=self._last.get(b),
            stop=lambda: run.stopped,
        )
        if outcome.values is not None:
            self._last[b] = outcome.values
        if outcome.verdict != "stopped" or run.stopped:
            return outcome
        loose = open_solver(part._replace(cost=own), relaxed=True).solve(
            seconds=run.remaining, stop=lambda: run.stopped
        )
        values = self._last.get(b, loose.values)
        return Outcome(loose.verdict, values, max(outcome.bound, loose.bound))


def _fingerprint(part: Matrix) -> bytes:
    entries = part.entries.sorted_indices()
    sides = part.lower, part.upper, part.integer, part.row_lower, part.row_upper
    arrays = np.array(entries.shape), entries.indptr, entries.indices, entries.data, *sides
    return b"".join(array.tobytes() for array in arrays)
