"""The relaxation with no search beside it, and the bounds that ask for their features."""

import math

import pytest

import flowbound as fb
from flowbound.core.run import Run
from flowbound.data import bounds
from flowbound.data.features import Feature
from flowbound.data.instance import view
from flowbound.heuristics.afa.arrays import Arrays
from flowbound.heuristics.afa.pool import Pool
from flowbound.heuristics.afa.router import Router
from flowbound.lagrangean.afa.ascent import DualAscent
from flowbound.lagrangean.afa.fixing import usable_links
from flowbound.lagrangean.afa.packing import prove_by_packing
from flowbound.lagrangean.afa.relaxation import LinkRelaxation
from flowbound.lagrangean.loop import DualLoop
from flowbound.lagrangean.steps.subgradient import Polyak


def two_links(objective, rates=(7, 5)):
    return fb.AFA(
        nodes=["a", "b"],
        links=[{"from": "a", "to": "b", "capacity": 10, "cost": cost} for cost in (1, 3)],
        demands=[{"source": "a", "target": "b", "rate": rate} for rate in rates],
        objective=objective,
    )


def parts(instance):
    run = Run(instance.evaluate)
    pool = Pool(Arrays(instance))
    return pool, Router(pool, run), run


def withdraw(monkeypatch, name):
    """Let a bound no longer be proven for single paths."""
    bound = getattr(bounds, name)
    fewer = bound.features - {Feature.SINGLE_PATHS}
    monkeypatch.setattr(bounds, name, bound._replace(features=fewer))


def test_the_ascent_alone_reaches_the_splittable_optimum_and_its_prices():
    pool, router, run = parts(two_links("cost"))
    ascent = DualAscent(pool, router, run)
    ascent.loop.ascend(1000)
    ascent.publish_multipliers()
    assert run.solution is None
    assert run.bound == pytest.approx(10 + 2 * 3, rel=1e-5)
    assert run.multipliers["links"] == pytest.approx([3, 3], rel=1e-3)
    assert ascent.rule.prices is not None


def test_the_relaxation_runs_under_another_step_rule():
    pool, router, run = parts(two_links("cost"))
    run.offer({"routes": [{"path": [0]}, {"path": [1]}]})
    DualLoop(LinkRelaxation(pool, router, run), Polyak(), pool.arrays.linear, run).ascend(300)
    assert 15.9 < run.bound <= 16


def test_packing_proves_nothing_where_it_is_not_declared(monkeypatch):
    instance = two_links("congestion", (4, 4, 4))
    declared = Run(instance.evaluate)
    prove_by_packing(view(instance), 0.0, declared)
    assert declared.bound == pytest.approx(0.8)

    withdraw(monkeypatch, "AFA_PACKING")
    undeclared = Run(instance.evaluate)
    prove_by_packing(view(instance), 0.0, undeclared)
    assert undeclared.bound == -math.inf


def test_fixing_closes_nothing_where_it_is_not_declared(monkeypatch):
    pool, router, run = parts(two_links("cost", (2, 1)))
    best = DualAscent(pool, router, run).loop.ascend(1)
    assert not usable_links(pool.arrays, best, 3.0)[:, 0, 1].any()
    withdraw(monkeypatch, "AFA_FIXING")
    assert usable_links(pool.arrays, best, 3.0).all()


def test_the_dual_refuses_what_it_is_not_declared_for(monkeypatch):
    withdraw(monkeypatch, "AFA_DUAL")
    with pytest.raises(fb.InputError, match="not proven"):
        LinkRelaxation(*parts(two_links("cost")))
