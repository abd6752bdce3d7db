import pyomo.environ as pyo
import pytest

import flowbound as fb
from flowbound.lagrangean.cfa import relaxation

RATES = [{"capacity": 10, "price": 10}, {"capacity": 25, "price": 18}]


def triangle(**settings):
    ends = [("a", "b", 100), ("b", "c", 100), ("a", "c", 180)]
    return fb.CFA(
        nodes=["a", "b", "c"],
        links=[{"from": s, "to": t, "length": km} for s, t, km in ends],
        demands=[{"source": s, "target": t, "rate": 4, "rtt": 0.03} for s, t, _ in ends],
        **settings,
    )


def one_hop(model):
    model.rule = pyo.Constraint(expr=sum(model.uses["a->c", :]) <= 1)


def detour(model):
    model.uses["a->c", "a->b"].fix(1)


def equal_sizes(model):
    model.rule = pyo.Constraint(expr=model.capacity["a->b"] == model.capacity["a->c"])


def rebates(model):
    model.objective.expr -= 400 * model.flow["b->c"] + 300 * model.uses["a->c", "a->c"]
    model.objective.expr += 50 * model.capacity["a->b"] - 30 * model.capacity["a->c"]


def solved(instance, rule, method):
    rule(model := fb.models.outline(instance))
    return fb.solve(instance, method, model=model, max_iterations=400)


@pytest.mark.parametrize("rates", [None, RATES])
@pytest.mark.parametrize("rule", [one_hop, detour, equal_sizes, rebates])
def test_a_rule_gets_the_best_plan_and_a_true_bound(rule, rates):
    best, found = (solved(triangle(line_rates=rates), rule, m) for m in ("exact", "lagrangean"))
    assert found.objective == pytest.approx(best.objective, rel=1e-4)
    assert found.bound <= best.objective + 2e-6 * abs(best.objective)


@pytest.mark.parametrize("rule", [one_hop, detour, equal_sizes, rebates])
def test_unpriced_demands_keep_the_bound_true(rule, monkeypatch):
    monkeypatch.setattr(relaxation, "ENTRIES", (3,) * 2)
    best, found = (solved(triangle(), rule, method) for method in ("exact", "lagrangean"))
    assert found.bound <= best.objective + 2e-6 * abs(best.objective)
