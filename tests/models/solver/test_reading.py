"""A user's model is read as it is meant, or refused by name."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib.appsi.solvers import Highs as AppsiHighs
from pyomo.contrib.solver.solvers.highs import Highs as ContribHighs
from tiny import tiny_vprp

import flowbound as fb
from flowbound.models.solver import reading


def orders(**declaration):
    """At least 7 units, at 2 and at 5 each."""
    model = pyo.ConcreteModel()
    model.order = pyo.Var([0, 1], **declaration)
    model.cost = pyo.Objective(expr=2 * model.order[0] + 5 * model.order[1])
    model.enough = pyo.Constraint(expr=model.order[0] + model.order[1] >= 7)
    return model


def relaxed(model):
    return fb.relax(model, [model.enough], time_limit=10)


@pytest.mark.parametrize(
    "domain",
    [
        lambda: pyo.Set(initialize=[0, 10, 40]),
        lambda: pyo.Set(initialize=[0, 1, 2, 9]),
        lambda: pyo.RangeSet(0, 20, 5),
        lambda: pyo.RangeSet(0.5, 9.5),
        lambda: pyo.RangeSet(0, 1, 0) | pyo.RangeSet(8, 9, 0),
        lambda: pyo.RangeSet(0, 2) | pyo.RangeSet(8, 9),
        lambda: pyo.RangeSet(0, 9) - pyo.Set(initialize=[7]),
    ],
)
def test_a_domain_with_gaps_is_refused(domain):
    with pytest.raises(fb.InputError, match=r"domain of order\[0\]"):
        relaxed(orders(within=domain()))


@pytest.mark.parametrize(
    "domain",
    [
        lambda: pyo.Set(initialize=range(10)),
        lambda: pyo.RangeSet(0, 9),
        lambda: pyo.RangeSet(0, 9, 0),
        lambda: pyo.Integers,
        lambda: pyo.Reals,
    ],
)
def test_a_domain_without_gaps_is_read(domain):
    assert relaxed(orders(within=domain(), bounds=(0, 9))).objective == pytest.approx(14)


def test_a_special_ordered_set_is_not_passed_over():
    model = orders(bounds=(0, 5))
    model.one = pyo.SOSConstraint(var=model.order, sos=1)
    with pytest.raises(fb.InputError, match="one: only variables"):
        relaxed(model)


@pytest.mark.parametrize(("last", "status"), [(0.3, "optimal"), (0.299999, "infeasible")])
@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
def test_a_row_of_fixed_variables_has_the_usual_tolerance(last, status, size):
    model = orders(bounds=(0, 9))
    model.part = pyo.Var(range(3))
    for part, value in zip(model.part.values(), (0.1, 0.2, last), strict=True):
        part.fix(value * size)
    model.adds_up = pyo.Constraint(expr=model.part[0] + model.part[1] - model.part[2] == 0)
    assert relaxed(model).status == status


@pytest.mark.parametrize("factor", [-3.0, 0, 1e-15, float("nan"), "large"])
def test_a_scaling_factor_changes_no_answer(factor):
    model = orders(bounds=(0, 9))
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=None)
    model.scaling_factor[model.order[0]] = model.scaling_factor[model.enough] = factor
    assert relaxed(model).objective == pytest.approx(14)


def test_a_variable_may_be_called_scaling_factor():
    model = orders(bounds=(0, 9))
    model.scaling_factor = pyo.Var(bounds=(1, 2))
    model.cost.expr += model.scaling_factor
    assert relaxed(model).objective == pytest.approx(15)


@pytest.mark.parametrize("solver", [AppsiHighs, ContribHighs, object])
def test_a_solver_of_another_interface_is_told_what_to_give(solver):
    with pytest.raises(fb.InputError, match="SolverFactory"):
        fb.solve(tiny_vprp(1), solver=solver())


@pytest.mark.parametrize("name", ["appsi_highs", "highs"])
def test_those_interfaces_work_through_the_factory(name):
    result = fb.solve(tiny_vprp(1), solver=pyo.SolverFactory(name))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(fb.solve(tiny_vprp(1)).objective)


@pytest.mark.parametrize(
    "declaration", [{"bounds": (8, 6)}, {"bounds": (0.2, 0.8), "within": pyo.Integers}]
)
def test_a_variable_with_no_value_makes_the_model_infeasible_though_it_is_in_no_row(declaration):
    model = orders(bounds=(0, 9))
    model.reserve = pyo.Var(**declaration)
    instance = tiny_vprp(0)
    built = fb.models.build(instance)
    built.reserve = pyo.Var(**declaration)
    for result in (relaxed(model), fb.solve(instance, "exact", model=built)):
        assert result.status == "infeasible"
        assert "reserve" in result.reason


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (lambda m: m.order[0] <= m.most, "extra: .*most"),
        (lambda m: m.order[0] <= m.weight, "extra: weight was never set"),
        (lambda m: (0, 2 * m.weight + m.order[0], 9), "extra: weight was never set"),
        (lambda m: (m.weight, m.order[0], 9), "extra: .*weight"),
        (lambda m: (1 + m.order[1], m.order[0], 9), "extra is a range .* two rows"),
    ],
)
def test_a_row_that_cannot_be_read_is_refused_by_name(row, words):
    model = orders(bounds=(0, 9))
    model.most = pyo.Param(mutable=True)
    model.weight = pyo.Expression()
    model.extra = pyo.Constraint(rule=row)
    with pytest.raises(fb.InputError, match=words):
        relaxed(model)


def test_a_bound_with_no_value_is_refused_by_name():
    model = orders(bounds=(0, 9))
    model.most = pyo.Param(mutable=True)
    model.order[1].setub(model.most)
    with pytest.raises(fb.InputError, match=r"bounds of order\[1\]"):
        relaxed(model)


def test_a_family_of_blocks_is_no_model():
    model = pyo.ConcreteModel()
    model.week = pyo.Block([1, 2])
    with pytest.raises(fb.InputError, match="week is a family"):
        fb.relax(model.week)


def test_a_value_at_an_open_end_is_named():
    result = relaxed(orders(within=pyo.PositiveReals))
    assert result.solution["variables"] == pytest.approx({"order[0]": 7, "order[1]": 0})
    assert "has order[1] at such an end" in result.reason
    assert relaxed(orders(within=pyo.PositiveReals, bounds=(1, 9))).reason is None


def test_a_long_sum_is_read_in_pieces_that_can_be_stopped(monkeypatch):
    model = orders(bounds=(0, 9))
    model.idle = pyo.Var()
    first, second = model.order.values()
    model.cost.expr = 1 + first + model.idle + 4 * second + 2 + 3 * first - model.idle
    monkeypatch.setattr(reading, "LONG_SUM", 2)
    matrix = reading.compile_model(model).matrix
    assert (matrix.cost.tolist(), matrix.offset) == ([4, 4], 3)
    with pytest.raises(reading.Stopped):
        reading.compile_model(model, lambda: True)
