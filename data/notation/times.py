"""Dates and times of day as logs write them, read a whole column at once.

A column has a million texts but few shapes, such as 0000-00-00T00:00. Each shape is matched once,
and says where the digits of each field are. pandas would pick an order of day and month by itself,
and would take a time with no zone for UTC.
"""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ..fields import Array

DateOrder: TypeAlias = Literal["day-first", "month-first"]
Mask: TypeAlias = NDArray[np.bool_]
Fault: TypeAlias = Callable[[int, str], InputError]  # from a cell's position and a remedy

MINUTE = 60.0
HOUR = 3600.0
DAY = 86_400.0
UTC = "UTC"
EXAMPLE = "2031-03-14 20:15:00"
MONTHS = "january february march april may june july august september october november december"
SHAPE = bytes.maketrans(b"123456789", b"000000000")

WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
DATES = (
    r"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)",
    r"(?P<first>00?)[-/.](?P<other>00?)[-/.](?P<year>0000)",
    r"(?P<first>00?)[/.](?P<other>00?)[/.](?P<year>00)",
    r"(?P<day>00?)(?:st|nd|rd|th)?[-/. ]+(?P<name>[a-z]{3,9})[-/., ]+(?P<year>0000|00)",
    r"(?P<name>[a-z]{3,9})\.? (?P<day>00?)(?:st|nd|rd|th)?,? (?P<year>0000)",
)
CLOCK = (
    r"(?P<hour>00?):(?P<minute>00)(?::(?P<second>00)(?:[.,](?P<fraction>0{1,9}))?)?"
    r"(?:[ ?]?(?P<half>[ap])\.?m\.?)?"  # the ? stands for a space outside ASCII
    r" ?(?:(?P<utc>z|utc|gmt)|(?P<zone>[a-z]{3,5}))?"
    r" ?(?:(?P<sign>[+-])(?P<hours>00?)(?::?(?P<minutes>00))?)?"
)
FORMS = (CLOCK, *(rf"\[?{WEEKDAY}{date}(?:(?:[t:_]|,? +){CLOCK})?\]?" for date in DATES))


class Times(NamedTuple):
    """A column of times. NaN stands for a part that a cell lacks.

    `days` has the days since 1970 under each order of day and month, and NaN where that order gives
    no date. `clock` has the seconds since midnight, and `offset` those ahead of UTC. `zone` is UTC
    if the offsets are known, and else the name that all cells give, or "".
    """

    days: dict[DateOrder, Array]
    clock: Array
    offset: Array
    zone: str

    @property
    def dated(self) -> Mask:
        """Whether each cell has a date."""
        return ~(np.isnan(self.days["day-first"]) & np.isnan(self.days["month-first"]))


def from_seconds(seconds: Array, zone: str, offset: Array | None = None) -> Times:
    """Return the times that are so many `seconds` after 1970, on a clock `offset` ahead of UTC."""
    days, clock = np.divmod(seconds, DAY)
    offset = np.zeros(len(seconds)) if offset is None else offset
    return Times({"day-first": days, "month-first": days}, clock, offset, zone)


def from_datetimes(cells: Sequence[datetime]) -> Times | None:
    """Return the times in a frame's or a workbook's `cells`; None if they are in several zones."""
    import pandas as pd

    try:
        index = pd.DatetimeIndex(cells)
    except (ValueError, TypeError):
        return None
    epoch = pd.Timestamp(0)
    local = (index.tz_localize(None) - epoch).total_seconds().to_numpy()
    if index.tz is None:
        return from_seconds(local, "")
    universal = (index.tz_convert(None) - epoch).total_seconds().to_numpy()
    return from_seconds(local, UTC, np.round(local - universal))


