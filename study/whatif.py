"""Re-planning under each single failure, and under growth."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, listing, unknown
from ..core.files import PathLike, within
from ..core.host import insulated
from ..core.options import Count, NotNegative, Positive, with_options
from ..core.result import Result, Solution, with_tables
from ..core.spreadsheet import digest, read_csv
from ..data.check import check
from ..data.instance import Instance, stated_fields
from ..data.problem import Failure, Remainder
from ..data.problems import PROBLEMS, problem_of
from ..data.replan import Earlier
from ..methods.solve import solve
from ..methods.table import load
from .compare import relative
from .growth import MOST_SOLVES, largest_growth, negligible
from .runner import Job, Row, threads_per_job
from .sameness import content_of, signature
from .saving import SavedRows

TEXT = ("kind", "name", "status", "cut_off", "reason")
COLUMNS = {
    name: str if name in TEXT else float
    for name in (
        *("kind", "name", "status", "lost_traffic", "cut_off", "objective", "change", "gap"),
        *("changes", "seconds", "fits_up_to", "fails_from", "reason"),
    )
}
PEAKS = ("peak_before", "peak_after")  # older files lack these
FAILURES = ("links", "nodes", "groups")
LIMIT = "largest growth"
TOP_UP = 0.01  # a CFA plan that costs less than this share of its network is no base for a change
COSMETIC = ("name", "coordinates", "assumptions")  # no case depends on these


@insulated
def whatif(
    instance: Instance,
    result: Result,
    *,
    output: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    failures: str | Sequence[str] = ("links", "groups"),
    groups: Mapping[str, Sequence[str]] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Re-plan from `result` under each single failure and under growth; the worst cases first.

    `failures` are any of "links" (with replicas, disks and a CFA plan's scenarios), "nodes" and
    "groups". Those are the links' shared risks, or else `groups` names each one's links. `settings`
    are the factors of `growth`, and the `time_limit`, `gap` and `threads` of each solve. The last
    row brackets the largest growth that fits. `jobs` and `scheduler` are as for `bench`. Cases are
    saved to the CSV file `output` as they finish. Those found there for the same instance, plan and
    settings are not run again; any others are dropped. For CFA the plan's capacity counts as
    installed, and the objective is what more must be bought. Change costs count neither in the
    plan's cost nor in a case's. `progress` shows the cases as they finish.
    """
    if not isinstance(instance, Instance) or not isinstance(result, Result):
        raise InputError(
            "give an instance and its result; flowbound.read and Result.read open them"
        )
    growth, limits = with_options(_limits, settings, "whatif")()
    with within("the result does not fit the instance"):
        check(instance, result)
    assert result.solution is not None
    basis = [
        content_of(instance),
        result.solution,
        result.multipliers,
        limits,
        version("flowbound"),
    ]
    study = digest(basis)
    limits["threads"] = limits["threads"] or threads_per_job(jobs, scheduler)
    problem = problem_of(instance)
    built, plan = problem.as_built(result.solution)
    start = with_tables(dataclasses.replace(result, trace=[], solution=plan), None)
    kinds = _kinds(failures)
    cases = [
        *(problem.failures(plan) if "links" in kinds else ()),
        *problem.wider_failures(kinds, groups),
    ]
    cases += [Failure("growth", f"x {factor:g}", factor) for factor in growth]
    ready = partial(load, built, "auto", {})
    seconds = limits["time_limit"]
    work = [Job(ready, partial(_replan, case, built, start, limits), 2 * seconds) for case in cases]
    work.append(Job(ready, partial(largest_growth, built, start, limits), MOST_SOLVES * seconds))
    heads = [_head(case, study) for case in [*cases, Failure(LIMIT, "", None)]]
    keys = {head["key"] for head in heads}
    tabulate = partial(_tabulated, heads, instance, result.solution)
    saved = SavedRows(output, read_cases, tabulate, ["key"], lambda row: row.get("key") in keys)
    saved.complete(list(zip(heads, work, strict=True)), jobs, scheduler, progress)
    return saved.finish(tabulate(saved.rows))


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


