"""Methods against each other: one row for each instance, method and seed."""

import hashlib
import os
import platform
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import InputError, unknown
from ..core.files import PathLike, check_writable, to_json
from ..core.host import insulated
from ..core.options import Count, Positive, with_options
from ..core.spreadsheet import read_csv, write_csv
from ..data import fields
from ..data.instance import Instance, fields_of
from ..data.read import read
from ..methods import table
from ..methods.solve import solve
from .case import Case
from .compare import COLUMNS, compared
from .runner import Job, Row, run_jobs, threads_per_job

IDENTITY = ["instance", "method", "seed"]
PACKAGES = ("flowbound", "highspy", "pyomo", "numba", "numpy")


@insulated
def bench(
    instances: Any = (),
    methods: str | Sequence[Any] = ("auto", "exact"),
    *,
    suite: str | None = None,
    quick: bool = False,
    output: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Run each method on each instance or file, or a named `suite`, and return a row for each run.

    A method is a name, or a function of your own. `settings` are `seeds`, and the `time_limit`,
    `gap`, `max_iterations` and `threads` of `solve`. Rows are saved to `output` as they finish,
    and those found there are not run again. `jobs` runs go side by side, or all go to the Dask
    `scheduler`.
    """
    seeds, limits = with_options(_limits, settings, "bench")()
    if suite is None:
        cases = list(_cases(instances, methods))
    elif instances:
        raise InputError("give either instances or a suite, not both")
    else:
        from .suites import cases_of

        cases = cases_of(suite, quick)
    cases = [
        c._replace(settings={**c.settings, **limits, "seed": s})
        for c in cases
        for s in range(seeds)
    ]
    return _run(cases, output, jobs, scheduler, progress)


def _limits(
    *,
    seeds: Count = 1,
    time_limit: Positive | None = None,
    gap: float | None = None,
    max_iterations: Count | None = None,
    threads: Count | None = None,
) -> tuple[int, dict[str, Any]]:
    given = {
        "time_limit": time_limit,
        "gap": gap,
        "max_iterations": max_iterations,
        "threads": threads,
    }
    return seeds, {key: value for key, value in given.items() if value is not None}


def _cases(instances: Any, methods: Any) -> Iterable[Case]:
    single = isinstance(instances, Instance | str | os.PathLike)
    sources = [instances] if single else fields.sequence("instances", instances)
    if not sources:
        raise InputError("there is nothing to run; give instances, or a suite")
    loaded = [source if isinstance(source, Instance) else read(source) for source in sources]
    stems = [s.name or s.problem if isinstance(s, Instance) else Path(s).stem for s in sources]
    chosen = [m.strip() for m in methods.split(",")] if isinstance(methods, str) else list(methods)
    fields.names("methods", [table.name_of(method) for method in chosen])
    known = {name: None for instance in loaded for name in table.METHODS[instance.problem]}
    for method in chosen:
        if not callable(method) and method not in known:
            raise InputError(unknown("method", method, known))
    for label, instance in zip(
        fields.labels("instances", [None] * len(stems), stems), loaded, strict=True
    ):
        fitting = (m for m in chosen if callable(m) or m in table.METHODS[instance.problem])
        yield from (Case(label, instance, method, {"time_limit": 60.0}) for method in fitting)


def _run(
    cases: list[Case], output: PathLike | None, jobs: int, scheduler: str | None, progress: bool
) -> pd.DataFrame:
    digests = {id(c.instance): c.instance for c in cases}
    content = {key: _digest(fields_of(instance)) for key, instance in digests.items()}
    heads = [_head(case, content[id(case.instance)]) for case in cases]
    keys = {head["key"] for head in heads}
    saved: list[Row] = []
    if output is not None:
        check_writable(output)
        saved = read_runs(output).to_dict("records") if Path(output).is_file() else []
    done = {row["key"] for row in saved}
    missing = [i for i, head in enumerate(heads) if head["key"] not in done]
    share = threads_per_job(jobs, scheduler)
    for position, row in run_jobs(
        [_job(cases[i], share) for i in missing], jobs, scheduler, progress
    ):
        row = heads[missing[position]] | row
        saved = [old for old in saved if any(old[k] != row[k] for k in IDENTITY)] + [row]
        if output is not None:
            write_csv(compared(pd.DataFrame(saved)), output)
    order = {head["key"]: i for i, head in enumerate(heads)}
    rows = sorted((row for row in saved if row["key"] in keys), key=lambda row: order[row["key"]])
    return compared(pd.DataFrame(rows))


def read_runs(path: PathLike) -> pd.DataFrame:
    """Read the CSV file of a benchmark."""
    return read_csv(path, COLUMNS, "a benchmark")


def _head(case: Case, content: str) -> Row:
    """What is known of a run beforehand. Its key changes with anything that could change it."""
    settings = dict(case.settings)
    return {
        "instance": case.label,
        "problem": case.instance.problem,
        "method": table.name_of(case.method),
        "seed": settings["seed"],
        "time_limit": settings["time_limit"],
        "content": content,
        "key": _digest(
            [
                case.label,
                content,
                case.method,
                sorted((k, v) for k, v in settings.items() if k != "start"),
                version("flowbound"),
            ]
        ),
        **case.extra,
    }


def _digest(value: Any) -> str:
    def described(part: Any) -> Any:
        if isinstance(part, partial):
            return [described(part.func), repr(part.args), repr(part.keywords)]
        code = getattr(part, "__code__", part)
        if hasattr(code, "co_code"):  # a function counts as changed when its code is
            constants = [described(c) if hasattr(c, "co_code") else repr(c) for c in code.co_consts]
            defaults = [getattr(part, name, None) for name in ("__defaults__", "__kwdefaults__")]
            return [code.co_code.hex(), code.co_names, constants, repr(defaults)]
        return table.name_of(part) if callable(part) else part

    parts = value.values() if isinstance(value, dict) else value
    return "h" + hashlib.sha256(to_json([described(part) for part in parts])).hexdigest()[:15]


def _job(case: Case, threads: int) -> Job:
    settings = {"threads": threads, **case.settings}
    work: Callable[[], Row] = partial(_measure, case.instance, case.method, settings)
    return Job(partial(table.load, case.instance, case.method, {}), work, settings["time_limit"])


def _measure(instance: Instance, method: Any, settings: dict[str, Any]) -> Row:
    result = solve(instance, method, **settings)
    found = (row["seconds"] for row in result.trace if row["objective"] is not None)
    versions = [f"python {platform.python_version()}", *(f"{p} {version(p)}" for p in PACKAGES)]
    figures = ("status", "stop", "objective", "bound", "gap", "seconds", "iterations", "reason")
    return {name: getattr(result, name) for name in figures} | {
        "first_solution_seconds": next(found, None),
        "threads": settings["threads"],
        "versions": "; ".join(versions),
    }
