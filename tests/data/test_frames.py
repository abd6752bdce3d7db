"""An instance's data comes out as frames, and goes back in by name."""

import numpy as np
import pandas as pd
import pytest

import flowbound as fb

NODES = ["a", "b", "c"]
PAIRS = ["ab", "ba", "bc", "cb", "ab"]  # the last is parallel to the first


def links(**numbers):
    return [{"from": tail, "to": head, **numbers} for tail, head in PAIRS]


def afa():
    demands = [{"client": "c", "down": 4, "up": 1}, {"source": "a", "target": "b", "rate": 2}]
    listed = links(capacity=10)
    listed[2] |= {"name": "east", "length": 7, "risks": ["duct"]}
    return fb.AFA(
        nodes=NODES,
        coordinates=[(-1, 2), None, (3, 4)],
        links=listed,
        demands=demands,
        replicas=["b", "a"],
    )


def cfa():
    listed = links(length=100)
    listed[0]["modules"] = [{"capacity": 10, "price": 3}]
    listed[1] |= {"modules": [], "installed": 5}
    demands = [
        {"source": "a", "target": "c", "rate": 2, "rtt": 0.1},
        {"source": "c", "target": "a", "rate": 3},
    ]
    scenarios = [{"name": "cut", "failed": [4]}, {"name": "night", "rates": [1, 1]}]
    return fb.CFA(nodes=NODES, links=listed, demands=demands, scenarios=scenarios)


def vprp():
    return fb.VPRP(
        nodes=NODES,
        programs=["news", "film"],
        size=[1, 2],
        bandwidth=[3, 4],
        storage_capacity=[5, 6, 7],
        storage_cost=np.ones((2, 3)),
        demand=[[1, 2, 3], [4, 5, 6]],
        links=links(capacity=10, cost=1),
    )


def mesh():
    return fb.generate("vprp", nodes=3, programs=2)


def numbered():
    """Programs and nodes have the same names, so only the titles of the axes tell them apart."""
    return fb.VPRP.from_arrays(
        size=[1, 2],
        bandwidth=[3, 4],
        storage_capacity=[5, 6],
        storage_cost=[[1, 2], [3, 4]],
        link_capacity=[[0, 1], [2, 0]],
        transmission_cost=np.arange(8).reshape(2, 2, 2),
    )


def column(instance, key):
    return [getattr(link, key) for link in instance.links]


@pytest.mark.parametrize("make", [afa, cfa, vprp, mesh, numbered])
def test_every_frame_goes_back_unchanged_in_any_order(make):
    instance = make()
    assert instance.replace(**instance.frames).to_dict() == instance.to_dict()
    for key, frame in instance.frames.items():
        assert instance.replace(**{key: frame.iloc[::-1]}) == instance
        assert instance.replace(**{key: frame.iloc[:1]}) == instance


def test_frames_have_the_data_by_name():
    frames = vprp().frames
    assert frames["servers"].loc["b", "storage_capacity"] == 6
    assert frames["programs"].loc["film"].to_dict() == {"size": 2, "bandwidth": 4}
    assert frames["demand"].loc["film", "a"] == 4
    assert list(frames["links"].index) == ["a->b", "b->a", "b->c", "c->b", "a->b#2"]
    assert afa().frames["nodes"]["replica"].tolist() == [True, True, False]
    assert cfa().frames["scenarios"].loc["cut", "failed"] == ("a->b#2",)
    assert numbered().frames["links"].loc["1->0", "capacity"] == 2
    assert numbered().frames["transmission_cost"].loc[("1", "0", "1")].item() == 5


def test_editing_a_frame_changes_nothing():
    instance = vprp()
    for frame in instance.frames.values():
        frame.iloc[0, -1] = 99
    assert instance == vprp()
    assert instance.frames["demand"].iloc[0, -1] == 3


