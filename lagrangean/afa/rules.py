"""AFA under a modeller's rules, whose multipliers are extra costs on links and replicas.

docs/afa.md has the argument for the bound.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data import bounds
from ...data.afa.instance import AFA
from ...data.afa.link_cost import cost_at
from ...data.instance import view
from ...data.rules import Rules, Touched
from ...data.view import SLACK
from ...heuristics.afa import costs
from ...heuristics.afa.arrays import DOWN, Arrays
from ...heuristics.afa.parameters import UNDER_RULES
from ...heuristics.afa.pool import Pool
from ...heuristics.afa.router import Router
from ...heuristics.afa.rule_ledger import RuleRows
from ...heuristics.afa.rule_router import Answer, RuleRouter
from ...heuristics.afa.rule_starts import RuleStarts
from ...heuristics.afa.rule_terms import TermIndex
from ...heuristics.afa.search import AFASearch
from ...heuristics.afa.split import FIRST_ROUNDS, SplitFlow
from ...heuristics.compiled import Flags3, Ints2
from ...models.rules.switches import Switches
from ..loop import StepRule, Vector
from ..rules.decomposition import Columns, DualAnswer
from ..steps.subgradient import InTurn, dot
from ..steps.volume import Volume
from .momentum import Momentum
from .relaxation import ROUNDING, given_multipliers, in_users_units
from .switches import CrossingRows

SLICE_WORK = 6_000_000  # tree nodes and columns in a slice of dual iterations
LEAST_ITERATIONS = 2  # in such a slice
MOST_ITERATIONS = 70
DEMAND_WORK = 20  # tree nodes that take as long as tracing one demand's route
LEEWAY = 0.5  # a demand leaves its route when that gets dearer by about this share
CHEAP_ROUTE = 0.05  # of the mean cost of a route; no demand is supposed to pay less
EVEN_SHARE = 0.8  # of congestion's first multipliers, since a rule may move the bottleneck anywhere
MOST_PATHS = 80  # in the pool, for each group; each new route is compared with them all
MOST_DELAY = 2.0**54  # of one link: a float below its capacity comes no closer to it than this
SEEN_ANSWERS = 30  # the latest routings that are kept
MOST_SEEN = 20_000_000  # entries in the table of the links that those cross
# It finds the size of the multipliers fast, but stalls short of the best. Momentum then takes over.
VOLUME = partial(Volume, most_weight=0.3, patience=4, least_factor=5e-3)
CROSSINGS_VOLUME = partial(Volume, factor=0.1, reach=0.5)  # the switches may be most of the cost
CROSSINGS_UNDER_CONGESTION = 0.1  # of their usual steps, as routes off the bottleneck pay nothing


class _LinkAnswer(NamedTuple):
    """The answer of the links' subproblems."""

    profit: float
    flow: Vector
    subgradient: Vector  # by multiplier


