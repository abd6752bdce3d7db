"""CFA's dual function in the user's units, and the options that steer its loops."""

import itertools
import math

import numpy as np
import pytest
from brute import optimum
from featured import SAMPLES
from tiny import tiny_cfa

import flowbound as fb
from flowbound.data.features import Feature
from flowbound.data.problems import problem_of
from flowbound.lagrangean.cfa import relaxation as link_relaxation

CFA = {feature: sample.instance for feature, sample in SAMPLES["cfa"].items()}
PLAIN = CFA[Feature.RTT_LIMITS]
TINY = [tiny_cfa(seed) for seed in range(6) if problem_of(tiny_cfa(seed)).obstacle() is None]
FEATURED = [CFA[f] for f in (Feature.CHANGE_COSTS, Feature.INSTALLED, Feature.FIXED_LINKS)]
NOT_THE_LOOPS = [
    Feature.NO_RTT_LIMIT,
    Feature.SIZES,
    Feature.CIRCUITS,
    Feature.UTILISATION_CAP,
    Feature.SCENARIOS,
]
METHODS = ["lagrangean", "lrh", "lrh-approx"]


def drawn(dual, rng, size):
    """Return multipliers of about this size, a fifth of them 0."""
    normal = rng.normal(size=len(dual.rows))
    values = size * np.where(dual.floor == 0, 10 * abs(normal), normal)
    return np.where(rng.random(len(values)) < 0.2, 0.0, values)


def solved(instance, method, iterations=12, **options):
    return fb.solve(instance, method, max_iterations=iterations, gap=0, threads=1, options=options)


def column(result, name):
    return [row[name] for row in result.trace if row.get(name) is not None]


def slow_dual(instance, price):
    """Try every set of demands on every link. `price` has the multipliers by row name."""
    import networkx as nx

    graph = nx.MultiDiGraph()
    for link in instance.links:
        graph.add_edge(link.source, link.target, weight=instance.k2 * link.length)
    delay = dict(nx.all_pairs_dijkstra_path_length(graph))
    demands = dict(zip(instance.names["demands"], instance.demands, strict=True))

    def potential(name, node):
        return price[f"conservation[{name},{node}]"]

    def link_value(link, names):
        paid = 0.0
        on_wait = 0.0
        longest = math.inf
        for name in names:
            demand = demands[name]
            if link.target == demand.source or link.source == demand.target:
                return math.inf
            on_limit = price[f"rtt_limit[{name}]"]
            paid += (demand.rate + on_limit * instance.k2) * link.length
            paid += potential(name, link.source) - potential(name, link.target)
            on_wait += on_limit * instance.k1
            around = delay[demand.source][link.source] + delay[link.target][demand.target]
            longest = min(longest, (demand.rtt - around - instance.k2 * link.length) / instance.k1)
        wait = min(longest, math.sqrt(link.length / on_wait) if on_wait else math.inf)
        return paid + link.length / wait + on_wait * wait if wait > 0 else math.inf

    sets = [s for size in range(len(demands)) for s in itertools.combinations(demands, size + 1)]
    total = sum(min(0.0, *(link_value(link, names) for names in sets)) for link in instance.links)
    for name, demand in demands.items():
        total += potential(name, demand.target) - potential(name, demand.source)
        total -= price[f"rtt_limit[{name}]"] * demand.rtt
    return total


def test_the_value_is_that_of_a_slow_twin():
    dual = fb.relaxation(PLAIN)
    rng = np.random.default_rng(0)
    for size in np.logspace(1, 5, 12):
        multipliers = drawn(dual, rng, size)
        expected = slow_dual(PLAIN, dict(zip(dual.rows, multipliers, strict=True)))
        assert dual.evaluate(multipliers).value == pytest.approx(expected, abs=1e-6 * size)


@pytest.mark.parametrize("instance", TINY + FEATURED)
def test_any_multipliers_give_a_bound_and_a_true_subgradient(instance):
    dual = fb.relaxation(instance)
    rng = np.random.default_rng(1)
    best = optimum(instance)
    for size in (0.0, 1.0, 1e2, 1e3, 1e4, 1e6, 1e18, 1e300):
        at = dual.evaluate(drawn(dual, rng, size))
        assert at.value <= best * (1 + 1e-7)
        for reach in np.logspace(-4, 0, 9) * size if size < 1e18 else ():
            other = np.maximum(at.multipliers + drawn(dual, rng, reach), dual.floor)
            plane = at.value + at.subgradient @ (other - at.multipliers)
            assert dual.evaluate(other).value <= plane + 1e-8 * (size + 1)
        assert dual.evaluate(at.multipliers).value == at.value


@pytest.mark.parametrize("instance", TINY)
def test_the_rows_are_those_of_the_model(instance):
    model = fb.models.build(instance)
    names = zip(instance.names["demands"], instance.demands, strict=True)
    routed = {name for name, demand in names if demand.source != demand.target}
    expected = {row.name: -np.inf for key, row in model.conservation.items() if key[0] in routed}
    expected |= {row.name: 0.0 for key, row in model.rtt_limit.items() if key in routed}
    dual = fb.relaxation(instance)
    assert dict(zip(dual.rows, dual.floor, strict=True)) == expected


