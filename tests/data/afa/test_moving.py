"""The table of AFA's demands, against really moving each one."""

import itertools
import math

import pytest
from tiny import tiny_afa

import flowbound as fb
from flowbound.data.afa import moving
from flowbound.data.afa.connections import fewest_hops
from flowbound.data.afa.practice import ShortestPaths
from flowbound.data.instance import view


def squared(flow, link):
    return 1 + flow**2 / link.capacity


def cost_with(instance, solution, d, route):
    routes = list(solution["routes"])
    routes[d] = route
    try:
        return instance.evaluate({"routes": routes})
    except fb.InvalidSolution:
        return math.inf


def plans(objective):
    """Yield instances with several replicas, their shortest paths if those fit, and the table."""
    for seed in range(8):
        instance = tiny_afa(seed, "latency").replace(
            objective=objective, replicas=["n0", "n1", "n2"]
        )
        solution = ShortestPaths(view(instance)).solution()
        if cost_with(instance, solution, 0, solution["routes"][0]) < math.inf:
            result = fb.Result(status="feasible", solution=solution)
            yield instance, solution, instance.tables(result)["demands"]


@pytest.mark.parametrize(
    ("objective", "groups"),
    [
        ("delay", 1),
        ("latency", 32),
        ("flow", 1),
        ("cost", 2),
        ("congestion", 32),
        ("overload", 1),
        (squared, 1),
    ],
)
def test_each_row_is_what_that_move_does(objective, groups, monkeypatch):
    monkeypatch.setattr(moving, "MOST_GROUPS", groups)
    fitting = 0
    for instance, solution, table in plans(objective):
        names = instance.names["links"]
        assert table.index.tolist() == instance.names["demands"][:3]
        for d, row in enumerate(table.itertuples()):
            assert row.replica == solution["routes"][d]["replica"] != row.next_best
            route = {"replica": row.next_best}
            for direction, links in (("down", row.next_down), ("up", row.next_up)):
                route[direction] = [names.index(name) for name in links.split(", ") if name]
            after = cost_with(instance, solution, d, route)
            assert row.fits == (after < math.inf)
            if row.fits:
                fitting += 1
                assert row.move_cost == pytest.approx(after - instance.evaluate(solution))
            else:
                assert row.obstacle.removeprefix("link ") in names
    assert fitting > 5


def test_a_demand_with_a_search_of_its_own_gets_the_best_of_all_moves():
    for instance, solution, table in plans("delay"):
        paths = fewest_hops(view(instance), 20)
        for d, row in enumerate(table.itertuples()):
            pairs = itertools.product(paths[d, "down"], paths[d, "up"])
            best = min(
                cost_with(instance, solution, d, {"replica": replica, "down": down, "up": up})
                for (replica, down), (other, up) in pairs
                if replica == other != row.replica
            )
            found = instance.evaluate(solution) + row.move_cost if row.fits else math.inf
            assert found == pytest.approx(best)


@pytest.mark.parametrize(
    ("replicas", "obstacle", "cost"),
    [
        (["a"], "only replica", math.nan),
        (["a", "d"], "no path", math.nan),
        (["a", "c"], "link c->b", 5),
    ],
)
def test_a_demand_that_cannot_move_says_why(replicas, obstacle, cost):
    links = [
        {"from": u, "to": v, "capacity": capacity, "cost": price}
        for ends, capacity, price in [("ab", 9, 1), ("cb", 3, 2)]
        for u, v in (ends, ends[::-1])
    ]
    demands = [{"client": "b", "down": 4, "up": 1}]
    instance = fb.AFA(
        nodes=list("abcd"), links=links, demands=demands, replicas=replicas, objective="cost"
    )
    solution = {"routes": [{"replica": "a", "down": [0], "up": [1]}]}
    row = instance.tables(fb.Result(status="feasible", solution=solution))["demands"].loc["b"]
    assert (row["fits"], row["obstacle"]) == (False, obstacle)
    assert row["move_cost"] == pytest.approx(cost, nan_ok=True)
