"""Where a restart begins under users' rules: the cheapest routes at the dual's multipliers."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ...core.result import Solution
from ...core.run import Run
from ...data.view import SLACK
from ..compiled import Floats, Ints2
from ..restarts import ANNEALERS
from .anneal import Annealer
from .candidates import own_candidates
from .detours import Detours
from .pool import Pool
from .rule_ledger import LEAST_PENALTY, RuleRows
from .rule_router import RuleRouter
from .rule_terms import RouteCosts
from .split import FIRST_HEADROOM
from .starts import Proposal, Situation, disturbed, wants_paths

# The multiplier of a broken local row rises in so many rounds, by steps that grow.
RAISING_ROUNDS = 8
FIRST_STEP = 0.05  # of the row's worth
STEP_GROWTH = 2.0
MOST_RAISED = 100.0  # in a row's worth: a higher multiplier would show no other paths
NOISY_ROUTINGS = 3  # for each restart
RANDOM_DETOURS = 6  # of demands drawn at random, in one routing
REWARDED_SHARE = 0.7  # of those, the ones that seek a link whose flow is rewarded
MOST_DETOURS = 200  # for a reward, in one routing


class RuleStarts:
    """`Starts` under the rules of `rows`. `router` adds to the `pool`; `run` draws.

    The dual keeps `multipliers`, those of the links, and `rows.multipliers` up to date.
    """

    def __init__(self, pool: Pool, router: RuleRouter, rows: RuleRows, run: Run) -> None:
        self.multipliers: Floats = np.zeros(pool.arrays.links)
        self._pool = pool
        self._router = router
        self._rows = rows
        self._run = run
        self._detours = Detours(pool, run.rng)
        self._by_column = sparse.csr_array(rows.rules.entries.T)
        # The rows that follow the rules' own hold binaries, which the router does by itself.
        self._own = slice(len(rows.rules.limit))

    @property
    def headroom(self) -> Floats:
        """What the delay's own subproblem leaves free at the multipliers."""
        arrays = self._pool.arrays
        queueing = np.maximum((self.multipliers - arrays.linear) * arrays.capacity, 1.0)
        return np.minimum(1 / np.sqrt(queueing), FIRST_HEADROOM)

    def draw(self) -> Ints2 | None:
        return self._cheapest(self.multipliers, self._rows.multipliers)

    def complete(self, earlier: Solution) -> Ints2 | None:
        given = self._pool.routing(earlier)
        if (given >= 0).all():
            return given
        drawn = self.draw()
        return None if drawn is None else np.where(given < 0, drawn, given)

    def propose(self, situation: Situation) -> Proposal | None:
        pool = self._pool
        links = situation.multipliers
        cheapest = self._cheapest(links, self._rows.multipliers)
        if cheapest is None:
            return None
        costs = self._route_costs(links, self._rows.multipliers)
        raised = self._raised(situation.ended)
        diverted = self._diverted(cheapest, costs, raised)
        return Proposal(
            starts=[diverted.copy() for _ in range(ANNEALERS)],
            others=[diverted, cheapest, *self._noisy(links, raised)],
            links_in_use=int(np.count_nonzero(pool.flows(cheapest))),
            typical_cost=0.0,
            select=partial(own_candidates, pool, costs),
        )

    def _route_costs(self, links: Floats, of_rows: Floats) -> RouteCosts:
        """Return what routes pay at these multipliers of the links and of the rows."""
        rules = self._rows.rules
        index = self._rows.index
        cost = rules.cost + self._by_column @ of_rows
        links = np.maximum(links + index.on_links(cost), 0.0)
        return index.route_costs(links, cost, rules.lower, rules.upper)

    def _cheapest(self, links: Floats, of_rows: Floats) -> Ints2 | None:
        """Return the cheapest routing, with the local rows' multipliers raised until those hold."""
        rows = self._rows
        of_rows = of_rows.copy()
        routing = None
        step = FIRST_STEP * rows.worth[self._own] * self._run.rng.uniform(1, STEP_GROWTH)
        for _ in range(RAISING_ROUNDS):
            answer = self._router.cheapest(self._route_costs(links, of_rows))
            if answer is None or (answer.paid == np.inf).any():
                break
            routing = answer.routing
            values = rows.index.values(self._pool.paths, routing)
            exceeded = rows.rules.entries @ values > rows.rules.limit + SLACK
            broken = rows.local[self._own] & exceeded
            if not broken.any():
                break
            of_rows[broken] += step[broken]
            step = step * STEP_GROWTH
        return routing

    def _raised(self, ended: Sequence[Annealer]) -> Floats:
        """Return multipliers of the rows that are higher at random, most where they were broken."""
        rows = self._rows
        worth = rows.worth[self._own]
        raised = rows.multipliers + worth * LEAST_PENALTY * self._run.rng.random(len(worth))
        most = rows.multipliers + MOST_RAISED * worth
        for annealer in ended:
            ledger = annealer.ledger.rows
            penalty = np.minimum(ledger.penalty[self._own] * self._pool.arrays.cost_unit, most)
            contested = ~rows.local[self._own] | (ledger.excess[self._own] > 0)
            raised[contested] = np.maximum(raised, penalty)[contested]
        return np.asarray(raised)

    def _noisy(self, links: Floats, raised: Floats) -> list[Ints2]:
        """Return cheapest routings at disturbed multipliers, while the pool wants their paths."""
        rng = self._run.rng
        best = self._rows.multipliers
        found = []
        for _ in range(NOISY_ROUTINGS):
            if wants_paths(self._pool):
                noisy_links = disturbed(self._pool, links, rng)
                between = best + (raised - best) * rng.random() ** 2 * rng.random(len(best))
                found.append(self._cheapest(noisy_links, between))
        return [routing for routing in found if routing is not None]

    def _diverted(self, routing: Ints2, costs: RouteCosts, of_rows: Floats) -> Ints2:
        """Return a copy of a routing in which some demands go out of their way."""
        routing = routing.copy()
        for d, wanted in self._wanted_links(routing, of_rows).items():
            if not self._run.stopped:
                self._detours.divert(routing, costs, d, wanted)
        return routing

    def _wanted_links(self, routing: Ints2, of_rows: Floats) -> dict[int, list[list[int]]]:
        """Choose, by demand and side, links that a multiplier rewards, and a few at random.

        A demand that misses a link that it must cross is listed too.
        """
        rules = self._rows.rules
        index = self._rows.index
        uses = index.uses
        rng = self._run.rng
        cost = rules.cost + self._by_column @ of_rows
        unused = index.values(self._pool.paths, routing)[uses.columns] == 0
        missed = uses.position[unused & (rules.lower[uses.columns] > 0), 0]
        wanted: dict[int, list[list[int]]] = {d: [[], []] for d in missed.tolist()}

        rewarded = unused & (cost[uses.columns] < 0) & (rules.upper[uses.columns] > 0)
        for d, side, a in rng.permutation(uses.position[rewarded])[:MOST_DETOURS].tolist():
            links = wanted.setdefault(d, [[], []])[side]
            if rng.random() < 1 / (1 + 2 * len(links)):  # a path through many links is rare
                links.append(a)

        link_count = self._pool.arrays.links
        if link_count == 0:
            return wanted
        rewarded_flows = index.links[cost[index.flow.columns] < 0]
        for d in rng.permutation(len(routing))[:RANDOM_DETOURS].tolist():
            if len(rewarded_flows) and rng.random() < REWARDED_SHARE:
                link = rng.choice(rewarded_flows)
            else:
                link = rng.integers(link_count)
            wanted.setdefault(d, [[], []])[rng.integers(2)].append(int(link))
        return wanted
