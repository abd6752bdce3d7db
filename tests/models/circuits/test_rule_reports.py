"""Rules on circuits get prices, and those that leave no plan are named."""

import math

import pyomo.environ as pyo
import pytest

import flowbound as fb

LIMITS = {"max_iterations": 200, "threads": 1}


def triangle(sized):
    """A unit from A to B costs 1 on the direct circuit, and 4 by way of C."""
    links = []
    for u, v, length in [("A", "B", 1), ("A", "C", 2), ("C", "B", 2)]:
        terms = {"circuit": u + v, "length": length}
        if sized:
            terms["modules"] = [{"capacity": 1, "price": length}]
        links += [{"from": u, "to": v, **terms}, {"from": v, "to": u, **terms}]
    demands = [{"name": f"d{i}", "source": "A", "target": "B", "rate": 1} for i in range(4)]
    return fb.CFA(nodes=["A", "B", "C"], links=links, demands=demands)


@pytest.mark.parametrize("sized", [True, False])
@pytest.mark.parametrize(
    ("row", "price"),
    [
        (lambda bought: bought["AB"] <= 2, 3),
        (lambda bought: bought["AB"] == 2, 3),
        (lambda bought: bought["AC"] >= 6, 2),
        (lambda bought: bought["AC"] == 6, -2),
    ],
)
def test_a_price_is_what_one_unit_more_saves(sized, row, price):
    instance = triangle(sized)
    model = fb.models.outline(instance)
    bought = {c: model.modules[c, 0] if sized else model.capacity[c] for c in model.circuits}
    model.binding = pyo.Constraint(expr=row(bought))
    model.loose = pyo.Constraint(expr=sum(bought.values()) <= 99)

    prices = fb.solve(instance, model=model, **LIMITS).tables["rules"]["price"]

    assert prices.to_dict() == pytest.approx({"binding": price, "loose": 0})


def test_a_rule_on_paths_is_not_called_free():
    instance = triangle(sized=True)
    model = fb.models.outline(instance)
    direct = model.links_of["AB"][0]
    model.few = pyo.Var(bounds=(0, 4))
    model.counted = pyo.Constraint(expr=sum(model.uses[:, direct]) <= model.few)
    model.two = pyo.Constraint(expr=model.few + model.modules["AB", 0] <= 4)

    prices = fb.solve(instance, model=model, **LIMITS).tables["rules"]["price"]

    assert all(math.isnan(price) or price > 0 for price in prices)


@pytest.mark.parametrize("make", [fb.models.outline, fb.models.build])
def test_the_rows_to_blame_are_named_and_no_others(make):
    instance = triangle(sized=True)
    model = make(instance)
    model.lit = pyo.Var(model.circuits, within=pyo.Binary)
    model.only_lit = pyo.Constraint(
        model.circuits, rule=lambda m, c: m.modules[c, 0] <= 9 * m.lit[c]
    )
    model.dark = pyo.Constraint(expr=model.lit["AC"] == 0)
    model.duct = pyo.Constraint(expr=model.modules["AB", 0] <= 3)
    model.loose = pyo.Constraint(expr=sum(model.modules[:, 0]) <= 99)

    result = fb.solve(instance, model=model, **LIMITS)

    assert result.status == "infeasible"
    named = result.reason.split(": ")[1].split(";")[0].split(", ")
    assert sorted(named) == ["dark", "duct", "only_lit[AC]"]


def test_fixed_purchases_are_blamed_where_no_row_is():
    instance = triangle(sized=True)
    model = fb.models.outline(instance)
    model.modules[:, 0].fix(1)
    model.loose = pyo.Constraint(expr=sum(model.flow[:]) <= 99)

    result = fb.solve(instance, model=model, **LIMITS)

    assert result.status == "infeasible"
    assert "fixed values" in result.reason
    assert "loose" not in result.reason
