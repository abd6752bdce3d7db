"""The splittable problem, by gradient projection over paths (Bertsekas and Gallager, 1992).

Its marginal costs are the links' best multipliers, and its flow is the place to look for plans.
The delay keeps a flow within the capacities by itself. Under the other objectives an augmented
Lagrangean does (Hestenes, 1969), with multipliers of its own for the capacities.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Floats2, Ints, Ints2, Ints3, kernel, subkernel
from . import costs
from .arrays import DOWN, SUM, UP
from .costs import BEND, KNEE, LINEAR, STIFFNESS, marginal, slopes
from .pool import Paths, Pool, add_flow, change_cost, length

WIDTH = 8  # routes that one demand may be split over
SWEEPS = 8  # passes over the split demands between two rounds of shortest paths
FIRST_HEADROOM = 0.1  # a low knee keeps the first, overloaded flows well conditioned
PENALTY = 4.0  # the augmented Lagrangean's, at 100% overload, in typical multipliers
PENALTY_GROWTH = 1.02  # while a link stays overloaded, so that an infeasibility shows
CONGESTION_PENALTY = 10.0  # the same where multipliers times capacities sum to 1
# congestion has no reason for short paths, so lend it a fading one
TIE_BREAK = 0.1
TIE_FADE = 0.9
HEADROOM_SHRINK = 0.8  # while a link's flow is beyond its knee; slow, to stay well conditioned
# a line search may be rough: it ends at this share of its first slope
NEWTON_STEPS = 20
FLAT = 0.1
# a sixth of the split demands are rounded at once; a smaller share is none
BATCHES = 6
WHOLE = 1e-6
FIRST_ROUNDS = 40  # before a search begins, so that the flow that it rounds is near the optimum


class Shares(NamedTuple):
    """Demand d sends share[d, k] of its rates over the two paths route[d, k]."""

    route: Ints3
    share: Floats2
    rate: Floats2
    flow: Floats
    marginal_cost: Floats
    change: Floats  # workspace, all zero between calls
    touched: Ints


class SplitFlow:
    """A splittable flow over the paths of `pool`. Earlier `multipliers` give it a head start.

    Attributes:
        multipliers: Its marginal costs, by link.
        value: An estimate of its optimum.
        flow: By link.
        headroom: Under the delay, the share of each capacity above the knee of its curve.
        rounds: The calls of `advance` so far.
    """

    def __init__(self, pool: Pool, multipliers: Floats | None = None) -> None:
        self._pool = pool
        self._arrays = pool.arrays
        arrays = pool.arrays
        count = len(arrays.demands.group)
        self._capacity = np.where(arrays.open, arrays.capacity, 1.0)
        self.headroom = np.full(arrays.links, FIRST_HEADROOM)
        self._penalty = np.full(arrays.links, PENALTY)
        self._capacity_multipliers = np.zeros(arrays.links)
        self._level = 1.0  # the share of each capacity that the flow is held to
        self.rounds = 0
        self.value = math.inf
        if multipliers is None:
            multipliers = arrays.linear
            if arrays.objective not in ("flow", "cost", "custom"):
                multipliers = arrays.linear + 1 / self._capacity
        elif arrays.objective not in ("delay", "custom"):
            above_cost = np.maximum(multipliers - arrays.linear, 0)
            self._capacity_multipliers = np.where(arrays.open, above_cost, 0.0)
        self.multipliers = np.where(arrays.open, multipliers, costs.CLOSED)
        self.flow = np.zeros(arrays.links)
        self._shares = Shares(
            route=np.zeros((count, WIDTH, 2), np.int64),
            share=np.zeros((count, WIDTH)),
            rate=arrays.demands.rate,
            flow=self.flow,
            marginal_cost=np.zeros(arrays.links),
            change=np.zeros(arrays.links),
            touched=np.zeros(4 * arrays.nodes, np.int64),
        )

    def advance(self, cheapest: Ints2) -> None:
        """Shift flow towards `cheapest`, the best routing at `multipliers`, and set those anew."""
        shares = self._shares
        paths = self._pool.paths
        _admit(shares, paths, cheapest)
        curves = self._curves()
        for _ in range(SWEEPS):
            _sweep(shares, paths, curves)
        self.rounds += 1
        if self._arrays.objective == "congestion":
            curves = self._curves()
        self.multipliers = np.empty(self._arrays.links)
        self.value = marginal(curves, self.flow, self.multipliers)
        if self._arrays.objective == "overload":  # no bound gains from a multiplier above 1
            self.multipliers[self._arrays.open] = np.minimum(self.multipliers, 1.0)[
                self._arrays.open
            ]
        self._tighten(curves)
        if paths.change_cost:
            away = (shares.route != paths.previous[:, None]).any(axis=2)
            away &= paths.previous[:, :1] >= 0
            self.value += paths.change_cost * float(shares.share[away].sum())

    def begin(self, routing: Ints2) -> None:
        """Start from an earlier `routing`, in place of the first cheapest one."""
        _admit(self._shares, self._pool.paths, routing)

    def rounded(self, rng: np.random.Generator) -> Ints2:
        """Give each demand one of its routes, drawn from `rng` in proportion to the shares."""
        share = self._shares.share
        chosen = np.argmax(share / (rng.exponential(size=share.shape) + 1e-300), axis=1)
        return np.asarray(self._shares.route[np.arange(len(share)), chosen])

    def rounded_in_order(self, rng: np.random.Generator) -> Ints2:
        """Round the largest split demands, let the others make up for that, and repeat.

        The draws are from `rng`. The order matters most, as Lamothe, Rachelson, Hait,
        Baudoin and Dupe (2021) found.
        """
        mine = self._shares
        paths = self._pool.paths
        curves = self._curves()
        shares = mine._replace(
            share=mine.share.copy(),
            flow=np.zeros_like(mine.flow),
            marginal_cost=np.zeros_like(mine.flow),
        )
        share = shares.share
        order = np.argsort(-shares.rate.sum(axis=1), kind="stable")
        each = np.arange(len(share))
        while len(split := order[share[order].max(axis=1) < 1 - WHOLE]):
            some = split[: 1 + len(split) // BATCHES]
            draws = share[some] ** 2 / (rng.exponential(size=(len(some), WIDTH)) + 1e-300)
            share[some] = np.eye(WIDTH)[draws.argmax(axis=1)]
            _admit(shares, paths, shares.route[each, share.argmax(axis=1)])
            for _ in range(2):
                _sweep(shares, paths, curves)
        return np.asarray(shares.route[each, share.argmax(axis=1)])

    def _curves(self) -> Floats2:
        arrays = self._arrays
        capacity = self._capacity
        if arrays.objective == "delay":
            return costs.delay_curves(arrays, self.headroom)
        curves = costs.new_curves(arrays)
        stiffness = self._penalty / capacity
        if arrays.objective == "congestion":
            use = self.flow / capacity
            penalty = CONGESTION_PENALTY / (math.sqrt(arrays.links) * (use.max() or 1.0))
            stiffness = penalty / capacity**2
            self._level = _threshold(
                use + self._capacity_multipliers * capacity / penalty, 1 / penalty
            )
            tie = TIE_BREAK * max(TIE_FADE**self.rounds, 1e-8) / arrays.links
            curves[:, LINEAR] += tie / capacity
        elif arrays.objective == "overload":
            curves[:, LINEAR] += TIE_BREAK * max(TIE_FADE**self.rounds, 1e-8)
            curves[:, BEND] = 1 / stiffness
        curves[:, KNEE] = self._level * capacity - self._capacity_multipliers / stiffness
        curves[:, STIFFNESS] = stiffness
        return curves

    def _tighten(self, curves: Floats2) -> None:
        """Bring the curves closer to the true problem, where the flow has shown them to differ."""
        arrays = self._arrays
        use = self.flow / self._capacity
        if arrays.objective == "delay":
            beyond = (use > 1 - self.headroom) & (self.headroom > costs.LEAST_HEADROOM)
            self.headroom[beyond] *= HEADROOM_SHRINK
            return
        excess = np.clip(self.flow - curves[:, KNEE], 0, curves[:, BEND])
        self._capacity_multipliers = np.where(arrays.open, excess * curves[:, STIFFNESS], 0.0)
        if arrays.objective == "congestion":
            self.value = float(use.max())
            return
        overload = np.maximum(self.flow - arrays.capacity, 0)
        if arrays.objective == "overload":
            self.value = float(overload.sum())
            return
        raised = np.minimum(self._penalty * PENALTY_GROWTH, 1e9)
        lowered = np.maximum(self._penalty / PENALTY_GROWTH, PENALTY)
        self._penalty = np.where(use > 1.001, raised, lowered)
        self.value = float(
            np.sum(arrays.linear * self.flow + 2 * self._capacity_multipliers * overload)
        )
        if arrays.objective == "custom":
            self.value += costs.true_cost(curves, np.full(arrays.links, np.inf), SUM, self.flow)


def _threshold(heights: Floats, volume: float) -> float:
    """Return the level above which the heights sum to `volume`."""
    falling = np.sort(heights)[::-1]
    return float(np.max((np.cumsum(falling) - volume) / np.arange(1, len(falling) + 1)))


@kernel
def _admit(shares: Shares, paths: Paths, cheapest: Ints2) -> None:
    """Give each new route the place, and the share, of the least used one. Sum the flow anew."""
    route = shares.route
    share = shares.share
    rate = shares.rate
    flow = shares.flow
    flow[:] = 0.0
    for d in range(len(share)):
        place = 0
        total = 0.0
        for k in range(WIDTH):
            total += share[d, k]
            if share[d, k] < share[d, place]:
                place = k
        for k in range(WIDTH):
            if route[d, k, DOWN] == cheapest[d, DOWN] and route[d, k, UP] == cheapest[d, UP]:
                place = k
                break
        route[d, place, DOWN] = cheapest[d, DOWN]
        route[d, place, UP] = cheapest[d, UP]
        # A trace of a share keeps the route in the sweeps.
        share[d, place] = max(share[d, place], 1e-300) if total > 0 else 1.0
        for k in range(WIDTH):
            if share[d, k] > 0:
                for side in range(2):
                    amount = share[d, k] * rate[d, side]
                    add_flow(paths.start, paths.links, route[d, k, side], amount, flow)


@subkernel
def _line_search(shares: Shares, curves: Floats2, count: int, most: float, fixed: float) -> float:
    """Minimise along `change` by Newton's method, kept inside a bracket because of the knees."""
    low = 0.0
    high = np.inf
    step = 0.0
    first = 0.0
    for attempt in range(NEWTON_STEPS):
        slope = fixed
        curvature = 0.0
        for i in range(count):
            a = shares.touched[i]
            change = shares.change[a]
            marginal_cost, growth = slopes(curves, a, shares.flow[a] + step * change)
            slope += change * marginal_cost
            curvature += change * change * growth
        if attempt == 0:
            first = slope
        if first >= 0 or abs(slope) < -FLAT * first or (slope < 0 and step == most):
            return step
        if slope < 0:
            low = step
        else:
            high = step
        step = min(step - slope / (curvature + 1e-300), most)
        if not low < step < high:
            step = (low + min(high, most)) / 2
    return low


