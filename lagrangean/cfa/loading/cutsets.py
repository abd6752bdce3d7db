"""Cut-set rows: the sizes across a cut must carry its traffic, in whole numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ....data.cfa.view import CFAView
from ....data.fields import Array
from ....data.view import SLACK
from ....heuristics.cfa.loading.arrays import Network, rate_unit, served_rates
from ....heuristics.cfa.loading.cuts import new_cuts, set_excess, tightest
from ....heuristics.random_numbers import new_stream
from ....models.cfa.splittable import Purchases
from .rounding import Rows, deepest, stacked

MOST_ENTRIES = 1_200_000  # sets times nodes that are kept
# for tight sets in a round: at most, and times the squared nodes
SEARCHES = 300
SEARCH_WORK = 3e7
NEIGHBOURED = 40  # of the best sets in a round get all their neighbours tried
# up to the first, rows are rounded twice
FEW_SIZES = 4
MOST_DIVISORS = 8


class CutSets:
    """A growing list of node sets, each with the links that leave it."""

    def __init__(
        self,
        view: CFAView,
        network: Network,
        sold: Purchases,
        rng: np.random.Generator,
        stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        """Once `stopped()`, it makes do with the sets and rows that it has."""
        self._stopped = stopped
        self._view = view
        self._network = network
        self._sold = sold
        self._rng = rng
        nodes = len(view.nodes)
        of = view.circuits.of
        self._unit = rate_unit(view)
        kinds, kind, count = np.unique(
            np.column_stack([sold.size, sold.whole]),
            axis=0,
            return_inverse=True,
            return_counts=True,
        )
        self._kind = kind.ravel()  # numpy 2.0.0 gives a column
        self._size = kinds[:, 0]
        self._whole = kinds[:, 1] > 0
        self._divisors = self._size[np.argsort(-count * self._whole)[: self._whole.sum()]]
        circuits = sparse.eye_array(len(sold.installed), format="csr")
        self._on_link = sparse.csr_array(circuits[of] @ circuits[sold.circuit].T)
        self._by_kind = sparse.eye_array(len(kinds), format="csr")[self._kind]
        rates, self._traffic_of = served_rates(view)
        ends = network.source, network.target
        self._matrices = [sparse.csr_array((served, ends), (nodes, nodes)) for served in rates]
        self._cuts = new_cuts(nodes)
        self._stream = new_stream(rng)
        self._seen: set[bytes] = set()
        self._sets = np.zeros((0, nodes), bool)
        self._leaving = sparse.csc_array((0, len(of)))
        self._traffic = np.zeros((len(rates), 0))
        single = np.eye(nodes, dtype=bool)
        self._add(np.vstack([single, single[view.network.tail] | single[view.network.head]]))

    def _add(self, sets: Any) -> None:
        fresh = []
        for inside in np.vstack([sets, ~sets]):
            if (key := inside.tobytes()) not in self._seen:
                self._seen.add(key)
                fresh.append(inside)
        if not fresh:
            return
        sets = np.array(fresh)
        network = self._view.network
        leaving = sparse.csc_array(sets[:, network.tail] & ~sets[:, network.head]).astype(float)
        traffic = []
        for matrix in self._matrices:
            if self._stopped():
                self._seen -= {inside.tobytes() for inside in sets}
                return
            traffic.append(((sets @ matrix) * ~sets).sum(axis=1))
        self._sets = np.vstack([self._sets, sets])
        self._leaving = sparse.vstack([self._leaving, leaving], format="csc")
        self._traffic = np.hstack([self._traffic, traffic])

    def _search(self, x: Array) -> None:
        """Add sets that are tight in some state, as they are or with rounder capacities."""
        network = self._network
        rng = self._rng
        found = []
        capacity = self._sold.capacity(x)[network.circuit] / self._unit
        graph = network.graph
        nodes = self._sets.shape[1]
        for _ in range(int(min(SEARCHES, SEARCH_WORK / nodes**2 + 1))):
            s = int(rng.integers(len(network.cap)))
            room = network.cap[s] * capacity * ~network.shut[s]
            set_excess(
                network, s, room * rng.lognormal(0, 0.3 * rng.random(), len(room)), self._cuts
            )
            failed = np.flatnonzero(self._view.states[s].failed)
            a = rng.choice(failed) if len(failed) else rng.integers(len(room))
            if graph.near[a] != graph.far[a]:
                tightest(self._cuts, graph.near[a], graph.far[a], self._stream)
                found.append(self._cuts.inside.copy())
        self._add(np.array(found, bool).reshape(-1, nodes))

    def violated(self, x: Array, most: int) -> Rows:
        """Return up to `most` rows over the purchases that x breaks."""
        if self._sets.size > MOST_ENTRIES:
            self._forget(x)
        self._search(x)
        view = self._view
        sold = self._sold
        found = []
        installed = sold.installed[view.circuits.of]
        by_link = np.column_stack(
            [
                (self._on_link @ sparse.diags_array(v) @ self._by_kind).toarray()
                for v in (x, 1 / (sold.price + 1e-9) ** 2)
            ]
        )
        by_link = np.column_stack([by_link, installed])
        every = self._leaving @ by_link
        kinds = len(self._size)
        for s, state in enumerate(view.states):
            if self._stopped():
                break
            failed = np.flatnonzero(state.failed)
            sums = every
            some = np.arange(len(every))
            if len(failed):
                lost = self._leaving[:, failed]
                like_normal = self._traffic_of[s] == self._traffic_of[0]
                if like_normal and state.max_utilisation >= view.max_utilisation:
                    some = np.unique(lost.indices)
                sums = np.maximum(every[some] - (lost @ by_link[failed])[some], 0.0)
            needed = self._traffic[self._traffic_of[s], some] / state.max_utilisation
            least = needed * (1 - 2 * SLACK) - sums[:, -1] * (1 + 1e-12) - 1e-12 * every[some, -1]
            slack = sums[:, :kinds] @ self._size - least
            near = np.flatnonzero((least > 0) & (slack < self._divisors.max(initial=0.0)))
            rows, depth = deepest(
                Rows(np.tile(self._size, (len(near), 1)), least[near]),
                self._whole,
                sums[near, :kinds],
                sums[near, kinds:-1],
                self._divisors[:MOST_DIVISORS],
                kinds <= FEW_SIZES,
            )
            best = np.argsort(-depth)[: min(most, np.count_nonzero(depth > 0))]
            found += [(-depth[i], s, some[near[i]], rows.at([i])) for i in best.tolist()]
        found = sorted(found, key=lambda item: item[0])[:most]
        rows = stacked((self._expanded(*item[1:]) for item in found), len(x))
        nodes = self._sets.shape[1]
        best = self._sets[[item[2] for item in found[: NEIGHBOURED * 50 // max(nodes, 50)]]]
        self._add((best[:, None] ^ np.eye(nodes, dtype=bool)).reshape(-1, nodes))
        return rows

    def _expanded(self, s: int, number: int, row: Rows) -> Rows:
        inside = self._sets[number]
        network = self._view.network
        crossing = inside[network.tail] & ~inside[network.head] & ~self._view.states[s].failed
        return Rows(row.coefficients[:, self._kind] * (crossing @ self._on_link), row.least)

    def _forget(self, x: Array) -> None:
        """Keep the half of the sets that is tightest."""
        room = self._leaving @ self._sold.capacity(x)[self._view.circuits.of]
        slack = room - self._traffic.max(axis=0) / self._view.max_utilisation
        kept = np.argsort(slack)[: len(slack) // 2]
        self._sets = self._sets[kept]
        self._traffic = self._traffic[:, kept]
        self._leaving = sparse.csc_array(self._leaving.tocsr()[kept])
        self._seen = {inside.tobytes() for inside in self._sets}
