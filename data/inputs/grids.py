"""Sheets from CSV text, Excel workbooks and pandas frames."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from ...core.errors import InputError
from .sheet import Row, Sheet

DELIMITERS = "\t;,|"  # where two fit equally well, the comma is more likely a decimal mark
MOST_CELLS = 20_000_000
MOST_UNPACKED = 200_000_000  # bytes in a workbook


def _rows(numbered: Iterable[tuple[int, Iterable[Any]]]) -> list[Row]:
    rows, count = [], 0
    for number, raw in numbered:
        cells = ["" if c is None else c.strip() if isinstance(c, str) else c for c in raw]
        count += len(cells) + 1
        if count > MOST_CELLS:
            raise InputError(
                f"row {number} passes the limit of {MOST_CELLS:,} cells; split the table"
            )
        if any(cell != "" for cell in cells):
            rows.append(Row(number, cells))
    return rows


def _split(text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(re.sub(r'"[ ]+(?=[,;\t|\r\n])', '"', text), newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        if strict:
            raise InputError(f"row {reader.line_num}: {error}; check its quotes") from None


def from_text(text: str, place: str) -> Sheet:
    """Read a delimited table. The delimiter is the one that splits most rows alike."""

    def merit(delimiter: str) -> tuple[int, bool]:
        sample = _rows(itertools.islice(_split(text[:200_000], delimiter, strict=False), 50))
        widths = Counter(len(row.cells) for row in sample if len(row.cells) > 1)
        return max(widths.values(), default=0), widths.keys() != {2}

    delimiter = max(DELIMITERS, key=merit)
    if not merit(delimiter)[0]:  # columns set apart by spaces
        lines = enumerate(text.splitlines(), 1)
        return Sheet(place, _rows((n, line.split()) for n, line in lines), delimiter=" ")
    return Sheet(place, _rows(_split(text, delimiter, strict=True)), delimiter=delimiter)


def from_workbook(raw: bytes, place: str) -> list[Sheet]:
    """Read each visible sheet of an .xlsx file."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED:
                raise InputError(f"it unpacks to over {MOST_UNPACKED / 1e6:.0f} MB; save it as CSV")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            return [
                Sheet(f"{place}, sheet {page.title}", _page(page), page.title, delimiter="")
                for page in book.worksheets
                if page.sheet_state == "visible"
            ]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails anywhere inside openpyxl
        raise InputError(
            f"this is no readable Excel workbook ({error!s:.80}); save it again as .xlsx or CSV"
        ) from None


def _page(page: Any) -> list[Row]:
    page.reset_dimensions()  # the stated ones are often wrong
    rows = _rows(enumerate(([_shown(cell) for cell in row] for row in page.iter_rows()), 1))
    width = max((len(row.cells) for row in rows), default=0)
    if width * len(rows) > MOST_CELLS:
        raise InputError(f"sheet {page.title} spans over {MOST_CELLS:,} cells; clear stray ones")
    return [Row(row.number, [*row.cells, *[""] * (width - len(row.cells))]) for row in rows]


def _shown(cell: Any) -> Any:
    """A 7 that is formatted as 007 is the name 007."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def from_frame(frame: Any, place: str) -> Sheet:
    """Read a pandas frame. Its index is a column too, unless that only counts a list's rows."""
    square = list(frame.index) == list(frame.columns)
    if square or any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(names=[n or "" for n in frame.index.names], allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return Sheet(place, _rows(enumerate([list(frame.columns), *cells])), delimiter="")
