"""An outline is written on as the whole model is, and no edit of either is passed over."""

import pyomo.environ as pyo
import pytest
from brute import optimum
from tiny import tiny_afa, tiny_cfa, tiny_lines, tiny_vprp

import flowbound as fb
from flowbound.models.solver import reading

MAKERS = pytest.mark.parametrize("make", [fb.models.outline, fb.models.build])


def roomy():
    return tiny_vprp(1).replace(storage_capacity=[12] * 3, link_capacity=[[9] * 3] * 3)


@pytest.mark.parametrize(
    "instance", [tiny_vprp(1), tiny_afa(0), tiny_afa(1, "congestion"), tiny_cfa(1), tiny_lines(1)]
)
def test_the_sets_and_variables_are_those_of_the_whole_model(instance):
    whole, outline = fb.models.build(instance), fb.models.outline(instance)
    assert not list(outline.component_data_objects(pyo.Constraint))
    for kind in (pyo.Set, pyo.Var):
        for part in whole.component_objects(kind):
            assert list(outline.component(part.name)) == list(part)


@MAKERS
def test_slices_have_every_member_that_matches(make):
    model = make(tiny_afa(0))
    demand, link = model.anycast.first(), model.links.first()
    every = list(model.uses)
    slices = {
        (demand, "up", None): model.uses[demand, "up", :],
        (None, None, link): model.uses[:, :, link],
        (demand, None, None): model.uses[demand, ...],
        (None, "down", link): model.uses[:, "down", link],
    }
    for pattern, members in slices.items():
        wanted = [i for i in every if all(p in (None, q) for p, q in zip(pattern, i, strict=True))]
        assert [variable.index() for variable in members] == wanted
    assert len(pyo.Reference(model.serves[demand, :])) == len(model.replicas)


def test_only_what_is_touched_is_made():
    model = fb.models.outline(fb.generate("vprp", nodes=30, programs=40))
    model.sends["p1", "n2", :].fix(0)
    assert (len(model.stores.made()), len(model.sends.made())) == (0, 29)
    assert len(model.sends) == 40 * 30 * 29
    with pytest.raises(AttributeError, match=r"models\.build"):
        model.link_capacity.deactivate()


@MAKERS
@pytest.mark.parametrize("method", ["auto", "lagrangean", "exact"])
def test_a_rule_is_met_and_priced_and_the_model_gets_the_values(make, method):
    instance = roomy().replace(storage_cost=[[1] * 3] * 3, transmission_cost=[[[5] * 3] * 3] * 3)
    model = make(instance).clone()
    model.licence = pyo.Constraint(model.programs, rule=lambda m, p: sum(m.stores[p, :]) <= 2)
    model.cuts.add(model.stores["0", "0"] == 0)
    result = fb.solve(
        instance, method, model=model, max_iterations=None if method == "auto" else 2000
    )
    assert (result.method, result.objective) == (method, 3 * (2 + 5))
    assert result.bound == pytest.approx(21, rel=1e-3)
    assert result.tables["rules"]["price"]["licence['1']"] == pytest.approx(4, rel=0.05)
    assert pyo.value(model.objective) == 21
    assert pyo.value(sum(model.sends["0", :, "0"])) == 1


@MAKERS
def test_a_rule_that_only_forbids_has_a_price_too(make):
    instance = roomy().replace(storage_cost=[[1] * 3] * 3, transmission_cost=[[[5] * 3] * 3] * 3)
    model = make(instance)
    model.never = pyo.Constraint(expr=model.stores["0", "0"] <= 0)
    result = fb.solve(instance, "lagrangean", model=model)
    assert (result.status, result.objective) == ("optimal", 13)
    assert 4 <= result.multipliers["rules"]["never"] <= 8


def loosen(model):
    model.storage_capacity["0"].set_value(model.storage_capacity["0"].body <= 99)


