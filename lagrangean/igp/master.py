"""Column generation as a step rule: the next multipliers are the best for the columns so far.

HiGHS holds the dual of the master LP, in which a column is a row, so its basis survives new ones.
Its variables are the multipliers, what each link earns, and what each demand saves on the base.
The LP only proposes multipliers. Every bound is the relaxation's own value at them.
"""

import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...core.run import Run
from ...heuristics.compiled import Flags, Floats, Ints, Ints3
from ...models.solver.highs import Highs
from ...models.solver.matrix import Matrix
from ..loop import Evaluation, Vector
from .columns import Base, Columns
from .relaxation import SegmentRelaxation

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class MasterParams:
    """The tuning of column generation.

    Attributes:
        watched: Links in all states that the LP prices at first. Others join once they overflow.
        new_columns: The most in one iteration.
        idle_solves: A column that so many solves in a row have not used is dropped.
        smoothing: The weight of the best multipliers beside the LP's (Wentges, 1997).
        even_share: Of even prices is added, so that a route takes no detour over free links.
        precision: The rule ends once the LP promises less than this share of the gap,
        least_rise: or of the bound.
        highest: The limit of a multiplier, in its natural unit.
    """

    watched: int = 1500
    new_columns: int = 1000
    idle_solves: int = 8
    smoothing: float = 0.7
    even_share: float = 1e-4
    precision: float = 0.003
    least_rise: float = 1e-8
    highest: float = 1e6


PARAMS = MasterParams()
TANGENTS = (0.0, 0.5, 0.9, 0.9999)  # the utilisations at which a curved cost is first known
VIOLATION = 1e-7  # in a demand's or a link's unit; HiGHS's own tolerance is below it