@subkernel
def _shift(shares: Shares, paths: Paths, curves: Floats2, d: int, old: int, new: int) -> None:
    """Move the best amount of demand d from one of its routes to another."""
    route = shares.route[d]
    rate = shares.rate
    change = shares.change
    touched = shares.touched
    count = 0
    for side in range(2):
        if route[old, side] == route[new, side] or rate[d, side] == 0:
            continue
        for k, sign in ((old, -1.0), (new, 1.0)):
            p = route[k, side]
            for i in range(paths.start[p], paths.start[p + 1]):
                a = paths.links[i]
                if change[a] == 0:
                    touched[count] = a
                    count += 1
                change[a] += sign * rate[d, side]
    fixed = change_cost(paths, d, route[new, DOWN], route[new, UP])
    fixed -= change_cost(paths, d, route[old, DOWN], route[old, UP])
    step = _line_search(shares, curves, count, shares.share[d, old], fixed)
    shares.share[d, old] -= step
    shares.share[d, new] += step
    for i in range(count):
        a = touched[i]
        shares.flow[a] += step * change[a]
        shares.marginal_cost[a] = slopes(curves, a, shares.flow[a])[0]
        change[a] = 0.0


@kernel
def _sweep(shares: Shares, paths: Paths, curves: Floats2) -> None:
    """Shift each split demand from its dearer routes to its cheapest."""
    route = shares.route
    share = shares.share
    rate = shares.rate
    marginal(curves, shares.flow, shares.marginal_cost)
    for d in range(len(share)):
        used = 0
        for k in range(WIDTH):
            if share[d, k] > 0:
                used += 1
        if used <= 1:
            continue
        best = 0
        least = np.inf
        for k in range(WIDTH):
            if share[d, k] > 0:
                down = length(paths.start, paths.links, route[d, k, DOWN], shares.marginal_cost)
                up = length(paths.start, paths.links, route[d, k, UP], shares.marginal_cost)
                cost = rate[d, DOWN] * down + rate[d, UP] * up
                cost += change_cost(paths, d, route[d, k, DOWN], route[d, k, UP])
                if cost < least:
                    best = k
                    least = cost
        for k in range(WIDTH):
            if k != best and share[d, k] > 0:
                _shift(shares, paths, curves, d, k, best)