@pytest.mark.parametrize("make", [afa, vprp])
@pytest.mark.parametrize(
    "change",
    [
        {"capacity": {"b->a": 5}},
        {"capacity": {("b", "a"): 5}},
        {"capacity": pd.Series({"b->a": 5})},
        {"capacity": pd.Series({("a", "b"): 5}).rename_axis(["to", "from"])},
        {"capacity": [10, 5, 10, 10, 10]},
        {"links": {"b->a": {"capacity": 5}}},
        {"links": pd.DataFrame({"capacity": [5]}, index=["b->a"])},
        {"links": pd.DataFrame({"link": ["b->a"], "capacity": [5]})},
        {"links": pd.DataFrame({"from": ["b"], "to": ["a"], "capacity": [5]})},
    ],
)
def test_one_link_changes(make, change):
    expected = make().to_dict()
    expected["links"][1]["capacity"] = 5
    assert make().replace(**change).to_dict() == expected


def test_the_other_links_keep_their_names_when_one_moves():
    moved = afa().replace(links={"a->b": {"to": "c"}})
    assert moved.names["links"] == ["a->c", "b->a", "east", "c->b", "a->b#2"]


def test_a_link_of_a_mesh_changes():
    assert numbered().replace(capacity={"1->0": 9}).link_capacity.tolist() == [[0, 1], [9, 0]]


def test_demands_change_by_name():
    changed = afa().replace(down={"c": 8}, rate={"a->b": 0}).demands
    assert (changed[0].down, changed[0].up, changed[1].rate) == (8, 1, 0)
    assert [d.rate for d in cfa().replace(demands=pd.Series({("c", "a"): 9})).demands] == [2, 9]
    assert [d.rtt for d in cfa().replace(rtt={"a->c": None, "c->a": 1}).demands] == [None, 1]


def test_servers_programs_nodes_and_scenarios_change_by_name():
    changed = vprp().replace(
        servers={"c": {"storage_capacity": 0}},
        programs=pd.DataFrame({"size": [9]}, index=["film"]),
        demand={("news", "b"): 0},
    )
    assert changed.storage_capacity.tolist() == [5, 6, 0]
    assert changed.size.tolist() == [1, 9]
    assert changed.demand.tolist() == [[1, 0, 3], [4, 5, 6]]
    assert afa().replace(nodes={"c": {"replica": True}}).replicas == ("b", "a", "c")
    cut = cfa().replace(scenarios={"cut": {"failed": ["b->c"], "rates": {"c->a": 7}}}).scenarios[0]
    assert (cut.failed, cut.rates) == ((2,), (2, 7))


def test_lists_still_take_the_place_of_all():
    instance = afa()
    assert len(instance.replace(links=pd.Series(instance.to_dict()["links"][:2])).links) == 2
    assert vprp().replace(programs=pd.Series(["x", "y"])).programs == ("x", "y")
    ones = pd.DataFrame(1, index=["p0", "p1"], columns=["n0", "n1", "n2"])
    assert mesh().replace(demand=ones).demand.sum() == 6


@pytest.mark.parametrize(
    ("make", "change", "fault"),
    [
        (afa, {"capacity": {"eest": 1}}, 'no link "eest"; did you mean "east"'),
        (afa, {"capacty": {"east": 1}}, 'did you mean "capacity"'),
        (afa, {"links": {"east": {"lenght": 1}}}, 'did you mean "length"'),
        (afa, {"links": {"east": 1}}, "say what changes"),
        (afa, {"capacity": pd.Series([1, 2], index=["east", "east"])}, '"east" twice'),
        (afa, {"capacity": {("a", "b"): 1}}, "any of a->b, a->b#2"),
        (afa, {"capacity": {"east": np.nan}}, r"capacity\[east\] is NaN"),
        (afa, {"length": pd.Series({"east": None})}, r"length\[east\] is NaN"),
        (afa, {"capacity": {"east": -1}}, r"capacity\[east\] is -1"),
        (afa, {"capacity": pd.Series(1, index=[10, 20, 30, 40, 50])}, 'no link "10"'),
        (afa, {"capacity": [1]}, "one for each link"),
        (afa, {"rate": {"c": 1}}, '"down" and "up"'),
        (afa, {"capacity": {"east": 1}, "links": {"east": {"capacity": 2}}}, "the same value"),
        (afa, {"capacity": {"east": 1}, "links": []}, "call replace twice"),
        (afa, {"nodes": {"c": {"replica": "no"}}}, "True or False"),
        (cfa, {"capacity": {"a->b": 1}}, '"installed"'),
        (cfa, {"rtt": pd.Series({"a->c": pd.NA}, dtype="Float64")}, "is NaN"),
        (vprp, {"storage_capacity": {"b": np.nan}}, r"storage_capacity\[b\] is nan"),
        (vprp, {"demand": pd.Series([1, 2], index=[["film"] * 2, ["a"] * 2])}, "twice"),
        (vprp, {"demand": pd.Series({("a", "flim"): 1})}, 'did you mean "film"'),
        (vprp, {"servers": {"a": {"storage_capacity": 1}}, "nodes": NODES[::-1]}, "twice"),
        (mesh, {"links": {"n0->n1": {"to": "n2"}}}, "only the capacity"),
    ],
)
def test_nothing_is_guessed(make, change, fault):
    with pytest.raises(fb.InputError, match=fault):
        make().replace(**change)


