"""The search for circuits under rules on paths, against trying every routing."""

import math
import random
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from brute_circuits import optimum
from tiny import tiny_circuits

import flowbound as fb
from flowbound.core.managed import ManagedRun
from flowbound.data.instance import view
from flowbound.heuristics.circuits.search import CircuitSearch
from flowbound.lagrangean.rules.completion import offer_plan
from flowbound.methods.shortening import ShorterRoutes
from flowbound.models.circuits.path_rules import path_rules
from flowbound.models.circuits.restrictions import restrictions
from flowbound.models.rules.finding import find_rules


# A rule takes uses[demand][link] and flow[link], which are Pyomo's variables or a plan's numbers.
# It returns rows as (sum, limit), and a cost.
def hop_limit(instance, uses, flow):
    return [(sum(own), 2) for own in uses[1:]] + [(sum(uses[0]), 1)], 0


def length_limit(instance, uses, flow):
    km = [link.length for link in instance.links]
    return [(sum(x * used for x, used in zip(km, own, strict=True)), 600) for own in uses], 0


def disjoint(instance, uses, flow):
    both = [a + b for a, b in zip(uses[0], uses[1], strict=True)]
    return [(both[a] + both[a + 1], 1) for a in range(0, len(both), 2)], 0


def forbidden(instance, uses, flow):
    return [(own[0] + own[5], 0) for own in uses], 0


def required(instance, uses, flow):
    return [(-uses[0][2] - uses[0][3], -1)], 0


def flow_limit(instance, uses, flow):
    return [(carried, 9) for carried in flow], 0


def path_cost(instance, uses, flow):
    return [], 0.7 * sum(flow) + 9 * sum(uses[0])


RULES = [hop_limit, length_limit, disjoint, forbidden, required, flow_limit, path_cost]


def edited(instance, rule):
    model = fb.models.outline(instance)
    uses = [[model.uses[d, a] for a in model.links] for d in model.demands]
    rows, cost = rule(instance, uses, [model.flow[a] for a in model.links])
    model.rule = pyo.Constraint(range(len(rows)), rule=lambda m, r: rows[r][0] <= rows[r][1])
    model.objective.expr += cost
    return model


def added_cost(instance, rule, paths, flow):
    uses = [[int(a in path) for a in range(len(flow))] for path in paths]
    rows, cost = rule(instance, uses, flow)
    return cost if all(total <= limit + 1e-9 for total, limit in rows) else math.inf


def new_search(instance, rule):
    inside = view(instance)
    rules = find_rules(instance, edited(instance, rule), lambda: False)
    run = ManagedRun(rules.evaluate, max_iterations=40, threads=1)
    known = restrictions(inside, rules)._replace(paths=path_rules(inside, rules))
    return run, CircuitSearch(inside, run, partial(offer_plan, rules, run=run), known)


def check_search(instance, rule):
    best = optimum(instance, partial(added_cost, instance, rule))
    run, search = new_search(instance, rule)
    while search.step():
        pass
    if best is None:
        assert run.solution is None
        return
    assert run.objective == pytest.approx(best)
    # The bound takes the search's rows, so the optimum must meet them.
    inside = view(instance)
    capacity = np.array(inside.supplied(run.solution))[inside.circuits.first]
    rows = search.rows()
    assert (rows[:, :-1] @ capacity >= rows[:, -1] * (1 - 1e-9)).all()


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("seed", "scenarios"), [(0, False), (3, False), (4, True)])
def test_the_search_alone_finds_the_optimum_under_a_rule(rule, seed, scenarios):
    check_search(tiny_circuits(seed, scenarios=scenarios), rule)


def triangle(rates, **terms):
    links = [
        {"from": a, "to": b, "length": 100, "circuit": u + v, **terms}
        for u, v in ("ab", "bc", "ca")
        for a, b in ((u, v), (v, u))
    ]
    demands = [{"source": "a", "target": "b", "rate": rate} for rate in rates]
    return fb.CFA(nodes=list("abc"), links=links, demands=demands)


def test_there_is_a_plan_before_the_first_step_though_the_shortest_paths_break_a_rule():
    run, _ = new_search(triangle([1, 2], modules=[{"capacity": 10, "price": 1}]), disjoint)
    assert sorted(run.solution["paths"]) == [[0], [5, 3]]
    assert run.objective == 3


def test_the_last_step_shortens_every_path_that_no_rule_holds():
    """Halving the demands would not single out so many within its checks."""
    instance = triangle([1] * 80, installed=100, modules=[])
    held = set(random.Random(0).sample(range(80), 40))

    def rule(instance, uses, flow):
        return [(uses[d][0], 0) for d in held], 0

    rules = find_rules(instance, edited(instance, rule), lambda: False)
    run = ManagedRun(rules.evaluate, time_limit=math.inf)
    last = ShorterRoutes(instance, run, None, True)
    assert offer_plan(rules, {"paths": [[5, 3]] * 80, "capacity": [100.0] * 6}, run)
    last.improve(rules)
    result = run.result(problem="cfa", instance="", method="auto", names=instance.names)
    paths = last.applied(result).solution["paths"]
    assert paths == [[5, 3] if d in held else [0] for d in range(80)]
