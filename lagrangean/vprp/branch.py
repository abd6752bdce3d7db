"""Branch and bound for one program's location problem.

The rows "each node is served once" are relaxed with the *duals* v, as by Cornuejols, Fisher and
Nemhauser (1977). With opening costs f and serving costs c, any v proves the bound

    sum_j v_j + sum_i min(0, f_i + sum_j min(0, c_ij - v_j)).

Deflected subgradient steps raise it. The inner sum is site i's reduced cost, which may fix the site
open or closed. The search is depth first, on the site that is most in doubt.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ...heuristics.compiled import Floats, Floats2, Ints, Ints2, kernel, subkernel
from ...heuristics.records import new_record, record_type
from ...heuristics.vprp.facility_location import Facilities, descend, spaced_zeros

# The states of a site in a branch.
FREE = 0
OPEN = 1
CLOSED = -1

LARGEST_DUAL = 1e3  # in incumbents; beyond that, rounding could make a bound false


class BranchParams(NamedTuple):
    """The tuning of the branch and bound.

    Attributes:
        root_steps: Subgradient steps at the root.
        branch_steps: At any other branch, which starts from its parent's duals.
        first_factor: The first step, as a share of the one that would reach the incumbent.
        patience: Steps with no better bound, before the factor halves.
        deflection: The share of the last direction in the next.
        smoothing: The weight of the latest step in how often a site was open.
        sharing_rounds: For the first duals. They may be rough, since the steps mend them.
        least_scale: Added to a node's streams, so that the dual of one with none still moves.
    """

    root_steps: int = 60
    branch_steps: int = 20
    first_factor: float = 1.5
    patience: int = 4
    deflection: float = 0.7
    smoothing: float = 0.1
    sharing_rounds: int = 6
    least_scale: float = 1e-3


BRANCHING = BranchParams()


class Status:
    """The numbers of a search that the kernels change."""

    incumbent: float  # the cost of the best placement found
    cut_off: float  # the least bound of what was cut off
    depth: int  # how many branches are open
    steps: int  # the subgradient steps so far


StatusRecord: TypeAlias = Annotated[Status, record_type(Status)]


class Branches(NamedTuple):
    """The stack of open branches, and workspace.

    Attributes:
        state: By branch and site: FREE, OPEN or CLOSED.
        dual: By branch and node, its best duals.
        bound: By branch.
        status: Where the search stands.
        scale: By node, how fast its dual moves.
        trial: By node, the duals that are being tried,
        slope: their subgradient,
        direction: and the direction of the last step.
        reduced: By site, its reduced cost at the trial duals.
        share: By site, how often it was open of late.
    """

    state: Ints2
    dual: Floats2
    bound: Floats
    status: StatusRecord
    scale: Floats
    trial: Floats
    slope: Floats
    direction: Floats
    reduced: Floats
    share: Floats


def new_branches(nodes: int) -> Branches:
    """Return one thread's workspace for so many `nodes`."""
    deepest = nodes + 2
    scale, trial, slope, direction, reduced, share = spaced_zeros(6, nodes)
    return Branches(
        state=np.zeros((deepest, nodes), np.int64),
        dual=np.zeros((deepest, nodes)),
        bound=np.zeros(deepest),
        status=new_record(Status),
        scale=scale,
        trial=trial,
        slope=slope,
        direction=direction,
        reduced=reduced,
        share=share,
    )


@subkernel
def _relaxed(ufl: Facilities, tree: Branches, state: Ints) -> float:
    """Return the bound at the trial duals. Set its slope, and keep a better placement."""
    dual = tree.trial
    slope = tree.slope
    nearest = ufl.nearest
    n = len(state)
    bound = 0.0
    cost = 0.0
    for j in range(n):
        bound += dual[j]
        slope[j] = 1.0
        nearest[j] = np.inf
    for i in range(n):
        if state[i] == CLOSED:
            continue
        row = ufl.cost[i]
        reduced = ufl.fixed[i]
        for j in range(n):
            reduced += min(row[j] - dual[j], 0.0)
        tree.reduced[i] = reduced
        if reduced < 0 or state[i] == OPEN:
            bound += reduced
            cost += ufl.fixed[i]
            for j in range(n):
                slope[j] -= 1.0 if row[j] < dual[j] else 0.0
                nearest[j] = min(nearest[j], row[j])
    for j in range(n):
        cost += nearest[j]
        slope[j] = 0.0 if nearest[j] == dual[j] else slope[j]
    if cost < tree.status.incumbent * (1 - 1e-12):
        for i in range(n):
            ufl.stores[i] = state[i] == OPEN or (state[i] == FREE and tree.reduced[i] < 0)
        tree.status.incumbent = descend(ufl)
    return bound


@subkernel
def _lower_duals(trial: Floats, incumbent: float) -> bool:
    """Lower the `trial` duals that dwarf the `incumbent`, and say whether there were any.

    They are left from far higher multipliers, or from a far dearer incumbent.
    """
    lowered = False
    for j in range(len(trial)):
        if trial[j] > LARGEST_DUAL * incumbent:
            trial[j] = incumbent
            lowered = True
    return lowered


