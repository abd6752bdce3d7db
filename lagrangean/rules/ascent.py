"""The bound of an edited model: its dual is raised until it stalls, and then branching goes on."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from ...core.errors import listing
from ...core.managed import ManagedRun
from ...models.rules.user_rules import UserRules
from ..loop import Vector
from .branching import Node, RuleBranching, node_of
from .decomposition import Decomposition
from .relaxation import RuleRelaxation
from .rows import Box, Rows

logger = logging.getLogger(__name__)

LEAST_BLAME = 0.01  # of the largest weight: a row that weighs less is not named


@dataclass(frozen=True)
class AscentParams:
    """The tuning of the dual of the whole model.

    Attributes:
        least_slices: Before it may count as stalled. Each restart doubles them.
        proof_spacing: The count of slices grows by this factor between two full solves of the
            subproblems.
        restarts: Of a dual that has stalled and has nothing to branch on.
    """

    least_slices: int = 16
    proof_spacing: float = 3.0
    restarts: int = 2


PARAMS = AscentParams()


class RuleAscent:
    """Proves bounds for an edited model.

    Args:
        user_rules: What the user added to the model.
        decomposition: The problem's own relaxation. It is given its rows for the user's switches.
        rows: The user's rows.
        box: The bounds that those rows imply.
        run: Gets the bounds.

    Attributes:
        root: The dual of the whole model.
        has_stalled: Whether that has stalled once.
    """

    def __init__(
        self,
        user_rules: UserRules,
        decomposition: Decomposition,
        rows: Rows,
        box: Box,
        run: ManagedRun,
    ) -> None:
        self.user_rules = user_rules
        self.decomposition = decomposition
        self.rows = rows
        self.has_stalled = False
        self._run = run
        self._branching: RuleBranching | None = None
        decomposition.add_switch_rows(rows.switches)
        rules, to_rules = rows.rules(box, np.zeros(len(rows.limit)))
        of_problem, of_rules = decomposition.start(rules)
        start = np.append(of_problem, of_rules @ to_rules)
        self.root = RuleRelaxation(decomposition, rows, box, start, run, warm=False)

    @property
    def promising(self) -> bool:
        """Whether the bound rises fast enough to matter. Only a tree may fail to."""
        return self._branching is None or self._branching.promising

    def lowest_node(self) -> Node:
        """Return the open node with the lowest bound, or the root while there is none."""
        lowest = None if self._branching is None else self._branching.tree.lowest
        return node_of(self.root) if lowest is None else lowest

    def relax(self, box: Box, start: Vector) -> RuleRelaxation:
        """Begin the dual of `box` at the multipliers `start`, which are near its best."""
        return RuleRelaxation(self.decomposition, self.rows, box, start, self._run, warm=True)

    def work(self, on_stall: Callable[[], None]) -> Iterator[None]:
        """Yield after each slice of work. `on_stall` is called whenever the root's dual stalls."""
        root = self.root
        undecided = len(self.rows.undecided(root.box))
        for restarts in range(1 + PARAMS.restarts):
            if restarts:
                logger.debug("The rules' dual begins anew, as there is nothing to branch on")
                root.restart()
            yield from self._ascend(PARAMS.least_slices * 2**restarts)
            self.has_stalled = True
            on_stall()
            if undecided:
                logger.debug("The rules' dual has stalled; branching on %d variables", undecided)
                yield from self._branch()
                return
            if root.branch is not None and self._run.solution is not None:
                logger.debug("The rules' dual has stalled; the problem's own branching goes on")
                yield from root.branch()
                return

    def prove(self, bound: float) -> None:
        """Give the run a `bound` of the whole model. An infinite one proves it infeasible."""
        if bound < math.inf:
            self._run.prove(bound)
        else:
            self._run.prove_infeasible(
                f"no plan meets the problem's own limits together with {self.weightiest_rules()}; "
                "relax or deactivate one"
            )

    def weightiest_rules(self) -> str:
        """Name the rows whose multipliers weigh most."""
        rows = self.rows
        user_rules = self.user_rules
        weight = (abs(self.root.row_multipliers) / np.sqrt(rows.scale))[: rows.count]
        if not weight.any():  # they act through the bounds that they imply
            weight = (self.root.box.idle & ~rows.idle_at_first)[: rows.count].astype(float)
        weighty = np.count_nonzero(weight > LEAST_BLAME * weight.max(initial=0))
        order = np.argsort(-weight, kind="stable")[:weighty]
        names = [user_rules.rows[i].name for i in order.tolist()]
        if not names:
            fixed = np.flatnonzero(user_rules.matrix.lower == user_rules.matrix.upper)
            names = [user_rules.variables[j].name for j in fixed.tolist()]
        if not names:
            names = [row.name for row in user_rules.rows]
        return listing(list(dict.fromkeys(names)))

    def _ascend(self, least_slices: int) -> Iterator[None]:
        root = self.root
        proof_due = PARAMS.proof_spacing
        for done in count():
            if done > proof_due or root.stalled(least_slices):
                proof_due = PARAMS.proof_spacing * done
                root.prove()
                self.prove(root.bound)
            if done and root.stalled(least_slices):  # a proof may have undone the stall
                return
            root.ascend()
            self.prove(root.bound)
            yield

    def _branch(self) -> Iterator[None]:
        self._branching = RuleBranching(self.rows, self.root, self.relax, self._run)
        for _ in self._branching.grow():
            self.prove(self._branching.tree.bound)
            yield
