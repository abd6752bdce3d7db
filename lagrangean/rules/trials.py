"""Searches for plans, each under one choice of the user's variables."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat

import numpy as np

from ...core.errors import InvalidSolution
from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data.view import SLACK
from ...models.rules.changes import Edits
from ..steps.subgradient import dot
from .branching import Node, Relax, dive, unsettled
from .completion import offer_plan
from .decomposition import Decomposition
from .relaxation import RulePrices
from .rows import Box, Rows

FIRST_SLICES = 4  # of the dual, before the first search
TRIAL_STEPS = 6  # of a search under new choices, before it is judged
NOISE = 0.15  # the most by which a dive misreads the average of a variable
PATIENCE = 30  # trials without a better plan, before no more are begun
LONGER_EVERY = 8  # trials, after which each gets that many steps more


class Trial:
    """One search, under the rules that a box leaves. It is `active` while it may still improve."""

    def __init__(
        self,
        edits: Edits,
        decomposition: Decomposition,
        rows: Rows,
        relaxed: RulePrices,
        box: Box,
        run: ManagedRun,
    ) -> None:
        self.relaxed = relaxed
        self.steps = 0
        self.active = True
        self._edits = edits
        self._run = run
        self._first = len(decomposition.floor)
        self._rules, self._priced = rows.rules(box, relaxed.prices)
        self._side = side = run.side_run(
            self._evaluate,
            seed=run.rng.integers(2**32),
            max_iterations=run.max_iterations and 2**62,
        )
        self._offered: Solution | None = None
        if run.solution is None or not side.offer(run.solution):
            side.draft = run.solution or run.draft
        # What the search's costs leave out, or count too much, near the relaxation's answer.
        x = relaxed.average
        self._shift = (
            dot(rows.matrix.cost, x) + rows.matrix.offset - dot(self._rules.cost, x[: rows.own])
        )
        with side.until(lambda: run.stopped):
            self._search = decomposition.search(self._rules, side)

    def step(self) -> bool:
        """Search for a slice; say whether the run got a better solution."""
        run = self._run
        side = self._side
        relaxed = self.relaxed
        if run.solution is not None and run.solution is not self._offered:
            side.offer(run.solution)
        before = side.solution
        prices = np.maximum(self._priced @ relaxed.prices, 0.0)
        floor = min(relaxed.value - self._shift, side.objective)
        with side.until(lambda: run.stopped):
            self.active = self._search.step(relaxed.multipliers[: self._first], prices, floor)
        self.steps += 1
        run.step()
        fresh = side.solution is not None and (side.solution is not before or self.steps == 1)
        better = fresh and side.solution is not None and offer_plan(self._edits, side.solution, run)
        self._offered = run.solution
        return better

    def _evaluate(self, plan: Solution) -> float:
        rules = self._rules
        cost = self._edits.instance.evaluate(plan)
        x = self._edits.values(plan)
        noise = SLACK / 2 * (abs(rules.entries) @ x)
        within = (rules.lower <= x) & (x <= rules.upper * (1 + SLACK))
        if not within.all() or (rules.entries @ x > rules.limit + noise).any():
            raise InvalidSolution("the plan breaks a rule")
        return cost + dot(rules.cost, x)


class Trials:
    """Tries choices of the user's variables, and between them goes on with the best so far."""

    def __init__(
        self,
        edits: Edits,
        decomposition: Decomposition,
        rows: Rows,
        root: RulePrices,
        relax: Relax,
        run: ManagedRun,
    ) -> None:
        self._begin = partial(Trial, edits, decomposition, rows, run=run)
        self._rows = rows
        self._root = root
        self._relax = relax
        self._run = run
        self._leader: Trial | None = None
        self._tried: set[bytes] = set()
        self._fruitless = 0

    def work(self, lowest: Callable[[], Node | None]) -> Iterator[None]:
        """Yield after each slice of work. Dives begin at the `lowest` open node, if any."""
        rows = self._rows
        root = self._root
        run = self._run
        yield from repeat(None, FIRST_SLICES - 1)
        yield from self._try(root)  # with all choices open, which is the quickest way to some plan
        while (root.box.lower < root.box.upper)[rows.own :].any() and self._fruitless < PATIENCE:
            relaxed: RulePrices | None = root
            if len(unsettled(rows, root.box)):
                node = lowest() or Node(root.bound, 0, root.box, root.multipliers, root.average)
                noise = NOISE * run.rng.random() * (len(self._tried) > 1 or self._fruitless > 1)
                relaxed = yield from dive(rows, node, self._relax, noise, run.rng)
            self._fruitless += 1
            if relaxed is not None and relaxed.bound < run.objective:
                yield from self._try(relaxed)
            for _ in range(TRIAL_STEPS):
                if self._leader is not None and self._leader.active:
                    self._leader.step()
                yield
        while self._leader is not None and self._leader.active:
            self._leader.step()
            yield

    def _try(self, relaxed: RulePrices) -> Iterator[None]:
        box = self._aimed(relaxed)
        if box is None or (key := np.append(box.lower, box.upper).tobytes()) in self._tried:
            return
        self._tried.add(key)
        trial = self._begin(relaxed, box)
        steps = TRIAL_STEPS * (1 + len(self._tried) // LONGER_EVERY)
        while trial.active and trial.steps < (1 if len(unsettled(self._rows, box)) else steps):
            if trial.step():
                self._leader = trial
                self._fruitless = 0
            yield
        self._leader = self._leader or trial

    def _aimed(self, relaxed: RulePrices) -> Box | None:
        """Hold the user's costly continuous variables between the relaxation's and the best plan's.

        Without that, the rules that they give way to would hold a search to nothing.
        """
        rows = self._rows
        run = self._run
        box = relaxed.box
        cost = rows.matrix.cost * (np.arange(len(box.lower)) >= rows.own) * (box.lower < box.upper)
        if run.solution is None or not cost.any() or self._fruitless % 3 == 2:
            return box
        best = np.append(np.zeros(rows.own), run.solution["own"])
        aim = best + run.rng.uniform(0.2, 1.0) * (relaxed.average - best)
        aim = np.clip(aim, box.lower, box.upper)
        return rows.box(np.where(cost < 0, aim, box.lower), np.where(cost > 0, aim, box.upper))
