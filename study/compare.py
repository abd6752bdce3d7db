"""What a benchmark's rows say when they are put side by side."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.result import OPTIMAL_GAP

TEXT = ["instance", "problem", "method", "status", "stop", "reason", "versions", "content", "key"]
COLUMNS = {
    name: str if name in TEXT else float
    for name in (
        *("instance", "problem", "method", "seed", "status", "stop", "objective", "bound", "gap"),
        *("best_known", "best_proven", "distance", "conflict", "first_solution_seconds", "seconds"),
        *("iterations", "peak_mb", "time_limit", "threads", "reason", "versions", "content", "key"),
    )
} | {"seed": int, "best_proven": bool, "conflict": bool}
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
    """
    runs = runs.reindex(columns=[*COLUMNS, *(c for c in runs.columns if c not in COLUMNS)])
    runs = runs.astype({name: kind for name, kind in COLUMNS.items() if kind is float})
    best = runs[["objective", "best_known"]].min(axis=1).groupby(runs["content"]).transform("min")
    size = best.abs().replace(0.0, 1.0)
    called_infeasible = (runs["status"] == "infeasible") & best.notna()
    refuted = (runs["bound"] - best > OPTIMAL_GAP * size) | called_infeasible
    bound = runs["bound"].mask(refuted).groupby(runs["content"]).transform("max")
    proven_before = runs["best_proven"].eq(True) & (runs["best_known"] - best <= OPTIMAL_GAP * size)
    return runs.assign(
        best_known=best,
        best_proven=(best - bound <= OPTIMAL_GAP * size)
        | proven_before.groupby(runs["content"]).transform("any"),
        distance=(runs["objective"] - best) / size,
        conflict=refuted,
    )


def shifted_mean(values: Any, shift: float) -> float:
    """Return the shifted geometric mean of the values that are there; NaN if none is."""
    return shift * float(np.expm1(np.log1p(pd.Series(values, dtype=float) / shift).mean()))


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each problem and method, the best first.

    A run with no solution counts as 100% away and as using all its time; one with no bound has a
    gap of 100%. An instance that is proven infeasible counts in nobody's distance or gap.
    Methods rank by distance, then gap, then time, each at the precision of its shift.
    """
    settled = (runs["status"] == "infeasible") & ~runs["conflict"]
    failed = runs["objective"].isna() & ~settled
    infeasible = settled.groupby(runs["content"]).transform("any")
    counted = runs.assign(
        solved=~failed,
        optimal=runs["status"] == "optimal",
        best=runs["distance"] <= OPTIMAL_GAP,
        distance=runs["distance"].fillna(1.0).mask(infeasible),
        gap=runs["gap"].mask(runs["conflict"]).fillna(1.0).mask(infeasible),
        seconds=runs["seconds"].mask(failed, runs[["seconds", "time_limit"]].max(axis=1)),
    )
    groups = counted.groupby(["problem", "method"], sort=False)
    table = groups[["solved", "optimal", "best"]].sum()
    table.insert(0, "runs", groups.size())
    for column, shift in SHIFTS.items():
        table[column] = groups[column].agg(shifted_mean, shift)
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


def verdicts(runs: pd.DataFrame) -> list[str]:
    """Say who wins each problem, and what is amiss."""
    lines = [
        f"{str(problem).upper()}: {_verdict(table)}"
        for problem, table in summary(runs).groupby("problem")
        if len(table) > 1 and table["solved"].any()
    ]
    for run in runs[runs["conflict"]].itertuples():
        claim = "infeasibility" if run.status == "infeasible" else f"the bound {run.bound:.9g}"
        lines.append(
            f"CONFLICT: on {run.instance}, {run.method} claims {claim}, "
            f"but a checked solution costs {run.best_known:.9g}."
        )
    for run in runs[runs["status"].isin(["crashed", "overrun", "refused"])].itertuples():
        lines.append(f"{run.method} on {run.instance}: {run.status}; {run.reason}")
    return lines
