"""AFA under a modeller's rules: their prices are tolls on links and replicas.

docs/afa.md has the argument for the bound.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data.afa.instance import AFA
from ...data.afa.link_cost import cost_at
from ...data.rules import Rules, Touched
from ...data.view import SLACK
from ...heuristics.afa import costs
from ...heuristics.afa.arrays import DOWN, Arrays
from ...heuristics.afa.pool import Pool
from ...heuristics.afa.router import Router
from ...heuristics.afa.ruled_search import RuledSearch
from ...heuristics.afa.split import FIRST_ROUNDS, SplitFlow
from ...heuristics.afa.terms import TermIndex
from ...heuristics.afa.toll_router import TollRouter
from ...heuristics.compiled import Flags3, Ints2
from ..loop import StepRule, Vector
from ..rules.decomposition import Columns, Priced
from ..steps.subgradient import InTurn, dot
from ..steps.volume import Volume
from .momentum import Momentum
from .relaxation import ROUNDING, LinkPrices, given_prices

SLICE_WORK = 6_000_000  # tree nodes and columns in a slice of dual iterations
ITERATIONS = (2, 70)  # the range of such a slice
DEMAND_WORK = 20  # tree nodes that take as long as tracing one demand's route
LEEWAY = 0.5  # a demand leaves its route when that gets dearer by about this share
CHEAP_ROUTE = 0.05  # of the mean price of a route; no demand is supposed to pay less
EVEN_SHARE = 0.8  # of congestion's first prices, since a rule may move the bottleneck anywhere
MOST_PATHS = 80  # in the pool, for each group; each new route is compared with them all
MOST_DELAY = 2.0**54  # of one link: a float below its capacity comes no closer to it than this
# the latest routings are kept, if the table is no larger
SEEN_ANSWERS = 30
MOST_SEEN = 20_000_000
# It finds the size of the prices fast, but stalls short of the best; momentum takes over then.
VOLUME = partial(Volume, most_weight=0.3, patience=4, least_factor=5e-3)


class Decomposition:
    """`lagrangean.rules.decomposition` says what each member is for.

    The multipliers are the links' own prices, in the units of `Arrays`. A route pays them and the
    extra costs on `flow`. For congestion they only share out a budget, and one more raises that.
    """

    def __init__(self, instance: AFA, families: Mapping[str, Touched], run: ManagedRun) -> None:
        self._arrays = arrays = Arrays(instance)
        self._index = TermIndex(arrays, families)
        self._run = run
        router = self._new_pool()
        count = len(arrays.demands.group)
        self._links = LinkPrices(self._pool, router, run)
        self._congestion = arrays.objective == "congestion"
        self._linear = arrays.objective in ("flow", "cost")
        self._least = arrays.linear * arrays.open  # no lower price is of any use
        self.floor = np.append(self._least, np.zeros(int(self._congestion)))
        self.ceiling = self._ceiling() + count * (instance.change_price or 0.0)
        work = router.work + DEMAND_WORK * count + 3 * self._index.terms.uses.size + 1
        self.iterations = int(np.clip(SLICE_WORK // work, *ITERATIONS))
        split = SplitFlow(self._pool, given_prices(self._pool, run))
        for _ in range(FIRST_ROUNDS * bool(arrays.open.any())):
            found = router.cheapest(split.prices)
            if found is None or found[1] >= costs.HUGE:
                break
            split.advance(found[0])
            self._answers.append(found[0])
        self._first = np.maximum(split.prices * arrays.open, self._least)
        if self._congestion:
            even = np.divide(
                1, arrays.links * arrays.capacity, out=0 * self._first, where=arrays.open
            )
            shares = self._first / (dot(self._first, arrays.capacity) or 1.0)
            self._first = np.append((1 - EVEN_SHARE) * shares + EVEN_SHARE * even, 0.0)
        self._calibrate(split.flow)

    @property
    def seen(self) -> Flags3 | None:
        small = self._arrays.demands.rate.size * self._arrays.links <= MOST_SEEN
        return self._crossed(self._answers) if small else None

    def start(self, rules: Rules) -> tuple[Vector, Vector]:
        return self._first, np.zeros(len(rules.limit))

    def step_rule(self, scale: Vector, warm: bool) -> StepRule:
        return InTurn([VOLUME(scale=scale), Momentum(scale)])

    def evaluate(
        self, multipliers: Vector, cost: Vector, lower: Vector, upper: Vector
    ) -> Priced | None:
        arrays = self._arrays
        index = self._index
        if len(self._pool) > MOST_PATHS * len(arrays.demands.first):
            self._new_pool()
        extra = index.on_links(cost)
        prices, raised = self.link_prices(multipliers, extra)
        tolls = index.tolls(np.maximum(prices + extra, 0.0), cost, lower, upper)
        if (answer := self._router.cheapest(tolls)) is None:
            return None
        if (answer.paid == math.inf).any():
            return Priced(math.inf, np.zeros(len(multipliers)), np.zeros(len(cost)))
        self._answers.append(answer.routing)
        flow = self._pool.flows(answer.routing)
        values = index.values(self._pool.paths, answer.routing)
        t, side, _ = strays = np.nonzero(answer.stray >= 0)
        links = answer.stray[strays]
        flow += np.bincount(links, arrays.demands.rate[index.tabled[t], side], arrays.links)
        columns = index.terms.uses[t, side, links]
        values[columns[columns >= 0]] += 1
        profit, supply, slope = self._supply(multipliers, prices, flow)
        values[index.flow.columns] = arrays.unit * np.where(raised, supply, flow)[index.links]
        size = abs(answer.paid).sum() + abs(profit) + dot(prices + abs(extra), flow)
        value = float(answer.paid.sum() - profit - ROUNDING * size)
        return Priced(value * arrays.cost_unit, slope * arrays.cost_unit, values)

    def link_prices(self, multipliers: Vector, extra: Vector) -> tuple[Vector, Vector]:
        """Return the links' own prices, and how far each was raised to make up for a reward."""
        arrays = self._arrays
        raised = np.maximum(-extra - self._least, 0.0) * arrays.open
        prices = multipliers[: arrays.links] * arrays.open
        if self._congestion:
            budget = max(1 + multipliers[-1] - dot(raised, arrays.capacity), 0.0)
            prices *= budget / (dot(prices, arrays.capacity) or 1.0)
        return prices + raised, raised

    def search(self, rules: Rules, run: ManagedRun) -> "PricedSearch":
        search = RuledSearch(self._pool, self._index, self._router, rules, self._leeway, run)
        return PricedSearch(self, search, self._index, rules)

    def knapsacks(self) -> tuple[Any, Vector]:
        """Each link carries its users, and each replica sends through the links that leave it."""
        arrays = self._arrays
        index = self._index
        demands = self._arrays.demands
        (d, side, a) = index.uses.position.T
        (e, r) = index.serves.position.T
        sent = demands.rate[e, DOWN] * (demands.client[e] != demands.root_node[r])
        columns = [np.arange(index.count)[f.columns] for f in (index.uses, index.serves)]
        leaving = np.bincount(arrays.forward.near, arrays.limit, arrays.nodes)
        capacity = np.append(arrays.limit, leaving[demands.root_node[: demands.replicas]])
        places = np.append(a, arrays.links + r), np.concatenate(columns)
        weights = np.append(demands.rate[d, side], sent), places
        room = np.asarray(capacity * (1 + SLACK), np.float64)
        return sparse.csr_array(weights, shape=(len(room), index.count)), room

    def used(self, plan: Solution) -> Flags3:
        return self._crossed([self._pool.routing(plan)])

    def published(self, multipliers: Vector) -> dict[str, Any]:
        return {"links": self._links.published(multipliers[: self._arrays.links])}

    def _new_pool(self) -> Router:
        """Begin an empty pool. A search that was given the last one keeps it."""
        self._pool = Pool(self._arrays)
        router = Router(self._pool, self._run)
        self._router = TollRouter(self._pool, router, self._run)
        self._answers: deque[Ints2] = deque(maxlen=SEEN_ANSWERS)
        return router

    def _supply(
        self, multipliers: Vector, prices: Vector, flow: Vector
    ) -> tuple[float, Vector, Vector]:
        """Solve the links' subproblems: return their profit and flows, and the subgradient."""
        arrays = self._arrays
        capacity = self._arrays.capacity
        if self._congestion:
            shares = multipliers[:-1] * arrays.open
            total = dot(shares, capacity) or 1.0
            income = dot(prices, capacity)
            level = dot(shares, flow) / total
            slope = (flow - level * capacity) * (1 + multipliers[-1]) / total
            supply = capacity * (arrays.top if income > 1 + SLACK else level)
            profit = max(income - 1, 0.0) * arrays.top * (1 + SLACK)
            return profit, supply, np.append(slope, level - arrays.top)
        profit, supply = costs.conjugate(arrays, prices)
        supply = capacity if self._linear else supply  # as soon as the price leaves its floor
        return profit, supply, flow - supply

    def _ceiling(self) -> float:
        arrays = self._arrays
        instance = self._arrays.instance
        most = np.minimum(arrays.capacity * arrays.unit, instance.traffic) * (1 + SLACK)
        if callable(own := instance.objective):
            return sum(
                cost_at(own, *pair) for pair in zip(most.tolist(), instance.links, strict=True)
            )
        if self._linear:
            return dot(arrays.linear, most) * arrays.cost_unit / arrays.unit
        if arrays.objective == "overload":
            return float(arrays.limit.sum()) * arrays.cost_unit
        in_fibre = dot(arrays.linear, most) / arrays.unit
        most_delay = (MOST_DELAY * arrays.links + in_fibre) * arrays.cost_unit
        return arrays.top * (1 + SLACK) if self._congestion else most_delay

    def _calibrate(self, flow: Vector) -> None:
        """Judge from the splittable flow how strongly each variable answers to its price."""
        arrays = self._arrays
        index = self._index
        rate = self._arrays.demands.rate
        prices = self._first[: arrays.links]
        traffic = float(rate.sum()) or 1.0
        leeway = LEEWAY * (dot(prices, flow) / traffic or 1 / traffic)  # for a unit of rate
        stiffness = (flow + 0.5 * flow.sum() / max(arrays.links, 1) + 1e-3 * traffic) / leeway
        own = stiffness.copy()
        if arrays.objective == "delay":
            own += np.maximum(arrays.capacity - flow, 0) / (
                2 * np.maximum(prices - arrays.linear, 1e-3 * leeway)
            )
        self.scale = arrays.open / (own * arrays.cost_unit)
        if self._congestion:
            self.scale = np.append(self.scale, 1.0)
        least = CHEAP_ROUTE * traffic / max(len(rate), 1)
        (d, side, _) = index.uses.position.T
        (e, _) = index.serves.position.T
        self._leeway = np.full(index.count, leeway * arrays.cost_unit)
        self._leeway[index.uses.columns] *= rate[d, side] + least
        self._leeway[index.serves.columns] *= rate[e].sum(axis=1) + least
        self._leeway[index.flow.columns] /= arrays.unit
        # A binary answers to its price about as often as it is 1.
        share = np.ones(index.count)
        share[index.serves.columns] = 1 / max(arrays.demands.replicas, 1)
        share[index.uses.columns] = 1 / max(arrays.links, 1)
        for routing in list(self._answers)[-1:]:
            share[index.uses.columns] += (
                index.values(self._pool.paths, routing)[index.uses.columns] / 2
            )
        share[index.flow.columns] = stiffness[index.links] * leeway * arrays.unit
        most = np.ones(index.count)
        room = np.minimum(arrays.limit[index.links], rate.sum())
        most[index.flow.columns] = room * arrays.unit * (1 + SLACK)
        self.columns = Columns(most, most, np.full(index.count, -np.inf), share / self._leeway)

    def _crossed(self, routings: Iterable[Ints2]) -> Flags3:
        start, links = self._pool.paths[:2]
        crossed = np.zeros((self._arrays.demands.rate.size, self._arrays.links), np.bool_)
        for routing in routings:
            first = start[routing.ravel()]
            hops = np.diff(start)[routing.ravel()]
            places = np.arange(hops.sum()) + np.repeat(first - (np.cumsum(hops) - hops), hops)
            crossed[np.repeat(np.arange(len(hops)), hops), links[places]] = True
        return crossed.reshape(len(crossed) // 2, 2, self._arrays.links)


class PricedSearch:
    """Hands the search the links' prices that the multipliers stand for."""

    def __init__(
        self, decomposition: Decomposition, search: RuledSearch, index: TermIndex, rules: Rules
    ) -> None:
        self._decomposition = decomposition
        self._search = search
        self._index = index
        self._rules = rules

    def step(self, multipliers: Vector, prices: Vector, floor: float) -> bool:
        extra = self._index.on_links(self._rules.cost + prices @ self._rules.entries)
        return self._search.step(
            self._decomposition.link_prices(multipliers, extra)[0], prices, floor
        )
