"""The methods `lagrangean` and `auto` for VPRP: how the bound, the search and HiGHS share a run.

While the dual ascent lasts, each of its iterations may be followed by a repair of the programs'
answers and by a round of annealing. Either rests while it fails. Once the ascent has converged, the
search goes on alone, from the answers to multipliers near the best.
"""

import logging
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core.managed import ManagedRun
from ..core.run import Run
from ..data.instance import view
from ..data.vprp.bundles import bundled
from ..data.vprp.instance import VPRP
from ..data.vprp.prices import given_prices, publish
from ..heuristics.compiled import Flags3, Floats
from ..heuristics.vprp.arrays import Arrays
from ..heuristics.vprp.balance import Balance, is_large
from ..heuristics.vprp.moves import measure
from ..heuristics.vprp.search import PlacementSearch, new_backoff
from ..heuristics.vprp.swaps import CopySwaps, holds_few
from ..lagrangean.loop import Evaluation
from ..lagrangean.options import DEFAULT_OPTIONS, LoopOptions, StartMultipliers, Step
from ..lagrangean.vprp.ascent import CapacityAscent, mark_streams
from ..lagrangean.vprp.common_price import are_disks_alike, at_common_price
from ..lagrangean.vprp.dual_function import PerUnitRelaxation
from ..lagrangean.vprp.fixing import usable_streams
from ..lagrangean.vprp.relaxation import CapacityRelaxation
from ..models.table import formulations
from ..models.vprp.linear import settled_prices
from .auto import Model, combine, load_models
from .schedule import Schedule, Task, is_timed

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class PlacementMethodParams:
    """The tuning of `PlacementMethod`, and of what `auto` hands to HiGHS.

    Attributes:
        patience: Rounds of the search alone without a better solution, before the method ends.
        noise: The range of the spread of the logarithm of a perturbed multiplier.
        large_noise: The share of that for a large library.
        first_repair: Iterations before a large library's answers are repaired.
        repair_growth: Each later repair waits for this many times as many.
        last_chance: A last one begins when under this many times its duration is left.
        outdated: A start is balanced anew if it misses the capacities by this share of its cost,
            at its own multipliers, and by more than the gap that is asked for.
        huge: From so many programs on, the first plan is one of bundles of titles.
        bundles: About how many those are.
        bundle_iterations: The iterations that they get.
        quick_steps: For each program, in the evaluations that come before the ascent.
        first_swaps: Iterations before single copies are annealed too,
        swaps_gap: while the gap is above this.
        streams_per_iteration: HiGHS needs about one iteration's time for so many.
        probing_work: Programs times nodes cubed; beyond this, fixing takes seconds.
        provable: Streams; beyond this HiGHS does not close a gap that the dual left.
        recombinable: Streams; HiGHS only has to improve a solution there, not to prove it.
    """

    patience: int = 600
    noise: tuple[float, float] = (0.05, 0.6)
    large_noise: float = 0.01
    first_repair: int = 8
    repair_growth: float = 2.0
    last_chance: float = 1.6
    outdated: float = 3e-4
    huge: int = 5000
    bundles: int = 1000
    bundle_iterations: int = 1
    quick_steps: int = 25
    first_swaps: int = 30
    swaps_gap: float = 1e-3
    streams_per_iteration: int = 60
    probing_work: float = 3e7
    provable: int = 12_000
    recombinable: int = 30_000


PARAMS = PlacementMethodParams()


def lagrangean(
    instance: VPRP,
    run: Run,
    *,
    step: Step = None,
    multipliers: StartMultipliers = None,
    record: bool = False,
) -> None:
    """Find a placement and prove a bound, until the run stops or neither improves.

    With `step` or `multipliers`, the dual function is that of `flowbound.relaxation`.

    Args:
        instance: What to solve.
        run: Gets the plans and bounds.
        step: A step rule in place of ours.
        multipliers: Where the dual starts, in the order of `flowbound.relaxation(instance).rows`.
        record: Whether the result keeps each iteration's multipliers.
    """
    method = PlacementMethod(instance, run, LoopOptions(step, multipliers, record))
    while method.step():
        pass
    method.close()


