"""The bound for large networks with light traffic, by the method of Chambolle and Pock (2011).

It dualises the same rows as `relaxation`, but keeps a fractional routing beside the multipliers.
The two correct each other in steps of a fixed length. docs/cfa.md proves the bound.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ...data import bounds
from ...data.cfa.instance import CFA
from ...data.instance import view
from ...heuristics.cfa.arrays import Arrays, Layout
from ...heuristics.compiled import Floats, Floats2, Ints, kernel
from ..steps.subgradient import dot
from .relaxation import CANCELLATION, ROUNDING, hardest
from .shares import Network, Point, least_value, move_shares, new_part


@dataclass(frozen=True)
class PrimalDualParams:
    """The steps of the primal-dual method. A demand's budget is what its limit leaves for waits.

    Attributes:
        most_entries: Priced demands times links or nodes, for memory and time.
        share_step: How far a share moves for a gain of one median budget.
        potential_step: The product of the steps in shares and potentials, times a node's links.
        multiplier_step: The relative change of a limit's multiplier, for each budget of excess.
        halved_after: Iterations, after which that is half. The multipliers would swing otherwise.
        most_excess: In budgets; more counts as this.
        first_cost: The first multipliers suit this share of the plan's cost of spare capacity.
        least_multiplier: As a share of the first. Potentials are divided by it, so it is above 0.
        warm_up: Iterations before the limits' multipliers move, as no flow arrives at first.
        prove_every: Iterations between two evaluations of the bound.
        least_gain: The share of the gap that an evaluation must close to count as progress.
        patience: Evaluations without progress, after which the bound has converged.
    """

    most_entries: int = 24_000_000
    share_step: float = 0.25
    potential_step: float = 1.2
    multiplier_step: float = 0.4
    halved_after: int = 60
    most_excess: float = 0.5
    first_cost: float = 0.5
    least_multiplier: float = 0.01
    warm_up: int = 10
    prove_every: int = 10
    least_gain: float = 0.002
    patience: int = 10


PARAMS = PrimalDualParams()


class _Potentials(NamedTuple):
    """By node and priced demand, but for `step`."""

    latest: Floats2
    km: Floats2  # rises along no link by more than its length
    step: Floats  # by node


class _Change(NamedTuple):
    """What one iteration does to the potentials."""

    surplus: Floats2  # from the first half of the links,
    other_surplus: Floats2  # and from the second
    per_km: Floats  # by demand: the change in what a km costs it
    carrying: Floats  # by demand: the part of that cost which is not delay


class PrimalDualBound:
    """Proves ever higher bounds on an `instance` with this `layout` to a `run` that has a plan."""

    def __init__(self, instance: CFA, layout: Layout, run: Run) -> None:
        bounds.CFA_PRIMAL_DUAL.require(view(instance))
        graph = layout.graph
        arrays = layout.arrays
        nodes = len(graph.first) - 1
        links = len(graph.link)
        most = max(PARAMS.most_entries // max(nodes, links), 1)
        priced = hardest(arrays, layout.shortest, most, None)
        self._run = run
        self._arrays = arrays
        self._priced = priced
        self._network = Network(graph.near, graph.far, arrays.length, arrays.km_delay)
        self._rate = arrays.rate[priced]
        self._limit = arrays.limit[priced] * (1 + ROUNDING)
        self._budget = self._limit - arrays.km_delay * arrays.shortest[priced]
        self._unpriced_cost = layout.floor - dot(self._rate, arrays.shortest[priced])
        self._share_step = PARAMS.share_step / float(np.median(self._budget))

        spare_cost = PARAMS.first_cost * (run.objective - layout.floor)
        self._multiplier = spare_cost / len(priced) / self._budget
        self._least_multiplier = PARAMS.least_multiplier * self._multiplier
        self._imbalance = np.zeros(len(priced))
        km = _km_from_both_ends(arrays, priced)
        latest = km * self._per_km(self._multiplier)
        degree = np.bincount(np.append(graph.near, graph.far), minlength=nodes)
        steps = PARAMS.potential_step / self._share_step / np.maximum(degree, 1)
        self._potentials = _Potentials(latest, km, steps)
        self._shares = np.zeros((links, len(priced)))
        self._parts = [new_part(graph.link[half::2].copy(), nodes, len(priced)) for half in (0, 1)]
        self._node_halves = np.array_split(np.arange(nodes), 2)
        self._best = -np.inf
        self._stalls = 0
        self._iterations = 0

    @property
    def work(self) -> int:
        """The priced demands times the links: that of a step."""
        return self._shares.size

    def step(self) -> bool:
        """Do one iteration, and say whether the bound can rise any more."""
        run = self._run
        self._iterate()
        if self._iterations % PARAMS.prove_every:
            run.step()
            return True
        value = self._value()
        run.prove(value)
        run.step(dual=value)
        self._stalls += 1
        if value - self._best > PARAMS.least_gain * (run.objective - value):
            self._best = value
            self._stalls = 0
        return self._stalls < PARAMS.patience

    def _value(self) -> float:
        """Return the dual function at the present multipliers. The shares have no part in it."""
        potential = self._potentials.latest
        multiplier = self._multiplier
        point = Point(potential, multiplier, self._per_km(multiplier))
        links = self._run.map(lambda part: least_value(self._network, point, part), self._parts)
        each = np.arange(len(multiplier))
        rise = potential[self._arrays.target[self._priced], each]
        rise -= potential[self._arrays.source[self._priced], each]
        size = dot(multiplier, np.abs(potential).sum(axis=0))
        rounding = CANCELLATION * len(self._shares) * size
        return self._unpriced_cost + dot(multiplier, rise - self._limit) + sum(links) - rounding

    def _per_km(self, multiplier: Floats) -> Floats:
        return self._network.km_delay + self._rate / multiplier

    def _iterate(self) -> None:
        run = self._run
        network = self._network
        potentials = self._potentials
        point = Point(potentials.latest, self._multiplier, self._per_km(self._multiplier))
        run.map(
            lambda part: move_shares(network, point, self._share_step, part, self._shares),
            self._parts,
        )
        self._iterations += 1
        first, second = self._parts
        if self._iterations > PARAMS.warm_up:
            self._move_multipliers(first.delay + second.delay + self._imbalance)

        each = np.arange(len(self._priced))
        first.surplus[self._arrays.source[self._priced], each] -= 1
        first.surplus[self._arrays.target[self._priced], each] += 1
        change = _Change(
            surplus=first.surplus,
            other_surplus=second.surplus,
            per_km=self._per_km(self._multiplier) - point.per_km,
            carrying=point.per_km - network.km_delay,
        )

        def move(nodes: Ints) -> Floats:
            imbalance = np.zeros(len(each))
            _move_potentials(potentials, nodes, change, imbalance)
            return imbalance

        self._imbalance = np.sum(run.map(move, self._node_halves), axis=0)

    def _move_multipliers(self, delay: Floats) -> None:
        excess = (delay - self._limit) / self._budget
        step = PARAMS.multiplier_step / (1 + self._iterations / PARAMS.halved_after)
        change = step * np.clip(excess, -PARAMS.most_excess, PARAMS.most_excess)
        self._multiplier = np.maximum(self._multiplier * np.exp(change), self._least_multiplier)


def _km_from_both_ends(arrays: Arrays, priced: Ints) -> Floats2:
    """Return by node and `priced` demand how far along it is; halfway, if near neither end."""
    half = arrays.shortest[priced] / 2
    from_source = np.minimum(arrays.outward[arrays.row[priced]].T, half)
    to_target = np.minimum(arrays.inward[arrays.column[priced]].T, half)
    return np.ascontiguousarray(from_source - to_target)


@kernel
def _move_potentials(
    potentials: _Potentials, nodes: Ints, change: _Change, imbalance: Floats
) -> None:
    """Step along the surplus at some `nodes`, and clear it.

    By demand, `imbalance` gets the delay that the surplus stands for at these potentials.
    """
    for v in nodes:
        latest = potentials.latest[v]
        km = potentials.km[v]
        step = potentials.step[v]
        surplus = change.surplus[v]
        other_surplus = change.other_surplus[v]
        for d in range(len(latest)):
            surplus[d] += other_surplus[d]
        for d in range(len(latest)):
            imbalance[d] += surplus[d] * (latest[d] - change.carrying[d] * km[d])
        for d in range(len(latest)):
            latest[d] += step * surplus[d] + change.per_km[d] * km[d]
        surplus.fill(0.0)
        other_surplus.fill(0.0)
