"""The options of `relax`: where its dual starts, its record, and step rules that misbehave."""

import numpy as np
import pyomo.environ as pyo
import pytest

import flowbound as fb


def boxed(sense=pyo.minimize):
    """Every kind of row, over variables that fall apart without them. The least cost is -11."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10))
    model.y = pyo.Var(bounds=(0, 10), within=pyo.Integers)
    model.z = pyo.Var(bounds=(0, 10))
    model.cost = pyo.Objective(expr=sense * (model.x - 2 * model.y - 3 * model.z), sense=sense)
    model.least = pyo.Constraint(expr=100 * model.x >= 400)
    model.between = pyo.Constraint(expr=(1, 2 * model.y, 7))
    model.same = pyo.Constraint(expr=5 * model.y - 5 * model.z == 0)
    return model, [model.least, model.between, model.same]


def slow_dual(least, between, same):
    costs = np.array([1 - 100 * least, -2 + 2 * between + 5 * same, -3 - 5 * same])
    return 10 * np.minimum(costs, 0).sum() + 400 * least - between * (7 if between > 0 else 1)


def duals(result):
    return [row["dual"] for row in result.trace if "dual" in row]


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("start", [[0, 0, 0], [0.02, -1.5, 0.3], [0.004, 2, -0.7]])
def test_the_dual_starts_where_it_is_told_and_is_traced_in_the_models_sense(start, sense):
    model, rows = boxed(sense)
    result = fb.relax(model, rows, multipliers=start, max_iterations=1)
    assert sense * result.bound == pytest.approx(slow_dual(*start))
    assert duals(result) == [result.bound]
    assert list(result.multipliers.values()) == pytest.approx(start)
    options = {"multipliers": result.multipliers}
    again = fb.relax(model, rows, options=options, max_iterations=1)
    assert again.bound == pytest.approx(result.bound)
    assert again.options == options


def test_the_record_has_the_multipliers_of_each_traced_value():
    model, rows = boxed()
    result = fb.relax(model, rows, step="polyak", multipliers=0, record=True, max_iterations=8)
    table = result.tables["multipliers"]
    assert list(table.columns) == ["least", "between", "same"]
    assert len(table) == 8
    # Both sides of the range may be priced at once, which only lowers the value.
    assert all(
        slow_dual(*at) >= dual - 1e-9 for at, dual in zip(table.values, duals(result), strict=True)
    )
    assert slow_dual(*table.iloc[1]) == pytest.approx(duals(result)[1])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"multipliers": [0, 0]}, "give 3 numbers"),
        ({"multipliers": [-1, 0, 0]}, "least"),
        ({"multipliers": {"lest": 1}}, "lest"),
        ({"options": {"stepp": "volume"}}, "stepp"),
        ({"step": "volume", "options": {"step": "polyak"}}, "keep one"),
        ({"step": lambda at, upper, floor: [1.0]}, "step rule <lambda>"),
        ({"step": lambda at, upper, floor: at.multipliers * np.nan}, "step rule <lambda>"),
        ({"step": lambda at, upper, floor: 1 / 0}, "step rule <lambda>"),
    ],
)
def test_bad_options_are_refused_by_name(settings, words):
    with pytest.raises(fb.InputError, match=words):
        fb.relax(*boxed(), max_iterations=3, **settings)


@pytest.mark.parametrize("size", [1e12, 1e20, -1e20, 1e300])
def test_a_hostile_rule_proves_nothing_false(size):
    def hostile(evaluation, upper, floor):
        floor[:] = -np.inf
        evaluation.multipliers[:] = size
        return evaluation.multipliers

    model, rows = boxed()
    model.y.setub(3)
    model.z.setub(3)
    for relaxed in (rows, [model.same]):
        result = fb.relax(model, relaxed, step=hostile, multipliers=0, max_iterations=3)
        assert result.status != "infeasible"
        assert max(duals(result)) <= -11
