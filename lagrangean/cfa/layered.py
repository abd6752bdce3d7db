"""A stronger relaxation for CFA: each of a demand's paths keeps its RTT limit, not just their mean.

Flow is conserved at each node and for each delay so far, and those rows are dualised. To keep them
few, a demand is priced only on the links near its shortest path. docs/cfa.md proves the bound.
"""

from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ...heuristics.compiled import Flags2, Floats, Floats2, Ints, kernel
from ..loop import Evaluation, Vector
from .layered_links import LAYERS, STEPS, Crossings, Workspace, choose, new_workspace
from .links import Links
from .params import LAYERED
from .relaxation import CANCELLATION, LinkRelaxation

SHARED_CROSSINGS = 10_000  # from here on, the links are split into two halves for the threads


class Visits(NamedTuple):
    """The pairs of a priced demand and a node that its path may touch.

    The inner nodes come first, then each demand's source, and then each demand's target.
    """

    demand: Ints
    node: Ints
    progress: Floats  # the share of the demand's km that lies behind it
    drift: Floats2  # [visit, layer]: how far the layer is ahead of an even pace, as a delay


class _Multipliers(NamedTuple):
    """The parts of a vector of multipliers, or of a subgradient.

    A potential is offset + bends - progress * rebate + drift * the multiplier on the limit.
    """

    rebate: Floats  # by demand: its shortest path's cost, less what it adds to the bound
    on_limits: Floats  # by demand
    offset: Floats  # by inner visit
    bend: Floats2  # [inner visit, layer]: adds to this layer, and fades over the later ones


class _Part(NamedTuple):
    """The links that one thread solves."""

    links: Ints
    space: Workspace


