"""No bound is below the trivial one."""

import pyomo.environ as pyo
import pytest
from tiny import tiny_vprp

import flowbound as fb


@pytest.mark.parametrize("problem", ["afa", "vprp", "cfa"])
def test_our_methods_start_from_it_unless_they_give_no_bounds(problem):
    instance = fb.generate(problem, nodes=8)
    assert fb.solve(instance, "lagrangean", time_limit=0).bound >= 0
    assert fb.solve(instance, "local", max_iterations=1).bound is None


def test_a_users_method_reports_it_only_in_place_of_a_lower_one():
    instance = tiny_vprp(1)
    assert fb.solve(instance, lambda instance, run: run.prove(-5)).bound == 0
    assert fb.solve(instance, lambda instance, run: None).bound is None


def test_poor_multipliers_show_in_the_dual_but_not_in_the_bound():
    instance = fb.generate("vprp", nodes=4, programs=4, storage=0.9)
    options = {"multipliers": fb.relaxation(instance).floor + 1e3}
    result = fb.solve(instance, "lagrangean", max_iterations=1, options=options)
    assert next(row["dual"] for row in result.trace if "dual" in row) < 0
    assert result.bound == 0


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_an_edited_objective_may_pass_zero(sense):
    instance = fb.generate("vprp", nodes=3, programs=2, storage=0.9)
    best = fb.solve(instance).objective - 1e4
    model = fb.models.outline(instance)
    model.objective.deactivate()
    model.net = pyo.Objective(expr=int(sense) * (model.objective.expr - 1e4), sense=sense)
    result = fb.solve(instance, model=model)
    assert best < 0
    assert int(sense) * result.bound == pytest.approx(best)
