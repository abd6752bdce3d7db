"""Sheets from an Excel workbook, as a spreadsheet program shows them."""

import bisect
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ....core.errors import InputError
from ...notation.amounts import MEASURED, unit_factor
from ...notation.captions import units_in
from ...notation.qualifiers import qualifiers
from .cells import Formula, Quantity, Row, is_number
from .delimited import MOST_CELLS, filled_rows
from .sheet import Sheet

MOST_UNPACKED = 200_000_000  # bytes in a workbook
MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
STRICT = b"purl.oclc.org/ooxml/spreadsheetml"
ESCAPE = re.compile(r"_x(00[012][0-9A-F]|005F|00A0)_")  # a control character, a space or "_"
UNCALCULATED = re.compile(rb"fullCalcOnLoad=[\"'](1|true)")


def from_workbook(raw: bytes, place: str) -> list[Sheet]:
    """Read each sheet of an .xlsx file."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED:
                raise InputError(f"it unpacks to over {MOST_UNPACKED / 1e6:.0f} MB; save it as CSV")
            if any(STRICT in archive.read(part) for part in _workbook_parts(archive)):
                raise InputError(
                    "this is a Strict Open XML workbook; save it as an ordinary Excel workbook"
                )
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions
                return list(_sheets(raw, archive, place))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails anywhere inside openpyxl
        raise InputError(
            f"this is no readable Excel workbook ({error!s:.80}); save it again as .xlsx or CSV"
        ) from None


def _workbook_parts(archive: zipfile.ZipFile) -> list[str]:
    return [part for part in archive.namelist() if part.endswith("/workbook.xml")]


def _sheets(raw: bytes, archive: zipfile.ZipFile, place: str) -> Iterator[Sheet]:
    """openpyxl's fast mode knows no merged cells, and gives either values or formulas."""
    from openpyxl import load_workbook
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(raw), read_only=True, data_only=True)
    reader.read()
    parts = {sheet.name: part.target for sheet, part in reader.parser.find_sheets()}
    stale = bool(UNCALCULATED.search(archive.read(reader.parser.workbook_part_name)))
    written = None
    for page in reader.wb.worksheets:
        xml = archive.read(parts[page.title])
        formulas = {}
        if FORMULA.search(xml):
            written = written or load_workbook(io.BytesIO(raw), read_only=True)
            formulas = _formulas(written[page.title])
        rows = _rows(page, formulas, stale)
        yield Sheet(
            f"{place}, sheet {page.title}",
            rows,
            page.title,
            delimiter="",
            hidden=page.sheet_state != "visible",
            merged=[span for span in map(bytes.decode, MERGED.findall(xml)) if _spread(rows, span)],
        )


def _formulas(page: Any) -> dict[tuple[int, int], Formula]:
    page.reset_dimensions()
    return {
        (cell.row, cell.column): Formula(getattr(cell.value, "text", cell.value))
        for row in page.iter_rows()
        for cell in row
        if cell.data_type == "f"
    }


def _rows(page: Any, formulas: dict[tuple[int, int], Formula], stale: bool) -> list[Row]:
    def content(cell: Any, formula: Formula | None) -> Any:
        """Some scripts store 0 for every formula, and mark the workbook as `stale`."""
        missing = (cell.value is None and cell.data_type != "str") or (stale and cell.value == 0)
        return formula if formula and missing else _shown(cell)

    page.reset_dimensions()  # the stated ones are often wrong
    rows = filled_rows(
        (r, [content(cell, formulas.get((r, c))) for c, cell in enumerate(row, 1)])
        for r, row in enumerate(page.iter_rows(), 1)
    )
    width = max((len(row.cells) for row in rows), default=0)
    if width * len(rows) > MOST_CELLS:
        raise InputError(f"sheet {page.title} spans over {MOST_CELLS:,} cells; clear stray ones")
    return [Row(row.number, [*row.cells, *[""] * (width - len(row.cells))]) for row in rows]


def _shown(cell: Any) -> Any:
    """A 7 that is formatted as 007 is the name 007, and as 7 Gbps has that unit."""
    if type(cell.value) is str:
        return ESCAPE.sub(lambda found: chr(int(found[1], 16)), cell.value)
    if type(cell.value) not in (int, float) or cell.number_format in (None, "General"):
        return cell.value
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    section = re.sub(r"\[\$([^\]-]*)[^\]]*\]", r'"\1"', cell.number_format.split(";")[0])
    section = re.sub(r"\[[^\]]*\]|[_*].", "", section)
    text = re.sub(r'General|[0#?.,"\\]', "", section).strip()
    said = qualifiers(text)
    if said.currencies or said.percent:
        marked = Quantity(cell.value)
        marked.unit = "%" if said.percent else ""
        marked.currency = "".join(said.currencies[:1])
        if not (said.per or said.months):
            return marked
        return f"{cell.value} {text}"  # to be refused, like the same words in the cell
    unit = next((u for kind in MEASURED for u in units_in(text, kind)), text)
    scaling = re.search(r"[0#?](,+)(?![0#?,])", section)  # each comma divides by a thousand
    if not any(unit_factor(unit, kind) for kind in MEASURED) or (scaling and len(unit) == 1):
        return cell.value
    quantity = Quantity(cell.value / 1000 ** len(scaling[1] if scaling else ""))
    quantity.unit = unit
    return quantity


def _spread(rows: list[Row], span: str) -> bool:
    """Copy a merged cell's value down its rows, and a number also across. Tell if any changed."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = (bound or 0 for bound in range_boundaries(span))
    first, end = (bisect.bisect_left(rows, n, key=lambda r: r.number) for n in (top, bottom + 1))
    if first == end or rows[first].number != top or (value := rows[first].at(left - 1)) == "":
        return False
    right = min(right, len(rows[first].cells)) if is_number(value) else left
    for at in range(first, end):
        number, cells = rows[at]
        rows[at] = Row(number, [*cells[: left - 1], *[value] * (right - left + 1), *cells[right:]])
    return end - first > 1 or right > left
