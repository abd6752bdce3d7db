import numpy as np
import pytest
from brute import afa_routes, optimum
from tiny import tiny_afa, tiny_cfa, tiny_vprp

import flowbound as fb
from flowbound.models.solver import worker
from flowbound.models.solver.guard import Solver
from flowbound.models.solver.reading import compile_model
from flowbound.models.vprp.stages import feas_x, feas_y

OBJECTIVES = ["delay", "flow", "cost", "congestion"]


def assert_exact(instance, result):
    best = optimum(instance)
    if best is None:
        assert result.status == "infeasible"
        assert result.reason
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(best, rel=1e-6)
        assert result.bound <= best * (1 + 1e-8)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_arc_form_agrees_with_brute_force(seed, objective):
    instance = tiny_afa(seed, objective)
    assert_exact(instance, fb.solve(instance, "exact"))


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("make", [tiny_vprp, tiny_cfa])
def test_the_other_models_agree_with_brute_force(make, seed):
    assert_exact(make(seed), fb.solve(make(seed), "exact"))


@pytest.mark.parametrize("seed", [0, 2, 3, 4])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_path_form_over_every_path_finds_the_optimum_but_only_the_trivial_bound(
    seed, objective
):
    instance = tiny_afa(seed, objective)
    every = max(len(afa_routes(instance, demand)) for demand in instance.demands)
    result = fb.solve(instance, "exact", options={"candidates": every})
    assert result.objective == pytest.approx(optimum(instance), rel=1e-6)
    assert (result.status, result.bound) == ("feasible", 0.0)


def two_links(capacities, rates):
    return fb.AFA(
        nodes=["a", "b"],
        links=[{"from": "a", "to": "b", "capacity": c} for c in capacities],
        demands=[{"source": "a", "target": "b", "rate": rate} for rate in rates],
    )


def test_too_few_candidates_are_not_a_proof_of_infeasibility():
    result = fb.solve(two_links([10, 10], [6, 6]), "exact", options={"candidates": 1})
    assert result.status == "unknown"
    assert "candidates" in result.reason


def test_links_that_would_be_exactly_full_are_infeasible_for_delay():
    assert fb.solve(two_links([10, 9], [5, 5, 5]), "exact").status == "infeasible"


def test_a_link_may_be_all_but_full():
    instance = two_links([10.0001, 5.001], [5, 5, 5])
    assert_exact(instance, fb.solve(instance, "exact"))


def test_a_disk_is_not_overfilled_by_the_solvers_tolerance():
    instance = fb.VPRP.from_arrays(
        size=[1, 1 + 8e-9],
        bandwidth=[1, 1],
        storage_capacity=[2, 9],
        storage_cost=[[1, 50], [1, 60]],
        link_capacity=[[0, 9], [9, 0]],
        transmission_cost=np.ones((2, 2, 2)),
    )
    result = fb.solve(instance, "exact")
    assert (result.status, result.objective) == ("optimal", 53)


@pytest.mark.parametrize("factor", [1e-10, 1e12])
def test_the_unit_of_cost_does_not_matter(factor):
    base = tiny_vprp(1)
    scaled = base.replace(
        storage_cost=base.storage_cost * factor, transmission_cost=base.transmission_cost * factor
    )
    result = fb.solve(scaled, "exact")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum(base) * factor, rel=1e-6, abs=0)


def test_prohibitive_costs_do_not_drown_the_others():
    base = tiny_vprp(2)
    instance = base.replace(
        transmission_cost=np.where(base.transmission_cost > 2, 1e25, base.transmission_cost),
        storage_capacity=[99] * 4,
    )
    assert_exact(instance, fb.solve(instance, "exact"))


@pytest.mark.parametrize("instance", [tiny_afa(0), tiny_vprp(0), tiny_cfa(0)], ids=repr)
def test_a_worker_reports_what_it_finds(instance, monkeypatch):
    monkeypatch.setattr(worker, "SMALL_MODEL", 0)
    assert_exact(instance, fb.solve(instance, "exact"))


def test_ending_a_worker_keeps_its_incumbent():
    instance = fb.generate("vprp", nodes=30, programs=14, storage=0.2)
    result = fb.solve(instance, "exact", callback=lambda now: now.objective is not None)
    assert result.stop == "interrupted"
    assert result.objective == instance.evaluate(result.solution)


def test_a_model_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr("flowbound.core.memory.UNCHECKED", 0)
    monkeypatch.setattr("flowbound.core.memory.memory_left", lambda: 1000)
    with pytest.raises(fb.InputError, match=r"GB of memory.*lagrangean"):
        fb.solve(tiny_vprp(1), "exact")


def solved(stage):
    compiled = compile_model(stage.model)
    outcome = Solver(compiled.matrix).solve()
    if outcome.values is not None:
        compiled.store(outcome.values)
    return outcome


def test_the_two_stages_move_what_does_not_fit_and_then_serve_every_node():
    instance = fb.VPRP.from_arrays(
        size=[2, 2],
        bandwidth=[1, 1],
        storage_capacity=[2, 2],
        storage_cost=[[1, 2], [1, 5]],
        link_capacity=[[0, 1], [1, 0]],
        transmission_cost=np.full((2, 2, 2), 7),
    )
    placing = feas_y(instance, np.array([[True, False], [True, False]]), penalty=100)
    assert solved(placing).bound == pytest.approx(100 + 2 + 1)
    stored = np.array([y.value for y in placing.stores.values()]).reshape(2, 2) > 0.5
    serving = feas_x(instance, stored)
    assert solved(serving).bound == pytest.approx(14)
    assert serving.sources().tolist() == [[1, 1], [0, 0]]
    thin = instance.replace(link_capacity=[[0, 0.5], [1, 0]])
    assert solved(feas_x(thin, stored)).verdict == "infeasible"


def test_a_callback_may_solve_while_highs_is_solving():
    inner = []
    result = fb.solve(
        tiny_afa(0), "exact", callback=lambda now: inner.append(fb.solve(tiny_vprp(1), "exact"))
    )
    assert {found.status for found in [result, *inner]} == {"optimal"}
