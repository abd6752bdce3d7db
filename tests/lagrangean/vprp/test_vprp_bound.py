import itertools

import numpy as np
import pytest
from awkward import awkward_vprp
from brute import optimum
from tiny import tiny_vprp

from flowbound.core.run import Run
from flowbound.heuristics.vprp.arrays import Arrays
from flowbound.heuristics.vprp.facility_location import new_facilities
from flowbound.lagrangean.loop import DualLoop
from flowbound.lagrangean.steps.subgradient import Resilient
from flowbound.lagrangean.vprp.ascent import CapacityAscent
from flowbound.lagrangean.vprp.branch import explore, new_branches, solve_root
from flowbound.lagrangean.vprp.knapsack import pack_all
from flowbound.lagrangean.vprp.relaxation import CapacityRelaxation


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
        assert bound <= best * (1 + 1e-12) <= tree.status.incumbent * (1 + 1e-11)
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
    relaxation = CapacityRelaxation(Arrays(instance), run)
    for size in np.geomspace(0.01, 30, 20):
        random = size * rng.random(len(relaxation.floor)) ** 4 * (relaxation.scale > 0)
        found = relaxation.evaluate(random)
        assert optimum(instance) is None or found.value <= optimum(instance) * (1 + 1e-9)


def ascend_in_the_plain_loop(relaxation, run):
    DualLoop(relaxation, Resilient(relaxation.stride), relaxation.floor, run).ascend()


def ascend_by_turns(relaxation, run):
    ascent = CapacityAscent(relaxation, relaxation.floor, run)
    while ascent.step() and not run.stopped:
        pass


@pytest.mark.parametrize("ascend", [ascend_in_the_plain_loop, ascend_by_turns])
def test_the_dual_rises_with_no_search_beside_it(ascend):
    risen = 0
    for seed in range(12):
        instance, plans = awkward_vprp(seed)
        run = Run(instance.evaluate, max_iterations=60)
        relaxation = CapacityRelaxation(Arrays(instance), run)
        first = relaxation.evaluate(relaxation.floor).value
        ascend(relaxation, run)
        assert run.solution is None
        assert first - 1e-6 <= run.bound <= plans[0][0] + 1e-9, seed
        risen += run.bound > first + 1e-3
    assert risen > 0
