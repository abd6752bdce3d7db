"""CFA under a modeller's rules: their multipliers are extra costs in the links' subproblems."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data import bounds
from ...data.cfa.instance import CFA
from ...data.instance import view
from ...data.rules import Rules, Touched
from ...heuristics.cfa.columns import ColumnIndex
from ...heuristics.cfa.rules import RoutingRules
from ...heuristics.cfa.search import RoutingSearch
from ...heuristics.cfa.search import load_kernels as load_kernels
from ...heuristics.compiled import Flags2, Floats
from ...models.rules.switches import Switches
from ..loop import StepRule, Vector
from ..rules.cuts import LEAST_RATE
from ..rules.decomposition import Columns, DualAnswer, SearchUnderRules
from .ascent import iterations_per_step, volume_rule
from .branch import Branching, ascend_nearby
from .extra_costs import ExtraCosts, HeldCosts
from .relaxation import LinkRelaxation
from .resizing import resized_plans


@dataclass(frozen=True)
class DecompositionParams:
    """The tuning of the bound and the search under rules.

    Attributes:
        most_iterations: Of the dual in a step, so that the search gets turns on a small instance.
        search_work: Of each annealer in a step.
        seen: A link that took a demand this often of late may be on its path.
        answers: The average use of a link counts as this weight of answers, in suggested paths.
        uses_response: How readily a use answers to its cost, beside a potential.
        flow_response: The same for a flow and a capacity.
        toll_response: The same for whether a link is used at all.
        typical_load: Times the mean load is about the most that a link gets.
    """

    most_iterations: int = 50
    search_work: int = 7_500_000
    seen: float = 0.01
    answers: float = 1e4
    uses_response: float = 0.1
    flow_response: float = 0.1
    toll_response: float = 0.1
    typical_load: float = 3.0


PARAMS = DecompositionParams()


class CFADecomposition:
    """`lagrangean.rules.decomposition` says what each member and parameter is for."""

    def __init__(self, instance: CFA, families: Mapping[str, Touched], run: ManagedRun) -> None:
        bounds.CFA_QUEUEING_DUAL.require(view(instance), rules=True)
        self._instance = instance
        self._run = run
        # A plan and a bound without the rules give the scales, and say nothing of this model.
        plain = run.side_run(instance.evaluate, time_limit=run.remaining)
        with plain.until(lambda: run.stopped):
            layout = RoutingSearch(instance, plain).layout
        self._layout = layout
        self._spare = plain.objective - layout.floor
        if not 0 < self._spare < math.inf:
            self._spare = layout.arrays.demand_cost * max(len(instance.demands), 1)
        self._index = ColumnIndex(layout.graph, layout.arrays, families)
        self._relaxation = LinkRelaxation(instance, layout, self._spare, plain, self._index.touched)
        self._extra_costs = ExtraCosts(instance, self._relaxation, self._index, self._spare)
        inside = view(instance)
        self._branches = inside.as_published and bounds.CFA_BRANCHING.holds_for(inside, rules=True)
        self.floor = self._relaxation.floor
        self.scale = self._relaxation.scale
        self.ceiling = math.inf
        self.iterations = min(iterations_per_step(self._relaxation), PARAMS.most_iterations)
        self.columns = self._columns()
        self.switch_of_row = np.zeros(0, np.int64)
        self._link_of_row = np.zeros(0, np.int64)
        self._first_toll = len(self.floor)  # among the multipliers

    def _columns(self) -> Columns:
        arrays = self._layout.arrays
        index = self._index
        is_flow = index.flow @ np.ones(index.links) > 0
        is_capacity = index.capacity @ np.ones(index.links) > 0
        kinds = [is_flow, is_capacity]  # the other columns are `uses`
        size = self._spare / (arrays.price.sum() or math.inf)  # the spare capacity of a link
        size = size or 1 / arrays.limit.max(initial=1e-9)
        hops = math.sqrt(len(self._instance.nodes))
        load = PARAMS.typical_load * (arrays.rate.sum() * hops / max(index.links, 1) + size)
        most = np.select(kinds, [arrays.rate.sum(), np.inf], 1.0)

        # A Mbit/s that can be bought must not come to cost less than nothing.
        growing = np.array([t.modules != () for t in view(self._instance).tariffs], dtype=bool)
        least_on_capacity = index.capacity @ np.where(growing, -arrays.price, -np.inf)
        squares = float(arrays.rate @ arrays.rate) or size**2
        of_amounts = [PARAMS.flow_response * squares, PARAMS.flow_response * (squares + size**2)]
        share = self._spare / max(len(self._relaxation.priced), 1)
        return Columns(
            most=most,
            typical=np.minimum(most, np.where(is_flow | is_capacity, load, 1.0)),
            least_cost=np.where(is_capacity, least_on_capacity, -np.inf),
            response=np.select(kinds, of_amounts, PARAMS.uses_response) / share,
        )

    @property
    def seen(self) -> Flags2 | None:
        if not self._extra_costs.complete:
            return None
        seen = np.zeros((len(self._instance.demands), self._index.links), np.bool_)
        seen[self._relaxation.priced] = np.greater(self._extra_costs.average.T, PARAMS.seen)
        return seen

    def add_switch_rows(self, switches: Switches) -> None:
        """A link takes no priced demand while it is off. The row's multiplier is a toll on it."""
        rate = self._layout.arrays.rate
        priced = self._relaxation.priced
        closing = self._index.capacity
        if (rate[priced] > LEAST_RATE * rate.max(initial=0)).all():  # else one passes with no flow
            closing = closing + self._index.flow
        closed = switches.closes[:, : self._index.count] @ closing
        self.switch_of_row, self._link_of_row = closed.nonzero()
        count = len(self.switch_of_row)
        share = self._spare / max(len(priced), 1)
        self.floor = np.append(self.floor, np.zeros(count))
        self.scale = np.append(self.scale, np.full(count, share / PARAMS.toll_response))

    def start(self, rules: Rules) -> tuple[Vector, Vector]:
        self._extra_costs.ruled_out = self._index.ruled_out(rules)
        own = self._relaxation.given(self._run.multipliers)
        if own is None:
            own = np.zeros(self._first_toll)
        return np.append(own, np.zeros(len(self.switch_of_row))), np.zeros(len(rules.limit))

    def step_rule(self, scale: Vector, warm: bool) -> StepRule:
        return volume_rule(scale, warm)

    def evaluate(
        self, multipliers: Vector, cost: Vector, lower: Vector, upper: Vector
    ) -> DualAnswer | None:
        own, of_rows = np.split(multipliers, [self._first_toll])
        toll = np.bincount(self._link_of_row, of_rows, self._index.links).astype(float)
        answer = self._extra_costs.evaluate(own, cost, lower, upper, toll)
        if len(of_rows):
            used = self._relaxation.answers.use[self._link_of_row].max(axis=1, initial=0.0)
            answer = answer._replace(subgradient=np.append(answer.subgradient, used))
        if not self._branches:
            return answer
        return answer._replace(branch=partial(self._branch, own, cost, lower, upper, toll))

    def _branch(
        self, start: Vector, cost: Vector, lower: Vector, upper: Vector, toll: Floats, rest: float
    ) -> Iterator[None]:
        """Prove bounds by branching on waits, and yield after each split."""
        held = HeldCosts(self._extra_costs, cost, lower, upper, toll, rest)
        whole = self._relaxation.whole
        if not held.restrict(whole.least_wait, whole.most_wait):
            return
        root = ascend_nearby(held, start, self._run)
        if root is None:
            return
        branching = Branching(held, root, self._layout.arrays.price, self._run)
        while branching.step():
            yield

    def search(self, rules: Rules, run: ManagedRun) -> SearchUnderRules:
        routing_rules = RoutingRules(
            self._instance,
            self._layout,
            self._index,
            rules,
            ruled_out=self._extra_costs.ruled_out,
            spare=self._spare,
            resize=partial(resized_plans, self._instance, self._layout.arrays),
        )
        search = RoutingSearch(self._instance, run, routing_rules)
        return _GuidedSearch(search, routing_rules, self._extra_costs)

    def knapsacks(self) -> tuple[Any, Vector]:
        return sparse.csr_array((0, self._index.count)), np.zeros(0)

    def used(self, plan: Solution) -> Flags2:
        used = np.zeros((len(plan["paths"]), self._index.links), np.bool_)
        for crossed, path in zip(used, plan["paths"], strict=True):
            crossed[list(path)] = True
        return used

    def published(self, multipliers: Vector) -> dict[str, Any]:
        return self._relaxation.published(multipliers[: self._first_toll])


class _GuidedSearch:
    """The search, with the dual's routes and multipliers for one annealer in each cooling."""

    def __init__(self, search: RoutingSearch, rules: RoutingRules, dual: ExtraCosts) -> None:
        self._search = search
        self._rules = rules
        self._dual = dual

    def step(self, multipliers: Vector, rule_multipliers: Vector, floor: float) -> bool:
        search = self._search
        if search.restarts.due:
            use = PARAMS.answers * self._dual.average
            search.suggest(self._dual.relaxation.paths(search.best_paths, use))
            self._rules.guide(rule_multipliers)
        done = 0
        while search.step():
            done += search.work
            if done >= PARAMS.search_work or search.restarts.due:
                break
        return not search.stalled
