"""The search for routings: a few annealers that restart from the best plan, with or without rules.

The annealers only estimate a routing's cost. A promising one is sized exactly, and then offered.
"""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.instance import view
from ..compiled import Floats
from ..restarts import ANNEALERS, Restarts, Slice
from .annealer import Annealer
from .arrays import lay_out
from .bundling import bundled
from .buying import Sized, covering
from .levels import search_levels
from .params import REGROUPING, SEARCH
from .rules import RoutingRules
from .sizing import Paths, size_and_price
from .state import new_state
from .terms import no_terms

logger = logging.getLogger(__name__)


def is_large(instance: CFA) -> bool:
    """Say whether light traffic would call for other methods on an `instance` of this size."""
    return len(instance.demands) * len(instance.links) > SEARCH.large


def load_kernels(instance: CFA) -> None:
    """Compile the annealers that the `instance` needs."""
    if view(instance).as_published:
        from . import anneal  # noqa: F401

        if is_large(instance):
            from . import regrouping  # noqa: F401
    else:
        from . import modular  # noqa: F401


class RoutingSearch:
    """Offers the `run` a first plan for the `instance` at once, and better ones in each `step`.

    With `rules`, the run checks those and adds their costs.

    Attributes:
        layout: The instance's.
        restarts: Where the search stands in its coolings.
        work: That of each annealer in the latest step.
    """

    def __init__(self, instance: CFA, run: Run, rules: RoutingRules | None = None) -> None:
        self._instance = instance
        self._run = run
        self._rules = rules
        self.layout = lay_out(instance)
        self.restarts = Restarts(SEARCH.cooling, run)
        self.work = 0
        arrays = self.layout.arrays
        self._has_levels = not view(instance).as_published
        self._huge = len(arrays.rate) * len(arrays.length) > SEARCH.huge
        self._shortest = self.layout.shortest if rules is None else rules.shortest_paths()
        self._prices = np.zeros(len(arrays.rate))  # of the best plan's limits, in cost per second
        self._suggested: Paths | None = None
        self._bundled = False
        starts = self._offer_starts()
        longest = max((len(path) for paths in starts for path in paths), default=0)
        width = min(len(instance.nodes), 2 * longest + SEARCH.extra_hops)
        self._width = max(width, arrays.previous.shape[1])
        self._annealers = self._new_annealers()
        self._rounds: Iterator[bool] = iter(())
        if self._bundled and rules is None and not self._has_levels:
            self._rounds = self._regroup()

    @property
    def large_and_light(self) -> bool:
        """Whether the instance is large, and its best plan pays much for spare capacity."""
        light = self.layout.floor < SEARCH.light_below * self._run.objective
        return light and is_large(self._instance)

    @property
    def stalls(self) -> int:
        """The coolings since the last better plan."""
        return self.restarts.fruitless.coolings

    @property
    def stalled(self) -> bool:
        """Whether more steps are unlikely to help."""
        if self.stalls >= SEARCH.patience:
            return True
        if self._rules is None:
            return self._run.objective <= self.layout.floor
        return not any(self._shortest)  # rules may pay a plan, so the floor says nothing

    @property
    def best_paths(self) -> Paths:
        """Those of the run's best plan, or the shortest while it has none."""
        solution = self._run.solution
        return self._shortest if solution is None else solution["paths"]

    def suggest(self, paths: Paths) -> None:
        """Have the first annealer's next cooling start from `paths`, where they are of use."""
        fitting = [path if len(path) <= self._width else None for path in paths]
        self._suggested = self._completed(fitting)

    def step(self) -> bool:
        """Do one slice on every annealer, and say whether there is more to do."""
        run = self._run
        restarts = self.restarts
        if run.stopped or self.stalled:
            return False
        if next(self._rounds, False):
            run.step()
            return not run.stopped
        if restarts.due:
            self._restart()
        restarts.advance(self._anneal)
        best = min(self._annealers, key=lambda annealer: annealer.record)
        due = restarts.due or restarts.slices % SEARCH.size_every == 1 or run.stopped
        if due and self._promising(best.record):
            self._offer(best.paths(), best.capacities())
        run.step()
        return not (run.stopped or self.stalled)

    def _regroup(self) -> Iterator[bool]:
        """Regroup the best plan while that pays, and yield True after each round."""
        from .regrouping import Regrouping

        run = self._run
        layout = self.layout
        state = new_state(layout.graph, layout.arrays, self._width, run.rng)
        regrouping = Regrouping(state, no_terms(layout), self.best_paths)
        size = len(layout.arrays.rate) * len(layout.arrays.length)
        fruitless = 0
        while fruitless < REGROUPING.patience:
            before = run.objective
            for _ in range(REGROUPING.size_every):
                self.work = min(REGROUPING.link_work * size, REGROUPING.most_work)
                regrouping.anneal(0.0, self.work)
                yield True
            self._offer(regrouping.paths())
            fruitless = 0 if run.objective < before else fruitless + 1

    def _anneal(self, number: int, part: Slice) -> None:
        self.work = min(part.work, SEARCH.cooling.slice_work)
        self._annealers[number].anneal(part.hot, self.work)

    def _offer_starts(self) -> list[Paths]:
        """Offer the routings that cost no search, and return them."""
        run = self._run
        layout = self.layout
        given = run.solution or run.draft or {}
        earlier = [paths for paths in (given.get("paths"), self._instance.previous) if paths]
        starts = [self._completed(paths) for paths in earlier]
        starts.append(self._shortest)
        for paths in starts:
            self._offer(paths)
        if self.large_and_light and not earlier and (self._huge or not self._has_levels):
            logger.debug("a large instance with light traffic: demands are bundled first")
            self._bundled = True
            self._huge = True  # a hot search would undo the bundles
            starts.append(bundled(layout.graph, layout.arrays, self._shortest, lambda: run.stopped))
            self._offer(self._completed(starts[-1]))
        return starts

    def _new_annealers(self) -> list[Annealer]:
        """Return annealers of the kind that `load_kernels` has compiled, off the clock."""
        layout = self.layout
        rules = self._rules
        parts = []
        for _ in range(ANNEALERS):
            state = new_state(layout.graph, layout.arrays, self._width, self._run.rng)
            parts.append((state, no_terms(layout) if rules is None else rules.new_terms()))
        if not self._has_levels:
            from .anneal import ContinuousAnnealer

            logger.debug("annealing over routings alone, as any capacity can be bought")
            return [ContinuousAnnealer(state, terms) for state, terms in parts]
        from .modular import ModularAnnealer

        logger.debug("annealing over routings and levels, as capacity is not simply leased")
        most = None if rules is None else rules.most_capacity()
        levels = search_levels(self._instance, layout.arrays, most)
        circuits = view(self._instance).circuits
        return [ModularAnnealer(state, terms, levels, circuits) for state, terms in parts]

    def _offer(self, paths: Paths, capacities: Floats | None = None) -> None:
        """Size a routing, with the modules that give `capacities` if any, and offer it."""
        run = self._run
        before = run.objective
        sized = self._size(paths, capacities)
        if sized is not None:
            taken = run.offer(sized.solution)
            if taken or not self._prices.any():
                self._prices = sized.prices
                run.multipliers = run.multipliers | {"demands": sized.prices}
        if before - run.objective > SEARCH.least_gain * abs(run.objective):
            self.restarts.improved()

    def _size(self, paths: Paths, capacities: Floats | None) -> Sized | None:
        run = self._run
        rules = self._rules
        if rules is not None and rules.refuse(paths):
            return None
        modules = None if capacities is None else covering(view(self._instance), capacities)
        sized = size_and_price(self._instance, paths, lambda: run.stopped, modules)
        if sized is None or rules is None:
            return sized
        return rules.resized(sized, run)

    def _completed(self, paths: Sequence[Sequence[int] | None]) -> Paths:
        """Put a shortest path in place of each that is missing, closed, or too long."""
        arrays = self.layout.arrays
        length = arrays.length.tolist()
        completed: list[Sequence[int]] = list(self._shortest)
        for d, (path, limit) in enumerate(zip(paths, arrays.limit, strict=True)):
            if not path or arrays.km_delay * sum(length[a] for a in path) >= limit:
                continue
            if self._rules is None or self._rules.is_open(d, path):
                completed[d] = path
        return completed

    def _promising(self, record: float) -> bool:
        """Say whether an annealer's routing with this `record` is worth sizing."""
        run = self._run
        if self._rules is None:
            to_beat = run.objective * (1 - SEARCH.least_gain)
            tariffs = view(self._instance).tariffs
            if self._has_levels and any(tariff.modules is None for tariff in tariffs):
                to_beat *= SEARCH.level_overstatement
            return record < to_beat
        doubt = 0.0
        if self._has_levels or self._rules.limit_capacities:
            doubt = SEARCH.record_doubt * self._own_cost()
        if self.restarts.due or run.solution is None or run.stopped:
            return record < run.objective + doubt
        return record < run.objective - doubt / 4  # in mid-cooling, only a clear gain

    def _own_cost(self) -> float:
        """Return about what a good plan pays for capacity and changes."""
        if self._rules is None:
            return self._run.objective
        return self.layout.floor + self._rules.spare

    def _restart(self) -> None:
        restarts = self.restarts
        arrays = self.layout.arrays
        size = len(arrays.rate) * len(arrays.length)
        work = restarts.work_for(size)
        if self._has_levels:
            work = max(work, int(SEARCH.least_level_work * min(size / SEARCH.small_size, 1)))
        if self._huge:
            work = min(work, int(SEARCH.huge_work * restarts.growth))
        restarts.begin(work, restarts.draw_temperatures(self._temperature_unit()))
        multipliers = self._prices * self._instance.k1
        solution = self._run.solution
        capacities = None if solution is None else np.array(solution["capacity"], dtype=float)
        for annealer in self._annealers:
            if self._suggested is None:
                annealer.restart(self.best_paths, multipliers, capacities)
            else:
                annealer.restart(self._suggested, multipliers, None)
                self._suggested = None

    def _temperature_unit(self) -> float:
        """Return about what one move can gain or lose. It is finite even with no plan yet."""
        arrays = self.layout.arrays
        demands = len(arrays.rate)
        if self._has_levels:
            cost = min(self._own_cost(), arrays.demand_cost * demands)
            unit = cost / len(arrays.length) * SEARCH.level_temperature
        else:
            unit = min(self._own_cost() - self.layout.floor, 1e9 * arrays.demand_cost) / demands
        return unit * SEARCH.huge_temperature if self._huge else unit