class Master:
    """The LP over the columns around a `base`, with multipliers only for the `watched` rows.

    Attributes:
        columns: Those that it holds.
        value: Its optimum: these rows' multipliers can prove no more.
        multipliers: The best for the columns, of all rows.
        savings: By demand, what its best column costs more than the base; never positive.
        weights: Of each column in the best mix.
    """

    def __init__(self, relaxation: SegmentRelaxation, base: Base, watched: Flags) -> None:
        self._relaxation = relaxation
        self.base = base
        self.watched = watched
        links = relaxation.links
        self._priced = np.flatnonzero(watched)
        self._earners = 0 if links.is_peak else len(links.capacity)
        self._first_saving = len(self._priced) + self._earners
        self.columns = base.differences(base.stops)
        self.value = math.inf
        self.multipliers: Vector = np.zeros(len(watched))
        self._earnings: Floats = np.zeros(self._earners)
        self.savings: Floats = np.zeros(len(relaxation.pricing.change_price))
        self.weights: Floats = np.zeros(0)
        self._idle = np.zeros(0, np.int64)
        self._matrix = self._empty_matrix()
        self._is_column = np.zeros(len(self._matrix.row_lower), bool)  # by the LP's row
        self._highs = Highs(self._matrix, presolve="off")
        if not links.is_peak:
            for utilisation in TANGENTS if links.is_curved else (0.0, 1.0):
                self._add_flows(np.arange(self._earners), utilisation * links.capacity)

    def _empty_matrix(self) -> Matrix:
        relaxation = self._relaxation
        rows = relaxation.rows
        links = relaxation.links
        priced = self._priced
        demands = len(self.savings)
        rate = np.bincount(
            relaxation.pricing.demand_of, relaxation.arrays.rate.max(axis=0), demands
        )
        rate = np.maximum(rate, 1e-6 * rate.max(initial=0.0) or 1.0)
        of_earnings = (links.unit * np.maximum(links.capacity, rate.min()))[: self._earners]
        unit = np.concatenate([rows.unit[priced], of_earnings, rate * np.median(links.unit)])
        highest = PARAMS.highest * rows.unit
        if links.objective == "overload":
            highest[rows.flows] = 1.0
        slope = (self.base.taken - rows.limit)[priced]
        matrix = Matrix(
            cost=np.concatenate([-slope, np.ones(self._earners), -np.ones(demands)]),
            offset=0.0,
            lower=np.append(np.zeros(len(priced)), np.full(self._earners + demands, -np.inf)),
            upper=np.concatenate([highest[priced], of_earnings * np.inf, np.zeros(demands)]),
            integer=np.zeros(len(unit), bool),
            unit=unit,
            entries=sparse.csr_array((0, len(unit))),
            row_lower=np.zeros(0),
            row_upper=np.zeros(0),
        )
        if links.is_peak:
            capacity = links.capacity[watched_links(self.watched, rows.flows)]
            matrix = matrix.with_rows(capacity[None, :], np.ones(1), np.ones(1))
        return matrix

    def add_columns(self, columns: Columns) -> None:
        """Add the `columns`, and drop those that have long been idle."""
        is_kept = self._idle < PARAMS.idle_solves
        kept = np.ones(len(self._is_column), bool)
        kept[self._is_column] = is_kept
        count = len(columns.demand)
        shape = (count, self._earners + len(self.savings))
        position = (np.arange(count), self._earners + columns.demand)
        saving = sparse.csr_array((np.ones(count), position), shape=shape)
        entries = sparse.hstack([-columns.change[:, self._priced], saving], format="csr")
        self._change_rows(kept, entries, columns.cost, are_columns=True)
        self.columns = self.columns.part(np.flatnonzero(is_kept)).joined(columns)
        self._idle = np.append(self._idle[is_kept], np.zeros(count, np.int64))
        self.weights = np.append(self.weights[is_kept], np.zeros(count))

    def learn(self, evaluation: Evaluation) -> bool:
        """Add what the `evaluation` shows that the LP has missed, and say whether it showed any."""
        candidates = self.base.differences(evaluation.solution)
        is_solved = self.value < math.inf
        multipliers = self.multipliers if is_solved else evaluation.multipliers
        reduced = self.reduced_costs(candidates, multipliers)
        unit = self._matrix.unit[self._first_saving + candidates.demand]
        useful = np.flatnonzero(reduced < -VIOLATION * unit)
        best = useful[np.argsort(reduced[useful], kind="stable")[: PARAMS.new_columns]]
        if len(best):
            self.add_columns(candidates.part(best))
        missed = np.zeros(0, np.int64)
        links = self._relaxation.links
        if links.is_curved:
            price = multipliers[: self._earners]
            flow = links.supply(price).flow
            unit = self._matrix.unit[len(self._priced) : self._first_saving]
            excess = price * flow - links.cost(flow) - self._earnings
            missed = np.flatnonzero(excess > VIOLATION * unit)
            self._add_flows(missed, flow)
        return bool(len(best) or len(missed)) or not is_solved

    def reduced_costs(self, columns: Columns, multipliers: Vector) -> Floats:
        """Return what `columns` cost at `multipliers`, beyond the best that their demands have."""
        return np.asarray(
            columns.change @ multipliers + columns.cost - self.savings[columns.demand]
        )

    def solve(self, run: Run, magnitude: float) -> bool:
        """Solve the LP, whose value has about this `magnitude`, unless it fails or `run` stops."""
        outcome = self._highs.solve(magnitude=magnitude, stop=lambda: run.stopped)
        if outcome.values is None or outcome.duals is None:
            return False
        values = outcome.values
        before = self.value
        self.value = self.base.cost - float((self._matrix.cost * values).sum())
        self.multipliers = np.zeros(len(self.watched))
        self.multipliers[self._priced] = np.maximum(values[: len(self._priced)], 0.0)
        self._earnings = values[len(self._priced) : self._first_saving]
        self.savings = values[self._first_saving :]
        self.weights = np.maximum(-outcome.duals[self._is_column], 0.0)
        if self.value < before * (1 - PARAMS.least_rise):  # or else dropping them might cycle
            self._idle += 1
        unit = self._matrix.unit[self._first_saving + self.columns.demand]
        self._idle[self.reduced_costs(self.columns, self.multipliers) < VIOLATION * unit] = 0
        return True

    def taken(self) -> Vector:
        """Return what the best mix takes of each row."""
        return np.asarray(self.base.taken + self.weights @ self.columns.change)

    def rounded(self) -> Ints3:
        """Return the routing in which each demand takes its weightiest column, or the base."""
        demand = self.columns.demand
        of_base = 1 - np.bincount(demand, self.weights, len(self.savings))
        order = np.argsort(-self.weights, kind="stable")
        weightiest = order[np.unique(demand[order], return_index=True)[1]]
        chosen = weightiest[self.weights[weightiest] > of_base[demand[weightiest]]]
        return self.base.with_columns(self.columns.part(chosen))

    def _add_flows(self, links: Ints, flow: Floats) -> None:
        """Let some `links` earn at least what their `flow` does."""
        cost = self._relaxation.links.cost(flow)
        links = links[np.isfinite(cost[links])]
        shape = (len(links), len(self.watched))
        position = (np.arange(len(links)), links)
        income = sparse.csr_array((flow[links], position), shape=shape)[:, self._priced]
        earning = sparse.eye_array(self._earners, format="csr")[links]
        entries = sparse.hstack([income, -earning], format="csr")
        self._change_rows(np.ones(len(self._is_column), bool), entries, cost[links], False)

    def _change_rows(self, kept: Flags, entries: Any, upper: Floats, are_columns: bool) -> None:
        matrix = self._matrix.part(np.flatnonzero(kept))
        self._matrix = matrix.with_rows(entries, np.full(len(upper), -np.inf), upper)
        self._highs.change_rows(self._matrix, kept)
        self._is_column = np.append(self._is_column[kept], np.full(len(upper), are_columns))


