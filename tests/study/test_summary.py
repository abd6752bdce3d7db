import math
from pathlib import Path

import pandas as pd
import pytest
from command import flowbound

import flowbound as fb
from flowbound.core.spreadsheet import write_csv
from flowbound.study import compare
from flowbound.study.latex import escaped


def runs_of(objectives):
    """Each method has a list of instances, and each of those an objective for each seed."""
    same = {"problem": "afa", "status": "feasible", "seconds": 1.0, "time_limit": 2.0}
    rows = [
        same | {"method": method, "instance": i, "content": f"h{i}", "seed": s, "objective": cost}
        for method, instances in objectives.items()
        for i, costs in enumerate(instances)
        for s, cost in enumerate(costs)
    ]
    return compare.compared(pd.DataFrame(rows))


def p_value(differences):
    """The seeds scatter widely, and only their means differ by the `differences`."""
    base = [[100 + max(-d, 0)] * 2 for d in differences]
    mine = [[100, 100 + 2 * max(d, 0)] for d in differences]
    table = fb.summary(runs_of({"base": base, "mine": mine}), against="base")
    assert math.isnan(table.loc[("afa", "base"), "p_value"])
    return table.loc[("afa", "mine"), "p_value"]


def test_wilcoxons_test_by_hand():
    # Of the 64 ways to sign six ranks, one has no negative rank, and three a sum of at most 2.
    assert p_value([1, 2, 3, 4, 5, 6]) == pytest.approx(2 * 1 / 64)
    assert p_value([1, -2, 3, 4, 5, 6]) == pytest.approx(2 * 3 / 64)
    assert p_value([0, 1, -2, 3, 4, 5, 6]) == pytest.approx(2 * 3 / 64)
    assert p_value([0, 0]) == p_value([0, 4]) == 1


def test_no_solution_never_beats_a_poor_one():
    objectives = {"best": [[1]] * 6, "poor": [[5]] * 6, "none": [[None]] * 6}
    assert fb.summary(runs_of(objectives), against="poor").loc[("afa", "none"), "p_value"] == 1


def test_what_cannot_be_summed_up_is_refused():
    runs = runs_of({"base": [[1]]})
    with pytest.raises(fb.InputError, match='did you mean "base"'):
        fb.summary(runs, against="bsae")
    with pytest.raises(fb.InputError, match="no column objective"):
        fb.summary(runs.drop(columns="objective"))
    with pytest.raises(fb.InputError, match="no runs"):
        fb.summary(runs[:0])


def test_the_command_writes_a_booktabs_table(here):
    runs = runs_of({"base": [[100]] * 6, "[a_b] 5%": [[110]] * 6})
    write_csv(runs, "runs.csv")
    assert flowbound("report", "runs.csv", "-o", "table.tex", "--against", "base").status == 0
    lines = Path("table.tex").read_text().splitlines()
    assert lines[1:3] == [r"\begin{tabular}{llrrrrrrrrr}", r"\toprule"]
    assert lines[4:] == [
        r"\midrule",
        r"AFA & base & 6 & 6 & 0 & 6 & 0.00 & 100.00 & 1.00 & -- & -- \\",
        r"AFA & {[}a\_b{]} 5\% & 6 & 6 & 0 & 0 & 10.00 & 100.00 & 1.00 & -- & 0.031 \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]
    fb.report(runs, output="runs.html", against="base")
    assert "0.03125" in Path("runs.html").read_text()


@pytest.mark.parametrize(
    ("name", "written"),
    [
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("*a&b#$", r"{*}a\&b\#\$"),
        ("^^5c~", r"\textasciicircum{}\textasciicircum{}5c\textasciitilde{}"),
        ("a\n\nb---c", "a  b-{}-{}-c"),
        ("!`<é", r"!\textasciigrave{}\textless{}é"),
    ],
)
def test_names_stay_text_in_latex(name, written):
    assert escaped(name) == written
