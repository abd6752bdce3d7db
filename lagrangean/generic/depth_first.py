"""Branching on a binary model whose blocks are all knapsacks, with the dual as its bound.

It searches depth first for solutions up to a cutoff, and fixes variables by their flip costs, as
Posta, Ferland and Michelon (2012) do for generalised assignment. It keeps no bound of its open
nodes, so it is a stack and not the tree of `lagrangean/tree.py`.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core.run import Run
from ...data.view import SLACK
from ...heuristics.compiled import Flags, Floats, Ints, Ints2, kernel
from ...models.solver.matrix import Matrix
from ..loop import DualLoop, Evaluation, Vector
from ..steps.volume import Volume
from .knapsacks import LOWER, UPPER
from .relaxation import BlockSolution, RowRelaxation
from .shapes import binary

# How much it decides to fix a variable. A switch is decided before any item.
SWITCH_WEIGHT = 1.0
MOST_ITEM_WEIGHT = 0.5


@dataclass(frozen=True)
class DepthFirstParams:
    """The tuning of the search.

    Attributes:
        iterations: Of the dual at one node; twice as many after a switch was set.
        factor: Of the volume algorithm's first step at a node.
        most_weight: Of the latest subgradient in its average.
        patience: Its failed steps before the factor shrinks.
        child_rise: A child aims to gain this many times what its parent's last step did.
        overshoot: The steps aim up to this many times as far as the cutoff, so as to pass it.
        most_rise: Of the bound. Steps that aim higher never improve on a warm start.
        least_doubt: A switch whose values vary less than this is not in doubt.
        dive_share: Of the items that are still to be taken, which a dive fixes at once.
        switch_noise: A dive reads a switch's average as up to this share lower.
        item_noise: The same for an item.
    """

    iterations: int = 25
    factor: float = 0.5
    most_weight: float = 0.5
    patience: int = 3
    child_rise: float = 10.0
    overshoot: float = 2.0
    most_rise: float = 0.004
    least_doubt: float = 0.05
    dive_share: float = 0.1
    switch_noise: float = 0.2
    item_noise: float = 0.1


PARAMS = DepthFirstParams()


class Node(NamedTuple):
    """The solutions within box[LOWER or UPPER, column], and where their dual starts."""

    box: Ints2
    multipliers: Vector
    rise: float = math.inf  # what its steps should aim to gain; infinite after a large change
    average: Any = None  # of the blocks' solutions, once it is bounded


class _Rows(NamedTuple):
    """Every side of every row as entries @ x <= limit, in the arrays of a CSR matrix."""

    start: Ints
    column: Ints
    factor: Floats
    limit: Floats


def free_in(box: Ints2) -> Flags:
    """Return which columns `box` leaves a choice."""
    return np.asarray(box[LOWER] < box[UPPER])


def branchable(relaxation: RowRelaxation) -> bool:
    """Whether this search applies to `relaxation`, and has a stronger bound than HiGHS's LP."""
    shapes = relaxation.shapes
    only_knapsacks = not shapes.others and not len(shapes.fillings.whole)
    uneven = (abs(shapes.knapsacks.weight) > 1).any()
    return bool(only_knapsacks and uneven and binary(relaxation.matrix).all())


class _NodeDual:
    """The dual within one box, for the dual loop. It offers any answer that is feasible."""

    def __init__(
        self, relaxation: RowRelaxation, box: Ints2, offer: Callable[[Vector], None]
    ) -> None:
        self.floor = relaxation.floor
        self.best: BlockSolution | None = None
        self.average = np.zeros(len(relaxation.matrix.cost))  # later answers weigh more
        self._relaxation = relaxation
        self._box = box
        self._offer = offer
        self._rounds = 0

    def evaluate(self, multipliers: Vector) -> Evaluation:
        found = self._relaxation.solve(multipliers, self._box)
        assert found is not None
        self._rounds += 1
        self.average += (found.x - self.average) * (2 / (self._rounds + 1))
        if self.best is None or found.value > self.best.value:
            self.best = found
        slope = self._relaxation.slope(found.x)
        violation = np.where(self.floor < 0, abs(slope), slope)
        if violation.max(initial=0.0) <= SLACK:
            self._offer(found.x)
        return Evaluation(multipliers, found.value, slope, proven=False)

    def repair(self, evaluation: Evaluation) -> None:
        """The branching itself leads to solutions."""


