"""Many scenarios: what is stored for them, their check, and a set-up that is cut short."""

import itertools
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import flowbound as fb
from flowbound.core.errors import InvalidSolution
from flowbound.core.run import Run
from flowbound.data.cfa.tariff import Tariff
from flowbound.data.instance import view
from flowbound.data.network import Module
from flowbound.heuristics.cfa.shortest import rounded_up
from flowbound.heuristics.circuits.arrays import new_network
from flowbound.heuristics.circuits.search import CircuitSearch
from flowbound.heuristics.circuits.store import IN_HAND, take_up
from flowbound.heuristics.circuits.traffic import served_traffic
from flowbound.models.circuits.bound import CircuitBound
from flowbound.models.circuits.params import BoundParams

SPARE_BYTES = "flowbound.heuristics.circuits.store.SPARE_BYTES"


def wheel(size=9):
    """A ring with three chords, and traffic between all pairs."""
    rng = random.Random(size)
    nodes = [f"n{i}" for i in range(size)]
    ends = [(i, (i + 1) % size) for i in range(size)] + [(i, i + 4) for i in range(3)]
    links = []
    for i, j in ends:
        terms = {"length": rng.randint(10, 90), "circuit": f"{i}-{j}"}
        links += [{"from": nodes[u], "to": nodes[v]} | terms for u, v in ((i, j), (j, i))]
    demands = [
        {"source": u, "target": v, "rate": rng.choice([0, 1, 2, 5])}
        for u, v in itertools.permutations(nodes, 2)
    ]
    sizes = [{"capacity": 10, "price": 1}, {"capacity": 40, "price": 3}]
    return fb.CFA(nodes=nodes, links=links, demands=demands, line_rates=sizes)


@pytest.mark.parametrize("spare_bytes", [0, 8000, 1e8])
def test_the_search_keeps_to_its_quota_of_detours_and_to_true_flows(monkeypatch, spare_bytes):
    monkeypatch.setattr(SPARE_BYTES, spare_bytes)
    instance = wheel().surviving("circuits")
    inside = view(instance)
    run = Run(instance.evaluate, max_iterations=20)
    search = CircuitSearch(inside, run, run.offer)
    first = run.objective
    while search.step():
        pass
    assert run.objective < first or not spare_bytes
    routes = search.walkers[0].routes
    store = routes.store
    every = len(instance.scenarios) * len(instance.demands)
    assert (len(store.detour_path) < every / 2) == (spare_bytes < 1e8)
    for s in range(1, len(inside.states)):
        take_up(store, s)
        assert store.moved.sum() <= store.first[s + 1] - store.first[s]
        flow = [0.0] * len(instance.links)
        for d, hops in enumerate(store.hops[IN_HAND]):
            demand = instance.demands[d]
            path = store.path[IN_HAND, d, :hops][::-1]
            inside.network.carry(flow, path, demand.source, demand.target, demand.rate, "it")
        assert routes.flow[s] * inside.mean_rate == pytest.approx(flow, abs=1e-9)


@pytest.mark.parametrize("failures", ["nodes", "circuits"])
def test_states_with_the_same_traffic_share_it(failures):
    instance = wheel().surviving(failures)
    run = Run(instance.evaluate)
    network = CircuitSearch(view(instance), run, run.offer).network
    assert len(network.rate) == (1 if failures == "circuits" else 1 + len(instance.nodes))


@pytest.mark.parametrize("seed", range(10))
def test_the_demands_that_are_cut_off_are_those_with_no_path(seed):
    rng = random.Random(seed)
    failed = rng.sample(range(24), seed + 2)
    instance = wheel().replace(scenarios=[{"name": "storm", "failed": failed}])
    graph = nx.DiGraph()
    graph.add_nodes_from(instance.nodes)
    graph.add_edges_from(
        (k.source, k.target) for a, k in enumerate(instance.links) if a not in failed
    )
    lost = [not nx.has_path(graph, d.source, d.target) for d in instance.demands]
    assert view(instance).cut_off(1).tolist() == lost
    served = [0 if is_lost else d.rate for d, is_lost in zip(instance.demands, lost, strict=True)]
    assert served_traffic(view(instance)).of(1).tolist() == served


