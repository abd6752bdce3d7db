"""A page that a planner can send on: for a plan, a design or a benchmark."""

import os
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.files import PathLike, read_json, within
from ..core.host import insulated
from ..core.result import Result
from ..data.check import check
from ..data.instance import Instance
from ..data.problems import problem_of
from ..data.read import read
from ..data.wording import no_plan
from ..methods.findings import findings as plan_findings
from ..qos.design import Design, outlook
from . import compare, plots
from .bench import read_runs
from .page import Page
from .suites import NOTE
from .whatif import findings, of_purchases, own_cases


@insulated
def report(
    subject: Any, result: Result | PathLike | None = None, *, output: PathLike, whatif: Any = None
) -> None:
    """Write one self-contained HTML page.

    `subject` is an instance with its `result`, a design, or a benchmark's rows; each may be given
    as its file. So may the rows of `whatif`, which add their outcome to a plan.
    """
    if isinstance(subject, str | os.PathLike):
        subject = _opened(subject)
    if isinstance(subject, Instance) != (result is not None):
        raise InputError("give an instance with its result, or a design or a benchmark alone")
    if isinstance(subject, Instance) and result is not None:
        result = result if isinstance(result, Result) else Result.read(result)
        page = _plan(subject, result)
    elif isinstance(subject, Design):
        page, subject, result = _design(subject), subject.instance, subject.result
    elif isinstance(subject, pd.DataFrame) and set(compare.COLUMNS) <= set(subject):
        page = _benchmark(subject)
    else:
        raise InputError(f"{subject!r:.60} is no instance, design or benchmark; give one of them")
    if whatif is not None:
        if not isinstance(subject, Instance) or not isinstance(result, Result):
            raise InputError("what-if cases go with a plan; give its instance and its result")
        _add_cases(page, own_cases(whatif, subject, result), subject)
    page.write(output)


def _add_cases(page: Page, cases: pd.DataFrame, instance: Instance) -> None:
    page.lines += findings(cases)
    if "fingerprint" not in cases and problem_of(instance).without_fees() is not instance:
        page.lines.append(
            "An older version made these cases, and counted fees for rerouting in those of "
            "growth. Run `whatif` again."
        )
    shown = cases.drop(columns=["problem", "fingerprint"], errors="ignore")
    if of_purchases(cases):
        shown = shown.drop(columns="extra").rename(columns={"objective": "to_buy"})
    else:
        shown.insert(list(shown).index("change"), "extra", shown.pop("extra"))
    page.tabulate("What if", shown, "The worst cases come first.")
    page.tables.insert(0, page.tables.pop())


def _opened(path: PathLike) -> Any:
    if str(path).lower().endswith(".csv"):
        return read_runs(path)
    document = read_json(path)
    is_design = isinstance(document, dict) and document.get("problem") == "design"
    return Design.read(path) if is_design else read(path)


def _plan(
    instance: Instance, result: Result, tables: dict[str, pd.DataFrame] | None = None
) -> Page:
    problem = problem_of(instance)
    title = problem.title + (f": {instance.name}" if instance.name else "")
    page = Page(title, [no_plan(result)], list(instance.assumptions))
    if result.solution is None:
        return page
    with within("the result does not fit the instance"):
        check(instance, result)
    sizes = ", ".join(f"{len(names):,} {kind}" for kind, names in instance.names.items())
    tables = tables or instance.tables(result)
    found = plan_findings(instance, result, tables)
    page.lines = [
        found.decision,
        *found.worth,
        f"{sizes}; solved by {result.method} in {result.seconds:.2f} s.",
    ]
    page.chart(instance, tables["links"], tables.get("servers", tables.get("replicas")))
    if (placed := problem.placement(result.solution)) is not None and len(placed):
        height = float(np.clip(0.16 * len(instance.nodes), 3, 8))
        page.draw("Who stores what", plots.placement, instance, result, height=height)
    if result.trace:
        page.draw("How the gap closed", plots.convergence, result)
    for name, table in tables.items():
        if name != "sources" and len(table):  # that one has a cell for each program and node
            if "utilisation" in table:
                table = table.sort_values("utilisation", ascending=False)
            page.tabulate(name.capitalize(), table)
    return page


def _design(design: Design) -> Page:
    if design.instance is None or design.result is None:
        return Page("Network design", [f"The targets cannot be met: {design.reason}."])
    page = _plan(design.instance, design.result, design.tables)
    page.lines[-1:-1] = outlook(design)
    return page


def _benchmark(runs: pd.DataFrame) -> Page:
    runs = compare.compared(runs)
    methods, instances = runs["method"].nunique(), runs["instance"].nunique()
    counts = f"{len(runs)} runs of {methods} methods on {instances} instances."
    page = Page("Benchmark", [counts, *compare.verdicts(runs), *[NOTE] * ("published" in runs)])
    if runs["objective"].notna().any():
        page.draw("Time to the best known objective", plots.profile, runs, "seconds")
        page.draw("Proven gap", plots.profile, runs, "gap")
    if "latency" in runs:
        page.draw("Cost against the latency target", plots.latency_cost, runs)
    summary = compare.for_reading(compare.summary(runs))
    page.tabulate("Summary", summary, "Distance, gap and seconds are shifted geometric means.")
    page.tabulate("Runs", compare.for_reading(runs).drop(columns=["key", "content"]))
    return page
