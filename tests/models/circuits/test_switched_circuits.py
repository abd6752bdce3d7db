"""Circuits under a modeller's own variables: what the search sees, and the rows on switches."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from brute import simple_paths
from scipy import sparse

import flowbound as fb
from flowbound.data.instance import view
from flowbound.heuristics.circuits.arrays import new_network
from flowbound.heuristics.circuits.charges import charge_and_breach
from flowbound.models.circuits.bound import CircuitBound
from flowbound.models.circuits.linking import switched_linking_rows
from flowbound.models.circuits.params import PARAMS
from flowbound.models.circuits.restrictions import restrictions
from flowbound.models.circuits.rounding import Rows
from flowbound.models.circuits.rules import circuit_switches, with_rules
from flowbound.models.circuits.settings import on_switches_alone, strengthen_at
from flowbound.models.circuits.switching import Switching, forcing_rows, least_on
from flowbound.models.rules.finding import find_rules

PAIRS = ("ab", "ac", "ad", "bc", "bd", "cd")
KM = np.array([3.0, 4, 6, 2, 5, 3])
SIZE = np.array([10.0, 40])
PRICE = np.array([1.0, 3])
WAYS = [(0, 1, 2), (0, 3, 4), (1, 3, 5), (2, 4, 5)]  # the circuits at each site
RATE = 26.0  # from a to b, in one piece; c and d exchange a trickle with a
MIXES = [(0, 0), (1, 0), (2, 0), (0, 1)]


def square(survive):
    links = [
        {"from": a, "to": b, "length": km, "circuit": u + v}
        for (u, v), km in zip(PAIRS, KM.tolist(), strict=True)
        for a, b in ((u, v), (v, u))
    ]
    demands = [
        {"source": "a", "target": target, "rate": rate}
        for target, rate in (("b", RATE), ("c", 1), ("d", 1))
    ]
    rates = [
        {"capacity": s, "price": p} for s, p in zip(SIZE.tolist(), PRICE.tolist(), strict=True)
    ]
    raw = {"nodes": list("abcd"), "links": links, "demands": demands, "line_rates": rates}
    instance = fb.from_dict({"format": 1, "problem": "cfa", "max_utilisation": 1} | raw)
    return instance.surviving("circuits") if survive else instance


def carries(capacity):
    """Whether the demands fit. A size that takes the large one has room for the others too."""

    def reached(least):
        nodes = {"a"}
        for _ in range(3):
            for pair, own in zip(PAIRS, capacity, strict=True):
                if own >= least and nodes & set(pair):
                    nodes |= set(pair)
        return nodes

    return "b" in reached(RATE) and len(reached(1)) == 4


@pytest.fixture(scope="module")
def plans():
    """counts[plan, circuit, size] of all purchases that serve, without and with failures."""
    counts = np.array(list(itertools.product(MIXES, repeat=len(PAIRS))))
    fits = {tuple(capacity): carries(capacity) for capacity in (counts @ SIZE).tolist()}
    lost = 1 - np.eye(len(PAIRS))
    survives = [all(fits[tuple(left)] for left in (own * lost).tolist()) for own in counts @ SIZE]
    return {False: counts[list(fits.values())], True: counts[survives]}


def pieces(m, c):
    link = "->".join(PAIRS[c])
    return m.modules[link, 0] + m.modules[link, 1]


def lighting(m):
    m.lit = pyo.Var(range(6), within=pyo.Binary)
    m.only_lit = pyo.Constraint(range(6), rule=lambda m, c: pieces(m, c) <= 1000 * m.lit[c])
    m.objective.expr += sum((20 - 3 * km) * m.lit[c] for c, km in enumerate(KM))
    return lambda counts: counts.any(axis=1) @ (20 - 3 * KM)


def few_lit(m):
    m.dark = pyo.Var(range(6), within=pyo.Binary)
    m.unlit = pyo.Constraint(range(6), rule=lambda m, c: pieces(m, c) <= 9 * (1 - m.dark[c]))
    m.few = pyo.Constraint(expr=sum(m.dark.values()) >= 2)
    return lambda counts: 0 if counts.any(axis=1).sum() <= 4 else math.inf


def conduit(m):
    m.dug = pyo.Var(within=pyo.Binary)
    m.only_dug = pyo.Constraint(expr=pieces(m, 0) + pieces(m, 3) <= 50 * m.dug)
    m.objective.expr += 30 * m.dug
    return lambda counts: 30 * counts[[0, 3]].any()


def chassis(m):
    m.racks = pyo.Var(range(4), within=pyo.NonNegativeIntegers)
    m.slots = pyo.Constraint(
        range(4), rule=lambda m, n: sum(pieces(m, c) for c in WAYS[n]) <= 2 * m.racks[n]
    )
    m.objective.expr += 7 * sum(m.racks.values())
    return lambda counts: 7 * sum(math.ceil(counts[list(way)].sum() / 2) for way in WAYS)


def budget(m):
    charge = lighting(m)
    m.spent = pyo.Var()
    m.account = pyo.Constraint(expr=m.spent == sum(km * m.lit[c] for c, km in enumerate(KM)))
    m.budget = pyo.Constraint(expr=m.spent <= 14)
    return lambda counts: charge(counts) if counts.any(axis=1) @ KM <= 14 else math.inf


def fewest_modules(m):
    m.objective.expr = sum(pieces(m, c) for c in range(6))
    return lambda counts: counts.sum() - KM @ counts @ PRICE


def ways(c):
    return "->".join(PAIRS[c]), "->".join(PAIRS[c][::-1])


def switch_on_flow(m):
    m.on = pyo.Var(range(6), within=pyo.Binary)
    m.only_on = pyo.Constraint(
        range(6), range(2), rule=lambda m, c, way: m.flow[ways(c)[way]] <= 1000 * m.on[c]
    )
    m.objective.expr += sum((20 - 3 * km) * m.on[c] for c, km in enumerate(KM))


def switch_on_uses(m, demands=slice(None)):
    m.on = pyo.Var(range(6), within=pyo.Binary)
    m.only_on = pyo.Constraint(
        list(m.demands)[demands],
        range(6),
        rule=lambda m, d, c: sum(m.uses[d, link] for link in ways(c)) <= 2 * m.on[c],
    )
    m.objective.expr += sum((20 - 3 * km) * m.on[c] for c, km in enumerate(KM))


def switch_on_one_demand(m):
    switch_on_uses(m, slice(1, 2))


RULES = [lighting, few_lit, conduit, chassis, budget, fewest_modules]


def edited(rule, survive):
    instance = square(survive)
    model = fb.models.outline(instance)
    added = rule(model)
    return SimpleNamespace(
        instance=instance,
        model=model,
        view=view(instance),
        rules=find_rules(instance, model, lambda: False),
        cost=lambda counts: KM @ counts @ PRICE + added(counts),
    )


@pytest.mark.parametrize("rule", RULES)
def test_the_search_sees_the_true_cost_of_each_purchase(rule):
    case = edited(rule, survive=False)
    found = restrictions(case.view, case.rules)
    levels = found.levels
    rng = np.random.default_rng(0)
    for _ in range(60):
        places = rng.integers(np.diff(levels.first)) * rng.integers(2, size=6)
        counts = np.array([own.counts[i] for own, i in zip(found.choices, places, strict=True)])
        level = levels.first[:-1] + places
        levels.charges.excess[:] = levels.usage[level].sum(axis=0) - levels.allowed
        charge, breach = charge_and_breach.py_func(levels.charges)
        seen = math.inf if breach else levels.cost[level].sum() + charge
        assert seen == pytest.approx(case.cost(counts))


@pytest.mark.parametrize("survive", [False, True])
@pytest.mark.parametrize("rule", [lighting, conduit])
def test_every_plan_meets_each_row_on_the_switches(rule, survive, plans):
    case = edited(rule, survive)
    rng = np.random.default_rng(0)
    sold = CircuitBound(case.view, new_network(case.view), rng).sold
    switches = circuit_switches(case.view, case.rules)
    switching = Switching(case.view, sold, switches, rng)
    counts = plans[survive]
    states = counts.any(axis=2) @ switches.unbought.T > 0
    points = np.hstack([counts.reshape(len(counts), -1), states])
    sets = np.array(list(itertools.product([False, True], repeat=4)))
    closing = least_on(switches.unbought, np.zeros(states.shape[1]))
    cut = Rows(SIZE[None].repeat(6, 0).reshape(1, -1) * (sold.circuit < 3), np.array([RATE]))
    tight = 0
    for _ in range(8):
        point = rng.random(points.shape[1]) * np.append(np.full(12, 0.3), np.ones(len(closing.T)))
        families = switching.cut_rows(sets, closing, closing, point)
        families += [switching.joining_row(np.arange(4), closing).nontrivial()]
        families += [forcing_rows(sold, cut, closing, point)]
        for rows in families:
            slack = (points @ rows.coefficients.T - rows.least).min(axis=0)
            assert (slack > -1e-9).all()
            tight += np.count_nonzero((slack < 1e-6) & rows.coefficients[:, 12:].any(axis=1))
    assert tight


def extended_bound(case):
    bound = CircuitBound(case.view, new_network(case.view), np.random.default_rng(0))
    bound.extend(with_rules(case.view, case.rules, bound))
    bound.take_switches(circuit_switches(case.view, case.rules))
    return bound


def routings(instance):
    """Return crosses[routing, demand, link] for all single paths in the normal state."""
    paths = [simple_paths(instance.links, d.source, d.target) for d in instance.demands]
    links = np.arange(len(instance.links))
    return np.array([[np.isin(links, p) for p in own] for own in itertools.product(*paths)])


@pytest.mark.parametrize("rule", [lighting, switch_on_flow, switch_on_uses])
def test_every_routing_meets_the_rows_for_each_source(rule):
    case = edited(rule, survive=True)
    flows = extended_bound(case).flows
    switches = circuit_switches(case.view, case.rules)
    first_state = 12 + len(flows.link)
    terms = sparse.eye_array(6, first_state + 6, k=first_state, format="csr")
    dark_and_full = np.concatenate([np.zeros(12), flows.most, np.zeros(6)])
    rows = switched_linking_rows(
        case.view, flows, switches._replace(terms=terms), dark_and_full, PARAMS
    )
    # A switch on traffic speaks of the normal state alone. One on purchases holds in all.
    is_switched = (flows.state == 0) | (rule is lighting)
    assert (rows.entries[:, 12:first_state].sum(axis=0) == is_switched).all()
    assert (rows.entries @ dark_and_full > rows.upper).all()

    load = np.array([RATE, 1, 1]) @ routings(case.instance)  # all from the one source
    in_use = load.reshape(-1, 6, 2).any(axis=2)
    states = in_use @ switches.idle.T
    normal = np.where(flows.state == 0, load[:, flows.link], 0.0)
    points = np.hstack([np.zeros((len(load), 12)), normal, states])
    slack = rows.upper - points @ rows.entries.T
    assert slack.min() >= -1e-9
    assert (np.isclose(slack, 0, atol=1e-4) & (states @ rows.entries[:, first_state:].T < 0)).any()


@pytest.mark.parametrize("survive", [False, True])
@pytest.mark.parametrize(
    ("rule", "switched"),
    [(switch_on_flow, [0, 1, 2]), (switch_on_uses, [0, 1, 2]), (switch_on_one_demand, [1])],
)
def test_switches_on_traffic_cut_off_no_optimal_plan(rule, switched, survive, plans):
    case = edited(rule, survive)
    crosses = routings(case.instance)
    needed = (np.array([RATE, 1, 1]) @ crosses).reshape(-1, 6, 2).max(axis=2)
    charge = crosses[:, switched].any(axis=1).reshape(-1, 6, 2).any(axis=2) @ (20 - 3 * KM)
    counts = plans[survive]
    fits = (needed[:, None] <= counts @ SIZE).all(axis=2)  # [routing, purchase]
    optimum = (charge[:, None] + counts @ PRICE @ KM)[fits].min()

    is_whole_circuit = len(switched) == 3
    assert circuit_switches(case.view, case.rules).idle.sum() == (6 if is_whole_circuit else 0)
    bound = extended_bound(case)
    while not bound.converged:
        proven = bound.solve(math.inf).bound
        bound.strengthen(np.zeros((0, 7)))
    assert proven <= optimum * (1 + 1e-9)
    if is_whole_circuit:  # three circuits must join the four nodes
        assert bound._values[bound.switch_columns].sum() >= 3 - 1e-6


@pytest.mark.parametrize(("survive", "lit"), [(False, 3), (True, 4)])
def test_a_large_m_does_not_weaken_the_lp(survive, lit, plans):
    case = edited(lighting, survive)
    bound = extended_bound(case)
    while not bound.converged:
        proven = bound.solve(math.inf).bound
        bound.strengthen(np.zeros((0, 7)))
    assert bound._values[-6:].sum() >= lit - 1e-6
    optimum = min(map(case.cost, plans[survive]))
    assert proven <= optimum


def test_duals_with_rounding_errors_prove_a_bound_on_unlimited_purchases():
    case = edited(chassis, survive=False)
    bound = CircuitBound(case.view, new_network(case.view), np.random.default_rng(0))
    bound.extend(with_rules(case.view, case.rules, bound))
    proven = bound.solve(math.inf).bound
    bound._duals *= 1 + 1e-9
    assert bound.matrix.dual_bound(bound._duals) == -math.inf
    assert bound._proven() == pytest.approx(proven, rel=1e-6)


def test_every_plan_meets_the_rows_from_one_setting(plans):
    case = edited(lighting, survive=True)
    bound = extended_bound(case)
    no_metrics = np.zeros((0, 7))
    matrix = on_switches_alone(bound, no_metrics)
    all_lit = np.where(matrix.integer, 1.0, 0.0)
    before = len(bound.matrix.row_lower)
    assert strengthen_at(bound, matrix, all_lit, lambda purchases: no_metrics) > 0
    kept = bound.matrix.part(np.arange(before, len(bound.matrix.row_lower)), slice(12))
    assert len(kept.row_lower)
    assert (plans[True].reshape(-1, 12) @ kept.entries.T >= kept.row_lower - 1e-9).all()


@pytest.mark.parametrize(("rule", "survive"), [(conduit, True), (fewest_modules, False)])
def test_the_tuned_method_finds_the_optimum_and_a_true_bound(rule, survive, plans):
    case = edited(rule, survive)
    optimum = min(map(case.cost, plans[survive]))
    result = fb.solve(case.instance, "lagrangean", model=case.model, max_iterations=30, threads=1)
    assert result.method == "lagrangean"
    assert result.objective == pytest.approx(optimum)
    assert 0.85 * optimum <= result.bound <= optimum * (1 + 1e-6)  # its flows may split
