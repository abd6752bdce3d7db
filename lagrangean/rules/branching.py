"""Branch and bound on the user's whole numbers, and dives that decide them all.

Both go by the average of the dual's answers, which nears a solution of the convexified problem
(Barahona and Anbil, 2000): a variable whose average is far from whole is in doubt.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.run import Run
from ...heuristics.compiled import Ints
from ..loop import Vector
from ..tree import BestFirstTree
from .relaxation import RuleRelaxation
from .rows import Box, Rows

Relax: TypeAlias = Callable[[Box, Vector], RuleRelaxation]  # a box, and multipliers to start at

ARRAYS_IN_NODE = 4  # each is taken to be as large as the multipliers


@dataclass(frozen=True)
class BranchingParams:
    """The tuning of the tree and the dives.

    Attributes:
        node_slices: Of dual iterations, before a node may count as stalled.
        leaf_slices: The same once nothing is left to branch on.
        few_variables: A tree over so few whole numbers is worth finishing however it begins.
        least_progress: Of the gap, for each split, that makes any other tree promising.
        least_score: Added to a variable's doubt and relative weight, so that either can decide.
        dive_share: Of the undecided variables are fixed in one step of a dive.
    """

    node_slices: int = 2
    leaf_slices: int = 8
    few_variables: int = 16
    least_progress: float = 0.002
    least_score: float = 1e-3
    dive_share: float = 0.35


PARAMS = BranchingParams()


class Node(NamedTuple):
    """No solution in the `box` costs less than `bound`. The rest is where its dual ended."""

    bound: float
    box: Box
    multipliers: Vector
    average: Vector


def node_of(relaxed: RuleRelaxation) -> Node:
    """Return the node of `relaxed` as it stands."""
    return Node(relaxed.bound, relaxed.box, relaxed.multipliers, relaxed.average)


class RuleBranching:
    """Splits the range of one whole number at a time. `tree.bound` holds for the whole model.

    Args:
        rows: The user's rows.
        root: The dual of the whole model.
        relax: Begins the dual of a box.
        run: Has the best plan, beyond whose cost nothing is split.
    """

    def __init__(self, rows: Rows, root: RuleRelaxation, relax: Relax, run: Run) -> None:
        self._rows = rows
        self._relax = relax
        self._run = run
        self._root = node_of(root)
        self.tree = BestFirstTree(self._root, ARRAYS_IN_NODE * root.multipliers.nbytes)

    @property
    def promising(self) -> bool:
        """Whether the tree is small enough to finish, or its bound rises fast enough to matter."""
        if len(self._rows.undecided(self._root.box)) <= PARAMS.few_variables:
            return True
        gain = self.tree.bound - self._root.bound
        gap = self._run.objective - self._root.bound
        return gain >= PARAMS.least_progress * self.tree.splits * gap

    def grow(self) -> Iterator[None]:
        """Yield after each slice of work, until the lowest node has nothing left to branch on."""
        tree = self.tree
        while (parent := tree.lowest) is not None and not tree.full:
            if not len(self._rows.undecided(parent.box)) or tree.bound >= self._run.objective:
                return
            children = []
            for box in self._halves(parent):
                children.append((yield from self._bounded(box, parent.multipliers)))
            tree.split(children)
            yield

    def _bounded(self, box: Box, start: Vector) -> Generator[None, None, Node]:
        relaxed = self._relax(box, start)
        slices = PARAMS.node_slices if len(self._rows.undecided(box)) else PARAMS.leaf_slices
        while not relaxed.stalled(slices):
            relaxed.ascend()
            yield
        relaxed.prove()
        return node_of(relaxed)

    def _halves(self, node: Node) -> list[Box]:
        """Split the range of one variable at its average. A half with no solution is left out."""
        box = node.box
        column = self._most_in_doubt(node)
        last_below = max(math.floor(node.average[column]), box.lower[column])
        last_below = min(last_below, box.upper[column] - 1)
        upper = box.upper.copy()
        upper[column] = last_below
        lower = box.lower.copy()
        lower[column] = last_below + 1
        halves = [self._rows.box(box.lower, upper), self._rows.box(lower, box.upper)]
        return [half for half in halves if half is not None]

    def _most_in_doubt(self, node: Node) -> int:
        """Return where the answers waver most, weighed by what the variable is tied to."""
        rows = self._rows
        free = rows.undecided(node.box)
        first_row = len(node.multipliers) - len(rows.limit)
        ties = abs(rows.by_column) @ abs(node.multipliers[first_row:])
        weight = (abs(rows.matrix.cost) + ties)[free]
        weight = weight + PARAMS.least_score * (weight.max() or 1.0)
        doubt = abs(node.average - np.round(node.average))[free] + PARAMS.least_score
        return int(free[np.argmax(doubt * weight)])


def dive(
    rows: Rows, node: Node, relax: Relax, noise: float, rng: np.random.Generator
) -> Generator[None, None, RuleRelaxation | None]:
    """Fix the variables least in doubt and ascend again, until all are fixed.

    It yields after each slice. It returns the relaxation of the box that is left, or None if the
    choices contradict the rows.

    Args:
        rows: The user's rows.
        node: Where the dive begins.
        relax: Begins the dual of a box.
        noise: The spread of what is added to each average, so that dives differ.
        rng: Draws that noise, and breaks ties.
    """
    while True:
        box = node.box
        free = rows.undecided(box)
        guess = node.average[free] + noise * rng.standard_normal(len(free))
        guess = np.clip(guess, box.lower[free], box.upper[free])
        wanted = np.round(guess)
        order = np.lexsort((rng.random(len(free)), abs(guess - wanted)))
        surest = order[: math.ceil(PARAMS.dive_share * len(free))]
        fixed = _fixed(rows, box, free[surest], wanted[surest])
        if fixed is None:
            return None
        relaxed = relax(fixed, node.multipliers)
        for _ in range(PARAMS.node_slices):
            relaxed.ascend()
            yield
        if relaxed.bound == math.inf:
            return None
        if not len(rows.undecided(fixed)):
            return relaxed
        node = node_of(relaxed)


def _fixed(rows: Rows, box: Box, columns: Ints, values: Vector) -> Box | None:
    """Fix as many of the first columns as the rows allow, or else keep the first from its value."""
    if not len(columns):
        return rows.box(box.lower, box.upper)
    count = len(columns)
    while count:
        lower = box.lower.copy()
        upper = box.upper.copy()
        lower[columns[:count]] = values[:count]
        upper[columns[:count]] = values[:count]
        if (found := rows.box(lower, upper)) is not None:
            return found
        count //= 2
    lower = box.lower.copy()
    upper = box.upper.copy()
    first = columns[0]
    if values[0] < upper[first]:
        lower[first] = values[0] + 1
    else:
        upper[first] = values[0] - 1
    return rows.box(lower, upper)
