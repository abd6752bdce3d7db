"""The tuned method on an edited model: how its dual, its searches and HiGHS share the time."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..core.host import collector_paused
from ..core.managed import ManagedRun
from ..core.progress import Progress
from ..core.result import Solution
from ..heuristics.backoff import Backoff
from ..lagrangean.rules.ascent import RuleAscent
from ..lagrangean.rules.completion import offer_plan
from ..lagrangean.rules.decomposition import Decomposition
from ..lagrangean.rules.prices import RulePrices
from ..lagrangean.rules.rows import Rows
from ..lagrangean.rules.trials import Trials
from ..models.formulation import ProblemFormulation
from ..models.rows import building_until
from ..models.rules.copying import CopiedRules
from ..models.rules.exact import ModelUnderRules
from ..models.rules.user_rules import UserRules
from ..models.solver.conflict import conflict
from ..models.solver.reading import Contradiction, Stopped
from ..models.solver.remote import open_solver
from ..models.solver.worker import SMALL_MODEL
from ..models.table import formulations, nonzeros
from .auto import SEARCHABLE, SMALL
from .schedule import Schedule, Task, in_steps, is_past, is_timed
from .unedited import UneditedProblem

logger = logging.getLogger(__name__)

LEAST_SECONDS = 3e-6  # for each nonzero; no machine builds and reads a model in less


@dataclass(frozen=True)
class PricedRulesParams:
    """How the time is shared. A restricted model allows what the dual has seen, and some more.

    Attributes:
        first_slices: Of the dual, before the first search.
        slow_tree_work: Turns of the searches for one of a tree that gains next to nothing.
        help_at: With no plan after this share of the time limit, HiGHS helps.
        unedited_at: After this share, the unedited problem goes on if its bound holds the gap.
        rounds_between: Of the dual and the searches, between two restricted models.
        restricted_nodes: Of HiGHS's search in one of them.
        restricted_share: Of the time left, for one of them.
        restricted_patience: So many without a better plan are the last.
        most_allowed: Binary variables in the last of those.
        most_to_build: Nonzeros of the whole model, beyond which even a part is too slow to build.
    """

    first_slices: int = 4
    slow_tree_work: int = 5
    help_at: float = 0.3
    unedited_at: float = 0.5
    rounds_between: int = 20
    restricted_nodes: int = 100
    restricted_share: float = 0.2
    restricted_patience: int = 6
    most_allowed: int = 12_000
    most_to_build: int = 3_000_000


PARAMS = PricedRulesParams()


class PricedRules:
    """Solves a model whose rules can be priced.

    Args:
        user_rules: What the user added to the model.
        start: The user's start, for HiGHS to begin from while the run has no plan.
        unedited: The problem without the rules, which has had its first turn.
        run: Gets the plans, the bounds and the prices.
    """

    def __init__(
        self,
        user_rules: UserRules,
        start: Solution | None,
        unedited: UneditedProblem,
        run: ManagedRun,
    ) -> None:
        self._unedited = unedited
        self._user_rules = user_rules
        self._start = start
        self._run = run
        self._size = nonzeros(user_rules.instance)
        self._fruitless = 0  # restricted models since the last better plan
        self._all_tried_at: float | None = None  # the objective when one last allowed everything

    def solve(self, decomposition: Decomposition, whole: bool) -> None:
        """Run to the end, on the problem's `decomposition`. If `whole`, HiGHS may end the proof."""
        user_rules = self._user_rules
        run = self._run
        rows = Rows(user_rules.matrix, user_rules.own, decomposition)
        box = rows.box(rows.matrix.lower, rows.matrix.upper)
        if box is None:
            within_range = user_rules.matrix._replace(upper=rows.matrix.upper)
            run.prove_infeasible(conflict(within_range, user_rules.rows, run))
            return
        ascent = RuleAscent(user_rules, decomposition, rows, box, run)
        prices = RulePrices(ascent, run)
        try:
            self._share_time(ascent, prices, whole and self._size <= SEARCHABLE)
            prices.settle()
        finally:
            prices.publish()
        if run.solution is None and run.reason is None:
            run.remark(f"The rules that weigh most are {ascent.weightiest_rules()}")

    def solve_whole(self, why: str) -> None:
        """Give HiGHS the whole model, if that is small enough. The log gets `why`."""
        run = self._run
        if self._size <= SEARCHABLE and not run.stopped and has_time_to_build(self._size, run):
            logger.debug("HiGHS takes the whole edited model, as %s", why)
            self._hand_over(None, 1.0)

    def _share_time(self, ascent: RuleAscent, prices: RulePrices, whole: bool) -> None:
        run = self._run
        small = self._size <= SMALL
        bound = Task(
            "The bound under the rules",
            in_steps(ascent.work(on_stall=prices.price_fixings)),
            work=lambda: 1 if ascent.promising else PARAMS.slow_tree_work,
            ready=lambda: not prices.needs_refining,
        )
        refining = Task("Refining the dual", prices.refine, ready=lambda: prices.needs_refining)
        searches = Task(
            "The search under the rules",
            in_steps(Trials(ascent, run).work()),
            backoff=Backoff(wait=PARAMS.first_slices - 1),
        )
        unedited = Task(
            "The unedited problem",
            self._second_turn,
            ready=lambda: is_past(run, PARAMS.unedited_at) and self._unedited.holds_the_gap,
        )
        tuned = Schedule(run, [bound, refining, searches, unedited])

        def needs_highs() -> bool:
            if whole and small and ascent.has_stalled:
                return True
            return run.solution is None and is_past(run, PARAMS.help_at)

        def restricting_may_help() -> bool:
            stuck = run.solution is None or not tuned.active
            return stuck and self._fruitless < PARAMS.restricted_patience

        def one_round() -> bool:
            tuned.step()
            return True  # a first plan from HiGHS may give it more to do

        tuned.work(until=needs_highs)
        if whole and small:
            self.solve_whole("it is small")
        restricted = Task(
            "HiGHS on restricted models",
            partial(self._solve_restricted, ascent.decomposition),
            ready=restricting_may_help,
        )
        rest = Task(
            "The tuned method under the rules",
            one_round,
            share=PARAMS.rounds_between,
            ready=lambda: tuned.active,
        )
        Schedule(run, [restricted, rest]).work()
        time_is_left = is_timed(run) and run.time_limit < math.inf
        if time_is_left and not run.stopped and self._unedited.holds_the_gap:
            self._unedited.go_on()
        if whole and not small and (run.solution is None or time_is_left):
            self.solve_whole("the tuned method has ended short of the gap")

    def _second_turn(self) -> bool:
        self._unedited.go_on()
        return False

    def _solve_restricted(self, decomposition: Decomposition) -> bool:
        """Let HiGHS choose among what was seen, with some blocks free; more, after a failure."""
        run = self._run
        seen = decomposition.seen
        self._fruitless += 1
        if seen is None or self._size > PARAMS.most_to_build:
            return True
        allowed = seen.copy()
        if run.solution is not None:
            allowed |= decomposition.used(run.solution)
        room = PARAMS.most_allowed * self._fruitless / PARAMS.restricted_patience - allowed.sum()
        block_size = math.prod(allowed.shape[1:])
        free_blocks = max(0, int(room // max(block_size, 1)))
        allowed[run.rng.permutation(len(allowed))[:free_blocks]] = True
        before = run.objective
        if allowed.all():
            if self._all_tried_at == before:  # the same model from the same start
                return True
            self._all_tried_at = before
        self._hand_over(allowed, PARAMS.restricted_share, mip_max_nodes=PARAMS.restricted_nodes)
        if run.objective < before:
            self._fruitless = 0
        return True

    def _hand_over(self, allowed: Any, share: float, **options: Any) -> None:
        """Solve a model with the user's rows in it. Only the whole one proves anything."""
        user_rules = self._user_rules
        run = self._run
        whole = allowed is None
        with collector_paused(), building_until(lambda: run.stopped):
            formulation: ProblemFormulation = formulations(user_rules.instance).exact_model(
                user_rules.instance, allowed
            )
            formulation.whole = whole
            copied = CopiedRules(user_rules, formulation)
        exact = ModelUnderRules(formulation, partial(open_solver, **options), copied)
        relayed: Solution | None = None

        def relay(now: Progress) -> None:
            nonlocal relayed
            if side.solution is not None and side.solution is not relayed:
                relayed = side.solution
                plan = exact.plan(relayed)
                users_values = [term.value for term in copied.terms[user_rules.own :]]
                if not run.offer(plan | {"own": users_values}):
                    offer_plan(user_rules, plan, run)
            if now.bound is not None and whole:
                run.prove(now.bound, by_solver=True)

        seconds = share * run.remaining if is_timed(run) else run.remaining
        side = run.side_run(exact.evaluate, time_limit=seconds, gap=run.target_gap, callback=relay)
        # A contradiction in a restricted model says nothing of the whole.
        harmless = (Stopped,) if whole else (Stopped, Contradiction)
        with side.until(lambda: run.stopped), suppress(*harmless):
            exact.solve(side, run.solution or self._start)
        run.step()
        ended = side.result()
        if whole and ended.status == "infeasible" and run.solution is None:
            run.prove_infeasible(ended.reason or "")


def has_time_to_build(size: int, run: ManagedRun) -> bool:
    """Say whether a model of `size` nonzeros is worth beginning, and remark to `run` if not.

    Writing its rows ends with the run, but Pyomo cannot be stopped while it declares variables.
    """
    if size <= SMALL_MODEL or LEAST_SECONDS * size <= run.remaining:
        return True
    run.remark("The whole model takes longer to build than the time that was left; allow more time")
    return False
