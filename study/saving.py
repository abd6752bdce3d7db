"""The rows of a study, saved as they finish, so that a second call does only what is missing."""

import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import InputError, InputWarning
from ..core.files import PathLike, check_writable
from ..core.process import POLL_SECONDS
from ..core.spreadsheet import write_csv
from .runner import Job, Row, run_jobs

UNSAVED = "unsaved"  # in a returned table's `attrs`: why its file could not be written
TRIED_AGAIN = ("crashed", "refused")  # the cause may be gone: little memory, a missing package
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zip", ".tar")  # pandas writes these so
LOCK_SECONDS = 10  # the longest wait for another study's write


class SavedRows:
    """A study's finished rows, and their CSV file if there is one.

    Each row has a "key", which changes with anything that could change its outcome. A study with
    more to keep than its rows overrides `resumed`, `received` and `replaced`.
    """

    def __init__(
        self,
        output: PathLike | None,
        read: Callable[[PathLike], pd.DataFrame],
        tabulate: Callable[[list[Row]], pd.DataFrame],
        identity: Sequence[str],
        belongs: Callable[[Row], bool] = lambda row: True,
    ) -> None:
        """Open the file `output` with `read`; `tabulate` makes the table to write of some rows.

        A row replaces an earlier one that agrees in the columns `identity`. Of the rows that the
        file has now, those that fail `belongs` are dropped.
        """
        self._output = output
        self._read = read
        self._tabulate = tabulate
        self._identity = identity
        self._belongs = belongs
        self._own: list[Row] = []  # of this call, whatever others write to the file
        self._spare: Path | None = None
        self._failure: str | None = None
        self._stamp = self._file_stamp()
        if output is not None:
            check_writable(output)
            if Path(output).suffix.lower() in WORKBOOKS and self._stamp is None:
                name = Path(output).with_suffix(".csv")
                raise InputError(f"{output}: the rows are saved as CSV; name the file {name}")
        found = self._in_file()
        self._found = [row for row in found if belongs(row)]
        self._behind = len(self._found) < len(found)  # whether the file differs from our rows

    @property
    def rows(self) -> list[Row]:
        """This call's rows, and the others in the file."""
        latest: dict[tuple[Any, ...], Row] = {}
        for row in (*self._found, *self._own):
            identity = self._identity_of(row)
            latest[identity] = self.replaced(latest[identity], row) if identity in latest else row
        return list(latest.values())

    def complete(
        self, work: Sequence[tuple[Row, Job]], jobs: int, scheduler: str | None, progress: bool
    ) -> None:
        """Do the jobs that have no row yet. Each comes with the columns known beforehand."""
        missing = [work[position] for position in self.missing([head for head, _ in work])]
        finished = run_jobs([job for _, job in missing], jobs, scheduler, progress)
        with closing(finished):
            for position, row in finished:
                self.add(missing[position][0] | row)

    def missing(self, heads: Sequence[Row]) -> list[int]:
        """Return the positions of the `heads` that have no row yet, and keep the others' rows."""
        done = {self._identity_of(row): row for row in self.rows}
        positions = []
        for position, head in enumerate(heads):
            row = done.get(self._identity_of(head))
            valid = row and row["key"] == head["key"] and row["status"] not in TRIED_AGAIN
            kept = self.resumed(head, row) if row and valid else None
            if kept is None:
                positions.append(position)
            else:
                self._own.append(kept)
                self._behind |= kept != row
        return positions

    def add(self, row: Row) -> None:
        """Save a `row` that has just been finished."""
        self._behind = True
        self._own.append(self.received(row))
        try:
            self._save_unless_streamed()
        except KeyboardInterrupt:
            self._save_unless_streamed()
            raise

    def resumed(self, head: Row, row: Row) -> Row | None:
        """Return what to keep of the saved `row` for this `head`; None to do its job again."""
        return row

    def received(self, row: Row) -> Row:
        """Return what to keep of a `row` that has just been finished."""
        return row

    def replaced(self, earlier: Row, row: Row) -> Row:
        """Return what to keep when a `row` takes the place of an `earlier` one."""
        return row

    def finish(self, table: pd.DataFrame) -> pd.DataFrame:
        """Bring the file up to date. Return `table`, marked as UNSAVED if that failed."""
        if self._behind:
            self._save()
        if self._failure is not None:
            table.attrs[UNSAVED] = self._failure
        return table

    def _identity_of(self, row: Row) -> tuple[Any, ...]:
        return tuple(row[name] for name in self._identity)

    def _save_unless_streamed(self) -> None:
        """A pipe or a device cannot be written again, so it gets the table once, at the end."""
        if self._output is None:
            return
        if os.path.isfile(self._output) or not os.path.exists(self._output):
            self._save()

    def _save(self) -> None:
        if self._output is None:
            return
        try:
            with _locked(Path(self._output).resolve().parent):
                self._take_in_others()
                write_csv(self._tabulate(self.rows), self._output)
                self._stamp = self._file_stamp()
        except (InputError, OSError) as error:
            first = self._failure is None
            self._failure = f"{error}. {self._save_spare()}"
            if first:
                warnings.warn(self._failure, InputWarning, stacklevel=2)
            return
        self._behind = False
        self._failure = None
        if self._spare is not None:
            self._spare.unlink(missing_ok=True)
            self._spare = None

    def _take_in_others(self) -> None:
        """Keep what another study has written to the file meanwhile."""
        if self._file_stamp() == self._stamp:
            return
        found = self._in_file()
        if not all(map(self._belongs, found)):
            raise InputError(f"{self._output}: another study writes here too; give each its file")
        self._found += found

    def _save_spare(self) -> str:
        """Write the rows to the folder for temporary files, and say how that went."""
        try:
            if self._spare is None:
                handle, name = tempfile.mkstemp(prefix="flowbound-", suffix=".csv")
                os.close(handle)
                self._spare = Path(name)
            write_csv(self._tabulate(self.rows), self._spare)
        except (InputError, OSError):
            return "The rows could not be saved elsewhere either"
        return f"The rows are kept in {self._spare}, from which a study can resume"

    def _in_file(self) -> list[Row]:
        if self._output is None or self._file_stamp() is None:
            return []
        if Path(self._output).suffix.lower() not in COMPRESSED:
            return list(self._read(self._output).to_dict("records"))
        with tempfile.TemporaryDirectory() as folder:
            unpacked = Path(folder, "rows.csv")
            try:
                cells = pd.read_csv(self._output, dtype=str, keep_default_na=False)
                cells.to_csv(unpacked, index=False)
                return list(self._read(unpacked).to_dict("records"))
            except Exception:  # each kind of archive has errors of its own
                raise InputError(f"{self._output} holds no such study; name another file") from None

    def _file_stamp(self) -> tuple[int, ...] | None:
        """What changes with each write; None while there is no file with anything in it."""
        if self._output is None or not os.path.isfile(self._output):
            return None
        state = os.stat(self._output)
        return (state.st_ino, state.st_mtime_ns, state.st_size) if state.st_size else None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Take turns with other studies that write in a folder, where the system can lock one."""
    with ExitStack() as held:
        if sys.platform != "win32":
            with suppress(OSError):
                handle = os.open(folder, os.O_RDONLY)
                held.callback(os.close, handle)
                _wait_for_lock(handle)
        yield


def _wait_for_lock(handle: int) -> None:
    import fcntl

    end = time.monotonic() + LOCK_SECONDS
    while time.monotonic() < end:
        with suppress(BlockingIOError):
            return fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(POLL_SECONDS)
