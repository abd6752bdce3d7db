"""An instance's data as named rows, such as its links: shown as frames, and edited by name."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from ..core.errors import InputError, listing, unknown
from ..core.files import plain
from . import fields
from .labelled import Axis, is_pandas, positions_of
from .levels import level_order
from .notation.attributes import missing

Row: TypeAlias = dict[str, Any]

ENDS = ("from", "to", "source", "target", "client")
AMOUNTS = (
    *("capacity", "length", "cost", "installed", "rate", "down", "up", "rtt"),
    *("storage_capacity", "size", "bandwidth"),
)


class Listing(NamedTuple):
    """The things of one `kind`, with a name and a row for each. A row leaves out what it lacks.

    `key` names them in `frames` and in `replace`, which also takes each of the `keywords` among the
    `columns` on its own. `to_fields` turns the rows into fields of the instance.
    """

    key: str
    kind: str
    names: Sequence[str]
    rows: list[Row]
    columns: Sequence[str]
    to_fields: Callable[[list[Row]], dict[str, Any]]
    keywords: Sequence[str] = ()


class _Edit(NamedTuple):
    """A new value for one cell. `place` is where the user gave it."""

    place: str
    position: int
    column: str
    value: Any


def record_listing(
    kind: str,
    names: Sequence[str],
    records: Sequence[fields.Record],
    columns: Sequence[str],
) -> Listing:
    """Return links or demands, as `kind` says, from their `names` and `records`.

    `columns` are those that matter to the problem. Others count only where a record has them.
    """
    key = f"{kind}s"
    rows = plain(list(records))
    present = dict.fromkeys(column for row in rows for column in row)
    return Listing(
        key=key,
        kind=kind,
        names=names,
        rows=rows,
        columns=list(dict.fromkeys([*columns, *present, "name"])),
        to_fields=lambda edited: {key: _with_names_kept(names, rows, edited)},
        keywords=[column for column in columns if column in (*AMOUNTS, "modules", "weight")],
    )


def _with_names_kept(names: Sequence[str], before: list[Row], after: list[Row]) -> list[Row]:
    """Fix the names of the rows beside one whose ends change, as a default name counts equals."""
    old_ends = list(map(_ends, before))
    new_ends = list(map(_ends, after))
    moved = [pair for pair in zip(old_ends, new_ends, strict=True) if pair[0] != pair[1]]
    affected = {ends for pair in moved for ends in pair}
    return [
        {"name": name} | row if old == new and old in affected else row
        for name, row, old, new in zip(names, after, old_ends, new_ends, strict=True)
    ]


def vector_listing(key: str, kind: str, names: Sequence[str], **vectors: fields.Array) -> Listing:
    """Return the fields `vectors` side by side under a `key`; each has an entry for each name."""
    rows = [
        {column: float(vector[i]) for column, vector in vectors.items()} for i in range(len(names))
    ]

    def to_fields(edited: list[Row]) -> dict[str, Any]:
        return {column: [row.get(column) for row in edited] for column in vectors}

    return Listing(key, kind, names, rows, list(vectors), to_fields)


def is_edit(change: Any) -> bool:
    """Tell a `change` that names some rows from a whole new list, such as a Series of names."""
    if is_pandas(change) and change.ndim == 2:
        return len(change.columns) > 0
    return isinstance(change, Mapping)


def edited_fields(listed: Listing, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the instance's new fields, after `changes` under the listing's key and keywords."""
    rows = [dict(row) for row in listed.rows]
    places: dict[tuple[int, str], str] = {}
    for key, change in changes.items():
        read = _row_edits if key == listed.key else _column_edits
        for edit in read(listed, key, change):
            if _is_gap(edit.value) and edit.column not in listed.rows[edit.position]:
                continue
            _check(listed, edit)
            if (first := places.setdefault((edit.position, edit.column), edit.place)) != edit.place:
                raise InputError(f"{first} and {edit.place} change the same value; keep one")
            rows[edit.position][edit.column] = edit.value
    return listed.to_fields([_without_none(row) for row in rows])


