"""Writing tables as one Excel workbook, in which users' text stays text."""

import math
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .columns import heading, unit_of
from .errors import InputError
from .files import PathLike, check_writable, replacing

AUTHOR = "flowbound"
MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_575, 16_383, 32_767  # Excel's limits
NAMED_COLUMNS = ("sources",)  # tables whose columns are the user's names
UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def is_workbook(path: PathLike) -> bool:
    """Whether a place for tables is a workbook, and not a folder."""
    return str(path).lower().endswith(".xlsx") and not Path(path).is_dir()


def check_ours(path: PathLike) -> None:
    """Refuse a workbook that cannot be written, or that would replace one of the user's own."""
    check_writable(path)
    if Path(path).is_file():
        try:
            with zipfile.ZipFile(path) as book, book.open("docProps/core.xml") as properties:
                ours = f">{AUTHOR}</dc:creator>".encode() in properties.read(10_000)
        except (OSError, KeyError, zipfile.BadZipFile):
            ours = False
        if not ours:
            raise InputError(f"{path} is not the workbook of a result; choose another name")


def write_workbook(tables: Mapping[str, Any], path: PathLike) -> None:
    """Write a sheet for each table, with the units in its header."""
    from openpyxl import Workbook

    check_ours(path)
    book = Workbook(write_only=True)
    book.properties.creator = AUTHOR
    for name, table in tables.items():
        if len(table) > MOST_ROWS or len(table.columns) > MOST_COLUMNS:
            raise InputError(f"the table {name} is too large for Excel; give a folder, for CSV")
    for name, table in tables.items():
        _fill(book.create_sheet(name), table, name in NAMED_COLUMNS)
    with replacing(path) as scratch:
        book.save(scratch)


def _fill(sheet: Any, table: Any, named: bool) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, unit: str | None = None) -> Any:
        if isinstance(value, str):
            text = UNWRITABLE.sub(lambda found: repr(found[0])[1:-1], value)[:LONGEST_TEXT]
            made = WriteOnlyCell(sheet, text)
            made.data_type, made.quotePrefix = "s", text.startswith(("=", "+", "-", "@"))
            return made if text else None
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            return "infinite" if value == math.inf else None
        made = WriteOnlyCell(sheet, value)
        if unit == "%" or abs(value) >= 1000:
            made.number_format = "0.0%" if unit == "%" else "#,##0"
        return made

    units = [None, *(None if named else unit_of(column, table) for column in table)]
    titles = (
        [table.index.name, *table]
        if named
        else list(map(heading, [table.index.name, *table], units))
    )
    rows = list(table.itertuples(name=None))
    for c, title in enumerate(titles):
        texts = (row[c] for row in rows[:200] if isinstance(row[c], str))
        width = max(len(title) + 2, 10, *map(len, texts))
        sheet.column_dimensions[get_column_letter(c + 1)].width = min(width + 2, 60)
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(titles))}{len(rows) + 1}"
    header = list(map(cell, titles))
    for made in header:
        made.font = Font(bold=True)
    sheet.append(header)
    for row in rows:
        sheet.append(list(map(cell, row, units)))
