"""What holds for every method in the table, checked against brute force."""

import functools

import pytest
from brute import optimum
from tiny import tiny_afa, tiny_cfa, tiny_lines, tiny_lumpy, tiny_vod, tiny_vprp

import flowbound as fb
from flowbound.data.check import check
from flowbound.data.instance import view
from flowbound.methods.table import METHODS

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


def agrees_with_brute_force(instance, method):
    best = optimum(instance)
    result = fb.solve(instance, method, gap=0, max_iterations=None if method in OURS else 30)
    if best is None:
        assert result.status in ("infeasible", "unknown")
        assert result.status == "infeasible" or method not in ("auto", "exact")
        return
    assert result.status != "infeasible"
    assert result.bound is None or result.bound <= best * (1 + 1e-7) + 1e-12
    if result.solution is not None:
        assert check(instance, result) >= best * (1 - 1e-7)
        soft = instance.problem == "afa" and view(instance).overloadable
        assert soft or result.tables["links"]["utilisation"].between(0, 1 + 1e-9).all()
    if method in OURS:
        assert result.objective == pytest.approx(best, rel=2e-6)
    if method in ("auto", "exact"):
        assert result.status == "optimal"


@every_method
def test_bound_optimum_and_objective_are_in_order(problem, method):
    for seed in range(8):
        agrees_with_brute_force(TINY[problem](seed), method)


@pytest.mark.parametrize("method", METHODS["vprp"])
def test_a_library_over_a_network(method):
    for seed in range(12):
        agrees_with_brute_force(tiny_vod(seed), method)


@pytest.mark.parametrize("method", [*OURS, "minhop", "round-up"])
def test_links_that_come_in_sizes(method):
    for seed in range(6):
        agrees_with_brute_force(tiny_lines(seed), method)


@pytest.mark.parametrize("objective", ["latency", "flow", "cost", "congestion"])
@pytest.mark.parametrize("method", OURS)
def test_every_afa_objective(objective, method):
    for seed in range(4):
        agrees_with_brute_force(tiny_afa(seed, objective), method)


@pytest.mark.parametrize("aim", [{"objective": "overload"}, {"allow_overload": True}], ids=str)
@pytest.mark.parametrize("method", [*OURS, "shortest"])
def test_an_overloaded_network_gets_its_best_routing(aim, method):
    for seed in range(4):
        agrees_with_brute_force(tiny_lumpy(seed, "congestion").replace(**aim), method)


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


@functools.cache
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
