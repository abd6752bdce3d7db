"""The search for large networks with light traffic, forced on small ones."""

from dataclasses import replace

import numpy as np
import pytest
from brute import optimum
from tiny import tiny_cfa

import flowbound as fb
from flowbound.data.problems import problem_of
from flowbound.heuristics.cfa import search
from flowbound.heuristics.cfa.arrays import lay_out
from flowbound.heuristics.cfa.regrouping import Regrouping
from flowbound.heuristics.cfa.sizing import size_and_price
from flowbound.heuristics.cfa.state import new_state
from flowbound.heuristics.cfa.terms import no_terms

FEASIBLE = [seed for seed in range(6) if problem_of(tiny_cfa(seed)).obstacle() is None]


def regrouped(instance):
    """Return the checked cost of shortest paths after some rounds."""
    layout = lay_out(instance)
    state = new_state(layout.graph, layout.arrays, len(instance.nodes), np.random.default_rng(0))
    regrouping = Regrouping(state, no_terms(layout), layout.shortest)
    for _ in range(8):
        regrouping.anneal(0.0, 2000)
    return instance.evaluate(size_and_price(instance, regrouping.paths()).solution)


def test_demands_move_onto_a_link_that_they_can_share():
    ends = [("a", "c", 10), ("b", "c", 10), ("c", "d", 100), ("a", "d", 105), ("b", "d", 108)]
    instance = fb.CFA(
        nodes=list("abcd"),
        links=[{"from": s, "to": t, "length": km} for s, t, km in ends],
        demands=[{"source": s, "target": "d", "rate": 0.1, "rtt": 0.03} for s in "abc"],
    )
    assert optimum(instance) < 0.7 * fb.solve(instance, "shortest").objective
    assert regrouped(instance) == pytest.approx(optimum(instance), rel=1e-6)


@pytest.mark.parametrize("seed", FEASIBLE)
def test_free_links_and_empty_paths_leave_a_plan_near_the_optimum(seed):
    assert regrouped(tiny_cfa(seed)) <= 1.2 * optimum(tiny_cfa(seed))


def test_a_solve_with_the_methods_for_large_networks_brackets_the_optimum(monkeypatch):
    monkeypatch.setattr(search, "SEARCH", replace(search.SEARCH, large=0, huge_work=20_000))
    instance = fb.generate("cfa", nodes=4, links=8, rate=0.5, rtt=0.052)
    instance = instance.replace(demands=instance.to_dict()["demands"][::2])
    result = fb.solve(instance, "lagrangean", max_iterations=60, threads=1)
    best = optimum(instance)
    assert 0.8 * best <= result.bound <= best * (1 + 1e-7)
    assert result.objective <= 1.1 * best
