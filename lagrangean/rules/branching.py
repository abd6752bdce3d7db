"""Branch and bound on the user's whole numbers, and dives that settle them all."""

import heapq
import math
from collections.abc import Callable, Generator, Iterator
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.run import Run
from ...heuristics.compiled import Ints
from ..loop import Vector
from .relaxation import RulePrices
from .rows import Box, Rows

Relax: TypeAlias = Callable[[Box, Vector], RulePrices]  # from a box, and multipliers to start at

NODE_SLICES = 2  # of dual iterations, before a node may count as stalled
LEAF_SLICES = 8  # the same once nothing is left to branch on
FEW = 16  # whole numbers, for which a tree is worth finishing however it begins
PROGRESS = 0.002  # of the gap, for each split
DIVE_SHARE = 0.35  # of the unsettled variables are fixed in one step of a dive
MOST_BYTES = 300e6  # held for the open nodes


class Node(NamedTuple):
    """No solution in the box costs less than `bound`."""

    bound: float
    number: int
    box: Box
    multipliers: Vector
    average: Vector


def unsettled(rows: Rows, box: Box) -> Ints:
    """Return the columns of the user's whole numbers that a box leaves a choice."""
    free = rows.matrix.integer & (box.lower < box.upper)
    return rows.own + np.flatnonzero(free[rows.own :])


class Tree:
    """Best first. `bound` is that of the lowest open node, and holds for the whole model."""

    def __init__(self, rows: Rows, root: RulePrices, relax: Relax, run: Run) -> None:
        self._rows = rows
        self._relax = relax
        self._run = run
        self._numbers = count()
        self._root = self._node(root, root.bound)
        self._open = [self._root]
        self.bound = root.bound
        self.splits = 0

    @property
    def lowest(self) -> Node | None:
        """The open node with the lowest bound."""
        return self._open[0] if self._open else None

    @property
    def promising(self) -> bool:
        """Whether the tree is small enough to finish, or its bound rises fast enough to matter."""
        gain = self.bound - self._root.bound
        gap = self._run.objective - self._root.bound
        few = len(unsettled(self._rows, self._root.box)) <= FEW
        return few or gain >= PROGRESS * self.splits * gap

    def grow(self) -> Iterator[None]:
        """Yield after each slice of work, until the lowest node has nothing left to branch on."""
        while self._open and 4 * self._open[0].multipliers.nbytes * len(self._open) < MOST_BYTES:
            parent = self._open[0]
            if not len(unsettled(self._rows, parent.box)) or parent.bound >= self._run.objective:
                return
            children = []
            for box in self._split(parent):
                relaxed = self._relax(box, parent.multipliers)
                while not relaxed.stalled(
                    NODE_SLICES if len(unsettled(self._rows, box)) else LEAF_SLICES
                ):
                    relaxed.ascend()
                    yield
                relaxed.prove()
                children.append(self._node(relaxed, max(relaxed.bound, parent.bound)))
            heapq.heappop(self._open)
            for child in children:
                if child.bound < math.inf:
                    heapq.heappush(self._open, child)
            self.bound = self._open[0].bound if self._open else math.inf
            self.splits = self.splits + 1
            yield

    def _node(self, relaxed: RulePrices, bound: float) -> Node:
        return Node(bound, next(self._numbers), relaxed.box, relaxed.multipliers, relaxed.average)

    def _split(self, node: Node) -> Iterator[Box]:
        """Branch where the answers waver most, weighed by what the variable is tied to."""
        rows = self._rows
        (lower, upper, _) = node.box
        free = unsettled(self._rows, node.box)
        prices = node.multipliers[len(node.multipliers) - len(rows.limit) :]
        weight = (abs(rows.matrix.cost) + abs(rows.by_column) @ abs(prices))[free]
        doubt = abs(node.average - np.round(node.average))[free]
        j = free[np.argmax((doubt + 1e-3) * (weight + 1e-3 * (weight.max() or 1.0)))]
        below = min(max(math.floor(node.average[j]), lower[j]), upper[j] - 1)
        here = np.arange(len(lower)) == j
        halves = (lower, np.where(here, below, upper)), (np.where(here, below + 1, lower), upper)
        return filter(None, (rows.box(*half) for half in halves))


def dive(
    rows: Rows, node: Node, relax: Relax, noise: float, rng: np.random.Generator
) -> Generator[None, None, RulePrices | None]:
    """Fix the surest variables and re-price, until all are settled; yield after each slice.

    Returns the relaxation of the box that is left, or None if the choices contradict the rows.
    """
    box = node.box
    multipliers = node.multipliers
    average = node.average
    while True:
        free = unsettled(rows, box)
        guess = average[free] + noise * rng.standard_normal(len(free))
        wanted = np.clip(np.round(guess), box.lower[free], box.upper[free])
        doubt = abs(np.clip(guess, box.lower[free], box.upper[free]) - wanted)
        surest = np.lexsort((rng.random(len(free)), doubt))[: math.ceil(DIVE_SHARE * len(free))]
        if (fixed := _fixed(rows, box, free[surest], wanted[surest])) is None:
            return None
        box = fixed
        relaxed = relax(fixed, multipliers)
        for _ in range(NODE_SLICES):
            relaxed.ascend()
            yield
        if relaxed.bound == math.inf or not len(unsettled(rows, box)):
            return None if relaxed.bound == math.inf else relaxed
        multipliers = relaxed.multipliers
        average = relaxed.average


def _fixed(rows: Rows, box: Box, columns: Ints, values: Vector) -> Box | None:
    """Fix as many of the first columns as the rows allow, or else keep the first from its value."""
    while True:
        lower = box.lower.copy()
        upper = box.upper.copy()
        lower[columns] = upper[columns] = values
        if (found := rows.box(lower, upper)) is not None or not len(columns):
            return found
        if len(columns) == 1:
            (j,) = columns
            (value,) = values
            lower[j], upper[j] = (
                (value + 1, box.upper[j]) if value < box.upper[j] else (box.lower[j], value - 1)
            )
            return rows.box(lower, upper)
        columns, values = columns[: len(columns) // 2], values[: len(columns) // 2]
