"""Pictures of a benchmark's runs, and of designs side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError, unknown
from ...core.host import insulated
from ...core.result import OPTIMAL_GAP
from ...data.problems import PROBLEMS
from ...qos.design import Design
from .style import COLOURS, DASHES, PLAIN, axes, finished

FLOORS = {"seconds": 0.01, "gap": OPTIMAL_GAP, "objective": 1e-300}  # below these, all are equal


@insulated
def latency_cost(runs: Sequence[Design] | pd.DataFrame, ax: Any = None) -> Any:
    """Draw cost and bound against the latency target.

    `runs` are designs, or the rows of the suite cfa-latency. It is drawn on the matplotlib axes
    `ax`, or on new ones, and those are returned.
    """
    if not isinstance(runs, pd.DataFrame):
        rows = [
            (design.tables["demands"]["latency_target"].min(), r.objective, r.bound, r.method)
            for design in runs
            if (r := design.result) is not None and design.demands
        ]
        runs = pd.DataFrame(rows, columns=["latency", "objective", "bound", "method"])
    if "latency" not in runs or runs["latency"].isna().all():
        raise InputError(
            "there is no latency target; give designs with one, or the suite cfa-latency"
        )
    ax = axes(ax)
    lines = {}
    for i, (method, own) in enumerate(runs.groupby("method", sort=False)):
        cost = own.groupby("latency")["objective"].min()
        style = {"color": COLOURS[i % len(COLOURS)], "marker": "osD^v"[i % 5]}
        lines[str(method)] = ax.plot(cost, **style)[0]
    bound = runs.groupby("latency")["bound"].max()
    lines["proven bound"] = ax.plot(bound, color="black", ls="--")[0]
    ax.set(xlabel="latency target (s)", ylabel=PROBLEMS["cfa"].objective_label)
    ax.yaxis.set_major_formatter(PLAIN)
    return finished(ax, lines)


@insulated
def profile(runs: pd.DataFrame, by: str = "seconds", ax: Any = None) -> Any:
    """Draw a performance profile (Dolan and Moré, 2002) of "seconds", "gap" or "objective".

    For "seconds", only runs that reach the best known objective within 0.01% count. `by` names that
    measure, and `runs` are the rows of `bench`. It is drawn on the matplotlib axes `ax`, or on new
    ones, and those are returned.
    """
    if by not in FLOORS:
        raise InputError(unknown("measure", by, FLOORS))
    counted = runs["distance"] <= (1e-4 if by == "seconds" else np.inf)
    measure = runs[by].clip(lower=FLOORS[by]).where(counted)
    ratio = measure / measure.groupby([runs["instance"], runs["seed"]]).transform("min")
    ax = axes(ax)
    lines = {}
    widest = np.fmax(ratio.max(), 1.0001 if by == "objective" else 2)
    end = widest**1.1
    for i, (method, own) in enumerate(ratio.groupby(runs["method"], sort=False)):
        reached = np.sort(own.dropna())
        share = 100 * np.append(np.arange(len(reached) + 1), len(reached)) / len(own)
        style = {"color": COLOURS[i % len(COLOURS)], "ls": DASHES[i % len(DASHES)], "lw": 2}
        lines[str(method)] = ax.step([1, *reached, end], share, where="post", **style)[0]
    what = "time to the best known objective" if by == "seconds" else by
    ax.set(xlabel=f"{what} (times the best method's)", ylabel="runs (%)", ylim=(-3, 103))
    ax.set_xscale("log" if widest > 10 else "linear")
    ax.xaxis.set_major_formatter(PLAIN)
    return finished(ax, lines)
