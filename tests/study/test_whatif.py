from pathlib import Path

import pandas as pd
import pytest
from command import flowbound

import flowbound as fb
from flowbound.cli.comparisons import print_cases
from flowbound.core.spreadsheet import write_csv
from flowbound.data.problems import problem_of
from flowbound.study import growth
from flowbound.study.compare import relative
from flowbound.study.whatif import COLUMNS, read_cases


@pytest.fixture
def few_iterations(monkeypatch):
    """A factor of growth that stays undecided ends by its iterations, and not by the clock."""

    def short(instance, **settings):
        return fb.solve(instance, **settings | {"time_limit": None}, max_iterations=200)

    monkeypatch.setattr(growth, "solve", short)


def both_ways(*edges, **numbers):
    return [{"from": a, "to": b, **numbers} for u, v in edges for a, b in ((u, v), (v, u))]


def test_failures_and_growth_from_the_command_to_the_report(done):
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


def test_a_library_loses_its_server_or_its_link(done):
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


def test_bought_capacity_counts_as_installed(done, few_iterations):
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


def triangle(rate=10, **first):
    return fb.CFA(
        nodes=list("abc"),
        links=[
            {"from": a, "to": b, "length": 100} | own
            for a, b, own in (("a", "b", first), ("a", "c", {}), ("c", "b", {}))
        ],
        demands=[{"source": "a", "target": "b", "rate": rate, "rtt": 0.05}],
    )


@pytest.fixture(scope="module")
def topped_up():
    instance = triangle(installed=12.5)
    plan = fb.solve(instance, "lagrangean", max_iterations=20)
    return instance, plan, fb.whatif(instance, plan, growth=[], jobs=2)


def test_a_purchase_is_an_amount_and_is_not_still_served(topped_up, here, capsys):
    instance, plan, cases = topped_up
    assert cases["extra"].tolist()[:3] == pytest.approx([3042, 0, 0], abs=1)
    assert cases["change"].isna().all()
    print_cases(cases)
    fb.report(instance, plan, whatif=cases, output="plan.html")
    for text in (capsys.readouterr().out, Path("plan.html").read_text()):
        assert "with nothing bought, after 2 of 3" in text
        assert "Failures that need capacity bought: link a - b" in text
        assert "to buy" in text


@pytest.mark.parametrize("older", [False, True])
def test_a_report_takes_only_its_own_cases(topped_up, older, here):
    instance, plan, cases = topped_up
    if older:
        cases = cases[list(COLUMNS)].assign(change=cases["objective"] / plan.objective)
    write_csv(cases, "cases.csv")
    instance.replace(name="renamed").write("net.json")
    fb.report("net.json", plan, whatif="cases.csv", output="plan.html")
    assert "after 2 of 3" in Path("plan.html").read_text()
    assert "change (%)" not in Path("plan.html").read_text()
    other = triangle(rate=11, installed=12.5)
    with pytest.raises(fb.InputError, match=r"cases\.csv.*another instance"):
        fb.report(other, fb.solve(other, "minhop"), whatif="cases.csv", output="other.html")


def test_a_change_cost_is_no_purchase(done, few_iterations):
    instance = fb.CFA(
        nodes=["a", "b"],
        links=[{"from": "a", "to": "b", "length": 100, "installed": size} for size in (30, 100)],
        demands=[{"source": "a", "target": "b", "rate": 10, "rtt": 0.05}],
        previous=[[0]],
        change_price=50,
    )
    cases = fb.whatif(instance, fb.solve(instance), growth=[4], jobs=2)
    assert cases["extra"].tolist()[:3] == [0, 0, 0]
    assert 9.4 < cases["fits_up_to"].max() <= 9.745 <= cases["fails_from"].max()


def test_installed_capacity_stays_though_the_plan_states_less():
    built = problem_of(triangle(installed=40)).as_built({"capacity": [0, 16, 16]})[0]
    assert [link.installed for link in built.links] == [40, 16, 16]


def test_no_share_is_taken_of_next_to_nothing():
    shares = relative(pd.Series([1, -1, 0, 1, 1]), pd.Series([2, 2, 0, 0, 1e-3]))
    assert shares.fillna(99).tolist() == [0.5, -0.5, 0, 99, 99]
