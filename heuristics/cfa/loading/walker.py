"""One walk over purchases, and the way from its arrays to solutions and back."""

from typing import Any

import numpy as np

from ....core.result import Solution
from ...compiled import Floats, Floats2, Ints
from .arrays import Levels, Network
from .cover import COUNT, WORK, add_row, level_for, new_cover, set_level
from .fitting import FITS, REFUTED, fit, set_rooms
from .routes import Routes, load, new_routes, reroute, return_home
from .walk import CREDIT, HOPE, MARGIN, RECORD, Walk, wander

TIDY_ROUNDS = 12  # for a scenario to fit, from the normal paths
BRIEF = 60  # the effort for the other states, once one has failed


def put_routes(network: Network, routes: Routes, given: Solution) -> None:
    """Take the "paths" and any "detours" of a solution. A path that is too long is left out."""

    def put(s: int, d: int, path: Any) -> None:
        if len(path or ()) <= routes.path.shape[2]:
            routes.hops[s, d] = len(path or ())
            routes.path[s, d, : routes.hops[s, d]] = (path or [])[::-1]

    for d, path in enumerate(given["paths"]):
        put(0, d, path)
    for s, detours in enumerate(given.get("detours", ()), 1):
        routes.path[s], routes.hops[s] = routes.path[0], routes.hops[0]
        for d, path in detours:
            put(s, d, path)
    for s in range(len(network.cap)):
        load(network, routes, s)


class Walker:
    """`record` is the cost of its best plan, whose levels are `best`."""

    def __init__(
        self, network: Network, levels: Levels, width: int, rng: np.random.Generator
    ) -> None:
        self._network, self._levels = network, levels
        self.routes, self._kept = (new_routes(network, width, rng) for _ in range(2))
        self._cover = cover = new_cover(levels, rng)
        self.best: Ints = cover.level.copy()
        states, figures = np.arange(len(network.cap)), np.array([np.inf, np.inf, 1.0, 0.0, 0.0])
        journal = states, cover.level.copy(), cover.capacity.copy(), figures
        self._walk = Walk(network, levels, cover, self.routes, *journal)
        self.unread = False  # whether `plan` has a better one than before

    @property
    def record(self) -> float:
        return float(self._walk.figures[RECORD])

    @property
    def misled(self) -> bool:
        """Whether routing takes all the work that it may, since the rows allow too much."""
        return bool(self._walk.figures[CREDIT] < 0)

    def beat(self, cost: float) -> None:
        """From now on, keep only what costs less."""
        self._walk.figures[RECORD] = min(cost, self.record)

    def set_margin(self, margin: float) -> None:
        """Ask each row for this share more, as room for packing single paths."""
        figures = self._walk.figures
        self._cover.slack[:] += figures[MARGIN] - margin
        figures[MARGIN], figures[HOPE] = margin, np.inf

    def go_to(self, capacity: Floats) -> None:
        """Move to the levels that give these capacities."""
        for c, wanted in enumerate(capacity.tolist()):
            set_level(self._levels, self._cover, c, level_for(self._levels, c, wanted * (1 - 1e-9)))

    def learn(self, rows: Floats2) -> None:
        """Add rows that every plan meets: weights on the capacities, and their least sum."""
        for row in rows:
            add_row(self._cover, row, 0, self._walk.figures[MARGIN])

    def rows(self) -> Floats2:
        """Return the pool's rows that every plan meets, as for `learn`."""
        valid = np.flatnonzero(self._cover.expiry[: self._cover.counters[COUNT]] == 0)
        return np.column_stack([self._cover.weight[:, valid].T, np.ones(len(valid))])

    def wander(self, temperature: float, work: int) -> None:
        """Anneal for this much work."""
        self._cover.counters[WORK] = self.routes.work[0] = 0
        if wander(self._walk, temperature, work):
            self._keep()

    def attempt(self, capacity: Floats, rounds: int) -> bool:
        """Route every state as well as may be in these capacities, and say whether all fit."""
        fits = True
        for s in self._walk.states.tolist():
            verdict = fit(self._network, self.routes, s, capacity, rounds)
            fits, rounds = (
                fits and verdict == FITS,
                rounds if verdict == FITS else min(rounds, BRIEF),
            )
            if verdict == REFUTED:
                self.learn(self.routes.row[None])
        return fits

    def avoid_barred(self) -> None:
        """Move the demands off the links that are barred to them."""
        network, routes = self._network, self.routes
        set_rooms(network, routes, 0, self._levels.capacity[self._levels.first[1:] - 1])
        for d in np.flatnonzero(network.barred.any(axis=1)).tolist():
            reroute(network, routes, 0, d)

    def _keep(self) -> None:
        kept, own = self._kept, self.routes
        kept.path[:], kept.hops[:], kept.flow[:] = own.path, own.hops, own.flow
        self.unread, self.best[:] = True, self._walk.hope

    def plan(self, previous: Routes | None) -> Solution:
        """Return the best plan's routes, with few detours, and few changes from `previous` ones."""
        self.unread = False
        return tidy(self._network, self._kept, self._levels.capacity[self.best], previous)


def tidy(network: Network, routes: Routes, capacity: Floats, previous: Routes | None) -> Solution:
    """Return routes that fit, after moving as many as may be to their previous or normal paths."""
    for s in range(previous is None, len(network.cap)):
        home = previous if previous is not None and s == 0 else routes
        own = [part[s].copy() for part in routes[:3]]
        taken = np.arange(routes.path.shape[2]) < home.hops[0][:, None]
        back = ~(network.shut[s][home.path[0]] & taken).any(axis=1) & taken[:, 0]
        routes.path[s, back], routes.hops[s, back] = home.path[0, back], home.hops[0, back]
        load(network, routes, s)
        if fit(network, routes, s, capacity, -TIDY_ROUNDS) > FITS:
            routes.path[s], routes.hops[s], routes.flow[s] = own
        set_rooms(network, routes, s, capacity)
        for _ in range(3):
            return_home(network, routes, s, home)
    return _solution(routes)


def _solution(routes: Routes) -> Solution:
    path, hops = routes.path, routes.hops

    def listed(s: int, some: Any) -> list[list[int]]:
        pairs = zip(path[s, some].tolist(), hops[s, some].tolist(), strict=True)
        return [links[:count][::-1] for links, count in pairs]

    solution: Solution = {"paths": listed(0, slice(None))}
    taken = np.arange(path.shape[2]) < hops[0][:, None]
    for s in range(1, len(hops)):
        moved = np.flatnonzero((hops[s] != hops[0]) | ((path[s] != path[0]) & taken).any(axis=1))
        pairs = zip(moved.tolist(), listed(s, moved), strict=True)
        solution.setdefault("detours", []).append([[d, links or None] for d, links in pairs])
    return solution
