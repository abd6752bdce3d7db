"""A grid of cells, and the records or the matrix in it."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...core.errors import InputError, listing
from .. import fields
from .amounts import Decimal, Kind, amount, decimal_mark, unit_factor
from .columns import Schema, match, misspelt

HEADER_WITHIN = 30  # rows; titles and remarks may come before it


class Row(NamedTuple):
    """A row that is not empty, with its number in the file. An empty cell is ""."""

    number: int
    cells: Sequence[Any]


def name(cell: Any) -> str:
    """Return a cell as a name. A spreadsheet's 7.0 is the node 7."""
    whole = isinstance(cell, float) and math.isfinite(cell) and cell.is_integer()
    return unicodedata.normalize("NFC", str(int(cell) if whole else cell)).strip("\0").strip()


@dataclass
class Sheet:
    """`decimal` is the user's choice of mark; `delimiter` hints at it where nothing else does."""

    place: str
    rows: list[Row]
    title: str = ""
    decimal: Decimal | None = None
    delimiter: str = ","

    def header(self, schema: Schema) -> int | None:
        """Return the position of the first row that names all required columns."""
        required = {key for key, column in schema.items() if column.required}
        for position, row in enumerate(self.rows[:HEADER_WITHIN]):
            found = (match(name(cell), schema) for cell in row.cells[:200])
            if required <= {key for key, _ in filter(None, found)}:
                return position
        return None

    def records(self, schema: Schema, notes: list[str]) -> list[dict[str, Any]]:
        """Return each row's values by key, with its "place". Empty cells are left out."""
        position = self.header(schema)
        if position is None:
            raise self.no_header(schema)
        header, columns = self.rows[position], self._columns(self.rows[position], schema, notes)
        rows = [row for row in self.rows[position + 1 :] if not _remark(row)]
        numeric = [c for key, (c, _) in columns.items() if schema[key].kind != "name"]
        mark = self._mark([r.cells[c] for r in rows for c in numeric if c < len(r.cells)])
        found = []
        for row in rows:
            place = f"{self.place}, row {row.number}"
            _check_width(place, row, max(c for c, _ in columns.values()) + 1, header)
            record: dict[str, Any] = {"place": place}
            for key, (c, factor) in columns.items():
                cell, kind = row.cells[c], schema[key].kind
                if cell == "" and schema[key].required:
                    raise InputError(f'{place}: "{key}" is empty; fill it in, or remove the row')
                if cell != "" and kind == "name":
                    record[key] = name(cell)
                elif cell != "":
                    record[key] = amount(f"{place}: {key}", cell, kind, factor, mark)
            found.append(record)
        return found

    def matrix(
        self, row_names: Mapping[str, int], nodes: Mapping[str, int], kind: Kind, what: str
    ) -> Iterator[tuple[str, str, float]] | None:
        """Return each (row, column, value) of a matrix with a column per node, if it is one."""
        for position, header in enumerate(self.rows[:HEADER_WITHIN]):
            known = sum(name(cell) in nodes for cell in header.cells[1:])
            if known and known >= sum(cell != "" for cell in header.cells[1:]) / 2:
                return self._entries(position, row_names, nodes, kind, what)
        return None

    def no_header(self, schema: Schema, other: str = "") -> InputError:
        """Return the error for a sheet in which no row names the required columns."""
        required = [key for key, column in schema.items() if column.required]
        widest = max(self.rows[:HEADER_WITHIN], key=lambda row: len(row.cells), default=None)
        seen = "it is empty"
        if widest:
            seen = f"row {widest.number} has {listing([name(c)[:30] for c in widest.cells])}"
        return InputError(
            f"{self.place}: no header with the columns {', '.join(required)}{other} ({seen}); "
            "add one, or rename the columns"
        )

    def _entries(
        self, at: int, row_names: Mapping[str, int], nodes: Mapping[str, int], kind: Kind, what: str
    ) -> Iterator[tuple[str, str, float]]:
        header, rows = self.rows[at], [row for row in self.rows[at + 1 :] if not _remark(row)]
        corner, *labels = map(name, header.cells)
        if rows and corner in nodes and len(rows[0].cells) > len(header.cells):
            corner, labels, header = "", [corner, *labels], Row(header.number, ["", *header.cells])
        while labels and not labels[-1]:
            labels.pop()
        place = f"{self.place}, row {header.number}"
        fields.names(place, [fields.node(place, label, nodes) for label in labels])
        factor = unit_factor(re.split(r"[(\[]", corner)[-1].strip(")]"), kind) or 1.0
        mark, seen = self._mark([cell for row in rows for cell in row.cells[1:]]), set()
        for row in rows:
            place, label = f"{self.place}, row {row.number}", name(row.cells[0])
            _check_width(place, row, len(labels) + 1, header)
            fields.node(place, label, row_names, what)
            seen.add(label)
            for node, cell in zip(labels, row.cells[1:], strict=False):
                if cell not in ("", "-"):
                    yield label, node, amount(f"{place}, column {node}", cell, kind, factor, mark)
        if row_names is nodes and seen < set(labels):
            absent = listing([label for label in labels if label not in seen])
            raise InputError(f"{self.place}: the matrix has no row for {absent}; make it square")

    def _columns(
        self, header: Row, schema: Schema, notes: list[str]
    ) -> dict[str, tuple[int, float]]:
        place, columns, others = f"{self.place}, row {header.number}", {}, []
        for c, title in enumerate(map(name, header.cells)):
            if (found := match(title, schema)) is None:
                others += [title] * bool(title)
                continue
            (key, unit), kind = found, schema[found[0]].kind
            factor = unit_factor(unit, kind) if unit else 1.0
            if factor is None and kind not in ("name", "number"):
                raise InputError(f'{place}: "{title}" has a unit that is no {kind}; correct it')
            if key in columns:
                raise InputError(f'{place}: "{title}" is a second "{key}" column; remove one')
            columns[key] = (c, factor or 1.0)
        for title in others:
            if (near := misspelt(title, schema)) and near not in columns:
                raise InputError(f'{place}: no column "{title}" is known; did you mean "{near}"?')
        if others:
            notes.append(f"columns that are not used: {listing(others)}")
        return columns

    def _mark(self, cells: list[Any]) -> Decimal | None:
        """Where no number tells, only a point in a table without semicolons is beyond doubt."""
        commas = any(isinstance(cell, str) and "," in cell for cell in cells)
        usual = self.delimiter == "," or (self.delimiter != ";" and not commas)
        return self.decimal or decimal_mark(cells) or ("point" if usual else None)


def _remark(row: Row) -> bool:
    return str(row.cells[0]).startswith("#") and all(cell == "" for cell in row.cells[1:])


def _check_width(place: str, row: Row, needed: int, header: Row) -> None:
    named = max(c for c, cell in enumerate(header.cells) if cell != "") + 1
    if len(row.cells) < needed or any(cell != "" for cell in row.cells[named:]):
        raise InputError(
            f"{place} has {len(row.cells)} cells, and the header {named}; "
            "complete the row, or quote cells that hold the delimiter"
        )
