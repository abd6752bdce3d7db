"""One annealer, as the search sees it. Capacities are in the unit of the arrays."""

from collections.abc import Callable

import numpy as np

from ...core.result import Solution
from ..compiled import Floats, Floats2, Ints
from .arrays import Levels, Network
from .fitting import FITS, REFUTED, fit, set_rooms
from .mending import enforce_rules
from .params import PARAMS
from .path_costs import PathCosts
from .plans import copy_routes, tidy
from .pool import NEVER, add_row, level_for, new_pool, set_level
from .recreator import Recreator
from .rerouting import reroute
from .routes import new_routes, sum_flows
from .store import Store, new_store
from .walk import anneal, new_walk


class Walker:
    """A walk, and the best plan that it has found.

    Args:
        network: The instance.
        levels: What each circuit may buy.
        quota: The most detours of each state.
        width: The most links on a path.
        rng: Seeds its random streams.
        recreates: Whether it can anneal over routes too.

    Attributes:
        routes: Those that it is at. They start empty.
        best_levels: The purchase of its best plan.
        has_new_plan: Whether `plan` has a better one than before.
        recreator: Its annealer over routes, if it has one.
    """

    def __init__(
        self,
        network: Network,
        levels: Levels,
        quota: Ints,
        width: int,
        rng: np.random.Generator,
        recreates: bool = False,
    ) -> None:
        demands = len(network.source)
        levels = levels._replace(charges=levels.charges.with_own_workspace())
        self._network = network
        self._levels = levels
        self.routes = new_routes(network, new_store(quota, demands, width), rng)
        self._best_routes = new_routes(network, new_store(quota, demands, width), rng)
        self._pool = new_pool(levels, rng)
        self._walk = new_walk(network, levels, self._pool, self.routes)
        self.best_levels: Ints = self._pool.level.copy()
        self.has_new_plan = False
        self.recreator: Recreator | None = None
        if recreates:
            self.recreator = Recreator(network, levels, self._best_routes.store, rng)

    @property
    def best_cost(self) -> float:
        """The cost of the best plan that it has found or been told of."""
        return float(self._walk.progress.best_cost)

    @property
    def rows_too_loose(self) -> bool:
        """Whether routing takes all the work that it may, since the rows allow too much."""
        return bool(self._walk.progress.routing_credit < 0)

    def must_beat(self, cost: float) -> None:
        """From now on, keep only plans below this `cost`."""
        self._walk.progress.best_cost = min(cost, self.best_cost)

    def start_over(self, cost: float) -> None:
        """From now on, keep plans below this `cost`, even if it has had a cheaper one."""
        self._walk.progress.best_cost = cost

    def set_margin(self, margin: float) -> None:
        """Ask each row for the share `margin` more, as room for packing single paths."""
        progress = self._walk.progress
        self._pool.slack[:] += progress.margin - margin
        progress.margin = margin
        progress.candidate_cost = np.inf

    def go_to(self, capacity: Floats) -> None:
        """Move to the levels that give each circuit its `capacity`."""
        for c, wanted in enumerate(capacity.tolist()):
            level = level_for(self._levels, c, wanted * (1 - 1e-9))
            set_level(self._levels, self._pool, c, level)

    def learn(self, rows: Floats2) -> None:
        """Add `rows` that every plan meets: weights on the capacities, and their least sum."""
        for row in rows:
            add_row(self._pool, row, NEVER, self._walk.progress.margin)

    def rows(self) -> Floats2:
        """Return the pool's rows that every plan meets, as for `learn`."""
        pool = self._pool
        valid = np.flatnonzero(pool.expiry[: pool.counters.rows] == NEVER)
        return np.column_stack([pool.weight[:, valid].T, np.ones(len(valid))])

    def anneal(self, temperature: float, work: int) -> None:
        """Do so much `work` at a `temperature`, and keep any better plan."""
        if anneal(self._walk, temperature, work):
            copy_routes(self.routes, self._best_routes)
            self.best_levels[:] = self._walk.candidate
            self.has_new_plan = True

    def anneal_routes(self, temperature: float, work: int) -> None:
        """Do so much `work` over routes at a `temperature`, and move the walk to their purchase."""
        recreator = self.recreator
        assert recreator is not None
        if recreator.anneal(temperature, work, self.best_cost):
            sum_flows(self._network, self._best_routes, 0)
            copy_routes(self._best_routes, self.routes)
            self.must_beat(recreator.best_cost)
            self.best_levels[:] = recreator.best_levels
            self.has_new_plan = True
        self.go_to(recreator.peak_flows / self._network.cap[0])

    def route_in(self, capacity: Floats, effort: int, stopped: Callable[[], bool]) -> bool:
        """Route every state as well as may be, and say whether all fit.

        Args:
            capacity: Of each circuit.
            effort: The most rounds for each state, until one has failed.
            stopped: If it comes true first, the answer is no.
        """
        fits = True
        for s in self._walk.states.tolist():
            if stopped():
                return False
            verdict = fit(self._network, self.routes, s, capacity, effort)
            if verdict != FITS:
                fits = False
                effort = min(effort, PARAMS.brief_effort)
            if verdict == REFUTED:
                self.learn(self.routes.row[None])
        return fits

    def meet_rules(self) -> None:
        """Move the demands off barred links, and onto paths that meet the rules, at any cost."""
        network = self._network
        highest = self._levels.first[1:] - 1
        set_rooms(network, self.routes, 0, self._levels.capacity[highest])
        for d in np.flatnonzero(network.barred.any(axis=1)).tolist():
            reroute(network, self.routes, 0, d)
        enforce_rules(network, self.routes)

    def lower_path_costs(self, costs: PathCosts) -> None:
        """Make the paths of the best plan cheaper under these `costs`, within its purchase."""
        purchase = self._levels.cost[self.best_levels].sum()
        costs.lower(self._best_routes, self._levels.capacity[self.best_levels], purchase)

    def plan(self, previous: Store | None, stopped: Callable[[], bool]) -> Solution | None:
        """Return the best plan's routes, as `tidy` does with `previous` and `stopped`."""
        self.has_new_plan = False
        capacity = self._levels.capacity[self.best_levels]
        return tidy(self._network, self._best_routes, capacity, previous, stopped)
