"""A grid of cells."""

import re
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

from ....core.errors import InputError, listing
from ...notation.amounts import Decimal, decimal_mark
from ...notation.columns import Schema
from .cells import SHOWN, Row, is_number, name, own_unit
from .choices import Choices
from .header import HEADER_WITHIN, Header, by_position, find_header

MOST_SHOWN = 20  # columns in a message


@dataclass
class Sheet:
    """`decimal` is the user's choice of mark; `delimiter` hints at it where nothing else does."""

    place: str
    rows: list[Row]
    title: str = ""
    decimal: Decimal | None = None
    delimiter: str = ","
    hidden: bool = False
    merged: list[str] = field(default_factory=list)  # ranges whose value was copied to each cell
    choices: Choices = field(default_factory=Choices)
    rate_column: int | None = None  # the one to read, where each is a traffic matrix

    @property
    def label(self) -> str:
        """What the notes call the sheet: the same wherever its file is kept."""
        return f"sheet {self.title}" if self.title else PurePath(self.place).name

    def header(self, schema: Schema) -> Header | None:
        """Return the header that names all required columns, if there is one."""
        return find_header(self.rows, schema, self.choices)

    def has_records(self, schema: Schema) -> bool:
        """Tell whether the required columns can be found, by a header or by their position."""
        return bool(self.header(schema) or by_position(self.rows, schema, self.choices))

    def no_header(self, schema: Schema, other: str = "") -> InputError:
        """Return the error for a sheet in which no row names the required columns.

        `other` is added after the columns of the `schema`, to name other forms that would do.
        """
        required = [key for key, column in schema.items() if column.required]
        widest = max(self.rows[:HEADER_WITHIN], key=lambda row: len(row.filled), default=None)
        seen = "it is empty"
        if widest:
            shown = [name(cell)[:30] for cell in widest.cells]
            seen = f"row {widest.number} has {listing(shown, MOST_SHOWN)}"
        example = ",".join(f"{key}={c}" for c, key in enumerate(required, 1))
        return InputError(
            f"{self.place}: no header with the columns {', '.join(required)}{other} ({seen}); "
            f"add one, or name the columns by header or number, as in --columns {example}"
        )

    def mark(self, own: list[Any], others: list[Any]) -> Decimal | None:
        """Return the decimal mark of a column's `own` cells, or else of the `others` in its table.

        A size such as 2.5G is written so in any language, and tells nothing of other columns. Where
        no number tells, only a point in a table without semicolons is beyond doubt.
        """
        cells = [*own, *(cell for cell in others if own_unit(cell) not in ("G", "T", "GE"))]
        commas = any(isinstance(cell, str) and "," in cell for cell in cells)
        usual = self.delimiter == "," or (self.delimiter != ";" and not commas)
        return self.decimal or decimal_mark(cells) or ("point" if usual else None)

    def check_width(self, row: Row, needed: int, titles: list[str]) -> None:
        """Refuse a row of text that is cut short, or that a stray delimiter has shifted.

        It must have `needed` cells, and none beyond the header's `titles`.
        """
        if len(row.cells) == len(titles) and titles[-1]:
            return
        named = max((c + 1 for c, title in enumerate(titles) if title), default=0)
        beyond = any(cell != "" for cell in row.cells[len(titles) :])
        shifted = self.delimiter and (beyond or any(map(is_number, row.cells[named:])))
        if len(row.cells) < needed or shifted:
            raise InputError(
                f"{self.place}, row {row.number} has {len(row.cells)} cells, and the header "
                f"{named}; complete the row, or quote cells that hold the delimiter"
            )

    def note_reading(self, titles: list[Row], totals: list[Row], notes: list[str]) -> None:
        """Say which rows are no data, and what was read that the sheet does not show as such."""
        for what, rows in (("titles or remarks", titles), ("totals", totals)):
            if shown := [f'row {row.number} "{row.text[:SHOWN]}"' for row in rows]:
                notes.append(f"{self.label}: left out as {what}: {listing(shown)}")
        if self.hidden:
            notes.append(f"{self.label} is hidden, and is read all the same")
        if spans := listing(self.merged):
            notes.append(f"{self.label}: a merged cell's value holds for each of {spans}")


def is_footer(row: Row) -> bool:
    """Tell whether a row is a line of prose, and not a record that was cut short."""
    filled = row.filled
    return len(filled) == 1 and (len(filled[0].split()) > 2 or bool(re.search("[:*]", filled[0])))
