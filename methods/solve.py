"""solve(): the way in to every method."""

import dataclasses
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError, InvalidSolution
from ..core.files import plain, within
from ..core.host import as_host, insulated
from ..core.progress import Progress
from ..core.result import Result, Solution
from ..core.run import Run
from ..data.fields import amount
from ..data.instance import Instance
from ..data.replan import Earlier
from . import table

if TYPE_CHECKING:
    from ..models.edited import Edited

DEFAULT_SECONDS = 60.0
DEFAULT_GAP = 1e-4


@insulated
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
    change_price: float | None = None,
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

    A `start` result may be that of a changed instance: it is matched by name, and repaired.
    `change_price` then adds to the objective for each demand rerouted or copy added.

    `model` is one from `flowbound.models.build`, edited as you like: its rows and objective then
    count, and it receives the best values. `solver` names a Pyomo solver to use in place of HiGHS.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"{instance!r:.60} is no instance; read one with flowbound.read(path)")
    earlier, unpriced = Earlier(instance, start) if isinstance(start, Result) else None, None
    if change_price is not None:
        if earlier is None or model is not None:
            raise InputError("change_price needs an earlier result as the start, and no model")
        unpriced, instance = instance, earlier.priced(amount("change_price", change_price))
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
        "_tabulate": (unpriced or instance).tables,
    }
    if edited:
        with run._running(progress):
            edited.solve(run, _fitting(start, earlier, instance))
        return _with_changes(edited.described(run._result(**about)), earlier, unpriced)
    function = table.load(instance, method, options or {}, announce=progress)
    with run._running(progress):
        if earlier is not None:
            run.draft, run.multipliers = earlier.draft, earlier.multipliers
        if (solution := _fitting(start, earlier, instance)) is not None:
            run.offer(solution)
        if run.solution is None and (obstacle := instance._obstacle()):
            run.prove_infeasible(obstacle)
        else:
            with as_host() if callable(method) else nullcontext():
                function(instance, run)
    return _with_changes(run._result(**about), earlier, unpriced)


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


def _fitting(
    start: Result | Solution | None, earlier: Earlier | None, instance: Instance
) -> Solution | None:
    """Return the start's solution if it fits. A bare solution must; a result's may be repaired."""
    if earlier is not None:
        with suppress(InvalidSolution):
            instance.evaluate(earlier.draft or {})
            return {key: value for key, value in (earlier.draft or {}).items() if key != "fresh"}
    elif start is not None:
        solution: Solution = plain(start)
        with within("start does not fit this instance"):
            instance.evaluate(solution)
        return solution
    return None


def _with_changes(result: Result, earlier: Earlier | None, unpriced: Instance | None) -> Result:
    if (
        earlier is None
        or earlier.draft is None
        or result.solution is None
        or result.objective is None
    ):
        return result
    cost = result.objective - unpriced.evaluate(result.solution) if unpriced else 0.0
    return dataclasses.replace(
        result, changes=earlier.changes(result.solution), change_cost=max(cost, 0.0)
    )
