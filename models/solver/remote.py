"""A solver that keeps its time limit: for a large matrix, HiGHS runs in a worker."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from ...core.managed import ManagedRun
from ...core.result import Solution
from ...data.fields import Array
from .guard import Solver
from .highs import Outcome
from .matrix import Matrix
from .worker import SMALL_MODEL, apart


def open_solver(matrix: Matrix, **options: Any) -> Any:
    """Return a `Solver` of a `matrix`, with its `options`; for a large one, in a worker."""
    if matrix.entries.nnz <= SMALL_MODEL:
        return Solver(matrix, **options)
    return Apart(matrix, options)


class Apart:
    """A `Solver` whose every solve takes a worker of its own."""

    def __init__(self, matrix: Matrix, options: dict[str, Any]) -> None:
        self._matrix = matrix
        self._options = options

    def set_costs(self, cost: Array) -> None:
        """Replace the objective's coefficients by `cost`."""
        self._matrix = self._matrix._replace(cost=cost)

    def solve(
        self,
        *,
        seconds: float = math.inf,
        stop: Callable[[], bool] = lambda: False,
        on_values: Callable[[Array], object] = lambda values: None,
        on_bound: Callable[[float], object] = lambda bound: None,
        notice: float | None = None,
        **settings: Any,
    ) -> Outcome:
        """Solve under the settings of `Highs.solve`. The worker is ended when the time is up.

        HiGHS's heuristics solve smaller MIPs, for many seconds, and report their solutions only as
        they end. Ending the worker loses those. With a `notice`, HiGHS's own time limit comes that
        many seconds sooner, so that it can hand them over.
        """
        deadline = math.inf if notice is None else time.time() + seconds - notice
        best = Outcome("stopped", None, -math.inf)

        def receive(message: Solution) -> float:
            nonlocal best
            best = best._replace(**message)
            if message.keys() == {"bound"}:
                on_bound(best.bound)
            elif message.keys() == {"values"}:
                on_values(message["values"])
            return math.inf

        run = ManagedRun(receive, time_limit=seconds, threads=1)
        with run.until(stop):
            serve = partial(_serve, self._matrix, self._options, settings, deadline)
            apart(serve, run, evaluate=_accepted)
        return best


def _accepted(message: Solution) -> float:
    """Make the worker's Run relay every message, each as an offer better than the last."""
    return float(message.pop("rank"))


def _serve(
    matrix: Matrix,
    options: dict[str, Any],
    settings: dict[str, Any],
    deadline: float,
    run: ManagedRun,
) -> None:
    """Solve until the `deadline`, which is by `time.time`, as all processes share that clock."""
    highest = -math.inf

    def send(**message: Any) -> None:
        run.offer(message | {"rank": min(run.objective, 0.0) - 1})

    def prove(bound: float) -> None:
        nonlocal highest
        if bound > highest:
            highest = bound
            send(bound=bound)

    solver = Solver(matrix, **options)
    seconds = max(deadline - time.time(), 0.0)
    outcome = solver.solve(
        seconds=seconds, on_values=lambda x: send(values=x), on_bound=prove, **settings
    )
    send(**outcome._asdict())
