"""The tables and words of a plan of waypoints, on a network that can be checked by eye."""

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pytest

import flowbound as fb
from flowbound.cli.summary import print_summary

FAR = "<b>$e$"  # a name that must stay text
WEIGHTS = [("a", "b", 1), ("b", "d", 1), ("a", "c", 1), ("c", "d", 1), ("a", FAR, 2), (FAR, "d", 2)]
HEAVY = [{"source": "a", "target": "d", "rate": 26}]
PLAN = {"routes": [{"via": [FAR]}, {}]}


def network(**others):
    """From a to d there are two shortest ways, over b and c, and a longer one over FAR."""
    links = [
        {"from": tail, "to": head, "capacity": 10, "weight": weight, "length": 100 * weight}
        for tail, head, weight in WEIGHTS
    ]
    demands = [{"source": "a", "target": "d", "rate": 6}, {"source": "b", "target": "d", "rate": 5}]
    given = {"demands": demands, "objective": "congestion", "allow_overload": True} | others
    return fb.AFA(nodes=[*"abcd", FAR], links=links, igp={"waypoints": 2}, **given)


def offered(instance, solution):
    return fb.solve(instance, lambda _, run: run.offer(solution))


def summary(instance, solution, capsys):
    print_summary(instance, offered(instance, solution))
    return capsys.readouterr().out


@pytest.fixture(scope="module")
def with_states():
    scenarios = [
        {"name": "far down", "failed": [4]},
        {"name": "b alone", "failed": [1]},
        {"name": "works", "failed": [5], "rates": [7, 2], "budget": 5},
        {"name": "after", "budget": 3},
    ]
    instance = network(scenarios=scenarios)
    detours = [[], [], [[0, {"via": ["c"]}]], [[0, {}]]]
    return instance, offered(instance, PLAN | {"detours": detours})


def test_a_tunnel_is_listed_beside_its_plain_route():
    tables = offered(network(), PLAN).tables
    assert tables["tunnels"].loc["a->d"].tolist() == ["path", "a", FAR, "d", 6, 2, 200]
    assert tables["links"]["utilisation"].tolist() == [0, 0.5, 0, 0, 0.6, 0.6]
    assert tables["links"]["today_utilisation"].tolist() == [0.3, 0.8, 0.3, 0.3, 0, 0]
    assert not {"windows", "scenarios", "loads"} & set(tables)


def test_each_window_is_compared_with_the_state_before_it(with_states):
    windows = with_states[1].tables["windows"]
    assert windows.loc["works"].tolist() == ["a->d", "change", "a", "d", FAR, "c", 7, 4]
    assert windows.loc["after"].tolist() == ["a->d", "remove", "a", "d", "c", "", 6, 3]


def test_every_state_has_its_loads_beside_todays(with_states):
    tables = with_states[1].tables
    assert tables["tunnels"].loc["a->d", ["rate", "peak_rate"]].tolist() == [6, 7]
    scenarios = tables["scenarios"]
    assert scenarios["peak_utilisation"].tolist() == [0.8, 0.6, 0.7, 0.8]
    assert scenarios["today_utilisation"].tolist() == [0.8, 0.6, 0.55, 0.8]
    assert scenarios["fallen_back"].tolist() == [1, 0, 0, 0]
    assert scenarios["lost_traffic"].tolist() == [0, 5, 0, 0]
    np.testing.assert_array_equal(scenarios["segments"], [np.nan, np.nan, 4, 3])
    assert tables["loads"].loc["works", "flow"].tolist() == [0, 2, 7, 7, 0]
    worst = tables["links"].loc["a->c", ["worst_utilisation", "worst_scenario"]]
    assert worst.tolist() == [0.7, "works"]


def test_the_summary_has_the_peak_today_and_after(capsys):
    said = summary(network(), PLAN, capsys)
    assert said.startswith("Set up 1 tunnel: the peak utilisation falls from 80.0% today to 60.0%.")
    assert f"a->d a {FAR} d 6 Mbit/s" in " ".join(said.split())
    untouched = summary(network(), {"routes": [{}, {}]}, capsys)
    assert untouched.startswith("With no tunnels: the peak utilisation is 80.0%, as it is today.")


def test_another_objective_is_compared_with_todays(capsys):
    instance = network(objective="overload", allow_overload=False, demands=HEAVY)
    said = summary(instance, {"routes": [{"via": ["b"]}]}, capsys)
    assert "together carry 32 Mbit/s beyond their capacity" in said
    assert "That is 166.7% more than the 12 Mbit/s of today's routes." in said
    assert "The peak utilisation rises from 130.0% today to 260.0%." in said
    assert "2 links are overloaded." in said


def test_a_client_that_leaves_its_nearest_replica_is_counted(capsys):
    instance = network(replicas=["a", "b"], demands=[{"client": "d", "down": 4, "up": 0}])
    said = summary(instance, {"routes": [{"replica": "a"}]}, capsys)
    assert said.startswith("Serve 1 demand from another replica than the nearest: ")
    assert "falls from 40.0% today to 20.0%" in said


def test_every_output_speaks_of_tunnels_and_none_of_explicit_paths(with_states, here):
    instance, result = with_states
    fb.report(instance, result, output="plan.html")
    result.write_tables("plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    assert {"tunnels", "windows", "scenarios", "loads"} <= set(book.sheetnames)
    cells = " ".join(str(value) for sheet in book for row in sheet.values for value in row)
    pages = [(here / "plan.html").read_text(), result._repr_html_()]
    for text in (cells, *pages):
        assert "The worst failure of 2 is far down, with 80.0%" in text
        assert "Tunnels in the window works: 1 changed. That takes 4 of its budget of 5" in text
        assert "up to 5 Mbit/s, in b alone" in text
        assert "head end" in text
        assert "explicit" not in text
    assert not any(FAR in page for page in pages)


def test_the_map_has_a_routes_shares_and_waypoints():
    instance = network()
    for route, expected in (({}, ["50%"] * 4), ({"via": [FAR]}, ["1"])):
        ax = fb.plots.route(instance, offered(instance, {"routes": [route, {}]}), "a->d")
        figures = [text.get_text() for text in ax.texts if text.get_text()[:1].isdigit()]
        plt.close(ax.figure)
        assert figures == expected
