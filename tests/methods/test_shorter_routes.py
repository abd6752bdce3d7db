"""Once the purchase is fixed, routes are as short as it allows."""

import random

import numpy as np
import pyomo.environ as pyo
import pytest
from brute import simple_paths

import flowbound as fb
from flowbound.data.instance import view
from flowbound.heuristics.cfa.shortening import Shortening
from flowbound.heuristics.cfa.sizing import size_routes

DIRECT, AROUND = [0], [5, 3]  # from a to b


def triangle(rates=(4,), **more):
    """Nothing can be bought, so every plan costs 0."""
    links = [
        {"from": a, "to": b, "length": 100, "circuit": u + v, "installed": 10, "modules": []}
        for u, v in ("ab", "bc", "ca")
        for a, b in ((u, v), (v, u))
    ]
    demands = [{"source": "a", "target": "b", "rate": rate} for rate in rates]
    return fb.CFA(nodes=list("abc"), links=links, demands=demands, **more)


def plan(*paths, **more):
    return {"paths": list(paths), "capacity": [10.0] * 6} | more


def shortened(instance, solution, stopped=lambda: False):
    free = np.ones(len(instance.demands), bool)
    return Shortening(view(instance), solution, solution["capacity"], stopped).shorten(free)


@pytest.mark.parametrize("method", ["auto", "lagrangean", "local", "exact"])
def test_our_methods_end_with_short_routes(method):
    result = fb.solve(triangle(), method, start=plan(AROUND), max_iterations=2)
    assert (result.objective, result.solution["paths"]) == (0, [DIRECT])


@pytest.mark.parametrize("method", ["minhop", lambda instance, run: None])
def test_baselines_and_users_methods_are_left_alone(method):
    assert fb.solve(triangle(), method, start=plan(AROUND)).solution["paths"] == [AROUND]


def test_a_replan_keeps_its_paths():
    earlier = fb.solve(triangle(), "minhop", start=plan(AROUND))
    for price in (None, 5):
        assert fb.solve(triangle(), start=earlier, change_price=price).changes == []
    priced = triangle(previous=[AROUND], change_price=5)
    assert fb.solve(priced).solution["paths"] == [AROUND]


def test_a_rule_holds_back_only_the_demand_that_it_names():
    instance = triangle(rates=(2, 3))
    model = fb.models.outline(instance)
    names = instance.names
    model.avoid = pyo.Constraint(expr=model.uses[names["demands"][0], names["links"][0]] == 0)
    result = fb.solve(instance, model=model, start=plan(AROUND, AROUND))
    assert result.solution["paths"] == [AROUND, DIRECT]
    assert model.uses[names["demands"][1], names["links"][0]].value == 1


def test_a_demand_that_a_failure_does_not_touch_stays_unless_room_is_needed():
    scenarios = [{"name": "other way", "failed": [1]}, {"name": "busy", "rates": [6, 6]}]
    instance = triangle(rates=(4, 4), scenarios=scenarios)
    given = plan(DIRECT, DIRECT, detours=[[[0, AROUND]], [[0, AROUND], [1, DIRECT]]])
    assert shortened(instance, given)["detours"] == [[], [[0, AROUND]]]
    assert shortened(instance, given, stopped=lambda: True) is given


def test_one_large_demand_makes_room_for_several_small_ones():
    instance = triangle(rates=(1, 1, 1), scenarios=[{"name": "busy", "rates": [10, 2, 2]}])
    capacity = [10, 10, 12, 12, 12, 12]
    pairs = zip(instance.to_dict()["links"], capacity, strict=True)
    instance = instance.replace(links=[link | {"installed": own} for link, own in pairs])
    given = plan(DIRECT, DIRECT, DIRECT, capacity=capacity, detours=[[[1, AROUND], [2, AROUND]]])
    found = shortened(instance, given)
    assert instance.evaluate(found) == 0
    assert found["detours"] == [[[0, AROUND]]]


def wandering(seed):
    """Return an instance, and a plan of random routes with little capacity to spare."""
    rng = random.Random(seed)
    links = [
        {"from": a, "to": b, "length": km, "circuit": u + v}
        for u, v in ("ab", "bc", "cd", "de", "ea", "ac", "bd", "bd"[::-1])
        for km in [rng.choice([0, 50, 100, 300])]
        for a, b in ((u, v), (v, u))
    ]
    demands = [
        {"source": u, "target": v, "rate": rng.randint(0, 9), "rtt": rng.choice([None, None, 0.2])}
        for u, v in (rng.sample("abcde", 2) for _ in range(12))
    ]
    scenarios = [
        {"name": "cut", "failed": [0, 1], "max_utilisation": 1.0},
        {"name": "island", "failed": [6, 7, 8, 9]},
        {"name": "evening", "rates": [rng.randint(0, 12) for _ in demands]},
    ]
    sizes = [{"capacity": 5, "price": 1}] if seed % 2 else None
    instance = fb.CFA(
        nodes=list("abcde"),
        links=links,
        demands=demands,
        scenarios=scenarios,
        max_utilisation=0.9,
        line_rates=sizes,
    )

    def any_path(demand, failed):
        paths = simple_paths(instance.links, demand.source, demand.target)
        return rng.choice([list(path) for path in paths if not set(path) & set(failed)] or [None])

    routes = {
        "paths": [any_path(demand, ()) for demand in instance.demands],
        "detours": [
            [[d, any_path(demand, s.failed or ())] for d, demand in enumerate(instance.demands)]
            for s in instance.scenarios
        ],
    }
    return instance, size_routes(view(instance), routes).solution


@pytest.mark.parametrize("seed", range(12))
def test_every_constraint_holds_and_no_detour_could_end(seed):
    instance, given = wandering(seed)
    found = shortened(instance, given)
    assert instance.evaluate(found) == instance.evaluate(given)
    assert found == shortened(instance, given)

    def km(solution):
        return sum(instance.links[a].length for path in solution["paths"] for a in path)

    assert km(found) < km(given)
    for s, detours in enumerate(found["detours"]):
        for ended in detours:
            fewer = list(found["detours"])
            fewer[s] = [detour for detour in detours if detour is not ended]
            with pytest.raises(fb.InvalidSolution):
                instance.evaluate(found | {"detours": fewer})
