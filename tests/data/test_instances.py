import copy
import pickle

import networkx as nx
import numpy as np
import pytest
from tiny import tiny_afa, tiny_cfa, tiny_vprp

import flowbound as fb

PAIR = [{"from": "a", "to": "b", "capacity": 100}, {"from": "b", "to": "a", "capacity": 100}]
AFA = {
    "format": 1,
    "problem": "afa",
    "nodes": ["a", "b"],
    "replicas": ["a"],
    "links": PAIR,
    "demands": [{"client": "b", "down": 10, "up": 1}, {"source": "a", "target": "b", "rate": 5}],
}
ROUTES = [{"replica": "a", "down": [0], "up": [1]}, {"path": [0]}]
CFA = fb.CFA(
    nodes=["a", "b"],
    links=[{"from": "a", "to": "b", "length": 200}],
    demands=[{"source": "a", "target": "b", "rate": 5, "rtt": 0.032}],
    k1=0.125,
)
VPRP = fb.VPRP.from_arrays(
    size=[4],
    bandwidth=[2],
    storage_capacity=[4, 3],
    storage_cost=[[10, 1]],
    demand=[[1, 3]],
    link_capacity=[[0, 6], [6, 0]],
    transmission_cost=[[[0, 5], [7, 0]]],
)


@pytest.mark.parametrize("make", [tiny_afa, tiny_vprp, tiny_cfa])
def test_round_trips(make, here):
    instance = make(3)
    instance.write("instance.json")
    assert fb.read("instance.json") == instance
    assert pickle.loads(pickle.dumps(instance)) == instance
    assert instance != make(4)


def test_instances_cannot_change():
    with pytest.raises(AttributeError):
        CFA.k1 = 1
    with pytest.raises(AttributeError):
        CFA.links[0].length = 1
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(VPRP)).size[0] = 1


@pytest.mark.parametrize(
    ("objective", "value"), [("delay", (15 / 85 + 1 / 99) / 16), ("flow", 16), ("congestion", 0.15)]
)
def test_afa_objectives_by_hand(objective, value):
    instance = fb.from_dict(AFA | {"objective": objective})
    assert instance.evaluate({"routes": ROUTES}) == pytest.approx(value)


def test_vprp_and_cfa_objectives_by_hand():
    assert VPRP.evaluate({"source": [[0, 0]]}) == 10 + 3 * 5
    assert CFA.evaluate({"paths": [[0]], "capacity": [9.1667]}) == pytest.approx(1833.34)


@pytest.mark.parametrize(
    ("instance", "solution", "fault"),
    [
        (fb.from_dict(AFA), {"routes": ROUTES[:1]}, "one entry per demand"),
        (fb.from_dict(AFA), {"routes": [ROUTES[0], {"path": [1]}]}, "jumps"),
        (fb.from_dict(AFA), {"routes": [ROUTES[0], {"path": [-2]}]}, "no link's index"),
        (fb.from_dict(AFA), {"routes": [ROUTES[0], {"path": []}]}, "ends at a"),
        (fb.from_dict(AFA), {"routes": [ROUTES[0] | {"replica": "b"}, ROUTES[1]]}, "no replica"),
        (
            fb.from_dict(AFA | {"links": [PAIR[0] | {"capacity": 15}, PAIR[1]]}),
            {"routes": ROUTES},
            "a->b carries 15",
        ),
        (VPRP, {"source": [[1, 0]]}, "does not store"),
        (VPRP, {"source": [[1, 1]]}, "disk of 3"),
        (VPRP.replace(bandwidth=[3]), {"source": [[0, 0]]}, "carries 9"),
        (CFA, {"paths": [[0]], "capacity": [9.16]}, "its limit"),
        (CFA, {"paths": [[0]], "capacity": [5]}, "no spare"),
        (CFA, {"paths": [[0]], "capacity": [np.nan]}, "has the capacity"),
    ],
)
def test_evaluation_names_the_fault(instance, solution, fault):
    with pytest.raises(fb.InvalidSolution, match=fault):
        instance.evaluate(solution)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["links"][1].update(capacity=-1), r"links\[1\].capacity is -1"),
        (lambda d: d["links"][1].update(capacity=np.nan), r"links\[1\].capacity is nan"),
        (lambda d: d["links"][0].pop("capacity"), 'no "capacity"'),
        (lambda d: d["demands"][0].update(client="B"), 'did you mean "b"'),
        (lambda d: d.update(replicas=[]), "no replica"),
        (lambda d: d.update(nodes=["a", "b", "a"]), '"a" 2 times'),
        (lambda d: d.update(objectve="flow"), 'did you mean "objective"'),
        (lambda d: d.update(format=2), "upgrade"),
        (lambda d: d.pop("links"), 'no "links"'),
    ],
)
def test_bad_instances_name_the_place(change, message):
    document = copy.deepcopy(AFA)
    change(document)
    with pytest.raises(fb.InputError, match=message):
        fb.from_dict(document)


def test_graphs_and_arrays_give_the_same_instance_as_a_file():
    graph = nx.Graph([("a", "b", {"capacity": 100})])
    assert fb.AFA.from_networkx(graph, AFA["demands"], replicas=["a"]) == fb.from_dict(AFA)
    arrays = {"traffic": [[0, 5], [0, 0]], "nodes": ["a", "b"]}
    built = fb.AFA.from_arrays(
        [[0, 100], [100, 0]], down=[0, 10], up=[0, 1], replicas=["a"], **arrays
    )
    assert built == fb.from_dict(AFA | {"demands": AFA["demands"][::-1]})
    assert fb.CFA.from_arrays([[0, 200], [0, 0]], rtt=0.032, k1=0.125, **arrays) == CFA
    one_way = nx.DiGraph([("a", "b", {"length": 200})])
    assert fb.CFA.from_networkx(one_way, CFA.demands, k1=0.125) == CFA


def test_a_graph_becomes_a_mesh():
    graph = nx.Graph([(0, 1, {"capacity": 6, "cost": 2.5})])
    tables = {
        key: getattr(VPRP, key)
        for key in ("size", "bandwidth", "storage_capacity", "storage_cost", "demand")
    }
    assert fb.VPRP.from_networkx(graph, **tables).evaluate({"source": [[0, 0]]}) == 25
