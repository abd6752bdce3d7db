"""solve(): the way in to every method."""

import logging
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

from ..core.errors import InputError, listing
from ..core.host import insulated
from ..core.managed import ManagedRun
from ..core.progress import Progress
from ..core.provenance import recorded_options
from ..core.record import Record
from ..core.result import Result, Sense, Solution, with_tables
from ..data.bounds import LEAST_COST
from ..data.features import Feature, named
from ..data.instance import Instance, view
from ..data.problems import problem_of
from ..data.wording import in_words, instructions, sheets, terms_in_words
from . import table
from .overload import advise, quantify
from .start import Start, obstacle

if TYPE_CHECKING:
    from ..models.rules.user_rules import UserRules

logger = logging.getLogger(__name__)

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

    `method` is one of the problem's, by name. It refuses an `instance` with a feature that it is
    not declared for.

    The run ends at the proven relative `gap` (1e-4, or 0 for `exact` or a model), after
    `time_limit` seconds or `max_iterations`, or on Ctrl-C. At an iteration limit, `seed` fixes the
    answer. `threads` defaults to all cores. The result is never worse than `start`, an earlier
    result or solution.
    `callback` gets a Progress at each improvement, and ends the run by returning True. `progress`
    shows the run on standard error. `options` are the method's own. A method of your own is a
    function of the instance and a Run.

    A `start` result may be that of a changed instance: it is matched by name, and repaired.
    `change_price` then adds to the objective for each demand rerouted or copy added.

    `model` is one from `flowbound.models.outline` or `build`, edited as you like: its rows and
    objective then count, and it receives the best values. `solver` names a Pyomo solver to use in
    place of HiGHS.
    """
    problem_of(instance)
    if change_price is not None and model is not None:
        raise InputError("change_price needs an earlier result as the start, and no model")
    begun = Start(instance, start, change_price)
    task = _task(begun, method, options or {}, model, solver, progress)
    logger.debug(
        "Solving %r by %s; it has %s", instance, task.method, named(view(begun.instance).features)
    )
    if gap is None:
        to_the_end = task.method == "exact" or model is not None
        gap = 0.0 if to_the_end else DEFAULT_GAP
    run = ManagedRun(
        task.evaluate,
        sense=task.sense,
        time_limit=time_limit,
        gap=gap,
        max_iterations=max_iterations,
        seed=seed,
        threads=threads,
        callback=callback,
    )
    edited = not isinstance(task, _Unedited)
    step = table.last_step(instance, method, progress)
    last = None if step is None else step(begun.instance, run, begun.earlier_draft, edited)
    with run.running(progress):
        task.solve(run)
        # The exact method's solutions of an edited model are its values, not yet a plan.
        if last is not None and not (edited and task.method == "exact"):
            last.improve(task.user_rules)
    result = run.result(
        problem=instance.problem, instance=instance.name, method=task.method, names=instance.names
    )
    if last is not None:
        result = last.applied(result)
    result = begun.with_changes(task.described(result))
    words = in_words if model is None else terms_in_words
    return with_tables(
        result,
        instance.tables,
        partial(words, instance),
        partial(sheets, instance),
        partial(instructions, instance),
    )


class Task(Protocol):
    """What is to be solved, and how: an instance by one of its methods, or an edited model."""

    method: str
    sense: Sense

    @property
    def user_rules(self) -> "UserRules | None": ...

    def evaluate(self, solution: Solution) -> float: ...

    def solve(self, run: ManagedRun) -> None: ...

    def described(self, result: Result) -> Result: ...


class _Unedited:
    """An instance as it is, by a method from the table or a user's own."""

    sense: Sense = "min"
    user_rules = None

    def __init__(
        self,
        start: Start,
        method: str | table.Method,
        function: table.Method,
        options: Mapping[str, Any],
    ) -> None:
        self.method = table.name_of(method)
        self._start = start
        self._function = function
        self._is_users = callable(method)
        self._seeks_plan = table.seeks_plan(start.instance, method)
        self._starts_bounded = _starts_bounded(start.instance, method)
        converted = getattr(function, "keywords", options)
        self._options = recorded_options({name: converted[name] for name in options})

    def evaluate(self, solution: Solution) -> float:
        return self._start.instance.evaluate(solution)

    def solve(self, run: ManagedRun) -> None:
        instance = self._start.instance
        run.set_trivial_bound(LEAST_COST, at_once=self._starts_bounded)
        self._start.hand_over(run)
        if self._start.solution is not None:
            run.offer(self._start.solution)
        if run.solution is None and (reason := obstacle(instance)):
            logger.debug("%s is not run, as a quick check shows that there is no plan", self.method)
            run.prove_infeasible(reason)
        else:
            with run.users_method() if self._is_users else nullcontext():
                self._function(instance, run)
            if run.solution is None and self._is_worth_explaining(run):
                quantify(instance, run)
        if run.solution is None and self._seeks_plan:
            advise(instance, run)
        if self._options.get("record") and run.record is None and not self._is_users:
            run.record = Record([])  # the run ended before its dual loop was made

    def _is_worth_explaining(self, run: ManagedRun) -> bool:
        """A user's reason stands, and a baseline often fails where there is a plan."""
        if self._is_users:
            return False
        is_baseline = self.method == problem_of(self._start.instance).baseline
        return run.is_infeasible or (self._seeks_plan and not is_baseline)

    def described(self, result: Result) -> Result:
        return replace(result, options=self._options)


def _starts_bounded(instance: Instance, method: str | table.Method) -> bool:
    """Our own methods start from the trivial bound, if they give bounds; others prove their own."""
    if callable(method) or method not in table.OWN_METHODS:
        return False
    return table.METHODS[instance.problem][method].gives is not table.Gives.PLAN


def _task(
    start: Start, method: Any, options: Mapping[str, Any], model: Any, solver: Any, announce: bool
) -> Task:
    instance = start.instance
    if model is None and solver is None:
        return _Unedited(start, method, table.load(instance, method, options, announce), options)
    given = {Feature.RULES: model, Feature.OTHER_SOLVER: solver}
    asked = frozenset(feature for feature, argument in given.items() if argument is not None)
    table.require(instance, method, asked)
    if options:
        raise InputError(
            f"{method} with options cannot honour {named(asked)}; "
            f"leave out {listing(list(options))}"
        )
    from ..models import build
    from .rules import EditedTask

    return EditedTask(start, method, build(instance) if model is None else model, solver, announce)
