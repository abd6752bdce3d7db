"""The cheapest capacities for a given routing.

With w = 1 / (capacity - flow), the task is to minimise the sum of length / w while the w on each
path add up to no more than its budget. That is convex, and an interior point method solves it in
a few dozen steps, however many limits are nearly tight.
"""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...core.result import Solution
from ...data.cfa.instance import CFA
from ...data.fields import Array

TOLERANCE = 1e-11  # the proven relative error in the cost of spare capacity
FREE_SHARE = 1e-10  # of a path's budget goes to its links of length 0
MOST_STEPS = 200  # only rounding can keep the method from ending sooner
TO_BOUNDARY = 0.99  # a step goes this share of the way to the nearest limit


class Sized(NamedTuple):
    """A solution, and the price of each demand's RTT limit in cost per second."""

    solution: Solution
    prices: Array


def size(instance: CFA, paths: Sequence[Sequence[int]]) -> Solution | None:
    """Return `paths` with their cheapest capacities; None if propagation alone breaks a limit."""
    sized = size_and_price(instance, paths)
    return None if sized is None else sized.solution


def size_and_price(
    instance: CFA, paths: Sequence[Sequence[int]], stopped: Callable[[], bool] = lambda: False
) -> Sized | None:
    """Size a routing. Once `stopped()`, settle for capacities that are feasible but dearer."""
    length = instance._network.column("length")
    hops = np.array([len(path) for path in paths], dtype=np.int64)
    link = np.fromiter(chain.from_iterable(paths), np.int64)
    owner = np.repeat(np.arange(len(paths)), hops)
    rate, rtt = np.array([(d.rate, d.rtt) for d in instance.demands], float).reshape(-1, 2).T
    budget = (rtt - np.bincount(owner, instance.k2 * length[link], len(paths))) / instance.k1
    if (budget[owner] <= 0).any():
        return None

    wait = np.full(len(length), np.inf)  # at first, an even share of the tightest budget
    np.minimum.at(wait, link, budget[owner] / hops[owner])
    wait[length == 0] *= FREE_SHARE
    free = length[link] == 0
    budget -= np.bincount(owner[free], wait[link[free]], len(paths))
    prices = np.zeros(len(paths))
    if not free.all():
        share = wait[link[~free]] / budget[owner[~free]]
        limited, row = np.unique(owner[~free], return_inverse=True)
        paid, column = np.unique(link[~free], return_inverse=True)
        cost = length[paid] / wait[paid]
        rows = sparse.csr_array((share, (row, column)))
        stretch, dual = _minimise(cost / cost.sum(), rows, stopped)
        wait[paid] *= stretch
        prices[limited] = dual * cost.sum() / (budget[limited] * instance.k1)

    capacity = np.bincount(link, rate[owner], len(length)) + 1 / wait
    # Rounding up keeps a spare capacity that is tiny beside its flow.
    capacity = np.where(np.isfinite(wait), np.nextafter(capacity, np.inf), 0.0)
    routes = [list(map(int, path)) for path in paths]
    return Sized({"paths": routes, "capacity": capacity.tolist()}, prices)


def _minimise(
    cost: Array, rows: sparse.csr_array, stopped: Callable[[], bool]
) -> tuple[Array, Array]:
    """Minimise sum(cost / u) subject to rows @ u <= 1; return u and the rows' multipliers."""
    columns = rows.T.tocsr()
    u = np.full(len(cost), 0.7)  # every row holds at 1, so this is well inside
    slack, dual = 1 - rows @ u, np.full(rows.shape[0], 2 / rows.shape[0])
    centring = 0.3
    for _ in range(MOST_STEPS):
        load = columns @ dual
        value, bound = (cost / u).sum(), 2 * np.sqrt(cost * load).sum() - dual.sum()
        if value - bound <= TOLERANCE * value or stopped():
            break
        target = centring * max((slack * dual).sum(), 0.1 * (value - bound)) / len(dual)
        normal = (columns * (dual / slack)) @ rows + sparse.diags_array(2 * load / u)
        try:
            factors = splu(normal.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        except RuntimeError:  # singular by rounding: u is as good as it can get
            break
        du = factors.solve(cost / u**2 - columns @ (target / slack))
        dslack = -(rows @ du)
        ddual = (target - dual * dslack) / slack - dual
        fall = max((-du / u).max(), (-dslack / slack).max(), (-ddual / dual).max())
        step = TO_BOUNDARY / max(fall, TO_BOUNDARY)
        u, slack, dual = u + step * du, slack + step * dslack, dual + step * ddual
        centring = min(0.5, max(0.03, 1 - step))
    return u / (rows @ u).max(), dual
