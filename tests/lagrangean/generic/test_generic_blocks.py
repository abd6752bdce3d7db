"""The kernels for blocks, their flip costs and the branching, against enumeration."""

import itertools
import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from flowbound.core.errors import InvalidSolution
from flowbound.core.managed import ManagedRun
from flowbound.lagrangean.generic.depth_first import DepthFirstSearch, Node, branchable
from flowbound.lagrangean.generic.relaxation import RowRelaxation
from flowbound.models.solver.matrix import Matrix

INF = math.inf


def matrix_of(cost, rows, whole=True, upper=1.0):
    entries, lower_sides, upper_sides = zip(*rows, strict=True)
    ones = np.ones(len(cost))
    return Matrix(
        np.array(cost, float),
        3.0,
        0 * ones,
        upper * ones,
        ones.astype(bool) & whole,
        ones,
        sparse.csr_array(np.array(entries, float)),
        np.array(lower_sides, float),
        np.array(upper_sides, float),
    )


def feasible_points(matrix):
    points = np.array(list(itertools.product([0.0, 1.0], repeat=len(matrix.cost))))
    activity = points @ matrix.entries.T
    holds = (matrix.row_lower - 1e-9 <= activity) & (activity <= matrix.row_upper + 1e-9)
    return points[holds.all(axis=1)]


def run_on(matrix):
    allowed = {point.tobytes() for point in feasible_points(matrix)}

    def evaluate(solution):
        if (solution["values"] + 0.0).tobytes() not in allowed:
            raise InvalidSolution("breaks a row")
        return matrix.cost @ solution["values"] + matrix.offset

    return ManagedRun(evaluate)


def relaxation_of(matrix, relaxed=0, run=None):
    chosen = np.arange(len(matrix.row_lower)) < relaxed
    return RowRelaxation(matrix, chosen, run or ManagedRun(sum), derive=True)


@pytest.mark.parametrize("seed", range(60))
def test_one_row_and_its_flip_costs_are_exact(seed):
    rng = np.random.default_rng(seed)
    weight = (
        rng.integers(1, 9, 7) * rng.choice([1, 1, 1, -1], 7) ** (seed % 2) * [1, 0.25][seed % 2]
    )
    side = rng.integers(1, 14) * [1, 0.3][seed % 3 == 0]
    matrix = matrix_of(
        rng.normal(size=7), [(weight, *[(-INF, side), (side, INF), (side, side)][seed // 20])]
    )
    relaxation, points = relaxation_of(matrix), feasible_points(matrix)
    assert not relaxation.shapes.others
    found, costs = relaxation.solve(np.zeros(0)), points @ matrix.cost + 3
    assert found.value == pytest.approx(costs.min(initial=INF))
    if len(points):
        flipped = [costs[points[:, j] != found.x[j]].min(initial=INF) for j in range(7)]
        assert found.value + relaxation.flip_costs(found) == pytest.approx(flipped)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_a_switched_block_is_solved_by_a_kernel(seed, whole):
    rng = np.random.default_rng(seed)
    rows = [([*np.eye(5)[k], -rng.choice([1, 1, 0.5, 2])], -INF, 0) for k in range(5)]
    shared = [*rng.uniform(1, 5, 5), -8.5 * (seed % 2)], -INF, 8.5 * (1 - seed % 2)
    integer = np.array([whole] * 5 + [True])
    matrix = matrix_of(
        [*rng.normal(-1, 1, 5), rng.uniform(0, 3)], rows + [shared][: seed % 3], integer
    )
    relaxation = relaxation_of(matrix)
    assert not relaxation.shapes.others
    best = linprog(
        matrix.cost, matrix.entries, matrix.row_upper, bounds=(0, 1), integrality=integer
    )
    found = relaxation.solve(np.zeros(0))
    assert found.value == pytest.approx(best.fun + 3, abs=1e-6)
    assert matrix.cost @ found.x + 3 == pytest.approx(found.value)


def plants(seed, sites=3, customers=4):
    """Each customer goes to one site. On even seeds a site has a fixed charge."""
    rng, charged = np.random.default_rng(seed), seed % 2 == 0
    width = customers + charged
    need = rng.integers(2, 9, (sites, customers)) if seed % 4 else rng.integers(2, 9, customers)
    need = np.broadcast_to(need, (sites, customers))
    rows = [(np.tile(np.eye(width)[c], sites), 1, 1) for c in range(customers)]
    for s, room in enumerate(rng.integers(7, 16, sites)):
        own = np.kron(np.eye(sites)[s], [*need[s], -room][:width])
        rows.append((own, -INF, 0 if charged else room))
    return matrix_of(rng.integers(1, 30, sites * width) * [1, 1, 0.7391][seed % 3], rows), customers


@pytest.mark.parametrize("seed", range(24))
def test_no_bound_or_flip_cost_passes_a_solution(seed):
    matrix, relaxed = plants(seed)
    relaxation, points = relaxation_of(matrix, relaxed), feasible_points(matrix)
    assert relaxation.switches.coupled == (seed % 2 == 0)
    costs, rng = points @ matrix.cost + 3, np.random.default_rng(seed)
    for multipliers in -rng.uniform(0, 40, (10, relaxed)):
        found = relaxation.solve(multipliers)
        assert relaxation.rounded_up(found.value) <= costs.min(initial=INF) + 1e-9
        if found.value < INF:
            forced = np.where(points != found.x, relaxation.flip_costs(found), 0).max(
                axis=1, initial=0
            )
            assert (found.value + forced <= costs + 1e-9).all()


@pytest.mark.parametrize("seed", range(40))
def test_the_tree_finds_the_optimum_under_any_cutoff_above_it(seed):
    matrix, relaxed = plants(seed)
    best = (feasible_points(matrix) @ matrix.cost + 3).min(initial=INF)
    for cutoff in (best + 0.01, best + 30, best - 0.5) if best < INF else (500.0,):
        run = run_on(matrix)
        relaxation = relaxation_of(matrix, relaxed, run)
        assert branchable(relaxation)
        list(
            DepthFirstSearch(relaxation, run, lambda x, run=run: run.offer({"values": x})).search(
                Node(relaxation.box.copy(), np.full(relaxed, -15.0)), cutoff
            )
        )
        assert run.objective == pytest.approx(best) or cutoff < best <= run.objective
