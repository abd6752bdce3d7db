"""Choices of the user's whole numbers that differ by a flip or a swap, and what each may cost.

With a choice fixed, what is left is mostly the plain problem with some links, replicas or servers
closed. Its dual, begun at a neighbour's multipliers, tells its cost in one or a few iterations. The
values only steer the search: none is proven to the run.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data.view import SLACK
from ...heuristics.compiled import Flags, Ints
from ..loop import Vector
from .ascent import RuleAscent
from .relaxation import RuleRelaxation
from .rows import Box


@dataclass(frozen=True)
class NeighbourParams:
    """The tuning of the moves.

    Attributes:
        closing_cost: Times the best plan's cost is what the typical flow of a closed link pays.
        partners: The most that are tried in turn for a swap.
        load_noise: The spread of the logarithm of a factor on each partner's rank.
    """

    closing_cost: float = 1e3
    partners: int = 2
    load_noise: float = 0.5


PARAMS = NeighbourParams()


class Neighbours:
    """The moves between choices. A choice has a value for each of `columns`.

    Args:
        ascent: Has the rules, their rows, and the box that all choices lie in.
        run: Counts the iterations and draws the moves.

    Attributes:
        columns: The user's whole numbers that are to be chosen.
        saving_step: Of each of them: 1 or -1, whichever lowers its own cost; 0 if it has none.
        work: Spent on valuing choices, in iterations of the dual.
        decomposition: A plain one of its own. A fixed choice needs no multipliers on switches, and
            its answers should not mix with those of the bound.
    """

    def __init__(self, ascent: RuleAscent, run: ManagedRun) -> None:
        rows = ascent.rows
        user_rules = ascent.user_rules
        self._rows = rows
        self._user_rules = user_rules
        self._run = run
        self._box = ascent.root.box
        self.columns = rows.undecided(self._box)
        self.saving_step = -np.sign(rows.matrix.cost[self.columns])
        self.work = 0
        plain = type(ascent.decomposition)
        self.decomposition = plain(user_rules.instance, user_rules.families, run)
        rules, _ = rows.rules(self._box, np.zeros(len(rows.limit)))
        self._first, _ = self.decomposition.start(rules)

        ours = rows.entries[:, : rows.own]
        self._terms = sparse.csr_array(rows.by_column[self.columns])
        self._carries = sparse.csr_array(abs(self._terms) @ abs(ours))
        has_ours = np.diff(ours.indptr) > 0
        self._opening = np.where(self._terms @ has_ours > 0, -1.0, 1.0)  # the step that gives room
        self._limited = sparse.csr_array(ours.maximum(0).multiply(~rows.matrix.integer[: rows.own]))
        self._limited.eliminate_zeros()
        self._typical = self._limited @ self.decomposition.columns.typical

    def choice_of(self, solution: Solution) -> Vector:
        """Return the choice that a `solution` makes."""
        return np.round(np.array(solution["own"])[self.columns - self._rows.own])

    def choice_in(self, relaxed: RuleRelaxation) -> Vector:
        """Return the choice that the box of `relaxed` fixes."""
        return relaxed.box.lower[self.columns]

    def relax(self, choice: Vector, near: RuleRelaxation | None) -> RuleRelaxation | None:
        """Do one iteration of the dual of a `choice`; None if the choice breaks a row.

        It begins at the multipliers of `near`, if that is given.
        """
        self.work += 1
        box = self._rows.fixing(self._box, choice)
        if box is None:
            return None
        of_problem = self._first
        of_rows = np.zeros(len(self._rows.limit))
        if near is not None:
            of_problem = near.problem_multipliers
            of_rows = np.where(self._closing(near.box), 0.0, near.row_multipliers)
        # Only multipliers move our continuous variables, so a high one closes a link.
        closing = self._closing(box)
        of_rows[closing] = PARAMS.closing_cost * self._size() / self._typical[closing]
        start = np.append(of_problem, of_rows)
        relaxed = RuleRelaxation(
            self.decomposition,
            self._rows,
            box,
            start,
            self._run,
            warm=near is not None,
            refutes=False,
        )
        relaxed.ascend(1)
        return relaxed

    def moves(self, near: RuleRelaxation, place: int) -> Iterator[RuleRelaxation]:
        """Yield the duals of choices that differ from that of `near` at a `place` of `columns`.

        The flip comes first. Swaps follow if it opens something, or if it breaks a row.
        """
        choice = self.choice_in(near)
        steps = [step for step in (-1.0, 1.0) if self._may_step(choice, step)[place]]
        step = steps[self._run.rng.integers(len(steps))]
        choice[place] += step
        flipped = self.relax(choice, near)
        load = self._load(near.average)
        if flipped is None:
            partner_steps, rank = self._mending(place, step, load)
        else:
            yield flipped
            if step != self._opening[place]:
                return
            partner_steps = -self._opening
            rank = (load - self._load(flipped.average)) / np.where(load > 0, load, np.inf)
        rank[place] = 0.0
        rank[~self._may_step(choice, partner_steps)] = 0.0
        rank *= np.exp(PARAMS.load_noise * self._run.rng.standard_normal(len(rank)))
        for partner in np.argsort(-rank, kind="stable")[: PARAMS.partners]:
            if rank[partner] <= 0:
                return
            swapped = choice.copy()
            swapped[partner] += partner_steps[partner]
            if (relaxed := self.relax(swapped, near)) is not None:
                yield relaxed

    def savings(self, solution: Solution) -> Ints:
        """Return the places at which a `solution`'s choice can take its `saving_step`.

        Those come first that displace the least of its flow for what they save.
        """
        rows = self._rows
        choice = self.choice_of(solution)
        cost = rows.matrix.cost[self.columns]
        steps = self.saving_step
        x = np.append(self._user_rules.values(solution), solution["own"])
        excess = rows.entries @ x - rows.limit
        after = sparse.csr_array(self._terms.multiply(steps[:, None]))
        after.data = np.maximum(after.data + excess[after.indices], 0.0)
        places = np.flatnonzero((cost != 0) & self._may_step(choice, steps))
        displaced = after.sum(axis=1)[places]
        return places[np.argsort(displaced / abs(cost[places]), kind="stable")]

    def _mending(self, place: int, step: float, load: Vector) -> tuple[Vector, Vector]:
        """Return the steps that undo a `step` at `place` in its rows, and how much each promises.

        What carries little is closed first.
        """
        pushed = step * self._terms[[place]].toarray()[0]
        pushed = np.where(self._rows.equation, pushed, np.maximum(pushed, 0.0))
        steps = -np.sign(self._terms @ pushed)
        typical = load.mean() or 1.0
        rank = np.where(steps == self._opening, 1.0, typical / (typical + load))
        return steps, np.where(steps == 0, 0.0, rank)

    def _may_step(self, choice: Vector, step: Vector | float) -> Flags:
        after = choice + step
        return (self._box.lower[self.columns] <= after) & (after <= self._box.upper[self.columns])

    def _load(self, x: Vector) -> Vector:
        """Return how much of our variables' values `x` lies in the rows of each of `columns`."""
        return np.asarray(self._carries @ x[: self._rows.own])

    def _closing(self, box: Box) -> Flags:
        """Say of each row whether it leaves its continuous variables of ours nothing in `box`."""
        rows = self._rows
        least, _ = rows.activities(box.lower, box.upper)
        is_tight = rows.limit - least <= SLACK * self._typical
        left = self._limited @ box.upper[: rows.own]
        return np.asarray(is_tight & (left <= SLACK * self._typical) & (self._typical > 0))

    def _size(self) -> float:
        """Return about what a plan costs, or 1 while nothing tells."""
        known = [abs(cost) for cost in (self._run.objective, self._run.bound) if np.isfinite(cost)]
        return max(known, default=0.0) or 1.0
