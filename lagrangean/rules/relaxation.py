"""The problem's relaxation with the user's rows priced too, within one box of bounds."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...core.run import Run
from ...data.view import SLACK
from ..loop import DualLoop, Evaluation, Vector
from ..steps.subgradient import dot
from .decomposition import Decomposition
from .rows import Box, Rows

ROUNDING = 1e-13  # of the sizes of the terms that cancel, which the bound gives up
MEMORY = 0.985  # of its weight in the average is what an answer keeps at each iteration
SHRINKING_PASSES = 4  # that count on the other rows' prices, before the one that does not
PROGRESS = 0.02  # a dual has stalled if the later half of its slices closed less of the gap
DOUBT = 0.01  # of the gap may rest on subproblems that are not solved to the end
MISLED = 0.5  # of the gap: a best value that flattered itself by more leads the steps astray
NO_PLAN_GAP = 0.05  # the gap that is supposed while there is no plan


class RulePrices:
    """The multipliers are the problem's own, and then one for each row.

    `bound` holds for every solution in the `box`, and is infinite if there is none. `average` is
    that of the columns in the answers of late.
    """

    def __init__(
        self,
        decomposition: Decomposition,
        rows: Rows,
        box: Box,
        start: Vector,
        warm: bool,
        run: Run,
    ) -> None:
        self.box = box
        self._decomposition = decomposition
        self._rows = rows
        self._run = run
        self.bound = -math.inf
        self.average = np.clip(0.0, box.lower, box.upper)
        self._first = len(decomposition.floor)
        self.floor = np.append(decomposition.floor, np.where(rows.equation, -np.inf, 0.0))
        self._low, self._high = rows.working_bounds(box)
        least_cost = decomposition.columns.least_cost
        self._least_cost = np.append(least_cost, np.zeros(len(box.lower) - rows.own))
        self._unbounded = bool(np.isfinite(self._least_cost[self._high < box.upper]).any())
        self._unbounded |= bool((self._low > box.lower).any())
        self._scale = np.append(decomposition.scale, rows.scale)
        start = np.append(start[: self._first], np.where(box.idle, 0.0, start[self._first :]))
        self.dual = DualLoop(self, decomposition.step_rule(self._scale, warm), start, run)
        self._start = start
        self._latest = start
        self._weight = 0.0
        # The best answer's cost, its proof, and what the rest of the dual function adds to that.
        self._doubtful: tuple[float, Callable[[], float] | None, float] = -math.inf, None, 0.0
        self.branch: Callable[[], Iterator[None]] | None = None  # at the prices of the bound
        self._flattering = math.nan  # the cost of an answer that has since been proven at less
        self._values: list[float] = []  # the best value after each slice
        paid = rows.matrix.cost != 0
        dearest = np.where(rows.matrix.cost > 0, box.upper, box.lower)[paid]
        self._ceiling = (
            decomposition.ceiling + dot(rows.matrix.cost[paid], dearest) + rows.matrix.offset
        )

    @property
    def multipliers(self) -> Vector:
        """The best multipliers so far."""
        return self._start if self.dual.best is None else self.dual.best.multipliers

    @property
    def prices(self) -> Vector:
        """Those of them that are the rows'."""
        return self.multipliers[self._first :]

    @property
    def value(self) -> float:
        """The best value so far, proven or not."""
        return max(self.bound, -math.inf if self.dual.best is None else self.dual.best.value)

    def stalled(self, slices: int) -> bool:
        """Whether more iterations are unlikely to help, once there have been this many slices."""
        if self.dual.converged or self.value >= self._run.objective or self.bound == math.inf:
            return True
        if len(self._values) < slices:
            return False
        return self.value - self._values[(len(self._values) - 1) // 2] <= PROGRESS * self._gap()

    def ascend(self) -> None:
        """Do a slice of iterations."""
        before = self.dual.best
        for _ in range(self._decomposition.iterations):
            if self.value >= self._run.objective or not self.dual.step():
                break
        self._values.append(self.value)
        if self._unbounded and self.dual.best is not before and self.bound < self.value:
            self.evaluate(self._shrunk(self.multipliers))

    def prove(self) -> None:
        """Solve the subproblems at the best multipliers to the end, if that can raise the bound."""
        value, proof, rest = self._doubtful
        if proof is not None and value - self.bound > DOUBT * self._gap():
            self._record(proof() + rest)
            self._doubtful = (self.bound, None, rest)
            self._flattering = value
        best = self.dual.best
        flattered = best is not None and best.value == self._flattering
        if (
            best
            and flattered
            and best.value - self.bound > MISLED * (self._run.objective - self.bound)
        ):
            self.dual.best = best._replace(value=self.bound)
            self._values = []
            self.restart()

    def _gap(self) -> float:
        return min(self._run.objective - self.value, NO_PLAN_GAP * abs(self.value))

    def _record(self, bound: float) -> None:
        impossible = bound > self._ceiling + 1e-6 * abs(self._ceiling) + SLACK
        self.bound = math.inf if impossible else max(self.bound, bound)

    def restart(self) -> None:
        """Go on from the best multipliers with a fresh step rule."""
        self.dual.restart(self._decomposition.step_rule(self._scale, warm=True))

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        """Return the dual function, as unproven: `bound` keeps what the evaluations prove."""
        rows = self._rows
        box = self.box
        own = self._rows.own
        base, prices = np.split(multipliers, [self._first])
        cost = rows.matrix.cost + rows.by_column @ prices
        ours = np.maximum(cost[:own], self._least_cost[:own])
        priced = self._decomposition.evaluate(base, ours, box.lower[:own], box.upper[:own])
        if priced is None:
            return None
        # What is left of a cost is paid at the variable's own bound.
        rest = np.append(cost[:own] - ours, cost[own:])
        end = np.where(rest < 0, self._high, np.where(rest > 0, self._low, self.average))
        x = np.append(np.where(rest[:own] < 0, end[:own], priced.values), end[own:])
        given_up = SLACK * dot(abs(prices), abs(rows.limit)) + ROUNDING * dot(abs(cost), abs(x))
        value = (
            priced.value + dot(rest, end) + rows.matrix.offset - dot(prices, rows.limit) - given_up
        )
        made_up = np.where(rest < 0, end < box.upper, (rest > 0) & (end > box.lower))
        if not (self._unbounded and made_up.any()):
            if priced.branch is not None and value > self.bound:
                self.branch = partial(priced.branch, value - priced.value)
            self._record(value)
            if value + priced.doubt > self._doubtful[0]:
                self._doubtful = value + priced.doubt, priced.proof, value - priced.value
        if value == math.inf or self.bound == math.inf:
            self.bound = math.inf
            return None
        step = float(abs(multipliers - self._latest).sum())  # each answer weighs as its step did
        self._latest = multipliers
        self._weight = MEMORY * self._weight + step
        self.average += (step / self._weight if self._weight else 1.0) * (x - self.average)
        slope = np.where(box.idle, 0.0, rows.entries @ x - rows.limit)
        slope = np.append(priced.subgradient, slope)
        return Evaluation(multipliers, value + priced.doubt, slope, proven=False)

    def repair(self, evaluation: Evaluation) -> None:
        """Plans come from the searches, between the slices."""

    def _shrunk(self, multipliers: Vector) -> Vector:
        """Shrink the prices that would make an unbounded variable pay to run off."""
        rows = self._rows
        box = self.box
        prices = multipliers[self._first :].copy()
        row, column = rows.entries.nonzero()
        for remaining in range(SHRINKING_PASSES, -1, -1):
            terms = rows.entries.data * prices[row]
            share = np.ones(len(prices))
            for way, loose in ((1.0, self._high < box.upper), (-1.0, self._low > box.lower)):
                cover = way * (rows.matrix.cost - self._least_cost)
                pushes, pulls = (
                    np.bincount(column, np.maximum(s * way * terms, 0), len(cover)) for s in (-1, 1)
                )
                short = loose & (cover + pulls < pushes)
                kept = np.clip((cover + pulls * (remaining > 0)) / pushes, 0, 1) * (1 - SLACK)
                guilty = (short if remaining else loose & (cover < pushes))[column] & (
                    way * terms < 0
                )
                if remaining or short.any():
                    np.minimum.at(share, row[guilty], kept[column[guilty]])
            prices *= share
        return np.append(multipliers[: self._first], prices)
