"""The bound for queueing stands alone: it needs no search, and takes any step rule."""

import numpy as np
import pytest
from brute import optimum
from tiny import tiny_cfa

from flowbound.core.run import Run
from flowbound.data.problems import problem_of
from flowbound.heuristics.cfa.arrays import lay_out
from flowbound.heuristics.cfa.sizing import size_and_price
from flowbound.lagrangean.cfa.ascent import QueueingBound
from flowbound.lagrangean.cfa.relaxation import LinkRelaxation
from flowbound.lagrangean.options import LoopOptions

FEASIBLE = [seed for seed in range(8) if problem_of(tiny_cfa(seed)).obstacle() is None]


def relaxed(instance):
    """Return the relaxation, and a run that has the plan of shortest paths."""
    layout = lay_out(instance)
    run = Run(instance.evaluate)
    run.offer(size_and_price(instance, layout.shortest).solution)
    return LinkRelaxation(instance, layout, run.objective - layout.floor, run), run


@pytest.mark.parametrize("seed", FEASIBLE)
def test_any_multipliers_give_a_true_bound(seed):
    instance = tiny_cfa(seed)
    relaxation, _ = relaxed(instance)
    rng = np.random.default_rng(seed)
    best = optimum(instance)
    for size in np.logspace(-3, 2, 30):
        drawn = size * relaxation.scale * rng.normal(size=len(relaxation.scale))
        found = relaxation.evaluate(np.maximum(drawn, relaxation.floor))
        assert found.proven
        assert found.value <= best * (1 + 1e-7)


@pytest.mark.parametrize("seed", FEASIBLE[:3])
def test_the_ascent_comes_near_the_optimum_with_no_search(seed):
    instance = tiny_cfa(seed)
    relaxation, run = relaxed(instance)
    bound = QueueingBound(instance, relaxation, run)
    for _ in range(3):
        bound.step()
    assert 0.9 * optimum(instance) <= run.bound <= optimum(instance) * (1 + 1e-7)


def test_another_step_rule_steers_the_ascent():
    instance = tiny_cfa(FEASIBLE[0])
    relaxation, run = relaxed(instance)
    seen = []

    def five_small_steps(evaluation, upper, floor):
        seen.append(evaluation.value)
        return evaluation.multipliers + 0.01 * evaluation.subgradient if len(seen) < 5 else None

    bound = QueueingBound(instance, relaxation, run, LoopOptions(five_small_steps, None, False))
    bound.step()
    assert len(seen) == 5
    assert not bound.ascending
    assert not bound.step()
    assert run.bound == max(seen)


def test_a_restricted_relaxation_proves_nothing_for_the_whole():
    relaxation, _ = relaxed(tiny_cfa(FEASIBLE[0]))
    links = len(relaxation.whole.length)
    assert relaxation.restrict(np.zeros(links), np.ones(links))
    assert not relaxation.evaluate(np.zeros(len(relaxation.scale))).proven
