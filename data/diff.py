"""Comparing any two plans, with no solve."""

import dataclasses
import math
import os
from collections.abc import Iterator
from contextlib import suppress

import pandas as pd

from ..core.errors import InputError, InvalidSolution
from ..core.files import PathLike, within
from ..core.host import insulated
from ..core.result import Result
from .check import AGREEMENT
from .differences import Cost, Difference, undone
from .instance import Instance
from .problems import problem_of
from .read import read
from .renaming import Renaming
from .replan import Earlier

ROUNDING = 1e-12  # a smaller relative change of a cost is not listed
NOT_SPLIT = "not split: the instance has other costs"
OTHER_THINGS = {"nodes": "node", "links": "link", "scenarios": "scenario"}
NOTHING = Cost("", "", 0.0, "")  # what a plan has in place of a part that it lacks


@insulated
def diff(
    instance: Instance | PathLike,
    result: Result | PathLike,
    other_result: Result | PathLike,
    *,
    other_instance: Instance | PathLike | None = None,
) -> pd.DataFrame:
    """Return what `other_result` does differently from `result`, and where the cost moved.

    `result` is a plan of the `instance`. `other_result` may be one of a changed instance, and is
    matched by name. Give that as `other_instance` if its costs, traffic or names differ; without
    it, the change of the objective is then one row. Each of the four may be given as its file.

    The frame is like `tables["changes"]`, with two more columns. `place` is the node of a changed
    source, or the scenario of a changed detour. `extra` is filled in the rows of costs, and adds
    up to the other objective minus the first.
    """
    first_instance = _instance(instance)
    second_instance = first_instance if other_instance is None else _instance(other_instance)
    if second_instance.problem != first_instance.problem:
        raise InputError(
            f"other_instance is for {second_instance.problem}; "
            f"give one for {first_instance.problem}"
        )
    first = _plan(result, first_instance, "result")
    second = _plan(other_result, second_instance, "other_result")
    with within("result does not fit the instance"):
        before = _costs(first_instance, first)
    after = None
    unknown_instance = suppress(InvalidSolution)
    known_instance = within("other_result does not fit other_instance")
    with unknown_instance if other_instance is None else known_instance:
        after = _costs(second_instance, second)
    rows = _changes(first_instance, first, second)
    if after is not None and _add_up(before, first) and _add_up(after, second):
        rows += _moved(before, after)
    else:
        whole = [[Cost("objective", NOT_SPLIT, plan.objective or 0.0)] for plan in (first, second)]
        rows += _moved(*whole)
    frame = pd.DataFrame(rows, columns=Difference._fields)
    return frame.astype({"extra": float}).set_index("change")


def _instance(given: Instance | PathLike) -> Instance:
    return read(given) if isinstance(given, str | os.PathLike) else problem_of(given).instance


def _plan(given: Result | PathLike, instance: Instance, place: str) -> Result:
    """Return a result that has a plan and names. Errors begin with `place`."""
    result = Result.read(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(result, Result):
        raise InputError(f"{place} is {result!r:.60}; give a result of `solve`, or its file")
    if result.problem not in ("", instance.problem):
        raise InputError(f"{place} is for {result.problem}; give one for {instance.problem}")
    if result.solution is None or result.objective is None:
        raise InputError(f"{place} has no plan to compare; its status is {result.status}")
    return dataclasses.replace(result, names=result.names or instance.names, multipliers={})


def _changes(instance: Instance, first: Result, second: Result) -> list[Difference]:
    """Return the changes from the `first` plan, which is the `instance`'s, to the `second`.

    The second may have no instance here. So it is re-planning's start, and each change is undone.
    """
    renaming = Renaming(first.names, second.names)
    solution = first.solution or {}
    rows = list(_other_things(renaming))
    try:
        rows += map(undone, Earlier(instance, second).changed(solution))
        rows += problem_of(instance).finer_changes(solution, second.solution or {}, renaming)
    except (InputError, LookupError, TypeError, ValueError):
        raise InputError(
            "other_result's solution does not match its names; give a result of `solve`"
        ) from None
    return rows


def _other_things(renaming: Renaming) -> Iterator[Difference]:
    """Yield what has come or gone, besides demands and programs."""
    for kind, thing in OTHER_THINGS.items():
        for name, was in zip(renaming.now.get(kind, ()), renaming.was.get(kind, ()), strict=True):
            if was < 0:
                yield Difference(f"{thing} new", name)
        earlier = zip(renaming.then.get(kind, ()), renaming.went.get(kind, ()), strict=True)
        for name, went in earlier:
            if went < 0:
                yield Difference(f"{thing} gone", name)


def _costs(instance: Instance, result: Result) -> list[Cost]:
    """Return the parts of a result's objective, if its plan is one for the `instance`."""
    for kind, names in instance.names.items():
        if result.names.get(kind) != names:
            raise InvalidSolution(f"it has other {kind}; give the instance that it solves")
    problem = problem_of(instance)
    solution = result.solution or {}
    costs = list(problem.costs(solution))
    paid = problem.change_cost(solution) + result.change_cost
    return [*costs, Cost("change cost", "", paid)]


def _add_up(costs: list[Cost], result: Result) -> bool:
    total = math.fsum(cost.amount for cost in costs)
    return math.isclose(total, result.objective or 0.0, rel_tol=AGREEMENT)


def _moved(before: list[Cost], after: list[Cost]) -> Iterator[Difference]:
    """Yield a row for each part of the cost that differs."""
    olds = {(cost.kind, cost.name): cost for cost in before}
    news = {(cost.kind, cost.name): cost for cost in after}
    for kind, name in olds | news:
        old = olds.get((kind, name), NOTHING)
        new = news.get((kind, name), NOTHING)
        same_amount = math.isclose(old.amount, new.amount, rel_tol=ROUNDING)
        if not same_amount or (old.words or "") != (new.words or ""):
            yield Difference(kind, name, _text(old), _text(new), extra=new.amount - old.amount)


def _text(cost: Cost) -> str:
    return f"{cost.amount:.9g}" if cost.words is None else cost.words