def auto(instance: VPRP, run: ManagedRun) -> None:
    """Run `lagrangean` on `instance`, and give HiGHS a part of the `run`.

    It proves what reduced costs leave, or recombines the streams that the programs chose.
    """
    method = PlacementMethod(instance, run)

    def model(allowed: Flags3 | None, most: int, whole: bool) -> Model | None:
        source = method.search.source
        if allowed is None or source is None:
            return None
        if allowed.sum() > most:
            logger.debug("HiGHS is passed over: %d streams are more than %d", allowed.sum(), most)
            return None
        if not load_models(instance, run):
            return None
        mark_streams(allowed, source)
        formulate = partial(formulations(instance).exact_model, instance, allowed, whole)
        return Model(formulate, nonzeros=4 * int(allowed.sum()))

    def proof() -> Model | None:
        best = method.ascent.best
        if best is None or len(instance.programs) * len(instance.nodes) ** 3 > PARAMS.probing_work:
            return None
        allowed = usable_streams(method.relaxation, best.multipliers, PARAMS.provable, run)
        return model(allowed, PARAMS.provable, whole=True)

    def recombination() -> Model | None:
        return model(method.ascent.seen, PARAMS.recombinable, whole=False)

    combine(instance, run, method, proof, recombination)
    method.close()


