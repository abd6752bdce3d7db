from pathlib import Path

import pytest
from command import flowbound

import flowbound as fb
from flowbound.study.whatif import read_cases


def both_ways(*edges, **numbers):
    return [{"from": a, "to": b, **numbers} for u, v in edges for a, b in ((u, v), (v, u))]


def test_failures_and_growth_from_the_command_to_the_report(here):
    fb.AFA(
        nodes=list("rabx"),
        replicas=["r"],
        links=both_ways("ra", "rb", "ab", "bx", capacity=10),
        demands=[{"client": c, "down": d, "up": 0} for c, d in (("a", 5), ("b", 3), ("x", 1))],
        objective="flow",
    ).write("net.json")
    flowbound("solve", "net.json", "-o", "plan.json")
    ended = flowbound(
        "whatif",
        "net.json",
        "plan.json",
        "--growth",
        "1.5,3",
        "--gap",
        0,
        "--jobs",
        2,
        "-o",
        "if.csv",
    )
    cases = read_cases("if.csv")
    assert cases["name"].tolist()[:6] == ["x 3", "r", "b - x", "r - a", "x 1.5", "r - b"]
    assert cases["cut_off"].tolist()[1:3] == ["a, b, x", "x"]
    assert cases["objective"].tolist()[2:7] == pytest.approx([8, 15, 15, 14, 10])
    assert cases.iloc[-1][["fits_up_to", "fails_from"]].tolist() == pytest.approx([2, 2])
    assert "after 3 of 5 single failures" in ended.out
    flowbound("report", "net.json", "plan.json", "--whatif", "if.csv", "-o", "plan.html")
    assert "A plan exists for 2 times the traffic" in Path("plan.html").read_text()


def test_a_library_loses_its_server_or_its_link():
    instance = fb.VPRP(
        nodes=["hub", "edge"],
        programs=["film"],
        size=[1],
        bandwidth=[2],
        storage_capacity=[1, 0],
        storage_cost=[[1, 1]],
        links=both_ways(("hub", "edge"), capacity=7, cost=1),
    )
    cases = fb.whatif(instance, fb.solve(instance), growth=[], jobs=2).set_index("kind")
    assert cases["cut_off"].dropna().to_dict() == {
        "server": "viewers at hub, viewers at edge",
        "link": "viewers at edge",
    }
    limit = cases.loc["largest growth"]
    assert 3.4 < limit["fits_up_to"] <= 3.5 < limit["fails_from"] < 3.6


def test_bought_capacity_counts_as_installed():
    instance = fb.CFA(
        nodes=list("abc"),
        links=both_ways("ab", "bc", "ac", length=100),
        demands=[{"source": "a", "target": "b", "rate": 20, "rtt": 0.02}],
        line_rates=[{"capacity": 50, "price": 1}],
    )
    cases = fb.whatif(instance, fb.solve(instance), growth=[], jobs=2)
    assert cases[["name", "objective"]].to_numpy().tolist()[:3] == [
        ["a - b", 200],
        ["b - c", 0],
        ["a - c", 0],
    ]
    most = (50 - instance.k1 / 0.019) / 20
    assert 0.97 * most < cases["fits_up_to"].max() <= most < cases["fails_from"].max() < 1.03 * most
