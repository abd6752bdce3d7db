"""The search for routings: a fixed number of annealers that restart from the best."""

from collections.abc import Sequence

import numpy as np

from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.instance import view
from ..compiled import Floats
from ..paths import trees
from .annealer import Annealer
from .arrays import to_arrays
from .bundling import bundled
from .buying import Sized, covering
from .levels import search_levels
from .sizing import Paths, size_and_price
from .state import State, new_state

ANNEALERS = 2  # fixed, so that the number of threads cannot change the answer
ROUND_WORK = 30_000_000  # the most work in one kernel call; a unit is a few nanoseconds
STAGES = 8  # the fewest rounds in a cooling
COOLING_WORK = 400  # per demand and link, in the first cooling
LEAST_LEVEL_WORK = 1_500_000  # in a cooling with levels, whose moves are dearer
GROWTH = 1.3  # each cooling is this much longer than the last
MOST_GROWTH = 30.0  # so that restarts from the best solution keep coming
EXTRA_HOPS = 12  # paths longer than this, plus twice the longest at the start, hardly ever pay
TEMPERATURES = (0.05, 1.0)  # the range of the first one, in spare capacity's cost per demand
LEVEL_TEMPERATURE = 0.15  # with levels, the same unit is this share of a link's cost
COARSE = 1.1  # levels may overstate by this much what a link of any capacity needs
HUGE = 5_000_000  # demands times links, beyond which there is only time for short, cool searches
HUGE_WORK = 600_000_000
HUGE_CHILL = 0.1
QUEUEING_MATTERS = 0.8  # if carrying the traffic is less than this share of the cost
PATIENCE = 12  # coolings of each annealer without a better solution, before the search gives up
PROGRESS = 1e-9  # a smaller relative gain is rounding


