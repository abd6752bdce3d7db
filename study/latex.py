"""A benchmark's summary as a table for LaTeX's package booktabs. Names stay text."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from ..core.files import PathLike, replacing

ESCAPES = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    # At the start of a row, \\ and the rules would take these for their own arguments.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\symbol{34}}",  # the default text font has none, and babel obeys it
}
LIGATURE = re.compile(r"([-,])(?=\1)")  # two of these would be set as one dash or quotation mark
LEAST_P_VALUE = 0.001


class Column(NamedTuple):
    """A column's heading, and how its figures are written."""

    heading: str
    write: Callable[[float], str]


def _count(value: float) -> str:
    return f"{value:.0f}"


def _per_cent(value: float) -> str:
    return f"{100 * value:.2f}"


def _seconds(value: float) -> str:
    return f"{value:.2f}"


def _p_value(value: float) -> str:
    return f"$<{LEAST_P_VALUE}$" if value < LEAST_P_VALUE else f"{value:.3f}"


COLUMNS = {
    "runs": Column("Runs", _count),
    "solved": Column("Solved", _count),
    "optimal": Column("Optimal", _count),
    "best": Column("Best", _count),
    "distance": Column(r"Distance (\%)", _per_cent),
    "gap": Column(r"Gap (\%)", _per_cent),
    "seconds": Column("Time (s)", _seconds),
    "primal_integral": Column("Primal integral", _seconds),
    "p_value": Column("$p$", _p_value),
}


def escaped(name: object) -> str:
    """Return LaTeX that prints a `name` as it is. Line breaks and the like become spaces."""
    characters = (ESCAPES.get(c, c) if c.isprintable() else " " for c in str(name))
    return LIGATURE.sub(r"\1{}", "".join(characters))


def write_table(summary: pd.DataFrame, path: PathLike) -> None:
    """Write a `summary` to `path` as a tabular, with a rule between its problems."""
    columns = {name: column for name, column in COLUMNS.items() if name in summary}
    lines = [
        r"% Needs \usepackage{booktabs}. Distance, gap and time are shifted geometric means.",
        r"\begin{tabular}{ll" + "r" * len(columns) + "}",
        r"\toprule",
        _row(["Problem", "Method", *(column.heading for column in columns.values())]),
    ]
    for problem, table in summary.groupby("problem", sort=False):
        lines.append(r"\midrule")
        for (_, method), row in table.iterrows():
            figures = (
                "--" if math.isnan(row[name]) else column.write(row[name])
                for name, column in columns.items()
            )
            lines.append(_row([escaped(str(problem).upper()), escaped(method), *figures]))
    lines += [r"\bottomrule", r"\end{tabular}", ""]
    with replacing(path) as scratch:
        scratch.write_text("\n".join(lines), "utf-8", newline="\n")


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
