"""Importing the metrics by which routers forward, and the flags that go with them."""

import networkx as nx
import openpyxl
import pandas as pd
import pytest

import flowbound as fb

TRAFFIC = pd.DataFrame({"source": ["Kiel"], "target": ["Ulm"], "rate": [15]})
ENDS = {"from": ["Kiel", "Bonn"], "to": ["Bonn", "Ulm"], "capacity": [10, 40]}


def imported(columns, /, **flags):
    return fb.import_network("afa", pd.DataFrame(ENDS | columns), TRAFFIC, igp="fixed", **flags)


def weights(instance):
    return [link.weight for link in instance.links]


def says(instance, words):
    return any(words in note for note in instance.assumptions)


@pytest.mark.parametrize("title", ["weight", "igp_metric", "OSPF cost", "IS-IS L2 Metric"])
def test_a_column_of_metrics_is_no_cost(title):
    instance = imported({title: [7, 70_000], "price": [2, 3]})
    assert weights(instance) == [7, 7, 70_000, 70_000]
    assert [link.cost for link in instance.links] == [2, 2, 3, 3]


def test_without_igp_a_metric_is_a_cost():
    instance = fb.import_network("afa", pd.DataFrame(ENDS | {"metric": [7, 9]}), TRAFFIC)
    assert [(link.cost, link.weight) for link in instance.links[::2]] == [(7, None), (9, None)]
    assert instance.igp is None
    assert not instance.allow_overload


@pytest.mark.parametrize(
    ("there", "back"),
    [
        ("Metric A->Z", "Metric Z->A"),
        ("metric_ab", "metric_ba"),
        ("local metric", "remote metric"),
        ("metric", "reverse metric"),
        ("A-end OSPF cost", "B-end OSPF cost"),
    ],
)
def test_each_way_has_its_own_column(there, back):
    assert weights(imported({back: [2, 4], there: [1, 3]})) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("metrics", "whole"),
    [
        ([0.1 + 0.2, 1.25], [30, 125]),
        ([0.5, 20_000], [1, 40_000]),
        ([0.001, 100.003], [1, 100_003]),
    ],
)
def test_decimals_are_scaled_exactly(metrics, whole):
    instance = imported({"metric": metrics})
    assert weights(instance)[::2] == whole
    assert says(instance, "multiplied by")


def test_endless_decimals_are_rounded_with_a_warning():
    with pytest.warns(fb.InputWarning, match="tie"):
        third, _, whole, _ = weights(imported({"metric": [1 / 3, 10]}))
    assert whole / third == pytest.approx(30, rel=1e-11)


@pytest.mark.parametrize(
    ("columns", "flags", "expected"),
    [
        ({"metric": [5, None]}, {"metric": "8"}, [5, 8]),
        ({"km": [0.2, 310.6]}, {"metric": "length"}, [1, 311]),
        ({}, {"metric": "capacity"}, [400, 100]),
        ({"cost": [5, 6]}, {"metric": "cost"}, [5, 6]),
        ({"cost": [5, 6]}, {"columns": "metric=4"}, [5, 6]),
        ({"weight": [1, 2], "metric": [5, 6]}, {"columns": "weight=metric"}, [5, 6]),
    ],
)
def test_the_user_settles_the_metrics(columns, flags, expected):
    assert weights(imported(columns, **flags))[::2] == expected


def test_no_metrics_are_hops_with_a_warning():
    with pytest.warns(fb.InputWarning, match="fewest hops"):
        assert weights(imported({})) == [1] * 4


@pytest.mark.parametrize(
    ("columns", "flags", "fault"),
    [
        ({"metric": [5, None]}, {}, "no metric .Bonn->Ulm"),
        ({"metric": [5, None]}, {"metric": "length"}, "one number"),
        ({"metric": [5, 0]}, {}, "Bonn->Ulm.* is 0"),
        ({"cost": [5, 6]}, {}, "--metric cost"),
        ({"metric": [5, 6], "weight": [1, 2]}, {}, 'second "metric"'),
        ({"metric": [5, 6], "metric back": [1, None]}, {}, "Bonn to Ulm has no metric"),
        ({"metric": [5, 6], "metric back": [1, 2]}, {"directed": True}, "no link back"),
        ({"metric": [5, 6]}, {"metric": "hop"}, "number above 0"),
        ({"metric": [5, 6]}, {"max_tunnels": 3}, "--waypoints"),
        ({"metric": [5, 6]}, {"survive": "circuits", "objective": "delay"}, "--objective"),
    ],
)
def test_doubt_stops_the_import(columns, flags, fault):
    with pytest.raises(fb.InputError, match=fault):
        imported(columns, **flags)


