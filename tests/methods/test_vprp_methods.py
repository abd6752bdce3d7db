"""VPRP's own methods, against brute force."""

import pytest
from awkward import awkward_vprp

import flowbound as fb
from flowbound.heuristics.vprp import balance
from flowbound.methods import vprp


@pytest.mark.parametrize("large", [False, True])
def test_auto_is_right_with_the_code_for_either_size(large, monkeypatch):
    if large:
        monkeypatch.setattr(balance, "PARAMS", balance.BalanceParams(least_programs=1))
        all_in_one_bundle = vprp.PlacementMethodParams(huge=2, bundles=0)
        monkeypatch.setattr(vprp, "PARAMS", all_in_one_bundle)
    for seed in range(24):
        instance, plans = awkward_vprp(seed)
        result = fb.solve(instance, gap=0, max_iterations=100, time_limit=None, threads=1)
        assert result.objective == pytest.approx(plans[0][0]), seed
        assert result.bound <= plans[0][0] + 1e-9


def test_the_search_alone_finds_a_placement_where_paths_lack():
    """Some programs have viewers and no bandwidth: their streams need a path all the same."""
    for seed in range(1, 60, 2):
        instance, plans = awkward_vprp(seed)
        result = fb.solve(instance, "lagrangean", max_iterations=100, time_limit=None, threads=1)
        assert result.objective == pytest.approx(plans[0][0]), seed