class Search:
    """Offers the run a first solution at once, and better ones as `step` is called."""

    def __init__(self, instance: CFA, run: Run) -> None:
        self._instance = instance
        self._run = run
        graph, arrays, shortest = to_arrays(instance)
        self.graph = graph
        self.arrays = arrays
        self.shortest = shortest = self._first_paths(shortest)
        tariffs = view(instance).shares
        self._has_levels = not view(instance).as_published
        self.outward = arrays.outward  # the least cost of a Mbit/s from each source to each node
        if self._has_levels:
            self.outward = trees(graph, arrays.price, np.unique(arrays.source))[0]
        carrying = float(arrays.rate @ self.outward[arrays.row, arrays.target])
        installed = float(arrays.price @ [tariff.installed for tariff in tariffs])
        self.floor = max(carrying - installed, 0.0)  # no plan costs less
        self.prices = np.zeros(len(shortest))  # of the best solution's limits, in cost per second
        stepped = self._has_levels and any(tariff.modules is None for tariff in tariffs)
        self._overstatement = COARSE if stepped else 1.0
        self._suggested: list[Paths] = []
        self._round = self._rounds = self.work = self._coolings = self.stalls = 0
        earlier = [(run.solution or run.draft or {}).get("paths"), instance.previous]
        starts = [self._completed(paths) for paths in earlier if paths] + [shortest]
        for paths in starts:
            self.offer(paths)
        self._huge = len(arrays.rate) * len(arrays.length) > HUGE
        if self._huge and len(starts) == 1 and self.floor < QUEUEING_MATTERS * run.objective:
            starts.append(bundled(graph, arrays, shortest, lambda: run.stopped))
            self.offer(self._completed(starts[-1]))
        longest = max((len(path) for paths in starts for path in paths), default=0)
        width = min(len(instance.nodes), 2 * longest + EXTRA_HOPS)
        self._width = max(width, arrays.previous.shape[1])
        states = [new_state(graph, arrays, self._width, run.rng) for _ in range(ANNEALERS)]
        self._annealers = self._new_annealers(states)

    def _first_paths(self, shortest: list[list[int]]) -> list[list[int]]:
        return shortest

    def _new_annealers(self, states: list[State]) -> list[Annealer]:
        if not self._has_levels:
            return [Annealer(state) for state in states]
        from .modular import ModularAnnealer  # solve() has compiled it, off the clock

        levels = search_levels(self._instance, self.arrays)
        return [ModularAnnealer(state, levels, view(self._instance).circuits) for state in states]

    @property
    def stalled(self) -> bool:
        """Whether more steps are unlikely to help."""
        return self._run.objective <= self.floor or self.stalls >= PATIENCE

    def offer(self, paths: Paths, capacities: Floats | None = None) -> None:
        """Size a routing, with the modules that give `capacities` if any, and offer it."""
        run = self._run
        before = self._run.objective
        sized = self._size(paths, capacities)
        if sized is not None and (run.offer(sized.solution) or not self.prices.any()):
            self.prices = sized.prices
            run.multipliers = run.multipliers | {"demands": sized.prices}
        if run.objective < before * (1 - PROGRESS):
            self.stalls = 0

    def _size(self, paths: Paths, capacities: Floats | None) -> Sized | None:
        modules = None if capacities is None else covering(view(self._instance), capacities)
        return size_and_price(self._instance, paths, lambda: self._run.stopped, modules)

    def suggest(self, paths: Paths) -> None:
        """Have the next cooling start from `paths`, where they can meet their limits."""
        fitting = [path if len(path) <= self._width else None for path in paths]
        self._suggested = [self._completed(fitting)]

    def _completed(self, paths: Sequence[Sequence[int] | None]) -> Paths:
        """Put a shortest path in place of each that is missing, or too long for its limit."""
        km_delay = self.arrays.km_delay
        length = self.arrays.length.tolist()
        return [
            path if path and km_delay * sum(length[a] for a in path) < limit else fallback
            for path, fallback, limit in zip(paths, self.shortest, self.arrays.limit, strict=True)
        ]

    def step(self) -> bool:
        """Do one round on every annealer, and say whether there is more to do."""
        run = self._run
        if run.stopped or self.stalled:
            return False
        if self._round == self._rounds:
            self._restart()
        progress = self._round / (self._rounds - 1)
        run.map(lambda annealer: annealer.cool(progress, self.work), self._annealers)
        self._round += 1
        self.stalls += self._round == self._rounds
        best = min(self._annealers, key=lambda annealer: annealer.record)
        # Sizing takes about as long as a round, so it waits for a cooling's end or a large gain.
        due = self._round == self._rounds or self._round % STAGES == 1 or run.stopped
        if due and self._promising(best.record):
            self.offer(best.paths(), best.capacities())
        run.step()
        return not (run.stopped or self.stalled)

    def _promising(self, record: float) -> bool:
        return record < self._run.objective * (1 - PROGRESS) * self._overstatement

    def _own_cost(self) -> float:
        """Return about what a good plan pays for capacity and changes."""
        return self._run.objective

    def _restart(self) -> None:
        run = self._run
        arrays = self.arrays
        growth = min(GROWTH**self._coolings, MOST_GROWTH)
        work = int(COOLING_WORK * growth * len(arrays.rate) * len(arrays.length))
        work = max(work, LEAST_LEVEL_WORK) if self._has_levels else work
        work = min(work, int(HUGE_WORK * growth)) if self._huge else work
        self._rounds = max(STAGES, work // ROUND_WORK)
        self._round = 0
        self.work = min(ROUND_WORK, work // self._rounds)
        self._coolings += 1
        unit = min(self._own_cost() - self.floor, 1e9 * arrays.demand_cost) / len(arrays.rate)
        if self._has_levels:
            cost = min(self._own_cost(), arrays.demand_cost * len(arrays.rate))
            unit = cost / len(arrays.length) * LEVEL_TEMPERATURE
        unit *= HUGE_CHILL if self._huge else 1.0
        best = self.shortest if run.solution is None else run.solution["paths"]
        for annealer in self._annealers:
            paths = self._suggested.pop() if self._suggested else best
            temperature = unit * np.exp(run.rng.uniform(*np.log(TEMPERATURES)))
            annealer.restart(paths, self.prices * self._instance.k1, temperature, run.solution)