def watched_links(watched: Flags, flows: slice) -> Ints:
    """Return those of the `watched` rows that are among the links' `flows`."""
    return np.flatnonzero(watched[flows])


class ColumnGeneration:
    """The `StepRule`. It begins from the routing `stops`, and the columns of an `earlier` master.

    Attributes:
        master: The LP, from the first step on.
        is_solved: Whether the rule ended at the LP's optimum.
        guesses: Multipliers to try before the LP's next.
    """

    def __init__(
        self, relaxation: SegmentRelaxation, stops: Ints3, run: Run, earlier: Master | None = None
    ) -> None:
        self.master: Master | None = None
        self.is_solved = False
        self.guesses: list[Vector] = []
        self._relaxation = relaxation
        self._stops = stops
        self._run = run
        self._earlier = earlier
        self._best: Evaluation | None = None
        self._misses = 0  # evaluations in a row that have shown the LP nothing

    def __call__(self, evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        if self._best is None or evaluation.value > self._best.value:
            self._best = evaluation
        if self.guesses:
            return self.guesses.pop()
        bound = self._best.value
        magnitude = upper if upper < math.inf else abs(bound)
        if self.master is None:
            self.master = self._first_master(evaluation)
        if self.master.learn(evaluation):
            self._misses = 0
            if not self.master.solve(self._run, magnitude):
                return evaluation.multipliers if self._run.stopped else None
        else:
            self._misses += 1
        gap = min(upper, 2 * self.master.value) - max(bound, self._run.bound)
        enough = max(PARAMS.precision * gap, PARAMS.least_rise * abs(bound))
        logger.debug(
            "%d columns promise %.9g, and %.9g is proven",
            len(self.master.weights),
            self.master.value,
            bound,
        )
        if self._misses > 2 or self.master.value - bound <= enough:
            if not self._watch_overflowing(self.master):
                self.is_solved = True
                return None
            if not self.master.solve(self._run, magnitude):
                return evaluation.multipliers if self._run.stopped else None
        return self._following(self.master.multipliers, self._best.multipliers)

    def _following(self, proposed: Vector, best: Vector) -> Vector:
        """Return multipliers that come closer to the `proposed` ones with each miss."""
        if self._misses == 0:
            proposed = PARAMS.smoothing * best + (1 - PARAMS.smoothing) * proposed
        if self._misses < 2:
            proposed = proposed + PARAMS.even_share * self._relaxation.rows.even()
        return proposed

    def _first_master(self, evaluation: Evaluation) -> Master:
        relaxation = self._relaxation
        rows = relaxation.rows
        capacity = relaxation.links.capacity
        base = Base(relaxation, self._without_dropped(self._stops, evaluation.solution))
        watched = np.ones(len(rows.limit), bool)
        watched[rows.flows] = capacity > 0
        if relaxation.links.is_peak:
            utilisation = base.taken[rows.flows] * relaxation.links.unit
            watched[np.argsort(-utilisation, kind="stable")[PARAMS.watched :]] = False
        master = Master(relaxation, base, watched)
        if self._earlier is not None:
            used = self._earlier.columns.part(np.flatnonzero(self._earlier.weights))
            columns = base.columns(used.demand, used.stops)
            master.add_columns(columns.part(np.flatnonzero(~self._is_dropped(base, columns))))
        return master

    def _without_dropped(self, stops: Ints3, cheapest: Ints3) -> Ints3:
        """Return `stops` with the `cheapest` routes of the demands that exceed the trial peak."""
        if self._relaxation.trial_peak == math.inf:
            return stops
        base = Base(self._relaxation, cheapest)
        columns = base.differences(stops)
        return base.with_columns(columns.part(np.flatnonzero(~self._is_dropped(base, columns))))

    def _is_dropped(self, base: Base, columns: Columns) -> Flags:
        """Say of each of the `columns` whether its demand alone exceeds the trial peak."""
        relaxation = self._relaxation
        flows = base.taken_by(columns.demand, columns.stops)[:, relaxation.rows.flows].tocoo()
        exceeds = flows.data * relaxation.links.unit[flows.col] > relaxation.trial_peak
        return np.isin(np.arange(len(columns.demand)), flows.row[exceeds])

    def _watch_overflowing(self, master: Master) -> bool:
        """Begin anew with the links that the `master` has filled unawares, if there are any."""
        relaxation = self._relaxation
        if not relaxation.links.is_peak:
            return False
        flows = relaxation.rows.flows
        utilisation = master.taken()[flows] * relaxation.links.unit
        peak = utilisation[master.watched[flows]].max()
        overflows = utilisation > peak * (1 + VIOLATION)
        if not overflows.any():
            return False
        watched = master.watched.copy()
        watched[flows] |= overflows
        self.master = Master(relaxation, master.base, watched)
        self.master.add_columns(master.columns)
        self._misses = 0
        return True
