"""solve(): the way in to every method."""

from collections.abc import Callable, Mapping
from typing import Any

from ..core.errors import InputError
from ..core.files import plain, within
from ..core.progress import Progress
from ..core.result import Result, Solution
from ..core.run import Run
from ..data.instance import Instance
from . import auto, table

DEFAULT_SECONDS = 60.0
DEFAULT_GAP = 1e-4


def solve(
    instance: Instance,
    method: str = "auto",
    *,
    time_limit: float | None = DEFAULT_SECONDS,
    gap: float | None = None,
    seed: int = 0,
    max_iterations: int | None = None,
    threads: int | None = None,
    start: Result | Solution | None = None,
    callback: Callable[[Progress], object] | None = None,
    progress: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Solve an instance, and return a checked solution with whatever is proven about it.

    The run ends at the proven relative `gap` (1e-4, or 0 for `exact`), after `time_limit` seconds
    or `max_iterations`, or on Ctrl-C. `threads` defaults to all cores. The result is never worse
    than `start`, an earlier result or solution. `callback` receives a Progress at each
    improvement, and ends the run by returning True. `progress` shows the run on standard error.
    `options` are the method's own.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"{instance!r:.60} is no instance; read one with flowbound.read(path)")
    run = Run(
        instance.evaluate,
        time_limit=time_limit,
        gap=(0.0 if method == "exact" else DEFAULT_GAP) if gap is None else gap,
        max_iterations=max_iterations,
        seed=seed,
        threads=threads,
        callback=callback,
    )
    function = table.load(instance.problem, method, options or {}, announce=progress)
    if method == "auto":
        auto.prepare(instance)
    with run._running(progress):
        if start is not None:
            _begin_from(start, instance, run)
        if run.solution is None and (obstacle := instance._obstacle()):
            run.prove_infeasible(obstacle)
        else:
            function(instance, run)
    return run._result(
        problem=instance.problem,
        instance=instance.name,
        method=method,
        names=instance.names,
        _tabulate=instance.tables,
    )


def _begin_from(start: Result | Solution, instance: Instance, run: Run) -> None:
    solution = plain(start.solution if isinstance(start, Result) else start)
    if isinstance(start, Result) and start.names == instance.names:
        run.multipliers = dict(start.multipliers)
    if solution is not None:
        with within("start does not fit this instance"):
            instance.evaluate(solution)
        run.offer(solution)
