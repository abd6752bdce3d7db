"""Searches for plans, each under one choice of the user's variables."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...core.errors import InvalidSolution
from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data.view import SLACK
from ..steps.subgradient import dot
from .ascent import RuleAscent
from .assignment import assignment
from .branching import dive
from .completion import offer_plan
from .decomposition import Decomposition
from .local_search import LocalSearch
from .neighbours import Neighbours
from .relaxation import RuleRelaxation
from .rows import Box

ENDLESS = 2**62  # iterations: a limit that keeps a search from reading the clock, and never comes
_ENDED = object()


@dataclass(frozen=True)
class TrialParams:
    """The tuning of the trials.

    Attributes:
        steps: Of a search under new choices before it is judged, and of the best one in between.
        local_steps: The same for a choice of the local search, which begins near a good plan.
        longer_every: Dives, after which each trial gets that many steps more.
        patience: Dives without a better plan, before no more are begun.
        assignments: The same for the choices of HiGHS.
        assignment_rest: Turns that HiGHS sits out before each, once there is a plan.
        assignment_noise: On the weights in each of them but the first.
        fresh_slices: Without a better plan, after which a source gets half as many turns,
        favoured_slices: and before which it gets so many slices in each.
        head_start: Turns of the first dive, whose plan is the best start for a local search.
        most_noise: The largest spread by which a dive misreads the average of a variable.
        least_aim: Of the way from the best plan's value to the relaxation's, that a costly
            continuous variable must go.
        unaimed_every: One in so many fruitless trials leaves those variables free.
    """

    steps: int = 6
    local_steps: int = 2
    longer_every: int = 8
    patience: int = 30
    assignments: int = 4
    assignment_rest: int = 10
    assignment_noise: float = 0.3
    fresh_slices: int = 24
    favoured_slices: int = 4
    head_start: float = 8.0
    most_noise: float = 0.15
    least_aim: float = 0.2
    unaimed_every: int = 3


PARAMS = TrialParams()


class Trial:
    """One search, under the rules that a box leaves. It is `active` while it may still improve.

    Args:
        ascent: Has the rules and their rows.
        decomposition: The one that `relaxed` is on.
        relaxed: The dual whose multipliers guide the search.
        box: The choice of the user's variables.
        run: Gets the plans, with the cheapest values of those variables.
    """

    def __init__(
        self,
        ascent: RuleAscent,
        decomposition: Decomposition,
        relaxed: RuleRelaxation,
        box: Box,
        run: ManagedRun,
    ) -> None:
        rows = ascent.rows
        self.steps = 0
        self.active = True
        self._user_rules = ascent.user_rules
        self._relaxed = relaxed
        self._run = run
        self._rules, self._to_rules = rows.rules(box, relaxed.row_multipliers)
        self._side = run.side_run(
            self._evaluate,
            seed=run.rng.integers(2**32),
            max_iterations=None if run.max_iterations is None else ENDLESS,
        )
        self._known: Solution | None = None  # the run's best plan after the latest step
        if run.solution is None or not self._side.offer(run.solution):
            self._side.draft = run.solution or run.draft
        # What the search's costs leave out, or count too much, near the relaxation's answer.
        x = relaxed.average
        true_cost = dot(rows.matrix.cost, x) + rows.matrix.offset
        self._left_out = true_cost - dot(self._rules.cost, x[: rows.own])
        with self._side.until(lambda: run.stopped):
            self._search = decomposition.search(self._rules, self._side)

    def step(self) -> bool:
        """Search for a slice; say whether the run got a better solution."""
        run = self._run
        side = self._side
        relaxed = self._relaxed
        if run.solution is not None and run.solution is not self._known:
            side.offer(run.solution)
        before = side.solution
        rule_multipliers = np.maximum(self._to_rules @ relaxed.row_multipliers, 0.0)
        floor = min(relaxed.value - self._left_out, side.objective)
        with side.until(lambda: run.stopped):
            self.active = self._search.step(relaxed.problem_multipliers, rule_multipliers, floor)
        self.steps += 1
        run.step()
        better = False
        if side.solution is not None and (side.solution is not before or self.steps == 1):
            better = offer_plan(self._user_rules, side.solution, run)
        self._known = run.solution
        return better

    def _evaluate(self, plan: Solution) -> float:
        rules = self._rules
        cost = self._user_rules.instance.evaluate(plan)
        x = self._user_rules.values(plan)
        noise = SLACK / 2 * (abs(rules.entries) @ x)
        within = (rules.lower <= x) & (x <= rules.upper * (1 + SLACK))
        if not within.all() or (rules.entries @ x > rules.limit + noise).any():
            raise InvalidSolution("the plan breaks a rule")
        return cost + dot(rules.cost, x)


@dataclass
class _Source:
    """One way to find choices.

    Attributes:
        work: Yields after each slice.
        ready: Whether it can work now.
        hurries: Whether it gets more slices in a turn while it finds better plans.
        in_vain: Its slices since it last found a better plan.
        charged: For all its slices, each the more the longer it had worked in vain.
    """

    work: Iterator[None]
    ready: Callable[[], bool] = lambda: True
    hurries: bool = True
    in_vain: int = 0
    charged: float = 0.0


class Trials:
    """Tries choices of the user's variables, and between them goes on with the best so far.

    The choices come from dives, which begin at the lowest node of `ascent`, from HiGHS, and from
    local search around the best plan. `run` gets the plans.
    """

    def __init__(self, ascent: RuleAscent, run: ManagedRun) -> None:
        self._ascent = ascent
        self._rows = ascent.rows
        self._run = run
        self._leader: Trial | None = None  # the one that found the best plan
        self._assigned: Box | None = None  # the latest choice of HiGHS
        self._tried: set[bytes] = set()
        self._fruitless = 0  # dives since a better plan

    def work(self) -> Iterator[None]:
        """Yield after each slice of work. The source that was charged least goes next."""
        root = self._ascent.root
        # With all choices open, which is the quickest way to some plan.
        yield from self._try(self._ascent.decomposition, root)
        sources = []
        late = 0.0 if self._run.solution is None else PARAMS.head_start
        if len(self._rows.undecided(root.box)):
            sources.append(_Source(self._anneal(), self._has_a_choice, charged=late))
            sources.append(_Source(self._try_neighbours(), self._has_neighbours, charged=late))
            sources.append(_Source(self._assign(), hurries=False))
        if (root.box.lower < root.box.upper)[self._rows.own :].any():
            sources.append(_Source(self._dive()))
        while ready := [source for source in sources if source.ready()]:
            source = min(ready, key=lambda source: source.charged)
            if not self._take_turn(source):
                sources.remove(source)
            yield
        while self._leader is not None and self._leader.active:
            self._leader.step()
            yield

    def _take_turn(self, source: _Source) -> bool:
        """Let a `source` work, and say whether it has more to do."""
        run = self._run
        is_favoured = source.hurries and source.in_vain < PARAMS.fresh_slices
        source.charged += 1 + source.in_vain / PARAMS.fresh_slices
        for _ in range(PARAMS.favoured_slices if is_favoured else 1):
            before = run.objective
            if next(source.work, _ENDED) is _ENDED:
                return False
            source.in_vain = 0 if run.objective < before else source.in_vain + 1
            if run.stopped:
                break
        return True

    @cached_property
    def _local_search(self) -> LocalSearch:
        neighbours = Neighbours(self._ascent, self._run)
        attempt = partial(self._try, neighbours.decomposition, steps=PARAMS.local_steps)
        box = self._assigned or self._ascent.root.box
        return LocalSearch(neighbours, attempt, box.lower[neighbours.columns], self._run)

    def _has_neighbours(self) -> bool:
        return self._run.solution is not None and self._local_search.has_neighbours

    def _has_a_choice(self) -> bool:
        return self._run.solution is not None or self._assigned is not None

    def _anneal(self) -> Iterator[None]:
        yield from self._local_search.anneal()

    def _try_neighbours(self) -> Iterator[None]:
        yield from self._local_search.try_neighbours()

    def _assign(self) -> Iterator[None]:
        """Try the choices that HiGHS makes for the user's rows alone."""
        ascent = self._ascent
        run = self._run
        noise = 0.0
        fruitless = 0
        while fruitless < PARAMS.assignments:
            # Once there is a plan, the others go first, and the dual's average settles meanwhile.
            for _ in range(0 if run.solution is None else PARAMS.assignment_rest):
                yield
            fruitless += 1
            box = assignment(ascent, noise, run)
            noise = PARAMS.assignment_noise
            yield
            if box is None:
                continue
            relaxed = ascent.relax(box, ascent.root.multipliers)
            relaxed.ascend()
            yield
            if (yield from self._try(ascent.decomposition, relaxed)):
                fruitless = 0
            self._assigned = box

    def _dive(self) -> Iterator[None]:
        """Try the choices that dives make, and let the best trial go on after each."""
        ascent = self._ascent
        run = self._run
        dives = 0
        while self._fruitless < PARAMS.patience:
            relaxed: RuleRelaxation | None = ascent.root
            if len(self._rows.undecided(ascent.root.box)):
                noise = PARAMS.most_noise * run.rng.random()
                if not dives:  # the first trusts the average
                    noise = 0.0
                node = ascent.lowest_node()
                relaxed = yield from dive(self._rows, node, ascent.relax, noise, run.rng)
            dives += 1
            self._fruitless += 1
            if relaxed is not None:
                steps = PARAMS.steps * (1 + dives // PARAMS.longer_every)
                yield from self._try(ascent.decomposition, relaxed, steps)
            for _ in range(PARAMS.steps):
                if self._leader is not None and self._leader.active:
                    self._leader.step()
                yield

    def _try(
        self, decomposition: Decomposition, relaxed: RuleRelaxation, steps: int = PARAMS.steps
    ) -> Generator[None, None, bool]:
        """Search for so many `steps` under the choice of `relaxed`; say if a plan was better."""
        if relaxed.bound >= self._run.objective:
            return False
        box = self._aimed(relaxed)
        if box is None:
            return False
        key = np.append(box.lower, box.upper).tobytes()
        if key in self._tried:
            return False
        self._tried.add(key)
        trial = Trial(self._ascent, decomposition, relaxed, box, self._run)
        if len(self._rows.undecided(box)):
            steps = 1
        helped = False
        while trial.active and trial.steps < steps:
            if trial.step():
                helped = True
                self._leader = trial
                self._fruitless = 0
            yield
        if self._leader is None:
            self._leader = trial
        return helped

    def _aimed(self, relaxed: RuleRelaxation) -> Box | None:
        """Hold the user's costly continuous variables between the relaxation's and the best plan's.

        Without that, the rules that they give way to would hold a search to nothing.
        """
        rows = self._rows
        run = self._run
        box = relaxed.box
        cost = np.where(~rows.is_ours & (box.lower < box.upper), rows.matrix.cost, 0.0)
        unaimed = (self._fruitless + 1) % PARAMS.unaimed_every == 0
        if run.solution is None or not cost.any() or unaimed:
            return box
        best = np.append(np.zeros(rows.own), run.solution["own"])
        aim = best + run.rng.uniform(PARAMS.least_aim, 1.0) * (relaxed.average - best)
        aim = np.clip(aim, box.lower, box.upper)
        return rows.box(np.where(cost < 0, aim, box.lower), np.where(cost > 0, aim, box.upper))
