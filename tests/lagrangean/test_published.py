"""What the published methods promise beyond bound <= optimum <= objective."""

import itertools

import numpy as np
import pytest
from brute import optimum
from promises import assert_as_declared
from tiny import tiny_afa, tiny_cfa, tiny_vprp

import flowbound as fb
from flowbound.heuristics.cfa.published_sizing import size_by_barrier, size_by_shares


def both_ways(*edges, key="capacity"):
    return [{"from": a, "to": b, key: x} for u, v, x in edges for a, b in ((u, v), (v, u))]


@pytest.mark.parametrize("objective", ["delay", "flow"])
@pytest.mark.parametrize("seed", range(5))
def test_lrh_is_never_worse_than_anbfd(seed, objective):
    instance = fb.generate("afa", nodes=12, replicas=2, load=0.6, objective=objective, seed=seed)
    plain, guided = fb.solve(instance, "anbfd"), fb.solve(instance, "lrh")
    assert plain.bound is None
    assert 0 < guided.bound <= guided.objective <= plain.objective


def test_anbfd_routes_what_the_closest_replica_cannot():
    instance = fb.AFA(
        nodes=["near", "client", "via", "far"],
        replicas=["near", "far"],
        links=both_ways(("near", "client", 10), ("client", "via", 10), ("via", "far", 10)),
        demands=[{"client": "client", "down": 4, "up": 1}] * 4,
        objective="flow",
    )
    assert fb.solve(instance, "anbfd").objective == optimum(instance) == 30
    assert fb.solve(instance, "cr").status == "unknown"


def test_anbfd_picks_the_replica_by_the_downstream_path_alone():
    links = [("a", "c", 1), ("c", "a", 50), ("b", "c", 2), ("c", "b", 2)]
    instance = fb.AFA(
        nodes=["a", "b", "c"],
        replicas=["a", "b"],
        links=[{"from": u, "to": v, "capacity": 9, "cost": x} for u, v, x in links],
        demands=[{"client": "c", "down": 1, "up": 1}],
        objective="cost",
    )
    assert fb.solve(instance, "anbfd").objective == 51
    assert optimum(instance) == 4


@pytest.mark.parametrize("candidates", [1, 3])
@pytest.mark.parametrize("seed", range(8))
def test_a_bound_holds_for_all_routes_even_with_candidates(seed, candidates):
    instance = tiny_afa(seed)
    result = fb.solve(instance, "lrh", options={"candidates": candidates})
    assert_as_declared(instance, "lrh", result, optimum(instance), may_give_up=True)


def test_candidates_restrict_the_routes():
    instance = fb.AFA(
        nodes=["a", "b", "c"],
        links=both_ways(("a", "b", 10), ("a", "c", 100), ("c", "b", 100)),
        demands=[{"source": "a", "target": "b", "rate": 9}],
    )
    one, two = (fb.solve(instance, "lrh", options={"candidates": k}) for k in (1, 2))
    assert [len(r.solution["routes"][0]["path"]) for r in (one, two)] == [1, 2]
    assert one.bound <= two.objective


@pytest.mark.parametrize("method", ["lrd", "lrd-lp"])
def test_the_trace_has_the_papers_columns(method):
    instance = fb.generate("vprp", nodes=8, programs=5)
    result = fb.solve(instance, method, options={"iterations": "4", "stop_gap": "0"})
    rows = [row for row in result.trace if "subproblem_seconds" in row]
    assert len(rows) == 4
    assert all(row["feas_y_seconds"] > 0 and row["feas_x_seconds"] > 0 for row in rows)
    assert rows[-1]["first_gap"] == rows[0]["gap"] >= result.gap


def test_an_infeasible_feas_x_does_not_end_the_run():
    instance = fb.VPRP.from_arrays(
        size=[1],
        bandwidth=[2],
        storage_capacity=[1, 1],
        storage_cost=[[10, 10]],
        link_capacity=np.ones((2, 2)),
        transmission_cost=np.ones((1, 2, 2)),
    )
    result = fb.solve(instance, "lrd")
    assert next(row for row in result.trace if "dual" in row)["objective"] is None
    assert result.objective == 20


