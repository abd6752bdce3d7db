"""Each edit is checked against brute force on an instance that means the same."""

import itertools
import math
import shutil

import pyomo.environ as pyo
import pytest
from brute import cfa_cost, optimum, simple_paths
from tiny import tiny_afa, tiny_cfa, tiny_vprp

import flowbound as fb

TINY = [
    tiny_afa(0),
    tiny_afa(1, "congestion"),
    tiny_vprp(1),
    tiny_vprp(2),
    tiny_cfa(1),
    tiny_cfa(3),
]


def proven(instance, model, best, **settings):
    result = fb.solve(instance, model=model, **settings)
    if best is None:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-6))
        assert pyo.value(model.objective) == pytest.approx(result.objective)
    return result


@pytest.mark.parametrize("solver", [None, "glpk"])
@pytest.mark.parametrize("instance", TINY, ids=lambda instance: instance.problem)
def test_an_unedited_clone_has_the_instances_optimum(instance, solver):
    if solver and not shutil.which("glpsol"):
        pytest.skip("GLPK is not installed")
    result = proven(instance, fb.models.build(instance).clone(), optimum(instance), solver=solver)
    if result.solution:
        assert instance.evaluate(result.solution) == pytest.approx(result.objective)


def test_a_large_model_goes_to_a_worker(monkeypatch):
    monkeypatch.setattr("flowbound.models.solver.remote.SMALL_MODEL", 0)
    instance = tiny_vprp(1)
    proven(instance, fb.models.build(instance), optimum(instance))


def test_deactivated_rows_no_longer_bind():
    instance = tiny_vprp(1).replace(storage_capacity=[0] * 3)
    model = fb.models.build(instance)
    model.storage_capacity.deactivate()
    proven(instance, model, optimum(instance.replace(storage_capacity=[99] * 3)))

    roomy = tiny_afa(0, "flow")
    thin, wide = (
        roomy.replace(
            links=[{"from": k.source, "to": k.target, "capacity": c} for k in roomy.links]
        )
        for c in (0.1, 99)
    )
    model = fb.models.build(thin)
    model.link_capacity.deactivate()
    proven(thin, model, optimum(wide))


def line(**demand):
    links = [("a", "b", 100), ("b", "c", 400)]
    return fb.CFA(
        nodes=list("abc"),
        links=[{"from": u, "to": v, "length": km} for u, v, km in links],
        demands=[{"source": "a", "target": "c", "rate": 2, "rtt": 0.03} | demand],
    )


def test_a_lifted_rtt_limit_leaves_only_the_flow_to_pay():
    instance = line(rtt=0.001)
    model = fb.models.build(instance)
    model.rtt_limit.deactivate()
    proven(instance, model, 2 * 500)


def test_a_cap_on_one_capacity_moves_the_spare_to_another_link():
    instance = line()
    model = fb.models.build(instance)
    model.cap = pyo.Constraint(expr=model.capacity["a->b"] <= 10)
    other = 2 + instance.k1 / (0.03 - 0.005 - instance.k1 / 8)
    result = proven(instance, model, 100 * 10 + 400 * other)
    assert instance.evaluate(result.solution) == pytest.approx(result.objective)


@pytest.mark.parametrize("seed", [1, 3, 4])
def test_a_hop_limit(seed):
    instance = tiny_cfa(seed)
    model = fb.models.build(instance)
    model.hops = pyo.Constraint(model.demands, rule=lambda m, d: sum(m.uses[d, :]) <= 2)
    short = [
        [p for p in simple_paths(instance.links, d.source, d.target) if len(p) <= 2]
        for d in instance.demands
    ]
    best = min(cfa_cost(instance, paths) for paths in itertools.product(*short))
    proven(instance, model, best if best < math.inf else None)


