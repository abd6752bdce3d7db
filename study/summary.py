"""A benchmark in a row for each method, with a test of each method against one of them."""

import math
import os
from typing import Any

import pandas as pd

from ..core.errors import InputError, listing, unknown
from ..core.files import PathLike
from ..core.host import insulated
from ..core.result import OPTIMAL_GAP
from . import compare
from .saved_runs import read_runs

NEEDED = ("instance", "problem", "method", "status", "objective", "content")
DIGITS = 12  # differences that agree to so many decimals share a rank


@insulated
def summary(runs: pd.DataFrame | PathLike, against: str | None = None) -> pd.DataFrame:
    """Return a row for each problem and method of a benchmark, the best method first.

    `runs` are the rows of `bench`, or their file. The columns count the `runs`, and those that
    `solved` their instance, proved it `optimal` and found the `best` known objective. `distance`,
    `gap` and `seconds` are shifted geometric means, and `primal_integral` is a plain mean.

    `against` names one of the methods. `p_value` is then that of Wilcoxon's (1945) two-sided
    signed-rank test of each other method's distances against that one's. Each instance that both
    have run gives one pair, of the means over their seeds.
    """
    runs = _compared(runs)
    table = compare.summary(runs)
    if against is None:
        return table
    methods = list(runs["method"].unique())
    if against not in methods:
        raise InputError(f"against: {unknown('method', against, map(str, methods))}")
    distances = _distances(runs)
    p_values = [
        math.nan if method == against else _p_value(distances.loc[problem], method, against)
        for problem, method in table.index
    ]
    return table.assign(p_value=p_values)


def _compared(runs: Any) -> pd.DataFrame:
    if isinstance(runs, str | os.PathLike):
        runs = read_runs(runs)
    if not isinstance(runs, pd.DataFrame):
        raise InputError(f"runs is {runs!r:.60}; give the rows of `bench`, or their file")
    if missing := [name for name in NEEDED if name not in runs]:
        raise InputError(f"the runs have no column {listing(missing)}; give the rows of `bench`")
    if runs.empty:
        raise InputError("there are no runs to sum up; give some rows of `bench`")
    return compare.compared(runs.reset_index(drop=True))


def _distances(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each instance and a column for each method, with the mean over its seeds.

    A run with no solution is 100% away, or as far as the worst solution if that is further.
    """
    worst = runs["distance"].groupby(runs["content"]).transform("max")
    distance = runs["distance"].fillna(worst.clip(lower=1.0)).mask(compare.bound_only(runs))
    counted = runs.assign(distance=distance)
    means = counted.groupby(["problem", "instance", "content", "method"])["distance"].mean()
    return means.unstack("method")


def _p_value(distances: pd.DataFrame, method: str, against: str) -> float:
    """Equal distances are left out, as Wilcoxon did. NaN if the two share no instance."""
    from scipy.stats import wilcoxon

    differences = (distances[method] - distances[against]).dropna().round(DIGITS)
    differences = differences.mask(differences.abs() <= OPTIMAL_GAP, 0.0)
    if differences.empty:
        return math.nan
    if (differences != 0).sum() < 2:
        return 1.0  # either sign of one difference is as extreme as the other
    return float(wilcoxon(differences.to_numpy()).pvalue)
