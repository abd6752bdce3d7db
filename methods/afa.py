"""The methods `lagrangean` and `auto` for AFA: how the dual, the search and HiGHS share time."""

import logging
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from ..core.managed import ManagedRun
from ..core.run import Run
from ..data import bounds
from ..data.afa.instance import AFA
from ..data.instance import view
from ..heuristics.afa.arrays import SUM, Arrays
from ..heuristics.afa.pool import Pool
from ..heuristics.afa.router import Router
from ..heuristics.afa.search import AFASearch
from ..heuristics.afa.split import FIRST_ROUNDS
from ..heuristics.afa.starts import RoundedStarts
from ..heuristics.backoff import Backoff
from ..heuristics.compiled import Ints2
from ..lagrangean.afa.ascent import DualAscent
from ..lagrangean.afa.fixing import usable_links
from ..lagrangean.afa.packing import prove_by_packing
from ..lagrangean.loop import DualLoop
from ..lagrangean.options import DEFAULT_OPTIONS, LoopOptions, StartMultipliers, Step
from ..models.table import nonzeros
from .auto import SEARCHABLE, Model, combine, load_models
from .schedule import Schedule, Task

if TYPE_CHECKING:
    from ..lagrangean.afa.largest import LargestFirst

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class LagrangeanParams:
    """How the dual and the search share the time. Work is counted in tree nodes.

    Attributes:
        dual_work: Between two slices of the search; it takes about as long as one.
        demand_work: Of one demand's sweeps in the splittable flow.
        least_rounds: Of the dual between two slices, whatever their work.
        most_rounds: Likewise.
        warm_rounds: Of the dual before the first slice, if a start already gives a good flow.
        dual_share: The dual rests while it could close no more than this share of the gap,
        widest_gap: which counts only up to this share of the bound.
        stagnant: Of the search's patience. After that, HiGHS makes better use of the time.
        pack_after: Slices with no plan, before packing tries to show that there is none.
        settling_rounds: The most that the prices get to settle after the run,
        settling_work: within this much work,
        settling_share: and beyond those, this share of the rounds that the run itself took.
    """

    dual_work: int = 400_000
    demand_work: int = 20
    least_rounds: int = 4
    most_rounds: int = 50
    warm_rounds: int = 4
    dual_share: float = 0.01
    widest_gap: float = 0.01
    stagnant: float = 0.05
    pack_after: int = 6
    settling_rounds: int = 300
    settling_work: int = 1_200_000
    settling_share: float = 0.2


@dataclass(frozen=True, kw_only=True)
class AutoParams:
    """When `auto` turns to HiGHS.

    Attributes:
        tiny: Nonzeros. Up to here, the whole model is solved as soon as a relaxation of it.
        first_steps: Of `lagrangean` before HiGHS first branches on the largest connections,
        first_seconds: or this long, if that is sooner.
        steps_between: Of `lagrangean` between two such solves,
        search_share: or this share of the last one's time. A fruitless solve doubles both.
        fruitless_solves: In a row, after which the branching counts as settled.
        provable: Binary variables. Beyond this, HiGHS does not close a gap of single paths,
        narrowable: but up to so many it still narrows
        wide_gap: a gap of this share or more.
        recombinable: Demands. Beyond this, the path form is too slow to improve a plan.
        roundings: Of the splittable flow, for the path form: enough to show most paths that carry
            a fair share of a demand.
    """

    tiny: int = 3000
    first_steps: int = 50
    first_seconds: float = 2.0
    steps_between: int = 12
    search_share: float = 0.7
    fruitless_solves: int = 2
    provable: int = 2500
    narrowable: int = 8000
    wide_gap: float = 2e-3
    recombinable: int = 2000
    roundings: int = 12


LAGRANGEAN = LagrangeanParams()
AUTO = AutoParams()


