"""No claim is false where the numbers of one instance span 6 to 12 orders of magnitude."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from tiny import tiny_cfa
from wide import KINDS, best_known

import flowbound as fb
from flowbound.methods.table import METHODS
from flowbound.models.solver.guard import Solver
from flowbound.models.solver.matrix import Matrix

REFUSED = {  # by the published methods, as outside their papers' problems
    "afa-congestion": ("cr", "anbfd", "lrh"),
    "cfa-installed": ("lrh", "lrh-approx"),
    "cfa-sizes": ("lrh", "lrh-approx"),
}
CASES = [
    (kind, method)
    for kind in KINDS
    for method in METHODS[kind.split("-")[0]]
    if method not in REFUSED.get(kind, ())
]


def assert_true_claims(instance, method):
    best, complete = best_known(instance), method in ("auto", "exact")
    result = fb.solve(instance, method, gap=0, max_iterations=None if complete else 20)
    if best is None:
        assert result.status == "infeasible" or not complete or result.solution
        return
    assert result.status != "infeasible"
    assert result.bound is None or result.bound <= best * (1 + 2e-6)
    assert "contradicts" not in (result.reason or "")
    if complete:
        assert result.objective <= best * (1 + 2e-6)


@pytest.mark.parametrize(("kind", "method"), CASES)
def test_no_bound_passes_a_known_plan(kind, method):
    for seed in range(12 if method == "exact" else 4):
        assert_true_claims(KINDS[kind](seed), method)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("vprp-mesh", 84), ("vprp-mesh", 135), ("afa-delay", 5), ("cfa-installed", 50)],
)
def test_instances_on_which_highs_alone_goes_wrong(kind, seed):
    instance = KINDS[kind](seed)
    result = fb.solve(instance, "exact")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best_known(instance), rel=2e-6)


def test_a_small_purchase_beside_much_installed_capacity_is_proven():
    instance = fb.CFA(
        nodes=["a", "b"],
        links=[{"from": "a", "to": "b", "length": 3, "installed": size} for size in (4e5, 0.01)],
        demands=[{"source": "a", "target": "b", "rate": r, "rtt": 1} for r in (4e5, 0.064)],
        k1=0.125,
        k2=0,
    )
    result = fb.solve(instance, "exact")
    assert result.objective == pytest.approx(3 * (0.064 + 0.125), rel=1e-6)
    assert result.gap < 1e-4


def test_a_relaxation_that_overfills_a_disk_is_refined():
    instance = fb.VPRP.from_arrays(
        size=[0.0003, 1e4, 0.0006],
        bandwidth=[6000, 0.0006, 9000],
        storage_capacity=[2e4, 1e4 + 0.0006],
        storage_cost=[[12000, 0.03], [11000, 3000], [0.005, 0.8]],
        link_capacity=[[0, 3e4], [6000.0003, 0]],
        transmission_cost=[[[0, 0.1], [1, 0]], [[0, 0.002], [0.0004, 0]], [[0, 9000], [1, 0]]],
    )
    assert_true_claims(instance, "exact")


def test_a_big_m_does_not_let_a_flow_through_for_free():
    matrix = Matrix(
        cost=np.array([1.0, 200.0]),
        offset=0.0,
        lower=np.zeros(2),
        upper=np.array([np.inf, 1.0]),
        integer=np.array([False, True]),
        unit=np.ones(2),
        entries=sparse.csr_array([[1.0, -1e11], [1.0, 0.0]]),
        row_lower=np.array([-np.inf, 2.0]),
        row_upper=np.array([0.0, np.inf]),
    )
    outcome = Solver(matrix).solve()
    assert outcome.values.tolist() == pytest.approx([2, 1])
    assert 202 * (1 - 1e-6) <= outcome.bound <= 202


@pytest.mark.parametrize("as_bound", [False, True])
@pytest.mark.parametrize("far", [1e9, 2.17837e11, 1e14])
def test_a_far_limit_on_free_capacity_changes_nothing(far, as_bound):
    instance = tiny_cfa(4)  # n1->n2 has no length, and the optimum uses it
    model = fb.models.build(instance)
    model.flow["n0->n1"].fix(0)
    if as_bound:
        model.capacity["n1->n2"].setub(far)
    else:
        model.far = pyo.Constraint(expr=-model.capacity["n1->n2"] >= -far)
    result = fb.solve(instance, "exact", model=model)
    assert result.bound <= 8444.325
    assert result.objective == pytest.approx(8444.32, rel=1e-5)


@pytest.mark.parametrize(("upper", "side"), [(3e9, np.inf), (np.inf, 3e9)])
def test_a_far_limit_that_binds_is_kept(upper, side):
    matrix = Matrix(
        cost=np.array([-1.0]),
        offset=0.0,
        lower=np.zeros(1),
        upper=np.array([upper]),
        integer=np.array([False]),
        unit=np.ones(1),
        entries=sparse.csr_array([[1.0]]),
        row_lower=np.array([-np.inf]),
        row_upper=np.array([side]),
    )
    outcome = Solver(matrix).solve()
    assert outcome.values.tolist() == pytest.approx([3e9])
    assert -3e9 * (1 + 1e-6) <= outcome.bound <= -3e9


def test_a_refuted_solver_leaves_the_other_bounds():
    def method(instance, run):
        run.prove(1.0)
        run.prove(1e9, by_solver=True)
        run.offer(fb.solve(instance, "local").solution)
        run.prove(2.0, by_solver=True)

    result = fb.solve(fb.generate("vprp", nodes=10, programs=4), method)
    assert (result.status, result.bound) == ("feasible", 1.0)
    assert "contradicts a checked solution" in result.reason
    assert all((row["bound"] or 0) <= 1 for row in result.trace)
