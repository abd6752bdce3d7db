"""A relaxation of CFA in which flows split and sizes stay whole. docs/cfa.md has the argument."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...data.cfa.obstacles import allowances
from ...data.cfa.view import CFAView
from ...data.fields import Array
from ...data.view import SLACK
from ...heuristics.circuits.traffic import served_traffic
from ..flows import FlowRows, flow_rows, supplies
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
        """Return each circuit's capacity, at these `values` of the model's columns."""
        bought = self.size * values[: len(self.size)]
        return self.installed + np.bincount(self.circuit, bought, len(self.installed))


class Flows(NamedTuple):
    """A column for each commodity and link that it may use, with the most that it carries."""

    state: Any
    link: Any
    most: Array


def purchases(view: CFAView) -> Purchases:
    """Return what is on sale for the circuits of the instance in `view`."""
    tariffs = [view.tariffs[a] for a in view.circuits.first]
    listed = []
    for c, tariff in enumerate(tariffs):
        if tariff.modules is None:
            listed.append((c, 1.0, tariff.per, False))
        else:
            listed += [(c, m.capacity, tariff.per * m.price, True) for m in tariff.modules]
    circuit, size, price, whole = np.array(listed, float).reshape(-1, 4).T
    installed = np.array([tariff.installed for tariff in tariffs])
    return Purchases(circuit.astype(np.int64), size, price, whole > 0, installed)


def relaxation(view: CFAView, sold: Purchases, states: list[int]) -> tuple[Matrix, Flows]:
    """Return the model whose columns are the purchases and then the flows, and what those are.

    Its first rows are the capacities of each state's links. Some optimal solution is within the
    purchases' upper bounds.

    Args:
        view: The instance.
        sold: Its `purchases`.
        states: The positions of the states that get flows; 0 is the normal one.
    """
    links = len(view.network.links)
    most_capacity = max(state.rates.sum() / state.max_utilisation for state in view.states)
    most_capacity *= 1 + SLACK
    largest_size = sold.size[sold.whole].max(initial=0) or np.inf
    unit = min(most_capacity / np.sqrt(links), largest_size) or 1.0
    parts = [_state_rows(view, sold, s) for s in states]
    entries = sparse.csr_array((0, len(sold.size)))
    if parts:
        buying = sparse.vstack([part.buying for part in parts])
        loads = sparse.block_diag([part.rows.load() for part in parts])
        conservation = sparse.block_diag([part.rows.conservation for part in parts])
        entries = sparse.block_array([[buying, loads], [None, conservation]], format="csr")
    flows = Flows(
        state=_joined([np.full(len(part.most), part.state) for part in parts]),
        link=_joined([part.rows.link for part in parts]),
        most=_joined([part.most for part in parts]),
    )
    room = _joined([part.room for part in parts])
    supply = _joined([part.rows.supply for part in parts])
    count = len(flows.most)
    most_bought = np.minimum(np.ceil(most_capacity / sold.size), _worth_buying(sold))
    matrix = Matrix(
        cost=np.append(sold.price, np.zeros(count)),
        offset=0.0,
        lower=np.zeros(entries.shape[1]),
        upper=np.append(most_bought, flows.most),
        integer=np.append(sold.whole, np.zeros(count, bool)),
        unit=np.append(np.where(sold.whole, 1.0, unit), np.full(count, unit)),
        entries=entries,
        row_lower=np.append(np.full(len(room), -np.inf), supply),
        row_upper=np.append(room, supply).astype(float),
    )
    return matrix, flows


class _StateRows(NamedTuple):
    """One state's flows. On each link, their load + buying @ purchases <= room."""

    state: int
    rows: FlowRows
    most: Array  # that each column carries
    buying: Any
    room: Array


def _state_rows(view: CFAView, sold: Purchases, s: int) -> _StateRows:
    supply, usable = _commodities(view, s)
    rows = flow_rows(view.network.tail, view.network.head, supply, usable=usable)
    count = len(sold.size)
    places = (sold.circuit, np.arange(count))
    bought = sparse.csr_array((sold.size, places), shape=(len(sold.installed), count))
    share = view.states[s].max_utilisation * (1 + SLACK)
    return _StateRows(
        state=s,
        rows=rows,
        most=supply.clip(0).sum(axis=1)[rows.commodity],
        buying=-share * bought[view.circuits.of],
        room=share * sold.installed[view.circuits.of],
    )


def _joined(arrays: list[Any]) -> Any:
    """Concatenate arrays, of which there may be none."""
    return np.concatenate([np.zeros(0, int), *arrays])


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
    source, target = view.ends
    rate = np.where(source == target, 0.0, served_traffic(view).of(s))
    some = np.flatnonzero(rate)
    alive = ~(view.states[s].failed | view.closed)
    roots, commodity = np.unique(source[some], return_inverse=True)
    usable = alive & (network.head != roots[:, None]) & (network.head != network.tail)
    if s == 0 and np.isfinite(view.limits).any() and len(rate) * len(alive) <= MOST_CROSSINGS:
        within_limit = allowances(view)[some] > 0
        own = within_limit & usable[commodity] & (network.tail != target[some, None])
        if own.sum() <= APART * usable.sum():
            commodity = np.arange(len(some))
            usable = own
        else:
            usable = np.zeros_like(usable)
            np.logical_or.at(usable, commodity, own)
    shape = (len(usable), len(view.nodes))
    return supplies(shape, commodity, source[some], target[some], rate[some]), usable