class AFALagrangean:
    """The method `lagrangean` on `instance`, in steps that report to `run`.

    The splittable flow sets the multipliers, and annealing around it the routes. A step rule among
    the user's `options` sets the multipliers instead, and the flow then serves only the search.
    """

    def __init__(self, instance: AFA, run: Run, options: LoopOptions = DEFAULT_OPTIONS) -> None:
        params = LAGRANGEAN
        self.pool = Pool(Arrays(instance))
        router = Router(self.pool, run)
        self.dual = DualAscent(self.pool, router, run, self._consider_cheapest, options)
        starts = RoundedStarts(self.pool, router, self.dual.split, run)
        self.search = AFASearch(self.pool, router, starts, run)
        self._run = run
        self._slices = 0
        self._packed = False
        self._first_rounds = params.warm_rounds if self.search.resume() else FIRST_ROUNDS
        self._round_work = router.work + params.demand_work * len(instance.demands) + 1
        rounds = params.dual_work // self._round_work
        rounds = min(max(rounds, params.least_rounds), params.most_rounds)
        flow = Task("AFA's dual", self._raise_bound, share=rounds, ready=self._dual_matters)
        search = Task("AFA's search", self._search_slice, ready=self._search_matters)
        tasks = [flow, search]
        if self.dual.users_loop is not None:
            tasks = self._with_users_rule(self.dual.users_loop, flow, search, rounds)
        self._schedule = Schedule(run, tasks)

    @property
    def active(self) -> bool:
        """Whether there is more to do. A suggestion to a stalled search makes it so again."""
        return self._schedule.active

    @property
    def settled(self) -> bool:
        """Whether neither the bound nor the plan has moved much of late."""
        return self.search.stagnation > LAGRANGEAN.stagnant and not self._dual_matters()

    def step(self) -> bool:
        """Do a fraction of a second's work, and say whether there is more to do."""
        more = self._schedule.step()
        self.dual.publish_multipliers()
        return more

    def close(self) -> None:
        """Leave the best multipliers with the run, and the prices if they settle in a moment."""
        params = LAGRANGEAN
        rounds = min(params.settling_work // self._round_work, params.settling_rounds)
        rounds += int(params.settling_share * self.dual.split.rounds)
        self.dual.publish_multipliers()
        self.dual.publish_prices(rounds)

    def _with_users_rule(self, loop: DualLoop, flow: Task, search: Task, rounds: int) -> list[Task]:
        """Add the user's `loop` to the tasks. So many `rounds` of it take about as long as a slice.

        It gets half of the work once the search has begun, and so has a plan's cost to aim at.
        """

        def step() -> bool:
            split = self.dual.split
            if self.search.cost == math.inf and split.rounds:
                self.search.consider(split.rounded(self._run.rng))
            return loop.step()

        def first_step() -> bool:
            step()
            return False

        def share() -> int:
            if not self._slices:
                return 1
            return 2 * rounds if self._dual_matters() else rounds

        def search_matters() -> bool:
            """The run does not know the flow's bound, which may show that the plan will do."""
            cost = self.search.cost
            will_do = cost < math.inf and cost - self.dual.rule.bound <= self._run.target_gap * cost
            return self._search_matters() and not will_do

        return [
            flow,
            Task("the user's first multipliers", first_step),
            replace(search, ready=search_matters),
            Task("the user's step rule", step, share=share),
        ]

    def _consider_cheapest(self, routing: Ints2) -> None:
        """On a lightly loaded network, the dual's own routing may be the answer."""
        if self.search.cost == math.inf or not self.dual.split.rounds:
            self.search.consider(routing)

    def _raise_bound(self) -> bool:
        return self.dual.loop.step() or self._run.stopped  # a stop may be only a pause

    def _dual_matters(self) -> bool:
        """Whether the splittable flow's cost shows that the bound may still rise by much."""
        split = self.dual.split
        bound = self.dual.rule.bound
        if self.dual.loop.converged:
            return False
        if split.rounds < self._first_rounds:
            return True
        gap = min(self.search.cost - bound, LAGRANGEAN.widest_gap * bound)
        share = 0.0 if self.search.stalled else LAGRANGEAN.dual_share
        return abs(split.value - bound) > max(share * gap, 1e-7 * bound)

    def _search_matters(self) -> bool:
        rounds = self.dual.split.rounds
        flow_is_ready = rounds >= self._first_rounds or (rounds > 0 and self.dual.loop.converged)
        return flow_is_ready and not self.search.stalled

    def _search_slice(self) -> bool:
        run = self._run
        arrays = self.pool.arrays
        self._slices += 1
        stuck = run.solution is None and self._slices > LAGRANGEAN.pack_after
        if not self._packed and (stuck or arrays.measure != SUM):
            logger.debug("Packing the cuts, as %s", "there is no plan" if stuck else "peaks count")
            self._packed = True
            known = self.dual.rule.bound if self.dual.users_loop is None else 0.0
            prove_by_packing(view(arrays.instance), known, run)
        floor = self.dual.rule.bound
        if self._packed:
            floor = max(floor, run.bound / arrays.cost_unit)
        return self.search.step(floor)


def lagrangean(
    instance: AFA,
    run: Run,
    *,
    step: Step = None,
    multipliers: StartMultipliers = None,
    record: bool = False,
) -> None:
    """Find routes and prove a bound, until neither improves.

    Args:
        instance: What to solve.
        run: Gets the plans and the bounds, and may end the method sooner.
        step: A step rule that sets the multipliers, in place of the splittable flow.
        multipliers: The first, in the units and order of `fb.relaxation(instance).rows`.
        record: Whether to keep each iteration's multipliers in the result's tables.
    """
    method = AFALagrangean(instance, run, LoopOptions(step, multipliers, record))
    while method.step():
        pass
    method.close()


class _WithBranching:
    """`lagrangean` in turns with HiGHS on the largest connections, once the search has had a go."""

    def __init__(self, instance: AFA, method: AFALagrangean, run: ManagedRun) -> None:
        self._instance = instance
        self._method = method
        self._run = run
        self._largest: LargestFirst | None = None
        self._may_gain = bounds.AFA_LARGEST_FIRST.holds_for(view(instance))
        self._fruitless = 0
        self._due_at = AUTO.first_seconds
        rest = AUTO.steps_between - 1
        self._backoff = Backoff(
            growth=2, relief=0, shortest=rest, rest=rest, wait=AUTO.first_steps - 1
        )
        branching = Task(
            "HiGHS on the largest connections",
            self._branch,
            ready=self._branching_matters,
            backoff=self._backoff,
            overdue=lambda: run.seconds > self._due_at,
        )
        searching = Task("lagrangean", self._search, ready=lambda: method.active)
        self._schedule = Schedule(run, [searching, branching])

    @property
    def settled(self) -> bool:
        if self._branching_matters() and nonzeros(self._instance) > AUTO.tiny:
            return self._fruitless >= AUTO.fruitless_solves
        return self._method.settled

    def step(self) -> bool:
        return self._schedule.step()

    def _search(self) -> bool:
        self._method.step()
        return True  # routes from HiGHS may wake it again

    def _branching_matters(self) -> bool:
        """Its model has no curved costs, so under those it only matters while there is no plan."""
        is_linear = self._method.pool.arrays.objective not in ("delay", "custom")
        has_flow = self._method.dual.split.rounds > 0
        return self._may_gain and has_flow and (is_linear or self._run.solution is None)

    def _branch(self) -> bool:
        from ..lagrangean.afa.largest import LargestFirst  # late, as it loads HiGHS

        run = self._run
        method = self._method
        if self._largest is None:
            self._largest = LargestFirst(method.pool.arrays, method.dual.split, method.search, run)
        began = run.seconds
        bound = run.bound
        self._may_gain = self._largest.step()
        gained = run.bound > bound * (1 + run.target_gap)
        self._backoff.record(gained)
        self._fruitless = 0 if gained else self._fruitless + 1
        rest = AUTO.search_share * 2**self._fruitless * (run.seconds - began)
        self._due_at = run.seconds + rest
        return self._may_gain


def auto(instance: AFA, run: ManagedRun) -> None:
    """Run `lagrangean` on `instance`, and report to `run`.

    HiGHS branches on the largest connections, proves what the reduced costs leave, or recombines
    the paths seen.
    """
    method = AFALagrangean(instance, run)
    proof = partial(_reduced_model, instance, method, run)
    recombination = partial(_model_of_seen_paths, instance, method, run)
    combine(instance, run, _WithBranching(instance, method, run), proof, recombination)
    method.close()


def _reduced_model(instance: AFA, method: AFALagrangean, run: ManagedRun) -> Model | None:
    """Return the exact model without what reduced costs close, if HiGHS can then gain on it."""
    best = method.dual.loop.best
    if best is None or nonzeros(instance) > SEARCHABLE:
        return None
    allowed = usable_links(method.pool.arrays, best, run.objective)
    most = AUTO.provable if run.gap < AUTO.wide_gap else AUTO.narrowable
    if allowed.sum() > most:
        logger.debug("No proof by HiGHS: %d binary variables are left", allowed.sum())
        return None
    if not load_models(instance, run):
        return None
    from ..models.afa.model import ArcForm

    return Model(partial(ArcForm, instance, allowed), nonzeros(instance))


def _model_of_seen_paths(instance: AFA, method: AFALagrangean, run: ManagedRun) -> Model | None:
    """Return the path form over the search's routings and roundings of the splittable flow."""
    split = method.dual.split
    if not split.rounds or len(instance.demands) > AUTO.recombinable:
        return None
    if not load_models(instance, run):
        return None
    from ..models.afa.paths import PathForm

    roundings = [split.rounded(run.rng) for _ in range(AUTO.roundings)]
    seen = method.pool.candidates(method.search.routings() + roundings)
    size = sum(len(path) + 1 for paths in seen.values() for _, path in paths)
    return Model(partial(PathForm, instance, seen), size + 100 * len(instance.links))
