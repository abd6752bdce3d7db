"""AFA under `igp` and a modeller's rules, whose multipliers are tolls on flows and segments.

docs/igp-bounds.md has the argument for the bound.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data import bounds
from ...data.afa.instance import AFA
from ...data.instance import view
from ...data.rules import Rules, Touched
from ...data.view import SLACK
from ...heuristics.compiled import Flags2, Ints3
from ...heuristics.igp.arrays import NO_STOP
from ...heuristics.igp.search import SegmentSearch
from ...heuristics.igp.terms import rule_terms, with_bounds
from ...models.igp.variables import route_values
from ...models.rules.switches import Switches
from ..loop import StepRule, Vector
from ..rules.decomposition import Columns, DualAnswer
from ..steps.subgradient import dot
from ..steps.volume import Volume
from .pricing import Extras
from .relaxation import SegmentRelaxation

SLICE_WORK = 4_000_000  # segments and routes that a slice of dual iterations looks at
LEAST_ITERATIONS = 2  # in such a slice
MOST_ITERATIONS = 30
LEEWAY = 0.5  # a connection leaves its route when that gets dearer by about this share
EVEN_SHARE = 0.5  # of congestion's first multipliers, since a rule may move the bottleneck
HOLDING_TOLL = 100.0  # times what all routes pay at first: it holds a binary at its bound
SEEN_ANSWERS = 30  # the latest routings that are kept


class SegmentDecomposition:
    """The protocol `Decomposition` says what each member and each parameter is for.

    The multipliers are those of `SegmentRows`. Under congestion, the links' only share out a
    budget: they are scaled so that all capacities are worth 1.
    """

    def __init__(self, instance: AFA, families: Mapping[str, Touched], run: ManagedRun) -> None:
        bounds.IGP_DUAL.require(view(instance), rules=True)
        self._instance = instance
        self._families = {name: own for name, own in families.items() if len(own.position)}
        relaxation = SegmentRelaxation(instance, run, rescales=False)
        self._relaxation = relaxation
        arrays = relaxation.arrays
        self._terms = rule_terms(arrays, self._families)
        self._answers: deque[Ints3] = deque(maxlen=SEEN_ANSWERS)
        self.floor = relaxation.floor
        self.ceiling = relaxation.links.ceiling + float(relaxation.pricing.change_price.sum())
        self.switch_of_row = np.zeros(0, np.int64)
        work = arrays.states * arrays.nodes * (arrays.links + arrays.connections) + 1
        self.iterations = int(np.clip(SLICE_WORK // work, LEAST_ITERATIONS, MOST_ITERATIONS))
        self._first = relaxation.start()
        if relaxation.links.is_peak:
            self._first = (1 - EVEN_SHARE) * self._first + EVEN_SHARE * relaxation.rows.even()
        self._calibrate()

    @property
    def seen(self) -> Flags2:
        return self._waypoints(self._answers)

    def add_switch_rows(self, switches: Switches) -> None:
        """Add none: a segment loads a link by a share, so the rows for paths do not hold."""

    def start(self, rules: Rules) -> tuple[Vector, Vector]:
        return self._first, np.zeros(len(rules.limit))

    def step_rule(self, scale: Vector, warm: bool) -> StepRule:
        return Volume(scale=scale)

    def evaluate(
        self, multipliers: Vector, cost: Vector, lower: Vector, upper: Vector
    ) -> DualAnswer | None:
        relaxation = self._relaxation
        links = relaxation.links
        of_links = relaxation.rows.flows
        prices = relaxation.rows.usable(multipliers)
        income = (links.income(prices[of_links]) or 1.0) if links.is_peak else 1.0
        prices[of_links] /= income
        is_off = self._is_binary & (upper < 0.5)
        is_on = self._is_binary & (lower > 0.5)
        tolls = cost + np.select([is_off, is_on], [self._holding_toll, -self._holding_toll])
        evaluation = relaxation.dual_function(prices, self._extras(tolls))
        if evaluation is None:
            return None
        if evaluation.value == math.inf:
            return DualAnswer(math.inf, np.zeros(len(multipliers)), np.zeros(len(cost)))
        stops = evaluation.solution
        self._answers.append(stops)
        flows = relaxation.usage.flows(stops)
        subgradient = evaluation.subgradient.copy()
        if links.is_peak:
            level = dot(prices[of_links], flows.ravel())
            subgradient[of_links] = (flows.ravel() - level * links.capacity) / income
        value = evaluation.value + self._holding_toll * np.count_nonzero(is_on & ~is_off)
        return DualAnswer(value, subgradient, self._values(stops, flows))

    def search(self, rules: Rules, run: ManagedRun) -> "_Search":
        segment_rules = self._terms._replace(
            matrix=rules.entries,
            lower=np.full(len(rules.limit), -np.inf),
            upper=rules.limit,
            cost=rules.cost,
        )
        # The limits on flows are among the rows already.
        lower = np.where(self._is_binary, rules.lower, 0.0)
        upper = np.where(self._is_binary, rules.upper, np.inf)
        return _Search(SegmentSearch(self._instance, run, with_bounds(segment_rules, lower, upper)))

    def knapsacks(self) -> tuple[Any, Vector]:
        return sparse.csr_array((0, len(self._is_binary))), np.zeros(0)

    def used(self, plan: Solution) -> Flags2:
        return self._waypoints([self._relaxation.arrays.routing(plan)])

    def published(self, multipliers: Vector) -> dict[str, Any]:
        relaxation = self._relaxation
        usable = relaxation.rows.usable(multipliers)
        return relaxation.rows.published(relaxation.at_best_multiple(usable))

    def _extras(self, tolls: Vector) -> Extras:
        """Return what a routing pays for the `tolls` on the touched variables."""
        arrays = self._relaxation.arrays
        terms = self._terms
        flow = np.zeros((arrays.states, arrays.links))
        column, state, link = terms.flow.T
        flow[state, link] = tolls[column]
        serves = np.zeros(arrays.serves.shape)
        column, demand, replica = terms.serves.T
        serves[demand, replica] = tolls[column]
        segments: dict[tuple[int, int, int, int], float] = defaultdict(float)
        tolled = terms.segments[tolls[terms.segments[:, 0]] != 0]
        for c, s, connection, tail, head in tolled.tolist():
            segments[arrays.period.item(s), connection, tail, head] += tolls.item(c)
        return Extras(flow, serves, segments)

    def _values(self, stops: Ints3, flows: Any) -> Vector:
        """Return the touched variables' values in the routing `stops`, which has these `flows`."""
        values = np.zeros(len(self._is_binary))
        for name, value_at in route_values(self._relaxation.arrays, stops).items():
            if touched := self._families.get(name):
                values[touched.columns] = value_at(*touched.position.T)
        column, state, link = self._terms.flow.T
        values[column] = flows[state, link]
        return values

    def _waypoints(self, routings: Iterable[Ints3]) -> Flags2:
        """Return, by connection and node, whether any of the `routings` stops there."""
        arrays = self._relaxation.arrays
        stopped_at = np.zeros((arrays.connections, arrays.nodes), np.bool_)
        for stops in routings:
            is_stop = stops != NO_STOP
            stopped_at[np.nonzero(is_stop)[1], stops[is_stop]] = True
        return stopped_at

    def _calibrate(self) -> None:
        """Judge from today's routing how strongly each variable answers to its cost."""
        relaxation = self._relaxation
        arrays = relaxation.arrays
        rows = relaxation.rows
        links = relaxation.links
        flow = relaxation.usage.flows(arrays.plain()).ravel()
        traffic = float(arrays.rate.max(axis=0).sum()) or 1.0
        paid = dot(self._first[rows.flows], flow) or 1.0
        self._holding_toll = HOLDING_TOLL * paid
        rate_leeway = LEEWAY * paid / traffic
        route_leeway = LEEWAY * paid / max(arrays.connections, 1)
        mean_flow = flow.sum() / max(len(flow), 1)
        stiffness = (flow + 0.5 * mean_flow + 1e-3 * traffic) / rate_leeway
        self.scale = route_leeway / np.maximum(rows.limit, 1.0)
        self.scale[rows.flows] = np.where(links.capacity > 0, 1 / stiffness, 0.0)

        count = len(self._terms.cost)
        column, state, link = self._terms.flow.T
        row = state * arrays.links + link
        self._is_binary = np.ones(count, np.bool_)
        self._is_binary[column] = False
        most = np.ones(count)
        most[column] = links.limit[row] * (1 + SLACK)
        response = np.full(count, 1 / (route_leeway * arrays.nodes))
        response[self._terms.serves[:, 0]] = 1 / (route_leeway * max(len(arrays.replicas), 1))
        response[column] = stiffness[row]
        least_cost = np.where(self._is_binary, -np.inf, 0.0)
        self.columns = Columns(most, most, least_cost, response)


class _Search:
    """The `SearchUnderRules`. The one `search` finds its own penalties, and needs no prices."""

    def __init__(self, search: SegmentSearch) -> None:
        self._search = search

    def step(self, multipliers: Vector, rule_multipliers: Vector, floor: float) -> bool:
        self._search.step()
        self._search.report()
        return not self._search.stalled
