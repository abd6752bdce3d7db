"""The subproblem of a disk or link that holds few programs: a 0/1 knapsack."""

import numpy as np

from ...heuristics.compiled import Floats, Floats2, Ints2, kernel
from ...heuristics.knapsack import pack


@kernel
def pack_all(
    profit: Floats2, weight: Floats2, capacity: Floats, used: Floats2, earned: Floats, work: Ints2
) -> None:
    """Solve each resource's knapsack.

    Args:
        profit: By resource and program.
        weight: By resource and program.
        capacity: By resource.
        used: By resource and program, 1 where the program's own answer uses it. The knapsack's
            choice is subtracted, which leaves the subgradient. Items of no profit that are in use
            fill what is left, so a resource that fits has no slope.
        earned: By resource, gets the most that it can earn.
        work: Workspace of three rows by programs.
    """
    chosen = work[2].view(np.float64)
    for r in range(len(profit)):
        earned[r] = pack(profit[r], weight[r], capacity[r], chosen, work)
        room = capacity[r]
        for k in range(len(chosen)):
            room -= chosen[k] * weight[r, k]
        for k in range(len(chosen)):
            if used[r, k] > chosen[k] and weight[r, k] <= room:
                chosen[k] = 1.0
                room -= weight[r, k]
            used[r, k] -= chosen[k]
