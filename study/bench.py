"""Methods against each other: one row for each instance, method and seed."""

import math
import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any

import pandas as pd

from ..core.errors import InputError
from ..core.files import PathLike, to_json
from ..core.host import insulated
from ..core.options import Count, NotNegative, Positive, Whole, with_options
from ..core.spreadsheet import digest
from ..data.instance import Instance
from ..methods import table
from ..methods.solve import solve
from ..models import outline
from ..models.table import formulations
from .case import Case, on_instances, on_suite
from .compare import COLUMNS, DERIVED
from .improvements import improvements_of, to_cell
from .peers.methods import PEERS, REVISIONS, prepare
from .published import traced
from .runner import Job, Row, threads_per_job
from .sameness import code_of, content_of, signature
from .saved_runs import IDENTITY, RESULT_JSON, SavedRuns, tabulated
from .saved_runs import read_runs as read_runs
from .suites import cases_of

PACKAGES = ("flowbound", "highspy", "pyomo", "numba", "numpy")
LEAST_SECONDS = 0.1  # for a run that is timed by another
DEFAULT_METHODS = ("auto", "exact")
DEFAULT_TARGET = 0.01


@insulated
def bench(
    instances: Any = (),
    methods: str | Sequence[Any] | Mapping[str, Any] | None = None,
    *,
    suite: str | None = None,
    quick: bool = False,
    repeats: int | None = None,
    output: PathLike | None = None,
    results: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Run each method on each instance or file, or a named `suite`, and return a row for each run.

    A method is a name, the peer "scip" or "cpsat", a function of your own, or a pair of one of
    these and its options. `methods` is a list of them, or a mapping from their labels. They are
    `auto` and `exact` by default, or a suite's own.

    `settings` are the `time_limit`, `gap`, `max_iterations` and `threads` of `solve`; `seeds`, as a
    count or a list; and `target`, the distance from the best known objective at which
    `seconds_to_target` is taken (0.01). `repeats` is the most instances for a row of a paper's
    table, and `quick` keeps only a few runs of a suite.

    Rows are saved to the CSV file `output` as they finish. Those found there are not
    run again, unless they crashed, were refused, or are of a function that may have changed.
    The folder `results` gets each run's result, and the column `result` names its file.
    `jobs` runs go side by side, or all go to the Dask `scheduler`. `progress` counts them.
    """
    if isinstance(settings.get("seeds"), Iterable) and not isinstance(settings["seeds"], str):
        settings["seeds"] = list(settings["seeds"])
    seeds, target, limits = with_options(_settings, settings, "bench")()
    if repeats is not None and (suite is None or type(repeats) is not int or repeats < 1):
        raise InputError(f"repeats is {repeats!r}; give a whole number, 1 or more, and a suite")
    if not isinstance(results, str | os.PathLike | None):
        raise InputError(f"results is {results!r:.60}; name a folder")
    if suite is None:
        cases = on_instances(instances, DEFAULT_METHODS if methods is None else methods)
    elif instances:
        raise InputError("give either instances or a suite, not both")
    elif methods is None:
        cases = cases_of(suite, quick, repeats)
    else:
        cases = on_suite(cases_of(suite, quick, repeats), methods)
    if "time_limit" in limits:
        cases = [case._replace(timed_by=None) for case in cases]
    seeded = [
        case._replace(
            settings={**case.settings, **limits, "seed": seed},
            extra={**case.extra, "target": target},
        )
        for case in cases
        for seed in seeds
    ]
    return _run(seeded, output, results, jobs, scheduler, progress)


def _settings(
    *,
    seeds: Count | list[Whole] = 1,
    target: NotNegative | None = None,
    time_limit: Positive | None = None,
    gap: float | None = None,
    max_iterations: Count | None = None,
    threads: Count | None = None,
) -> tuple[Sequence[int], float, dict[str, Any]]:
    """Return the seeds, the target, and those limits of `solve` that were given."""
    listed = range(seeds) if isinstance(seeds, int) else seeds
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"seeds is {seeds!r:.60}; give a count, or a list with each seed once")
    given = {"time_limit": time_limit, "gap": gap, "max_iterations": max_iterations}
    limits = {k: v for k, v in (given | {"threads": threads}).items() if v is not None}
    return listed, DEFAULT_TARGET if target is None else target, limits


def _run(
    cases: list[Case],
    output: PathLike | None,
    results: PathLike | None,
    jobs: int,
    scheduler: str | None,
    progress: bool,
) -> pd.DataFrame:
    instances = {id(case.instance): case.instance for case in cases}
    content = {key: content_of(instance) for key, instance in instances.items()}
    functions = {id(case.method): case.method for case in cases}
    methods = {key: _described(method) for key, method in functions.items()}
    saved = SavedRuns(output, results)
    share = threads_per_job(jobs, scheduler)
    for later in (False, True):
        earlier = saved.rows
        work = []
        for case in cases:
            if bool(case.timed_by) == later:
                timed = _timed(case, earlier)
                head = _head(timed, content[id(case.instance)], methods[id(case.method)])
                work.append((head, _job(timed, share, keep_result=results is not None)))
        saved.complete(work, jobs, scheduler, progress)
    rows = saved.rows
    place = {tuple(row[name] for name in IDENTITY): position for position, row in enumerate(rows)}
    own = [place[case.label, case.name, case.settings["seed"]] for case in cases]
    columns = {*COLUMNS, *DERIVED, *(name for position in own for name in rows[position])}
    table = tabulated(rows).iloc[own].reset_index(drop=True)
    return saved.finish(table[[name for name in table if name in columns]])


def _timed(case: Case, saved: list[Row]) -> Case:
    """Cut a case's time limit to the seconds that its rival took, unless that one crashed."""
    rival = [case.label, case.timed_by, case.settings["seed"]]
    taken = [row.get("seconds", math.nan) for row in saved if [row[k] for k in IDENTITY] == rival]
    if not taken or math.isnan(taken[0]):
        return case
    seconds = min(max(float(f"{taken[0]:.2g}"), LEAST_SECONDS), case.settings["time_limit"])
    return case._replace(settings={**case.settings, "time_limit": seconds})


def _head(case: Case, content: str, method: Any) -> Row:
    """What is known of a run beforehand. Its key changes with anything that could change it."""
    settings: dict[str, Any] = {
        k: table.name_of(v) if callable(v) else v for k, v in case.settings.items() if k != "start"
    }
    if "options" in settings:
        settings["options"] = {k: _described_option(v) for k, v in settings["options"].items()}
    key = [case.label, content, method, sorted(settings.items()), version("flowbound")]
    if case.method_label is not None:
        key.append(case.method_label)
    if "edit" in settings:  # an edited model has an optimum of its own
        content = digest([content, settings["edit"]])
    extra = dict(case.extra)
    if "best_known" in extra:  # a run may improve on it
        extra["reference_objective"] = extra.pop("best_known")
    if not table.seeks_plan(case.instance, case.method):
        extra["bound_only"] = True
    return {
        "instance": case.label,
        "problem": case.instance.problem,
        "method": case.name,
        "seed": case.settings["seed"],
        "time_limit": case.settings["time_limit"],
        "content": content,
        "key": digest(key),
        **{kind: len(names) for kind, names in case.instance.names.items()},
        **extra,
    }


def _described(method: Any) -> Any:
    """What stands for a method in a run's key."""
    if not callable(method):
        return method
    if method in PEERS.values():
        return [*code_of(method), *REVISIONS.get(table.name_of(method), ())]
    return signature(method)


def _described_option(value: Any) -> Any:
    """What stands for an option's value in a run's key: itself, if JSON holds it exactly."""
    if type(value) in (str, int, bool) or (type(value) is float and math.isfinite(value)):
        return value
    return [signature(value)]


def _job(case: Case, threads: int, keep_result: bool) -> Job:
    settings = {"threads": threads, **case.settings}
    work = partial(_measure, case.instance, case.method, settings, keep_result)
    ready: Any = partial(table.load, case.instance, case.method, settings.get("options", {}))
    if case.method in PEERS.values():
        ready = partial(prepare, table.name_of(case.method), case.instance)
    elif "edit" in settings:
        ready = partial(_ready_for_edits, case.instance)
    return Job(ready, work, settings["time_limit"])


def _ready_for_edits(instance: Instance) -> None:
    table.decomposition(instance)
    formulations(instance)


def _measure(instance: Instance, method: Any, settings: dict[str, Any], keep_result: bool) -> Row:
    if (edit := settings.pop("edit", None)) is not None and method in PEERS.values():
        method = partial(method, edit=edit)
    elif edit is not None:
        settings["model"] = model = outline(instance)
        edit(model)
    result = solve(instance, method, **settings)
    improvements = improvements_of(result)
    versions = [f"python {platform.python_version()}", *(f"{p} {version(p)}" for p in PACKAGES)]
    figures = ("status", "stop", "objective", "bound", "gap", "seconds", "iterations", "reason")
    row = {name: getattr(result, name) for name in figures} | {
        "first_solution_seconds": improvements[0].seconds if improvements else None,
        "improvements": to_cell(improvements),
        "best_bound": None if callable(method) else result.bound,
        "threads": settings["threads"],
        "versions": "; ".join(versions),
        **traced(result),
    }
    if keep_result:
        row[RESULT_JSON] = to_json(result.to_dict())
    return row
