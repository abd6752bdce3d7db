"""Extra costs and bounds on a modeller's columns, as data for the one link relaxation.

Nothing is solved here. The costs become discounts and prices of the links' subproblems, and the
columns' values are read from their answers. docs/cfa.md proves the bound.
"""

from typing import NamedTuple

import numpy as np

from ...data.cfa.instance import CFA
from ...data.instance import view
from ...heuristics.cfa.columns import LEEWAY, ColumnIndex
from ...heuristics.cfa.levels import LinkLevels, joined
from ...heuristics.compiled import Flags2, Floats, Ints
from ...heuristics.paths import trees
from ..loop import Evaluation, Vector
from ..rules.decomposition import DualAnswer
from ..steps.subgradient import dot
from .links import IMPOSSIBLE, Answers, Links
from .relaxation import LinkRelaxation
from .supplies import supplies

LATEST = 0.02  # the weight of the latest answer in the average use of a link
KEPT_REGIONS = 3  # the first dual, a branch and a dive take turns
HOLDING = 10.0  # times the cost of a plan is paid to a demand for a link that it must use
FREE_SPARE = 30.0  # times the typical spare capacity is reported, at most, where it is nearly free


class Region(NamedTuple):
    """Bounds on the columns, and what the links' subproblems make of them."""

    lower: Vector
    upper: Vector
    links: Links | None  # None if no plan is within the bounds
    held: Ints  # which of the priced `uses` are held at 1
    excluded: Floats  # by level: IMPOSSIBLE outside the bounds, and else 0


class Adopted(NamedTuple):
    """What goes with the subproblems that the relaxation has adopted."""

    links: Links
    constant: float  # the dual function is the relaxation's value plus this
    level_capacity: Floats  # by level, the capacity whose cost it has
    values: Vector  # of the `uses` of the unpriced demands; 0 elsewhere
    unpriced_flow: Floats