def test_lp_subproblems_bound_no_higher_than_integer_ones():
    for seed in (1, 2, 4):
        whole, lp = (fb.solve(tiny_vprp(seed), m, max_iterations=1) for m in ("lrd", "lrd-lp"))
        assert 0 < lp.bound <= whole.bound * (1 + 1e-4)


def test_the_papers_cfa_figure_is_no_bound():
    edges = [(a, b, 100) for a, b in itertools.combinations("abc", 2)]
    instance = fb.CFA(
        nodes=list("abc"),
        links=both_ways(*edges, key="length"),
        demands=[{"source": "a", "target": "b", "rate": 1, "rtt": 0.052}],
    )
    result = fb.solve(instance, "lrh")
    estimate = max(row["estimate"] for row in result.trace if "estimate" in row)
    assert result.bound <= optimum(instance) < estimate


def test_lrh_returns_to_shortest_paths_from_any_start():
    instance = fb.generate("cfa", nodes=10, seed=3)
    at_zero = fb.solve(instance, "lrh-approx", options={"iterations": 1, "most_start": 0.1})
    far = fb.solve(instance, "lrh-approx", options={"most_start": 1e4})
    assert far.objective == pytest.approx(at_zero.objective, rel=0.01)


@pytest.mark.parametrize("method", ["lrd", "lrd-lp"])
def test_equation_13_as_printed_costs_more_and_keeps_a_true_bound(method):
    far = np.array([[[0, 1, 1], [5, 0, 5], [5, 5, 0]]])
    capacity = np.array([[0, 2, 20], [20, 0, 20], [20, 20, 0]])
    instance = fb.VPRP.from_arrays(
        size=[10],
        bandwidth=[1],
        storage_capacity=[10, 10, 10],
        storage_cost=[[1, 9, 0.5]],
        link_capacity=capacity,
        transmission_cost=far,
    )
    readings = ("bandwidth", "size")
    ours, printed = (fb.solve(instance, method, options={"link_load": x}) for x in readings)
    assert ours.objective == optimum(instance) == 2.5
    assert printed.objective == 6.5  # the narrow link cannot take the size, so node 2 serves
    assert printed.bound <= 2.5


def test_the_generator_can_narrow_the_links():
    wide, narrow = (fb.generate("vprp", nodes=5, transmission=share) for share in (1, 0.1))
    assert narrow.link_capacity.max() <= 0.1 * narrow.bandwidth.sum() < wide.link_capacity.max()
    assert (wide.transmission_cost == narrow.transmission_cost).all()


def test_minhop_breaks_ties_by_length_or_by_order():
    links = both_ways(("a", "b", 90), ("b", "d", 90), ("a", "c", 9), ("c", "d", 9), key="length")
    demands = [{"source": "a", "target": "d", "rate": 1, "rtt": 0.052}]
    instance = fb.CFA(nodes=list("abcd"), links=links, demands=demands)
    assert fb.solve(instance, "minhop").solution["paths"] == [[4, 6]]
    assert fb.solve(instance, "minhop", options={"ties": "order"}).solution["paths"] == [[0, 2]]


def test_minhop_takes_the_fewest_hops_however_long():
    instance = fb.CFA(
        nodes=list("abc"),
        links=both_ways(("a", "b", 900), ("a", "c", 10), ("c", "b", 10), key="length"),
        demands=[{"source": "a", "target": "b", "rate": 1, "rtt": 0.052}],
    )
    result = fb.solve(instance, "minhop")
    assert result.solution["paths"] == [[0]]
    assert result.objective == pytest.approx(900 * (1 + instance.k1 / (0.052 - 0.009)))


@pytest.mark.parametrize("instance", [tiny_cfa(1), fb.generate("cfa", nodes=12)])
def test_dropping_rows_loses_nothing_and_equations_32_33_cost_more(instance):
    best = fb.solve(instance, "local", max_iterations=1)
    barrier, shares = (
        instance.evaluate(size(instance, best.solution["paths"], lambda: False))
        for size in (size_by_barrier, size_by_shares)
    )
    assert barrier == pytest.approx(best.objective, rel=1e-8)
    assert shares >= barrier * (1 - 1e-9)
