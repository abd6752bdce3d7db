"""The primal-dual bound for large, lightly loaded networks, forced on tiny ones."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from brute import optimum
from tiny import tiny_cfa, tiny_lines

from flowbound.core.errors import InputError
from flowbound.core.run import Run
from flowbound.data.problems import problem_of
from flowbound.heuristics.cfa.arrays import lay_out
from flowbound.heuristics.cfa.sizing import size_and_price
from flowbound.lagrangean.cfa import primal_dual
from flowbound.lagrangean.cfa.shares import Network, Point, least_value, new_part

FEASIBLE = [seed for seed in range(10) if problem_of(tiny_cfa(seed)).obstacle() is None]


def started(instance):
    """Return the bound, and a run that has the plan of shortest paths."""
    layout = lay_out(instance)
    run = Run(instance.evaluate, max_iterations=300)
    run.offer(size_and_price(instance, layout.shortest).solution)
    return primal_dual.PrimalDualBound(instance, layout, run), run


def highest_bound(instance):
    """Return the highest value that was proven, before the run cuts it to its objective."""
    bound, run = started(instance)
    proven = []
    run.prove = proven.append
    while bound.step() and not run.stopped:
        pass
    return max(proven)


@pytest.mark.parametrize("length", [0.0, 0.3, 2.0, 50.0])
def test_a_link_finds_the_best_of_all_sets_of_demands(length):
    rng = np.random.default_rng(1)
    network = Network(np.array([0]), np.array([1]), np.array([length]), 0.01)
    sets = np.array(list(itertools.product([0, 1], repeat=9)))
    for _ in range(20):
        potential = rng.normal(size=(2, 9)).round(1)
        point = Point(potential, rng.lognormal(0, 2, 9), np.full(9, 0.01))
        gain = point.multiplier * (potential[1] - potential[0] - 0.01 * length)
        values = 2 * np.sqrt(length * (sets @ point.multiplier)) - sets @ gain
        found = least_value(network, point, new_part(np.array([0]), 2, 9))
        assert found == pytest.approx(values.min())


@pytest.mark.parametrize("seed", FEASIBLE)
def test_the_bound_comes_near_the_optimum_and_never_passes_it(seed):
    best = optimum(tiny_cfa(seed))
    assert 0.85 * best <= highest_bound(tiny_cfa(seed)) <= best * (1 + 1e-7)


@pytest.mark.parametrize("seed", FEASIBLE[:4])
def test_pricing_only_some_demands_keeps_the_bound_true(seed, monkeypatch):
    monkeypatch.setattr(primal_dual, "PARAMS", replace(primal_dual.PARAMS, most_entries=20))
    instance = tiny_cfa(seed)
    assert lay_out(instance).floor < highest_bound(instance) <= optimum(instance) * (1 + 1e-7)


def test_capacity_in_sizes_is_refused():
    instance = tiny_lines(0)
    with pytest.raises(InputError, match="not proven for capacity in sizes"):
        primal_dual.PrimalDualBound(instance, lay_out(instance), Run(instance.evaluate))
