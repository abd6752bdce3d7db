"""CFA with flow conservation and the RTT limits dualised. docs/cfa.md proves the bound.

What is left falls apart by link, and `links` solves those parts. Branching and a modeller's rules
use this same relaxation: they only change the data of the links' subproblems.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.run import Run
from ...data import bounds
from ...data.cfa.instance import CFA
from ...data.instance import view
from ...data.routing.crossings import crossings
from ...heuristics.cfa.arrays import NO_LIMIT, Arrays, Layout
from ...heuristics.cfa.levels import bound_levels
from ...heuristics.cfa.sizing import Paths
from ...heuristics.compiled import Floats, Floats2, Ints, kernel
from ...heuristics.paths import grow, new_graph, new_tree, trace, trees
from ..loop import Evaluation, Vector
from ..steps.subgradient import dot
from .links import Links, Workspace, choose, new_answers, new_workspace
from .params import DUAL
from .splittable import installed_prices

PER_LINK = 8  # demands are priced for each link, if there are too many to price them all
ENTRIES = 1_500_000, 6_000_000  # the range of those times links or nodes, for memory and time
SHARED_ENTRIES = 50_000  # from here on, the links are split into two halves for the threads
ROUNDING = 2e-9  # limits are widened by this share: the check's tolerance, and rounding
CANCELLATION = 1e-15  # of each potential may be lost on each link, so the bound gives that up
USE_MARGIN = 1.05  # keeps a weight on the most used links, so that paths stay short


class PricedDemands(NamedTuple):
    """The priced demands. A potential is its offset + carrying + drift * the limit's multiplier."""

    source: Ints
    target: Ints
    limit: Floats
    carrying: Floats2  # [node, demand]
    drift: Floats2


class _Part(NamedTuple):
    """The links that one thread solves."""

    links: Ints
    space: Workspace


