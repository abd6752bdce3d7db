"""The tables that `bench`, `whatif` and `simulate` print."""

import math
from textwrap import shorten
from typing import TYPE_CHECKING, Any

from ..core.progress import percent
from ..study import compare, whatif_table
from ..study.whatif_findings import findings
from .summary import figure, print_table
from .terminal import printable

if TYPE_CHECKING:
    from ..qos.simulate import Simulation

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
    columns = ["objective", "gap", "distance", "seconds"]
    if compare.bound_only(runs).any():
        columns.insert(1, "bound")
    published = "published" in runs
    if len(runs) <= SHOWN_RUNS or published:
        paper = [f"published {runs['figure'].iloc[0]}"] if published else []
        rows = [
            [run["instance"], run["method"], run["status"], *(_shown(run[c], c) for c in columns)]
            + [_shown(run["published"], run["figure"]) for _ in paper]
            for run in compare.for_reading(runs).to_dict("records")
        ]
        print_table(["instance", "method", "status", *columns, *paper], rows)
        print()
    if published:
        from ..study.suites import NOTE

        print(NOTE + "\n")
    table = compare.for_reading(compare.summary(runs))
    counts = ["runs", "solved", "optimal", "best"]
    shifts = compare.SHIFTS
    means = [
        [" ".join(name), *(int(row[c]) for c in counts), *(_shown(row[c], c) for c in shifts)]
        for name, row in table.iterrows()
    ]
    print_table(["shifted geometric means", *counts, *shifts], means)
    for line in compare.verdicts(runs):
        print(printable(line))


def print_cases(table: Any) -> None:
    """Print the best changes, the worst failures, each growth, and what they show."""
    ranked = whatif_table.ranking(table)
    if len(ranked):
        _print_ranking(ranked)
    if len(ranked) < len(table):
        _print_failures(table)
    print(*map(printable, findings(table)), sep="\n")


def _print_ranking(ranked: Any) -> None:
    best = ranked.head(SHOWN_CASES)
    columns = [*whatif_table.SAVINGS, "objective", "gap"]
    rows = [
        [title, case["status"], *(_shown(case[column], column) for column in columns)]
        for title, case in zip(whatif_table.titles(best), best.to_dict("records"), strict=True)
    ]
    print_table(["case", "status", "saving", "at least", "at most", "objective", "gap"], rows)
    if len(ranked) > SHOWN_CASES:
        print(f"  and {len(ranked) - SHOWN_CASES} more; -o saves them all")
    print()


def _print_failures(table: Any) -> None:
    failures = whatif_table.failures(table)
    growth = table[table["kind"] == "growth"]
    shown = [*failures.head(SHOWN_CASES).itertuples(), *growth.itertuples()]
    purchases = whatif_table.of_purchases(table)

    def change(case: Any) -> str:
        if not math.isnan(case.change):
            return f"{case.change:+.1%}"
        return "-" if purchases or math.isnan(case.extra) else f"{case.extra:+,.6g}"

    def cells(case: Any) -> list[str]:
        figures = _shown(case.objective, "objective"), change(case), _shown(case.gap, "gap")
        peaks = ("-" if math.isnan(x) else f"{x:.1%}" for x in (case.peak_before, case.peak_after))
        cut_off = shorten(case.cut_off, LONGEST_LIST) if isinstance(case.cut_off, str) else "-"
        return [f"{case.kind} {case.name}", case.status, *figures, *peaks, cut_off]

    cost = "to buy" if purchases else "objective"
    print_table(
        ["case", "status", cost, "change", "gap", "peak", "re-planned", "cut off"],
        map(cells, shown),
    )
    if len(failures) > SHOWN_CASES:
        print(f"  and {len(failures) - SHOWN_CASES} milder failures; -o saves them all")
    print()


def print_simulation(simulation: "Simulation") -> None:
    """Print the model beside the measurement."""

    def measured(mean: float, half: float, scale: float = 1.0) -> str:
        spread = "" if math.isnan(half) else f" ± {scale * half:.2g}"
        return "no flows" if math.isnan(mean) else f"{scale * mean:.3g}{spread}"

    s = simulation
    tables = simulation.tables
    print(printable(f"Demand {s.demand} over {s.route}"))
    setting = f"{s.queue}, {'two' if s.two_way else 'one'}-way traffic"
    print(f"ns-2, {setting}, {s.seeds} runs of {s.seconds:g} s; means with 95% intervals\n")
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
    rows = [
        (name + units[name], f"{goal:.3g}", f"{model:.3g}", measured(x, half), verdict)
        for name, goal, model, x, half, _, verdict in tables["targets"].itertuples()
    ]
    print_table(["", "target", "model", "measured", "verdict"], rows)
    if s.unfinished:
        print(f"\n{s.unfinished} flows did not finish, and count with their time so far.")
    print(f"\nThe users' targets are {s.verdict} on this path.")
    if not s.two_way and s.verdict != "NOT met":
        print("Its ACKs came back over empty links, which is optimistic; --two-way loads them.")
    if s.verdict == "undecided":
        print("More --seeds or --seconds narrow the intervals.")
