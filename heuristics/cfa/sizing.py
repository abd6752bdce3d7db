"""The cheapest capacities for given routes: the capacity assignment problem of Wille et al.

The flows of each state, and what is installed, set a floor under each circuit. A demand that is too
slow at those floors is *late*. With w = 1 / (capacity - flow), the w on its path must add up to no
more than its *budget*: what propagation leaves of its RTT limit, over k1. `interior_point` finds
the cheapest additions that give every late demand that, and `buying` rounds them up to modules.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ...core.result import Solution
from ...data.cfa.instance import CFA
from ...data.cfa.practice import shortest_routes_until
from ...data.cfa.view import CFAView
from ...data.fields import Array
from ...data.instance import view
from ...data.routing.crossings import crossings
from ...data.view import SLACK
from .buying import Modules, Sized, buy
from .interior_point import START, Programme, minimise, minimise_roughly

FREE_SHARE = 1e-10  # of a path's budget goes to its links that cost nothing
ENOUGH = SLACK / 2  # a wait or a limit that is missed by this share passes the check
DOMINANT = 1e3  # spare capacity that is worth this many times the purchase hides that purchase
MOST_FACTORED = 700  # circuits; with more, factorising takes seconds, which a search cannot spare

Paths: TypeAlias = Sequence[Sequence[int]]


def _never() -> bool:
    return False


def size_routes(
    inside: CFAView,
    routes: Solution,
    modules: Modules | None = None,
    stopped: Callable[[], bool] = _never,
    least: Array | float = 0.0,
) -> Sized | None:
    """Return the routes with capacities that serve them, or None if there are none.

    Args:
        inside: The instance's view.
        routes: The "paths", and the "detours" if there are scenarios.
        modules: What each link that comes in sizes buys. With None, those are the modules that
            cover the cheapest continuous sizes.
        stopped: Once this holds, dearer capacities will do.
        least: A capacity that each link gets at least.
    """
    sizing = Sizing(inside, routes, least)
    return buy(inside, partial(sizing.around, stopped=stopped), modules)


def size_and_price(
    instance: CFA,
    paths: Paths,
    stopped: Callable[[], bool] = _never,
    modules: Modules | None = None,
) -> Sized | None:
    """Size the normal `paths` of a search, as `size_routes` does with `stopped` and `modules`.

    In a scenario, the demands that a failure hits take shortest paths, which the `modules` need not
    fit; so those are then ignored. A large instance gives None if it is stopped before it has its
    detours. A very large one is sized less exactly.
    """
    inside = view(instance)
    routes = shortest_routes_until(inside, stopped, paths)
    if routes is None:
        return None
    size = partial(Sizing(inside, routes).around, stopped=stopped, in_haste=True)
    return buy(inside, size, None if inside.scenarios else modules)


def waits_at(spare: Array) -> Array:
    """Return the wait at each `spare` capacity; it is infinite where there is none."""
    return np.asarray(np.divide(1.0, spare, out=np.full(len(spare), np.inf), where=spare > 0))


class _Waits(NamedTuple):
    """By circuit, the wait of its busiest link; and by late demand, its budget's multiplier."""

    wait: Array
    multipliers: Array