class DepthFirstSearch:
    """Looks for solutions of a `branchable` relaxation, which reach `run` through `offer`."""

    def __init__(
        self, relaxation: RowRelaxation, run: Run, offer: Callable[[Vector], None]
    ) -> None:
        self._relaxation = relaxation
        self._run = run
        self._offer = offer
        self._rows = _one_sided(relaxation.matrix)
        self._rivals = _rivals(relaxation)
        self._weight = _branching_weights(relaxation)

    def search(self, root: Node, cutoff: float, dive: bool = False) -> Iterator[Node | None]:
        """Yield each node, or None for one that is cut off.

        If it ends before the run does, the run's solution is the best up to the cutoff.

        Args:
            root: The solutions to search. Its box is overwritten.
            cutoff: Those that cost more are left out, as are those no better than the run's.
            dive: Fix several variables at a time. The search then proves nothing.
        """
        run = self._run
        stack = [root]
        while stack and not run.stopped:
            node = self._bounded(stack.pop(), min(cutoff, self._relaxation.below(run.objective)))
            yield node
            if node is not None:
                stack += self._children(node, dive)

    def _bounded(self, node: Node, cutoff: float) -> Node | None:
        """Return a node with all that the bound fixes; None if it has nothing more to offer."""
        box = node.box
        if not _propagate(self._rows, box):
            return None
        dual = _NodeDual(self._relaxation, box, self._offer)
        volume = Volume(
            PARAMS.factor, reach=math.inf, most_weight=PARAMS.most_weight, patience=PARAMS.patience
        )
        rise = node.rise

        def step(evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
            nonlocal rise
            assert dual.best is not None
            value = dual.best.value
            room = min(cutoff, self._relaxation.below(upper)) - value
            if math.isnan(room) or room < 0:
                return None
            most = PARAMS.most_rise * (abs(value) or 1.0)
            rise = min(rise, PARAMS.overshoot * room + SLACK, most)
            return volume(evaluation, value + rise, floor)

        iterations = 2 * PARAMS.iterations if math.isinf(rise) else PARAMS.iterations
        DualLoop(dual, step, node.multipliers, self._run).ascend(iterations)
        best = dual.best
        if best is None or not best.value <= cutoff or best.value == math.inf:
            return None
        self._fix_by_flip_costs(box, best, cutoff)
        if not _propagate(self._rows, box):
            return None
        if not free_in(box).any():
            self._offer(box[LOWER].astype(float))
            return None
        return Node(box, best.multipliers, PARAMS.child_rise * rise * volume.factor, dual.average)

    def _fix_by_flip_costs(self, box: Ints2, best: BlockSolution, cutoff: float) -> None:
        """Fix each variable that cannot leave its value in `best` without passing the cutoff."""
        free = free_in(box)
        flip_cost = np.where(free, self._relaxation.flip_costs(best, box), 0.0)
        # Taking a variable also costs the flips of the rivals that must then give way.
        to_drop = np.where((best.x > 0) & self._relaxation.additive(box), flip_cost, 0.0)
        to_clear_row = self._rivals @ np.minimum(to_drop, cutoff - best.value + 1)
        to_take = self._rivals.multiply(to_clear_row[:, None]).max(axis=0).toarray().ravel()
        if_flipped = best.value + flip_cost + np.where(best.x > 0, 0.0, to_take)
        fixed = free & (if_flipped > cutoff)
        box[:, fixed] = best.x[fixed]

    def _children(self, node: Node, dive: bool) -> list[Node]:
        """Return a node without the last of the chosen variables, and then one with them all."""
        chosen, is_switch = self._choose(node, dive)
        without = node.box.copy()
        without[UPPER, chosen[-1]] = 0
        taken = node.box
        for j in chosen.tolist():
            if taken[UPPER, j]:
                taken[LOWER, j] = 1
                if dive and not _propagate(self._rows, taken):
                    break
        rise = math.inf if is_switch else node.rise
        return [Node(without, node.multipliers, rise), Node(taken, node.multipliers, rise)]

    def _choose(self, node: Node, dive: bool) -> tuple[Ints, bool]:
        """Return the columns to take, and whether that is a switch.

        A proof takes the one most in doubt, and a dive those that the answers take most often.
        """
        rng = self._run.rng
        free = np.flatnonzero(free_in(node.box))
        share = node.average[free]
        doubt = (share * (1 - share) + 1e-9) * self._weight[free]
        open_switches = (self._weight[free] >= SWITCH_WEIGHT) & (doubt > PARAMS.least_doubt)
        if open_switches.any():
            merit = share * rng.uniform(1 - PARAMS.switch_noise, 1, len(free)) if dive else doubt
            return free[[np.where(open_switches, merit, 0.0).argmax()]], True
        if not dive:
            return free[[doubt.argmax()]], False
        order = np.argsort(-share * rng.uniform(1 - PARAMS.item_noise, 1, len(free)))
        return free[order[: 1 + int(PARAMS.dive_share * share.sum())]], False


def _one_sided(matrix: Matrix) -> _Rows:
    limit = np.concatenate([matrix.row_upper, -matrix.row_lower])
    finite = np.isfinite(limit)
    rows = sparse.vstack([matrix.entries, -matrix.entries], format="csr")[finite]
    limit = limit[finite] + SLACK * abs(rows).sum(axis=1)
    return _Rows(rows.indptr.astype(int), rows.indices.astype(int), rows.data, limit)


def _branching_weights(relaxation: RowRelaxation) -> Vector:
    """An item decides as much as the share of its knapsack that it can fill."""
    knapsacks = relaxation.shapes.knapsacks
    weight = np.full(len(relaxation.matrix.cost), MOST_ITEM_WEIGHT)
    for b, (first, end) in enumerate(pairwise(knapsacks.start)):
        items = knapsacks.weight[first:end]
        room = max(knapsacks.most[b] - items[items < 0].sum(), 1)
        weight[knapsacks.column[first:end]] = np.minimum(abs(items) / room, MOST_ITEM_WEIGHT)
    weight[relaxation.switches.column] = SWITCH_WEIGHT
    return weight


def _rivals(relaxation: RowRelaxation) -> Any:
    """Return the relaxed rows that allow one of their variables, each from another block.

    The first row is empty, so that there always is one.
    """
    entries = relaxation.entries
    kept = []
    for i in np.flatnonzero(relaxation.limit < 1.5).tolist():
        span = slice(entries.indptr[i], entries.indptr[i + 1])
        owners = relaxation.owner[entries.indices[span]]
        if (entries.data[span] == 1).all() and len(set(owners.tolist())) == len(owners):
            kept.append(i)
    return sparse.vstack([sparse.csr_array((1, entries.shape[1])), entries[kept]], format="csr")


@kernel
def _propagate(rows: _Rows, box: Ints2) -> bool:
    """Fix each variable that a row leaves one value; say whether every row can still hold."""
    column = rows.column
    factor = rows.factor
    changed = True
    while changed:
        changed = False
        for i in range(len(rows.limit)):
            room = rows.limit[i]
            for k in range(rows.start[i], rows.start[i + 1]):
                room -= factor[k] * box[LOWER if factor[k] > 0 else UPPER, column[k]]
            if room < 0:
                return False
            for k in range(rows.start[i], rows.start[i + 1]):
                j = column[k]
                if abs(factor[k]) > room and box[LOWER, j] < box[UPPER, j]:
                    lighter_end = 0 if factor[k] > 0 else 1
                    box[LOWER, j] = lighter_end
                    box[UPPER, j] = lighter_end
                    changed = True
    return True
