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
from .cutsets import CutSets
from .linking import linking_rows
from .metric import cuts_and_latest, metric_at, metric_rows, rounded_metrics
from .params import PARAMS, BoundParams
from .partitions import Partitions
from .rounding import Mask, Rows, one_row, stacked, well_scaled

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
            self.matrix = _with(self.matrix, metric_rows(self.sold, metric_at(view, 0, unit_price)))
        self.converged = False
        self._lasting_rows = len(self.matrix.row_lower)  # the later ones may be dropped
        self._cut_sets = CutSets(view, network, self.sold, rng, stopped, params)
        self._partitions = Partitions(view, self.sold, rng, stopped, params)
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
    def _flow_columns(self) -> slice:
        return slice(len(self.sold.size), len(self.sold.size) + len(self.flows.link))

    def extend(self, matrix: Matrix) -> None:
        """Take our `matrix` with a modeller's rows and columns added, before the first round."""
        bounds.CFA_CUTS.require(self._view, rules=True)
        self.matrix = matrix
        self._lasting_rows = len(matrix.row_lower)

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
        return Round(self.matrix.dual_bound(outcome.duals), outcome.values[: len(self.sold.size)])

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
        families = [
            self._cut_sets.violated(x, params.rows_per_round),
            rounded_metrics(sold, metrics, x, params.rows_per_round, params),
        ]
        if sold.whole.any():
            families.append(self._partitions.violated(x, params.rows_per_round))
        linking = linking_rows(self._view, sold, self.flows, self._values, self.matrix.unit, params)
        recent = self._idle_rounds < params.idle_rounds
        kept = np.append(np.ones(self._lasting_rows, bool), recent)
        matrix = self.matrix.part(np.flatnonzero(kept))._replace(offset=self.matrix.offset)
        matrix = _with(matrix, stacked(families, len(x)))
        no_lower = np.full(len(linking.upper), -np.inf)
        self.matrix = matrix.with_rows(linking.entries, no_lower, linking.upper)
        added = len(self.matrix.row_lower) - kept.sum()
        self._idle_rounds = np.append(self._idle_rounds[recent], np.zeros(added))
        self._lp.change_rows(self.matrix, kept)
        stuck = not added and self._rose_at_most(0.0, rounds=1)
        self.converged = stuck or self._rose_at_most(params.least_progress, params.patience)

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
        return _with(small, stacked(added, len(self.sold.size)))

    def with_flows(self, metrics: Array) -> Matrix:
        """Return the whole model to branch on, with `metrics` for any states that it lacks."""
        if self.has_every_state:
            return self.matrix
        return _with(self.matrix, self._for_branching(metrics))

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


def _with(matrix: Matrix, rows: Rows) -> Matrix:
    """Add rows on the purchases, each once."""
    scaled = well_scaled(rows, matrix.unit[: rows.coefficients.shape[1]])
    _, first = np.unique(np.column_stack(scaled).round(9), axis=0, return_index=True)
    distinct = scaled.at(np.sort(first))
    return matrix.with_rows(distinct.coefficients, distinct.least, np.full(len(first), np.inf))
