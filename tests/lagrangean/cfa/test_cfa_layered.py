"""The layered relaxation, against brute force and a slow twin."""

from dataclasses import replace

import numpy as np
import pytest
from brute import optimum
from tiny import tiny_cfa

import flowbound as fb
from flowbound.core.run import Run
from flowbound.data.problems import problem_of
from flowbound.heuristics.cfa.arrays import lay_out
from flowbound.heuristics.cfa.sizing import size_and_price
from flowbound.lagrangean.cfa import ascent
from flowbound.lagrangean.cfa import layered as module
from flowbound.lagrangean.cfa.layered import LayeredRelaxation
from flowbound.lagrangean.cfa.layered_links import LAYERS, choose, new_workspace
from flowbound.lagrangean.cfa.relaxation import LinkRelaxation
from flowbound.lagrangean.loop import DualLoop
from flowbound.lagrangean.steps.scheduled import Scheduled
from flowbound.lagrangean.steps.volume import Volume

FEASIBLE = [seed for seed in range(7) if problem_of(tiny_cfa(seed)).obstacle() is None]


def ascended(instance, iterations=60):
    """Return the plain relaxation, its best evaluation, and a run that has a plan."""
    layout = lay_out(instance)
    run = Run(instance.evaluate, threads=1)
    run.offer(size_and_price(instance, layout.shortest).solution)
    plain = LinkRelaxation(instance, layout, run.objective - layout.floor, run)
    free = Run(instance.evaluate, threads=1)  # with no plan, it neither stops nor cuts a bound
    loop = DualLoop(plain, Volume(scale=plain.scale), np.zeros(len(plain.scale)), free)
    return plain, loop.ascend(iterations), run


def drawn_near_start(layered, size, rng):
    noise = size * layered.scale * rng.normal(size=len(layered.scale))
    return np.maximum(layered.start + noise, layered.floor)


@pytest.mark.parametrize("reach", [1e-9, 1e9])
@pytest.mark.parametrize("seed", FEASIBLE)
def test_no_ascent_passes_the_optimum_however_few_links_are_priced(seed, reach, monkeypatch):
    monkeypatch.setattr(module, "LAYERED", replace(module.LAYERED, own_reach=0, mean_reach=reach))
    monkeypatch.setattr(module, "SHARED_CROSSINGS", 10 * (seed % 2))
    instance = tiny_cfa(seed)
    plain, root, run = ascended(instance)
    layered = LayeredRelaxation(plain, root.multipliers, run)
    free = Run(instance.evaluate, threads=1)
    best = DualLoop(layered, Scheduled(layered.scale, 150), layered.start, free).ascend()
    assert best.proven
    assert best.value <= optimum(instance) * (1 + 1e-7)


@pytest.mark.parametrize("seed", FEASIBLE)
def test_it_starts_no_lower_than_the_plain_relaxation(seed):
    plain, root, run = ascended(tiny_cfa(seed))
    layered = LayeredRelaxation(plain, root.multipliers, run)
    assert (layered.start >= layered.floor).all()
    assert layered.evaluate(layered.start).value >= root.value * (1 - 1e-9) - 1e-9


@pytest.mark.parametrize("seed", FEASIBLE)
def test_the_dual_function_lies_under_each_of_its_tangents(seed):
    plain, root, run = ascended(tiny_cfa(seed))
    layered = LayeredRelaxation(plain, root.multipliers, run)
    rng = np.random.default_rng(seed)
    found = [layered.evaluate(drawn_near_start(layered, s, rng)) for s in np.logspace(-3, 1, 12)]
    for at in found:
        for other in found:
            tangent = at.value + at.subgradient @ (other.multipliers - at.multipliers)
            assert other.value <= tangent + 1e-7 * (abs(tangent) + abs(at.value))


