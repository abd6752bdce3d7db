"""Shorter routes within a purchase that is fixed.

The cost of a plan does not depend on its routes, so a search leaves them wherever they first
fitted. Here one demand moves at a time, or two where one makes room for the other. The plan is
feasible after every move.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...core.result import Solution
from ...data.cfa.view import CFAView
from ...data.routing.crossings import crossings
from ...data.view import SLACK
from ..compiled import Flags, Flags2, Floats
from ..paths import grow, new_graph, new_tree, trace, trees
from .round_trips import Move, RoundTrips

HOP = 1e-6  # of the mean length: what a link adds to its km, so that fewer hops break a tie
SHORTER = 1 - 1e-9  # a path must be below this share of another's length, to count as shorter
WORTH_DETOURS = 1.3  # a normal path so many times too long moves even if that takes new detours
MOST_TRIES = 4  # paths for one demand that RTT limits may refuse
MOST_PASSES = 20  # over all routes; they settle in a few
MOST_ASKED = 4  # demands that are asked to make room for one
MOST_SWAPS = 10_000  # demands for which room is sought, in all
DETOUR_PENALTY = 4.0  # a detour that no failure forces counts like this much squared stretch

Path: TypeAlias = list[int]


class Swap(NamedTuple):
    """The path that a demand gets once the `other` demand has moved to `other_path`."""

    path: Path
    other: int
    other_path: Path


class Shortening:
    """The routes of a feasible `solution`, within `capacity`, which is at least what it states.

    Work ends early once `stopped()` holds. States are numbered as in the view: 0 is the normal one.
    """

    def __init__(
        self,
        view: CFAView,
        solution: Solution,
        capacity: Sequence[float],
        stopped: Callable[[], bool],
    ) -> None:
        network = view.network
        self._view = view
        self._solution = solution
        self._stopped = stopped
        self._capacity = np.array(capacity, dtype=float)
        length = network.column("length")
        self._length = length + HOP * (length.mean() or 1.0)
        self._graph = new_graph(len(network.nodes), network.tail, network.head)
        self._tree = new_tree(self._graph)
        self._paths: list[Path] = [list(path) for path in solution["paths"]]
        listed = solution["detours"] if view.scenarios else []
        self._detours: list[dict[int, Path | None]] = [{}, *map(dict, listed)]
        flows = view.state_flows(solution)
        caps = np.array([[state.max_utilisation] for state in view.states])
        self._room = caps * self._capacity * (1 + SLACK / 2) - flows
        self._failed = np.array([state.failed for state in view.states])
        self._round_trips = RoundTrips(view, self._paths, self._capacity, flows[0])
        self._free = np.zeros(len(view.demands), bool)
        self._settled = np.zeros(len(view.states), bool)  # no load has moved since the last look
        self._swaps_left = MOST_SWAPS

    def shorten(self, free: Flags) -> Solution:
        """Return the plan with shorter routes. Only `free` demands may leave their normal path."""
        self._free = free
        moves = self._settle(self._single_moves)
        moves += self._settle(lambda s: self._swaps(s) + self._single_moves(s))
        moves += self._settle(self._single_moves)
        if not moves:
            return self._solution
        plan = self._solution | {"paths": self._paths, "capacity": self._capacity.tolist()}
        if self._view.scenarios:
            plan["detours"] = [[[d, own[d]] for d in sorted(own)] for own in self._detours[1:]]
        return plan

    def _settle(self, improve: Callable[[int], int]) -> int:
        """Improve each state until none changes, and return the number of moves."""
        self._settled[:] = False
        moves = 0
        for _ in range(MOST_PASSES):
            before = moves
            for s in range(len(self._settled)):
                if not self._settled[s] and not self._stopped():
                    self._settled[s] = True
                    moves += improve(s)
            if moves == before:
                break
            self._settled[0] = False  # room in any state may let a normal path move
        return moves

    def _single_moves(self, s: int) -> int:
        return self._shorten_detours(s) if s else self._shorten_paths()

    def _shorten_paths(self) -> int:
        """Move normal paths, and return how many moved."""
        demands = np.flatnonzero(self._free).tolist()
        moves = 0
        for d in self._stretched(0, demands):
            if self._stopped():
                break
            moves += self._shorten_path(d)
        return moves

    def _shorten_path(self, d: int) -> bool:
        """Prefer a path with room in every state, since that needs no detour unless it fails."""
        old = self._paths[d]
        rate = self._view.states[0].rates[d]
        usable = self._usable(0, d) & self._round_trips.can_take(rate)
        usable[old] = True
        shortest = self._shorter(d, usable, self._km(old))
        if shortest is None:
            return False
        everywhere = usable & (self._has_room(d) | self._failed).all(axis=0)
        path = self._timely(d, everywhere, self._km(old))
        kept = self._km(old if path is None else path)
        if kept > WORTH_DETOURS * self._km(shortest):
            path = self._timely(d, usable, kept / WORTH_DETOURS) or path
        if path is None:
            return False
        self._move_path(d, path)
        return True

    def _has_room(self, d: int) -> Flags2:
        """Return whether [state, link] has room for a demand, or carries it already."""
        rates = np.array([[state.rates[d]] for state in self._view.states])
        roomy = self._room >= rates
        for s in range(len(roomy)):
            roomy[s, self._route(s, d)] = True
        return np.asarray(roomy)

    def _timely(self, d: int, usable: Flags, than: float) -> Path | None:
        """Return a shorter normal path over usable links, with which every RTT limit holds."""
        usable = usable.copy()
        for _ in range(MOST_TRIES):
            path = self._shorter(d, usable, than)
            if path is None:
                return None
            culprit = self._round_trips.culprit([Move(d, self._paths[d], path)])
            if culprit is None:
                return path
            usable[culprit] = False
        return None

    def _move_path(self, d: int, path: Path) -> None:
        """Give a demand a new normal path. A state that cannot follow keeps the route it has."""
        old = self._paths[d]
        follows = np.asarray((self._has_room(d) & ~self._failed)[:, path].all(axis=1))
        follows[0] = True
        for s, detours in enumerate(self._detours):
            if follows[s]:
                self._shift(s, d, path)
                detours.pop(d, None)
            else:
                detours.setdefault(d, old)
        self._paths[d] = path
        self._round_trips.move(Move(d, old, path))

    def _shorten_detours(self, s: int) -> int:
        """End the detours that a scenario does not need, shorten the others, and count both."""
        detours = self._detours[s]
        moves = 0
        for d in sorted(detours):
            if self._stopped():
                return moves
            if detours[d] is not None and self._can_return(s, d):
                self._reroute(s, d, self._paths[d])
                moves += 1
        for d in self._stretched(s, [d for d in sorted(detours) if detours[d]]):
            if self._stopped():
                break
            path = self._shorter(d, self._usable(s, d), self._km(self._route(s, d)))
            if path is not None:
                self._reroute(s, d, path)
                moves += 1
        return moves

    def _can_return(self, s: int, d: int) -> bool:
        """Whether a demand's normal path is up in a scenario, and has room for it."""
        route = self._route(s, d)
        rate = self._view.states[s].rates[d]
        return not any(
            self._failed[s, a] or (self._room[s, a] < rate and a not in route)
            for a in self._paths[d]
        )

    def _swaps(self, s: int) -> int:
        """Let demands make room for those that are far from their best route; count the swaps."""
        if self._swaps_left <= 0:
            return 0
        movable = sorted(self._detours[s]) if s else np.flatnonzero(self._free).tolist()
        movable = [d for d in movable if self._route(s, d)]
        if not movable:
            return 0
        least = self._least_km(s, list(range(len(self._paths))))
        burdens = {d: self._burden(s, d, self._route(s, d), least[d]) for d in movable}
        waiting = [d for d in movable if burdens[d] > WORTH_DETOURS**2]
        if not waiting:
            return 0
        routes = [self._route(s, d) for d in range(len(self._paths))]
        crossed = crossings(routes, len(self._length)).tocsc()
        swaps = 0
        for d in sorted(waiting, key=lambda d: -burdens[d])[: self._swaps_left]:
            if self._stopped():
                break
            self._swaps_left -= 1
            swap = self._find_swap(s, d, least, crossed)
            if swap is not None:
                self._reroute(s, swap.other, swap.other_path)
                self._reroute(s, d, swap.path)
                swaps += 1
        return swaps

    def _find_swap(self, s: int, d: int, least: Floats, crossed: Any) -> Swap | None:
        """Return a swap that gives a demand its best route, and lowers the burden of the two.

        `least` has each demand's shortest km. `crossed[demand, link]` suggests whom to ask.
        """
        route = self._route(s, d)
        rates = self._view.states[s].rates
        wanted: Path | None = self._paths[d]
        if s == 0 or self._is_hit(s, d):
            wanted = self._shorter(d, self._up(s), self._km(route))
        full = [a for a in wanted or () if a not in route and self._room[s, a] < rates[d]]
        if wanted is None or not full:
            return None
        users = crossed.indices[crossed.indptr[full[0]] : crossed.indptr[full[0] + 1]]
        users = users[rates[users] >= rates[d] - self._room[s, full].min()]
        if s == 0:
            users = users[self._free[users]]
        able = [other for other in users.tolist() if set(full) <= set(self._route(s, other))]
        # One that is on a detour anyway comes first, and then one that a few more km hurt least.
        able.sort(key=lambda other: (other not in self._detours[s], -least[other]))
        gain = self._burden(s, d, route, least[d]) - self._burden(s, d, wanted, least[d])
        for other in able[:MOST_ASKED]:
            old = self._route(s, other)
            room = self._room[s].copy()
            room[route] += rates[d]
            room[wanted] -= rates[d]
            room[old] += rates[other]
            usable = self._up(s) & (room >= rates[other])
            new: Path | None = self._paths[other]
            if s == 0 or not usable[self._paths[other]].all():
                new = self._shorter(other, usable, np.inf)
            if new is None or new == old:
                continue
            burden = self._burden(s, other, new, least[other])
            loss = burden - self._burden(s, other, old, least[other])
            # In a tie the larger demand gives way, since that leaves room for more.
            if loss >= (gain / SHORTER if rates[other] > rates[d] else gain * SHORTER):
                continue
            moves = [Move(d, route, wanted), Move(other, old, new)]
            if s or self._round_trips.culprit(moves) is None:
                return Swap(wanted, other, new)
        return None

    def _burden(self, s: int, d: int, path: Path, least: float) -> float:
        """Return how bad a route is. The stretch is squared, so that the worst counts most."""
        stretch = self._km(path) / least
        if s and path != self._paths[d] and not self._is_hit(s, d):
            return stretch**2 + DETOUR_PENALTY
        return stretch**2

    def _reroute(self, s: int, d: int, path: Path) -> None:
        if s == 0:
            self._move_path(d, path)
            return
        self._shift(s, d, path)
        self._detours[s][d] = path
        if path == self._paths[d]:
            del self._detours[s][d]

    def _is_hit(self, s: int, d: int) -> bool:
        """Whether a link of a demand's normal path fails in a state."""
        return bool(self._failed[s, self._paths[d]].any())

    def _up(self, s: int) -> Flags:
        """Return the links that have capacity, and work in a state."""
        return np.asarray(~self._failed[s] & (self._capacity > 0))

    def _least_km(self, s: int, demands: list[int]) -> Floats:
        """Return the length of these demands' shortest routes in a state, however full."""
        source, target = self._view.ends[:, demands]
        roots, row = np.unique(source, return_inverse=True)
        weight = np.where(self._up(s), self._length, np.inf)
        return np.asarray(trees(self._graph, weight, roots)[0][row, target])

    def _stretched(self, s: int, demands: list[int]) -> list[int]:
        """Return those whose route in a state is not a shortest one, the most stretched first."""
        if not demands or self._stopped():
            return []
        least = self._least_km(s, demands)
        km = crossings([self._route(s, d) for d in demands], len(self._length)) @ self._length
        long = np.flatnonzero(least < SHORTER * km)
        order = np.argsort(least[long] / km[long], kind="stable")
        return [demands[i] for i in long[order]]

    def _usable(self, s: int, d: int) -> Flags:
        """Return the links that can carry a demand in a state."""
        usable = self._up(s) & (self._room[s] >= self._view.states[s].rates[d])
        usable[self._route(s, d)] = True
        return np.asarray(usable)

    def _shorter(self, d: int, usable: Flags, than: float) -> Path | None:
        """Return a demand's shortest path over usable links, if it is shorter than this."""
        source, target = self._view.ends[:, d].tolist()
        goal = np.zeros(len(self._tree.via), bool)
        goal[target] = True
        weight: Floats = np.where(usable, self._length, np.inf)
        if grow(self._graph, weight, source, goal, 1, self._tree) >= SHORTER * than:
            return None
        backwards = np.empty(len(goal), np.int64)
        hops = trace(self._graph, self._tree.via, target, backwards)
        return list(reversed(backwards[:hops].tolist()))

    def _shift(self, s: int, d: int, path: Path) -> None:
        """Move a demand's load in one state from its route to a path."""
        rate = self._view.states[s].rates[d]
        self._room[s, self._route(s, d)] += rate
        self._room[s, path] -= rate
        self._settled[s] = False

    def _route(self, s: int, d: int) -> Path:
        """Return the links that a demand takes in a state; none if it is dropped."""
        return self._detours[s].get(d, self._paths[d]) or []

    def _km(self, path: Path) -> float:
        return float(self._length[path].sum())
