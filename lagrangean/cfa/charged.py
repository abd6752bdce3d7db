"""The link relaxation with extra costs and bounds. docs/cfa.md proves the bound."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.instance import view
from ...heuristics.cfa.columns import LEEWAY, ColumnIndex
from ...heuristics.cfa.levels import joined
from ...heuristics.cfa.search import Search
from ...heuristics.compiled import Flags2, Floats, Floats2, Ints
from ...heuristics.paths import trees
from ..loop import Vector
from ..rules.decomposition import Priced
from ..steps.subgradient import dot
from .links import IMPOSSIBLE
from .relaxation import LinkRelaxation
from .supplies import supplies

LATEST = 0.02  # the weight of the latest answer in the average use of a link
SURE = 1e4  # times that average is a weight of answers, against which `paths` sets a weight of 1
KEPT_BOXES = 3  # the first dual, a branch and a dive take turns
HOLDING = 10.0  # times the cost of a plan is paid to a demand for a link that it must use
FREE_SPARE = 30.0  # times the typical spare capacity is reported, at most, where it is nearly free


class Region(NamedTuple):
    """Bounds on the columns, and what the links' subproblems make of them."""

    lower: Vector
    upper: Vector
    allowance: Floats2 | None  # None if no plan is within the bounds
    least_wait: Floats
    most_wait: Floats
    held: Ints  # which of the priced `uses` are held at 1
    excluded: Floats  # by level: IMPOSSIBLE outside the bounds, and else 0


