"""The rows that follow from switches lose no plan, and make a small flow pay for its switch."""

import itertools

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from brute import cfa_cost
from scipy import sparse

import flowbound as fb
from flowbound.core.managed import ManagedRun
from flowbound.lagrangean.afa.rules import AFADecomposition
from flowbound.lagrangean.cfa.rules import CFADecomposition
from flowbound.lagrangean.rules.ascent import RuleAscent
from flowbound.lagrangean.rules.cuts import link_groups, switch_cuts
from flowbound.lagrangean.rules.rows import Rows
from flowbound.models.rules.finding import find_rules
from flowbound.models.rules.switches import find_switches
from flowbound.models.solver.matrix import Matrix

ARCS = ["ab", "ba", "bc", "cb", "ac", "ca"]
CHARGES = {"ab": 9, "bc": 7, "ac": 30}  # for a pair of links that is on


def matrix_of(entries, row_lower, row_upper, lower, upper):
    ones = np.ones(len(lower))
    return Matrix(
        cost=0 * ones,
        offset=0.0,
        lower=np.array(lower, float),
        upper=np.array(upper, float),
        integer=ones > 0,
        unit=ones,
        entries=sparse.csr_array(np.array(entries, float)),
        row_lower=np.array(row_lower, float),
        row_upper=np.array(row_upper, float),
    )


@pytest.mark.parametrize(
    ("row", "sides", "state"),
    [
        ([1, -5, 0], (-np.inf, 0), [1, 0, 0]),
        ([-2, 10, 0], (0, np.inf), [1, 0, 0]),
        ([1, -5, 0], (0, 0), [1, 0, 0]),
        ([1, 5, 0], (-np.inf, 5), [-1, 0, 1]),
        ([1, -5, -9], (-np.inf, 0), [1, 1, 0]),
        ([1, -5, 2], (-np.inf, 0), [1, 0, 0]),
        ([1, -5, 0], (-np.inf, 1), None),
        ([1, -5, 0], (0, np.inf), None),
        ([1, 0, 0], (-np.inf, 0), None),
    ],
)
def test_a_switch_is_found_however_its_row_is_arranged(row, sides, state):
    found = find_switches(matrix_of([row], sides[:1], sides[1:], [0, 0, 0], [9, 1, 1]), own=1)
    states = np.column_stack([found.terms.toarray()[:, 1:], found.constant])
    assert states.tolist() == ([state] if state else [])
    assert found.closes.toarray().tolist() == ([[1, 0, 0]] if state else [])


def test_no_point_of_random_rows_breaks_a_switch_or_its_cuts():
    rng = np.random.default_rng(0)
    lower = [0, 0, 0, 0, 0, -1]
    upper = [1, 1, 1, 1, 2, 1]
    every = np.array(list(itertools.product(*map(range, lower, np.add(upper, 1)))))
    weights = np.array([[2.0, 2, 2]])
    cut_count = 0
    for _ in range(60):
        ours = rng.choice([0, 1, 1, 1, 2, -1], (3, 3))
        entries = np.hstack([ours, rng.choice([0, 0, 0, -3, -1, 3], (3, 3))])
        limit = rng.choice([0, 0, 1, 3], 3)
        matrix = matrix_of(entries, [-np.inf] * 3, limit, lower, upper)
        points = every[(every @ entries.T <= limit).all(axis=1)]
        switches = find_switches(matrix, own=3)
        states = points @ switches.terms.T + switches.constant
        assert (states >= (points @ switches.closes.T > 0)).all()
        cuts, cut_limit = switch_cuts(matrix, switches, sparse.csr_array(weights), np.array([4.0]))
        assert (points[points[:, :3] @ weights[0] <= 4] @ cuts.T <= cut_limit).all()
        cut_count += len(cut_limit)
    assert cut_count > 30


@pytest.mark.parametrize(
    ("row", "limit", "count"), [([1, -1], 0, 0), ([1, 1], 1, 0), ([1, -9], 0, 1), ([1, 9], 9, 1)]
)
def test_a_cut_is_left_out_only_if_the_user_wrote_it(row, limit, count):
    matrix = matrix_of([row], [-np.inf], [limit], [0, 0], [1, 1])
    cuts, _ = switch_cuts(matrix, find_switches(matrix, 1), sparse.csr_array((0, 1)), np.zeros(0))
    assert cuts.shape[0] == count


