"""The search for plans under a modeller's rules: restarts of annealing around the priced routes."""

import math

import numpy as np
from scipy import sparse

from ...core.run import Run
from ...data.rules import Rules
from ..compiled import Floats, Floats2, Ints2
from . import costs
from .anneal import Annealer, new_annealer
from .options import Options, select_options
from .pool import Pool
from .proposals import Proposals
from .ruled_anneal import EXCESS, PENALTY, Ledger, anneal_within_rules
from .search import (
    ALLOWANCE,
    ANNEALERS,
    COLD,
    GROWTH,
    HOT,
    MOST_MOVES,
    NOISE,
    POOL_PATHS,
    TARGET_DEPTH,
    log_uniform,
)
from .terms import TermIndex
from .toll_router import TollRouter

SLICE = 80_000  # moves in one kernel call, if no column is in many rows
ENTRY_WORK = 0.1  # of a move, for each row that a column is in
FIRST_MOVES = 100  # the length of a restart, per demand
SQUARED_MOVES = 100  # a restart has at most this many moves per squared demand
# fruitless steps at most
PATIENCE = 400
PATIENCE_WITHOUT_PLAN = 40
DEMAND_PATIENCE = 3  # fruitless steps for each demand, since small cases are soon exhausted
NOISY_ROUTINGS = 3  # for each restart
# of a row, in its worth
LEAST_PENALTY = 0.02
MOST_PENALTY = 1e7
MOST_PRESSURE = 100.0  # in its worth: a higher price would show no other paths
LOCAL_PENALTY = 3.0  # the least of a row within one demand: no other demand can make up for it
GRAIN = 0.02  # of a typical demand's part in a row, so that a slight breach is not nearly free
TOLERANCE = 1e-11  # of a row's size: the drift of its running sum
GAP_TRUST = 0.03  # the bound may be weak, so temperatures suppose a gap down to this share of it
HEADROOM = 0.02  # the share of a capacity above the first knee of a delay curve
LEVEL_RISE = 0.3  # the share of restarts that let the congestion rise, to save on extra costs


