"""VPRP under a modeller's rules: their multipliers are extra costs in the location problems."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data import bounds
from ...data.instance import view
from ...data.rules import Rules, Touched
from ...data.vprp.instance import VPRP
from ...data.vprp.prices import given_prices, publish
from ...heuristics.compiled import Flags3
from ...heuristics.vprp.arrays import Arrays, Multipliers
from ...heuristics.vprp.balance import Balance, is_large
from ...heuristics.vprp.search import PlacementSearch, new_backoff
from ...heuristics.vprp.terms import TermIndex
from ...models.rules.switches import Switches
from ..loop import Evaluation, StepRule, Vector
from ..rules.decomposition import Columns, DualAnswer
from ..steps.subgradient import InTurn, Resilient
from ..steps.volume import Volume
from . import ascent
from .ascent import mark_streams, new_stream_table
from .relaxation import CapacityRelaxation, RelaxationParams


@dataclass(frozen=True)
class RulesParams:
    """The tuning of the relaxation and the search under rules.

    Attributes:
        relaxation: That of a full solve of the programs.
        hard_steps: While a full solve takes more steps than this for a program,
        wide_gap: and the gap is wider than this,
        quick_steps: an iteration gets only so many, and the best multipliers alone a full solve.
        most_weight: As in `AscentParams`, for multipliers that were not balanced first.
        volume_patience: Likewise.
        slice_entries: Of location problems, in a slice of dual iterations,
        most_iterations: which has at most so many.
        answers_per_table: The streams of so many answers go into one table; two tables are kept.
        patience: Steps of the search without a better placement, before it gives up.
        patience_without_plan: The same while it has none.
    """

    relaxation: RelaxationParams = RelaxationParams(first_work=2e10, loosest=5e-4)  # noqa: RUF009
    hard_steps: int = 300
    wide_gap: float = 0.01
    quick_steps: int = 30
    most_weight: float = 0.2
    volume_patience: int = 8
    slice_entries: float = 4e6
    most_iterations: int = 25
    answers_per_table: int = 4
    patience: int = 200
    patience_without_plan: int = 10


PARAMS = RulesParams()


class VPRPDecomposition:
    """`lagrangean.rules.decomposition` says what each member and parameter is for."""

    def __init__(self, instance: VPRP, families: Mapping[str, Touched], run: ManagedRun) -> None:
        bounds.VPRP_DUAL.require(view(instance), rules=True)
        arrays = Arrays(instance)
        self._arrays = arrays
        self._run = run
        self._index = TermIndex(arrays.programs, families, arrays.cost_unit)
        self._terms = self._index.terms()
        with_terms = arrays.with_terms(self._terms, np.zeros(0))
        self._relaxation = CapacityRelaxation(with_terms, run, PARAMS.relaxation)
        self._answers = self._relaxation.programs.answers
        self.floor = self._relaxation.floor
        self.scale = self._relaxation.scale
        self.ceiling = arrays.ceiling
        self.switch_of_row = np.zeros(0, np.int64)
        self.columns = self._columns()
        entries = arrays.programs * arrays.nodes**2
        in_slice = PARAMS.slice_entries / (entries + 1)
        self.iterations = int(np.clip(in_slice, 1, PARAMS.most_iterations))
        self._recent: deque[Flags3] = deque(maxlen=2)  # tables of streams, the newest last
        self._begin_table()
        self._evaluations = 0
        self._balanced = False
        self._hard = False

    @property
    def seen(self) -> Flags3 | None:
        return self._recent[0] | self._recent[-1] if self._recent else None

    def add_switch_rows(self, switches: Switches) -> None:
        """All that `switches` can close here is binary, so the rules' own cuts say it all."""

    def start(self, rules: Rules) -> tuple[Vector, Vector]:
        given = given_prices(view(self._arrays.instance), self._run.multipliers)
        own = self._arrays.resources
        per_unit = np.zeros(own + len(rules.limit))
        per_unit[: len(given)] = given
        if is_large(self._arrays):
            balance = Balance(self._under(rules), self._answers.source, per_unit, self._run)
            balance.converge()
            per_unit = balance.per_unit
            self._answers.source[:] = balance.source
            self._balanced = bool(per_unit.any())
            per_unit[own:] += balance.local.multiplier
        return self._relaxation.from_per_unit(per_unit[:own]), per_unit[own:]

    def step_rule(self, scale: Vector, warm: bool) -> StepRule:
        if self._balanced:
            return ascent.PARAMS.volume(scale, warm=True)
        volume = Volume(
            ascent.PARAMS.warm_factor,
            most_weight=PARAMS.most_weight,
            patience=PARAMS.volume_patience,
            least_factor=ascent.PARAMS.least_factor,
            scale=scale,
        )
        if warm:
            return volume
        rows = len(scale) - len(self.scale)
        row_stride = np.full(rows, PARAMS.relaxation.first_stride * self._arrays.cost_unit)
        return InTurn([Resilient(np.append(self._relaxation.stride, row_stride)), volume])

    def evaluate(
        self, multipliers: Vector, cost: Vector, lower: Vector, upper: Vector
    ) -> DualAnswer | None:
        index = self._index
        answers = self._answers

        def solve(steps: int | None) -> Evaluation | None:
            index.set_costs(self._terms, cost, lower, upper, self.ceiling)
            found = self._relaxation.dual_function(multipliers, steps)
            if steps is None:
                self._hard = bool(answers.steps.sum() > PARAMS.hard_steps * len(answers.steps))
            return found

        def proof() -> float:
            found = solve(None)
            return -np.inf if found is None else found.value

        quick = self._hard and self._run.gap > PARAMS.wide_gap
        found = solve(PARAMS.quick_steps if quick else None)
        if found is None:
            return None
        self._note_streams()
        values = np.empty(len(cost))
        values[index.column] = answers.source[index.program, index.node] == index.sender
        if not quick:
            return DualAnswer(found.value, found.subgradient, values)
        unproven = float((answers.cost - answers.bound).sum())
        return DualAnswer(found.value, found.subgradient, values, unproven, proof)

    def search(self, rules: Rules, run: ManagedRun) -> "PlacementUnderRules":
        return PlacementUnderRules(self._relaxation, self._under(rules), run, self._balanced)

    def knapsacks(self) -> tuple[Any, Vector]:
        index = self._index
        disks = self._arrays.nodes
        stored = index.sender == index.node
        size = self._arrays.data.size[index.program[stored]]
        places = (index.node[stored], index.column[stored])
        weights = sparse.csr_array((size, places), shape=(disks, len(index.column)))
        return weights, self._relaxation.programs.capacity[:disks]

    def used(self, plan: Solution) -> Flags3:
        programs = self._arrays.programs
        nodes = self._arrays.nodes
        streams = np.zeros((programs, nodes, nodes), dtype=bool)
        mark_streams(streams, np.reshape(plan["source"], (programs, nodes)).astype(np.int64))
        return streams

    def published(self, multipliers: Vector) -> dict[str, Any]:
        return publish(view(self._arrays.instance), self._relaxation.per_unit(multipliers))

    def _columns(self) -> Columns:
        """Describe the touched variables. Each answers to a cost about as often as it is 1."""
        instance = self._arrays.instance
        nodes = self._arrays.nodes
        index = self._index
        room_for = float(instance.storage_capacity.sum() / (instance.size.sum() or 1.0))
        copies = max(min(room_for, nodes / 2), 1.0)
        count = len(index.column)
        response = np.empty(count)
        response[index.column] = np.where(index.sender == index.node, copies, 1.0) / nodes
        return Columns(
            most=np.ones(count),
            typical=np.ones(count),
            least_cost=np.full(count, -np.inf),
            response=response,
        )

    def _under(self, rules: Rules) -> Arrays:
        """Return the arrays of a search that meets these rules."""
        terms = self._index.terms(rules)
        self._index.set_costs(terms, rules.cost, rules.lower, rules.upper, self.ceiling)
        return self._arrays.with_terms(terms, rules.limit)

    def _begin_table(self) -> None:
        if (table := new_stream_table(self._arrays)) is not None:
            self._recent.append(table)

    def _note_streams(self) -> None:
        self._evaluations += 1
        if self._evaluations % PARAMS.answers_per_table == 0:
            self._begin_table()
        if self._recent:
            mark_streams(self._recent[-1], self._answers.source)


