"""When the streams in a log of requests start, and how long they last."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from ....core.errors import InputError
from ...fields import LARGEST, Array
from ...notation import times
from ...notation.columns import LOG_DETAILS
from ...notation.durations import SECONDS_IN, TWO_PARTS, time_unit, written_duration
from ...notation.log_headers import stated_order
from ...notation.plausible import check_plausible
from ...notation.times import DAY, EXAMPLE, HOUR, MINUTE, UTC, DateOrder, Mask, Times
from .cells import is_number, name, number, states_unit
from .long_column import LongColumn
from .table import Table

# Seconds since 1970 from 2001 to 2100. The range is narrow enough to tell the unit.
EPOCH = (1e9, 4.1e9)
EPOCH_UNITS = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
ELAPSED = "elapsed"  # the zone of times that count from the log's own zero


class Schedule(NamedTuple):
    """Each row's `start` on the clock of a `zone`, and its `duration` or NaN; both in seconds.

    If the log is `dated`, the starts count from 1970.
    """

    start: Array
    duration: Array
    dated: bool
    zone: str

    def hour_from(self, start: float) -> str:
        """Word the hour that begins at `start`."""
        day = ""
        if self.dated:
            day = f"{np.datetime64(int(start // DAY), 'D')} "
            start %= DAY
        hour = int(start // HOUR)
        return f"{day}{hour:02}:00 to {hour + 1:02}:00 {self.zone}".strip()


class _Read(NamedTuple):
    """A column's times, and the column that gave their dates."""

    column: LongColumn
    dates: LongColumn
    times: Times

    def seconds(self, order: DateOrder) -> Array:
        """Return the times in UTC, if their zone is known."""
        days = np.nan_to_num(self.times.days[order])
        seconds: Array = days * DAY + self.times.clock - self.times.offset
        return seconds


def schedules(table: Table, claims: dict[str, list[int]]) -> list[Schedule]:
    """Return the schedule of a log's `table`; or two, if day and month may be in either order.

    `claims` has the columns for the keys of `LOG_DETAILS`.
    """
    everywhere = np.ones(len(table.rows), dtype=bool)
    start = _read(table, claims, "time", "date", everywhere)
    _note_clock(start)
    duration = np.full(len(table.rows), np.nan)
    ends = claims.get("end") or claims.get("end_date")
    end = None
    if "duration" in claims:
        column = LongColumn.of(table, "duration", claims["duration"])
        if (filled := column.filled()).any():
            duration[filled] = _durations(column.within(filled))
        if ends:
            table.used.update(ends)
            _note(column, f'"{table.titles[ends[0]]}" is not used, as the log has durations')
    elif ends and (filled := LongColumn.of(table, "end", ends).filled()).any():
        end = _read(table, claims, "end", "end_date", filled)
        _note(end.column, f'each stream lasts until its "{end.column.title}"')

    offsets = start.times.offset
    offset = float(offsets[0]) if (offsets == offsets[0]).all() else 0.0
    dated = bool(start.times.dated.all()) and start.times.zone != ELAPSED
    zone = _zone_name(start.times.zone, offset)
    orders = _orders([start, end] if end else [start])
    found = []
    for order in orders:
        seconds = start.seconds(order)
        if end:
            duration = duration.copy()
            duration[filled] = _until(end, start, seconds[filled], order, len(orders) > 1)
        found.append(Schedule(seconds + offset, duration, dated, zone))
    return found


def _note(column: LongColumn, text: str) -> None:
    column.table.notes.append(f"{column.table.sheet.label}: {text}")


def _read(table: Table, claims: dict[str, list[int]], key: str, date: str, kept: Mask) -> _Read:
    """Read the times under `key` in the `kept` rows. Their dates may be under the key `date`."""
    column = LongColumn.of(table, key, claims.get(key) or claims[date]).within(kept)
    dates = column
    found = _times(column)
    if key in claims and date in claims and not found.dated.any():
        dates = LongColumn.of(table, date, claims[date]).within(kept)
        days = _times(dates)
        dates.refuse(~days.dated | (days.clock > 0), "write a log's dates such as 2031-03-14")
        found = found._replace(days=days.days)
    lacking = np.isnan(found.clock)
    if column.types != {str} and found.zone != ELAPSED and not found.clock.any():
        lacking[:] = hasattr(column.cells[0], "year")  # a frame keeps a bare date as its midnight
    column.refuse(lacking, f"a log needs the time of day too, as in {EXAMPLE}")
    if found.dated.any():
        column.refuse(~found.dated, "other rows have a date, so give it one too")
    return _Read(column, dates, found)


def _times(column: LongColumn) -> Times:
    if all(issubclass(kind, datetime) for kind in column.types):
        if found := times.from_datetimes(column.cells):
            return found
    elif is_number(column.cells[0]):
        return _counted(column)
    texts = column.cells if column.types == {str} else list(map(name, column.cells))
    return times.from_texts(texts, column.fault)


