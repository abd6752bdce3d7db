"""The method `lp`, against relaxations that are solved by other means."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar

import flowbound as fb
from flowbound.data.wording import no_plan
from flowbound.models.solver import memory, worker


def two_ways(capacities, rates, **keys):
    links = [{"from": "a", "to": "b", "capacity": capacity} for capacity in capacities]
    demands = [{"source": "a", "target": "b", "rate": rate} for rate in rates]
    return fb.AFA(nodes=["a", "b"], links=links, demands=demands, **keys)


@pytest.mark.parametrize("rate", [3, 9.7, 16.9])
def test_the_delay_is_that_of_the_best_split(rate):
    instance = two_ways([10, 7], [rate / 2, rate / 2] if rate < 10 else [9.95, 6.95])
    # Kleinrock's square roots: each link's spare capacity goes by the root of its capacity.
    capacity = np.array([10.0, 7.0])
    spare = (capacity.sum() - rate) * np.sqrt(capacity) / np.sqrt(capacity).sum()
    delay = ((capacity - spare) / spare).sum() / rate
    result = fb.solve(instance, "lp")
    assert delay * (1 - 1e-5) <= result.bound <= delay
    assert (result.status, result.stop, result.solution) == ("unknown", "converged", None)
    assert result.reason.startswith("lp gives the LP relaxation's bound and seeks no plan")
    assert "overload" not in result.reason
    assert no_plan(result).startswith("No plan has an objective below")


def test_a_cost_of_the_users_own_is_refined_too():
    instance = two_ways([10, 7], [4.3], objective=lambda flow, link: flow**3 / link.capacity)
    best = minimize_scalar(lambda f: f**3 / 10 + (4.3 - f) ** 3 / 7, bounds=(0, 4.3)).fun
    assert best * (1 - 1e-4) <= fb.solve(instance, "lp").bound <= best


def test_the_waits_on_a_line_are_those_of_the_best_capacities():
    lengths = [3, 500]
    links = [{"from": u, "to": v, "length": d} for u, v, d in zip("ab", "bc", lengths, strict=True)]
    demand = {"source": "a", "target": "c", "rate": 2, "rtt": 0.1}
    instance = fb.CFA(nodes=list("abc"), links=links, demands=[demand], k1=0.5, k2=0)
    cost = 2 * sum(lengths) + 0.5 / 0.1 * sum(map(math.sqrt, lengths)) ** 2
    assert cost * (1 - 1e-5) <= fb.solve(instance, "lp").bound <= cost
    early = fb.solve(instance, "lp", max_iterations=1)
    assert early.bound < cost * (1 - 1e-3)
    assert "ended before the LP relaxation was solved" in early.reason


@pytest.mark.parametrize("in_worker", [False, True])
def test_vprp_has_the_bound_of_its_built_model_with_fractions(in_worker, monkeypatch):
    instance = fb.generate("vprp", nodes=5, programs=4, storage=0.5)
    model = fb.models.build(instance)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    pyo.SolverFactory("highs").solve(model)
    if in_worker:
        monkeypatch.setattr(worker, "SMALL_MODEL", 0)
    result = fb.solve(instance, "lp")
    assert result.bound == pytest.approx(pyo.value(model.objective), rel=1e-6)
    assert "ended before" not in result.reason


def test_an_infeasible_lp_is_a_proof(monkeypatch):
    monkeypatch.setattr("flowbound.methods.solve.obstacle", lambda instance: None)
    result = fb.solve(two_ways([10, 7], [6, 6, 6]), "lp")
    assert (result.status, result.bound) == ("infeasible", None)
    assert "LP relaxation" in result.reason


def test_no_time_gives_no_bound():
    result = fb.solve(two_ways([10, 7], [3]), "lp", time_limit=0)
    assert (result.status, result.stop, result.bound) == ("unknown", "time", None)
    assert "ended before" in result.reason


def test_a_model_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "BYTES_PER_NONZERO", 10**15)
    with pytest.raises(fb.InputError, match="nonzeros"):
        fb.solve(two_ways([10, 7], [3]), "lp")
