"""What holds for every method in the table, checked against brute force."""

from functools import cache, partial

import pytest
from brute import optimum
from promises import assert_as_declared
from tiny import tiny_afa, tiny_cfa, tiny_lines, tiny_lumpy, tiny_vod, tiny_vprp

import flowbound as fb
from flowbound.methods.table import METHODS, seeks_plan, supports

TINY = {"afa": tiny_afa, "vprp": tiny_vprp, "cfa": tiny_cfa}
SMALL = {
    "afa": {"nodes": 6, "demands": 8, "replicas": 2, "load": 0.4},
    "vprp": {"nodes": 8, "programs": 4},
    "cfa": {"nodes": 4, "links": 10, "rate": 1},
}
OURS = ("auto", "exact", "lagrangean", "local")
every_method = pytest.mark.parametrize(
    ("problem", "method"), [(problem, method) for problem in METHODS for method in METHODS[problem]]
)


# Seeded instances with the awkward cases mixed in, and how many of each kind.
KINDS = {
    "afa": (tiny_afa, 8),
    "afa-latency": (partial(tiny_afa, objective="latency"), 4),
    "afa-flow": (partial(tiny_afa, objective="flow"), 4),
    "afa-cost": (partial(tiny_afa, objective="cost"), 4),
    "afa-congestion": (partial(tiny_afa, objective="congestion"), 4),
    "afa-overload": (partial(tiny_lumpy, objective="overload"), 4),
    "afa-overloaded": (lambda seed: tiny_lumpy(seed, "congestion").replace(allow_overload=True), 4),
    "vprp": (tiny_vprp, 8),
    "vprp-network": (tiny_vod, 12),
    "cfa": (tiny_cfa, 8),
    "cfa-sizes": (tiny_lines, 6),
}


def declared_pairs():
    for kind, (make, _) in KINDS.items():
        instance = make(0)
        for method in METHODS[instance.problem]:
            if supports(instance, method):
                yield kind, method


@pytest.mark.parametrize(("kind", "method"), list(declared_pairs()))
def test_bound_optimum_and_objective_are_in_order(kind, method):
    make, count = KINDS[kind]
    for seed in range(count):
        instance = make(seed)
        result = fb.solve(instance, method, gap=0, max_iterations=None if method in OURS else 30)
        assert_as_declared(instance, method, result, optimum(instance), may_give_up=True)


@every_method
def test_seed_and_iteration_limit_fix_the_answer_at_any_threads(problem, method):
    instance = fb.generate(problem, **SMALL[problem])
    first, second = (
        fb.solve(
            instance, method, seed=3, max_iterations=60 if method in OURS else 4, threads=threads
        )
        for threads in (1, 2)
    )
    assert (first.solution, first.bound) == (second.solution, second.bound)


@cache
def good_start(problem):
    instance = fb.generate(problem, **SMALL[problem])
    return instance, fb.solve(instance, "lagrangean", gap=0.02, max_iterations=60)


@every_method
def test_never_worse_than_the_start(problem, method):
    instance, start = good_start(problem)
    for limit in ({"max_iterations": 1}, {"time_limit": 0}):
        assert fb.solve(instance, method, start=start, **limit).objective <= start.objective


@every_method
def test_nothing_to_plan_costs_nothing(problem, method):
    instance = TINY[problem](1)
    if problem == "vprp":
        lists = ("programs", "size", "bandwidth", "storage_cost", "transmission_cost")
        empty = instance.replace(**{key: [] for key in lists})
    else:
        empty = instance.replace(demands=[])
    result = fb.solve(empty, method)
    if not seeks_plan(empty, method):
        assert result.bound == 0
        return
    assert result.objective == 0
    assert result.tables


@pytest.mark.parametrize("factor", [1e6, 1e-3])
@pytest.mark.parametrize("method", OURS)
def test_afa_routes_stay_optimal_in_other_units(factor, method):
    for seed in range(4):
        instance = tiny_afa(seed)
        document = instance.to_dict()
        for record in document["links"] + document["demands"]:
            for key in record.keys() & {"capacity", "rate", "down", "up"}:
                record[key] *= factor
        result = fb.solve(fb.from_dict(document), method, gap=0)
        found = result.solution and instance.evaluate(result.solution)
        best = optimum(instance)
        assert found == (best and pytest.approx(best, rel=2e-6))
