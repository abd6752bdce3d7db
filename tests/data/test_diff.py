"""Two plans that can be compared by eye, for each problem."""

import dataclasses

import pandas as pd
import pytest
from command import flowbound

import flowbound as fb
from flowbound.data.replan import Earlier


def planned(instance, **solution):
    objective = instance.evaluate(solution)
    stated = {"problem": instance.problem, "names": instance.names, "objective": objective}
    return fb.Result(status="feasible", solution=solution, **stated)


def rows(table):
    """Return the rows without their empty cells."""
    return [tuple(c for c in row if c != "" and pd.notna(c)) for row in table.itertuples()]


def library(nodes="abc", programs=("film", "news"), streams=2, disk=1):
    return fb.VPRP(
        nodes=list(nodes),
        programs=programs,
        size=[1] * len(programs),
        bandwidth=[1] * len(programs),
        storage_capacity=[disk] * len(nodes),
        storage_cost=[[5] * len(nodes)] * len(programs),
        demand=[[0 if node == "c" else streams for node in nodes]] * len(programs),
        link_capacity=[[99] * len(nodes)] * len(nodes),
        transmission_cost=[[[1] * len(nodes)] * len(nodes)] * len(programs),
    )


def triangle(kind, **others):
    ends = ["ab", "ac", "cb"]
    links = [{"from": u, "to": v, "capacity": 10, "length": 100, "cost": 3} for u, v in ends]
    demands = [{"source": "a", "target": "b", "rate": 4}, {"source": "a", "target": "c", "rate": 1}]
    return kind(nodes=list("abc"), links=links, demands=demands, **others)


FIRST = planned(library(), source=[[0, 0, 0], [1, 1, 1]])
MORE_DISK = planned(library(disk=2), source=[[0, 1, 1], [1, 1, 1]])
NOT_STORED = {"source": [[1, 0, 0], [1, 1, 1]]}


def test_a_plan_with_more_disk_needs_no_other_instance():
    table = fb.diff(library(), FIRST, MORE_DISK)
    assert rows(table) == [
        ("copy added", "film", "b"),
        ("source changed", "film", "a", "b", "b"),  # c has no viewers
        ("storage cost", "b", "5", "10", 5),
        ("transmission cost", "b", "2", "0", -2),
    ]
    listed = table.reset_index()[["change", "name", "before", "after"]].to_dict("records")
    assert listed[:1] == Earlier(library(disk=2), FIRST).changes(MORE_DISK.solution)
    assert fb.diff(library(), FIRST, FIRST).empty


def test_costs_are_split_only_with_the_instance_that_gives_them():
    evening = library(streams=3)
    other = planned(evening, **FIRST.solution)
    assert [(row[0], *row[2:]) for row in rows(fb.diff(library(), FIRST, other))] == [
        ("objective", "14", "16", 2)
    ]
    assert rows(fb.diff(library(), FIRST, other, other_instance=evening)) == [
        ("transmission cost", node, "2", "3", 1) for node in "ab"
    ]


def test_things_that_come_go_or_change_places_are_matched_by_name():
    changed = library("dba", ["sport", "film"])
    other = planned(changed, source=[[1, 1, 1], [0, 0, 0]])
    table = fb.diff(library(), FIRST, other, other_instance=changed)
    expected = {
        ("node new", "d"),
        ("node gone", "c"),
        ("new", "sport"),
        ("gone", "news"),
        ("copy dropped", "film", "a"),
        ("copy added", "film", "d"),
        ("source changed", "film", "a", "d", "a"),
        ("source changed", "film", "a", "d", "b"),
    }
    assert set(rows(table[table["extra"].isna()])) == expected
    assert table["extra"].sum() == other.objective - FIRST.objective
    assert set(rows(fb.diff(library(), FIRST, other).drop("objective"))) == expected


@pytest.mark.parametrize(
    "objective",
    ["delay", "latency", "flow", "cost", "congestion", lambda flow, link: 1 + flow**2],
)
def test_the_links_of_afa_add_up(objective):
    instance = triangle(fb.AFA, objective=objective)
    direct = planned(instance, routes=[{"path": [0]}, {"path": [1]}])
    priced = instance.replace(previous=direct.solution["routes"], change_price=7)
    around = planned(priced, routes=[{"path": [1, 2]}, {"path": [1]}])
    table = fb.diff(priced, direct, around)
    assert rows(table)[0] == ("rerouted", "a->b", "path: a->b", "path: a->c, c->b")
    assert table.loc["change cost", "extra"] == 7
    assert table["extra"].sum() == pytest.approx(around.objective - direct.objective)
    links = table[table.index.str.startswith("link ")]["name"].tolist()
    assert links == ["a->b", "a->c", "c->b"][: 2 if objective == "congestion" else 3]


def test_cfa_lists_detours_and_purchases_even_of_the_same_capacity():
    sizes = [{"capacity": 5, "price": 1}, {"capacity": 10, "price": 1.5}]
    instance = triangle(fb.CFA, line_rates=sizes, scenarios=[{"name": "busy", "rates": [5, 1]}])
    paths = [[0], [1]]
    first = planned(
        instance, paths=paths, detours=[[]], capacity=[5, 10, 0], modules=[[1, 0], [2, 0], [0, 0]]
    )
    other = planned(
        instance,
        paths=paths,
        detours=[[[0, [1, 2]]]],
        capacity=[5, 10, 5],
        modules=[[1, 0], [0, 1], [1, 0]],
    )
    assert rows(fb.diff(instance, first, other)) == [
        ("resized", "c->b", "0", "5"),
        ("detour changed", "a->b", "normal route", "a->c, c->b", "busy"),
        ("purchase", "a->c", "2 x 5 Mbit/s", "1 x 10 Mbit/s", -50),
        ("purchase", "c->b", "1 x 5 Mbit/s", 100),
    ]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"other_result": fb.Result(status="infeasible")}, "other_result has no plan"),
        ({"other_result": FIRST.solution}, "give a result of `solve`"),
        ({"other_result": dataclasses.replace(FIRST, solution={})}, "does not match its names"),
        ({"other_result": dataclasses.replace(FIRST, solution=NOT_STORED)}, "does not match"),
        ({"result": dataclasses.replace(FIRST, problem="cfa")}, "result is for cfa"),
        ({"instance": library("xyz")}, "result does not fit the instance: it has other nodes"),
        ({"other_instance": library("xyz")}, "other_result does not fit other_instance"),
        ({"other_instance": triangle(fb.AFA)}, "other_instance is for afa"),
    ],
)
def test_what_cannot_be_compared_is_refused(changes, said):
    given = {"instance": library(), "result": FIRST, "other_result": MORE_DISK} | changes
    with pytest.raises(fb.InputError, match=said):
        fb.diff(**given)


def test_the_command_compares_files(here):
    library().write("net.json")
    FIRST.write("plan.json")
    MORE_DISK.write("other.json")
    ended = flowbound("diff", "net.json", "plan.json", "other.json", "-o", "changes.csv")
    assert ended.status == 0
    assert "storage cost: 1, for +5 in all" in ended.out
    assert ended.out.endswith("The objective changes by +3.\n")
    assert pd.read_csv("changes.csv")["extra"].sum() == 3
    assert (
        flowbound("diff", "net.json", "plan.json", "plan.json").out == "The plans are the same.\n"
    )
    assert flowbound("diff", "net.json", "plan.json", "other.json", "-o", "other.json").status == 2