def test_new_variables_fixed_ones_and_a_maximised_objective():
    instance = tiny_vprp(1).replace(storage_capacity=[9] * 3, link_capacity=[[9] * 3] * 3)
    model = fb.models.build(instance)
    start = fb.solve(instance, "local")
    model.copies = pyo.Var(within=pyo.NonNegativeIntegers)
    model.counted = pyo.Constraint(expr=model.copies == sum(model.stores.values()))
    model.objective.set_value(7 - model.objective.expr - 2 * model.copies)
    model.objective.sense = pyo.maximize
    dearer = instance.storage_cost + 2
    result = proven(
        instance, model, 7 - optimum(instance.replace(storage_cost=dearer)), start=start
    )
    assert result.solution["variables"] == {"copies": result.tables["programs"]["copies"].sum()}
    assert result.trace[0]["objective"] is not None
    home = result.solution["source"][0][0]
    model.stores["0", str(home)].fix(0)
    dearer[0, home] = 1e6
    proven(instance, model, 7 - optimum(instance.replace(storage_cost=dearer)))


def test_an_infeasible_edit_names_the_rows_in_conflict():
    instance = fb.generate("vprp", nodes=6, programs=3, storage=0.5)
    model = fb.models.build(instance)
    model.harmless = pyo.Constraint(expr=sum(model.stores["p2", :]) <= 4)
    model.both = pyo.Constraint(expr=model.stores["p0", "n1"] + model.stores["p1", "n1"] == 2)
    assert ": both, storage_capacity[n1];" in fb.solve(instance, "exact", model=model).reason
    assert "together with both;" in fb.solve(instance, model=model).reason


@pytest.mark.parametrize(
    ("edit", "settings", "message"),
    [
        (lambda m: None, {"method": "local"}, "cannot honour"),
        (lambda m: None, {"solver": "nonesuch"}, "not installed"),
        (lambda m: m.flow["a->b"].fix(-1, skip_validation=True), {}, r"flow\[.?a->b.?\] = -1"),
        (lambda m: m.tangents.deactivate(), {}, "leave them active"),
        (
            lambda m: m.add_component("square", pyo.Constraint(expr=m.flow["a->b"] ** 2 <= 9)),
            {},
            "square",
        ),
        (lambda m: m.objective.set_value(-m.capacity["a->b"]), {}, "unbounded"),
    ],
)
def test_what_cannot_be_honoured_is_refused(edit, settings, message):
    model = fb.models.build(line())
    edit(model)
    with pytest.raises(fb.InputError, match=message):
        fb.solve(line(), model=model, **settings)


@pytest.mark.parametrize("method", ["exact", "lagrangean"])
def test_prices_are_in_the_users_units(method):
    instance = fb.AFA(
        nodes=["a", "b"],
        links=[{"from": "a", "to": "b", "capacity": 5000}],
        demands=[{"source": "a", "target": "b", "rate": 1000}],
    )
    price = fb.solve(instance, method, gap=0).tables["links"]["price"].iloc[0]
    assert price == pytest.approx(5000 / 4000**2 / 1000, rel=0.02)
    servers = fb.solve(fb.generate("vprp", nodes=6, programs=8, storage=0.3), method).tables[
        "servers"
    ]
    assert servers["price"].min() >= 0 < servers["price"].max() < 1


COSTS = {
    "square": lambda flow, link: link.cost * flow**2 + 1,
    "kinked": lambda flow, link: max(flow, 10 * flow - 6 * link.capacity),
    "barrier": lambda flow, link: flow / (link.capacity - flow),
}


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("method", ["exact", "auto", "lagrangean", "lrh"])
def test_a_users_convex_link_cost(cost, method):
    for seed in range(4):
        instance = tiny_afa(seed).replace(objective=COSTS[cost])
        best, result = optimum(instance), fb.solve(instance, method, gap=0)
        assert (result.bound or 0) <= (best or math.inf) * (1 + 1e-9)
        if method != "lrh":
            assert result.objective == (best and pytest.approx(best, rel=2e-6))
        if method in ("exact", "auto"):
            assert result.status in ("optimal", "infeasible")


def test_a_concave_link_cost_is_refused():
    with pytest.raises(fb.InputError, match="not convex"):
        fb.solve(tiny_afa(0).replace(objective=lambda flow, link: flow**0.5))
