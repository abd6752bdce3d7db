"""The linear relaxation of the splittable model, strengthened round by round."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....data.cfa.view import CFAView
from ....data.fields import Array
from ....data.reach import distances
from ....data.view import SLACK
from ....heuristics.cfa.loading.arrays import Network
from ....models.cfa.splittable import purchases, relaxation
from ....models.solver.highs import Highs
from ....models.solver.matrix import Matrix
from .cutsets import CutSets
from .partitions import Partitions, metric_rows, rounded_metrics
from .rounding import Rows, stacked, tame

MOST_FLOWS = 40_000  # of the normal state; with more, the model has the purchases alone
SCENARIO_FLOWS = 6_000  # up to here, every scenario's flows are in the model too
PER_ROUND = 120  # rows of each kind
IDLE_ROUNDS = 4  # after which a row that does not bind is dropped
KEPT_ROUNDS = 12  # whose duals stand in for the flows
# rounds over which the bound must rise by this share
PATIENCE = 4
PROGRESS = 2e-4


class Round(NamedTuple):
    """What the LP proved, and its purchases; None if it has no solution, or ran out of time."""

    bound: float
    purchases: Array | None
    infeasible: bool = False


class Bound:
    """`matrix` relaxes the instance. It keeps its whole numbers, for HiGHS to branch on."""

    def __init__(
        self,
        view: CFAView,
        network: Network,
        rng: np.random.Generator,
        stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        """Its LP, and its search for rows, end early once `stopped()`."""
        self._stopped = stopped
        self._view = view
        self.sold = purchases(view)
        flows = len(network.root) * len(network.circuit)
        every = flows * len(view.states) <= SCENARIO_FLOWS
        self.states = list(range(len(view.states) if every else int(flows <= MOST_FLOWS)))
        self.matrix, self.flows = relaxation(view, self.sold, self.states)
        if not self.states:  # cuts alone miss that traffic pays for each link of a long path
            unit_price = np.array([tariff.unit_price for tariff in view.shares])
            self.matrix = _with(self.matrix, metric_rows(self.sold, _metric(view, 0, unit_price)))
        self._own = len(self.matrix.row_lower)
        self._cut_sets = CutSets(view, network, self.sold, rng, stopped)
        self._partitions = Partitions(view, self.sold, rng, stopped)
        self._lp: Highs | None = None
        self._idle = np.zeros(0)
        self._history = list[float]()
        self._values: Array | None = None
        self._implied: list[Rows] = []  # what the flows asked of the purchases in each round
        self.converged = False

    def extend(self, matrix: Matrix) -> None:
        """Take the matrix with further rows and columns, before the first round."""
        self.matrix = matrix
        self._own = len(matrix.row_lower)

    def solve(self, seconds: float) -> Round:
        """Solve the LP as it stands."""
        self._lp = self._lp or Highs(self.matrix, relaxed=True)
        outcome = self._lp.solve(seconds=seconds, stop=self._stopped)
        if outcome.duals is None or outcome.values is None:
            self.converged = True
            return Round(-math.inf, None, outcome.verdict == "infeasible")
        self._values = outcome.values
        self._idle = (self._idle + 1) * (abs(outcome.duals[self._own :]) == 0)
        self._history.append(float(self.matrix.cost @ outcome.values))
        self._duals = outcome.duals
        self._implied.append(self._projected(outcome.duals))
        return Round(self.matrix.dual_bound(outcome.duals), outcome.values[: len(self.sold.size)])

    def _projected(self, duals: Array) -> Rows:
        """Return the row on the purchases alone that these prices on the flows' rows prove."""
        matrix = self.matrix
        count = len(self.sold.size)
        flows = slice(count, count + len(self.flows.link))
        rows = np.flatnonzero(np.diff(matrix.entries[:, flows].indptr))
        rows = rows[np.diff(matrix.entries[rows][:, flows.stop :].indptr) == 0]
        part = matrix.part(rows, flows)
        weight = np.where(
            np.isfinite(np.where(duals > 0, matrix.row_lower, matrix.row_upper)), duals, 0
        )[rows]
        coefficients = np.maximum(weight @ matrix.entries[rows][:, :count], 0.0)
        least = part._replace(cost=0 * part.cost).dual_bound(weight)
        return Rows(coefficients[None], np.array([least])).at([least > 0])

    def on_purchases(self, metrics: Array, with_flows: bool = False) -> Matrix:
        """Return the model with these `metrics` and, in place of the flows, what they implied."""
        matrix = self.matrix
        count = len(self.sold.size)
        if with_flows:
            unseen = len(self.states) < len(self._view.states)
            return _with(matrix, metric_rows(self.sold, metrics)) if unseen else matrix
        flows = np.isin(np.arange(len(matrix.cost)), count + np.arange(len(self.flows.link)))
        rows = np.flatnonzero(np.diff(matrix.entries[:, flows].indptr) == 0)
        small = matrix.part(rows, ~flows)._replace(offset=matrix.offset)
        added = stacked([*self._implied[-KEPT_ROUNDS:], metric_rows(self.sold, metrics)], count)
        return _with(small, added)

    def metrics(self) -> Array:
        """Return the metric rows of the latest prices of the capacities, as `strengthen` takes."""
        links = len(self._view.network.links)
        found = [np.zeros((0, len(self.sold.installed) + 1))]
        for i, s in enumerate(self.states):
            price = np.maximum(-self._duals[i * links :][:links], 0.0)
            found.append(_metric(self._view, s, price))
        return np.vstack(found)

    def strengthen(self, metrics: Array) -> None:
        """Add rows that the latest solution breaks. `metrics` are valid rows on the capacities."""
        assert self._lp is not None
        assert self._values is not None
        count = len(self.sold.size)
        history = self._history
        x = np.maximum(self._values[:count], 0.0)
        parts = [
            self._cut_sets.violated(x, PER_ROUND),
            rounded_metrics(self.sold, metrics, x, PER_ROUND),
        ]
        if self.sold.whole.any():
            parts.append(self._partitions.violated(x, PER_ROUND))
        kept = np.append(np.ones(self._own, bool), self._idle < IDLE_ROUNDS)
        matrix = self.matrix.part(np.flatnonzero(kept))._replace(offset=self.matrix.offset)
        self.matrix = matrix = _with(matrix, stacked(parts, count)).with_rows(*self._linking(x))
        added = len(matrix.row_lower) - kept.sum()
        self._idle = np.append(self._idle[kept[self._own :]], np.zeros(added))
        self._lp.change_rows(matrix, kept)
        slow = len(history) > PATIENCE and history[-1] - history[-1 - PATIENCE] <= PROGRESS * abs(
            history[-1]
        )
        self.converged = slow or (not added and len(history) > 1 and history[-1] <= history[-2])

    def _linking(self, x: Array) -> tuple[sparse.csr_array, Array, Array]:
        """In a commodity's own row for a link, no size counts for more than all its traffic."""
        assert self._values is not None
        sold = self.sold
        (state, link, most) = self.flows
        count = len(x)
        circuit = self._view.circuits.of[link]
        share = np.array([s.max_utilisation for s in self._view.states])[state] * (1 + SLACK)
        left = most - share * sold.installed[circuit]
        shape = len(sold.installed), count
        sizes = sparse.csr_array((sold.size, (sold.circuit, np.arange(count))), shape)[circuit]
        row = np.repeat(np.arange(len(link)), np.diff(sizes.indptr))
        held = np.where(
            sold.whole[sizes.indices],
            np.maximum(left, 1e-4 * self.matrix.unit[count:][: len(left)])[row],
            np.inf,
        )
        sizes.data = np.minimum(sizes.data * share[row], held)
        over = self._values[count : count + len(link)] - (most - left) - sizes @ x
        best = np.argsort(-over)[: min(PER_ROUND, np.count_nonzero(over > 0.02 * most))]
        flows = sparse.eye_array(len(link), format="csr")[best]
        return (
            sparse.hstack([-sizes[best], flows]),
            np.full(len(best), -np.inf),
            (most - left)[best],
        )


def _metric(view: CFAView, s: int, price: Array) -> Array:
    """Return a table with a state's metric row at these prices; empty if it asks for nothing."""
    state = view.states[s]
    roots, row = np.unique(view.ends[0], return_inverse=True)
    far = distances(view.network, np.where(state.failed | view.closed, np.inf, price), roots)
    paid = state.rates @ np.where(view.cut_off(s), 0.0, far[row, view.ends[1]])
    weight = np.bincount(view.circuits.of, price * ~state.failed * state.max_utilisation)
    table = np.array([[*weight, paid]], np.float64)
    return table[table[:, -1] > 0]


def _with(matrix: Matrix, rows: Rows) -> Matrix:
    """Add rows on the purchases, each once."""
    table = np.column_stack(tame(rows, matrix.unit[: rows.coefficients.shape[1]]))
    table = table[np.sort(np.unique(table.round(9), axis=0, return_index=True)[1])]
    return matrix.with_rows(table[:, :-1], table[:, -1], np.full(len(table), np.inf))
