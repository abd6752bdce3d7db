"""Writing tables as one Excel workbook, in which users' text stays text."""

import hashlib
import io
import math
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .columns import heading, unit_of
from .errors import InputError
from .files import PathLike, check_writable, replacing

AUTHOR = "flowbound"
SEALED = "flowbound-sealed"  # marks a workbook that was written with a checksum
PROPERTIES = "docProps/core.xml"
# Excel's limits
MOST_ROWS = 1_048_575
MOST_COLUMNS = 16_383
LONGEST_TEXT = 32_767
NAMED_COLUMNS = ("sources",)  # tables whose columns are the user's names
UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def is_workbook(path: PathLike) -> bool:
    """Whether a place for tables is a workbook, and not a folder."""
    return str(path).lower().endswith(".xlsx") and not Path(path).is_dir()


def check_ours(path: PathLike) -> None:
    """Refuse a workbook that cannot be written, or that would replace a person's work."""
    check_writable(path)
    if not Path(path).is_file():
        return
    try:
        with zipfile.ZipFile(path) as book:
            properties = _start_of(book, PROPERTIES)
            ours = f">{AUTHOR}</dc:creator>".encode() in properties
            edited = ours and _is_edited(book, sealed=SEALED.encode() in properties)
    except (OSError, KeyError, zipfile.BadZipFile, zlib.error):
        ours = False
    if not ours:
        raise InputError(f"{path} is not the workbook of a result; choose another name")
    if edited:
        raise InputError(
            f"{path} was saved by another program, and may hold your edits; "
            "choose another name, or delete it"
        )


def _start_of(book: zipfile.ZipFile, part: str) -> bytes:
    with book.open(part) as content:
        return content.read(10_000)


def _seal(book: zipfile.ZipFile) -> bytes:
    """Return a checksum of all parts. We keep it as the archive's comment."""
    parts = [(part.filename, part.CRC) for part in book.infolist()]
    return hashlib.sha256(repr(parts).encode()).hexdigest().encode()


def _is_edited(book: zipfile.ZipFile, sealed: bool) -> bool:
    if sealed:
        return book.comment != _seal(book)
    # Our workbooks with no seal state no sheet's extent. Every program that saves one adds it.
    sheets = [part for part in book.namelist() if part.startswith("xl/worksheets/sheet")]
    return any(b"<dimension" in _start_of(book, sheet) for sheet in sheets)


def write_workbook(tables: Mapping[str, Any], path: PathLike) -> None:
    """Write a sheet for each of the `tables` to `path`, with the units in its header."""
    from openpyxl import Workbook

    check_ours(path)
    book = Workbook(write_only=True)
    book.properties.creator = AUTHOR
    book.properties.identifier = SEALED
    for name, table in tables.items():
        if len(table.columns) > MOST_COLUMNS:
            raise InputError(f"the table {name} is too large for Excel; give a folder, for CSV")
    with replacing(path) as scratch:
        content = io.BytesIO()
        try:
            for name, table in tables.items():
                for title, part in _parts(name, table):
                    sheet = book.create_sheet(title)
                    _fill(sheet, part, name in NAMED_COLUMNS)
                    sheet.close()
            book.save(content)
        except OSError as error:  # openpyxl writes each sheet to a temporary file first
            _abandon(book)
            raise InputError(
                f"{path}: {error.strerror} in the temporary folder; make room there, or set TMPDIR"
            ) from None
        with zipfile.ZipFile(content, "a") as archive:
            archive.comment = _seal(archive)
        scratch.write_bytes(content.getvalue())


def _parts(name: str, table: Any) -> Iterator[tuple[str, Any]]:
    """Yield a table's sheets: "copies", and "copies 2" and so on if it is too long for one."""
    yield name, table.iloc[:MOST_ROWS]
    for number, start in enumerate(range(MOST_ROWS, len(table), MOST_ROWS), 2):
        yield f"{name} {number}", table.iloc[start : start + MOST_ROWS]


def _abandon(book: Any) -> None:
    """End the sheets that are half written, which would fail aloud once they are collected."""
    for sheet in book.worksheets:
        with suppress(Exception):
            sheet.close()


def _escaped(text: str) -> str:
    """Return text as a workbook stores it. There, _x0041_ stands for "A"."""
    text = UNWRITABLE.sub(lambda found: repr(found[0])[1:-1], text)[:LONGEST_TEXT]
    return re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text)


def _fill(sheet: Any, table: Any, named: bool) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, unit: str | None = None) -> Any:
        if isinstance(value, str):
            text = _escaped(value)
            made = WriteOnlyCell(sheet, text)
            made.data_type = "s"
            made.quotePrefix = text.startswith(("=", "+", "-", "@"))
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
