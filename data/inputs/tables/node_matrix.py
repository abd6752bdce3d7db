"""A sheet as a matrix, with a column for each node."""

import difflib
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ....core.errors import InputError, listing
from ... import fields
from ...notation.captions import refuse_volumes
from ...notation.columns import Schema, words
from ..spellings import Spellings, folded
from .cells import Row, is_number, name, number, says_total, stored
from .header import HEADER_WITHIN
from .sheet import Sheet, is_footer

BLANKS = ("", "-", "\u2013", "\u2014")
REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
LIKENESS = 0.8  # of a label to a node's name, above which it is taken for a slip


class Matrix(NamedTuple):
    """`labels` head the columns, from the corner on; `rows` start with their own label."""

    sheet: Sheet
    above: list[Row]
    header: Row
    rows: list[Row]

    @property
    def labels(self) -> list[str]:
        """The corner, then what heads each column."""
        return [name(cell) for cell in self.header.cells]

    @property
    def captions(self) -> list[str]:
        """The text of the titles, the corner and the footers."""
        around = [*self.above, *(row for row in self.rows if _is_caption(row))]
        return [*(row.text for row in around), self.labels[0]]

    def entries(
        self,
        row_names: Mapping[str, int],
        nodes: Mapping[str, int],
        key: str,
        schema: Schema,
        notes: list[str],
    ) -> Iterator[tuple[str, str, float]]:
        """Yield each (row, column, value). The values are those of `key` in the schema."""
        sheet, across = self.sheet, Spellings(nodes)
        down, what = (across, "node") if row_names is nodes else (Spellings(row_names), "program")
        rows, remarks, totals = [], list(self.above), []
        for row in self.rows:
            label = name(stored(f"{sheet.place}, row {row.number}: the name", row.cells[0]))
            if row.is_remark or (label not in down and (_is_caption(row) or _is_remarks(label))):
                remarks.append(row)
            elif label not in down and _is_total(label):
                totals.append(row)
            else:
                rows.append(row)
        sheet.note_reading(remarks, totals, notes)
        columns, labels = self._columns(rows, across, nodes, notes), self.labels
        refuse_volumes(sheet.place, labels[0], schema[key].kind)
        factor = sheet.caption_factor(self.captions, key, schema, notes)
        mark, seen = sheet.mark([row.at(c) for row in rows for c in columns]), set()
        kind, needed = schema[key].kind, max(columns, default=0) + 1
        for row in rows:
            place, label = f"{sheet.place}, row {row.number}", down.of(name(row.cells[0]))
            sheet.check_width(row, needed, labels)
            seen.add(fields.node(place, label, row_names, what))
            for c, node in columns.items():
                cell = row.cells[c]
                if cell not in BLANKS and not (label == node and cell in ("x", "X")):
                    yield label, node, number(f"{place}, column {node}", cell, kind, factor, mark)
        if row_names is nodes and seen < set(columns.values()):
            absent = listing([node for node in columns.values() if node not in seen])
            raise InputError(f"{sheet.place}: the matrix has no row for {absent}; make it square")
        for spellings in dict.fromkeys((across, down)):
            spellings.note(notes)

    def _columns(
        self, rows: list[Row], known: Spellings, nodes: Mapping[str, int], notes: list[str]
    ) -> dict[int, str]:
        place, columns, others = f"{self.sheet.place}, row {self.header.number}", {}, []
        for c, label in enumerate(self.labels[1:], 1):
            cells = [row.at(c) for row in rows if row.at(c) != ""] if label not in known else []
            if not (label or cells):
                continue
            if label not in known and _is_no_node(label, cells, nodes):
                others.append(label or f"column {c + 1}")
            else:
                stored(f"{place}: a name", self.header.cells[c])
                columns[c] = fields.node(place, known.of(label), nodes)
        fields.names(place, list(columns.values()))
        if shown := listing(others):
            notes.append(f"{self.sheet.label}: columns that are no nodes are left out: {shown}")
        return columns


def find_matrix(sheet: Sheet, nodes: Mapping[str, int]) -> Matrix | None:
    """Return the matrix under the first row that is mostly names of nodes."""
    known = Spellings(nodes)
    for matrix in _candidates(sheet, known):
        corner, *rest = matrix.labels
        labels = [x for x in rest if x in known or (x and not (_is_total(x) or _is_remarks(x)))]
        count = sum(label in known for label in labels)
        if corner in known and rest and rest[0] in known and any(map(is_number, rest[1:2])):
            return None  # a list with no header
        if count and count >= len(labels) / 2:
            return matrix
    return None


def square_matrix(sheet: Sheet) -> tuple[Matrix, list[str]] | None:
    """Return a matrix that has the same names along its top and its left, and those names."""
    left = Spellings(row.filled[0] for row in sheet.rows if row.filled)
    for matrix in _candidates(sheet, left):
        corner, *labels = matrix.labels
        down = {folded(name(row.cells[0])) for row in matrix.rows}
        columns = [c for c, x in enumerate(labels, 1) if x and folded(x) in down]
        columns = [c for c in columns if not _is_total(labels[c - 1])]
        if len(columns) < max(2, sum(map(bool, labels)) / 2) or is_number(corner):
            continue
        cells = [row.at(c) for row in matrix.rows[:HEADER_WITHIN] for c in columns]
        holds_names = any(name(x) in left and not is_number(x) for x in cells)
        if folded(corner) not in down and not holds_names:
            return matrix, list(dict.fromkeys(labels[c - 1] for c in columns))
    return None


def _candidates(sheet: Sheet, known: Spellings) -> Iterator[Matrix]:
    """Yield the sheet under each row that may head it, without empty columns on its left."""
    for at, header in enumerate(sheet.rows[:HEADER_WITHIN]):
        if not any(label in known for label in header.filled):
            continue
        rows = sheet.rows[at + 1 :]
        starts = (next(c for c, cell in enumerate(row.cells) if cell != "") for row in rows)
        if margin := min(starts, default=0):
            header, *rows = (Row(r.number, r.cells[margin:] or [""]) for r in (header, *rows))
        if rows and name(header.cells[0]) in known and len(rows[0].cells) > len(header.cells):
            header = Row(header.number, ["", *header.cells])
        yield Matrix(sheet, sheet.rows[:at], header, rows)


def _is_caption(row: Row) -> bool:
    """Tell whether a row is a remark, a footer or a row of units."""
    units = row.cells[0] in BLANKS and not any(map(is_number, row.cells))
    return row.is_remark or is_footer(row) or units


def _is_no_node(label: str, cells: list[object], nodes: Mapping[str, int]) -> bool:
    """Tell a column of totals or text from one whose node is misspelt."""
    if _is_total(label) or _is_remarks(label):
        return True
    return not (any(map(is_number, cells)) or difflib.get_close_matches(label, nodes, 1, LIKENESS))


def _is_total(label: str) -> bool:
    return says_total(label) or folded(label) == "all"


def _is_remarks(label: str) -> bool:
    return bool(REMARKS & set(words(label)))