class PlacementMethod:
    """The method `lagrangean` for an `instance`, in steps, so that other work can come between.

    `options` are the user's, for the dual loop.

    Attributes:
        relaxation: The dual function.
        ascent: Raises it, and proves its bounds to the `run`.
        search: Offers the `run` its placements.
    """

    def __init__(self, instance: VPRP, run: Run, options: LoopOptions = DEFAULT_OPTIONS) -> None:
        self._run = run
        self._arrays = Arrays(instance)
        self._user_steers = options.rule is not None or options.multipliers is not None
        relaxation = PerUnitRelaxation if self._user_steers else CapacityRelaxation
        self.relaxation: CapacityRelaxation = relaxation(self._arrays, run)
        self._answers = self.relaxation.programs.answers
        self.search = PlacementSearch(self._arrays, run)
        self._balance: Balance | None = None
        self._disks_are_alike = False
        self._swaps: CopySwaps | None = None
        start = self.relaxation.from_per_unit(self._first_multipliers())
        self._latest = start  # the multipliers that the search is steered by
        warm = self._balance is not None and options.multipliers is None
        self.ascent = CapacityAscent(
            self.relaxation,
            start,
            run,
            warm=warm,
            heuristic=self._after_evaluation,
            options=options,
        )
        if self.search.source is None:
            self._repairs = new_backoff()
            self._anneals = new_backoff(wait=1)
        else:  # the start may do, once the bound has caught up
            self._repairs = new_backoff(wait=2)
            self._anneals = new_backoff(wait=2)
        # A large library's repairs: the iteration of the next, and the end and length of the last.
        self._repair_at = float(PARAMS.first_repair)
        self._repaired = 0.0
        self._repair_seconds = 0.0
        self._fruitless = 0
        self._linear_prices: dict[str, Any] | None = None
        # The search comes first, so that it begins in the round after the ascent's last.
        tasks = [
            Task("the search alone", self._search_alone, ready=lambda: self.ascent.converged),
            Task("the dual ascent, with repairs and annealing", self._ascend),
        ]
        self._schedule = Schedule(run, tasks)

    @property
    def settled(self) -> bool:
        """Whether the dual has converged, or has had as long as HiGHS needs for so few streams."""
        streams = self._arrays.programs * self._arrays.nodes**2
        return self.ascent.converged or self._run.iteration * PARAMS.streams_per_iteration > streams

    def step(self) -> bool:
        """Do one iteration, and say whether there is more to do."""
        self.search.adopt()
        if self.settled:  # a run this long may go on until no time is left for them
            self._settle_prices()
        more = self._schedule.step()
        self._swap_copies()
        return more

    def close(self) -> None:
        """Leave the best multipliers with the run, and the prices if they have settled."""
        run = self._run
        run.multipliers = run.multipliers | self.ascent.published()
        if self.ascent.best is None and isinstance(run, ManagedRun) and run.is_infeasible:
            proof = self.relaxation.per_unit(self._latest)  # the first multipliers were enough
            run.multipliers = run.multipliers | publish(view(self._arrays.instance), proof)
        self._settle_prices()
        run.multipliers = run.multipliers | (self._linear_prices or {})

    def _first_multipliers(self) -> Floats:
        """Set the programs' first answers, and return first multipliers per unit of each resource.

        Both come from an earlier result, from bundles of titles or from balancing the load.
        """
        arrays = self._arrays
        run = self._run
        source = self._answers.source
        given = given_prices(view(arrays.instance), run.multipliers)
        per_unit = np.append(given, 0.0)  # the last is for the pairs with no path
        earlier = self.search.resume(arrays.multipliers(per_unit))
        is_bundled = False
        if earlier is not None:
            source[:] = earlier
        elif arrays.programs >= PARAMS.huge and not arrays.mesh and isinstance(run, ManagedRun):
            logger.debug("Placing bundles of titles first, as there are %d", arrays.programs)
            per_unit = self._place_bundles(run)
            is_bundled = True  # so it is known whether the disks are alike
        if not is_large(arrays) or self._disks_are_alike:
            return per_unit
        balance = Balance(arrays, source, per_unit, run)
        if earlier is None or not given.any():
            logger.debug("Balancing the load, as %d programs are a large library", arrays.programs)
            balance.converge()
            per_unit = balance.per_unit
            source[:] = balance.source
        else:
            per_unit = self._adapt_start(balance, per_unit)
        if not per_unit.any():  # nothing binds that many programs share
            return per_unit
        if not is_bundled and (common := self._common_price(per_unit)) is not None:
            return common
        self._balance = balance
        return per_unit

    def _common_price(self, balanced: Floats) -> Floats | None:
        """Return one multiplier for all disks, if that proves more than the `balanced` ones."""
        relaxation = self.relaxation
        placement = self._answers.source.copy()
        rival = relaxation.dual_function(relaxation.from_per_unit(balanced), PARAMS.quick_steps)
        best = rival
        if rival is not None and are_disks_alike(relaxation):
            logger.debug("Trying one multiplier for all disks, as many are alike")
            best = at_common_price(relaxation, rival, PARAMS.quick_steps)
        self._answers.source[:] = placement
        if best is not None and not self._user_steers:
            self._run.prove(best.value)
        if best is None or best is rival:
            return None
        self._disks_are_alike = True
        return relaxation.per_unit(best.multipliers)

    def _adapt_start(self, balance: Balance, per_unit: Floats) -> Floats:
        """Balance and repair a start whose load is far from the capacities; return multipliers.

        That is so after a disk or a link has grown or shrunk. The dual's short steps would take
        long to follow, and annealing hardly fills new room. `per_unit` are the start's multipliers.
        """
        run = self._run
        arrays = self._arrays
        start = self._answers.source if run.draft is None else run.draft["source"]
        ledger = arrays.new_ledger()
        cost = measure(arrays.data, np.array(start, np.int64, order="C"), ledger)
        if per_unit @ np.abs(ledger.excess) <= max(run.target_gap, PARAMS.outdated) * cost:
            return per_unit
        logger.debug("Balancing the load anew, as the start's is far from the capacities")
        balance.converge()
        self._answers.source[:] = balance.source
        self.search.repair(balance.source, balance.multipliers)
        if per_unit @ ledger.excess > 0:  # under overload, the old ones tend to prove more
            return per_unit
        return balance.per_unit

    def _place_bundles(self, run: ManagedRun) -> Floats:
        """Take a plan from bundles of titles and a bound from their multipliers; return those."""
        bundles, bundle_of = bundled(self._arrays.instance, PARAMS.bundles)
        side = run.side_run(bundles.evaluate, max_iterations=PARAMS.bundle_iterations, gap=0.01)
        with side.until(lambda: run.stopped):
            inner = PlacementMethod(bundles, side)
            while inner.step():
                pass
        if inner.search.source is None or inner.ascent.best is None:
            return np.zeros(self._arrays.resources)
        placement = inner.search.source[bundle_of]
        self.search.offer(placement, side.objective)
        per_unit = inner.relaxation.per_unit(inner.ascent.best.multipliers)
        self._answers.source[:] = placement
        self._disks_are_alike = inner._disks_are_alike
        if self._disks_are_alike:
            self.search.pack(self._arrays.multipliers(per_unit))
        if self._user_steers:  # then every bound comes from the loop
            return per_unit
        multipliers = self.relaxation.from_per_unit(per_unit)
        if found := self.relaxation.dual_function(multipliers, PARAMS.quick_steps):
            run.prove(found.value)
        self._answers.source[:] = placement  # it fits, and the answers of that evaluation need not
        return per_unit

    def _ascend(self) -> bool:
        more = self.ascent.step()
        if not more and self.ascent.best is not None:
            self._latest = self.ascent.best.multipliers
        return more

    def _after_evaluation(self, evaluation: Evaluation) -> None:
        """Make a placement from the programs' answers now and then, and improve the best."""
        run = self._run
        self._latest = evaluation.multipliers
        if self._balance is None or self.search.source is None or run.iteration == 0:
            self._improve(anneal=self._anneals.due())
        elif run.iteration >= self._repair_at or self._is_last_chance():
            # In a large library, iterations are cheap beside repairs, and good multipliers count.
            self._repair_large_library()

    def _search_alone(self) -> bool:
        """Do a round from the answers to multipliers near the best; say whether to go on."""
        run = self._run
        before = run.objective
        best = self.ascent.best
        if self._repairs.wait < 1 and best is not None:  # a repair is about to be due
            spread = run.rng.uniform(*PARAMS.noise)
            if self._balance is not None:
                spread *= PARAMS.large_noise
            self._latest = best.multipliers * run.rng.lognormal(0, spread, len(best.multipliers))
            self.relaxation.evaluate(self._latest)
        self._improve(anneal=True)
        self._fruitless = 0 if run.objective < before else self._fruitless + 1
        run.step()
        return self._fruitless < PARAMS.patience

    def _improve(self, anneal: bool) -> None:
        """Repair if that is due or there is no plan, and then `anneal` if asked."""
        run = self._run
        search = self.search
        if not run.stopped and (self._repairs.due() or search.source is None):
            before = search.cost
            if self._balance is None or (self.ascent.converged and search.source is not None):
                search.repair(self._answers.source, self.relaxation.unpack(self._latest))
            else:
                if run.iteration > 0:  # at first it is freshly balanced
                    self._balance.sweep()
                search.repair(self._balance.source, self._balance.multipliers)
            if self._disks_are_alike:
                search.pack(self.relaxation.unpack(self._latest))
            self._repairs.record(search.cost < before)
        if anneal and not run.stopped and run.gap < math.inf:
            before = search.cost
            multipliers = self.relaxation.unpack(self._latest)
            search.anneal(multipliers, run.objective - run.bound, hint=self._answers.source)
            self._anneals.record(search.cost < before)

    def _swap_copies(self) -> None:
        """Anneal single copies for a while, if the disks call for that and the gap is stubborn."""
        run = self._run
        if run.stopped or run.iteration < PARAMS.first_swaps or run.gap <= PARAMS.swaps_gap:
            return
        if self._swaps is None and holds_few(self._arrays):
            self._swaps = CopySwaps(self._arrays, self.search, run)
        if self._swaps is not None:
            self._swaps.step()

    def _repair_large_library(self) -> None:
        run = self._run
        search = self.search
        began = run.seconds
        before = search.cost
        search.repair(self._answers.source, self.relaxation.unpack(self._latest))
        self._repaired = run.seconds
        self._repair_seconds = run.seconds - began
        self._repair_at = max(run.iteration, PARAMS.first_repair) * PARAMS.repair_growth
        if search.cost >= before and self._arrays.programs < PARAMS.huge:
            self._improve(anneal=self._anneals.due())

    def _is_last_chance(self) -> bool:
        """Whether there is just time for one more repair, and the dual has had as long since."""
        run = self._run
        needed = self._repair_seconds
        dual_has_moved = run.seconds > self._repaired + needed
        just_fits = needed < run.remaining < PARAMS.last_chance * needed
        return is_timed(run) and dual_has_moved and just_fits

    def _settle_prices(self) -> None:
        """Ask the linear relaxation for the prices, once there is a plan."""
        run = self._run
        if self._linear_prices is None and run.solution is not None and isinstance(run, ManagedRun):
            self._linear_prices = settled_prices(self._arrays.instance, run)
