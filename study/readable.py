"""A table's figures as people read them."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ..core.columns import heading, unit_of

LARGER = {"Mbit/s": "Gbit/s", "GB": "TB"}  # a thousand times, for tables that reach ten of them
PRECISE = ("objective", "bound", "best known", "to buy", "extra", "cost")


def for_people(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table without its empty columns, in handy units, which its headings name."""
    frame = frame.dropna(axis=1, how="all") if len(frame) else frame
    units = {name: unit_of(name, frame) for name in frame}
    large = {u for name, u in units.items() if u in LARGER and frame[name].max() >= 10_000}
    shown = {}
    for name, unit in units.items():
        factor = 1.0
        if unit in large:
            unit = LARGER[unit]
            factor = 1e-3
        elif unit == "%" or (unit == "s" and name != "time_limit"):
            unit, factor = ("%", 100) if unit == "%" else ("ms", 1e3)
        shown[heading(name, unit)] = frame[name] if factor == 1 else frame[name] * factor
    return pd.DataFrame(shown)


def cell(title: str, value: Any) -> tuple[str, float | None]:
    """Return a cell's text, and its number to sort by."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no", None
    if pd.isna(value):
        return "", None
    if not isinstance(value, int | float | np.number):
        return str(value), None
    number = float(value)
    digits = 7 if title in PRECISE else 4
    if math.isinf(number):
        return "infinite", 1e308
    whole = abs(number) >= 10 ** min(digits - 1, 4)
    return f"{number:,.0f}" if whole else f"{number:,.{digits}g}", number


def details(frame: pd.DataFrame) -> list[str]:
    """Return each row as lines of text, under its name."""
    frame = for_people(frame.drop(columns=["from", "to"], errors="ignore"))
    lines = [
        [
            f"{title}: {text}"
            for title, value in zip(frame, row, strict=True)
            if (text := cell(title, value)[0])
        ]
        for row in frame.itertuples(index=False)
    ]
    return ["\n".join([str(name), *own]) for name, own in zip(frame.index, lines, strict=True)]
