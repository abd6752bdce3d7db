"""Buffers with a proven gap: price each path's loss, and let each link choose alone."""

import math

import numpy as np

from ..core.managed import ManagedRun
from ..core.result import Result
from ..qos.buffers import Buffers
from .loop import DualLoop, Evaluation, Vector
from .steps.subgradient import dot

ITERATIONS = 400
REPAIR_EVERY = 50  # iterations, since a repair costs far more than one
SLACK_SHARES = (0.25, 0.5, 1.0)  # taken in passes, so that the first link does not take it all
MOST_STRAIN = 10  # no price changes by more than this factor in a step


class _PathPrices:
    """A link minimises B + price * loss(B), over a convex curve that lies under the true one.

    That curve takes the drops in loss in falling order. It is the true one if the loss is convex
    in B, which is only conjectured; the bound holds either way.
    """

    def __init__(self, problem: Buffers, run: ManagedRun) -> None:
        self._problem = problem
        self._run = run
        self.floor = np.zeros(len(problem.targets))
        self._rises = [np.sort(np.diff(loss)) for loss in problem.loss]
        self._under = [
            np.append(loss[-1] - np.cumsum(rises[::-1])[::-1], loss[-1])
            for loss, rises in zip(problem.loss, self._rises, strict=True)
        ]
        self._by_link = problem.crosses.T.tocsr()
        self._packets: list[int] = []

    def evaluate(self, multipliers: Vector) -> Evaluation:
        problem = self._problem
        value = 0.0
        self._packets = []
        prices = (self._by_link @ multipliers).tolist()
        for price, rises, under in zip(prices, self._rises, self._under, strict=True):
            packets = int(rises.searchsorted(-1 / price)) if price > 0 else 0
            self._packets.append(packets)
            value += min(packets + price * under[packets], len(under))  # or go beyond the table
        value = value * (1 - 1e-9) - dot(multipliers, problem.targets) * (1 + 1e-9)
        self._run.prove(math.ceil(value))  # packets are whole
        excess = problem.crosses @ problem.losses(self._packets) - problem.targets
        return Evaluation(multipliers, value, excess)

    def repair(self, evaluation: Evaluation) -> None:
        """Enlarge buffers until every path holds, then take back what no path needs."""
        if self._run.iteration % REPAIR_EVERY:
            return
        problem = self._problem
        rows = self._by_link
        packets = list(self._packets)
        loss = problem.losses(self._packets)
        users = np.split(rows.indices, rows.indptr[1:-1])
        strain = problem.crosses @ loss / problem.targets
        for a, table in enumerate(problem.loss):
            if (worst := strain[users[a]].max(initial=0.0)) > 1:
                packets[a] = _least(table, loss[a] / worst)
        loss = problem.losses(packets)
        slack = problem.targets - problem.crosses @ loss
        for share in SLACK_SHARES:
            for a in self._run.rng.permutation(len(packets)).tolist():
                allowed = loss[a] + share * slack[users[a]].min(initial=np.inf)
                packets[a] = _least(problem.loss[a], allowed)
                slack[users[a]] -= problem.loss[a][packets[a]] - loss[a]
                loss[a] = problem.loss[a][packets[a]]
        self._run.offer({"packets": packets})


def _least(table: Vector, allowed: float) -> int:
    """The smallest buffer whose loss is allowed, or the largest that there is."""
    return int(np.argmax(table <= allowed)) if table[-1] <= allowed else len(table) - 1


def size_buffers(problem: Buffers) -> Result:
    """Return whole-packet buffers as solution["packets"], with a bound on their total."""
    run = ManagedRun(problem.evaluate, max_iterations=ITERATIONS + 1, threads=1)

    def scale(evaluation: Evaluation, upper: float, floor: Vector) -> Vector:
        """A link's loss falls about inversely to its price, so scale each price by its strain."""
        strain = np.clip(1 + evaluation.subgradient / problem.targets, 1 / MOST_STRAIN, MOST_STRAIN)
        damping = min(1.0, 4 * (1 - run.iteration / (ITERATIONS + 1)) ** 2)
        return np.asarray(np.maximum(evaluation.multipliers * strain**damping, 1e-9))

    with run.running(show_progress=False):
        even = [_least(*pair) for pair in zip(problem.loss, problem.share, strict=True)]
        run.offer({"packets": even})
        start = run.objective / (len(problem.targets) or 1) / problem.targets / 4
        DualLoop(_PathPrices(problem, run), scale, start, run).ascend()
    return run.result(problem="buffers", method="lagrangean")
