import networkx as nx
import numpy as np
import pandas as pd
import pytest

import flowbound as fb


@pytest.fixture
def videos():
    return fb.generate("vprp", nodes=3, programs=2)


def test_a_series_is_read_by_its_labels(videos):
    disks = pd.Series({"n2": 7.0, "n0": 5.0, "n1": 6.0})
    assert videos.replace(storage_capacity=disks).storage_capacity.tolist() == [5, 6, 7]


@pytest.mark.parametrize("form", [lambda f: f, lambda f: f.T, lambda f: f.stack()])
def test_a_frame_is_read_by_both_of_its_labels(videos, form):
    frame = pd.DataFrame([[6, 4, 5], [3, 1, 2]], index=["p1", "p0"], columns=["n2", "n0", "n1"])
    assert videos.replace(demand=form(frame)).demand.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_what_is_not_named_stays(videos):
    changed = videos.replace(demand={"p1": {"n0": 9}}, storage_capacity={"n1": 0})
    assert changed.demand.tolist() == [[1, 1, 1], [9, 1, 1]]
    assert changed.storage_capacity.tolist() == (videos.storage_capacity * [1, 0, 1]).tolist()


def test_coordinates_go_by_label(videos):
    points = pd.DataFrame({"x": [3, 1], "y": [4, 2]}, index=["n2", "n0"])
    assert videos.replace(coordinates=points).coordinates == ((1, 2), None, (3, 4))


@pytest.mark.parametrize(
    ("labels", "fault"),
    [
        (["n0", "n1", "n22"], 'did you mean "n2"'),
        (["n0", "n1", "n1"], '"n1" twice'),
        ([2, 0, 1], 'no node "2"'),
    ],
)
def test_labels_that_name_no_node_once_are_refused(videos, labels, fault):
    with pytest.raises(fb.InputError, match=fault):
        videos.replace(storage_capacity=pd.Series([1, 2, 3], index=labels))


def test_a_series_with_no_labels_goes_by_position(videos):
    changed = videos.replace(storage_capacity=pd.Series([1, 2, 3]))
    assert changed.storage_capacity.tolist() == [1, 2, 3]


def test_the_columns_of_one_sorted_frame_stay_together(videos):
    sites = pd.DataFrame({"site": ["c", "a", "b"], "disk": [3, 1, 2]}).sort_values("site")
    changed = videos.replace(nodes=sites["site"], storage_capacity=sites["disk"])
    assert changed.nodes == ("a", "b", "c")
    assert changed.storage_capacity.tolist() == [1, 2, 3]


def test_a_new_instance_needs_every_label(videos):
    given = {key: getattr(videos, key) for key in videos.to_dict().keys() - {"format", "problem"}}
    with pytest.raises(fb.InputError, match="size has no entry for p1"):
        fb.VPRP(**given | {"size": pd.Series({"p0": 1})})


def test_matrices_in_different_orders_are_matched():
    length = pd.DataFrame([[0, 10], [20, 0]], index=list("ab"), columns=list("ab"))
    traffic = pd.DataFrame([[0, 5], [0, 0]], index=list("ba"), columns=list("ba"))
    for nodes, ends in ((None, ("1", "0")), (["b", "a"], ("b", "a"))):
        instance = fb.CFA.from_arrays(length, traffic=traffic, nodes=nodes)
        (demand,) = instance.demands
        assert (demand.source, demand.target) == ends
        assert [k.length for k in instance.links if (k.source, k.target) == ends] == [20]


def test_a_mesh_prices_each_program_at_its_own_bandwidth():
    graph = nx.Graph([("a", "b", {"capacity": 99, "cost": 1})])
    instance = fb.VPRP.from_networkx(
        graph,
        size=pd.Series({"news": 1, "film": 2}),
        bandwidth=pd.Series({"film": 8, "news": 3}),
        storage_capacity=[9, 9],
        storage_cost=np.zeros((2, 2)),
    )
    assert instance.bandwidth.tolist() == [3, 8]
    assert instance.transmission_cost[:, 0, 1].tolist() == [3, 8]
