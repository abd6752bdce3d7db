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

    present: Flags2  # [node, demand]: whether the model has this row of `conservation`
    carrying: Floats2
    drift: Floats2
    k1: float


class QueueingRows(PricedRows):
    """The rows of an `instance` that its `relaxation` prices.

    First comes `conservation[demand,node]`, node by node, and then `rtt_limit[demand]`.
    """

    def __init__(self, instance: CFA, relaxation: LinkRelaxation) -> None:
        demands = relaxation.demands
        present = _conserved(relaxation, len(instance.nodes))
        floor = np.repeat([-np.inf, 0.0], [np.count_nonzero(present), len(relaxation.priced)])
        super().__init__(self._list_names, floor)
        self._instance = instance
        self._priced = relaxation.priced
        self._inner_count = len(relaxation.floor)
        self._conversion = _Conversion(present, demands.carrying, demands.drift, float(instance.k1))

    def _list_names(self) -> list[str]:
        names = view(self._instance).demand_names
        demands = [names[d] for d in self._priced.tolist()]
        nodes = self._instance.nodes
        pairs = np.argwhere(self._conversion.present).tolist()
        conservation = [row_name("conservation", demands[d], nodes[v]) for v, d in pairs]
        return conservation + [row_name("rtt_limit", demand) for demand in demands]

    def inward(self, multipliers: Vector) -> Vector:
        """Return the relaxation's multipliers for the user's `multipliers`."""
        inner = np.empty(self._inner_count)
        _inward(self._conversion, np.require(multipliers, np.float64, ["C", "W"]), inner)
        return inner

    def outward(self, evaluation: Evaluation) -> Evaluation:
        """Return the relaxation's `evaluation` with the user's multipliers and subgradient."""
        multipliers = np.empty(len(self.floor))
        subgradient = np.empty(len(self.floor))
        _outward_multipliers(self._conversion, evaluation.multipliers, multipliers)
        _outward_subgradient(self._conversion, evaluation.subgradient, subgradient)
        return evaluation._replace(multipliers=multipliers, subgradient=subgradient)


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
    present = conversion.present
    carrying = conversion.carrying
    drift = conversion.drift
    nodes, count = present.shape
    on_limits = inner[nodes * count :]
    users_on_limits = users[len(users) - count :]
    for d in range(count):
        on_limits[d] = _held(users_on_limits[d]) * conversion.k1
    row = 0
    for v in range(nodes):
        offset = inner[v * count : (v + 1) * count]
        for d in range(count):
            offset[d] = 0.0
            if present[v, d]:
                offset[d] = _held(users[row]) - (carrying[v, d] + drift[v, d] * on_limits[d])
                row += 1


@kernel
def _outward_multipliers(conversion: _Conversion, inner: Floats, users: Floats) -> None:
    present = conversion.present
    carrying = conversion.carrying
    drift = conversion.drift
    nodes, count = present.shape
    on_limits = inner[nodes * count :]
    row = 0
    for v in range(nodes):
        offset = inner[v * count : (v + 1) * count]
        for d in range(count):
            if present[v, d]:
                users[row] = offset[d] + (carrying[v, d] + drift[v, d] * on_limits[d])
                row += 1
    for d in range(count):
        users[row + d] = on_limits[d] / conversion.k1


@kernel
def _outward_subgradient(conversion: _Conversion, inner: Floats, users: Floats) -> None:
    """The inner slope for a limit also counts the potentials that drift with its multiplier."""
    present = conversion.present
    drift = conversion.drift
    nodes, count = present.shape
    excess = users[len(users) - count :]
    for d in range(count):
        excess[d] = inner[nodes * count + d]
    row = 0
    for v in range(nodes):
        surplus = inner[v * count : (v + 1) * count]
        for d in range(count):
            excess[d] -= drift[v, d] * surplus[d]
        for d in range(count):
            if present[v, d]:
                users[row] = surplus[d]
                row += 1
    for d in range(count):
        excess[d] *= conversion.k1
