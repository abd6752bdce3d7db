"""Telling a table's records from the titles, remarks and totals around them."""

import math
import re
from typing import NamedTuple

from ...notation.columns import Schema
from .cells import SUM, Formula, Row, name, says_total
from .header import Header
from .sheet import Sheet, is_footer

ROUNDING = 0.01  # by which a total may differ from the sum of its rounded parts


class Body(NamedTuple):
    """The rows of records, and the text of the titles and remarks around them."""

    rows: list[Row]
    captions: list[str]


def body_of(sheet: Sheet, header: Header, schema: Schema, notes: list[str]) -> Body:
    """Return what stands under a sheet's `header`, and add to the `notes` what is left out."""
    columns = {key: found[0] for key, found in header.columns.items()}
    ends = [c for key, c in columns.items() if schema[key].required and schema[key].kind == "name"]
    summed = [c for key, c in columns.items() if schema[key].kind not in ("name", "coordinate")]
    heading = sheet.rows[header.top : header.body]
    below = sheet.rows[header.body :]
    end = len(below)
    needs_several = sum(column.required for column in schema.values()) > 1 or not ends
    while end > 1 and needs_several and is_footer(below[end - 1]):
        end -= 1
    rows: list[Row] = []
    totals: list[Row] = []
    titles = sheet.rows[: header.top]
    doubtful = _doubtful(below, heading, ends)
    for r, row in enumerate(below[:end]):
        if r not in doubtful:
            rows.append(row)
            continue
        repeated = any(row.cells == other.cells for other in heading)
        if row.is_remark or repeated or (sheet.delimiter == " " and row.cells[0] == "#"):
            titles.append(row)
        elif _is_total(row, rows, ends, summed, row is below[end - 1]):
            totals.append(row)
        else:
            rows.append(row)
    titles += below[end:]
    sheet.note_reading(titles, totals, notes)
    levels = [row.cells for row in heading]
    if len(heading) == 1 and sum(map(bool, set(header.groups))) > 1:
        levels += [row.cells for row in sheet.rows[: header.top][-1:] if "" in row.cells]
    return Body(rows, [row.text for row in titles if row.cells not in levels])


def _doubtful(rows: list[Row], heading: list[Row], ends: list[int]) -> set[int]:
    """Return the positions of the rows that may be no records. Each name is looked at once."""
    if not ends:
        return set(range(len(rows)))
    firsts = enumerate(row.cells[0] for row in rows)
    doubtful = {r for r, cell in firsts if isinstance(cell, str) and cell.startswith("#")}
    for c in ends:
        texts = [str(row.at(c)) for row in rows]
        odd = {text for text in set(texts) if not name(text) or says_total(name(text))}
        odd.update(str(row.at(c)) for row in heading)
        doubtful.update(r for r, text in enumerate(texts) if text in odd)
    return doubtful


def _is_total(row: Row, above: list[Row], ends: list[int], summed: list[int], last: bool) -> bool:
    """Tell a row of totals from a record with a name such as Total Recall."""
    labels = [name(row.at(c)) for c in ends] or row.filled[:1]
    if not all(labels):
        return any(map(says_total, row.filled[:2])) or (
            not any(labels) and any(_adds_up(row, above, c) for c in summed)
        )
    if not says_total(labels[0]) or not all(says_total(x) or x in ("-", "all") for x in labels):
        return False
    bare = re.fullmatch(rf"(?i)({SUM})\W*", labels[0])
    if bare and (len(ends) > 1 or "total" in labels[0].lower() or (last and summed)):
        return True
    return len(above) > 1 and any(_adds_up(row, above, c) for c in summed[:1])


def _adds_up(row: Row, above: list[Row], c: int) -> bool:
    if isinstance(row.at(c), Formula):
        return True
    try:
        total, *parts = (float(str(r.at(c) or 0).replace(",", ".")) for r in (row, *above))
    except ValueError:
        return False
    return len(parts) > 1 and total > 0 and math.isclose(total, sum(parts), rel_tol=ROUNDING)