class ExtraCosts:
    """The `relaxation` of an `instance`, with extra costs and bounds on the columns in `index`.

    `spare` is about what the spare capacity of a good plan costs.

    Attributes:
        ruled_out: [slot, link]: may close links for good, before the first evaluation.
        average: [link, priced demand]: how often the link took the demand of late.
        complete: Whether every demand that needs a path is priced.
    """

    def __init__(
        self, instance: CFA, relaxation: LinkRelaxation, index: ColumnIndex, spare: float
    ) -> None:
        arrays = relaxation.layout.arrays
        priced = relaxation.priced
        self.relaxation = relaxation
        self.ruled_out: Flags2 | None = None
        self.average = np.zeros(relaxation.whole.allowance.shape)
        self._index = index
        self._regions: list[Region] = []
        self._discount = np.zeros(self.average.shape)
        self._flow_columns, self._flow_links = index.flow.nonzero()
        self._capacity_columns, self._capacity_links = index.capacity.nonzero()

        # The columns of `uses` are of priced demands, of others, or of those that need no path.
        place = np.full(len(arrays.rate), -1)
        place[priced] = np.arange(len(priced))
        routed = arrays.source != arrays.target
        of_priced = place[index.demand] >= 0
        self._priced_uses = index.uses[of_priced]
        self._cells = (index.link * len(priced) + place[index.demand])[of_priced]
        self._unpriced_uses = index.uses[~of_priced & routed[index.demand]]
        self._idle_uses = index.uses[~of_priced & ~routed[index.demand]]
        self._unpriced = np.flatnonzero(routed & (place < 0))
        self.complete = not len(self._unpriced)
        self._unpriced_buy = view(instance).as_published  # whether they pay for capacity

        self._reward = HOLDING * (relaxation.layout.floor + spare)
        self._most_spare = FREE_SPARE * max(
            spare / (arrays.price.sum() or np.inf),
            len(instance.nodes) / arrays.limit[routed].min(initial=np.inf),
        )
        self._installed = np.array([t.installed for t in view(instance).shares], dtype=float)
        self._stepped = np.isinf(relaxation.whole.unit_price)
        self._listed = [a for a in self._capacity_links.tolist() if self._stepped[a]]
        self._list_levels(instance)

    def _list_levels(self, instance: CFA) -> None:
        """Give each link whose modules are touched a level for every range of capacities."""
        inside = view(instance)
        levels = self.relaxation.whole.levels
        tables = []
        least = [np.zeros(0)]
        for a, tariff in enumerate(inside.shares):
            if a in self._listed:
                ranges = supplies(tariff, inside.most_capacity)
                tables.append(LinkLevels(ranges.most, ranges.cost))
                least.append(ranges.least)
            else:
                span = slice(levels.first[a], levels.first[a + 1])
                tables.append(LinkLevels(levels.capacity[span], levels.cost[span]))
                least.append(levels.capacity[span])
        self._levels = joined(tables)
        self._least = np.concatenate(least)  # by level, the lower end of its range
        self._link_of = np.repeat(np.arange(len(tables)), np.diff(self._levels.first))

    def evaluate(
        self, multipliers: Vector, cost: Vector, lower: Vector, upper: Vector, toll: Floats
    ) -> DualAnswer:
        """Return the dual function at `multipliers`, with `cost` more on the columns.

        Those are held from `lower` to `upper`. A link that takes any demand pays its `toll`.
        """
        adopted = self.adopt(self._remembered(lower, upper), cost, toll)
        if adopted is None:
            return DualAnswer(np.inf, np.zeros(len(multipliers)), np.zeros(len(cost)))
        found = self.relaxation.evaluate(multipliers)
        self.average += LATEST * (self.relaxation.answers.use - self.average)
        value = adopted.constant + found.value
        if value > IMPOSSIBLE / 2:
            value = np.inf
        return DualAnswer(value, found.subgradient, self._values(adopted))

    def adopt(self, region: Region, cost: Vector, toll: Floats) -> Adopted | None:
        """Have the relaxation solve a `region` at a `cost` and `toll`; None if it holds no plan."""
        links = region.links
        if links is None:
            return None
        on_flow = np.zeros(self._index.links)
        on_flow[self._flow_links] = cost[self._flow_columns]
        on_capacity = np.zeros(self._index.links)
        on_capacity[self._capacity_links] = cost[self._capacity_columns]

        discount = np.multiply.outer(-on_flow, links.rate, out=self._discount)
        if len(links.discount):
            discount += links.discount
        discount.ravel()[self._cells] -= cost[self._priced_uses]
        discount.ravel()[self._cells[region.held]] += self._reward
        level_cost, level_capacity = self._level_costs(on_capacity, region)
        links = links._replace(
            discount=discount,
            toll=toll,
            levels=self._levels._replace(cost=level_cost),
            unit_price=np.maximum(links.unit_price + on_capacity, 0.0),
        )
        self.relaxation.adopt(links)

        constant = self._reward * len(region.held) * (1 - 1e-14)
        constant += dot(on_capacity, np.where(self._stepped, 0.0, self._installed))
        values = np.zeros(len(cost))
        free = self._unpriced_uses
        values[free] = np.where(cost[free] < 0, region.upper[free], region.lower[free])
        constant += dot(cost[free], values[free])
        flow = np.zeros(self._index.links)
        if not self.complete and (len(self._flow_links) or len(self._capacity_links)):
            extra = on_flow + on_capacity if self._unpriced_buy else on_flow
            added, flow = self._route_unpriced(extra)
            constant += added
        return Adopted(links, constant, level_capacity, values, flow)

    def _values(self, adopted: Adopted) -> Vector:
        """Return the columns' values in the relaxation's one answer since it `adopted` these."""
        answers = self.relaxation.answers
        flow = np.einsum("ad,d->a", answers.use, adopted.links.rate)
        free = (adopted.links.unit_price == 0) & answers.use.any(axis=1)
        size = flow + np.where(free, self._most_spare, np.minimum(answers.spare, self._most_spare))
        flow = flow + adopted.unpriced_flow
        if self._unpriced_buy:
            size += adopted.unpriced_flow
        size = np.maximum(size, self._installed)
        size = np.where(self._stepped, adopted.level_capacity[answers.level], size)
        values = adopted.values
        values[self._priced_uses] = answers.use.ravel()[self._cells]
        values[self._flow_columns] = flow[self._flow_links]
        values[self._capacity_columns] = size[self._capacity_links]
        return values

    def _level_costs(self, on_capacity: Floats, region: Region) -> tuple[Floats, Floats]:
        """Return costs that rise with the level, and the capacity whose cost each level has.

        A level that costs more than a higher one takes that one's cost.
        """
        if not self._listed:
            return self._levels.cost, self._least
        extra = np.where(self._stepped, on_capacity, 0.0)[self._link_of] * self._least
        cost = self._levels.cost + extra + region.excluded
        capacity = self._least.copy()
        first = self._levels.first
        for a in self._listed:
            downwards = np.arange(first[a + 1] - 1, first[a] - 1, -1)
            least = np.minimum.accumulate(cost[downwards])
            cheapest = np.where(cost[downwards] == least, downwards, downwards[0])
            capacity[downwards] = self._least[np.minimum.accumulate(cheapest)]
            cost[downwards] = least
        return cost, capacity

    def _route_unpriced(self, extra: Floats) -> tuple[float, Floats]:
        """Return what an `extra` cost on each Mbit/s adds for the unpriced demands, and their flow.

        A path has each link at most once, so a negative weight gains no more than that.
        """
        graph = self.relaxation.layout.graph
        arrays = self.relaxation.layout.arrays
        demands = self._unpriced
        rate = arrays.rate[demands]
        total = rate.sum()
        weight = extra
        paid = np.zeros(len(demands))  # in the relaxation's own constant
        if self._unpriced_buy:
            weight = arrays.length + extra
            paid = arrays.shortest[demands]
        sources, row = np.unique(arrays.source[demands], return_inverse=True)
        distance, via = trees(graph, np.maximum(weight, 0.0), sources)
        node = arrays.target[demands]
        value = dot(rate, distance[row, node] - paid) + total * np.minimum(weight, 0.0).sum()

        last_link = np.array(via)
        flow = np.zeros(len(weight))
        while len(row):  # all the demands walk back from their targets at once
            link = last_link[row, node]
            walking = link >= 0
            row = row[walking]
            rate = rate[walking]
            flow += np.bincount(link[walking], rate, len(flow))
            node = graph.near[link[walking]]
        return value, np.where(weight < 0, total, flow)

    def _remembered(self, lower: Vector, upper: Vector) -> Region:
        for region in self._regions:
            if np.array_equal(region.upper, upper) and np.array_equal(region.lower, lower):
                return region
        whole = self.relaxation.whole
        region = self.region(lower.copy(), upper.copy(), whole.least_wait, whole.most_wait)
        self._regions = [region, *self._regions[: KEPT_REGIONS - 1]]
        return region

    def region(self, lower: Vector, upper: Vector, least_wait: Floats, most_wait: Floats) -> Region:
        """Return the plans with columns from `lower` to `upper`, and waits within their range."""
        index = self._index
        most = index.most(index.capacity, upper)
        least = lower @ index.capacity * (1 - LEEWAY)
        too_large = self._least > most[self._link_of]
        too_small = self._levels.capacity < least[self._link_of]
        excluded = np.where((too_large | too_small) & self._stepped[self._link_of], IMPOSSIBLE, 0.0)
        held = np.flatnonzero(lower[self._priced_uses] > LEEWAY)

        shortest_wait = np.divide(1.0, most, out=np.zeros(len(most)), where=most > 0)
        links = self.relaxation.within(np.maximum(least_wait, shortest_wait), most_wait)
        if links is not None:
            self._close_links(links, upper)
            all_can_pass = links.allowance.any(axis=0).all()
            held_can_pass = links.allowance.ravel()[self._cells[held]].all()
            idle_are_held = (lower[self._idle_uses] > LEEWAY).any()
            if idle_are_held or not (all_can_pass and held_can_pass):
                links = None
        return Region(lower, upper, links, held, excluded)

    def _close_links(self, links: Links, upper: Vector) -> None:
        """Cut each demand's allowance to what its routes over its open links leave."""
        index = self._index
        relaxation = self.relaxation
        openings = index.openings(upper, self.ruled_out)
        delay = links.km_delay * links.length + links.least_wait
        for i, d in enumerate(relaxation.priced.tolist()):
            closed = index.closed_to(d, openings)
            if closed.any():
                others = index.lightest_over(d, np.where(closed, np.inf, delay)) - links.least_wait
                left = relaxation.limit[i] - others
                links.allowance[:, i] = np.clip(left, 0.0, links.allowance[:, i])


