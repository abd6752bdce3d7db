"""Annealing over routes, against brute force and the checker."""

import numpy as np
import pytest
from brute_circuits import optimum
from networks import circuit_network
from tiny import tiny_circuits

from flowbound.core.run import Run
from flowbound.data.instance import view
from flowbound.heuristics.circuits import search as search_module
from flowbound.heuristics.circuits.params import ROUTE_COOLING
from flowbound.heuristics.circuits.search import CircuitSearch


@pytest.fixture(autouse=True)
def on_small_networks_too(monkeypatch):
    monkeypatch.setattr(search_module, "ROUTE_COOLING", ROUTE_COOLING._replace(least_circuits=0))


def new_search(instance, **settings):
    run = Run(instance.evaluate, **settings)
    return run, CircuitSearch(view(instance), run, run.offer)


def recreated(instance):
    """Return the checked costs before and after annealing over routes alone, and the walker."""
    run, search = new_search(instance)
    before = run.objective
    walker = search.walkers[0]
    walker.must_beat(before)
    assert walker.recreator.start_from(run.solution["paths"])
    for temperature in (2.0, 0.5, 0.1):
        walker.anneal_routes(temperature, 100_000)
    search.report(now=True)
    return before, run.objective, walker


@pytest.mark.parametrize("seed", range(0, 10, 2))
def test_it_reaches_the_optimum_of_a_tiny_network(seed):
    instance = tiny_circuits(seed)
    _, after, _ = recreated(instance)
    assert after == pytest.approx(optimum(instance))


@pytest.mark.parametrize("mixed", [False, True])
def test_its_cost_and_flows_are_those_of_the_checked_plan(mixed):
    instance = circuit_network(nodes=12, sizes=[10, 40], mixed=mixed)
    before, after, walker = recreated(instance)
    assert after < before
    # Where any capacity is on sale, the sizer buys less than the next level.
    assert walker.best_cost * (0.99 if mixed else 1 - 1e-9) <= after
    assert after <= walker.best_cost * (1 + 1e-9)
    flow = np.zeros(len(instance.links))
    for demand, path in zip(instance.demands, walker.plan(None, bool)["paths"], strict=True):
        flow[path] += demand.rate
    assert walker.routes.flow[0] * view(instance).mean_rate == pytest.approx(flow)


def test_threads_do_not_change_the_plan():
    instance = circuit_network(nodes=12, sizes=[10, 40])
    plans = []
    for threads in (1, 2):
        run, search = new_search(instance, max_iterations=4, threads=threads)
        while search.step():
            pass
        plans.append(run.solution)
    assert plans[0] == plans[1]


@pytest.mark.parametrize("more", [{"scenarios": True}, {"rtt": 0.5}])
def test_it_is_left_out_where_the_normal_flows_do_not_decide_the_cost(more):
    _, search = new_search(circuit_network(nodes=8, sizes=[10], **more))
    assert [walker.recreator for walker in search.walkers] == [None, None]