class Sizing:
    """The task of sizing some `routes`, with a `least` capacity for each link.

    Attributes:
        flow: By link, in the normal state.
        crossed: The sparse matrix [demand, link] of the normal paths.
        budget: By demand; infinite where it has no limit.
    """

    def __init__(self, inside: CFAView, routes: Solution, least: Array | float = 0.0) -> None:
        self._view = inside
        self._routes = routes
        circuits = inside.circuits
        length = inside.network.column("length")
        self.crossed = crossings(routes["paths"], len(length))
        if inside.scenarios:
            flows = inside.state_flows(routes)
        else:
            flows = np.array([inside.states[0].rates @ self.crossed])
        self.flow = flows[0]
        self.budget = (inside.limits - inside.k2 * (self.crossed @ length)) / inside.k1
        installed = np.array([tariff.installed for tariff in inside.tariffs], dtype=float)
        needed = np.maximum(inside.needed(flows), least)
        self._floor = circuits.largest(np.maximum(needed, installed))  # by circuit, as is _price
        self._price = np.array([inside.tariffs[a].unit_price for a in circuits.first], dtype=float)

    def around(
        self, given: Array, stopped: Callable[[], bool], in_haste: bool = False
    ) -> Sized | None:
        """Size the links at their unit prices; return None if no capacities will do.

        Args:
            given: By link, a capacity to keep, or NaN for one to choose.
            stopped: Once this holds, dearer capacities will do.
            in_haste: Whether an error of 0.01% will do, where more would take seconds.
        """
        inside = self._view
        circuits = inside.circuits
        floor = self._floor[circuits.of]
        if (floor > given * (1 + ENOUGH)).any():
            return None
        chosen = np.isnan(given)
        capacity = np.where(chosen, floor, given)
        wait = waits_at(capacity - self.flow)
        prices = np.zeros(len(self.budget))
        leeway = ENOUGH * inside.limits / inside.k1
        late = np.flatnonzero(self.crossed @ wait > self.budget + leeway)
        if not len(late):
            return Sized(self._routes | {"capacity": capacity.tolist()}, prices)

        left = self.budget[late] - self.crossed[late] @ np.where(chosen, 0.0, wait)
        if (left <= 0).any():
            return None
        rows = sparse.csr_array(self.crossed[late] * chosen)
        rows.eliminate_zeros()
        waited_on = rows.sum(axis=0) > 0
        busiest = circuits.largest(np.where(waited_on, self.flow, 0.0))
        offset = np.where(waited_on, busiest[circuits.of] - self.flow, 0.0)
        at_floor = waits_at(self._floor - busiest)
        found = self._cheapest_waits(rows, left, offset, at_floor, stopped, in_haste)
        prices[late] = found.multipliers / inside.k1

        grows = found.wait < at_floor * (1 - ENOUGH)
        # Rounding up keeps a spare capacity that is tiny beside its flow.
        grown = np.maximum(np.nextafter(busiest + 1 / found.wait, np.inf), self._floor)
        size = np.where(grows, grown, self._floor)
        capacity = np.where(chosen, size[circuits.of], given)
        sized = Sized(self._routes | {"capacity": capacity.tolist()}, prices)

        # The tolerance is a share of all spare capacity. If circuits that buy nothing have most of
        # that, the purchase is found again without them.
        purchase = (self._price * (size - self._floor)).sum()
        dominant = ~grows & (self._price / found.wait > DOMINANT * purchase)
        if purchase > 0 and dominant.any():
            kept = np.where(dominant[circuits.of], floor, given)
            return self.around(kept, stopped, in_haste) or sized
        return sized

    def _cheapest_waits(
        self,
        rows: sparse.csr_array,
        budget: Array,
        offset: Array,
        at_floor: Array,
        stopped: Callable[[], bool],
        in_haste: bool,
    ) -> _Waits:
        """Return waits such that `rows` @ the links' waits <= `budget`; infinite if in no row.

        A link has `offset` more to spare than its circuit's busiest, whose wait is at most
        `at_floor`.
        """
        circuits = self._view.circuits
        price = self._price
        # Begin with waits that give each link less than an even share of its tightest budget.
        hops = np.diff(rows.indptr)
        share = np.full(len(offset), np.inf)
        np.minimum.at(share, rows.indices, np.repeat(budget / hops, hops))
        free = price[circuits.of] == 0
        share *= np.where(free, FREE_SHARE, START)
        spare = circuits.largest(1 / share - offset)
        longest = np.where(price > 0, START * at_floor, at_floor)
        wait = np.where(spare > 0, np.minimum(waits_at(spare), longest), np.inf)

        link_wait = waits_at(1 / wait[circuits.of] + offset)
        budget = budget - rows @ np.where(free, link_wait, 0.0)
        multipliers = np.zeros(len(budget))
        links = np.flatnonzero(~free & np.isfinite(share))
        if not len(links):
            return _Waits(wait, multipliers)

        paid, circuit = np.unique(circuits.of[links], return_inverse=True)
        unit = wait[paid] / START
        cost = price[paid] / unit
        limits = sparse.csr_array(rows[:, links] * unit[circuit] / budget[:, None])
        binding = np.flatnonzero(np.diff(limits.indptr))
        # The floor is one more row, on the circuit's busiest link.
        capped = np.flatnonzero((offset[links] == 0) & np.isfinite(at_floor[paid])[circuit])
        floors = sparse.diags_array((unit / at_floor[paid])[circuit], format="csr")[capped]
        programme = Programme(
            cost=cost / cost.sum(),
            rows=sparse.vstack([limits[binding], floors], format="csr"),
            circuit=circuit,
            offset=offset[links] * unit[circuit],
        )
        if in_haste and len(paid) > MOST_FACTORED and not programme.offset.any():
            optimum = minimise_roughly(programme, stopped)
        else:
            optimum = minimise(programme, stopped)
        wait[paid] = unit * optimum.u
        multipliers[binding] = optimum.multipliers[: len(binding)] * cost.sum() / budget[binding]
        return _Waits(wait, multipliers)
