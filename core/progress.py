"""The progress display: one live line on a terminal or in a notebook, plain lines elsewhere."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import NamedTuple, TextIO

LIVE_SECONDS = 0.1
FIRST_LINE_SECONDS = 0.5  # the wait between plain lines then grows, so that logs stay short
LONGEST_SILENCE = 30.0


class Progress(NamedTuple):
    """Where a run stands. Callbacks receive one whenever its objective or bound improves."""

    seconds: float
    iteration: int
    objective: float | None
    bound: float | None
    gap: float | None

    def __str__(self) -> str:
        def figure(value: float | None) -> str:
            return "-" if value is None else f"{value:.8g}"

        return (
            f"{self.seconds:6.1f} s  objective {figure(self.objective):<13}  "
            f"bound {figure(self.bound):<13}  gap {percent(self.gap)}"
        )


def percent(gap: float | None) -> str:
    """Write a gap as a percentage with three significant digits."""
    if gap is None:
        return "-"
    return f"{100 * gap:.3g}%" if gap >= 1e-6 else "0%"


def say(line: object, stream: TextIO | None = None) -> None:
    """Print a `line` of progress on `stream`, or on standard error. No work is lost if it fails."""
    with suppress(OSError):
        print(line, file=stream or sys.stderr, flush=True)


@contextmanager
def display(read: Callable[[], object]) -> Iterator[None]:
    """Show `read()` on standard error while the block runs."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        shown = _in_notebook(read)
    elif sys.stderr.isatty():
        shown = _live(read)
    else:
        stream = sys.stderr
        shown = _repeating(lambda: say(read(), stream), FIRST_LINE_SECONDS, 1.5)
    with shown:
        yield


def _in_notebook(read: Callable[[], object]) -> AbstractContextManager[None]:
    from IPython.display import display

    line = display({"text/plain": str(read())}, raw=True, display_id=True)
    return _repeating(lambda: line.update({"text/plain": str(read())}, raw=True), 3 * LIVE_SECONDS)


@contextmanager
def _live(read: Callable[[], object]) -> Iterator[None]:
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(
        console=Console(stderr=True),
        get_renderable=lambda: Text(str(read())),
        refresh_per_second=1 / LIVE_SECONDS,
        redirect_stdout=False,
    ):
        yield


@contextmanager
def _repeating(show: Callable[[], object], first: float, growth: float = 1.0) -> Iterator[None]:
    done = threading.Event()

    def report() -> None:
        wait = first
        while not done.wait(wait):
            show()
            wait = min(growth * wait, LONGEST_SILENCE)

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        done.set()
        reporter.join()
    show()
