"""A pandas Series as the table that it is."""

from typing import Any

from ....core.errors import InputError
from ...levels import role_of

# What the numbers of a Series with no name are. "demand" is a rate, or a count of streams.
VALUES = {"demands": "demand", "servers": "storage"}
OTHER_END = {"from": "to", "to": "from"}


def series_frame(series: Any, role: str) -> Any:
    """Return a `series` as a frame, for the table that `role` names.

    Levels with titles become the columns of a list. Two without are the sides of a matrix, as
    after `frame.stack()`.
    """
    titles = _titles(series.index.names)
    value = None if series.name == 0 else series.name  # pandas' name for an unnamed column
    if value is None and role not in VALUES:
        raise InputError(
            f"the {role} Series has no name; say what its numbers are, with series.rename(...)"
        )
    if len(titles) == 2 and None in titles:
        if role == "links":
            titles = ["from", "to"]
        else:
            return _matrix(series, role, corner=value or titles[0])
    if titles == [None]:
        titles = ["node"]
    if None in titles:
        raise InputError(
            f"the {role} Series has levels with no title; name them, with series.rename_axis([...])"
        )
    return series.rename_axis(titles).to_frame(VALUES[role] if value is None else value)


def _titles(given: list[Any]) -> list[Any]:
    """Return the titles of the levels. If one of two is an end, an untitled one is the other."""
    titles = list(given)
    if len(titles) == 2 and None in titles:
        untitled = titles.index(None)
        titles[untitled] = OTHER_END.get(role_of(titles[1 - untitled]) or "")
    return titles


def _matrix(series: Any, role: str, corner: Any) -> Any:
    repeated = series.index[series.index.duplicated()]
    if len(repeated):
        raise InputError(f"the {role} Series has the label {repeated[0]} twice; keep one")
    rows = list(series.index.unique(0))
    columns = list(series.index.unique(1))
    if set(rows) < set(columns):  # a node that only receives still has its row
        rows = columns
    frame = series.unstack().reindex(index=rows, columns=columns)
    frame.index = frame.index.astype(object)
    return frame.rename_axis(index=corner, columns=None)
