"""The two ways in which Wille et al. size a routing (sections 3.4 and 3.5).

Both are for the paper's problem: any capacity is on sale, none is installed, and every demand has
an RTT limit. Both return None if propagation alone uses up a limit.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from ...core.result import Solution
from ...data.cfa.instance import CFA
from ...data.fields import Array
from ...data.instance import view
from .sizing import FREE_SHARE, Paths, Sizing


def size_by_barrier(instance: CFA, paths: Paths, stopped: Callable[[], bool]) -> Solution | None:
    """Size the `paths` by the barrier method, after dropping redundant rows (section 3.4).

    Once `stopped()`, dearer capacities will do.
    """
    sizing = Sizing(view(instance), _routes(paths))
    sizing.budget[_redundant(paths, sizing.budget)] = np.inf
    sized = sizing.around(np.full(len(sizing.flow), np.nan), stopped, in_haste=True)
    return None if sized is None else sized.solution


def size_by_shares(instance: CFA, paths: Paths, stopped: Callable[[], bool]) -> Solution | None:
    """Size each of the `paths` alone, and give each link its least wait (equations 32 and 33).

    A path's budget is shared in proportion to the square roots of its links' lengths. That takes
    one pass, so `stopped` is not asked.
    """
    routes = _routes(paths)
    sizing = Sizing(view(instance), routes)
    crossed = sizing.crossed
    hops = np.diff(crossed.indptr)
    if (sizing.budget[hops > 0] <= 0).any():
        return None
    demand = np.repeat(np.arange(len(paths)), hops)
    root = np.sqrt(view(instance).network.column("length"))[crossed.indices]
    free = root == 0
    share = np.where(free, FREE_SHARE / hops[demand], 0.0)
    left = 1 - np.bincount(demand, share, len(paths))
    roots = np.bincount(demand, root, len(paths))
    share[~free] = left[demand[~free]] * root[~free] / roots[demand[~free]]
    wait = np.full(len(sizing.flow), np.inf)
    np.minimum.at(wait, crossed.indices, share * sizing.budget[demand])
    # Rounding up keeps a spare capacity that is tiny beside its flow.
    capacity = np.where(np.isfinite(wait), np.nextafter(sizing.flow + 1 / wait, np.inf), 0.0)
    return routes | {"capacity": capacity.tolist()}


def _routes(paths: Paths) -> Solution:
    return {"paths": [list(map(int, path)) for path in paths]}


def _redundant(paths: Paths, budgets: Array) -> list[int]:
    """Return the demands whose path lies within a longer one that has no larger a budget."""
    tightest: dict[tuple[int, ...], float] = {}
    for path, budget in zip(map(tuple, paths), budgets.tolist(), strict=True):
        for start, end in combinations(range(len(path) + 1), 2):
            part = path[start:end]
            if len(part) < len(path) and budget < tightest.get(part, np.inf):
                tightest[part] = budget
    return [d for d, path in enumerate(paths) if tightest.get(tuple(path), np.inf) <= budgets[d]]