def _tabulated(
    heads: list[Row], instance: Instance, solution: Solution, rows: list[Row]
) -> pd.DataFrame:
    """Return the table of the cases that have a row so far."""
    finished = {row["key"]: row for row in rows}
    ordered = [finished[head["key"]] | head for head in heads if head["key"] in finished]
    table = pd.DataFrame(ordered, columns=[*COLUMNS, *PEAKS, "key"])
    table = table.astype({name: float for name in table if name not in (*TEXT, "key")})
    table = _beside(table, instance, solution)
    table["fingerprint"] = _fingerprint(instance, solution)
    table["cases_left"] = len(heads) - len(ordered)
    last = [*PEAKS, "key", "cases_left"]
    return table[[*(name for name in table if name not in last), *last]]


def _limits(
    *,
    growth: Sequence[Positive] = (1.1, 1.25, 1.5),
    time_limit: Positive = 2.0,
    gap: NotNegative = 1e-3,
    threads: Count | None = None,
) -> tuple[Sequence[float], dict[str, Any]]:
    return growth, {"time_limit": time_limit, "gap": gap, "threads": threads}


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


def _beside(table: pd.DataFrame, instance: Instance, solution: Solution) -> pd.DataFrame:
    """Add what each case costs beyond the plan, as an amount and as a share; the worst first."""
    problem = problem_of(instance)
    cost = problem.without_change_cost().evaluate(solution)
    built = problem.as_built(solution)[0]
    if problem.buys_capacity:
        extra = table["objective"].mask(table["objective"] <= negligible(built), 0.0)
        if cost < TOP_UP * sum(problem_of(built).installed_worth()):
            cost = 0.0
    else:
        extra = table["objective"] - cost
    change = relative(extra, cost) if cost else math.nan
    return _worst_first(table.assign(change=change, extra=extra, problem=instance.problem))


def _fingerprint(instance: Instance, solution: Solution) -> str:
    """A digest of what the cases rest on: the instance, and a CFA plan's capacities."""
    content = {
        key: getattr(value, "__name__", "custom") if callable(value) else value
        for key, value in stated_fields(problem_of(instance).without_change_cost()).items()
        if key not in COSMETIC and value is not None
    }
    return digest([sorted(content.items()), solution.get("capacity")])


def _worst_first(table: pd.DataFrame) -> pd.DataFrame:
    """Cases with no plan come first, then those that cut traffic off, then the dearest."""
    keys = pd.DataFrame({"case": table["kind"] != LIMIT, "no plan": table["objective"].isna()})
    keys = keys.assign(lost=table["lost_traffic"].fillna(0.0), extra=table["extra"])
    order = keys.sort_values(list(keys), ascending=False, kind="stable").index
    return table.loc[order].reset_index(drop=True)


def read_cases(path: PathLike) -> pd.DataFrame:
    """Read the CSV file of a what-if study at `path`."""
    return read_csv(path, COLUMNS, "a what-if study")


def own_cases(cases: pd.DataFrame | PathLike, instance: Instance, result: Result) -> pd.DataFrame:
    """Return a study's `cases`, a table or its file, measured against a `result`'s plan.

    Those of another plan or `instance` are refused.
    """
    table = cases if isinstance(cases, pd.DataFrame) else read_cases(cases)
    solution = result.solution
    remedy = "run `whatif` on this instance and result"
    with within("whatif" if isinstance(cases, pd.DataFrame) else cases):
        if missing := [name for name in COLUMNS if name not in table]:
            raise InputError(f"the cases have no column {listing(missing)}; {remedy}")
        if solution is None:
            raise InputError("the result has no plan that cases could be about; leave them out")
        known = {(case.kind, case.name) for case in problem_of(instance).failures(solution)}
        named = set(zip(failures(table)["kind"], failures(table)["name"], strict=True))
        if "fingerprint" in table:
            single = {(kind, name) for kind, name in named if kind not in ("node", "group")}
            same = table["fingerprint"].eq(_fingerprint(instance, solution)).all()
            own = single <= known and same
        else:  # in older files, the names and the plan's cost are all there is to go by
            own = named == known and _rests_on(table, instance, instance.evaluate(solution))
        if not own:
            raise InputError(f"these cases were made for another instance or plan; {remedy}")
    return _beside(table, instance, solution)


