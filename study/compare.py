"""What a benchmark's rows say when they are put side by side."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ..core.result import OPTIMAL_GAP
from .improvements import from_cell, primal_integral, seconds_to_target

TEXT = ["instance", "problem", "method", "status", "stop", "reason", "versions", "content", "key"]
# The columns that every benchmark's file has.
COLUMNS = {
    name: str if name in TEXT else float
    for name in (
        *("instance", "problem", "method", "seed", "status", "stop", "objective", "bound", "gap"),
        *("best_known", "best_proven", "distance", "conflict", "first_solution_seconds", "seconds"),
        *("iterations", "peak_mb", "time_limit", "threads", "reason", "versions", "content", "key"),
    )
} | {"seed": int, "best_proven": bool, "conflict": bool}
DERIVED = ("primal_integral", "seconds_to_target")
# Each shift is about the smallest difference that matters.
SHIFTS = {"distance": 1e-4, "gap": 1e-4, "seconds": 1.0}
MOST_RELATIVE = 9.0  # beyond this a figure is ten times its base, which is then next to nothing


def relative(difference: Any, base: Any) -> Any:
    """Return a series of differences as shares of `base`; NaN where that is next to nothing."""
    shares = (difference / abs(base)).mask(difference == 0, 0.0)
    return shares.where(shares.abs() < MOST_RELATIVE)


def for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """Return runs or their summary without the distances that make no sense as percentages."""
    if "best_known" not in table:
        return table.assign(distance=relative(table["distance"], 1.0))
    best = table["best_known"]
    return table.assign(distance=relative(table["objective"] - best, best))


def compared(runs: pd.DataFrame) -> pd.DataFrame:
    """Add each run's distance from the best known objective, and flag claims that one refutes.

    Rows that were compared before, perhaps with others that are not here, keep what they learnt.
    A reference objective counts as a checked solution, and a reference bound as a proof.
    """
    runs = runs.reindex(columns=list(dict.fromkeys([*COLUMNS, *DERIVED, *runs.columns])))
    runs = runs.astype({name: kind for name, kind in COLUMNS.items() if kind is float})
    content = runs["content"]
    objectives = runs.reindex(columns=["objective", "best_known", "reference_objective"])
    best = objectives.astype(float).min(axis=1).groupby(content).transform("min")
    size = best.abs().replace(0.0, 1.0)
    tolerance = OPTIMAL_GAP * size
    bounds = runs.reindex(columns=["bound", "best_bound", "reference_bound"]).astype(float)
    refuted = bounds.sub(best, axis=0).gt(tolerance, axis=0)
    standing = bounds.mask(refuted).groupby(content).transform("max")
    proven_before = runs["best_proven"].eq(True) & (runs["best_known"] - best <= tolerance)
    called_infeasible = (runs["status"] == "infeasible") & best.notna()
    below_reference = bounds["reference_bound"] - runs["objective"] > tolerance
    runs = runs.assign(
        best_known=best,
        best_bound=standing["best_bound"],
        best_proven=(best - standing.max(axis=1) <= tolerance)
        | proven_before.groupby(content).transform("any"),
        distance=(runs["objective"] - best) / size,
        conflict=refuted["bound"] | called_infeasible | below_reference,
    )
    return _with_measures_over_time(runs)


def bound_only(runs: pd.DataFrame) -> Any:
    """Say for each of the `runs` whether its method seeks no solution, as `lp` does not."""
    return runs.reindex(columns=["bound_only"])["bound_only"].eq(True)


def _proven_infeasible(runs: pd.DataFrame) -> Any:
    """Say for each run whether some run has proven that its instance has no solution."""
    settled = (runs["status"] == "infeasible") & ~runs["conflict"]
    return settled.groupby(runs["content"]).transform("any")


def _with_measures_over_time(runs: pd.DataFrame) -> pd.DataFrame:
    """They hang on the best known objective, so they are computed anew whenever it is."""
    needed = runs.reindex(
        columns=["improvements", "objective", "best_known", "time_limit", "target"]
    )
    integrals = []
    arrivals = []
    for run in needed.itertuples():
        found = [] if math.isnan(run.objective) else from_cell(run.improvements)
        if found is None:  # the file did not keep them
            integrals.append(math.nan)
            arrivals.append(math.nan)
        else:
            integrals.append(primal_integral(found, run.best_known, run.time_limit))
            arrivals.append(seconds_to_target(found, run.best_known, run.target))
    return runs.assign(
        primal_integral=np.where(_proven_infeasible(runs) | bound_only(runs), math.nan, integrals),
        seconds_to_target=np.array(arrivals, dtype=float),
    )


def shifted_mean(values: Any, shift: float) -> float:
    """Return the shifted geometric mean of the values that are there; NaN if none is."""
    return shift * float(np.expm1(np.log1p(pd.Series(values, dtype=float) / shift).mean()))


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each problem and method, the best first.

    A run with no solution counts as 100% away and as using all its time; one with no bound has a
    gap of 100%. An instance that is proven infeasible counts in nobody's distance or gap.
    A method that seeks only a bound has no distance, and its gap is from the best known objective.
    Methods rank by distance, then gap, then time, each at the precision of its shift.
    """
    settled = (runs["status"] == "infeasible") & ~runs["conflict"]
    solved = runs["objective"].notna() | settled
    bounding = bound_only(runs)
    failed = ~solved & ~(bounding & runs["bound"].notna())
    infeasible = _proven_infeasible(runs)
    best = runs["best_known"]
    gap = runs["gap"].mask(bounding, (best - runs["bound"]).abs() / best.abs().replace(0.0, 1.0))
    counted = runs.assign(
        solved=solved,
        optimal=runs["status"] == "optimal",
        best=runs["distance"] <= OPTIMAL_GAP,
        distance=runs["distance"].fillna(1.0).mask(infeasible | bounding),
        gap=gap.mask(runs["conflict"]).fillna(1.0).mask(infeasible),
        seconds=runs["seconds"].mask(failed, runs[["seconds", "time_limit"]].max(axis=1)),
        has_integral=runs["primal_integral"].notna() | infeasible,
    )
    groups = counted.groupby(["problem", "method"], sort=False)
    table = groups[["solved", "optimal", "best"]].sum()
    table.insert(0, "runs", groups.size())
    for column, shift in SHIFTS.items():
        table[column] = groups[column].agg(shifted_mean, shift)
    table["primal_integral"] = groups["primal_integral"].mean().where(groups["has_integral"].all())
    coarse = [(table[c] / SHIFTS[c]).round() for c in ("gap", "distance")]
    problems = table.index.get_level_values(0)
    return table.iloc[np.lexsort((table["seconds"], -table["solved"], *coarse, problems))]


