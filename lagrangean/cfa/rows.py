"""The rows that the link relaxation prices, in the names and units of the user's model.

The relaxation holds its potentials as offsets, and its times in units of k1. A user has the plain
multipliers of the rows `conservation` and `rtt_limit`.
"""

from typing import NamedTuple

import numpy as np

from ...data.cfa.instance import CFA
from ...data.instance import view
from ...heuristics.compiled import Flags2, Floats, Floats2, kernel, subkernel
from ..loop import Evaluation, Vector
from ..priced_rows import PricedRows, row_name
from .relaxation import LinkRelaxation

LARGEST = 1e100  # a multiplier is held within this, so that no sum or square of them overflows


class _Conversion(NamedTuple):
    """A potential is its offset + carrying + drift * k1 * the user's multiplier on the limit."""

    carrying: Floats2  # [node, demand]
    drift: Floats2
    k1: float


class QueueingRows(PricedRows):
    """The rows of an `instance` that its `relaxation` prices.

    First comes `conservation[demand,node]`, node by node, and then `rtt_limit[demand]`.
    """

    def __init__(self, instance: CFA, relaxation: LinkRelaxation) -> None:
        demands = relaxation.demands
        self._conserved = _conserved(relaxation, len(instance.nodes))
        self._present = np.append(self._conserved, np.ones(len(relaxation.priced), np.bool_))
        self._all_present = bool(self._conserved.all())
        super().__init__(self._list_names, self._of_rows(relaxation.floor))
        self._instance = instance
        self._priced = relaxation.priced
        self._conversion = _Conversion(demands.carrying, demands.drift, float(instance.k1))

    def _list_names(self) -> list[str]:
        names = view(self._instance).demand_names
        demands = [names[d] for d in self._priced.tolist()]
        nodes = self._instance.nodes
        pairs = np.argwhere(self._conserved).tolist()
        conservation = [row_name("conservation", demands[d], nodes[v]) for v, d in pairs]
        return conservation + [row_name("rtt_limit", demand) for demand in demands]

    def inward(self, multipliers: Vector) -> Vector:
        """Return the relaxation's multipliers for the user's `multipliers`."""
        users = np.require(multipliers, np.float64, ["C", "W"])
        if not self._all_present:
            users = np.zeros(len(self._present))
            users[self._present] = multipliers
        inner = np.empty(len(users))
        _inward(self._conversion, users, inner)
        return inner

    def outward(self, evaluation: Evaluation) -> Evaluation:
        """Return the relaxation's `evaluation` with the user's multipliers and subgradient."""
        multipliers = np.empty(len(self._present))
        subgradient = np.empty(len(self._present))
        _outward_multipliers(self._conversion, evaluation.multipliers, multipliers)
        _outward_subgradient(self._conversion, evaluation.subgradient, subgradient)
        return evaluation._replace(
            multipliers=self._of_rows(multipliers), subgradient=self._of_rows(subgradient)
        )

    def _of_rows(self, values: Vector) -> Vector:
        """Drop the `values` at the nodes that a demand cannot touch, where the model has no row."""
        return values if self._all_present else values[self._present]


def _conserved(relaxation: LinkRelaxation, nodes: int) -> Flags2:
    """Return, by node and priced demand, whether a simple path of the demand could touch it."""
    demands = relaxation.demands
    each = np.arange(len(relaxation.priced))
    present = np.zeros((nodes, len(each)), np.bool_)
    for a, useful in enumerate(relaxation.useful):
        present[relaxation.whole.tail[a]] |= useful
        present[relaxation.whole.head[a]] |= useful
    present[demands.source, each] = True
    present[demands.target, each] = True
    return present


@subkernel
def _held(multiplier: float) -> float:
    return min(max(multiplier, -LARGEST), LARGEST)


@kernel
def _inward(conversion: _Conversion, users: Floats, inner: Floats) -> None:
    carrying = conversion.carrying
    drift = conversion.drift
    nodes, count = drift.shape
    on_limits = inner[drift.size :]
    for d in range(count):
        on_limits[d] = _held(users[drift.size + d]) * conversion.k1
    for v in range(nodes):
        potential = users[v * count :]
        offset = inner[v * count :]
        for d in range(count):
            offset[d] = _held(potential[d]) - (carrying[v, d] + drift[v, d] * on_limits[d])


@kernel
def _outward_multipliers(conversion: _Conversion, inner: Floats, users: Floats) -> None:
    carrying = conversion.carrying
    drift = conversion.drift
    nodes, count = drift.shape
    on_limits = inner[drift.size :]
    for v in range(nodes):
        potential = users[v * count :]
        offset = inner[v * count :]
        for d in range(count):
            potential[d] = offset[d] + (carrying[v, d] + drift[v, d] * on_limits[d])
    for d in range(count):
        users[drift.size + d] = on_limits[d] / conversion.k1


@kernel
def _outward_subgradient(conversion: _Conversion, inner: Floats, users: Floats) -> None:
    """The inner slope for a limit also counts the potentials that drift with its multiplier."""
    drift = conversion.drift
    nodes, count = drift.shape
    for i in range(len(inner)):
        users[i] = inner[i]
    excess = users[drift.size :]
    for v in range(nodes):
        surplus = inner[v * count :]
        for d in range(count):
            excess[d] -= drift[v, d] * surplus[d]
    for d in range(count):
        excess[d] *= conversion.k1