class HeldCosts:
    """What `Branching` needs of `extra_costs` at one `cost` and `toll`, from `lower` to `upper`.

    The rules add `rest` to the dual function. Each box's bound holds at any of their multipliers.
    """

    def __init__(
        self,
        extra_costs: ExtraCosts,
        cost: Vector,
        lower: Vector,
        upper: Vector,
        toll: Floats,
        rest: float,
    ) -> None:
        self._extra_costs = extra_costs
        self._cost = cost
        self._lower = lower
        self._upper = upper
        self._toll = toll
        self._rest = rest
        self._constant = 0.0
        self.floor = extra_costs.relaxation.floor
        self.scale = extra_costs.relaxation.scale
        self.answers: Answers = extra_costs.relaxation.answers

    def restrict(self, least_wait: Floats, most_wait: Floats) -> bool:
        """Hold each wait from `least_wait` to `most_wait`; say whether any plan may be left."""
        region = self._extra_costs.region(self._lower, self._upper, least_wait, most_wait)
        adopted = self._extra_costs.adopt(region, self._cost, self._toll)
        if adopted is None:
            return False
        self._constant = adopted.constant + self._rest
        return True

    def evaluate(self, multipliers: Vector) -> Evaluation:
        """Return the dual function at `multipliers`, within the latest restriction."""
        found = self._extra_costs.relaxation.evaluate(multipliers)
        return found._replace(value=found.value + self._constant, proven=False)

    def repair(self, evaluation: Evaluation) -> None:
        """Plans come from the search, not from an `evaluation`."""