def _verdict(table: pd.DataFrame) -> str:
    """Methods that find equally good solutions tie, whatever else tells them apart."""
    table = table.droplevel(0)
    if table["distance"].isna().all():
        return f"every instance is infeasible; {table.index[0]} was the first to prove it."
    distance = table["distance"] - table["distance"].min()
    level = table[(distance <= OPTIMAL_GAP) & (table["solved"] == table["solved"].max())]
    if len(level) < 2:
        winner = level.index[0] if len(level) else distance.idxmin()
        return f"{winner} wins, with the solutions nearest to the best known."
    soonest = level["seconds"].idxmin()
    tightest = level["gap"].idxmin()
    proving = bool(level["gap"].nsmallest(2).diff().iloc[-1] > SHIFTS["gap"])
    names = " and ".join([", ".join(level.index[:-1]), level.index[-1]])
    verdict = f"{names} tie on cost; {soonest} was sooner, in {level['seconds'].min():.2f} s"
    if proving:
        verdict += f", and {tightest} proved the smallest gap"
    return f"{verdict}."


def _conflict(run: Any) -> str:
    if run.objective < getattr(run, "reference_bound", math.nan) and not run.bound > run.best_known:
        return (
            f"has a checked solution that costs {run.objective:.9g}, "
            f"but the reference bound is {run.reference_bound:.9g}"
        )
    claim = "infeasibility" if run.status == "infeasible" else f"the bound {run.bound:.9g}"
    return f"claims {claim}, but a checked solution costs {run.best_known:.9g}"


def verdicts(runs: pd.DataFrame) -> list[str]:
    """Say who wins each problem, and what is amiss."""
    solving = runs[~bound_only(runs)]
    tables = summary(solving).groupby("problem") if len(solving) else ()
    lines = [
        f"{str(problem).upper()}: {_verdict(table)}"
        for problem, table in tables
        if len(table) > 1 and table["solved"].any()
    ]
    for run in runs[runs["conflict"]].itertuples():
        lines.append(f"CONFLICT: on {run.instance}, {run.method} {_conflict(run)}.")
    for run in runs[runs["status"].isin(["crashed", "overrun", "refused"])].itertuples():
        lines.append(f"{run.method} on {run.instance}: {run.status}; {run.reason}")
    return lines
