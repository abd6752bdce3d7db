"""`whatif`: re-planning under each single failure, under growth, and for changed instances."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any

import pandas as pd

from ..core.errors import InputError, InputWarning, unknown
from ..core.files import PathLike, within
from ..core.host import insulated
from ..core.options import Count, NotNegative, Positive, with_options
from ..core.result import Result, with_tables
from ..core.spreadsheet import digest
from ..data.check import check
from ..data.instance import Instance
from ..data.problem import Failure, Remainder
from ..data.problems import problem_of
from ..data.replan import Earlier
from ..methods.solve import solve
from ..methods.table import load
from .growth import MOST_SOLVES, largest_growth
from .ranking import Limits, Ranking, Workers
from .runner import Job, Row, threads_per_job
from .sameness import content_of, signature
from .saving import SavedRows
from .variants import Variant, variants
from .whatif_findings import findings
from .whatif_table import COLUMNS, LIMIT, own_cases, read_cases, tabulated

__all__ = ["COLUMNS", "findings", "own_cases", "read_cases", "whatif"]

FAILURES = ("links", "nodes", "groups")
DEFAULT_FAILURES = ("links", "groups")
DEFAULT_GROWTH = (1.1, 1.25, 1.5)
DEFAULT_SECONDS = 2.0  # for a failure or a factor of growth
DEFAULT_GAP = 1e-3


@insulated
def whatif(
    instance: Instance,
    result: Result,
    *,
    cases: Mapping[Any, Instance | PathLike] | None = None,
    upgrade: Mapping[str, Any] | None = None,
    output: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    failures: str | Sequence[str] | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Re-plan from the `result` of an `instance`, under failures and growth or after changes.

    `cases` are changed instances or their files, by label. `upgrade` makes a case for each place
    that can get more "storage_capacity", "capacity" or "replicas". It gives the amount to add, a
    list of amounts, or either by place. These cases come first, the best first, each with the
    `saving` of its checked plan. The true saving is proven to lie between `saving_at_least` and
    `saving_at_most`. With either, failures and growth run only if they are asked for too.

    `failures` are any of "links" (with replicas, disks and a CFA plan's scenarios), "nodes" and
    "groups"; by default the first and the last. Groups are the links' shared risks, or else
    `groups` names each one's links. The worst come first, and the last row brackets the largest
    growth that fits. For these, a CFA plan's capacity counts as installed, and the objective is
    what more must be bought.

    `settings` are the factors of `growth`, and the `time_limit`, `gap` and `threads` of each solve.
    `jobs` and `scheduler` are as for `bench`. Cases are saved to the CSV file `output` as they
    finish. Those found there for the same instance, plan and settings are not run again; any others
    are dropped. Change costs count neither in the plan's cost nor in a case's. `progress` shows the
    cases as they finish.
    """
    if not isinstance(instance, Instance) or not isinstance(result, Result):
        raise InputError(
            "give an instance and its result; flowbound.read and Result.read open them"
        )
    growth, asked = with_options(_settings, settings, "whatif")()
    base = problem_of(instance).without_change_cost()
    changed = variants(base, cases, upgrade)
    if changed:
        growth = growth or None
        if failures is None:
            failures = () if groups is None else ("groups",)
    elif growth is None:
        growth = DEFAULT_GROWTH
    kinds = _kinds(DEFAULT_FAILURES if failures is None else failures)
    replans = bool(kinds) or growth is not None
    if replans or result.solution is not None:
        with within("the result does not fit the instance"):
            check(instance, result)
    if changed and "rules" in result.multipliers:
        warnings.warn(
            "the result was solved with a model, whose edits count neither in the base nor in a "
            "case; to keep them, solve each changed instance with its own edited model",
            InputWarning,
            stacklevel=3,
        )

    limits = {
        "time_limit": asked.time_limit or DEFAULT_SECONDS,
        "gap": DEFAULT_GAP if asked.gap is None else asked.gap,
        "threads": asked.threads,
    }
    plan = [content_of(instance), result.solution, result.multipliers]
    study = digest([*plan, limits, version("flowbound")])
    limits["threads"] = asked.threads or threads_per_job(jobs, scheduler)
    work = _replanning(instance, result, kinds, groups, growth, limits) if replans else []
    headed = [(_head(case, study), job) for case, job in work]
    ranked = {_key(variant, study, asked): variant for variant in changed}
    heads = [variant.head(key) for key, variant in ranked.items()]
    heads += [head for head, _ in headed]

    keys = {head["key"] for head in heads}
    tabulate = partial(tabulated, heads, instance, result.solution or {})
    saved = SavedRows(output, read_cases, tabulate, ["key"], lambda row: row.get("key") in keys)
    saved.complete(headed, jobs, scheduler, progress)
    if ranked:
        Ranking(base, result, ranked, saved, asked, Workers(jobs, scheduler, progress)).complete()
    return saved.finish(tabulate(saved.rows))


