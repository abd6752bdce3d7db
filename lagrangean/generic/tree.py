"""Branching on a binary model whose blocks are all knapsacks, with the dual as its bound."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core.run import Run
from ...data.view import SLACK
from ...heuristics.compiled import Floats, Ints, Ints2, kernel
from ..loop import DualLoop, Evaluation, Vector
from ..steps.volume import Volume
from .relaxation import Priced, RowPrices
from .shapes import binary

ITERATIONS = 25  # of the dual at one node
# a node's first step factor; and on the parent's last step, its child's
FACTOR = 0.5
REGAIN = 10.0
OVERSHOOT = 2.0  # the steps aim up to this many times as far as the cutoff, so as to pass it
MOST_RISE = 0.004  # of the bound: steps that aim higher never improve on a warm start
HEAVY = 1.0  # the weight of a switch, which is decided before any item
SETTLED = 0.05  # a variable whose values vary less than this is not in doubt
DIVE_SHARE = 0.1  # of the ones still open, that a dive fixes at once


class Node(NamedTuple):
    """The solutions within box[lower or upper, column], and where their dual starts."""

    box: Any
    multipliers: Vector
    rise: float = math.inf  # what its steps should aim to gain; infinite after a large change
    average: Any = None  # of the blocks' solutions, once it is bounded


class _Rows(NamedTuple):
    start: Ints
    column: Ints
    factor: Floats
    limit: Floats


def branchable(prices: RowPrices) -> bool:
    """Whether this search applies, and has a stronger bound than the LP that HiGHS branches on."""
    knapsacks, fillings, _, _, others = prices.shapes
    uneven = (abs(knapsacks.weight) > 1).any()
    return bool(uneven and binary(prices.matrix).all() and not others and not len(fillings.whole))


class Tree:
    """Looks for solutions that cost at most a cutoff, depth first."""

    def __init__(self, prices: RowPrices, run: Run) -> None:
        self._prices = prices
        self._run = run
        self.floor = prices.floor
        matrix = prices.matrix
        limit = np.concatenate([matrix.row_upper, -matrix.row_lower])
        rows = sparse.vstack([matrix.entries, -matrix.entries], format="csr")[np.isfinite(limit)]
        limit = limit[np.isfinite(limit)] + SLACK * abs(rows).sum(axis=1)
        self._rows = _Rows(rows.indptr.astype(int), rows.indices.astype(int), rows.data, limit)
        self._rivals = _rivals(prices)
        knapsacks = prices.shapes.knapsacks
        # A variable decides as much as the share of its knapsack that it can fill.
        spans = [knapsacks.weight[a:b] for a, b in pairwise(knapsacks.start)]
        rooms = zip(spans, knapsacks.sides[:, 1], strict=True)
        shares = [abs(w) / max(most - w[w < 0].sum(), 1) for w, most in rooms]
        self._weight = np.full(len(matrix.cost), HEAVY / 2)
        self._weight[knapsacks.column] = np.concatenate(shares)
        self._weight = np.minimum(self._weight, HEAVY / 2)
        self._weight[prices.switches.column] = HEAVY
        self._box = prices.box
        self._average = np.zeros(len(matrix.cost))
        self._best: Priced | None = None
        self._rounds = 0

    def search(self, root: Node, cutoff: float, dive: bool = False) -> Iterator[Node | None]:
        """Yield each node, or None for one that is cut off.

        If it ends before the run does, the run's solution is the best up to the cutoff.

        That is not so for a `dive`, which fixes several variables at a time.
        """
        run = self._run
        stack = [root]
        while stack and not run.stopped:
            node = self._bounded(stack.pop(), min(cutoff, self._prices.below(run.objective)))
            yield node
            if node is not None:
                stack += self._children(node, dive)

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        priced = self._prices.solve(multipliers, self._box)
        assert priced is not None
        self._rounds += 1
        self._average += (priced.x - self._average) * (2 / (self._rounds + 1))
        if self._best is None or priced.value > self._best.value:
            self._best = priced
        slope = self._prices.slope(priced.x)
        if np.where(self.floor < 0, abs(slope), slope).max(initial=0.0) <= SLACK:
            self._run.offer({"values": priced.x})
        return Evaluation(multipliers, priced.value, slope, proven=False)

    def repair(self, evaluation: Evaluation) -> None:
        """The branching itself leads to solutions."""

    def _bounded(self, node: Node, cutoff: float) -> Node | None:
        """Return a node with all that the bound fixes; None if it has nothing more to offer."""
        box = self._box = node.box
        if not _propagate(self._rows, box):
            return None
        self._best = None
        volume = Volume(FACTOR, reach=math.inf, most_weight=0.5, patience=3)
        rise = node.rise
        self._rounds = 0

        def step(evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
            nonlocal rise
            assert self._best is not None
            value = self._best.value
            if not (room := min(cutoff, self._prices.below(upper)) - value) >= 0:
                return None
            rise = min(rise, OVERSHOOT * room + SLACK, MOST_RISE * (abs(value) or 1.0))
            return volume(evaluation, value + rise, floor)

        iterations = ITERATIONS * (2 if math.isinf(rise) else 1)
        DualLoop(self, step, node.multipliers, self._run).ascend(iterations)
        best = self._best
        if best is None or not best.value <= cutoff or best.value == math.inf:
            return None
        penalty = np.where(box[0] < box[1], self._prices.penalties(best, box), 0.0)
        # Taking a variable also costs the penalties of the rivals that must then give way.
        leaving = np.where((best.x > 0) & self._prices.additive(box), penalty, 0.0)
        yielding = self._rivals @ np.minimum(leaving, cutoff - best.value + 1)
        taken = self._rivals.multiply(yielding[:, None]).max(axis=0).toarray().ravel()
        fixed = (box[0] < box[1]) & (best.value + penalty + (1 - best.x) * taken > cutoff)
        box[:, fixed] = best.x[fixed]
        if not _propagate(self._rows, box):
            return None
        if (box[0] == box[1]).all():
            self._run.offer({"values": box[0].astype(float)})
            return None
        return Node(box, best.multipliers, REGAIN * rise * volume.factor, self._average.copy())

    def _children(self, node: Node, dive: bool) -> list[Node]:
        free = np.flatnonzero(node.box[0] < node.box[1])
        share = node.average[free]
        doubt = (share * (1 - share) + 1e-9) * self._weight[free]
        heavy = (self._weight[free] >= HEAVY) & (doubt > SETTLED)
        if not dive:
            chosen = free[[(doubt * (heavy if heavy.any() else 1)).argmax()]]
        elif heavy.any():
            chosen = free[[(heavy * share * self._run.rng.uniform(0.8, 1, len(free))).argmax()]]
        else:
            order = np.argsort(-share * self._run.rng.uniform(0.9, 1, len(free)))
            chosen = free[order[: 1 + int(DIVE_SHARE * share.sum())]]
        without = node.box.copy()
        taken = node.box
        without[1, chosen[-1]] = 0
        for j in chosen.tolist():
            if taken[1, j]:
                taken[0, j] = 1
                if dive and not _propagate(self._rows, taken):
                    break
        rise = math.inf if heavy.any() else node.rise
        return [Node(box, node.multipliers, rise) for box in (without, taken)]


def _rivals(prices: RowPrices) -> Any:
    """Return the relaxed rows that allow one of their variables, each from another block.

    The first row is empty, so that there always is one.
    """
    entries = prices.entries
    kept = []
    for i in np.flatnonzero(prices.limit < 1.5).tolist():
        span = slice(entries.indptr[i], entries.indptr[i + 1])
        owners = prices.owner[entries.indices[span]]
        if (entries.data[span] == 1).all() and len(set(owners.tolist())) == len(owners):
            kept.append(i)
    return sparse.vstack([sparse.csr_array((1, entries.shape[1])), entries[kept]], format="csr")


@kernel
def _propagate(rows: _Rows, box: Ints2) -> bool:
    """Fix each variable that a row leaves one value; say whether every row can still hold."""
    start, column, factor, limit = rows
    changed = True
    while changed:
        changed = False
        for i in range(len(limit)):
            room = limit[i]
            for k in range(start[i], start[i + 1]):
                room -= factor[k] * box[0 if factor[k] > 0 else 1, column[k]]
            if room < 0:
                return False
            for k in range(start[i], start[i + 1]):
                j = column[k]
                if abs(factor[k]) > room and box[0, j] < box[1, j]:
                    box[0, j] = box[1, j] = 0 if factor[k] > 0 else 1
                    changed = True
    return True
