"""Rows from partitions of the nodes into three or more parts.

The partitions come from contracting the links on which most is bought, so that those between the
parts are the ones that the LP is short of. Each gives partition, spanning and forest rows.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...data.cfa.view import CFAView
from ...data.fields import Array
from ...heuristics.circuits.traffic import served_traffic
from ..cfa.splittable import Purchases
from .params import PARAMS, BoundParams
from .rounding import (
    INSTALLED_FACTOR,
    TRAFFIC_FACTOR,
    Mask,
    Rows,
    largest_sizes,
    most_broken,
    on_purchases,
    one_row,
    rounded,
    stacked,
)

Numbers: TypeAlias = NDArray[np.int64]

FEWEST_PARTS = 3  # two parts are a cut


class Contracted(NamedTuple):
    """One state of the network with each part as one node: what is left between the parts."""

    parts: int
    tail: Numbers  # of each surviving link, as a part
    head: Numbers
    circuit: Numbers
    source: Numbers  # of each demand that is served, as a part
    target: Numbers
    needed: Array  # its rate over the cap


def contracted(view: CFAView, s: int, part: Numbers) -> Contracted:
    """Return state `s` of a `view`, given each node's `part`. Parts are numbered from 0."""
    state = view.states[s]
    tail = part[view.network.tail]
    head = part[view.network.head]
    links = (tail != head) & ~state.failed
    source, target = part[view.ends]
    rates = served_traffic(view).of(s)
    demands = (source != target) & (rates > 0)
    return Contracted(
        parts=int(part.max()) + 1,
        tail=tail[links],
        head=head[links],
        circuit=view.circuits.of[links],
        source=source[demands],
        target=target[demands],
        needed=rates[demands] / state.max_utilisation * TRAFFIC_FACTOR,
    )


def partition_rows(sold: Purchases, network: Contracted, sizes: Array) -> list[Rows]:
    """Return the sum of the parts' cut-set rows in a `network`, rounded by each of the `sizes`.

    Each part's cut is taken the way that needs more. The sum counts a circuit between two parts
    twice, so halving it and rounding again gains up to half a piece of what is `sold`. Three parts
    give the three-partition row of Magnanti, Mirchandani and Vachani (1995), and more the
    multi-cut row of Barahona (1996).
    """

    def cuts(link_end: Numbers, demand_end: Numbers) -> Rows:
        weight = np.zeros((network.parts, len(sold.installed)))
        np.add.at(weight, (link_end, network.circuit), 1.0)
        needed = np.bincount(demand_end, network.needed, network.parts).astype(np.float64)
        return on_purchases(sold, weight, needed)

    leaving = cuts(network.tail, network.source)
    entering = cuts(network.head, network.target)
    more_enters = entering.least > leaving.least
    larger = Rows(
        np.where(more_enters[:, None], entering.coefficients, leaving.coefficients),
        np.where(more_enters, entering.least, leaving.least),
    ).nontrivial()
    found = []
    for size in sizes.tolist():
        each = rounded(larger, sold.whole, size)
        found.append(one_row(each.coefficients.sum(axis=0), each.least.sum()))
    return found


def spanning_rows(sold: Purchases, network: Contracted) -> list[Rows]:
    """Return the row that the parts of a `network` which exchange traffic must be joined.

    k of them take k - 1 pieces of what is `sold`, less what installed capacity joins. This is the
    partition row of the Steiner tree problem (Chopra and Rao, 1994). A circuit of any capacity
    counts as installed, since ever so little of it joins two parts.
    """
    joins_anyway = sold.installed > 0
    joins_anyway[sold.circuit[~sold.whole]] = True
    given = joins_anyway[network.circuit]

    def components(one: Numbers, other: Numbers) -> int:
        shape = network.parts, network.parts
        joined = sparse.coo_array((np.ones(len(one)), (one, other)), shape)
        return int(connected_components(joined, directed=False)[0])

    tail = network.tail[given]
    head = network.head[given]
    wanted = components(np.append(tail, network.source), np.append(head, network.target))
    missing = components(tail, head) - wanted
    joining, _, _ = np.unique(_edges(network)[~given], axis=0).T
    edges_of_circuit = np.bincount(joining, minlength=len(sold.installed))
    return [one_row(edges_of_circuit[sold.circuit], missing)]


