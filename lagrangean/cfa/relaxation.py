"""CFA with flow conservation and the RTT limits priced out. docs/cfa.md proves the bound."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.cfa.scenarios import crossings
from ...data.instance import view
from ...heuristics.cfa.arrays import NO_LIMIT, Arrays
from ...heuristics.cfa.levels import bound_levels
from ...heuristics.cfa.search import Search
from ...heuristics.cfa.sizing import Paths
from ...heuristics.compiled import Floats, Floats2, Ints, kernel
from ...heuristics.paths import grow, new_graph, new_tree, trace, trees
from ..loop import Evaluation, Vector
from ..steps.subgradient import dot
from .links import Choice, Links, choose, new_choice
from .splittable import installed_prices

PER_LINK = 8  # demands are priced for each link, if there are too many to price them all
ENTRIES = 1_500_000, 6_000_000  # the range of those times links or nodes, for memory and time
SHARED_ENTRIES = 50_000  # from here on, the links are split into two halves for the threads
ROUNDING = 2e-9  # limits are widened by this share: the check's tolerance, and rounding
CANCELLATION = 1e-15  # of each potential may be lost on each link, so the bound gives that up
PRICE_SCALE = 10.0  # how fast prices move beside potentials
USE_MARGIN = 1.05  # keeps a weight on the most used links, so that paths stay short


class _Demands(NamedTuple):
    """The priced demands. A potential is its multiplier + carrying + drift * price."""

    source: Ints
    target: Ints
    limit: Floats
    carrying: Floats2  # [node, demand]
    drift: Floats2


class LinkRelaxation:
    """The multipliers are a potential for each node and demand, then a price for each demand.

    Potentials are held as offsets from the cost of the shortest path at the demand's price, so
    that a change of price does not throw them out of step.
    """

    def __init__(
        self, instance: CFA, search: Search, spare: float, run: Run, wanted: Ints | None = None
    ) -> None:
        """`spare` is about what the spare capacity of a good solution costs.

        If only some demands can be priced, the `wanted` ones come first.
        """
        graph = search.graph
        arrays = search.arrays
        tariffs = view(instance).shares
        self._graph = graph
        self._arrays = arrays
        self._run = run
        nodes = len(graph.first) - 1
        links = len(graph.link)
        self._backward = new_graph(nodes, graph.far, graph.near)
        most = int(np.clip(PER_LINK * links, *np.divide(ENTRIES, max(nodes, links, 1)))) or 1
        self._priced = priced = _hardest(arrays, search.shortest, most, wanted)
        self.entries = len(priced) * links
        source = arrays.source[priced]
        target = arrays.target[priced]
        rate = arrays.rate[priced]
        shortest = arrays.shortest[priced]
        limit = arrays.limit[priced] * (1 + ROUNDING)
        self._constant = 0.0  # with levels, unpriced demands may ride on what is bought anyway
        if view(instance).as_published:
            self._constant = dot(arrays.rate, arrays.shortest) - dot(rate, shortest)
        discount = np.zeros((links if arrays.change_price else 0, len(priced)))
        for i, d in enumerate(priced.tolist() if arrays.change_price else ()):
            if (hops := arrays.previous_hops[d]) > 0:  # whoever leaves misses some of its links
                discount[arrays.previous[d, :hops], i] = arrays.change_price / hops
                self._constant += arrays.change_price

        outward = search.outward
        first_price = np.where(arrays.price > 0, arrays.price, arrays.price.max(initial=0) or 1.0)
        if len(priced) and any(tariff.installed for tariff in tariffs):
            prices = installed_prices(instance, graph, arrays, run)
            outward = trees(graph, prices, np.unique(arrays.source))[0]
            first_price[prices > 0] = prices[prices > 0]
        carried = outward[arrays.row[priced]].T
        carried = np.minimum(carried, carried[target, np.arange(len(priced))])
        km = np.ascontiguousarray(np.minimum(arrays.outward[arrays.row[priced]].T, shortest))
        budget = limit - arrays.km_delay * shortest
        # A demand pays for its waits about in proportion to its km.
        drift = km * (arrays.km_delay + budget / np.where(shortest, shortest, np.inf))
        drift *= limit < NO_LIMIT
        self._demands = _Demands(source, target, limit, np.ascontiguousarray(carried * rate), drift)
        self._potential = np.empty(km.shape)
        share = spare / max(len(priced), 1)
        self.floor = np.repeat([-np.inf, 0.0], [km.size, len(priced)])
        self.scale = np.concatenate([np.full(km.size, share), PRICE_SCALE * share / budget**2])

        unit_price = np.array([t.per if t.modules is None else np.inf for t in tariffs])
        network = graph.near, graph.far, arrays.length, arrays.km_delay, rate
        pricing = discount, bound_levels(instance), unit_price, first_price
        self._restricted_links = partial(Links, *network, *pricing)
        tail = graph.near[:, None]
        head = graph.far[:, None]
        self._useful = (tail != head) & (head != source) & (tail != target)
        halves = 2 if self.entries >= SHARED_ENTRIES else 1
        self._choice, *others = (new_choice(nodes, links, len(priced)) for _ in range(halves))
        use = self._choice.use
        spares = self._choice.spare
        level = self._choice.level
        others = [c._replace(use=use, spare=spares, level=level) for c in others]
        shares = np.array_split(np.arange(links), halves)
        self._parts = list(zip(shares, [self._choice, *others], strict=True))
        self.restrict(np.zeros(links), np.full(links, np.inf))

    def restrict(self, least_wait: Floats, most_wait: Floats) -> bool:
        """Hold each link's wait to a range, and say whether each demand still has a path."""
        graph = self._graph
        (source, target, limit, _, _) = self._demands
        delay = self._arrays.km_delay * self._arrays.length
        sources, row = np.unique(source, return_inverse=True)
        targets, column = np.unique(target, return_inverse=True)
        before = trees(graph, delay + least_wait, sources)[0][row].T
        after = trees(self._backward, delay + least_wait, targets)[0][column].T
        allowance = limit - (before[graph.near] + delay[:, None] + after[graph.far])
        allowance = np.ascontiguousarray(np.where(self._useful, np.maximum(allowance, 0.0), 0.0))
        self._links = self._restricted_links(allowance, least_wait, most_wait)
        self._whole = not least_wait.any() and bool(np.isinf(most_wait).all())
        self._evaluations = 0
        self._choice.use.fill(0.0)
        self._choice.spare.fill(0.0)
        return bool((before[target, np.arange(len(row))] <= limit).all())

    def evaluate(self, multipliers: Vector) -> Evaluation:
        """Solve the links' subproblems. Under a restriction the value is no bound for the whole."""
        choice = self._choice
        potential = self._potential
        price = np.abs(multipliers[potential.size :])  # -0.0 would turn a quotient's sign
        _potentials(multipliers, self._demands, price, potential)
        self._evaluations += 1
        given = potential, price, float(self._evaluations) ** 2
        if len(self._parts) == 1:
            value = choose(self._links, self._parts[0][0], *given, choice)
        else:
            values = self._run.map(lambda p: choose(self._links, p[0], *given, p[1]), self._parts)
            value = sum(values)
            other = self._parts[1][1]
            np.add(choice.surplus, other.surplus, out=choice.surplus)
            np.add(choice.delay, other.delay, out=choice.delay)
        slope = np.empty(len(multipliers))
        value += _right_hand_sides(self._demands, potential, price, choice, slope)
        value -= CANCELLATION * len(self._arrays.length) * float(np.abs(potential).sum())
        return Evaluation(multipliers, value + self._constant, slope, self._whole)

    def repair(self, evaluation: Evaluation) -> None:
        """One evaluation says little about paths; `paths` draws on all of them."""

    def published(self, multipliers: Vector) -> dict[str, Any]:
        """Return the multipliers by demand, for a later run to start from."""
        table = np.zeros((len(self._arrays.rate), len(self._potential) + 1))
        table[self._priced] = multipliers.reshape(table.shape[1], len(self._priced)).T
        table = table.astype(np.float32)  # a start needs few digits
        return {"potentials": table[:, :-1], "dual_prices": table[:, -1]}

    def given(self, multipliers: dict[str, Any]) -> Vector | None:
        """Return the multipliers that an earlier run published, if there are any."""
        if not {"potentials", "dual_prices"} <= multipliers.keys():
            return None
        table = np.column_stack([multipliers["potentials"], multipliers["dual_prices"]])
        return np.asarray(np.nan_to_num(table[self._priced].T.ravel(), posinf=0, neginf=0))

    @property
    def spare_moments(self) -> Floats2:
        """By link: the weight of the answers so far, and their sums of spare and of its square."""
        return self._choice.spare

    def paths(self, others: list[list[int]]) -> list[list[int]]:
        """Route each priced demand over the links that took it most; the rest as in `others`."""
        graph = self._graph
        paths = list(others)
        use = self._use()
        source = self._demands.source
        target = self._demands.target
        weights = -np.log((use + 1) / (use.max(axis=0, initial=0) * USE_MARGIN + 2)).T.copy()
        tree = new_tree(graph)
        path = np.empty(len(graph.first), np.int64)
        for i, d in enumerate(self._priced):
            grow(graph, weights[i], source[i], np.zeros(0, np.bool_), 0, tree)
            paths[d] = path[: trace(graph, tree.via, target[i], path)][::-1].tolist()
        return paths

    def _use(self) -> Floats2:
        return self._choice.use