def _settings(
    *,
    growth: Sequence[Positive] | None = None,
    time_limit: Positive | None = None,
    gap: NotNegative | None = None,
    threads: Count | None = None,
) -> tuple[Sequence[float] | None, Limits]:
    return growth, Limits(time_limit, gap, threads)


def _kinds(failures: str | Sequence[str]) -> Sequence[str]:
    """Return the kinds of failure, which may be given as one text with commas."""
    kinds = failures
    if isinstance(failures, str):
        kinds = [kind.strip() for kind in failures.split(",")]
    for kind in kinds:
        if kind not in FAILURES:
            raise InputError(f"failures: {unknown('kind', kind, FAILURES)}")
    return kinds


def _head(case: Failure, study: str) -> Row:
    """What is known of a case beforehand. `study` is a digest of all that the cases share."""
    key = digest([study, case.kind, case.name, signature(case.target)])
    return {"kind": case.kind, "name": case.name, "key": key}


def _key(variant: Variant, study: str, asked: Limits) -> str:
    what = [variant.kind, variant.name, variant.upgrade, variant.amount, variant.content]
    return digest([study, asked, *what])


def _replanning(
    instance: Instance,
    result: Result,
    kinds: Sequence[str],
    groups: Mapping[str, Sequence[str]] | None,
    growth: Sequence[float] | None,
    limits: dict[str, Any],
) -> list[tuple[Failure, Job]]:
    """Return the failures of these `kinds` and any `growth`, each with its job."""
    assert result.solution is not None
    problem = problem_of(instance)
    built, plan = problem.as_built(result.solution)
    start = with_tables(dataclasses.replace(result, trace=[], solution=plan), None)
    cases = [
        *(problem.failures(plan) if "links" in kinds else ()),
        *problem.wider_failures(kinds, groups),
    ]
    cases += [Failure("growth", f"x {factor:g}", factor) for factor in growth or ()]
    ready = partial(load, built, "auto", {})
    seconds = limits["time_limit"]
    work = [
        (case, Job(ready, partial(_replan, case, built, start, limits), 2 * seconds))
        for case in cases
    ]
    if growth is not None:
        search = Job(ready, partial(largest_growth, built, start, limits), MOST_SOLVES * seconds)
        work.append((Failure(LIMIT, "", None), search))
    return work


def _replan(case: Failure, instance: Instance, start: Result, limits: dict[str, Any]) -> Row:
    problem = problem_of(instance)
    growing = case.kind == "growth"
    left, names, traffic = Remainder(problem.grown(case.target)) if growing else problem.after(case)
    viewers, watched = problem_of(left).stranded()
    if viewers:
        reason = "they cannot reach disks that hold all that they watch"
        lost = {"cut_off": ", ".join(viewers), "lost_traffic": watched}
        return {"status": "infeasible", "reason": reason, **lost}
    if not growing:
        start = dataclasses.replace(start, solution=problem.start_after(case, start.solution or {}))
    result = solve(left, start=start, **limits)
    peaks = {"peak_before": problem_of(left).peak(Earlier(left, start).draft or {})}
    if result.solution is not None:
        peaks["peak_after"] = problem_of(left).peak(result.solution)
    figures = ("status", "objective", "gap", "seconds", "reason")
    return (
        {name: getattr(result, name) for name in figures}
        | peaks
        | {
            "cut_off": ", ".join(names) or None,
            "lost_traffic": traffic,
            "changes": None if result.changes is None else len(result.changes),
        }
    )
