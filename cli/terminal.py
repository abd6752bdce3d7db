"""What the commands share: exit statuses, and the care of their arguments and output."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from enum import IntEnum
from pathlib import Path
from typing import Any, TextIO, cast

import typer

from ..core.errors import InputError

JOINED = (
    "survive",
    "columns",
    "ignore",
    "where",
)  # flags whose lists add up when they are repeated


class Exit(IntEnum):
    """The exit statuses."""

    SOLVED = 0
    FAULT = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    NOT_FOUND = 4
    INTERRUPTED = 130


class _Log:
    """A stream whose failed writes are passed over, such as a log on a full disk."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def forgiving_log() -> Iterator[None]:
    """Let no fault of standard error end the block, or change the exit status."""
    try:
        with redirect_stderr(cast(TextIO, _Log(sys.stderr))):
            yield
    finally:
        for stream in (sys.stdout, sys.stderr):
            try:
                stream.flush()
            except OSError:  # Python would try again as it ends, and then exit with 120
                if stream is sys.stderr or sys.exception() is not None:
                    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def key_values(pairs: list[str] | None) -> dict[str, str]:
    """Split the KEY=VALUE of each --option."""
    options = {}
    for pair in pairs or []:
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f'--option {pair}: no "="; write --option KEY=VALUE')
        key = key.strip().replace("-", "_")
        if key in options:
            raise InputError(f"--option {key} is given twice; give it once")
        options[key] = value.strip()
    return options


def protect(output: Path | None, *inputs: Path | str | None) -> None:
    """Refuse an output file that cannot be written, or that would overwrite an input."""
    from ..core.files import check_writable

    if output is None:
        return
    check_writable(output)
    for source in inputs:
        if source and output.is_file() and Path(source).exists() and output.samefile(source):
            raise InputError(f"-o {output} would overwrite an input; name another file")


def printable(text: object) -> str:
    """Escape the control characters in users' text, which a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def given(context: typer.Context, *besides: str) -> dict[str, Any]:
    """Return the flags that the user set, so that the library's own defaults hold for the rest.

    `besides` names the parameters of the command in `context` that the library does not take.
    """
    skipped = ("problem", "output", *besides)
    flags = {k: v for k, v in context.params.items() if v not in (None, ()) and k not in skipped}
    return flags | {key: ",".join(flags[key]) for key in JOINED if key in flags}


def end_by(status: str, stop: str) -> None:
    """Exit with the status of a run that did not simply find a solution.

    `status` and `stop` are those of its result.
    """
    if stop == "interrupted":
        raise typer.Exit(Exit.INTERRUPTED)
    if status in ("infeasible", "unknown"):
        raise typer.Exit(Exit.INFEASIBLE if status == "infeasible" else Exit.NOT_FOUND)
