"""When the method for circuits hands an edited model over."""

import pyomo.environ as pyo
import pytest

import flowbound as fb
from flowbound.core.managed import ManagedRun
from flowbound.methods.circuit_rules import circuits_under_rules, knows_all
from flowbound.models.rules.finding import find_rules

ITERATIONS = 20


def triangle():
    links = [
        {"from": a, "to": b, "length": 1, "circuit": u + v}
        for u, v in ("ab", "ac", "bc")
        for a, b in ((u, v), (v, u))
    ]
    return fb.from_dict(
        {
            "format": 1,
            "problem": "cfa",
            "max_utilisation": 1,
            "nodes": list("abc"),
            "links": links,
            "demands": [{"source": "a", "target": target, "rate": 4} for target in "bc"],
            "line_rates": [{"capacity": 10, "price": 1}],
        }
    )


@pytest.mark.parametrize("whole_follows", [False, True])
def test_with_a_plan_it_ends_early_only_if_another_method_follows(whole_follows):
    instance = triangle()
    model = fb.models.outline(instance)
    model.objective.expr += sum(model.uses.values())  # the bound misses this, so a gap stays
    rules = find_rules(instance, model, lambda: False)
    assert not knows_all(rules)
    run = ManagedRun(rules.evaluate, max_iterations=ITERATIONS)
    circuits_under_rules(rules, run, can_price=False, whole_follows=whole_follows)
    assert run.objective == pytest.approx(4)
    assert (run.iteration < ITERATIONS) is whole_follows


def test_it_knows_all_of_a_rule_on_purchases():
    instance = triangle()
    model = fb.models.outline(instance)
    model.stock = pyo.Constraint(expr=sum(model.modules[c, 0] for c in model.circuits) <= 2)
    assert knows_all(find_rules(instance, model, lambda: False))
