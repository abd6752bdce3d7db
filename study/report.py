"""A page that a planner can send on, for a plan, a design or a benchmark; or a paper's table."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.files import PathLike, read_json, within
from ..core.host import insulated
from ..core.result import Result, with_tables
from ..data.check import check
from ..data.findings import Heading
from ..data.instance import Instance
from ..data.problems import problem_of
from ..data.read import read
from ..data.wording import course, no_plan
from ..methods.findings import findings as plan_findings
from ..qos.design import Design, outlook
from . import compare, latex, plots
from .chart import chart
from .page import MOST_ROWS, Page
from .plots.loads import today_and_planned
from .plots.style import height_for
from .saved_runs import read_runs
from .suites import NOTE
from .summary import summary
from .whatif_findings import findings
from .whatif_table import RANKED, SAVINGS, of_purchases, own_cases, ranking, titles

# The titles of a plan's tables, in the order of the page. "sources" is too large for one.
DECISIONS = {
    "purchases": Heading("What to buy", sorted_by="cost"),
    "totals": Heading("Totals"),
    "changes": Heading("What changes"),
    "replicas": Heading("Replicas"),
    "servers": Heading("Servers"),
}
WORST = {
    "links": Heading("Links, the busiest first"),
    "scenarios": Heading("Scenarios, the fullest first"),
}
ROUTES = {"routes": Heading("Routes"), "demands": Heading("Demands")}  # then the routing's own
MOST_COPIES = 1000  # a library may have hundreds of thousands
DETAILS = {
    "prices": Heading("Price list"),
    "programs": Heading("Programs"),
    "copies": Heading("Copies, the dearest to drop first", "drop_cost", most_rows=MOST_COPIES),
    "rules": Heading("Rules"),
}
UTILISATIONS = ("peak_utilisation", "worst_utilisation", "utilisation")  # a table's default order


@insulated
def report(
    subject: Any,
    result: Result | PathLike | None = None,
    *,
    output: PathLike,
    whatif: Any = None,
    against: str | None = None,
) -> None:
    """Write one self-contained HTML page to the file `output`.

    `subject` is an instance with its `result`, a design, or a benchmark's rows; each may be given
    as its file. So may the rows of `whatif`, which add their outcome to a plan.

    For a benchmark, an `output` named *.tex gets its summary as a LaTeX table. `against` names the
    method that the others are tested against, as in `summary`.
    """
    if isinstance(subject, str | os.PathLike):
        subject = _opened(subject)
    if isinstance(subject, Instance) != (result is not None):
        raise InputError("give an instance with its result, or a design or a benchmark alone")
    design = subject if isinstance(subject, Design) else None
    if design is not None and design.instance is not None:
        subject = design.instance
        result = design.result
    if whatif is not None and not (isinstance(subject, Instance) and result is not None):
        raise InputError("what-if cases go with a plan; give its instance and its result")
    is_benchmark = isinstance(subject, pd.DataFrame) and set(compare.COLUMNS) <= set(subject)
    if against is not None and not is_benchmark:
        raise InputError("against names a method of a benchmark; give its runs, or leave it out")
    if str(output).lower().endswith(".tex"):
        if not is_benchmark:
            raise InputError(f"{output}: only a benchmark is written as LaTeX; name an HTML file")
        latex.write_table(compare.for_reading(summary(subject, against)), output)
        return
    if isinstance(subject, Instance) and result is not None:
        result = result if isinstance(result, Result) else Result.read(result)
        page = _plan(subject, result, design, whatif)
    elif design is not None:
        page = Page("Network design", [f"The targets cannot be met: {design.reason}."])
    elif is_benchmark:
        page = _benchmark(subject, against)
    else:
        raise InputError(f"{subject!r:.60} is no instance, design or benchmark; give one of them")
    page.write(output)


def _add_ranking(page: Page, ranked: pd.DataFrame) -> None:
    if ranked.empty:
        return
    if ranked["saving"].notna().any():
        page.draw("Savings", plots.savings, ranked, height=height_for(len(ranked)))
    shown = ranked[[*SAVINGS, "status", "objective", "bound", "reason"]]
    shown = shown.mask(shown.isin([np.inf, -np.inf]))
    shown.insert(0, "case", titles(ranked))
    note = "The best come first. Each true saving is proven to lie between its two limits."
    page.tabulate("What is more worth", shown, note, folded=True)


def _add_cases(page: Page, cases: pd.DataFrame, instance: Instance) -> None:
    page.lines += findings(cases)
    cases = cases.reset_index(drop=True)
    ranked = ranking(cases)
    _add_ranking(page, ranked)
    cases = cases.drop(index=ranked.index).drop(columns=list(RANKED), errors="ignore")
    if cases.empty:
        return
    if "fingerprint" not in cases and problem_of(instance).without_change_cost() is not instance:
        page.lines.append(
            "An older version made these cases, and counted change costs in those of "
            "growth. Run `whatif` again."
        )
    shown = cases.drop(
        columns=["problem", "fingerprint", "seconds", "key", "cases_left"], errors="ignore"
    )
    if of_purchases(cases):
        shown = shown.drop(columns="extra").rename(columns={"objective": "to_buy"})
    else:
        shown.insert(list(shown).index("change"), "extra", shown.pop("extra"))
    page.tabulate("What if", shown, "The worst cases come first.", folded=True)


def _opened(path: PathLike) -> Any:
    if str(path).lower().endswith(".csv"):
        return read_runs(path)
    document = read_json(path)
    is_design = isinstance(document, dict) and document.get("problem") == "design"
    return Design.read(path) if is_design else read(path)


def _plan(instance: Instance, result: Result, design: Design | None, whatif: Any) -> Page:
    """The answer, the map, what to do, where it is tightest, the rest, and the solver last."""
    problem = problem_of(instance)
    title = problem.report_title + (f": {instance.name}" if instance.name else "")
    page = Page(title, [no_plan(result)])
    if result.solution is not None:
        with within("the result does not fit the instance"):
            check(instance, result)
    cases = None if whatif is None else own_cases(whatif, instance, result)
    if result.solution is not None:
        tables = design.tables if design else with_tables(result, instance.tables).tables
        found = plan_findings(instance, result, tables)
        page.lines = [found.decision, *found.worth, *filter(None, [found.bottleneck, found.advice])]
        page.lines += outlook(design) if design else []
        page.map = chart(instance, tables)
        own = problem.headings
        decisions = {name: heading for name, heading in own.items() if heading.is_decision}
        others = {name: heading for name, heading in own.items() if not heading.is_decision}
        if "today_utilisation" in tables["links"] and len(tables["links"]):
            page.draw("Today and planned", today_and_planned, tables["links"], height=3.0)
        _add_tables(page, tables, decisions | DECISIONS)
        if (placed := problem.placement(result.solution)) is not None and len(placed):
            height = height_for(len(instance.nodes), names_below=True)
            page.draw("Who stores what", plots.placement, instance, result, height=height)
        _add_tables(page, tables, WORST)
        if cases is not None:
            _add_cases(page, cases, instance)
        _add_tables(page, tables, {**ROUTES, **others, **DETAILS})
    elif cases is not None:
        _add_cases(page, cases, instance)
    page.remark("What was assumed", instance.assumptions)
    sizes = ", ".join(f"{len(names):,} {kind}" for kind, names in instance.names.items())
    page.remark("The solver", [sizes, course(result)])
    if result.trace and result.solution is not None:
        page.draw("How the gap closed", plots.convergence, result, height=3.0)
    return page


def _add_tables(
    page: Page, tables: dict[str, pd.DataFrame], headings: Mapping[str, Heading]
) -> None:
    for name, heading in headings.items():
        if name not in tables:
            continue
        table = tables[name]
        if keys := [key for key in (heading.sorted_by, *UTILISATIONS) if key in table]:
            table = table.sort_values(keys, ascending=False, kind="stable")
        if name in ("links", "purchases", "demands"):  # their names say the same, as a rule
            ends = [key for key in ("from", "to", "source", "target") if key in table]
            named = all(end in label for label, *own in table[ends].itertuples() for end in own)
            table = table.drop(columns=ends if named else [])
        if "links" in table and _routes_name_their_links(tables):
            table = table.drop(columns="links")
        if "direction" in table and (table["direction"] == "path").all():
            table = table.drop(columns="direction")
        most = heading.most_rows or MOST_ROWS
        page.tabulate(heading.title, table, folded=name not in ("purchases", "changes"), most=most)


def _routes_name_their_links(tables: dict[str, pd.DataFrame]) -> bool:
    """Whether a route's nodes say it all. Waypoints do not, nor nodes with parallel links."""
    return "tunnels" not in tables and not tables["links"].duplicated(["from", "to"]).any()


def _benchmark(runs: pd.DataFrame, against: str | None) -> Page:
    means = compare.for_reading(summary(runs, against))
    runs = compare.compared(runs.reset_index(drop=True))
    methods = runs["method"].nunique()
    instances = runs["instance"].nunique()
    counts = f"{len(runs)} runs of {methods} methods on {instances} instances."
    page = Page("Benchmark", [counts, *compare.verdicts(runs)])
    if "published" in runs:
        page.lines.append(NOTE)
    if runs["objective"].notna().any():
        page.draw("Time to the best known objective", plots.profile, runs, "seconds")
        page.draw("Proven gap", plots.profile, runs, "gap")
    if "latency" in runs:
        page.draw("Cost against the latency target", plots.latency_cost, runs)
    note = "Distance, gap and seconds are shifted geometric means."
    if against is not None:
        note += f" The p value is that of Wilcoxon's signed-rank test against {against}."
    page.tabulate("Summary", means, note)
    shown = runs.drop(columns=["key", "content", "improvements"], errors="ignore")
    page.tabulate("Runs", compare.for_reading(shown), folded=True)
    return page
