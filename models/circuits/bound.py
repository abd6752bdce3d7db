"""The cutting-plane method: solve the LP, add rows that its solution breaks, and solve again.

The LP lets flows split and leaves out queueing, so every plan is one of its solutions. Its bound is
recomputed from its duals, and so needs no trust in HiGHS.
"""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data import bounds
from ...data.cfa.view import CFAView
from ...data.fields import Array
from ...heuristics.circuits.arrays import Network
from ..cfa.splittable import purchases, relaxation
from ..solver.highs import Highs
from ..solver.matrix import Matrix
from ..solver.narrowing import implied_bounds
from .cutsets import CutSets
from .linking import linking_rows, switched_linking_rows
from .metric import cuts_and_latest, metric_at, metric_rows, rounded_metrics
from .params import PARAMS, BoundParams
from .partitions import Partitions
from .rounding import Mask, Rows, one_row, stacked, well_scaled
from .switching import CircuitSwitches, Switching

logger = logging.getLogger(__name__)


class Round(NamedTuple):
    """What the LP proved, and its purchases; None if it has no solution, or ran out of time."""

    bound: float = -math.inf
    purchases: Array | None = None
    infeasible: bool = False


class CircuitBound:
    """The LP, round by round: call `solve` and `strengthen` in turn until it has `converged`.

    Args:
        view: The instance.
        network: The same as arrays.
        rng: Varies the search for rows.
        stopped: Once it comes true, the LP and the search for rows end early.
        params: The tuning.

    Attributes:
        matrix: The LP as it stands. It keeps its whole numbers, for HiGHS to branch on.
        sold: Its first columns.
        flows: Its next columns.
        states: Those whose flows it has: all, the normal one, or none.
        added_rows: Those of its rows that `extend` has added.
        switch_columns: Those of its columns that are a modeller's switches on circuits.
        converged: Whether more rounds are unlikely to help.
    """

    def __init__(
        self,
        view: CFAView,
        network: Network,
        rng: np.random.Generator,
        stopped: Callable[[], bool] = lambda: False,
        params: BoundParams = PARAMS,
    ) -> None:
        bounds.CFA_CUTS.require(view)
        self._view = view
        self._stopped = stopped
        self._params = params
        self.sold = purchases(view)
        self.states = _states_with_flows(network, params)
        logger.debug("the LP has the flows of %d of %d states", len(self.states), len(view.states))
        self.matrix, self.flows = relaxation(view, self.sold, self.states)
        if not self.states:  # cuts alone miss that traffic pays for each link of a long path
            unit_price = np.array([tariff.unit_price for tariff in view.shares])
            self.matrix = with_purchase_rows(
                self.matrix, metric_rows(self.sold, metric_at(view, 0, unit_price))
            )
        self.converged = False
        self._lasting_rows = len(self.matrix.row_lower)  # the later ones may be dropped
        self.added_rows = slice(0)
        self._cut_sets = CutSets(view, network, self.sold, rng, stopped, params)
        self._partitions = Partitions(view, self.sold, rng, stopped, params)
        self._rng = rng
        self.switch_columns = np.zeros(0, np.int64)
        self._switching: Switching | None = None
        self._lp: Highs | None = None
        self._values = np.zeros(0)
        self._duals = np.zeros(0)
        self._idle_rounds = np.zeros(0)  # of each later row
        self._objectives = list[float]()
        self._projections: list[Rows] = []  # what the flows asked of the purchases in each round

    @property
    def has_every_state(self) -> bool:
        """Whether the LP has the flows of all states."""
        return len(self.states) == len(self._view.states)

    @property
    def added_duals(self) -> Array:
        """The latest duals of the `added_rows`."""
        return self._duals[self.added_rows]

    @property
    def _flow_columns(self) -> slice:
        return slice(len(self.sold.size), len(self.sold.size) + len(self.flows.link))

    def extend(self, matrix: Matrix) -> None:
        """Take our `matrix` with a modeller's rows and columns added, before the first round."""
        bounds.CFA_CUTS.require(self._view, rules=True)
        self.added_rows = slice(self._lasting_rows, len(matrix.row_lower))
        self.matrix = matrix
        self._lasting_rows = len(matrix.row_lower)

    def take_switches(self, switches: CircuitSwitches) -> None:
        """Seek rows on a modeller's `switches` too. Their columns are the last of the `matrix`."""
        count, width = switches.terms.shape
        if count:
            ours = sparse.csr_array((count, len(self.matrix.cost) - width))
            switches = switches._replace(terms=sparse.hstack([ours, switches.terms], format="csr"))
            self.switch_columns = np.unique(switches.terms.indices)
            self._switching = Switching(
                self._view, self.sold, switches, self._rng, self._stopped, self._params
            )

    def floor(self) -> float:
        """Return the bound that the columns' own ranges prove, with no LP."""
        return self.matrix.dual_bound(np.zeros(len(self.matrix.row_lower)))

    def solve(self, seconds: float) -> Round:
        """Solve the LP as it stands, in at most so many `seconds`."""
        if self._lp is None:
            self._lp = Highs(self.matrix, relaxed=True)
        outcome = self._lp.solve(seconds=seconds, stop=self._stopped)
        if outcome.duals is None or outcome.values is None:
            self.converged = True
            return Round(infeasible=outcome.verdict == "infeasible")
        self._values = outcome.values
        self._duals = outcome.duals
        idle = outcome.duals[self._lasting_rows :] == 0
        self._idle_rounds = np.where(idle, self._idle_rounds + 1, 0)
        self._objectives.append(float(self.matrix.cost @ outcome.values))
        self._projections.append(self._projection())
        return Round(self._proven(), outcome.values[: len(self.sold.size)])

    def _proven(self) -> float:
        """Return the bound that the latest duals prove.

        Under rules a column may have no upper bound, and a rounding error in its reduced cost would
        then prove nothing. But the solutions that cost less than a cutoff lie in a box.
        """
        matrix = self.matrix
        bound = matrix.dual_bound(self._duals)
        if bound > -math.inf:
            return bound
        cutoff = self._objectives[-1]
        box = implied_bounds(matrix, cutoff + abs(cutoff))
        if box is None:
            return bound
        lower, upper = box
        bound = matrix._replace(lower=lower, upper=upper).dual_bound(self._duals)
        return min(bound, cutoff + matrix.offset)

    def _projection(self) -> Rows:
        """Return the row on the purchases alone that the duals of the flows' rows prove.

        It is a feasibility cut as in Benders's decomposition (1962).
        """
        matrix = self.matrix
        flows = self._flow_columns
        rows = np.flatnonzero(has_entries(matrix.entries[:, flows]))
        rows = rows[~has_entries(matrix.entries[rows][:, flows.stop :])]  # not a modeller's
        side = np.where(self._duals > 0, matrix.row_lower, matrix.row_upper)
        duals = np.where(np.isfinite(side), self._duals, 0)[rows]
        coefficients = np.maximum(duals @ matrix.entries[rows][:, : flows.start], 0.0)
        on_flows = matrix.part(rows, flows)
        least = on_flows._replace(cost=np.zeros_like(on_flows.cost)).dual_bound(duals)
        return one_row(coefficients, least).nontrivial()

    def metrics(self) -> Array:
        """Return the metrics whose weights are the latest multipliers of the capacity rows."""
        links = len(self._view.network.links)
        found = [np.zeros((0, len(self.sold.installed) + 1))]
        for place, s in enumerate(self.states):
            duals = self._duals[place * links : (place + 1) * links]
            found.append(metric_at(self._view, s, np.maximum(-duals, 0.0)))
        return np.vstack(found)

    def strengthen(self, metrics: Array) -> None:
        """Add rows that the latest solution breaks, and drop those that have long been idle.

        `metrics` are further ones to round, as in metric.py.
        """
        assert self._lp is not None
        params = self._params
        sold = self.sold
        x = np.maximum(self._values[: len(sold.size)], 0.0)
        broken = self.broken_by(x, metrics)
        linking = linking_rows(self._view, sold, self.flows, self._values, self.matrix.unit, params)
        recent = self._idle_rounds < params.idle_rounds
        kept = np.append(np.ones(self._lasting_rows, bool), recent)
        before = self.matrix
        matrix = self.matrix.part(np.flatnonzero(kept))._replace(offset=self.matrix.offset)
        matrix = with_purchase_rows(matrix, broken)
        no_lower = np.full(len(linking.upper), -np.inf)
        self.matrix = matrix.with_rows(linking.entries, no_lower, linking.upper)
        if self._switching is not None:
            known = [broken, metric_rows(sold, metrics), self._on_purchases(before)]
            self._add_switched_rows(self._switching, stacked(known, len(x)))
        added = len(self.matrix.row_lower) - kept.sum()
        self._idle_rounds = np.append(self._idle_rounds[recent], np.zeros(added))
        self._lp.change_rows(self.matrix, kept)
        stuck = not added and self._rose_at_most(0.0, rounds=1)
        self.converged = stuck or self._rose_at_most(params.least_progress, params.patience)

    def broken_by(self, x: Array, metrics: Array) -> Rows:
        """Return rows on the purchases alone that `x` breaks. Some are rounded `metrics`."""
        most = self._params.rows_per_round
        families = [
            self._cut_sets.violated(x, most),
            rounded_metrics(self.sold, metrics, x, most, self._params),
        ]
        if self.sold.whole.any():
            families.append(self._partitions.violated(x, most))
        return stacked(families, len(x))

    def keep(self, rows: Rows) -> None:
        """Put `rows` on the purchases into the models to branch on. No round may follow."""
        self.matrix = with_purchase_rows(self.matrix, rows)

    def _on_purchases(self, matrix: Matrix) -> Rows:
        """Return those of the later rows of the LP's `matrix` that have nothing but purchases."""
        count = len(self.sold.size)
        rows = np.flatnonzero(~has_entries(matrix.entries[:, count:]) & (matrix.row_lower > 0))
        rows = rows[rows >= self._lasting_rows]
        return Rows(matrix.entries[rows][:, :count].toarray(), matrix.row_lower[rows])

    def _add_switched_rows(self, switching: Switching, known: Rows) -> None:
        """Add rows on the switches that the latest solution breaks, some made of `known` ones."""
        params = self._params
        switches = switching.switches
        count = len(self.sold.size)
        point = np.append(np.maximum(self._values[:count], 0.0), switches.states(self._values))
        rows = switching.violated(point, known, self._cut_sets.sets, params.rows_per_round)
        rows = well_scaled(rows, np.append(self.matrix.unit[:count], np.ones(len(point) - count)))
        columns = sparse.vstack([sparse.eye_array(count, len(self._values)), switches.terms])
        least = rows.least - rows.coefficients[:, count:] @ switches.constant
        entries = sparse.csr_array(rows.coefficients) @ columns
        matrix = self.matrix.with_rows(entries, least, np.full(len(least), np.inf))
        linking = switched_linking_rows(self._view, self.flows, switches, self._values, params)
        no_lower = np.full(len(linking.upper), -np.inf)
        self.matrix = matrix.with_rows(linking.entries, no_lower, linking.upper)

    def _rose_at_most(self, share: float, rounds: int) -> bool:
        """Whether the LP has had so many rounds, and rose by no more than this share over them."""
        if len(self._objectives) <= rounds:
            return False
        latest = self._objectives[-1]
        return latest - self._objectives[-1 - rounds] <= share * abs(latest)

    def without_flows(self, metrics: Array) -> Matrix:
        """Return a model to branch on, with `metrics` and the flows' projections in their place."""
        matrix = self.matrix
        is_flow = np.zeros(len(matrix.cost), bool)
        is_flow[self._flow_columns] = True
        rows = np.flatnonzero(~has_entries(matrix.entries[:, is_flow]))
        small = matrix.part(rows, ~is_flow)._replace(offset=matrix.offset)
        added = [*self._projections[-self._params.kept_rounds :], self._for_branching(metrics)]
        return with_purchase_rows(small, stacked(added, len(self.sold.size)))

    def with_flows(self, metrics: Array) -> Matrix:
        """Return the whole model to branch on, with `metrics` for any states that it lacks."""
        if self.has_every_state:
            return self.matrix
        return with_purchase_rows(self.matrix, self._for_branching(metrics))

    def _for_branching(self, metrics: Array) -> Rows:
        return metric_rows(self.sold, cuts_and_latest(metrics, self._params.most_metrics))


def has_entries(entries: sparse.csr_array) -> Mask:
    """Say for each row of `entries` whether it has any."""
    return np.asarray(np.diff(entries.indptr) > 0)


def _states_with_flows(network: Network, params: BoundParams) -> list[int]:
    states = len(network.cap)
    flows = len(network.root) * len(network.circuit)
    if flows * states <= params.most_scenario_flows:
        return list(range(states))
    return [0] if flows <= params.most_flows else []


def with_purchase_rows(matrix: Matrix, rows: Rows) -> Matrix:
    """Return the `matrix` with some `rows` on the purchases, each once."""
    scaled = well_scaled(rows, matrix.unit[: rows.coefficients.shape[1]])
    _, first = np.unique(np.column_stack(scaled).round(9), axis=0, return_index=True)
    distinct = scaled.at(np.sort(first))
    return matrix.with_rows(distinct.coefficients, distinct.least, np.full(len(first), np.inf))
