"""One walk over purchases, and the way from its arrays to solutions and back."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ....core.result import Solution
from ...compiled import Floats, Floats2, Ints
from .arrays import Levels, Network
from .cover import COUNT, WORK, add_row, level_for, new_cover, set_level
from .fitting import FITS, REFUTED, fit, set_rooms
from .routes import Routes, load, new_routes, reroute, return_home, start_from_home
from .store import (
    IN_HAND,
    MOST_MOVED,
    NORMAL,
    Store,
    discard,
    new_store,
    off_normal,
    put_away,
    take_up,
)
from .walk import CREDIT, HOPE, MARGIN, NEXT, RECORD, SPAN, Walk, wander

TIDY_ROUNDS = 12  # for a scenario to fit, from the normal paths
BRIEF = 60  # the effort for the other states, once one has failed


def put_paths(store: Store, paths: Sequence[Sequence[int] | None]) -> None:
    """Fill an empty store's tables with these paths. One that is too long is left out."""
    _write(paths, store.path[NORMAL], store.hops[NORMAL])
    store.path[1:] = store.path[NORMAL]
    store.hops[1:] = store.hops[NORMAL]


def put_routes(
    network: Network, routes: Routes, given: Solution, stopped: Callable[[], bool]
) -> None:
    """Fill empty routes with a solution's "paths" and any "detours", unless `stopped()` first."""
    store = routes.store
    put_paths(store, given["paths"])
    load(network, routes, 0)
    for s, detours in enumerate(given.get("detours", ()), 1):
        if stopped():
            return
        rows = slice(store.first[s], store.first[s] + len(detours))
        store.listed[s] = len(detours)
        store.detour_demand[rows] = [d for d, _ in detours]
        _write([path for _, path in detours], store.detour_path[rows], store.detour_hops[rows])
        load(network, routes, s)


def _write(paths: Sequence[Sequence[int] | None], table: Any, hops: Ints) -> None:
    width = table.shape[1]
    fitting = [path if path is not None and len(path) <= width else () for path in paths]
    hops[:] = [len(path) for path in fitting]
    table[np.arange(width) < hops[:, None]] = [a for path in fitting for a in reversed(path)]


def copy_routes(source: Routes, target: Routes) -> None:
    """Give `target` the paths and the flows of `source`."""
    pairs: Iterable[tuple[Any, Any]] = zip(source.store, target.store, strict=True)
    for given, taken in pairs:
        np.copyto(taken, given)
    target.flow[:] = source.flow


class Walker:
    """`record` is the cost of its best plan, whose levels are `best`."""

    def __init__(
        self, network: Network, levels: Levels, quota: Ints, width: int, rng: np.random.Generator
    ) -> None:
        """Each state may have its `quota` of detours, and each path `width` links."""
        self._network = network
        self._levels = levels
        self.routes, self._kept = (
            new_routes(network, new_store(quota, len(network.source), width), rng) for _ in range(2)
        )
        self._cover = cover = new_cover(levels, rng)
        self.best: Ints = cover.level.copy()
        figures = np.zeros(NEXT + 1)
        figures[[RECORD, HOPE]] = np.inf
        figures[SPAN] = 1.0
        journal = np.arange(len(network.cap)), cover.level.copy(), cover.capacity.copy(), figures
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
        figures[MARGIN] = margin
        figures[HOPE] = np.inf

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

    def attempt(self, capacity: Floats, rounds: int, stopped: Callable[[], bool]) -> bool:
        """Route every state as well as may be in these capacities, and say whether all fit."""
        fits = True
        for s in self._walk.states.tolist():
            if stopped():
                return False
            verdict = fit(self._network, self.routes, s, capacity, rounds)
            fits = fits and verdict == FITS
            rounds = rounds if verdict == FITS else min(rounds, BRIEF)
            if verdict == REFUTED:
                self.learn(self.routes.row[None])
        return fits

    def avoid_barred(self) -> None:
        """Move the demands off the links that are barred to them."""
        network = self._network
        routes = self.routes
        set_rooms(network, routes, 0, self._levels.capacity[self._levels.first[1:] - 1])
        for d in np.flatnonzero(network.barred.any(axis=1)).tolist():
            reroute(network, routes, 0, d)

    def _keep(self) -> None:
        copy_routes(self.routes, self._kept)
        self.unread = True
        self.best[:] = self._walk.hope

    def plan(self, previous: Store | None, stopped: Callable[[], bool]) -> Solution | None:
        """Return the best plan's routes, as `tidy` does."""
        self.unread = False
        return tidy(self._network, self._kept, self._levels.capacity[self.best], previous, stopped)


def tidy(
    network: Network,
    routes: Routes,
    capacity: Floats,
    previous: Store | None,
    stopped: Callable[[], bool],
) -> Solution | None:
    """Return routes that fit, after moving as many as may be to their previous or normal paths.

    The scenarios in `routes` stay as they are. The answer is None if `stopped()` comes first.
    """
    store = routes.store
    if previous is not None:
        path = store.path[NORMAL].copy()
        hops = store.hops[NORMAL].copy()
        if not _fits_from_home(network, routes, 0, capacity, previous):
            store.path[NORMAL] = path
            store.hops[NORMAL] = hops
        _return_home(network, routes, 0, capacity, previous)
    solution: Solution = {"paths": _listed(store, NORMAL, slice(None))}
    put_away(store)
    for s in range(1, len(network.cap)):
        if stopped():
            return None
        solution.setdefault("detours", []).append(_few_detours(network, routes, s, capacity))
    return solution


def _few_detours(network: Network, routes: Routes, s: int, capacity: Floats) -> list[list[Any]]:
    store = routes.store
    flow = routes.flow[s].copy()
    _borrow(store, s)
    if not _fits_from_home(network, routes, s, capacity, store):
        discard(store)
        _borrow(store, s)
    _return_home(network, routes, s, capacity, store)
    differs = np.zeros(len(network.source), np.bool_)
    off_normal(store, differs)
    moved = np.flatnonzero(differs)
    pairs = zip(moved.tolist(), _listed(store, IN_HAND, moved), strict=True)
    discard(store)
    routes.flow[s] = flow
    return [[d, links or None] for d, links in pairs]


def _borrow(store: Store, s: int) -> None:
    """Take up a scenario that will be discarded, and so needs no quota."""
    take_up(store, s)
    store.hand[MOST_MOVED] = len(store.moved)


def _fits_from_home(
    network: Network, routes: Routes, s: int, capacity: Floats, home: Store
) -> bool:
    start_from_home(network, routes, s, home)
    return fit(network, routes, s, capacity, -TIDY_ROUNDS) == FITS


def _return_home(network: Network, routes: Routes, s: int, capacity: Floats, home: Store) -> None:
    load(network, routes, s)
    set_rooms(network, routes, s, capacity)
    for _ in range(3):
        return_home(network, routes, s, home)


def _listed(store: Store, table: int, some: Any) -> list[list[int]]:
    hops = store.hops[table, some]
    paths = store.path[table, some, : hops.max(initial=0)]
    return [links[:count][::-1] for links, count in zip(paths.tolist(), hops.tolist(), strict=True)]
