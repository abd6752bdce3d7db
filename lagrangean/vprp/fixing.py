"""Reduced-cost fixing: the copies and streams that a solution as good as the best may use.

Such a solution leaves each program at most the gap above its own bound, at any multipliers. So a
copy or stream goes if its reduced cost is higher than that. Probing finds more: each site is forced
open, or closed, to see if the program's bound then rises by more than the gap.
"""

import numpy as np

from ...core.run import Run
from ...data import bounds
from ...data.instance import view
from ...heuristics.compiled import Flags2, Flags3, Floats
from ...heuristics.vprp.costs import set_costs
from ...heuristics.vprp.facility_location import Facilities, new_facilities
from ..loop import Vector
from .branch import BRANCHING, Branches, explore, new_branches, solve_root
from .programs import Answers
from .relaxation import CapacityRelaxation

STEPS = 2000  # subgradient steps for one probe, whose bound holds wherever it ends
TOLERANCE = 1e-8  # of a probe, relative to its optimum
MARGIN = 1e-8  # of the objective, against rounding


def usable_streams(
    relaxation: CapacityRelaxation, multipliers: Vector, most: int, run: Run
) -> Flags3 | None:
    """Return allowed[program, sender, node], with the copies on its diagonal.

    Args:
        relaxation: The dual function. Its programs are solved anew.
        multipliers: Any that it takes. The higher their bound, the less remains.
        most: Once it is clear that far more streams remain, None is returned.
        run: Has the best solution. None is returned if it stops.
    """
    arrays = relaxation.arrays
    if not bounds.VPRP_FIXING.holds_for(view(arrays.instance)):
        return None
    programs = relaxation.programs
    answers = programs.answers
    unpacked = relaxation.unpack(multipliers)
    if not programs.solve(unpacked, STEPS, TOLERANCE):
        return None
    paid = answers.bound.sum()
    earned, _ = relaxation.earnings(multipliers, answers.source)
    gap = run.objective - (paid - earned) + MARGIN * (run.objective + paid)
    allowed = np.zeros((arrays.programs, arrays.nodes, arrays.nodes), dtype=bool)
    ufl = new_facilities(arrays.nodes)
    tree = new_branches(arrays.nodes)
    for k in range(arrays.programs):
        if run.stopped or allowed.sum() > most * min(1.0, 2 * k / arrays.programs):
            return None
        set_costs(arrays.data, unpacked, 1.0, programs.ledger, k, ufl)
        tree.scale[:] = arrays.data.streams[k] + BRANCHING.least_scale
        allowed[k] = _usable_by_program(ufl, tree, answers, k, gap)
    return allowed


def _usable_by_program(
    ufl: Facilities, tree: Branches, answers: Answers, k: int, gap: float
) -> Flags2:
    """Return, by sender and node, what program k may use within `gap` of its bound."""
    nodes = len(ufl.fixed)
    dual = answers.dual[k]
    ceiling = answers.bound[k] + gap
    reduced = ufl.fixed + np.minimum(ufl.cost - dual, 0.0).sum(axis=1)
    root_bound = dual.sum() + np.minimum(reduced, 0.0).sum()
    bound_if_open = root_bound + np.maximum(reduced, 0.0)
    allowed: Flags2 = bound_if_open[:, None] + np.maximum(ufl.cost - dual, 0.0) <= ceiling

    stored = answers.source[k] == np.arange(nodes)
    for site in np.flatnonzero(bound_if_open <= ceiling).tolist():
        ufl.stores[:] = stored
        if not stored[site]:
            if ufl.fixed[site] + _probe(ufl, tree, dual, site, 0.0) > ceiling:
                allowed[site] = False
        elif _probe(ufl, tree, dual, site, 2 * ceiling) > ceiling:
            # The site is surely open, so no node takes a stream that costs much more than its one.
            allowed &= (ufl.cost - ufl.cost[site] <= gap) | np.eye(nodes, dtype=bool)
    return allowed


def _probe(ufl: Facilities, tree: Branches, dual: Floats, site: int, fixed: float) -> float:
    """Bound the location problem with another opening cost at one site."""
    kept = ufl.fixed[site]
    ufl.fixed[site] = fixed
    solve_root(ufl, tree, dual.copy(), STEPS, TOLERANCE)
    bound = explore(ufl, tree, STEPS, TOLERANCE)
    ufl.fixed[site] = kept
    return bound
