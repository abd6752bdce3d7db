"""The closing summary of a solve, for a planner to read."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ..core.result import Result
from ..data.instance import Instance
from ..data.wording import course, no_plan
from ..methods.findings import findings
from .terminal import printable

if TYPE_CHECKING:
    from ..qos.design import Design

MOST_ROWS = 25


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print aligned columns: the first to the left, and the others to the right."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *others in cells:
        padded = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
        print("  " + "  ".join([first.ljust(widths[0]), *padded]).rstrip())


def figure(value: float | None) -> str:
    """Write a number for a table."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def print_summary(instance: Instance, result: Result, then: str | None = None) -> None:
    """Print the decision and its worth, where the plan is tightest, and what to try `then`."""
    if result.solution is None:
        print(printable(no_plan(result)), printable(course(result)), sep="\n")
        return
    found = findings(instance, result, result.tables)
    print(*map(printable, [found.decision, *found.worth]), sep="\n")
    for header, rows in found.shown:
        if len(rows) > MOST_ROWS:
            more = [f"and {len(rows) - MOST_ROWS:,} more: --tables", *[""] * (len(header) - 1)]
            rows = [*rows[: MOST_ROWS - 1], more, rows[-1]]
        if rows:
            print()
            print_table(header, rows)
    last = [found.bottleneck, found.advice, then and f"Next: {then}", f"({course(result)})"]
    print("", *map(printable, filter(None, last)), sep="\n")


def print_design(design: "Design") -> None:
    """Print a design's cost, its buffers and what its users can expect."""
    from ..qos.design import outlook

    if design.instance is None or design.result is None:
        return
    print_summary(design.instance, design.result)
    print("", *outlook(design), "", "Assumed:", sep="\n")
    for assumption in design.instance.assumptions:
        print(f"  {printable(assumption)}")
