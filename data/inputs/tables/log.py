"""A log of requests, read as the concurrent streams of its busiest hour."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ....core.errors import InputError, listing
from ...fields import Array
from ...notation.columns import ANYCAST, LOG, LOG_DETAILS, UNICAST, VIEWING, words
from ...notation.log_headers import heads_kinds_of_rows, log_key
from ...notation.times import HOUR, MINUTE
from ..busiest_hour import BusiestHour, Streams, busiest_hour
from .cells import is_date, name, number
from .header import HEADER_WITHIN
from .log_times import Schedule, open_order, schedules
from .long_column import LongColumn
from .sheet import Sheet
from .table import Table
from .unused import SHOWN, Unused, quoted

DIGITS = 9  # decimals that are kept of a number of streams


class Known(NamedTuple):
    """The positions of the programs and the nodes, and each program's length in seconds or NaN."""

    programs: Mapping[str, int]
    nodes: Mapping[str, int]
    length: Array


def log_columns(sheet: Sheet) -> dict[str, list[int]]:
    """Return the columns of `LOG_DETAILS`, if a `sheet` has programs, nodes and times."""
    header = sheet.header(LOG)
    if header is None:
        return {}
    named: dict[str, list[int]] = {}
    for (chosen, _), c in sheet.choices.positions(header.titles, LOG_DETAILS).items():
        named.setdefault(chosen, []).append(c)
    taken = {c for found in (*named.values(), *header.columns.values()) for c in found}
    below = sheet.rows[header.body : header.body + HEADER_WITHIN]
    claims: dict[str, list[int]] = {}
    for c, title in enumerate(header.titles):
        key = log_key(title, any(is_date(row.at(c)) for row in below))
        if key and c not in taken and not sheet.choices.ignores(title):
            claims.setdefault(key, []).append(c)
    claims |= named
    return claims if "time" in claims or "date" in claims else {}


def is_log(sheet: Sheet) -> bool:
    """Tell a log from samples of streams or of traffic. Naming a column of logs settles it."""
    if not log_columns(sheet):
        return False
    if any(key in LOG_DETAILS and key != "time" for key, _ in sheet.choices.columns):
        return True
    for schema, key in ((VIEWING, "streams"), (UNICAST, "rate"), (ANYCAST, "down")):
        header = sheet.header(schema)
        if header and "bitrate" not in "".join(words(header.titles[header.columns[key][0]])):
            return False
    return True


def advice_on_counts(sheet: Sheet) -> str:
    """Return how to read a `sheet` of streams as a log, if its counts may be requests; else ""."""
    header = sheet.header(LOG)
    counts = log_columns(sheet).get("requests")
    if not header or not counts:
        return ""
    title = header.titles[counts[0]]
    return (
        f'"{title}" is read as concurrent streams; if it counts the requests of a log, '
        f"say --columns {quoted(f'requests={title}')}"
    )


def read_log(sheet: Sheet, known: Known, notes: list[str]) -> Array:
    """Return the mean streams[program, node] in the busiest hour of the log on a `sheet`.

    Its programs and nodes must be `known`. The hour, and what is assumed, go to the `notes`.
    """
    claims = log_columns(sheet)
    table = Table(sheet, LOG, notes)
    table.named(LOG_DETAILS)
    if not table.rows:
        raise InputError(f"{sheet.place}: the log has no request; list some")
    table.note_guesses({key: table.only(key, found) for key, found in table.claims.items()})
    titles = LongColumn.of(table, "program", table.claims["program"])
    program = titles.positions(known.programs)
    node = LongColumn.of(table, "node", table.claims["node"]).positions(known.nodes)
    count = _counts(table, claims)
    readings = schedules(table, claims)
    schedule = readings[0]
    unknown = np.isnan(schedule.duration)
    _refuse_unread(table, lacks_durations=bool(unknown.all()))
    table.finish(sampled=True)
    length = known.length[program]
    if unknown.any():
        remedy = "its size and bandwidth give no length, so give the request a duration"
        titles.refuse(unknown & np.isnan(length), remedy)
        notes.append(
            f"{sheet.label}: {unknown.sum():,} of {len(unknown):,} rows have no duration, and are "
            "taken to play the whole program, for its size over its bandwidth"
        )

    hours = [
        busiest_hour(Streams(own.start, np.where(unknown, length, own.duration), count))
        for own in readings
    ]
    if not np.allclose(hours[0].concurrent, hours[-1].concurrent):
        raise open_order(table)
    if not hours[0].peak:
        raise InputError(f"{sheet.place}: no stream in the log lasts any time; check its durations")
    streams = np.zeros((len(known.programs), len(known.nodes)))
    np.add.at(streams, (program, node), hours[0].concurrent)
    notes += [f"{sheet.label}: {note}" for note in _account(readings, hours, count, streams)]
    return streams.round(DIGITS)