@pytest.mark.parametrize("seed", FEASIBLE)
def test_each_link_finds_the_best_of_a_fine_grid_of_waits(seed):
    plain, root, run = ascended(tiny_cfa(seed))
    crossings = LayeredRelaxation(plain, root.multipliers, run).crossings
    rng = np.random.default_rng(seed)
    visits = max(crossings.tail.max(), crossings.head.max()) + 1
    potential = 4000 * rng.normal(size=(visits, LAYERS)) - 3000 * np.arange(LAYERS)
    delays = crossings.step * np.arange(LAYERS)
    count = len(plain.whole.length)
    links = plain.whole._replace(
        least_wait=rng.choice([0.0, 0.3 * crossings.step], count),
        most_wait=rng.choice([np.inf, 2.5 * crossings.step], count),
    )
    space = new_workspace(visits, len(plain.priced))
    for a, length in enumerate(links.length):
        least = links.least_wait[a] + 1e-12
        most = links.most_wait[a]
        waits = np.append(np.linspace(least, delays[-1], 5000), links.allowance[a])
        waits = np.clip(np.append(waits, most), least, most)
        values = length / waits
        for i in range(crossings.first[a], crossings.first[a + 1]):
            rise = potential[crossings.head[i]] - potential[crossings.tail[i], :, None]
            rises = [rise[np.triu_indices(LAYERS, steps)].max() for steps in range(LAYERS)]
            gain = np.interp(waits + links.km_delay * length, delays, rises) - crossings.detour[i]
            affordable = waits <= links.allowance[a, crossings.demand[i]]
            values -= np.where(affordable, np.maximum(gain, 0.0), 0.0)
        value = choose(links, crossings, np.array([a]), potential, 1.0, space, plain.answers)
        assert values.min() - 5 <= value <= values.min() + 1e-6


def bypass():
    """Two demands gain by leaving their own links for one that they share."""
    ends = [("a", "x", 100), ("b", "y", 100), ("a", "b", 10), ("y", "x", 10)]
    return fb.CFA(
        nodes=["a", "b", "x", "y"],
        links=[{"from": u, "to": v, "length": km} for u, v, km in ends],
        demands=[
            {"source": "a", "target": "x", "rate": 0.1, "rtt": 0.05},
            {"source": "b", "target": "y", "rate": 0.1, "rtt": 0.01},
        ],
    )


def test_a_demand_adds_no_more_than_a_route_over_unpriced_links_costs(monkeypatch):
    monkeypatch.setattr(module, "LAYERED", replace(module.LAYERED, own_reach=0, mean_reach=1e-9))
    instance = bypass()
    plain, root, run = ascended(instance)
    layered = LayeredRelaxation(plain, root.multipliers, run)
    assert len(layered.crossings.demand) == 2
    assert layered.floor[:2].tolist() == pytest.approx([-0.1 * 20, -np.inf])
    free = Run(instance.evaluate, threads=1)
    best = DualLoop(layered, Volume(scale=layered.scale), layered.start, free).ascend(150)
    assert best.value <= optimum(instance) < run.objective


@pytest.mark.parametrize("seed", FEASIBLE[:3])
def test_branching_with_layers_keeps_the_bound_true(seed, monkeypatch):
    monkeypatch.setattr(ascent, "LAYERED", replace(ascent.LAYERED, least_entries=1, least_gain=-1))
    instance = tiny_cfa(seed)
    plain, _, _ = ascended(instance, 1)
    run = Run(lambda plan: 1.1 * optimum(instance), max_iterations=2500)  # it cuts no bound
    run.offer({})
    bound = ascent.QueueingBound(instance, plain, run)
    while not run.stopped and bound.step():
        pass
    assert 0.95 * optimum(instance) <= run.bound <= optimum(instance) * (1 + 1e-7)


def test_the_layers_close_a_part_of_the_gap_that_the_plain_dual_leaves():
    instance = fb.generate("cfa", nodes=8, links=24, rate=1, rtt=0.052, seed=2)
    plain, root, run = ascended(instance, 1000)
    layered = LayeredRelaxation(plain, root.multipliers, run)
    rule = Scheduled(layered.scale, 300)
    assert DualLoop(layered, rule, layered.start, run).ascend().value > 1.02 * root.value
    links = len(instance.links)
    assert layered.restrict(np.zeros(links), np.ones(links))
    assert not layered.evaluate(layered.start).proven
