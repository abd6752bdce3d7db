"""What HiGHS says is a proof only of the model that it saw, on the scale that it saw it."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from brute import optimum
from scipy import sparse
from tiny import tiny_vprp

import flowbound as fb
from flowbound.models.solver.guard import Solver
from flowbound.models.solver.highs import Highs
from flowbound.models.solver.matrix import Matrix


def knapsack(seed, items=12, rows=2):
    rng = np.random.default_rng(seed)
    weights = rng.integers(3, 50, (rows, items)).astype(float)
    return Matrix(
        cost=-rng.integers(3, 70, items).astype(float),
        offset=0.0,
        lower=np.zeros(items),
        upper=np.ones(items),
        integer=np.ones(items, dtype=bool),
        unit=np.ones(items),
        entries=sparse.csr_array(weights),
        row_lower=np.full(rows, -np.inf),
        row_upper=0.45 * weights.sum(axis=1),
    )


def best_packing(matrix):
    packings = np.array(list(itertools.product([0, 1], repeat=len(matrix.cost))))
    fitting = (packings @ matrix.entries.T <= matrix.row_upper).all(axis=1)
    return (packings[fitting] @ matrix.cost).min()


def limited_by_its_bound(model, most):
    model.sold = pyo.Var(bounds=(0, most))
    return model.sold


def limited_by_a_row(model, most):
    model.sold = pyo.Var(within=pyo.NonNegativeReals)
    model.market = pyo.Constraint(expr=model.sold <= most)
    return model.sold


def whole(model, most):
    model.sold = pyo.Var(within=pyo.Integers, bounds=(0, most))
    return model.sold


def negative(model, most):
    model.returned = pyo.Var(bounds=(-most, 0))
    return -model.returned


@pytest.mark.parametrize("declare", [limited_by_its_bound, limited_by_a_row, whole, negative])
@pytest.mark.parametrize(("gain", "most"), [(1e-10, 1e11), (1e-13, 1e13), (1e-9, 9e5)])
def test_a_faint_gain_over_a_long_range_is_found(declare, gain, most):
    instance = tiny_vprp(1)
    model = fb.models.outline(instance)
    model.objective.expr -= gain * declare(model, most)
    result = fb.solve(instance, "exact", model=model, time_limit=None)
    best = optimum(instance) - gain * most
    assert result.bound <= best + 1e-7
    assert result.objective == pytest.approx(best, rel=2e-6)


def test_a_faint_difference_of_two_costs_is_not_bounded_away():
    instance = tiny_vprp(1)
    model = fb.models.outline(instance)
    model.bought = pyo.Var(bounds=(0, 1e11))
    model.sold = pyo.Var(bounds=(0, 1e11))
    model.stock = pyo.Constraint(expr=model.sold <= model.bought)
    model.objective.expr += model.bought - (1 + 1e-10) * model.sold
    result = fb.solve(instance, "exact", model=model, time_limit=None)
    assert result.bound is None or result.bound <= optimum(instance) - 9.99


def test_a_faint_gain_with_no_end_has_no_bound():
    matrix = knapsack(0)
    matrix.cost[0] = -1e-9
    matrix.upper[0] = np.inf
    matrix.integer[0] = False
    weights = matrix.entries.toarray()
    weights[:, 0] = 0
    assert Solver(matrix._replace(entries=sparse.csr_array(weights))).solve().bound == -np.inf


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("share", [0.97, 1.03])
def test_the_gap_is_that_of_the_objective_with_its_constant(sense, share):
    instance = fb.generate("vprp", nodes=6, programs=8)
    constant = share * fb.solve(instance, "exact", gap=0.02, time_limit=None).objective
    model = fb.models.build(instance)
    model.objective.set_value(int(sense) * (model.objective.expr - constant))
    model.objective.sense = sense
    result = fb.solve(instance, "exact", model=model, gap=0.1, time_limit=None)
    assert result.gap <= 0.1


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("unknown", [0.5, np.nan, 7.0])
def test_no_start_leads_to_a_bound_above_the_optimum(seed, unknown):
    matrix = knapsack(seed)
    bounds = []
    start = np.where(np.arange(12) < 6, unknown, 0.0)
    outcome = Highs(matrix).solve(start=start, on_bound=bounds.append)
    assert max([*bounds, outcome.bound]) <= best_packing(matrix)
    assert matrix.cost @ outcome.values == best_packing(matrix)


@pytest.mark.parametrize("solver", [None, "appsi_highs"])
def test_an_unbounded_model_is_called_so(solver):
    instance = tiny_vprp(1)
    model = fb.models.build(instance)
    model.income = pyo.Var(within=pyo.NonNegativeReals)
    model.covers = pyo.Constraint(expr=model.income >= sum(model.stores.values()))
    model.objective.expr -= model.income
    with pytest.raises(fb.InputError, match="unbounded"):
        fb.solve(instance, "exact", model=model, solver=solver, time_limit=None)


def test_an_lp_can_be_stopped_and_solved_again():
    solver = Highs(knapsack(0, items=60, rows=30), relaxed=True, presolve="off")
    assert solver.solve(stop=lambda: True).verdict == "stopped"
    assert solver.solve(stop=lambda: False).verdict == "optimal"


def test_an_error_while_an_lp_asks_whether_to_stop_is_raised():
    solver = Highs(knapsack(0, items=60, rows=30), relaxed=True, presolve="off")
    with pytest.raises(ZeroDivisionError):
        solver.solve(stop=lambda: 1 / 0)
    assert solver.solve().verdict == "optimal"