def _counted(column: LongColumn) -> Times:
    """Read times that are numbers: since 1970, or since any zero if the header has a unit."""
    values = column.plain_numbers()
    if values is None:
        values = column.each(lambda place, cell: number(place, cell, "count", 1.0, column.mark))
    for unit, in_a_second in EPOCH_UNITS.items():
        seconds = values / in_a_second
        inside = (seconds >= EPOCH[0]) & (seconds < EPOCH[1])
        if inside.any() and not _are_dates_with_hours(values):
            column.refuse(~inside, f"other rows count {unit} since 1970, so write it likewise")
            _note(column, f'"{column.title}" counts {unit} since 1970')
            return times.from_seconds(seconds, UTC)
    if unit := time_unit(column.title):
        seconds = values * SECONDS_IN[unit]
        column.refuse(seconds >= EPOCH[0], "check it, and the unit in the header")
        return times.from_seconds(seconds, ELAPSED)
    raise column.fault(
        0,
        f"write a log's times such as {EXAMPLE} or as seconds since 1970, or name their unit, "
        f'as in the header "{column.key} (s)"',
    )


def _are_dates_with_hours(values: Array) -> bool:
    """Tell whether all numbers are such as 2031031420, which is no count of seconds."""
    year = values // 1e6
    month = values // 1e4 % 100
    day = values // 100 % 100
    dates = (year >= 2000) & (year < 2100) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return bool((dates & (values % 100 < 24)).all())


def _note_clock(start: _Read) -> None:
    """Say what is assumed of times with no date or no zone."""
    if not start.times.dated.any():
        seconds = start.seconds("day-first")
        start.column.refuse(
            np.diff(seconds, prepend=seconds[0]) < 0,
            "it is earlier than the row above, so the log may span several days; add the dates",
        )
        _note(start.column, "the times have no date, and are taken to be of one day")
    elif not start.times.zone:
        _note(start.column, "the times name no zone, and are taken to be on one clock")


def _zone_name(zone: str, offset: float) -> str:
    if zone == ELAPSED:
        return "after the log's time 0"
    if not offset:
        return zone
    hours, minutes = divmod(int(abs(offset) // MINUTE), 60)
    return f"UTC{'+' if offset > 0 else '-'}{hours:02}:{minutes:02}"


def _orders(columns: list[_Read]) -> list[DateOrder]:
    """Return the orders of day and month that fit all dates, as far as they differ."""
    dates = columns[0].dates
    stated = dates.table.sheet.choices.dates or stated_order(dates.title)
    orders: list[DateOrder] = [stated] if stated else ["day-first", "month-first"]
    differ = False
    for read in columns:
        days = read.times.days
        unfit = {order: np.isnan(days[order]) & read.times.dated for order in orders}
        last = max(orders, key=lambda order: unfit[order].argmax())
        orders = [order for order in orders if not unfit[order].any()]
        if not orders:
            read.dates.refuse(unfit[last], f"the log's dates are {last}, so write it likewise")
        differ |= not np.array_equal(days["day-first"], days["month-first"], equal_nan=True)
    if differ and len(orders) == 1:
        _note(dates, f"the dates are {orders[0]}")
    return orders if differ else orders[:1]


def open_order(table: Table) -> InputError:
    """Return the error for a log's `table` whose streams depend on the order of day and month."""
    return InputError(
        f"{table.sheet.place}: the log's dates may have the day or the month first, and the "
        "streams differ; say --dates day-first or --dates month-first"
    )


def _until(end: _Read, start: _Read, seconds: Array, order: DateOrder, in_doubt: bool) -> Array:
    """Return the time from the starts, which are at these `seconds`, to each end."""
    has_dates = end.times.dated.any()
    if end.times.zone != start.times.zone or (has_dates and not start.times.dated.any()):
        raise end.column.fault(0, f'write its date and zone as in "{start.column.title}"')
    duration: Array = end.seconds(order) - seconds
    if not has_dates:
        _note(end.column, "an end that is earlier in the day than its start is on the next day")
        return duration % DAY
    if in_doubt and (duration < 0).any():
        raise open_order(end.column.table)
    end.column.refuse(duration < 0, "that is before the stream starts, so correct it")
    return duration


def _durations(column: LongColumn) -> Array:
    """Return a column of durations in seconds."""
    unit = time_unit(column.title, column.table.captions)
    factor = SECONDS_IN[unit or "s"]

    def seconds_in(place: str, cell: Any) -> float:
        if isinstance(cell, timedelta):
            return cell.total_seconds()
        if (written := written_duration(name(cell), column.title)) is not None:
            return written
        if TWO_PARTS.fullmatch(name(cell)):
            raise InputError(
                f'{place} is "{cell}", which may be hours or minutes; '
                'head the column "duration (h:mm)" or "duration (mm:ss)"'
            )
        return number(place, cell, "time", factor, column.mark)

    def is_bare(cell: Any) -> bool:
        return not unit and is_number(cell) and not states_unit(cell)

    plain = column.plain_numbers()
    seconds = column.each(seconds_in) if plain is None else plain * factor
    column.refuse((seconds < 0) | (seconds > LARGEST), "give the time for which the stream ran")
    longest = int(seconds.argmax())
    bare = is_bare(column.cells[longest])
    limits = LOG_DETAILS["duration"]
    check_plausible(column.place(longest), seconds[longest], limits, not bare, '"duration ({})"')
    assumed = ", taken to be in seconds as it names no unit" if bare else ""
    _note(column, f'each stream lasts for its "{column.title}"{assumed}')
    return seconds
