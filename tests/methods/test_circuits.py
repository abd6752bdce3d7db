"""Circuits, utilisation caps, demands with no RTT limit and scenarios, against brute force."""

import pyomo.environ as pyo
import pytest
from brute_circuits import optimum
from tiny import tiny_circuits

import flowbound as fb
from flowbound.data.check import check

KINDS = {
    "sizes": {},
    "any-capacity": {"sized": False},
    "sizes-scenarios": {"scenarios": True},
    "any-capacity-scenarios": {"sized": False, "scenarios": True},
}
SIZES = [{"capacity": 10, "price": 3}, {"capacity": 40, "price": 8}]


def ring(**more):
    links = [
        {"from": a, "to": b, "length": 100, "circuit": u + v, "modules": SIZES}
        for u, v in ("ab", "bc", "ca")
        for a, b in ((u, v), (v, u))
    ]
    demands = [
        {"source": "a", "target": "b", "rate": 30},
        {"source": "b", "target": "a", "rate": 7},
    ]
    return fb.CFA(**{"nodes": list("abc"), "links": links, "demands": demands} | more)


def check_against_optimum(instance, method, best):
    proves = method in ("auto", "exact")
    result = fb.solve(instance, method, gap=0, max_iterations=None if proves else 150)
    if best is None:
        assert result.status == "infeasible" or not proves
        assert result.solution is None
        return
    assert result.status != "infeasible"
    assert result.bound is None or result.bound <= best * (1 + 1e-6) + 1e-9
    if result.solution is not None or method in ("lagrangean", "local"):
        assert check(instance, result) >= best * (1 - 1e-6)
        assert result.tables["purchases"]["cost"].sum() == pytest.approx(result.objective)
    if proves:
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=3e-6))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_bound_optimum_and_objective_are_in_order(kind, seed):
    """One test has all the methods, so that no two test processes seek the same optimum."""
    instance = tiny_circuits(seed, **KINDS[kind])
    best = optimum(instance)
    for method in ("auto", "exact", "lagrangean", "local", "shortest", "minhop", "round-up"):
        check_against_optimum(instance, method, best)


def test_a_circuit_is_paid_once_and_its_cap_holds():
    assert fb.solve(ring()).objective == 8
    assert fb.solve(ring(max_utilisation=0.7)).objective == 11
    safe = fb.solve(ring(max_utilisation=0.7).surviving("circuits", max_utilisation=1))
    assert safe.objective == 27
    assert safe.tables["totals"]["cost"].to_dict()["the scenarios add"] == 16
    assert safe.tables["scenarios"].at["ab down", "rerouted"] == 2
    assert safe.tables["demands"]["worst_propagation_ms"].tolist() == [2, 2]


def test_a_failed_node_cuts_its_own_traffic_off_and_no_other():
    instance = ring().surviving("nodes")
    result = fb.solve(instance)
    assert result.tables["scenarios"]["cut_off"].tolist() == ["a->b, b->a", "a->b, b->a", ""]
    dropped = result.solution | {"detours": [*result.solution["detours"][:2], [[0, None]]]}
    with pytest.raises(fb.InvalidSolution, match="node c down, demand a->b is dropped"):
        instance.evaluate(dropped)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"capacity": [40, 30, 0, 0, 0, 0]}, "share a circuit"),
        ({"capacity": [31, 31, 0, 0, 0, 0]}, "over 90% of its capacity"),
        ({"detours": [[]]}, "crosses a failed link"),
        ({"detours": [[[0, [5, 3]], [1, [2, 4]]]]}, "in the scenario cut, link"),
        ({"detours": [[[0, [5, 3]], [0, [5, 3]]]]}, "no demand twice"),
    ],
)
def test_a_wrong_plan_is_refused(change, fault):
    plan = fb.solve(ring()).solution | {"detours": [[]]} | change
    failing = [{"name": "cut", "failed": [0, 1]}] * ("detours" in change)
    with pytest.raises(fb.InvalidSolution, match=fault):
        ring(max_utilisation=0.9, scenarios=failing).evaluate(plan)


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ({"max_utilisation": 80}, "0.8 for 80%"),
        ({"scenarios": [{"name": "x", "failed": [6]}]}, "from 0 to 5"),
        ({"scenarios": [{"name": "x", "rates": [1]}]}, "one per demand"),
        ({"scenarios": [{"name": "x"}, {"name": "x"}]}, "a name of its own"),
        (
            {"links": [{"from": "a", "to": "b", "length": k, "circuit": "c"} for k in (1, 2)]},
            "length",
        ),
    ],
)
def test_bad_keys_are_named(given, fault):
    with pytest.raises(fb.InputError, match=fault):
        ring(**given)