class LinkRelaxation:
    """A `Relaxation` for the dual loop. Any multipliers at or above `floor` give a true bound.

    The multipliers are a potential for each node and demand, then one for each demand's RTT limit.
    Potentials are held as offsets from the cost of the shortest path at the limit's multiplier, so
    that a change of that does not throw them out of step.

    Args:
        instance: What to bound.
        layout: Its layout.
        spare: About what the spare capacity of a good plan costs, if known. It only sets `scale`.
        run: Lends its threads, and is told the splittable bound where capacity is installed.
        wanted: If only some demands can be priced, these come first.
        precise: Solve the links that have installed capacity to the end, and each time afresh.
            That is slower, and makes the value one concave function with a true subgradient.

    Attributes:
        priced: The demands that have multipliers.
        demands: Their data.
        useful: By link and priced demand, whether a simple path could have the link.
        potential: By node and priced demand, at the latest evaluation.
        entries: The priced demands times the links: the work of an evaluation.
        limit: Their RTT limits, widened for rounding.
        scale: How far each multiplier should move for a unit of its subgradient.
        whole: The links' subproblems for the whole instance.
        answers: The links' answers since the last `adopt`; the later ones weigh more.
    """

    def __init__(
        self,
        instance: CFA,
        layout: Layout,
        spare: float | None,
        run: Run,
        wanted: Ints | None = None,
        precise: bool = False,
    ) -> None:
        inside = view(instance)
        bounds.CFA_QUEUEING_DUAL.require(inside)
        graph = layout.graph
        arrays = layout.arrays
        nodes = len(graph.first) - 1
        links = len(graph.link)
        self.layout = layout
        self._run = run
        self._backward = new_graph(nodes, graph.far, graph.near)
        fewest, most = np.divide(ENTRIES, max(nodes, links, 1))
        count = max(int(np.clip(PER_LINK * links, fewest, most)), 1)
        priced = hardest(arrays, layout.shortest, count, wanted)
        self.priced = priced
        self.entries = len(priced) * links

        # The other demands pay their shortest paths. With levels, they may ride on what is bought.
        self._constant = 0.0
        if inside.as_published:
            km = _finite(arrays.shortest)
            self._constant = dot(arrays.rate, km) - dot(arrays.rate[priced], km[priced])
        discount = np.zeros((0, len(priced)))
        if arrays.change_price:
            discount = self._charge_changes()

        cheapest = layout.cheapest
        first_price = np.where(arrays.price > 0, arrays.price, arrays.price.max(initial=0) or 1.0)
        installed = any(tariff.installed for tariff in inside.tariffs)
        if len(priced) and installed and bounds.CFA_SPLITTABLE.holds_for(inside):
            prices = installed_prices(instance, graph, arrays, run)
            cheapest, _ = trees(graph, prices, np.unique(arrays.source))
            first_price[prices > 0] = prices[prices > 0]
        self.demands = _priced_demands(arrays, priced, cheapest)
        self.limit = self.demands.limit
        self._fixed_first_price = first_price.copy() if precise else None
        tail = graph.near[:, None]
        head = graph.far[:, None]
        self.useful = (tail != head) & (head != self.demands.source) & (tail != self.demands.target)

        self.potential = np.empty((nodes, len(priced)))
        potentials = self.potential.size
        share = arrays.demand_cost if spare is None else spare / max(len(priced), 1)
        budget = self.limit - arrays.km_delay * arrays.shortest[priced]
        self.floor = np.repeat([-np.inf, 0.0], [potentials, len(priced)])
        self.scale = np.append(np.full(potentials, share), DUAL.rtt_scale * share / budget**2)

        halves = 2 if self.entries >= SHARED_ENTRIES else 1
        self._parts = [
            _Part(some, new_workspace(nodes, len(priced), precise))
            for some in np.array_split(np.arange(links), halves)
        ]
        self.answers = new_answers(links, len(priced))
        least_wait = np.zeros(links)
        self.whole = Links(
            tail=graph.near,
            head=graph.far,
            length=arrays.length,
            km_delay=arrays.km_delay,
            rate=arrays.rate[priced],
            discount=discount,
            levels=bound_levels(instance),
            unit_price=np.array([t.per if t.modules is None else np.inf for t in inside.shares]),
            toll=np.zeros(links),
            first_price=first_price,
            allowance=self._allowance(least_wait)[0],
            least_wait=least_wait,
            most_wait=np.full(links, np.inf),
        )
        self.adopt(self.whole)

    def _charge_changes(self) -> Floats2:
        """Charge each change cost, and return discounts that refund it along the previous path.

        Whoever leaves that path misses some of its links, and so pays a part of the cost.
        """
        arrays = self.layout.arrays
        discount = np.zeros((len(arrays.length), len(self.priced)))
        for i, d in enumerate(self.priced.tolist()):
            hops = arrays.previous_hops[d]
            if hops > 0:
                discount[arrays.previous[d, :hops], i] = arrays.change_price / hops
                self._constant += arrays.change_price
        return discount

    def adopt(self, links: Links) -> None:
        """Solve the subproblems of these `links` from now on, and forget the answers so far."""
        self._links = links
        self._evaluations = 0
        answers = self.answers
        for sums in (answers.use, answers.weight, answers.spare, answers.spare_squared):
            sums.fill(0.0)

    def within(self, least_wait: Floats, most_wait: Floats) -> Links | None:
        """Return the subproblems with each link's wait from `least_wait` to `most_wait`.

        Returns None if that leaves some demand no path.
        """
        allowance, possible = self._allowance(least_wait)
        if not possible:
            return None
        return self.whole._replace(allowance=allowance, least_wait=least_wait, most_wait=most_wait)

    def restrict(self, least_wait: Floats, most_wait: Floats) -> bool:
        """Adopt the subproblems `within` this `least_wait` and `most_wait`; say if any exist."""
        links = self.within(least_wait, most_wait)
        if links is not None:
            self.adopt(links)
        return links is not None

    def _allowance(self, least_wait: Floats) -> tuple[Floats2, bool]:
        """Return the wait that each demand can afford on each link, and whether all have a path."""
        graph = self.layout.graph
        arrays = self.layout.arrays
        source = self.demands.source
        target = self.demands.target
        delay = arrays.km_delay * arrays.length
        sources, row = np.unique(source, return_inverse=True)
        targets, column = np.unique(target, return_inverse=True)
        before = trees(graph, delay + least_wait, sources)[0][row].T
        after = trees(self._backward, delay + least_wait, targets)[0][column].T
        left = self.limit - (before[graph.near] + delay[:, None] + after[graph.far])
        allowance = np.ascontiguousarray(np.where(self.useful, np.maximum(left, 0.0), 0.0))
        fastest = before[target, np.arange(len(target))]
        return allowance, bool((fastest <= self.limit).all())

    def evaluate(self, multipliers: Vector) -> Evaluation:
        """Solve the adopted subproblems at these `multipliers`. Only `whole` gives a proof."""
        potential = self.potential
        on_limits = np.abs(multipliers[potential.size :])  # -0.0 would turn a quotient's sign
        _potentials(multipliers, self.demands, on_limits, potential)
        if self._fixed_first_price is not None:
            np.copyto(self._links.first_price, self._fixed_first_price)
        self._evaluations += 1
        weight = float(self._evaluations) ** 2

        def solve(part: _Part) -> float:
            return choose(
                self._links, part.links, potential, on_limits, weight, part.space, self.answers
            )

        first, *others = self._parts
        value = sum(self._run.map(solve, self._parts)) if others else solve(first)
        space = first.space
        for other in others:
            np.add(space.surplus, other.space.surplus, out=space.surplus)
            np.add(space.delay, other.space.delay, out=space.delay)
        slope = np.empty(len(multipliers))
        value += _right_hand_sides(self.demands, potential, on_limits, space, slope)
        value -= CANCELLATION * len(self.whole.length) * float(np.abs(potential).sum())
        proven = self._links is self.whole
        return Evaluation(multipliers, value + self._constant, slope, proven)

    def repair(self, evaluation: Evaluation) -> None:
        """One `evaluation` says little about paths; `paths` draws on all of them."""

    def published(self, multipliers: Vector) -> dict[str, Any]:
        """Return the `multipliers` by demand, for a later run; nothing if they are too many."""
        if len(multipliers) > DUAL.most_published:
            return {}
        table = np.zeros((len(self.layout.arrays.rate), len(self.potential) + 1))
        table[self.priced] = multipliers.reshape(table.shape[1], len(self.priced)).T
        table = table.astype(np.float32)  # a start needs few digits
        return {"potentials": table[:, :-1], "dual_prices": table[:, -1]}

    def given(self, multipliers: dict[str, Any]) -> Vector | None:
        """Return what an earlier run published among its `multipliers`, if anything."""
        if not {"potentials", "dual_prices"} <= multipliers.keys():
            return None
        table = np.column_stack([multipliers["potentials"], multipliers["dual_prices"]])
        return np.asarray(np.nan_to_num(table[self.priced].T.ravel(), posinf=0, neginf=0))

    def paths(self, others: Paths, use: Floats2) -> Paths:
        """Route each priced demand over the links that took it most; the rest as in `others`.

        `use[link, demand]` is a weight of answers, beside which 1 is negligible.
        """
        graph = self.layout.graph
        paths = list(others)
        source = self.demands.source
        target = self.demands.target
        weights = -np.log((use + 1) / (use.max(axis=0, initial=0) * USE_MARGIN + 2)).T.copy()
        tree = new_tree(graph)
        path = np.empty(len(graph.first), np.int64)
        for i, d in enumerate(self.priced):
            grow(graph, weights[i], source[i], np.zeros(0, np.bool_), 0, tree)
            hops = trace(graph, tree.via, target[i], path)
            paths[d] = path[:hops][::-1].tolist()
        return paths


