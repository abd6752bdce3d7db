"""CFA under a modeller's rules: their prices are extra costs in the links' subproblems."""

import importlib
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data.cfa.instance import CFA
from ...data.instance import view
from ...data.rules import Rules, Touched
from ...heuristics.cfa.columns import ColumnIndex
from ...heuristics.cfa.search import Search
from ...heuristics.compiled import Flags2
from ..loop import StepRule, Vector
from ..rules.decomposition import Columns, Priced
from ..steps.volume import Volume
from .charged import ChargedRelaxation
from .ruled import RuledSearch
from .tuned import (
    COLD_FACTOR,
    DUAL_PATIENCE,
    DUAL_WORK,
    ITERATION_WORK,
    LEAST_FACTOR,
    MOST_PUBLISHED,
    WARM_FACTOR,
)
from .waits import HeldPrices

MOST_ITERATIONS = 50  # in a slice, so that the search gets its turns on a small instance
SEEN = 0.01  # a link that took a demand this often of late may be on its path
# How readily a use, a flow and a capacity answer to their prices, beside a potential.
USES_RESPONSE = 0.1
FLOW_RESPONSE = 0.1
TYPICAL = 3.0  # times the mean load is about the most that a link gets


def load_kernels(instance: CFA) -> None:
    """Compile the annealer that the instance needs."""
    name = "ruled" if view(instance).as_published else "ruled_modular"
    importlib.import_module(f"...heuristics.cfa.{name}", __package__)


class Decomposition:
    """`lagrangean.rules.decomposition` says what each member is for."""

    def __init__(self, instance: CFA, families: Mapping[str, Touched], run: ManagedRun) -> None:
        self._instance = instance
        self._run = run
        self.ceiling = math.inf
        # A plan and a bound without the rules give the scales, and say nothing of this model.
        plain = run.side_run(instance.evaluate, time_limit=run.remaining)
        with plain.until(lambda: run.stopped):
            search = Search(instance, plain)
        arrays = search.arrays
        spare = plain.objective - search.floor
        if not 0 < spare < math.inf:
            spare = arrays.demand_cost * max(len(arrays.rate), 1)
        self._spare = spare
        self._index = ColumnIndex(search.graph, arrays, families)
        index = self._index
        self._price = arrays.price
        self._relaxation = relaxation = ChargedRelaxation(instance, search, index, spare, plain)
        self.floor = relaxation.floor
        self.scale = relaxation.scale
        self.iterations = int(
            np.clip(DUAL_WORK // (relaxation.entries + ITERATION_WORK), 2, MOST_ITERATIONS)
        )

        share = spare / max(len(relaxation.priced), 1)
        links = max(index.links, 1)
        size = spare / (arrays.price.sum() or math.inf) or 1 / arrays.limit.max(initial=1e-9)
        on_flow, on_capacity = (
            family @ np.ones(index.links) for family in (index.flow, index.capacity)
        )
        uses = 1 - on_flow - on_capacity
        squares = float(arrays.rate @ arrays.rate) or size**2
        response = USES_RESPONSE * uses + FLOW_RESPONSE * (
            squares * (1 - uses) + size**2 * on_capacity
        )
        load = TYPICAL * (arrays.rate.sum() * math.sqrt(len(instance.nodes)) / links + size)
        growing = np.array([tariff.modules != () for tariff in view(instance).tariffs], dtype=bool)
        least_cost = np.where(
            on_capacity, index.capacity @ np.where(growing, -arrays.price, -np.inf), -np.inf
        )
        most = np.where(on_capacity, np.inf, uses + on_flow * arrays.rate.sum())
        self.columns = Columns(
            most, np.minimum(most, np.where(uses, 1.0, load)), least_cost, response / share
        )

    @property
    def seen(self) -> Flags2 | None:
        relaxation = self._relaxation
        shape = (len(self._instance.demands), self._index.links)
        if not relaxation.complete:
            return None
        seen = np.zeros(shape, np.bool_)
        seen[relaxation.priced] = relaxation.average.T > SEEN
        return seen

    def start(self, rules: Rules) -> tuple[Vector, Vector]:
        self._relaxation.ruled_out = self._index.ruled_out(rules)
        given = self._relaxation.given(self._run.multipliers)
        return 0 * self.scale if given is None else given, np.zeros(len(rules.limit))

    def step_rule(self, scale: Vector, warm: bool) -> StepRule:
        factor = WARM_FACTOR if warm else COLD_FACTOR
        return Volume(factor, patience=DUAL_PATIENCE, least_factor=LEAST_FACTOR, scale=scale)

    def evaluate(
        self, multipliers: Vector, cost: Vector, lower: Vector, upper: Vector
    ) -> Priced | None:
        priced = self._relaxation.charged(multipliers, cost, lower, upper)
        if not view(self._instance).as_published:
            return priced
        held = HeldPrices(self._relaxation, cost, lower, upper)
        return priced._replace(branch=partial(held.branch, multipliers, self._price, self._run))

    def search(self, rules: Rules, run: ManagedRun) -> "_Steps":
        given = self._instance, self._index, self._relaxation, rules, self._spare
        return _Steps(RuledSearch(*given, run))

    def knapsacks(self) -> tuple[Any, Vector]:
        return sparse.csr_array((0, self._index.count)), np.zeros(0)

    def used(self, plan: Solution) -> Flags2:
        used = np.zeros((len(plan["paths"]), self._index.links), np.bool_)
        for crossed, path in zip(used, plan["paths"], strict=True):
            crossed[list(path)] = True
        return used

    def published(self, multipliers: Vector) -> dict[str, Any]:
        return self._relaxation.published(multipliers) if len(multipliers) <= MOST_PUBLISHED else {}


class _Steps:
    """The search as the general method calls it. It takes routes from the dual, not potentials."""

    def __init__(self, search: RuledSearch) -> None:
        self._search = search

    def step(self, multipliers: Vector, prices: Vector, floor: float) -> bool:
        return self._search.advance(prices)
