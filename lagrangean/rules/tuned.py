"""The tuned method on an edited model: the dual and branching prove, and dives lead to plans."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, repeat

import numpy as np

from ...core.errors import listing
from ...core.managed import ManagedRun
from ...core.result import OPTIMAL_GAP, relative_gap
from ...data.prices import as_settled
from ...models.rules.changes import Edits
from ...models.solver.conflict import conflict
from ..loop import Vector
from .branching import Tree, unsettled
from .decomposition import Decomposition
from .relaxation import RulePrices
from .rows import Box, Rows
from .trials import Trials

ROOT_SLICES = 16  # before the first dual may count as stalled
PROOF_SPACING = 3.0  # the slices grow by this factor between two full solves of the subproblems
MOST_SETTLING = 64  # slices of the first dual for its prices alone, once the gap is closed
PRICED_RESOURCES = ("links", "storage")  # the problems' own multipliers that are prices
RESTARTS = 2  # of a dual that has converged and has nothing to branch on
BRANCHING_REST = 5  # turns of the searches for one of a tree that gains next to nothing
# a fixing row's price is sought from 1e-5 of the value up
FIXING_STEPS = 24
FIXING_GROWTH = 1.6


class Tuned:
    """The method in steps, so that other work can come between them."""

    def __init__(self, edits: Edits, decomposition: Decomposition, run: ManagedRun) -> None:
        self._edits = edits
        self.decomposition = decomposition
        self._run = run
        self._rows = rows = Rows(edits.matrix, edits.own, decomposition)
        self._tree: Tree | None = None
        self._fixing_prices = np.zeros(len(rows.limit))
        self._fixings_priced = False  # whether those were sought at the settled multipliers
        self._root: RulePrices | None = None
        self.settled = False  # whether the first dual has stalled, and searches have had a try
        self._work: list[Iterator[object]] = []
        box = rows.box(rows.matrix.lower, rows.matrix.upper)
        if box is None:
            natural = edits.matrix._replace(upper=rows.matrix.upper)
            run.prove_infeasible(conflict(natural, edits.rows, run))
            return
        rules, priced = rows.rules(box, self._fixing_prices)
        base, prices = decomposition.start(rules)
        self._root = RulePrices(
            decomposition, rows, box, np.append(base, prices @ priced), False, run
        )
        trials = Trials(edits, decomposition, rows, self._root, self._relax, run)
        self._work = [
            self._bounds(self._root),
            trials.work(lambda: self._tree.lowest if self._tree else None),
        ]

    def step(self) -> bool:
        """Do a fraction of a second's work, and say whether there is more to do."""
        for work in list(self._work):
            if not self._run.stopped and next(work, StopIteration) is StopIteration:
                self._work.remove(work)
        return bool(self._work) and not self._run.stopped

    def settle_prices(self) -> None:
        """Go on with the first dual if the gap closed before it stalled, up to the run's limits."""
        root = self._root
        run = self._run
        if root is None or run.solution is None or run.stop not in (None, "gap"):
            return
        if self._fixings_priced or not self._edits.rows:
            return
        with _past_the_gap(run):
            for _ in range(MOST_SETTLING):
                if not run.stopped:
                    root.prove()  # a value that flatters itself stalls the dual too soon
                if run.stopped or self._has_prices():
                    break
                root.ascend()
            if not run.stopped and self._has_prices():
                self._price_fixings(root)

    def _has_prices(self) -> bool:
        """Whether the first dual has stalled or reached the plan, so that its prices stay put."""
        root = self._root
        if root is None or not math.isfinite(root.value):
            return False
        reached = relative_gap(self._run.objective, root.bound) <= OPTIMAL_GAP
        return self.settled or reached or root.stalled(ROOT_SLICES)

    def close(self) -> None:
        """Leave the multipliers of the first dual with the run. Only settled ones are prices."""
        root = self._root
        rows = self._rows
        prices: dict[str, float] = {}
        if root is None:
            return
        published = self.decomposition.published(root.multipliers[: len(self.decomposition.floor)])
        self._run.multipliers = published
        if not (self._has_prices() and self._fixings_priced):
            return
        charged = (root.prices + self._fixing_prices)[: rows.count] * rows.factor
        for row, price in zip(self._edits.rows, charged.tolist(), strict=True):
            prices[row.name] = prices.get(row.name, 0.0) + (price if row.has_ub() else -price) + 0.0
        known = {name: price for name, price in prices.items() if math.isfinite(price)}
        shown = {kind: published[kind] for kind in PRICED_RESOURCES if kind in published}
        self._run.multipliers = published | as_settled(shown) | {"rules": known}

    def dearest_rules(self) -> str:
        """Name the rows on which the prices weigh most."""
        assert self._root is not None
        rows = self._rows
        root = self._root
        weight = (abs(root.prices) / np.sqrt(rows.scale))[: rows.count]
        if not weight.any():  # they act through the bounds that they imply
            weight = (root.box.idle & ~rows.idle_at_first)[: rows.count].astype(float)
        order = np.argsort(-weight, kind="stable")[
            : np.count_nonzero(weight > 0.01 * weight.max(initial=0))
        ]
        names = [self._edits.rows[i].name for i in order.tolist()]
        held = np.flatnonzero(self._edits.matrix.lower == self._edits.matrix.upper).tolist()
        names = (
            names
            or [self._edits.variables[j].name for j in held]
            or [row.name for row in self._edits.rows]
        )
        return listing(list(dict.fromkeys(names)))

    def _relax(self, box: Box, start: Vector) -> RulePrices:
        return RulePrices(self.decomposition, self._rows, box, start, True, self._run)

    def _prove(self, bound: float) -> None:
        run = self._run
        if bound < math.inf:
            run.prove(bound)
        else:
            run.prove_infeasible(
                f"no plan meets the problem's own limits together with {self.dearest_rules()}; "
                "relax or deactivate one"
            )

    def _bounds(self, root: RulePrices) -> Iterator[None]:
        """Raise the first dual until it stalls, and then branch or begin it anew."""
        branching = len(unsettled(self._rows, root.box)) > 0
        for turn in range(1 if branching else 1 + RESTARTS):
            if turn:
                root.restart()
            proof_due = PROOF_SPACING
            for done in count():
                if done > proof_due or root.stalled(ROOT_SLICES << turn):
                    proof_due = PROOF_SPACING * done
                    root.prove()
                    self._prove(root.bound)
                if done and root.stalled(ROOT_SLICES << turn):
                    break
                root.ascend()
                self._prove(root.bound)
                yield
            self.settled = True
            self._price_fixings(root)
            if not branching and root.branch is not None and self._run.solution is not None:
                yield from root.branch()
                return
        if branching:
            self._tree = Tree(self._rows, root, self._relax, self._run)
            for _ in self._tree.grow():
                self._prove(self._tree.bound)
                yield from repeat(None, 1 if self._tree.promising else BRANCHING_REST)

    def _price_fixings(self, root: RulePrices) -> None:
        """A row that fixes variables needs no price. Find one at which it would hold anyway."""
        rows = self._rows
        prices = np.zeros(len(rows.limit))
        fixing = root.box.idle & ~rows.idle_at_first
        if not fixing.any() or not math.isfinite(root.value):
            self._fixings_priced = True
            return
        free = self._relax(
            Box(rows.matrix.lower, rows.matrix.upper, rows.idle_at_first), root.multipliers
        )
        start = root.multipliers
        stride = 1e-5 * abs(root.value)
        for _ in range(FIXING_STEPS):
            found = free.evaluate(start + np.append(np.zeros(len(start) - len(prices)), prices))
            if found is None:
                return
            slope = found.subgradient[-len(prices) :] * fixing
            way = np.sign(np.where(rows.equation, slope, np.maximum(slope, 0.0)))
            if not way.any():
                break
            prices += way * stride
            stride *= FIXING_GROWTH
        self._fixing_prices = np.where(way == 0, prices, np.nan)  # no price made the others hold
        self._fixings_priced = True


@contextmanager
def _past_the_gap(run: ManagedRun) -> Iterator[None]:
    """Within the block the run ends at its limits, but not at a closed gap."""
    target = run.target_gap
    run.target_gap = -math.inf
    try:
        yield
    finally:
        run.target_gap = target
