"""Methods against each other: one row for each instance, method and seed."""

import math
import os
import platform
from collections.abc import Iterable, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import InputError, unknown
from ..core.files import PathLike
from ..core.host import insulated
from ..core.options import Count, Positive, with_options
from ..core.spreadsheet import digest, read_csv
from ..data import fields
from ..data.instance import Instance
from ..data.read import read
from ..methods import table
from ..methods.solve import solve
from ..models import outline
from ..models.table import formulations
from .case import Case
from .compare import COLUMNS, compared
from .peers.methods import PEERS, REVISIONS, prepare
from .published import traced
from .runner import Job, Row, threads_per_job
from .sameness import code_of, content_of, signature
from .saving import SavedRows
from .suites import cases_of

IDENTITY = ["instance", "method", "seed"]
PACKAGES = ("flowbound", "highspy", "pyomo", "numba", "numpy")
LEAST_SECONDS = 0.1  # for a run that is timed by another


@insulated
def bench(
    instances: Any = (),
    methods: str | Sequence[Any] = ("auto", "exact"),
    *,
    suite: str | None = None,
    quick: bool = False,
    repeats: int | None = None,
    output: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Run each method on each instance or file, or a named `suite`, and return a row for each run.

    A method is a name, the peer "scip" or "cpsat", or a function of your own.
    `settings` are `seeds`, and the `time_limit`, `gap`, `max_iterations` and `threads` of `solve`.
    `repeats` is the most instances for a row of a paper's table.
    Rows are saved to the CSV file `output` as they finish. Those found there are not
    run again, unless they crashed, were refused, or are of a function that may have changed.
    `jobs` runs go side by side, or all go to the Dask `scheduler`.
    """
    seeds, limits = with_options(_limits, settings, "bench")()
    if repeats is not None and (suite is None or type(repeats) is not int or repeats < 1):
        raise InputError(f"repeats is {repeats!r}; give a whole number, 1 or more, and a suite")
    if suite is None:
        cases = list(_cases(instances, methods))
    elif instances:
        raise InputError("give either instances or a suite, not both")
    else:
        cases = cases_of(suite, quick, repeats)
    if "time_limit" in limits:
        cases = [case._replace(timed_by=None) for case in cases]
    seeded = (
        (case, {**case.settings, **limits, "seed": s}) for case in cases for s in range(seeds)
    )
    return _run([c._replace(settings=own) for c, own in seeded], output, jobs, scheduler, progress)


def _limits(
    *,
    seeds: Count = 1,
    time_limit: Positive | None = None,
    gap: float | None = None,
    max_iterations: Count | None = None,
    threads: Count | None = None,
) -> tuple[int, dict[str, Any]]:
    given = {"time_limit": time_limit, "gap": gap, "max_iterations": max_iterations}
    return seeds, {k: v for k, v in (given | {"threads": threads}).items() if v is not None}


def _cases(instances: Any, methods: Any) -> Iterable[Case]:
    single = isinstance(instances, Instance | str | os.PathLike)
    sources = [instances] if single else fields.sequence("instances", instances)
    if not sources:
        raise InputError("there is nothing to run; give instances, or a suite")
    loaded = [source if isinstance(source, Instance) else read(source) for source in sources]
    stems = [s.name or s.problem if isinstance(s, Instance) else Path(s).stem for s in sources]
    chosen = [m.strip() for m in methods.split(",")] if isinstance(methods, str) else list(methods)
    chosen = [PEERS.get(m, m) if isinstance(m, str) else m for m in chosen]
    fields.names("methods", [table.name_of(method) for method in chosen])
    known = {name: None for instance in loaded for name in table.METHODS[instance.problem]}
    for method in chosen:
        if not callable(method) and method not in known:
            raise InputError(unknown("method", method, known))
    labels = fields.labels("instances", [None] * len(stems), stems)
    for label, instance in zip(labels, loaded, strict=True):
        fitting = (m for m in chosen if callable(m) or m in table.METHODS[instance.problem])
        yield from (Case(label, instance, method, {"time_limit": 60.0}) for method in fitting)


def _run(
    cases: list[Case], output: PathLike | None, jobs: int, scheduler: str | None, progress: bool
) -> pd.DataFrame:
    instances = {id(case.instance): case.instance for case in cases}
    content = {key: content_of(instance) for key, instance in instances.items()}
    functions = {id(case.method): case.method for case in cases}
    methods = {key: _described(method) for key, method in functions.items()}
    saved = SavedRows(output, read_runs, _tabulated, IDENTITY)
    share = threads_per_job(jobs, scheduler)
    keys: dict[int, str] = {}
    for later in (False, True):
        earlier = saved.rows
        work = []
        for position, case in enumerate(cases):
            if bool(case.timed_by) == later:
                timed = _timed(case, earlier)
                head = _head(timed, content[id(case.instance)], methods[id(case.method)])
                keys[position] = head["key"]
                work.append((head, _job(timed, share)))
        saved.complete(work, jobs, scheduler, progress)
    rows = saved.rows
    place = {row["key"]: position for position, row in enumerate(rows)}
    own = [place[key] for _, key in sorted(keys.items()) if key in place]
    columns = {*COLUMNS, *(name for position in own for name in rows[position])}
    table = _tabulated(rows).iloc[own].reset_index(drop=True)
    return saved.finish(table[[name for name in table if name in columns]])


def _tabulated(rows: list[Row]) -> pd.DataFrame:
    """A proof counts only while the run that made it is among the rows."""
    return compared(pd.DataFrame(rows).assign(best_proven=False))


def _timed(case: Case, saved: list[Row]) -> Case:
    """Cut a case's time limit to the seconds that its rival took, unless that one crashed."""
    rival = [case.label, case.timed_by, case.settings["seed"]]
    taken = [row.get("seconds", math.nan) for row in saved if [row[k] for k in IDENTITY] == rival]
    if not taken or math.isnan(taken[0]):
        return case
    seconds = min(max(float(f"{taken[0]:.2g}"), LEAST_SECONDS), case.settings["time_limit"])
    return case._replace(settings={**case.settings, "time_limit": seconds})


def read_runs(path: PathLike) -> pd.DataFrame:
    """Read the CSV file of a benchmark."""
    return read_csv(path, COLUMNS, "a benchmark")


def _head(case: Case, content: str, method: Any) -> Row:
    """What is known of a run beforehand. Its key changes with anything that could change it."""
    settings = sorted((k, v) for k, v in case.settings.items() if k != "start")
    settings = [(k, table.name_of(v) if callable(v) else v) for k, v in settings]
    return {
        "instance": case.label,
        "problem": case.instance.problem,
        "method": case.name,
        "seed": case.settings["seed"],
        "time_limit": case.settings["time_limit"],
        "content": content,
        "key": digest([case.label, content, method, settings, version("flowbound")]),
        **case.extra,
    }


def _described(method: Any) -> Any:
    """What stands for a method in a run's key."""
    if not callable(method):
        return method
    if method in PEERS.values():
        return [*code_of(method), *REVISIONS.get(table.name_of(method), ())]
    return signature(method)


def _job(case: Case, threads: int) -> Job:
    settings = {"threads": threads, **case.settings}
    work = partial(_measure, case.instance, case.method, settings)
    ready: Any = partial(table.load, case.instance, case.method, {})
    if case.method in PEERS.values():
        ready = partial(prepare, table.name_of(case.method), case.instance)
    elif "edit" in settings:
        ready = partial(_ready_for_edits, case.instance)
    return Job(ready, work, settings["time_limit"])


def _ready_for_edits(instance: Instance) -> None:
    table.decomposition(instance)
    formulations(instance)


def _measure(instance: Instance, method: Any, settings: dict[str, Any]) -> Row:
    if (edit := settings.pop("edit", None)) is not None and method in PEERS.values():
        method = partial(method, edit=edit)
    elif edit is not None:
        settings["model"] = model = outline(instance)
        edit(model)
    result = solve(instance, method, **settings)
    found = (row["seconds"] for row in result.trace if row["objective"] is not None)
    versions = [f"python {platform.python_version()}", *(f"{p} {version(p)}" for p in PACKAGES)]
    figures = ("status", "stop", "objective", "bound", "gap", "seconds", "iterations", "reason")
    return {name: getattr(result, name) for name in figures} | {
        "first_solution_seconds": next(found, None),
        "threads": settings["threads"],
        "versions": "; ".join(versions),
        **traced(result),
    }
