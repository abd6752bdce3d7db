import itertools

import brute_igp
import numpy as np
import pytest
from brute import optimum
from scipy import sparse

import flowbound as fb
from flowbound.core.errors import InvalidSolution
from flowbound.core.managed import ManagedRun
from flowbound.data.afa.instance import OBJECTIVES
from flowbound.data.instance import view
from flowbound.heuristics.igp.rules import no_rules
from flowbound.heuristics.igp.search import SegmentSearch

FORMS = [
    *({"objective": objective, "anycast": True} for objective in OBJECTIVES),
    {"waypoints": 2},
    {"max_tunnels": 1},
    {"scenarios": 2},
    {"scenarios": 1, "windows": 1},
]


def network(circuits, demands, **others):
    """Each circuit is (a, b, capacity, weight), and each demand (source, target, rate)."""
    links = [
        {"from": tail, "to": head, "capacity": capacity, "weight": weight}
        for a, b, capacity, weight in circuits
        for tail, head in ((a, b), (b, a))
    ]
    return fb.AFA(
        nodes=sorted({link["from"] for link in links}),
        links=links,
        demands=[{"source": s, "target": t, "rate": rate} for s, t, rate in demands],
        **{"objective": "congestion", "allow_overload": True, "igp": {"waypoints": 1}} | others,
    )


def triangle(rates, **others):
    circuits = [("a", "b", 10, 1), ("a", "c", 10, 1), ("c", "b", 10, 1)]
    return network(circuits, [("a", "b", rate) for rate in rates], **others)


def grid(**others):
    rng = np.random.default_rng(0)
    names = [f"{x}{y}" for x in range(3) for y in range(3)]
    pairs = itertools.combinations(names, 2)
    near = [(a, b) for a, b in pairs if int(b) - int(a) in (1, 10)]
    circuits = [(a, b, int(rng.integers(20, 60)), int(rng.integers(1, 4))) for a, b in near]
    demands = [(s, t, 3 * rng.random()) for s, t in itertools.permutations(names, 2)]
    return network(circuits, demands, igp={"waypoints": 3}, **others)


def highest_loads(instance, solution):
    inside = view(instance)
    loads = inside.state_flows(solution) / inside.network.column("capacity")
    return np.sort(loads, axis=None)[::-1][:5].round(9).tolist()


@pytest.mark.parametrize("form", FORMS, ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_local_finds_the_optimum_and_claims_nothing(seed, form):
    instance = brute_igp.tiny(seed, **form)
    result = fb.solve(instance, "local", threads=1)
    best = optimum(instance)
    assert result.bound is None
    assert result.objective == (None if best is None else pytest.approx(best, rel=1e-9))


def test_loads_below_a_forced_peak_are_lowered_by_the_fewest_tunnels():
    circuits = [("a", "b", 10, 1), ("a", "c", 10, 1), ("c", "b", 10, 1), ("d", "a", 10, 1)]
    demands = [("d", "a", 9), ("a", "b", 4), ("a", "b", 2), ("a", "b", 2)]
    instance = network(circuits, demands)
    result = fb.solve(instance, "local", max_iterations=1)
    assert highest_loads(instance, result.solution) == [0.9, 0.4, 0.4, 0.4, 0.0]
    assert result.solution["routes"] == [{}, {"via": ["c"]}, {}, {}]


def test_threads_change_nothing_and_every_tunnel_is_needed():
    instance = grid(scenarios=[{"name": "works", "failed": [0, 1], "budget": 7}])
    one, two = (fb.solve(instance, "local", max_iterations=6, threads=n) for n in (1, 2))
    assert one.solution == two.solution
    assert one.objective < fb.solve(instance, "shortest").objective
    routes = one.solution["routes"]
    detoured = dict(one.solution["detours"][0])
    tunnels = [d for d, route in enumerate(routes) if route and d not in detoured]
    assert tunnels
    for d in tunnels:
        without = one.solution | {"routes": [*routes[:d], {}, *routes[d + 1 :]]}
        assert highest_loads(instance, without) > highest_loads(instance, one.solution)


@pytest.mark.parametrize(("budget", "peak"), [(2, 0.8), (3, 0.4)])
def test_a_window_changes_only_what_its_budget_allows(budget, peak):
    # Any two of the three demands run at once in some state, so two periods must part them.
    scenarios = [
        {"name": "night", "rates": [0, 4, 4]},
        {"name": "works", "rates": [4, 0, 4], "budget": budget},
    ]
    result = fb.solve(triangle([4, 4, 0], scenarios=scenarios), "local")
    assert result.objective == pytest.approx(peak)


@pytest.mark.parametrize(("price", "objective"), [(0.1, 0.5), (0.5, 0.8)])
def test_a_demand_is_rerouted_only_if_that_is_worth_its_price(price, objective):
    instance = triangle([4, 4])
    today = fb.solve(instance, "shortest")
    result = fb.solve(instance, "local", start=today, change_price=price)
    assert result.objective == pytest.approx(objective)


def test_a_start_that_breaks_the_limit_on_tunnels_is_repaired():
    earlier = fb.solve(triangle([2, 2, 2, 2]), "local")
    limited = triangle([2, 2, 2, 2], igp={"waypoints": 1, "max_tunnels": 1})
    assert earlier.objective == pytest.approx(0.4)
    assert fb.solve(limited, "local", start=earlier).objective == pytest.approx(0.6)


def test_rules_on_a_flow_and_on_a_segment_are_kept():
    instance = triangle([1, 2, 3, 4])
    rules = no_rules()._replace(
        matrix=sparse.eye_array(2),
        lower=np.array([-np.inf, 1.0]),
        upper=np.array([3.0, np.inf]),
        cost=np.zeros(2),
        flow=np.array([[0, 0, 2]]),  # a->c carries 3 at most,
        segments=np.array([[1, 0, 0, 0, 2]]),  # and the first demand goes there
    )

    def evaluate(solution):
        if instance.flows(solution)[2] > 3 or not solution["routes"][0]:
            raise InvalidSolution("a rule is broken")
        return instance.evaluate(solution)

    run = ManagedRun(evaluate, threads=1)
    search = SegmentSearch(instance, run, rules)
    while not search.stalled:
        search.step()
    assert run.solution["routes"] == [{"via": ["c"]}, {"via": ["c"]}, {}, {}]


def test_shortest_says_how_full_a_link_would_be():
    result = fb.solve(triangle([8, 4], allow_overload=False), "shortest")
    assert result.solution is None
    assert "120.0%" in result.reason


def test_an_equal_plan_replaces_the_best_but_a_worse_one_does_not():
    run = ManagedRun(lambda solution: solution["cost"])
    run.offer({"cost": 1.0, "name": "first"})
    assert not run.offer({"cost": 1.0, "name": "second"})
    assert run.offer_equal({"cost": 1.0, "name": "third"})
    assert not run.offer_equal({"cost": 1.000001, "name": "fourth"})
    assert run.solution["name"] == "third"


def test_thinning_exchanges_small_tunnels_for_a_large_one():
    instance = triangle([1, 1, 1, 1, 4])
    run = ManagedRun(instance.evaluate, threads=1)
    run.offer({"routes": [{"via": ["c"]}] * 4 + [{}]})
    search = SegmentSearch(instance, run)
    search.remove_tunnels()
    search.report()
    assert sum(map(bool, run.solution["routes"])) == 4
    for _ in search.thin(lambda: 1e5):
        pass
    search.report()
    assert run.solution["routes"] == [{}] * 4 + [{"via": ["c"]}]
