"""Edited objectives and what carries over from the unedited problem, against every plan."""

import math
import random
from itertools import product

import pyomo.environ as pyo
import pytest
from brute import afa_routes, value
from tiny import tiny_afa, tiny_cfa, tiny_lines, tiny_vprp

import flowbound as fb
from flowbound.models.rules.added_cost import least_added_cost
from flowbound.models.rules.finding import find_rules


def two_ways(objective, direct=4.0):
    """Two demands go from a to c, directly or by b."""
    links = [
        {"from": "a", "to": "c", "capacity": direct, "cost": 1},
        {"from": "a", "to": "b", "capacity": 10, "cost": 2},
        {"from": "b", "to": "c", "capacity": 10, "cost": 2},
    ]
    demands = [{"source": "a", "target": "c", "rate": rate} for rate in (1, 3)]
    return fb.AFA(nodes=list("abc"), links=links, demands=demands, objective=objective)


def every_plan(instance):
    """Return the objective and the links' flows of each plan."""
    choices = [list(afa_routes(instance, demand)) for demand in instance.demands]
    plans = [{"routes": list(routes)} for routes in product(*choices)]
    costs = [value(instance, plan) for plan in plans]
    return [(c, instance.flows(plan)) for c, plan in zip(costs, plans, strict=True) if c < math.inf]


def total(factors, flows):
    return sum(factor * flow for factor, flow in zip(factors, flows, strict=True))


def solved(instance, model):
    result = fb.solve(instance, model=model, threads=1)
    assert result.method == "auto"
    return result


@pytest.mark.parametrize(
    ("objective", "weight", "sign"),
    [
        ("delay", 0, 1),
        ("delay", 1, 1),
        ("latency", 3, -1),
        ("cost", -1, -1),
        ("congestion", 0, -1),
        ("congestion", 20, 1),
        ("overload", 0, 1),
    ],
)
def test_any_linear_objective_stays_tuned_and_ends_at_the_best_of_every_plan(
    objective, weight, sign
):
    instance = tiny_afa(1, objective)
    instance = instance.replace(demands=instance.demands[:2])
    rng = random.Random(weight)
    factors = [rng.choice([0, 1, 2, -0.5]) for _ in instance.links]
    best = min(weight * cost + total(factors, flows) for cost, flows in every_plan(instance))
    model = fb.models.outline(instance)
    cost = weight * model.objective.expr + total(factors, model.flow.values()) + 7
    model.objective.deactivate()
    model.second = pyo.Objective(expr=sign * cost, sense=sign)

    result = solved(instance, model)

    assert result.status == "optimal"
    assert sign * result.objective == pytest.approx(best + 7)
    assert pyo.value(model.second) == pytest.approx(result.objective)
    bounds = [sign * row["bound"] for row in result.trace if row["bound"] is not None]
    assert max(bounds) <= best + 7 + 1e-6


@pytest.mark.parametrize("make", [fb.models.outline, fb.models.build])
def test_the_least_flow_within_a_congestion(make):
    instance = two_ways("congestion")
    model = make(instance)
    model.keep = pyo.Constraint(expr=model.congestion <= 0.8)
    model.objective.expr = sum(model.flow.values())
    assert solved(instance, model).objective == pytest.approx(5)
    assert model.congestion.value == pytest.approx(0.75)


def test_a_floor_under_the_congestion_is_left_to_exact():
    instance = two_ways("congestion")
    model = fb.models.outline(instance)
    model.floor = pyo.Constraint(expr=model.congestion >= 0.5)
    result = fb.solve(instance, model=model)
    assert result.method == "exact"
    assert result.objective == pytest.approx(0.5)


def test_no_link_may_be_full_though_the_delay_is_no_longer_the_objective():
    instance = two_ways("delay")
    model = fb.models.outline(instance)
    model.objective.expr = sum(model.flow.values())
    assert solved(instance, model).objective == pytest.approx(5)


@pytest.mark.parametrize(
    ("instance", "family"),
    [(tiny_vprp(1), "stores"), (tiny_cfa(1), "capacity"), (tiny_lines(1), "capacity")],
)
def test_the_other_problems_keep_a_replaced_objective_tuned(instance, family):
    def edited():
        model = fb.models.outline(instance)
        members = enumerate(model.component(family).values())
        model.objective.expr = sum((2 + i % 3) * variable for i, variable in members)
        return model

    exact = fb.solve(instance, "exact", model=edited())
    assert solved(instance, edited()).objective == pytest.approx(exact.objective, rel=1e-5)


def test_prices_are_in_the_units_of_the_users_objective():
    instance = two_ways("cost")
    prices = []
    for weight in (1, 10):
        model = fb.models.outline(instance)
        model.less = pyo.Constraint(expr=model.flow["a->c"] <= 3)
        model.objective.expr *= weight
        result = fb.solve(instance, "lagrangean", model=model, max_iterations=3000)
        prices.append(result.multipliers["rules"]["less"])
    assert prices == pytest.approx([3, 30], rel=0.02)


@pytest.mark.parametrize(
    ("added", "least"),
    [
        (lambda m: 2 * m.x + m.flow["a->c"] + 1, 7),
        (lambda m: -m.x, -5),
        (lambda m: -m.flow["a->c"], -math.inf),
        (lambda m: -m.base_cost, -math.inf),
    ],
)
def test_the_least_added_cost(added, least):
    instance = two_ways("cost")
    model = fb.models.outline(instance)
    model.x = pyo.Var(within=pyo.Integers, bounds=(0, 5))
    model.some = pyo.Constraint(expr=model.x >= 2.5)
    model.objective.expr += added(model)
    assert least_added_cost(find_rules(instance, model, lambda: False)) == pytest.approx(least)


def test_the_unedited_bound_does_not_stand_once_one_of_our_rows_is_gone():
    instance = two_ways("cost", direct=2.0)
    model = fb.models.build(instance)
    model.link_capacity["a->c"].deactivate()
    result = fb.solve(instance, model=model)
    assert fb.solve(instance).bound == pytest.approx(13, rel=1e-4)
    assert (result.objective, result.bound) == pytest.approx((4, 4))


def test_a_rule_that_the_best_plan_meets_costs_no_iteration_and_has_no_price():
    instance = two_ways("cost")
    model = fb.models.outline(instance)
    model.idle = pyo.Constraint(expr=model.flow["a->b"] <= 2)
    result = solved(instance, model)
    assert (result.status, result.iterations) == ("optimal", 0)
    assert result.multipliers["rules"] == {"idle": 0}


def test_a_run_that_ends_at_the_baseline_says_so_and_has_a_bound():
    instance = two_ways("congestion")
    model = fb.models.outline(instance)
    model.direct = pyo.Constraint(expr=model.flow["a->c"] >= 4)
    result = fb.solve(instance, "lagrangean", model=model, max_iterations=1)
    assert result.objective == pytest.approx(1)
    assert 0 < result.bound < 1
    assert "falls back to the baseline shortest" in result.reason
