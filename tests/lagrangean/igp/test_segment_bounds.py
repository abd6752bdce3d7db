"""The bounds and the exact model under `igp`, against brute force."""

import dataclasses
import itertools
import math
import random

import brute_igp
import numpy as np
import pyomo.environ as pyo
import pytest

import flowbound as fb
from flowbound.lagrangean.igp import master, pricing

KINDS = {
    "peak": {},
    "no-waypoints": {"waypoints": 0, "anycast": True},
    "two-waypoints": {"waypoints": 2},
    "three-waypoints": {"waypoints": 3, "nodes": 5, "demands": 2, "scenarios": 1},
    "one-tunnel": {"waypoints": 2, "max_tunnels": 1},
    "anycast": {"anycast": True},
    "scenarios": {"waypoints": 2, "scenarios": 2},
    "windows": {"scenarios": 1, "windows": 2},
    "one-tunnel-window": {"windows": 1, "max_tunnels": 1},
    **{
        name: {"objective": name, "anycast": True}
        for name in ("delay", "latency", "flow", "cost", "overload")
    },
}
SEEDS = range(3)


def assert_in_order(result, optimum):
    if optimum == math.inf:
        assert result.solution is None
        return
    assert result.status != "infeasible"
    assert result.bound <= optimum + 1e-7 * abs(optimum) + 1e-12
    assert result.solution is None or result.objective >= optimum - 1e-9 * abs(optimum)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_exact_finds_the_optimum_and_the_dual_stays_below_it(kind, seed):
    instance = brute_igp.tiny(seed, **KINDS[kind])
    optimum = brute_igp.optimum(instance)
    exact = fb.solve(instance, "exact", gap=0)
    if optimum == math.inf:
        assert exact.status == "infeasible"
    else:
        assert exact.objective == pytest.approx(optimum, rel=1e-5)
    assert_in_order(exact, optimum)
    assert_in_order(fb.solve(instance, "lagrangean", gap=0, max_iterations=80), optimum)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_any_multipliers_give_a_bound_and_a_subgradient(kind, seed):
    instance = brute_igp.tiny(seed, **KINDS[kind])
    optimum = brute_igp.optimum(instance)
    dual = fb.relaxation(instance)
    rng = np.random.default_rng(seed)
    sizes = (0.0, 0.003, 0.03, 1.0, 1e9)
    ordinary = [dual.evaluate(size * rng.random(len(dual.rows))) for size in sizes]
    extreme = [dual.evaluate(np.full(len(dual.rows), size)) for size in (5e-324, 1e40, 1e308)]
    assert all(at.value <= optimum * (1 + 1e-9) for at in ordinary + extreme)
    for at, other in itertools.permutations(ordinary, 2):
        rises = at.subgradient * (other.multipliers - at.multipliers)
        rounding = 1e-8 * (abs(at.value) + abs(other.value) + abs(rises).sum())
        assert other.value <= at.value + rises.sum() + rounding


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["three-waypoints", "scenarios", "windows"])
def test_the_bound_holds_with_the_limits_for_large_instances(kind, seed, monkeypatch):
    monkeypatch.setattr(pricing, "MOST_WORK", 0)
    monkeypatch.setattr(pricing, "LEAST_VISITS", 1)
    monkeypatch.setattr(pricing, "CHUNK_WORK", 1)
    few = dataclasses.replace(master.PARAMS, watched=2, new_columns=1, idle_solves=1)
    monkeypatch.setattr(master, "PARAMS", few)
    instance = brute_igp.tiny(seed, **KINDS[kind])
    result = fb.solve(instance, "lagrangean", gap=0, max_iterations=80)
    assert_in_order(result, brute_igp.optimum(instance))


def test_a_split_demand_is_not_bounded_by_its_widest_path():
    ends = [("a", "b"), ("b", "d"), ("a", "c"), ("c", "d")]
    instance = fb.AFA(
        nodes=list("abcd"),
        links=[{"from": tail, "to": head, "capacity": 10} for tail, head in ends],
        demands=[{"source": "a", "target": "d", "rate": 16}],
        objective="congestion",
        igp={"waypoints": 1},
    )
    result = fb.solve(instance, "lagrangean", max_iterations=50)
    assert result.bound == pytest.approx(0.8)


