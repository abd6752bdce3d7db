"""A linear model with some of its rows priced, and the blocks that remain."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...core.run import Run
from ...models.solver.blocks import Block, blocks
from ...models.solver.matrix import Matrix
from ...models.solver.reading import watched
from ..loop import Vector
from ..steps.subgradient import dot
from .fillings import solve_fillings
from .knapsacks import flip_penalties, solve_knapsacks
from .shapes import binary, shapes, whole_step
from .subproblems import Subproblems, Unsolvable
from .switches import Switches

ROUNDING = 1e-12  # of the priced terms is given up to rounding errors


class Priced(NamedTuple):
    """The blocks' solution `x` at the reduced `cost`, with the bound that it proves."""

    multipliers: Vector
    value: float
    x: Vector
    cost: Vector
    if_on: Vector  # x with every switch on
    switch_cost: Vector


class RowPrices:
    """Each relaxed row is held as row @ x <= limit, divided by its largest coefficient.

    Values are those of the matrix, which minimises. `box` has the bounds of the binary columns.
    """

    def __init__(self, matrix: Matrix, relaxed: NDArray[np.bool_], run: Run, derive: bool) -> None:
        """With `derive`, the bound may also rest on a row that the relaxed ones imply."""
        self.matrix = matrix
        self.rows = np.flatnonzero(relaxed)
        entries, lower, upper = (
            x[self.rows] for x in (matrix.entries, matrix.row_lower, matrix.row_upper)
        )
        largest = abs(entries).max(axis=1).toarray().ravel() if entries.shape[1] else upper * 0
        self.factor = np.where(np.isfinite(upper), 1.0, -1.0) / np.where(largest > 0, largest, 1.0)
        self.entries = sparse.csr_array(sparse.diags_array(self.factor) @ entries)
        self._by_column = sparse.csr_array(self.entries.T)
        self.limit = self.factor * np.where(np.isfinite(upper), upper, lower)
        self.floor = np.where(lower == upper, -np.inf, 0.0)
        self.blocks = blocks(matrix, ~relaxed)
        self.owner = np.zeros(len(matrix.cost), np.int64)
        for b, block in enumerate(self.blocks):
            self.owner[block.columns] = b
        self.shapes = shapes(matrix, watched(self.blocks, lambda: run.stopped))
        self.switches = Switches(matrix, self.shapes.switched, self.rows[: None if derive else 0])
        self._others = Subproblems(matrix, self.shapes.others, run)
        whole_ends = np.ceil(matrix.lower), np.floor(matrix.upper)
        self.ends = np.where(matrix.integer, whole_ends, (matrix.lower, matrix.upper))
        self.box = np.where(binary(matrix), self.ends, 0).astype(np.int64)
        paid = matrix.cost != 0
        self._step = whole_step(matrix.cost[paid]) if matrix.integer[paid].all() else 0.0

    def solve(self, multipliers: Vector, box: Any = None) -> Priced | None:
        """Solve the blocks; None if the run stopped. A `box` needs every column to be binary.

        The value is infinite if a knapsack has no solution.
        """
        knapsacks, fillings, switched, lone, others = self.shapes
        cost = self.matrix.cost + self._by_column @ multipliers
        x = np.zeros(len(cost))
        values = np.zeros(len(switched))
        switches = self.switches
        solve_knapsacks(knapsacks, cost, self.box if box is None else box, x, values)
        if len(fillings.whole):
            solve_fillings(fillings, cost, x, values[len(knapsacks.sides) :])
        if_on = x
        switch_cost = values[:0]
        if len(switches.column) and np.isfinite(values).all():
            switch_cost = values[switches.block] + cost[switches.column]
            on = switches.choose(switch_cost, self.box if box is None else box)
            values[switches.block] = np.inf if on is None else on * switch_cost
            if on is not None:
                x = x * np.append(on, 1.0)[switches.of]
                x[switches.column] = on
        value = float(values.sum())
        if len(lone):
            lower, upper = (self.ends if box is None else box)[:, lone]
            x[lone] = np.where(cost[lone] < 0, upper, lower)
            x[lone] = np.where(cost[lone] == 0, np.clip(0, lower, upper), x[lone])
            if np.isinf(x).any():
                raise Unsolvable(Block(lone[:0], lone), "unbounded")
            value += dot(cost[lone], x[lone])
        if others:
            if (rest := self._others.solve(cost, x)) is None:
                return None
            value += rest
        charged = multipliers * self.limit
        value += self.matrix.offset - charged.sum() - ROUNDING * abs(charged).sum()
        return Priced(multipliers, value, x, cost, if_on, switch_cost)

    def slope(self, x: Vector) -> Vector:
        """Return by how much a solution exceeds each relaxed row."""
        excess: Vector = self.entries @ x - self.limit
        return excess

    def planes(self, x: Vector) -> tuple[Vector, Any]:
        """Return each block's own plane through a solution, and last that of the constants."""
        shape = (len(self.blocks), len(x))
        owner = self.owner
        if self.switches.coupled:
            together = owner[self.switches.column]
            owner = np.where(np.isin(owner, together), together[0], owner)
        parts = sparse.csr_array((x, (owner, np.arange(len(x)))), shape=shape)
        slopes = [parts @ self._by_column, sparse.csr_array(-self.limit[None])]
        heights = np.append(parts @ self.matrix.cost, self.matrix.offset)
        return heights, sparse.vstack(slopes, format="csr")

    def penalties(self, priced: Priced, box: Any = None) -> Vector:
        """Return what the bound gains at least, if one whole number must leave its value in x."""
        box = self.box if box is None else box
        switches = self.switches
        lone = self.shapes.lone
        cost = priced.cost
        penalty = np.zeros(len(priced.x))
        flip_penalties(self.shapes.knapsacks, cost, box, np.zeros(len(cost)), penalty)
        if len(switches.column):
            turning = switches.penalties(priced.switch_cost, box)
            turn = np.append(turning, np.inf)[switches.of]
            on = np.append(priced.x[switches.column], 1.0)[switches.of] > 0
            wanted = priced.if_on > 0
            if_on = np.where(wanted, np.minimum(penalty, turn), penalty)
            penalty = np.where(on, if_on, turn + np.where(wanted, 0.0, penalty))
            penalty[switches.column] = turning
        penalty[lone] = abs(cost[lone]) * self.matrix.integer[lone]
        return penalty

    def additive(self, box: Any) -> Any:
        """Return the columns whose penalties add to that of any variable of another block."""
        switches = self.switches
        apart = (box[0] == box[1])[switches.column] | (not switches.coupled)
        mask = np.append(apart, True)[switches.of]
        mask[switches.column] = apart
        return mask

    def rounded_up(self, bound: float) -> float:
        """Return the least objective from a bound upwards, where objectives go in equal steps."""
        if not self._step or not math.isfinite(bound):
            return bound
        steps = (bound - self.matrix.offset) / self._step
        whole = math.ceil(steps - 1e-6 - 1e-9 * abs(steps))
        return max(bound, self.matrix.offset + self._step * whole)

    def below(self, objective: float) -> float:
        """Return a value such that every better solution than `objective` costs no more."""
        return objective - self._step * (1 - 1e-3)
