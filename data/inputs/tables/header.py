"""Finding a table's header and its columns, by their words and by what their cells hold."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...notation.amounts import MEASURED, unit_factor
from ...notation.captions import units_in
from ...notation.columns import Schema, is_year, match, names_a_place, resembles, words
from .cells import Row, is_date, is_number, name, own_unit
from .choices import Choices

HEADER_WITHIN = 30  # rows; titles and remarks may come before it
SAMPLED = 1000  # rows that show what a column holds
WIDEST = 200  # columns that are searched for a header's words


class Header(NamedTuple):
    """The rows from `top` up to `body` head the table; none do if the two are equal.

    `columns` has every column that claims a key, and `guessed` the keys that were not spelt out.
    """

    top: int
    body: int
    titles: list[str]
    columns: dict[str, list[int]]
    guessed: list[str]
    groups: list[str]  # what an upper level says above each title


def find_header(rows: list[Row], schema: Schema, choices: Choices) -> Header | None:
    """Return the first row, or pair of rows, that names all required columns and is no data.

    `schema` has the columns to look for, and `choices` those that the user names or ignores.
    """
    required = {key for key, column in schema.items() if column.required}
    start = _start(rows)
    for at, row in enumerate(rows[:HEADER_WITHIN]):
        titles = [name(cell) for cell in row.cells[:WIDEST]]
        levelled = at and not _is_title(rows[at - 1], titles)
        groups = _groups(rows[at - 1], titles) if levelled else [""] * len(titles)
        columns, guessed = _claims(_without_dates(titles, rows, at), groups, schema, choices)
        for key in (key for key in guessed if schema[key].kind != "name"):
            columns[key] = [c for c in columns[key] if not _is_text(rows, at, c)]
        columns = {key: found for key, found in columns.items() if found}
        if not required <= columns.keys() or _is_data(rows, at, columns, schema):
            continue
        worded = any(match(title, schema) for title in titles)
        by_number = all(title.isdecimal() for _, title in choices.columns)
        if at != start and not worded and not guessed and by_number:
            continue  # numbers alone fit any row
        if len(row.filled) == 1 and at < start:
            continue  # a title such as "Sites"
        if at + 1 < len(rows) and _is_lower_level(row, rows[at + 1], columns, schema):
            lower = [name(rows[at + 1].at(c)) for c in range(len(titles))]
            lower += [name(cell) for cell in rows[at + 1].cells[len(titles) : WIDEST]]
            lower = ["" if title == "-" else title for title in lower]
            above = _groups(row, lower)
            both, guesses = _claims(lower, above, schema, choices)
            if required <= both.keys():
                return Header(at, at + 2, _joined(above, lower), both, guesses, above)
        return Header(at, at + 1, _joined(groups, titles), columns, guessed, groups)
    return None


def by_position(rows: list[Row], schema: Schema, choices: Choices) -> Header | None:
    """Return the columns of a list with no header: its two ends, then a rate or a length.

    The parameters are those of `find_header`.
    """
    start = _start(rows)
    body = [row for row in rows[start : start + SAMPLED] if not row.is_remark]
    if not body:
        return None
    width = max(len(row.cells) for row in body)
    titles = [f"column {c + 1}" for c in range(width)]
    columns = {key: [c] for (key, _), c in choices.positions(titles, schema).items()}
    used = [c for c in range(width) if any(row.at(c) != "" for row in body)]
    ends = [key for key, column in schema.items() if column.required and column.kind == "name"]
    chosen = bool(columns)
    if len(ends) == 2 <= len(used) and not columns.keys() & set(ends):
        columns |= {key: [c] for key, c in zip(ends, used, strict=False)}
    if not chosen and columns:
        numeric = [c for c in used if any(is_number(row.at(c)) for row in body)]
        if (used[0] in numeric) != (used[1] in numeric) and all(
            is_number(row.at(used[0])) != is_number(row.at(used[1])) for row in body
        ):
            return None
        for c in (c for c in numeric if c > used[1]):
            unit = next((unit for row in body if (unit := own_unit(row.at(c)))), "Mbps")
            key = next((k for k, column in schema.items() if unit_factor(unit, column.kind)), None)
            if key is None or key in columns or not (is_number(body[0].at(c)) or not body[0].at(c)):
                return None
            columns[key] = [c]
        if any(match(title, schema) for title in body[0].filled[2:]) or _is_bare_matrix(body):
            return None
    if any(column.required and key not in columns for key, column in schema.items()):
        return None
    places = [columns[key][0] for key in ends]
    names = {name(row.at(c)) for row in body for c in places}
    if any(len(row.filled) > 1 and row.filled[0] in names for row in rows[:start]):
        return None  # a short first row is no title
    if not (chosen or any(map(is_number, body[0].cells)) or _recurs(rows, start, places)):
        return None
    return Header(start, start, titles, columns, list(columns), [""] * width)


def _without_dates(titles: list[str], rows: list[Row], at: int) -> list[str]:
    """Blank the titles that head dates, so that a contract's Start and End are no link's ends."""
    below = rows[at + 1 : at + HEADER_WITHIN]
    dated = {c for row in below for c, cell in enumerate(row.cells[:WIDEST]) if is_date(cell)}
    for c in list(dated):
        cells = [row.at(c) for row in below if row.at(c) != ""]
        if 2 * sum(map(is_date, cells)) <= len(cells) or any(map(is_number, cells)):
            dated.remove(c)
    return ["" if c in dated else title for c, title in enumerate(titles)]


def _start(rows: list[Row]) -> int:
    """Return the position of the first row that is as wide as most."""
    sample = [(at, row) for at, row in enumerate(rows[:SAMPLED]) if not row.is_remark]
    widths = Counter(len(row.filled) for _, row in sample if len(row.filled) > 1)
    usual = max(widths, key=lambda width: (widths[width], width), default=1)
    lengths = Counter(len(row.cells) for _, row in sample if len(row.filled) >= usual)
    fitting = (
        at
        for at, row in sample
        if len(row.filled) >= usual
        and (lengths[len(row.cells)] > 1 or max(lengths.values()) == 1 or is_number(row.cells[-1]))
    )
    return next(fitting, 0)


def _is_bare_matrix(rows: list[Row]) -> bool:
    return all(len(row.cells) == len(rows) and name(row.at(i)) == "0" for i, row in enumerate(rows))


def _is_title(upper: Row, titles: list[str]) -> bool:
    """Tell whether the row above a header is a line of text, and no upper level of it."""
    first = next((c for c, title in enumerate(titles) if title), 0)
    alone = all(cell == "" for cell in upper.cells[first + 1 :])
    return upper.is_remark or alone or ("" not in upper.cells and len(upper.cells) != len(titles))


def _groups(upper: Row, titles: list[str]) -> list[str]:
    """Return the cell above each title. It also heads the columns to its right that have none."""
    groups = []
    last = ""
    for c, title in enumerate(titles):
        last = name(upper.at(c)) or (last if title else "")
        groups.append(last)
    return groups


def _is_unit(title: str) -> bool:
    said = [word for word in words(title) if word not in ("in", "s", "sec")]
    return len(said) == 1 and any(units_in(title, kind) for kind in MEASURED)


def _joined(groups: list[str], titles: list[str]) -> list[str]:
    """Put the upper level before each title that says too little alone."""
    return [
        f"{group} {title}".strip()
        if group != title and (not title or _is_unit(title) or names_a_place(title))
        else title
        for group, title in zip(groups, titles, strict=True)
    ]


def _claims(
    lower: list[str], groups: list[str], schema: Schema, choices: Choices
) -> tuple[dict[str, list[int]], list[str]]:
    """Give each key the columns that the user names, else those of its name, else like ones."""
    titles = _joined(groups, lower)
    columns: dict[str, list[int]] = {}
    for (key, _), c in choices.positions(titles, schema).items():
        columns.setdefault(key, []).append(c)

    def claim(keys: Sequence[str | None]) -> list[str]:
        taken = {c for found in columns.values() for c in found} | choices.set_aside(titles, schema)
        settled = set(columns)
        for c, key in enumerate(keys):
            if key and key not in settled and c not in taken:
                columns.setdefault(key, []).append(c)
        return [key for key in columns if key not in settled]

    plain = [(match(title, schema) or (None,))[0] for title in lower]
    sole = [key if plain.count(key) == 1 else None for key in plain]
    claim([key if key and not _is_unit(t) else None for key, t in zip(sole, lower, strict=True)])
    claim([(match(title, schema) or (None,))[0] for title in titles])
    guessed = claim([resembles(title, schema) for title in titles])
    if any(map(_is_group_of, groups, lower)):
        stacked = (f"{group} {title}" for group, title in zip(groups, lower, strict=True))
        guessed += claim([resembles(title, schema) for title in stacked])
    near, *others = schema
    if others and others[0] in columns and schema[others[0]].kind == "name":  # node, remote node
        guessed += claim([near if names_a_place(title) else None for title in titles])
    return columns, guessed


def _is_group_of(group: str, title: str) -> bool:
    return bool(group and title) and not is_number(group)


def _is_data(rows: list[Row], at: int, columns: dict[str, list[int]], schema: Schema) -> bool:
    """Tell whether a row such as A,B,100 is a record, though its names could head columns."""
    row = rows[at]
    below = rows[at + 1 : at + SAMPLED]
    ends = [c[0] for key, c in columns.items() if schema[key].kind == "name" and key != "name"]
    measured = [c[0] for key, c in columns.items() if schema[key].kind != "name"]
    # A size such as 100G may head a column, beside words that are no nodes' names.
    worded = (
        bool(ends and below) and not _recurs(rows, at, ends) and not _has_units(below, measured)
    )
    for c in (*ends, *measured):
        heads_column = _is_year(row.at(c)) or (worded and c in measured and own_unit(row.at(c)))
        if is_number(row.at(c)) and not heads_column:
            return True
    lettered = all(len(name(row.at(c))) == 1 for c in ends)
    if lettered and ends and any(_is_year(row.at(c)) for c in measured):
        return True
    if any(is_number(other.at(c)) for c in measured for other in below):
        return False
    numbers = [cell for cell in row.cells if is_number(cell) and not (worded and own_unit(cell))]
    if numbers and (lettered or not all(map(_is_year, numbers))):
        return bool(ends) and not (measured and not below)
    return _recurs(rows, at, ends)


def _has_units(rows: list[Row], columns: list[int]) -> bool:
    return any(own_unit(row.at(c)) for row in rows for c in columns)


def _is_text(rows: list[Row], at: int, column: int) -> bool:
    cells = [name(row.at(column)) for row in rows[at + 1 : at + SAMPLED]]
    return sum(map(bool, cells)) > 1 and not any(re.search(r"\d|^=|^-$", c) for c in cells)


def _is_year(cell: Any) -> bool:
    return is_year(name(cell))


def _recurs(rows: list[Row], at: int, ends: list[int]) -> bool:
    """Tell whether a row's ends are names like those of the other rows."""
    own = {name(rows[at].at(c)) for c in ends}
    others = [row for row in rows[:SAMPLED] if row.cells != rows[at].cells and len(row.filled) > 1]
    names = {name(row.at(c)) for row in others for c in ends} | {row.filled[0] for row in others}
    letters = "".join(own | names)
    alphabet = len(letters) == len(own | names) and (letters.isupper() or letters.islower())
    lettered = alphabet and letters.isalpha() and bool(names) and own != {"u", "v"}
    return bool(own & names) or lettered


def _is_lower_level(upper: Row, row: Row, columns: dict[str, list[int]], schema: Schema) -> bool:
    """Tell whether the row under a header holds its units, or the parts of its columns."""
    if any(map(is_number, row.cells)):
        return False
    ends = [c[0] for key, c in columns.items() if schema[key].kind == "name" and key != "name"]
    under = [name(row.at(c)) for c in ends]
    if all(title in ("", "-", name(upper.at(c))) for title, c in zip(under, ends, strict=True)):
        return row.cells != upper.cells
    return len(set(under)) == 1 < len(under) and (names_a_place(under[0]) or under[0] == "Name")
