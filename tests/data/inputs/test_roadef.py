"""The ROADEF challenge's three files, and its solution file."""

import json

import pytest

import flowbound as fb

LINKS = [(5, 9, 2, 0.5), (3, 2, 4, 1), (0, 9, 4, 1.25), (1, 4, 9, 1)]
FILES = {
    "net": {
        "directed": True,
        "nodes": [{"name": f"v{i}", "id": i} for i in (9, 2, 4)],
        "links": [
            {"id": i, "from": tail, "to": head, "metric": metric, "capacity": 10}
            for i, tail, head, metric in LINKS
        ],
    },
    "tm": {
        "num_time_slots": 3,
        "demands": [{"s": 9, "t": 4, "v": [0, 1, 2]}, {"s": 9, "t": 4, "v": [3, 4, 5]}],
    },
    "scenario": {
        "max_segments": 2,
        "budget": [{"t": 1, "value": 6}],
        "interventions": [{"t": 2, "links": [0]}],
    },
}


def written(folder, **changes):
    for part, document in FILES.items():
        (folder / f"x-{part}.json").write_text(json.dumps(document | changes.get(part, {})))
    return folder / "x-net.json"


def test_ids_are_not_positions_and_demands_stay(tmp_path):
    instance = fb.import_network("afa", written(tmp_path))
    assert instance.nodes == ("9", "2", "4")
    assert [link.weight for link in instance.links] == [50, 100, 125, 100]
    assert [demand.rate for demand in instance.demands] == [0, 3]
    slots = [(s.failed, s.budget, s.rates) for s in instance.scenarios]
    assert slots == [((), 6, (1, 4)), ((2,), 0, (2, 5))]
    assert instance.igp.waypoints == 1


def test_files_under_other_names(tmp_path):
    network = written(tmp_path).rename(tmp_path / "other.json")
    with pytest.raises(fb.InputError, match="--scenario"):
        fb.import_network("afa", network, tmp_path / "x-tm.json")
    instance = fb.import_network(
        "afa", network, tmp_path / "x-tm.json", scenario=tmp_path / "x-scenario.json", waypoints=0
    )
    assert (len(instance.scenarios), instance.igp.waypoints) == (2, 0)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"scenario": {"interventions": [{"t": 1, "links": [2]}]}}, "scenario.json.*the link 2"),
        ({"scenario": {"interventions": [{"t": 0, "links": [0]}]}}, "time slot 0"),
        ({"scenario": {"budget": [{"t": 3, "value": 1}]}}, "time slot 3"),
        ({"net": {"links": [FILES["net"]["links"][0] | {"metric": 1e999}]}}, r"links\[0\].metric"),
        ({"tm": {"num_time_slots": 2}}, "tm.json.*3 rates"),
        ({"tm": {"demands": [{"s": 0, "t": 4, "v": [1, 1, 1]}]}}, r"demands\[0\]"),
    ],
)
def test_files_that_do_not_fit(tmp_path, changes, fault):
    with pytest.raises(fb.InputError, match=fault):
        fb.import_network("afa", written(tmp_path, **changes))


def test_a_solution_lists_each_tunnel_in_every_slot(tmp_path):
    instance = fb.import_network("afa", written(tmp_path), survive="circuits")
    moved = [[0, {"via": ["2"]}], [1, {}]]
    detours = [moved, moved, *[[] for _ in instance.scenarios[2:]]]
    solution = {"routes": [{}, {"via": ["2"]}], "detours": detours}
    result = fb.Result(status="feasible", objective=0.7, solution=solution)
    fb.write_roadef(instance, result, tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text())["srpaths"] == [
        {"d": 1, "t": 0, "w": [2]},
        {"d": 0, "t": 1, "w": [2]},
        {"d": 0, "t": 2, "w": [2]},
    ]
    with pytest.raises(fb.InputError, match="no solution"):
        fb.write_roadef(instance, fb.Result(status="unknown"), tmp_path / "out.json")