@subkernel
def _ascend(ufl: Facilities, tree: Branches, branch: int, steps: int, tolerance: float) -> bool:
    """Raise a branch's bound and fix the sites that it can; say whether the branch is fathomed."""
    state = tree.state[branch]
    trial = tree.trial
    direction = tree.direction
    n = len(state)
    smoothing = BRANCHING.smoothing
    factor = BRANCHING.first_factor
    failures = 0
    best = -np.inf
    checked = np.inf  # the incumbent with which the duals were last compared
    for j in range(n):
        trial[j] = tree.dual[branch, j]
        direction[j] = 0.0
        tree.share[j] = 0.0
    for _ in range(steps):
        tree.status.steps += 1
        bound = _relaxed(ufl, tree, state)
        if tree.status.incumbent < checked:
            checked = tree.status.incumbent
            if _lower_duals(trial, checked):
                for above in range(branch + 1):  # no bound from such duals counts
                    tree.bound[above] = 0.0
                best = -np.inf
                continue
        failures += 1
        if bound > best:
            best = bound
            failures = 0
            tree.bound[branch] = max(bound, tree.bound[branch])
            for j in range(n):
                tree.dual[branch, j] = trial[j]
        elif failures % BRANCHING.patience == 0:
            factor /= 2
        enough = tree.status.incumbent * (1 - tolerance)
        if bound >= enough:
            tree.status.cut_off = min(tree.status.cut_off, bound)
            return True
        free = 0
        for i in range(n):  # a site is fixed if its other state would pass the incumbent
            if state[i] == FREE:
                is_open = 1.0 if tree.reduced[i] < 0 else 0.0
                tree.share[i] = (1 - smoothing) * tree.share[i] + smoothing * is_open
                if bound + abs(tree.reduced[i]) >= enough:
                    tree.status.cut_off = min(tree.status.cut_off, bound + abs(tree.reduced[i]))
                    state[i] = OPEN if tree.reduced[i] < 0 else CLOSED
                else:
                    free += 1
        if free == 0:  # the one placement left is the one that was just tried
            return True
        length = 0.0
        for j in range(n):
            direction[j] = tree.slope[j] + BRANCHING.deflection * direction[j]
            length += tree.scale[j] * direction[j] ** 2
        step = factor * (tree.status.incumbent - bound) / length if length > 0 else 0.0
        for j in range(n):  # larger duals never help, and would drown the bound in rounding
            stepped = trial[j] + step * tree.scale[j] * direction[j]
            trial[j] = min(max(stepped, 0.0), tree.status.incumbent)
    return False


@subkernel
def _share_out(ufl: Facilities, tree: Branches) -> None:
    """Set trial duals at which each open site is just paid for by the nodes that it serves.

    Each node pays up to one radius around its site, but never more than its second choice costs.
    """
    # These three borrow arrays that `_ascend` sets afresh.
    radius = tree.direction
    paid = tree.slope
    served = tree.share
    n = len(tree.trial)
    radius[:] = 0.0
    paid[:] = 0.0
    served[:] = 0.0
    for j in range(n):
        served[ufl.owner[j]] += tree.scale[j]
    for _ in range(BRANCHING.sharing_rounds):
        for i in range(n):
            if ufl.stores[i]:
                radius[i] += max(ufl.fixed[i] - paid[i], 0.0) / served[i]
                paid[i] = 0.0
        for j in range(n):
            i = ufl.owner[j]
            tree.trial[j] = min(max(radius[i] * tree.scale[j], ufl.nearest[j]), ufl.second[j])
            paid[i] += tree.trial[j] - ufl.nearest[j]


@kernel
def solve_root(ufl: Facilities, tree: Branches, dual: Floats, steps: int, tolerance: float) -> None:
    """Begin the `tree` of the location problem `ufl`, from its open sites.

    The root takes at most so many `steps`, and is done within the relative `tolerance`. It starts
    from `dual` if that is good, and its own duals replace that. A negative `dual` stands for none.
    """
    tree.status.incumbent = descend(ufl)
    tree.status.cut_off = np.inf
    _share_out(ufl, tree)
    for j in range(len(dual)):
        tree.state[0, j] = FREE
        tree.dual[0, j] = tree.trial[j]
    if dual[0] >= 0:
        fresh = _relaxed(ufl, tree, tree.state[0])
        for j in range(len(dual)):
            tree.trial[j] = dual[j]
        if _relaxed(ufl, tree, tree.state[0]) > fresh:
            for j in range(len(dual)):
                tree.dual[0, j] = dual[j]
    tree.bound[0] = 0.0
    tree.status.steps = 0
    fathomed = _ascend(ufl, tree, 0, min(steps, BRANCHING.root_steps), tolerance)
    tree.status.depth = 0 if fathomed else 1
    for j in range(len(dual)):
        dual[j] = tree.dual[0, j]


@kernel
def explore(ufl: Facilities, tree: Branches, steps: int, tolerance: float) -> float:
    """Search the `tree` of `ufl`, and return the proven bound.

    It ends within the relative `tolerance`, or once so many `steps` are taken in all. It may then
    be called again to go on.
    """
    state = tree.state
    while tree.status.depth > 0 and tree.status.steps < steps:
        branch = tree.status.depth - 1
        if _ascend(ufl, tree, branch, BRANCHING.branch_steps, tolerance):
            tree.status.depth -= 1
            continue
        site = -1
        least_certainty = np.inf
        for i in range(state.shape[1]):
            state[branch + 1, i] = state[branch, i]
            tree.dual[branch + 1, i] = tree.dual[branch, i]
            certainty = abs(tree.share[i] - 0.5)
            if state[branch, i] == FREE and certainty < least_certainty:
                site = i
                least_certainty = certainty
        state[branch, site] = CLOSED
        state[branch + 1, site] = OPEN
        tree.bound[branch + 1] = tree.bound[branch]
        tree.status.depth += 1
    bound = min(tree.status.incumbent, tree.status.cut_off)
    for branch in range(tree.status.depth):
        bound = min(bound, tree.bound[branch])
    return float(bound)
