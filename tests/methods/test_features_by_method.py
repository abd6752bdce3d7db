"""Every method with every feature: brute force's answer if it is declared, and else a refusal."""

import dataclasses
import logging

import pytest
from feature_tables import PAGE, current_page
from featured import SAMPLES
from promises import assert_as_declared

import flowbound as fb
from flowbound.data import bounds
from flowbound.data.features import ARGUMENTS, SWITCHES, Feature
from flowbound.data.instance import view
from flowbound.data.routing.plan import Plan
from flowbound.methods.start import OBSTACLES
from flowbound.methods.table import METHODS, OWN_METHODS, Gives
from flowbound.models.table import PACKAGES

# for the methods that do not end with a proof
ITERATIONS = {"lagrangean": 1500, "local": 400}
PUBLISHED_ITERATIONS = 30
PAIRS = [
    pytest.param(problem, method, feature, id=f"{problem}-{method}-{feature.name}")
    for problem, methods in METHODS.items()
    for method in methods
    for feature in (*SWITCHES[problem], *ARGUMENTS)
]


@pytest.fixture
def asked(monkeypatch):
    """The bounds that were asked whether they hold."""
    found = []
    unproven = bounds.Bound._unproven

    def recorded(bound, *arguments):
        found.append(bound)
        return unproven(bound, *arguments)

    monkeypatch.setattr(bounds.Bound, "_unproven", recorded)
    return found


@pytest.mark.parametrize(("problem", "method", "feature"), PAIRS)
def test_a_method_is_right_or_refuses(problem, method, feature, asked):
    sample = SAMPLES[problem][feature]
    declared = METHODS[problem][method]
    arguments = sample.arguments()
    if feature not in declared.features:
        remedy = "auto" if feature in METHODS[problem]["auto"].features else "no method can"
        refusal = f"{method} cannot honour .*{feature.value}.*{remedy}"
        with pytest.raises(fb.InputError, match=refusal):
            fb.solve(sample.instance, method, **arguments)
        return
    asked.clear()
    iterations = ITERATIONS.get(method) if method in OWN_METHODS else PUBLISHED_ITERATIONS
    result = fb.solve(sample.instance, method, gap=0, max_iterations=iterations, **arguments)
    assert_as_declared(sample.instance, method, result, sample.optimum)
    if declared.gives in (Gives.BOUND, Gives.BOUND_ALONE):
        always = {OBSTACLES[problem], PACKAGES[problem].bound}
        assert set(asked) - always, "its bound never asked whether it holds"


@pytest.mark.parametrize("problem", METHODS)
def test_each_sample_has_its_feature_and_an_optimum_of_its_own(problem):
    optima = {}
    for feature, sample in SAMPLES[problem].items():
        if feature in ARGUMENTS:
            assert ARGUMENTS[feature] in sample.arguments()
        else:
            assert feature in view(sample.instance).features
        optima[sample.equal or sample.instance] = round(sample.optimum, 6)
    assert len(set(optima.values())) == len(optima)


class NewRouting(Plan):
    """A way of routing of which no method or bound has heard."""


def routed_otherwise(problem, **changes):
    instance = SAMPLES[problem][Feature.SINGLE_PATHS].instance.replace(**changes)
    object.__setattr__(instance, "_view", dataclasses.replace(view(instance), routing=NewRouting))
    return instance


@pytest.mark.parametrize("problem", ["afa", "cfa"])
def test_a_new_way_of_routing_is_refused_by_everything(problem, caplog):
    instance = routed_otherwise(problem)
    name = Feature.UNDECLARED_ROUTING.value
    for method in METHODS[instance.problem]:
        with pytest.raises(fb.InputError, match=f"{name}; no method can"):
            fb.solve(instance, method)
    for make in (fb.models.build, fb.models.outline):
        with pytest.raises(fb.InputError, match=name):
            make(instance)
    for bound in bounds.BOUNDS[instance.problem]:
        with caplog.at_level(logging.DEBUG, "flowbound"):
            assert not bound.holds_for(view(instance))
        assert caplog.messages[-1] == f"Passing over {bound.name}: not proven for {name}"
        with pytest.raises(fb.InputError, match=name):
            bound.require(view(instance))


@pytest.mark.parametrize("problem", ["afa", "cfa"])
def test_a_users_method_gets_any_instance_but_no_undeclared_proof(problem):
    cut_off = routed_otherwise(problem, links=[])
    given = []
    result = fb.solve(cut_off, lambda instance, run: given.append(instance))
    assert given == [cut_off]
    assert result.status == "unknown"


def test_the_debug_log_says_what_runs(caplog):
    with caplog.at_level(logging.DEBUG, "flowbound"):
        fb.solve(SAMPLES["afa"][Feature.ANYCAST].instance, "shortest")
    assert any("by shortest" in line and "anycast demands" in line for line in caplog.messages)


def test_the_manuals_tables_are_current():
    assert PAGE.read_text() == current_page(), "run python tests/support/feature_tables.py"
