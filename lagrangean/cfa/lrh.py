"""The Lagrangean heuristic of Wille, Mellia, Leonardi and Ajmone Marsan (section 3).

Rows 17 and 18 are dualised. That leaves shortest paths (subproblem L1, equation 21) and a wait for
each link (L2, equations 22 to 24). L2 charges every link, used or not, so the paper's figure is no
bound. It steers the subgradient steps and is traced as "estimate"; only L1's part is proven,
and that is traced as "dual".
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from ...core.errors import InputError
from ...core.options import Count, NotNegative, Positive
from ...core.result import Solution
from ...core.run import Run
from ...data import bounds
from ...data.cfa.instance import CFA
from ...data.instance import view
from ...data.view import SLACK
from ...heuristics.cfa.arrays import Arrays, lay_out
from ...heuristics.cfa.published_sizing import size_by_barrier, size_by_shares
from ...heuristics.cfa.sizing import Paths
from ...heuristics.compiled import Flags, Floats2, Ints, Ints2, kernel
from ...heuristics.paths import Graph, Tree, grow, new_tree, trace
from ..loop import Evaluation, Vector
from ..options import LoopOptions, StartMultipliers, Step
from ..priced_rows import PricedRows, row_name
from ..steps.subgradient import Polyak, dot

Sizer: TypeAlias = Callable[[CFA, Paths, Callable[[], bool]], Solution | None]

MOST_MULTIPLIERS = 20_000_000  # with more, an iteration takes too long to stop in time
LARGEST = 1e100  # a multiplier is held below this, so that no cost of a path overflows


class _PublishedRelaxation:
    """The multipliers are alpha[demand, link], then beta[demand]: equation 20."""

    def __init__(self, instance: CFA, run: Run, sizer: Sizer) -> None:
        self._instance = instance
        self._run = run
        self._sizer = sizer
        layout = lay_out(instance)
        arrays = layout.arrays
        self._graph = layout.graph
        self._arrays = arrays
        demands = len(arrays.rate)
        links = len(arrays.length)
        self._shape = (demands, links)
        self.floor = np.zeros(demands * links + demands)
        self._paths: Paths = layout.shortest
        self._tried: set[int] = set()
        self._proven = 0.0  # by the latest evaluation
        run.prove(dot(arrays.rate, arrays.shortest) * (1 - 1e-12))  # the valid bound at 0

    def row_names(self) -> list[str]:
        """Name rows 17, in seconds for each Mbit, and rows 18, in seconds."""
        inside = view(self._instance)
        demands = inside.demand_names
        links = inside.network.names
        waits = [row_name("wait_if_used", demand, link) for demand in demands for link in links]
        return waits + [row_name("rtt_limit", demand) for demand in demands]

    def evaluate(self, multipliers: Vector) -> Evaluation:
        """The value is the paper's figure, which is no bound. The valid part of it is proven."""
        arrays = self._arrays
        k1 = self._instance.k1
        k2 = self._instance.k2
        demands, links = self._shape
        length = arrays.length
        most = arrays.limit[:, None]
        beta = np.minimum(multipliers[demands * links :], LARGEST)
        plain = np.outer(arrays.rate + k2 * beta, length)
        alpha = multipliers[: demands * links].reshape(self._shape)
        alpha = np.minimum(alpha, plain / np.where(most > 0, most, np.inf))  # no negative cycles
        cost = np.maximum(plain - most * alpha, 0.0)
        uses = self._route(cost)
        valid = float((cost * uses).sum()) - dot(beta, arrays.limit) * k1 * (1 + SLACK)
        self._proven = valid * (1 - 1e-12)
        self._run.prove(self._proven)

        # Subproblem L2: each link's wait is that of the demand which pays least for it.
        wait_cost = alpha + k1 * beta[:, None]
        each = np.arange(links)
        user = np.argmin(np.where(most > 0, wait_cost, np.inf), axis=0)
        least = wait_cost[user, each]
        longest = arrays.limit[user]
        with np.errstate(divide="ignore", invalid="ignore"):
            wait = np.fmin(np.sqrt(length / least), longest)  # equation 24
            spare = np.where(wait > 0, length / wait + least * wait, 0.0)
        waits = np.zeros(self._shape)
        waits[user, each] = wait
        excess = k1 * (waits.sum(axis=1) - arrays.limit) + k2 * (uses * length).sum(axis=1)
        slope = np.concatenate([(waits - most * uses).ravel(), excess])  # equation 25
        used = np.concatenate([alpha.ravel(), beta])
        return Evaluation(used, valid + float(spare.sum()), slope, proven=False)

    def _route(self, cost: Floats2) -> Floats2:
        """Subproblem L1: set the paths, and return which links each demand uses."""
        graph = self._graph
        arrays = self._arrays
        uses = np.zeros(self._shape)
        nodes = len(graph.first) - 1
        path = np.zeros((len(uses), nodes), np.int64)
        hops = np.zeros(len(uses), np.int64)
        goal = np.zeros(nodes, np.bool_)
        _shortest(graph, arrays, cost, goal, new_tree(graph), path, hops)
        demand, hop = np.nonzero(np.arange(nodes) < hops[:, None])
        uses[demand, path[demand, hop]] = 1.0
        self._paths = [row[:count][::-1] for row, count in zip(path.tolist(), hops, strict=True)]
        return uses

    def repair(self, evaluation: Evaluation) -> dict[str, float]:
        """Section 3.4: size the routing of L1, if propagation leaves time to wait."""
        key = hash(tuple(map(tuple, self._paths)))
        if key not in self._tried:
            self._tried.add(key)
            solution = self._sizer(self._instance, self._paths, lambda: self._run.stopped)
            if solution is not None:
                self._run.offer(solution)
        return {"dual": self._proven, "estimate": evaluation.value}


