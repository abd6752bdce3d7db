"""A linear model with some of its rows relaxed, and the blocks that remain."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...core.run import Run
from ...heuristics.compiled import Flags, Ints2
from ...models.solver.blocks import Block, blocks
from ...models.solver.matrix import Matrix
from ...models.solver.reading import watched
from ..loop import Vector
from ..steps.subgradient import dot
from .fillings import solve_fillings
from .knapsacks import LOWER, UPPER, knapsack_flip_costs, solve_knapsacks
from .shapes import binary, shapes, whole_step
from .subproblems import Subproblems, Unsolvable
from .switches import Switches

ROUNDING = 1e-12  # of the relaxed rows' terms is given up to rounding errors


class BlockSolution(NamedTuple):
    """The cheapest solution of all blocks at some multipliers.

    Attributes:
        multipliers: Of the relaxed rows.
        value: The bound that it proves.
        x: The value of each column.
        cost: The reduced cost of each column.
        if_on: What x would be with every switch on.
        switch_cost: What each switched block costs when it is on.
    """

    multipliers: Vector
    value: float
    x: Vector
    cost: Vector
    if_on: Vector
    switch_cost: Vector


class RowRelaxation:
    """The dual function of a matrix, which minimises.

    Each relaxed row is held as entries @ x <= limit, and is `factor` times the matrix's, so that
    its largest coefficient is 1.

    Args:
        matrix: The model.
        relaxed: Which of its rows are relaxed.
        run: Ends the work on the blocks when it stops.
        derive: Whether the bound may also rest on a row that the relaxed ones imply.
        spared: How many of the run's threads the blocks leave to other work.

    Attributes:
        rows: The numbers of the relaxed rows in the matrix.
        owner: The block of each column.
        ends: [LOWER or UPPER, column], the bounds, rounded inwards for whole numbers.
        box: The same for the binary columns, as whole numbers; 0 for the others.
    """

    def __init__(
        self, matrix: Matrix, relaxed: NDArray[np.bool_], run: Run, derive: bool, spared: int = 0
    ) -> None:
        self.matrix = matrix
        self.rows = np.flatnonzero(relaxed)
        entries = matrix.entries[self.rows]
        lower = matrix.row_lower[self.rows]
        upper = matrix.row_upper[self.rows]
        largest = np.zeros(len(self.rows))
        if len(matrix.cost):
            largest = abs(entries).max(axis=1).toarray().ravel()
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
        demands = self.rows if derive else np.zeros(0, np.int64)
        self.switches = Switches(matrix, self.shapes.switched, demands)
        self._others = Subproblems(matrix, self.shapes.others, run, run.threads - spared)

        whole_ends = np.ceil(matrix.lower), np.floor(matrix.upper)
        self.ends = np.where(matrix.integer, whole_ends, (matrix.lower, matrix.upper))
        self.box = np.where(binary(matrix), self.ends, 0).astype(np.int64)
        paid = matrix.cost != 0
        self._objective_step = whole_step(matrix.cost[paid]) if matrix.integer[paid].all() else 0.0

    def solve(self, multipliers: Vector, box: Ints2 | None = None) -> BlockSolution | None:
        """Solve the blocks at `multipliers`; None if the run stopped.

        A `box` takes the place of the bounds, and needs every column to be binary. The value is
        infinite if a knapsack has no solution.
        """
        cost = self.matrix.cost + self._by_column @ multipliers
        found = self._solve_by_kernels(multipliers, cost, self.box if box is None else box)
        value = found.value
        if len(self.shapes.lone):
            value += self._solve_lone(cost, self.ends if box is None else box, found.x)
        if self.shapes.others:
            of_others = self._others.solve(cost, found.x)
            if of_others is None:
                return None
            value += of_others
        sides = multipliers * self.limit
        value += self.matrix.offset - sides.sum() - ROUNDING * abs(sides).sum()
        return found._replace(value=value)

    def slope(self, x: Vector) -> Vector:
        """Return by how much the solution `x` exceeds each relaxed row."""
        excess: Vector = self.entries @ x - self.limit
        return excess

    def planes(self, x: Vector) -> tuple[Vector, Any]:
        """Return the heights and slopes of each block's plane through `x`; last, the constants'."""
        owner = self.owner
        if self.switches.coupled:
            together = owner[self.switches.column]
            owner = np.where(np.isin(owner, together), together[0], owner)
        parts = sparse.csr_array((x, (owner, np.arange(len(x)))), shape=(len(self.blocks), len(x)))
        slopes = [parts @ self._by_column, sparse.csr_array(-self.limit[None])]
        heights = np.append(parts @ self.matrix.cost, self.matrix.offset)
        return heights, sparse.vstack(slopes, format="csr")

    def flip_costs(self, found: BlockSolution, box: Ints2 | None = None) -> Vector:
        """Return what the bound gains at least, if one whole number must leave its value.

        `found` is the blocks' solution within `box`, which is by default the model's own. These are
        the penalties of Driebeek (1966), but for whole blocks.
        """
        box = self.box if box is None else box
        switches = self.switches
        lone = self.shapes.lone
        cost = found.cost
        flip_cost = np.zeros(len(cost))
        knapsack_flip_costs(self.shapes.knapsacks, cost, box, np.zeros(len(cost)), flip_cost)
        if len(switches.column):
            of_switches = switches.flip_costs(found.switch_cost, box)
            to_turn = switches.for_items(of_switches, np.inf)
            is_on = switches.for_items(found.x[switches.column], 1.0) > 0
            wanted = found.if_on > 0
            while_on = np.where(wanted, np.minimum(flip_cost, to_turn), flip_cost)
            while_off = to_turn + np.where(wanted, 0.0, flip_cost)
            flip_cost = np.where(is_on, while_on, while_off)
            flip_cost[switches.column] = of_switches
        flip_cost[lone] = np.where(self.matrix.integer[lone], abs(cost[lone]), 0.0)
        return flip_cost

    def additive(self, box: Ints2) -> Flags:
        """Return the columns whose flip costs within `box` add to any of another block."""
        switches = self.switches
        apart = np.ones(len(switches.column), bool)
        if switches.coupled:
            apart = (box[LOWER] == box[UPPER])[switches.column]
        adds: Flags = switches.for_items(apart, True)
        adds[switches.column] = apart
        return adds

    def rounded_up(self, bound: float) -> float:
        """Return the least objective from `bound` upwards, where objectives go in equal steps."""
        if not self._objective_step or not math.isfinite(bound):
            return bound
        steps = (bound - self.matrix.offset) / self._objective_step
        whole = math.ceil(steps - 1e-6 - 1e-9 * abs(steps))
        return max(bound, self.matrix.offset + self._objective_step * whole)

    def below(self, objective: float) -> float:
        """Return a value such that every better solution than `objective` costs no more."""
        return objective - self._objective_step * (1 - 1e-3)

    def _solve_by_kernels(self, multipliers: Vector, cost: Vector, box: Ints2) -> BlockSolution:
        """Solve the knapsacks and the fillings as if each were on, and then set the switches."""
        knapsacks = self.shapes.knapsacks
        fillings = self.shapes.fillings
        switches = self.switches
        if_on = np.zeros(len(cost))
        values = np.zeros(len(self.shapes.switched))
        solve_knapsacks(knapsacks, cost, box, if_on, values)
        if len(fillings.whole):
            solve_fillings(fillings, cost, if_on, values[len(knapsacks.least) :])
        if not len(switches.column) or not np.isfinite(values).all():
            return BlockSolution(multipliers, float(values.sum()), if_on, cost, if_on, np.zeros(0))
        switch_cost = values[switches.block] + cost[switches.column]
        on = switches.choose(switch_cost, box)
        if on is None:
            return BlockSolution(multipliers, math.inf, if_on, cost, if_on, switch_cost)
        values[switches.block] = on * switch_cost
        x = if_on * switches.for_items(on, 1.0)
        x[switches.column] = on
        return BlockSolution(multipliers, float(values.sum()), x, cost, if_on, switch_cost)

    def _solve_lone(self, cost: Vector, ends: Any, x: Vector) -> float:
        """Put the columns that are in no block's row at their cheapest end; return their cost."""
        lone = self.shapes.lone
        lower, upper = ends[:, lone]
        own_cost = cost[lone]
        cheapest = np.where(own_cost < 0, upper, lower)
        x[lone] = np.where(own_cost == 0, np.clip(0, lower, upper), cheapest)
        if np.isinf(x).any():
            raise Unsolvable(Block(np.zeros(0, np.int64), lone), "unbounded")
        return dot(own_cost, x[lone])
