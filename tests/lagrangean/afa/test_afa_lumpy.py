"""Bounds that know paths are single, the advice on overload, and today's practice."""

import math

import pytest
from brute import optimum
from tiny import tiny_lumpy

import flowbound as fb
from flowbound.data.afa.connections import by_rate
from flowbound.data.afa.practice import ShortestPaths
from flowbound.data.instance import view
from flowbound.data.problems import problem_of
from flowbound.lagrangean.afa.packing import least_congestion, least_overload
from flowbound.models.afa.lumpy import relaxation
from flowbound.models.solver.highs import Highs


def parallel(capacities, rates, **more):
    return fb.AFA(
        nodes=["a", "b"],
        links=[{"from": "a", "to": "b", "capacity": c} for c in capacities],
        demands=[{"source": "a", "target": "b", "rate": r} for r in rates],
        **more,
    )


@pytest.mark.parametrize("seed", range(10))
def test_no_bound_for_single_paths_passes_the_optimum(seed):
    peak = tiny_lumpy(seed, "congestion").replace(allow_overload=True)
    excess = tiny_lumpy(seed, "overload")
    assert least_congestion(view(peak), 0.0, lambda: False) <= optimum(peak)
    assert least_overload(view(excess), lambda: False) <= optimum(excess)
    for instance, level in ((peak, optimum(peak)), (excess, math.inf)):
        ends = by_rate(view(instance))
        for single in range(len(ends.rate) + 1) if len(ends.rate) else ():
            matrix = relaxation(view(instance), ends, single, (0.0, level))
            assert Highs(matrix).solve().bound <= optimum(instance) + 1e-7


def test_three_demands_do_not_split_over_two_links():
    result = fb.solve(parallel([10, 10], [4, 4, 4], objective="congestion"), "lagrangean")
    assert (result.status, result.objective) == ("optimal", 0.8)  # split, it would be 0.6


def test_traffic_that_does_not_fit_is_told_what_to_do():
    instance = parallel([10, 10], [8, 8, 8])
    result = fb.solve(instance)
    assert result.status == "infeasible"
    assert "shrink by at least 37.4%" in result.reason or "37.5%" in result.reason
    assert '"allow_overload": true' in result.reason
    assert fb.solve(instance.replace(objective="overload")).objective == 6
    assert fb.solve(instance.replace(objective="congestion", allow_overload=True)).objective == 1.6


def test_allow_overload_goes_with_congestion_alone():
    with pytest.raises(fb.InputError, match="congestion"):
        parallel([1], [1], allow_overload=True)
    assert "allow_overload" not in parallel([1], [1]).to_dict()


def test_equal_cost_multipath_splits_at_each_node():
    hops = ["ab", "ac", "bd", "be", "cd", "df", "ef"]
    instance = fb.AFA(
        nodes=list("abcdef"),
        links=[{"from": u, "to": v, "capacity": 10} for u, v in hops],
        demands=[{"source": "a", "target": "f", "rate": 8}],
    )
    assert ShortestPaths(view(instance)).equal_cost_flows().tolist() == [4, 4, 2, 2, 4, 6, 2]
    result = fb.solve(instance, "shortest")
    assert result.solution == {"routes": [{"path": [0, 2, 5]}]}
    said = " ".join(problem_of(instance).findings(result, result.tables, None).worth)
    assert "80.0% on shortest paths by hops and 60.0% with equal-cost" in said
