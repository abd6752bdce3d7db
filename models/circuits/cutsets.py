"""Cut-set rows: the sizes across a cut must carry its traffic, in whole numbers.

In each state, the surviving links that leave a set of nodes carry all the traffic that leaves it:

    sum of size * count >= traffic / cap - installed

Split flows imply that, so it is the rounded forms that cut (Magnanti, Mirchandani and Vachani,
1995; Bienstock and Günlük, 1996; for any sizes, Atamtürk, 2002). All the columns of one *kind*, a
size that is whole or not, have the same coefficient, so rows are rounded over the kinds.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.cfa.view import CFAView
from ...data.fields import Array
from ...heuristics.circuits.arrays import Network, rate_unit
from ...heuristics.circuits.cuts import new_cuts, set_excess, tightest
from ...heuristics.circuits.traffic import served_traffic
from ...heuristics.random_numbers import new_stream
from ..cfa.splittable import Purchases
from .params import PARAMS, BoundParams
from .rounding import (
    INSTALLED_FACTOR,
    TRAFFIC_FACTOR,
    Mask,
    Rows,
    deepest,
    deepest_first,
    norm_weights,
    stacked,
)


class _Sums(NamedTuple):
    """What each link has, or what the links that leave each set have in all."""

    bought: Array  # by kind
    norm_weight: Array  # by kind
    installed: Array


class _Broken(NamedTuple):
    """A rounded row over the kinds, and where it comes from."""

    depth: float
    state: int
    set_number: int
    row: Rows


class CutSets:
    """A growing list of node sets, each with the links and the traffic that leave it.

    Args:
        view: The instance.
        network: The same as arrays, for the search for tight sets.
        sold: The columns of the rows.
        rng: Varies that search.
        stopped: Once it comes true, this makes do with the sets and rows that it has.
        params: The tuning.
    """

    def __init__(
        self,
        view: CFAView,
        network: Network,
        sold: Purchases,
        rng: np.random.Generator,
        stopped: Callable[[], bool] = lambda: False,
        params: BoundParams = PARAMS,
    ) -> None:
        self._view = view
        self._network = network
        self._sold = sold
        self._rng = rng
        self._stopped = stopped
        self._params = params
        self._group_by_kind()
        nodes = len(view.nodes)
        traffic = served_traffic(view)
        ends = network.source, network.target
        self._matrices = [sparse.csr_array((own, ends), (nodes, nodes)) for own in traffic.rates]
        self._matrix_of = traffic.row
        self._cuts = new_cuts(nodes)
        self._stream = new_stream(rng)
        self._seen: set[bytes] = set()
        self._sets = np.zeros((0, nodes), bool)  # [set, node]
        self._leaving = sparse.csc_array((0, len(view.network.links)))  # [set, link]
        self._traffic = np.zeros((len(self._matrices), 0))  # [matrix, set]
        single = np.eye(nodes, dtype=bool)
        neighbours = single[view.network.tail] | single[view.network.head]
        self._add(np.vstack([single, neighbours]))

    def _group_by_kind(self) -> None:
        sold = self._sold
        kinds, kind, columns = np.unique(
            np.column_stack([sold.size, sold.whole]),
            axis=0,
            return_inverse=True,
            return_counts=True,
        )
        self._kind = kind.ravel()  # numpy 2.0.0 gives a column
        self._size = kinds[:, 0]
        self._whole = kinds[:, 1] > 0
        commonest_first = np.argsort(np.where(self._whole, -columns, 0))
        self._divisors = self._size[commonest_first[: self._whole.sum()]]
        circuits = sparse.eye_array(len(sold.installed), format="csr")
        by_link = circuits[self._view.circuits.of]
        self._on_link = sparse.csr_array(by_link @ circuits[sold.circuit].T)  # [link, column]
        self._of_kind = sparse.eye_array(len(kinds), format="csr")[self._kind]  # [column, kind]

    @property
    def sets(self) -> Mask:
        """Those listed so far, as [set, node]."""
        return self._sets

    def violated(self, x: Array, most: int) -> Rows:
        """Return up to `most` rows that the purchase `x` breaks."""
        view = self._view
        if self._sets.size > self._params.most_set_entries:
            self._forget(x)
        self._search(x)
        by_link = _Sums(
            bought=self._by_link_and_kind(x),
            norm_weight=self._by_link_and_kind(norm_weights(self._sold)),
            installed=self._sold.installed[view.circuits.of],
        )
        by_set = _Sums(*(self._leaving @ amounts for amounts in by_link))
        found: list[_Broken] = []
        for s in range(len(view.states)):
            if self._stopped():
                break
            found += self._broken_in(s, by_link, by_set, most)
        found = sorted(found, key=lambda broken: -broken.depth)[:most]
        rows = stacked(map(self._over_columns, found), len(x))
        self._add_neighbours([broken.set_number for broken in found])
        return rows

    def _by_link_and_kind(self, by_column: Array) -> Array:
        return np.asarray((self._on_link @ sparse.diags_array(by_column) @ self._of_kind).toarray())

    def _broken_in(self, s: int, by_link: _Sums, by_set: _Sums, most: int) -> list[_Broken]:
        """Return a state's most broken rows, given the sums with no link failed."""
        state = self._view.states[s]
        failed = np.flatnonzero(state.failed)
        numbers = np.arange(len(self._sets))
        alive = by_set
        if len(failed):
            lost = self._leaving[:, failed]
            normal_traffic = self._matrix_of[s] == self._matrix_of[0]
            if normal_traffic and state.max_utilisation >= self._view.max_utilisation:
                numbers = np.unique(lost.indices)  # the normal state asks as much of the others
            alive = _Sums(
                *(
                    np.maximum(total[numbers] - (lost @ own[failed])[numbers], 0.0)
                    for total, own in zip(by_set, by_link, strict=True)
                )
            )
        needed = self._traffic[self._matrix_of[s], numbers] / state.max_utilisation
        cancellation = 1e-12 * by_set.installed[numbers]  # in taking off the failed links
        least = needed * TRAFFIC_FACTOR - alive.installed * INSTALLED_FACTOR - cancellation
        slack = alive.bought @ self._size - least
        tight = np.flatnonzero((least > 0) & (slack < self._divisors.max(initial=0.0)))
        rows, depth = deepest(
            Rows(np.tile(self._size, (len(tight), 1)), least[tight]),
            self._whole,
            alive.bought[tight],
            alive.norm_weight[tight],
            self._divisors[: self._params.cut_divisors],
            twice=len(self._size) <= self._params.few_sizes,
        )
        return [
            _Broken(depth[i], s, numbers[tight[i]], rows.at([i]))
            for i in deepest_first(depth, most).tolist()
        ]

    def _over_columns(self, broken: _Broken) -> Rows:
        """Return a row over the kinds as one over the columns of the links across its cut."""
        inside = self._sets[broken.set_number]
        network = self._view.network
        failed = self._view.states[broken.state].failed
        crossing = inside[network.tail] & ~inside[network.head] & ~failed
        coefficients = broken.row.coefficients[:, self._kind] * (crossing @ self._on_link)
        return Rows(coefficients, broken.row.least)

    def _add(self, sets: Mask) -> None:
        """List these sets and their complements, unless they are known."""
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
            traffic.append(np.where(sets, 0.0, sets @ matrix).sum(axis=1))
        self._sets = np.vstack([self._sets, sets])
        self._leaving = sparse.vstack([self._leaving, leaving], format="csc")
        self._traffic = np.hstack([self._traffic, traffic])

    def _add_neighbours(self, best_first: list[int]) -> None:
        """List the sets that differ by one node from the first few of these."""
        params = self._params
        nodes = self._sets.shape[1]
        usual = params.neighboured_nodes
        best = self._sets[best_first[: params.neighboured_sets * usual // max(nodes, usual)]]
        self._add((best[:, None] ^ np.eye(nodes, dtype=bool)).reshape(-1, nodes))

    def _search(self, x: Array) -> None:
        """List sets that are tight in some state, under capacities near those that x buys."""
        network = self._network
        graph = network.graph
        params = self._params
        rng = self._rng
        capacity = self._sold.capacity(x)[network.circuit] / rate_unit(self._view)
        nodes = self._sets.shape[1]
        found = []
        for _ in range(int(min(params.set_searches, params.set_search_work / nodes**2 + 1))):
            s = int(rng.integers(len(network.cap)))
            room = np.where(network.shut[s], 0.0, network.cap[s] * capacity)
            noise = rng.lognormal(0, params.noise * rng.random(), len(room))
            set_excess(network, s, room * noise, self._cuts)
            failed = np.flatnonzero(self._view.states[s].failed)
            a = rng.choice(failed) if len(failed) else rng.integers(len(room))
            if graph.near[a] != graph.far[a]:
                tightest(self._cuts, graph.near[a], graph.far[a], self._stream)
                found.append(self._cuts.inside.copy())
        self._add(np.array(found, bool).reshape(-1, nodes))

    def _forget(self, x: Array) -> None:
        """Keep the half of the sets that is tightest."""
        room = self._leaving @ self._sold.capacity(x)[self._view.circuits.of]
        slack = room - self._traffic.max(axis=0) / self._view.max_utilisation
        kept = np.argsort(slack)[: len(slack) // 2]
        self._sets = self._sets[kept]
        self._traffic = self._traffic[:, kept]
        self._leaving = sparse.csc_array(self._leaving.tocsr()[kept])
        self._seen = {inside.tobytes() for inside in self._sets}
