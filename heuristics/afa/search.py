"""The search for solutions: restarts of annealing around a splittable flow."""

import math

import numpy as np

from ...core.result import Solution
from ...core.run import Run
from ...data.afa.link_cost import cost_at
from ..compiled import Floats, Floats2, Ints2
from . import costs
from .anneal import Annealer, anneal, new_annealer
from .costs import KNEE
from .negotiation import negotiate
from .pool import Pool, fees
from .reduced_costs import Candidates, select_candidates
from .router import Router
from .split import SplitFlow

ANNEALERS = 2  # fixed, so that the answer does not depend on the number of threads
SLICE = 150_000  # moves in one kernel call: some tens of milliseconds
# the length of a restart, per demand
FIRST_MOVES = 30
MOST_MOVES = 30_000
GROWTH = 1.5
# fruitless moves allowed: per squared demand, and at all
STALL = 15_000
MOST_STALL = 400_000_000
HOT = (3.0, 30.0)  # the range of first temperatures, in gaps per link in use
COLD = 0.2  # the last temperature, in the same unit
ALLOWANCE = 100.0  # the largest reduced cost of a candidate path, in the same unit
NOISE = (0.02, 2.0)  # the range of the spread of the logarithm of a noisy price
ROUNDINGS = 12  # enough to show most paths that carry a fair share of a demand
POOL_PATHS = 200  # for each group, on average; beyond this, noise adds no more
NOISY_ROUTINGS = (2, 8)  # for each restart: few, as each searches the whole network
LEAST_REROUTED = 8  # demands for each restart, however short it is
LEAST_TRIES = 30  # restarts within the patience, since small cases need many
SQUEEZE = 0.7  # from this share of a restart on, penalties only rise, so that it ends in a plan
REROUTE_WORK = 2  # tree nodes for working off overloads, for each move of a restart
TARGET_DEPTH = (0.1, 0.8)  # squared, the share of the gap in congestion that a restart aims at


