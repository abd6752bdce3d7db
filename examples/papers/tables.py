"""The tables of docs/papers.md, from a folder with SUITE.csv for each suite that has been run.

python examples/papers/tables.py FOLDER
"""

import sys
from pathlib import Path

import pandas as pd

PRINTED = " link_load=size"


def markdown(columns):
    """Each column is its figures and their format. A missing figure is a dash."""
    cells = pd.DataFrame(
        {name: x.map(form.format).where(x.notna(), "-") for name, (x, form) in columns.items()}
    ).fillna("not run")
    rows = [cells.columns, ["---"] * len(columns), *cells.to_numpy()]
    head = [", ".join(cells.index.names), "---"]
    names = [", ".join(f"{x:g}" for x in row) for row in cells.index.to_frame().to_numpy()]
    return "\n".join(f"| {a} | {' | '.join(b)} |" for a, b in zip(head + names, rows, strict=True))


def means(runs, *keys):
    """Return a function from a method and a column to its mean over each row's instances."""
    table = runs.groupby(["method", *keys]).mean(numeric_only=True)
    return lambda method, column: table.loc[method, column]


def anbfd(runs):
    runs = runs[runs["status"] != "infeasible"]
    of = means(runs, "replicas", "demand")
    columns = {f"paper's {m.upper()}": of(m, "published") for m in ("anbfd", "cr")}
    columns |= {f"`{m}`": of(m, "objective") for m in ("anbfd", "cr", "auto")}
    return {k: (x, "{:,.0f}") for k, x in columns.items()} | {
        "its gap": (of("auto", "gap"), "{:.2%}")
    }


def lrh(runs):
    of = means(runs, "replicas", "demand")
    return {
        "paper's ANBFD": (of("anbfd", "published"), "{:.3f}"),
        "its LRH gains": (1 - of("lrh", "published") / of("anbfd", "published"), "{:.2%}"),
        "`anbfd` (thousandths)": (1e3 * of("anbfd", "objective"), "{:.3f}"),
    } | gains(of)


def gains(of):
    gain = {m: 1 - of(m, "objective") / of("anbfd", "objective") for m in ("lrh", "auto")}
    columns = {f"`{m}` gains": (x, "{:.2%}") for m, x in gain.items()}
    return columns | {"`auto`'s gap": (of("auto", "gap"), "{:.3%}")}


def placements(runs):
    solved = runs.groupby("instance")["objective"].transform("count") == 3
    of = means(runs[solved], "demand")
    count = runs[solved].groupby("demand")["repeat"].nunique()
    return {"placements routed": (count, "{}")} | gains(of)


def vprp(runs):
    of = means(runs, "nodes", "programs")
    method = next(m for m in runs["method"] if m.startswith("lrd")).split()[0]
    return {
        "paper's first gap": (of(method, "published_first_gap"), "{:.2%}"),
        "its last": (of(method, "published"), "{:.2%}"),
        "as printed": (of(method + PRINTED, "gap"), "{:.2%}"),
        f"`{method}`": (of(method, "gap"), "{:.3%}"),
        "s": (of(method, "seconds"), "{:.0f}"),
        "`exact` costs more by": (of("exact", "objective") / of(method, "objective") - 1, "{:.2%}"),
        "`auto`": (of("auto", "gap"), "{:.3%}"),
        "its s": (of("auto", "seconds"), "{:.2f}"),
    }


def modified(runs):
    of = means(runs, "nodes", "programs")
    columns = {}
    for method in ("lrd", "lrd-lp"):
        columns[f"paper's {method}"] = of(method, "published"), "{:.2%}"
        columns[f"{method} as printed"] = of(method + PRINTED, "gap"), "{:.2%}"
        columns[f"`{method}`"] = of(method, "gap"), "{:.3%}"
    first = [of(method + PRINTED, "subproblem_seconds") for method in ("lrd-lp", "lrd")]
    columns["time saved"] = 1 - first[0] / first[1], "{:.0%}"
    return columns | {"`auto`": (of("auto", "gap"), "{:.3%}")}


def cfa_methods(runs):
    of = means(runs, "repeat")
    names = ("minhop ties=order", "minhop", "lrh-approx", "lrh", "auto")
    above = {f"`{m}`": of(m, "objective") / of("lrh", "estimate") - 1 for m in names}
    proven = {f"proven gap of `{m}`": of(m, "gap") for m in ("lrh", "auto")}
    return {name: (x, "{:.1%}") for name, x in (above | proven).items()}


def cfa_latency(runs):
    of = means(runs, "latency")
    costs = {"LB": of("lrh-approx", "estimate"), "`lrh-approx`": of("lrh-approx", "objective")}
    costs["`auto`"] = of("auto", "objective")
    columns = {name: (x / 1e6, "{:.3f}") for name, x in costs.items()}
    return columns | {"its proven gap": (of("auto", "gap"), "{:.2%}")}


def cfa_time(runs):
    of = means(runs, "nodes", "degree")
    return {
        "`lrh-approx`, s": (of("lrh-approx", "seconds"), "{:.1f}"),
        "iterations": (of("lrh-approx", "iterations"), "{:.0f}"),
        "its proven gap": (of("lrh-approx", "gap"), "{:.1%}"),
        "`auto` costs less by": (
            1 - of("auto", "objective") / of("lrh-approx", "objective"),
            "{:.1%}",
        ),
        "`auto`'s gap": (of("auto", "gap"), "{:.1%}"),
    }


TABLES = {
    "anbfd": anbfd,
    "lrh": lrh,
    "lrh-placements": placements,
    "vprp-1": vprp,
    "vprp-2": modified,
    "vprp-3": vprp,
    "cfa-methods": cfa_methods,
    "cfa-latency": cfa_latency,
    "cfa-time": cfa_time,
}

if __name__ == "__main__":
    for suite, columns_of in TABLES.items():
        if (file := Path(sys.argv[1], f"{suite}.csv")).exists():
            try:
                table = markdown(columns_of(pd.read_csv(file)))
            except KeyError as missing:
                table = f"The suite has not finished: there is no {missing} yet."
            print(f"## {suite}\n\n{table}\n")
