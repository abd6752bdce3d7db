"""The cheapest capacities for a given routing.

With w = 1 / (capacity - flow), the task is to minimise the sum of length / w while the w on each
path add up to no more than its budget. That is convex, and an interior point method solves it in
a few dozen steps, however many limits are nearly tight.
"""

from collections.abc import Callable, Sequence
from itertools import chain, combinations
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...core.result import Solution
from ...data.cfa.buying import Sized
from ...data.cfa.instance import CFA
from ...data.fields import Array
from ...data.instance import view

TOLERANCE = 1e-11  # the proven relative error in the cost of spare capacity
FREE_SHARE = 1e-10  # of a path's budget goes to its links of length 0
ENOUGH = 5e-10  # installed capacity that comes this near to a wait will do, within the check
DOMINANT = 1e3  # installed capacity of this many times the purchase's cost hides that purchase
MOST_STEPS = 200  # only rounding can keep the method from ending sooner
MOST_FACTORED = 700  # links; with more, factorising takes seconds, and prices are rescaled instead
# at most, and the proven relative error at which they end
RESCALINGS = 4000
ROUGH = 2e-5
TO_BOUNDARY = 0.99  # a step goes this share of the way to the nearest limit
# a short step calls for more of it
CENTRING = 0.3
LEAST_CENTRING = 0.03
MOST_CENTRING = 0.5

Paths: TypeAlias = Sequence[Sequence[int]]


class _Budgets:
    """A routing as crossings: demand owner[i] crosses link[i], and may wait budget[owner[i]].

    Links whose capacity is `given` (not NaN) or free are fixed here, and left out.
    """

    def __init__(self, instance: CFA, paths: Paths, given: Array | None = None) -> None:
        self._paths = paths
        length = view(instance).network.column("length")
        self._given = given = np.full(len(length), np.nan) if given is None else given
        tariffs = [(t.unit_price, t.installed) for t in view(instance).tariffs]
        self.price, self._installed = np.array(tariffs, dtype=float).reshape(-1, 2).T
        hops = np.array([len(path) for path in paths], dtype=np.int64)
        link = np.fromiter(chain.from_iterable(paths), np.int64)
        owner = np.repeat(np.arange(len(paths)), hops)
        rate, rtt = np.array([(d.rate, d.rtt) for d in instance.demands], float).reshape(-1, 2).T
        budget = (rtt - np.bincount(owner, instance.k2 * length[link], len(paths))) / instance.k1
        self._flow = np.bincount(link, rate[owner], len(length))
        fixed = ~np.isnan(given[link])
        waits = _wait(given - self._flow)[link[fixed]]
        budget -= np.bincount(owner[fixed], waits, len(paths))
        link = link[~fixed]
        owner = owner[~fixed]
        met = budget >= -1e-12 * rtt / instance.k1
        self.possible = bool((budget[owner] > 0).all() and met.all())
        self.wait = np.full(len(length), np.inf)  # at first, an even share of the tightest budget
        np.minimum.at(self.wait, link, budget[owner] / hops[owner])
        self.wait[self.price == 0] *= FREE_SHARE
        self._free_wait = _wait(self._installed - self._flow)  # a longer wait saves nothing
        self.wait = np.minimum(self.wait, self._free_wait)
        free = self.price[link] == 0
        self.budget = budget
        if self.possible:
            self.budget = budget - np.bincount(owner[free], self.wait[link[free]], len(paths))
        self.link = link[~free]
        self.owner = owner[~free]

    def drop_redundant(self) -> None:
        """Leave out each path that lies within a longer one whose budget is no larger."""
        tightest: dict[tuple[int, ...], float] = {}
        for path, budget in zip(map(tuple, self._paths), self.budget.tolist(), strict=True):
            for start, end in combinations(range(len(path) + 1), 2):
                if end - start < len(path) and budget < tightest.get(path[start:end], np.inf):
                    tightest[path[start:end]] = budget
        covered = np.array([tightest.get(tuple(path), np.inf) for path in self._paths])
        kept = (self.budget < covered)[self.owner]
        self.link = self.link[kept]
        self.owner = self.owner[kept]

    def optimise(self, stopped: Callable[[], bool]) -> Array:
        """Set the cheapest waits, and return the price of each budget."""
        prices = np.zeros(len(self.budget))
        wait = self.wait
        budget = self.budget
        if len(self.link):
            limited, row = np.unique(self.owner, return_inverse=True)
            paid, column = np.unique(self.link, return_inverse=True)
            cost = self.price[paid] / wait[paid]
            rows = sparse.csr_array((wait[self.link] / budget[self.owner], (row, column)))
            if (capped := np.isfinite(self._free_wait[paid])).any():
                caps = sparse.diags_array(wait[paid] / self._free_wait[paid], format="csr")
                rows = sparse.vstack([rows, caps[np.flatnonzero(capped)]], format="csr")
            minimise = _minimise if len(paid) <= MOST_FACTORED else _rescale
            stretch, dual = minimise(cost / cost.sum(), rows, stopped)
            wait[paid] *= stretch
            prices[limited] = dual[: len(limited)] * cost.sum() / budget[limited]
        return prices

    def fix_dominant(self, capacity: list[float]) -> Array | None:
        """If the links that buy nothing hide the purchase in the tolerance, fix their capacity."""
        bought = self.price * (capacity - self._installed) * np.isnan(self._given)
        spare_cost = np.where(bought > 0, 0.0, self.price / self.wait)
        dominant = (spare_cost > DOMINANT * bought.sum()) & np.isnan(self._given)
        if not bought.any() or not dominant.any():
            return None
        return np.where(dominant, self._installed, self._given)

    def solution(self) -> Solution:
        """Return the routing with the capacities that give its waits."""
        # Rounding up keeps a spare capacity that is tiny beside its flow.
        capacity = np.nextafter(self._flow + 1 / self.wait, np.inf) * np.isfinite(self.wait)
        capacity[self.wait >= self._free_wait * (1 - ENOUGH)] = 0.0
        capacity = np.maximum(capacity, self._installed)
        capacity = np.where(np.isnan(self._given), capacity, self._given)
        routes = [list(map(int, path)) for path in self._paths]
        return {"paths": routes, "capacity": capacity.tolist()}


