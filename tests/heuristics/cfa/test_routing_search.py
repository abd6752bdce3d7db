"""Both annealers, with and without rules, against every routing of tiny instances."""

import itertools

import numpy as np
import pytest
from brute import cfa_cost, optimum, simple_paths
from scipy import sparse
from tiny import tiny_cfa

import flowbound as fb
from flowbound.core.run import Run
from flowbound.data.problems import problem_of
from flowbound.data.rules import Rules, Touched
from flowbound.heuristics.cfa.arrays import lay_out
from flowbound.heuristics.cfa.columns import ColumnIndex
from flowbound.heuristics.cfa.rules import RoutingRules
from flowbound.heuristics.cfa.search import RoutingSearch
from flowbound.heuristics.cfa.sizing import size_and_price

FEASIBLE = [seed for seed in range(6) if problem_of(tiny_cfa(seed)).obstacle() is None]
RATES = [{"capacity": 10, "price": 10}, {"capacity": 25, "price": 18}]


def square(line_rates):
    """Three demands to d, which gain by sharing the link from c."""
    ends = [("a", "c", 10), ("b", "c", 10), ("c", "d", 100), ("a", "d", 105), ("b", "d", 108)]
    return fb.CFA(
        nodes=list("abcd"),
        links=[{"from": s, "to": t, "length": km} for s, t, km in ends],
        demands=[{"source": s, "target": "d", "rate": 2, "rtt": 0.03} for s in "abc"],
        k1=0.125,
        line_rates=line_rates,
    )


def routings(instance):
    choices = (simple_paths(instance.links, d.source, d.target) for d in instance.demands)
    return [list(paths) for paths in itertools.product(*choices)]


def searched(instance, rules=None):
    run = Run(instance.evaluate)
    search = RoutingSearch(instance, run, rules)
    while search.step():
        pass
    return run


def flow_limit(instance, link, most):
    layout = lay_out(instance)
    flow = Touched(slice(0, 1), np.array([[link]]))
    index = ColumnIndex(layout.graph, layout.arrays, {"flow": flow})
    entries = sparse.csr_array(np.ones((1, 1)))
    rules = Rules(np.zeros(1), np.zeros(1), np.full(1, np.inf), entries, np.array([most]))
    return RoutingRules(instance, layout, index, rules, ruled_out=None, spare=1e3, resize=None)


@pytest.mark.parametrize("seed", FEASIBLE)
def test_without_rules_it_finds_the_optimum(seed):
    instance = tiny_cfa(seed)
    assert searched(instance).objective == pytest.approx(optimum(instance), rel=1e-6)


@pytest.mark.parametrize("most", [2.0, 4.0])
def test_with_any_capacity_it_finds_the_best_routing_under_a_rule(most):
    instance = square(None)
    allowed = [paths for paths in routings(instance) if 2 * sum(2 in p for p in paths) <= most]
    best = min(cfa_cost(instance, paths) for paths in allowed)
    run = searched(instance, flow_limit(instance, 2, most))
    assert instance.flows(run.solution)[2] <= most
    assert run.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("most", [2.0, 4.0])
def test_with_levels_it_keeps_a_rule_and_beats_rounding_up(most):
    instance = square(RATES)
    allowed = [paths for paths in routings(instance) if 2 * sum(2 in p for p in paths) <= most]
    rounded = min(instance.evaluate(size_and_price(instance, paths).solution) for paths in allowed)
    run = searched(instance, flow_limit(instance, 2, most))
    assert instance.flows(run.solution)[2] <= most
    assert run.objective <= rounded


@pytest.mark.parametrize("line_rates", [None, RATES])
def test_the_rule_of_these_tests_binds(line_rates):
    instance = square(line_rates)
    assert instance.flows(searched(instance).solution)[2] > 4
