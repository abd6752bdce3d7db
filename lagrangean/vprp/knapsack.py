"""The subproblem of a disk or link that holds few programs: a 0/1 knapsack."""

import numpy as np

from ...heuristics.compiled import Floats, Floats2, Ints2, kernel
from ...heuristics.knapsack import pack


@kernel
def pack_all(
    profit: Floats2, weight: Floats2, capacity: Floats, used: Floats2, earned: Floats, work: Ints2
) -> None:
    """Solve a knapsack for each row into `earned`, and subtract its choice from `used`.

    Items of no profit that are in use fill what is left, so a resource that fits has no slope.
    """
    chosen = work[2].view(np.float64)
    for t in range(len(profit)):
        earned[t] = pack(profit[t], weight[t], capacity[t], chosen, work)
        residual = capacity[t]
        for k in range(len(chosen)):
            residual -= chosen[k] * weight[t, k]
        for k in range(len(chosen)):
            if used[t, k] > chosen[k] and weight[t, k] <= residual:
                chosen[k] = 1.0
                residual = residual - weight[t, k]
            used[t, k] -= chosen[k]