def _priced_demands(arrays: Arrays, priced: Ints, cheapest: Floats2) -> PricedDemands:
    """Return the `priced` demands, with potentials that follow the `cheapest` paths."""
    target = arrays.target[priced]
    shortest = arrays.shortest[priced]
    limit = arrays.limit[priced] * (1 + ROUNDING)
    carried = cheapest[arrays.row[priced]].T
    carried = np.minimum(carried, carried[target, np.arange(len(priced))])
    km = np.minimum(arrays.outward[arrays.row[priced]].T, shortest)
    budget = limit - arrays.km_delay * shortest
    # A demand pays for its waits about in proportion to its km.
    drift = km * (arrays.km_delay + budget / np.where(shortest > 0, shortest, np.inf))
    return PricedDemands(
        source=arrays.source[priced],
        target=target,
        limit=limit,
        carrying=_finite(carried * arrays.rate[priced]),
        drift=_finite(np.where(limit < NO_LIMIT, drift, 0.0)),
    )


def _finite(values: Floats) -> Floats:
    """Return `values` with 0 for a demand that has no path, as in an infeasible instance."""
    return np.ascontiguousarray(np.where(np.isfinite(values), values, 0.0))


def hardest(arrays: Arrays, paths: Paths, most: int, wanted: Ints | None) -> Ints:
    """Return up to `most` demands that need a path: on each link, those that ask most of it.

    One with neither traffic nor a limit asks nothing. It may cross an unbuilt link, which the
    links' subproblems let no priced demand do.
    """
    km = arrays.shortest
    crossed = crossings(paths, len(arrays.length))
    budget_per_km = (arrays.limit - arrays.km_delay * km) / np.maximum(km, np.finfo(float).eps)
    link = crossed.indices
    owner = np.repeat(np.arange(len(km)), np.diff(crossed.indptr))
    order = np.lexsort((budget_per_km[owner], link))
    place_on_link = np.arange(len(link)) - np.searchsorted(link[order], link[order])
    rank = np.full(len(km), np.inf)
    np.minimum.at(rank, owner[order], place_on_link)
    if wanted is not None:
        rank[wanted] = -1
    asking = (arrays.rate > 0) | (arrays.limit < NO_LIMIT)
    routed = np.flatnonzero((arrays.source != arrays.target) & asking)
    return np.sort(routed[np.lexsort((budget_per_km[routed], rank[routed]))[:most]])


@kernel
def _potentials(
    offset: Floats, demands: PricedDemands, on_limits: Floats, potential: Floats2
) -> None:
    carrying = demands.carrying
    drift = demands.drift
    count = len(on_limits)
    for v in range(len(potential)):
        for d in range(count):
            potential[v, d] = offset[v * count + d] + carrying[v, d] + drift[v, d] * on_limits[d]


@kernel
def _right_hand_sides(
    demands: PricedDemands, potential: Floats2, on_limits: Floats, space: Workspace, slope: Floats
) -> float:
    """Return what the right-hand sides add to the dual function, and write its slope."""
    source = demands.source
    target = demands.target
    limit = demands.limit
    count = len(on_limits)
    surplus = space.surplus
    excess = slope[potential.size :]
    total = 0.0
    for d in range(count):
        total += potential[target[d], d] - potential[source[d], d] - on_limits[d] * limit[d]
        surplus[source[d], d] -= 1
        surplus[target[d], d] += 1
        excess[d] = space.delay[d] - limit[d]
    for v in range(len(potential)):
        for d in range(count):
            slope[v * count + d] = surplus[v, d]
            excess[d] += demands.drift[v, d] * surplus[v, d]
    return total
