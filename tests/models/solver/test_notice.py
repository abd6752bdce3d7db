"""HiGHS in a worker learns of the time limit, if it is given notice."""

import math

import numpy as np
import pytest
from scipy import sparse

from flowbound.models.solver import remote
from flowbound.models.solver.highs import Highs, Outcome
from flowbound.models.solver.matrix import Matrix


@pytest.mark.parametrize(("notice", "expected"), [(None, math.inf), (40, 960), (2000, 0)])
def test_the_notice_comes_off_the_time_limit(notice, expected, monkeypatch):
    limits = []

    def solve(self, *, seconds, **settings):
        limits.append(seconds)
        return Outcome("stopped", None, -math.inf)

    def here(method, run, evaluate):
        method(remote.ManagedRun(evaluate))

    monkeypatch.setattr(Highs, "solve", solve)
    monkeypatch.setattr(remote, "apart", here)
    monkeypatch.setattr(remote.time, "time", lambda: 5.0)
    one = np.ones(1)
    matrix = Matrix(one, 0.0, 0 * one, one, one > 0, one, sparse.csr_array([[1.0]]), 0 * one, one)
    remote.Apart(matrix, {}).solve(seconds=1000, notice=notice)
    assert limits == [expected]
