"""Reduced-cost fixing: the copies and streams that a solution as good as the best may use."""

import numpy as np

from ...core.run import Run
from ...heuristics.compiled import Flags3, Floats
from ...heuristics.vprp.costs import quote
from ...heuristics.vprp.sites import Sites, new_sites
from ..loop import Vector
from .branch import Branches, explore, new_branches, plant
from .relaxation import TIGHTEST, CapacityPrices

STEPS = 2000  # subgradient steps for one probe, whose bound holds wherever it ends
MARGIN = 1e-8  # of the objective, against rounding


def usable_streams(
    relaxation: CapacityPrices, multipliers: Vector, most: int, run: Run
) -> Flags3 | None:
    """Return allowed[program, source, node], with the copies on its diagonal.

    A program may cost only as much above its own bound as the gap at these multipliers. Each site
    is forced open, and then closed, to see if that costs more. Returns None once it is clear that
    far more than `most` streams remain.
    """
    arrays, programs, prices = (
        relaxation.arrays,
        relaxation.programs,
        relaxation.unpack(multipliers),
    )
    m, n, answers = arrays.programs, arrays.nodes, relaxation.programs.answers
    if not programs.solve(prices, STEPS, TIGHTEST):
        return None
    value = answers.bound.sum() - relaxation.charge(multipliers, answers.source)[0]
    slack = run.objective - value + MARGIN * (run.objective + answers.bound.sum())
    allowed, sites, tree = np.zeros((m, n, n), dtype=bool), new_sites(n), new_branches(n)
    for k in range(m):
        if run.stopped or allowed.sum() > most * min(1.0, 2 * k / m):
            return None
        quote(arrays.catalog, prices, 1.0, programs.room, programs.toll, k, sites)
        tree.pace[:] = arrays.catalog.streams[k] + 1e-3
        stored, dual, ceiling = (
            answers.source[k] == np.arange(n),
            answers.dual[k],
            answers.bound[k] + slack,
        )
        reduced = sites.fixed + np.minimum(sites.cost - dual, 0.0).sum(axis=1)
        opened = dual.sum() + np.minimum(reduced, 0.0).sum() + np.maximum(reduced, 0.0)
        allowed[k] = opened[:, None] + np.maximum(sites.cost - dual, 0.0) <= ceiling
        for i in np.flatnonzero(opened <= ceiling).tolist():
            sites.stores[:] = stored
            if not stored[i]:
                allowed[k, i] &= sites.fixed[i] + _probe(sites, tree, dual, i, 0.0) <= ceiling
            elif _probe(sites, tree, dual, i, 2 * ceiling) > ceiling:  # it is surely open
                allowed[k] &= (sites.cost - sites.cost[i] <= slack) | np.eye(n, dtype=bool)
    return allowed


def _probe(sites: Sites, tree: Branches, dual: Floats, site: int, fixed: float) -> float:
    """Bound the location problem with another opening cost at one site."""
    kept, sites.fixed[site] = sites.fixed[site], fixed
    plant(sites, tree, dual.copy(), STEPS, TIGHTEST)
    bound = explore(sites, tree, STEPS, TIGHTEST)
    sites.fixed[site] = kept
    return bound
