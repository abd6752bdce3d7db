"""Reduced-cost fixing: the copies and streams that a solution as good as the best may use."""

import numpy as np

from ...core.run import Run
from ...heuristics.compiled import Flags3, Floats
from ...heuristics.vprp.costs import set_costs
from ...heuristics.vprp.facility_location import Facilities, new_facilities
from ..loop import Vector
from .branch import LEAST_SCALE, Branches, explore, new_branches, solve_root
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
    arrays = relaxation.arrays
    programs = relaxation.programs
    m = arrays.programs
    n = arrays.nodes
    answers = programs.answers
    prices = relaxation.unpack(multipliers)
    if not programs.solve(prices, STEPS, TIGHTEST):
        return None
    value = answers.bound.sum() - relaxation.charge(multipliers, answers.source)[0]
    slack = run.objective - value + MARGIN * (run.objective + answers.bound.sum())
    allowed = np.zeros((m, n, n), dtype=bool)
    ufl = new_facilities(n)
    tree = new_branches(n)
    for k in range(m):
        if run.stopped or allowed.sum() > most * min(1.0, 2 * k / m):
            return None
        set_costs(arrays.data, prices, 1.0, programs.resources, k, ufl)
        tree.scale[:] = arrays.data.streams[k] + LEAST_SCALE
        stored = answers.source[k] == np.arange(n)
        dual = answers.dual[k]
        ceiling = answers.bound[k] + slack
        reduced = ufl.fixed + np.minimum(ufl.cost - dual, 0.0).sum(axis=1)
        opened = dual.sum() + np.minimum(reduced, 0.0).sum() + np.maximum(reduced, 0.0)
        allowed[k] = opened[:, None] + np.maximum(ufl.cost - dual, 0.0) <= ceiling
        for i in np.flatnonzero(opened <= ceiling).tolist():
            ufl.stores[:] = stored
            if not stored[i]:
                allowed[k, i] &= ufl.fixed[i] + _probe(ufl, tree, dual, i, 0.0) <= ceiling
            elif _probe(ufl, tree, dual, i, 2 * ceiling) > ceiling:  # it is surely open
                allowed[k] &= (ufl.cost - ufl.cost[i] <= slack) | np.eye(n, dtype=bool)
    return allowed


def _probe(ufl: Facilities, tree: Branches, dual: Floats, site: int, fixed: float) -> float:
    """Bound the location problem with another opening cost at one site."""
    kept = ufl.fixed[site]
    ufl.fixed[site] = fixed
    solve_root(ufl, tree, dual.copy(), STEPS, TIGHTEST)
    bound = explore(ufl, tree, STEPS, TIGHTEST)
    ufl.fixed[site] = kept
    return bound
