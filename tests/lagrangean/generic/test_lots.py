"""Blocks that size lots, against HiGHS on the same rows; and how blocks share the threads."""

import math
import threading

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from flowbound.core.managed import ManagedRun
from flowbound.lagrangean.generic.lots import as_lots
from flowbound.lagrangean.generic.subproblems import Subproblems
from flowbound.models.solver.blocks import Block
from flowbound.models.solver.highs import Highs, Outcome
from flowbound.models.solver.matrix import Matrix

PERIODS = 4
MADE, STOCK, SET_UP = np.arange(3 * PERIODS).reshape(3, PERIODS)


def item(rng, largest_lot=100.0):
    """Return the lots of one item. A negative need is a stock at the start, or a delivery."""
    eye = np.eye(PERIODS)
    rows = np.block(
        [[eye, np.eye(PERIODS, k=-1) - eye, 0 * eye], [eye, 0 * eye, -largest_lot * eye]]
    )
    need = rng.choice([-3.0, 0.0, 2.5, 4.0, 9.0], PERIODS)
    lower = np.zeros(3 * PERIODS)
    lower[STOCK] = rng.choice([0.0, 0.0, 2.0, -1.0], PERIODS)
    integer = np.isin(np.arange(3 * PERIODS), SET_UP)
    cost = rng.integers(0, 4, 3 * PERIODS).astype(float)
    cost[SET_UP] = rng.integers(-3, 25, PERIODS)
    return Matrix(
        cost=cost,
        offset=0.0,
        lower=lower,
        upper=np.where(integer, 1.0, 100.0),
        integer=integer,
        unit=np.ones(3 * PERIODS),
        entries=sparse.csr_array(rows),
        row_lower=np.append(need, np.full(PERIODS, -np.inf)),
        row_upper=np.append(need, np.zeros(PERIODS)),
    )


def respelled(matrix, rng):
    """Shuffle the rows and the columns, and scale each row by a factor of either sign."""
    matrix = matrix.part(rng.permutation(2 * PERIODS), rng.permutation(len(matrix.cost)))
    factor = rng.choice([-2.0, -1.0, 1.0, 4.0], 2 * PERIODS)
    sides = np.sort([factor * matrix.row_lower, factor * matrix.row_upper], axis=0)
    entries = sparse.csr_array(factor[:, None] * matrix.entries.toarray())
    return matrix._replace(entries=entries, row_lower=sides[0], row_upper=sides[1])


def assert_optimal(matrix, outcome):
    rows = LinearConstraint(matrix.entries, matrix.row_lower, matrix.row_upper)
    bounds = Bounds(matrix.lower, matrix.upper)
    best = milp(matrix.cost, constraints=rows, bounds=bounds, integrality=matrix.integer).fun
    assert outcome.bound == pytest.approx(best, abs=1e-4)
    assert outcome.bound <= matrix.cost @ outcome.values <= best + 1e-4
    assert np.min(rows.residual(outcome.values)) >= -1e-9
    assert np.min(bounds.residual(outcome.values)) >= -1e-9


@pytest.mark.parametrize("seed", range(15))
def test_the_recursion_finds_the_optimum_however_the_block_is_spelled(seed):
    rng = np.random.default_rng(seed)
    matrix = respelled(item(rng), rng)
    assert_optimal(matrix, as_lots(matrix).solve(matrix.cost))


def test_a_limit_or_a_changed_row_never_gives_a_wrong_optimum():
    rng = np.random.default_rng(0)
    answered = 0
    for trial in range(80):
        matrix = item(rng, largest_lot=rng.choice([8.0, 100.0]))
        column = rng.integers(3 * PERIODS)
        match trial % 5:
            case 0:
                table = matrix.entries.toarray()
                table[rng.integers(2 * PERIODS), column] = rng.choice([-1.0, 0.5, 1.0])
                matrix = matrix._replace(entries=sparse.csr_array(table))
            case 1:
                matrix.upper[column] = max(matrix.lower[column], 0.0)
            case 2:
                matrix.lower[column] = 1.0
            case 3:
                matrix.cost[column] = -4.0
            case 4:  # nothing may be left at the end
                matrix = matrix.part(np.arange(2 * PERIODS), np.arange(3 * PERIODS) != STOCK[-1])
        lots = as_lots(matrix)
        outcome = None if lots is None else lots.solve(matrix.cost)
        if outcome is not None:
            answered += 1
            assert_optimal(matrix, outcome)
    assert 10 < answered < 70


def test_a_need_that_is_only_a_rounding_error_is_left_to_highs():
    matrix = item(np.random.default_rng(0))
    matrix.lower[STOCK] = 0.0
    matrix.row_lower[:PERIODS] = matrix.row_upper[:PERIODS] = [-0.3, 0.1, 0.2, 0.0]
    assert as_lots(matrix) is None


def solved_by(solve, monkeypatch, threads):
    """Return the values of four blocks whose costs differ, with `solve` in the place of HiGHS."""
    monkeypatch.setattr(Highs, "solve", solve)
    ones = np.ones(4)
    entries = sparse.eye_array(4, format="csr")
    matrix = Matrix(np.arange(1.0, 5), 0.0, 0 * ones, ones, ones > 0, ones, entries, 0 * ones, ones)
    blocks = [Block(np.array([j]), np.array([j])) for j in range(4)]
    run = ManagedRun(lambda solution: 0.0, time_limit=math.inf, threads=2)
    x = np.ones(4)
    with run.running(False):
        Subproblems(matrix, blocks, run, threads).solve(matrix.cost, x)
    return x


def test_the_blocks_keep_to_the_threads_that_they_are_given(monkeypatch):
    busy = threading.Lock()

    def solve(self, **settings):
        assert busy.acquire(blocking=False)
        threading.Event().wait(0.01)
        busy.release()
        return Outcome("optimal", np.zeros(1), 0.0)

    assert not solved_by(solve, monkeypatch, threads=1).any()


def test_rounding_errors_in_a_solution_are_dropped(monkeypatch):
    def solve(self, **settings):
        return Outcome("optimal", np.array([1e-13]), 0.0)

    assert not solved_by(solve, monkeypatch, threads=2).any()
