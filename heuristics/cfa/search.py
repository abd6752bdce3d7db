"""The search for routings: a fixed number of annealing chains that restart from the best."""

from itertools import chain

import numpy as np

from ...core.run import Run
from ...data.cfa.instance import CFA
from ..compiled import Floats
from ..paths import Graph
from .anneal import anneal
from .layout import Layout, lay_out
from .reroute import new_scratch
from .routing import PRICED, new_routing
from .sizing import Paths, size_and_price

CHAINS = 2  # fixed, so that the number of threads cannot change the answer
ROUND_WORK = 30_000_000  # the most work in one kernel call; a unit is a few nanoseconds
STAGES = 8  # the fewest rounds in a cooling
COOLING_WORK = 400  # per demand and link, in the first cooling
GROWTH = 1.3  # each cooling is this much longer than the last
MOST_GROWTH = 30.0
HEAT = (0.05, 1.0)  # the range of first temperatures, in spare capacity's cost per demand
CHILL = 0.03  # the last temperature, as a share of the first
PATIENCE = 12  # coolings of each chain without a better solution, before the search gives up
PROGRESS = 1e-9  # a smaller relative gain is rounding


class Chain:
    """One annealing chain, with its own random numbers."""

    def __init__(self, graph: Graph, layout: Layout, width: int, rng: np.random.Generator) -> None:
        self._graph, self._layout = graph, layout
        self._routing = new_routing(len(layout.rate), len(layout.length), width)
        self._scratch, self._tree = new_scratch(graph, self._routing, rng)
        self._path, self._hops = self._routing.path.copy(), self._routing.hops.copy()
        self.record = np.inf  # about the cost of `paths()`, and no more than it
        self.heat = 0.0

    def restart(self, paths: Paths, price: Floats, heat: float) -> None:
        """Begin a cooling from `paths`, with a guess at the prices."""
        routing = self._routing
        routing.hops[:] = [len(path) for path in paths]
        taken = np.arange(routing.path.shape[1]) < routing.hops[:, None]
        routing.path[taken] = np.fromiter(chain.from_iterable(map(reversed, paths)), np.int64)
        routing.km[:] = self._layout.length[routing.path].sum(axis=1, where=taken)
        routing.price[:], routing.listed[:] = price, True
        routing.priced[:], routing.tally[PRICED] = np.arange(len(paths)), len(paths)
        self.record, self.heat = np.inf, heat

    def cool(self, progress: float, work: int) -> None:
        """Anneal at the temperature for this share of the cooling."""
        self.record = anneal(
            self._graph,
            self._layout,
            self._routing,
            self._scratch,
            self._tree,
            self.heat * CHILL**progress,
            work,
            self.record,
            self._path,
            self._hops,
        )

    def paths(self) -> list[list[int]]:
        """Return the best routing of this cooling."""
        return [p[:n][::-1] for p, n in zip(self._path.tolist(), self._hops.tolist(), strict=True)]


class Search:
    """Offers the run a first solution at once, and better ones as `step` is called."""

    def __init__(self, instance: CFA, run: Run) -> None:
        self._instance, self._run = instance, run
        self.graph, self.layout, shortest = lay_out(instance)
        self.carrying = float((self.layout.rate * self.layout.shortest).sum())
        self.prices = np.zeros(len(shortest))  # of the best solution's limits, in cost per second
        self._shortest = shortest
        self._seeds: list[Paths] = []
        self._round = self._rounds = self.work = self._coolings = self.stalls = 0
        starts = [shortest] if run.solution is None else [run.solution["paths"], shortest]
        for paths in starts:
            self.offer(paths)
        longest = max((len(path) for paths in starts for path in paths), default=0)
        self._width = min(len(instance.nodes), 2 * longest + 12)  # longer paths hardly ever pay
        self._chains = [Chain(self.graph, self.layout, self._width, run.rng) for _ in range(CHAINS)]

    @property
    def stalled(self) -> bool:
        """Whether more steps are unlikely to help."""
        run = self._run
        return run.solution is None or run.objective <= self.carrying or self.stalls >= PATIENCE

    def offer(self, paths: Paths) -> None:
        """Size a routing and offer it to the run."""
        run, before = self._run, self._run.objective
        sized = size_and_price(self._instance, paths, lambda: run.stopped)
        if sized is not None and (run.offer(sized.solution) or not self.prices.any()):
            self.prices = sized.prices
            run.multipliers = {"demands": sized.prices}
        if run.objective < before * (1 - PROGRESS):
            self.stalls = 0

    def suggest(self, paths: Paths) -> None:
        """Have the next cooling start from `paths`, where they can meet their limits."""
        layout, length = self.layout, self.layout.length.tolist()
        self._seeds = [
            [
                path
                if len(path) <= self._width and layout.lag * sum(length[a] for a in path) < limit
                else fallback
                for path, fallback, limit in zip(paths, self._shortest, layout.limit, strict=True)
            ]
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
        if due and leader.record < run.objective * (1 - PROGRESS):
            self.offer(leader.paths())
        run.step()
        return not (run.stopped or self.stalled)

    def _restart(self) -> None:
        run, layout = self._run, self.layout
        assert run.solution is not None
        growth = min(GROWTH**self._coolings, MOST_GROWTH)
        work = int(COOLING_WORK * growth * len(layout.rate) * len(layout.length))
        self._rounds = max(STAGES, work // ROUND_WORK)
        self._round, self.work = 0, min(ROUND_WORK, work // self._rounds)
        self._coolings += 1
        unit = (run.objective - self.carrying) / len(layout.rate)
        for chain_ in self._chains:
            paths = self._seeds.pop() if self._seeds else run.solution["paths"]
            heat = unit * np.exp(run.rng.uniform(*np.log(HEAT)))
            chain_.restart(paths, self.prices * self._instance.k1, heat)
