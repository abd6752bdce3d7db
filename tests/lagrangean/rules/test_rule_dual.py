"""The dual, cuts, tree and prices of a user's rows, on a problem whose binaries are all free."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from flowbound.core.managed import ManagedRun
from flowbound.lagrangean.rules.ascent import RuleAscent
from flowbound.lagrangean.rules.cuts import switch_cuts
from flowbound.lagrangean.rules.decomposition import Columns, DualAnswer
from flowbound.lagrangean.rules.prices import RulePrices
from flowbound.lagrangean.rules.rows import Rows
from flowbound.lagrangean.steps import Volume
from flowbound.models.rules.switches import find_switches
from flowbound.models.solver.matrix import Matrix


class FreeBinaries:
    """Each binary has a cost of its own. The first answer may be `inexact` by some amount."""

    floor = np.zeros(0)
    scale = np.zeros(0)
    iterations = 20
    switch_of_row = np.zeros(0, np.int64)

    def __init__(self, cost, inexact=0.0):
        ones = np.ones(len(cost))
        self.cost = cost
        self.inexact = inexact
        self.columns = Columns(ones, ones, -np.inf * ones, ones)
        self.ceiling = cost.clip(min=0).sum()

    def add_switch_rows(self, switches):
        pass

    def start(self, rules):
        return np.zeros(0), np.ones(len(rules.limit))

    def step_rule(self, scale, warm):
        return Volume(reach=0.5, scale=scale)

    def evaluate(self, multipliers, cost, lower, upper):
        x = np.where(self.cost + cost < 0, upper, lower)
        answer = DualAnswer((self.cost + cost) @ x, np.zeros(0), x)
        if self.inexact:
            answer = answer._replace(unproven=self.inexact, proof=lambda: answer.value)
            self.inexact = 0.0
        return answer

    def knapsacks(self):
        return sparse.csr_array((0, len(self.cost))), np.zeros(0)

    def published(self, multipliers):
        return {}


def binary_matrix(entries, limit, cost):
    ones = np.ones(len(cost))
    return Matrix(
        cost=np.array(cost, float),
        offset=0.0,
        lower=0 * ones,
        upper=ones,
        integer=ones > 0,
        unit=ones,
        entries=sparse.csr_array(np.array(entries, float)),
        row_lower=np.full(len(limit), -np.inf),
        row_upper=np.array(limit, float),
    )


def feasible_points(matrix):
    points = np.array(list(itertools.product([0.0, 1.0], repeat=len(matrix.cost))))
    return points[(points @ matrix.entries.T <= matrix.row_upper).all(axis=1)]


def ascent_of(problem, matrix, plan_cost):
    run = ManagedRun(lambda plan: plan_cost, max_iterations=20_000)
    run.offer({})
    rows = Rows(matrix, len(problem.cost), problem)
    named = [SimpleNamespace(name=f"row{i}", has_ub=lambda: True) for i in range(rows.count)]
    box = rows.box(rows.matrix.lower, rows.matrix.upper)
    return RuleAscent(SimpleNamespace(rows=named), problem, rows, box, run), run


def switched_items(rng):
    """Six items, three switches with a cost that each open three of them, and two open at most."""
    opens = np.array([rng.permutation([1, 1, 1, 0, 0, 0]) for _ in range(3)])
    entries = np.block([[opens, -3 * np.eye(3)], [np.zeros((1, 6)), np.ones((1, 3))]])
    return binary_matrix(entries, [0, 0, 0, 2], [0] * 6 + list(rng.uniform(0, 3, 3)))


@pytest.mark.parametrize("seed", range(6))
def test_branching_on_the_users_binaries_proves_the_optimum(seed):
    rng = np.random.default_rng(seed)
    problem = FreeBinaries(rng.uniform(-5, 1, 6))
    matrix = switched_items(rng)
    points = feasible_points(matrix)
    best = (points[:, :6] @ problem.cost + points @ matrix.cost).min()
    ascent, run = ascent_of(problem, matrix, plan_cost=best + 1)
    list(ascent.work(on_stall=lambda: None))
    assert best - 1e-3 <= run.bound <= best + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_switch_cuts_keep_every_solution_and_cut_off_a_fraction(seed):
    rng = np.random.default_rng(seed)
    matrix = switched_items(rng)
    weights = rng.integers(2, 5, (1, 6)).astype(float)
    switches = find_switches(matrix, 6)
    cuts, limit = switch_cuts(matrix, switches, sparse.csr_array(weights), np.array([5.0]))
    points = feasible_points(matrix)
    fitting = points[points[:, :6] @ weights[0] <= 5]
    assert cuts.shape[0] == 9 + 3
    assert (fitting @ cuts.T <= limit).all()
    item = matrix.entries[[0]].indices[0]
    fraction = np.append(np.eye(6)[item], np.full(3, 1 / 3))
    assert (matrix.entries @ fraction <= matrix.row_upper + 1e-9).all()
    assert (cuts @ fraction > limit).any()


def two_budgets(inexact):
    """Each row lets in two and a half of its items, so its price is the worth of the third."""
    problem = FreeBinaries(-np.array([9.0, 7, 4, 1, 8, 6, 2.5, 2]), inexact)
    matrix = binary_matrix(np.kron(np.eye(2), np.ones(4)), [2.5, 2.5], np.zeros(8))
    lp = linprog(problem.cost, matrix.entries, matrix.row_upper, bounds=(0, 1))
    ascent, run = ascent_of(problem, matrix, plan_cost=-30.0)
    return ascent, RulePrices(ascent, run), run, -lp.ineqlin.marginals


@pytest.mark.parametrize("inexact", [0.0, 3.0])
def test_settled_prices_are_the_lps_duals(inexact):
    _, prices, run, duals = two_budgets(inexact)
    prices.settle()
    prices.publish()
    assert list(run.multipliers["rules"].values()) == pytest.approx(duals, rel=0.02)


def test_a_stall_on_an_overstated_value_gives_no_prices_until_it_is_refined():
    ascent, prices, run, duals = two_budgets(inexact=3.0)
    for _ in ascent.work(on_stall=prices.price_fixings):
        if ascent.has_stalled:
            break
    prices.publish()
    assert "rules" not in run.multipliers
    assert prices.needs_refining
    while prices.refine():
        assert math.isfinite(run.bound)
    prices.publish()
    assert list(run.multipliers["rules"].values()) == pytest.approx(duals, rel=0.02)
