"""Pictures of what changed instances save: a ranking, or cost against an amount."""

import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ...core.errors import InputError
from ...core.files import PathLike
from ...core.host import insulated
from ...data import fields
from ...data.problems import PROBLEMS
from ..whatif_table import ranking, read_cases, titles
from .style import (
    AS_TEXT,
    BLUE,
    COLOURS,
    GREY,
    MOST_ROWS,
    PLAIN,
    RED,
    ROW_INCHES,
    axes,
    height_for,
    legend,
    shortened,
)

NEEDED = (
    *("kind", "name", "upgrade", "amount", "status", "problem"),
    *("saving", "saving_at_least", "saving_at_most"),
    *("objective", "bound", "base_objective", "base_bound"),
)
AMOUNTS = {"storage_capacity": "disk added (GB)", "capacity": "capacity added (Mbit/s)"}
NAMED_CURVES = 5  # the others are grey
LONGEST_CASE = 48  # letters
BAND_ALPHA = 0.25
NOTE = {"va": "center", "color": RED, "size": 8, "bbox": {"color": "white", "pad": 0.5}}


class Estimates(NamedTuple):
    """For each case, the `value` of its plan, and the `low` and `high` limits of the true one."""

    label: str
    value: pd.Series
    low: pd.Series
    high: pd.Series


@insulated
def savings(table: pd.DataFrame | PathLike, ax: Any = None, *, curve: bool | None = None) -> Any:
    """Draw the cases and upgrades of a what-if study, with their proven intervals as a band.

    `table` is what `whatif` returned for `cases` or `upgrade`, some of its rows, or its file. With
    `curve`, the picture has cost against the amount; without, it ranks the savings. By default it
    is a curve if every place has several amounts, or every case a number for its label. It is drawn
    on the matplotlib axes `ax`, or on new ones, and those are returned.
    """
    rows = _ranked(table)
    if curve is None:
        curve = _share_an_axis(rows) and all(len(own) > 1 for own in _series(rows).values())
    if not curve:
        return _draw_ranking(axes(ax, (8.0, height_for(len(rows)))), rows)
    if not _share_an_axis(rows):
        raise InputError(
            "a curve needs amounts of one thing; give the rows of one upgrade of disk or capacity, "
            "or cases whose labels are numbers"
        )
    return _draw_curves(axes(ax, (8.0, 4.0)), rows)


def _ranked(given: Any) -> pd.DataFrame:
    """Return the rows of the cases and upgrades, the best first."""
    table = read_cases(given) if isinstance(given, str | os.PathLike) else given
    remedy = "give the table of whatif(instance, result, cases=...) or of upgrade=..."
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table is {given!r:.60}; {remedy}")
    if missing := [name for name in NEEDED if name not in table]:
        raise InputError(f'the table has no column "{missing[0]}"; {remedy}')
    rows = ranking(table)
    if rows.empty:
        raise InputError(f"the table has no case or upgrade; {remedy}")
    return rows.sort_values(["objective", "bound"], kind="stable", ignore_index=True)


def _cost_label(rows: pd.DataFrame) -> str:
    return PROBLEMS[rows["problem"].iloc[0]].objective_label


def _why_no_plan(status: str) -> str:
    return "proven infeasible" if status == "infeasible" else "no plan found"


# The ranking


def _draw_ranking(ax: Any, rows: pd.DataFrame) -> Any:
    inches = ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi
    shown = rows.head(int(np.clip(inches / ROW_INCHES, 1, MOST_ROWS)))
    estimates = _estimates(shown)
    places = np.arange(len(shown))
    left, right = _extent(estimates)
    possible = (shown["status"] != "infeasible").to_numpy()
    low = estimates.low.fillna(left).clip(left, right)[possible]
    high = estimates.high.fillna(right).clip(left, right)[possible]
    ax.barh(places[possible], high - low, 0.7, low, color=BLUE, alpha=BAND_ALPHA)
    (dots,) = ax.plot(estimates.value, places, "o", color=BLUE, ms=4)
    ax.axvline(0, color="black", lw=0.8)
    for place in np.flatnonzero(estimates.value.isna()):
        note = _why_no_plan(shown["status"].iloc[place])
        ax.text(0.01, place, note, transform=ax.get_yaxis_transform(), **NOTE)
    names = [shortened(title, LONGEST_CASE) for title in titles(shown)]
    ax.set_yticks(places, names, fontsize=8, **AS_TEXT)
    ax.set(xlabel=estimates.label, xlim=(left, right), ylim=(len(shown) - 0.5, -0.5))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(PLAIN)
    ax.grid(axis="x", alpha=0.3)
    keys = {"checked plan": dots, "proven interval": Patch(color=BLUE, alpha=BAND_ALPHA)}
    heading = f"The best {len(shown)} of {len(rows):,}" if len(shown) < len(rows) else None
    legend(ax, keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, title=heading)
    return ax