class RuledSearch:
    """Each `step` is one slice of work. Costs are in the units of `Arrays`, with the extra ones.

    A unit of each column changes when its cost does by about `leeway`, in the user's units.
    """

    def __init__(
        self,
        pool: Pool,
        index: TermIndex,
        router: TollRouter,
        rules: Rules,
        leeway: Floats,
        run: Run,
    ) -> None:
        self._pool = pool
        self._arrays = pool.arrays
        self._index = index
        self._run = run
        self._proposals = Proposals(pool, index, router, rules, run)
        arrays = pool.arrays
        # A held binary is one more local row.
        same = sparse.eye_array(index.count, format="csr")
        binary = np.ones(index.count, np.bool_)
        binary[index.flow.columns] = False
        off, on = (np.flatnonzero(binary & held) for held in (rules.upper < 1, rules.lower > 0))
        self._entries = sparse.vstack([rules.entries, same[off], -same[on]], format="csr")
        self._limit = np.concatenate([rules.limit, np.zeros(len(off)), -np.ones(len(on))])
        self._local = np.append(self._proposals.local, np.ones(len(off) + len(on), np.bool_))
        size = abs(self._entries)
        terms = np.maximum(np.diff(self._entries.indptr), 1)
        rate = arrays.demands.rate
        typical = np.where(binary, 1.0, arrays.unit * rate.sum() / max(rate.size, 1))
        self._part = size @ typical / terms
        self._worth = size.sign() @ leeway / np.maximum(size.sum(axis=1), 1e-300)
        self._limit += TOLERANCE * (abs(self._limit) + size @ index.unit / terms)
        by_column = sparse.csc_array(self._entries * index.unit)
        self._ledger = Ledger(
            index.terms,
            rules.cost * index.unit / arrays.cost_unit,
            by_column.indptr.astype(np.int64),
            by_column.indices.astype(np.int64),
            by_column.data,
            arrays.demands.rate,
            np.zeros((0, 0)),
            np.zeros(0),
        )
        self._slice = int(SLICE / (1 + ENTRY_WORK * by_column.nnz / max(index.count, 1))) + 1
        self._headroom = np.full(arrays.links, HEADROOM)
        self._routing: Ints2 | None = None
        self._cost = math.inf
        self._annealers: list[tuple[Annealer, Ledger]] = []
        self._options: Options | None = None
        self._temperatures: list[tuple[float, float]] = []
        self._restarts = self._moves = self._done = self._fruitless = 0

    def step(self, links: Floats, prices: Floats, floor: float) -> bool:
        """Anneal for one slice, and say whether more is likely to help.

        `links` are the links' own prices. The rows' `prices` and `floor` are in the user's units.
        """
        run = self._run
        pool = self._pool
        self._adopt()
        if self._done >= self._moves:
            self._options = self._restart(links, prices, floor / self._arrays.cost_unit)
        if (options := self._options) is None:
            return False
        moves = min(self._slice, self._moves - self._done)
        paths = pool.paths

        def work(k: int) -> None:
            (state, ledger) = self._annealers[k]
            (hot, cold) = self._temperatures[k]
            now, then = (
                hot * (cold / hot) ** (t / self._moves) for t in (self._done, self._done + moves)
            )
            if not run.stopped:
                schedule = moves, now, then
                anneal_within_rules(state, ledger, paths, options, pool.arrays.demands, schedule)

        for state, ledger in self._annealers:
            values = self._index.values(paths, state.routing)
            ledger.rows[:, EXCESS] = self._entries @ values - self._limit
            ledger.spent[0] = np.sum(ledger.cost * values / self._index.unit)
        run.map(work, range(ANNEALERS))
        self._done = self._done + moves
        self._fruitless = self._fruitless + 1
        for state in sorted((state for state, _ in self._annealers), key=lambda s: s.best_cost[0]):
            if self._improves(state.best_cost[0]):
                run.offer(pool.solution(state.best))
                self._adopt()
            state.best_cost[0] = self._cost  # its running sums may have flattered it
        patience = PATIENCE_WITHOUT_PLAN if self._routing is None else PATIENCE
        return self._fruitless < min(patience, DEMAND_PATIENCE * max(len(paths.previous), 5))

    def _improves(self, cost: float) -> bool:
        return cost + 1e-11 * abs(cost) < self._cost

    def _adopt(self) -> None:
        run = self._run
        unit = self._arrays.cost_unit
        if run.solution is not None and self._improves(run.objective / unit):
            self._routing = self._pool.routing(run.solution)
            self._cost = run.objective / unit
            self._fruitless = 0

    def _restart(self, links: Floats, prices: Floats, floor: float) -> Options | None:
        """Widen the pool, and start the annealers: one from the best routing, the other afresh."""
        pool = self._pool
        rng = self._run.rng
        count = len(self._arrays.demands.group)
        proposals = self._proposals
        worth = self._worth[: len(prices)]
        if (fresh := proposals.routing(links, prices, worth)) is None:
            return None
        self._moves = int(count * min(FIRST_MOVES * GROWTH ** min(self._restarts, 99), MOST_MOVES))
        self._moves = min(self._moves, SQUARED_MOVES * count**2) + 1
        self._restarts = self._restarts + 1
        self._done = 0
        tolls = proposals.tolls(links, prices)
        pressed = self._pressed(prices)
        diverted = proposals.diverted(fresh, tolls, pressed)
        noisy = self._noisy(links, prices, pressed)
        ended = [state.routing for state, _ in self._annealers]
        known = [routing for routing in (self._routing, *ended) if routing is not None]
        if not known and self._run.draft is not None:
            draft = pool.routing(self._run.draft)
            known = [np.where(draft < 0, fresh, draft)]
        size = abs(floor) if 0 < abs(floor) < math.inf else 1.0
        gap = (
            self._cost - floor if self._cost - floor < math.inf else size * 10 ** rng.uniform(-3, 0)
        )
        gap = max(gap, size * 10 ** rng.uniform(-7, -4))
        scale = gap / max(1, int(np.count_nonzero(pool.flows(fresh))))
        scales = [scale * min(1.0, log_uniform(rng, GAP_TRUST, 3.0)) for _ in range(ANNEALERS)]
        self._temperatures = [(s * log_uniform(rng, *HOT), s * COLD) for s in scales]
        for state, _ in self._annealers:  # flow that ended beyond a knee was charged too little
            self._headroom[state.flow > state.curves[:, costs.KNEE]] /= 2
        self._annealers = [
            (
                new_annealer(self._arrays, start.copy(), self._curves(links, gap), self._cost, rng),
                self._new_ledger(prices),
            )
            for start in ((*known, diverted)[0], diverted)
        ]
        allowance = scale * ALLOWANCE if self._routing is not None else costs.HUGE
        given = [*known[:1], diverted, fresh, pool.paths.previous, *noisy, *known[1:]]
        return select_options(pool, tolls, allowance, given)

    def _pressed(self, prices: Floats) -> Floats:
        """Return prices of the rows that are higher at random, most where a search broke them."""
        rows = slice(len(prices))
        worth = self._worth[rows]
        pressed = prices + worth * LEAST_PENALTY * self._run.rng.random(len(prices))
        for _, ledger in self._annealers:
            penalty = ledger.rows[rows, PENALTY] * self._arrays.cost_unit
            contested = ~self._local[rows] | (ledger.rows[rows, EXCESS] > 0)
            pressed = np.maximum(
                pressed, contested * np.minimum(penalty, prices + MOST_PRESSURE * worth)
            )
        return np.asarray(pressed)

    def _noisy(self, links: Floats, prices: Floats, pressed: Floats) -> list[Ints2]:
        """Return cheapest routings at disturbed prices, while the pool has room for their paths."""
        arrays = self._arrays
        rng = self._run.rng
        found = []
        typical = float(np.mean(links[arrays.open]) if arrays.open.any() else 0.0) or 1.0
        for _ in range(NOISY_ROUTINGS):
            if len(self._pool) < POOL_PATHS * len(arrays.demands.first):
                spread = log_uniform(rng, *NOISE)
                noisy = (links + 0.1 * spread * typical) * rng.lognormal(0, spread, arrays.links)
                between = prices + (pressed - prices) * rng.random() ** 2 * rng.random(len(prices))
                found.append(self._proposals.routing(noisy, between, self._worth[: len(prices)]))
        return [routing for routing in found if routing is not None]

    def _curves(self, links: Floats, gap: float) -> Floats2:
        arrays = self._arrays
        rng = self._run.rng
        level = 1.0
        if arrays.objective == "delay":
            # The knee lies well beyond the flow that the price stands for.
            spare = 1 / np.sqrt(np.maximum((links - arrays.linear) * arrays.capacity, 1.0))
            return costs.delay_curves(arrays, np.minimum(self._headroom, spare / 4))
        if arrays.objective == "congestion" and self._routing is not None:
            flow = self._pool.flows(self._routing)
            depth = rng.uniform(*TARGET_DEPTH) ** 2
            level = costs.true_cost(costs.new_curves(arrays), arrays.capacity, arrays.measure, flow)
            rising = (self._ledger.cost.any() or self._pool.paths.fee) and rng.random() < LEVEL_RISE
            level = (
                min(level + gap * depth, arrays.top) if rising else level - min(gap, level) * depth
            )
        return costs.hinge_curves(arrays, links, level)

    def _new_ledger(self, prices: Floats) -> Ledger:
        worth = self._worth / self._arrays.cost_unit
        least = worth * np.where(self._local, LOCAL_PENALTY, LEAST_PENALTY)
        first = least.copy()
        first[: len(prices)] += prices / self._arrays.cost_unit
        rows = np.column_stack(
            [0 * first, first, GRAIN * self._part, least, first + MOST_PENALTY * worth]
        )
        return self._ledger._replace(rows=rows, spent=np.zeros(16))  # padded to a cache line
