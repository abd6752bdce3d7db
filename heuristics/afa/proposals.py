"""Routings to begin a search with under a modeller's rules, and paths for its pool."""

import numpy as np
from scipy import sparse

from ...core.run import Run
from ...data.rules import Rules
from ...data.view import SLACK
from ..compiled import Floats, Ints2
from .detours import Detours
from .pool import Pool
from .terms import TermIndex, Tolls
from .toll_router import TollRouter

# rounds in which the price of a broken local row rises, and how fast
REPRICINGS = 8
GROWTH = 2.0
FIRST_STRIDE = 0.05  # of a row's worth
STRAY_DETOURS = 6  # of demands drawn at random, in one routing
REWARDED_SHARE = 0.7  # of those, the ones that seek a link whose flow is rewarded
MOST_DETOURS = 200  # for a reward, in one routing


class Proposals:
    """A row is `local` if it lies within one demand. Its `worth` is a price that moves routes."""

    def __init__(
        self, pool: Pool, index: TermIndex, router: TollRouter, rules: Rules, run: Run
    ) -> None:
        self._pool = pool
        self._index = index
        self._router = router
        self._rules = rules
        self._run = run
        self._detours = Detours(pool, run.rng)
        self._by_column = sparse.csr_array(rules.entries.T)
        owner = np.full(index.count, -1)
        for family in (index.serves, index.uses):
            owner[family.columns] = family.position[:, 0]
        self.local = np.diff(rules.entries.indptr) > 0
        first = rules.entries.indptr[:-1][self.local]
        owners = owner[rules.entries.indices]
        lowest = np.minimum.reduceat(owners, first)
        highest = np.maximum.reduceat(owners, first)
        self.local[self.local.copy()] = (lowest >= 0) & (lowest == highest)

    def tolls(self, links: Floats, prices: Floats) -> Tolls:
        """Return what routes pay at these prices of the links themselves, and of the rows."""
        rules = self._rules
        index = self._index
        cost = rules.cost + self._by_column @ prices
        links = np.maximum(links + index.on_links(cost), 0.0)
        return index.tolls(links, cost, rules.lower, rules.upper)

    def routing(self, links: Floats, prices: Floats, worth: Floats) -> Ints2 | None:
        """Return the cheapest routing, if there is one, repriced until the local rows hold."""
        rules = self._rules
        prices = prices.copy()
        routing = None
        stride = FIRST_STRIDE * worth * self._run.rng.uniform(1, GROWTH)
        for _ in range(REPRICINGS):
            answer = self._router.cheapest(self.tolls(links, prices))
            if answer is None or (answer.paid == np.inf).any():
                break
            routing = answer.routing
            values = self._index.values(self._pool.paths, routing)
            broken = self.local & (rules.entries @ values > rules.limit + SLACK)
            if not broken.any():
                break
            prices += stride * broken
            stride = stride * GROWTH
        return routing

    def diverted(self, routing: Ints2, tolls: Tolls, prices: Floats) -> Ints2:
        """Return a routing in which some demands go out of their way.

        They seek the links that they must cross, those that a price rewards, and a few at random.
        """
        rules = self._rules
        index = self._index
        rng = self._run.rng
        routing = routing.copy()
        cost = rules.cost + self._by_column @ prices
        uses = index.uses
        unused = index.values(self._pool.paths, routing)[uses.columns] == 0
        missed = uses.position[unused & (rules.lower[uses.columns] > 0), 0]
        wanted: dict[int, list[list[int]]] = {d: [[], []] for d in missed.tolist()}
        rewarded = unused & (cost[uses.columns] < 0) & (rules.upper[uses.columns] > 0)
        for d, side, a in rng.permutation(uses.position[rewarded])[:MOST_DETOURS].tolist():
            links = wanted.setdefault(d, [[], []])[side]
            if rng.random() < 1 / (1 + 2 * len(links)):
                links.append(a)
        sought = index.links[cost[index.flow.columns] < 0]
        for d in rng.permutation(len(routing))[: STRAY_DETOURS * (len(tolls.prices) > 0)].tolist():
            some = sought if len(sought) and rng.random() < REWARDED_SHARE else len(tolls.prices)
            wanted.setdefault(d, [[], []])[rng.integers(2)].append(int(rng.choice(some)))
        for d, through in wanted.items():
            if not self._run.stopped:
                self._detours.divert(routing, tolls, d, through)
        return routing
