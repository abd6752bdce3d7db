"""VPRP under a modeller's rules: their prices are extra costs in the location problems."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data.instance import view
from ...data.rules import Rules, Touched
from ...data.vprp.instance import VPRP
from ...data.vprp.prices import given_prices, publish
from ...heuristics.compiled import Flags3
from ...heuristics.vprp.arrays import Arrays
from ...heuristics.vprp.balance import LARGE, Balance
from ...heuristics.vprp.search import Search
from ...heuristics.vprp.terms import TermIndex
from ..loop import Evaluation, StepRule, Vector
from ..rules.decomposition import Columns, Priced
from ..steps.subgradient import InTurn, Resilient
from .relaxation import FIRST_STRIDE, CapacityPrices
from .tuned import MOST_SEEN, MOVES, VOLUME, WARM_FACTOR, Backoff, Tuned

# While a full search takes many steps for a program and the gap is wide, an iteration gets only a
# few, and the full search is kept for the best prices.
HARD_STEPS = 300
WIDE_GAP = 0.01
QUICK_STEPS = 30
# entries of location problems in that search, and its tolerance
PROOF_WORK = 2e10
LOOSEST = 5e-4
SLICE_ENTRIES = 4e6  # of location problems in a slice of dual iterations
ITERATIONS = (1, 25)  # the range of such a slice
# without a better placement, and without any
STALL_STEPS = 200
STALL_REPAIRS = 10
SEEN_ANSWERS = 8  # the streams of about this many of the latest answers are kept


class Decomposition:
    """`lagrangean.rules.decomposition` says what each member is for."""

    def __init__(self, instance: VPRP, families: Mapping[str, Touched], run: ManagedRun) -> None:
        self.arrays = arrays = Arrays(instance)
        m = arrays.programs
        n = arrays.nodes
        self._run = run
        self.index = index = TermIndex(m, families, arrays.cost_unit)
        self._terms = index.terms()
        self.relaxation = CapacityPrices(
            arrays.with_terms(self._terms, np.zeros(0)), run, PROOF_WORK, LOOSEST
        )
        self.floor = self.relaxation.floor
        self.scale = self.relaxation.scale
        self.ceiling = arrays.ceiling
        self.source = self.relaxation.programs.answers.source
        self.iterations = int(np.clip(SLICE_ENTRIES / (m * n * n + 1), *ITERATIONS))
        self._recent = [
            np.zeros((m, n, n), dtype=bool) for _ in range(2 * (m * n * n <= MOST_SEEN))
        ]
        self._evaluations = 0
        self._balanced = False
        self._hard = False
        # A variable answers to its price about as often as it is 1.
        copies = min(float(instance.storage_capacity.sum() / (instance.size.sum() or 1.0)), n / 2)
        response = np.empty(len(index.column))
        ones = np.ones(len(index.column))
        response[index.column] = np.where(index.sender == index.node, max(copies, 1.0), 1.0) / n
        self.columns = Columns(ones, ones, -np.inf * ones, response)

    @property
    def seen(self) -> Flags3 | None:
        return self._recent[0] | self._recent[1] if self._recent else None

    def start(self, rules: Rules) -> tuple[Vector, Vector]:
        given = np.append(given_prices(view(self.arrays.instance), self._run.multipliers), 0.0)
        prices = np.append(given, np.zeros(len(rules.limit)))
        if self.arrays.programs >= LARGE:
            balance = Balance(self.under(rules), self.source, prices, self._run)
            balance.converge()
            prices = balance.prices
            self.source[:] = balance.source
            self._balanced = bool(balance.prices.any())
            prices[len(given) :] += balance.local.price
        return self.relaxation.from_unit_prices(prices[: len(given)]), prices[len(given) :]

    def under(self, rules: Rules) -> Arrays:
        """Return the arrays of a search that meets these rules."""
        terms = self.index.terms(rules)
        self.index.set_costs(terms, *rules[:3], self.ceiling)
        return self.arrays.with_terms(terms, rules.limit)

    def step_rule(self, scale: Vector, warm: bool) -> StepRule:
        if self._balanced:
            return VOLUME(WARM_FACTOR, scale=scale)
        volume = VOLUME(WARM_FACTOR, most_weight=0.2, patience=8, scale=scale)
        if warm:
            return volume
        rows = np.full(len(scale) - len(self.scale), FIRST_STRIDE * self.arrays.cost_unit)
        return InTurn([Resilient(np.append(self.relaxation.stride, rows)), volume])

    def evaluate(
        self, multipliers: Vector, cost: Vector, lower: Vector, upper: Vector
    ) -> Priced | None:
        index = self.index
        values = np.empty(len(cost))
        answers = self.relaxation.programs.answers

        def solve(steps: int | None) -> Evaluation | None:
            index.set_costs(self._terms, cost, lower, upper, self.ceiling)
            found = self.relaxation.dual_function(multipliers, steps)
            if steps is None:
                self._hard = bool(answers.steps.sum() > HARD_STEPS * len(answers.steps))
            return found

        def proof() -> float:
            return -np.inf if (found := solve(None)) is None else found.value

        quick = self._hard and self._run.gap > WIDE_GAP
        if (found := solve(QUICK_STEPS if quick else None)) is None:
            return None
        values[index.column] = self.source[index.program, index.node] == index.sender
        self._evaluations += 1
        if self._recent:
            if self._evaluations % (SEEN_ANSWERS // 2) == 0:
                self._recent.reverse()
                self._recent[0].fill(False)
            Tuned.mark(self._recent[0], self.source)
        doubt = float((answers.cost - answers.bound).sum()) * quick
        return Priced(found.value, found.subgradient, values, doubt, proof if quick else None)

    def search(self, rules: Rules, run: ManagedRun) -> "RuledSearch":
        return RuledSearch(self, self.under(rules), run, self._balanced)

    def knapsacks(self) -> tuple[Any, Vector]:
        index = self.index
        instance = self.arrays.instance
        stored = index.sender == index.node
        entries = instance.size[index.program[stored]], (index.node[stored], index.column[stored])
        weights = sparse.csr_array(entries, shape=(len(instance.nodes), len(index.column)))
        return weights, self.relaxation.programs.resources.residual[: len(instance.nodes)]

    def used(self, plan: Solution) -> Flags3:
        m, n = self.source.shape
        streams = np.zeros((m, n, n), dtype=bool)
        Tuned.mark(streams, np.reshape(plan["source"], (m, n)).astype(np.int64))
        return streams

    def published(self, multipliers: Vector) -> dict[str, Any]:
        return publish(view(self.arrays.instance), self.relaxation.unit_prices(multipliers))


class RuledSearch:
    """Repairs the programs' latest answers now and then, and anneals the best placement."""

    def __init__(
        self, decomposition: Decomposition, arrays: Arrays, run: ManagedRun, balanced: bool
    ) -> None:
        self._decomposition = decomposition
        self._arrays = arrays
        self._run = run
        self._balanced = balanced
        self._search = Search(arrays, run)
        self._repairs = Backoff()
        self._fruitless = 0
        self._balance: Balance | None = None

    def step(self, multipliers: Vector, prices: Vector, floor: float) -> bool:
        arrays = self._arrays
        search = self._search
        run = self._run
        answers = self._decomposition.source
        priced = self._decomposition.relaxation.unpack(multipliers)
        priced = priced._replace(resource=np.append(priced.resource, prices))
        search.adopt()
        before = search.cost
        if self._repairs.due() or search.source is None:
            search.set_local_prices(prices)
            if self._balanced:
                shared = priced.resource * np.append(
                    np.ones(arrays.data.first_rule), ~arrays.data.terms.local
                )
                balance = self._balance = self._balance or Balance(arrays, answers, shared, run)
                balance.local.price[:] = prices
                balance.sweep()
                search.repair(balance.source, arrays.prices(balance.prices))
            else:
                search.repair(answers, priced)
            self._repairs.taken(search.cost < before)
        if search.source is not None and not run.stopped:
            search.anneal(priced, MOVES * arrays.programs, max(search.cost - floor, 0.0), answers)
        self._fruitless = 0 if search.cost < before else self._fruitless + 1
        return self._fruitless < (STALL_STEPS if search.source is not None else STALL_REPAIRS)