def random_terms(instance, model, rng):
    """Some variables, each with a function that gives its value from the routes."""
    terms = []
    for d, (name, demand) in enumerate(zip(model.demands, instance.demands, strict=True)):
        directions = ["path"] if hasattr(demand, "rate") else ["down", "up"]
        for k, direction in enumerate(directions):

            def stops(routes, d=d, k=k):
                return brute_igp.trips(instance.demands[d], routes[d])[k][1]

            node, other = rng.sample(instance.nodes, 2)
            terms.append(
                (model.via[name, direction, node], lambda r, s=stops, v=node: v in s(r)[1:-1])
            )
            terms.append(
                (
                    model.segment[name, direction, node, other],
                    lambda r, s=stops, pair=(node, other): pair in itertools.pairwise(s(r)),
                )
            )
        if len(directions) == 2:
            site = instance.replicas[0]
            terms.append((model.serves[name, site], lambda r, d=d, v=site: r[d]["replica"] == v))
    for state, name in enumerate([None, *model.scenarios]):
        a = rng.randrange(len(instance.nodes))
        link = instance.names["links"][a]

        def flow(routes, state=state, a=a):
            return sum(brute_igp.load(instance, state, *own)[a] for own in enumerate(routes)) / 5

        variable = model.scenario_flow[name, link] if state else model.flow[link]
        terms.append((variable / 5, flow))
    return terms


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["two-waypoints", "anycast", "scenarios", "overload"])
def test_rules_keep_the_bound_and_the_plan_true(kind, seed):
    instance = brute_igp.tiny(seed, **KINDS[kind])
    rng = random.Random(seed)
    model = fb.models.outline(instance)
    terms = random_terms(instance, model, rng)
    costs = [rng.choice([0, 0, 0.1, -0.1]) for _ in terms]
    weights = [rng.choice([0, 1, -1]) for _ in terms[:-1]] + [1]
    model.objective.expr += sum(c * x for c, (x, _) in zip(costs, terms, strict=True))
    model.rule = pyo.Constraint(
        expr=sum(w * x for w, (x, _) in zip(weights, terms, strict=True)) <= 0.01
    )
    optimum = math.inf
    for routes in itertools.product(*(brute_igp.routes_of(instance, d) for d in instance.demands)):
        value = brute_igp.value(instance, {"routes": routes})
        values = [value_in(routes) for _, value_in in terms]
        if value < math.inf and np.dot(weights, values) <= 0.01:
            optimum = min(optimum, value + np.dot(costs, values))
    assert_in_order(fb.solve(instance, "lagrangean", model=model, max_iterations=200), optimum)
    exact = fb.solve(instance, "exact", model=model)
    assert_in_order(exact, optimum)
    assert optimum == math.inf or exact.objective == pytest.approx(optimum, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["two-waypoints", "anycast", "windows", "delay"])
def test_a_change_price_keeps_the_bound_true(kind, seed):
    instance = brute_igp.tiny(seed, **KINDS[kind])
    rng = random.Random(seed)
    previous = [rng.choice(brute_igp.routes_of(instance, d)) for d in instance.demands]
    priced = instance.replace(previous=previous, change_price=0.03)
    optimum = brute_igp.optimum(priced)
    assert_in_order(fb.solve(priced, "lagrangean", gap=0, max_iterations=80), optimum)
    exact = fb.solve(priced, "exact", gap=0)
    assert optimum == math.inf or exact.objective == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_link_cost_of_ones_own_keeps_the_bound_true(seed):
    instance = brute_igp.tiny(seed, "flow", waypoints=2)
    cubic = instance.replace(objective=lambda flow, link: (flow / (1 + link.capacity)) ** 3)
    result = fb.solve(cubic, "lagrangean", gap=0, max_iterations=80)
    assert_in_order(result, brute_igp.optimum(cubic))


@pytest.mark.parametrize("method", ["auto", "lagrangean", "exact"])
@pytest.mark.parametrize("objective", ["congestion", "delay"])
@pytest.mark.parametrize("links", [[], [{"from": "a", "to": "b", "capacity": 5}]])
@pytest.mark.parametrize("demands", [[], [{"source": "a", "target": "b", "rate": 0}]])
def test_no_traffic_costs_nothing(method, objective, links, demands):
    instance = fb.AFA(
        nodes=list("abc"), links=links, demands=demands, objective=objective, igp={"waypoints": 1}
    )
    result = fb.solve(instance, method, max_iterations=50)
    assert (result.status, result.objective) == ("optimal", 0.0)


def test_the_dual_loop_takes_a_step_rule_and_records_its_multipliers():
    instance = brute_igp.tiny(0, **KINDS["windows"]).replace(allow_overload=True)
    options = {"step": "volume", "record": True}
    result = fb.solve(instance, "lagrangean", gap=0, max_iterations=40, options=options)
    assert_in_order(result, brute_igp.optimum(instance))
    assert list(result.tables["multipliers"])[-1] == fb.relaxation(instance).rows[-1]


@pytest.mark.parametrize("make", [fb.models.outline, fb.models.build])
def test_a_waypoint_can_be_forced_in_a_window(make):
    instance = brute_igp.tiny(1, windows=1).replace(
        scenarios=[{"name": "night", "budget": 3}], allow_overload=True
    )
    demand = instance.demands[0]
    node = next(v for v in instance.nodes if v not in (demand.source, demand.target))
    model = make(instance)
    name = instance.names["demands"][0]
    model.window_segment["night", name, demand.source, node].fix(1)
    result = fb.solve(instance, model=model, max_iterations=400)
    routes = dict(enumerate(result.solution["routes"])) | dict(result.solution["detours"][0])
    assert routes[0]["via"] == [node]
    assert result.objective >= brute_igp.optimum(instance) * (1 - 1e-9)
