"""The search over the user's whole numbers, against brute force. No dive or tree helps it."""

import itertools
import math

import brute
import numpy as np
import pyomo.environ as pyo
import pytest
from tiny import tiny_afa, tiny_vprp

import flowbound as fb
from flowbound.core.managed import ManagedRun
from flowbound.lagrangean.rules.ascent import RuleAscent
from flowbound.lagrangean.rules.assignment import assignment
from flowbound.lagrangean.rules.neighbours import Neighbours
from flowbound.lagrangean.rules.rows import Rows
from flowbound.lagrangean.rules.trials import Trials
from flowbound.methods import table
from flowbound.models.rules.finding import find_rules

CHARGE = 9.0


def begin(instance, model):
    """Return the ascent of an edited model, and its run."""
    rules = find_rules(instance, model, lambda: False)
    run = ManagedRun(rules.evaluate, max_iterations=2500, gap=0, seed=1, threads=1)
    decomposition = table.decomposition(instance, False)(instance, rules.families, run)
    rows = Rows(rules.matrix, rules.own, decomposition)
    box = rows.box(rows.matrix.lower, rows.matrix.upper)
    ascent = RuleAscent(rules, decomposition, rows, box, run)
    ascent.root.ascend()
    return ascent, run


def assert_reaches(instance, model, optimum, monkeypatch):
    monkeypatch.setattr(Trials, "_dive", lambda self: iter(()))
    ascent, run = begin(instance, model)
    for _ in Trials(ascent, run).work():
        if run.stopped or run.objective <= optimum * (1 + 1e-9):
            break
    assert run.objective == pytest.approx(optimum)


def network(seed):
    """A ring with chords and three demands, with room for all on any link."""
    links = [link | {"capacity": 20} for link in tiny_afa(seed, "cost").to_dict()["links"]]
    ends = [("n0", "n2"), ("n1", "n3"), ("n3", "n2")]
    demands = [{"source": a, "target": b, "rate": rate} for rate, (a, b) in enumerate(ends, 2)]
    return fb.AFA(nodes=["n0", "n1", "n2", "n3"], links=links, demands=demands, objective="cost")


def routings(instance):
    """Yield the cost and the flows of every plan."""
    for routes in itertools.product(*(brute.afa_routes(instance, d) for d in instance.demands)):
        flow = np.zeros(len(instance.links))
        for route, demand in zip(routes, instance.demands, strict=True):
            flow[list(route["path"])] += demand.rate
        yield brute.value(instance, {"routes": list(routes)}), flow


def with_cards(instance, size, most, charge):
    model = fb.models.outline(instance)
    model.cards = pyo.Var(model.links, within=pyo.Integers, bounds=(0, most))
    model.room = pyo.Constraint(model.links, rule=lambda m, a: m.flow[a] <= size * m.cards[a])
    model.objective.expr += charge * sum(model.cards.values())
    return model


@pytest.mark.parametrize(("seed", "size", "most"), [(0, 20, 1), (1, 20, 1), (2, 4, 3)])
def test_switches_and_line_cards_reach_the_optimum(seed, size, most, monkeypatch):
    instance = network(seed)
    optimum = min(cost + CHARGE * np.ceil(flow / size).sum() for cost, flow in routings(instance))
    assert_reaches(instance, with_cards(instance, size, most, CHARGE), optimum, monkeypatch)


@pytest.mark.parametrize("seed", range(2))
def test_swaps_find_the_best_few_links(seed, monkeypatch):
    instance = network(seed)
    model = with_cards(instance, 20, 1, 0.0)
    model.few = pyo.Constraint(expr=sum(model.cards.values()) <= 3)
    optimum = min(cost for cost, flow in routings(instance) if np.count_nonzero(flow) <= 3)
    assert_reaches(instance, model, optimum, monkeypatch)


def test_servers_are_opened_where_they_pay(monkeypatch):
    instance = tiny_vprp(1).replace(storage_capacity=[20] * 3)
    model = fb.models.outline(instance)
    model.open = pyo.Var(model.nodes, within=pyo.Binary)
    model.only_open = pyo.Constraint(
        model.programs, model.nodes, rule=lambda m, p, n: m.stores[p, n] <= m.open[n]
    )
    model.objective.expr += CHARGE * sum(model.open.values())
    rows = [row for row in itertools.product(range(3), repeat=3) if all(row[i] == i for i in row)]
    optimum = min(
        brute.value(instance, {"source": np.array(source).tolist()})
        + CHARGE * len(np.unique(source))
        for source in itertools.product(rows, repeat=3)
    )
    assert_reaches(instance, model, optimum, monkeypatch)


def test_one_iteration_values_a_choice_where_capacity_is_ample():
    instance = network(0)
    ascent, run = begin(instance, with_cards(instance, 20, 1, CHARGE))
    neighbours = Neighbours(ascent, run)
    plans = list(routings(instance))
    for choice in np.random.default_rng(0).random((12, len(instance.links))) < 0.7:
        costs = [cost for cost, flow in plans if not flow[~choice].any()]
        truth = min(costs, default=math.inf) + CHARGE * choice.sum()
        value = neighbours.relax(choice.astype(float), None).value
        if costs:
            assert value == pytest.approx(truth, rel=1e-5)
        else:
            assert value > max(cost for cost, _ in plans) + CHARGE * len(choice)


def test_an_assignment_gives_each_demand_one_replica_within_the_users_rows():
    rates = [7, 6, 5, 4, 4, 4]  # only 7 + 4 + 4 and 6 + 5 + 4 are even
    demands = [{"client": "n0", "down": rate / 10, "up": 0} for rate in rates]
    instance = network(0).replace(demands=demands, replicas=["n1", "n2"])
    model = fb.models.outline(instance)
    rate = dict(zip(model.demands, rates, strict=True))
    model.home = pyo.Var(model.demands, model.replicas, within=pyo.Binary)
    model.same = pyo.Constraint(
        model.demands, model.replicas, rule=lambda m, d, r: m.home[d, r] == m.serves[d, r]
    )
    model.even = pyo.Constraint(
        model.replicas, rule=lambda m, r: sum(rate[d] * m.home[d, r] for d in rate) <= 15
    )
    ascent, run = begin(instance, model)
    box = assignment(ascent, 0.0, run)
    chosen = dict(zip((v.name for v in ascent.user_rules.variables), box.lower, strict=True))
    home = np.array([[chosen[model.home[d, r].name] for r in model.replicas] for d in rate])
    assert home.sum(axis=1).tolist() == [1] * 6
    assert (rates @ home).tolist() == [15, 15]
