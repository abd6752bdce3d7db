"""The paper's dual function, and the options that let a user steer it."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from awkward import awkward_vprp
from brute import optimum
from tiny import tiny_vod, tiny_vprp

import flowbound as fb
from flowbound.heuristics.vprp.facility_location import new_facilities
from flowbound.lagrangean.vprp import dual_function
from flowbound.lagrangean.vprp.branch import explore, new_branches, solve_root
from flowbound.methods import vprp

METHODS = ["lagrangean", "lrd", "lrd-lp"]


def load(model, instance, source):
    """Set the model's variables to these sources."""
    for variable in model.component_data_objects(pyo.Var):
        variable.value = 0
    for program, row in zip(instance.programs, source, strict=True):
        for i, node in zip(row, instance.nodes, strict=True):
            if instance.nodes[i] == node:
                model.stores[program, node].value = 1
            else:
                model.sends[program, instance.nodes[i], node].value = 1


def cost_and_excess(model, instance, rows, source):
    load(model, instance, source)
    return [pyo.value(model.objective), *(-model.find_component(row).uslack() for row in rows)]


def every_choice(model, instance, rows):
    """The cost and the rows' excess of all placements that serve every node, fitting or not."""
    nodes = range(len(instance.nodes))
    sources = [s for s in itertools.product(nodes, repeat=len(nodes)) if all(s[i] == i for i in s)]
    for source in itertools.product(sources, repeat=len(instance.programs)):
        try:
            yield cost_and_excess(model, instance, rows, source)
        except KeyError:  # a stream has no path
            continue


@pytest.mark.parametrize("steps", [dual_function.EXACT_STEPS, 0], ids=["kernel", "highs"])
@pytest.mark.parametrize("seed", range(6))
def test_the_dual_function_is_the_models_with_its_capacities_priced(seed, steps, monkeypatch):
    monkeypatch.setattr(dual_function, "EXACT_STEPS", steps)
    instance, plans = awkward_vprp(seed)
    rng = np.random.default_rng(seed)
    dual = fb.relaxation(instance)
    model = fb.models.build(instance)
    priced = [*model.storage_capacity.values(), *model.link_capacity.values()]
    assert sorted(dual.rows) == sorted(row.name for row in priced)
    choices = np.array(list(every_choice(model, instance, dual.rows)))
    for size in [0, 0.1, 1, 3, 10, 1e3, 1e9, 1e18, 1e100]:
        multipliers = size * rng.random(len(dual.rows)) * rng.integers(0, 2, len(dual.rows))
        weights = np.append(1, multipliers)
        at = dual.evaluate(multipliers)
        least = pytest.approx((choices @ weights).min(), abs=1e-6 * (1 + size), rel=1e-6)
        assert at.value == least
        assert at.value <= plans[0][0]
        chosen = cost_and_excess(model, instance, dual.rows, at.solution["source"])
        assert weights @ chosen == least
        assert at.subgradient.tolist() == chosen[1:]
    assert dual.evaluate(np.full(len(dual.rows), 1e308)).value <= plans[0][0]


def test_a_program_whose_placements_all_tie_is_solved():
    n = 40
    instance = fb.VPRP.from_arrays(
        size=[1],
        bandwidth=[1],
        storage_capacity=np.ones(n),
        storage_cost=np.ones((1, n)),
        link_capacity=np.ones((n, n)),
        transmission_cost=np.ones((1, n, n)),
    )
    dual = fb.relaxation(instance)
    assert dual.evaluate(dual.floor).value == pytest.approx(n)


def test_rows_have_the_models_names_whatever_the_nodes_are_called():
    instance = tiny_vprp(1).replace(nodes=["7", "St. Paul's", "a,b"])
    model = fb.models.build(instance)
    rows = fb.relaxation(instance).rows
    assert [model.find_component(row).name for row in rows] == list(rows)


def test_an_evaluation_is_free_of_earlier_ones():
    dual = fb.relaxation(tiny_vod(1))
    first = dual.evaluate(dual.floor)
    dual.evaluate(dual.floor + 5)
    again = dual.evaluate(dual.floor)
    assert (again.value, again.solution) == (first.value, first.solution)


