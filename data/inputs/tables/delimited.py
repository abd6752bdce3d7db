"""Sheets from CSV text and pandas frames."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from ....core.errors import InputError
from ...notation.columns import LINKS, match
from .cells import Row, is_number
from .sheet import Sheet

DELIMITERS = "\t;,|"  # where two fit equally well, the comma is more likely a decimal mark
MOST_CELLS = 20_000_000
SAMPLED = 50  # rows that show the delimiter
WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+(?: [(\[]\S+[)\]](?!\S))?)')  # "New York", or length (km)


def filled_rows(numbered: Iterable[tuple[int, Iterable[Any]]]) -> list[Row]:
    """Return the rows that are not empty, without the spaces around their cells."""
    rows = []
    count = 0
    for number, raw in numbered:
        cells = ["" if c is None else c.strip() if type(c) is str else c for c in raw]
        count += len(cells) + 1
        if count > MOST_CELLS:
            raise InputError(
                f"row {number} passes the limit of {MOST_CELLS:,} cells; split the table"
            )
        if (cells and cells[0] != "") or any(cell != "" for cell in cells):  # the first is quick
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

    def sample(delimiter: str) -> list[Row]:
        return filled_rows(itertools.islice(_split(text[:200_000], delimiter, False), SAMPLED))

    def merit(delimiter: str) -> tuple[int, bool]:
        widths = Counter(len(row.cells) for row in sample(delimiter) if len(row.cells) > 1)
        return max(widths.values(), default=0), widths.keys() != {2}

    delimiter = max(DELIMITERS, key=merit)
    spaced = filled_rows(itertools.islice(_words(text[:200_000]), SAMPLED))
    if merit(delimiter)[0] and not _spaces_fit_better(spaced, sample(delimiter), delimiter):
        return Sheet(place, filled_rows(_split(text, delimiter, strict=True)), delimiter=delimiter)
    rows = filled_rows(_words(text))
    for at, (row, below) in enumerate(itertools.pairwise(rows[:SAMPLED])):
        named = sum(bool(match(cell, LINKS)) for cell in row.cells)
        fitting = len(below.cells) if named >= 2 else len(below.cells) + len(row.cells)
        if row.cells[0] == "#" and len(row.cells) != fitting:
            header = named >= 2 and len(row.cells) == len(below.cells) + 1
            rows[at] = Row(row.number, row.cells[1:] if header else [row.text])
    return Sheet(place, rows, delimiter=" ")


def _words(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.splitlines(), 1):
        yield number, [quoted or word for quoted, word in WORD.findall(line)]


def _spaces_fit_better(spaced: list[Row], delimited: list[Row], delimiter: str) -> bool:
    """Tell whether spaces set columns apart too, and are not just inside names."""
    data = [row for row in spaced if not str(row.cells[0]).startswith("#")]
    width = len(data[-1].cells) if data else 0
    table = list(itertools.takewhile(lambda row: len(row.cells) == width, reversed(data)))[::-1]
    if width < 2 or len(table) < 2 or len(table) < len(data) / 2:
        return False
    if delimiter != "\t":  # the delimiter may be in a title only
        above = [row for row in delimited if len(row.cells) > 1 and row.number < table[0].number]
        return not any(delimiter in row.text for row in table) and len(above) < len(table)
    split = [row for row in delimited if row.number >= table[0].number]
    if not split or not (width == 2 or all(is_number(row.cells[-1]) for row in table[1:])):
        return False
    joined = (cell.split() for cell in split[0].cells if not match(cell, LINKS))
    worded = (p for p in joined if len(p) > 1 and all(len(x) > 3 or x == "to" for x in p))
    uneven = len({len(row.cells) for row in split}) > 1
    return uneven or any(all(match(x, LINKS) for x in parts) for parts in worded)


def from_frame(frame: Any, place: str) -> Sheet:
    """Read a pandas frame. Its index is a column too, unless that only counts a list's rows."""
    named_demands = frame.index.name == "demand" and frame.index.dtype.kind == "O"
    if named_demands and {"rate", "down"} & set(frame.columns):  # as in an instance's frames
        frame = frame.reset_index(drop=True)
    square = list(frame.index) == list(frame.columns)
    if square or any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(names=[n or "" for n in frame.index.names], allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    titles = [" ".join(map(str, t)).strip() if isinstance(t, tuple) else t for t in frame.columns]
    if titles == list(range(len(titles))):  # pandas numbers the columns of a list with no header
        titles = []
    return Sheet(place, filled_rows(enumerate([titles, *cells])), delimiter="")