def _hardest(arrays: Arrays, paths: Paths, most: int, wanted: Ints | None) -> Ints:
    """Return up to `most` demands that need a path: on each link, those that ask most of it.

    One with neither traffic nor a limit asks nothing. It may cross an unbuilt link, which the
    links' subproblems let no priced demand do.
    """
    km = arrays.shortest
    crossed = crossings(paths, len(arrays.length))
    ease = (arrays.limit - arrays.km_delay * km) / np.maximum(km, np.finfo(float).eps)
    link = crossed.indices
    owner = np.repeat(np.arange(len(km)), np.diff(crossed.indptr))
    order = np.lexsort((ease[owner], link))
    rank = np.full(len(km), np.inf)
    np.minimum.at(
        rank, owner[order], np.arange(len(link)) - np.searchsorted(link[order], link[order])
    )
    if wanted is not None:
        rank[wanted] = -1
    asking = (arrays.rate > 0) | (arrays.limit < NO_LIMIT)
    routed = np.flatnonzero((arrays.source != arrays.target) & asking)
    return np.sort(routed[np.lexsort((ease[routed], rank[routed]))[:most]])


@kernel
def _potentials(offset: Floats, demands: _Demands, price: Floats, potential: Floats2) -> None:
    carrying = demands.carrying
    drift = demands.drift
    for v in range(len(potential)):
        for d in range(len(price)):
            potential[v, d] = offset[v * len(price) + d] + carrying[v, d] + drift[v, d] * price[d]


@kernel
def _right_hand_sides(
    demands: _Demands, potential: Floats2, price: Floats, choice: Choice, slope: Floats
) -> float:
    """Return what the right-hand sides add to the dual function, and write its slope."""
    source, target, limit, _, drift = demands
    total = 0.0
    surplus = choice.surplus
    excess = slope[potential.size :]
    for d in range(len(price)):
        total += potential[target[d], d] - potential[source[d], d] - price[d] * limit[d]
        surplus[source[d], d] -= 1
        surplus[target[d], d] += 1
        excess[d] = choice.delay[d] - limit[d]
    for v in range(len(potential)):
        for d in range(len(price)):
            slope[v * len(price) + d] = surplus[v, d]
            excess[d] += drift[v, d] * surplus[v, d]
    return total
