"""Each part of the solver boundary, on small matrices whose whole points can be listed."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from flowbound.core.managed import ManagedRun
from flowbound.models.solver.beside import Beside
from flowbound.models.solver.blocks import blocks
from flowbound.models.solver.checker import violation
from flowbound.models.solver.conflict import conflict
from flowbound.models.solver.guard import Solver
from flowbound.models.solver.highs import Highs
from flowbound.models.solver.matrix import Matrix
from flowbound.models.solver.narrowing import implied_bounds, narrowed, without_far_limits
from flowbound.models.solver.scaling import cost_scale, scaled_rows

SEEDS = pytest.mark.parametrize("seed", range(8))
POINTS = np.array(list(itertools.product(range(-1, 3), repeat=4)), dtype=float)


def matrix_of(entries, row_upper, cost=None, lower=0.0, upper=9.0, integer=False):
    entries = np.array(entries, dtype=float)
    height, width = entries.shape
    return Matrix(
        cost=np.zeros(width) if cost is None else np.array(cost, dtype=float),
        offset=0.0,
        lower=np.full(width, lower),
        upper=np.full(width, upper),
        integer=np.full(width, integer),
        unit=np.ones(width),
        entries=sparse.csr_array(entries),
        row_lower=np.full(height, -np.inf),
        row_upper=np.array(row_upper, dtype=float),
    )


def drawn(seed, spread=0):
    """Return a model over POINTS with both kinds of row. Each row has a scale of its own."""
    rng = np.random.default_rng(seed)
    scale = 2.0 ** rng.integers(-spread, spread + 1, 3)
    entries = rng.integers(-4, 5, (3, 4)) * scale[:, None]
    inside = entries @ POINTS[rng.integers(len(POINTS))]
    matrix = matrix_of(entries, inside + scale, rng.integers(-5, 6, 4), -1.0, 2.0, integer=True)
    row_lower = np.array([inside[0] - 2 * scale[0], -np.inf, -np.inf])
    return matrix._replace(offset=7.0, row_lower=row_lower)


def holding(matrix, points=POINTS):
    activity = points @ matrix.entries.toarray().T
    rows = (matrix.row_lower <= activity) & (activity <= matrix.row_upper)
    bounds = (matrix.lower <= points) & (points <= matrix.upper)
    return rows.all(axis=1) & bounds.all(axis=1)


def optimum(matrix):
    return (POINTS[holding(matrix)] @ matrix.cost).min() + matrix.offset


def named(count, stem):
    return [SimpleNamespace(name=f"{stem}{i}") for i in range(count)]


@SEEDS
@pytest.mark.parametrize("solver", [Highs, Solver])
def test_a_solve_finds_the_best_point_whatever_the_rows_scales(seed, solver):
    matrix = drawn(seed, spread=40)
    opened = solver(matrix)
    for cost in (matrix.cost, -matrix.cost):
        opened.set_costs(cost)
        outcome = opened.solve()
        best = optimum(matrix._replace(cost=cost))
        assert outcome.verdict == "optimal"
        assert holding(matrix, outcome.values[None]).all()
        assert cost @ outcome.values + matrix.offset == best
        assert best - 1e-4 <= outcome.bound <= best


@SEEDS
def test_any_duals_prove_a_bound_and_the_lps_prove_its_optimum(seed):
    matrix = drawn(seed, spread=10)
    relaxed = Highs(matrix, relaxed=True).solve()
    value = matrix.cost @ relaxed.values + matrix.offset
    assert matrix.dual_bound(relaxed.duals) == pytest.approx(value, abs=1e-6)
    for duals in np.random.default_rng(seed).normal(size=(20, 3)):
        assert matrix.dual_bound(duals) <= optimum(matrix)


def test_duals_that_leave_a_gain_without_end_prove_nothing():
    matrix = matrix_of([[1]], [5], cost=[-1], upper=np.inf)
    assert matrix.dual_bound(np.array([-0.5])) == -np.inf
    assert matrix.dual_bound(np.array([-1.0])) == pytest.approx(-5)


def test_rows_can_be_changed_between_solves():
    first = matrix_of([[1, 0], [0, 1]], [2, 3], cost=[-1, -1])
    second = matrix_of([[0, 1], [1000, 0]], [3, 5000], cost=[-1, -1])
    highs = Highs(first)
    assert highs.solve().values == pytest.approx([2, 3])

    highs.change_rows(second, kept=np.array([False, True]))

    outcome = highs.solve()
    assert outcome.values == pytest.approx([5, 3])
    assert outcome.duals == pytest.approx([-1, -0.001])


@SEEDS
def test_scaling_keeps_the_same_points(seed):
    matrix = drawn(seed, spread=40)
    rows = scaled_rows(matrix)
    scaled = matrix._replace(entries=rows.entries, row_lower=rows.lower, row_upper=rows.upper)
    largest = abs(rows.entries.toarray()).max(axis=1)
    assert ((largest >= 1) & (largest < 2)).all()
    assert np.array_equal(holding(scaled), holding(matrix))
    cost, scale = cost_scale(matrix, matrix.cost, magnitude=3.0)
    assert np.array_equal(cost / scale, matrix.cost)


def test_a_dropped_term_widens_its_row():
    rows = scaled_rows(matrix_of([[1, -1e-12]], [0], upper=1e6))
    assert rows.entries.toarray().tolist() == [[1, 0]]
    assert rows.upper == pytest.approx([1e-6])


@SEEDS
def test_narrowing_keeps_every_point_below_the_cutoff(seed):
    matrix = drawn(seed)
    cutoff = optimum(matrix) - matrix.offset + 3
    kept = POINTS[holding(matrix) & (POINTS @ matrix.cost <= cutoff)]

    lower, upper = implied_bounds(matrix, cutoff)
    part = narrowed(matrix, cutoff)

    assert ((lower <= kept) & (kept <= upper)).all()
    inward = part.inward(kept)
    assert holding(part.matrix, inward).all()
    assert np.array_equal(part.outward(inward), kept)
    relaxed_cost = inward @ part.matrix.cost + part.matrix.offset
    assert (relaxed_cost <= kept @ matrix.cost + matrix.offset).all()


def test_bounds_are_tightened_through_a_chain_of_rows():
    matrix = matrix_of([[2, 0], [-1, 1]], [7, 1], integer=True)
    _, upper = implied_bounds(matrix, math.inf)
    assert upper.tolist() == [3, 4]
    assert implied_bounds(matrix._replace(row_upper=np.array([-1.0, 1.0])), math.inf) is None


def test_a_far_limit_is_dropped_but_still_binds():
    matrix = matrix_of([[1]], [1e9], cost=[-1], upper=np.inf)
    assert without_far_limits(matrix).row_upper.tolist() == [np.inf]
    assert without_far_limits(matrix_of([[1]], [5])) is None
    assert Solver(matrix).solve().values == pytest.approx([1e9])


@SEEDS
def test_holding_a_variable_is_the_same_as_putting_it_in(seed):
    matrix = drawn(seed)
    values = np.array([POINTS[holding(matrix)][0, 0], np.nan, np.nan, np.nan])
    smaller = matrix.without(values)
    found = Highs(smaller).solve().values
    assert smaller.cost @ found + smaller.offset == optimum(matrix.holding(values))


@SEEDS
def test_the_checker_accepts_just_the_points_that_hold(seed):
    matrix = drawn(seed)
    points = POINTS[seed::8]
    faults = [violation(matrix, x, named(4, "x"), named(3, "row"), exact=True) for x in points]
    assert [fault is None for fault in faults] == holding(matrix, points).tolist()


def test_the_checker_allows_a_tolerance_only_to_a_solvers_values():
    matrix = matrix_of([[1, -1]], [0])
    names = (named(2, "x"), named(1, "row"))
    x = np.array([1e-8, 0])
    assert violation(matrix, x, *names, exact=False) is None
    assert violation(matrix, x, *names, exact=True) == "row0 does not hold"
    assert violation(matrix, x, *names, exact=False, strict=True) == "row0 does not hold"
    assert violation(matrix, np.array([0, 10.0]), *names, False) == "x1 is 10.0, outside its domain"


def test_blocks_share_nothing_and_free_columns_come_last():
    matrix = matrix_of([[1, 0, 1, 0], [1, 1, 1, 1], [0, 0, 0, 1]], [1, 1, 1])
    found = blocks(matrix, kept=np.array([True, False, True]))
    listed = [(block.rows.tolist(), block.columns.tolist()) for block in found]
    assert listed == [([0], [0, 2]), ([2], [3]), ([], [1])]


def test_a_conflict_names_only_the_rows_that_it_needs():
    matrix = matrix_of([[1, 0], [0, 1], [1, 1], [-1, 0]], [2, 5, 8, -3])
    sentence = conflict(matrix, named(4, "row"), ManagedRun(lambda solution: 0.0))
    assert [f"row{i}" in sentence for i in range(4)] == [True, False, False, True]


def test_a_solve_in_a_worker_hands_on_its_solutions_and_bounds():
    matrix = drawn(0)
    beside = Beside()
    solutions = []
    bounds = []
    with beside.solving(matrix):
        while beside.outcome is None:
            beside.wait()
            beside.collect(solutions.append, bounds.append)
    beside.collect(solutions.append, bounds.append)

    assert beside.settled
    assert matrix.cost @ solutions[-1] + matrix.offset == optimum(matrix)
    assert optimum(matrix) - 1e-4 <= max(bounds) <= optimum(matrix)
