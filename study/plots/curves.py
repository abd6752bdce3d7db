"""Pictures of runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, LogLocator

from ...core.errors import InputError, unknown
from ...core.host import insulated
from ...core.result import OPTIMAL_GAP, Result
from ...data.problems import PROBLEMS
from ...qos.design import Design
from .style import BLUE, COLOURS, DASHES, RED, axes, legend

FLOORS = {"seconds": 0.01, "gap": OPTIMAL_GAP, "objective": 1e-300}  # below these, all are equal
PLAIN = FuncFormatter(lambda value, _: f"{value:,.9g}")


@insulated
def convergence(result: Result, ax: Any = None) -> Any:
    """Draw a `result`'s best objective and proven bound over time.

    It is drawn on the matplotlib axes `ax`, or on new ones, and those are returned.
    """
    ax = axes(ax)
    lines = {}
    trace = pd.DataFrame(result.trace, columns=["seconds", "objective", "bound"], dtype=float)
    curves = ("objective", "best solution", BLUE, "-"), ("bound", "proven bound", RED, "--")
    for column, label, colour, dash in curves:
        if len(known := trace.dropna(subset=column)):
            style = {"color": colour, "ls": dash, "marker": "o", "markevery": [-1]}
            lines[label] = ax.step(known["seconds"], known[column], where="post", **style)[0]
    if result.objective is not None and result.bound is not None:
        # The first figures are often far off, and would flatten all that follows.
        ends = sorted((result.objective, result.bound))
        first = trace[["objective", "bound"]]
        reach = max(8 * (ends[1] - ends[0]), 2e-3 * abs(ends[1]))
        low = max(first.min().min(), ends[0] - reach)
        high = min(first.max().max(), ends[1] + reach)
        if high > low:
            ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    label = PROBLEMS[result.problem].objective_label if result.problem in PROBLEMS else "objective"
    ax.set(xlabel="time (s)", ylabel=label, xscale="log")
    ax.xaxis.set_major_formatter(PLAIN)
    if np.ptp(np.log10(ax.get_xlim())) < 3:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_minor_formatter("")
    ax.yaxis.set_major_formatter(PLAIN)
    return _finished(ax, lines)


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
    return _finished(ax, lines)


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
    return _finished(ax, lines)


def _finished(ax: Any, lines: dict[str, Any]) -> Any:
    ax.grid(alpha=0.3)
    legend(ax, lines)
    return ax