def test_files_keep_the_new_keys_and_old_ones_get_none():
    instance = ring(max_utilisation=0.8).surviving({"duct": ["ab", "b->c"]})
    assert instance.scenarios[0].failed == (0, 1, 2, 3)
    assert fb.from_dict(instance.to_dict()) == instance
    assert not {"max_utilisation", "scenarios"} & ring().to_dict().keys()


RULES = {
    "no large size": lambda m: (
        [x == 0 for (_, i), x in m.modules.items() if i] + [m.flow["a->b"] >= 0]
    ),
    "few pieces": lambda m: [sum(m.modules.values()) + m.capacity["a->b"] / 20 <= 9],
    "a floor": lambda m: [m.capacity["b->c"] >= 17],
    "a way round": lambda m: [m.uses[d, "a->b"] == 0 for d in m.demands],
    "little flow": lambda m: [m.flow["a->b"] + m.flow["d->a"] <= 5],
}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("kind", list(KINDS)[:3])
def test_a_modellers_rule_holds_and_the_bound_stays_true(kind, rule):
    def solved(instance, make, method, **limits):
        model = make(instance)
        model.rules = pyo.ConstraintList()
        for row in RULES[rule](model):
            model.rules.add(row)
        result = fb.solve(instance, method, model=model, **limits)
        assert result.method == method
        assert result.solution is None or all(r.slack() > -1e-6 for r in model.rules.values())
        return result

    for seed in (2, 3):
        instance = tiny_circuits(seed, **KINDS[kind])
        exact = solved(instance, fb.models.build, "exact")
        tuned = solved(instance, fb.models.outline, "lagrangean", max_iterations=300)
        if exact.status == "infeasible":
            assert tuned.solution is None
        else:
            assert tuned.bound <= exact.objective * (1 + 2e-6) + 1e-9
            if tuned.solution is not None or rule != "little flow":
                assert exact.bound <= tuned.objective * (1 + 2e-6) + 1e-9
            auto = solved(instance, fb.models.outline, "auto")
            assert auto.objective == pytest.approx(exact.objective, rel=1e-5)


def test_a_plan_is_carried_over_with_its_detours():
    instance = ring().surviving("circuits")
    plan = fb.solve(instance)
    turned = instance.replace(demands=instance.demands[::-1], scenarios=instance.scenarios[::-1])
    assert fb.solve(turned, start=plan, time_limit=0).objective == plan.objective
    assert fb.solve(turned, start=plan, change_price=1).changes == []


def test_what_if_confirms_each_planned_failure(done):
    evening = {"name": "evening", "rates": [5, 35]}
    instance = ring(max_utilisation=0.7, scenarios=[evening]).surviving(
        "circuits", max_utilisation=1
    )
    cases = fb.whatif(
        instance, fb.solve(instance), growth=[], failures="links,nodes", time_limit=0.3
    ).set_index("name")
    assert cases.loc[["ab", "bc", "ca", "evening"], "objective"].tolist() == [0, 0, 0, 0]
    assert cases.at["ab", "peak_before"] == cases.at["ab", "peak_after"] <= 1
    assert cases.at["a", "lost_traffic"] == 37


@pytest.mark.parametrize("change", [{"demands": []}, {"demands": [], "links": []}], ids=str)
def test_nothing_to_carry_costs_nothing(change):
    instance = ring(max_utilisation=0.8, **change).surviving("circuits")
    for method in ("auto", "exact", "local", "shortest"):
        result = fb.solve(instance, method)
        assert result.objective == 0
        assert "Buy nothing" in result._repr_html_()


def test_seed_and_iteration_limit_fix_the_answer_at_any_threads():
    terms = {"line_rates": "155:1,622:3", "duplex": True, "no_rtt": True, "survive": "circuits"}
    instance = fb.import_network("cfa", "topohub:sndlib/polska", **terms)
    one, two = (fb.solve(instance, max_iterations=25, threads=n) for n in (1, 2))
    assert (one.solution, one.bound) == (two.solution, two.bound)