def test_detours_checked_all_at_once_get_the_verdict_of_those_checked_one_by_one(monkeypatch):
    instance = wheel().surviving("circuits")
    inside = view(instance)
    plan = rounded_up(inside).solution
    rng = random.Random(0)

    def verdict(solution, many):
        monkeypatch.setattr("flowbound.data.routing.detours.MANY_DETOURS", many)
        try:
            return inside.state_flows(solution).tolist()
        except InvalidSolution as fault:
            return str(fault)

    assert verdict(plan, 1) == verdict(plan, 10**9)
    for s, own in enumerate(plan["detours"]):
        if len(own) < 2:
            continue
        (d, path), *others = rng.sample(own, len(own))
        spoilt = [
            [d, path[:-1]],
            [d, path[1:]],
            [d, [*path, path[-1] ^ 1, path[-1]]],  # there, back and there again
            [d, plan["paths"][d]],
            [d, [a - len(instance.links) for a in path]],
            [d, [*path[:-1], 10**30]],
            [d, [float(a) for a in path]],
            [d - len(instance.demands), path],
            [d, None],
            others[0],
        ]
        for entry in spoilt:
            detours = list(plan["detours"])
            detours[s] = [entry, *others]
            found = verdict(plan | {"detours": detours}, 1)
            assert isinstance(found, str)
            assert found == verdict(plan | {"detours": detours}, 10**9)


@pytest.mark.parametrize("method", ["auto", "local", "shortest", "minhop"])
def test_the_set_up_of_a_large_instance_ends_with_the_run(monkeypatch, method):
    instance = wheel().surviving("circuits")
    assert fb.solve(instance, method, time_limit=0).status == "feasible"
    monkeypatch.setattr("flowbound.data.cfa.practice.BRIEF", 0)
    result = fb.solve(instance, method, time_limit=0)
    assert (result.status, result.stop) == ("unknown", "time")
    assert "allow more time" in result.reason


def test_a_search_that_would_not_fit_in_memory_leaves_the_first_plan(monkeypatch):
    instance = wheel().surviving("circuits")
    monkeypatch.setattr("flowbound.core.memory.UNCHECKED", 0)
    monkeypatch.setattr("flowbound.core.memory.memory_left", lambda: 1e6)
    result = fb.solve(instance, "lagrangean", max_iterations=5)
    assert result.objective == fb.solve(instance, "shortest").objective
    assert "GB of memory" in result.reason
    monkeypatch.setattr("flowbound.core.memory.memory_left", lambda: 1e3)
    with pytest.raises(fb.InputError, match="plan for fewer scenarios"):
        fb.solve(instance, "lagrangean", max_iterations=5)


def test_circuits_are_bounded_where_the_inverse_of_unique_rows_is_a_column(monkeypatch):
    """It is in numpy 2.0.0."""
    instance = wheel(7)
    expected = fb.solve(instance, "lagrangean", max_iterations=3).bound
    unique = np.unique

    def with_a_column(array, **options):
        found = unique(array, **options)
        if options.get("axis") == 0 and options.get("return_inverse"):
            return found[0], found[1][:, None], *found[2:]
        return found

    monkeypatch.setattr(np, "unique", with_a_column)
    assert fb.solve(instance, "lagrangean", max_iterations=3).bound == expected > 0


def test_a_scenarios_rates_are_read_by_their_labels():
    instance = wheel()
    rates = pd.Series(range(len(instance.demands)), index=instance.names["demands"])
    busy = instance.replace(scenarios=[{"name": "busy", "rates": rates[::-1]}])
    assert list(busy.scenarios[0].rates) == rates.tolist()


@pytest.mark.parametrize("seed", range(10))
def test_the_listed_mixes_are_all_those_that_nothing_cheaper_matches(seed):
    rng = random.Random(seed)
    modules = tuple(Module(capacity=rng.randint(3, 20), price=rng.randint(1, 9)) for _ in range(3))
    tariff = Tariff(0.0, modules, 1.0)

    def terms(mix):
        return tariff.cost("link", 0, mix), -tariff.supply(mix)

    best = []
    for cost, less in sorted(map(terms, itertools.product(range(15), repeat=3))):
        if not best or best[-1][1] > max(less, -40):
            best.append((cost, less))
    assert [terms(mix) for mix in tariff.mixes(40)[0]] == best


def test_a_bound_with_no_flows_counts_each_link_that_traffic_crosses():
    instance = wheel()
    graph = nx.DiGraph((k.source, k.target, {"km": k.length}) for k in instance.links)
    km = dict(nx.all_pairs_dijkstra_path_length(graph, weight="km"))
    carried = sum(d.rate * km[d.source][d.target] for d in instance.demands)
    inside = view(instance)
    no_flows = BoundParams(most_flows=0, most_scenario_flows=0)
    bound = CircuitBound(inside, new_network(inside), np.random.default_rng(0), params=no_flows)
    # The large size costs 3 for 40 Mbit/s, and serves both ways.
    assert bound.solve(np.inf).bound == pytest.approx(carried * 3 / 40 / 2)
