"""The problem's relaxation with the user's rows relaxed too, within one box of bounds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.run import Run
from ...data.view import SLACK
from ..loop import DualLoop, Evaluation, StepRule, Vector
from ..steps.subgradient import dot
from .decomposition import Decomposition, DualAnswer
from .rows import Box, Rows

ROUNDING = 1e-13  # of the sizes of the terms that cancel, which the bound gives up
CEILING_MARGIN = 1e-6  # of the ceiling: a bound that passes it by more leaves no solution


@dataclass(frozen=True)
class RelaxationParams:
    """The tuning of the dual within one box. A gap is that between its value and the best plan.

    Attributes:
        memory: Of its weight in the average is what an answer keeps at each iteration.
        shrinking_passes: That count on the other rows' multipliers, before the one that does not.
        least_progress: Of the gap. It has stalled if the later half of its slices closed less.
        most_unproven: Of the gap may rest on subproblems that are not solved to the end.
        most_overstated: Of the gap. A best value that turns out too high by more would lead the
            steps astray, so they begin anew.
        widest_gap: Of the value. It is supposed where the gap is wider, or there is no plan.
    """

    memory: float = 0.985
    shrinking_passes: int = 4
    least_progress: float = 0.02
    most_unproven: float = 0.01
    most_overstated: float = 0.5
    widest_gap: float = 0.05


PARAMS = RelaxationParams()


class _BestAnswer(NamedTuple):
    """The highest `value` that an answer had, and how to prove it: by `proof()` + `rules_part`."""

    value: float
    proof: Callable[[], float] | None
    rules_part: float


class RuleRelaxation:
    """The dual of an edited model. Its multipliers are the problem's own, then one for each row.

    Args:
        decomposition: The problem's own relaxation.
        rows: The user's rows.
        box: The bounds that the solutions keep.
        start: The first multipliers.
        run: Counts the iterations. No bound is proven to it, since a box is not the whole model.
        warm: Whether `start` is near the best.
        refutes: Whether a bound above the cost of any plan becomes infinite. If not, it tells how
            far the box is from having a solution.

    Attributes:
        bound: Holds for every solution in the box, and is infinite if there is none.
        average: Of each column, over the answers of late.
        branch: The problem's own branching at the multipliers of the bound, if it has any.
        is_hard: Whether any answer has come from subproblems that were not solved to the end.
    """

    def __init__(
        self,
        decomposition: Decomposition,
        rows: Rows,
        box: Box,
        start: Vector,
        run: Run,
        *,
        warm: bool,
        refutes: bool = True,
    ) -> None:
        self.box = box
        self.bound = -math.inf
        self.average = np.clip(0.0, box.lower, box.upper)
        self.branch: Callable[[], Iterator[None]] | None = None
        self.is_hard = False
        self.floor = np.append(decomposition.floor, np.where(rows.equation, -np.inf, 0.0))
        self._decomposition = decomposition
        self._rows = rows
        self._run = run
        self._first_row = len(decomposition.floor)
        first_switch_row = self._first_row - len(decomposition.switch_of_row)
        self._switch_rows = slice(first_switch_row, self._first_row)

        self._low, self._high = rows.working_bounds(box)
        self._low_is_made_up = self._low > box.lower
        self._high_is_made_up = self._high < box.upper
        users = len(box.lower) - rows.own
        self._least_cost = np.append(decomposition.columns.least_cost, np.zeros(users))
        may_run_up = np.isfinite(self._least_cost[self._high_is_made_up]).any()
        self._may_be_unbounded = bool(may_run_up or self._low_is_made_up.any())
        self._ceiling = _ceiling(decomposition, rows, box) if refutes else math.inf

        self._scale = np.append(decomposition.scale, rows.scale)
        of_problem, of_rows = np.split(start, [self._first_row])
        self._start = np.append(of_problem, np.where(box.idle, 0.0, of_rows))
        self._loop = DualLoop(self, decomposition.step_rule(self._scale, warm), self._start, run)
        self._latest = self._start
        self._weight = 0.0  # of all answers in the average
        self._best_answer = _BestAnswer(-math.inf, None, 0.0)
        self._overstated = math.nan  # the value of an answer that has since been proven at less
        self._values: list[float] = []  # the best value after each slice

    @property
    def multipliers(self) -> Vector:
        """The best multipliers so far."""
        return self._start if self._loop.best is None else self._loop.best.multipliers

    @property
    def problem_multipliers(self) -> Vector:
        """Those of them that are the problem's own."""
        return self.multipliers[: self._first_row]

    @property
    def row_multipliers(self) -> Vector:
        """Those of them that are the rows'."""
        return self.multipliers[self._first_row :]

    @property
    def value(self) -> float:
        """The best value so far, proven or not."""
        best = self._loop.best
        return self.bound if best is None else max(self.bound, best.value)

    @property
    def ended(self) -> bool:
        """Whether the step rule has converged, or the box holds no better plan than the best."""
        return self._loop.converged or self.value >= self._run.objective or self.bound == math.inf

    def stalled(self, slices: int) -> bool:
        """Whether more iterations are unlikely to help. Slowness counts after so many `slices`."""
        if self.ended:
            return True
        if len(self._values) < slices:
            return False
        half_way = self._values[(len(self._values) - 1) // 2]
        return self.value - half_way <= PARAMS.least_progress * self._gap()

    def ascend(self, iterations: int | None = None) -> None:
        """Do a slice of iterations: the problem's usual number, unless `iterations` is given."""
        before = self._loop.best
        for _ in range(iterations or self._decomposition.iterations):
            if self.value >= self._run.objective or not self._loop.step():
                break
        self._values.append(self.value)
        improved = self._loop.best is not before
        if self._may_be_unbounded and improved and self.bound < self.value:
            self.evaluate(self._shrunk(self.multipliers))

    def prove(self) -> None:
        """Solve the subproblems at the best multipliers to the end, if that can raise the bound."""
        answer = self._best_answer
        unproven = answer.value - self.bound
        if answer.proof is not None and unproven > PARAMS.most_unproven * self._gap():
            self._record(answer.proof() + answer.rules_part)
            self._best_answer = _BestAnswer(self.bound, None, answer.rules_part)
            self._overstated = answer.value
        best = self._loop.best
        if best is None or best.value != self._overstated:
            return
        if best.value - self.bound > PARAMS.most_overstated * (self._run.objective - self.bound):
            self._loop.best = best._replace(value=self.bound)
            self._values = []
            self.restart()

    def restart(self) -> None:
        """Go on from the best multipliers with a fresh step rule."""
        self._loop.restart(self._decomposition.step_rule(self._scale, warm=True))

    def begin_anew(self, rule: StepRule) -> None:
        """Go on from the best multipliers under `rule`, and forget every value but the bound."""
        self._start = self.multipliers
        self._loop = DualLoop(self, rule, self._start, self._run)
        self._values = []

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        """Return the dual function at `multipliers`, as unproven: `bound` keeps what is proven."""
        rows = self._rows
        box = self.box
        own = rows.own
        of_problem, of_rows = np.split(multipliers, [self._first_row])
        switches = rows.switches
        earned = self._earned(of_problem)
        cost = rows.matrix.cost + rows.by_column @ of_rows - earned @ switches.terms
        extra_cost = np.maximum(cost[:own], self._least_cost[:own])
        answer = self._decomposition.evaluate(
            of_problem, extra_cost, box.lower[:own], box.upper[:own]
        )
        if answer is None:
            return None
        if answer.proof is not None:
            self.is_hard = True

        # What the subproblems did not take of a cost is paid at the variable's cheapest end.
        rest = np.append(cost[:own] - extra_cost, cost[own:])
        end = np.select([rest < 0, rest > 0], [self._high, self._low], self.average)
        x = np.append(np.where(rest[:own] < 0, end[:own], answer.values), end[own:])
        margin = SLACK * dot(abs(of_rows), abs(rows.limit)) + ROUNDING * dot(abs(cost), abs(x))
        value = (
            answer.value + dot(rest, end) + rows.matrix.offset - dot(of_rows, rows.limit) - margin
        )
        value -= dot(earned, switches.constant) + ROUNDING * dot(earned, abs(switches.constant))
        made_up = ((rest < 0) & self._high_is_made_up) | ((rest > 0) & self._low_is_made_up)
        if not (self._may_be_unbounded and made_up.any()):
            self._keep_proven(answer, value)
        if value == math.inf or self.bound == math.inf:
            self.bound = math.inf
            return None

        self._add_to_average(multipliers, x)
        excess = np.where(box.idle, 0.0, rows.entries @ x - rows.limit)
        subgradient = np.append(answer.subgradient, excess)
        states = switches.terms @ x + switches.constant
        subgradient[self._switch_rows] -= states[self._decomposition.switch_of_row]
        return Evaluation(multipliers, value + answer.unproven, subgradient, proven=False)

    def repair(self, evaluation: Evaluation) -> None:
        """Plans come from the searches, between the slices."""

    def _earned(self, of_problem: Vector) -> Vector:
        """Return what a unit of each switch's state earns from the problem's own multipliers."""
        switch = self._decomposition.switch_of_row
        count = len(self._rows.switches.constant)
        return np.bincount(switch, of_problem[self._switch_rows], count).astype(float)

    def _gap(self) -> float:
        return min(self._run.objective - self.value, PARAMS.widest_gap * abs(self.value))

    def _keep_proven(self, answer: DualAnswer, value: float) -> None:
        rules_part = value - answer.value
        if answer.branch is not None and value > self.bound:
            self.branch = partial(answer.branch, rules_part)
        self._record(value)
        if value + answer.unproven > self._best_answer.value:
            self._best_answer = _BestAnswer(value + answer.unproven, answer.proof, rules_part)

    def _record(self, bound: float) -> None:
        if bound > self._ceiling + CEILING_MARGIN * abs(self._ceiling) + SLACK:
            self.bound = math.inf
        else:
            self.bound = max(self.bound, bound)

    def _add_to_average(self, multipliers: Vector, x: Vector) -> None:
        """Each answer weighs as much as the step that led to it was long."""
        step = float(abs(multipliers - self._latest).sum())
        self._latest = multipliers
        self._weight = PARAMS.memory * self._weight + step
        share = step / self._weight if self._weight else 1.0
        self.average += share * (x - self.average)

    def _shrunk(self, multipliers: Vector) -> Vector:
        """Shrink the rows' multipliers that would make it pay for an unbounded variable to run off.

        Some rows push a variable towards its open end. Its own cost holds it back, and so do the
        rows that pull the other way. As those may shrink too, the last pass does not count on them.
        """
        rows = self._rows
        of_problem, of_rows = np.split(multipliers, [self._first_row])
        # The problem's own rows on one switch push as one row, and shrink as one.
        entries = sparse.vstack([rows.entries, -rows.switches.terms], format="csr")
        weights = np.append(of_rows, self._earned(of_problem))
        kept_in_all = np.ones(len(weights))
        row, column = entries.nonzero()
        width = len(rows.matrix.cost)
        open_ends = ((1.0, self._high_is_made_up), (-1.0, self._low_is_made_up))
        for passes_left in range(PARAMS.shrinking_passes, -1, -1):
            terms = entries.data * (weights * kept_in_all)[row]
            share = np.ones(len(weights))
            for direction, is_open in open_ends:
                pushes = np.bincount(column, np.maximum(-direction * terms, 0), width)
                pulls = np.bincount(column, np.maximum(direction * terms, 0), width)
                holds = direction * (rows.matrix.cost - self._least_cost)
                if not (is_open & (holds + pulls < pushes)).any():
                    continue
                if passes_left:
                    holds = holds + pulls
                runs_off = is_open & (holds < pushes)
                kept = np.clip(holds / np.where(pushes > 0, pushes, 1.0), 0, 1) * (1 - SLACK)
                pushing = runs_off[column] & (direction * terms < 0)
                np.minimum.at(share, row[pushing], kept[column[pushing]])
            kept_in_all *= share
        kept_of_rows, kept_of_switches = np.split(kept_in_all, [len(of_rows)])
        shrunk = np.append(of_problem, of_rows * kept_of_rows)
        shrunk[self._switch_rows] *= kept_of_switches[self._decomposition.switch_of_row]
        return shrunk


def _ceiling(decomposition: Decomposition, rows: Rows, box: Box) -> float:
    """Return the most that a solution in the box can cost."""
    cost = rows.matrix.cost
    paid = cost != 0
    dearest = np.where(cost > 0, box.upper, box.lower)
    return decomposition.ceiling + dot(cost[paid], dearest[paid]) + rows.matrix.offset
