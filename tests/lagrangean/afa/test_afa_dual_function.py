"""AFA's dual function in the user's units, and the options that open its loop."""

import itertools
import math

import brute
import numpy as np
import pytest
from featured import SAMPLES, with_links

import flowbound as fb
from flowbound.data.features import Feature

FEATURED = {
    feature.name.lower(): sample.instance
    for feature, sample in SAMPLES["afa"].items()
    if feature not in (Feature.RULES, Feature.OTHER_SOLVER, Feature.SINGLE_PATHS)
    and sample.instance.igp is None  # that dual has its tests in ../igp
}
PLAIN = FEATURED["delay"]
IDLE = [{"client": "b", "down": 2, "up": 0}, {"source": "b", "target": "d", "rate": 0}]
INSTANCES = FEATURED | {
    "congestion_with_changes": FEATURED["change_costs"].replace(objective="congestion"),
    "zero_rates": PLAIN.replace(replicas=["a"], demands=[*PLAIN.demands[:2], *IDLE]),
    "closed": with_links(PLAIN, [0], capacity=0),
    "closed_congestion": with_links(FEATURED["congestion"], [0], capacity=0),
    "closed_overload": with_links(FEATURED["overload"], [0], capacity=0),
}
each_instance = pytest.mark.parametrize("instance", INSTANCES.values(), ids=INSTANCES)
each_method = pytest.mark.parametrize("method", ["lagrangean", "lrh"])


def solve(instance, method="lagrangean", iterations=12, **options):
    return fb.solve(instance, method, max_iterations=iterations, threads=1, options=options)


def duals(result):
    return [row["dual"] for row in result.trace if row.get("dual") is not None]


def recorded(result, dual):
    return result.tables["multipliers"][list(dual.rows)].to_numpy()


def points(instance, sizes):
    """Multipliers of these sizes, where 1 is about the best, with zeros among them."""
    rng = np.random.default_rng(0)
    typical = brute.optimum(instance) / instance.traffic
    count = len(instance.links)
    return [size * typical * rng.random(count) * (rng.random(count) < 0.8) for size in sizes]


def link_cost(instance, link, flow):
    if callable(instance.objective):
        return instance.objective(flow, link)
    if instance.objective in ("delay", "latency"):
        queue = flow / (link.capacity - flow) / instance.traffic
        if instance.objective == "delay":
            return queue
        return instance.packet * queue + 5e-6 * link.length * flow / instance.traffic
    costs = {"flow": flow, "cost": link.cost * flow, "overload": (flow - link.capacity).clip(0)}
    return costs[instance.objective]


def slow_links(instance, multipliers):
    """The links' subproblems, on a grid."""
    capacity = np.array([link.capacity for link in instance.links])
    if instance.objective == "congestion":
        top = instance.traffic / capacity.min() if instance.allow_overload else 1
        return min(0, top * (1 - multipliers @ capacity))
    total = 0
    for link, multiplier in zip(instance.links, multipliers, strict=True):
        if link.capacity:
            flow = np.linspace(0, link.capacity * (1 - 1e-12), 4001)
            if instance.objective == "overload":
                flow = np.append(flow, instance.traffic)
            elif callable(instance.objective):
                flow *= min(1, instance.traffic / link.capacity)
            total += (link_cost(instance, link, flow) - multiplier * flow).min()
    return total


def paid(instance, d, route, multipliers):
    demand = instance.demands[d]
    if "path" in route:
        legs = [(demand.rate, route["path"])]
    else:
        legs = [(demand.down, route["down"]), (demand.up, route["up"])]
    if any(rate and not instance.links[a].capacity for rate, path in legs for a in path):
        return math.inf
    total = sum(rate * multipliers[a] for rate, path in legs for a in path)
    earlier = instance.previous[d] if instance.previous else None
    if earlier and list(earlier["path"]) != route["path"]:
        total += instance.change_price
    return total


@each_instance
def test_the_value_and_the_routes_are_those_of_a_slow_twin(instance):
    dual = fb.relaxation(instance)
    for multipliers in points(instance, [0, 0.3, 1, 2, 8]):
        at = dual.evaluate(multipliers)
        least = [
            min(paid(instance, d, r, multipliers) for r in brute.afa_routes(instance, demand))
            for d, demand in enumerate(instance.demands)
        ]
        chosen = [paid(instance, d, r, multipliers) for d, r in enumerate(at.solution["routes"])]
        assert chosen == pytest.approx(least)
        expected = sum(least) + slow_links(instance, multipliers)
        assert at.value == pytest.approx(expected, abs=1e-4 * brute.optimum(instance))


