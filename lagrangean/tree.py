"""The one best-first tree for branch and bound (Land and Doig, 1960).

It keeps the open nodes and their bound. How a node is split and bounded is its user's business.
"""

import heapq
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count
from typing import Generic, Protocol, TypeVar

MOST_BYTES = 300e6  # held for the open nodes of one tree


class Bounded(Protocol):
    """A set of solutions."""

    @property
    def bound(self) -> float:
        """None of them costs less. It is infinite if there is none."""


Node = TypeVar("Node", bound=Bounded)


@dataclass(order=True, frozen=True)
class _Entry(Generic[Node]):
    """Of nodes with equal bounds, the oldest comes first."""

    bound: float
    number: int
    node: Node = field(compare=False)


class BestFirstTree(Generic[Node]):
    """Open nodes that together hold every solution of the root, so that the lowest bounds them all.

    A node stays open until `split` is given all its children. So `bound` holds at every moment,
    also if the run stops while they are being bounded.

    Args:
        root: The first node.
        node_bytes: About the memory that one node holds.
    """

    def __init__(self, root: Node, node_bytes: int) -> None:
        self.splits = 0
        self._node_bytes = node_bytes
        self._numbers = count()
        self._open: list[_Entry[Node]] = []
        self._add(root, root.bound)

    @property
    def lowest(self) -> Node | None:
        """The open node with the lowest bound; None if no node is open."""
        return self._open[0].node if self._open else None

    @property
    def bound(self) -> float:
        """No solution of the root costs less. It never falls, and is infinite if there is none."""
        return self._open[0].bound if self._open else math.inf

    @property
    def full(self) -> bool:
        """Whether the open nodes hold so much memory that no more should be split."""
        return len(self._open) * self._node_bytes > MOST_BYTES

    def split(self, children: Iterable[Node]) -> None:
        """Replace the lowest node by `children`, which together hold all its solutions.

        A child inherits its parent's bound where that is higher. An empty child is dropped.
        """
        bounded = list(children)  # first, since a generator may fail half way
        parent = heapq.heappop(self._open)
        for child in bounded:
            self._add(child, max(parent.bound, child.bound))
        self.splits += 1

    def _add(self, node: Node, bound: float) -> None:
        if bound != math.inf:
            heapq.heappush(self._open, _Entry(bound, next(self._numbers), node))
