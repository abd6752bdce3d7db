"""The picture of how runs close their gaps."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from ...core.errors import InputError, unknown
from ...core.host import insulated
from ...core.progress import Progress
from ...core.result import Result
from ...data import fields
from ...data.problems import PROBLEMS
from .style import BLUE, COLOURS, PLAIN, RED, axes, finished

AXES = {"seconds": "time (s)", "time": "time (s)", "iteration": "iteration"}
PROGRESS = set(Progress.__annotations__)
REACH = 8  # times the spread of the final figures, that the picture shows beyond them
LEAST_REACH = 2e-3  # as a share of the objective


class Curve(NamedTuple):
    """A column of the trace. It has its own `colour` only if one result is drawn."""

    column: str
    label: str
    colour: str
    style: dict[str, Any]


_BEST_SO_FAR = {"drawstyle": "steps-post", "marker": "o", "markevery": [-1]}
OBJECTIVE = Curve("objective", "best solution", BLUE, {"ls": "-", **_BEST_SO_FAR})
BOUND = Curve("bound", "proven bound", RED, {"ls": "--", **_BEST_SO_FAR})
DUAL = Curve("dual", "dual value", COLOURS[2], {"ls": ":", "lw": 1, "alpha": 0.8})


@insulated
def convergence(result: Any, ax: Any = None, *, by: str = "seconds", dual: bool = False) -> Any:
    """Draw the best objective and the proven bound of one or several runs.

    `result` is a result or its file, a list of them, or a mapping from their labels. They are drawn
    `by` "seconds" (or "time") or by "iteration". `dual` adds the dual function's value, where the
    trace has it. It is drawn on the matplotlib axes `ax`, or on new ones, and those are returned.
    """
    if by not in AXES:
        raise InputError(f"by: {unknown('axis', by, AXES)}")
    results = _labelled(result)
    traces = {label: _trace(own) for label, own in results.items()}
    curves = [OBJECTIVE, BOUND, DUAL] if dual else [OBJECTIVE, BOUND]
    ax = axes(ax)
    lines = _draw(ax, traces, curves, "iteration" if by == "iteration" else "seconds")
    shown = pd.concat(traces.values())[[curve.column for curve in curves]]
    _zoom(ax, results.values(), shown)
    problem, *others = {own.problem for own in results.values()}
    is_known = problem in PROBLEMS and not others
    ax.set(xlabel=AXES[by], ylabel=PROBLEMS[problem].objective_label if is_known else "objective")
    if by == "iteration":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    else:
        ax.set_xscale("log")
        if np.ptp(np.log10(ax.get_xlim())) < 3:
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_minor_formatter("")
    ax.xaxis.set_major_formatter(PLAIN)
    ax.yaxis.set_major_formatter(PLAIN)
    return finished(ax, lines)


def _labelled(given: Any) -> dict[str, Result]:
    """A result with no label is named after its method."""
    if isinstance(given, Result | str | os.PathLike):
        given = [given]
    is_mapping = isinstance(given, Mapping)
    sources = list(given.values()) if is_mapping else fields.sequence("result", given)
    results = [Result.read(s) if isinstance(s, str | os.PathLike) else s for s in sources]
    if not results or not all(isinstance(own, Result) for own in results):
        raise InputError(f"result is {given!r:.60}; give a result, or a list or mapping of them")
    names = [str(label) for label in given] if is_mapping else [own.method for own in results]
    return dict(zip(fields.labels("result", [None] * len(names), names), results, strict=True))


def _trace(result: Result) -> pd.DataFrame:
    """Return the trace, with each improvement at the iteration in which it was made.

    The trace counts finished iterations, and only a row with further columns ends one.
    """
    columns = ["seconds", "iteration", "objective", "bound", "dual"]
    trace = pd.DataFrame(result.trace, columns=columns, dtype=float)
    under_way = np.array([set(row) <= PROGRESS for row in result.trace], dtype=bool)
    iteration = trace["iteration"].mask(under_way, trace["iteration"] + 1)
    return trace.assign(iteration=iteration.clip(upper=max(trace["iteration"].max(), 1)))


def _draw(ax: Any, traces: dict[str, pd.DataFrame], curves: list[Curve], x: str) -> dict[str, Any]:
    """Return the legend's lines. Several results differ in colour, and their curves in dashes."""
    several = len(traces) > 1
    of_results = {}
    of_curves = {}
    for position, (label, trace) in enumerate(traces.items()):
        colour = COLOURS[position % len(COLOURS)]
        if several:
            of_results[label] = Line2D([], [], color=colour, lw=4)
        for curve in curves:
            known = trace.dropna(subset=curve.column).drop_duplicates(x, keep="last")
            if known.empty:
                continue
            style = {"color": colour if several else curve.colour, **curve.style}
            (line,) = ax.plot(known[x], known[curve.column], **style)
            grey = Line2D([], [], color="dimgrey", ls=curve.style["ls"])
            of_curves[curve.label] = grey if several else line
    return of_results | of_curves


def _zoom(ax: Any, results: Iterable[Result], shown: pd.DataFrame) -> None:
    """The first figures are often far off, and would flatten all that follows."""
    ends = [end for own in results for end in (own.objective, own.bound) if end is not None]
    if len(ends) < 2:
        return
    reach = max(REACH * (max(ends) - min(ends)), LEAST_REACH * abs(max(ends)))
    low = max(shown.min().min(), min(ends) - reach)
    high = min(shown.max().max(), max(ends) + reach)
    if high > low:
        ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
