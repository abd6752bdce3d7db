"""The closing summary of a solve, for a planner to read."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ..core.progress import percent
from ..core.result import Result
from ..data.instance import Instance
from ..data.problems import problem_of
from ..data.wording import answer, proof
from .terminal import printable

if TYPE_CHECKING:
    from ..qos.design import Design

SHOWN = 5


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print aligned columns: the first to the left, and the others to the right."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *others in cells:
        padded = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
        print("  " + "  ".join([first.ljust(widths[0]), *padded]))


def figure(value: float | None) -> str:
    """Write a number for a table."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def print_summary(instance: Instance, result: Result) -> None:
    """Print the answer, its proof, and where the plan is tightest."""
    title = f"{instance.problem.upper()} {instance.name}".strip()
    print(printable(f"{title}: {result.status}, by {result.method} in {result.seconds:.2f} s"))
    print(printable(answer(instance, result)))
    if result.solution is None:
        return
    print(*problem_of(instance).beside_practice(result.solution), proof(result), sep="\n")
    if result.reason:
        print(printable(f"Note: {result.reason}."))
    for heading, name, columns in problem_of(instance).highlights:
        table = result.tables[name]
        top = table[table["utilisation"] > 0].nlargest(SHOWN, "utilisation")[list(columns)]
        rows = [
            (label, *map(figure, values), percent(utilisation))
            for label, *values, utilisation in top.itertuples()
        ]
        if rows:
            print()
            print_table([heading, *columns], rows)


def print_design(design: "Design") -> None:
    """Print a design's cost, its buffers and what its users can expect."""
    from ..qos.design import outlook

    if design.instance is None or design.result is None:
        return
    for assumption in design.instance.assumptions:
        print(f"  {printable(assumption)}")
    print_summary(design.instance, design.result)
    print("", *outlook(design), sep="\n")
