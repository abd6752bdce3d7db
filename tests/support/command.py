"""Running the command line in this process."""

import contextlib
import io
from typing import NamedTuple
from unittest import mock

from flowbound.cli.main import main


class Ended(NamedTuple):
    status: int
    out: str
    err: str


def flowbound(*arguments):
    out, err = io.TextIOWrapper(io.BytesIO(), write_through=True), io.StringIO()
    with (
        mock.patch("sys.argv", ["flowbound", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
            status = 0
        except SystemExit as ended:
            status = ended.code or 0
    return Ended(status, out.buffer.getvalue().decode(), err.getvalue())
