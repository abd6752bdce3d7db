"""An edited model's plan passes the instance's own check, and no good one is lost to noise."""

import random

import pyomo.environ as pyo
import pytest
from tiny import tiny_afa, tiny_cfa, tiny_circuits, tiny_lines

import flowbound as fb

SEEDS = range(1, 4)


def partly_installed(seed):
    """CFA in which any capacity can be bought on top of what is there."""
    rng = random.Random(seed)
    document = tiny_cfa(seed).to_dict()
    for link in document["links"]:
        link["installed"] = rng.choice([0, 20.3, 100, 1e4 / 3])
    demands = [demand | {"rtt": 0.05} for demand in document["demands"][:2]]
    return fb.from_dict(document | {"demands": demands, "max_utilisation": rng.choice([1, 0.8])})


KINDS = {
    "installed": partly_installed,
    "lines": tiny_lines,
    "circuits": tiny_circuits,
    "unsized circuits": lambda seed: tiny_circuits(seed, sized=False),
    "delay": tiny_afa,
}


def with_rules_that_a_plan_meets(instance, plan, seed, make):
    """Return a model with rules that hold with equality in the best plan, so they cost nothing."""
    rng = random.Random(seed)
    solved = fb.models.build(instance)
    solved.flowbound_formulation.load(plan)
    members = [
        variable
        for name in ("added", "modules", "spare", "capacity", "flow")
        for variable in (solved.component(name) or {}).values()
    ]
    model = make(instance)
    model.rules = pyo.ConstraintList()
    for known in rng.sample(members, min(3, len(members))):
        variable = model.component(known.parent_component().name)[known.index()]
        if known.value == 0 and rng.random() < 0.5:
            variable.fix(0)
        else:
            model.rules.add(rng.choice([variable <= known.value, variable >= known.value]))
    return model


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", SEEDS)
def test_rules_that_the_best_plan_just_meets_change_nothing(kind, seed):
    instance = KINDS[kind](seed)
    best = fb.solve(instance, "exact", time_limit=None)
    if best.solution is None:
        assert fb.solve(instance, "exact", model=fb.models.outline(instance)).solution is None
        return
    for method, make in (("exact", fb.models.build), ("auto", fb.models.outline)):
        model = with_rules_that_a_plan_meets(instance, best.solution, seed, make)
        result = fb.solve(instance, method, model=model, time_limit=None, max_iterations=400)
        assert result.solution is not None, result.reason
        assert instance.evaluate(result.solution) == pytest.approx(result.objective, rel=1e-9)
        assert 0 <= result.objective == pytest.approx(best.objective, rel=1e-5)
        assert result.bound <= best.objective * (1 + 1e-6)
        assert "contradicts" not in (result.reason or "")


@pytest.mark.parametrize("method", ["exact", "auto"])
@pytest.mark.parametrize(("installed", "growth"), [(100, 1), (1e5 / 3, 1e-3 / 7)])
def test_one_link_must_grow_and_the_other_may_not(method, installed, growth):
    instance = fb.CFA(
        nodes=["x", "y"],
        links=[{"from": u, "to": v, "length": 30, "installed": installed} for u, v in ("xy", "yx")],
        demands=[{"source": "x", "target": "y", "rate": 4.1, "rtt": 0.05}],
        max_utilisation=0.8,
    )
    model = fb.models.outline(instance)
    model.added["x->y"].fix(0)
    model.grows = pyo.Constraint(expr=model.added["y->x"] >= growth)
    result = fb.solve(instance, method, model=model, time_limit=None)
    assert result.objective == pytest.approx(30 * growth)
    assert instance.evaluate(result.solution) == pytest.approx(30 * growth)


@pytest.mark.parametrize("make", [fb.models.outline, fb.models.build])
@pytest.mark.parametrize(("objective", "rate"), [("cost", 5 + 2e-8), ("delay", 5)])
def test_a_load_that_only_the_model_accepts_is_cut_off(make, objective, rate):
    """The short link is over its capacity by less than a solver's tolerance, or is saturated."""
    instance = fb.AFA(
        nodes=["x", "y"],
        links=[
            {"from": "x", "to": "y", "capacity": c, "cost": 1, "name": f"of {c}"} for c in (10, 50)
        ],
        demands=[{"source": "x", "target": "y", "rate": r} for r in (5, rate)],
        objective=objective,
    )
    model = make(instance)
    model.objective.set_value(model.flow["of 50"])
    result = fb.solve(instance, "exact", model=model, time_limit=None)
    instance.evaluate(result.solution)
    assert (result.status, result.objective) == ("optimal", pytest.approx(5))
