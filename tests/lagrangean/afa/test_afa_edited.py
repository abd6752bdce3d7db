"""AFA under rules, against all plans of an instance that is small enough to list them."""

import itertools
import math
import random

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import flowbound as fb
from flowbound.core.errors import InvalidSolution
from flowbound.data.rules import Touched
from flowbound.lagrangean.afa.rules import AFADecomposition
from flowbound.models.afa.variables import values

ARCS = ["ab", "ba", "bc", "cb", "cd", "dc", "da", "ad", "ac"]
OBJECTIVES = ["delay", "flow", "cost", "congestion", lambda flow, link: flow**2 / 10]


class Unlimited:
    stopped, multipliers = False, {}


def ring(seed, objective):
    """Odd seeds close a link, and every third has a change cost."""
    rng = random.Random(seed)
    links = [
        {"from": a, "to": b, "capacity": rng.randint(4, 12), "cost": rng.randint(0, 4)}
        for a, b in ARCS
    ]
    links[-1]["capacity"] *= 1 - seed % 2
    demands = [
        {"client": "b", "down": 3, "up": rng.choice([0, 1])},
        {"source": "a", "target": "c", "rate": rng.choice([0, 2, 4])},
    ]
    fields = {"nodes": [*"abcd"], "links": links, "demands": demands, "replicas": [*"ad"]}
    if seed % 3 == 0:
        previous = [{"replica": "d", "down": [5, 3], "up": [2, 4]}, {"path": [7, 5]}]
        fields |= {"previous": previous, "change_price": 0.1}
    return fb.AFA(objective=objective, **fields)


def plans(instance):
    """Yield every plan that fits, and its cost."""
    graph = nx.DiGraph([tuple(arc) for arc in ARCS])

    def paths(source, target):
        found = nx.all_simple_edge_paths(graph, source, target)
        return [[ARCS.index(u + v) for u, v in path] for path in found]

    served = [
        {"replica": r, "down": down, "up": up}
        for r in "ad"
        for down, up in itertools.product(paths(r, "b"), paths("b", r))
    ]
    for route, path in itertools.product(served, paths("a", "c")):
        plan = {"routes": [route, {"path": path}]}
        try:
            yield plan, instance.evaluate(plan)
        except InvalidSolution:
            continue


def all_columns():
    links = range(len(ARCS))
    positions = {
        "serves": [(0, 0), (0, 1)],
        "uses": [(d, side, a) for d, side in [(0, 0), (0, 1), (1, 0)] for a in links],
        "flow": [(a,) for a in links],
    }
    ends = np.cumsum([len(members) for members in positions.values()])
    return {
        name: Touched(slice(end - len(members), end), np.array(members))
        for (name, members), end in zip(positions.items(), ends, strict=True)
    }


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(6))
def test_no_costs_bounds_or_multipliers_lift_the_value_above_a_plan(seed, objective):
    instance, families, rng = ring(seed, objective), all_columns(), np.random.default_rng(seed)
    listed = list(plans(instance))
    base = np.array([cost for _, cost in listed])
    x = np.array(
        [
            np.concatenate([values(instance, plan)[n](*f.position.T) for n, f in families.items()])
            for plan, _ in listed
        ]
    )
    dual, binary = AFADecomposition(instance, families, Unlimited()), np.arange(38) < 29
    assert base.max() <= dual.ceiling
    assert (x <= dual.columns.most).all()
    weights, capacity = dual.knapsacks()
    assert (x @ weights.T <= capacity).all()
    for _ in range(150):
        size = base.mean() * 10 ** rng.uniform(-3, 0.5)
        cost = size * rng.normal(size=38) * (rng.random(38) < rng.random())
        held, like = binary & (rng.random(38) < 0.3 * rng.random()), x[rng.integers(len(x))]
        lower, upper = np.where(held, like, 0.0), np.where(held, like, dual.columns.most)
        multipliers = dual.floor + rng.exponential(size=len(dual.floor)) * 10 ** rng.uniform(-3, 0)
        within = ((lower <= x) & (x <= upper)).all(axis=1)
        best = (base + x @ cost)[within].min(initial=math.inf)
        assert dual.evaluate(multipliers, cost, lower, upper).value <= best + 1e-12


def long_way_round(model):
    """Rewards that close a cycle, a link that must be crossed, and a floor under a flow."""
    links, (client, pair) = list(model.links), model.demands
    model.objective.expr -= 3 * sum(model.uses[pair, "path", links[a]] for a in (2, 3))
    model.uses[client, "up", links[4]].fix(1)
    model.busy = pyo.Constraint(expr=model.flow[links[7]] >= 1)
    return model


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", [0, 1, 3])
def test_the_search_goes_out_of_its_way_where_the_rules_ask_for_it(seed, objective):
    instance = ring(seed, objective)
    best = min(
        cost - 3 * len({2, 3} & {*plan["routes"][1]["path"]})
        for plan, cost in plans(instance)
        if 4 in plan["routes"][0]["up"] and instance.flows(plan)[7] >= 1
    )
    model = long_way_round(fb.models.outline(instance))
    result = fb.solve(instance, "lagrangean", model=model, max_iterations=1500)
    assert result.method == "lagrangean"
    assert result.objective == pytest.approx(best)
    assert result.bound <= best + 1e-9


def test_threads_do_not_change_the_answer():
    instance = ring(2, "delay")
    one, two = (
        fb.solve(
            instance,
            "lagrangean",
            model=long_way_round(fb.models.outline(instance)),
            max_iterations=400,
            threads=threads,
        )
        for threads in (1, 2)
    )
    assert (one.solution, one.bound) == (two.solution, two.bound)
