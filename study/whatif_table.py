"""The table of a what-if study: its columns, their order, its file, and whose cases it holds."""

import math

import numpy as np
import pandas as pd

from ..core.errors import InputError, listing
from ..core.files import PathLike, within
from ..core.result import Result, Solution
from ..core.spreadsheet import digest, read_csv
from ..data.instance import Instance, stated_fields
from ..data.problems import PROBLEMS, problem_of
from ..data.upgrades import COSMETIC, upgrade_in_words
from .compare import relative
from .growth import negligible
from .intervals import with_savings
from .runner import Row
from .variants import CASE, UPGRADE

TEXT = ("kind", "name", "status", "cut_off", "reason", "upgrade", "relation", "key")
COLUMNS = {
    name: str if name in TEXT else float
    for name in (
        *("kind", "name", "status", "lost_traffic", "cut_off", "objective", "change", "gap"),
        *("changes", "seconds", "fits_up_to", "fails_from", "reason"),
    )
}
PEAKS = ("peak_before", "peak_after")  # older files lack these
SAVINGS = ("saving", "saving_at_least", "saving_at_most")
# A study with changed instances has these too: the first after the name, and the others later.
LEADING = ("upgrade", "amount", *SAVINGS)
EVIDENCE = ("bound", "base_objective", "base_bound", "relation", "solves")
RANKED = (*LEADING, *EVIDENCE)
LIMIT = "largest growth"
TOP_UP = 0.01  # a CFA plan that costs less than this share of its network is no base for a change


def tabulated(
    heads: list[Row], instance: Instance, solution: Solution, rows: list[Row]
) -> pd.DataFrame:
    """Return the table of the `rows` so far, for the `solution` of an `instance`.

    `heads` has what is known beforehand of each case of the study.
    """
    finished = {row["key"]: row for row in rows}
    ordered = [finished[head["key"]] | head for head in heads if head["key"] in finished]
    columns = list(COLUMNS)
    if any(head["kind"] in (CASE, UPGRADE) for head in heads):
        columns = [*columns[:2], *LEADING, *columns[2:], *EVIDENCE]
    table = pd.DataFrame(ordered, columns=[*columns, *PEAKS, "key"])
    table = table.astype({name: float for name in table if name not in TEXT})
    table = _beside(table, instance, solution)
    table["fingerprint"] = _fingerprint(instance, solution)
    table["cases_left"] = len(heads) - len(ordered)
    last = [*PEAKS, "key", "cases_left"]
    return table[[*(name for name in table if name not in last), *last]]


def _beside(table: pd.DataFrame, instance: Instance, solution: Solution) -> pd.DataFrame:
    """Measure the cases against the base: first the changed instances, and then the others."""
    is_ranked = table["kind"].isin([CASE, UPGRADE])
    if not is_ranked.any():
        return _with_extra(table, instance, solution)
    parts = [with_savings(table[is_ranked]).assign(problem=instance.problem)]
    if not is_ranked.all():
        parts.append(_with_extra(table[~is_ranked], instance, solution))
    return pd.concat(parts, ignore_index=True)


def _with_extra(table: pd.DataFrame, instance: Instance, solution: Solution) -> pd.DataFrame:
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
    solution = result.solution or {}
    remedy = "run `whatif` on this instance and result"
    with within("whatif" if isinstance(cases, pd.DataFrame) else cases):
        if missing := [name for name in COLUMNS if name not in table]:
            raise InputError(f"the cases have no column {listing(missing)}; {remedy}")
        if len(ranking(table)) and (missing := [name for name in RANKED if name not in table]):
            raise InputError(f"the cases have no column {listing(missing)}; {remedy}")
        if result.solution is None and len(ranking(table)) < max(len(table), 1):
            raise InputError("the result has no plan that cases could be about; leave them out")
        possible = problem_of(instance).failures(solution) if solution else ()
        known = {(case.kind, case.name) for case in possible}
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


def ranking(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the changed instances in a study's `table`: its cases and upgrades."""
    return table[table["kind"].isin([CASE, UPGRADE])]


def titles(rows: pd.DataFrame) -> list[str]:
    """Name in words each of some `rows` of a ranking."""
    return [
        upgrade_in_words(row["upgrade"], row["name"], row["amount"])
        if row["kind"] == UPGRADE
        else row["name"]
        for row in rows.to_dict("records")
    ]


def failures(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the single failures in a study's `table`."""
    return table[~table["kind"].isin(["growth", LIMIT, CASE, UPGRADE])]


def of_purchases(table: pd.DataFrame) -> bool:
    """Whether the objective in a study's `table` is the cost of the capacity to buy."""
    return any(PROBLEMS[name].buys_capacity for name in table.get("problem", ()))