@pytest.mark.parametrize(
    ("make", "edit", "cause"),
    [
        (
            fb.models.build,
            lambda m: m.link_capacity.deactivate(),
            "link_capacity['0','1'] is deact",
        ),
        (fb.models.build, loosen, "storage_capacity['0'] is changed"),
        (fb.models.build, lambda m: m.del_component("storage_capacity"), "storage_capacity is del"),
        (fb.models.outline, lambda m: m.cuts.add(m.objective.expr <= 1e4), "used in a row"),
        (
            fb.models.outline,
            lambda m: setattr(m.sends["0", "0", "1"], "domain", pyo.NonNegativeIntegers),
            "domain of sends",
        ),
    ],
)
def test_what_cannot_be_priced_goes_to_exact_and_is_named(make, edit, cause):
    instance = roomy()
    edit(model := make(instance))
    result = fb.solve(instance, "lagrangean", model=model)
    assert (result.method, result.status) == ("exact", "optimal")
    assert cause in result.reason
    assert result.objective == pytest.approx(optimum(instance), rel=1e-6)


@pytest.mark.parametrize("make", [fb.models.build, fb.models.outline])
def test_a_multiple_of_the_objective_is_priced(make):
    instance = roomy()
    model = make(instance)
    model.objective.set_value(3 * model.objective.expr)
    result = fb.solve(instance, "lagrangean", model=model)
    assert (result.method, result.status) == ("lagrangean", "optimal")
    assert result.objective == pytest.approx(3 * optimum(instance), rel=1e-6)


def test_an_outline_may_be_maximised():
    model = fb.models.outline(instance := roomy())
    model.objective.set_value(sum(model.stores.values()) - 1e-3 * model.objective.expr)
    model.objective.sense = pyo.maximize
    result = fb.solve(instance, model=model)
    assert result.tables["programs"]["copies"].sum() == 9
    assert result.objective == pytest.approx(9 - 1e-3 * instance.storage_cost.sum())


@MAKERS
@pytest.mark.parametrize("method", ["auto", "lagrangean"])
def test_an_infeasible_rule_is_named(make, method):
    instance = fb.generate("vprp", nodes=10, programs=4, storage=0.5)
    model = make(instance)
    model.harmless = pyo.Constraint(expr=sum(model.stores["p2", :]) <= 9)
    model.plenty = pyo.Constraint(expr=sum(model.stores.values()) >= 30)
    result = fb.solve(instance, method, model=model)
    assert result.status == "infeasible"
    assert "plenty" in result.reason
    assert "harmless" not in result.reason


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_cycle_beside_the_path_does_not_meet_a_rule(method):
    ends = ["ab", "ac", "cd", "dc", "db"]
    instance = fb.AFA(
        nodes=list("abcd"),
        links=[
            {"from": u, "to": v, "capacity": 9, "cost": 9 if u + v == "ac" else 1} for u, v in ends
        ],
        demands=[{"source": "a", "target": "b", "rate": 1}],
        objective="cost",
    )
    model = fb.models.outline(instance)
    model.via = pyo.Constraint(expr=model.uses["a->b", "path", "c->d"] == 1)
    result = fb.solve(instance, method, model=model)
    assert (result.objective, result.solution["routes"]) == (11, [{"path": [1, 2, 4]}])


def test_a_start_and_a_callback_work_as_ever():
    instance = fb.generate("vprp", nodes=20, programs=8)
    model = fb.models.outline(instance)
    model.open = pyo.Var(model.nodes, within=pyo.Binary)
    model.only = pyo.Constraint(
        model.programs, model.nodes, rule=lambda m, p, n: m.stores[p, n] <= m.open[n]
    )
    model.objective.expr += 100 * sum(model.open.values())
    first = fb.solve(instance, model=model, callback=lambda now: now.objective is not None)
    assert first.stop == "interrupted"
    again = fb.solve(instance, model=model, start=first, time_limit=0)
    assert again.objective == first.objective
    assert again.solution["variables"] == first.solution["variables"]


def test_the_answer_does_not_depend_on_the_threads():
    instance = fb.generate("vprp", nodes=12, programs=6)
    model = fb.models.outline(instance)
    model.few = pyo.Constraint(model.programs, rule=lambda m, p: sum(m.stores[p, :]) <= 2)
    one, two = (
        fb.solve(instance, "lagrangean", model=model, max_iterations=150, threads=n) for n in (1, 2)
    )
    assert (one.solution, one.bound) == (two.solution, two.bound)


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_reading_a_model_ends_with_the_time_limit(method, monkeypatch):
    monkeypatch.setattr(reading, "BETWEEN_LOOKS", 1)
    result = fb.solve(instance := roomy(), method, model=fb.models.build(instance), time_limit=0)
    assert (result.status, result.stop) == ("unknown", "time")
    assert "being read" in result.reason
