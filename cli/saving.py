"""Writing a run's outcome, so that one failed write costs neither the plan nor the other files."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..core.errors import InputError
from ..core.result import Writable


@contextmanager
def saving(outcome: Writable, output: Path | None, tables: Path | None) -> Iterator[None]:
    """Write `outcome` to `output` and its tables to `tables`, and raise any faults after the block.

    The block prints the outcome. If a write fails and no JSON file holds the outcome, it goes to a
    spare file, which the error names.
    """
    faults = []
    kept = False
    if output:
        try:
            outcome.write(output)
            kept = True
        except InputError as fault:
            faults.append(str(fault))
    if tables:
        try:
            outcome.write_tables(tables)
        except InputError as fault:
            faults.append(str(fault))
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        if not faults and isinstance(error, BrokenPipeError):
            raise
        faults.append(f"standard output: {error.strerror}; send it elsewhere")
    if faults and not kept and (spare := _spare_file(outcome)):
        faults.append(f"The result is kept in {spare}")
    if faults:
        raise InputError(". ".join(faults))


def _spare_file(outcome: Writable) -> Path | None:
    """Write the outcome to the temporary folder or else to this one, if either has room."""
    for folder in (None, os.curdir):
        with suppress(OSError):
            handle, name = tempfile.mkstemp(prefix="flowbound-", suffix=".json", dir=folder)
            os.close(handle)
            try:
                outcome.write(name)
            except InputError:
                os.unlink(name)
            else:
                return Path(name)
    return None