def test_the_levels_of_a_series_come_in_any_order():
    changed = vprp().replace(demand=pd.Series({("c", "news"): 9}))
    assert changed.demand.tolist() == [[1, 2, 9], [4, 5, 6]]
    listed = pd.DataFrame({"site": ["c"], "streams": [9], "title": ["news"]})
    assert vprp().replace(demand=listed) == changed
    instance = numbered()
    costs = instance.frames["storage_cost"]
    assert instance.replace(storage_cost=costs.T) == instance
    assert instance.replace(storage_cost=costs.T.stack()) == instance
    costs = instance.frames["transmission_cost"].reorder_levels(["to", "program", "from"])
    assert instance.replace(transmission_cost=costs) == instance


def test_constructors_take_series_of_pairs_and_frames():
    length = pd.Series({("a", "b"): 10, ("b", "c"): 20})
    traffic = pd.Series({("c", "a"): 5}).rename_axis(["target", "source"])
    built = fb.CFA.from_arrays(length, traffic=traffic, rtt=traffic / 50)
    assert column(built, "length") == [10, 20]
    assert [(d.source, d.target, d.rate, d.rtt) for d in built.demands] == [("a", "c", 5, 0.1)]
    with pytest.raises(fb.InputError, match=r"rtt\[a\]\[c\]"):
        fb.CFA.from_arrays(length, traffic=traffic, rtt=length)
    again = fb.CFA(nodes=NODES, links=cfa().frames["links"], demands=traffic)
    assert again.frames["links"].equals(cfa().frames["links"])
    assert again.names["demands"] == ["a->c"]


LINKS = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "capacity": [10, 20]})


@pytest.mark.parametrize("titles", [["src", "dst"], [None, None], [None, "target"]])
@pytest.mark.parametrize(("name", "factor"), [(None, 1), ("Gbps", 1000)])
def test_a_series_imports_as_traffic(titles, name, factor):
    traffic = pd.Series({("a", "c"): 2, ("a", "b"): 3, ("b", "a"): 4}, name=name)
    instance = fb.import_network("afa", LINKS, traffic.rename_axis(titles))
    rates = instance.frames["demands"]["rate"] / factor
    assert rates.to_dict() == {"a->c": 2, "a->b": 3, "b->a": 4}


def test_an_instances_demands_import_again():
    demands = cfa().frames["demands"]
    imported = fb.import_network("cfa", LINKS, demands).frames["demands"]
    assert imported["rate"].equals(demands["rate"])


@pytest.mark.parametrize("titles", [["title", "site"], [None, None]])
@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_series_imports_as_viewers(titles, order):
    viewers = pd.Series({("film", "c"): 2, ("news", "a"): 3}).rename_axis(titles)
    instance = fb.import_network(
        "vprp",
        LINKS.set_index(["from", "to"])["capacity"],
        viewers.reorder_levels(order),
        programs=vprp().frames["programs"],
        servers=pd.Series({"a": 5, "c": 7}),
    )
    assert instance.demand.tolist() == [[3, 0, 0], [0, 0, 2]]
    assert instance.storage_capacity.tolist() == [5, 0, 7]
    assert instance.name == ""