def test_the_subgradient_is_what_the_solution_breaks():
    dual = fb.relaxation(PLAIN)
    at = dual.evaluate(drawn(dual, np.random.default_rng(2), 1e4))
    slope = dict(zip(dual.rows, at.subgradient, strict=True))
    spare = np.array(at.solution["capacity"])
    for demand, taken in zip(PLAIN.demands, at.solution["paths"], strict=True):
        assert taken
        spare[taken] -= demand.rate
    for d, name in enumerate(PLAIN.names["demands"]):
        demand = PLAIN.demands[d]
        links = {a: PLAIN.links[a] for a in at.solution["paths"][d]}
        rtt = sum(PLAIN.k1 / spare[a] + PLAIN.k2 * link.length for a, link in links.items())
        assert slope[f"rtt_limit[{name}]"] == pytest.approx(rtt - demand.rtt, abs=1e-8)
        for node in PLAIN.nodes:
            out = sum((link.source == node) - (link.target == node) for link in links.values())
            supply = (node == demand.source) - (node == demand.target)
            assert slope[f"conservation[{name},{node}]"] == out - supply


def test_a_very_large_instance_has_rows_for_its_priced_demands(monkeypatch):
    monkeypatch.setattr(link_relaxation, "ENTRIES", (8, 8))
    dual = fb.relaxation(PLAIN)
    assert np.count_nonzero(dual.floor == 0) == 1
    result = solved(PLAIN, "lagrangean", 60, record=True)
    values = [dual.evaluate(row).value for row in result.tables["multipliers"].to_numpy()]
    assert 0 < max(values) <= optimum(PLAIN)


def test_a_demand_with_no_path_leaves_the_dual_finite():
    lost = {"source": "a", "target": "island", "rate": 1, "rtt": 0.1}
    document = PLAIN.to_dict()
    document["nodes"] = [*document["nodes"], "island"]
    document["demands"] = [*document["demands"], lost]
    dual = fb.relaxation(fb.from_dict(document))
    at = dual.evaluate(np.ones(len(dual.rows)))
    assert math.isfinite(at.value)
    assert np.isfinite(at.subgradient).all()


@pytest.mark.parametrize("instance", [PLAIN, CFA[Feature.INSTALLED]])
def test_a_users_rule_drives_lagrangean_in_the_units_of_the_relaxation(instance):
    dual = fb.relaxation(instance)
    rng = np.random.default_rng(3)
    points = [drawn(dual, rng, 1e3) for _ in range(5)]
    seen = []

    def rule(evaluation, upper, floor):
        seen.append(evaluation)
        return points[len(seen)] if len(seen) < len(points) else None

    result = solved(instance, "lagrangean", step=rule, multipliers=points[0], record=True)
    table = result.tables["multipliers"]
    assert list(table.columns) == list(dual.rows)
    assert table.to_numpy() == pytest.approx(np.array(points), abs=1e-9)
    expected = [dual.evaluate(point) for point in points]
    assert column(result, "dual") == pytest.approx([at.value for at in expected])
    for shown, at in zip(seen, expected, strict=True):
        assert shown.subgradient == pytest.approx(at.subgradient)


@pytest.mark.parametrize("method", METHODS)
def test_a_record_changes_nothing(method):
    plain = solved(TINY[0], method)
    recorded = solved(TINY[0], method, record=True)
    assert (recorded.objective, recorded.bound) == (plain.objective, plain.bound)


@pytest.mark.parametrize("method", METHODS[1:])
def test_the_published_figure_steers_a_users_rule_and_is_never_a_bound(method):
    seen = []

    def rule(evaluation, upper, floor):
        seen.append(evaluation)
        return np.where(np.arange(len(floor)) < len(floor) - 2, 0.0, 1e4 * len(seen))

    result = solved(PLAIN, method, step=rule, record=True)
    table = result.tables["multipliers"]
    assert table.columns[0] == "wait_if_used[a->b,a->b]"
    assert list(table["rtt_limit[c->a]"][1:4]) == [1e4, 2e4, 3e4]
    assert not any(evaluation.proven for evaluation in seen)
    assert max(column(result, "estimate")) > optimum(PLAIN)
    assert max(column(result, "dual")) <= result.bound <= optimum(PLAIN)


@pytest.mark.parametrize("method", METHODS)
def test_a_hostile_rule_causes_no_false_bound(method):
    rng = np.random.default_rng(4)
    sizes = itertools.cycle([1e308, 1e17, 1e3, 1e-320])

    def rule(evaluation, upper, floor):
        return next(sizes) * rng.uniform(-1, 1, len(floor))

    def short(evaluation, upper, floor):
        return [0.0]

    assert solved(PLAIN, method, step=rule).bound <= optimum(PLAIN)
    with pytest.raises(fb.InputError, match="short"):
        solved(PLAIN, method, step=short)


@pytest.mark.parametrize("feature", NOT_THE_LOOPS)
def test_a_bound_that_is_not_the_loops_is_refused_by_name(feature):
    with pytest.raises(fb.InputError, match=feature.value):
        fb.relaxation(CFA[feature])
    with pytest.raises(fb.InputError, match=f"record.*{feature.value}"):
        solved(CFA[feature], "lagrangean", record=True)
