"""A column of a table with a million rows: read whole, or once for each distinct cell."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.errors import InputError
from ... import fields
from ...fields import Array
from ...notation.amounts import Decimal
from ...notation.times import Mask
from ..spellings import Spellings
from .cells import DASHES, SHOWN, Row, distinct, name, node_name
from .table import Table


@dataclass
class LongColumn:
    """The column `c` in some `rows` of a table. Errors call it `key`."""

    table: Table
    key: str
    c: int
    rows: list[Row]

    @classmethod
    def of(cls, table: Table, key: str, claims: list[int]) -> "LongColumn":
        """Return the one column that `claims` a `key` in a `table`, and mark it as used."""
        c = table.only(key, claims)
        table.used.add(c)
        return cls(table, key, c, table.rows)

    @property
    def title(self) -> str:
        """The column's header."""
        return self.table.titles[self.c]

    @cached_property
    def cells(self) -> list[Any]:
        """The cell of each row."""
        return [row.at(self.c) for row in self.rows]

    @cached_property
    def types(self) -> set[type]:
        """The types of the cells."""
        return set(map(type, self.cells))

    @cached_property
    def mark(self) -> Decimal | None:
        """The decimal mark of the column's numbers, if it is known."""
        return self.table.sheet.mark(self.cells, [])

    def filled(self) -> Mask:
        """Tell for each row whether its cell holds more than a dash."""
        blank = ("", *DASHES)
        return np.array([type(cell) is not str or cell not in blank for cell in self.cells])

    def within(self, kept: Mask) -> "LongColumn":
        """Return the column in the rows that are `kept`."""
        if kept.all():
            return self
        return LongColumn(self.table, self.key, self.c, list(compress(self.rows, kept)))

    def place(self, r: int) -> str:
        """Return what an error calls the cell at position `r`."""
        return f"{self.table.place_of(self.rows[r])}: {self.key}"

    def fault(self, r: int, remedy: str) -> InputError:
        """Return the error for the cell at position `r`, which ends with the `remedy`."""
        text = name(self.cells[r])[:SHOWN]
        shown = f'"{text}"' if text else "empty"
        return InputError(f"{self.place(r)} is {shown}; {remedy}")

    def refuse(self, wrong: Mask, remedy: str) -> None:
        """Stop at the first cell that is `wrong`, if any is, and name the `remedy`."""
        if wrong.any():
            raise self.fault(int(wrong.argmax()), remedy)

    def each(self, read: Callable[[str, Any], float]) -> NDArray[Any]:
        """Return each row's value. `read` gets the place and the content of each distinct cell."""
        found = distinct(self.cells)
        values = [read(self.place(r), self.cells[r]) for r in found.firsts]
        return np.array(values)[found.codes]

    def plain_numbers(self) -> Array | None:
        """Return the cells as numbers, if all are amounts with no unit and no mark in doubt."""
        if not self.types <= {str, int, float}:
            return None
        cells = self.cells
        if str in self.types and self.mark != "point":
            if any("." in cell for cell in cells if type(cell) is str):
                return None
            if self.mark == "comma":
                cells = [str(cell).replace(",", ".") for cell in cells]
        try:
            values = np.fromiter(map(float, cells), np.float64, len(cells))
        except (ValueError, OverflowError):
            return None
        return values if np.isfinite(values).all() and values.min() >= 0 else None

    def positions(self, known: Mapping[str, int]) -> NDArray[np.intp]:
        """Return the position of each row's name among the `known` ones, in any letter case."""
        spellings = Spellings(known)

        def position(place: str, cell: Any) -> int:
            if not (text := node_name(place, cell)):
                raise InputError(f"{place} is empty; fill it in, or remove the row")
            row = place.removesuffix(f": {self.key}")
            return known[fields.node(row, spellings.of(text), known, self.key)]

        found = self.each(position)
        spellings.note(self.table.notes)
        return found
