"""The tables that `bench` and `whatif` print."""

import math
from textwrap import shorten
from typing import Any

from ..core.progress import percent
from ..study import compare, whatif
from .summary import figure, print_table
from .terminal import printable

SHOWN_RUNS = 40
SHOWN_CASES = 12
LONGEST_LIST = 50  # characters


def _shown(value: float, column: str) -> str:
    if value is None or math.isnan(value):
        return "-"
    if column in ("gap", "distance"):
        return percent(value)
    return f"{value:.2f}" if column == "seconds" else figure(value)


def print_benchmark(runs: Any) -> None:
    """Print the runs if they are few or have published figures, and then who wins."""
    columns, published = ["objective", "gap", "distance", "seconds"], "published" in runs
    if len(runs) <= SHOWN_RUNS or published:
        paper = [f"published {runs['figure'].iloc[0]}"] if published else []
        rows = [
            [run["instance"], run["method"], run["status"], *(_shown(run[c], c) for c in columns)]
            + [_shown(run["published"], run["figure"]) for _ in paper]
            for run in runs.to_dict("records")
        ]
        print_table(["instance", "method", "status", *columns, *paper], rows)
        print()
    if published:
        from ..study.suites import NOTE

        print(NOTE + "\n")
    table, counts = compare.summary(runs), ["runs", "solved", "optimal", "best"]
    print_table(
        ["shifted geometric means", *counts, *compare.SHIFTS],
        [
            [
                " ".join(name),
                *(int(row[c]) for c in counts),
                *(_shown(row[c], c) for c in compare.SHIFTS),
            ]
            for name, row in table.iterrows()
        ],
    )
    for line in compare.verdicts(runs):
        print(printable(line))


def print_cases(table: Any) -> None:
    """Print the worst failures, each growth, and what they show."""
    growth = table["kind"] == "growth"
    failures = table[~growth & (table["kind"] != whatif.LIMIT)]
    shown = [*failures.head(SHOWN_CASES).itertuples(), *table[growth].itertuples()]
    print_table(
        ["case", "status", "objective", "change", "gap", "cut off"],
        [
            (
                f"{case.kind} {case.name}",
                case.status,
                _shown(case.objective, "objective"),
                "-" if math.isnan(case.change) else f"{case.change:+.1%}",
                _shown(case.gap, "gap"),
                shorten(case.cut_off, LONGEST_LIST) if isinstance(case.cut_off, str) else "-",
            )
            for case in shown
        ],
    )
    if len(failures) > SHOWN_CASES:
        print(f"  and {len(failures) - SHOWN_CASES} milder failures; -o saves them all")
    print("", *map(printable, whatif.findings(table)), sep="\n")
