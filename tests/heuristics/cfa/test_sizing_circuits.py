"""The sizer against SciPy's SLSQP, with circuits, caps, installed capacity and failures."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

import flowbound as fb
from flowbound.data.cfa.practice import shortest_routes
from flowbound.data.instance import view
from flowbound.heuristics.cfa.published_sizing import size_by_barrier, size_by_shares
from flowbound.heuristics.cfa.sizing import size_routes


def ring(seed):
    """Five two-way circuits, whose directions carry very different flows."""
    rng = np.random.default_rng(seed)
    nodes = list("abcde")
    links = []
    for one, other in zip(nodes, nodes[1:] + nodes[:1], strict=True):
        shared = {
            "length": int(rng.integers(50, 400)),
            "installed": int(rng.choice([0, 0, 40, 90])),
        }
        if rng.random() < 0.8:
            shared["circuit"] = one + other
        links += [{"from": one, "to": other} | shared, {"from": other, "to": one} | shared]
    demands = [
        {
            "source": source,
            "target": target,
            "rate": float(rng.choice([0, 1, 5, 30])),
            "rtt": None if rng.random() < 0.2 else rng.uniform(0.012, 0.05),
        }
        for source, target in itertools.permutations(nodes, 2)
    ]
    cap = float(rng.choice([1, 0.8]))
    instance = fb.CFA(
        nodes=nodes, links=links, demands=demands, k1=0.125, k2=1e-5, max_utilisation=cap
    )
    return instance.surviving("circuits") if seed % 3 == 0 else instance


def least_cost(instance, routes):
    """Minimise over each circuit's capacity, with the RTT limits as they are written."""
    inside = view(instance)
    of = inside.circuits.of
    flows = inside.state_flows(routes)
    length = np.array([instance.links[a].length for a in inside.circuits.first])
    installed = np.array([instance.links[a].installed or 0.0 for a in inside.circuits.first])
    floor = installed.copy()
    for a, circuit in enumerate(of):
        floor[circuit] = max(floor[circuit], flows[:, a].max() / instance.max_utilisation)
    limited = [(d.rtt, p) for d, p in zip(instance.demands, routes["paths"], strict=True) if d.rtt]

    def time_left(capacity):
        delay = instance.k1 / (capacity[of] - flows[0]) + instance.k2 * length[of]
        return [1 - delay[path].sum() / rtt for rtt, path in limited]

    found = minimize(
        lambda capacity: length @ capacity / 1e4,
        floor + 200,
        jac=lambda _: length / 1e4,
        bounds=[(least + 1e-9, None) for least in floor],
        constraints={"type": "ineq", "fun": time_left},
        method="SLSQP",
        options={"ftol": 1e-13, "maxiter": 500},
    )
    assert min(time_left(found.x)) > -1e-7
    return length @ (found.x - installed)


@pytest.mark.parametrize("seed", range(12))
def test_circuits_cost_what_a_general_solver_finds(seed):
    instance = ring(seed)
    routes = shortest_routes(view(instance))
    sized = size_routes(view(instance), routes)
    expected = least_cost(instance, routes)
    assert instance.evaluate(sized.solution) == pytest.approx(expected, rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_prices_say_what_looser_limits_would_save(seed):
    instance = ring(seed)
    routes = shortest_routes(view(instance))
    sized = size_routes(view(instance), routes)
    more = 1e-7
    demands = [d | {"rtt": d.get("rtt") and d["rtt"] + more} for d in instance.to_dict()["demands"]]
    looser = instance.replace(demands=demands)
    saved = instance.evaluate(sized.solution)
    saved -= looser.evaluate(size_routes(view(looser), routes).solution)
    assert saved == pytest.approx(more * sized.prices.sum(), rel=1e-3)


def test_a_least_capacity_is_kept_and_one_that_suffices_is_not_exceeded():
    instance = ring(1)
    sized = size_routes(view(instance), shortest_routes(view(instance)), least=1000.0)
    assert sized.solution["capacity"] == [1000.0] * len(instance.links)
    assert not sized.prices.any()


def test_the_papers_barrier_method_is_exact_and_its_shares_are_dearer():
    instance = fb.generate("cfa", nodes=7)
    routes = shortest_routes(view(instance))
    best = instance.evaluate(size_routes(view(instance), routes).solution)
    barrier = size_by_barrier(instance, routes["paths"], lambda: False)
    shares = size_by_shares(instance, routes["paths"], lambda: False)
    assert instance.evaluate(barrier) == pytest.approx(best, rel=1e-9)
    assert best < instance.evaluate(shares) < 1.5 * best