class LayeredRelaxation:
    """A `Relaxation` for the dual loop. Any multipliers at or above `floor` give a true bound.

    Potentials leave out the cost of the shortest path to their node.

    Args:
        plain: The relaxation without layers, for an instance as published. The two share their
            priced demands and their `answers`.
        multipliers: Good ones for `plain`. They say how far each demand may stray.
        run: Lends its threads.

    Attributes:
        start: Multipliers whose value is at least that of `plain` at the given ones.
        scale: How far each multiplier should move for a unit of its subgradient.
        crossings: The pairs of a link and a demand that are priced.
    """

    def __init__(self, plain: LinkRelaxation, multipliers: Vector, run: Run) -> None:
        arrays = plain.layout.arrays
        demands = plain.demands
        each = np.arange(len(plain.priced))
        self._plain = plain
        self._run = run
        self.answers = plain.answers
        behind = arrays.outward[arrays.row[plain.priced]].T  # km, by node and demand
        ahead = arrays.inward[arrays.column[plain.priced]].T

        # A demand's premium is what it adds to the plain bound beyond its shortest path.
        plain.evaluate(multipliers)
        potential = plain.potential - plain.potential[demands.source, each]
        on_limits = multipliers[potential.size :]
        potential -= plain.whole.rate * np.where(np.isfinite(behind), behind, 0.0)
        at_target = potential[demands.target, each]
        premium = at_target - on_limits * demands.limit
        mean_premium = float(np.abs(premium).mean()) or arrays.demand_cost
        own_premium = np.maximum(premium, 0.0)

        reach = LAYERED.own_reach * own_premium + LAYERED.mean_reach * mean_premium
        near, most_premium = _near_links(plain, behind, ahead, reach)
        self._visits = _visits(plain, near, behind, ahead)
        self.crossings = _crossings(plain, near, self._visits, behind)
        self._potential = np.empty(self._visits.drift.shape)
        halves = 2 if len(self.crossings.demand) >= SHARED_CROSSINGS else 1
        self._parts = [
            _Part(some, new_workspace(len(self._potential), len(each)))
            for some in np.array_split(np.arange(len(near)), halves)
        ]

        inner = len(self._potential) - 2 * len(each)
        visitor = self._visits.demand[:inner]
        self._ends = np.cumsum([len(each), len(each), inner]).tolist()
        self.floor = np.full(self._ends[-1] + inner * LAYERS, -np.inf)
        floor = self._split(self.floor)
        floor.rebate[:] = -most_premium
        floor.on_limits[:] = 0.0

        self.start = np.zeros(len(self.floor))
        start = self._split(self.start)
        start.rebate[:] = -premium
        start.on_limits[:] = on_limits
        even = self._visits.progress[:inner] * at_target[visitor]
        start.offset[:] = potential[self._visits.node[:inner], visitor] - even

        self.scale = self._scale(np.sqrt(mean_premium * (mean_premium + own_premium) / 2))
        self._adopt(plain.whole)

    def _scale(self, share: Floats) -> Vector:
        """Return the `scale`, given about how much each demand's potentials should move."""
        vector = np.empty(len(self.floor))
        scale = self._split(vector)
        scale.rebate[:] = share
        scale.on_limits[:] = LAYERED.rtt_scale * share / self._plain.limit**2
        scale.offset[:] = share[self._visits.demand[: len(scale.offset)]]
        scale.bend[:] = LAYERED.bend_scale * scale.offset[:, None]
        scale.bend[:, 0] /= 1 - LAYERED.fading**2  # the first layer has no earlier bends
        return vector

    def _split(self, vector: Vector) -> _Multipliers:
        rebates, limits, offsets = self._ends
        return _Multipliers(
            rebate=vector[:rebates],
            on_limits=vector[rebates:limits],
            offset=vector[limits:offsets],
            bend=vector[offsets:].reshape(-1, LAYERS),
        )

    def _adopt(self, links: Links) -> None:
        self._plain.adopt(links)  # so that the answers so far are forgotten
        self._links = links
        self._evaluations = 0

    def restrict(self, least_wait: Floats, most_wait: Floats) -> bool:
        """Hold each wait from `least_wait` to `most_wait`; say whether any plan may be left."""
        links = self._plain.within(least_wait, most_wait)
        if links is not None:
            self._adopt(links)
        return links is not None

    def evaluate(self, multipliers: Vector) -> Evaluation:
        """Solve the links' subproblems at these `multipliers`. Under `restrict` it is no proof."""
        links = self._links
        potential = self._potential
        named = self._split(multipliers)
        size = _potentials(self._visits, named, LAYERED.fading, potential)
        self._evaluations += 1
        weight = float(self._evaluations) ** 2

        def solve(part: _Part) -> float:
            return choose(
                links, self.crossings, part.links, potential, weight, part.space, self.answers
            )

        first, *others = self._parts
        value = sum(self._run.map(solve, self._parts)) if others else solve(first)
        surplus = first.space.surplus
        for other in others:
            surplus += other.space.surplus
        value += self._plain.layout.floor * (1 - 1e-12) - float(named.rebate.sum())
        value -= CANCELLATION * len(links.length) * size
        slope = np.empty(len(multipliers))
        _slope(self._visits, surplus, LAYERED.fading, self._split(slope))
        return Evaluation(multipliers, value, slope, links is self._plain.whole)

    def repair(self, evaluation: Evaluation) -> None:
        """One `evaluation` says little about paths; the plain relaxation's `paths` draws on all."""


def _near_links(
    plain: LinkRelaxation, behind: Floats2, ahead: Floats2, reach: Floats
) -> tuple[Flags2, Floats]:
    """Return, by link and demand, whether a route over it adds at most `reach` to the shortest.

    Also return the least that each demand adds by a route over any other link.
    """
    links = plain.whole
    usable = links.allowance > 0
    km = behind[links.tail] + links.length[:, None] + ahead[links.head]
    shortest = plain.layout.arrays.shortest[plain.priced]
    added = links.rate * np.where(usable, km - shortest, 0.0)
    near = usable & (added <= reach)
    return near, np.where(usable & ~near, added, np.inf).min(axis=0)


