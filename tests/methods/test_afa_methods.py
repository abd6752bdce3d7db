import numpy as np
import pytest
from brute import optimum
from tiny import tiny_afa

import flowbound as fb
from flowbound.core.run import Run
from flowbound.data.afa.instance import OBJECTIVES
from flowbound.methods.afa import AFALagrangean

every_objective = pytest.mark.parametrize("objective", OBJECTIVES)


def solve(instance, **settings):
    return fb.solve(instance, "lagrangean", gap=0, **settings)


def some_restarts(objective):
    """Iterations that reach well into the search. Under the delay, the dual takes fewer of them."""
    return 56 if objective in ("delay", "latency") else 80


def link(a, b, capacity, cost=1):
    return {"from": a, "to": b, "capacity": capacity, "cost": cost, "length": cost}


def dual_bound(instance):
    run = Run(instance.evaluate)
    AFALagrangean(instance, run).dual.loop.ascend(1000)
    return run.bound


def ring(objective, scale=1.0):
    """Twelve nodes with chords and 60 demands, which fill about two thirds of the tightest cut."""
    rng, names = np.random.default_rng(0), [f"n{i}" for i in range(12)]
    links = [
        link(names[i], names[(i + hop) % 12], scale * rng.uniform(40, 90), rng.uniform(1, 5))
        for i in range(12)
        for hop in (1, -1, 3)
    ]
    demands = [
        {"client": names[i % 12], "down": scale * rng.uniform(1, 9), "up": scale * rng.random()}
        for i in range(48)
    ]
    demands += [{"source": names[i], "target": names[i - 5], "rate": scale * 4} for i in range(12)]
    return fb.AFA(
        nodes=names, links=links, demands=demands, replicas=["n0", "n7"], objective=objective
    )


@every_objective
@pytest.mark.parametrize("seed", range(12))
def test_it_finds_the_optimum_above_its_bound(seed, objective):
    instance = tiny_afa(seed, objective)
    result, best = solve(instance, max_iterations=150), optimum(instance)
    if best is None:
        assert result.status in ("infeasible", "unknown")
    else:
        assert result.objective == pytest.approx(best, rel=1e-6)
        assert result.bound <= best * (1 + 1e-9)


@every_objective
@pytest.mark.parametrize("seed", range(12))
def test_any_multipliers_give_a_true_bound(seed, objective):
    instance, rng = tiny_afa(seed, objective), np.random.default_rng(seed)
    best, method = optimum(instance), AFALagrangean(instance, Run(instance.evaluate))
    for _ in range(30):
        found = method.dual.relaxation.evaluate(rng.lognormal(0, 1.5, len(instance.links)))
        assert best is None or found.value <= best * (1 + 1e-12)


@pytest.mark.parametrize(
    ("objective", "split"), [("delay", 2 * (6 / 4) / 12), ("cost", 10 + 2 * 3), ("congestion", 0.6)]
)
def test_the_bound_reaches_the_splittable_optimum(objective, split):
    links = [link("a", "b", 10), link("a", "b", 10, cost=3)]
    demands = [{"source": "a", "target": "b", "rate": rate} for rate in (7, 5)]
    instance = fb.AFA(nodes=["a", "b"], links=links, demands=demands, objective=objective)
    assert dual_bound(instance) == pytest.approx(split, rel=1e-5)


@pytest.mark.parametrize("objective", [name for name in OBJECTIVES if name != "overload"])
def test_multipliers_prove_that_a_cut_is_too_thin(objective):
    links = [link("a", "b", 100), link("b", "c", 6), link("a", "c", 5), link("c", "d", 100)]
    demands = [{"source": a, "target": b, "rate": 3} for a in "ab" for b in "cd"]
    instance = fb.AFA(nodes=list("abcd"), links=links, demands=demands, objective=objective)
    run = Run(instance.evaluate, max_iterations=500)
    method = AFALagrangean(instance, run)
    while method.step():
        pass
    assert "b->c" in run.reason


@every_objective
def test_awkward_links_and_demands_work(objective):
    links = [link("a", "a", 5), link("a", "b", 0), link("a", "b", 8), link("b", "a", 0)]
    demands = [
        {"client": "a", "down": 50, "up": 50},
        {"client": "b", "down": 4, "up": 0},  # its way up has no capacity, and needs none
        {"client": "b", "down": 0, "up": 0},
        {"source": "b", "target": "b", "rate": 9},
    ]
    common = {"nodes": ["a", "b", "island"], "replicas": ["a"], "objective": objective}
    result = solve(fb.AFA(links=links, demands=demands, **common))
    assert result.status == "optimal"
    assert result.solution["routes"][1] == {"replica": "a", "down": [2], "up": [3]}
    for method in ("lagrangean", "local"):
        for some_links, some_demands in ((links, []), ([], []), ([], demands[:1])):
            instance = fb.AFA(links=some_links, demands=some_demands, **common)
            assert fb.solve(instance, method).objective == 0


@every_objective
def test_threads_do_not_change_the_answer(objective):
    one, two = (
        solve(ring(objective), max_iterations=some_restarts(objective), threads=n) for n in (1, 2)
    )
    assert one.solution is not None
    assert (one.solution, one.bound) == (two.solution, two.bound)


@every_objective
@pytest.mark.parametrize("scale", [1e6, 1e-3])
def test_units_do_not_change_the_bound(objective, scale):
    if objective == "latency":  # the packet is in the same unit
        one, other = (dual_bound(ring(objective, s).replace(packet=0.012 * s)) for s in (1, scale))
        assert other == pytest.approx(one, rel=1e-6)
        return
    factor = {"delay": 1 / scale, "congestion": 1}.get(objective, scale)
    converged = [dual_bound(ring(objective, s)) for s in (1.0, scale)]
    assert converged[1] == pytest.approx(converged[0] * factor, rel=1e-6)


@every_objective
def test_a_start_gives_its_bound_and_solution_at_once(objective):
    instance = ring(objective)
    first = solve(instance, max_iterations=some_restarts(objective))
    again = solve(instance, max_iterations=1, start=first)
    assert again.bound == pytest.approx(first.bound, rel=1e-9)
    assert again.objective <= first.objective
