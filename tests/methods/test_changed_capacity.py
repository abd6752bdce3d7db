"""Re-planning a large library after a disk has grown or shrunk."""

import numpy as np
import pytest
from brute import optimum
from tiny import tiny_vod

import flowbound as fb
from flowbound.heuristics.vprp import balance


def test_one_iteration_adapts_to_a_changed_disk():
    base = fb.import_network("vprp", "topohub:sndlib/polska", programs=300, storage=0.12)
    plan = fb.solve(base, "lagrangean", max_iterations=9, threads=1)
    site = int(np.argmax(plan.multipliers["storage"]))
    for factor in (3, 0.3):
        disks = base.storage_capacity.copy()
        disks[site] *= factor
        changed = base.replace(storage_capacity=disks)
        result = fb.solve(changed, "lagrangean", start=plan, max_iterations=1, threads=1)
        assert result.gap < 1.5 * plan.gap


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5])
def test_balancing_a_start_keeps_the_bound_true(seed, monkeypatch):
    monkeypatch.setattr(balance, "PARAMS", balance.BalanceParams(least_programs=1, most_sweeps=4))
    base = tiny_vod(seed)
    priced = {"storage": np.ones(len(base.nodes)), "links": np.ones(len(base.links))}
    start = fb.Result(status="feasible", solution={"source": [[0] * 4] * 3}, multipliers=priced)
    changed = base.replace(storage_capacity=base.storage_capacity + 9)
    result = fb.solve(changed, "lagrangean", start=start, max_iterations=3, threads=1)
    assert result.bound <= optimum(changed) + 1e-9 <= result.objective + 2e-9