class Search:
    """Each `step()` is one slice of work. `routing` is the best so far, at the true `cost`."""

    def __init__(self, pool: Pool, router: Router, split: SplitFlow, run: Run) -> None:
        self._pool = pool
        self._router = router
        self._split = split
        self._run = run
        self._arrays = arrays = pool.arrays
        self._count = len(arrays.demands.group)
        self._congestion = arrays.objective == "congestion"
        self._headroom = np.ones(arrays.links)
        delay = arrays.objective == "delay"
        self._true_curves = self._delay() if delay else costs.new_curves(arrays)
        self.routing: Ints2 | None = None
        self.cost = math.inf
        self._draft: Ints2 | None = None
        self._suggested: Ints2 | None = None
        self._guide: Floats | None = None
        self._annealers: list[Annealer] = []
        self._candidates: Candidates | None = None
        self._hot: list[float] = []
        self._cold = self._floor = 0.0
        self._restarts = self._moves = self._done = self._fruitless = 0

    @property
    def stagnation(self) -> float:
        """How much of its patience the search has spent since its last better solution."""
        return self._fruitless / min(STALL * max(self._count, 5) ** 2, MOST_STALL)

    @property
    def stalled(self) -> bool:
        """Whether the search has gone so long without a better solution that it may end."""
        return self.stagnation > 1

    @property
    def split_value(self) -> float:
        """About the least cost, were the demands free to split."""
        return self._split.value

    def seen(self) -> list[Ints2]:
        """Return the best routing, those of the annealers, and roundings of the splittable flow."""
        self.adopt()
        rounded = [self._split.rounded(self._run.rng) for _ in range(ROUNDINGS)]
        best = [] if self.routing is None else [self.routing]
        return best + [state.routing for state in self._annealers] + rounded

    def consider(self, routing: Ints2) -> None:
        """Offer the run a routing, if it is the best so far."""
        cost = self._cost(routing)
        if cost < self.cost * (1 - 1e-12):
            self._run.offer(self._pool.solution(routing))
            if self._run.objective <= cost * self._arrays.cost_unit * (1 + 1e-7):
                self.routing = routing.copy()
                self.cost = cost
                self._fruitless = 0

    def adopt(self) -> None:
        """Take over the run's solution, if a start or another method gave it a better one."""
        run = self._run
        unit = self._arrays.cost_unit
        if run.solution is not None and run.objective < self.cost * unit * (1 - 1e-7):
            self.routing = self._pool.routing(run.solution)
            self.cost = run.objective / unit
            self._fruitless = 0

    def resume(self) -> bool:
        """Start the splittable flow and the search from the run's draft; say if there is one."""
        self.adopt()
        earlier = self._run.draft or self._run.solution
        found = None if earlier is None else self._router.cheapest(self._split.prices)
        if earlier is None or found is None or found[1] == math.inf:
            return False
        routing = self._pool.routing(earlier)
        self._draft = np.where(routing < 0, found[0], routing)
        self._split.begin(self._draft)
        self.consider(self._draft)
        return True

    def step(self, floor: float) -> None:
        """Anneal for one slice. `floor` is a cost that no solution is expected to beat."""
        self.adopt()
        self._floor = floor
        if self._candidates is None or self._done >= self._moves:
            self._candidates = self._restart(floor)
        moves = min(SLICE, self._moves - self._done)
        if self._tight and self._done < (turn := int(SQUEEZE * self._moves)):
            moves = min(moves, turn - self._done)
        elif self._tight:
            for state in self._annealers:
                state.adaptation[0] = 1.0
        paths = self._pool.paths
        candidates = self._candidates

        def work(k: int) -> None:
            hot = self._hot[k]
            fall = self._cold / self._hot[k]
            now, then = (hot * fall ** (t / self._moves) for t in (self._done, self._done + moves))
            if not self._run.stopped:
                anneal(self._annealers[k], paths, candidates, moves, now, then)

        self._run.map(work, range(ANNEALERS))
        self._done += moves
        self._fruitless += moves
        leader = min(self._annealers, key=lambda state: state.best_cost[0])
        if leader.best_cost[0] < self.cost * (1 - 1e-12):
            self.consider(leader.best)
            leader.best_cost[0] = self.cost  # its running sums may have flattered it
        if self._tight and self._done >= self._moves:
            for state in self._annealers:
                self._work_off(state)
        self._run.step()

    def suggest(self, routes: Solution) -> None:
        """Let the next restart begin from the best routing, with these of its routes changed."""
        given = self._pool.routing(routes)
        rest = self.routing
        rest = self._split.rounded(self._run.rng) if rest is None else rest
        self._suggested = np.where(given < 0, rest, given)
        self._fruitless = 0
        self._done = self._moves
        state = self._new_annealer(
            self._suggested, 0.0 if rest is not self.routing else self._floor
        )
        self._router.descend(state.curves, state.routing, np.flatnonzero(given[:, 0] < 0))
        self.consider(state.routing)

    def guide(self, prices: Floats) -> None:
        """Seek the least congestion by these link prices, which know more than the split flow's."""
        arrays = self._arrays
        even = 1 / (arrays.links * np.where(arrays.open, arrays.capacity, 1.0))
        scaled = prices / float((prices * arrays.capacity).sum()) + 1e-3 * even
        self._guide = np.where(arrays.open, scaled, costs.CLOSED)
        self._done = self._moves

    @property
    def _prices(self) -> Floats:
        return self._split.prices if self._guide is None else self._guide

    @property
    def _tight(self) -> bool:
        """Whether plans must be fought for. Under the delay, its barrier mostly keeps to them."""
        return self._arrays.objective != "delay" or self.routing is None

    def _work_off(self, state: Annealer) -> None:
        count = self._count
        reroutes = REROUTE_WORK * self._moves // self._router.tree_size + LEAST_REROUTED
        reroutes += 3 * count * (self.routing is None)
        negotiate(self._pool, self._router, state.curves, state.routing, reroutes, self._run)
        self.consider(state.routing)

    def _restart(self, floor: float) -> Candidates:
        """Widen the pool, and start the annealers: one from the best routing, the others afresh."""
        rng = self._run.rng
        split = self._split
        count = self._count
        self._moves = int(count * min(FIRST_MOVES * GROWTH ** min(self._restarts, 99), MOST_MOVES))
        self._moves = min(self._moves, STALL * count**2 // LEAST_TRIES + 1)
        self._restarts = self._restarts + 1
        self._done = 0
        self._add_noisy_paths()
        for state in self._annealers:  # flow that ended beyond a knee was charged too little
            beyond = state.flow > state.curves[:, KNEE]
            self._headroom[beyond] = np.minimum(self._headroom, split.headroom)[beyond] / 2
        ended = [state.routing for state in self._annealers]
        rounding = split.rounded_in_order if self._tight and self._restarts > 1 else split.rounded
        starts = [rounding(rng) for _ in range(ANNEALERS)]
        known = [routing for routing in (self.routing, *ended, self._draft) if routing is not None]
        if known:
            starts[0] = known[0].copy()
        if self._suggested is not None:
            starts[-1] = self._suggested
            self._suggested = None
        self._annealers = [self._new_annealer(routing, floor) for routing in starts]
        for state in self._annealers:
            # Whole-network searches find what the prices hide, such as a way round a thin link.
            some = rng.permutation(count)[: LEAST_REROUTED + self._moves // self._router.tree_size]
            if not (self._pool.paths.fee and self.routing is not None):  # they know no fees
                self._router.descend(state.curves, state.routing, some)
            self.consider(state.routing)
        size = floor or split.value or 1.0
        gap = self.cost - floor if self.cost < math.inf else size * 10 ** rng.uniform(-3, 0)
        scale = max(gap, 1e-9 * size) / max(1, int(np.sum(split.flow > 1e-9)))
        self._hot = [scale * log_uniform(rng, *HOT) for _ in range(ANNEALERS)]
        self._cold = scale * COLD
        allowance = scale * ALLOWANCE if self.cost < math.inf else costs.CLOSED**0.5
        used = starts + ended + ([] if self.routing is None else [self.routing])
        previous = self._pool.paths.previous
        used.append(np.where(previous < 0, starts[0], previous))
        return select_candidates(self._pool, self._prices, allowance, used)

    def _add_noisy_paths(self) -> None:
        arrays = self._arrays
        rng = self._run.rng
        prices = self._prices
        typical = float(np.mean(prices[arrays.open])) or 1.0
        fewest, most = NOISY_ROUTINGS
        for _ in range(min(fewest + self._moves // self._router.work, most)):
            if len(self._pool) < POOL_PATHS * len(arrays.demands.first):
                spread = log_uniform(rng, *NOISE)
                noise = rng.lognormal(0, spread, arrays.links)
                self._router.cheapest((prices + 0.1 * spread * typical) * noise)

    def _new_annealer(self, routing: Ints2, floor: float) -> Annealer:
        curves = self._delay() if self._arrays.objective == "delay" else self._hinges(floor)
        return new_annealer(self._arrays, routing, curves, self.cost, self._run.rng)

    def _delay(self) -> Floats2:
        headroom = np.minimum(self._headroom, self._split.headroom / 4)
        return costs.delay_curves(self._arrays, headroom)

    def _hinges(self, floor: float) -> Floats2:
        """Charge for flow above the capacity or, for congestion, above a level to be reached."""
        level = top = min(self.cost, self._arrays.top)
        if self._congestion:
            level -= (top - floor) * self._run.rng.uniform(*TARGET_DEPTH) ** 2
        return costs.hinge_curves(self._arrays, self._prices, level)

    def _cost(self, routing: Ints2) -> float:
        flow = self._pool.flows(routing)
        capacity = self._arrays.capacity
        cost = costs.true_cost(self._true_curves, capacity, self._arrays.measure, flow)
        instance = self._arrays.instance
        unit = self._arrays.unit
        if cost < math.inf and callable(own := instance.objective):  # that was only its samples
            loaded = zip((flow * unit).tolist(), instance.links, strict=True)
            cost = math.fsum(cost_at(own, *pair) for pair in loaded) / self._arrays.cost_unit
        return cost + fees(self._pool.paths, routing)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))
