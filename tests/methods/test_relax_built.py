"""`relax` on the models of our own problems, against brute force and the exact method."""

import pyomo.environ as pyo
import pytest
from featured import SAMPLES

import flowbound as fb
from flowbound.data.check import check
from flowbound.data.features import Feature

DELAY = SAMPLES["afa"][Feature.DELAY]
WAITS = SAMPLES["cfa"][Feature.RTT_LIMITS]


def assert_encloses(result, best):
    assert result.bound <= best + 1e-7 * abs(best)
    assert best - 1e-6 * abs(best) <= result.objective
    assert "contradicts" not in (result.reason or "")


@pytest.mark.parametrize(
    ("problem", "feature", "families"),
    [
        ("afa", Feature.DELAY, "link_flow"),
        ("afa", Feature.DELAY, "tangents"),
        ("afa", Feature.LATENCY, "conservation"),
        ("afa", Feature.ANYCAST, "link_flow link_capacity one_replica"),
        ("afa", Feature.OWN_LINK_COST, "link_flow"),
        ("afa", Feature.CHANGE_COSTS, "link_flow"),
        ("afa", Feature.COST, "link_flow"),
        ("afa", Feature.CONGESTION, "link_flow"),
        ("vprp", Feature.NETWORK, "served"),
        ("cfa", Feature.RTT_LIMITS, "link_flow tangents"),
        ("cfa", Feature.RTT_LIMITS, "link_capacity"),
        ("cfa", Feature.SIZES, "supply"),
        ("cfa", Feature.SCENARIOS, "conservation rtt_limit"),
    ],
)
def test_the_result_is_one_of_the_instance(problem, feature, families):
    sample = SAMPLES[problem][feature]
    instance = sample.instance
    model = fb.models.build(instance)
    rows = [model.component(name) for name in families.split()]
    result = fb.relax(model, rows, max_iterations=5)
    assert_encloses(result, sample.optimum)
    assert check(instance, result) == pytest.approx(result.objective)
    assert "ended early" not in (result.reason or "")
    assert result.names.items() >= instance.names.items()
    assert result.names["rows"] == list(result.multipliers)
    assert set(result.tables) == {*instance.tables(result), "variables", "rows"}
    started = fb.solve(instance, "exact", start=result, time_limit=0)
    assert started.objective == pytest.approx(result.objective)
    if "tangents" not in families:
        assert result.bound >= fb.solve(instance, "lp").bound * (1 - 1e-5)


@pytest.mark.parametrize("sample", [DELAY, WAITS], ids=["afa", "cfa"])
def test_the_gap_closes_and_the_model_is_left_as_it_was(sample):
    model = fb.models.build(sample.instance)
    rows = model.nconstraints()
    result = fb.relax(model, gap=0, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(sample.optimum))
    assert model.nconstraints() == rows
    assert all(variable.value is None for variable in model.component_data_objects(pyo.Var))
    assert fb.solve(sample.instance, "exact", model=model).status == "optimal"


def with_a_toll(model):
    model.objective.expr += 0.01 * model.flow["a->b"] - 5


def with_most_flow(model):
    model.objective.expr = model.flow["d->a"] - model.queue["d->a"]
    model.objective.sense = pyo.maximize


def with_room_to_grow(model):
    model.room = pyo.Constraint(expr=model.capacity["b->c"] + model.capacity["a->b"] >= 90)


def without_a_limit(model):
    next(iter(model.rtt_limit.values())).deactivate()


@pytest.mark.parametrize(
    ("sample", "edit"),
    [
        (DELAY, with_a_toll),
        (DELAY, with_most_flow),
        (WAITS, with_room_to_grow),
        (WAITS, without_a_limit),
    ],
)
def test_an_edited_model_is_valued_under_its_rules(sample, edit):
    model = fb.models.build(sample.instance)
    edit(model)
    result = fb.relax(model, model.tangents, multipliers=0, max_iterations=6)
    exact = fb.solve(sample.instance, "exact", model=model)
    sign = int(model.objective.sense)
    noise = 1e-6 * abs(exact.objective)
    assert sign * result.bound - noise <= sign * exact.objective <= sign * result.objective + noise
    assert "variables" in result.tables


def test_a_model_whose_solutions_are_no_plans_keeps_its_own_tables():
    model = fb.models.build(DELAY.instance)
    model.conservation.deactivate()
    result = fb.relax(model, model.link_flow, max_iterations=2)
    assert result.objective == 0
    assert set(result.tables) == {"variables", "rows"}
    assert "objective" in result._repr_html_()


def test_an_obstacle_is_named_unless_the_user_has_lifted_it():
    instance = WAITS.instance.replace(k2=1)
    model = fb.models.build(instance)
    assert fb.relax(model).reason == fb.solve(instance, "exact").reason
    model.rtt_limit.deactivate()
    assert fb.relax(model, model.link_flow, max_iterations=2).solution


def test_a_linear_model_with_fractions_is_taken_as_any_other():
    instance = SAMPLES["vprp"][Feature.FULL_MESH].instance
    model = fb.models.build(instance)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    result = fb.relax(model, model.served, gap=0)
    assert (result.problem, list(result.solution)) == ("model", ["variables"])
    assert result.objective == pytest.approx(fb.solve(instance, "lp").bound)


def test_tangents_within_another_model_are_refused():
    outer = pyo.ConcreteModel()
    outer.network = fb.models.build(DELAY.instance)
    with pytest.raises(fb.InputError, match="network is a built model"):
        fb.relax(outer)