def _estimates(rows: pd.DataFrame) -> Estimates:
    """Where the base has no plan there is no saving, and the cases' costs are compared."""
    cost = _cost_label(rows)
    if rows["base_objective"].isna().all():
        label = f"{cost} (the base has no plan)"
        return Estimates(label, rows["objective"], rows["bound"], rows["objective"])
    label = f"saving in {cost}"
    return Estimates(label, rows["saving"], rows["saving_at_least"], rows["saving_at_most"])


def _extent(estimates: Estimates) -> tuple[float, float]:
    """Return the ends of an axis that holds 0 and every finite figure. Open bands run to them."""
    figures = np.concatenate([[0.0], estimates.value, estimates.low, estimates.high])
    figures = figures[np.isfinite(figures)]
    margin = 0.04 * np.ptp(figures) or 1.0
    return figures.min() - margin, figures.max() + margin


# The curves


def _share_an_axis(rows: pd.DataFrame) -> bool:
    """Whether all rows have an amount of the same thing."""
    resources = rows["upgrade"].dropna()
    is_one_upgrade = len(resources) == len(rows) and resources.nunique() == 1
    is_measured = resources.empty or (is_one_upgrade and resources.iloc[0] in AMOUNTS)
    return bool(is_measured and np.isfinite(rows["amount"]).all())


def _series(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the rows of each curve, the cheapest curve first: a place's upgrades, or all cases."""
    if rows["upgrade"].isna().all():
        return {"checked plan": rows}
    return {str(name): own for name, own in rows.groupby("name", sort=False)}


def _points(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a curve's rows from left to right. One of upgrades starts at the base."""
    points = rows[["amount", "objective", "bound", "status"]]
    first = rows.iloc[0]
    if pd.notna(first["upgrade"]):
        base = {
            "amount": 0.0,
            "objective": first["base_objective"],
            "bound": first["base_bound"],
            "status": "infeasible" if first["base_bound"] == np.inf else "unknown",
        }
        points = pd.concat([pd.DataFrame([base]), points])
    return points.sort_values("amount")


def _draw_curves(ax: Any, rows: pd.DataFrame) -> Any:
    series = _series(rows)
    curves = [_points(own) for own in series.values()]
    names = fields.labels("table", [None] * len(series), map(shortened, series))
    keys: dict[str, Any] = {}
    notes: dict[str, Any] = {"proven interval": Patch(color="dimgrey", alpha=BAND_ALPHA)}
    for name, points, colour in zip(names, curves[:NAMED_CURVES], COLOURS, strict=False):
        keys[name] = _draw_band(ax, points, colour)
        notes |= _mark_missing_plans(ax, points, colour)
    others = curves[NAMED_CURVES:]
    for points in others:
        ax.plot(points["amount"], points["objective"], color=GREY, lw=0.8, zorder=0)
    if others:
        keys[f"{len(others):,} more"] = Line2D([], [], color=GREY)
    first = rows.iloc[0]
    if pd.notna(first["base_objective"]):
        notes["the base's plan"] = ax.axhline(first["base_objective"], c="black", ls=":", lw=1)
    ax.set(xlabel=AMOUNTS.get(first["upgrade"], "case"), ylabel=_cost_label(rows))
    ax.xaxis.set_major_formatter(PLAIN)
    ax.yaxis.set_major_formatter(PLAIN)
    ax.grid(alpha=0.3)
    legend(ax, keys | notes, loc="upper left", bbox_to_anchor=(1, 1), fontsize=9)
    return ax


def _draw_band(ax: Any, points: pd.DataFrame, colour: str) -> Any:
    """Draw one curve, and return its line. Only the upright bars of its band are proven."""
    amount = points["amount"]
    cost = points["objective"]
    bound = points["bound"].where(cost.notna())
    ax.fill_between(amount, bound, cost, color=colour, alpha=BAND_ALPHA, lw=0)
    ax.vlines(amount, bound, cost, color=colour, lw=1)
    return ax.plot(amount, cost, "o-", color=colour, ms=4)[0]


def _mark_missing_plans(ax: Any, points: pd.DataFrame, colour: str) -> dict[str, Any]:
    """Mark on the upper edge the amounts with no plan, and return the legend's entries."""
    keys = {}
    missing = points[points["objective"].isna()]
    for amount, status in zip(missing["amount"], missing["status"], strict=True):
        style: dict[str, Any] = {"marker": "x" if status == "infeasible" else "^", "ls": ""}
        ax.plot(amount, 1, c=colour, transform=ax.get_xaxis_transform(), clip_on=False, **style)
        keys[_why_no_plan(status)] = Line2D([], [], color="dimgrey", **style)
    return keys
