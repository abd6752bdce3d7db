"""A VPRP instance as arrays. Disks and links are all resources: the disks first, then the links.

After those comes a link of capacity 0, which the pairs of nodes with no path have to cross, and
then the rows of a modeller's rules. In the kernels, as in the paper, k is a program, i a node that
sends and j a node that is served; r is a resource.
"""

import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.instance import view
from ...data.vprp.instance import VPRP
from ..compiled import Floats, Floats2, Floats3, Ints
from ..penalties import Ledger, new_ledger
from .terms import TermIndex, Terms

CALL_ENTRIES = 10_000_000  # of location problems in one kernel call: under a tenth of a second
PROHIBITIVE = 1e3  # the penalty for a typical item, in the most that a typical program can cost
GRAIN = 0.3  # any overload counts as at least this share of a typical item
ROUNDING = 1e-10  # the share by which a sum may pass a capacity that it fills exactly


class Data(NamedTuple):
    """What the kernels know of an instance.

    Attributes:
        size: By program, what a copy takes of a disk.
        bandwidth: By program, what a stream takes of a link.
        streams: By program and node, how many are asked for.
        storage_cost: By program and node.
        unit: By program, sender and node, the cost of a stream over `scale`. One table may stand
            for all programs.
        scale: By program, the factor on `unit`.
        capacity: By resource.
        grain: By resource, what any overload counts beyond its amount.
        pair_first: The pair p = sender * nodes + node crosses the resources
        crossed: crossed[pair_first[p]:pair_first[p + 1]].
        resource_first: Likewise, resource r is crossed by the pairs
        crossing: crossing[resource_first[r]:resource_first[r + 1]].
        first_rule: The resources from here on are the rows of a modeller's rules.
        terms: The variables that those rules touch.
    """

    size: Floats
    bandwidth: Floats
    streams: Floats2
    storage_cost: Floats2
    unit: Floats3
    scale: Floats
    capacity: Floats
    grain: Floats
    pair_first: Ints
    crossed: Ints
    resource_first: Ints
    crossing: Ints
    first_rule: int
    terms: Terms


class Multipliers(NamedTuple):
    """The Lagrangean multipliers, as the kernels read them.

    Attributes:
        resource: By resource, for each unit: the paper's beta for a disk, and alpha for a link.
        pair: By sender and node, the sum of those over the links between them.
        knapsack: The resources that hold so few programs that each has a multiplier of its own.
        item: Those multipliers, by program and place in `knapsack`.
    """

    resource: Floats
    pair: Floats2
    knapsack: Ints
    item: Floats2


class Arrays:
    """An `instance` as the kernels' `data`, with the scales that the searches work in.

    Attributes:
        crosses: By pair of nodes and resource, 1 if the pair's streams load it.
        typical: By resource, the median amount that a copy or a node's streams take.
        most: By resource, the most that a placement could ask of it.
        scarce_disks: By node, whether it has a disk, and one too small for the whole library.
        ceiling: No placement costs more.
        cost_unit: About the cost of serving one program to one node.
        barrier: By resource, a penalty at which no overload pays.
        batch: The programs in one kernel call.
    """

    def __init__(self, instance: VPRP) -> None:
        self.instance = instance
        delivery = view(instance).delivery
        programs, nodes = instance.storage_cost.shape
        self.programs: int = programs
        self.nodes: int = nodes
        self.mesh = instance.links is None

        on_disks = sparse.csr_array((nodes * nodes, nodes))
        no_path = sparse.csr_array(~delivery.reachable.reshape(-1, 1), dtype=np.float64)
        self.crosses = sparse.hstack([on_disks, delivery.crosses, no_path], format="csr")
        by_resource = self.crosses.tocsc()
        capacity = np.concatenate([instance.storage_capacity, delivery.capacity, [0.0]])

        rate = instance.streams * instance.bandwidth[:, None]
        self.typical = np.full(len(capacity), _typical(rate))
        self.typical[:nodes] = _typical(instance.size)
        self.most = np.tile(rate.sum(axis=0), nodes) @ self.crosses
        self.most[:nodes] = instance.size.sum()
        self.scarce_disks = (capacity[:nodes] > 0) & (capacity[:nodes] < self.most[:nodes])

        dearest = instance.streams * delivery.scale[:, None] * delivery.unit.max(axis=1)
        self.ceiling = float(np.maximum(instance.storage_cost, dearest).sum())
        self.cost_unit = self.ceiling / max(1, programs * nodes) or 1.0
        self.barrier = PROHIBITIVE * nodes * self.cost_unit / self.typical
        self.batch = max(1, CALL_ENTRIES // (nodes * nodes + len(capacity)))
        self.data = Data(
            size=instance.size.copy(),
            bandwidth=instance.bandwidth.copy(),
            streams=np.array(instance.streams, order="C"),
            storage_cost=instance.storage_cost.copy(),
            unit=delivery.unit.copy(),
            scale=delivery.scale.copy(),
            capacity=capacity * (1 + ROUNDING),
            grain=GRAIN * self.typical,
            pair_first=self.crosses.indptr.astype(np.int64),
            crossed=self.crosses.indices.astype(np.int64),
            resource_first=by_resource.indptr.astype(np.int64),
            crossing=by_resource.indices.astype(np.int64),
            first_rule=len(capacity),
            terms=TermIndex(programs, {}, self.cost_unit).terms(),
        )

    @property
    def resources(self) -> int:
        """How many resources there are."""
        return len(self.typical)

    def with_terms(self, terms: Terms, limit: Floats) -> "Arrays":
        """Return these arrays with a modeller's `terms`, and one more resource for each `limit`."""
        extended = copy.copy(self)
        barrier = PROHIBITIVE * self.nodes * self.cost_unit
        extended.typical = np.append(self.typical, np.ones(len(limit)))
        extended.barrier = np.append(self.barrier, np.full(len(limit), barrier))
        extended.data = self.data._replace(
            capacity=np.append(self.data.capacity, limit + ROUNDING * (abs(limit) + 1)),
            grain=GRAIN * extended.typical,
            terms=terms,
        )
        return extended

    def multipliers(self, per_unit: Floats | None = None) -> Multipliers:
        """Return the multipliers that are `per_unit` of each resource; by default, all 0."""
        if per_unit is None:
            per_unit = np.zeros(self.resources)
        by_pair = self.crosses @ per_unit[: self.data.first_rule]
        return Multipliers(
            resource=per_unit,
            pair=by_pair.reshape(self.nodes, self.nodes),
            knapsack=np.zeros(0, np.int64),
            item=np.zeros((self.programs, 0)),
        )

    def new_ledger(self) -> Ledger:
        """Return a ledger of the resources, with no penalties."""
        return new_ledger(np.zeros(self.resources), self.data.grain)


def _typical(amounts: Floats) -> float:
    return float(np.median(amounts[amounts > 0])) if amounts.any() else 1.0