class ChargedRelaxation(LinkRelaxation):
    """`ruled_out[slot, link]` may close links for good, before the first evaluation."""

    def __init__(
        self, instance: CFA, search: Search, index: ColumnIndex, spare: float, run: Run
    ) -> None:
        super().__init__(instance, search, spare, run, index.touched)
        arrays = self._arrays
        links = self._links
        tariffs = view(instance).shares
        self._index = index
        self._plain = links
        self._boxes = list[Region]()
        self.ruled_out: Flags2 | None = None
        self.average = np.zeros(links.allowance.shape)  # [link, priced demand]
        self.priced = self._priced
        self.extra = 0.0
        place = np.full(len(arrays.rate), -1)
        place[self.priced] = np.arange(len(self.priced))
        inside = place[index.demand] >= 0
        self._uses = index.uses[inside]
        self._cells = (index.link * len(self.priced) + place[index.demand])[inside]
        routed = arrays.source != arrays.target
        self._loose, self._idle = (
            index.uses[~inside & (routed[index.demand] == is_routed)] for is_routed in (True, False)
        )
        self._others = np.flatnonzero(routed & (place < 0))
        self.complete = not len(self._others)  # whether every demand is priced
        self._carried = float(view(instance).as_published)  # whether they pay for capacity
        self._holding = HOLDING * (search.floor + spare)
        self._most_spare = FREE_SPARE * max(
            spare / (arrays.price.sum() or np.inf),
            len(instance.nodes) / arrays.limit[routed].min(initial=np.inf),
        )
        self._discount = np.zeros(self.average.shape)
        self._flows = index.flow.nonzero()
        self._capacities = index.capacity.nonzero()

        self._installed = np.array([tariff.installed for tariff in tariffs], dtype=float)
        self._stepped = np.isinf(links.unit_price)
        first, capacity, cost, _ = links.levels
        tables = [(capacity[i:j], capacity[i:j], cost[i:j]) for i, j in pairwise(first)]
        self._listed = [a for a in self._capacities[1].tolist() if self._stepped[a]]
        for a in self._listed:
            tables[a] = supplies(tariffs[a], view(instance).most_capacity)
        self._levels = joined([(most, cost) for _, most, cost in tables])
        self._least = np.concatenate([np.zeros(0), *(table[0] for table in tables)])
        self._link_of = np.repeat(np.arange(index.links), np.diff(self._levels.first))

    def charged(self, multipliers: Vector, cost: Vector, lower: Vector, upper: Vector) -> Priced:
        """Return the dual function when the columns cost more, and are held within bounds."""
        return self.charged_within(self._box(lower, upper), multipliers, cost)

    def charged_within(self, box: Region, multipliers: Vector, cost: Vector) -> Priced:
        """The same within a region. Until the next call, that is `evaluate` plus `extra`."""
        choice = self._choice
        plain = self._plain
        lower = box.lower
        upper = box.upper
        values = np.zeros(len(cost))
        if box.allowance is None:
            return Priced(np.inf, np.zeros(len(multipliers)), values)
        on_flow, on_capacity = np.zeros((2, self._index.links))
        for by_link, (column, link) in ((on_flow, self._flows), (on_capacity, self._capacities)):
            by_link[link] = cost[column]
        discount = np.multiply.outer(-on_flow, plain.rate, out=self._discount)
        if len(plain.discount):
            discount += plain.discount
        discount.ravel()[self._cells] -= cost[self._uses]
        discount.ravel()[self._cells[box.held]] += self._holding
        level_cost, capacity = self._charged_levels(on_capacity, box)
        self._links = plain._replace(
            discount=discount,
            levels=self._levels._replace(cost=level_cost),
            unit_price=np.maximum(plain.unit_price + on_capacity, 0.0),
            allowance=box.allowance,
            least_wait=box.least_wait,
            most_wait=box.most_wait,
        )
        self._evaluations = 0  # so that `use` and `spare` hold this answer alone
        choice.use.fill(0.0)
        choice.spare.fill(0.0)
        found = self.evaluate(multipliers)
        value = self._holding * len(box.held) * (1 - 1e-14)
        value += dot(on_capacity, self._installed * ~self._stepped)
        self.average += LATEST * (choice.use - self.average)

        values[self._uses] = choice.use.ravel()[self._cells]
        values[self._loose] = (
            np.where(cost < 0, upper, lower)[self._loose] if len(self._loose) else 0
        )
        value += dot(cost[self._loose], values[self._loose])
        flow = np.einsum("ad,d->a", choice.use, plain.rate)
        free = (self._links.unit_price == 0) & choice.use.any(axis=1)
        size = flow + np.where(
            free, self._most_spare, np.minimum(choice.spare[:, 1], self._most_spare)
        )
        if len(self._others) and (len(self._flows[0]) or len(self._capacities[0])):
            more, carried = self._unpriced(on_flow + self._carried * on_capacity)
            value = value + more
            flow = flow + carried
            size = size + self._carried * carried
        size = np.where(self._stepped, capacity[choice.level], np.maximum(size, self._installed))
        for by_link, (column, link) in ((flow, self._flows), (size, self._capacities)):
            values[column] = by_link[link]
        self.extra = value
        value = value + found.value
        return Priced(np.inf if value > IMPOSSIBLE / 2 else value, found.subgradient, values)

    def _charged_levels(self, on_capacity: Floats, box: Region) -> tuple[Floats, Floats]:
        """Return costs that rise with the level, and the capacity whose cost each level has."""
        if not self._listed:
            return self._levels.cost, self._least
        cost = self._levels.cost + (on_capacity * self._stepped)[self._link_of] * self._least
        cost = cost + box.excluded
        capacity = self._least.copy()
        for a in self._listed:
            span = slice(*self._levels.first[a : a + 2])
            own = cost[span][::-1]
            least = np.minimum.accumulate(cost[span][::-1])
            cheapest = np.maximum.accumulate(np.arange(len(own)) * (own == least))
            cost[span] = least[::-1]
            capacity[span] = capacity[span][::-1][cheapest][::-1]
        return cost, capacity

    def _unpriced(self, extra: Floats) -> tuple[float, Floats]:
        """Return what an extra cost on each Mbit/s adds for the unpriced demands, and their flow.

        A path has each link at most once, so a negative weight gains no more than that.
        """
        graph = self._graph
        arrays = self._arrays
        others = self._others
        weight = self._carried * arrays.length + extra
        rate = arrays.rate[others]
        sources, row = np.unique(arrays.source[others], return_inverse=True)
        distance, via = trees(graph, np.maximum(weight, 0.0), sources)
        node = arrays.target[others]
        last = np.array(via)
        flow = np.zeros(len(weight))
        value = dot(rate, distance[row, node] - self._carried * arrays.shortest[others])
        value = value + rate.sum() * np.minimum(weight, 0.0).sum()
        total = rate.sum()
        while (going := last[row, node] >= 0).any():
            link = last[row, node][going]
            row = row[going]
            rate = rate[going]
            flow = flow + np.bincount(link, rate, len(flow))
            node = graph.near[link]
        return value, np.where(weight < 0, total, flow)

    def _box(self, lower: Vector, upper: Vector) -> Region:
        for box in self._boxes:
            if np.array_equal(box.upper, upper) and np.array_equal(box.lower, lower):
                return box
        box = self.region(lower.copy(), upper.copy(), self._plain.least_wait, self._plain.most_wait)
        self._boxes = [box, *self._boxes[: KEPT_BOXES - 1]]
        return self._boxes[0]

    def region(self, lower: Vector, upper: Vector, least_wait: Floats, most_wait: Floats) -> Region:
        """Return the plans whose columns and waits lie within bounds."""
        index = self._index
        arrays = self._arrays
        most = index.most(index.capacity, upper)
        least = lower @ index.capacity * (1 - LEEWAY)
        shortest = np.divide(1.0, most, out=np.zeros(len(most)), where=most > 0)
        least_wait = np.maximum(least_wait, shortest)
        outside = (self._least > most[self._link_of]) | (
            self._levels.capacity < least[self._link_of]
        )
        possible = self.restrict(least_wait, most_wait)
        allowance = self._links.allowance
        openings = index.openings(upper, self.ruled_out)
        delay = arrays.km_delay * arrays.length + least_wait
        for i, d in enumerate(self.priced.tolist()):
            if (closed := index.closed_to(d, openings)).any():
                over = index.lightest_over(d, np.where(closed, np.inf, delay)) - least_wait
                allowance[:, i] = np.clip(self._demands.limit[i] - over, 0.0, allowance[:, i])
        held = np.flatnonzero(lower[self._uses] > LEEWAY)
        possible &= bool(allowance.any(axis=0).all() and allowance.ravel()[self._cells[held]].all())
        possible &= not (lower[self._idle] > LEEWAY).any()
        excluded = IMPOSSIBLE * (outside & self._stepped[self._link_of])
        affordable = allowance if possible else None
        return Region(lower, upper, affordable, least_wait, most_wait, held, excluded)

    def _use(self) -> Floats2:
        return SURE * self.average
