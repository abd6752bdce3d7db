"""The progress display: one live line on a terminal, plain lines elsewhere."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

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


@contextmanager
def display(read: Callable[[], Progress]) -> Iterator[None]:
    """Show `read()` on standard error while the block runs."""
    with (_live if sys.stderr.isatty() else _lines)(read):
        yield


@contextmanager
def _live(read: Callable[[], Progress]) -> Iterator[None]:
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
def _lines(read: Callable[[], Progress]) -> Iterator[None]:
    done, stream = threading.Event(), sys.stderr

    def report() -> None:
        wait = FIRST_LINE_SECONDS
        while not done.wait(wait):
            print(read(), file=stream, flush=True)
            wait = min(1.5 * wait, LONGEST_SILENCE)

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        done.set()
        reporter.join()
    print(read(), file=stream, flush=True)
