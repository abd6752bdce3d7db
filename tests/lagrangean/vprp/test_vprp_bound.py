import itertools

import numpy as np
import pytest
from brute import optimum
from tiny import tiny_vprp

from flowbound.core.run import Run
from flowbound.heuristics.vprp.arrays import Arrays
from flowbound.heuristics.vprp.facility_location import new_facilities
from flowbound.lagrangean.vprp.branch import BEST, explore, new_branches, solve_root
from flowbound.lagrangean.vprp.knapsack import pack_all
from flowbound.lagrangean.vprp.relaxation import CapacityPrices


def subsets(n):
    return np.array(list(itertools.product([False, True], repeat=n)))


@pytest.mark.parametrize("seed", range(30))
def test_branch_and_bound_brackets_the_location_optimum_at_any_effort(seed):
    rng, n = np.random.default_rng(seed), 11
    ufl, tree = new_facilities(n), new_branches(n)
    ufl.fixed[:] = rng.uniform(20, 40, n)
    ufl.cost[:] = rng.choice([5.0, 40.0], (n, n)) * (1 - np.eye(n))
    ufl.stores[0], tree.scale[:] = True, 1.0
    best = min(ufl.fixed[s].sum() + ufl.cost[s].min(axis=0).sum() for s in subsets(n)[1:])
    solve_root(ufl, tree, np.full(n, -1.0), 3, 1e-9)
    for steps in (3, 30, 100, 10**6):
        bound = explore(ufl, tree, steps, 1e-9)
        assert bound <= best * (1 + 1e-12) <= tree.value[BEST] * (1 + 1e-11)
    assert bound == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_knapsacks_agree_with_trying_every_subset(seed):
    rng = np.random.default_rng(seed)
    weight = rng.integers(0, 9, (20, 9)).astype(float)
    profit = (weight + rng.integers(0, 3, weight.shape)) * (rng.random(weight.shape) < 0.8)
    capacity, earned, used = rng.uniform(0, 25, 20), np.zeros(20), np.zeros(weight.shape)
    pack_all(profit, weight, capacity, used, earned, np.zeros((3, 9), np.int64))
    fits = subsets(9) @ weight.T <= capacity
    assert earned == pytest.approx((subsets(9) @ profit.T * fits).max(axis=0))
    assert (-used * profit).sum(axis=1) == pytest.approx(earned)


@pytest.mark.parametrize("seed", range(12))
def test_any_multipliers_give_a_true_bound(seed):
    instance, rng = tiny_vprp(seed), np.random.default_rng(seed)
    run = Run(instance.evaluate)
    relaxation = CapacityPrices(Arrays(instance), run)
    for size in np.geomspace(0.01, 30, 20):
        random = size * rng.random(len(relaxation.floor)) ** 4 * (relaxation.scale > 0)
        found = relaxation.evaluate(random)
        assert optimum(instance) is None or found.value <= optimum(instance) * (1 + 1e-9)