@each_instance
def test_any_multipliers_give_a_bound_and_a_subgradient(instance):
    dual = fb.relaxation(instance)
    ordinary = [dual.evaluate(m) for m in points(instance, [0, 0.2, 0.5, 1, 1, 2, 5, 1e9, 1e40])]
    extremes = [np.full(len(dual.rows), size) for size in (5e-324, 1e308)]
    extreme = [dual.evaluate(m) for m in extremes + points(instance, [1e-320, 1e300])]
    assert all(at.value <= brute.optimum(instance) for at in ordinary + extreme)
    for at, other in itertools.permutations(ordinary, 2):
        rises = at.subgradient * (other.multipliers - at.multipliers)
        rounding = 1e-8 * (abs(at.value) + abs(other.value) + abs(rises).sum())
        assert other.value <= at.value + rises.sum() + rounding


def test_rows_are_named_as_in_the_model():
    ends = [("St. Louis", "b"), ("b", "1"), ("b", "1")]
    instance = fb.AFA(
        nodes=["St. Louis", "b", "1"],
        links=[{"from": a, "to": b, "capacity": 9} for a, b in ends],
        demands=[{"source": "St. Louis", "target": "1", "rate": 1}],
    )
    dual = fb.relaxation(instance)
    assert list(dual.rows) == [row.name for row in fb.models.build(instance).link_flow.values()]
    assert list(dual.floor) == [0, 0, 0]


def test_an_instance_without_a_plan_has_a_dual_too():
    crowded = with_links(FEATURED["flow"], capacity=1)
    assert fb.relaxation(crowded).evaluate(np.full(8, 1e3)).value > 3 * crowded.traffic
    cut_off = PLAIN.replace(links=PLAIN.links[:1])
    assert fb.relaxation(cut_off).evaluate(np.ones(1)).value == 1e30


@pytest.mark.parametrize("step", [None, "polyak"])
@pytest.mark.parametrize("name", ["delay", "cost", "closed_congestion", "congestion_with_changes"])
def test_the_recorded_multipliers_give_the_traced_values(name, step):
    instance = INSTANCES[name]
    dual = fb.relaxation(instance)
    result = solve(instance, step=step, record=True)
    values = [dual.evaluate(multipliers).value for multipliers in recorded(result, dual)]
    assert values == pytest.approx(duals(result), abs=1e-8)
    assert dual.evaluate(result.multipliers["links"]).value == pytest.approx(max(values))


@each_method
def test_a_step_rule_alone_sets_the_multipliers_and_the_bound(method):
    dual = fb.relaxation(PLAIN)
    way = points(PLAIN, [1, 1.5, 2])
    seen = []

    def along_the_way(evaluation, upper, floor):
        seen.append(evaluation)
        return way[len(seen)] if len(seen) < len(way) else None

    result = solve(PLAIN, method, step=along_the_way, multipliers=way[0], record=True)
    assert recorded(result, dual) == pytest.approx(np.array(way))
    for evaluation, multipliers in zip(seen, way, strict=True):
        assert evaluation.subgradient == pytest.approx(dual.evaluate(multipliers).subgradient)
    assert result.bound == pytest.approx(max(dual.evaluate(m).value for m in way))
    assert result.objective == pytest.approx(brute.optimum(PLAIN))


def test_the_search_does_not_wait_for_a_rule_that_gets_nowhere():
    instance = fb.generate("afa", nodes=10, demands=30, load=0.7)
    idle = solve(instance, iterations=30, step=lambda at, upper, floor: floor, multipliers=0)
    assert idle.bound == 0
    assert idle.objective <= 1.02 * solve(instance, iterations=60).objective


@each_method
def test_a_start_is_evaluated_first_and_a_record_changes_nothing(method):
    plain = solve(PLAIN, method)
    again = solve(PLAIN, method, record=True)
    assert (again.bound, again.solution) == (plain.bound, plain.solution)
    warm = solve(PLAIN, method, iterations=1, multipliers=plain.multipliers["links"])
    assert warm.bound == pytest.approx(plain.bound)


@pytest.mark.parametrize("size", [5e-324, 1e25, 1e308])
@pytest.mark.parametrize("name", ["closed", "cost", "closed_congestion", "overload"])
def test_wild_multipliers_cause_no_false_claim(name, size):
    instance = INSTANCES[name]
    wild = size * (np.arange(len(instance.links)) % 3 > 0)
    steps = iter([wild, np.full(len(wild), size), None])
    for options in ({"step": lambda *_: next(steps)}, {"multipliers": wild}):
        result = solve(instance, **options)
        assert result.status != "infeasible"
        assert max(*duals(result), result.bound) <= brute.optimum(instance) * (1 + 1e-9)
