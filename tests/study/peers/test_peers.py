import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

import flowbound as fb
from flowbound.study.peers.methods import cpsat
from flowbound.study.peers.substitution import without_defined
from flowbound.study.peers.whole import whole_model


def random_model(seed, defining=False):
    """A feasible, bounded model of mixed scales, with equations and variables with no limit.

    If `defining`, one equation gives variable 3, and with that a second gives variable 4.
    """
    rng = np.random.default_rng(seed)
    integer = np.arange(6) < 3
    unit = np.where(integer, 1.0, 10.0 ** rng.integers(-2, 6, 6))
    point = np.where(integer, rng.integers(0, 4, 6), rng.uniform(-1, 3, 6) * unit)
    entries = rng.normal(size=(4, 6)) * (rng.random((4, 6)) < 0.7) / unit
    if defining:
        entries[:2, 3:] = np.array([[0.7, 0, 0], [0.3, -1.1, 0]]) / unit[3:]
    cost = rng.normal(size=6) * (rng.random(6) < 0.8) / unit
    lower = np.where(integer, 0.0, -unit)
    upper = np.where((cost >= 0) & (rng.random(6) < 0.3), np.inf, 4 * unit)
    row_lower = entries @ point - rng.choice([0, 0.3, np.inf], 4)
    row_upper = entries @ point + rng.choice([0, 0.3, np.inf], 4)
    if defining:
        row_lower[:2] = row_upper[:2] = (entries @ point)[:2]
    return cost, 5.0, lower, upper, integer, unit, csr_array(entries), row_lower, row_upper


@pytest.mark.parametrize("seed", range(40))
def test_an_optimum_rounded_down_meets_every_row_in_whole_numbers_and_costs_no_more(seed):
    model = random_model(seed)
    cost, offset, lower, upper, integer, unit, entries, row_lower, row_upper = model

    def best_within(low, high):
        return milp(
            cost * unit,
            integrality=integer,
            bounds=Bounds(low / unit, high / unit),
            constraints=LinearConstraint(entries * unit, row_lower, row_upper),
            options={"mip_rel_gap": 0},
        )

    optimum = best_within(lower, upper).fun
    whole = whole_model(model, optimum + offset + 0.01 if seed % 2 else math.inf)
    highest = (whole.upper + ~integer) * whole.step
    best = best_within(np.maximum(lower, whole.lower * whole.step), np.minimum(upper, highest))
    if whole.relaxes:
        assert best.fun == pytest.approx(optimum, abs=1e-5)
    values = best.x * unit
    y = np.where(integer, np.round(values), np.floor(values / whole.step)).astype(np.int64)
    y = np.clip(y, whole.lower, whole.upper)
    assert (whole.row_lower <= whole.entries @ y).all()
    assert (whole.entries @ y <= whole.row_upper).all()
    assert (whole.cost @ y + whole.offset) / whole.cost_scale <= best.fun + offset + 1e-8


@pytest.mark.parametrize("seed", range(40))
def test_substitution_keeps_the_optimum(seed):
    def optimum(model):
        cost, offset, lower, upper, integer, unit, entries, row_lower, row_upper = model
        rows = LinearConstraint(entries * unit, row_lower, row_upper)
        bounds = Bounds(lower / unit, upper / unit)
        settings = {"integrality": integer, "options": {"mip_rel_gap": 0}}
        return milp(cost * unit, bounds=bounds, constraints=rows, **settings).fun + offset

    model = random_model(seed, defining=True)
    smaller = without_defined(model)
    assert smaller[3][3:5].tolist() == [0, 0]
    assert optimum(smaller) == pytest.approx(optimum(model), abs=1e-4)


@pytest.mark.parametrize(("cost", "relaxes"), [(1.0, True), (-1.0, False)])
def test_a_variable_with_no_limit_is_capped_by_argument_or_voids_the_bound(cost, relaxes):
    one = np.ones(1)
    at_least_five = (csr_array([[1.0]]), 5 * one, math.inf * one)
    whole = whole_model((cost * one, 0.0, 0 * one, math.inf * one, one < 0, one, *at_least_five))
    assert whole.relaxes == relaxes
    assert whole.upper[0] * whole.step[0] >= 5


def large_flows():
    """Three lines on the shorter link carry everything."""
    return fb.CFA(
        nodes=["x", "y"],
        links=[{"from": "x", "to": "y", "length": km} for km in (1, 7)],
        demands=[{"source": "x", "target": "y", "rate": 150_000}] * 2,
        line_rates=[{"capacity": 100_000, "price": 1}],
    )


def fine_rates():
    """The larger demand takes the cheap link."""
    return fb.AFA(
        nodes=["x", "y"],
        links=[{"from": "x", "to": "y", "capacity": c, "cost": p} for c, p in ((8, 1), (20, 5))],
        demands=[{"source": "x", "target": "y", "rate": rate} for rate in (2.85714, 7.14286)],
        replicas=["x"],
        objective="cost",
    )


@pytest.mark.parametrize(("make", "optimum"), [(large_flows, 3), (fine_rates, 21.42856)])
def test_cpsat_finds_the_optimum_and_proves_no_more(make, optimum):
    pytest.importorskip("ortools")
    result = fb.solve(make(), cpsat, gap=0, threads=1)
    assert result.objective == pytest.approx(optimum)
    assert optimum * 0.999 <= result.bound <= optimum * (1 + 1e-9)