class PlacementUnderRules:
    """A `SearchUnderRules`: repairs the programs' answers now and then, and anneals the best.

    Args:
        relaxation: Has the programs' latest answers.
        arrays: With the rules' terms.
        run: Gets the placements.
        balanced: Whether the library is large, so that a repair begins with a sweep of `Balance`.
    """

    def __init__(
        self, relaxation: CapacityRelaxation, arrays: Arrays, run: ManagedRun, balanced: bool
    ) -> None:
        self._relaxation = relaxation
        self._answers = relaxation.programs.answers
        self._arrays = arrays
        self._run = run
        self._balanced = balanced
        self._search = PlacementSearch(arrays, run)
        self._repairs = new_backoff()
        self._fruitless = 0
        self._balance: Balance | None = None

    def step(self, multipliers: Vector, rule_multipliers: Vector, floor: float) -> bool:
        search = self._search
        own = self._relaxation.unpack(multipliers)
        unpacked = own._replace(resource=np.append(own.resource, rule_multipliers))
        search.adopt()
        before = search.cost
        if self._repairs.due() or search.source is None:
            self._repair(unpacked, rule_multipliers)
            self._repairs.record(search.cost < before)
        if search.source is not None and not self._run.stopped:
            search.anneal(unpacked, max(search.cost - floor, 0.0), self._answers.source)
        self._fruitless = 0 if search.cost < before else self._fruitless + 1
        patience = PARAMS.patience_without_plan if search.source is None else PARAMS.patience
        return self._fruitless < patience

    def _repair(self, multipliers: Multipliers, rule_multipliers: Vector) -> None:
        self._search.set_local_multipliers(rule_multipliers)
        if not self._balanced:
            self._search.repair(self._answers.source, multipliers)
            return
        if self._balance is None:
            data = self._arrays.data
            shared = multipliers.resource.copy()
            shared[data.first_rule + np.flatnonzero(data.terms.local)] = 0.0
            self._balance = Balance(self._arrays, self._answers.source, shared, self._run)
        self._balance.local.multiplier[:] = rule_multipliers
        self._balance.sweep()
        self._search.repair(self._balance.source, self._balance.multipliers)