def _rests_on(table: pd.DataFrame, instance: Instance, cost: float) -> bool:
    """Whether the column "change" was taken of a plan with this cost."""
    rows = table.dropna(subset=["objective", "change"])
    extra = rows["objective"] - (0.0 if problem_of(instance).buys_capacity else cost)
    return bool(np.allclose(extra / (cost or 1.0), rows["change"], rtol=1e-6, atol=1e-7))


def failures(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the single failures in a study's `table`."""
    return table[~table["kind"].isin(["growth", LIMIT])]


def of_purchases(table: pd.DataFrame) -> bool:
    """Whether the objective in a study's `table` is the cost of the capacity to buy."""
    return any(PROBLEMS[name].buys_capacity for name in table.get("problem", ()))


def findings(table: pd.DataFrame) -> list[str]:
    """Say in words what the cases in a study's `table` show."""
    failed = failures(table)
    purchases = of_purchases(table)
    failed = failed.assign(extra=failed.get("extra", failed["change"]))
    whole = failed[failed["cut_off"].isna()]
    planned = whole[whole["objective"].notna()]
    unplanned = whole[whole["objective"].isna()]
    buying = planned[(planned["extra"] > 0) & purchases]
    needed = buying["gap"] < 1  # the bound is above 0
    outcomes = {
        "need capacity bought": buying[needed],
        "may need capacity bought (no plan without was found)": buying[~needed],
        "cut demands off": failed[failed["cut_off"].notna()],
        "are proven to leave no plan": unplanned[unplanned["status"] == "infeasible"],
        "are undecided": unplanned[unplanned["status"] != "infeasible"],
    }
    unbought = ", with nothing bought," if purchases else ""
    lines = [
        f"All demands are still served{unbought} after "
        f"{len(planned) - len(buying)} of {len(failed)} single failures."
    ]
    if "cases_left" in table and (left := table["cases_left"].max()) > 0:
        unfinished = f"The study is unfinished, with {left:g} of its cases left"
        lines.insert(0, f"{unfinished}; the same `whatif` command does them.")
    for what, rows in outcomes.items():
        if names := (rows["kind"] + " " + rows["name"]).tolist():
            lines.append(f"Failures that {what}: {listing(names)}.")
    return [*lines, *_dearest(planned, purchases), *_fullest(failed), *_growth(table, purchases)]


def _dearest(planned: pd.DataFrame, purchases: bool) -> list[str]:
    lines = []
    for worst in planned[planned["extra"] > 0].nlargest(1, "extra").itertuples():
        if purchases:
            price = f"its plan buys capacity for {worst.extra:,.6g}"
        elif pd.isna(worst.change):
            price = f"it adds {worst.extra:,.6g} to the objective"
        else:
            price = f"it changes the objective by {worst.change:+.1%}"
        case = f"{worst.kind} {worst.name}"
        lines.append(f"The dearest with all demands in its plan is {case}: {price}.")
    return lines


def _fullest(failed: pd.DataFrame) -> list[str]:
    lines = []
    if "peak_before" in failed and failed["peak_before"].notna().any():
        worst = failed.loc[failed["peak_before"].idxmax()]
        after = "" if pd.isna(worst["peak_after"]) else f", and {worst['peak_after']:.1%} after"
        before = (
            f"loads a link to {worst['peak_before']:.1%}"
            if worst["peak_before"] < math.inf
            else "needs a link with no capacity"
        )
        lines.append(
            f"The worst is {worst['kind']} {worst['name']}: it {before} before re-planning{after}."
        )
    return lines


def _growth(table: pd.DataFrame, purchases: bool) -> list[str]:
    lines = []
    for limit in table[table["kind"] == LIMIT].dropna(subset="fits_up_to").itertuples():
        fits = math.floor(1000 * limit.fits_up_to + 1e-3) / 1000
        proof = "no limit is proven"
        if not pd.isna(limit.fails_from):  # each side is rounded to where it still holds
            proof = f"none exists beyond {math.ceil(1000 * limit.fails_from - 1e-3) / 1000:g} times"
        plan = "With nothing bought, a plan" if purchases else "A plan"
        lines.append(f"{plan} exists for {fits:g} times the traffic; {proof}.")
    return lines
