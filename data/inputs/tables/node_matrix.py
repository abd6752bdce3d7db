"""A sheet as a matrix, with a column for each node."""

import difflib
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ....core.errors import InputError, listing
from ... import fields
from ...notation.columns import FROM, TO, Schema, words
from ...notation.plausible import check_plausible
from ...notation.scales import Heading, Scale, scale_of
from ..spellings import Spellings, folded
from .cells import Row, is_number, name, number, own_currency, says_total, states_unit, stored
from .header import HEADER_WITHIN
from .sheet import Sheet, is_footer
from .unused import REMARKS, Unused, check_unused

BLANKS = ("", "-", "\u2013", "\u2014")
LIKENESS = 0.8  # of a label to a node's name, above which it is taken for a slip
# Words for the two ends. Single letters are too often something else.
SOURCES = "|".join(word for word in f"{FROM} ingress von".split() if len(word) > 1)
TARGETS = "|".join(word for word in f"{TO} egress nach".split() if len(word) > 1)


class Labels(NamedTuple):
    """The names along one side of a matrix, and what they are the names of."""

    kind: str
    positions: Mapping[str, int]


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

    def between_nodes(
        self, nodes: Mapping[str, int], key: str, schema: Schema, notes: list[str]
    ) -> Iterator[tuple[str, str, float]]:
        """Yield each (source, target, value). The rows are the sources, unless it says no."""
        labels = Labels("node", nodes)
        entries = list(self.entries(labels, labels, key, schema, notes))
        symmetric = set(entries) == {(column, row, value) for row, column, value in entries}
        transposed = not symmetric and self._rows_are_targets()
        if transposed:
            notes.append(f"{self.sheet.label}: the rows are the targets, as the matrix says")
        for row, column, value in entries:
            yield (column, row, value) if transposed else (row, column, value)

    def entries(
        self, left: Labels, top: Labels, key: str, schema: Schema, notes: list[str]
    ) -> Iterator[tuple[str, str, float]]:
        """Yield each (row, column, value). The values are those of `key` in the schema.

        `left` has the names that the rows may have, and `top` those for the columns.
        """
        sheet = self.sheet
        across = Spellings(top.positions)
        down = across if left is top else Spellings(left.positions)
        rows = self._records(down, notes)
        columns = self._columns(rows, across, top, notes)
        cells = [row.at(c) for row in rows for c in columns]
        column = schema[key]
        scale = self._scale(key, schema, cells, notes)
        mark = sheet.mark(cells, [])
        labels = self.labels
        seen: set[str] = set()
        for row in rows:
            place = f"{sheet.place}, row {row.number}"
            label = fields.node(place, down.of(name(row.cells[0])), left.positions, left.kind)
            sheet.check_width(row, max(columns, default=0) + 1, labels)
            if label in seen:
                raise InputError(
                    f"{place}: {label} has a row above too; give each matrix a sheet or a file of "
                    "its own, or add the rows up"
                )
            seen.add(label)
            for c, node in columns.items():
                cell = row.cells[c]
                if cell in BLANKS or (label == node and cell in ("x", "X")):
                    continue
                at = f"{place}, column {node}"
                value = number(at, cell, column.kind, scale.factor, mark)
                if column.kind == "money":
                    sheet.choices.currencies.add(own_currency(cell), at)
                if value >= column.implausible:
                    stated = scale.stated or states_unit(cell)
                    check_plausible(at, value, column, stated, 'a corner that says "{}"')
                yield label, node, value
        if left is top and seen < set(columns.values()):
            absent = listing([node for node in columns.values() if node not in seen])
            raise InputError(f"{sheet.place}: the matrix has no row for {absent}; make it square")
        for spellings in dict.fromkeys((across, down)):
            spellings.note(notes)

    def _records(self, down: Spellings, notes: list[str]) -> list[Row]:
        rows: list[Row] = []
        totals: list[Row] = []
        remarks = list(self.above)
        for row in self.rows:
            label = name(stored(f"{self.sheet.place}, row {row.number}: the name", row.cells[0]))
            if row.is_remark or (label not in down and (_is_caption(row) or _is_remarks(label))):
                remarks.append(row)
            elif label not in down and _is_total(label):
                totals.append(row)
            else:
                rows.append(row)
        self.sheet.note_reading(remarks, totals, notes)
        return rows

    def _scale(self, key: str, schema: Schema, cells: list[Any], notes: list[str]) -> Scale:
        """The corner is the header of all entries, unless it is about the rows and columns."""
        corner = self.labels[0]
        title = "" if re.search(rf"(?i)\b({SOURCES}|{TARGETS}|rows?)\b", corner) else corner
        heading = Heading(self.sheet.place, title, captions=[*self.captions, self.sheet.title])
        bare = not all(cell in (*BLANKS, 0, "0") or states_unit(cell) for cell in cells)
        scale = scale_of(heading, key, schema[key], bare)
        if scale.note:
            notes.append(f"{self.sheet.label}: {scale.note}")
        for currency in scale.currencies:
            self.sheet.choices.currencies.add(currency, self.sheet.place)
        return scale

    def _rows_are_targets(self) -> bool:
        """Read a corner such as "to \\ from", or a title such as "rows: destinations"."""
        for caption in self.captions:
            said = re.search(r"(?i)\brows?\b\W*(?:are |is )?(?:the )?(\w+)", caption)
            if said and re.fullmatch(rf"(?i)({SOURCES}|{TARGETS})s?", said[1]):
                return bool(re.fullmatch(rf"(?i)({TARGETS})s?", said[1]))
        corner = self.labels[0].replace("_", " ")
        source = re.search(rf"(?i)\b({SOURCES})s?\b", corner)
        target = re.search(rf"(?i)\b({TARGETS})s?\b", corner)
        if source and target:
            first, second = sorted((source, target), key=lambda found: found.start())
            across_first = re.search("[\u2192>]", corner[first.end() : second.start()])
            down_last = re.search("[\u2193]", corner[second.end() :])
            rows = second if across_first and down_last else first
            return rows is target
        below = self.rows[0].filled if self.rows else []
        if target and not re.search("[\u2192>]", corner) and len(below) > 1:
            raise InputError(
                f'{self.sheet.place}: the corner "{corner}" may head the rows or the columns; '
                'write "from \\ to" if the rows are sources, or "to \\ from" if they are targets'
            )
        return False

    def _columns(
        self, rows: list[Row], known: Spellings, top: Labels, notes: list[str]
    ) -> dict[int, str]:
        place = f"{self.sheet.place}, row {self.header.number}"
        nodes = top.positions
        columns = {}
        others = []
        for c, label in enumerate(self.labels[1:], 1):
            cells = [row.at(c) for row in rows if row.at(c) != ""] if label not in known else []
            if not (label or cells):
                continue
            title = label or f"column {c + 1}"
            if self.sheet.choices.ignores(title):
                others.append(title)
            elif label not in known and _is_no_node(label, cells, nodes):
                others.append(title)
                if not _is_total(label):
                    check_unused(place, [Unused(title, cells)], self.sheet.choices, {})
            else:
                stored(f"{place}: a name", self.header.cells[c])
                columns[c] = fields.node(place, known.of(label), nodes, top.kind)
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
    return not set(REMARKS.split()).isdisjoint(words(label))
