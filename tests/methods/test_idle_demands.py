"""Demands of rate 0, with and without an RTT limit, against brute force."""

import random

import pytest
from brute_circuits import optimum

import flowbound as fb
from flowbound.data.instance import view
from flowbound.heuristics.circuits.arrays import new_network

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")  # a contradicted bound


def with_idle_demands(seed, sized, scenarios):
    """A triangle with a parallel link, whose round figures often fill a link just to its cap."""
    rng = random.Random(seed)
    cap = rng.choice([1, 0.8, 0.5])
    links = []
    for u, v in ("ab", "ab", "bc", "ca", "ac"):
        link = {"from": u, "to": v, "length": rng.choice([5, 10, 400])}
        link["installed"] = rng.choice([0, 0, 40 / cap])
        if rng.random() < 0.2:
            link["modules"] = []
        elif sized:
            link["modules"] = [{"capacity": 40 / cap, "price": rng.randint(5, 15)}]
        links.append(link)
    rates = [rng.choice([40, 40, 0]), rng.choice([40, 15, 0]), 0]
    demands = []
    for rate in rates:
        source, target = rng.choice(["ab", "ab", "bc", "ac", "cb"])
        rtt = rng.choice([None, None, 0.1, 0.02])
        demands.append({"source": source, "target": target, "rate": rate, "rtt": rtt})
    listed = [
        {"name": "cut", "failed": [rng.randrange(len(links))]},
        {"name": "night", "rates": rng.sample(rates, len(rates))},
    ]
    return fb.CFA(
        nodes=list("abc"),
        links=links,
        demands=demands,
        max_utilisation=cap,
        scenarios=[rng.choice(listed)] if scenarios else (),
    )


def assert_true_claims(instance, best):
    for method in ("exact", "auto", "lagrangean"):
        result = fb.solve(
            instance, method, gap=0, threads=1, max_iterations=None if method == "exact" else 60
        )
        if best is None:
            assert result.solution is None
            continue
        assert result.status != "infeasible"
        assert result.bound is None or result.bound <= best * (1 + 3e-6) + 1e-6
        assert result.objective is None or result.objective >= best * (1 - 3e-6) - 1e-6
        if method == "exact":
            assert result.objective == pytest.approx(best, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("scenarios", [False, True])
@pytest.mark.parametrize("sized", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_bound_optimum_and_objective_are_in_order(seed, sized, scenarios):
    instance = with_idle_demands(seed, sized, scenarios)
    assert_true_claims(instance, optimum(instance))


@pytest.mark.parametrize("method", ["auto", "lagrangean"])
@pytest.mark.parametrize("modules", [[], [{"capacity": 70, "price": 9}]])
def test_an_idle_demand_takes_no_room_on_links_at_their_cap(modules, method):
    link = {"from": "x", "to": "y", "length": 3, "installed": 60, "modules": modules}
    ends = {"source": "x", "target": "y"}
    demands = [ends | {"rate": 30}, ends | {"rate": 0, "rtt": 0.05}, ends | {"rate": 30}]
    instance = fb.CFA(nodes=["x", "y"], links=[link] * 2, demands=demands, max_utilisation=0.5)
    assert fb.solve(instance, method, gap=0, max_iterations=200).objective == 0
    assert new_network(view(instance)).rate.tolist() == [[1, 0, 1]]


@pytest.mark.parametrize(("rtt", "best"), [(None, 7), (0.5, 11)])
def test_an_idle_demand_needs_a_built_link_only_for_its_limit(rtt, best):
    links = [
        {"from": u, "to": v, "length": km, "modules": [{"capacity": 80, "price": price}]}
        for u, v, km, price in [("x", "y", 1, 12), ("x", "y", 2, 7), ("y", "z", 1, 4)]
    ]
    demands = [
        {"source": "x", "target": "y", "rate": 30, "rtt": 0.01},
        {"source": "y", "target": "z", "rate": 0, "rtt": rtt},
    ]
    result = fb.solve(fb.CFA(nodes=list("xyz"), links=links, demands=demands), gap=0)
    assert (result.status, result.objective) == ("optimal", best)
