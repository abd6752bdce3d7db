"""Branch and bound on the purchases of circuits, with a new potential row at each node.

A potential row is strong only near the purchases at which it was found, so HiGHS gains next to
nothing by branching on a fixed list of them. Here each node takes up its parent's ascent. Its bound
is that of a small LP over the rows, recomputed from the duals.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...data.cfa.view import CFAView
from ...data.fields import Array
from ...models.circuits.ascent import Ascent
from ...models.circuits.bound import CircuitBound, with_purchase_rows
from ...models.circuits.params import PARAMS, BoundParams
from ...models.circuits.rounding import LEAST_LACK, Rows, stacked
from ...models.solver.highs import Highs
from ..tree import BestFirstTree


class _Node(NamedTuple):
    """The purchases within an ascent's ranges."""

    bound: float
    ascent: Ascent
    found: tuple[Rows, ...]  # the latest potential rows, its ancestors' too


class PotentialTree:
    """Call `step` until it is `done`. The first steps are rounds at the root, and the rest split.

    Args:
        view: The instance. It has traffic, and sells whole pieces only.
        cuts: Finds the other rows. It has had no round, and has no rules.
        cost: That of some plan, as a scale. It is above 0.
        stopped: Once it comes true, a step ends early.
        params: The tuning.

    Attributes:
        done: Whether more steps cannot help, or would take too much memory.
    """

    def __init__(
        self,
        view: CFAView,
        cuts: CircuitBound,
        cost: float,
        stopped: Callable[[], bool] = lambda: False,
        params: BoundParams = PARAMS,
    ) -> None:
        self._cuts = cuts
        self._stopped = stopped
        self._params = params
        self._matrix = cuts.without_flows(np.zeros((0, len(cuts.sold.installed) + 1)))
        self._root = _Node(0.0, Ascent(view, cuts.sold, self._matrix.upper, cost, params), ())
        self._tree: BestFirstTree[_Node] | None = None
        self._latest = deque[Rows](maxlen=params.most_potential_rows)
        self.done = False

    @property
    def bound(self) -> float:
        """No plan costs less."""
        return self._root.bound if self._tree is None else self._tree.bound

    def rows(self) -> Rows:
        """Return the root's rows, and the latest potential rows. Each holds for every plan."""
        root = self._root
        return stacked([root.ascent.rows, *root.found, *self._latest], len(self._matrix.cost))

    def step(self, metrics: Array) -> None:
        """Do a fraction of a second's work. `metrics` are further ones to round at the root."""
        if self._tree is None:
            self._round_at_root(metrics)
        else:
            self._split(self._tree)

    def _round_at_root(self, metrics: Array) -> None:
        before = self._root
        ascent = before.ascent
        was_sharp = ascent.is_sharp
        ascent.add(self._cuts.broken_by(ascent.purchases, metrics))
        self._root = self._bounded(before, ascent, [ascent.climb(self._stopped)])
        rise = self._root.bound - before.bound
        if was_sharp and rise <= self._params.least_progress * self._root.bound:
            self._tree = BestFirstTree(self._root, ascent.size_in_bytes)

    def _split(self, tree: BestFirstTree[_Node]) -> None:
        """Split the lowest node, on the column whose distance from a whole number costs most."""
        node = tree.lowest
        assert node is not None  # some plan is known
        ascent = node.ascent
        x = ascent.purchases
        distance = abs(x - x.round())
        column = int(np.argmax(distance * self._matrix.cost))
        if distance[column] < self._params.least_fraction:
            self.done = True
            return
        fewer = ascent.within(column, ascent.lower[column], math.floor(x[column]))
        more = ascent.within(column, math.ceil(x[column]), ascent.upper[column])
        tree.split(self._child(node, own) for own in (fewer, more))
        self.done = tree.full or tree.splits >= self._params.most_splits

    def _child(self, parent: _Node, ascent: Ascent) -> _Node:
        found = []
        while not ascent.is_sharp:
            found.append(ascent.climb(self._stopped))
        found.append(ascent.climb(self._stopped))
        self._latest.append(found[-1])
        return self._bounded(parent, ascent, found)

    def _bounded(self, earlier: _Node, ascent: Ascent, new: list[Rows]) -> _Node:
        """Return the node of an `ascent`, with its `new` rows and those of an `earlier` node."""
        found = (*earlier.found, *new)[-self._params.kept_rounds :]
        rows = stacked([ascent.rows, *found], len(ascent.upper))
        # No coefficient is negative, so if any purchase meets the rows, the largest does.
        if (rows.coefficients @ ascent.upper < rows.least * (1 - LEAST_LACK)).any():
            return _Node(math.inf, ascent, found)
        within = self._matrix._replace(lower=ascent.lower, upper=ascent.upper)
        matrix = with_purchase_rows(within, rows)
        duals = Highs(matrix, relaxed=True).solve().duals  # too quick to need a stop
        proven = -math.inf if duals is None else matrix.dual_bound(duals)
        return _Node(max(proven, earlier.bound), ascent, found)
