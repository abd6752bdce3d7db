"""A relaxation of CFA in which flows split and sizes stay whole. docs/cfa.md has the argument."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...data.cfa.obstacles import allowances
from ...data.cfa.view import CFAView
from ...data.fields import Array
from ...data.view import SLACK
from ..solver.matrix import Matrix

MOST_CROSSINGS = 500_000  # demands times links, for the RTT limits to be looked at
APART = 1.5  # demands stay apart while that takes at most this many times the flows


class Purchases(NamedTuple):
    """A column for each circuit and size. Where any capacity is on sale, the size is 1 Mbit/s."""

    circuit: Any
    size: Array
    price: Array
    whole: Any
    installed: Array  # by circuit

    def capacity(self, values: Array) -> Array:
        """Return each circuit's capacity."""
        bought = self.size * values[: len(self.size)]
        return self.installed + np.bincount(self.circuit, bought, len(self.installed))


class Flows(NamedTuple):
    """A column for each commodity and link that it may use, with the most that it carries."""

    state: Any
    link: Any
    most: Array


def purchases(view: CFAView) -> Purchases:
    """Return what is on sale."""
    tariffs = [view.tariffs[a] for a in view.circuits.first]
    listed = []
    for c, (_, modules, per) in enumerate(tariffs):
        listed += [(c, m.capacity, per * m.price, 1) for m in modules or ()]
        listed += [(c, 1.0, per, 0)] * (modules is None)
    circuit, size, price, whole = np.array(listed, float).reshape(-1, 4).T
    installed = np.array([tariff.installed for tariff in tariffs])
    return Purchases(circuit.astype(np.int64), size, price, whole > 0, installed)


def relaxation(view: CFAView, sold: Purchases, states: list[int]) -> tuple[Matrix, Flows]:
    """Return the model of the purchases and then of these states' flows.

    Its first rows are the capacities of each state's links. Some optimal solution is within the
    purchases' upper bounds.
    """
    network = view.network
    links = len(view.network.links)
    top = max(state.rates.sum() / state.max_utilisation for state in view.states) * (1 + SLACK)
    unit = min(top / np.sqrt(links), sold.size[sold.whole].max(initial=0) or np.inf) or 1.0
    shape = len(sold.installed), len(sold.size)
    bought = sparse.csr_array((sold.size, (sold.circuit, np.arange(shape[1]))), shape)
    each = np.arange(links)
    nodes = len(view.nodes)
    out, into = (
        sparse.csr_array((np.ones(links), (v, each)), (nodes, links)) for v in network[3:5]
    )
    blocks = list[Any]()
    parts = list[Any]()
    for s in states:
        supply, usable = _commodities(view, s)
        commodity, link = np.nonzero(usable)
        kept = usable.ravel()
        share = view.states[s].max_utilisation * (1 + SLACK)
        conservation = sparse.kron(sparse.eye_array(len(supply)), out - into, format="csr")
        load = sparse.csr_array(
            (np.ones(len(link)), (link, np.arange(len(link)))), (links, len(link))
        )
        blocks.append((-share * bought[view.circuits.of], load, conservation[:, kept]))
        room = share * sold.installed[view.circuits.of]
        parts.append(
            (0 * link + s, link, supply.clip(0).sum(axis=1)[commodity], room, supply.ravel())
        )
    joined: list[Any] = [
        np.concatenate([np.zeros(0, int), *(p[i] for p in parts)]) for i in range(5)
    ]
    state, link, most, room, supply = joined
    entries = sparse.csr_array((0, shape[1]))
    if blocks:
        buying, loads, flows = zip(*blocks, strict=True)
        stacked = [
            [sparse.vstack(buying), sparse.block_diag(loads)],
            [None, sparse.block_diag(flows)],
        ]
        entries = sparse.block_array(stacked, format="csr")
    matrix = Matrix(
        cost=np.append(sold.price, 0 * most),
        offset=0.0,
        lower=np.zeros(entries.shape[1]),
        upper=np.append(np.minimum(np.ceil(top / sold.size), _worth_buying(sold)), most),
        integer=np.append(sold.whole, np.zeros(len(most), bool)),
        unit=np.append(np.where(sold.whole, 1.0, unit), np.full(len(most), unit)),
        entries=entries,
        row_lower=np.append(np.full(len(room), -np.inf), supply),
        row_upper=np.append(room, supply).astype(float),
    )
    return matrix, Flows(state, link, most)


def _worth_buying(sold: Purchases) -> Array:
    """Return the most of each size that one larger size does not replace at no more cost."""
    most = np.full(len(sold.size), np.inf)
    first = np.searchsorted(sold.circuit, np.arange(len(sold.installed) + 1))
    for start, end in pairwise(first.tolist()):
        size = sold.size[start:end]
        price = sold.price[start:end]
        paid = np.flatnonzero(sold.whole[start:end] & (price > 0))
        count = np.maximum(np.ceil(price / price[paid, None]), 1.0)  # [size, larger size]
        replaced = (size > size[paid, None]) & (count * size[paid, None] <= size)
        most[start + paid] = (count - 1).min(axis=1, where=replaced, initial=np.inf)
    return most


def _commodities(view: CFAView, s: int) -> tuple[Array, Any]:
    """Return supply[commodity, node] and usable[commodity, link]: by source, or else by demand."""
    network = view.network
    (source, target) = view.ends
    rate = view.states[s].rates * ~view.cut_off(s) * (source != target)
    some = np.flatnonzero(rate)
    alive = ~(view.states[s].failed | view.closed)
    roots, commodity = np.unique(source[some], return_inverse=True)
    usable = alive & (network.head != roots[:, None]) & (network.head != network.tail)
    if s == 0 and np.isfinite(view.limits).any() and len(rate) * len(alive) <= MOST_CROSSINGS:
        own = (
            (allowances(view)[some] > 0) & usable[commodity] & (network.tail != target[some, None])
        )
        if own.sum() <= APART * usable.sum():
            commodity = np.arange(len(some))
            usable = own
        else:
            usable = np.zeros_like(usable)
            np.logical_or.at(usable, commodity, own)
    supply = np.zeros((len(usable), len(view.nodes)))
    np.add.at(supply, (commodity, source[some]), rate[some])
    np.add.at(supply, (commodity, target[some]), -rate[some])
    return supply, usable