@pytest.mark.parametrize("flags", [{"waypoints": 1}, {"survive": "nodes"}, {"metric": 1}])
def test_the_flags_need_igp(flags):
    with pytest.raises(fb.InputError, match="add --igp fixed"):
        fb.import_network("afa", pd.DataFrame(ENDS), TRAFFIC, **flags)


def test_defaults_and_failures():
    columns = {"metric": [1, 2], "circuit": ["north", "south"]}
    instance = imported(columns, waypoints=2, max_tunnels=5, survive="circuits")
    assert (instance.igp.waypoints, instance.igp.max_tunnels) == (2, 5)
    assert {s.name: s.failed for s in instance.scenarios} == {
        "north down": (0, 1),
        "south down": (2, 3),
    }
    assert instance.evaluate({"routes": [{}]}) == 1.5
    assert says(instance, "--no-overload")
    assert not imported(columns, allow_overload=False).allow_overload
    assert not imported(columns, objective="flow").allow_overload


def test_parallel_links_fail_with_their_own_way_back():
    rows = [("Kiel", "Ulm", 10), ("Kiel", "Ulm", 100), ("Ulm", "Kiel", 100), ("Ulm", "Kiel", 10)]
    links = pd.DataFrame(rows, columns=["from", "to", "capacity"])
    instance = fb.import_network("afa", links, TRAFFIC, igp="fixed", metric=1, survive="circuits")
    assert [scenario.failed for scenario in instance.scenarios] == [(0, 3), (1, 2)]


@pytest.mark.parametrize(
    ("title", "flags"), [("weight", {}), ("ospf_cost", {}), ("m", {"columns": "metric=m"})]
)
def test_a_graph_has_a_metric_on_each_edge(title, flags):
    graph = nx.DiGraph()
    graph.add_edge("Kiel", "Ulm", **{title: 1.5}, capacity=10, price=4, colour="red")
    graph.add_edge("Ulm", "Kiel", **{title: 2}, capacity=10)
    instance = fb.import_network("afa", graph, TRAFFIC, igp="fixed", **flags)
    assert [(link.weight, link.cost) for link in instance.links] == [(15, 4), (20, None)]
    assert "left out: the edges' attributes colour" in instance.assumptions


def test_an_edge_has_no_way_back():
    graph = nx.Graph([("Kiel", "Ulm", {"metric": 1, "metric_back": 2})])
    with pytest.raises(fb.InputError, match="directed edge for each way"):
        fb.import_network("afa", graph, TRAFFIC, igp="fixed")


@pytest.mark.parametrize(
    "text",
    [
        "metric,Kiel,Ulm\nKiel,0,3\nUlm,8,0\n",
        "from;to;metric\nKiel;Ulm;3\nUlm;Kiel;8\n",
        "NODES 2\nlabel x y\nKiel 0 0\nUlm 0 0\n\nEDGES 2\nlabel src dest weight bw delay\n"
        "e0 0 1 3 1000 1\ne1 1 0 8 1000 1\n",
    ],
)
def test_a_matrix_a_list_and_repetita_keep_each_way(tmp_path, text):
    (tmp_path / "net").write_text(text)
    assert weights(fb.import_network("afa", tmp_path / "net", TRAFFIC, igp="fixed")) == [3, 8]


def test_a_workbook_sets_igp(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "links": [("from", "to", "capacity", "metric"), ("Kiel", "Ulm", 10, 30)],
        "settings": [("flowbound setting", "value"), ("igp", "fixed"), ("waypoints", 2)],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "net.xlsx")
    instance = fb.import_network("afa", tmp_path / "net.xlsx", TRAFFIC)
    assert weights(instance) == [30, 30]
    assert instance.igp.waypoints == 2
