"""The course of `relax`: the dual, then searches that share the time, with HiGHS beside them."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ...core.run import Run
from ...models.solver.beside import Beside
from ...models.solver.narrowing import implied_bounds
from ...models.solver.reading import Compiled
from ..loop import DualLoop, StepRule, Vector
from ..steps.bundle import Bundle
from ..steps.volume import Volume
from .dual import Dual, Unbounded
from .plans import Plans
from .relaxation import RowPrices
from .tree import Tree, branchable

WORTH_A_WORKER = 1500  # nonzeros; a smaller model is solved before a process has started
DUAL_FIRST = 0.1  # of the time limit goes to the dual before any search
DUAL_SHARE = 0.85  # of the time limit; the rest is kept for plans
FIRST_PLAN = 4  # the iteration at which a plain run first looks for a plan; then ever less often
LAST_CORES = 8  # that a plain run tries at its end, until it has a plan
TURN = 0.05  # seconds that a search keeps its turn
# a share for closing the whole gap; and what a tenth of the time leaves
REWARD = 20.0
FADE = 0.7


@dataclass
class _Search:
    steps: Iterator[None]
    share: float
    bonus: float = 0.0
    due: float = 0.0  # the time that it has had, over its share


class Course:
    """One run of `relax`. With no `rule`, it takes the one that suits the blocks."""

    def __init__(
        self,
        compiled: Compiled,
        relaxed: NDArray[np.bool_],
        run: Run,
        rule: StepRule | None,
        mend: Callable[[Vector], None] | None,
    ) -> None:
        self._run = run
        self._mend = mend
        self._beside = Beside()
        self._whole = compiled.matrix
        self._closing = mend is None and run.max_iterations is None and run.time_limit < math.inf
        compiled = _boxed(compiled)
        self.prices = RowPrices(compiled.matrix, relaxed, run, derive=self._closing)
        quick = self._closing and not self.prices.shapes.others
        self._rule = rule or (Volume(patience=15) if quick else Bundle())
        self.dual = Dual(compiled, self.prices, run, mend, planes=type(self._rule) is not Volume)
        self._start = np.zeros(len(self.prices.rows))
        self.cut_short = False  # whether the dual was ended to leave time for plans

    def solve(self) -> None:
        """Run to the end."""
        run = self._run
        whole = self._whole
        with ExitStack() as stack:
            if self._closing and run.threads > 1 and whole.entries.nnz > WORTH_A_WORKER:
                gap = 0.9 * run.target_gap
                stack.enter_context(self._beside.solving(whole, seconds=run.remaining, gap=gap))
            self._start = self.dual.start()
            loop = DualLoop(self.dual, self._rule, self._start, run)
            plans = Plans(self.prices, self.dual, run, self._collect)
            (self._close if self._closing else self._ascend)(loop, plans)
        self._collect()

    def row_prices(self) -> dict[int, float]:
        """Return the best multipliers by the matrix's rows, in those rows' own units."""
        best = self.dual.best
        prices = self.prices
        found = ((self._start if best is None else best.multipliers) * prices.factor).tolist()
        return dict(zip(prices.rows.tolist(), found, strict=True))

    def _ascend(self, loop: DualLoop, plans: Plans) -> None:
        """The bound stays the dual's own."""
        run = self._run
        due = FIRST_PLAN
        if self._mend is not None:
            while self._step(loop):
                pass
            return
        more = True
        while run.seconds < DUAL_SHARE * run.time_limit and (more := self._step(loop)):
            if run.iteration >= due or run.iteration + 1 == run.max_iterations:
                due *= 3
                next(plans.cores(prove=False), None)
        self.cut_short = more and not run.stopped
        for _ in islice(plans.cores(prove=False), LAST_CORES):
            if run.solution is not None or run.stopped:
                break

    def _close(self, loop: DualLoop, plans: Plans) -> None:
        run = self._run
        prices = self.prices
        dual = self._dual_steps(loop)
        for _ in dual:
            if self._collect() or (
                run.seconds > DUAL_FIRST * run.time_limit and self.dual.rounds > 1
            ):
                break
        searches = [_Search(plans.cores(), 1), _Search(dual, 3 if prices.shapes.others else 1)]
        if self._whole.integer.any():
            searches.append(_Search(plans.neighbourhoods(rigid=True), 1))
            if not self._whole.integer.all():
                searches.append(_Search(plans.neighbourhoods(rigid=False), 1))
        if branchable(prices) and self.dual.best is not None:
            tree = Tree(prices, run)
            searches[0].share = searches[-1].share = 0.3  # HiGHS's bound is the weaker one
            searches[:0] = [_Search(plans.dives(tree), 2), _Search(plans.branchings(tree), 3)]
            searches.append(_Search(plans.proofs(tree), 4))
        while searches and not self._collect():
            search = min(searches, key=lambda search: search.due)
            if not self._give_turn(search):
                searches.remove(search)

    def _give_turn(self, search: _Search) -> bool:
        """Let a search work for a moment, and say whether it has more to do."""
        run = self._run
        began = run.seconds
        before = min(run.gap, 1.0)
        for _ in search.steps:
            if run.seconds > began + TURN or run.stopped:
                break
        else:
            return False
        spent = run.seconds - began
        search.due += spent / (search.share + search.bonus)
        search.bonus *= FADE ** (10 * spent / run.time_limit)
        search.bonus += REWARD * (1 - min(run.gap, 1.0) / before if before < 1 else 0.0)

        return True

    def _dual_steps(self, loop: DualLoop) -> Iterator[None]:
        run = self._run
        more = True
        last = 0.0
        while more and run.seconds + last < DUAL_SHARE * run.time_limit:
            began = run.seconds
            with run.until(lambda: self._beside.settled and self._beside.unread):
                more = self._step(loop)
            run.prove(self.prices.rounded_up(run.bound), by_solver=True)
            last = run.seconds - began
            yield

    def _step(self, loop: DualLoop) -> bool:
        """Do one iteration of the dual. A block that is unbounded ends it, if there is a bound."""
        try:
            return loop.step()
        except Unbounded as fault:
            if math.isinf(self._run.bound):
                raise
            self._run.remark(f"The dual ended early, since {fault}")
            return False

    def _collect(self) -> bool:
        """Take what HiGHS has found beside us, and say whether the run has stopped."""
        run = self._run
        beside = self._beside
        beside.collect(
            lambda values: run.offer({"values": values}),
            lambda bound: run.prove(self.prices.rounded_up(bound), by_solver=True),
        )
        if beside.settled and beside.outcome and beside.outcome.verdict == "infeasible":
            beside.outcome = None
            if run.solution is None:
                self.dual.refute()
        return run.stopped


def _boxed(compiled: Compiled) -> Compiled:
    """Give each unbounded variable the bounds that the rows imply, so that its block has them."""
    matrix = compiled.matrix
    if np.isfinite([matrix.lower, matrix.upper]).all():
        return compiled
    lower, upper = implied_bounds(matrix, math.inf) or (matrix.lower, matrix.upper)
    lower = np.where(np.isinf(matrix.lower), lower - abs(lower), matrix.lower)
    upper = np.where(np.isinf(matrix.upper), upper + abs(upper), matrix.upper)
    return compiled._replace(matrix=matrix._replace(lower=lower, upper=upper))
