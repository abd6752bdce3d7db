"""The table of copies, against really dropping each one."""

import math

import numpy as np
import openpyxl
import pytest
from tiny import tiny_vod, tiny_vprp

import flowbound as fb
from flowbound.core.result import with_tables
from flowbound.data.instance import view


def some_plan(instance, seed):
    """Return sources that fit, drawn at random; None if none were found."""
    rng = np.random.default_rng(seed)
    programs, nodes = instance.storage_cost.shape
    for _ in range(20):
        source = []
        for _ in range(programs):
            copies = rng.choice(nodes, rng.integers(1, nodes + 1), replace=False).tolist()
            source.append([j if j in copies else int(rng.choice(copies)) for j in range(nodes)])
        if cost_of(instance, source) is not None:
            return source
    return None


def cost_of(instance, source):
    try:
        return instance.evaluate({"source": source})
    except fb.InvalidSolution:
        return None


def offers(instance, k, j, copies):
    """Return (cost, node) for each of the copies that has an open path to node j."""
    found = []
    for i in copies:
        if instance.links is None:
            cost = instance.transmission_cost[k, i, j]
            capacities = [instance.link_capacity[i, j]]
        elif (path := view(instance).delivery.paths[i][j]) is not None:
            cost = sum(instance.links[a].cost for a in path)
            capacities = [instance.links[a].capacity for a in path]
        else:
            continue
        if all(capacities):
            found.append((cost, i))
    return found


def unlimited(instance):
    if instance.links is None:
        return instance.replace(link_capacity=1e6 * instance.link_capacity)
    return instance.replace(
        links=[link | {"capacity": 1e6} for link in instance.to_dict()["links"]]
    )


@pytest.mark.parametrize("make", [tiny_vprp, tiny_vod])
def test_each_row_is_what_dropping_that_copy_does(make):
    obstacles = set()
    for seed in range(16):
        instance = make(seed)
        instance = instance.replace(storage_capacity=np.full(len(instance.nodes), 100))
        if (source := some_plan(instance, seed)) is None:
            continue
        roomy = unlimited(instance)
        table = instance.tables(fb.Result(status="feasible", solution={"source": source}))["copies"]
        assert len(table) == sum(i == j for row in source for j, i in enumerate(row))
        for row in table.itertuples():
            k = instance.programs.index(row.Index)
            i = instance.nodes.index(row.node)
            others = sorted(set(source[k]) - {i})
            served = [j for j, sender in enumerate(source[k]) if sender == i]
            assert row.streams == instance.streams[k, served].sum()
            assert row.nodes_served == np.count_nonzero(instance.streams[k, served])
            assert row.sent == instance.bandwidth[k] * (row.streams - instance.streams[k, i])
            obstacles.add(row.obstacle[:4])
            assert (row.obstacle == "only copy") == (not others)
            if not others:
                assert math.isnan(row.drop_cost)
                assert not row.fits
                continue
            dropped = [list(senders) for senders in source]
            for j in served:
                dropped[k][j] = min(offers(instance, k, j, others), default=(0, others[0]))[1]
            has_source = bool(offers(instance, k, i, others))
            assert row.next_best == (instance.nodes[dropped[k][i]] if has_source else "")
            assert row.fits == (cost_of(instance, dropped) is not None)
            if (after := cost_of(roomy, dropped)) is None:
                assert row.obstacle.startswith("no path to ")
                assert math.isnan(row.drop_cost)
            else:
                assert row.drop_cost == pytest.approx(after - cost_of(instance, source))
    assert obstacles == {"", "only", "link", "no p"}


def test_servers_and_copies_reach_the_workbook(here, monkeypatch):
    instance = fb.VPRP(
        nodes=["hub", "=edge", "idle"],
        programs=["film", "news"],
        size=[1, 1],
        bandwidth=[5, 2],
        storage_capacity=[2, 1, 0],
        storage_cost=[[1, 4, 9], [1, 4, 9]],
        demand=[[1, 3, 0], [1, 1, 0]],
        links=[{"from": "hub", "to": "=edge", "capacity": 10, "cost": 1}],
    )
    source = [[0, 1, 0], [0, 0, 0]]
    result = fb.Result(status="feasible", solution={"source": source})
    result = with_tables(result, instance.tables)
    servers = result.tables["servers"]
    assert servers["hit_ratio"].tolist() == pytest.approx([1, 0.75, math.nan], nan_ok=True)
    assert servers["sent"].tolist() == [2, 0, 0]
    result.write_tables("plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    assert next(book["servers"].values)[-2:] == ("hit ratio (%)", "sent (Mbit/s)")
    assert list(book["copies"].values)[1:] == [
        ("film", "hub", 1, 1, 0, 1, None, None, False, "no path to hub"),
        ("film", "=edge", 1, 3, 0, 4, "hub", 11, False, "link hub->=edge"),
        ("news", "hub", 2, 2, 2, 1, None, None, False, "only copy"),
    ]
    monkeypatch.setattr("flowbound.core.workbook.MOST_ROWS", 2)
    result.write_tables("long.xlsx")
    long = openpyxl.load_workbook("long.xlsx")
    assert [*long["copies"].values, *list(long["copies 2"].values)[1:]] == [*book["copies"].values]
