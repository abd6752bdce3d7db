"""What a plan comes to, for a planner. Each problem fills this in."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from .units import in_units

SHOWN = 5  # links or servers in a summary


class Shown(NamedTuple):
    """A short table, as text."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Heading(NamedTuple):
    """How a report shows a table.

    Attributes:
        title: What stands above it.
        sorted_by: A column whose largest values are to come first.
        most_rows: Where it is cut, if that is sooner than other tables.
        is_decision: Whether it says what to do, and so comes first.
    """

    title: str
    sorted_by: str | None = None
    most_rows: int | None = None
    is_decision: bool = False


class Findings(NamedTuple):
    """What to do, in one sentence; what that is worth; short tables; and where it is tightest."""

    decision: str
    worth: list[str]
    shown: list[Shown]
    bottleneck: str | None
    advice: str | None = None


def money(value: float) -> str:
    """Write a cost of this `value`, with thousands separated."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:,.6g}"


def counted(count: int, noun: str) -> str:
    """Write a `count` with its `noun`, whose plural ends in s."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def percentage(share: float) -> str:
    """Write a utilisation. A `share` below 1 is never rounded up to 100%."""
    if 0.9995 <= share < 1:
        return "99.9%"
    return f"{share:.1%}"


def against(
    cost: float, theirs: float | None, practice: str, written: str | None = None
) -> list[str]:
    """Compare a `cost` with `theirs`, that of today's `practice`, if that has a plan.

    `written` is their cost as text, where it is no money.
    """
    if theirs is None or math.isnan(theirs):
        return []
    if math.isclose(cost, theirs, rel_tol=1e-6):
        return [f"That is the same as with {practice}."]
    share = f"{abs(1 - cost / theirs):.1%}" if theirs else money(cost)
    side = "less" if cost < theirs else "more"
    return [f"That is {share} {side} than the {written or money(theirs)} of {practice}."]


def busiest(links: Any) -> Shown:
    """Return the busiest rows of a table of links."""
    top = links[links["utilisation"] > 0].nlargest(SHOWN, "utilisation")
    rows = [
        [name, in_units(flow, "rate"), in_units(capacity, "rate"), percentage(used)]
        for name, flow, capacity, used in top[["flow", "capacity", "utilisation"]].itertuples()
    ]
    return Shown(["Busiest links", "flow", "capacity", "utilisation"], rows)
