import numpy as np
import pytest
from brute import optimum
from tiny import tiny_cfa

import flowbound as fb
from flowbound.core.run import Run
from flowbound.data.problems import problem_of
from flowbound.heuristics.cfa.arrays import lay_out
from flowbound.lagrangean.cfa import relaxation as module
from flowbound.lagrangean.loop import DualLoop
from flowbound.lagrangean.steps.volume import Volume

FEASIBLE = [seed for seed in range(14) if problem_of(tiny_cfa(seed)).obstacle() is None]


@pytest.mark.parametrize("seed", FEASIBLE)
def test_a_box_around_the_optimum_is_never_bounded_above_it(seed):
    instance, rng = tiny_cfa(seed), np.random.default_rng(seed)
    best = fb.solve(instance, "exact").solution
    spare = np.array(best["capacity"]) - instance.flows(best)
    wait = np.divide(1, spare, out=np.full(len(spare), np.inf), where=spare > 0)
    run = Run(instance.evaluate)
    layout = lay_out(instance)
    arrays = layout.arrays
    relaxation = module.LinkRelaxation(instance, layout, optimum(instance), run)
    for held in (0.0, 0.4, 1.0):
        least, most = rng.random((2, len(wait))) < held
        least = np.where(least & (arrays.length > 0), np.minimum(0.99 * wait, 1.0), 0.0)
        assert relaxation.restrict(least, np.where(most, 1.01 * wait, np.inf))
        rule = Volume(scale=relaxation.scale)
        found = DualLoop(relaxation, rule, relaxation.scale * 0, run).ascend(400)
        assert found.value <= optimum(instance) * (1 + 1e-6)


def test_pricing_only_the_hardest_demands_keeps_the_bound_true(monkeypatch):
    monkeypatch.setattr(module, "ENTRIES", (20,) * 2)
    for seed in FEASIBLE[:5]:
        result = fb.solve(tiny_cfa(seed), "lagrangean", max_iterations=1500)
        assert result.bound <= optimum(tiny_cfa(seed)) * (1 + 1e-7)


def test_branching_closes_a_gap_that_the_dual_leaves():
    instance = fb.generate("cfa", nodes=4, links=10, rate=1, rtt=0.052)
    best, result = fb.solve(instance, "exact"), fb.solve(instance, "lagrangean", gap=2e-3)
    assert 0.998 * best.objective <= result.bound <= best.objective


@pytest.mark.parametrize("rates", [None, [{"capacity": 100, "price": 70}]])
def test_a_shortfall_of_installed_capacity_shows_in_the_bound(rates):
    """30 Mbit/s leave the hub over two links of 10, and each in use needs 1.25 to spare."""
    ends = [("hub", "a", 10), ("hub", "b", 10), ("a", "b", 500), ("b", "a", 500)]
    instance = fb.CFA(
        nodes=["hub", "a", "b"],
        links=[{"from": s, "to": t, "length": 2, "installed": c} for s, t, c in ends],
        demands=[{"source": "hub", "target": t, "rate": 5, "rtt": 0.1} for t in "ababab"],
        k1=0.125,
        line_rates=rates,
    )
    result = fb.solve(instance, "lagrangean", max_iterations=1)
    assert (140 if rates else 2 * 12.5) * (1 - 1e-6) <= result.bound <= result.objective
