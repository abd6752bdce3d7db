"""The kernels of the search for circuits, each against a plain twin on a small network."""

import itertools

import numpy as np
import pytest
from networks import circuit_network

from flowbound.core.run import Run
from flowbound.data.instance import view
from flowbound.heuristics.circuits.arrays import choices, new_levels, new_network
from flowbound.heuristics.circuits.cuts import new_cuts, set_excess, tightest
from flowbound.heuristics.circuits.fitting import FITS, REFUTED, fit
from flowbound.heuristics.circuits.pool import NEVER, add_row, level_for, new_pool, set_level
from flowbound.heuristics.circuits.search import CircuitSearch
from flowbound.heuristics.random_numbers import new_stream

INSTANCE = circuit_network(nodes=6, sizes=[10])


@pytest.mark.parametrize("seed", range(5))
def test_the_tabu_search_finds_the_tightest_of_all_cuts(seed):
    rng = np.random.default_rng(seed)
    network = new_network(view(INSTANCE))
    graph = network.graph
    room = rng.uniform(0, 3, len(network.circuit))
    cuts = new_cuts(6)
    set_excess(network, 0, room, cuts)

    def excess(inside):
        traffic = network.rate[0] @ (inside[network.source] & ~inside[network.target])
        return traffic - room @ (inside[graph.near] & ~inside[graph.far])

    every = [np.array([True, False, *rest]) for rest in itertools.product([False, True], repeat=4)]
    stream = new_stream(rng)
    found = []
    for _ in range(5):
        found.append(tightest(cuts, 0, 1, stream))
        assert found[-1] == pytest.approx(excess(cuts.inside))
    assert max(found) == pytest.approx(max(map(excess, every)))


def test_the_slacks_of_a_pool_follow_its_levels():
    inside = view(INSTANCE)
    rng = np.random.default_rng(0)
    levels = new_levels(inside, [choices(inside, inside.tariffs[a]) for a in inside.circuits.first])
    pool = new_pool(levels, rng)
    circuits = len(pool.level)
    rows = rng.uniform(0.1, 1, (7, circuits + 1))
    for row in rows:
        add_row(pool, row, NEVER, 0.01)
        for c in range(circuits):
            wanted = rng.uniform(0, 3)
            set_level(levels, pool, c, level_for(levels, c, wanted))
            own = levels.capacity[levels.first[c] : levels.first[c + 1]]
            assert pool.capacity[c] == own[own >= wanted].min()
    assert pool.counters.rows == len(rows)
    expected = rows[:, :-1] @ pool.capacity / rows[:, -1] - 1.01
    assert pool.slack[: len(rows)] == pytest.approx(expected)


def test_a_purchase_fits_or_breaks_a_row_that_a_plan_meets():
    inside = view(INSTANCE)
    run = Run(INSTANCE.evaluate, max_iterations=10)
    search = CircuitSearch(inside, run, run.offer)
    while search.step():
        pass
    network = search.network
    routes = search.walkers[0].routes
    planned = np.array(inside.supplied(run.solution))[inside.circuits.first] / inside.mean_rate
    rng = np.random.default_rng(0)
    verdicts = set()
    for scale in np.linspace(0.5, 2, 30):
        capacity = planned * scale * rng.uniform(0.7, 1.3, len(planned))
        verdict = fit(network, routes, 0, capacity, 200)
        verdicts.add(verdict)
        if verdict == FITS:
            assert (routes.flow[0] <= network.cap[0] * capacity[network.circuit] + 1e-9).all()
        else:
            assert routes.row[:-1] @ capacity < routes.row[-1]
        if verdict == REFUTED:
            assert routes.row[:-1] @ planned >= routes.row[-1] * (1 - 1e-9)
    assert verdicts >= {FITS, REFUTED}
