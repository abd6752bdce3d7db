"""Rows that are samples in time. They do not add up: their peak or a percentile counts."""

import math
from collections.abc import Hashable, Sequence

from ...notation.columns import SAMPLES, words
from ..spellings import folded
from .table import Record, Table

CALENDAR = ("date", "day", "datum")  # beside a time of day, such a column is part of the time


def over_time(
    table: Table, records: list[Record], ends: Sequence[str], amounts: Sequence[str]
) -> list[Record]:
    """Finish a table whose `records` add up, and return one for each series of samples in it.

    A series has the same `ends` and agrees in all but its `amounts`. Rows of one series and one
    time are added up. With no column of times, the records are returned as they are.
    """
    series = [_series(record, ends, amounts) for record in records]
    columns = table.find(SAMPLES).get("time", [])
    if not columns:
        table.finish(series)
        return records
    columns += [c for c in table.free() if set(words(table.titles[c])) <= set(CALENDAR)]
    times = list(zip(*(table.texts("time", c) for c in columns), strict=True))
    table.finish(zip(series, times, strict=True))

    samples: dict[Hashable, dict[tuple[str, ...], Record]] = {}
    for record, own, time in zip(records, series, times, strict=True):
        first = samples.setdefault(own, {}).setdefault(time, record)
        if first is not record:
            first.update({key: first.get(key, 0) + record[key] for key in amounts if key in record})
    choices = table.sheet.choices
    choices.met.add("percentile")
    percentile = choices.percentile or 100.0
    taken = "the peak" if percentile == 100 else f"percentile {percentile:g}"
    table.notes.append(
        f"{table.sheet.label}: the rows are samples at {len(set(times)):,} times, and each pair "
        f"has {taken} of its own (--percentile)"
    )
    return [_at_percentile(list(own.values()), amounts, percentile) for own in samples.values()]


def _series(record: Record, ends: Sequence[str], amounts: Sequence[str]) -> Hashable:
    names = tuple(folded(record[end]) for end in ends)
    others = {key: record[key] for key in record.keys() - {"place", *ends, *amounts}}
    return names, frozenset(others.items())


def _at_percentile(samples: list[Record], amounts: Sequence[str], percentile: float) -> Record:
    """Take the sample at the nearest rank, as 95th-percentile billing does."""
    record = dict(samples[0])
    for key in amounts:
        if values := sorted(sample[key] for sample in samples if key in sample):
            rank = math.ceil(round(percentile / 100 * len(values), 9))
            record[key] = values[max(rank, 1) - 1]
    return record