def test_a_simple_path_crosses_one_link_of_a_group_at_most():
    arcs = list(itertools.permutations(range(4), 2))
    closed = np.random.default_rng(0).random((20, len(arcs))) < 0.5
    switch, groups = link_groups(closed, *np.transpose(arcs))
    assert (np.eye(20)[switch].T @ groups == closed).all()
    members = groups.toarray()
    for nodes in itertools.permutations(range(4)):
        path = [arcs.index(arc) for arc in itertools.pairwise(nodes)]
        assert members[:, path].sum(axis=1).max() <= 1


def pair_of(link):
    return "".join(sorted(link.split("->")))


def switched(instance, family, form):
    """Charge for each pair of links that is on, in one of three ways of writing it."""
    model = fb.models.outline(instance)
    domain = pyo.NonNegativeIntegers if form == "count" else pyo.Binary
    model.z = pyo.Var(list(CHARGES), within=domain)
    on = {pair: 1 - z if form == "off" else z for pair, z in model.z.items()}
    held = model.component(family)
    model.only_on = pyo.Constraint(model.links, rule=lambda m, a: 1e3 * on[pair_of(a)] >= held[a])
    model.objective.expr += sum(charge * on[pair] for pair, charge in CHARGES.items())
    return model


def charge_for(paths):
    return sum(CHARGES[pair] for pair in {"".join(sorted(ARCS[a])) for p in paths for a in p})


def paths_between(source, target):
    found = nx.all_simple_edge_paths(nx.DiGraph(map(tuple, ARCS)), source, target)
    return [[ARCS.index(u + v) for u, v in path] for path in found]


def root_bound(decomposition, model, instance):
    """Return what the first dual proves, with no plan to hide a bound that is too high."""
    run = ManagedRun(instance.evaluate)
    rules = find_rules(instance, model, lambda: False)
    dual = decomposition(instance, rules.families, run)
    rows = Rows(rules.matrix, rules.own, dual)
    root = RuleAscent(rules, dual, rows, rows.box(rows.matrix.lower, rows.matrix.upper), run).root
    for _ in range(10):
        root.ascend(25)
    return root.bound


@pytest.mark.parametrize(
    ("form", "objective"), [("on", "flow"), ("off", "flow"), ("count", "flow"), ("on", "delay")]
)
def test_afa_pays_for_each_switch_that_a_flow_needs_and_no_other(form, objective):
    """The leg up and the demand from c have no rate, so they may cross a link that is off."""
    instance = fb.AFA(
        nodes=[*"abc"],
        links=[{"from": u, "to": v, "capacity": 50} for u, v in ARCS],
        demands=[{"client": "b", "down": 2, "up": 0}, {"source": "c", "target": "a", "rate": 0}],
        replicas=[*"ac"],
        objective=objective,
    )
    costs = []
    for replica in "ac":
        legs = [paths_between(*ends) for ends in ((replica, "b"), ("b", replica), "ca")]
        for down, up, path in itertools.product(*legs):
            plan = {"routes": [{"replica": replica, "down": down, "up": up}, {"path": path}]}
            costs.append(instance.evaluate(plan) + charge_for([down]))
    bound = root_bound(AFADecomposition, switched(instance, "flow", form), instance)
    assert 0.9 * min(costs) <= bound <= min(costs)


@pytest.mark.parametrize(
    ("family", "rate", "form"), [("flow", 1, "on"), ("capacity", 0, "off"), ("flow", 0, "on")]
)
def test_cfa_pays_for_each_switch_that_a_link_needs_and_no_other(family, rate, form):
    """A demand of rate 0 needs capacity for its limit, but makes no flow."""
    instance = fb.CFA(
        nodes=[*"abc"],
        links=[{"from": u, "to": v, "length": 1} for u, v in ARCS],
        demands=[
            {"source": "a", "target": "b", "rate": 1, "rtt": 0.1},
            {"source": "a", "target": "c", "rate": rate, "rtt": 0.1},
        ],
    )
    costs = []
    for first, second in itertools.product(paths_between(*"ab"), paths_between(*"ac")):
        charged = [first, second] if rate or family == "capacity" else [first]
        costs.append(cfa_cost(instance, [first, second]) + charge_for(charged))
    bound = root_bound(CFADecomposition, switched(instance, family, form), instance)
    assert bound <= min(costs) * (1 + 1e-9)
    if rate or family == "capacity":
        assert bound >= 0.9 * min(costs)
