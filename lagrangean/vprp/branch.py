"""Branch and bound for one program's location problem. docs/vprp.md proves its bound."""

from typing import NamedTuple

import numpy as np

from ...heuristics.compiled import Floats, Floats2, Ints, Ints2, kernel, subkernel
from ...heuristics.vprp.facility_location import Facilities, descend

FREE = 0
OPEN = 1
CLOSED = -1
# in Branches.value: the incumbent, and the least bound of what was cut off
BEST = 0
LOWEST = 1
# in Branches.tally: the open nodes, and the subgradient steps so far
DEPTH = 0
STEPS = 1
# a child starts from its parent's duals, so it needs fewer
ROOT_STEPS = 60
NODE_STEPS = 20
FACTOR = 1.5  # the first step of a node, as a share of the one that would reach the incumbent
AIM = 0.5  # branch on the site whose share of late is nearest to this
MEMORY = 0.7  # the share of the last direction in the next
SHARING_ROUNDS = 6  # the first duals may be rough, since the ascent mends them
STALL_STEPS = 4  # steps with no better bound, before the step shrinks
SMOOTHING = 0.1  # the weight of the latest step in how often a facility was open
LEAST_SCALE = 1e-3  # added to a node's streams, so that the dual of one with none still moves


class Branches(NamedTuple):
    """A stack of nodes, each with its sites' states, its duals and a bound; then workspace."""

    state: Ints2
    dual: Floats2
    bound: Floats
    value: Floats
    counts: Ints
    scale: Floats  # how fast each node's dual moves
    trial: Floats
    slope: Floats
    direction: Floats
    reduced: Floats
    share: Floats  # how often each site was open of late


def new_branches(n: int) -> Branches:
    """Return the workspace of one thread."""
    stack = np.zeros((n + 2, n), np.int64), np.zeros((n + 2, n)), np.zeros(n + 2)
    return Branches(*stack, np.zeros(16), np.zeros(16, np.int64), *np.zeros((6, n)))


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
            bound = bound + reduced
            cost = cost + ufl.fixed[i]
            for j in range(n):
                slope[j] -= 1.0 if row[j] < dual[j] else 0.0
                nearest[j] = min(nearest[j], row[j])
    for j in range(n):
        cost += nearest[j]
        slope[j] = 0.0 if nearest[j] == dual[j] else slope[j]
    if cost < tree.value[BEST] * (1 - 1e-12):
        for i in range(n):
            ufl.stores[i] = state[i] == OPEN or (state[i] == FREE and tree.reduced[i] < 0)
        tree.value[BEST] = descend(ufl)
    return bound


@subkernel
def _ascend(ufl: Facilities, tree: Branches, node: int, steps: int, tolerance: float) -> bool:
    """Raise a node's bound and fix the sites that it can; say whether the node is fathomed."""
    state = tree.state[node]
    value = tree.value
    trial = tree.trial
    direction = tree.direction
    n = len(state)
    factor = FACTOR
    failures = 0
    best = -np.inf
    for j in range(n):
        trial[j] = tree.dual[node, j]
        direction[j] = 0.0
        tree.share[j] = 0.0
    for _ in range(steps):
        tree.counts[STEPS] += 1
        bound = _relaxed(ufl, tree, state)
        failures += 1
        if bound > best:
            best = bound
            failures = 0
            tree.bound[node] = max(bound, tree.bound[node])
            for j in range(n):
                tree.dual[node, j] = trial[j]
        elif failures % STALL_STEPS == 0:
            factor /= 2
        enough = value[BEST] * (1 - tolerance)
        free = 0
        if bound >= enough:
            value[LOWEST] = min(value[LOWEST], bound)
            return True
        for i in range(n):
            if state[i] == FREE:
                tree.share[i] = (1 - SMOOTHING) * tree.share[i] + SMOOTHING * (tree.reduced[i] < 0)
                if bound + abs(tree.reduced[i]) >= enough:
                    value[LOWEST] = min(value[LOWEST], bound + abs(tree.reduced[i]))
                    state[i] = OPEN if tree.reduced[i] < 0 else CLOSED
                else:
                    free += 1
        if free == 0:  # the one placement left is the one that was just tried
            return True
        length = 0.0
        for j in range(n):
            direction[j] = tree.slope[j] + MEMORY * direction[j]
            length += tree.scale[j] * direction[j] ** 2
        step = factor * (value[BEST] - bound) / length if length > 0 else 0.0
        for j in range(n):  # larger duals never help, and would drown the bound in rounding
            trial[j] = min(max(trial[j] + step * tree.scale[j] * direction[j], 0.0), value[BEST])
    return False


@subkernel
def _share_out(ufl: Facilities, tree: Branches) -> None:
    """Set trial duals at which each open site is just paid for by the nodes that it serves.

    Each node pays up to one radius around its site, but never more than its second choice costs.
    """
    radius = tree.direction
    paid = tree.slope
    n = len(tree.trial)
    radius[:] = 0.0
    paid[:] = 0.0
    tree.share[:] = 0.0
    for j in range(n):
        tree.share[ufl.owner[j]] += tree.scale[j]
    for _ in range(SHARING_ROUNDS):
        for i in range(n):
            if ufl.stores[i]:
                radius[i] += max(ufl.fixed[i] - paid[i], 0.0) / tree.share[i]
                paid[i] = 0.0
        for j in range(n):
            i = ufl.owner[j]
            tree.trial[j] = min(max(radius[i] * tree.scale[j], ufl.nearest[j]), ufl.second[j])
            paid[i] += tree.trial[j] - ufl.nearest[j]


@kernel
def solve_root(ufl: Facilities, tree: Branches, dual: Floats, steps: int, tolerance: float) -> None:
    """Begin from the open sites and from `dual`, if that is good; the root's duals replace it."""
    tree.value[BEST] = descend(ufl)
    tree.value[LOWEST] = np.inf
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
    tree.counts[STEPS] = 0
    tree.counts[DEPTH] = not _ascend(ufl, tree, 0, min(steps, ROOT_STEPS), tolerance)
    for j in range(len(dual)):
        dual[j] = tree.dual[0, j]


@kernel
def explore(ufl: Facilities, tree: Branches, steps: int, tolerance: float) -> float:
    """Search depth first until done or `steps` are taken in all; return the proven bound.

    It may be called again to go on.
    """
    count = tree.counts
    state = tree.state
    while count[DEPTH] > 0 and count[STEPS] < steps:
        node = count[DEPTH] - 1
        site = -1
        if _ascend(ufl, tree, node, NODE_STEPS, tolerance):
            count[DEPTH] -= 1
            continue
        for i in range(state.shape[1]):
            state[node + 1, i] = state[node, i]
            tree.dual[node + 1, i] = tree.dual[node, i]
            doubt = abs(tree.share[i] - AIM)
            if state[node, i] == FREE and (site < 0 or doubt < abs(tree.share[site] - AIM)):
                site = i
        state[node, site] = CLOSED
        state[node + 1, site] = OPEN
        tree.bound[node + 1] = tree.bound[node]
        count[DEPTH] += 1
    bound = min(tree.value[BEST], tree.value[LOWEST])
    for node in range(count[DEPTH]):
        bound = min(bound, tree.bound[node])
    return float(bound)