def records_of(kind: str, table: Any) -> list[Row]:
    """Return the links or demands of a new instance, as `kind` says, from a frame or a Series.

    An index with the title `kind` has their names, and one of two levels their ends.
    """
    if table.ndim == 1:
        table = as_column(kind, table)
    rows = [_without_gaps(row) for row in _cells(f"{kind}s", table)]
    index = table.index
    if index.nlevels == 2:
        ends = ("from", "to") if kind == "link" else ("source", "target")
        labels = [dict(zip(ends, pair, strict=True)) for pair in _labels(index)]
    elif index.name in ENDS:
        labels = [{index.name: label} for label in index]
    elif index.name in (kind, "name"):
        labels = [{"name": label} for label in index]
    else:
        return rows
    return [label | row for label, row in zip(labels, rows, strict=True)]


def holds_numbers(value: Any) -> bool:
    """Tell a Series of numbers from one of names or records, and from all else."""
    return is_pandas(value) and value.ndim == 1 and len(value) > 0 and value.dtype.kind in "iuf"


def as_column(kind: str, series: Any) -> Any:
    """Return a `series` of numbers for links or demands, as `kind` says, as a frame of one column.

    Its own name says which numbers they are. For demands they are otherwise the rates.
    """
    if series.name in AMOUNTS or (kind == "link" and series.name == "weight"):
        return series.to_frame()
    if kind == "demand":
        return series.to_frame("rate")
    raise InputError(f'{kind}s: say what the numbers are, as in series.rename("capacity")')


def _row_edits(listed: Listing, key: str, change: Any) -> list[_Edit]:
    """Read a frame, or a mapping with a mapping for each row."""
    if isinstance(change, Mapping):
        labels = list(change)
        rows = list(change.values())
    else:
        labels, rows = _labelled_rows(listed, change)
    edits = []
    for position, row in zip(_positions(listed, key, labels), rows, strict=True):
        place = f"{key}[{listed.names[position]}]"
        if is_pandas(row) and row.ndim == 1:
            row = _cells(place, row.to_frame().T)[0]
        if not isinstance(row, Mapping):
            example = {(listed.keywords or listed.columns)[0]: 5}
            raise InputError(f"{place} is {row!r:.60}; say what changes, as in {example}")
        for column, value in row.items():
            if column not in listed.columns:
                raise InputError(f"{place}: {unknown('column', column, listed.columns)}")
            edits.append(_Edit(f"{place}.{column}", position, column, value))
    return edits


def _column_edits(listed: Listing, column: str, change: Any) -> list[_Edit]:
    """Read one column: a mapping, a Series, or a list with an entry for each row."""
    if is_pandas(change) and list(getattr(change, "columns", ())) == [column]:
        change = change[column]
    if is_pandas(change) and change.ndim == 2:
        raise InputError(
            f"{column} is a frame; give one of its columns, the frame as {listed.key}=, "
            "or a matrix as matrix.stack()"
        )
    if isinstance(change, Mapping):
        positions = _positions(listed, column, list(change))
        values = list(change.values())
    elif is_pandas(change):
        positions = _positions(listed, column, _labels(change.index))
        values = [math.nan if value is None else value for value in change]
    else:
        positions = list(range(len(listed.names)))
        values = fields.sequence(column, change)
        if len(values) != len(positions):
            raise InputError(
                f"{column} has {len(values)} entries; give one for each {listed.kind} "
                f"({len(positions)}), or a mapping by name"
            )
    return [
        _Edit(f"{column}[{listed.names[position]}]", position, column, value)
        for position, value in zip(positions, values, strict=True)
    ]