def _visits(plain: LinkRelaxation, near: Flags2, behind: Floats2, ahead: Floats2) -> Visits:
    """Return the visits of each demand to the ends of the links that are `near` it."""
    demands = plain.demands
    each = np.arange(len(plain.priced))
    link, demand = np.nonzero(near)
    inner = np.zeros(behind.shape, np.bool_)
    inner[plain.whole.tail[link], demand] = True
    inner[plain.whole.head[link], demand] = True
    inner[demands.source, each] = False
    inner[demands.target, each] = False
    visitor, node = np.nonzero(inner.T)
    km = behind[node, visitor] + ahead[node, visitor]
    progress = behind[node, visitor] / np.where(km > 0, km, 1.0)

    # Leaving the source later gains nothing, and nor does reaching the target a layer early.
    step = _step(plain)
    delay = step * np.arange(LAYERS)
    last_in_time = step * np.floor(demands.limit / step)
    at_inner = (progress * demands.limit[visitor])[:, None] - delay
    at_source = np.zeros((len(each), LAYERS))
    at_target = demands.limit[:, None] - np.maximum(delay, last_in_time[:, None])
    return Visits(
        demand=np.concatenate([visitor, each, each]),
        node=np.concatenate([node, demands.source, demands.target]),
        progress=np.concatenate([progress, np.zeros(len(each)), np.ones(len(each))]),
        drift=np.concatenate([at_inner, at_source, at_target]),
    )


def _crossings(plain: LinkRelaxation, near: Flags2, visits: Visits, behind: Floats2) -> Crossings:
    """Return the pairs of a link and a demand that are `near`, between these `visits`."""
    links = plain.whole
    link, demand = np.nonzero(near)
    tail = links.tail[link]
    head = links.head[link]
    visit = np.zeros(behind.shape, np.int64)
    visit[visits.node, visits.demand] = np.arange(len(visits.node))
    km = behind[tail, demand] + links.length[link] - behind[head, demand]
    return Crossings(
        first=np.searchsorted(link, np.arange(len(near) + 1)),
        demand=demand.copy(),
        tail=visit[tail, demand],
        head=visit[head, demand],
        detour=links.rate[demand] * km,
        step=_step(plain),
    )


def _step(plain: LinkRelaxation) -> float:
    """Return the delay between two layers. The last is at the longest limit."""
    return float(plain.limit.max()) / STEPS


@kernel
def _potentials(
    visits: Visits, multipliers: _Multipliers, fading: float, potential: Floats2
) -> float:
    """Write each visit's `potential` in each layer, and return the sum of their sizes."""
    size = 0.0
    for visit in range(len(potential)):
        d = visits.demand[visit]
        inner = visit < len(multipliers.offset)
        level = multipliers.offset[visit] if inner else 0.0
        level -= visits.progress[visit] * multipliers.rebate[d]
        on_limit = multipliers.on_limits[d]
        bent = 0.0
        for layer in range(LAYERS):
            if inner:
                bent = fading * bent + multipliers.bend[visit, layer]
            found = level + bent + on_limit * visits.drift[visit, layer]
            potential[visit, layer] = found
            size += abs(found)
    return size


@kernel
def _slope(visits: Visits, surplus: Floats2, fading: float, slope: _Multipliers) -> None:
    """Write the subgradient, given the `surplus` of each visit in each layer."""
    slope.rebate.fill(-1.0)
    slope.on_limits.fill(0.0)
    for visit in range(len(surplus)):
        d = visits.demand[visit]
        inner = visit < len(slope.offset)
        total = 0.0
        excess = 0.0
        bent = 0.0
        for layer in range(STEPS, -1, -1):
            flow = surplus[visit, layer]
            total += flow
            excess += visits.drift[visit, layer] * flow
            if inner:
                bent = fading * bent + flow
                slope.bend[visit, layer] = bent
        if inner:
            slope.offset[visit] = total
        slope.rebate[d] -= visits.progress[visit] * total
        slope.on_limits[d] += excess
