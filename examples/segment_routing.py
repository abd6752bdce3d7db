"""Plan tunnels on public benchmarks, and print the figures beside the published ones.

    python examples/segment_routing.py repetita FOLDER [--only NAME ...] [--seconds 10] [--seed 0]
    python examples/segment_routing.py roadef FOLDER [--only NAME ...] [--seconds 60] [--seed 0]

FOLDER holds REPETITA's NAME.graph and NAME*.demands, or the ROADEF/EURO 2026 challenge's
NAME-net.json, NAME-tm.json and NAME-scenario.json. Each row is a line of a Markdown table.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import flowbound as fb


class Setting(NamedTuple):
    """A run on one of REPETITA's networks, and what SRLS reaches there."""

    network: str
    waypoints: int
    max_tunnels: int | None
    seconds: float
    srls: str


REPETITA = [
    Setting("synth50", 1, None, 10, "0.736"),
    Setting("Geant2012", 1, None, 5, "0.920"),
    Setting("rf6461", 1, None, 10, "0.810"),
    Setting("Geant2012", 2, 55, 20, "214 tunnels"),
    Setting("rf6461", 2, 700, 20, "3,623 tunnels"),
]
CHALLENGE_SECONDS = 60
# The five highest loads of the best solution of the challenge's sprint phase, cut to six decimals
BEST_LOADS = {
    "setA-01": (0.929383, 0.551952, 0.507796, 0.489773, 0.475739),
    "setA-03": (0.943543, 0.621622, 0.589792, 0.585303, 0.572967),
    "setA-06": (0.098591, 0.098591, 0.098591, 0.090140, 0.084507),
    "setA-07": (0.907989, 0.665017, 0.658799, 0.624264, 0.592936),
    "setA-09": (0.849650, 0.806946, 0.741544, 0.505384, 0.464596),
    "setA-11": (0.785788, 0.613543, 0.612659, 0.611862, 0.492782),
    "setA-13": (0.041025, 0.038888, 0.038461, 0.038461, 0.027350),
    "setA-15": (0.898695, 0.884702, 0.842466, 0.825206, 0.815027),
    "setA-19": (0.046838, 0.046838, 0.046838, 0.046838, 0.038407),
}
OUR_COLUMNS = ["today", "our peak", "proven gap", "tunnels", "s"]


def print_row(cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def print_header(cells):
    print_row(cells)
    print("|---" * len(cells) + "|")


def our_cells(instance, result):
    """Return the cells of OUR_COLUMNS."""
    today = fb.solve(instance, "shortest")
    return [
        f"{today.objective:.3f}",
        f"{result.objective:.6f}",
        "optimal" if result.status == "optimal" else f"{100 * result.gap:.2g}%",
        f"{len(result.tables['tunnels']):,}",
        f"{result.seconds:.0f}",
    ]


def solved(instance, seconds, given):
    """Solve in so many `seconds`, unless the `given` arguments have others."""
    return fb.solve(instance, time_limit=given.seconds or seconds, gap=0, seed=given.seed)


def first_file(folder, pattern):
    found = sorted(folder.glob(pattern))
    if not found:
        raise SystemExit(f"{folder} has no file {pattern}; name another folder, or use --only")
    return found[0]


def repetita(given):
    print_header(["network", "waypoints", "most tunnels", "SRLS", *OUR_COLUMNS])
    for setting in REPETITA:
        if given.only and setting.network not in given.only:
            continue
        graph = first_file(given.folder, f"{setting.network}*.graph")
        instance = fb.import_network(
            "afa",
            graph,
            demands=first_file(given.folder, f"{graph.stem}.*demands"),
            igp="fixed",
            waypoints=setting.waypoints,
            max_tunnels=setting.max_tunnels,
        )
        result = solved(instance, setting.seconds, given)
        limits = [str(setting.waypoints), str(setting.max_tunnels or "")]
        print_row([setting.network, *limits, setting.srls, *our_cells(instance, result)])


def roadef(given):
    print_header(["file", "nodes", "demands", "published peak", *OUR_COLUMNS, "next four loads"])
    for name in given.only or BEST_LOADS:
        instance = fb.import_network("afa", first_file(given.folder, f"{name}-net.json"))
        result = solved(instance, CHALLENGE_SECONDS, given)
        published = ""
        next_loads = ""
        if name in BEST_LOADS:
            best = BEST_LOADS[name]
            ours = result.tables["loads"]["utilisation"].nlargest(len(best)).to_numpy()
            published = f"{best[0]:.6f}"
            next_loads = f"{max(ours[1:] / best[1:]) - 1:+.1%}"
        sizes = [f"{len(instance.nodes):,}", f"{len(instance.demands):,}"]
        print_row([name, *sizes, published, *our_cells(instance, result), next_loads])


def main():
    benchmarks = {"repetita": repetita, "roadef": roadef}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="such as rf6461 or setA-01")
    parser.add_argument("--seconds", type=float, help="for each run")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    try:
        benchmarks[given.benchmark](given)
    except fb.InputError as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
