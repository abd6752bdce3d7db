"""Settling the multipliers of the user's rows, so that they can be reported as prices."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.managed import ManagedRun
from ...core.result import OPTIMAL_GAP, relative_gap
from ...data.prices import as_settled
from ..loop import Vector
from ..steps.subgradient import Resilient
from .ascent import PARAMS as ASCENT
from .ascent import RuleAscent
from .rows import Box

logger = logging.getLogger(__name__)

PRICED_RESOURCES = ("links", "storage")  # the problems' own multipliers that are prices


@dataclass(frozen=True)
class SettlingParams:
    """The tuning of the work that is done for the prices alone.

    Attributes:
        most_slices: Of the dual, once the gap is closed.
        bisection_stride: Of each multiplier: its first move in a refinement.
        bisection_patience: Steps in a row that gain little, after which the bisection ends.
        turn_iterations: Of a refinement, between two turns of the searches.
        check_turns: In the first check of whether the multipliers stay put. Each check that fails
            makes the next one longer by as much.
        most_movement: Of their sum, by which they may move in a check that passes.
        most_rise: Of all that the refinement has gained, which such a check may add.
        most_checks: After these, a refinement gives up.
        first_stride: Of the dual's value: the first price that is tried for a row that fixes.
        stride_growth: The factor from each such stride to the next.
        most_strides: After these, the row's price is unknown.
    """

    most_slices: int = 64
    bisection_stride: float = 0.05
    bisection_patience: int = 8
    turn_iterations: int = 4
    check_turns: int = 4
    most_movement: float = 0.01
    most_rise: float = 0.02
    most_checks: int = 8
    first_stride: float = 1e-5
    stride_growth: float = 1.6
    most_strides: int = 24


PARAMS = SettlingParams()


class RulePrices:
    """Reports the multipliers of `ascent` to `run`. Only settled ones are prices."""

    def __init__(self, ascent: RuleAscent, run: ManagedRun) -> None:
        self._ascent = ascent
        self._root = ascent.root
        self._rows = ascent.rows
        self._run = run
        self._of_fixings: Vector | None = None  # until they are sought at settled multipliers
        self._refinement = self._refine()
        self._refining = True  # until that has ended
        self._refined = False  # whether it ended with multipliers that stay put

    @property
    def needs_refining(self) -> bool:
        """Whether the dual has stalled on inexact answers, and there is a plan to steer by."""
        has_plan = self._run.solution is not None
        return self._root.is_hard and self._ascent.has_stalled and has_plan and self._refining

    def refine(self) -> bool:
        """Do a turn of the work that `needs_refining` asks for, and say whether there is more."""
        self._refining = next(self._refinement, False)
        return self._refining

    def settle(self) -> None:
        """Go on with the dual if the gap closed before it stalled, up to the run's limits."""
        run = self._run
        if run.solution is None or run.stop not in (None, "gap"):
            return
        if not self._ascent.user_rules.rows or (self._of_fixings is not None and self._settled()):
            return
        logger.debug("The rules' dual goes on for the prices alone, as they have not settled")
        with run.past_the_gap():
            for _ in range(PARAMS.most_slices):
                if self._root.is_hard or run.stopped or self._settled():
                    break
                self._root.ascend()
            while self._root.is_hard and self._refining and not (run.stopped or self._settled()):
                self.refine()
            if not run.stopped and self._settled() and self._of_fixings is None:
                self.price_fixings()

    def price_fixings(self) -> None:
        """Find prices for the rows that fix variables, which the dual needs no multiplier for.

        The variables are set free, and each such row's price rises until it would hold anyway.
        """
        rows = self._rows
        root = self._root
        prices = np.zeros(len(rows.limit))
        fixing = root.box.idle & ~rows.idle_at_first
        if not fixing.any() or not math.isfinite(root.value):
            self._of_fixings = prices
            return
        whole_box = Box(rows.matrix.lower, rows.matrix.upper, rows.idle_at_first)
        free = self._ascent.relax(whole_box, root.multipliers)
        stride = PARAMS.first_stride * abs(root.value)
        for _ in range(PARAMS.most_strides):
            trial = np.append(root.problem_multipliers, root.row_multipliers + prices)
            found = free.evaluate(trial)
            if found is None:
                return
            excess = np.where(fixing, found.subgradient[-len(prices) :], 0.0)
            direction = np.sign(np.where(rows.equation, excess, np.maximum(excess, 0.0)))
            if not direction.any():
                break
            prices += direction * stride
            stride *= PARAMS.stride_growth
        self._of_fixings = np.where(direction == 0, prices, np.nan)  # no price made the rest hold

    def publish(self) -> None:
        """Leave the multipliers with the run, and the prices if they have settled."""
        rows = self._rows
        published = self._ascent.decomposition.published(self._root.problem_multipliers)
        self._run.multipliers = published
        if self._of_fixings is None or not self._settled():
            return
        by_row = (self._root.row_multipliers + self._of_fixings)[: rows.count] * rows.factor
        prices: dict[str, float] = {}
        for row, price in zip(self._ascent.user_rules.rows, by_row.tolist(), strict=True):
            signed = price if row.has_ub() else -price
            prices[row.name] = prices.get(row.name, 0.0) + signed  # a range is two rows
        known = {name: price for name, price in prices.items() if math.isfinite(price)}
        resources = {kind: published[kind] for kind in PRICED_RESOURCES if kind in published}
        self._run.multipliers = published | as_settled(resources) | {"rules": known}

    def _refine(self) -> Iterator[bool]:
        """Settle a dual whose subproblems are hard, in few evaluations. Yield True after each turn.

        An inexact answer overstates the dual's value, so that no later one seems better, and the
        steps stall far from the best multipliers. So those values are forgotten. As most rows
        hardly interact near the optimum, each multiplier is then bisected on its own. Last, the
        problem's step rule moves them together, until they stay put.
        """
        root = self._root
        root.prove()
        first_bound = root.bound
        stride = PARAMS.bisection_stride * abs(root.multipliers)
        root.begin_anew(Resilient(stride, patience=PARAMS.bisection_patience))
        while not root.ended:
            yield from self._turn()
        for checks in range(1, PARAMS.most_checks + 1):
            if root.ended:
                root.restart()
            value = root.value
            multipliers = root.row_multipliers
            for _ in range(checks * PARAMS.check_turns):
                yield from self._turn()
            root.prove()
            self._ascent.prove(root.bound)
            moved = abs(root.row_multipliers - multipliers).sum()
            stay_put = moved <= PARAMS.most_movement * abs(multipliers).sum()
            level = root.value - value <= PARAMS.most_rise * (root.value - first_bound)
            if stay_put and level:
                self._refined = True
                self._of_fixings = None  # any earlier ones belong to other multipliers
                self.price_fixings()
                return

    def _turn(self) -> Iterator[bool]:
        self._root.ascend(PARAMS.turn_iterations)
        self._ascent.prove(self._root.bound)
        yield True

    def _settled(self) -> bool:
        """Whether the dual has reached the plan or stalled, so that its multipliers stay put."""
        root = self._root
        if not math.isfinite(root.value):
            return False
        if relative_gap(self._run.objective, root.bound) <= OPTIMAL_GAP:
            return True
        if root.is_hard:
            return self._refined
        return self._ascent.has_stalled or root.stalled(ASCENT.least_slices)
