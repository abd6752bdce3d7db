"""Potential rows against every routing, and their tree against brute force."""

import itertools
from functools import partial

import numpy as np
import pytest
from brute import simple_paths

import flowbound as fb
from flowbound.data.instance import view
from flowbound.heuristics.circuits.arrays import new_network
from flowbound.lagrangean.cfa.potential_tree import PotentialTree
from flowbound.methods import circuits
from flowbound.models.cfa.splittable import purchases
from flowbound.models.circuits.ascent import Ascent
from flowbound.models.circuits.bound import CircuitBound
from flowbound.models.circuits.params import BoundParams
from flowbound.models.circuits.potentials import new_demands, new_knapsacks, potential_row
from flowbound.models.circuits.rounding import stacked
from flowbound.models.solver.highs import Highs

SIZES = [{"capacity": 5, "price": 2}, {"capacity": 20, "price": 5}]
QUICK = BoundParams(sharpening=0.4, ascent_steps=60, branch_steps=25, most_splits=12)
NO_METRICS = np.zeros((0, 6))


def square(rng, installed=(0, 0, 3)):
    """Return a ring with a chord, and capacities drawn from `installed`. One demand is idle."""
    links = []
    for u, v in ["ab", "bc", "cd", "da", "ac"]:
        terms = {"circuit": u + v, "length": 1, "modules": SIZES}
        terms["installed"] = float(rng.choice(installed))
        links += [{"from": u, "to": v, **terms}, {"from": v, "to": u, **terms}]
    links.pop()  # the chord goes one way only
    rates = [0, *rng.uniform(1, 9, 4).tolist()]
    demands = [
        {"source": u, "target": v, "rate": rate, "rtt": None}
        for (u, v), rate in zip(["ab", "ac", "db", "ca", "ad"], rates, strict=True)
    ]
    return fb.CFA(nodes=list("abcd"), links=links, demands=demands, max_utilisation=0.8)


def least_activity(instance, coefficients):
    """Return a row's least left side, over all routings and the mixes that hold them."""
    mixes = np.array(list(itertools.product(range(10), range(4))))
    installed = np.array([link.installed or 0 for link in instance.links[::2]])
    room = 0.8 * (installed[:, None] + mixes @ [5, 20])
    activity = coefficients.reshape(-1, 2) @ mixes.T
    options = [simple_paths(instance.links, d.source, d.target) for d in instance.demands]
    least = np.inf
    for paths in itertools.product(*options):
        flow = np.zeros(10)
        for path, demand in zip(paths, instance.demands, strict=True):
            flow[path] += demand.rate
        fits = room >= flow.reshape(-1, 2).max(axis=1)[:, None]
        least = min(least, np.where(fits, activity, np.inf).min(axis=1).sum())
    return least


@pytest.mark.parametrize("seed", range(4))
def test_no_routing_breaks_a_potential_row(seed):
    rng = np.random.default_rng(seed)
    instance = square(rng)
    inside = view(instance)
    sold = purchases(inside)
    demands = new_demands(inside)
    knapsacks = new_knapsacks(inside, sold, demands)
    knapsacks.threshold[knapsacks.room > 0] = rng.uniform(0, 0.3, np.count_nonzero(knapsacks.room))
    potential = rng.uniform(0, 1, (4, 4))
    potential[demands.target, np.arange(4)] += 2
    ascent = Ascent(inside, sold, np.full(len(sold.size), 9.0), 20.0, QUICK)
    rows = [potential_row(sold, knapsacks, demands, potential)]
    rows += [ascent.climb(lambda: False) for _ in range(4)]
    for coefficients, least in zip(*stacked(rows, len(sold.size)), strict=True):
        assert least_activity(instance, coefficients) >= least
    assert least_activity(instance, rows[-1].coefficients[0]) < 1.5 * rows[-1].least[0]


def test_a_source_goes_one_way_so_half_a_ring_is_not_enough():
    """Half a piece on each circuit carries every demand, but joining three nodes takes two."""
    links = [
        {"from": a, "to": b, "length": 1, "circuit": u + v, "modules": SIZES[1:]}
        for u, v in ("ab", "bc", "ca")
        for a, b in ((u, v), (v, u))
    ]
    demands = [{"source": "a", "target": target, "rate": 1} for target in "bc"]
    inside = view(fb.CFA(nodes=list("abc"), links=links, demands=demands))
    sold = purchases(inside)
    ascent = Ascent(inside, sold, np.ones(3), 10.0, QUICK)
    for _ in range(8):
        row = ascent.climb(lambda: False)
    assert 1.95 <= row.least[0] / row.coefficients.max() <= 2


@pytest.mark.parametrize("seed", range(2))
def test_the_tree_rises_above_the_lp_and_not_past_the_split_optimum(seed):
    instance = square(np.random.default_rng(seed), installed=[0])
    inside = view(instance)
    best = least_activity(instance, purchases(inside).price)
    cuts = CircuitBound(inside, new_network(inside), np.random.default_rng(0))
    cuts.broken_by = lambda x, metrics: stacked([], len(x))  # so that it must branch
    tree = PotentialTree(inside, cuts, best, params=QUICK)
    bounds = [0.0]
    while not tree.done:
        tree.step(NO_METRICS)
        bounds.append(tree.bound)
    assert bounds == sorted(bounds)
    split_optimum = Highs(cuts.matrix).solve().values @ cuts.matrix.cost
    lp = Highs(cuts.matrix, relaxed=True).solve().bound
    assert 1.1 * lp <= tree.bound <= split_optimum <= best
    for coefficients, least in zip(*tree.rows().at(slice(-3, None)), strict=True):
        assert least_activity(instance, coefficients) >= least


def test_the_method_takes_the_trees_bound_and_then_closes_the_gap(monkeypatch, caplog):
    monkeypatch.setattr(circuits, "PARAMS", circuits.CircuitMethodParams(tree_circuits=1))
    monkeypatch.setattr(circuits, "PotentialTree", partial(PotentialTree, params=QUICK))
    instance = square(np.random.default_rng(0), installed=[0])
    best = least_activity(instance, purchases(view(instance)).price)
    with caplog.at_level("DEBUG", circuits.logger.name):
        result = fb.solve(instance, gap=0, threads=1)
    assert "a tree on potential rows" in caplog.text
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
