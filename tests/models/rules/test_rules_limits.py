"""Rules that could be misread, the time for building a model, and the table of rules."""

import gc
import json

import pyomo.environ as pyo
import pytest
from tiny import tiny_afa, tiny_circuits

import flowbound as fb
from flowbound.methods import priced_rules
from flowbound.models import rows
from flowbound.models.export import export
from flowbound.models.solver import reading
from flowbound.models.table import formulate

MAKERS = pytest.mark.parametrize("make", [fb.models.outline, fb.models.build])
METHODS = pytest.mark.parametrize("method", ["auto", "exact"])


def library():
    """Each copy costs 1 and each stream 5, so a title costs 3 in all, or 7 with two copies."""
    return fb.VPRP(
        nodes=list("abc"),
        programs=["p", "q"],
        size=[1, 1],
        bandwidth=[1, 1],
        storage_capacity=[9] * 3,
        storage_cost=[[1] * 3] * 2,
        link_capacity=[[9] * 3] * 3,
        transmission_cost=[[[5] * 3] * 3] * 2,
    )


def licensed(make):
    model = make(library())
    model.licence = pyo.Constraint(model.programs, rule=lambda m, p: sum(m.stores[p, :]) <= 2)
    return model


@MAKERS
@METHODS
@pytest.mark.parametrize("kept", [True, False])
def test_a_rule_on_another_models_variables_is_refused(make, method, kept):
    other = make(library())
    model = make(library())
    model.few = pyo.Constraint(expr=sum(other.stores["p", :]) <= 2)
    if not kept:
        del other
        gc.collect()
    with pytest.raises(fb.InputError, match="another outline or model"):
        fb.solve(library(), method, model=model)


@MAKERS
@METHODS
def test_a_deactivated_block_is_no_part_of_the_model_and_a_fixed_variable_is(make, method):
    model = make(library())
    model.option = pyo.Block()
    model.option.ports = pyo.Var(bounds=(3, 2))
    model.option.deactivate()
    model.built = pyo.Var(within=pyo.Binary)
    model.built.fix(1)
    result = fb.solve(library(), method, model=model)
    assert (result.objective, result.solution["variables"]) == (6, {"built": 1})


@MAKERS
@METHODS
def test_a_modellers_rows_may_be_named_tangents(make, method):
    model = make(library())
    model.tangents = pyo.Constraint(expr=sum(model.stores["p", :]) <= 2)
    assert fb.solve(library(), method, model=model).objective == 7 + 3


@METHODS
def test_a_value_at_an_open_end_of_its_domain_is_remarked_on(method):
    model = fb.models.outline(library())
    model.fee = pyo.Var(within=pyo.PositiveReals)
    model.objective.expr += model.fee
    assert "has fee at such an end" in fb.solve(library(), method, model=model).reason


@pytest.mark.parametrize("name", ["tangents", "cuts"])
def test_the_solvers_own_lists_may_not_be_deleted(name):
    model = fb.models.build(tiny_afa(0))
    model.del_component(name)
    with pytest.raises(fb.InputError, match=f"{name} is deleted"):
        fb.solve(tiny_afa(0), "exact", model=model)


def test_an_export_with_no_tangent_is_not_said_to_have_any(tmp_path):
    assert not export(tiny_circuits(0), tmp_path / "linear.lp")
    assert export(tiny_afa(0), tmp_path / "curved.lp")


def test_building_ends_when_it_is_told_to(monkeypatch):
    monkeypatch.setattr(reading, "BETWEEN_LOOKS", 1)
    with rows.building_until(lambda: True), pytest.raises(reading.Stopped):
        formulate(library())
    assert formulate(library()).model.served


def test_a_model_that_cannot_be_built_in_time_is_not_begun(monkeypatch):
    monkeypatch.setattr(priced_rules, "SMALL_MODEL", 0)
    monkeypatch.setattr(priced_rules, "LEAST_SECONDS", 1e9)
    result = fb.solve(library(), "exact", model=licensed(fb.models.outline), time_limit=1e6)
    assert result.status == "unknown"
    assert "allow more time" in result.reason


@MAKERS
@pytest.mark.parametrize("method", ["auto", "lagrangean", "exact"])
def test_a_run_that_ends_early_has_its_rules_with_empty_prices(make, method, tmp_path):
    result = fb.solve(
        library(),
        method,
        model=licensed(make),
        start=fb.solve(library(), "exact", model=licensed(make)),
        callback=lambda now: now.objective is not None,
    )
    assert result.stop == "interrupted"
    assert list(result.tables["rules"].index) == ["licence[p]", "licence[q]"]
    assert result.tables["rules"]["price"].isna().all()
    result.write(tmp_path / "result.json")
    stored = json.loads((tmp_path / "result.json").read_text())
    assert stored["multipliers"]["rules"] == {"licence[p]": None, "licence[q]": None}


@pytest.mark.parametrize("gap", [0.5, 0.05, 0])
def test_a_rules_price_does_not_depend_on_the_gap(gap):
    model = licensed(fb.models.outline)
    result = fb.solve(library(), "lagrangean", model=model, gap=gap, time_limit=None)
    assert list(result.tables["rules"]["price"]) == pytest.approx([4, 4], rel=0.02)
