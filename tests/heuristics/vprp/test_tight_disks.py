"""Disks that are a tight packing: many alike, or each with room for few programs."""

import numpy as np
import pytest
from awkward import awkward_vprp

import flowbound as fb
from flowbound.core.run import Run
from flowbound.data.instance import view
from flowbound.heuristics.vprp.arrays import Arrays
from flowbound.heuristics.vprp.packing import Packing
from flowbound.heuristics.vprp.search import PlacementSearch
from flowbound.heuristics.vprp.swaps import CopySwaps
from flowbound.methods import vprp

CACHES = 6


def caches(share, titles=240):
    """Viewers with no disk pay 1 from any cache and 6 from the origin, which holds everything."""
    rng = np.random.default_rng(1)
    size = rng.integers(10, 100, titles).astype(float)
    size[0] += -size.sum() % CACHES
    senders = {f"cache{c}": 1 for c in range(CACHES)} | {"origin": 6}
    demand = np.zeros((titles, 2 + len(senders)))
    demand[:, :2] = rng.integers(1, 50, (titles, 2))
    return fb.VPRP(
        nodes=["east", "west", *senders],
        programs=list(range(titles)),
        size=size,
        bandwidth=np.ones(titles),
        demand=demand,
        storage_cost=np.zeros(demand.shape),
        storage_capacity=[0, 0, *[share * size.sum() / CACHES] * CACHES, size.sum()],
        links=[
            {"from": sender, "to": viewers, "cost": cost, "capacity": demand.sum()}
            for sender, cost in senders.items()
            for viewers in ("east", "west")
        ],
    )


def with_one_large_cache(instance):
    """Return the cost if fractions of titles filled all caches as one: the dual's optimum."""
    streams = instance.streams.sum(axis=1)
    order = np.argsort(-streams / instance.size)
    room = instance.storage_capacity[2:-1].sum()
    sizes = np.append(0, np.cumsum(instance.size[order]))
    cached = np.interp(room, sizes, np.append(0, np.cumsum(streams[order])))
    return 6 * streams.sum() - 5 * cached


@pytest.mark.parametrize("share", [1.0, 0.5])
@pytest.mark.parametrize("bundled", [False, True])
def test_alike_disks_get_a_close_bound_and_plan_at_once(share, bundled, monkeypatch):
    if bundled:
        monkeypatch.setattr(vprp, "PARAMS", vprp.PlacementMethodParams(huge=300, bundles=200))
    instance = caches(share, titles=400 if bundled else 240)
    result = fb.solve(instance, "lagrangean", max_iterations=1, gap=0, threads=1)
    best = with_one_large_cache(instance)
    assert best * (1 - 1e-3) <= result.bound <= best * (1 + 1e-7)
    assert result.objective <= best * 1.005


def test_packing_fills_the_caches_exactly():
    instance = caches(1.0)
    at_origin = np.full(instance.streams.shape, len(instance.nodes) - 1)
    packing = Packing(Arrays(instance), at_origin, Run(instance.evaluate))
    packing.improve()
    assert instance.evaluate(view(instance).solution(packing.source)) == instance.streams.sum()


def with_wide_links(instance):
    if instance.links is None:
        return instance.replace(link_capacity=np.full(instance.link_capacity.shape, 1e6))
    links = instance.to_dict()["links"]
    return instance.replace(links=[link | {"capacity": 1e6} for link in links])


@pytest.mark.parametrize("seed", range(12))
def test_packing_keeps_a_placement_valid_where_links_are_wide(seed):
    instance, plans = awkward_vprp(seed)
    instance = with_wide_links(instance)
    run = Run(instance.evaluate)
    arrays = Arrays(instance)
    for _, plan in plans[-1:] + plans[:1]:
        packing = Packing(arrays, np.array(plan["source"]), run)
        packing.improve()
        assert instance.evaluate(view(instance).solution(packing.source)) < np.inf


@pytest.mark.parametrize("seed", range(3))
def test_swaps_lead_from_the_baseline_to_the_optimum(seed):
    instance = with_wide_links(fb.generate("vprp", nodes=6, programs=5, storage=0.4, seed=seed))
    run = Run(instance.evaluate, threads=1)
    run.offer(fb.solve(instance, "popular").solution)
    best = fb.solve(instance, "exact").objective
    assert run.objective > best * 1.001
    arrays = Arrays(instance)
    swaps = CopySwaps(arrays, PlacementSearch(arrays, run), run)
    for _ in range(60):
        swaps.step()
    assert run.objective == pytest.approx(best)
