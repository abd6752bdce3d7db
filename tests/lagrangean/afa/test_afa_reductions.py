"""What AFA's reductions leave out is in no plan that they promise to keep."""

import math

import numpy as np
import pytest
from awkward import awkward_afa

import flowbound as fb
from flowbound.core.run import Run
from flowbound.data.afa.connections import by_rate
from flowbound.data.instance import view
from flowbound.heuristics.afa import router as router_module
from flowbound.heuristics.afa.arrays import DOWN, UP, Arrays
from flowbound.heuristics.afa.pool import Pool
from flowbound.heuristics.afa.router import Router
from flowbound.lagrangean.afa import packing
from flowbound.lagrangean.afa.ascent import DualAscent
from flowbound.lagrangean.afa.fixing import usable_links
from flowbound.lagrangean.afa.relaxation import LinkRelaxation
from flowbound.methods import afa as auto_module
from flowbound.models.afa.lumpy import relaxation
from flowbound.models.afa.model import ArcForm
from flowbound.models.solver.highs import Highs

OBJECTIVES = ["delay", "latency", "flow", "cost", "congestion", "overload"]
SIDES = {"path": DOWN, "down": DOWN, "up": UP}


def crossings(plan):
    """Yield each (demand, direction, link) of a plan."""
    for d, route in enumerate(plan["routes"]):
        for direction in SIDES.keys() & route.keys():
            yield from ((d, direction, a) for a in route[direction])


def ascend(instance, iterations):
    run = Run(instance.evaluate)
    pool = Pool(Arrays(instance))
    return DualAscent(pool, Router(pool, run), run).loop.ascend(iterations)


def evaluations(instance, rng):
    """Yield the dual at multipliers of all sizes, some of them 0, and at the ascent's best."""
    run, pool = Run(instance.evaluate), Pool(Arrays(instance))
    dual = LinkRelaxation(pool, Router(pool, run), run)
    for size in (0.0, 0.1, 1.0, 10.0):
        multipliers = size * rng.random(len(dual.floor)) * (rng.random(len(dual.floor)) < 0.7)
        yield dual.evaluate(dual.floor + multipliers)
    yield ascend(instance, 25)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_fixing_keeps_every_plan_as_good_as_the_incumbent(objective, monkeypatch):
    closed = 0
    for seed in range(12):
        if seed == 6:
            monkeypatch.setattr(router_module, "BATCH_WORK", 1)  # one root at a time
        instance, plans = awkward_afa(seed, objective)
        arrays = Arrays(instance)
        for dual in evaluations(instance, np.random.default_rng(seed)):
            for incumbent, _ in (plans[0], plans[len(plans) // 2]):
                allowed = usable_links(arrays, dual, incumbent)
                for cost, plan in plans:
                    kept = all(allowed[d, SIDES[way], a] for d, way, a in crossings(plan))
                    assert kept or cost > incumbent, (seed, plan)
                    closed += not kept
    assert closed > 0


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_model_prunes_no_link_of_any_plan(objective):
    for seed in range(6):
        instance, plans = awkward_afa(seed, objective)
        usable = {
            (c.demand, c.direction, a) for c, own in ArcForm(instance).uses.items() for a in own
        }
        assert {crossing for _, plan in plans for crossing in crossings(plan)} <= usable


@pytest.mark.parametrize("objective", ["flow", "cost", "congestion", "overload"])
def test_closing_thin_links_to_the_largest_connections_keeps_the_optimum(objective):
    for seed in range(5):
        instance, plans = awkward_afa(seed, objective)
        best, ends = plans[0][0], by_rate(view(instance))
        level = {"congestion": best, "overload": math.inf}.get(objective, 1.0)
        for single in (0, 1, len(ends.rate)):
            matrix = relaxation(view(instance), ends, single, (0.0, level))
            assert Highs(matrix).solve().bound <= best + 1e-7


@pytest.mark.parametrize("limits", [{}, {"MOST_ITEMS": 1, "WIDEST": 1}, {"MOST_NODES": 1}])
def test_packing_only_some_connections_keeps_the_optimum(limits, monkeypatch):
    for name, limit in limits.items():
        monkeypatch.setattr(packing, name, limit)
    for seed in range(12):
        instance, plans = awkward_afa(seed, "congestion")
        assert packing.least_congestion(view(instance), 0.0, lambda: False) <= plans[0][0]
        instance, plans = awkward_afa(seed, "overload")
        assert packing.least_overload(view(instance), lambda: False) <= plans[0][0]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_auto_is_right_with_the_code_for_large_instances(objective, monkeypatch):
    monkeypatch.setattr(auto_module, "AUTO", auto_module.AutoParams(tiny=0, first_steps=1))
    for seed in range(3):
        instance, plans = awkward_afa(seed, objective)
        result = fb.solve(instance, gap=0, max_iterations=150, time_limit=None, threads=1)
        assert result.objective == pytest.approx(plans[0][0])
        assert result.bound <= plans[0][0] + 1e-9


def test_a_replica_that_cannot_be_reached_closes_no_link():
    """It is no choice even for a demand that sends nothing back, however near it is."""
    instance = fb.AFA(
        nodes=["client", "far", "near"],
        links=[
            {"from": "far", "to": "client", "capacity": 9, "cost": 5},
            {"from": "client", "to": "far", "capacity": 9, "cost": 5},
            {"from": "near", "to": "client", "capacity": 9, "cost": 1},
        ],
        replicas=["far", "near"],
        demands=[{"client": "client", "down": 2, "up": 0}],
        objective="cost",
    )
    dual = ascend(instance, 1)
    allowed = usable_links(Arrays(instance), dual, 10.0)
    assert allowed[0, DOWN].tolist() == [True, False, False]
    assert allowed[0, UP, 1]
