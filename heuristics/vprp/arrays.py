"""A VPRP instance as arrays. Disks and links are all resources: the disks first, then the links.

After those comes a link of capacity 0, which the pairs of nodes with no path have to cross.
"""

import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.instance import view
from ...data.vprp.instance import VPRP
from ..compiled import Floats, Floats2, Floats3, Ints
from .terms import TermIndex, Terms

SLICE = 10_000_000  # entries of location problems in one kernel call: under a tenth of a second
PROHIBITIVE = 1e3  # the penalty for a typical item, in the most that a typical program can cost
GRAIN = 0.3  # any overload counts as at least this share of a typical item
ROUNDING = 1e-10  # the share by which a sum may pass a capacity that it fills exactly


class Data(NamedTuple):
    """Pair p = from * nodes + to crosses crossed[pair_first[p]:pair_first[p + 1]].

    Likewise `crossing` lists the pairs of each resource.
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
    first_rule: int  # the resources from here on are a modeller's rows
    terms: Terms


class Prices(NamedTuple):
    """What a program pays for resources: by the unit, and surcharge[k, t] for knapsack[t]."""

    resource: Floats
    pair: Floats2  # the sum over each pair's links
    knapsack: Ints
    surcharge: Floats2


class Resources(NamedTuple):
    """Each resource's residual capacity, and the penalty for a unit of overload."""

    residual: Floats
    penalty: Floats


class Arrays:
    """The data, and for each resource a `typical` amount and the `most` that could be asked."""

    def __init__(self, instance: VPRP) -> None:
        self.instance = instance
        delivery = view(instance).delivery
        self.programs, self.nodes = m, n = instance.storage_cost.shape
        self.mesh = instance.links is None
        cut_off = sparse.csr_array(~delivery.reachable.reshape(-1, 1), dtype=np.float64)
        parts = [sparse.csr_array((n * n, n)), delivery.crosses, cut_off]
        self.crosses = crosses = sparse.hstack(parts, format="csr")
        rate = instance.streams * instance.bandwidth[:, None]
        capacity = np.concatenate([instance.storage_capacity, delivery.capacity, [0.0]])
        self.typical = np.full(len(capacity), _typical(rate))
        self.typical[:n] = _typical(instance.size)
        self.most = np.tile(rate.sum(axis=0), n) @ crosses
        self.most[:n] = instance.size.sum()
        by_resource = crosses.tocsc()
        dearest = instance.streams * delivery.scale[:, None] * delivery.unit.max(axis=1)
        self.ceiling = float(np.maximum(instance.storage_cost, dearest).sum())  # of any solution
        self.cost_unit = self.ceiling / max(1, m * n) or 1.0  # of serving one program to one node
        self.data = Data(
            size=instance.size.copy(),
            bandwidth=instance.bandwidth.copy(),
            streams=np.array(instance.streams, order="C"),
            storage_cost=instance.storage_cost.copy(),
            unit=delivery.unit.copy(),
            scale=delivery.scale.copy(),
            capacity=capacity * (1 + ROUNDING),
            grain=GRAIN * self.typical,
            pair_first=crosses.indptr.astype(np.int64),
            crossed=crosses.indices.astype(np.int64),
            resource_first=by_resource.indptr.astype(np.int64),
            crossing=by_resource.indices.astype(np.int64),
            first_rule=len(capacity),
            terms=TermIndex(m, {}, self.cost_unit).terms(),
        )
        self.barrier = PROHIBITIVE * n * self.cost_unit / self.typical
        self.batch = max(1, SLICE // (n * n + len(capacity)))  # programs in one kernel call

    def with_terms(self, terms: Terms, limit: Floats) -> "Arrays":
        """Return these arrays with a modeller's terms, whose rows have these limits."""
        ruled = copy.copy(self)
        data = self.data
        ones = np.ones(len(limit))
        ruled.typical = np.append(self.typical, ones)
        ruled.barrier = np.append(self.barrier, PROHIBITIVE * self.nodes * self.cost_unit * ones)
        capacity = np.append(data.capacity, limit + ROUNDING * (abs(limit) + 1))
        ruled.data = data._replace(capacity=capacity, grain=GRAIN * ruled.typical, terms=terms)
        return ruled

    def prices(self, resource: Floats) -> Prices:
        """Return prices by the unit alone."""
        pair = (self.crosses @ resource[: self.data.first_rule]).reshape(self.nodes, self.nodes)
        return Prices(resource, pair, np.zeros(0, np.int64), np.zeros((self.programs, 0)))


def _typical(amounts: Floats) -> float:
    return float(np.median(amounts[amounts > 0])) if amounts.any() else 1.0