def from_texts(texts: Sequence[str], fault: Fault) -> Times:
    """Read `texts` that hold a date, a time of day or both. `fault` makes the error for one."""
    encoded = [text.encode("ascii", "replace") for text in texts]
    rows_of: dict[bytes, list[int]] = {}
    for r, text in enumerate(encoded):
        rows_of.setdefault(text.translate(SHAPE), []).append(r)
    count = len(texts)
    days: dict[DateOrder, Array] = {"day-first": np.empty(count), "month-first": np.empty(count)}
    clock = np.empty(count)
    offset = np.empty(count)
    zones: set[str] = set()
    for shape, rows in rows_of.items():
        matches = (re.fullmatch(form, shape.decode().lower()) for form in FORMS)
        found = next(filter(None, matches), None)
        if found is None:
            raise fault(rows[0], f"write a log's times such as {EXAMPLE}")
        fields = _Fields(found, b"".join([encoded[r] for r in rows]))
        alike = fields.times()
        if (wrong := ~fields.exist(alike)).any():
            raise fault(rows[wrong.argmax()], "there is no such date or time, so correct it")
        zones.add(alike.zone)
        if len(zones) > 1:
            raise fault(
                rows[0], "earlier rows name their zone otherwise, so give all an offset, as +01:00"
            )
        at = np.array(rows)
        for order, own in alike.days.items():
            days[order][at] = own
        clock[at] = alike.clock
        offset[at] = alike.offset
    return Times(days, clock, offset, zones.pop())


class _Fields:
    """The fields of texts that have one shape."""

    def __init__(self, shape: re.Match[str], joined: bytes) -> None:
        self.shape = shape
        self.given = {field: text for field, text in shape.groupdict().items() if text}
        self.characters = np.frombuffer(joined, np.uint8).reshape(-1, len(shape.string))

    def number(self, field: str) -> Array:
        """Return a field of each text, or 0 if the shape lacks it."""
        value = np.zeros(len(self.characters))
        if field in self.given:
            for position in range(*self.shape.span(field)):
                value = 10 * value + (self.characters[:, position] - ord("0"))
        return value

    def times(self) -> Times:
        """Return the times that the fields add up to."""
        offset = HOUR * self.number("hours") + MINUTE * self.number("minutes")
        if self.given.get("sign") == "-":
            offset = -offset
        known = "utc" in self.given or "sign" in self.given
        zone = UTC if known else self.given.get("zone", "").upper()
        return Times(self._days(), self._clock(), offset, zone)

    def exist(self, times: Times) -> Mask:
        """Tell which of the `times` are in the calendar and on the clock."""
        exist: Mask = self.number("hour") <= (12 if "half" in self.given else 23)
        exist &= self.number("minute") < 60
        exist &= self.number("second") <= 60  # a leap second
        exist &= np.abs(times.offset) <= 14 * HOUR
        return exist & times.dated if "year" in self.given else exist

    def _clock(self) -> Array:
        if "hour" not in self.given:
            return np.full(len(self.characters), np.nan)
        hour = self.number("hour")
        if "half" in self.given:
            hour = hour % 12 + (12 if self.given["half"] == "p" else 0)
        fraction = self.number("fraction") / 10 ** len(self.given.get("fraction", ""))
        clock: Array = HOUR * hour + MINUTE * self.number("minute") + self.number("second")
        clock += fraction
        return clock

    def _days(self) -> dict[DateOrder, Array]:
        year = self.number("year")
        if self.given.get("year") == "00":
            year += 2000
        if "first" in self.given:
            first = self.number("first")
            other = self.number("other")
            return {
                "day-first": _days_since_1970(year, month=other, day=first),
                "month-first": _days_since_1970(year, month=first, day=other),
            }
        month = self.number("month")
        for number, name in enumerate(MONTHS.split(), 1):
            if "name" in self.given and name.startswith(self.given["name"]):
                month[:] = number
        days = _days_since_1970(year, month, self.number("day"))
        return {"day-first": days, "month-first": days}


def _days_since_1970(year: Array, month: Array, day: Array) -> Array:
    """Return NaN for a date that is not in the calendar."""
    months = (12 * (year - 1970) + month - 1).astype(np.int64).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype(np.int64)
    exists = (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
    days: Array = np.where(exists, dates.astype(np.int64), np.nan)
    return days
