"""Re-planning under each single failure, and under growth."""

import dataclasses
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from ..core.errors import InputError, listing
from ..core.files import PathLike, check_writable, within
from ..core.options import Count, NotNegative, Positive, with_options
from ..core.result import Result
from ..core.spreadsheet import read_csv, write_csv
from ..data.check import check
from ..data.instance import Instance
from ..methods.solve import solve
from ..methods.table import load
from .growth import MOST_SOLVES, largest_growth
from .runner import Job, Row, run_jobs, threads_per_job
from .scenarios import Scenario, as_built, scenarios, stranded, under

TEXT = ("kind", "name", "status", "cut_off", "reason")
COLUMNS = {
    name: str if name in TEXT else float
    for name in (
        *("kind", "name", "status", "lost_traffic", "cut_off", "objective", "change", "gap"),
        *("changes", "seconds", "fits_up_to", "fails_from", "reason"),
    )
}
LIMIT = "largest growth"


def whatif(
    instance: Instance,
    result: Result,
    *,
    output: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Re-plan from `result` under each single failure and under growth; the worst cases first.

    `settings` are the factors of `growth`, and the `time_limit`, `gap` and `threads` of each solve.
    The last row brackets the largest growth that fits. `jobs` and `scheduler` are as for `bench`.
    For CFA the plan's capacity counts as installed, and the objective is what more must be bought.
    """
    if not isinstance(instance, Instance) or not isinstance(result, Result):
        raise InputError(
            "give an instance and its result; flowbound.read and Result.read open them"
        )
    growth, limits = with_options(_limits, settings, "whatif")()
    with within("the result does not fit the instance"):
        cost = check(instance, result) - result.change_cost
    assert result.solution is not None
    if output is not None:
        check_writable(output)
    limits["threads"] = limits["threads"] or threads_per_job(jobs, scheduler)
    built, start = (
        as_built(instance, result.solution),
        dataclasses.replace(result, trace=[], _tabulate=None),
    )
    if "modules" in result.solution:  # they are installed now
        unbought = [[0] * len(mix) for mix in result.solution["modules"]]
        start = dataclasses.replace(start, solution=result.solution | {"modules": unbought})
    cases, ready = (
        list(scenarios(instance, result.solution, growth)),
        partial(load, built, "auto", {}),
    )
    seconds = limits["time_limit"]
    work = [Job(ready, partial(_replan, case, built, start, limits), 2 * seconds) for case in cases]
    work.append(Job(ready, partial(largest_growth, built, start, limits), MOST_SOLVES * seconds))
    heads = [{"kind": c.kind, "name": c.name} for c in cases] + [{"kind": LIMIT, "name": ""}]
    rows = dict(run_jobs(work, jobs, scheduler, progress))
    table = pd.DataFrame([head | rows[i] for i, head in enumerate(heads)], columns=list(COLUMNS))
    table = table.astype({name: kind for name, kind in COLUMNS.items() if kind is float})
    extra = table["objective"] - (0.0 if instance.problem == "cfa" else cost)
    table = _worst_first(table.assign(change=extra / (cost or 1.0)))
    if output is not None:
        write_csv(table, output)
    return table


def _limits(
    *,
    growth: Sequence[Positive] = (1.1, 1.25, 1.5),
    time_limit: Positive = 2.0,
    gap: NotNegative = 1e-3,
    threads: Count | None = None,
) -> tuple[Sequence[float], dict[str, Any]]:
    return growth, {"time_limit": time_limit, "gap": gap, "threads": threads}


def _replan(scenario: Scenario, instance: Instance, start: Result, limits: dict[str, Any]) -> Row:
    left, names, traffic = under(scenario, instance)
    viewers, watched = stranded(left)
    if viewers:
        reason = "they cannot reach disks that hold all that they watch"
        return {
            "status": "infeasible",
            "reason": reason,
            "cut_off": ", ".join(viewers),
            "lost_traffic": watched,
        }
    result = solve(left, start=start, **limits)
    return {
        name: getattr(result, name) for name in ("status", "objective", "gap", "seconds", "reason")
    } | {
        "cut_off": ", ".join(names) or None,
        "lost_traffic": traffic,
        "changes": None if result.changes is None else len(result.changes),
    }


def _worst_first(table: pd.DataFrame) -> pd.DataFrame:
    """Cases with no plan come first, then those that cut traffic off, then the dearest."""
    keys = pd.DataFrame(
        {
            "case": table["kind"] != LIMIT,
            "no plan": table["objective"].isna(),
            "lost": table["lost_traffic"].fillna(0.0),
            "change": table["change"],
        }
    )
    order = keys.sort_values(list(keys), ascending=False, kind="stable").index
    return table.loc[order].reset_index(drop=True)


def read_cases(path: PathLike) -> pd.DataFrame:
    """Read the CSV file of a what-if study."""
    return read_csv(path, COLUMNS, "a what-if study")


def findings(table: pd.DataFrame) -> list[str]:
    """Say in words what the cases show."""
    failures = table[~table["kind"].isin(["growth", LIMIT])]
    cutting = failures["cut_off"].notna()
    groups = {
        "cut demands off": failures[cutting],
        "are proven to leave no plan": failures[~cutting & (failures["status"] == "infeasible")],
        "are undecided": failures[
            ~cutting & failures["objective"].isna() & (failures["status"] != "infeasible")
        ],
    }
    survived = failures[~cutting & failures["objective"].notna()]
    lines = [
        f"All demands are still served after {len(survived)} of {len(failures)} single failures."
    ]
    for worst in survived.nlargest(1, "change").itertuples():
        lines[0] += f" The dearest is {worst.kind} {worst.name}, at {worst.change:+.1%}."
    for what, rows in groups.items():
        if len(rows):
            lines.append(
                f"Failures that {what}: {listing((rows['kind'] + ' ' + rows['name']).tolist())}."
            )
    for limit in table[table["kind"] == LIMIT].dropna(subset="fits_up_to").itertuples():
        fits, proof = math.floor(1000 * limit.fits_up_to + 1e-3) / 1000, "no limit is proven"
        if not pd.isna(limit.fails_from):  # each side is rounded to where it still holds
            proof = f"none exists beyond {math.ceil(1000 * limit.fails_from - 1e-3) / 1000:g} times"
        lines.append(f"A plan exists for {fits:g} times the traffic; {proof}.")
    return lines