def forest_rows(sold: Purchases, network: Contracted) -> list[Rows]:
    """Return the row that large sizes join the parts, or small ones do the work of each.

    It extends the spanning row over what is `sold`, for k parts of a `network` in which every cut
    lacks capacity. A size s weighs min(1, w * s). If the pieces of weight 1 leave j groups of
    parts, they are at least k - j, and the others carry each group's cut. w is the least at which
    those weigh j - 1 for every j. So all pieces weigh at least k - 1.
    """
    edges, edge_of_link = np.unique(_edges(network), axis=0, return_inverse=True)
    circuit, one_end, other_end = edges.T
    upward = network.tail < network.head
    for way in (upward, ~upward):
        if np.bincount(edge_of_link.ravel()[way]).max(initial=0) > 1:
            return []  # a piece would give this edge its size more than once
    sets = _proper_subsets(network.parts)
    crossing = sets[:, one_end] != sets[:, other_end]
    ends = network.source, network.target
    traffic = sparse.coo_array((network.needed, ends), (network.parts, network.parts)).toarray()
    leaving = np.where(sets, 0.0, sets @ traffic).sum(axis=1)
    entering = leaving[::-1]  # the complements are the same sets in reverse order
    lacking = np.maximum(leaving, entering) - crossing @ sold.installed[circuit] * INSTALLED_FACTOR
    if lacking.min() <= 0:
        return []
    smallest = sold.size.min()
    if sold.whole.all() and not (sold.size % smallest).any():
        lacking = np.ceil(lacking / smallest) * smallest
    weight = _weight_of_capacity(sets, lacking) * sold.size
    weight = np.where(sold.whole, np.minimum(weight, 1.0), weight)
    edges_of_circuit = np.bincount(circuit, minlength=len(sold.installed))
    return [one_row(edges_of_circuit[sold.circuit] * weight, network.parts - 1)]


def _edges(network: Contracted) -> Numbers:
    """Return each link's circuit, lower end and higher end: the same for its way back."""
    lower = np.minimum(network.tail, network.head)
    higher = np.maximum(network.tail, network.head)
    return np.column_stack([network.circuit, lower, higher])


def _proper_subsets(count: int) -> Mask:
    """Return member[set, item] for all sets of so many items, but the empty and the full one."""
    bits = np.arange(1, 2**count - 1)[:, None] >> np.arange(count)
    return np.asarray(bits & 1, dtype=bool)


def _weight_of_capacity(sets: Mask, lacking: Array) -> float:
    """Return the forest row's w, given the capacity that the cut of each set of parts lacks."""
    parts = sets.shape[1]
    members = sets.sum(axis=1)
    one_group = {size: lacking[members == size].min() for size in range(1, parts)}
    least = one_group  # that the cuts of the groups lack in all, by how many parts they hold
    weight = 0.0
    for groups in range(2, parts + 1):
        least = {
            held: min(least[held - last] + one_group[last] for last in range(1, held - groups + 2))
            for held in range(groups, parts + 1)
        }
        between_groups = least[parts] / 2  # each piece is in the cuts of two groups
        weight = max(weight, (groups - 1) / between_groups)
    return weight


def contractions(
    view: CFAView, merit: Array, rng: np.random.Generator, params: BoundParams
) -> list[Numbers]:
    """Contract the links of a `view` by falling `merit`, and return some partitions on the way.

    `rng` draws as many of them as `params` asks for.
    """
    network = view.network
    parts = len(network.nodes)
    part = np.arange(parts)
    found = []
    for a in np.argsort(-merit).tolist():
        one = part[network.tail[a]]
        other = part[network.head[a]]
        if one == other or parts <= FEWEST_PARTS:
            continue
        part[part == other] = one
        parts -= 1
        if parts <= params.few_parts or (
            parts <= params.most_parts and rng.random() < params.tried_share
        ):
            found.append(np.unique(part, return_inverse=True)[1])
    return found


class Partitions:
    """Draws partitions, and finds their broken rows.

    Args:
        view: The instance.
        sold: The columns of the rows.
        rng: Varies the partitions.
        stopped: Once it comes true, this makes do with the rows that it has.
        params: The tuning.
    """

    def __init__(
        self,
        view: CFAView,
        sold: Purchases,
        rng: np.random.Generator,
        stopped: Callable[[], bool] = lambda: False,
        params: BoundParams = PARAMS,
    ) -> None:
        self._view = view
        self._sold = sold
        self._rng = rng
        self._stopped = stopped
        self._params = params
        self._sizes = largest_sizes(sold, params.divisors)

    def violated(self, x: Array, most: int) -> Rows:
        """Return up to `most` rows that the purchase `x` breaks.

        Every other contraction is in the normal state. Every third goes by the number of pieces
        on a link, and the others by its capacity.
        """
        view = self._view
        sold = self._sold
        params = self._params
        pieces = np.bincount(sold.circuit, x, len(sold.installed))
        pieces = np.where(sold.installed > 0, pieces + params.installed_count, pieces)
        found = []
        for turn in range(params.contractions):
            drawn = int(self._rng.integers(len(view.states)))
            s = drawn if turn % 2 else 0
            merit = pieces if turn % 3 == 0 else sold.capacity(x)
            merit = merit * self._rng.lognormal(0, params.noise, len(merit))
            by_link = np.where(view.states[s].failed, 0.0, merit[view.circuits.of])
            for part in contractions(view, by_link, self._rng, params):
                if not self._stopped():
                    found += self._rows(contracted(view, s, part))
        return most_broken(sold, stacked(found, len(x)).nontrivial(), x, [1.0, 2.0], most)

    def _rows(self, network: Contracted) -> list[Rows]:
        if not len(self._sizes):
            return []
        found = partition_rows(self._sold, network, self._sizes)
        found += spanning_rows(self._sold, network)
        if network.parts <= self._params.most_forest_parts:
            found += forest_rows(self._sold, network)
        return found