def _wait(spare: Array) -> Array:
    return np.asarray(np.divide(1.0, spare, out=np.full(len(spare), np.inf), where=spare > 0))


def size_around(
    instance: CFA, paths: Paths, given: Array, stopped: Callable[[], bool]
) -> Sized | None:
    """Size the links whose capacity is not `given`, at their unit prices; None if none will do."""
    budgets = _Budgets(instance, paths, given)
    if not budgets.possible:
        return None
    prices = budgets.optimise(stopped) / instance.k1
    sized = Sized(budgets.solution(), prices)
    if (fixed := budgets.fix_dominant(sized.solution["capacity"])) is not None:
        return size_around(instance, paths, fixed, stopped) or sized
    return sized


def size_by_barrier(instance: CFA, paths: Paths, stopped: Callable[[], bool]) -> Solution | None:
    """Size a routing as Wille et al. do: the barrier method, after dropping redundant rows."""
    budgets = _Budgets(instance, paths)
    if not budgets.possible:
        return None
    budgets.drop_redundant()
    budgets.optimise(stopped)
    return budgets.solution()


def size_by_shares(instance: CFA, paths: Paths, stopped: Callable[[], bool]) -> Solution | None:
    """Equations 32-33 of Wille et al.: size each path alone, and give each link its least wait."""
    budgets = _Budgets(instance, paths)
    if not budgets.possible:
        return None
    link = budgets.link
    owner = budgets.owner
    root = np.sqrt(budgets.price[budgets.link])
    budgets.wait[link] = np.inf
    shares = budgets.budget[owner] * root / np.bincount(owner, root)[owner]
    np.minimum.at(budgets.wait, link, shares)
    return budgets.solution()


def _minimise(
    cost: Array, rows: sparse.csr_array, stopped: Callable[[], bool]
) -> tuple[Array, Array]:
    """Minimise sum(cost / u) subject to rows @ u <= 1; return u and the rows' multipliers."""
    columns = rows.T.tocsr()
    u = np.full(len(cost), 0.7)  # every row holds at 1, so this is well inside
    slack = 1 - rows @ u
    dual = np.full(rows.shape[0], 2 / rows.shape[0])
    centring = CENTRING
    for _ in range(MOST_STEPS):
        wait_price = columns @ dual
        value = (cost / u).sum()
        bound = 2 * np.sqrt(cost * wait_price).sum() - dual.sum()
        if value - bound <= TOLERANCE * value or stopped():
            break
        target = centring * max((slack * dual).sum(), 0.1 * (value - bound)) / len(dual)
        normal = (columns * (dual / slack)) @ rows + sparse.diags_array(2 * wait_price / u)
        try:
            factors = splu(normal.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        except RuntimeError:  # singular by rounding: u is as good as it can get
            break
        du = factors.solve(cost / u**2 - columns @ (target / slack))
        dslack = -(rows @ du)
        ddual = (target - dual * dslack) / slack - dual
        fall = max((-du / u).max(), (-dslack / slack).max(), (-ddual / dual).max())
        step = TO_BOUNDARY / max(fall, TO_BOUNDARY)
        u = u + step * du
        slack = slack + step * dslack
        dual = dual + step * ddual
        centring = min(MOST_CENTRING, max(LEAST_CENTRING, 1 - step))
    return u / (rows @ u).max(), dual


def _rescale(
    cost: Array, rows: sparse.csr_array, stopped: Callable[[], bool]
) -> tuple[Array, Array]:
    """The same, less exactly: multiply each row's price by the square of its activity."""
    columns = rows.T.tocsr()
    dual = np.full(rows.shape[0], 1 / rows.shape[0])
    for done in range(RESCALINGS):
        u = np.sqrt(cost / (columns @ dual))
        activity = rows @ u
        value = (cost / u).sum()
        if done % 50 == 0 and (
            value * activity.max() - 2 * value + dual.sum() <= ROUGH * value or stopped()
        ):
            break
        dual = np.maximum(dual * activity**2, 1e-12 / len(dual))
    worst = np.ones(len(cost))  # each link shrinks by what its most broken row needs
    np.maximum.at(worst, rows.indices, np.repeat(activity, np.diff(rows.indptr)))
    return u / worst, dual
