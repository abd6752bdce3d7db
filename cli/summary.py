"""The closing summary of a solve, for a planner to read."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ..core.progress import percent
from ..core.result import Result
from ..data.instance import Instance
from ..data.wording import answer, proof
from .terminal import printable

if TYPE_CHECKING:
    from ..qos.design import Design
    from ..qos.simulate import Simulation

SHOWN = 5
# For each problem: a heading, a table of the result, and its columns.
HIGHLIGHTS = {
    "afa": [("Busiest links (Mbit/s)", "links", ["flow", "capacity", "utilisation"])],
    "cfa": [("Busiest links (Mbit/s)", "links", ["flow", "capacity", "utilisation"])],
    "vprp": [
        ("Fullest servers", "servers", ["programs", "stored", "capacity", "utilisation"]),
        ("Busiest links (Mbit/s)", "links", ["flow", "capacity", "utilisation"]),
    ],
}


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
    print(proof(result))
    if result.reason:
        print(printable(f"Note: {result.reason}."))
    for heading, name, columns in HIGHLIGHTS[instance.problem]:
        table = result.tables[name]
        top = table[table["utilisation"] > 0].nlargest(SHOWN, "utilisation")[columns]
        rows = [
            (label, *map(figure, values), percent(utilisation))
            for label, *values, utilisation in top.itertuples()
        ]
        if rows:
            print()
            print_table([heading, *columns], rows)


def print_design(design: "Design") -> None:
    """Print a design's cost, its buffers and what its users can expect."""
    if design.instance is None or design.result is None:
        return
    for assumption in design.instance.assumptions:
        print(f"  {printable(assumption)}")
    print_summary(design.instance, design.result)
    print("", *design._in_words(), sep="\n")


def print_simulation(simulation: "Simulation") -> None:
    """Print the model beside the measurement."""

    def measured(mean: float, half: float, scale: float = 1.0) -> str:
        spread = "" if math.isnan(half) else f" ± {scale * half:.2g}"
        return "no flows" if math.isnan(mean) else f"{scale * mean:.3g}{spread}"

    s, tables = simulation, simulation.tables
    print(printable(f"Demand {s.demand} over {s.route}"))
    print(f"ns-2, {s.queue}, {s.seeds} runs of {s.seconds:g} s; means with 95% intervals\n")
    print_table(
        ["link", "model delay (ms)", "measured", "model loss (%)", "measured"],
        [
            (link, f"{1e3 * d:.3g}", measured(d2, dh, 1e3), f"{100 * p:.3g}", measured(p2, ph, 100))
            for link, d, d2, dh, p, p2, ph in tables["links"].itertuples()
        ],
    )
    print()
    print_table(
        ["segments", "model latency (s)", "measured"],
        [(f"{n:g}", f"{t:.3g}", measured(*m)) for n, t, *m in tables["flows"].itertuples()],
    )
    print()
    units = {"latency": " (s)", "throughput": " (Mbit/s)", "rtt": " (s)", "loss": ""}
    print_table(
        ["", "target", "model", "measured", "met"],
        [
            (
                name + units[name],
                f"{goal:.3g}",
                f"{model:.3g}",
                measured(x, half),
                "yes" if met else "NO",
            )
            for name, goal, model, x, half, met in tables["targets"].itertuples()
        ],
    )
    if s.unfinished:
        print(f"\n{s.unfinished} flows did not finish, and count with their time so far.")
    print(f"\nThe users' targets are {'met' if s.met else 'NOT met'} on this path.")