def test_duals_left_from_huge_multipliers_do_not_drown_the_bound():
    """Nodes 0 and 1 must serve themselves. Beside the first's dual, the second's is rounded up."""
    n = 12
    subsets = np.array(list(itertools.product([False, True], repeat=n)))[1:]
    for seed in range(20):
        rng = np.random.default_rng(seed)
        ufl = new_facilities(n)
        tree = new_branches(n)
        ufl.fixed[:] = rng.uniform(20, 40, n)
        ufl.cost[:] = rng.choice([1.0, 40.0, 40.0], (n, n))
        ufl.cost[:, :2] = 1e30
        ufl.cost[:2, :] = 1e30
        np.fill_diagonal(ufl.cost, 0.0)
        ufl.fixed[1] = 9000.0
        ufl.stores[:] = True
        tree.scale[:] = 1.0
        best = min(ufl.fixed[s].sum() + ufl.cost[s].min(axis=0).sum() for s in subsets)
        solve_root(ufl, tree, np.append([2.0**66, 9000.0], np.zeros(n - 2)), 60, 1e-9)
        assert explore(ufl, tree, 10**6, 1e-9) == pytest.approx(best, rel=1e-8)


def follow(points):
    """Return a step rule that goes through the `points`, and the evaluations that it sees."""
    seen = []

    def rule(evaluation, upper, floor):
        seen.append(evaluation)
        return points[len(seen)] if len(seen) < len(points) else None

    return rule, seen


def assert_follows_a_rule(instance, method):
    dual = fb.relaxation(instance)
    points = 0.01 * np.random.default_rng(0).random((3, len(dual.rows)))
    rule, seen = follow(points)
    options = {"step": rule, "multipliers": points[0], "record": True}
    result = fb.solve(instance, method, options=options, max_iterations=5)
    values = [dual.evaluate(point).value for point in points]
    assert result.tables["multipliers"][list(dual.rows)].to_numpy() == pytest.approx(points)
    assert [row["dual"] for row in result.trace if "dual" in row] == [at.value for at in seen]
    assert result.bound == max(at.value for at in seen)
    if method == "lrd-lp":
        assert all(at.value <= value + 1e-3 for at, value in zip(seen, values, strict=True))
    else:
        assert [at.value for at in seen] == pytest.approx(values, rel=2e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_users_rule_and_start_drive_the_multipliers(method):
    assert_follows_a_rule(fb.generate("vprp", nodes=6, programs=4), method)


def test_a_users_rule_drives_programs_that_prove_hard(monkeypatch):
    monkeypatch.setattr(dual_function, "LOOP_STEPS", 0)
    assert_follows_a_rule(fb.generate("vprp", nodes=6, programs=4), "lagrangean")


def test_a_users_rule_drives_a_library_that_is_bundled(monkeypatch):
    monkeypatch.setattr(vprp, "PARAMS", replace(vprp.PARAMS, huge=10, bundles=4))
    mesh = fb.generate("vprp", nodes=4, programs=12)
    ends = itertools.pairwise([*mesh.nodes, mesh.nodes[0]])
    ring = [{"from": u, "to": v, "capacity": 5000, "cost": 1} for u, v in ends]
    library = mesh.replace(link_capacity=None, transmission_cost=None, links=ring)
    assert_follows_a_rule(library, "lagrangean")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_wild_multipliers_cause_no_false_bound(method, seed):
    instance, plans = awkward_vprp(seed)
    rng = np.random.default_rng(seed)
    rows = len(fb.relaxation(instance).rows)
    sizes = [1e300, 1, 1e18, 0, 1e9, -5]
    points = [size * rng.integers(0, 2, rows) for size in sizes]
    options = {"step": follow(points)[0], "multipliers": points[0]}
    result = fb.solve(instance, method, options=options, max_iterations=len(points))
    assert result.status != "infeasible"
    assert all(row["dual"] <= plans[0][0] + 1e-9 for row in result.trace if "dual" in row)


@pytest.mark.parametrize("method", METHODS)
def test_recording_leaves_the_run_as_it_is(method):
    instance = tiny_vprp(4)
    plain = fb.solve(instance, method, max_iterations=4)
    recorded = fb.solve(instance, method, max_iterations=4, options={"record": True})
    assert (recorded.solution, recorded.bound) == (plain.solution, plain.bound)
    assert len(recorded.tables["multipliers"]) == recorded.iterations
    assert recorded.bound <= optimum(instance)
