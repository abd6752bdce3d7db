"""CFA with flow conservation and the RTT limits priced out. docs/cfa.md proves the bound."""

from typing import Any

import numpy as np

from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.instance import view
from ...heuristics.cfa.layout import Layout
from ...heuristics.cfa.levels import bound_levels
from ...heuristics.cfa.search import Search
from ...heuristics.compiled import Floats, Floats2, Ints, kernel
from ...heuristics.paths import grow, new_graph, new_tree, trace, trees
from ..loop import Evaluation, Vector
from ..steps import dot
from .links import Links, choose, new_choice
from .splittable import installed_prices

MOST_ENTRIES = 1_500_000  # priced demands times links or nodes: bounds memory and a step's time
SHARED_ENTRIES = 50_000  # from here on, the links are split into two halves for the threads
ROUNDING = 2e-9  # limits are widened by this share: the check's tolerance, and rounding
CANCELLATION = 1e-15  # of each potential may be lost on each link, so the bound gives that up
PRICE_SCALE = 10.0  # how fast prices move beside potentials


class LinkRelaxation:
    """The multipliers are a potential for each node and demand, then a price for each demand.

    Potentials are held as offsets from the cost of the shortest path at the demand's price, so
    that a change of price does not throw them out of step.
    """

    def __init__(self, instance: CFA, search: Search, spare: float, run: Run) -> None:
        """`spare` is about what the spare capacity of a good solution costs."""
        graph, layout = search.graph, search.layout
        self._graph, self._layout, self._run = graph, layout, run
        nodes, links = len(graph.first) - 1, len(graph.link)
        self._backward = new_graph(nodes, graph.far, graph.near)
        self._priced = priced = _hardest(layout, max(1, MOST_ENTRIES // max(nodes, links)))
        self.entries = len(priced) * links
        self._source, self._target = layout.source[priced], layout.target[priced]
        self._limit = layout.limit[priced] * (1 + ROUNDING)
        self._rate, shortest = layout.rate[priced], layout.shortest[priced]
        self._constant = dot(layout.rate, layout.shortest) - dot(self._rate, shortest)
        self._constant *= view(
            instance
        ).as_published  # elsewhere they may ride on what is bought anyway
        self._levels = bound_levels(instance)
        self._beyond = np.array(
            [t.per if t.modules is None else np.inf for t in view(instance).tariffs]
        )
        self._rent = np.where(layout.price > 0, layout.price, layout.price.max() or 1.0)
        self._rebate = np.zeros((links if layout.fee else 0, len(priced)))
        for i, d in enumerate(priced.tolist() if layout.fee else ()):
            if (hops := layout.home_hops[d]) > 0:  # whoever leaves a path misses some of its links
                self._rebate[layout.home[d, :hops], i] = layout.fee / hops
                self._constant += layout.fee
        tail, head = graph.near[:, None], graph.far[:, None]
        self._useful = (tail != head) & (head != self._source) & (tail != self._target)
        halves = 2 if self.entries >= SHARED_ENTRIES else 1
        whole = new_choice(nodes, links, len(priced))
        others = [new_choice(nodes, links, len(priced)) for _ in range(1, halves)]
        choices = [whole, *(c._replace(use=whole.use, spare=whole.spare) for c in others)]
        self._parts = list(zip(np.array_split(np.arange(links), halves), choices, strict=True))
        self._choice = whole
        self.restrict(np.zeros(links), np.full(links, np.inf))

        km = np.ascontiguousarray(np.minimum(layout.outward[layout.row[priced]].T, shortest))
        budget = self._limit - layout.lag * shortest
        outward = search.outward
        if any(tariff.installed for tariff in view(instance).tariffs):
            prices = installed_prices(instance, graph, layout, run)
            outward = trees(graph, prices, np.unique(layout.source))[0]
            self._rent[prices > 0] = prices[prices > 0]
        carried = outward[layout.row[priced]].T
        carried = np.minimum(carried, carried[self._target, np.arange(len(priced))])
        self._carrying, self._potential = (
            np.ascontiguousarray(carried * self._rate),
            np.empty(km.shape),
        )
        # A demand pays for its waits about in proportion to its km.
        self._drift = km * (layout.lag + budget / np.where(shortest, shortest, np.inf))
        share = np.full(km.size, spare / len(priced))
        self.floor = np.repeat([-np.inf, 0.0], [km.size, len(priced)])
        self.scale = np.concatenate([share, PRICE_SCALE * share[0] / budget**2])

    def restrict(self, least_wait: Floats, most_wait: Floats) -> bool:
        """Hold each link's wait to a range, and say whether each demand still has a path."""
        graph, layout = self._graph, self._layout
        delay = layout.lag * layout.length
        sources, row = np.unique(self._source, return_inverse=True)
        targets, column = np.unique(self._target, return_inverse=True)
        before = trees(graph, delay + least_wait, sources)[0][row].T
        after = trees(self._backward, delay + least_wait, targets)[0][column].T
        room = self._limit - (before[graph.near] + delay[:, None] + after[graph.far])
        room = np.ascontiguousarray(np.where(self._useful, np.maximum(room, 0.0), 0.0))
        self._links = Links(
            graph.near,
            graph.far,
            layout.length,
            layout.lag,
            self._rate,
            room,
            self._rebate,
            least_wait,
            most_wait,
            self._levels,
            self._beyond,
            self._rent,
        )
        self._whole = not least_wait.any() and bool(np.isinf(most_wait).all())
        self._evaluations = 0
        self._choice.use.fill(0.0)
        self._choice.spare.fill(0.0)
        return bool((before[self._target, np.arange(len(row))] <= self._limit).all())

    def evaluate(self, multipliers: Vector) -> Evaluation:
        """Solve the links' subproblems. Under a restriction the value is no bound for the whole."""
        choice, potential = self._choice, self._potential
        price = np.abs(multipliers[potential.size :])  # -0.0 would turn a quotient's sign
        _potentials(multipliers, self._carrying, self._drift, price, potential)
        self._evaluations += 1
        given = potential, price, float(self._evaluations) ** 2
        (some, _), *others = self._parts
        if others:
            value = sum(
                self._run.map(lambda p: choose(self._links, p[0], *given, p[1]), self._parts)
            )
            for _, other in others:
                np.add(choice.surplus, other.surplus, out=choice.surplus)
                np.add(choice.delay, other.delay, out=choice.delay)
        else:
            value = choose(self._links, some, *given, choice)
        slope = np.empty(len(multipliers))
        ends = self._source, self._target, self._limit
        value += _close(*ends, potential, price, self._drift, choice.surplus, choice.delay, slope)
        value -= CANCELLATION * len(self._layout.length) * float(np.abs(potential).sum())
        return Evaluation(multipliers, value + self._constant, slope, self._whole)

    def repair(self, evaluation: Evaluation) -> None:
        """One evaluation says little about paths; `paths` draws on all of them."""

    def published(self, multipliers: Vector) -> dict[str, Any]:
        """Return the multipliers by demand, for a later run to start from."""
        table = np.zeros((len(self._layout.rate), len(self._potential) + 1))
        table[self._priced] = multipliers.reshape(-1, len(self._priced)).T
        table = table.astype(np.float32)  # a start needs few digits
        return {"potentials": table[:, :-1], "dual_prices": table[:, -1]}

    def given(self, multipliers: dict[str, Any]) -> Vector | None:
        """Return the multipliers that an earlier run published, if there are any."""
        if not {"potentials", "dual_prices"} <= multipliers.keys():
            return None
        table = np.column_stack([multipliers["potentials"], multipliers["dual_prices"]])
        return np.asarray(np.nan_to_num(table[self._priced].T.ravel(), posinf=0, neginf=0))

    def spares(self) -> tuple[Floats, Floats]:
        """Return the mean and the deviation of each link's spare capacity in the answers so far."""
        weight, first, second = self._choice.spare.T
        weight = np.maximum(weight, 1e-300)
        mean = first / weight
        return mean, np.sqrt(np.maximum(second / weight - mean**2, 0.0))

    def paths(self, others: list[list[int]]) -> list[list[int]]:
        """Route each priced demand over the links that took it most; the rest as in `others`."""
        graph, paths = self._graph, list(others)
        tree, path = new_tree(graph), np.empty(len(graph.first), np.int64)
        use = self._choice.use
        weights = -np.log((use + 1) / (use.max(axis=0) * 1.05 + 2)).T.copy()
        for i, d in enumerate(self._priced):
            grow(graph, weights[i], self._source[i], np.zeros(0, np.bool_), 0, tree)
            paths[d] = path[: trace(graph, tree.via, self._target[i], path)][::-1].tolist()
        return paths


def _hardest(layout: Layout, most: int) -> Ints:
    """Return up to `most` demands that need a path: those that would cost most on their own."""
    routed = np.flatnonzero(layout.source != layout.target)
    km = layout.shortest[routed]
    ease = (layout.limit[routed] - layout.lag * km) / np.maximum(km, np.finfo(float).eps)
    return np.sort(routed[np.argsort(ease, kind="stable")[:most]])


@kernel
def _potentials(
    offset: Floats, carrying: Floats2, drift: Floats2, price: Floats, potential: Floats2
) -> None:
    for v in range(len(potential)):
        for d in range(len(price)):
            potential[v, d] = offset[v * len(price) + d] + carrying[v, d] + drift[v, d] * price[d]


@kernel
def _close(
    source: Ints,
    target: Ints,
    limit: Floats,
    potential: Floats2,
    price: Floats,
    drift: Floats2,
    surplus: Floats2,
    delay: Floats,
    slope: Floats,
) -> float:
    """Return what the right-hand sides add to the dual function, and write its slope."""
    total, excess = 0.0, slope[potential.size :]
    for d in range(len(price)):
        total += potential[target[d], d] - potential[source[d], d] - price[d] * limit[d]
        surplus[source[d], d] -= 1
        surplus[target[d], d] += 1
        excess[d] = delay[d] - limit[d]
    for v in range(len(potential)):
        for d in range(len(price)):
            slope[v * len(price) + d] = surplus[v, d]
            excess[d] += drift[v, d] * surplus[v, d]
    return total
