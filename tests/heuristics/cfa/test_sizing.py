import random

import pytest
from brute import cfa_cost, simple_paths
from tiny import tiny_cfa

import flowbound as fb
from flowbound.heuristics.cfa.sizing import size_and_price


def line(lengths, rate=5.0, rtt=0.032):
    nodes = [f"n{i}" for i in range(len(lengths) + 1)]
    links = [{"from": nodes[i], "to": nodes[i + 1], "length": km} for i, km in enumerate(lengths)]
    demands = [{"source": nodes[0], "target": nodes[-1], "rate": rate, "rtt": rtt}]
    return fb.CFA(nodes=nodes, links=links, demands=demands, k1=0.125, k2=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_sizing_agrees_with_a_general_solver(seed):
    instance, rng = tiny_cfa(seed), random.Random(seed)
    paths = [
        rng.choice(list(simple_paths(instance.links, d.source, d.target))) for d in instance.demands
    ]
    sized = size_and_price(instance, paths)
    cost = float("inf") if sized is None else instance.evaluate(sized.solution)
    assert cost == pytest.approx(cfa_cost(instance, paths), rel=1e-7)
    assert cost <= cfa_cost(instance, paths) * (1 + 1e-9)


@pytest.mark.parametrize("rate", [0.0, 1e-6, 5.0, 1e12])
def test_one_path_follows_the_square_root_rule(rate):
    instance = line([100, 0, 400], rate)
    solution, prices = size_and_price(instance, [[0, 1, 2]])
    spare = 0.125 * (10 + 20) ** 2 / 0.027
    assert instance.evaluate(solution) == pytest.approx(500 * rate + spare, rel=1e-9)
    assert prices[0] == pytest.approx(spare / 0.027, rel=1e-6)


def test_a_path_too_long_for_its_limit_has_no_size():
    assert size_and_price(line([100, 400], rtt=0.004), [[0, 1]]) is None


def test_sizing_that_is_cut_short_is_still_feasible():
    instance = line([100, 400])
    hurried = size_and_price(instance, [[0, 1]], stopped=lambda: True).solution
    assert instance.evaluate(hurried) > instance.evaluate(
        size_and_price(instance, [[0, 1]]).solution
    )


def test_rescaled_prices_come_close_to_the_interior_point(monkeypatch):
    from flowbound.heuristics.cfa import sizing

    instance = fb.generate("cfa", nodes=12)
    exact = fb.solve(instance, "minhop").objective
    monkeypatch.setattr(sizing, "MOST_FACTORED", 0)
    assert exact * (1 - 1e-9) <= fb.solve(instance, "minhop").objective <= exact * 1.0001
