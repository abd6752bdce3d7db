"""Writing tables as CSV, so that users' text stays text."""

import csv
import hashlib
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .errors import InputError
from .files import MOST_JSON_BYTES, PathLike, make_folder, replacing, to_json, within
from .text import decode, read_bytes
from .workbook import check_ours, is_workbook, write_workbook

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
ENCODING = "utf-8-sig"  # without the mark, Excel garbles names


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run, or that starts with one."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS)
    return f"'{cell}" if risky else cell


def digest(document: Any) -> str:
    """Return a short hash for a cell. Its "h" keeps it text."""
    return "h" + hashlib.sha256(to_json(document)).hexdigest()[:15]


def write_csv(frame: Any, path: PathLike) -> None:
    """Write a frame without its index, whole or not at all."""
    safe = frame.copy(deep=False)
    for position, kind in enumerate(frame.dtypes):
        if kind.kind not in "fiub":
            safe.isetitem(position, frame.iloc[:, position].map(as_text))
    with replacing(path) as scratch:
        header = [as_text(column) for column in frame.columns]
        safe.to_csv(scratch, header=header, index=False, encoding=ENCODING, lineterminator="\r\n")


def prepare_tables(place: PathLike) -> None:
    """Make sure, before a long run, that tables can be written there."""
    (check_ours if is_workbook(place) else make_folder)(place)


def write_tables(tables: Mapping[str, Any], folder: PathLike) -> None:
    """Write NAME.csv for each table, or one workbook. Only earlier results are overwritten."""
    if is_workbook(folder):
        return write_workbook(tables, folder)
    make_folder(folder)
    paths = {name: Path(folder, f"{name}.csv") for name in tables}
    for name, path in paths.items():
        if path.is_file():
            ours = _header_start(tables[name])
            with path.open("rb") as file:
                if not file.read(1000).startswith(ours.encode(ENCODING)):
                    raise InputError(f"{path} is not a table of a result; choose another folder")
    for name, path in paths.items():
        write_csv(tables[name].reset_index(allow_duplicates=True), path)


def _header_start(table: Any) -> str:
    """Return the first two cells of a table's file, quoted as they are there."""
    line = io.StringIO()
    cells = [table.index.name, *map(as_text, table.columns[:1])]
    csv.writer(line).writerow(cells)
    return line.getvalue().removesuffix("\r\n")


def read_csv(path: PathLike, columns: Mapping[str, type], what: str) -> Any:
    """Read back a file that `write_csv` wrote, with at least these columns of these types.

    `what` says in an error what the file at `path` should hold, such as "a benchmark".
    """
    import pandas as pd

    with within(path):
        text = io.StringIO(decode(read_bytes(Path(path), MOST_JSON_BYTES), path))
        try:
            frame = pd.read_csv(text, dtype=dict(columns), keep_default_na=False, na_values=[""])
            texts = frame[list(columns)].columns[[kind is str for kind in columns.values()]]
        except (ValueError, KeyError, OverflowError) as error:
            raise InputError(
                f"this is not the table of {what} ({error!s:.80}); name another file"
            ) from None
    for name in texts:
        frame[name] = frame[name].map(lambda cell: cell.removeprefix("'"), na_action="ignore")
    return frame
