import numpy as np
import pytest
from brute import optimum
from tiny import tiny_afa

import flowbound as fb
from flowbound.core.run import Run
from flowbound.data.afa.instance import OBJECTIVES
from flowbound.heuristics.afa import costs, router
from flowbound.heuristics.afa.arrays import Arrays
from flowbound.heuristics.afa.pool import Pool


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(4))
def test_local_finds_the_optimum_and_claims_nothing(seed, objective):
    instance = tiny_afa(seed, objective)
    result, best = fb.solve(instance, "local", max_iterations=70), optimum(instance)
    assert result.bound is None
    assert result.objective == (None if best is None else pytest.approx(best, rel=1e-9))


def test_a_delay_curve_is_the_delay_up_to_its_knee_and_smooth_beyond():
    arrays = Arrays(tiny_afa(1))
    curves, capacity = costs.delay_curves(arrays, np.full(arrays.links, 0.1)), arrays.capacity[0]
    assert costs.rise(curves, 0, 0.0, 0.75 * capacity) == pytest.approx(3)
    for flow in capacity * np.array([0.2, 0.9, 1.0, 1.5]):
        slope = costs.rise(curves, 0, flow - 1e-6, 2e-6) / 2e-6
        assert costs.slopes(curves, 0, flow)[0] == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_cheapest_routing_is_the_same_root_by_root(seed, monkeypatch):
    instance = tiny_afa(seed)
    prices = np.random.default_rng(seed).random(len(instance.links))
    found = []
    for work in (router.BATCH_WORK, 1):
        monkeypatch.setattr(router, "BATCH_WORK", work)
        pool = Pool(Arrays(instance))
        routing, paid = router.Router(pool, Run(instance.evaluate)).cheapest(prices)
        solution = pool.solution(routing)
        assert prices @ instance.flows(solution) == pytest.approx(paid * pool.arrays.unit)
        assert np.array_equal(pool.routing(solution), routing)
        found.append(solution)
    assert found[0] == found[1]
