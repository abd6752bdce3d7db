"""The search for routings: a fixed number of annealing chains that restart from the best."""

import importlib
from collections.abc import Sequence

import numpy as np

from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.instance import view
from ..compiled import Floats
from ..paths import trees
from .buying import covering, size_and_price
from .chain import Chain
from .layout import lay_out
from .levels import search_levels
from .sizing import Paths

CHAINS = 2  # fixed, so that the number of threads cannot change the answer
ROUND_WORK = 30_000_000  # the most work in one kernel call; a unit is a few nanoseconds
STAGES = 8  # the fewest rounds in a cooling
COOLING_WORK = 400  # per demand and link, in the first cooling
LEAST_LEVEL_WORK = 1_500_000  # in a cooling with levels, whose moves are dearer
GROWTH = 1.3  # each cooling is this much longer than the last
MOST_GROWTH = 30.0
HEAT = (0.05, 1.0)  # the range of first temperatures, in spare capacity's cost per demand
LEVEL_HEAT = 0.15  # with levels, the same unit is this share of a link's cost
COARSE = 1.1  # levels may overstate by this much what a link of any capacity needs
PATIENCE = 12  # coolings of each chain without a better solution, before the search gives up
PROGRESS = 1e-9  # a smaller relative gain is rounding


def load_kernels(instance: CFA) -> None:
    """Compile the search over sizes, if the instance needs it."""
    if not view(instance).as_published:
        importlib.import_module(".modular", __package__)


class Search:
    """Offers the run a first solution at once, and better ones as `step` is called."""

    def __init__(self, instance: CFA, run: Run) -> None:
        self._instance, self._run = instance, run
        self.graph, self.layout, shortest = lay_out(instance)
        layout = self.layout
        self.outward = layout.outward  # the least cost of a Mbit/s from each source to each node
        if not view(instance).as_published:
            self.outward = trees(self.graph, layout.price, np.unique(layout.source))[0]
        self.carrying = float(layout.rate @ self.outward[layout.row, layout.target])
        credit = float(layout.price @ [tariff.installed for tariff in view(instance).tariffs])
        self.floor = max(self.carrying - credit, 0.0)  # no plan costs less
        self.prices = np.zeros(len(shortest))  # of the best solution's limits, in cost per second
        self._shortest = shortest
        stepped = not view(instance).as_published and any(
            t.modules is None for t in view(instance).tariffs
        )
        self._leeway = COARSE if stepped else 1.0
        self._seeds: list[Paths] = []
        self._round = self._rounds = self.work = self._coolings = self.stalls = 0
        earlier = [(run.solution or run.draft or {}).get("paths"), instance.previous]
        starts = [self._completed(paths) for paths in earlier if paths] + [shortest]
        for paths in starts:
            self.offer(paths)
        longest = max((len(path) for paths in starts for path in paths), default=0)
        self._width = min(len(instance.nodes), 2 * longest + 12)  # longer paths hardly ever pay
        self._width = max(self._width, layout.home.shape[1])
        given = self.graph, layout, self._width, run.rng
        if view(instance).as_published:
            self._chains = [Chain(*given) for _ in range(CHAINS)]
        else:
            from .modular import ModularChain  # solve() has compiled it, off the clock

            levels = search_levels(instance, layout)
            self._chains = [ModularChain(*given, levels) for _ in range(CHAINS)]

    @property
    def stalled(self) -> bool:
        """Whether more steps are unlikely to help."""
        return self._run.objective <= self.floor or self.stalls >= PATIENCE

    def offer(self, paths: Paths, capacities: Floats | None = None) -> None:
        """Size a routing, with the modules that give `capacities` if any, and offer it."""
        run, before = self._run, self._run.objective
        modules = None if capacities is None else covering(self._instance, capacities)
        sized = size_and_price(self._instance, paths, lambda: run.stopped, modules)
        if sized is not None and (run.offer(sized.solution) or not self.prices.any()):
            self.prices = sized.prices
            run.multipliers = run.multipliers | {"demands": sized.prices}
        if run.objective < before * (1 - PROGRESS):
            self.stalls = 0

    def suggest(self, paths: Paths) -> None:
        """Have the next cooling start from `paths`, where they can meet their limits."""
        fitting = [path if len(path) <= self._width else None for path in paths]
        self._seeds = [self._completed(fitting)]

    def _completed(self, paths: Sequence[Sequence[int] | None]) -> Paths:
        """Put a shortest path in place of each that is missing, or too long for its limit."""
        layout, length = self.layout, self.layout.length.tolist()
        return [
            path if path and layout.lag * sum(length[a] for a in path) < limit else fallback
            for path, fallback, limit in zip(paths, self._shortest, layout.limit, strict=True)
        ]

    def step(self) -> bool:
        """Do one round on every chain, and say whether there is more to do."""
        run = self._run
        if run.stopped or self.stalled:
            return False
        if self._round == self._rounds:
            self._restart()
        progress = self._round / (self._rounds - 1)
        run.map(lambda chain: chain.cool(progress, self.work), self._chains)
        self._round += 1
        self.stalls += self._round == self._rounds
        leader = min(self._chains, key=lambda chain: chain.record)
        # Sizing takes about as long as a round, so it waits for a cooling's end or a large gain.
        due = self._round == self._rounds or self._round % STAGES == 1 or run.stopped
        if due and leader.record < run.objective * (1 - PROGRESS) * self._leeway:
            self.offer(leader.paths(), leader.capacities())
        run.step()
        return not (run.stopped or self.stalled)

    def _restart(self) -> None:
        run, layout = self._run, self.layout
        growth = min(GROWTH**self._coolings, MOST_GROWTH)
        work = int(COOLING_WORK * growth * len(layout.rate) * len(layout.length))
        work = work if view(self._instance).as_published else max(work, LEAST_LEVEL_WORK)
        self._rounds = max(STAGES, work // ROUND_WORK)
        self._round, self.work = 0, min(ROUND_WORK, work // self._rounds)
        self._coolings += 1
        unit = min(run.objective - self.floor, 1e9 * layout.worth) / len(layout.rate)
        if not view(self._instance).as_published:
            unit = (
                min(run.objective, layout.worth * len(layout.rate))
                / len(layout.length)
                * LEVEL_HEAT
            )
        best = self._shortest if run.solution is None else run.solution["paths"]
        for chain_ in self._chains:
            paths = self._seeds.pop() if self._seeds else best
            heat = unit * np.exp(run.rng.uniform(*np.log(HEAT)))
            chain_.restart(paths, self.prices * self._instance.k1, heat, run.solution)
