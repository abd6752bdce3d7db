"""solve(): the way in to every method."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError
from ..core.files import plain, within
from ..core.progress import Progress
from ..core.result import Result, Solution
from ..core.run import Run
from ..data.instance import Instance
from . import auto, table

if TYPE_CHECKING:
    from ..models.edited import Edited

DEFAULT_SECONDS = 60.0
DEFAULT_GAP = 1e-4


def solve(
    instance: Instance,
    method: str | table.Method = "auto",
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
    model: Any = None,
    solver: Any = None,
) -> Result:
    """Solve an instance, and return a checked solution with whatever is proven about it.

    The run ends at the proven relative `gap` (1e-4, or 0 for `exact`), after `time_limit` seconds
    or `max_iterations`, or on Ctrl-C. `threads` defaults to all cores. The result is never worse
    than `start`, an earlier result or solution. `callback` receives a Progress at each
    improvement, and ends the run by returning True. `progress` shows the run on standard error.
    `options` are the method's own. A method of your own is a function of the instance and a Run.

    `model` is one from `flowbound.models.build`, edited as you like: its rows and objective then
    count, and it receives the best values. `solver` names a Pyomo solver to use in place of HiGHS.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"{instance!r:.60} is no instance; read one with flowbound.read(path)")
    edited = (
        None
        if model is None and solver is None
        else _edited(instance, method, options, model, solver)
    )
    run = Run(
        (edited or instance).evaluate,
        sense=edited.sense if edited else "min",
        time_limit=time_limit,
        gap=(0.0 if method == "exact" or edited else DEFAULT_GAP) if gap is None else gap,
        max_iterations=max_iterations,
        seed=seed,
        threads=threads,
        callback=callback,
    )
    about = {
        "problem": instance.problem,
        "instance": instance.name,
        "method": "exact" if edited else table.name_of(method),
        "names": instance.names,
        "_tabulate": instance.tables,
    }
    if edited:
        with run._running(progress):
            edited.solve(run, None if start is None else _solution_of(start, instance))
        return edited.described(run._result(**about))
    function = prepare(instance, method, options, announce=progress)
    with run._running(progress):
        if start is not None:
            _begin_from(start, instance, run)
        if run.solution is None and (obstacle := instance._obstacle()):
            run.prove_infeasible(obstacle)
        else:
            function(instance, run)
    return run._result(**about)


def prepare(
    instance: Instance,
    method: str | table.Method,
    options: Mapping[str, Any] | None = None,
    announce: bool = False,
) -> table.Method:
    """Return a method, once all that belongs off the clock is loaded and compiled."""
    function = table.load(instance.problem, method, options or {}, announce)
    if method == "auto":
        auto.prepare(instance)
    return function


def _edited(
    instance: Instance, method: object, options: object, model: Any, solver: Any
) -> "Edited":
    if method not in ("auto", "exact") or options:
        raise InputError(
            f"{table.name_of(method)}{' with options' if options else ''} cannot honour a model or "
            "a solver; use the method exact, or flowbound.relax for a Lagrangean bound"
        )
    from ..models import build
    from ..models.edited import Edited

    return Edited(instance, build(instance) if model is None else model, solver)


def _solution_of(start: Result | Solution, instance: Instance) -> Solution | None:
    solution: Solution | None = plain(start.solution if isinstance(start, Result) else start)
    if solution is not None:
        with within("start does not fit this instance"):
            instance.evaluate(solution)
    return solution


def _begin_from(start: Result | Solution, instance: Instance, run: Run) -> None:
    if isinstance(start, Result) and start.names == instance.names:
        run.multipliers = dict(start.multipliers)
    if (solution := _solution_of(start, instance)) is not None:
        run.offer(solution)