def _counts(table: Table, claims: dict[str, list[int]]) -> Array:
    """Return how many requests each row stands for."""
    if "requests" not in claims:
        return np.ones(len(table.rows))
    column = LongColumn.of(table, "requests", claims["requests"])
    factor = table.scale("requests", column.c, LOG_DETAILS["requests"]).factor
    table.notes.append(f'{table.sheet.label}: each row stands for "{column.title}" equal requests')

    def count(place: str, cell: Any) -> float:
        return number(place, cell, "count", factor, column.mark)

    return column.each(count)


def _refuse_unread(table: Table, lacks_durations: bool) -> None:
    """Refuse the unused columns that other tables may leave out, but a log may not."""
    for c in table.free():
        title = table.titles[c]
        refusal = f'{table.place}: the column "{title}" is not used, but it'
        ignore = f"or leave it out with --ignore {quoted(title)}"
        if heads_kinds_of_rows(title) and len(values := Unused(title, table.sample(c)).values) > 1:
            raise InputError(
                f"{refusal} tells apart rows that would be read alike ({listing(values, SHOWN)}). "
                f"Keep some with --where {quoted(f'{title}={values[0]}')}, {ignore}"
            )
        first = [name(row.at(c)) for row in table.rows[:HEADER_WITHIN]]
        timed = any(re.search(r"(?<![\w:])\d\d?:\d\d|T\d\d:", text) for text in first)
        if lacks_durations and (timed or {"duration", "runtime"} & set(words(title))):
            raise InputError(
                f"{refusal} could say how long the streams last. Use it with --columns "
                f"{quoted(f'duration={title}')} or {quoted(f'end={title}')}, {ignore}"
            )


def _account(
    readings: list[Schedule], hours: list[BusiestHour], count: Array, streams: Array
) -> list[str]:
    """Say which hour was taken, and what it leaves out."""
    hour = hours[0]
    names = [own.hour_from(found.start) for own, found in zip(readings, hours, strict=True)]
    when = names[0]
    if names[-1] != when:
        when += f" (or {names[-1]}, if the month is first: --dates)"
    account = [
        f"a log of {count.sum():,.0f} requests, each of which starts a stream. Its busiest hour is "
        f"{when}, and the viewers are that hour's mean of concurrent streams: "
        f"{streams.sum():,.2f} in all, against {hour.peak:,.0f} at its peak"
    ]
    if hour.ties:
        account.append("a later hour is as busy, and the first one is taken")
    starts = readings[0].start
    if (late := starts.min() - hour.start) > -HOUR:
        where = "within" if late > 0 else "less than an hour before"
        account.append(f"the log begins {where} that hour, and lacks any stream that began earlier")
    if (span := np.ptp(starts)) < HOUR / 2:
        account.append(
            f"the requests span only {span / MINUTE:.0f} minutes, so the hour's mean may be too low"
        )
    if unwatched := int((~streams.any(axis=1)).sum()):
        account.append(
            f"programs that have no viewer in that hour, and stay in the library: {unwatched:,}"
        )
    return account
