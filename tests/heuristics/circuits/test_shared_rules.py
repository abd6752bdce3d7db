"""The search alone under rules on several circuits, against every purchase."""

import itertools
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest

import flowbound as fb
from flowbound.core.managed import ManagedRun
from flowbound.data.instance import view
from flowbound.heuristics.circuits.search import CircuitSearch
from flowbound.lagrangean.rules.completion import offer_plan
from flowbound.models.circuits.mixes import is_beaten, sparing_mixes
from flowbound.models.circuits.restrictions import restrictions
from flowbound.models.rules.finding import find_rules

SIZE = np.array([10.0, 40, 100])
PRICE = np.array([1.0, 2.5, 6])
KM = np.array([2.0, 3, 5])
LOAD = np.array([25.0, 45, 75])
SPOKES = ("h->a", "h->b", "h->c")


def star():
    """Each demand has one path, so a purchase serves if each spoke has its load."""
    links = [
        {"from": a, "to": b, "length": km, "circuit": end}
        for end, km in zip("abc", KM.tolist(), strict=True)
        for a, b in (("h", end), (end, "h"))
    ]
    demands = [
        {"source": "h", "target": end, "rate": rate}
        for end, rate in zip("abc", LOAD.tolist(), strict=True)
    ]
    rates = [
        {"capacity": s, "price": p} for s, p in zip(SIZE.tolist(), PRICE.tolist(), strict=True)
    ]
    raw = {"nodes": list("habc"), "links": links, "demands": demands, "line_rates": rates}
    return fb.from_dict({"format": 1, "problem": "cfa", "max_utilisation": 1} | raw)


def bought(m, weights):
    return sum(w * m.modules[link, s] for link in SPOKES for s, w in enumerate(weights) if w)


def at_most(weights, limit, m):
    m.limit = pyo.Constraint(expr=bought(m, weights) <= limit)
    return lambda totals: np.where(totals @ weights <= limit, 0, np.inf)


def racks(m):
    m.racks = pyo.Var(within=pyo.NonNegativeIntegers)
    m.slots = pyo.Constraint(expr=bought(m, [1, 1, 1]) <= 2 * m.racks)
    m.objective.expr += 20 * m.racks
    return lambda totals: 20 * np.ceil(totals.sum(axis=1) / 2)


RULES = {
    "ports": partial(at_most, [1, 1, 1], 3),
    "stock": partial(at_most, [0, 1, 0], 1),
    "stock of two sizes": partial(at_most, [0, 1, 1], 1),
    "budget": partial(at_most, [1, 9, 12], 20),
    "least order": partial(at_most, [0, 0, -1], -2),
    "racks": racks,
}


@pytest.mark.parametrize("name", RULES)
def test_the_search_finds_the_best_purchase_under_a_shared_rule(name):
    instance = star()
    model = fb.models.outline(instance)
    added = RULES[name](model)
    mixes = np.array(list(itertools.product(range(9), range(3), range(2))))
    counts = np.array(list(itertools.product(*(mixes[mixes @ SIZE >= load] for load in LOAD))))
    costs = counts @ PRICE @ KM
    true_costs = costs + added(counts.sum(axis=1))
    assert true_costs[costs.argmin()] > true_costs.min()  # the rule changes the purchase

    rules = find_rules(instance, model, lambda: False)
    run = ManagedRun(rules.evaluate, max_iterations=30)
    offer = partial(offer_plan, rules, run=run)
    search = CircuitSearch(view(instance), run, offer, restrictions(view(instance), rules))
    while search.step():
        pass
    assert run.objective == pytest.approx(true_costs.min())


@pytest.mark.parametrize("usage", [[[1, 1, 1]], [[0, 1, 0]], [[0, 2, 0], [3, 0, 1]]])
def test_no_mix_beats_all_that_are_listed(usage):
    usage = np.array(usage, float)
    listed = sparing_mixes(SIZE, PRICE, usage, np.full(3, np.inf), top=120)
    assert not is_beaten(listed @ SIZE, listed @ PRICE, listed @ usage.T).any()
    for mix in itertools.product(range(13), range(4), range(2)):
        enough = listed @ SIZE >= min(mix @ SIZE, 120)
        no_dearer = listed @ PRICE <= mix @ PRICE
        assert (enough & no_dearer & (listed @ usage.T <= usage @ mix).all(axis=1)).any()


def test_of_two_levels_that_are_alike_the_first_stays():
    capacity = np.array([10.0, 10, 10, 5])
    usage = np.array([[1.0], [1], [0], [1]])
    beaten = is_beaten(capacity, np.array([1.0, 1, 2, 1]), usage)
    assert beaten.tolist() == [False, True, False, True]