class AFADecomposition:
    """The protocol `Decomposition` says what each member and each parameter is for.

    The multipliers are the links', in the units of `Arrays`. A route pays them and the extra costs
    on `flow`. For congestion they only share out a budget, and one more raises that. Those of
    any `CrossingRows` come last.
    """

    scale: Vector
    _rate_leeway: float  # of a unit of rate, in the user's units of cost

    def __init__(self, instance: AFA, families: Mapping[str, Touched], run: ManagedRun) -> None:
        bounds.AFA_DUAL.require(view(instance), rules=True)
        arrays = Arrays(instance)
        self._arrays = arrays
        self._index = TermIndex(arrays, families)
        self._run = run
        self._new_pool()
        count = len(arrays.demands.group)
        self._congestion = arrays.objective == "congestion"
        self._linear = arrays.objective in ("flow", "cost")
        self._least = np.where(arrays.open, arrays.linear, 0.0)  # no lower one is of any use
        self.floor = np.append(self._least, 0.0) if self._congestion else self._least
        self.ceiling = self._ceiling() + count * (instance.change_price or 0.0)
        work = self._router.work + DEMAND_WORK * count + 3 * self._index.terms.uses.size + 1
        self.iterations = int(np.clip(SLICE_WORK // work, LEAST_ITERATIONS, MOST_ITERATIONS))
        split = self._flow_without_rules()
        self._first = np.maximum(np.where(arrays.open, split.multipliers, 0.0), self._least)
        if self._congestion:
            even = np.zeros(arrays.links)
            np.divide(1, arrays.links * arrays.capacity, out=even, where=arrays.open)
            shares = self._first / (dot(self._first, arrays.capacity) or 1.0)
            self._first = np.append((1 - EVEN_SHARE) * shares + EVEN_SHARE * even, 0.0)
        self._calibrate(split.flow)
        self.switch_of_row = np.zeros(0, np.int64)
        self._first_crossing = len(self.floor)  # among the multipliers
        self._crossings: CrossingRows | None = None

    @property
    def seen(self) -> Flags3 | None:
        small = self._arrays.demands.rate.size * self._arrays.links <= MOST_SEEN
        return self._crossed(self._answers) if small else None

    def add_switch_rows(self, switches: Switches) -> None:
        crossings = CrossingRows(self._index, switches)
        if not len(crossings.switch):
            return
        self._crossings = crossings
        self.switch_of_row = crossings.switch
        zeros = np.zeros(len(crossings.switch))
        self.floor = np.append(self.floor, zeros)
        self._first = np.append(self._first, zeros)
        share = CROSSINGS_UNDER_CONGESTION if self._congestion else 1.0
        self.scale = np.append(self.scale, share * self._rate_leeway * crossings.rate)
        work = len(self._arrays.demands.group) * self._router.tree_size
        self.iterations = min(max(SLICE_WORK // work, LEAST_ITERATIONS), self.iterations)

    def start(self, rules: Rules) -> tuple[Vector, Vector]:
        return self._first, np.zeros(len(rules.limit))

    def step_rule(self, scale: Vector, warm: bool) -> StepRule:
        if self._crossings is not None and not self._congestion:
            return CROSSINGS_VOLUME(scale=scale)
        return InTurn([VOLUME(scale=scale), Momentum(scale)])

    def evaluate(
        self, multipliers: Vector, cost: Vector, lower: Vector, upper: Vector
    ) -> DualAnswer | None:
        arrays = self._arrays
        index = self._index
        if len(self._pool) > MOST_PATHS * len(arrays.demands.first):
            self._new_pool()
        extra = index.on_links(cost)
        of_links, raised = self.link_multipliers(multipliers, extra)
        route_costs = index.route_costs(np.maximum(of_links + extra, 0.0), cost, lower, upper)
        crossings = self._crossings
        if crossings is not None:
            route_costs = crossings.charged(route_costs, multipliers[self._first_crossing :])
        answer = self._rule_router.cheapest(route_costs)
        if answer is None:
            return None
        if (answer.paid == math.inf).any():
            return DualAnswer(math.inf, np.zeros(len(multipliers)), np.zeros(len(cost)))
        self._answers.append(answer.routing)
        crossed = np.zeros(0)
        if crossings is not None:
            crossed = crossings.left_sides(self._crossed([answer.routing]), answer.stray)
            answer = answer._replace(stray=answer.stray[index.tabled])
        flow, values = self._with_strays(answer)
        links = self._solve_links(multipliers[: self._first_crossing], of_links, flow)
        values[index.flow.columns] = arrays.unit * np.where(raised, links.flow, flow)[index.links]
        size = abs(answer.paid).sum() + abs(links.profit) + dot(of_links + abs(extra), flow)
        value = float(answer.paid.sum() - links.profit - ROUNDING * size)
        subgradient = np.append(links.subgradient * arrays.cost_unit, crossed)
        return DualAnswer(value * arrays.cost_unit, subgradient, values)

    def link_multipliers(self, multipliers: Vector, extra: Vector) -> tuple[Vector, Vector]:
        """Return the links' part of `multipliers`, and how far each was raised.

        They are raised where an `extra` cost on the flow is a reward, so that no link pays a route.
        """
        arrays = self._arrays
        raised = np.where(arrays.open, np.maximum(-extra - self._least, 0.0), 0.0)
        of_links = np.where(arrays.open, multipliers[: arrays.links], 0.0)
        if self._congestion:
            budget = max(1 + multipliers[arrays.links] - dot(raised, arrays.capacity), 0.0)
            of_links *= budget / (dot(of_links, arrays.capacity) or 1.0)
        return of_links + raised, raised

    def search(self, rules: Rules, run: ManagedRun) -> "_SearchAtMultipliers":
        rows = RuleRows(self._index, rules, self._leeway)
        starts = RuleStarts(self._pool, self._rule_router, rows, run)
        search = AFASearch(self._pool, self._router, starts, run, rows, UNDER_RULES)
        return _SearchAtMultipliers(self, search, starts, rows)

    def knapsacks(self) -> tuple[Any, Vector]:
        """Each link carries its users, and each replica sends through the links that leave it."""
        arrays = self._arrays
        index = self._index
        demands = self._arrays.demands
        user, side, link = index.uses.position.T
        served, replica = index.serves.position.T
        is_remote = demands.client[served] != demands.root_node[replica]
        sent = np.where(is_remote, demands.rate[served, DOWN], 0.0)
        columns = [np.arange(index.count)[f.columns] for f in (index.uses, index.serves)]
        leaving = np.bincount(arrays.forward.near, arrays.limit, arrays.nodes)
        capacity = np.append(arrays.limit, leaving[demands.root_node[: demands.replicas]])
        rows = np.append(link, arrays.links + replica)
        weights = np.append(demands.rate[user, side], sent)
        room = np.asarray(capacity * (1 + SLACK), np.float64)
        shape = (len(room), index.count)
        return sparse.csr_array((weights, (rows, np.concatenate(columns))), shape=shape), room

    def used(self, plan: Solution) -> Flags3:
        return self._crossed([self._pool.routing(plan)])

    def published(self, multipliers: Vector) -> dict[str, Any]:
        return {"links": in_users_units(self._arrays, multipliers[: self._arrays.links])}

    def _new_pool(self) -> None:
        """Begin an empty pool. A search that was given the last one keeps it."""
        self._pool = Pool(self._arrays)
        self._router = Router(self._pool, self._run)
        self._rule_router = RuleRouter(self._pool, self._router, self._run)
        self._answers: deque[Ints2] = deque(maxlen=SEEN_ANSWERS)

    def _flow_without_rules(self) -> SplitFlow:
        """Solve the splittable problem roughly, for the first multipliers."""
        split = SplitFlow(self._pool, given_multipliers(self._arrays, self._run))
        while self._arrays.open.any() and split.rounds < FIRST_ROUNDS:
            cheapest = self._router.cheapest(split.multipliers)
            if cheapest is None or cheapest.paid >= costs.HUGE:
                break
            split.advance(cheapest.routing)
            self._answers.append(cheapest.routing)
        return split

    def _with_strays(self, answer: Answer) -> tuple[Vector, Vector]:
        """Return the flows and the columns' values of an answer, with the links off its routes."""
        arrays = self._arrays
        index = self._index
        flow = self._pool.flows(answer.routing)
        values = index.values(self._pool.paths, answer.routing)
        table, side, node = np.nonzero(answer.stray >= 0)
        links = answer.stray[table, side, node]
        flow += np.bincount(links, arrays.demands.rate[index.tabled[table], side], arrays.links)
        columns = index.terms.uses[table, side, links]
        values[columns[columns >= 0]] += 1
        return flow, values

    def _solve_links(self, multipliers: Vector, of_links: Vector, flow: Vector) -> _LinkAnswer:
        """Solve the links' subproblems at their own multipliers, against the routes' flow."""
        arrays = self._arrays
        capacity = self._arrays.capacity
        if self._congestion:
            shares = np.where(arrays.open, multipliers[:-1], 0.0)
            total = dot(shares, capacity) or 1.0
            income = dot(of_links, capacity)
            level = dot(shares, flow) / total
            slope = (flow - level * capacity) * (1 + multipliers[-1]) / total
            supply = capacity * (arrays.top if income > 1 + SLACK else level)
            profit = max(income - 1, 0.0) * arrays.top * (1 + SLACK)
            return _LinkAnswer(profit, supply, np.append(slope, level - arrays.top))
        profit, supply = costs.conjugate(arrays, of_links)
        if self._linear:
            supply = capacity  # as soon as the multiplier leaves its floor
        return _LinkAnswer(profit, supply, flow - supply)

    def _ceiling(self) -> float:
        """Return the most that the links can cost under any plan."""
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
        """Judge from the splittable flow how strongly each variable answers to its cost."""
        arrays = self._arrays
        index = self._index
        rate = self._arrays.demands.rate
        of_links = self._first[: arrays.links]
        traffic = float(rate.sum()) or 1.0
        leeway = LEEWAY * (dot(of_links, flow) / traffic or 1 / traffic)  # for a unit of rate
        stiffness = (flow + 0.5 * flow.sum() / max(arrays.links, 1) + 1e-3 * traffic) / leeway
        own = stiffness.copy()
        if arrays.objective == "delay":
            own += np.maximum(arrays.capacity - flow, 0) / (
                2 * np.maximum(of_links - arrays.linear, 1e-3 * leeway)
            )
        self.scale = np.where(arrays.open, 1 / (own * arrays.cost_unit), 0.0)
        if self._congestion:
            self.scale = np.append(self.scale, 1.0)
        least = CHEAP_ROUTE * traffic / max(len(rate), 1)
        user, side, _ = index.uses.position.T
        served, _ = index.serves.position.T
        self._rate_leeway = leeway * arrays.cost_unit
        self._leeway = np.full(index.count, self._rate_leeway)
        self._leeway[index.uses.columns] *= rate[user, side] + least
        self._leeway[index.serves.columns] *= rate[served].sum(axis=1) + least
        self._leeway[index.flow.columns] /= arrays.unit
        # A binary answers to its cost about as often as it is 1.
        share = np.ones(index.count)
        share[index.serves.columns] = 1 / max(arrays.demands.replicas, 1)
        share[index.uses.columns] = 1 / max(arrays.links, 1)
        if self._answers:
            latest = index.values(self._pool.paths, self._answers[-1])
            share[index.uses.columns] += latest[index.uses.columns] / 2
        share[index.flow.columns] = stiffness[index.links] * leeway * arrays.unit
        most = np.ones(index.count)
        room = np.minimum(arrays.limit[index.links], rate.sum())
        most[index.flow.columns] = room * arrays.unit * (1 + SLACK)
        self.columns = Columns(most, most, np.full(index.count, -np.inf), share / self._leeway)

    def _crossed(self, routings: Iterable[Ints2]) -> Flags3:
        """Return crossed[demand, side, link], for any of the routings."""
        start = self._pool.paths.start
        links = self._pool.paths.links
        crossed = np.zeros((self._arrays.demands.rate.size, self._arrays.links), np.bool_)
        for routing in routings:
            first = start[routing.ravel()]
            hops = np.diff(start)[routing.ravel()]
            places = np.arange(hops.sum()) + np.repeat(first - (np.cumsum(hops) - hops), hops)
            crossed[np.repeat(np.arange(len(hops)), hops), links[places]] = True
        return crossed.reshape(len(crossed) // 2, 2, self._arrays.links)


class _SearchAtMultipliers:
    """The `SearchUnderRules`: it keeps the one search informed of the dual's best multipliers."""

    def __init__(
        self, decomposition: AFADecomposition, search: AFASearch, starts: RuleStarts, rows: RuleRows
    ) -> None:
        self._decomposition = decomposition
        self._search = search
        self._starts = starts
        self._rows = rows
        self._begun = False

    def step(self, multipliers: Vector, rule_multipliers: Vector, floor: float) -> bool:
        rules = self._rows.rules
        index = self._rows.index
        extra = index.on_links(rules.cost + rule_multipliers @ rules.entries)
        self._starts.multipliers, _ = self._decomposition.link_multipliers(multipliers, extra)
        self._rows.multipliers = rule_multipliers
        if not self._begun:
            self._begun = True
            self._search.resume()
        return self._search.step(floor / index.arrays.cost_unit) and not self._search.stalled
