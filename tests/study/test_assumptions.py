"""A plan says that it needs explicit paths, and its routes and prices are tables."""

from pathlib import Path

import openpyxl
import pytest

import flowbound as fb
from flowbound.cli.summary import print_summary

SENTENCE = "with the lengths in km as weights), the worst utilisation is 160.0%, on a->b (busy)."


@pytest.fixture(scope="module")
def planned():
    """The second demand must go round by c. The short link beside a->b is not built."""
    sizes = [{"capacity": 10, "price": 3}]
    links = [{"from": u, "to": v, "length": 100, "modules": sizes} for u, v in ("ab", "ac", "cb")]
    links.append({"from": "a", "to": "b", "length": 1, "modules": sizes, "name": "unbuilt"})
    instance = fb.CFA(
        nodes=list("abc"),
        links=links,
        demands=[{"source": "a", "target": "b", "rate": 4, "name": name} for name in "xy"],
        scenarios=[
            {"name": "cut", "failed": [0]},
            {"name": "busy", "rates": [8, 8]},
            {"name": "island", "failed": [0, 1, 3]},
        ],
        assumptions=["Lengths are guessed."],
    )
    solution = {
        "paths": [[0], [0]],
        "capacity": [10, 10, 10, 0],
        "modules": [[1], [1], [1], [0]],
        "detours": [[[0, [1, 2]], [1, [1, 2]]], [[1, [1, 2]]], [[0, None], [1, None]]],
    }

    def given(instance, run):
        run.offer(solution)
        run.prove(6)

    return instance, fb.solve(instance, given)


def test_routes_and_prices_are_tables_by_name(planned):
    tables = planned[1].tables
    assert tables["paths"].loc["y"].tolist() == [4, "a > b", "a->b", 100, 1]
    assert tables["detours"]["cause"].tolist() == ["failure"] * 2 + ["capacity"] + ["cut off"] * 2
    busy = tables["detours"].loc["busy"].tolist()
    assert busy == ["y", "capacity", 8, "a > c > b", "a->c, c->b", 200, 2]
    assert tables["prices"].loc["a->b"].tolist() == [10, 3, 1, 3]
    assert tables["scenarios"]["ecmp_utilisation"].tolist() == [0.8, 1.6, 0]


def test_every_account_of_a_plan_says_what_it_needs(planned, here, capsys):
    instance, result = planned
    print_summary(instance, result)
    summary = capsys.readouterr().out
    assert "The worst stretch of a detour is 2.00 (y, in busy)" in summary
    fb.report(instance, result, output="plan.html")
    result.write_tables("plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    sheets = [str(list(book[name].values)) for name in ("summary", "assumptions")]
    for text in (summary, Path("plan.html").read_text(), result._repr_html_(), *sheets):
        assert "needs explicit paths" in text
        assert SENTENCE in text.replace("&gt;", ">")
    assert "Lengths are guessed." in sheets[1]
    assert dict(zip(*book["proof"].values, strict=True))["gap (%)"] == pytest.approx(1 / 3)
    assert {"paths", "detours", "prices"} <= set(book.sheetnames)


def test_afa_forwards_from_the_replicas_of_its_plan():
    arcs = [("near", "c", 1), ("c", "near", 1), ("far", "m", 10), ("m", "c", 20)]
    arcs += [("c", "m", 20), ("m", "far", 20)]
    instance = fb.AFA(
        nodes=["near", "far", "m", "c"],
        links=[{"from": u, "to": v, "capacity": capacity} for u, v, capacity in arcs],
        demands=[{"client": "c", "down": 5, "up": 2}],
        replicas=["near", "far"],
    )
    card = fb.solve(instance, "local", max_iterations=2)._repr_html_()
    assert "with hops as weights), the worst utilisation is 50.0%, on far-&gt;m." in card