@kernel
def _shortest(
    graph: Graph, arrays: Arrays, cost: Floats2, goal: Flags, tree: Tree, path: Ints2, hops: Ints
) -> None:
    """Each row of `path` gets its demand's links from the target back, and `hops` their count."""
    for d, target in enumerate(arrays.target):
        goal[target] = True
        grow(graph, cost[d], arrays.source[d], goal, 1, tree)
        goal[target] = False
        hops[d] = trace(graph, tree.via, target, path[d])


def lrh(
    instance: CFA,
    run: Run,
    sizer: Sizer = size_by_barrier,
    *,
    factor: Positive = 2.0,
    patience: Count = 20,
    iterations: Count = 500,
    epsilon: NotNegative = 1e-3,
    least_start: NotNegative = 0.1,
    most_start: NotNegative = 10.0,
    step: Step = None,
    multipliers: StartMultipliers = None,
    record: bool = False,
) -> None:
    """Take subgradient steps from random multipliers (section 3.3), and size each routing.

    Args:
        instance: One of the paper's problem.
        run: Is offered the plans and the valid part of the bound.
        sizer: Finds a routing's capacities.
        factor: The first factor of the step's length (equation 27).
        patience: Iterations without a gain, after which that factor is halved.
        iterations: The most that are done.
        epsilon: The steps end once one's length, or its direction's squared norm, is this small.
        least_start: Each multiplier starts at a uniform draw from this,
        most_start: to this.
        step: A step rule in place of the paper's, to which `factor`, `patience` and `epsilon`
            belong. The value that it sees is the paper's figure.
        multipliers: A start in place of the random one: for rows 17 by demand and link, and then
            for rows 18 by demand.
        record: Keep the multipliers of each iteration.
    """
    options = LoopOptions(step, multipliers, record)
    bounds.CFA_PUBLISHED_DUAL.require(view(instance))
    count = len(instance.demands) * len(instance.links)
    if count > MOST_MULTIPLIERS:
        raise InputError(
            f"lrh needs {count:,} multipliers here, and takes {MOST_MULTIPLIERS:,} at most; "
            "use the method lagrangean"
        )
    relaxation = _PublishedRelaxation(instance, run, sizer)
    rows = PricedRows(relaxation.row_names, relaxation.floor)
    start = least_start + (most_start - least_start) * run.rng.random(len(relaxation.floor))
    rule = Polyak(factor, patience=patience, reset=True, epsilon=epsilon)
    loop = options.loop(relaxation, rows, rule, start, run, trace_all=True)
    if all(demand.source == demand.target for demand in instance.demands):
        run.offer({"paths": [[] for _ in instance.demands], "capacity": [0] * len(instance.links)})
        run.prove(0.0)
        return
    loop.ascend(iterations)
    if run.solution is None and not run.stopped:
        run.reason = "each routing had a path too long for its RTT limit; try lagrangean"


lrh_approx = partial(lrh, sizer=size_by_shares)