def _labelled_rows(listed: Listing, frame: Any) -> tuple[list[Any], list[Row]]:
    """Return a frame's labels and rows. Where pandas numbered the rows, columns may name them."""
    rows = _cells(listed.key, frame)
    numbered = frame.index.name is None and frame.index.dtype.kind in "iu"
    if listed.kind in frame.columns:
        return [row.pop(listed.kind) for row in rows], rows
    if numbered and "name" in frame.columns:
        return [row.pop("name") for row in rows], rows
    if numbered and not frame.columns.intersection(ENDS).empty:
        return [_ends(row) for row in rows], rows
    return _labels(frame.index), rows


def _labels(index: Any) -> list[Any]:
    """Return the labels of an index. Pairs of ends come as (from, to), if its titles tell."""
    if index.nlevels > 1:
        index = index.reorder_levels(level_order(index.names))
    return list(index)


def _cells(place: str, frame: Any) -> list[Row]:
    """Return a frame's rows, with NaN for each of pandas' marks for a gap."""
    columns = fields.names(f"the header of {place}", frame.columns)
    return [
        {key: math.nan if cell is None else cell for key, cell in zip(columns, row, strict=True)}
        for row in frame.to_numpy(dtype=object).tolist()
    ]


def _positions(listed: Listing, place: str, labels: list[Any]) -> list[int]:
    """Return the row of each label, which is a name or a tuple of ends."""
    if any(isinstance(label, tuple) for label in labels) and any(map(_ends, listed.rows)):
        by_ends: dict[tuple[str, ...], list[str]] = {}
        for name, row in zip(listed.names, listed.rows, strict=True):
            by_ends.setdefault(_ends(row), []).append(name)
        labels = [
            _name_by_ends(listed, place, label, by_ends) if isinstance(label, tuple) else label
            for label in labels
        ]
    if labels != list(range(len(listed.names))):  # only pandas' own numbers go by position
        labels = [str(label) for label in labels]
    return positions_of(place, labels, Axis(listed.kind, listed.names), whole=False)


def _name_by_ends(
    listed: Listing, place: str, ends: tuple[Any, ...], by_ends: Mapping[tuple[str, ...], list[str]]
) -> str:
    texts = tuple(map(str, ends))
    names = by_ends.get(texts, [])
    if not names:
        known = ("->".join(other) for other in by_ends)
        raise InputError(f"{place}: {unknown(listed.kind, '->'.join(texts), known)}")
    if len(names) > 1:
        raise InputError(f"{place}: {ends} may be any of {listing(names)}; give its name")
    return names[0]


def _ends(row: Row) -> tuple[str, ...]:
    return tuple(str(row[end]) for end in ENDS if end in row and not _is_gap(row[end]))


def _check(listed: Listing, edit: _Edit) -> None:
    if _is_gap(edit.value):
        now = listed.rows[edit.position][edit.column]
        raise InputError(
            f"{edit.place} is NaN, and was {now!r:.60}; give a value, or leave it out to keep it "
            "(None in a mapping removes it)"
        )
    if edit.value is not None and edit.column in AMOUNTS:
        fields.amount(edit.place, edit.value)
    if edit.value is not None and edit.column == "weight":
        fields.whole(edit.place, edit.value, least=1)
    is_anycast = "client" in listed.rows[edit.position]
    if is_anycast and edit.column == "rate":
        raise InputError(f'{edit.place}: this demand is anycast; change its "down" and "up"')
    if not is_anycast and edit.column in ("down", "up"):
        raise InputError(f'{edit.place}: this demand is unicast; change its "rate"')


def _is_gap(value: Any) -> bool:
    """Tell NaN and pandas' NA. None is no gap, as it says that there is to be no value."""
    return value is not None and not isinstance(value, str) and missing(value)


def _without_gaps(row: Row) -> Row:
    return {column: value for column, value in row.items() if not _is_gap(value)}


def _without_none(row: Row) -> Row:
    return {column: value for column, value in row.items() if value is not None}
