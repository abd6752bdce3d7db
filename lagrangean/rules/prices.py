"""Settling the multipliers of the user's rows, so that they can be reported as prices."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ...core.managed import ManagedRun
from ...core.result import OPTIMAL_GAP, relative_gap
from ...data.prices import as_settled
from ..loop import Vector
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
        first_stride: Of the dual's value: the first price that is tried for a row that fixes.
        stride_growth: The factor from each such stride to the next.
        most_strides: After these, the row's price is unknown.
    """

    most_slices: int = 64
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

    def settle(self) -> None:
        """Go on with the dual if the gap closed before it stalled, up to the run's limits."""
        run = self._run
        root = self._root
        if run.solution is None or run.stop not in (None, "gap"):
            return
        if self._of_fixings is not None or not self._ascent.user_rules.rows:
            return
        logger.debug("The rules' dual goes on for the prices alone, as they have not settled")
        with _past_the_gap(run):
            for _ in range(PARAMS.most_slices):
                if not run.stopped:
                    root.prove()  # a value that is overstated stalls the dual too soon
                if run.stopped or self._settled():
                    break
                root.ascend()
            if not run.stopped and self._settled():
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

    def _settled(self) -> bool:
        """Whether the dual has stalled or reached the plan, so that its multipliers stay put."""
        root = self._root
        if not math.isfinite(root.value):
            return False
        reached = relative_gap(self._run.objective, root.bound) <= OPTIMAL_GAP
        return self._ascent.has_stalled or reached or root.stalled(ASCENT.least_slices)


@contextmanager
def _past_the_gap(run: ManagedRun) -> Iterator[None]:
    """Within the block the run ends at its limits, but not at a closed gap."""
    target = run.target_gap
    run.target_gap = -math.inf
    try:
        yield
    finally:
        run.target_gap = target
